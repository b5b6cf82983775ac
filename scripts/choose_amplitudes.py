"""Choose one waveform's amplitudes."""

from stampas_core.injections.stage import choose_amplitudes
from stampas_core.pipeline.job import run_job

run_job(choose_amplitudes)

"""Read a block of windows at zero lag."""

from stampas_core.coherence.stage import correlate_zero_lag
from stampas_core.pipeline.job import run_job

run_job(correlate_zero_lag)

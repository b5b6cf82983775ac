"""Read a block of windows under a block of lags."""

from stampas_core.coherence.stage import correlate_slides
from stampas_core.pipeline.job import run_job

run_job(correlate_slides)

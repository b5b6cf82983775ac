"""Judge the injections against the background."""

from stampas_core.injections.efficiency import measure_efficiency
from stampas_core.pipeline.job import run_job

run_job(measure_efficiency)

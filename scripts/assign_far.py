"""Give every trigger its false-alarm rate."""

from stampas_core.pipeline.job import run_job
from stampas_core.significance.far import assign_far

run_job(assign_far)

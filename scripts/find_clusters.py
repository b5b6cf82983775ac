"""Find one detector's candidates in a block of windows."""

from stampas_core.finders.stage import cluster_block
from stampas_core.pipeline.job import run_job

run_job(cluster_block)

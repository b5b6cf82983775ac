"""Remove duplicates among one detector's candidates."""

from stampas_core.finders.stage import merge_clusters
from stampas_core.pipeline.job import run_job

run_job(merge_clusters)

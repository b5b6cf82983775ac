"""Add up the slides."""

from stampas_core.pipeline.job import run_job
from stampas_core.significance.background import merge_background

run_job(merge_background)

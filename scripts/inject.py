"""Inject and recover a batch of signals."""

from stampas_core.injections.stage import inject
from stampas_core.pipeline.job import run_job

run_job(inject)

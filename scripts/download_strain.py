"""Download one strain file from GWOSC."""

from stampas_core.pipeline.fetch import download_strain
from stampas_core.pipeline.job import run_job

run_job(download_strain, online=True)

"""Write the summary, the figures and the results page."""

from stampas_core.pipeline.job import run_job
from stampas_core.report.page import write_report

run_job(write_report)

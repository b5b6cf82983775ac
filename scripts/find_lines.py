"""Find one detector's steady lines."""

from stampas_core.maps.lines import save_lines
from stampas_core.pipeline.job import run_job

run_job(save_lines)

"""Search the combined map in some slides of a block's windows."""

from stampas_core.coherence.stage import slide_combined as stage
from stampas_core.pipeline.job import run_job

if __name__ == "__main__":
    run_job(stage)

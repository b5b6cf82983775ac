"""Run a job's script, without collecting garbage while it imports. `run_job` turns the collector on again."""

import gc
import runpy
import sys

if __name__ == "__main__":
    gc.disable()
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")

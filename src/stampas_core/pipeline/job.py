"""What every script does: read its arguments, call one stage, and say plainly how it went."""

import argparse
import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path

from stampas_core import layout
from stampas_core.atomic import write_atomically
from stampas_core.data.plan import Plan
from stampas_core.errors import InputError

ERROR_PREFIX = "Error: "


def run_job(stage: Callable[..., None]) -> None:
    """Call `stage(plan, folder, **wildcards)` in the run's folder."""
    parser = argparse.ArgumentParser(description=stage.__doc__)
    parser.add_argument("plan", type=Path)
    parser.add_argument("wildcards", nargs="*", metavar="name=value")
    arguments, started = parser.parse_args(), time.monotonic()
    wildcards = dict(wildcard.split("=", 1) for wildcard in arguments.wildcards)
    try:
        stage(Plan.read(arguments.plan), Path(), **wildcards)
        _record_usage(Path(sys.argv[0]).stem, "-".join(wildcards.values()) or "all", time.monotonic() - started)
    except (InputError, OSError) as error:
        sys.exit(f"{ERROR_PREFIX}{error}")
    except MemoryError:
        sys.exit(f"{ERROR_PREFIX}out of memory; shorten `maps.window`, or lower `jobs.lags`")


def _record_usage(rule: str, name: str, seconds: float) -> None:
    """Snakemake's benchmark files sample a job, and miss up to 30 s of it. These figures are exact."""
    usage = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    record = {
        "format_version": 1,
        "cpu": usage.ru_utime + usage.ru_stime,
        "wall": seconds,
        "megabytes": megabytes,
    }
    write_atomically(Path(layout.USAGE, rule, f"{name}.json"), json.dumps(record))
    print(f"Done in {seconds:.1f} s, with {megabytes:.0f} MB.")

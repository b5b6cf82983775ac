"""What every script does: read its arguments, call one stage, and say plainly how it went."""

import argparse
import gc
import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stampas_core import layout
from stampas_core.atomic import write_atomically, write_only_while
from stampas_core.errors import InputError
from stampas_core.pipeline.state import Run, job_name

ERROR_PREFIX = "Error: "
_NETWORK_EVENTS = frozenset({"socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"})


def run_job(stage: Callable[..., None], online: bool = False) -> None:
    """Call `stage(plan, folder, **wildcards)` in the run's folder. The rule is the one that the script is named for."""
    parser = argparse.ArgumentParser(description=stage.__doc__)
    parser.add_argument("run", type=Run)
    parser.add_argument("wildcards", nargs="*", metavar="name=value")
    parser.add_argument("--cores", type=int, help="for a stage that can use several")
    arguments, started = parser.parse_args(), time.monotonic()
    wildcards = dict(wildcard.split("=", 1) for wildcard in arguments.wildcards)
    run, job = arguments.run, job_name(Path(sys.argv[0]).stem, wildcards)
    options = {"cores": arguments.cores} if arguments.cores else {}
    if not online:
        sys.addaudithook(_refuse_network)
    write_only_while(run.plan_path)
    gc.freeze()  # what the imports made lives to the end: spare every collection the walk through it
    try:
        plan = run.read_plan()
        run.unstamp(job)
        stage(plan, Path(), **wildcards, **options)
        run.stamp(job)
        _record_usage(job, time.monotonic() - started, options.get("cores", 1))
        gc.freeze()  # likewise for those at exit
    except (InputError, OSError) as error:
        sys.exit(f"{ERROR_PREFIX}{error}")
    except MemoryError:
        sys.exit(f"{ERROR_PREFIX}out of memory; shorten `maps.window`, or lower `jobs.lags`")


def _refuse_network(event: str, arguments: tuple[Any, ...]) -> None:
    """A library that fetches a table unasked would hang on a compute node, or make results depend on the day."""
    if event in _NETWORK_EVENTS:
        raise PermissionError("compute jobs do not use the network")


def _record_usage(job: str, seconds: float, cores: int) -> None:
    """Snakemake's benchmark files sample a job, and miss up to 30 s of it. These figures are exact.

    A job with workers counts the largest one's memory for each, which is an upper limit.
    """
    own, workers = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    cpu = own.ru_utime + own.ru_stime + workers.ru_utime + workers.ru_stime
    megabytes = (own.ru_maxrss + (cores > 1) * cores * workers.ru_maxrss) / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    record = {"format_version": 1, "cpu": cpu, "wall": seconds, "megabytes": megabytes}
    write_atomically(Path(layout.USAGE, f"{job}.json"), json.dumps(record))
    print(f"Done in {seconds:.1f} s, with {megabytes:.0f} MB.")

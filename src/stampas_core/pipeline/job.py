"""What every script does: read its arguments, call one stage, and say plainly how it went."""

import argparse
import gc
import inspect
import json
import os
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from stampas_core import kernel_cache, layout
from stampas_core.atomic import write_atomically, write_only_while
from stampas_core.errors import InputError
from stampas_core.pipeline.graph import RULES, job_name, run_stage
from stampas_core.pipeline.state import COMPILING, Run

ERROR_PREFIX = "Error: "
_NETWORK_EVENTS = frozenset({"socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"})


def run_job(stage: Callable[..., None], online: bool = False) -> None:
    """Call `stage(plan, folder, **wildcards)` in the run's folder. The rule is the one that the script is named for."""
    parser = argparse.ArgumentParser(description=stage.__doc__)
    parser.add_argument("run", type=Run)
    parser.add_argument("wildcards", nargs="*", metavar="name=value")
    parser.add_argument("--cores", type=int, default=1, help="for a stage that can use several")
    parser.add_argument("--folder", type=Path, default=Path(), help="the search's, if it is not the current one")
    arguments, started = parser.parse_args(), time.monotonic()
    wildcards = dict(wildcard.split("=", 1) for wildcard in arguments.wildcards)
    run, rule = arguments.run, Path(sys.argv[0]).stem
    job = job_name(rule, wildcards)
    options = {"cores": arguments.cores} if "cores" in inspect.signature(stage).parameters else {}
    if not online:
        sys.addaudithook(_refuse_network)
    write_only_while(run.plan_path)
    kernel_cache.listeners.append(COMPILING.touch)
    gc.freeze()  # the imported modules stay to the end, so the garbage collector need not go through them
    gc.enable()
    try:
        os.chdir(arguments.folder)
        plan, key = run.read_plan(), run.read_key(job)
        run.unstamp(job)
        with run.folders_restored(RULES[rule].folders):
            run_stage(partial(stage, **options), plan, Path(), wildcards)
            run.stamp(job, key)
        _record_usage(job, time.monotonic() - started, options.get("cores", 1))
        gc.freeze()  # nor through what the stage has left, as the process exits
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

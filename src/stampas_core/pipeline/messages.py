"""What a run says as it starts, when it fails, and when it is done."""

import json
import sys
import time
from pathlib import Path

from stampas_core import layout
from stampas_core.data.plan import YEAR, Plan
from stampas_core.errors import InputError
from stampas_core.pipeline.job import ERROR_PREFIX
from stampas_core.pipeline.lock import lock_folder

STARTED = time.time()


def begin(plan: Plan) -> None:
    try:
        lock_folder(Path())
    except InputError as error:
        sys.exit(f"{ERROR_PREFIX}{error}")
    for notice in plan.notices:
        print(notice, file=sys.stderr)


def explain_failure(folder: Path) -> None:
    """Print the last line of each log that this run left unfinished."""
    causes: dict[str, Path] = {}
    for log in sorted(folder.glob("logs/**/*.log")):
        if log.stat().st_mtime >= STARTED:
            lines = log.read_text(errors="replace").strip().splitlines() or ["the job was stopped, or the disk is full"]
            if not lines[-1].startswith("Done in"):
                causes.setdefault(lines[-1].removeprefix(ERROR_PREFIX), log)
    for cause, log in list(causes.items())[:5]:
        print(f"{ERROR_PREFIX}{cause}\n  Log: {log.resolve()}", file=sys.stderr)
    print("Finished work is kept: run the same command again to resume.", file=sys.stderr)


def describe_results(folder: Path) -> str:
    summary = json.loads((folder / layout.SUMMARY).read_text())
    lines = [
        f"\n{summary['livetime']:,.0f} s searched, against {summary['background_livetime'] / YEAR:.3g} years of background."
    ]
    if summary["blind"]:
        lines.append("The search is blind: zero lag was not computed.")
    elif not summary["loudest"]:
        lines.append("There are no triggers.")
    else:
        lines.append("Loudest candidates:\n     GPS start  length/s      band/Hz  statistic   FAR/year   p-value")
        lines += [
            f"{row['start']:14.1f}{row['end'] - row['start']:10.1f}{row['fmin']:7.0f} -{row['fmax']:4.0f}"
            f"{row['statistic']:11.2f}{row['far'] or float('inf'):11.3g}{row['p_value']:10.2g}"
            for row in summary["loudest"][:5]
        ]
    return "\n".join([*lines, f"Report: {(folder / layout.REPORT).resolve()}"])

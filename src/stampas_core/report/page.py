"""report.html."""

from pathlib import Path

from stampas_core import layout
from stampas_core.atomic import write_atomically
from stampas_core.data.plan import Plan
from stampas_core.significance.summary import write_summary


def write_report(plan: Plan, folder: Path) -> None:
    summary = write_summary(plan, folder)
    write_atomically(folder / layout.REPORT, f"<p>{summary['livetime']} s searched.</p>")

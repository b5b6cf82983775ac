"""The plan of the search, its rules, and what it says to the user."""

from pathlib import Path

from stampas_core import layout
from stampas_core.pipeline import messages
from stampas_core.pipeline.workflow import open_search

search = open_search(workflow)
COMMAND = {name: search.command(name) for name in search.jobs}


wildcard_constraints:
    detector=r"[A-Z]\d",
    block=r"[A-Z\d]+-\d+",
    first=r"\d+",
    first_lag=r"\d+",


include: "rules/data.smk"
include: "rules/clusters.smk"
include: "rules/coherent.smk"
include: "rules/injections.smk"
include: "rules/report.smk"


onstart:
    messages.begin(search.plan)


onsuccess:
    if Path(layout.SUMMARY).exists():
        print(messages.describe_results(Path()))


onerror:
    messages.explain_failure(Path())

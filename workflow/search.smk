"""The plan of the search, its rules, and what happens around them."""

from stampas_core import layout
from stampas_core.pipeline.hooks import Hooks
from stampas_core.pipeline.workflow import open_search

search = open_search(workflow)
hooks = Hooks(search)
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
    hooks.start()


onsuccess:
    hooks.succeed()


onerror:
    hooks.fail()

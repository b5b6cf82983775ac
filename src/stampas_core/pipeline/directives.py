"""The values of a Snakemake rule's directives, as the rule graph and a search's plan give them."""

import inspect
import json
import math
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stampas_core.locations import ROOT
from stampas_core.pipeline.cost import Cost
from stampas_core.pipeline.environment import JOB_ENVIRONMENT
from stampas_core.pipeline.graph import DOWNLOAD, RULES, Wildcards, job_name
from stampas_core.pipeline.search import Search

SLOW_UNIT = 0.25  # s; the cost model's unit F on a node four times slower than most, for time limits
ByWildcards = Callable[..., Any]


def _quick(function: Any) -> ByWildcards:
    """Snakemake asks for a function's signature several times per job, which adds up in a large dry run."""
    function.__signature__ = inspect.signature(function)
    return function


def _by_wildcards(function: Callable[[Wildcards], Any]) -> ByWildcards:
    """Snakemake's wildcards are a list of values, in which `in` finds no name. The core gets a dict."""
    return _quick(lambda wildcards: function(dict(wildcards)))


class Directives:
    """One rule's. The Snakemake that wraps a cluster job gets only what it needs to start the script."""

    def __init__(self, search: Search, name: str) -> None:
        self._search, self._name, self._is_main = search, name, search.host.is_main
        rule = RULES[name]
        self.files, self.folders = rule.files(search.plan), rule.folders
        wildcards = [f"{{{each}}}" for each in rule.wildcards if each != "epoch" or search.plan.has_epochs]
        stem = "/".join(filter(None, [name, "-".join(wildcards)]))
        self.log, self.benchmark = f"logs/{stem}.log", f"logs/benchmarks/{stem}.tsv"
        self.inputs = _by_wildcards(self._inputs)

    def _inputs(self, wildcards: Wildcards) -> dict[str, list[str]]:
        if self._is_main:
            self._search.admit(self._name, wildcards)
        return self._search.inputs(self._name, wildcards)

    @property
    def params(self) -> dict[str, Any]:
        """The command, and three values that Snakemake compares with an earlier run's and that the job does not read.

        Snakemake leaves a parameter that takes `threads` out of its comparison, so a new interpreter reruns nothing.
        """
        keys, name = self._search.keys, self._name
        params = {"command": _quick(lambda wildcards, threads: self._command(dict(wildcards), threads))}
        if self._is_main and name != DOWNLOAD:
            params["settings"] = _by_wildcards(lambda job: json.dumps(keys.settings(name, job), sort_keys=True))
            params["code"] = _quick(lambda wildcards: keys.code(name))
            params["key"] = _by_wildcards(lambda job: keys.by_job[job_name(name, job)])
        return params

    def _command(self, wildcards: Wildcards, threads: int) -> str:
        run = self._search.run
        variables = [f"{name}={value}" for name, value in JOB_ENVIRONMENT.items()]
        arguments = [run.name, *(f"{name}={value}" for name, value in wildcards.items())]
        arguments += [f"--cores={threads}"] * (threads > 1) + [f"--folder={run.folder}"] * (run.folder != Path())
        script = ["-P", "-m", "stampas_core.pipeline.start", str(ROOT / "scripts" / f"{self._name}.py")]
        return shlex.join(["env", *variables, sys.executable, *script, *arguments])

    @property
    def priority(self) -> ByWildcards | int:
        """The work from a job's start to the search's end. Long chains start first, so that all cores end together."""
        search, name = self._search, self._name
        work = _by_wildcards(lambda job: search.cost(name, job).units + search.work_after[name])
        return work if self._is_main else 0

    def threads(self, most: int) -> ByWildcards:
        """On a cluster, waiting for a second core would take longer than it saves.

        It is a function because Snakemake takes every run for a local one while it parses.
        """
        return _quick(lambda wildcards: most if self._is_main and self._search.host.is_local else 1)

    @property
    def resources(self) -> dict[str, ByWildcards]:
        """Each grows with every retry. HTCondor's plugin reads `request_memory`, and not Snakemake's `mem_mb`."""
        memory = self._resource(lambda cost: 400 + 1.2 * cost.megabytes)  # with room for the Snakemakes around a job
        minutes = self._resource(lambda cost: 10 + cost.units * SLOW_UNIT / 60)  # with time to compile the kernels
        return {"mem_mb": memory, "request_memory": memory, "runtime": minutes}

    def _resource(self, amount: Callable[[Cost], float]) -> ByWildcards:
        cost, name = self._search.cost, self._name
        return _quick(lambda wildcards, attempt: math.ceil(amount(cost(name, dict(wildcards)))) * attempt)

    @property
    def conda(self) -> str | None:
        """The software, for Snakemake's records. It has nothing to deploy: jobs use the Python that runs Snakemake."""
        path = str(ROOT / "environment.yml")
        return None if self._search.host.uses_conda or "{" in path else path  # it would take a brace for a wildcard

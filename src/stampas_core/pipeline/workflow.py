"""All that the Snakefile needs to know: a search's plan, and each rule's inputs, parameters and resources."""

import json
import math
import os
import shlex
import sys
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from stampas_core import layout
from stampas_core.atomic import write_atomically
from stampas_core.data.plan import Plan
from stampas_core.data.planning import make_plan
from stampas_core.errors import InputError
from stampas_core.locations import ROOT
from stampas_core.pipeline.cost import CostModel
from stampas_core.pipeline.fingerprints import Fingerprints, digest
from stampas_core.pipeline.graph import list_jobs
from stampas_core.settings.load import make_settings, merge, read_config

CONFIG_VARIABLE, PLAN_VARIABLE = "STAMPAS_CONFIG", "STAMPAS_PLAN"
SLOW_UNIT = 0.25  # s; F on a node four times slower than most, for time limits
JOB_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), 1),
    "HDF5_USE_FILE_LOCKING": "FALSE",
    "MALLOC_MMAP_MAX_": 0,  # each window frees and takes the same large arrays: keep their pages
    "MALLOC_TRIM_THRESHOLD_": 2**30,
}
ByWildcards = Callable[..., Any]


def open_search(workflow: Any) -> "Search":
    """Plan the search in the current folder. A cluster job takes the plan that was made when it was submitted."""
    if not workflow.is_main_process and PLAN_VARIABLE in os.environ:
        return Search(Path(os.environ[PLAN_VARIABLE]))
    try:
        paths = [Path(path) for path in workflow.configfiles] or [_default_config(Path(workflow.basedir))]
        content: dict[str, Any] = {}
        for changes in (*map(read_config, paths), workflow.config_settings.config):
            content = merge(content, changes)
        plan = make_plan(make_settings(content, paths[0].absolute().parent, str(paths[0])), Path.cwd())
        text = plan.model_dump_json()
        path = Path(layout.STATE, "plans", f"{digest(text)}.json")
        if not path.exists():
            write_atomically(path, text)
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    os.environ[PLAN_VARIABLE] = str(path)
    return Search(path)


def _default_config(beside: Path) -> Path:
    if CONFIG_VARIABLE in os.environ:
        return Path(os.environ[CONFIG_VARIABLE])
    return beside / "config.yaml" if (beside / "config.yaml").exists() else beside / "config" / "demo.yaml"


class Search:
    def __init__(self, plan_path: Path) -> None:
        self.plan_path, self.plan = plan_path, Plan.read(plan_path)
        self._fingerprints, self._costs = Fingerprints(self.plan), CostModel(self.plan)

    @cached_property
    def jobs(self) -> dict[str, list[dict[str, str]]]:
        return list_jobs(self.plan)

    def command(self, rule: str) -> str:
        """The start of a job's command. It is no parameter, so a new plan or interpreter alone reruns nothing."""
        variables = [f"{name}={value}" for name, value in JOB_ENVIRONMENT.items()]
        return shlex.join(
            ["env", *variables, sys.executable, str(ROOT / "scripts" / f"{rule}.py"), str(self.plan_path)]
        )

    def outputs(self, rule: str, pattern: str, *same: str) -> ByWildcards:
        """A function that lists the files of a rule's jobs: those that share the `same` wildcards with the asker."""

        def list_outputs(wildcards: Any) -> list[str]:
            jobs = (job for job in self.jobs[rule] if all(job[name] == wildcards[name] for name in same))
            return [pattern.format(**job) for job in jobs]

        return list_outputs

    def _detectors(self, wildcards: Any) -> list[str]:
        if name := wildcards.get("detector"):
            return [name]
        block = wildcards.get("block")
        return self.plan.networks[self.plan.blocks[block].network].detectors if block else self.plan.detectors

    def notches(self, wildcards: Any) -> list[str]:
        detectors = self._detectors(wildcards) if self.plan.settings.lines.auto else []
        return [layout.NOTCHES.format(detector=detector) for detector in detectors]

    def clusters(self, wildcards: Any) -> list[str]:
        return [layout.CLUSTERS.format(detector=detector) for detector in self._detectors(wildcards)]

    def downloads(self, wildcards: Any) -> list[str]:
        """The downloaded files that a job reads. A user's own files count through the job's settings instead."""
        window, block = self.plan.settings.maps.window, wildcards.get("block")
        names: dict[str, None] = {}
        for detector in self._detectors(wildcards):
            if self.plan.settings.detectors[detector].source:
                for start in self.plan.blocks[block].starts if block else self.plan.line_sample(detector):
                    files = self.plan.data[detector].files_between(start - 64, start + window + 64)
                    names |= dict.fromkeys(f"{layout.DOWNLOADS}/{Path(file.path).name}" for file in files)
        return list(names)

    def settings(self, rule: str) -> ByWildcards:
        return lambda wildcards: json.dumps(getattr(self._fingerprints, rule)(**wildcards), sort_keys=True)

    def code(self, rule: str) -> ByWildcards:
        return lambda wildcards: self._fingerprints.code(rule)

    def memory(self, rule: str) -> ByWildcards:
        """Megabytes, with room for the job's own Snakemake, and more on each retry."""
        return lambda wildcards, attempt: round(
            (300 + 1.2 * getattr(self._costs, rule)(**wildcards).megabytes) * attempt
        )

    def runtime(self, rule: str) -> ByWildcards:
        """Minutes, with time to compile the kernels, and more on each retry."""
        return lambda wildcards, attempt: (
            math.ceil(10 + getattr(self._costs, rule)(**wildcards).units * SLOW_UNIT / 60) * attempt
        )

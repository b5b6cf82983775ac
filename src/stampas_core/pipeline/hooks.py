"""What happens around the jobs: as the run starts, when it fails, and when it is done."""

import logging
import os
import sys
from pathlib import Path
from typing import Any

from stampas_core import layout
from stampas_core.errors import InputError
from stampas_core.pipeline.lock import lock_folder
from stampas_core.pipeline.messages import describe_results, exit_on_bad_input
from stampas_core.pipeline.progress import Progress, Task, is_news
from stampas_core.pipeline.state import job_name, read_stamp
from stampas_core.pipeline.workflow import FINAL_RESULTS, Search

PLAIN_VARIABLE = "STAMPAS_PLAIN_PROGRESS"  # set by `stampas run`
DEFAULT_RATE_LIMIT = (100, 1)  # Snakemake's: jobs, and seconds

latest: list["Hooks"] = []  # for `stampas run`, since Snakemake calls no hook when there is nothing to do


def _check_paths(paths: list[Path]) -> None:
    """Snakemake quotes the paths in a cluster job's command as Python does, which a shell may read otherwise."""
    for path in map(str, paths):
        if "\\" in repr(path) or ("'" in path and any(special in path for special in "$`")):
            raise InputError(
                f"{path}: Snakemake cannot pass a cluster job a path that has a backslash, or an apostrophe "
                'as well as one of " $ `; rename it'
            )


def _drop_default_rate_limit(scheduler: Any) -> None:
    """Snakemake's limit on starting jobs leaves one more timer running for each finished job.

    Each timer goes through all waiting jobs every second, which takes a whole core after a few hundred. No option
    turns the limit off, and no search reaches its default. A limit that the user has set stays.
    """
    limit = getattr(scheduler, "job_rate_limiter", None)
    if limit and (limit.max_jobs, limit.timespan) == DEFAULT_RATE_LIMIT:
        scheduler.job_rate_limiter = None


class Hooks:
    def __init__(self, search: Search) -> None:
        self._search, self._logger = search, search.workflow.logger_manager.logger
        self._plain = PLAIN_VARIABLE in os.environ and search.workflow.is_main_process
        self._progress: Progress | None = None
        if self._plain:
            latest.append(self)
            logging.raiseExceptions = False  # or a full disk gives a traceback for each line of the log
            for handler in self._logger.handlers:
                if not isinstance(handler, logging.FileHandler):
                    handler.addFilter(is_news)

    def start(self) -> None:
        if (search := self._search).workflow.touch:
            return
        _drop_default_rate_limit(search.workflow.scheduler)
        order = list(search.jobs)
        jobs = [job for job in search.workflow.dag.needrun_jobs() if job.rule.name in order]
        jobs.sort(key=lambda job: order.index(job.rule.name))
        with exit_on_bad_input():
            if not search.workflow.local_exec:
                _check_paths([Path.cwd(), search.workflow.main_snakefile, *search.workflow.configfiles])
            lock_folder(Path())
            search.run.take_over(search.plan, search.keys.by_job)
            self._remove_old_results({job.rule.name for job in jobs})
            self._remove_old_usage()
        for notice in search.plan.notices:
            print(notice, file=sys.stderr)
        tasks = {job.jobid: Task(job.rule.name, search.cost(job.rule.name, job.wildcards).units) for job in jobs}
        self._progress = Progress(tasks, self._plain)
        self._logger.addHandler(self._progress)

    def _remove_old_results(self, to_run: set[str]) -> None:
        """Should this run fail, they would pass for its own. They take little to make again."""
        for rule in to_run & FINAL_RESULTS.keys():
            for path in FINAL_RESULTS[rule]:
                Path(path).unlink(missing_ok=True)

    def _remove_old_usage(self) -> None:
        """The report adds these files up, so those of jobs that others have replaced must go."""
        for rule, jobs in self._search.jobs.items():
            current = {Path(layout.USAGE, f"{job_name(rule, job)}.json") for job in jobs}
            for path in set(Path(layout.USAGE, rule).glob("*.json")) - current if jobs else ():
                path.unlink()

    def succeed(self) -> None:
        """The report may have been left out, as by `--until`."""
        report = job_name("write_report", {})
        if read_stamp(report) == self._search.keys.by_job[report] and Path(layout.SUMMARY).exists():
            print(describe_results(Path()))

    def fail(self) -> None:
        if self._progress:
            print(self._progress.explain_failures(), file=sys.stderr)

    def conclude(self) -> None:
        """After a success, with or without jobs."""
        if not self._progress:
            print("Everything is up to date.", file=sys.stderr)
            self.succeed()

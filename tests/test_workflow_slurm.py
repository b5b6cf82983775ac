"""On real Slurm. These run only under `../shared/slurm-sandbox run`, never on a cluster of your own."""

import os
import re
from pathlib import Path

import pytest
from workflows import (
    AWKWARD,
    SNAKEMAKE,
    STAMPAS,
    call,
    clean_results,
    kill,
    results,
    run,
    run_command,
    started,
    wait_for,
    would_run,
    write_config,
)

from stampas_core.locations import ROOT

pytestmark = pytest.mark.slow
POLLING = "slurm-init-seconds-before-status-checks"
QUICKLY = (f"--{POLLING}=2", "--seconds-between-status-checks=2")


@pytest.fixture(scope="module", autouse=True)
def sandbox():
    config = Path(os.environ.get("SLURM_CONF", os.devnull))
    if not config.is_file() or "ClusterName=sandbox\n" not in config.read_text():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("not in the Slurm sandbox")


@pytest.fixture(scope="module")
def clean(sandbox, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return clean_results(write_config(folder), folder)


def submitted(said):
    return re.findall(r"submitted with SLURM jobid (\d+)", said)


def describe(job):
    return dict(re.findall(r"(\w+)=(\S*)", call(["scontrol", "show", "job", job])))


def test_from_the_checkout(clean, tmp_path):
    config = write_config(tmp_path)
    said = call([*SNAKEMAKE, "--profile", "slurm", *QUICKLY, "-d", tmp_path, "--configfile", config], cwd=ROOT)
    assert len(submitted(said)) == 8  # all but merge_background
    assert results(tmp_path) == clean and "Loudest candidates" in said


def test_from_an_init_folder_with_a_job_cancelled(clean, tmp_path):
    folder, log = tmp_path / AWKWARD, tmp_path / "said.txt"
    call([*STAMPAS, "init", folder])
    write_config(folder)
    profile = (folder / "slurm/config.yaml").read_text().replace(f"{POLLING}: 20", f"{POLLING}: 2")
    profile = re.sub(r"# (default-resources|  slurm_partition)", r"\1", profile).replace("my_partition", "main")
    (folder / "slurm/config.yaml").write_text(profile + "seconds-between-status-checks: 2\n")
    with started([*SNAKEMAKE, "--profile", "slurm"], log, cwd=folder) as process:
        running = wait_for(lambda: next(folder.glob("logs/correlate_slides/*.log"), None), process)
        cancelled = re.search(r"jobid (\d+) \(log: .*rule_correlate_slides", log.read_text())[1]
        call(["scancel", cancelled])
        assert process.wait() == 0, log.read_text()
    first, second = map(describe, re.findall(r"jobid (\d+) \(log: .*rule_correlate_slides", log.read_text()))
    assert (first["JobState"], second["JobState"]) == ("CANCELLED", "COMPLETED") and "Done" in running.read_text()
    assert int(second["MinMemoryNode"].rstrip("M")) >= 2 * int(first["MinMemoryNode"].rstrip("M")) - 1
    assert results(folder) == clean and "slurm_partition=main" in log.read_text()


def test_jobs_that_outlive_stampas_run_do_no_harm(clean, tmp_path):
    """They are held back, in the queue or midway, until a run with other settings has finished."""
    config = write_config(tmp_path / AWKWARD, {"clusters": {"threshold": 2.2}})
    folder = config.parent
    with started(run_command(config, "--profile", "slurm", *QUICKLY), tmp_path / "said.txt", cwd=tmp_path) as process:
        wait_for(lambda: list(folder.glob("logs/find_clusters/*.log")), process)
        wait_for(lambda: len(_jobs_of(folder)) == 2, process)
        orphans = _jobs_of(folder)
        actions = {
            job: ("hold", "release") if describe(job)["JobState"] == "PENDING" else ("suspend", "resume")
            for job in orphans
        }
        for job, (stop, _) in actions.items():
            call(["scontrol", stop, job])
        kill(process)
    try:
        run(write_config(folder))
        written = {path: path.read_bytes() for path in folder.glob("results/**/*.h5")}
    finally:
        for job, (_, go_on) in actions.items():
            call(["scontrol", go_on, job])
    wait_for(lambda: not call(["squeue", "--noheader", "--jobs", ",".join(orphans)]))
    assert "FAILED" in {describe(job)["JobState"] for job in orphans}
    assert written == {path: path.read_bytes() for path in folder.glob("results/**/*.h5")}
    assert results(folder) == clean and not would_run(config)


def _jobs_of(folder):
    return submitted("".join(log.read_text() for log in folder.glob(".snakemake/log/*.log")))

"""`stampas run` and `stampas init`: the packaged workflow, from any folder."""

import os
import shutil
from pathlib import Path

from stampas_core.errors import InputError
from stampas_core.locations import ROOT
from stampas_core.pipeline.lock import lock_folder
from stampas_core.pipeline.workflow import CONFIG_VARIABLE
from stampas_core.settings.load import load_settings

SLURM_PROFILE = ROOT / "workflow" / "profiles" / "slurm"


def run(config: Path, out: Path, options: list[str]) -> int:
    """Run Snakemake in this process, so that killing the command leaves nothing to hold the folder."""
    from snakemake import cli

    load_settings(config)  # refuse a bad config before the folder is made
    options = _with_packaged_profile(options, out)
    given = cli.get_argument_parser().parse_args(options)
    arguments = ["--snakefile", str(ROOT / "Snakefile"), "--directory", str(out.absolute())]
    if not (given.cores or given.jobs or given.profile):
        arguments += ["--cores", "all"]
    if not (given.dryrun or given.dag or given.rulegraph or given.summary):
        lock_folder(out)
        arguments += [] if given.quiet is not None or given.verbose else ["--quiet", "rules", "host"]
    os.environ[CONFIG_VARIABLE] = str(config.absolute())
    try:
        cli.main([*options, *arguments, "--scheduler", "greedy", "--rerun-incomplete", "--nolock"])
    except SystemExit as ending:
        return int(ending.code) if isinstance(ending.code, int) else 1
    return 0


def _with_packaged_profile(options: list[str], out: Path) -> list[str]:
    """`--profile slurm` means the user's own profile of that name if there is one, and otherwise ours."""
    options = [part for option in options for part in (option.split("=") if option == "--profile=slurm" else [option])]
    places = (Path("slurm"), out / "slurm", Path("~/.config/snakemake/slurm").expanduser(), SLURM_PROFILE)
    profile = str(next(place for place in places if place.is_dir()).absolute())
    return [
        profile if (before, option) == ("--profile", "slurm") else option
        for before, option in zip(["", *options], options, strict=False)
    ]


def init(folder: Path) -> None:
    files = {
        "config.yaml": ROOT / "config" / "template.yaml",
        "Snakefile": ROOT / "Snakefile",
        "slurm/config.yaml": SLURM_PROFILE / "config.yaml",
    }
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already; nothing was written")
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, folder / name)
    print(f"Wrote {', '.join(files)} in {folder}. Edit the config, then run `snakemake --cores all` there.")

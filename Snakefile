"""The stampas workflow. Its config is `--configfile F`, or else config.yaml beside this file, or else the demo."""

from stampas_core.locations import ROOT


include: ROOT / "workflow" / "search.smk"


rule all:
    default_target: True
    input:
        search.results,

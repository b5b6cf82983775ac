"""In noise, zero lag is one more slide: as many triggers reach each false-alarm rate as it promises."""

import numpy as np
import pytest
from scipy import stats
from searches import START, ZENITH, searched, simulated, small_plan, write_list

from stampas_core.data.planning.plan import YEAR

ROUGH = {
    name: {"noise": f"O2-{name}", "artefacts": {"glitches": 120, "lines": 4, "drift": 0.3}} for name in ("H1", "L1")
}
MANY = {"clusters": {"min_pixels": 14}}
DEEP = {"preset": "deep", "tracks": {"threshold": 8}}
CASES = {
    "time average": MANY | {"coherent": {"rveto": 4}, "span": [START, START + 4000]},  # Rveto leaves few triggers
    "frequency median": MANY | {"preset": "paper-frequency-median"},
    "three detectors": MANY | {"detectors": ("H1", "L1", "V1")},
    "targeted": MANY | {"target": ZENITH},
    "on source": MANY | {"target": {**ZENITH, "on_source": [START + 400, START + 900]}},
    "mini-lags alone": MANY | {"background": {"lags": 0}},
    "glitches, lines and drift": MANY | {"detectors": ROUGH, "lines": {"auto": True}},
    "deep": DEEP,
    "deep, with glitches, lines and drift": DEEP | {"detectors": ROUGH, "lines": {"auto": True}},
}
EXPECTED = np.array([1, 3, 10, 30, 100])
SEEDS = range(5)


def assert_poisson(counts, expected):
    chance = np.minimum(stats.poisson.cdf(counts, expected), stats.poisson.sf(counts - 1, expected))
    assert chance.min() > 0.001, f"{counts} triggers where {expected} were expected"


def count_triggers(plan, folder):
    triggers, _ = searched(plan, folder)
    livetime = sum(plan.livetime(network) for network in plan.networks.values())
    return (triggers["far"][:, None] * livetime / YEAR <= EXPECTED).sum(axis=0)


QUICK, LONGEST = ("targeted",), ("deep", "deep, with glitches, lines and drift")
MARKS = dict.fromkeys(QUICK, ()) | dict.fromkeys(LONGEST, pytest.mark.study)


@pytest.mark.parametrize("case", [pytest.param(case, marks=MARKS.get(case, pytest.mark.slow)) for case in CASES])
def test_zero_lag_matches_its_false_alarm_rates(tmp_path, case):
    plans = [small_plan(1500, seed=seed, maps={"window": 128}, **CASES[case]) for seed in SEEDS]
    assert_poisson(sum(count_triggers(plan, tmp_path) for plan in plans), EXPECTED * len(SEEDS))


def test_deep_is_honest_in_hard_noise(tmp_path):
    """Every class of glitch at five times O3b's rate, with lines that wander and ring up in both detectors."""
    artefacts = {"like": "O3b", "storms": False, "glitch_scale": 5, "ring_ups": 5}
    detectors = {name: {"noise": f"O3-{name}-lines", "artefacts": artefacts} for name in ("H1", "L1")}
    settings = {"preset": "deep", "maps": {"window": 256, "fmax": 120}, "lines": {"auto": True, "windows": 3}}
    plans = [small_plan(2500, detectors, seed=seed, **settings) for seed in (11, 12)]
    assert_poisson(sum(count_triggers(plan, tmp_path) for plan in plans), EXPECTED * len(plans))


@pytest.mark.study
@pytest.mark.parametrize("detectors", [simulated("H1", "L1"), ROUGH], ids=["Gaussian", "rough"])
def test_the_combined_map_is_honest(tmp_path, detectors):
    """Half of each span is on source, and the combined map gives most of the loudest triggers there."""
    target = {**ZENITH, "on_source": [START + 300, START + 800], "combined_days": 0.15}
    settings = {"preset": "deep", "target": target, "maps": {"window": 128, "fmax": 120}}
    plans, expected = [small_plan(1100, detectors, seed=seed, **settings) for seed in range(24)], np.array([0.3, 1, 3])
    triggers = np.concatenate([searched(plan, tmp_path)[0] for plan in plans])
    assert triggers["combined"][triggers["far"] * 500 / YEAR <= 1].mean() > 0.5
    assert_poisson((triggers["far"][:, None] * 500 / YEAR <= expected).sum(axis=0), expected * len(plans))


@pytest.mark.slow
def test_with_vetoes_and_time_that_only_some_detectors_share(tmp_path):
    detectors = simulated("H1", "L1", "V1")
    detectors["V1"]["segments"] = write_list(tmp_path / "V1.txt", [(0, 700), (1500, 2300)])
    detectors["H1"]["segments"] = write_list(tmp_path / "H1.txt", [(0, 1500)])
    detectors["L1"]["vetoes"] = write_list(tmp_path / "L1.txt", [(start, start + 20) for start in range(0, 2300, 97)])
    plans = [small_plan(2300, detectors, seed=seed, maps={"window": 128}, **MANY) for seed in SEEDS]
    assert {name: network.duration for name, network in plans[0].networks.items()} == {
        "H1L1V1": 700,
        "H1L1": 800,
        "L1V1": 800,
    }
    assert_poisson(sum(count_triggers(plan, tmp_path) for plan in plans), EXPECTED * len(SEEDS))

"""The finder of thick tracks."""

import numpy as np
import pytest
from searches import START, ZENITH, small_plan

from stampas_core.finders import ribbons
from stampas_core.finders.ribbons import GAIN, HIGHEST_Z, OFF_COURSE, OFFSET, PAD, ROWS, STEEPEST, TURN
from stampas_core.maps.builder import NO_NOTCHES, MapBuilder


@pytest.mark.parametrize("seed", range(3))
def test_the_best_path_agrees_with_a_plain_dynamic_programme(seed):
    thick = np.pad(np.random.default_rng(seed).normal(0.05, 0.5, (80, 64)), [(0, 0), (PAD, PAD)]).astype("f4")
    slopes, cells = np.arange(-STEEPEST, STEEPEST + 1)[:, None], np.arange(PAD, PAD + 64)
    before, expected = np.zeros((len(slopes) + 2, thick.shape[1])), 0
    for rows in thick.reshape(-1, ROWS, thick.shape[1]):
        z = sum(
            row[cells + np.floor(slopes * ((k + 0.5) / ROWS - 0.5) + 0.5).astype(int)] for k, row in enumerate(rows)
        )
        moves = [(0, 0, 0), (0, 1, OFF_COURSE), (0, -1, OFF_COURSE), (1, 0, TURN), (-1, 0, TURN)]
        arrivals = [before[slopes + STEEPEST + 1 + turn, cells - slopes + aside] - cost for turn, aside, cost in moves]
        before[1:-1, cells] = np.max(arrivals, axis=0).clip(0) + GAIN * z.clip(max=HIGHEST_Z) - OFFSET
        expected = max(expected, before.max())
    totals, best = np.zeros((20, len(slopes), thick.shape[1]), "f4"), np.zeros((20, thick.shape[1]), "f4")
    ribbons._sweep(thick, totals, best)
    assert 5 < expected < ribbons.KNEE
    assert next(ribbons._best_paths(thick, totals, best, 5))[0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_jittering_track_gives_a_ribbon_along_it(seed):
    parameters = {"duration": 50, "jitter": 3, "correlation": 0.15, "fmin": 90, "fmax": 170}
    signals = [{"waveform": "jitter", "parameters": parameters, "time": START + 100, "hrss": 4e-22, **ZENITH}]
    plan = small_plan(preset="deep", seed=seed, signals=signals, maps={"window": 256})
    table = ribbons.find_ribbons(MapBuilder(plan, "L1", NO_NOTCHES).build(START), plan.settings).table
    best = table[table["strength"].argmax()]
    assert best["strength"] > 25 and 90 < best["frequency"] < 170
    assert min(best["end"] - START, 150) - max(best["start"] - START, 100) > 25


def test_steady_lines_and_their_hollows_give_no_ribbon():
    detectors = {name: {"noise": f"O2-{name}-lines"} for name in ("H1", "L1")}
    plan = small_plan(512, detectors, preset="deep", maps={"window": 512, "fmax": 600})
    table = ribbons.find_ribbons(MapBuilder(plan, "L1", NO_NOTCHES).build(START), plan.settings).table
    assert 0 < len(table) < 20 and table["strength"].max() < 20

"""The estimators of benchmarks/noise_cost.py, against sources whose thresholds are known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from noise_cost import Measured, just_found, median_of


@given(st.floats(-30, 30), st.integers(-25, 25), st.booleans())
def test_the_ladder_finds_a_threshold_from_any_start(truth, start, nothing_below):
    def statistic_at(rung):
        return math.nan if nothing_below and rung <= truth else 2.0 * (rung - truth)

    rung = just_found(statistic_at, 0, start, highest=20)
    assert rung == (math.inf if truth >= 20 else pytest.approx(truth, abs=0.501 if nothing_below else 1e-9))


def test_the_median_counts_sources_that_are_never_found():
    levels = -50 + np.random.default_rng(1).gumbel(0, 0.4, 20_000)  # skewed, as orientations make them
    for lost in (0, 3000):
        levels[:lost] = np.inf
        assert median_of(levels) == pytest.approx(np.median(levels), abs=0.04)
    levels[:10_000] = np.inf
    assert median_of(levels) == np.inf


def test_a_paired_ratio_is_unbiased_and_its_error_is_right():
    random, ratios = np.random.default_rng(2), []
    for _ in range(60):
        plain = -50 + random.gumbel(0, 0.4, 20)
        rough = plain + 0.1 + random.normal(0, 0.15, 20)
        medians = Measured(0, 0, np.array([[plain], [rough]])).medians[:, 0]
        ratios.append(medians[1] - medians[0])
    values, errors = np.array(ratios)[:, 0], np.std(ratios, axis=1)
    assert values.mean() == pytest.approx(0.1, abs=0.02)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.3)

"""From a seed to its whole course, and the pixels along any multiple of that."""

from typing import Any

import numpy as np

from stampas_core.compiled import inline, kernel
from stampas_core.finders.curves.kernel.beam import Beam, follow
from stampas_core.finders.curves.kernel.motion import Model, move
from stampas_core.finders.curves.kernel.pixels import (
    FREQUENCY,
    PHASE,
    SLOPE,
    STEEPEST,
    Array,
    Ground,
    copy,
    has_segment,
    in_band,
    nearest_spot,
    phasor,
    read,
)
from stampas_core.finders.curves.kernel.smoothing import smooth

SEED = np.dtype([("time", "f8"), ("layer", "i8"), ("merit", "f8"), ("state", "f8", 4), ("covariance", "f8", (4, 4))])
FIT = np.dtype([("path", "i8"), ("merit", "f8"), ("first", "i8"), ("count", "i8")])
READING = np.dtype(
    [(name, "i8") for name in ("layer", "row", "half_bin", "slope", "knot", "multiple")]
    + [("value", "c16"), ("phasor", "c16")]
)


@inline
def _ancestor(beam: Beam, step: int, hypothesis: int, knot: Any) -> int:
    """Make a knot of a hypothesis, and return its parent."""
    knot.time, knot.layer = beam.steps[step].time, beam.steps[step].layer
    copy(beam.states[step, hypothesis], knot.state)
    return beam.parents[step, hypothesis]


@inline
def _go_back(ground: Ground, model: Model, beam: Beam, knots: Array, last: int) -> int:
    """Keep the way forwards up to step `last`, and follow it back from its start. Returns the steps that this adds."""
    hypothesis = beam.steps[last].best
    for step in range(last, -1, -1):
        hypothesis = _ancestor(beam, step, hypothesis, knots[last - step])
    smooth(ground, model, knots[: last + 1], beam.covariances[0], beam.room)
    copy(knots[last].state, beam.states[0, 0])
    added = follow(ground, model, beam, np.int64(-1))
    hypothesis = beam.steps[added].best
    for step in range(added, 0, -1):
        hypothesis = _ancestor(beam, step, hypothesis, knots[last + step])
    return added


@kernel
def fit_courses(ground: Ground, model: Model, beam: Beam, seeds: Array, fits: Array, knots: Array) -> None:
    """Follow each seed forwards to its end, and backwards to its start. Its knots run back in time.

    The merit is the seed's own plus the log-likelihood ratio.
    """
    used = 0
    for index in range(len(seeds)):
        seed, fit = seeds[index], fits[index]
        beam.steps[0].time, beam.steps[0].layer = seed.time, seed.layer
        copy(seed.state, beam.states[0, 0])
        copy(seed.covariance, beam.covariances[0])
        last = follow(ground, model, beam, np.int64(1))
        fit.merit = seed.merit + beam.steps[last].merit
        if fit.merit >= model.least_ahead and used + last + len(beam.steps) < len(knots):
            added = _go_back(ground, model, beam, knots[used:], last)
            fit.merit += beam.steps[added].merit
            if fit.merit >= model.least:
                fit.first, fit.count, used = used, last + added + 1, used + last + added + 1
                smooth(ground, model, knots[fit.first : used], beam.covariances[0], beam.room)


@inline
def _layer_for(ground: Ground, layer: int, slope: float) -> int:
    while abs(slope) * ground.resolution[layer] ** 2 / 2 > STEEPEST + 1.5 and layer + 1 < len(ground.resolution):
        layer += 1
    return layer


@kernel
def read_multiples(
    ground: Ground, knots: Array, multiples: Array, longest: int, ceiling: float, readings: Array
) -> int:
    """The pixels along these multiples of the knots' phases. Returns their number.

    A knot is cut into pixels of a shorter layer if it is too steep for its own, or that is longer than `longest`.
    """
    count, state = 0, np.empty(4)
    for index in range(len(knots)):
        knot = knots[index]
        for place in range(len(multiples)):
            multiple = multiples[place]
            layer = _layer_for(ground, max(knot.layer, longest), multiple * knot.state[SLOPE])
            parts = int(ground.resolution[knot.layer] / ground.resolution[layer])
            for part in range(-(parts // 2), (parts + 1) // 2):
                time = knot.time + part * ground.resolution[layer] / 2
                copy(knot.state, state)
                move(state, time - knot.time, 1.0)
                spot = nearest_spot(ground, layer, time, multiple * state[FREQUENCY], multiple * state[SLOPE])
                if has_segment(ground, layer, time) and in_band(ground, spot) and count < len(readings):
                    reading, count = readings[count], count + 1
                    reading.layer, reading.row, reading.half_bin, reading.slope = spot[:4]
                    reading.knot, reading.multiple = index, place
                    reading.phasor = phasor(multiple * state[PHASE] + spot.turn)
                    reading.value = read(ground, spot, ceiling) * reading.phasor.conjugate()
    return count

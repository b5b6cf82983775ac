"""The course that fits all of its pixels, later ones too: a Kalman smoother in Bryson and Frazier's form."""

import math
from typing import Any

import numpy as np

from stampas_core.compiled import inline, kernel
from stampas_core.finders.curves.kernel.motion import Model, move, narrow, widen
from stampas_core.finders.curves.kernel.pixels import (
    FREQUENCY,
    OVERLAP,
    PHASE,
    SLOPE,
    Array,
    Ground,
    copy,
    nearest_spot,
    phasor,
    read,
)

VAGUE = 0.15  # cycles per power of a step: how far the first knot's state may move
KNOT = np.dtype(
    [("time", "f8"), ("layer", "i8"), ("value", "c16"), ("surprise", "f8")]
    + [(name, "f8", (4,)) for name in ("state", "predicted")]
    + [(name, "f8", (4, 4)) for name in ("covariance", "jacobian")]
)


@inline
def read_knots(ground: Ground, knots: Array, ceiling: float) -> float:
    """Fill in each pixel's value, turned back by the course's phase. Returns their mean real part."""
    total = 0.0
    for index in range(len(knots)):
        knot = knots[index]
        spot = nearest_spot(ground, knot.layer, knot.time, knot.state[FREQUENCY], knot.state[SLOPE])
        knot.value = read(ground, spot, ceiling) * phasor(-knot.state[PHASE] - spot.turn)
        total += knot.value.real
    return total / len(knots)


@inline
def _predict(model: Model, before: Any, knot: Any, state: Array, covariance: Array, room: Array) -> None:
    """Carry the filter's state and covariance from one knot to the next, linearised about the course so far."""
    widen(covariance, before.state, knot.time - before.time, model, room)
    copy(room[0], knot.jacobian)
    copy(before.state, knot.predicted)
    move(knot.predicted, knot.time - before.time, model.law)
    for row in range(4):
        for column in range(4):
            knot.predicted[row] += knot.jacobian[row, column] * (state[column] - before.state[column])


@inline
def _filter(model: Model, amplitude: float, knots: Array, covariance: Array, room: Array) -> float:
    """Returns the variance of the phase that one pixel measures."""
    noise, state = 1 / (2 * OVERLAP * (2 * math.pi * amplitude) ** 2), room[2, 0]
    copy(knots[0].state, knots[0].predicted)
    for index in range(len(knots)):
        knot = knots[index]
        if index:
            _predict(model, knots[index - 1], knot, state, covariance, room)
        copy(covariance, knot.covariance)
        variance, measured = covariance[PHASE, PHASE], knot.state[PHASE] + knot.value.imag / (2 * math.pi * amplitude)
        knot.surprise = (measured - knot.predicted[PHASE]) / (variance + noise)
        for row in range(4):
            state[row] = knot.predicted[row] + covariance[row, PHASE] * knot.surprise
        narrow(covariance, variance * noise / (variance + noise), room[2, 1])
    return noise


@kernel
def smooth(ground: Ground, model: Model, knots: Array, covariance: Array, room: Array) -> None:
    """One step of Gauss and Newton's method from the knots' states. Leaves the last knot's `covariance`."""
    seconds, amplitude = ground.resolution[knots[0].layer] / 2, read_knots(ground, knots, model.ceiling)
    for row in range(4):
        for column in range(4):
            covariance[row, column] = (VAGUE / seconds**row) ** 2 if row == column else 0.0
    noise = _filter(model, max(amplitude, model.amplitude), knots, covariance, room)
    weights, carried = room[2, 0], room[2, 1]
    for index in range(len(knots) - 1, -1, -1):
        knot, change = knots[index], knots[index].surprise
        for row in range(4):
            weights[row] = carried[row] if index + 1 < len(knots) else 0.0
            change -= knot.covariance[row, PHASE] * weights[row] / (knot.covariance[PHASE, PHASE] + noise)
        weights[PHASE] += change
        for row in range(4):
            knot.state[row], carried[row] = knot.predicted[row], 0.0
            for column in range(4):
                knot.state[row] += knot.covariance[row, column] * weights[column]
                carried[row] += knot.jacobian[column, row] * weights[column]

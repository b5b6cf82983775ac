"""How a state and its uncertainty move from one pixel to the next.

If the slope goes as a power −1 / c of the time from some moment, as in an inspiral or a spin-down, then after a time s

    slope(s) = slope × (1 − c x)^(−1 / c) = slope × Σ a_n xⁿ,
    x = s × bend / slope,    a_(n+1) = a_n (1 + n c) / (n + 1).

Both have c near 0.7. The first two terms hold for any smooth course. What the others miss is a random walk of the bend.
"""

import math
from typing import NamedTuple

from stampas_core.compiled import inline
from stampas_core.finders.curves.kernel.pixels import (
    BEND,
    FREQUENCY,
    PHASE,
    SLOPE,
    STEEPEST,
    Array,
    Ground,
    has_segment,
)

POWER_LAW, TERMS = 0.727, 9  # c, and the terms of the series that are summed
FASTEST = 0.7  # an x beyond this is no power law, but a slope that passes through zero
GENTLE, MOST_CHANGE = 0.5, 2.0  # bins per half segment: the least slope that leaves a layer, and its change in the next
NUDGE = 1e-4  # cycles


class Model(NamedTuple):
    amplitude: float  # of a pixel of the faint signal that is looked for
    ceiling: float  # on a pixel's power
    wander: float  # rms of the random part of the phase's fourth difference, in cycles
    law: float  # 1 to follow the power law, 0 to keep the bend
    lawless: float  # more wander, in proportion to the change of bend that the power law gives
    split: float  # rad: the widest uncertainty of phase that one hypothesis may have
    cut: float  # a hypothesis is dropped when its log-likelihood is this far behind the best
    apart: float  # squared distance, in standard deviations, within which two hypotheses are one
    drop: float  # a course ends where its log-likelihood has fallen by this much
    least_ahead: float = -math.inf  # the merit that a fit needs forwards from its seed, to be followed back too
    least: float = 1.5  # the merit that it needs in all, to be kept


@inline
def _growth(state: Array, step: float) -> float:
    """x, or zero where it is beyond `FASTEST`."""
    x = step * state[BEND] / (state[SLOPE] + 1e-12)
    return x / (1 + ((x / FASTEST) ** 4) ** 2)


@inline
def move(state: Array, step: float, law: float) -> None:
    """Carry a state on by `step` seconds, which may be negative."""
    term, x = state[BEND] * step, law * _growth(state, step)
    phase, frequency, slope, bend = state[SLOPE] / 2, state[SLOPE], state[SLOPE], 0.0
    for n in range(1, TERMS):
        phase, frequency = phase + term * (1 / ((n + 1) * (n + 2))), frequency + term * (1 / (n + 1))
        slope, bend, term = slope + term, bend + n * term, term * (x * ((1 + n * POWER_LAW) / (n + 1)))
    state[PHASE] += step * (state[FREQUENCY] + step * phase)
    state[FREQUENCY] += step * frequency
    state[SLOPE], state[BEND] = slope, bend / step if step else state[BEND]


@inline
def _fill_jacobian(state: Array, step: float, law: float, room: Array) -> None:
    """Of `move`, by differences, into room[0]. It uses room[1]."""
    jacobian, moved = room[0], room[1]
    for case in range(PHASE + 1, 4):  # the frequency's row is left without a nudge
        for row in range(4):
            moved[case, row] = state[row] + (NUDGE / step**case if row == case > FREQUENCY else 0)
        move(moved[case], step, law)
    for row in range(4):
        jacobian[row, PHASE], jacobian[row, FREQUENCY] = row == PHASE, step if row == PHASE else row == FREQUENCY
        for case in range(SLOPE, 4):
            jacobian[row, case] = (moved[case, row] - moved[FREQUENCY, row]) * step**case / NUDGE


@inline
def widen(covariance: Array, state: Array, step: float, model: Model, room: Array) -> None:
    """Carry the covariance on with the state. `room` is two matrices, and the first is left holding the Jacobian."""
    jacobian, product = room[0], room[1]
    _fill_jacobian(state, step, model.law, room)
    kick = (model.wander / step**3) ** 2 + (model.lawless * state[BEND] * _growth(state, step)) ** 2
    kicked = (step**3 / 24, step**2 / 6, step / 2, 1.0)
    for row in range(4):
        for column in range(4):
            product[row, column] = 0
            for inner in range(4):
                product[row, column] += jacobian[row, inner] * covariance[inner, column]
    for row in range(4):
        for column in range(row + 1):
            total = kick * kicked[row] * kicked[column]
            for inner in range(4):
                total += product[row, inner] * jacobian[column, inner]
            covariance[row, column] = covariance[column, row] = total


@inline
def narrow(covariance: Array, variance: float, gain: Array) -> None:
    """Bring the phase's variance down to this. `gain` receives each derivative's change per cycle of phase."""
    gone = covariance[PHASE, PHASE] - variance
    for row in range(4):
        gain[row] = covariance[row, PHASE] / covariance[PHASE, PHASE]
    for row in range(4):
        for column in range(4):
            covariance[row, column] -= gone * gain[row] * gain[column]


@inline
def next_layer(ground: Ground, layer: int, time: float, state: Array, doubt: float, step: float) -> int:
    """A shorter one if the chirp gets too steep, a longer one if it eases, or −1 where none can hold it.

    `doubt` is the slope's variance, and `step` half a segment in the direction of travel.
    """
    in_bins = ground.resolution[layer] ** 2 / 2
    slope, change = abs(state[SLOPE] + step * state[BEND]) * in_bins, abs(step * state[BEND]) * in_bins
    if slope > STEEPEST + 0.5:
        return layer + 1 if layer + 1 < len(ground.resolution) else -1
    eases = GENTLE < slope < STEEPEST / 4 and 8 * change < MOST_CHANGE and 16 * doubt * in_bins**2 < 1
    return layer - 1 if eases and layer and has_segment(ground, layer - 1, time + 2 * step) else layer

"""The likely courses of a phase, in one direction of time.

A Kalman filter holds only while the phase is known to better than a radian. So each step *splits* every hypothesis into
children with narrower phases, weighs them by the pixel, and keeps the best that differ. All share one covariance.
"""

import math
from typing import NamedTuple

import numpy as np

from stampas_core.compiled import inline, kernel
from stampas_core.finders.curves.kernel.motion import Model, move, narrow, next_layer, widen
from stampas_core.finders.curves.kernel.pixels import (
    FREQUENCY,
    OVERLAP,
    PHASE,
    SLOPE,
    Array,
    Ground,
    copy,
    has_segment,
    in_band,
    is_blank,
    nearest_spot,
    phasor,
    read,
)
from stampas_core.simd import LANES, any_lane, fma, load, spread, store

MOST_SPLITS = 7  # children to each side
TURN = 2 * math.pi
BLANK = -0.15  # the log-likelihood of a notched or gated pixel
BUCKETS = 32
CHILD = np.dtype([("merit", "f8"), ("shift", "f8"), ("parent", "i8"), ("next", "i8")])
STEP = np.dtype([("time", "f8"), ("layer", "i8"), ("best", "i8"), ("merit", "f8")])


class Beam(NamedTuple):
    steps: Array  # STEP; `merit` is the log-likelihood ratio so far, and `best` the best hypothesis
    states: Array  # [step, hypothesis, derivative]
    parents: Array  # [step, hypothesis]
    covariances: Array  # [step, derivative, derivative]
    merits: Array  # [hypothesis]
    moved: Array  # [hypothesis, derivative]: the last step's states, carried on to this one
    children: Array  # CHILD; `next` links those of one bucket of merit
    buckets: Array
    scaled: Array  # float32 [derivative, hypothesis]: in standard deviations from the first
    room: Array  # [3, derivative, derivative]


@inline
def _breed(ground: Ground, model: Model, beam: Beam, step: int, count: int) -> tuple[int, float]:
    """Fill in the children, and narrow the covariance as the split and the pixel do. Returns their number and best."""
    time, layer, covariance = beam.steps[step].time, beam.steps[step].layer, beam.covariances[step]
    blank = is_blank(ground, nearest_spot(ground, layer, time, beam.moved[0, FREQUENCY], beam.moved[0, SLOPE]))
    amplitude, variance = 0.0 if blank else model.amplitude, covariance[PHASE, PHASE] * TURN**2
    spacing, beyond = 2 * model.split, max(variance - model.split**2, 1e-9)
    splits = 0 if blank else min(int(2.3 * math.sqrt(beyond) / spacing + 0.3), MOST_SPLITS)
    variance, pull = model.split**2 if splits else variance, 2 * OVERLAP * amplitude
    after = 1 / (1 / variance + pull * amplitude)
    constant = BLANK if blank else math.log(after / variance) / 2 - OVERLAP * amplitude**2
    constant += min(math.log(spacing / math.sqrt(TURN * beyond)), 0.0) if splits else 0.0
    narrow(covariance, after / TURN**2, beam.room[2, 0])
    born, best, advance = 0, -np.inf, phasor(-spacing / TURN)
    for parent in range(count):
        state = beam.moved[parent]
        spot = nearest_spot(ground, layer, time, state[FREQUENCY], state[SLOPE])
        value = pull * read(ground, spot, model.ceiling) * phasor(splits * spacing / TURN - state[PHASE] - spot.turn)
        for split in range(-splits, splits + 1):
            merit = beam.merits[parent] + constant - (split * spacing) ** 2 / (2 * beyond)
            merit += value.real + after * value.imag**2 / 2
            child = beam.children[born]
            child.merit, child.shift, child.parent = merit, (split * spacing + after * value.imag) / TURN, parent
            born, best, value = born + (merit > best - model.cut), max(best, merit), value * advance
    return born, best


@inline
def _factorise(covariance: Array, lower: Array) -> None:
    """Cholesky's factor, with the reciprocals on its diagonal."""
    for row in range(4):
        for column in range(row + 1):
            rest = covariance[row, column]
            for inner in range(column):
                rest -= lower[row, inner] * lower[column, inner]
            lower[row, column] = rest * lower[column, column] if column < row else 1 / math.sqrt(max(rest, 1e-60))


@inline
def _twin(beam: Beam, state: Array, origin: Array, kept: int, apart: float) -> int:
    """The kept hypothesis that this state is too near to, or else `kept`. Whole cycles make no difference."""
    lower, own = beam.room[1], beam.room[2, 1]
    for row in range(4):
        rest = state[row] - origin[row]
        rest -= math.floor(rest + 0.5) if row == PHASE else 0
        for column in range(row):
            rest -= lower[row, column] * own[column]
        own[row] = rest * lower[row, row]
    for first in range(0, kept, LANES):
        distance = spread(0.0)
        for row in range(4):
            difference = load(beam.scaled[row], first) - own[row]
            distance = fma(difference, difference, distance)
        if any_lane(distance < apart):
            store(beam.scaled[4], 0, distance)
            for lane in range(min(LANES, kept - first)):
                if beam.scaled[4, lane] < apart:
                    return first + lane
    for row in range(4):
        beam.scaled[row, kept] = own[row]
    return kept


@inline
def _select(model: Model, beam: Beam, step: int, born: int, best: float) -> int:
    """Keep the best children, each with the likelihood of those that are too near to it. Returns their number."""
    states, gain, kept, total = beam.states[step], beam.room[2, 0], 0, 0.0
    for bucket in range(BUCKETS):
        beam.buckets[bucket] = -1
    for index in range(born):
        bucket = int((best - beam.children[index].merit) * (BUCKETS / model.cut))
        if bucket < BUCKETS:
            beam.children[index].next, beam.buckets[bucket] = beam.buckets[bucket], index
    _factorise(beam.covariances[step], beam.room[1])
    for bucket in range(BUCKETS):
        index = beam.buckets[bucket]
        while index >= 0 and kept < len(states):
            child = beam.children[index]
            for row in range(4):
                states[kept, row] = beam.moved[child.parent, row] + gain[row] * child.shift
            twin, odds = _twin(beam, states[kept], states[0], kept, model.apart), math.exp(child.merit - best)
            if twin == kept:
                beam.merits[kept], beam.parents[step, kept], kept = 0.0, child.parent, kept + 1
            beam.merits[twin] += odds
            total, index = total + odds, child.next
    record = beam.steps[step]
    record.merit, record.best = best + math.log(total), 0
    for index in range(kept):
        beam.merits[index] = best + math.log(beam.merits[index])
        record.best = index if beam.merits[index] > beam.merits[record.best] else record.best
    return kept


@inline
def _step_on(ground: Ground, model: Model, beam: Beam, step: int, count: int, direction: int) -> bool:
    """Carry the hypotheses of this step to the next. Returns whether the maps reach so far."""
    here, coming, covariance = beam.steps[step], beam.steps[step + 1], beam.covariances[step + 1]
    leader, seconds = beam.states[step, here.best], direction * ground.resolution[here.layer] / 2
    copy(beam.covariances[step], covariance)
    coming.layer = next_layer(ground, here.layer, here.time, leader, covariance[SLOPE, SLOPE], seconds)
    if coming.layer < 0:
        return False
    seconds *= 2 if coming.layer < here.layer else 1
    coming.time = here.time + seconds
    widen(covariance, leader, seconds, model, beam.room)
    for index in range(count):
        copy(beam.states[step, index], beam.moved[index])
        move(beam.moved[index], seconds, model.law)
    spot = nearest_spot(ground, coming.layer, coming.time, beam.moved[0, FREQUENCY], beam.moved[0, SLOPE])
    return has_segment(ground, coming.layer, coming.time) and in_band(ground, spot)


@kernel
def follow(ground: Ground, model: Model, beam: Beam, direction: int) -> int:
    """Go on from the time, layer, covariance and first state of step 0. Returns the step where the merit was highest.

    Forwards, the pixel of step 0 is the first that is read. Backwards, it has been read already.
    """
    count, peak, beam.merits[0], beam.steps[0].merit, beam.steps[0].best = 1, 0, 0.0, 0.0, 0
    copy(beam.states[0, 0], beam.moved[0])
    for step in range(len(beam.steps) - 1):
        if step or direction > 0:
            born, best = _breed(ground, model, beam, step, count)
            count = _select(model, beam, step, born, best)
        peak = step if beam.steps[step].merit > beam.steps[peak].merit else peak
        lost = beam.steps[step].merit < beam.steps[peak].merit - model.drop
        if lost or not _step_on(ground, model, beam, step, count, direction):
            break
    return peak

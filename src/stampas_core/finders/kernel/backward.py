"""The way back from the best ends, which gives the tracks."""

from typing import Any

import numpy as np

from stampas_core.compiled import inline, kernel
from stampas_core.finders.kernel.states import (
    FROM_LONGER,
    FROM_SHORTER,
    MARGIN,
    REACH,
    RESTART,
    SLOPES,
    STEEPEST,
    TILE,
    UNIT,
    VISITED,
    Array,
    Ladder,
    Scoring,
)
from stampas_core.simd import prefetch

SCOUTED_ENDS, SCOUTED_STEPS = 64, 8


@inline
def _code_at(ladder: Ladder, layer: int, step: int, slope: int, half_bin: int) -> int:
    left = half_bin // TILE * TILE
    start = ladder.codes_at[layer] + (step * ladder.width[layer] + left) * SLOPES
    return start + (slope + STEEPEST) * min(TILE, ladder.width[layer] - left) + half_bin - left


@inline
def _step_back(
    ladder: Ladder, scoring: Scoring, code: int, layer: int, step: int, slope: int, half_bin: int
) -> tuple[int, int, int, int, float]:
    """The state before this one, and the cost of the move between them."""
    turn, move = code // 8 - 1, code % 8
    slope, cost, here = slope + turn, abs(turn) * scoring.turn, half_bin + ladder.base[layer]
    if move == FROM_LONGER:
        return (
            layer - 1,
            (step - 3) // 2,
            4 * slope,
            2 * here - 8 * slope - ladder.base[layer - 1],
            cost + scoring.switch,
        )
    if move == FROM_SHORTER:
        return (
            layer + 1,
            2 * step - 1,
            slope // 4,
            here // 2 - slope - ladder.base[layer + 1],
            cost + scoring.switch,
        )
    return (
        layer,
        step - 1,
        slope,
        half_bin - 2 * slope - (move - 2),
        cost + abs(move - 2) * scoring.off_course,
    )


@inline
def _state_of(ladder: Ladder, ends: Array, index: int) -> tuple[Any, Any, Any, Any]:
    layer = np.int64(ends[index, 1])
    return layer, ends[index, 0] // ladder.period[layer] - 1, np.int64(ends[index, 2]), np.int64(ends[index, 3])


@inline
def _pixel_at(maps: tuple[Array, ...], ladder: Ladder, layer: int, step: int, half_bin: int) -> int:
    """The flat index of the first float that a chirplet reads."""
    return step * ladder.stride[layer] * maps[layer].shape[1] + 2 * (MARGIN + half_bin // 2 - REACH)


@inline
def _scout(maps: tuple[Array, ...], ladder: Ladder, scoring: Scoring, codes: Array, ends: Array, paths: Array) -> None:
    """Bring the first steps back from these ends into the cache. It changes no result.

    Paths from a loud line carry its total all over the map, and give a million ends a few steps from an earlier
    path. One at a time, each step would wait for memory; abreast, the waits overlap.
    """
    alive = len(ends)
    for index in range(alive):
        layer, step, slope, half_bin = _state_of(ladder, ends, index)
        paths[index, 0], paths[index, 1], paths[index, 2], paths[index, 3] = layer, step, slope, half_bin
        prefetch(codes, _code_at(ladder, layer, step, slope, half_bin))
    for _ in range(SCOUTED_STEPS):
        before, alive = alive, 0
        for index in range(before):
            layer, step, slope, half_bin = paths[index, 0], paths[index, 1], paths[index, 2], paths[index, 3]
            code = int(codes[_code_at(ladder, layer, step, slope, half_bin)])
            if code < RESTART:
                for ahead in (0, 13, 25):
                    prefetch(maps[layer], _pixel_at(maps, ladder, layer, step, half_bin) + ahead)
                layer, step, slope, half_bin, _cost = _step_back(ladder, scoring, code, layer, step, slope, half_bin)
                paths[alive, 0], paths[alive, 1], paths[alive, 2], paths[alive, 3] = layer, step, slope, half_bin
                prefetch(codes, _code_at(ladder, layer, step, slope, half_bin))
                alive += 1


@inline
def _chirplet(
    maps: tuple[Array, ...], ladder: Ladder, taps: Array, layer: int, step: int, slope: int, half_bin: int
) -> Any:
    pixels, row, value = maps[layer], step * ladder.stride[layer], np.complex64(0)
    for tap in range(2 * REACH + 1):
        at = np.uint64(2 * (MARGIN + half_bin // 2 + tap - REACH))
        value += taps[slope + STEEPEST, half_bin % 2, tap] * np.complex64(
            complex(pixels[row, at], pixels[row, at + np.uint64(1)])
        )
    return value


@kernel
def trace_back(
    maps: tuple[Array, ...], ladder: Ladder, floors: Array, gated: Array, taps: Array, scoring: Scoring,
    threshold: float, codes: Array, ends: Array, capacity: int,
) -> tuple[Array, Array, Array, Array]:  # fmt: skip
    """Walk back from each end until a restart or an earlier path, and keep the stretches that pass the threshold.

    Returns their states (layer, step, slope, half bin), the pixels' values, and each stretch's length and score.
    """
    longest = (ladder.steps * ladder.period).max() + 1
    states, values = np.empty((capacity + longest, 4), np.int64), np.empty(capacity + longest, np.complex64)
    lengths, track_scores = np.empty(capacity + longest, np.int64), np.empty(capacity + longest)
    kept = tracks = 0
    paths = np.empty((SCOUTED_ENDS, 4), np.int64)
    for index in range(len(ends)):
        if index % SCOUTED_ENDS == 0:
            _scout(maps, ladder, scoring, codes, ends[index : index + SCOUTED_ENDS], paths)
        layer, step, slope, half_bin = _state_of(ladder, ends, index)
        length = best_length = 0
        score = best = 0.0
        while kept < capacity:
            place = _code_at(ladder, layer, step, slope, half_bin)
            code = int(codes[place])
            if code != VISITED:
                codes[place] = VISITED
                value = _chirplet(maps, ladder, taps, layer, step, slope, half_bin)
                power = float(value.real**2 + value.imag**2)
                gain = min(power, power / 8 + 0.875 * scoring.soft_power) * scoring.gain - scoring.offset
                gain = max(gain, floors[ladder.columns_at[layer] + half_bin] / UNIT)
                score += max(gain, scoring.blank) if gated[ladder.steps_at[layer] + step] else gain
                at = kept + length
                states[at, 0], states[at, 1], states[at, 2], states[at, 3], values[at] = (
                    layer,
                    step,
                    slope,
                    half_bin,
                    value,
                )
                length += 1
                if score > best:
                    best, best_length = score, length
            last = code >= RESTART
            if not last:
                layer, step, slope, half_bin, cost = _step_back(ladder, scoring, code, layer, step, slope, half_bin)
                score -= cost
            if last or score <= max(0.0, best - scoring.drop):
                if best >= threshold:
                    lengths[tracks], track_scores[tracks] = best_length, best
                    kept, tracks = kept + best_length, tracks + 1
                length = best_length = 0
                score = best = 0.0
            if last:
                break
    return states[:kept].copy(), values[:kept].copy(), lengths[:tracks].copy(), track_scores[:tracks].copy()

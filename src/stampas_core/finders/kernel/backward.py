"""The way back from the best ends, which gives the tracks."""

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
    for end in ends:
        layer, slope, half_bin = int(end[1]), int(end[2]), int(end[3])
        step = end[0] // ladder.period[layer] - 1
        length = best_length = 0
        score = best = 0.0
        while kept < capacity:
            place = _code_at(ladder, layer, step, slope, half_bin)
            code = int(codes[place])
            if code != VISITED:
                codes[place] = VISITED
                row, value = maps[layer][step * ladder.stride[layer]], np.complex64(0)
                for tap in range(2 * REACH + 1):
                    at = 2 * (MARGIN + half_bin // 2 + tap - REACH)
                    value += taps[slope + STEEPEST, half_bin % 2, tap] * np.complex64(complex(row[at], row[at + 1]))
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

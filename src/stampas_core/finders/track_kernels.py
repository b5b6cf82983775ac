"""The dynamic programme behind the track finder.

A state is (layer, step, slope, half bin). Its total is the best score of any path that ends there, restarting at
zero as in local alignment. Frequency is on the lanes. Totals are int32 in units of 1 / UNIT with five clear low
bits; each move adds its code to those bits along with its cost, so that one `maximum` picks a move and names it.
Only two steps of totals are kept per layer, and one byte per state for the way back.
"""

from typing import NamedTuple

import numpy as np

from stampas_core.compiled import inline, kernel
from stampas_core.simd import (
    LANES,
    any_lane,
    deinterleave,
    fma,
    interleave,
    load,
    maximum,
    minimum,
    spread,
    store,
    truncate,
)

Array = np.ndarray
UNIT = 64 * 32
CODE = 31
FROM_LONGER, FROM_SHORTER = 5, 6  # codes 0 to 4 are steps of -2 to 2 half bins off course
RESTART = 24  # codes 0, 8 and 16 come from the slope below, the same slope and the slope above
VISITED = 255
TILE = 256  # half bins
PAD = 192  # zeros beside each row of totals
STEEPEST = 8
SLOPES = 2 * STEEPEST + 1
MARGIN, REACH = 8, 6  # as in the maps and the chirplets


class Scoring(NamedTuple):
    gain: float  # a pixel scores gain × |y|² − offset
    offset: float
    soft_power: float  # |y|² beyond this counts an eighth, so that a glitch does not outweigh a track
    blank: float  # the score of a notched or gated pixel
    off_course: float  # cost per half bin
    turn: float  # cost of the next slope
    switch: float  # cost of the next resolution
    knee: float  # totals above this leak, so that a loud event casts a short shadow
    drop: float  # a track ends where its score has fallen by this much


class Ladder(NamedTuple):
    """One entry per layer, longest first. The offsets point into flat arrays that all layers share."""

    period: Array  # ticks per step
    stride: Array  # map rows per step
    steps: Array
    base: Array  # the half bin of the band's start
    size: Array  # half bins in the band
    width: Array  # the same in whole pairs of vectors
    totals_at: Array
    codes_at: Array
    columns_at: Array
    steps_at: Array


@inline
def _cost(score: float) -> int:
    return int(score * (UNIT // 32) + 0.5) * 32


@inline
def _as_score(real: Array, imaginary: Array, scoring: Scoring) -> Array:
    power = fma(real, real, imaginary * imaginary)
    power = minimum(minimum(power, fma(power, 0.125, 0.875 * scoring.soft_power)), 1000.0)
    return fma(power, scoring.gain * UNIT, -scoring.offset * UNIT)


@inline
def _chirplet_pair(
    sums: Array, taps: Array, count: int, half: int, slope: int, scoring: Scoring
) -> tuple[Array, Array]:
    """Scores of a slope and of its opposite, whose taps are the complex conjugates."""
    a = b = c = d = spread(0.0)
    for tap in range(count):
        real, imaginary = (
            load(sums, (half * 7 + tap) * 2 * LANES),
            load(sums, ((half * 7 + tap) * 2 + 1) * LANES),
        )
        weight = taps[np.uint64((slope * 2 + half) * 7 + tap)]
        a, b = fma(real, weight.real, a), fma(imaginary, weight.imag, b)
        c, d = fma(imaginary, weight.real, c), fma(real, weight.imag, d)
    return _as_score(a - b, c + d, scoring), _as_score(a + b, c - d, scoring)


@inline
def _store_scores(scores: Array, place: int, on_bin: Array, between: Array, floors: tuple[Array, Array]) -> None:
    low, high = interleave(on_bin, between)
    store(scores, place, truncate(maximum(low, floors[0])) & ~CODE)
    store(scores, place + LANES, truncate(maximum(high, floors[1])) & ~CODE)


@inline
def _score_tile(
    parts: Array, left: int, count: int, floors: Array, lowest: float, taps: Array, reaches: Array,
    scoring: Scoring, sums: Array, scores: Array,
) -> None:  # fmt: skip
    """Fill scores[slope, half bin]. Taps are symmetric, so bins at equal distances are added first."""
    for offset in range(0, count, 2 * LANES):
        for part in range(2):
            centre = part * parts.shape[1] + MARGIN + (left + offset) // 2
            for tap in range(REACH + 1):
                below = load(parts, centre - tap)
                store(sums, (tap * 2 + part) * LANES, below + load(parts, centre + tap))
                store(sums, ((7 + tap) * 2 + part) * LANES, below + load(parts, centre + tap + 1))
        least = (
            maximum(load(floors, left + offset), lowest),
            maximum(load(floors, left + offset + LANES), lowest),
        )
        for slope in range(STEEPEST + 1):
            rising, falling = _chirplet_pair(sums, taps, reaches[STEEPEST + slope, 0] + 1, 0, slope, scoring)
            between = _chirplet_pair(sums, taps, reaches[STEEPEST + slope, 1], 1, slope, scoring)
            _store_scores(scores, (STEEPEST + slope) * TILE + offset, rising, between[0], least)
            _store_scores(scores, (STEEPEST - slope) * TILE + offset, falling, between[1], least)


@inline
def _totals_row(ladder: Ladder, layer: int, step: int, slope: int) -> int:
    return ladder.totals_at[layer] + ((step & 1) * SLOPES + STEEPEST + slope) * (ladder.width[layer] + 2 * PAD) + PAD


@inline
def _arrive_tile(
    totals: Array,
    ladder: Ladder,
    layer: int,
    step: int,
    left: int,
    count: int,
    scoring: Scoring,
    arrivals: Array,
) -> None:
    """Fill arrivals[slope + 1, half bin] with the best total that a step along that slope brings there."""
    cost = _cost(scoring.off_course)
    for slope in range(-STEEPEST, STEEPEST + 1):
        source = _totals_row(ladder, layer, step - 1, slope) + left - 2 * slope
        target = (STEEPEST + slope + 1) * TILE
        for offset in range(0, count, LANES):
            at = source + offset
            near = maximum(load(totals, at + 1) + (1 - cost), load(totals, at - 1) + (3 - cost))
            far = maximum(load(totals, at + 2) - 2 * cost, load(totals, at - 2) + (4 - 2 * cost))
            store(arrivals, target + offset, maximum(load(totals, at) + 2, maximum(near, far)))


@inline
def _switch_tile(
    totals: Array,
    ladder: Ladder,
    layer: int,
    step: int,
    left: int,
    count: int,
    scoring: Scoring,
    arrivals: Array,
) -> None:
    """Add arrivals from the neighbouring resolutions, at the slopes that they share: 4 or 8 there is 1 or 2 here."""
    cost, here = _cost(scoring.switch), ladder.base[layer] + left
    for gentle in (-2, -1, 1, 2):
        if layer > 0 and ladder.period[layer - 1] == 2 * ladder.period[layer] and step % 2 and step >= 3:
            source = _totals_row(ladder, layer - 1, (step - 3) // 2, 4 * gentle)
            source += 2 * here - 8 * gentle - ladder.base[layer - 1]
            target = (STEEPEST + gentle + 1) * TILE
            for offset in range(0, count, LANES):
                total = deinterleave(load(totals, source + 2 * offset), load(totals, source + 2 * offset + LANES))[0]
                store(
                    arrivals,
                    target + offset,
                    maximum(load(arrivals, target + offset), total + (FROM_LONGER - cost)),
                )
        if layer + 1 < len(ladder.period) and ladder.period[layer] == 2 * ladder.period[layer + 1] and step >= 1:
            source = (
                _totals_row(ladder, layer + 1, 2 * step - 1, gentle) + here // 2 - 4 * gentle - ladder.base[layer + 1]
            )
            target = (STEEPEST + 4 * gentle + 1) * TILE
            for offset in range(0, count, LANES):
                total = load(totals, source + offset // 2)
                total = interleave(total, total)[0]
                store(
                    arrivals,
                    target + offset,
                    maximum(load(arrivals, target + offset), total + (FROM_SHORTER - cost)),
                )


@inline
def _advance_tile(
    totals: Array, ladder: Ladder, layer: int, step: int, left: int, count: int, scoring: Scoring,
    arrivals: Array, scores: Array, codes: Array, best: Array,
) -> None:  # fmt: skip
    """Choose each state's move, and leave in `best` the highest total at each half bin, with its slope as code."""
    turn, knee = _cost(scoring.turn), _cost(scoring.knee)
    way_back = ladder.codes_at[layer] + (step * ladder.width[layer] + left) * SLOPES
    for offset in range(0, count, LANES):
        store(best, offset, spread(0))
    for index in range(SLOPES):
        target = _totals_row(ladder, layer, step, index - STEEPEST) + left
        for offset in range(0, count, LANES):
            at = index * TILE + offset
            turned = maximum(load(arrivals, at) - turn, load(arrivals, at + 2 * TILE) + (16 - turn))
            move = maximum(maximum(load(arrivals, at + TILE) + 8, RESTART), turned)
            store(codes, way_back + index * count + offset, move & CODE)
            total = ((move - (maximum(move - knee, 0) >> 3)) & ~CODE) + load(scores, at)
            store(totals, target + offset, total)
            store(best, offset, maximum(load(best, offset), total + index))


@kernel
def _aligned(size: int, kind: type) -> Array:
    """Zeros that start on a cache line, so that no vector of them straddles two."""
    room: Array = np.zeros(size + LANES, kind)
    return room[-np.int64(room.ctypes.data) % 64 // 4 :][:size]


@inline
def _clear(totals: Array, ladder: Ladder, layer: int, step: int, first: int, last: int) -> None:
    for slope in range(-STEEPEST, STEEPEST + 1):
        row = _totals_row(ladder, layer, step, slope)
        for half_bin in range(first, last):
            totals[row + half_bin] = 0


@kernel
def sweep(
    maps: tuple[Array, ...], ladder: Ladder, floors: Array, gated: Array, taps: Array, reaches: Array,
    scoring: Scoring, threshold: float, focus: Array, totals: Array, codes: Array,
) -> Array:  # fmt: skip
    """Fill `codes`, and return the states whose totals pass the threshold, the best of every 16 half bins.

    Only tiles that overlap focus[step] = (lowest, highest half bin) are searched.
    Each row returned holds tick, layer, slope, half bin within the band, and total.
    """
    ends, found = np.empty(((ladder.steps * ladder.width).sum() // LANES, 5), np.int32), 0
    parts = np.empty((2, ladder.width.max() // 2 + 4 * LANES), np.float32)
    sums, best = _aligned(2 * 7 * 2 * LANES, np.float32), _aligned(TILE, np.int32)
    scores, arrivals = _aligned(SLOPES * TILE, np.int32), _aligned((SLOPES + 2) * TILE, np.int32)
    used = np.zeros((len(ladder.period), 2, ladder.width.max() // TILE + 1), np.bool_)
    signs = (1 - 2 * (np.arange(LANES) % 2)).astype(np.float32)
    arrivals[:] = -(2**20)
    totals[:] = 0
    for tick in range(1, (ladder.steps * ladder.period).max() + 1):
        for layer in range(len(ladder.period)):
            step = tick // ladder.period[layer] - 1
            if tick % ladder.period[layer] or step >= ladder.steps[layer]:
                continue
            row = maps[layer][step * ladder.stride[layer]]
            for column in range(0, len(row) // 2, LANES):  # to planes, with phases taken at mid-segment
                real, imaginary = deinterleave(load(row, 2 * column), load(row, 2 * column + LANES))
                store(parts, column, real * load(signs, 0))
                store(parts, parts.shape[1] + column, imaginary * load(signs, 0))
            lowest = scoring.blank * UNIT if gated[ladder.steps_at[layer] + step] else -1e9
            least, highest = focus[ladder.steps_at[layer] + step]
            own_floors = floors[ladder.columns_at[layer] :]
            for left in range(0, ladder.width[layer], TILE):
                count = min(TILE, ladder.width[layer] - left)
                searched = left < highest and left + count > least
                if used[layer, step & 1, left // TILE] and not searched:
                    _clear(totals, ladder, layer, step, left, left + count)
                used[layer, step & 1, left // TILE] = searched
                if not searched:
                    continue
                _score_tile(parts, left, count, own_floors, lowest, taps, reaches, scoring, sums, scores)
                _arrive_tile(totals, ladder, layer, step, left, count, scoring, arrivals)
                _switch_tile(totals, ladder, layer, step, left, count, scoring, arrivals)
                _advance_tile(totals, ladder, layer, step, left, count, scoring, arrivals, scores, codes, best)
                if left + count > ladder.size[layer]:  # no path leaves the band
                    best[ladder.size[layer] - left :] = 0
                    _clear(totals, ladder, layer, step, ladder.size[layer], left + count)
                for offset in range(0, count, LANES):
                    if any_lane(load(best, offset) > int(threshold * UNIT)):
                        peak = offset
                        for other in range(offset, offset + LANES):
                            peak = other if best[other] > best[peak] else peak
                        ends[found, 0], ends[found, 1], ends[found, 2] = (
                            tick,
                            layer,
                            (best[peak] & CODE) - STEEPEST,
                        )
                        ends[found, 3], ends[found, 4] = left + peak, best[peak]
                        found += 1
    return ends[:found].copy()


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

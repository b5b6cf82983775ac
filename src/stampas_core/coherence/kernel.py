"""The coherent sums of one detector's candidates against the other detectors' maps.

Mini-lags are on the vector lanes (see lanes.py), 16 at a time. For each such group a candidate's pixels are first
gathered into scratch arrays of [detector or pair, pixel, real or imaginary, lane], which stay in cache for the
passes that follow. Pixels come in order of frequency, and the delay scan sums them in narrow bands first, so it
costs bands × delays however many pixels a glitch has.

The result of a lane is its *key*, a float32 ≥ 1 that rises with the statistic. Its top bits are its histogram bin.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stampas_core.compiled import inline, kernel
from stampas_core.simd import (
    LANES,
    absolute,
    any_lane,
    fma,
    load,
    maximum,
    minimum,
    nearest,
    select,
    spread,
    sqrt,
    store,
)

Array = np.ndarray
Pair = tuple[Any, Any]
COUNTED, RVETO, TIME_VETO, SKIPPED = 0, 1, 2, 4  # bits of a lane's state
TICKS = 16  # per second, in the grid of vetoed time
KEY_SHIFT, KEY_ONE, KEY_LIMIT = 12, 0x3F800000, 2.0**20  # 2048 bins per octave of the key
BINS = 20 * 2048 + 1
LIKELIHOOD_OFFSET = 32.0  # key = statistic + this
TINY = 1e-20

CEILING = 9.0  # on the other detectors' |y|² in the likelihood, so that a glitch there is no evidence
EXPECTED_POWER = 20.0  # coherent power of a marginal signal in a detector as sensitive as the finder
USUAL_RESIDUAL = 1.6  # |y|² per pixel left by the coherent part of a signal; above it, the noise is taken as louder
VARIANCE = (2.2, 1.0)  # of the coherent sum by finder, over that of independent pixels

ROW = np.dtype(
    [("visit", "i8"), ("lane", "i4"), ("point", "i4"), ("veto", "i4")]
    + [(name, "f4") for name in ("key", "snr_gamma", "sigma_res", "energy_ratio")]
)


class Rules(NamedTuple):
    likelihood: bool  # rank by it, not by p_Λ
    free_phase: bool
    weighted: bool  # pairs by their detectors' sensitivity
    rveto: float
    share: float  # of a candidate's duration that a stronger rival must cover
    minilag: float
    list_vetoed: bool


class Finder(NamedTuple):
    """One detector's candidates."""

    index: int
    table: Array
    pixels: Array
    turns: Array  # [pixel, detector]: a target's phase factors; no rows for all-sky
    vetoed: Array  # [pixel]; no rows without vetoes
    resolutions: Array
    hops: Array
    taps: Array
    reaches: Array


class Anchor(NamedTuple):
    """The window of the other detectors that the candidates are read against."""

    values: Array
    zero_bin: Array
    phases: Array
    widths: Array
    pitch: int
    lanes: int
    offsets: Array  # [detector]: further mini-lags by which it is shifted
    inverse_psd: Array  # [detector, frequency / spectrum_step]
    spectrum_step: float
    rivals: Array  # [start, end, fmin, fmax, strength] × their candidates, in shifted window time
    vetoed: Array  # [tick % ticks per mini-lag, lane]; no rows without vetoes


class Scratch(NamedTuple):
    places: Array  # [pixel]: block of lanes, first lane, reach, index of the taps
    weights: Array
    band_ends: Array
    band_offsets: Array  # Hz from the phase reference
    phasors: Array  # [pair, delay, band], flat
    pairs: Array  # [pair]: its two detectors
    pair_weights: Array
    residual_weights: Array
    y: Array
    terms: Array
    band_sums: Array
    merits: Array  # [pair, delay, lane]
    energies: Array  # [detector, whole or clipped, lane]
    snr: Array  # [pixel, lane]
    states: Array
    results: Array  # [key, point, snr, sigma, ratio, listed; lane]
    most_delays: int


@inline
def _get(array: Array, index: int) -> Pair:
    return load(array, 2 * index * LANES), load(array, (2 * index + 1) * LANES)


@inline
def _put(array: Array, index: int, value: Pair) -> None:
    store(array, 2 * index * LANES, value[0])
    store(array, (2 * index + 1) * LANES, value[1])


@inline
def _add_product(total: Pair, a: Pair, real: Any, imaginary: Any) -> Pair:
    return fma(a[0], real, fma(a[1], imaginary * np.float32(-1), total[0])), fma(
        a[0], imaginary, fma(a[1], real, total[1])
    )


@inline
def _zero() -> Pair:
    return spread(0.0), spread(0.0)


@inline
def _power(value: Pair) -> Any:
    return fma(value[0], value[0], value[1] * value[1])


@inline
def _phasor(turns: Any) -> Pair:
    """exp(2πi turns), from Taylor series at a quarter of the angle, squared twice."""
    x = (turns - nearest(turns)) * (math.pi / 2)
    x2 = x * x
    sine = x * fma(fma(fma(x2, -1 / 5040, 1 / 120), x2, -1 / 6), x2, 1.0)
    cosine = fma(fma(fma(fma(x2, 1 / 40320, -1 / 720), x2, 1 / 24), x2, -0.5), x2, 1.0)
    cosine, sine = cosine * cosine - sine * sine, cosine * sine * 2.0
    return cosine * cosine - sine * sine, cosine * sine * 2.0


@inline
def _place_pixels(
    candidate: Any, finder: Finder, anchor: Anchor, rules: Rules, band_width: float, scratch: Scratch
) -> int:
    """Find each pixel in the lanes, and cut the pixels into bands. Returns the number of bands."""
    bands, edge, energy, moment = 0, -1.0, 0.0, 0.0
    for index in range(candidate.n_pixels):
        pixel = finder.pixels[candidate.first_pixel + index]
        layer, half = pixel.layer, pixel.half_bin & 1
        lane = np.uint32(pixel.row) // np.uint32(anchor.phases[layer])
        column = (pixel.row - np.int64(lane) * anchor.phases[layer]) * anchor.widths[layer] + np.int64(
            pixel.half_bin >> 1
        )
        shape = (pixel.slope + len(finder.reaches) // 4) * 2 + np.int64(half)
        scratch.places[index, 0], scratch.places[index, 1] = (
            anchor.zero_bin[layer] + column * 2 * anchor.pitch,
            lane,
        )
        scratch.places[index, 2], scratch.places[index, 3] = finder.reaches[shape], shape
        scratch.weights[index] = pixel.weight
        _put(
            scratch.y,
            finder.index * candidate.n_pixels + index,
            (spread(pixel.value.real), spread(pixel.value.imag)),
        )
        frequency = pixel.half_bin / (2 * finder.resolutions[layer])
        if frequency > edge:
            bands, edge, energy, moment = bands + 1, frequency + band_width, TINY, TINY * frequency
        own = pixel.weight * (pixel.value.real**2 + pixel.value.imag**2)
        energy, moment = energy + own, moment + own * frequency
        scratch.band_ends[bands - 1] = index + 1
        scratch.band_offsets[bands - 1] = moment / energy - (candidate.frequency if rules.free_phase else 0)
    return bands


@inline
def _tabulate_phasors(grids: Any, grid: int, bands: int, scratch: Scratch) -> None:
    at = 0
    for pair in range(len(scratch.pairs)):
        for band in range(bands):
            angle = 2 * math.pi * scratch.band_offsets[band]
            first, step = angle * grids.first_delay[grid, pair], angle * grids.step[grid, pair]
            phasor, advance = (
                complex(math.cos(first), math.sin(first)),
                complex(math.cos(step), math.sin(step)),
            )
            for delay in range(grids.count[grid, pair]):
                scratch.phasors[at + delay * bands + band] = phasor
                phasor *= advance
        at += grids.count[grid, pair] * bands


@inline
def _weigh(candidate: Any, finder: Finder, anchor: Anchor, rules: Rules, scratch: Scratch) -> float:
    """Set the weights of pairs (row 0 for SNR_Γ, row 1 for the likelihood) and of residuals.

    Returns the likelihood's terms that do not depend on the other detectors' pixels.
    """
    detectors, pairs = len(anchor.offsets), len(scratch.pairs)
    sensitivity = scratch.residual_weights[1]  # 1 / PSD along the candidate, relative to the finder's
    sensitivity[:] = 1
    if rules.likelihood or (rules.weighted and detectors > 2):
        sensitivity[:] = 0
        for index in range(candidate.n_pixels):
            pixel = finder.pixels[candidate.first_pixel + index]
            place = int(pixel.half_bin / (2 * finder.resolutions[pixel.layer] * anchor.spectrum_step) + 0.5)
            share = (
                pixel.weight * (pixel.value.real**2 + pixel.value.imag**2) / (candidate.energy * candidate.inverse_psd)
            )
            for detector in range(detectors):
                sensitivity[detector] += share * anchor.inverse_psd[detector, place]
        sensitivity[finder.index] = 1
    total, best, constant = 0.0, 1.0, math.log(1 + EXPECTED_POWER)
    for pair in range(pairs):
        a, b = scratch.pairs[pair, 0], scratch.pairs[pair, 1]
        scratch.pair_weights[0, pair] = math.sqrt(sensitivity[a] * sensitivity[b]) + TINY if rules.weighted else 1
        scratch.pair_weights[1, pair] = 0
        total += scratch.pair_weights[0, pair]
        if rules.likelihood and (a == finder.index or b == finder.index):
            relative = sensitivity[a + b - finder.index] if rules.weighted or detectors == 2 else 1.0
            expected, best = EXPECTED_POWER * relative, max(best, relative)
            scratch.pair_weights[1, pair] = expected / (1 + expected) / (candidate.energy * VARIANCE[candidate.finder])
            constant -= math.log(1 + expected)
    scratch.residual_weights[0, :] = 0 if rules.weighted else 1
    for pair in range(pairs):
        scratch.pair_weights[0, pair] /= total
        for side in range(2 if rules.weighted else 0):
            scratch.residual_weights[0, scratch.pairs[pair, side]] += scratch.pair_weights[0, pair]
    return candidate.rarity + constant - 1.5 * math.log(best)  # the volume that the finder sees, against the best


@inline
def _skip_covered(candidate: Any, anchor: Anchor, rules: Rules, states: Array) -> None:
    """Skip the lanes in which a stronger candidate of another detector covers this one."""
    start, end = candidate.start - candidate.window, candidate.end - candidate.window
    needed, rivals = rules.share * (end - start), anchor.rivals
    for first in range(0, rivals.shape[1], LANES):
        beside = (load(rivals[2], first) < candidate.fmax) & (load(rivals[3], first) > candidate.fmin)
        if not any_lane(beside & (load(rivals[4], first) > candidate.strength)):
            continue
        for rival in range(first, first + LANES):
            beside_it = rivals[2, rival] < candidate.fmax and rivals[3, rival] > candidate.fmin
            if beside_it and rivals[4, rival] > candidate.strength and rivals[1, rival] - rivals[0, rival] >= needed:
                lowest = math.ceil((rivals[0, rival] + needed - end) / rules.minilag)
                for lane in range(lowest, math.floor((rivals[1, rival] - needed - start) / rules.minilag) + 1):
                    states[lane % anchor.lanes] = SKIPPED


@inline
def _gather(candidate: Any, finder: Finder, anchor: Anchor, group: int, clip: bool, scratch: Scratch) -> None:
    """Read the other detectors at the candidate's pixels, and sum their energies."""
    count, places, weights, y, pitch = (
        candidate.n_pixels,
        scratch.places,
        scratch.weights,
        scratch.y,
        anchor.pitch,
    )
    for detector in range(len(anchor.offsets)):
        if detector == finder.index:
            _put(scratch.energies, detector, (spread(candidate.energy), spread(candidate.energy)))
            continue
        values, shift = anchor.values[detector], (group + anchor.offsets[detector]) % anchor.lanes
        whole, clipped = _zero()
        for index in range(np.uint64(count)):
            lane, reach = places[index, 1] + shift, places[index, 2]
            at = places[index, 0] + (lane - anchor.lanes if lane >= anchor.lanes else lane)
            value = load(values, at), load(values, at + pitch)
            if reach:
                value, taps = _zero(), finder.taps[places[index, 3]]
                for tap in range(-reach, reach + 1):
                    weight, there = taps[np.uint64(len(taps) // 2 + tap)], at + 2 * tap * pitch
                    value = _add_product(
                        value, (load(values, there), load(values, there + pitch)), weight.real, weight.imag
                    )
            if len(finder.turns):
                turn = finder.turns[candidate.first_pixel + np.int64(index), detector]
                value = _add_product(_zero(), value, turn.real, turn.imag)
            power = _power(value)
            whole = fma(power, weights[index], whole)
            if clip:
                clipped = fma(minimum(power, CEILING), weights[index], clipped)
                if any_lane(power > CEILING):
                    factor = sqrt(spread(CEILING) / maximum(power, CEILING))
                    value = value[0] * factor, value[1] * factor
            _put(y, detector * count + np.int64(index), value)
        _put(scratch.energies, detector, (whole, clipped))


@inline
def _cross(count: int, bands: int, row: int, scratch: Scratch) -> None:
    """y_I* y_J for each pair that has a weight, and its weighted sums over bands."""
    y, terms, weights = scratch.y, scratch.terms, scratch.weights
    for pair in range(len(scratch.pairs)):
        if not scratch.pair_weights[row, pair]:
            continue
        first, a_at, b_at = 0, scratch.pairs[pair, 0] * count, scratch.pairs[pair, 1] * count
        for band in range(bands):
            total = _zero()
            for index in range(first, scratch.band_ends[band]):
                a, b, weight = _get(y, a_at + index), _get(y, b_at + index), weights[np.uint64(index)]
                term = fma(a[0], b[0], a[1] * b[1]), a[0] * b[1] - a[1] * b[0]
                _put(terms, pair * count + index, term)
                total = fma(term[0], weight, total[0]), fma(term[1], weight, total[1])
            _put(scratch.band_sums, pair * bands + band, total)
            first = scratch.band_ends[band]


@inline
def _scan(grids: Any, grid: int, bands: int, row: int, rules: Rules, scratch: Scratch) -> Any:
    """The point of the grid at which the pairs' weighted sums are greatest, for each lane."""
    at, sums, phasors, merits = 0, scratch.band_sums, scratch.phasors, scratch.merits
    for pair in range(len(scratch.pairs)):
        weight = scratch.pair_weights[row, pair]
        for delay in range(grids.count[grid, pair]):
            a, b = _zero(), _zero()
            for band in range(bands if weight else 0):
                value, phasor = _get(sums, pair * bands + band), phasors[np.uint64(at + delay * bands + band)]
                a = fma(value[0], phasor.real, a[0]), fma(value[0], phasor.imag, a[1])
                b = fma(value[1], phasor.imag, b[0]), fma(value[1], phasor.real, b[1])
            total = a[0] - b[0], a[1] + b[1]
            merit = _power(total) if row else sqrt(_power(total)) if rules.free_phase else total[0]
            store(merits, (pair * scratch.most_delays + delay) * LANES, merit * weight)
        at += grids.count[grid, pair] * bands
    best, chosen, first = spread(-np.inf), spread(0), grids.first_point[grid]
    for point in range(grids.n_points[grid]):
        merit = spread(0.0)
        for pair in range(len(scratch.pairs)):
            merit += load(merits, (pair * scratch.most_delays + grids.points[np.uint64(first + point), pair]) * LANES)
        chosen, best = select(merit > best, point, chosen), maximum(merit, best)
    return chosen


@inline
def _likelihood(candidate: Any, finder: Finder, grids: Any, grid: int, chosen: Array, scratch: Scratch) -> Any:
    """The other detectors' evidence at the chosen points: |Σ y_I* y_J|² / Σ |y_I|², over their residual level."""
    evidence, picked, area = spread(0.0), scratch.results[2], np.float64(0)
    for index in range(candidate.n_pixels):
        area += scratch.weights[index]
    for pair in range(len(scratch.pairs)):
        weight = scratch.pair_weights[1, pair]
        if weight:
            for lane in range(LANES):
                delay = grids.points[grids.first_point[grid] + chosen[lane], pair]
                picked[lane] = scratch.merits[pair, delay, lane]
            merit = load(picked, 0)
            energy = _get(scratch.energies, scratch.pairs[pair, 0] + scratch.pairs[pair, 1] - finder.index)[1]
            residual = (energy - merit * (1 / (weight * candidate.energy))) * (1 / (USUAL_RESIDUAL * max(area - 1, 1)))
            evidence += merit / maximum(residual, 1.0)
    return evidence


@inline
def _residuals(count: int, grids: Any, grid: int, bands: int, chosen: Array, rules: Rules, scratch: Scratch) -> Pair:
    """SNR_Γ and Σ_res at the chosen points. A pixel's SNR is the real part of its terms at the best phases."""
    snr, weights, gamma = scratch.snr, scratch.weights, spread(0.0)
    for pair in range(len(scratch.pairs)):
        total = _get(scratch.band_sums, pair * bands)
        if grids.n_points[grid] > 1:
            for lane in range(LANES):
                delay = grids.points[grids.first_point[grid] + chosen[lane], pair]
                scratch.results[2, lane] = grids.first_delay[grid, pair] + delay * grids.step[grid, pair]
            total = _zero()
            for band in range(bands):
                phasor = _phasor(load(scratch.results[2], 0) * scratch.band_offsets[band])
                total = _add_product(total, _get(scratch.band_sums, pair * bands + band), phasor[0], phasor[1])
                _put(scratch.band_sums, pair * bands + band, phasor)
        weight, modulus = scratch.pair_weights[0, pair], sqrt(_power(total))
        scale = spread(weight) / maximum(modulus, TINY)
        phase = (total[0] * scale, total[1] * scale * -1.0) if rules.free_phase else (spread(weight), spread(0.0))
        gamma, first = fma(modulus if rules.free_phase else total[0], weight, gamma), 0
        for band in range(bands):
            turn = phase
            if grids.n_points[grid] > 1:
                turn = _add_product(_zero(), _get(scratch.band_sums, pair * bands + band), phase[0], phase[1])
            for index in range(first, scratch.band_ends[band]):
                term = _get(scratch.terms, pair * count + index)
                real = term[0] * turn[0] - term[1] * turn[1]
                store(snr, index * LANES, real + load(snr, index * LANES) if pair else real)
            first = scratch.band_ends[band]
    sigma = spread(0.0)
    for detector in range(scratch.residual_weights.shape[1]):
        residual = spread(0.0)
        for index in range(count):
            difference = load(snr, index * LANES) - _power(_get(scratch.y, detector * count + index))
            residual = fma(absolute(difference), weights[np.uint64(index)], residual)
        energy = maximum(_get(scratch.energies, detector)[0], TINY)
        sigma = fma(residual / energy, scratch.residual_weights[0, detector], sigma)
    return gamma * (1 if rules.weighted else len(scratch.pairs)), minimum(maximum(sigma, 1e-6), 1e20)


@inline
def _vetoed_energy(candidate: Any, finder: Finder, anchor: Anchor, group: int, scratch: Scratch) -> Any:
    """The candidate's energy in time that its own detector vetoes, or the others at the shifted time."""
    energy = spread(0.0)
    for index in range(candidate.first_pixel, candidate.first_pixel + candidate.n_pixels):
        pixel = finder.pixels[index]
        vetoed = spread(1.0 if len(finder.vetoed) and finder.vetoed[index] else 0.0)
        if len(anchor.vetoed):
            tick = int((pixel.row * finder.hops[pixel.layer] + finder.resolutions[pixel.layer] / 2) * TICKS)
            lane, phase = divmod(tick, len(anchor.vetoed))
            vetoed = maximum(vetoed, load(anchor.vetoed[phase], (lane + group) % anchor.lanes))
        energy = fma(vetoed, pixel.weight * (pixel.value.real**2 + pixel.value.imag**2), energy)
    return energy


@inline
def _vetoes(candidate: Any, finder: Finder, anchor: Anchor, rules: Rules, group: int, scratch: Scratch) -> Any:
    """The state of each lane. Leaves R = E_I / E_J, with J the loudest of the others, among the results."""
    loudest = spread(TINY)
    for detector in range(len(anchor.offsets)):
        if detector != finder.index:
            loudest = maximum(loudest, _get(scratch.energies, detector)[0])
    ratio = minimum(spread(candidate.energy) / loudest, 1e20)
    store(scratch.results[4], 0, ratio)
    state = load(scratch.states, group) + select(ratio > rules.rveto, RVETO, 0)
    if len(finder.vetoed) or len(anchor.vetoed):
        state += select(
            _vetoed_energy(candidate, finder, anchor, group, scratch) > 0.5 * candidate.energy, TIME_VETO, 0
        )
    return state


@kernel
def correlate(
    finder: Finder, anchor: Anchor, grids: Any, rules: Rules, scratch: Scratch, visits: Array, allowed: Array,
    floor: float, histogram: Array, rows: Array,
) -> tuple[int, int]:  # fmt: skip
    """Read each visit's candidate, visits[:, 0], in the lanes that allowed[visits[:, 1]] marks.

    Counts every lane in histogram[counted, vetoed or skipped; bin], and lists those with key ≥ floor. It stops early if
    `rows` may fill up. Returns the numbers of visits made and of rows written.
    """
    written, results = 0, scratch.results
    key = snr = sigma = spread(0.0)
    state = spread(0)
    keys, chosen = results[0].view(np.int32), results[1].view(np.int32)
    for visit in range(len(visits)):
        if written + anchor.lanes > len(rows):
            return visit, written
        candidate, grid = finder.table[visits[visit, 0]], grids.of_candidate[visits[visit, 0]]
        count = candidate.n_pixels
        bands = _place_pixels(candidate, finder, anchor, rules, grids.band_width[grid], scratch)
        _tabulate_phasors(grids, grid, bands, scratch)
        constant = _weigh(candidate, finder, anchor, rules, scratch) - math.log(grids.n_points[grid])
        for group in range(0, anchor.lanes, LANES):
            store(scratch.states, group, load(allowed[visits[visit, 1]], group))
        _skip_covered(candidate, anchor, rules, scratch.states)
        for group in range(0, anchor.lanes, LANES):
            if not any_lane(load(scratch.states, group) < SKIPPED):
                continue
            clip = rules.likelihood
            while True:  # the likelihood's rows need a second pass, unclipped, for the paper's quantities
                _gather(candidate, finder, anchor, group, clip, scratch)
                _cross(count, bands, int(clip), scratch)
                if clip == rules.likelihood:
                    state = _vetoes(candidate, finder, anchor, rules, group, scratch)
                    scanned = clip or grids.n_points[grid] > 1
                    store(
                        chosen,
                        0,
                        _scan(grids, grid, bands, int(clip), rules, scratch) if scanned else spread(0),
                    )
                if clip:
                    key = _likelihood(candidate, finder, grids, grid, chosen, scratch) + (constant + LIKELIHOOD_OFFSET)
                else:
                    snr, sigma = _residuals(count, grids, grid, bands, chosen, rules, scratch)
                    key = key if rules.likelihood else snr / sigma + 1.0
                key = minimum(maximum(key, 1.0), KEY_LIMIT)
                listed = (select(key < floor, 0, 1) > 0) & (state < (SKIPPED if rules.list_vetoed else RVETO))
                if not (clip and any_lane(listed)):
                    break
                clip = False
            store(results[0], 0, key)
            store(scratch.states, group, state)
            for lane in range(LANES):
                vetoed = min(scratch.states[np.uint64(group + lane)], SKIPPED)
                histogram[np.uint64((vetoed + 2) // 3), np.uint64((keys[lane] - KEY_ONE) >> KEY_SHIFT)] += 1
            if any_lane(listed):
                store(results[2], 0, snr)
                store(results[3], 0, sigma)
                store(results[5], 0, select(listed, 1.0, 0.0))
                for lane in range(LANES):
                    if results[5, lane]:
                        row, written = rows[written], written + 1
                        row.visit, row.lane, row.point = visit, group + lane, chosen[lane]
                        row.veto, row.key, row.snr_gamma = (
                            scratch.states[group + lane],
                            results[0, lane],
                            results[2, lane],
                        )
                        row.sigma_res, row.energy_ratio = results[3, lane], results[4, lane]
    return len(visits), written

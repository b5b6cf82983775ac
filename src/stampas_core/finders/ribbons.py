"""The finder of thick tracks, whose frequency jitters too fast for any one pixel to follow.

A *ribbon* is four cells thick, and a *cell* is 1, 2 or 4 bins of the layer nearest to 1 s. At each step of four rows,
the power along it exceeds that of the band around by z standard deviations. A signal that raises z by `GAIN` has the
log-likelihood ratio GAIN × z − GAIN² / 2, and dynamic programming finds the best sums of that, as for tracks.

Frequency is on the vector lanes. `totals` is [step, slope, cell], and a slope is in cells per step.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from stampas_core.compiled import inline, kernel
from stampas_core.finders.candidates import PIXEL, Candidates, chessboard
from stampas_core.finders.finder import Finder
from stampas_core.maps.layers import MARGIN, Layer, WindowMaps
from stampas_core.settings.model import Settings
from stampas_core.simd import LANES, fma, load, maximum, minimum, spread, store

Array = np.ndarray
CELL_BINS, THICKNESS, ROWS, STEEPEST = (1, 2, 4), 4, 4, 12
SLOPES = 2 * STEEPEST + 1
SURROUNDINGS = 65  # cells whose mean power is taken off, so that broadband noise makes no ribbon
CEILING, HIGHEST_Z = 5.0, 3.5  # on a pixel's power, and on a step's
LINE = 0.45  # a bin whose mean power is this far from 1 holds a line, or a notch
REDUNDANCY = 1.66  # the variance of a sum of clipped powers, per pixel
GAIN, OFFSET, OFF_COURSE, TURN = 1.1, 0.75, 1.5, 2.0  # the offset is GAIN² / 2 and an allowance for the choice of paths
KNEE, DROP = 24.0, 12.0  # the same roles as `knee` and `drop` in tracks.py
SHORTEST = 4  # steps
PAD = 2 * LANES  # zeros beside each row


def find_ribbons(maps: WindowMaps, settings: Settings) -> Candidates:
    assert maps.excess
    index = maps.excess.layer
    layer, parts, scores = maps.layers[index], [np.empty(0, PIXEL)], []
    excess = _excess(layer)
    for bins in CELL_BINS:
        thick = _thick(excess, bins)
        best = np.zeros((len(thick) // ROWS, thick.shape[1]), np.float32)
        totals = _workspace(*excess.shape)[: best.size * SLOPES].reshape(len(best), SLOPES, thick.shape[1])
        _sweep(thick, totals, best)
        for score, path in _best_paths(thick, totals, best, settings.ribbons.threshold):
            if len(pixels := _pixels_of(path, bins, layer, index)):
                parts.append(pixels)
                scores.append(score)
    counts = np.array([len(part) for part in parts[1:]], int)
    found = Candidates.describe(np.concatenate(parts), counts, maps.start, settings.resolutions)
    found.table["strength"] = scores
    return found


def _excess(layer: Layer) -> Array:
    """[row, bin]: clipped power less its mean over the window; zero where gated, notched or in a line."""
    power, live = np.square(np.abs(layer.pixels[:, layer.grid.band])).clip(max=CEILING), layer.live >= 0.9
    mean = live.astype(np.float32) @ power / max(np.count_nonzero(live), 1)
    power -= mean
    power[~live] = 0
    return power * (np.abs(mean - 1) < LINE)


def _thick(excess: Array, bins: int) -> Array:
    """[row, PAD + the ribbon's lowest cell]: what the row adds to z."""
    from scipy.ndimage import uniform_filter1d

    count = excess.shape[1] // bins
    cells = sum(excess[:, first::bins][:, :count] for first in range(bins))
    cells = (cells - uniform_filter1d(cells, SURROUNDINGS, axis=1)) / math.sqrt(REDUNDANCY * ROWS * THICKNESS * bins)
    count = max(count - THICKNESS + 1, 0)
    thick = np.zeros((len(excess), -(-count // LANES) * LANES + 2 * PAD), np.float32)
    thick[:, PAD:][:, :count] = sum(cells[:, first:][:, :count] for first in range(THICKNESS))
    return thick


@lru_cache(maxsize=1)
def _workspace(rows: int, bins: int) -> Array:
    return np.zeros(rows // ROWS * SLOPES * (bins + LANES + 2 * PAD), np.float32)


@inline
def _shear(slope: int, row: int) -> int:
    """Cells from the step's middle to the ribbon in this row of it."""
    return (slope * (2 * row - ROWS + 1) + ROWS) // (2 * ROWS)


@kernel
def _sweep(thick: Array, totals: Array, best: Array) -> None:
    """Fill the totals, and `best[step, cell]` with the highest of any slope."""
    width = thick.shape[1]
    for step in range(len(totals)):
        for index in range(SLOPES):
            slope, target = index - STEEPEST, totals[step, index]
            below, along, above = (max(index - 1, 0) * width, index * width, min(index + 1, 2 * STEEPEST) * width)
            for cell in range(0, width, LANES):
                total = spread(0.0)
                if PAD <= cell < width - PAD:
                    for row in range(ROWS):
                        total += load(thick, (step * ROWS + row) * width + cell + _shear(slope, row))
                    total = fma(minimum(total, HIGHEST_Z), GAIN, -OFFSET)
                    if step:
                        before, at = totals[step - 1], cell - slope
                        aside = maximum(load(before, along + at - 1), load(before, along + at + 1)) - OFF_COURSE
                        turned = maximum(load(before, below + at), load(before, above + at)) - TURN
                        move = maximum(maximum(load(before, along + at), 0.0), maximum(aside, turned))
                        total += move - maximum(move - KNEE, 0.0) * 0.125
                store(target, cell, total)
                store(best[step], cell, maximum(load(best[step], cell), total))


@inline
def _trace(thick: Array, totals: Array, claimed: Array, step: int, cell: int, path: Array) -> tuple[int, int, float]:
    """Fill `path` with (step, cell, slope) back from an end. Returns the start, end and score of its best stretch."""
    index, length, begun, score, best = 0, 0, 0, 0.0, (0, 0, 0.0)
    for other in range(0 if claimed[step, cell] else SLOPES):
        index = other if totals[step, other, cell] > totals[step, index, cell] else index
    while not claimed[step, cell]:
        slope, z = index - STEEPEST, 0.0
        path[length, 0], path[length, 1], path[length, 2], length = step, cell, slope, length + 1
        for row in range(ROWS):
            z += thick[step * ROWS + row, cell + _shear(slope, row)]
        score += GAIN * min(z, HIGHEST_Z) - OFFSET
        best = (begun, length, score) if score > best[2] else best
        move = (0.0, 0, 0, 0.0)
        for turn, aside, cost in ((0, 0, 0.0), (0, -1, OFF_COURSE), (0, 1, OFF_COURSE), (-1, 0, TURN), (1, 0, TURN)):
            if step and 0 <= index + turn <= 2 * STEEPEST:
                total = totals[step - 1, index + turn, cell - slope + aside] - cost
                move = (total, turn, aside, cost) if total > move[0] else move
        step, index, cell, score = step - 1, index + move[1], cell - slope + move[2], score - move[3]
        if move[0] <= 0 or (score < best[2] - DROP and begun == best[0]):
            break
        if score <= 0:
            begun, score = length, 0.0
    return best


@kernel
def _next_path(thick: Array, totals: Array, claimed: Array, ends: Array, least: float, path: Array) -> Any:
    """Of the first of these ends that gives a ribbon: the ends used, and as `_trace`. Paths claim the cells around."""
    for index in range(len(ends)):
        first, last, score = _trace(thick, totals, claimed, ends[index, 0], ends[index, 1], path)
        for place in range(last):
            for cell in range(path[place, 1] + 1 - THICKNESS, path[place, 1] + THICKNESS):
                claimed[path[place, 0], cell] = True
        if score >= least and last - first >= SHORTEST:
            return index + 1, first, last, score
    return len(ends), 0, 0, 0.0


def _best_paths(thick: Array, totals: Array, best: Array, threshold: float) -> Iterator[tuple[float, Array]]:
    """The best end comes first; above the knee, the latest."""
    step, cell = np.nonzero(best > min(threshold, KNEE))
    order = np.lexsort((-best[step, cell], -step, -np.minimum(best[step, cell], KNEE)))
    ends, claimed, path = (
        np.column_stack([step, cell])[order],
        np.zeros(best.shape, bool),
        np.empty((len(best), 3), int),
    )
    while len(ends):
        used, first, last, score = _next_path(thick, totals, claimed, ends, float(threshold), path)
        ends = ends[used:]
        if last:
            yield score, path[first:last]


def _pixels_of(path: Array, bins: int, layer: Layer, index: int) -> Array:
    step, cell, slope = path.T[:, :, None, None]
    within = np.arange(ROWS)[:, None]
    column = MARGIN + (cell - PAD + _shear.py_func(slope, within)) * bins + np.arange(THICKNESS * bins)
    return chessboard(layer, index, step * ROWS + within, column)


FINDER = Finder(
    name="ribbons",
    find=find_ribbons,
    enabled=lambda settings: settings.ribbons.enabled and settings.maps.psd == "local",
    gaussian_scale=1.4,
    variance=1.1,
)

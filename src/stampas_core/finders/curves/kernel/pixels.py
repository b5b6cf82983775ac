"""Chirplet pixels along a given course, with their phases taken at the middle of the segment."""

import math
from typing import NamedTuple

import numpy as np

from stampas_core.compiled import inline

Array = np.ndarray
PHASE, FREQUENCY, SLOPE, BEND = range(4)
OVERLAP = 0.75  # neighbouring pixels share a sixth of their noise, so each counts for this much of an independent one
MEAN_SQUARE = 0.0327  # of the time within a Hann window, as a share of its length
STEEPEST, REACH, MARGIN = 8, 6, 8  # as in the chirplets and the maps, which a kernel may not import


class Ground(NamedTuple):
    """A window's maps. Every array has one entry for each layer, longest first."""

    maps: tuple[Array, ...]  # complex [row, column]
    notched: tuple[Array, ...]  # [column]
    live: tuple[Array, ...]  # [row]
    resolution: Array
    hop: Array
    low_bin: Array
    bins: Array
    taps: Array  # [slope + STEEPEST, half, REACH + m]
    duration: float


class Spot(NamedTuple):
    """A pixel."""

    layer: int
    row: int
    half_bin: int
    slope: int
    turn: float  # cycles by which the signal's phase there is ahead of its phase at the segment's middle


@inline
def copy(source: Array, target: Array) -> None:
    """For small arrays of one shape. Numba's own assignment takes seconds to compile."""
    for entry in range(source.size):
        target.flat[entry] = source.flat[entry]


@inline
def has_segment(ground: Ground, layer: int, time: float) -> bool:
    """Whether the layer has a segment centred on this time, among those that overlap by half."""
    half = ground.resolution[layer] / 2
    return half <= time <= ground.duration - half and time % half == 0


@inline
def nearest_spot(ground: Ground, layer: int, time: float, frequency: float, slope: float) -> Spot:
    seconds = ground.resolution[layer]
    half_bin, in_bins = int(2 * frequency * seconds + 0.5), slope * seconds**2 / 2
    whole = min(max(math.floor(in_bins + 0.5), -STEEPEST), STEEPEST)
    turn = (in_bins - whole) * MEAN_SQUARE + 0.5 * (half_bin >> 1 & 1)
    return Spot(layer, int((time - seconds / 2) / ground.hop[layer]), half_bin, whole, turn)


@inline
def in_band(ground: Ground, spot: Spot) -> bool:
    return 0 <= spot.half_bin - 2 * ground.low_bin[spot.layer] <= 2 * (ground.bins[spot.layer] - 1)


@inline
def is_blank(ground: Ground, spot: Spot) -> bool:
    """Whether a pixel within the band is notched or gated."""
    column = (spot.half_bin >> 1) - ground.low_bin[spot.layer] + MARGIN
    return ground.notched[spot.layer][column] or ground.live[spot.layer][spot.row] < 0.5


@inline
def read(ground: Ground, spot: Spot, ceiling: float) -> complex:
    """Its value, with the power clipped; zero outside the band."""
    if not in_band(ground, spot):
        return 0j
    row, first = ground.maps[spot.layer][spot.row], (spot.half_bin >> 1) - ground.low_bin[spot.layer] + MARGIN - REACH
    taps, value = ground.taps[spot.slope + STEEPEST, spot.half_bin & 1], np.complex64(0)
    for tap in range(np.uint64(2 * REACH + 1)):
        value += taps[tap] * row[np.uint64(first) + tap]
    power = value.real**2 + value.imag**2
    return complex(value) * (math.sqrt(ceiling / power) if power > ceiling else 1.0)


@inline
def phasor(cycles: float) -> complex:
    """exp(2πi cycles) to 2e-4, from Taylor series at a quarter of the angle."""
    x = (cycles - math.floor(cycles + 0.5)) * (math.pi / 2)
    square = x * x
    value = complex(1 + square * (square * (1 / 24 - square / 720) - 0.5), x * (1 + square * (square / 120 - 1 / 6)))
    value *= value
    return value * value

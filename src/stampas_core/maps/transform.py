"""Short Fourier transforms of conditioned strain, half a window at a time.

Neighbouring windows share a half. Each half depends on its own GPS time alone, so sharing changes no result.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stampas_core.data.planning.plan import EDGE, Plan
from stampas_core.data.stream import SimulatedSignal, StrainStream
from stampas_core.fourier.real import band_gain, segment_spectra
from stampas_core.maps import kernels
from stampas_core.maps.filters import BandPassed, hann, psd_window
from stampas_core.maps.gating import GATE, SURROUNDINGS, find_gates, gate_window
from stampas_core.maps.layers import Grid
from stampas_core.maps.whitening import whiten


@dataclass(frozen=True)
class Conditioned:
    """Band-passed and gated strain, zero where there is no data."""

    samples: np.ndarray
    sample_rate: int
    gate_window: np.ndarray | None
    gates: np.ndarray
    floor: np.ndarray | None = None  # of whitened strain: the PSD that was divided out, without its lines


@dataclass(frozen=True)
class HalfWindow:
    transforms: list[np.ndarray]  # complex64 [row, column] per layer; |·|² is a one-sided PSD
    live: list[np.ndarray]
    gates: np.ndarray
    floor: np.ndarray | None = None


@dataclass(frozen=True)
class Transforms:
    """One layer of a window before whitening."""

    grid: Grid
    halves: tuple[np.ndarray, np.ndarray]  # float32 views of the two halves
    live: np.ndarray
    keep: np.ndarray  # float32 [column]: 0 where notched

    @property
    def clear_rows(self) -> np.ndarray:
        """Those that gates leave."""
        return np.flatnonzero(self.live >= min(0.75, self.live.max()))

    def median_psd(self, most_rows: int | None = None) -> np.ndarray:
        """The median power of each column over the rows that gates leave, over ln 2."""
        rows = self.clear_rows
        rows = rows[:: -(-len(rows) // (most_rows or len(rows)))]
        return kernels.median_power(self.halves, rows[: (len(rows) - 1) | 1].copy()) / np.float32(math.log(2))


def nearest_to_one_second(layers: list[Transforms]) -> int:
    return int(np.argmin([abs(math.log2(layer.grid.resolution)) for layer in layers]))


def reach_of_half(plan: Plan) -> tuple[int, int]:
    """Seconds of data that half a window reads before its start and after its start."""
    before = SURROUNDINGS + EDGE
    return before, plan.settings.maps.window // 2 + int(np.ceil(plan.settings.resolutions[0])) + before


def condition(
    plan: Plan, stream: StrainStream, start: int, injections: Sequence[SimulatedSignal] = (), white: bool = False
) -> Conditioned:
    """The strain for the segments that begin in the half window from `start`. With `white`, its PSD is 1."""
    settings, rate = plan.settings, plan.sample_rate
    band, (before, after) = (settings.maps.fmin, settings.maps.fmax), reach_of_half(plan)
    earliest, latest = stream.limits(start)
    first, last = int(max(start - before, earliest)), int(min(start + after, latest))
    strain = stream.read(first, last, injections)
    filtered = BandPassed(strain, first, last, rate, settings.maps.fmin, stream.fits_float32(first, last))
    samples, floor = whiten(filtered, *band) if white else (filtered.samples, None)
    listed = [gate for gate in plan.data[stream.detector].gates if gate[0] < last and gate[1] > first]
    gates, window = (
        np.array([*((*gate, np.nan) for gate in listed), *((*gate, 0) for gate in strain.gates)], GATE),
        None,
    )
    if settings.gating.threshold:
        whitened = samples if white else filtered.whitened(*band)
        found = find_gates(whitened, first + EDGE, rate, settings.gating.threshold, settings.gating.taper)
        gates = np.concatenate([gates, found])
    if len(gates):
        window = gate_window(gates, first + EDGE, len(samples), rate)
        # Cutting a strong line off would spray its power over tens of hertz, so lines run on through the gates.
        lines = None if white else filtered.strong_lines(*band)
        samples = samples * window if lines is None else samples * window + lines * (1 - window)

    def needed(values: np.ndarray) -> np.ndarray:
        values, size = values[(start - first - EDGE) * rate :], (after - before) * rate
        return values[:size] if len(values) >= size else np.pad(values, (0, size - len(values)))

    return Conditioned(needed(samples), rate, None if window is None else needed(window), gates, floor)


def transform_half(strain: Conditioned, grids: Sequence[Grid], duration: int) -> HalfWindow:
    rows = [round(duration / grid.hop) for grid in grids]
    return HalfWindow(
        [_transform(strain, grid, count) for grid, count in zip(grids, rows, strict=True)],
        [_live_share(strain, grid, count) for grid, count in zip(grids, rows, strict=True)],
        strain.gates,
        strain.floor,
    )


def _transform(strain: Conditioned, grid: Grid, rows: int) -> np.ndarray:
    window, hop = psd_window(grid.resolution, strain.sample_rate), round(grid.hop * strain.sample_rate)
    gain = band_gain(grid.bins, grid.band.start, grid.width)
    return segment_spectra(strain.samples, window, hop, gain, grid.low_bin - grid.band.start, rows)


def _live_share(strain: Conditioned, grid: Grid, rows: int) -> np.ndarray:
    if strain.gate_window is None:
        return np.ones(rows, np.float32)
    coarse_rate = min(128, strain.sample_rate)
    kept = strain.gate_window[:: strain.sample_rate // coarse_rate] ** 2
    size = round(grid.resolution * coarse_rate)
    weights = hann(size) ** 2
    segments = sliding_window_view(kept, size)[:: round(grid.hop * coarse_rate)][:rows]
    return (1 - ((1 - segments) * weights).sum(axis=1) / weights.sum()).clip(0, 1)

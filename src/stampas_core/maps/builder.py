"""A detector's maps, window by window. Maps are too big to store, so every stage rebuilds them here."""

from collections.abc import Sequence

import numpy as np

from stampas_core.data.planning.plan import Plan
from stampas_core.data.stream import SimulatedSignal, StrainStream
from stampas_core.maps.layers import Grid, Layer, WindowMaps
from stampas_core.maps.psd import METHODS, coarse_spectrum
from stampas_core.maps.transform import HalfWindow, Transforms, condition, transform_half
from stampas_core.simd import LANES, vectors

NO_NOTCHES = np.empty((0, 3))


def grids_of(plan: Plan) -> list[Grid]:
    maps = plan.settings.maps
    return [Grid(resolution, maps.fmin, maps.fmax) for resolution in plan.settings.resolutions]


class MapBuilder:
    """Builds windows in any order, and fastest in the order of time.

    The next window's maps overwrite the last one's, so use them before you ask for more.
    """

    def __init__(self, plan: Plan, detector: str, notches: np.ndarray) -> None:
        self.plan, self.detector, self.grids = plan, detector, grids_of(plan)
        self._stream, self._whiten = StrainStream(plan, detector), METHODS[plan.settings.maps.psd]
        self._white_strain = plan.settings.maps.psd == "local"
        self._notched = [grid.notched(notches) for grid in self.grids]
        self._duration = plan.settings.maps.window
        self._pixels = [
            vectors(2 * grid.rows(self._duration) * grid.width // LANES).view(np.complex64).reshape(-1, grid.width)
            for grid in self.grids
        ]
        self._injections: Sequence[SimulatedSignal] = ()
        self._latest: dict[int, HalfWindow] = {}

    def inject(self, injections: Sequence[SimulatedSignal]) -> None:
        """Add these signals to the strain of the windows built from now on, in place of any earlier ones."""
        self._injections, self._latest = injections, {}

    def build(self, start: int) -> WindowMaps:
        return self.assemble(start, *self.halves(start))

    def halves(self, start: int) -> tuple[HalfWindow, HalfWindow]:
        first = self._latest.pop(start, None) or self._half(start)
        self._latest = {}
        second = self._latest[start + self._duration // 2] = self._half(start + self._duration // 2)
        return first, second

    def _half(self, start: int) -> HalfWindow:
        strain = condition(self.plan, self._stream, int(start), self._injections, self._white_strain)
        return transform_half(strain, self.grids, self._duration // 2)

    def join(self, first: HalfWindow, second: HalfWindow) -> list[Transforms]:
        """A window's layers before whitening."""
        return [
            Transforms(
                grid,
                (first.transforms[index].view(np.float32), second.transforms[index].view(np.float32)),
                np.concatenate([first.live[index], second.live[index]])[: grid.rows(self._duration)],
                (~self._notched[index]).astype(np.float32),
            )
            for index, grid in enumerate(self.grids)
        ]

    def assemble(self, start: int, first: HalfWindow, second: HalfWindow) -> WindowMaps:
        """Whiten two halves into one window's maps."""
        transforms = self.join(first, second)
        excess = self._whiten(transforms, [pixels.view(np.float32) for pixels in self._pixels])
        layers = [
            Layer(layer.grid, pixels, layer.live, notched)
            for layer, pixels, notched in zip(transforms, self._pixels, self._notched, strict=True)
        ]
        middle, end = start + self._duration // 2, start + self._duration
        gates = np.concatenate([_during(first.gates, start, middle), _during(second.gates, middle, end)])
        if first.floor is None or second.floor is None:
            spectrum = coarse_spectrum(transforms)
        else:
            spectrum = np.sqrt(first.floor * second.floor).astype(np.float32)
        return WindowMaps(int(start), self._duration, layers, gates, spectrum, excess)


def _during(gates: np.ndarray, start: int, end: int) -> np.ndarray:
    return gates[(gates["end"] > start) & (gates["start"] < end)]

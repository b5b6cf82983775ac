"""Neighbouring windows overlap by half, so each candidate is found twice. This keeps one, going by their pixels.

A window answers for the time that it owns: its middle half, and the end of its segment. Candidates that reach into
that time stay. Of two that straddle the border and have the same pixels, the stronger stays. Nothing else is removed
before the coherent stage, however loud its neighbours: `significance/events.py` joins what is left afterwards.
"""

from collections.abc import Sequence

import numpy as np

from stampas_core.compiled import kernel
from stampas_core.finders.candidates import Candidates, pixel_centres

OF_WEAKER, OF_STRONGER = 0.75, 0.5  # shares of each one's pixels that must touch the other's
SAMPLED_PIXELS = 64


def in_owned_time(table: np.ndarray, owned: np.ndarray) -> np.ndarray:
    return table[(table["end"] > owned[0]) & (table["start"] < owned[1])]


def find_copies(earlier: Candidates, later: Candidates, resolutions: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """For the candidates of two windows, whether each is the weaker copy of one in the other window."""
    a, b = earlier.table, later.table
    copies = np.zeros(len(a), bool), np.zeros(len(b), bool)
    meet = (a["start"][:, None] < b["end"]) & (a["end"][:, None] > b["start"]) & (a["finder"][:, None] == b["finder"])
    for pair in np.argwhere(meet & (a["fmin"][:, None] < b["fmax"]) & (a["fmax"][:, None] > b["fmin"])):
        tiles = [_tiles(each, index, resolutions) for each, index in zip((earlier, later), pair, strict=True)]
        weaker = int(b["strength"][pair[1]] <= a["strength"][pair[0]])
        weak, strong = tiles[weaker], tiles[1 - weaker]
        if _touching_share(weak, strong) >= OF_WEAKER and _touching_share(strong, weak) >= OF_STRONGER:
            copies[weaker][pair[weaker]] = True
    return copies


def find_repeats(candidates: Candidates, resolutions: Sequence[float]) -> np.ndarray:
    """For one window's candidates, whether each lies mostly on the pixels of a stronger one."""
    table, repeats = candidates.table, np.zeros(len(candidates.table), bool)
    for index in np.argsort(-table["strength"], kind="stable"):
        row = table[index]
        meet = (table["start"] < row["end"]) & (table["end"] > row["start"]) & (table["strength"] <= row["strength"])
        meet &= (table["fmin"] < row["fmax"]) & (table["fmax"] > row["fmin"]) & (np.arange(len(table)) != index)
        for weaker in [] if repeats[index] else np.flatnonzero(meet & ~repeats):
            tiles = (_tiles(candidates, int(each), resolutions) for each in (weaker, index))
            repeats[weaker] = _touching_share(*tiles) >= OF_WEAKER
    return repeats


def _tiles(candidates: Candidates, index: int, resolutions: Sequence[float]) -> np.ndarray:
    """For each pixel: its GPS time and frequency, and how far it reaches in each."""
    row = candidates.table[index]
    pixels = candidates.pixels[row["first_pixel"] :][: row["n_pixels"]]
    time, frequency, resolution = pixel_centres(pixels, resolutions)
    reaches = resolution / 4, (1 + np.abs(pixels["slope"]) / 2) / resolution
    return np.column_stack([time + row["window"], frequency, *reaches])


@kernel
def _touching_share(tiles: np.ndarray, others: np.ndarray) -> float:
    sample, touching = tiles[:: len(tiles) // SAMPLED_PIXELS + 1], 0
    for time, frequency, seconds, hertz in sample:
        for other_time, other_frequency, other_seconds, other_hertz in others:
            if (
                abs(time - other_time) <= seconds + other_seconds
                and abs(frequency - other_frequency) <= hertz + other_hertz
            ):
                touching += 1
                break
    return touching / len(sample)

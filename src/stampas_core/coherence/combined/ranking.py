"""The ranking of the combined map's candidates: how rare each is in Gaussian noise, unless one detector explains it.

`rarity` is −ln of the number of candidates as strong that quiet noise gives in the search's time. The detectors' own
candidates measure it, since S is distributed as their maps are. To that number are added the *coincidences*: the
disturbances in one detector that are like the candidate, times the chance that another has a like one under it.

A disturbance in detector I also shows in S. With a_I = |u_I|, its pixels then have y_I / a_I − S = S (1 / a_I² − 1),
where a signal leaves zero. Along a candidate's pixels t, scaled to Σ w |t|² = 1, the two differ in

    lean = Re Σ w t* (y_I / a_I − S),    whose variance is q / 2, with    q = Σ w |t|² (1 / a_I² − 1).

A disturbance that gives S the amplitude A raises the mean of that by A q, so its log-likelihood ratio is
2 A lean − A² q. It may supply only a share k of the candidate, and a search is taken to hold one that supplies it all:

    statistic = min over I and k of [ (1 − k) rarity − STRICTNESS (2 k A lean − (k A)² q) ] + prior + OFFSET.

So a candidate needs every detector that could have seen it, and gains nothing where only one could.
"""

from collections.abc import Sequence

import numpy as np

from stampas_core.coherence.combined.maps import weights_at
from stampas_core.coherence.profile import read_pixels
from stampas_core.finders.candidates import Candidates, pixel_centres
from stampas_core.finders.disturbances import Disturbances, shapes_of
from stampas_core.finders.rarity import is_line
from stampas_core.finders.table import FINDERS
from stampas_core.maps.layers import WindowMaps

AMPLITUDE = 7.0  # A: the SNR of the signals that the combined map finds and single detectors do not
STRICTNESS = 2.0  # 1 by the derivation; 2 lowers the threshold in noise like O3b, and costs Gaussian noise nothing
OFFSET = 4.0  # on the scale of the ordinary ranking, this leaves the combined map most of the false alarms
LEAST_WEIGHT = 1e-3  # a_I of a deaf detector


def statistic(table: np.ndarray, lean: np.ndarray, q: np.ndarray) -> np.ndarray:
    """`lean` and `q` are [detector, candidate]."""
    rarity, prior = table["rarity"].astype(float), np.array([finder.prior for finder in FINDERS])[table["finder"]]
    slope, curvature = rarity + 2 * STRICTNESS * AMPLITUDE * lean, STRICTNESS * AMPLITUDE**2 * q + 1e-9
    share = (slope / (2 * curvature)).clip(0, 1)
    return np.min(rarity - share * slope + share**2 * curvature, axis=0) + prior + OFFSET


def coincidences(
    table: np.ndarray, disturbances: Sequence[Disturbances], shifts: np.ndarray, window: int
) -> np.ndarray:
    """Each detector was read `shifts` seconds later, round the window."""
    shapes, repeats, chances = shapes_of(table), [], []
    shapes["strength"] /= len(disturbances)  # each detector's part of it
    for own, shift in zip(disturbances, shifts, strict=True):
        moved, within = shapes.copy(), table["time"] - table["window"]
        for edge in ("time", "start", "end"):
            moved[edge] += (within + shift) % window - within
        repeats.append(own.repeats(moved, is_line(table)))
        chances.append(own.chance(moved))
    return np.sum(repeats * (np.sum(chances, axis=0) - chances), axis=0)


def measure_leans(
    found: Candidates, maps: Sequence[WindowMaps], beam: np.ndarray, shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`lean` and `q`, from aligned maps that are read `shifts` seconds later."""
    table, pixels = found.table, found.pixels
    weights = weights_at(pixel_centres(pixels, [layer.grid.resolution for layer in maps[0].layers])[1], beam, maps)
    values = np.array([read_pixels(each, pixels, shift) for each, shift in zip(maps, shifts, strict=True)])
    shares = np.abs(weights).clip(LEAST_WEIGHT) ** 2
    parts = values * weights.conj()
    terms = pixels["weight"] * (pixels["value"].conj() * (parts / shares - parts.sum(axis=0))).real
    spreads = pixels["weight"] * np.abs(pixels["value"]) ** 2 * (1 / shares - 1).clip(0)
    lean, q = (np.add.reduceat(each, table["first_pixel"], axis=1) / table["variance"] for each in (terms, spreads))
    return lean / np.sqrt(table["energy"]), q / table["energy"]

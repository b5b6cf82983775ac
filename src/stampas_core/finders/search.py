"""The single-detector stage: every finder, on one window."""

import numpy as np

from stampas_core.finders.burstegard import find_clusters
from stampas_core.finders.candidates import Candidates, pixel_centres
from stampas_core.finders.duplicates import remove_duplicates
from stampas_core.finders.tracks import find_tracks
from stampas_core.maps.layers import SPECTRUM_STEP, WindowMaps
from stampas_core.settings.model import Settings

CLUSTER_SCORE = 0.08  # low enough that a track stays in place of a cluster on it, unless that is far broader or louder


def find_candidates(maps: WindowMaps, settings: Settings, focus: np.ndarray | None = None) -> Candidates:
    """A window's candidates, each with its pixels in order of frequency. `focus` is as for `find_tracks`."""
    found = find_clusters(maps, settings.maps.resolutions, settings.clusters)
    if settings.tracks.enabled:
        _score_like_tracks(found, settings.clusters.threshold)
        both = Candidates.join([found, find_tracks(maps, settings.tracks, focus)])
        found = both.take(remove_duplicates(both.table))
    table, pixels = found.table, found.pixels
    if not len(table):
        return found
    frequency = pixel_centres(pixels, settings.resolutions)[1]
    energy = pixels["weight"] * np.abs(pixels["value"]) ** 2
    psd = maps.spectrum[(frequency / SPECTRUM_STEP + 0.5).astype(int)]
    table["inverse_psd"] = np.add.reduceat(energy / psd.astype(float), table["first_pixel"]) / table["energy"]
    owner = np.repeat(np.arange(len(table)), table["n_pixels"])
    return Candidates(table, pixels[np.lexsort((frequency, owner))])


def _score_like_tracks(clusters: Candidates, threshold: float) -> None:
    """A cluster's energy owes much to the threshold. Its excess over that can stand beside a track's score."""
    if len(clusters.table):
        area = np.add.reduceat(clusters.pixels["weight"], clusters.table["first_pixel"])
        clusters.table["strength"] = CLUSTER_SCORE * (clusters.table["energy"] - (threshold**2 + 0.5) * area)

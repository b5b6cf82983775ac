"""What the kernel reads and writes, and its constants."""

from typing import NamedTuple

import numpy as np

Array = np.ndarray
RVETO, TIME_VETO, SKIPPED = 1, 2, 4  # bits of a lane's state
TICKS = 16  # per second, in the grid of vetoed time
KEY_SHIFT, KEY_ONE, KEY_LIMIT = 12, 0x3F800000, 2.0**20  # 2048 bins per octave of the key
BINS = 20 * 2048 + 1
LIKELIHOOD_OFFSET = 32.0  # key = statistic + this
TINY = 1e-20

CEILING = 9.0  # on the other detectors' |y|² in the likelihood, so that a glitch there is no evidence
EXPECTED_POWER = 20.0  # coherent power of a marginal signal in a detector as sensitive as the finder
USUAL_RESIDUAL = 1.6  # |y|² per pixel left by the coherent part of a signal; above it, the noise is taken as louder
VARIANCE = (6.0, 1.0)  # of the coherent sum by finder, over that of independent pixels; a glitch's cluster reaches 6
TRUSTED_EVIDENCE = 6.0  # beyond this, evidence counts only by the candidate's trust: it may be another glitch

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
    band_share: float  # and of its band
    minilag: float
    list_vetoed: bool


class Finder(NamedTuple):
    """One detector's candidates."""

    detector: int
    table: Array
    pixels: Array
    turns: Array  # [pixel, detector]: a target's phase factors; no rows for all-sky
    vetoed: Array  # [pixel]; no rows without vetoes
    half_bins: Array  # [layer], Hz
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
    own: Array  # [pixel]: weight, |y|², real and imaginary part of y in the finder
    band_ends: Array
    band_offsets: Array  # Hz from the phase reference
    phasors: Array  # [pair, delay, band], flat
    pairs: Array  # [pair]: its two detectors
    pair_weights: Array
    residual_weights: Array
    y: Array  # [detector, pixel]; filled only where there are pairs without the finder
    powers: Array  # [detector, pixel]
    terms: Array  # [pair, pixel]
    band_sums: Array
    merits: Array  # [pair, delay, lane]
    energies: Array  # [detector, whole or clipped, lane]
    states: Array
    results: Array  # [key, point, snr, sigma, ratio, bin; lane]
    most_delays: int

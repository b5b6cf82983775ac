"""Whitening of the strain itself, before the short transforms.

A short segment cannot resolve a strong line, and smears it over tens of hertz. So one long filter first divides by
the noise floor S(f), and takes out the steady lines:

    gain(f) = S(f)^-1/2 × min(1, k S(f) / P(f)),

where P is the median PSD of the half window, and k is as far above the floor as P's scatter explains. The second
factor goes beyond flattening a line: it weights each frequency by its inverse variance, as a matched filter would.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stampas_core.data.planning.plan import EDGE
from stampas_core.fourier.real import band_gain, segment_spectra
from stampas_core.maps import kernels
from stampas_core.maps.filters import BandPassed, psd_window
from stampas_core.maps.layers import SPECTRUM_STEP

SEGMENT = 2 * EDGE  # s: the filter's length, and that of the segments from which it is measured
FLOOR_REACH = 4  # Hz to each side; whatever is narrower is a line
SMOOTHING = 0.05  # of the frequency, to each side, over which a featureless floor is pooled further
LINE_SIGMAS = 3
STEADY_QUANTILE, STEADY_HEIGHT = 0.1, 1.5  # a line is this far up for nine tenths of the time; a long signal is not


def whiten(strain: BandPassed, fmin: float, fmax: float) -> tuple[np.ndarray, np.ndarray]:
    """Strain with a PSD of 1 in the band, and its floor at multiples of `SPECTRUM_STEP`."""
    band = slice(math.ceil(fmin * SEGMENT), math.floor(fmax * SEGMENT) + 1)
    window, bins = psd_window(SEGMENT, strain.sample_rate), band.stop - band.start
    spectra = segment_spectra(strain.samples, window, len(window) // 2, band_gain(bins), band.start)
    usual, lowest = (_psd_from_quantile(spectra, quantile)[:bins] for quantile in (0.5, STEADY_QUANTILE))
    frequencies, scatter = np.arange(band.start, band.stop) / SEGMENT, 1 / math.log(2) / math.sqrt(len(spectra))
    floor = _floor_of(usual, frequencies, scatter)
    line_gain = np.where(lowest > STEADY_HEIGHT * floor, (1 + LINE_SIGMAS * scatter) * floor / usual, 1).clip(max=1)
    widened = sliding_window_view(np.pad(line_gain, 1, "edge"), 3).min(axis=1)  # the filter's taper narrows it again
    gain = np.zeros(SEGMENT * strain.sample_rate // 2 + 1)
    gain[band] = widened / np.sqrt(floor)
    coarse = np.interp(np.arange(0, fmax + 2 * SPECTRUM_STEP, SPECTRUM_STEP), frequencies, floor)
    return strain.with_gain(gain), coarse


def _psd_from_quantile(spectra: np.ndarray, quantile: float) -> np.ndarray:
    """One order statistic of each column's power, over its expected value for exponential variates."""
    count, pairs = len(spectra), spectra.view(np.float32)
    rank = int(quantile * count) + 1
    power = kernels.ranked_power((pairs, pairs), np.arange(count), rank)
    return (power.astype(float) / np.sum(1 / (count - np.arange(rank)))).clip(1e-30)


def _floor_of(psd: np.ndarray, frequencies: np.ndarray, scatter: float) -> np.ndarray:
    """A running median, which ignores lines; and a wider mean of that, wherever the two agree."""
    from scipy.ndimage import median_filter

    size = 2 * FLOOR_REACH * SEGMENT + 1
    narrow = np.log(median_filter(psd, size, mode="nearest")) + scatter**2 / 3  # a skewed scatter's median is low
    index = np.arange(len(psd))
    reach = np.minimum((SMOOTHING * frequencies * SEGMENT).astype(int), np.minimum(index, index[::-1]))
    so_far = np.r_[0, np.cumsum(narrow)]
    wide = (so_far[index + reach + 1] - so_far[index - reach]) / (2 * reach + 1)
    return np.exp(wide + beyond_scatter(narrow - wide, 2 * scatter * math.sqrt(math.pi / size)))


def beyond_scatter(deviation: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    """Deviations well past `limit` are kept whole, and those well within it go to zero."""
    return deviation * -np.expm1(-np.square(np.square(deviation / limit)))

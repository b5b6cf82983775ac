"""Our transforms, against SciPy's in double precision."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from stampas_core.fourier.real import band_gain, filtered_samples, segment_spectra

SIZES = [4, 64, 96, *(2**power for power in range(7, 19))]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("first_bin", [-8, 0, 1, -100])
def test_spectra_agree_with_scipy(size, first_bin):
    random, hop, bins = np.random.default_rng(size), size // 4 + 1, size // 2 + 1
    samples, window = random.normal(size=2 * size).astype("f4"), random.random(size).astype("f4")
    margin, lowest = max(-first_bin, 0), max(first_bin, 0)
    gain = band_gain(bins - lowest, margin)
    gain *= random.random(len(gain))
    whole = fft.rfft(sliding_window_view(samples.astype(float), size)[::hop] * window)
    expected = np.pad(whole[:, lowest:], [(0, 0), (margin, len(gain) - margin - bins + lowest)]) * gain
    found = segment_spectra(samples, window, hop, gain, first_bin)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * size**0.5)
    assert not found[:, gain == 0].any()


@pytest.mark.parametrize("size", SIZES)
def test_samples_agree_with_scipy(size):
    random, bins = np.random.default_rng(size), size // 2 + 1
    spectra, gain = random.normal(size=(3, 2 * bins + 6)).astype("f4").view("c8"), random.random(bins)
    expected = fft.irfft(spectra[:, :bins] * gain)[:, 1:-2]
    np.testing.assert_allclose(filtered_samples(spectra, gain, slice(1, -2)), expected, rtol=0, atol=2e-6 / size**0.5)


def test_a_row_does_not_depend_on_the_others():
    samples, window, gain = np.random.default_rng(0).normal(size=4096), np.ones(512), band_gain(257)
    together = segment_spectra(samples, window, 99, gain)
    np.testing.assert_array_equal(segment_spectra(samples[3 * 99 :], window, 99, gain, rows=1), together[3:4])
    np.testing.assert_array_equal(
        filtered_samples(together[3:4], gain[:257]), filtered_samples(together, gain[:257])[3:4]
    )


def test_nothing_is_read_beyond_the_input():
    with pytest.raises(ValueError, match="do not give 2 rows"):
        segment_spectra(np.ones(600), np.ones(512), 256, band_gain(257), rows=2)
    with pytest.raises(ValueError, match="too few"):
        filtered_samples(np.ones((1, 256), "c8"), np.ones(257))

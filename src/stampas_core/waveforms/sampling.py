"""A sampled waveform, and the steps that every source of one shares: taper, measure, resample."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from stampas_core.errors import InputError

TAPER = 1.0  # s
PASSBAND = 2000 / 4096  # of the sample rate; the gain falls from one here to zero at Nyquist
BAND_TAIL = 1e-5  # share of the energy left out on each side of a measured band
MAX_DURATION = 10_000.0  # s
MAX_SAMPLES = 2**26  # 1 GB for the two polarisations
RESAMPLING_PAD = 1024  # zeros, at the lower rate, that keep the end from ringing into the start


@dataclass(frozen=True, eq=False)
class Waveform:
    """Face-on, tapered polarisations. `hrss` includes whatever the sample rate is too low to hold."""

    name: str
    hplus: np.ndarray
    hcross: np.ndarray
    sample_rate: float  # Hz
    duration: float  # s
    hrss: float  # Hz^-1/2
    fmin: float  # Hz
    fmax: float  # Hz
    distance: float | None = None  # Mpc at which the amplitudes hold
    random: bool = False
    fidelity: str = ""
    parameters: Mapping[str, float] = field(default_factory=dict)


def sample_count(duration: float, sample_rate: float) -> int:
    """The number of samples before `duration`, refusing more than memory should be asked to hold."""
    if not duration <= MAX_DURATION:
        raise InputError(f"too long: it lasts {duration:.6g} s, and the limit is {MAX_DURATION:.0f} s")
    count = math.ceil(duration * sample_rate - 1e-6)
    if count > MAX_SAMPLES:
        raise InputError(f"too long: {duration:.6g} s at {sample_rate:g} Hz is over {MAX_SAMPLES} samples")
    return count


def sample_times(duration: float, sample_rate: float) -> np.ndarray:
    return np.arange(sample_count(duration, sample_rate), dtype=float) / sample_rate


def rate_to_hold(frequency: float) -> float:
    """A power of two that samples `frequency` with room to spare."""
    return 2.0 ** math.ceil(math.log2(max(2.5 * frequency, 256)))


def root_sum_square(hplus: np.ndarray, hcross: np.ndarray, sample_rate: float) -> float:
    """h_rss = √∫(h₊² + h×²) dt."""
    return math.sqrt((np.einsum("i,i", hplus, hplus) + np.einsum("i,i", hcross, hcross)) / sample_rate)


def hann_rise(x: np.ndarray) -> np.ndarray:
    """Zero below x = 0, one above x = 1, and half a Hann window between."""
    return np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2


def taper(series: np.ndarray, rate: float, duration: float, ends: tuple[bool, bool] = (True, True)) -> None:
    """Fade the first and last second (or half, if shorter) of the last axis, in place."""
    length = min(TAPER, duration / 2)
    n = series.shape[-1]
    edge = np.arange(min(n, math.ceil(length * rate) + 1))
    if ends[0]:
        series[..., edge] *= hann_rise(edge / rate / length)
    if ends[1]:
        series[..., n - 1 - edge] *= hann_rise((duration - (n - 1 - edge) / rate) / length)


def antialias_gain(frequency: np.ndarray, sample_rate: float) -> np.ndarray:
    return hann_rise((0.5 - np.abs(frequency) / sample_rate) / (0.5 - PASSBAND))


def occupied_band(polarisations: np.ndarray, sample_rate: float) -> tuple[float, float]:
    """The band outside which lies `BAND_TAIL` of the energy on each side."""
    n = _fast_length(polarisations.shape[-1])
    energy = np.cumsum(sum(np.abs(np.fft.rfft(h, n)) ** 2 for h in polarisations))
    low, high = np.searchsorted(energy / energy[-1], [BAND_TAIL, 1 - BAND_TAIL])
    return float(low * sample_rate / n), float((high + 1) * sample_rate / n)


def measure(polarisations: np.ndarray, sample_rate: float, duration: float) -> Waveform:
    """A nameless waveform from tapered polarisations of shape (2, samples)."""
    hplus, hcross = polarisations
    hrss = root_sum_square(hplus, hcross, sample_rate)
    return Waveform("", hplus, hcross, sample_rate, duration, hrss, *occupied_band(polarisations, sample_rate))


def resample(waveform: Waveform, sample_rate: float) -> Waveform:
    """Fourier interpolation, dropping what lies above the new Nyquist frequency."""
    if sample_rate == waveform.sample_rate:
        return waveform
    count = sample_count(waveform.duration, sample_rate)
    n_old, n_new = _transform_lengths(len(waveform.hplus), sample_rate / waveform.sample_rate)
    bins = min(n_old, n_new) // 2
    gain = antialias_gain(np.arange(bins), n_new) * n_new / n_old
    hplus, hcross = (
        np.fft.irfft(np.fft.rfft(h, n_old)[:bins] * gain, n_new)[:count] for h in (waveform.hplus, waveform.hcross)
    )
    return replace(waveform, hplus=hplus, hcross=hcross, sample_rate=sample_rate)


def _transform_lengths(samples: int, ratio: float) -> tuple[int, int]:
    """Padded lengths in the ratio of the two rates: exactly, or to well within a sample over the whole."""
    padded = samples + math.ceil(RESAMPLING_PAD / min(ratio, 1))
    fraction = Fraction(ratio).limit_denominator(max(padded, 2**18))
    repeats = _fast_length(math.ceil(padded / fraction.denominator))
    return repeats * fraction.denominator, repeats * fraction.numerator


def _fast_length(minimum: int) -> int:
    """A length from `minimum` up with only small prime factors."""
    return min(odd << (math.ceil(minimum / odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25, 27, 45))

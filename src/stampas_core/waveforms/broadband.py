"""Models with many frequencies at once. Each is made at a rate that holds all of it, and resampled later.

Quantities are in SI units, except masses given as parameters, which are in solar masses.
"""

import math
from dataclasses import dataclass

import numpy as np

from stampas_core.errors import InputError
from stampas_core.waveforms.chirps import running_integral
from stampas_core.waveforms.constants import MEGAPARSEC, SOLAR_MASS, C, G
from stampas_core.waveforms.sampling import (
    MAX_DURATION,
    Waveform,
    measure,
    rate_to_hold,
    sample_count,
    sample_times,
    taper,
)

SILENT_END = 0.01  # s before the plunge, in which the taper leaves under 0.03% of the amplitude


@dataclass(frozen=True, eq=False)
class Orbit:
    """A Kepler ellipse as it shrinks, on a grid of times."""

    time: np.ndarray
    eccentricity: np.ndarray
    semi_latus_rectum: np.ndarray
    mean_anomaly: np.ndarray
    sample_rate: float  # that holds its harmonics


def peters_inspiral(mass1: float, mass2: float, eccentricity: float, frequency: float) -> Orbit:
    """Peters' orbit-averaged decay, from twice the orbital frequency `frequency` to the last stable orbit.

    The grid is even in ln(e/e₀), in which the orbit's size has a closed form that also holds for e₀ = 0.
    """
    gm = G * (mass1 + mass2) * SOLAR_MASS
    initial = np.cbrt(gm / (np.pi * frequency) ** 2) * (1 - eccentricity**2)
    if initial <= 1.01 * (6 + 2 * eccentricity) * gm / C**2:
        raise InputError("mass1, mass2, eccentricity and frequency start the binary past its last stable orbit")
    shrink, step = np.linspace(0, 19 / 12 * math.log(6 * gm / C**2 / initial), 2**16, retstep=True)
    e = eccentricity * np.exp(shrink)
    enhancement = 1 + 121 / 304 * e**2
    p = initial * np.exp(12 / 19 * shrink) * (enhancement / enhancement[0]) ** (870 / 2299)
    stable = p >= (6 + 2 * e) * gm / C**2
    e, p, enhancement = e[stable], p[stable], enhancement[stable]
    a = p / (1 - e**2)
    beta = 64 / 5 * gm * G**2 * mass1 * mass2 * SOLAR_MASS**2 / C**5
    dt = -12 / 19 * a**4 * (1 - e**2) ** 2.5 / (beta * enhancement)  # per unit of ln e
    time = running_integral(dt, float(step))
    # Twice the angular frequency at periastron, widened by the reach of the harmonics.
    highest = np.sqrt(gm / p**3) * (1 + e) ** 2 / np.pi * (1 + 10 * np.sqrt(e))
    rate = rate_to_hold(highest[time <= max(time[-1] - SILENT_END, 0)].max())
    return Orbit(time, e, p, running_integral(np.sqrt(gm / a**3) * dt, float(step)), rate)


def true_anomaly(mean_anomaly: np.ndarray, e: np.ndarray) -> np.ndarray:
    """exp(iφ), from Kepler's equation u − e sin u = ℓ by Newton's method."""
    mean = mean_anomaly % (2 * np.pi) - np.pi
    u = mean + 0.85 * e * np.sign(mean)
    for _ in range(30):
        step = (u - e * np.sin(u) - mean) / (1 - e * np.cos(u))
        u -= step
        if np.abs(step).max() < 1e-5:
            break
    cos_u = np.cos(u)
    return (cos_u - e + 1j * np.sqrt(1 - e**2) * np.sin(u)) / (1 - e * cos_u)


def inspiral_duration(**parameters: float) -> float:
    orbit = peters_inspiral(**parameters)
    if orbit.time[-1] <= MAX_DURATION:  # a longer one is refused for its duration
        sample_count(orbit.time[-1], orbit.sample_rate)
    return float(orbit.time[-1])


def eccentric_inspiral(mass1: float, mass2: float, eccentricity: float, frequency: float) -> Waveform:
    """The quadrupole wave along the orbit's axis at 1 Mpc, starting at apastron.

    h₊ + i h× = −4 G² m₁m₂/(c⁴ p D) · (z² + 5e z/4 + e z³/4 + e²/2), with z = exp(iφ), has every harmonic.
    """
    orbit = peters_inspiral(mass1, mass2, eccentricity, frequency)
    duration = float(orbit.time[-1])
    t = sample_times(duration, orbit.sample_rate)
    scale = -4 * G**2 * mass1 * mass2 * SOLAR_MASS**2 / (C**4 * MEGAPARSEC)
    polarisations = np.empty((2, len(t)))
    for first in range(0, len(t), 2**16):  # in pieces, which bounds the memory
        piece = slice(first, first + 2**16)
        e, p, mean = (
            np.interp(t[piece], orbit.time, element)
            for element in (orbit.eccentricity, orbit.semi_latus_rectum, orbit.mean_anomaly)
        )
        z = true_anomaly(mean, e)
        h = scale / p * (e**2 / 2 + z * (5 * e / 4 + z * (1 + e / 4 * z)))
        polarisations[:, piece] = h.real, h.imag
    taper(polarisations, orbit.sample_rate, duration)
    return measure(polarisations, orbit.sample_rate, duration)


def burst_duration(duration: float, fmin: float, fmax: float) -> float:
    if (fmax - fmin) * duration < 2:
        raise InputError(f"fmin and fmax must be at least 2/duration = {2 / duration:g} Hz apart")
    sample_count(duration, rate_to_hold(fmax))
    return duration


def white_noise_burst(seed: int, duration: float, fmin: float, fmax: float) -> Waveform:
    """Gaussian noise, flat from `fmin` to `fmax` and independent in each polarisation."""
    rate = rate_to_hold(fmax)
    n = sample_count(duration, rate)
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal((2, n)))
    frequency = np.fft.rfftfreq(n, 1 / rate)
    polarisations = np.fft.irfft(spectrum * ((frequency >= fmin) & (frequency <= fmax)), n)
    taper(polarisations, rate, duration)
    return measure(polarisations, rate, duration)

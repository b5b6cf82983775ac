"""Circularly polarised models with one frequency at a time: h₊ + i h× = A(t) exp(iΦ(t)).

Quantities are in SI units, except masses given as parameters, which are in solar masses.
Models with a physical amplitude are placed at 1 Mpc.
"""

import math
from dataclasses import dataclass

import numpy as np

from stampas_core.waveforms.constants import MEGAPARSEC, SOLAR_MASS, C, G
from stampas_core.waveforms.sampling import (
    PASSBAND,
    TAPER,
    Waveform,
    antialias_gain,
    sample_times,
    taper,
)

DISK_MASS = 1.5 * SOLAR_MASS
CLUMP_OFFSET = 100e3  # m outside the innermost stable orbit
TRACK_DURATIONS = (10.0, 500.0)  # s
TRACK_CHANGES = (0.03, 3.0)  # highest frequency over lowest, minus one


@dataclass(frozen=True, eq=False)
class Chirp:
    """A(t), f(t) and Φ(t)/2π at the sample times."""

    duration: float
    amplitude: np.ndarray
    frequency: np.ndarray
    cycles: np.ndarray


def polarise(chirp: Chirp, sample_rate: float) -> Waveform:
    """Taper a chirp, measure it, and silence it while beyond Nyquist. Its amplitude is changed in place."""
    amplitude = chirp.amplitude
    taper(amplitude, sample_rate, chirp.duration)
    hrss = math.sqrt(np.einsum("i,i", amplitude, amplitude) / sample_rate)
    frequency = chirp.frequency
    high = frequency > PASSBAND * sample_rate
    amplitude[high] *= antialias_gain(frequency[high], sample_rate)
    # Whole cycles are removed in double precision. What is left needs only single, which is far faster.
    phase = np.subtract(chirp.cycles, np.rint(chirp.cycles), out=np.empty(len(amplitude), np.float32))
    phase *= 2 * np.pi
    sidebands = 2 / min(TAPER, chirp.duration / 2)  # Hz that the tapers spread a line by
    band = max(float(frequency.min()) - sidebands, 0.0), float(frequency.max()) + sidebands
    hplus, hcross = amplitude * np.cos(phase), amplitude * np.sin(phase)
    return Waveform("", hplus, hcross, sample_rate, chirp.duration, hrss, *band)


def running_integral(y: np.ndarray, step: float) -> np.ndarray:
    """∫y dx from the first point of an even grid to each, by the trapezoid rule."""
    integral = np.zeros(len(y))
    np.add(y[1:], y[:-1], out=integral[1:])
    integral *= step / 2
    return np.cumsum(integral, out=integral)


def isco_radius(mass: np.ndarray, spin: np.ndarray) -> np.ndarray:
    """The prograde innermost stable circular orbit of a Kerr black hole."""
    z1 = 1 + np.cbrt(1 - spin**2) * (np.cbrt(1 + spin) + np.cbrt(1 - spin))
    z2 = np.sqrt(3 * spin**2 + z1**2)
    return G * mass / C**2 * (3 + z2 - np.sqrt(np.maximum(3 - z1, 0) * (3 + z1 + 2 * z2)))


def disk_spin_down(mass: float, spin: float, epsilon: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Time, radius r and angular frequency Ω of two clumps that radiate a black hole's spin away.

    dM/dt = −P/c² and dJ/dt = −P/Ω give dM/dJ = Ω/c², which is iterated on an even grid from J₀ to zero.
    """
    initial = mass * SOLAR_MASS
    momentum, step = np.linspace(spin * G * initial**2 / C, 0, 2**14, retstep=True)
    hole = np.full_like(momentum, initial)
    for _ in range(16):
        radius = isco_radius(hole, np.minimum(C * momentum / (G * hole**2), 1)) + CLUMP_OFFSET
        omega = np.sqrt(G * hole / radius**3)
        hole = initial + running_integral(omega / C**2, float(step))
    power = 128 / 5 * G * (epsilon * DISK_MASS) ** 2 * radius**4 * omega**6 / C**5
    return running_integral(-omega / power, float(step)), radius, omega


def disk_duration(mass: float, spin: float, epsilon: float) -> float:
    return float(disk_spin_down(mass, spin, epsilon)[0][-1])


def disk_instability(sample_rate: float, mass: float, spin: float, epsilon: float) -> Chirp:
    """The phase is 2Ω(t)·t, as in LIGO's files, and not the integral of 2Ω."""
    nodes, radius, omega = disk_spin_down(mass, spin, epsilon)
    amplitude = 8 * G * epsilon * DISK_MASS * radius**2 * omega**2 / (C**4 * MEGAPARSEC)
    frequency = np.abs(np.gradient(omega * nodes / np.pi, nodes))
    t = sample_times(nodes[-1], sample_rate)
    cycles = np.interp(t, nodes, omega) * t / np.pi
    return Chirp(float(nodes[-1]), np.interp(t, nodes, amplitude), np.interp(t, nodes, frequency), cycles)


def exponential_chirp(sample_rate: float, duration: float, fmin: float, fmax: float) -> Chirp:
    """f = fmax (fmin/fmax)^(t/T), at constant amplitude."""
    t = sample_times(duration, sample_rate)
    decay = math.log(fmin / fmax) / duration
    change = fmax * np.expm1(decay * t)
    return Chirp(duration, np.ones_like(t), fmax + change, change / decay)


def sine_gaussian(sample_rate: float, duration: float, frequency: float, tau: float) -> Chirp:
    """A = exp(−t²/τ²), with t counted from the middle."""
    t = sample_times(duration, sample_rate) - duration / 2
    return Chirp(duration, np.exp(-((t / tau) ** 2)), np.full_like(t, frequency), frequency * t)


def magnetar(  # noqa: PLR0913 - they are the family's parameters, which users set by name
    sample_rate: float,
    duration: float,
    frequency: float,
    tau: float,
    braking_index: float,
    ellipticity: float,
    inertia: float,
) -> Chirp:
    """f = f₀ (1 + t/τ)^(1/(1−n)) and A = 4π² G I ε f²/(c⁴D)."""
    age = np.log1p(sample_times(duration, sample_rate) / tau)
    slope = 1 / (1 - braking_index)
    f = frequency * np.exp(slope * age)
    cycles = frequency * tau * (age if slope == -1 else np.expm1((slope + 1) * age) / (slope + 1))
    return Chirp(duration, 4 * np.pi**2 * G * inertia * ellipticity / (C**4 * MEGAPARSEC) * f**2, f, cycles)


def random_track(sample_rate: float, seed: int, fmin: float, fmax: float, duration: float | None = None) -> Chirp:
    """A smooth track in log f that rises, falls or turns. Fixing the duration leaves its shape alone."""
    rng = np.random.default_rng(seed)
    drawn = _log_uniform(rng, *TRACK_DURATIONS)
    duration = drawn if duration is None else duration
    ratio = min(1 + _log_uniform(rng, *TRACK_CHANGES), fmax / fmin)
    lowest = fmin * (fmax / fmin / ratio) ** rng.uniform()
    shape = _bezier(_track_knots(rng))
    frequency = lowest * ratio ** ((shape - shape.min()) / np.ptp(shape))
    amplitude = _bezier(rng.uniform(0.4, 1, 4))
    t, nodes = sample_times(duration, sample_rate), np.linspace(0, duration, len(shape))
    f = np.interp(t, nodes, frequency)
    return Chirp(duration, np.interp(t, nodes, amplitude), f, running_integral(f, 1 / sample_rate))


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.uniform()


def _track_knots(rng: np.random.Generator) -> np.ndarray:
    """Four to six knots; one track in three turns, and half of all start downwards."""
    steps = rng.uniform(0.1, 1, rng.integers(3, 6))
    if rng.uniform() < 1 / 3:
        steps[rng.integers(1, len(steps)) :] *= -1
    return rng.choice([-1, 1]) * np.concatenate([[0], np.cumsum(steps)])


def _bezier(knots: np.ndarray) -> np.ndarray:
    """The Bézier spline of `knots`, which stays within their range and is monotonic if they are."""
    x, n = np.linspace(0, 1, 4097), len(knots) - 1
    return np.sum([math.comb(n, k) * x**k * (1 - x) ** (n - k) * knot for k, knot in enumerate(knots)], 0)

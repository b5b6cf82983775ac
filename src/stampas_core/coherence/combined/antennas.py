"""The polarisations that the detectors are combined for.

A circularly polarised wave reaches detector I with the complex factor F = F₊ ± i F×, and most sources that can be
seen are nearly face-on. So there is a *beam* for each sign. Where the detectors all see much the same polarisation, as
H1 and L1 do over two thirds of the sky, the two beams are alike, and one serves.
"""

import math

import numpy as np

from stampas_core.settings.model import Target
from stampas_core.waveforms.geometry import antenna_factors

ONE_BEAM = 0.06  # the most power that the second polarisation may have, over the first's, for one beam to serve
SAMPLED_TIMES = 9


def _circular(target: Target, detectors: list[str], gps: np.ndarray | float) -> np.ndarray:
    """[detector, time]: F₊ + i F×, in the frame in which the real parts hold the most power."""
    ra, dec = math.radians(target.ra), math.radians(target.dec)
    plus, cross = np.transpose([antenna_factors(name, ra, dec, 0, np.atleast_1d(gps)) for name in detectors], (1, 0, 2))
    factors = plus + 1j * cross
    return factors * np.exp(-0.5j * np.angle(np.sum(factors**2, axis=0)))


def beam_count(target: Target, detectors: list[str]) -> int:
    """It is the same throughout a search, so that slides have the trials of zero lag."""
    assert target.on_source
    factors = _circular(target, detectors, np.linspace(*target.on_source, SAMPLED_TIMES))
    return 1 if np.all(np.sum(factors.imag**2, axis=0) <= ONE_BEAM * np.sum(factors.real**2, axis=0)) else 2


def beams_at(target: Target, detectors: list[str], gps: float) -> np.ndarray:
    """[beam, detector]: the factor with which each beam's wave reaches each detector."""
    factors = _circular(target, detectors, gps)[:, 0]
    return np.array([factors.real + 0j] if beam_count(target, detectors) == 1 else [factors, factors.conj()])

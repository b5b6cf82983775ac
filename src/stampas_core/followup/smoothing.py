"""Smooth curves through noisy points, with the data choosing how smooth.

A curve is a polynomial plus a sum of wiggles, each with a Gaussian prior of variance q. The q that is used is the
one with the greatest evidence, which is the likelihood averaged over that prior. A weak signal thus gets a stiff
curve, and a loud one all the detail that it shows.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

PRIOR_STEP = 0.7  # between the values of ln q that are tried


def wiggle_basis(knots: np.ndarray, order: int, sizes: np.ndarray) -> "PPoly":
    """A function whose values have one column for each term of the curve.

    The first `order` columns are powers of time. In each of the others, the derivative of that order is `sizes[i]`
    between knots i and i + 1, and zero elsewhere.
    """
    from scipy.interpolate import PPoly

    pieces = len(knots) - 1
    wiggles = PPoly(np.diag(sizes)[None], knots).antiderivative(order)
    powers = np.zeros((order + 1, pieces, order))
    length = knots[-1] - knots[0]
    terms = np.ones((1, pieces))
    for power in range(order):  # ((t − middle) / length)^power, as a polynomial in each piece's own time
        powers[order - power :, :, power] = terms
        offset = (knots[:-1] - knots[0]) / length - 0.5
        terms = np.vstack([terms / length, np.zeros(pieces)]) + np.vstack([np.zeros(pieces), terms * offset])
    return PPoly(np.concatenate([powers, wiggles.c], axis=2), knots)


def combine(basis: "PPoly", coefficients: np.ndarray) -> "PPoly":
    return type(basis)(basis.c @ coefficients, basis.x)


@dataclass(frozen=True)
class SmoothFit:
    coefficients: np.ndarray
    scatter: np.ndarray  # [term, draw]: times standard normal numbers, it gives the errors of the coefficients
    variance: float  # q
    freedom: float  # the effective number of fitted parameters
    cost: float  # by how much the wiggles lower the log evidence below the log likelihood


class Smoother:
    """Fits values at fixed points. `design` is [point, term], and its first `free` terms have no prior."""

    def __init__(self, design: np.ndarray, weight: np.ndarray, free: int) -> None:
        self._root = np.sqrt(weight + 1e-9 * weight.mean() + 1e-300)
        weighted = design * self._root[:, None]
        self._plain, triangle = np.linalg.qr(weighted[:, :free])
        self._to_plain = np.linalg.pinv(triangle)
        self._overlap = self._plain.T @ weighted[:, free:]
        wiggles = weighted[:, free:] - self._plain @ self._overlap
        self._modes, self._gains, self._to_modes = np.linalg.svd(wiggles, full_matrices=False)

    def fit(self, values: np.ndarray) -> SmoothFit:
        weighted = values * self._root
        plain = self._plain.T @ weighted
        measured = self._modes.T @ (weighted - self._plain @ plain)  # each has unit noise
        variance = self._best_variance(measured)
        spread = 1 + variance * self._gains**2  # the expected square of each measured mode
        wiggles = self._to_modes.T @ (measured * variance * self._gains / spread)
        errors = self._to_modes.T * np.sqrt(variance / spread)
        scatter = np.block(
            [
                [self._to_plain, -self._to_plain @ self._overlap @ errors],
                [np.zeros((len(errors), len(plain))), errors],
            ]
        )
        coefficients = np.r_[self._to_plain @ (plain - self._overlap @ wiggles), wiggles]
        cost = (wiggles @ wiggles / variance + np.log(spread).sum()) / 2
        return SmoothFit(coefficients, scatter, variance, len(plain) + float(np.sum(1 - 1 / spread)), float(cost))

    def _best_variance(self, measured: np.ndarray) -> float:
        """From where the first wiggle is barely allowed to where the last one is free."""
        largest = max(self._gains[0], 1e-100)
        smallest = max(self._gains[-1], 1e-13 * largest)
        variances = np.exp(np.arange(np.log(0.1 / largest**2), np.log(1e4 / smallest**2), PRIOR_STEP))
        spread = 1 + variances[:, None] * self._gains**2
        return float(variances[(measured**2 / spread + np.log(spread)).sum(axis=1).argmin()])

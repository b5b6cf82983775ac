"""What a detector's own data say about a candidate, from the others of its kind. Nothing here reads another detector.

A kind is a finder, a band of frequency and a class of duration, with lines apart from the rest. Glitches and
wandering lines so lower their own kind of candidate, and no other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

OCTAVES = 45 * 2.0 ** np.arange(5)  # Hz; the edges of the bands
LINE_BANDS = 4  # per octave, since each line keeps to its own frequency
LINE_WIDTH, LINE_DURATION = 1.0, 4.0  # Hz and s, both rms: a line is narrower and longer than this
DURATIONS = (0.9, 3, 12)  # s, rms; the edges of the classes

TAIL = 10  # above the strongest few, counts give way to a fitted tail
GAUSSIAN_SCALE = (2.0, 1.5)  # by finder: the rise in strength that makes a candidate e times rarer in Gaussian noise
PRIOR = 3  # the weight of that scale in the fit, in candidates
LEAST_COUNT = np.exp(-6)  # so that no strength in one detector is enough without the others
LEAST_TRUST = 0.1

STRENGTH = np.dtype([("kind", "i2"), ("strength", "f4")])


def is_line(table: np.ndarray) -> np.ndarray:
    return (table["bandwidth"] < LINE_WIDTH) & (table["spread"] > LINE_DURATION)


def kinds_of(table: np.ndarray) -> np.ndarray:
    broad = np.searchsorted(OCTAVES, table["frequency"]) * (len(DURATIONS) + 1) + np.searchsorted(
        DURATIONS, table["spread"]
    )
    narrow = (len(OCTAVES) + 1) * (len(DURATIONS) + 1) + (LINE_BANDS * np.log2(table["frequency"].clip(1))).astype(int)
    return np.where(is_line(table), narrow, broad) * len(GAUSSIAN_SCALE) + table["finder"]


@dataclass(frozen=True)
class Population:
    """The strengths of a detector's candidates, sorted by kind and then rising."""

    members: np.ndarray  # STRENGTH

    @classmethod
    def of(cls, table: np.ndarray) -> "Population":
        members = np.empty(len(table), STRENGTH)
        members["kind"], members["strength"] = kinds_of(table), table["strength"]
        return cls(members[np.lexsort((members["strength"], members["kind"]))])

    @cached_property
    def _weakest(self) -> list[float]:
        """By finder."""
        finder = self.members["kind"] % len(GAUSSIAN_SCALE)
        return [self.members["strength"][finder == index].min(initial=np.inf) for index in range(len(GAUSSIAN_SCALE))]

    def judge(self, table: np.ndarray, among_members: bool) -> None:
        """Fill in `rarity`, −ln of how many of the kind are as strong, and `trust`, which is below 1 in glitchy kinds.

        A member is judged against the others, just as an injection is against them all.
        """
        kinds = kinds_of(table)
        for kind in np.unique(kinds):
            peers, rows = self.members["strength"][self.members["kind"] == kind].astype(float), kinds == kind
            strengths, finder = table["strength"][rows].astype(float), kind % len(GAUSSIAN_SCALE)
            stronger = len(peers) - np.searchsorted(peers, strengths, "right")
            count, trust = stronger + 1.0, np.full(len(strengths), _trust(peers[-TAIL - 1 :], GAUSSIAN_SCALE[finder]))
            for index in np.flatnonzero(stronger <= TAIL):
                others = peers[-TAIL - 2 :]
                if among_members:
                    others = np.delete(others, np.searchsorted(others, strengths[index], "right") - 1)
                if len(others) <= TAIL:  # the whole kind is in view, down to where the finder stops
                    others = np.r_[min(self._weakest[finder], strengths[index]), others]
                count[index] = _count_in_tail(strengths[index], others[-TAIL - 1 :], GAUSSIAN_SCALE[finder])
                trust[index] = _trust(others[-TAIL - 1 :], GAUSSIAN_SCALE[finder])
            table["rarity"][rows], table["trust"][rows] = -np.log(count), trust
        lines = is_line(table)
        table["rarity"][lines] -= np.log(LINE_BANDS)
        table["trust"][lines] = 1  # two detectors' lines seldom meet


def _count_in_tail(strength: float, strongest: np.ndarray, gaussian_scale: float) -> float:
    """The count that an exponential tail predicts, averaged over the scales that the strongest others allow."""
    stronger, base = np.count_nonzero(strongest > strength), strongest[0]
    excess = np.sum(strongest - base) + PRIOR * gaussian_scale
    predicted = len(strongest) * (1 + max(strength - base, 0) / excess) ** -(len(strongest) - 1 + PRIOR)
    return max(min(predicted, stronger + 1), stronger) + LEAST_COUNT


def _trust(strongest: np.ndarray, gaussian_scale: float) -> float:
    """How far the third strongest may stand out in Gaussian noise, over how far it does. Two signals change nothing."""
    if len(strongest) < 4:
        return 1.0
    return max(LEAST_TRUST, 1 / max(1.0, (strongest[-3] - strongest[0]) / (3 * gaussian_scale)))

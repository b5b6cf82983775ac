"""How rare a candidate is in its own detector's data: −ln of the number of similar ones that are as strong.

Similar means the same finder, octave of frequency, and class of duration and of bandwidth. A glitchy or
line-ridden class so lowers its own members and no others. Nothing here reads another detector.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

FREQUENCY_EDGES = (45, 90, 180, 360, 720)  # Hz
DURATION_EDGES = (5, 20, 80)  # s
BANDWIDTH_EDGES = (3,)  # Hz: lines apart from the rest
TAIL = 10  # above the strongest few, counts give way to a fitted tail
GAUSSIAN_SCALE = (
    6.0,
    1.5,
)  # by finder: the rise in strength that makes a candidate e times rarer in Gaussian noise
PRIOR = 3  # the weight of that scale in the fit, in candidates
LEAST_COUNT = np.exp(-6)  # so that no strength in one detector is enough without the others

STRENGTH = np.dtype([("kind", "i2"), ("strength", "f4")])


def kinds_of(table: np.ndarray) -> np.ndarray:
    features = (
        (np.sqrt(table["fmin"] * table["fmax"]), FREQUENCY_EDGES),
        (table["end"] - table["start"], DURATION_EDGES),
        (table["fmax"] - table["fmin"], BANDWIDTH_EDGES),
    )
    kind = np.zeros(len(table), int)
    for values, edges in features:
        kind = kind * (len(edges) + 1) + np.searchsorted(edges, values)
    return kind * len(GAUSSIAN_SCALE) + table["finder"]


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

    def rarity(self, table: np.ndarray, among_members: bool) -> np.ndarray:
        """A member is judged against the others, just as an injection is against them all."""
        rarity, kinds = np.empty(len(table)), kinds_of(table)
        for kind in np.unique(kinds):
            peers = self.members["strength"][self.members["kind"] == kind].astype(float)
            strengths = table["strength"][kinds == kind].astype(float)
            scale = GAUSSIAN_SCALE[kind % len(GAUSSIAN_SCALE)]
            weakest = self._weakest[kind % len(GAUSSIAN_SCALE)]
            stronger = len(peers) - np.searchsorted(peers, strengths, "right")
            count = stronger + 1.0
            for index in np.flatnonzero(stronger < TAIL):
                others = peers[-TAIL - 2 :]
                if among_members:
                    others = np.delete(others, np.searchsorted(others, strengths[index], "right") - 1)
                count[index] = _count_in_tail(strengths[index], others[-TAIL - 1 :], weakest, scale)
            rarity[kinds == kind] = -np.log(count)
        return rarity


def _count_in_tail(strength: float, others: np.ndarray, weakest: float, gaussian_scale: float) -> float:
    """The count that an exponential tail predicts, averaged over the scales that the strongest others allow."""
    stronger = np.count_nonzero(others > strength)
    if len(others) <= TAIL:  # the whole kind is in view, down to where the finder stops
        others = np.r_[min(weakest, strength), others]
    base = others[0]
    excess = np.sum(others - base) + PRIOR * gaussian_scale
    events = len(others) - 1 + PRIOR
    predicted = len(others) * (1 + max(strength - base, 0) / excess) ** -events
    return max(min(predicted, stronger + 1), stronger) + LEAST_COUNT

"""A detector's disturbances, and how often they look like a given event at a given time and frequency.

Each is known by its time, and by the frequency and widths of its core. Two events *resemble* each other by a product of
three factors, each 1 for equals: one for the distance between their frequencies, in units of their bandwidths, and
one each for the ratios of their bandwidths and of their durations. Half the weight goes to the whole search, and half
to the ten minutes around, since glitches come in storms. A disturbance that overlaps the event in time has no
likeness to it, for it may be the event itself. So zero lag, slides and injections all meet a count that has not seen
their own data.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stampas_core.compiled import inline, kernel

CORE = ("spread", "frequency", "bandwidth")
SHAPE = np.dtype(
    [(name, "f8") for name in ("time", "start", "end")]
    + [(name, "f4") for name in (*CORE, "strength")]
    + [("finder", "u1")]
)
NEARBY = 300.0  # s to each side
GUARD = 4.0  # s by which two events must be apart
LEAST_BANDWIDTH, LEAST_SPREAD = 0.15, 0.2  # Hz and s: what pixels cannot resolve
AS_STRONG = 1.5  # a disturbance stands for candidates up to this many times stronger
KIND_WIDTH, MOST_CROWDING = 0.04, 30.0  # see `_repeats`
FORGIVEN = 3
UNFORESEEN = 6e-4  # counted for every disturbance of the same finder, however unlike: some shapes come only once
DELAYS = 0.02  # s: the range of delays that a match may use


def shapes_of(table: np.ndarray) -> np.ndarray:
    shapes = np.empty(len(table), SHAPE)
    for name in SHAPE.names or ():
        shapes[name] = table[f"core_{name}" if name in CORE else name]
    return shapes


@dataclass(frozen=True)
class Disturbances:
    shapes: np.ndarray  # SHAPE
    duration: float  # s of data that they were found in

    def repeats(self, shapes: np.ndarray, is_line: np.ndarray) -> np.ndarray:
        """For this detector's candidates: the weighted number of disturbances that are like each, and as strong."""
        of_its_finder = np.bincount(self.shapes["finder"], minlength=256)[shapes["finder"]]
        return _repeats(shapes, is_line, self.shapes, float(self.duration)) + UNFORESEEN * of_its_finder

    def chance(self, shapes: np.ndarray) -> np.ndarray:
        """For events found elsewhere: the chance that a disturbance like each lies under it here by accident."""
        return _chance(shapes, self.shapes, float(self.duration))


@inline
def _weight(event: Any, other: Any, duration: float) -> float:
    """The likeness in frequency, times the weight for the distance in time."""
    own, its = event.bandwidth**2 + LEAST_BANDWIDTH**2, other.bandwidth**2 + LEAST_BANDWIDTH**2
    distance = (event.frequency - other.frequency) ** 2 / (4 * (own + its))
    if distance > 8 or (other.start < event.end + GUARD and other.end > event.start - GUARD):
        return 0.0
    near = max(duration / (2 * NEARBY), 1.0) if abs(event.time - other.time) < NEARBY else 0.0
    return math.exp(-distance) * (1 + near) / 2


@inline
def _like_bandwidth(event: Any, other: Any) -> float:
    own, its = event.bandwidth**2 + LEAST_BANDWIDTH**2, other.bandwidth**2 + LEAST_BANDWIDTH**2
    return 2 * math.sqrt(own * its) / (own + its)


@inline
def _like_duration(spread: float, other: float) -> float:
    spread, other = spread + LEAST_SPREAD, other + LEAST_SPREAD
    return (2 * spread * other / (spread**2 + other**2)) ** 4


@kernel
def _repeats(events: np.ndarray, is_line: np.ndarray, others: np.ndarray, duration: float) -> np.ndarray:
    """The weighted count of the disturbances that are like each event.

    A narrow event is compared over less of the band than its kind covers, so its count is scaled up to match.
    The `FORGIVEN` closest likenesses of an event that is no line are left out: they may be signals too.
    """
    counts = np.zeros(len(events))
    for index, event in enumerate(events):
        largest = np.zeros(FORGIVEN)
        for other in others:
            if other.finder == event.finder and other.strength * AS_STRONG > event.strength:
                weight = _weight(event, other, duration) * _like_bandwidth(event, other)
                weight *= _like_duration(event.spread, other.spread)
                for place in range(0 if is_line[index] else FORGIVEN):
                    largest[place], weight = max(largest[place], weight), min(largest[place], weight)
                counts[index] += weight
        crowding = KIND_WIDTH * event.frequency / (event.bandwidth + LEAST_BANDWIDTH)
        counts[index] *= min(max(crowding, 1.0), MOST_CROWDING)
    return counts


@kernel
def _chance(events: np.ndarray, others: np.ndarray, duration: float) -> np.ndarray:
    """The share of the time at which a disturbance would lie under the event, and could match its phases.

    A longer disturbance can hold the whole event, so only shorter ones count for less. To match in phase it must have
    much the same bandwidth B, and be aligned to within the delays and 0.4 / B, out of each second that they overlap.
    """
    seconds = np.zeros(len(events))
    for index, event in enumerate(events):
        for other in others:
            weight = _weight(event, other, duration)
            if weight > 0:
                weight *= _like_bandwidth(event, other) ** 2
                weight *= _like_duration(event.spread, min(other.spread, event.spread))
                seconds[index] += weight * (2 * (event.spread + other.spread) + 1)
        seconds[index] *= min(DELAYS + 0.4 / max(event.bandwidth, LEAST_BANDWIDTH), 1.0)
    return seconds / duration

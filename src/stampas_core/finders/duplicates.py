"""One event shows in two windows, and to two finders. This keeps one candidate for it, from the lists alone.

A candidate *covers* another if their bands overlap and it lasts for at least `SHARE` of the other's duration, so a
short glitch never covers a long signal. The coherent stage applies the same rule between detectors.
"""

import numpy as np

from stampas_core.compiled import kernel
from stampas_core.finders.candidates import BOX
from stampas_core.finders.linking import components

SHARE = 0.25


@kernel
def _compare(boxes: np.ndarray, rank: np.ndarray, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which boxes a stronger one covers, and the pairs from different windows that cover each other."""
    covered, pairs = np.zeros(len(boxes), np.bool_), [(0, 0)]
    for one in range(len(boxes)):
        for other in range(one + 1, len(boxes)):
            if boxes[other, 0] >= boxes[one, 1]:
                break
            if boxes[other, 2] >= boxes[one, 3] or boxes[one, 2] >= boxes[other, 3]:
                continue
            shared = min(boxes[one, 1], boxes[other, 1]) - boxes[other, 0]
            weak, strong = (one, other) if rank[one] > rank[other] else (other, one)
            if shared >= SHARE * (boxes[weak, 1] - boxes[weak, 0]):
                covered[weak] = True
                if window[one] != window[other] and shared >= SHARE * (boxes[strong, 1] - boxes[strong, 0]):
                    pairs.append((one, other))
    return covered, np.array(pairs)


def remove_duplicates(table: np.ndarray) -> np.ndarray:
    """The rows that stay, in their order. Each one's `event_` box takes in its copies from other windows.

    Copies that cover each other form a chain, of which only the strongest stays: so a signal longer than
    a window is one candidate.
    """
    if not len(table):
        return table
    by_start = np.argsort(table["start"], kind="stable")
    rank = np.empty(len(table), int)
    rank[np.argsort(-table["strength"], kind="stable")] = np.arange(len(table))
    boxes = np.column_stack([table[edge] for edge in BOX])
    covered, pairs = _compare(boxes[by_start], rank[by_start], table["window"][by_start])
    chain = components(len(table), rank[by_start[pairs[:, 0]]], rank[by_start[pairs[:, 1]]])[rank]
    stays = chain == rank
    stays[by_start[covered]] = False
    rows = table[stays]
    for edge, widen, empty in zip(BOX, (np.minimum, np.maximum) * 2, (np.inf, -np.inf) * 2, strict=True):
        extreme = np.full(len(table), empty)
        widen.at(extreme, chain, table[edge])
        rows[f"event_{edge}"] = extreme[chain[stays]]
    return rows

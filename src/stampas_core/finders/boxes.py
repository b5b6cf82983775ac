"""The finder of bursts that fill an area: rectangles of time and frequency with too much power.

A box of W independent pixels with mean power r scores

    W (r − 1 − ln r) − ln(largest area / its area).

The first term is the log-likelihood ratio of noise that is r times louder. The second pays for the many places that a
small box can take, so that every shape gives about as many false candidates. It costs under 0.2 F a window.
"""

import numpy as np

from stampas_core.finders.candidates import PIXEL, Candidates, chessboard
from stampas_core.finders.finder import Finder
from stampas_core.maps.layers import Excess, Layer, WindowMaps
from stampas_core.settings.model import Settings
from stampas_core.simd import LANES

CELLS = (4, 6, 8, 11, 16, 22, 32, 45, 64)  # durations: seconds, with the default resolutions
BLOCKS = (2, 3, 4, 6, 8, 11, 16, 22, 32)  # bandwidths: 16 Hz each, with the default resolutions
LARGEST_AREA = 1024  # cells × blocks
STEPS = 5  # a box moves by this fraction of its size
SHARED = 0.2  # a box is dropped if more of its excess than this lies in better boxes

BOX = np.dtype([("score", "f8"), ("cell", "i8"), ("cells", "i8"), ("block", "i8"), ("blocks", "i8")])


def find_boxes(maps: WindowMaps, settings: Settings) -> Candidates:
    assert maps.excess
    boxes = _best_apart(_passing(maps.excess, settings.boxes.threshold), maps.excess)
    pixels = [_pixels_of(box, maps.layers[maps.excess.layer], maps.excess.layer) for box in boxes]
    counts = np.array([len(each) for each in pixels])
    found = Candidates.describe(np.concatenate([np.empty(0, PIXEL), *pixels]), counts, maps.start, settings.resolutions)
    found.table["strength"] = boxes["score"]
    return found


def _passing(excess: Excess, threshold: float) -> np.ndarray:
    """Every box that scores at least the threshold, from tables of running sums."""
    running = [
        np.pad(values.cumsum(axis=0).cumsum(axis=1), [(1, 0), (1, 0)])
        for values in (excess.weight * (excess.power - 1), excess.weight)
    ]
    parts = [np.empty(0, BOX)]
    for cells, blocks in ((c, b) for c in CELLS for b in BLOCKS if c * b <= LARGEST_AREA):
        down, across = max(cells // STEPS, 1), max(blocks // STEPS, 1)
        strips = (table[cells::down] - table[:-cells:down] for table in running)
        surplus, weight = (strip[:, blocks::across] - strip[:, :-blocks:across] for strip in strips)
        needed = threshold + np.log(LARGEST_AREA / (cells * blocks))
        row, column = np.nonzero((surplus > 0) & (surplus**2 > 2 * needed * weight) & (weight > 1))  # an upper bound
        surplus, weight, part = surplus[row, column], weight[row, column], np.empty(len(row), BOX)
        part["score"] = surplus - weight * np.log1p(surplus / weight) - needed + threshold
        part["cell"], part["cells"], part["block"], part["blocks"] = row * down, cells, column * across, blocks
        parts.append(part[part["score"] >= threshold])
    return np.concatenate(parts)


def _best_apart(boxes: np.ndarray, excess: Excess) -> np.ndarray:
    """The best box, then the best of those that owe little to it, and so on."""
    boxes, kept = boxes[np.argsort(-boxes["score"], kind="stable")], []
    surplus = np.pad((excess.weight * (excess.power - 1)).cumsum(axis=0).cumsum(axis=1), [(1, 0), (1, 0)])

    def surplus_within(area: np.void | np.ndarray) -> np.ndarray:
        top, bottom = (
            np.clip(boxes["cell"] + k * boxes["cells"], area["cell"], area["cell"] + area["cells"]) for k in (0, 1)
        )
        left, right = (
            np.clip(boxes["block"] + k * boxes["blocks"], area["block"], area["block"] + area["blocks"]) for k in (0, 1)
        )
        return surplus[bottom, right] - surplus[top, right] - surplus[bottom, left] + surplus[top, left]

    allowance = SHARED * surplus_within(boxes)
    while len(boxes):
        kept.append(boxes[0])
        allowance -= np.abs(surplus_within(boxes[0]))
        boxes, allowance = boxes[allowance > 0], allowance[allowance > 0]
    return np.array(kept, BOX)


def _pixels_of(box: np.void, layer: Layer, index: int) -> np.ndarray:
    rows = np.arange(2 * box["cell"], 2 * (box["cell"] + box["cells"]))
    columns = np.arange(LANES * box["block"], LANES * (box["block"] + box["blocks"]))
    return chessboard(layer, index, rows[:, None], columns)


FINDER = Finder(
    name="boxes",
    find=find_boxes,
    enabled=lambda settings: settings.boxes.enabled and settings.maps.psd == "local",
    gaussian_scale=1.2,
    variance=1.1,
)

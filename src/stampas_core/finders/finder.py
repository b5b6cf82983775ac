"""What a finder's module must state. The modules are listed in `table.py`."""

from collections.abc import Callable
from dataclasses import dataclass

from stampas_core.finders.candidates import Candidates
from stampas_core.maps.layers import WindowMaps
from stampas_core.settings.model import Settings


@dataclass(frozen=True)
class Finder:
    name: str  # in the `finder` column: at most ten letters
    find: Callable[[WindowMaps, Settings], Candidates]  # one window's candidates, each with a `strength`
    enabled: Callable[[Settings], bool]
    gaussian_scale: float  # the rise in strength that makes a candidate e times rarer in Gaussian noise
    variance: float  # of a coherent sum over its pixels, over that of independent ones
    prior: float = 0.0  # ln of how much likelier one of its kinds is to hold a signal than one of another finder's

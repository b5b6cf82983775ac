"""The bank's names, families and allowed parameters, as `resources/waveforms.yaml` defines them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real

import yaml

from stampas_core.errors import InputError
from stampas_core.locations import RESOURCES


@dataclass(frozen=True)
class Parameter:
    low: float
    high: float
    default: float | None = None
    unit: str = ""

    def check(self, key: str, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{key} must be a number, not {value!r}")
        if not self.low <= float(value) <= self.high:
            limits = f"{self.low:g} to {self.high:g} {self.unit}".strip()
            raise InputError(f"{key} must be from {limits}, not {value}")
        return float(value)


@dataclass(frozen=True)
class Entry:
    """A family, or a named member of one."""

    name: str
    family: str
    fidelity: str
    allowed: Mapping[str, Parameter]
    values: Mapping[str, float]
    distance: float | None = None
    random: bool = False


@cache
def entries() -> dict[str, Entry]:
    """Named waveforms and then families, by lower-case name."""
    definitions = yaml.safe_load((RESOURCES / "waveforms.yaml").read_text(encoding="utf-8"))
    families = {name: _family(name, **fields) for name, fields in definitions["families"].items()}
    members = [
        replace(families[family], name=name, values=resolve(families[family], values))
        for family, named in definitions["waveforms"].items()
        for name, values in named.items()
    ]
    return {entry.name.lower(): entry for entry in [*members, *families.values()]}


def _family(name: str, fidelity: str, parameters: dict, distance: float | None = None, random: bool = False) -> Entry:
    allowed = {key: Parameter(**fields) for key, fields in parameters.items()}
    defaults = {key: float(spec.default) for key, spec in allowed.items() if spec.default is not None}
    return Entry(name, name, fidelity, allowed, defaults, distance, random)


def resolve(entry: Entry, overrides: Mapping[str, float]) -> dict[str, float]:
    """The entry's parameters with the user's on top, each within its range."""
    values = dict(entry.values)
    for key, value in overrides.items():
        if key == "seed" and entry.random:
            values[key] = check_seed(value)
        elif key in entry.allowed:
            values[key] = entry.allowed[key].check(key, value)
        else:
            known = [*entry.allowed, *(["seed"] if entry.random else [])]
            raise InputError(f"unknown parameter {key!r}: it takes {', '.join(known)}")
    return values


def check_seed(seed: float) -> int:
    if isinstance(seed, bool) or not isinstance(seed, Real) or not (0 <= seed < 2**128 and seed % 1 == 0):
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}")
    return int(seed)

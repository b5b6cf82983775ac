"""Every config key, with its default and its limits. The reference in the docs is generated from this file."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from stampas_core.settings.fields import (
    Amplitude,
    AnyCase,
    Declination,
    Flags,
    Number,
    OneOrMore,
    Paths,
    Resolutions,
    RightAscension,
    Section,
    Span,
    Time,
    Whole,
    beside_config,
)

MAX_DETECTORS = 6


def _name_or_path(value: str, info: ValidationInfo) -> str:
    """Built-in names have neither a dot nor a slash; anything else, or a file that exists, is a path."""
    path = beside_config(value, info)
    return path if re.search(r"[./\\]", value) or Path(path).is_file() else value


class Artefacts(Section):
    glitches: Number = Field(default=0, ge=0, le=3600)
    """Simulated glitches per hour."""
    lines: Whole = Field(default=0, ge=0, le=200)
    """Number of simulated lines, which wander and vary in strength."""
    drift: Number = Field(default=0, ge=0, le=0.5)
    """Largest fractional change of the simulated noise's amplitude, over minutes to hours."""


class Detector(Section):
    files: Paths = []
    """Strain: paths, globs, folders, LAL caches, FFL files or lists of paths."""
    channel: str | None = None
    """The strain channel, where a file holds several."""
    source: Annotated[Literal["gwosc"] | None, AnyCase] = None
    """`gwosc` downloads the span's strain and data quality."""
    noise: str | None = None
    """Simulate Gaussian noise from this built-in curve or ASD file."""
    artefacts: Artefacts = Artefacts()
    segments: Paths = []
    """Lists of time to analyse."""
    exclude: Paths = []
    """Lists of time not to analyse, such as category 1."""
    vetoes: Paths = []
    """Lists of time whose triggers are dropped, such as category 2."""
    notches: Paths = []
    """Lists of frequencies to notch."""
    gates: Paths = []
    """Lists of times to gate."""

    @field_validator("noise")
    @classmethod
    def _locate(cls, value: str | None, info: ValidationInfo) -> str | None:
        return value and _name_or_path(value, info)

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(map(bool, (self.files, self.source, self.noise))) != 1:
            raise ValueError("needs exactly one of `files`, `noise` and `source`")
        if not self.noise and self.artefacts != Artefacts():
            raise ValueError("`artefacts` goes with simulated `noise` only")
        if self.channel and not self.files:
            raise ValueError("`channel` goes with `files` only")
        return self


class Quality(Section):
    require: Flags = ["DATA", "BURST_CAT1"]
    """GWOSC flags that time must pass to be analysed."""
    veto: Flags = ["BURST_CAT2"]
    """GWOSC flags whose failure vetoes triggers."""


class Gwosc(Section):
    host: str | None = None
    """A mirror of GWOSC."""


class Gating(Section):
    threshold: Annotated[Number, Field(ge=6)] | None = 8
    """Gate whitened peaks this many times above the local level; `null` turns automatic gates off."""
    taper: Number = Field(default=0.25, ge=0.01, le=2)
    """Length of the Planck taper on each side of a gate, s."""


class Lines(Section):
    auto: bool = True
    """Find and notch steady lines."""
    threshold: Number = Field(default=1.15, ge=0.9)
    """Flag a bin whose median modulus over a frequency-median map exceeds this."""
    fraction: Number = Field(default=0.5, ge=0, lt=1)
    """Notch a bin that is flagged in more than this share of the sampled windows."""
    windows: Whole = Field(default=24, ge=1, le=10_000)
    """Number of windows sampled."""


class Maps(Section):
    window: Whole = Field(default=512, ge=8, le=4096)
    """Window length, s."""
    fmin: Number = Field(default=20, ge=5)
    """Lowest frequency, Hz."""
    fmax: Number = Field(default=2000, gt=5, le=8000)
    """Highest frequency, Hz."""
    resolutions: Resolutions = [4, 2, 1, 0.5]
    """Lengths of the transformed segments, s: powers of two."""
    psd: Annotated[Literal["time-average", "frequency-median", "window-median", "adaptive"], AnyCase]
    """How the noise level of each pixel is estimated."""


class Clusters(Section):
    threshold: Number = Field(default=2.0, ge=1, le=1000)
    """Keep pixels whose whitened modulus exceeds this."""
    min_pixels: Whole = Field(default=30, ge=1)
    """Smallest cluster kept."""
    radius: tuple[Annotated[Number, Field(ge=0.25, le=16)], Annotated[Number, Field(ge=0.25, le=16)]] = (2, 2)
    """Half-axes of the ellipse within which pixels link, s and Hz."""
    findtrack: tuple[Annotated[Number, Field(gt=0, le=64)], Annotated[Number, Field(gt=0, le=64)]] | None = (
        6,
        10,
    )
    """Half-axes of the ellipse within which clusters' corners join, s and Hz; `null` turns joining off."""


class Tracks(Section):
    enabled: bool
    """Run the seedless track finder."""
    resolutions: Resolutions = [16, 8, 4, 2, 1, 0.5, 0.25]
    """Lengths of its segments, s."""
    threshold: Number = Field(default=11, ge=8, le=1000)
    """Lowest score kept."""


class Coherent(Section):
    statistic: Annotated[Literal["p_lambda", "likelihood"], AnyCase]
    """The ranking."""
    epsilon: Number = Field(default=0.95, ge=0.5, le=0.999)
    """Share of the coherent SNR that the grid of delays keeps at worst."""
    rveto: Annotated[Number, Field(gt=0)] | None
    """Veto triggers whose energy ratio exceeds this; `null` turns it off."""
    delays: Annotated[Literal["physical", "paper"], AnyCase] = "physical"
    """`paper` scans 0 to 1/fmin with no free phase; two detectors and all-sky only."""
    weights: Annotated[Literal["sensitivity", "equal"], AnyCase] = "sensitivity"
    """Weights of the pairs among three or more detectors; `equal` is the paper's sum."""


class Background(Section):
    lags: Annotated[Annotated[Whole, Field(ge=0)] | Literal["all"], AnyCase] = 100
    """Number of shifts by whole windows, or `all`. With 0, the background comes from mini-lags alone."""
    minilag: Whole = Field(default=4, ge=1)
    """Step of the circular shifts within a window, s."""
    keep: Whole = Field(default=10_000, ge=100, le=1_000_000)
    """Number of the loudest background events kept as rows."""


class Target(Section):
    ra: RightAscension
    """Right ascension, degrees."""
    dec: Declination
    """Declination, degrees."""
    on_source: Span | None = None
    """Search this interval only, and take the background from the time around it."""


class Model(Section):
    waveform: str
    """A name from `stampas waveform`, or a file."""
    parameters: dict[str, Number] = {}
    """Changes to the waveform's parameters."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"waveform": value} if isinstance(value, str) else value

    @field_validator("waveform")
    @classmethod
    def _locate(cls, value: str, info: ValidationInfo) -> str:
        return _name_or_path(value, info)


class Signal(Model):
    time: Time
    """When the signal starts at the Earth's centre."""
    hrss: Amplitude
    """Root-sum-square amplitude of the face-on waveform, Hz^-1/2."""
    ra: RightAscension
    """Right ascension, degrees."""
    dec: Declination
    """Declination, degrees."""
    psi: Number = Field(default=0, ge=-360, le=360)
    """Polarisation angle, degrees."""
    inclination: Number = Field(default=0, ge=0, le=180)
    """Inclination, degrees."""


class Injected(Model):
    name: str | None = None
    """Its name in the results."""
    hrss: tuple[Amplitude, Amplitude] | None = None
    """Lowest and highest amplitude, in place of the automatic range."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.hrss and self.hrss[1] <= self.hrss[0]:
            raise ValueError("`hrss` must give the lower amplitude first")
        return self

    @property
    def label(self) -> str:
        changes = ", ".join(f"{key}={value:g}" for key, value in sorted(self.parameters.items()))
        return self.name or Path(self.waveform).name + (f" ({changes})" if changes else "")


class Injections(Section):
    waveforms: Annotated[list[Injected], OneOrMore] = Field(min_length=1, max_length=1000)
    """Names, files, or mappings with the keys below."""
    count: Whole = Field(default=150, ge=1, le=100_000)
    """Injections per waveform."""
    far: Number = Field(default=0.02, gt=0)
    """An injection is found at or below this false-alarm rate, per year."""
    position: tuple[RightAscension, Declination] | None = None
    """Right ascension and declination of every source, degrees. By default the target's, or else isotropic."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        labels = [waveform.label for waveform in self.waveforms]
        if twice := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"lists {twice[0]} twice; give each its own `name`")
        return self


class Jobs(Section):
    windows: Whole = Field(default=64, ge=1, le=4096)
    """Windows per job, and injections per job."""
    lags: Whole = Field(default=500, ge=1, le=100_000)
    """Lags per job."""


class Settings(Section):
    format_version: Literal[1] = 1
    """The version of this format."""
    detectors: dict[str, Detector]
    """Two or more, by name: H1, L1, V1, K1, G1 or any other that LAL knows."""
    span: Span | None = None
    """Start and end, GPS or UTC. Optional when files or segments give it."""
    seed: Whole = Field(default=1, ge=0, lt=2**63)
    """Seed of simulated noise and of injections."""
    preset: Annotated[Literal["deep", "paper-time-average", "paper-frequency-median"], AnyCase]
    """A set of defaults. Any key overrides it."""
    blind: bool = False
    """Neither compute nor show zero lag."""
    quality: Quality = Quality()
    gwosc: Gwosc = Gwosc()
    gating: Gating = Gating()
    lines: Lines = Lines()
    maps: Maps
    clusters: Clusters = Clusters()
    tracks: Tracks
    coherent: Coherent
    background: Background = Background()
    target: Target | None = None
    signals: Annotated[list[Signal], OneOrMore] = Field(default=[], max_length=10_000)
    injections: Injections | None = None
    jobs: Jobs = Jobs()

    @field_validator("detectors", mode="before")
    @classmethod
    def _alphabetical(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        named = {str(name).strip().upper(): entry for name, entry in value.items()}
        if len(named) < len(value):
            raise ValueError(f"names a detector twice: {', '.join(map(str, value))}")
        if not 2 <= len(named) <= MAX_DETECTORS:
            raise ValueError(f"needs 2 to {MAX_DETECTORS} detectors, but has {', '.join(named) or 'none'}")
        return dict(sorted(named.items()))

    @property
    def resolutions(self) -> list[float]:
        """Segment lengths of all the maps that the finders need, longest first."""
        for_tracks = self.tracks.resolutions if self.tracks.enabled else []
        return sorted({*self.maps.resolutions, *for_tracks}, reverse=True)


def hop_of(resolution: float) -> float:
    """Time between a map's segments: half their length, but at most 4 s so that mini-lags of 4 s fit."""
    return min(resolution / 2, 4.0)

"""The cost model: CPU time and memory of each rule's jobs.

Times are in units of F, the time of the bare float32 FFTs of one window at the paper's parameters, so that one
quick timing fits them to a machine. `make benchmark` measures the constants.
"""

import math
from dataclasses import dataclass

from stampas_core.data.plan import Network, Plan
from stampas_core.injections.names import batches, waveforms_by_slug

PAPER_AREA = 512 * 2048  # s × Hz
START_UP = 30.0  # a job's imports and cached kernels
CONDITIONING = {"simulated": 1.1, "files": 2.5}
LAYER = {"time-average": 0.27, "frequency-median": 0.42, "window-median": 0.36, "adaptive": 0.36}
CLUSTERING, TRACKS_PER_LAYER, LANES_PER_LAYER = 0.56, 2.5, 0.08
SLIDE = {False: 0.5e-4, True: 1.2e-4}  # one window and finder against one other detector, without and with tracks
REPORT = 300.0  # with Snakemake's own start


@dataclass(frozen=True)
class Cost:
    units: float
    megabytes: float


class CostModel:
    """One method per rule, named after it and taking its wildcards."""

    def __init__(self, plan: Plan) -> None:
        self.plan, settings = plan, plan.settings
        self._size = settings.maps.window * plan.sample_rate / 2 / PAPER_AREA
        self._band = settings.maps.window * (settings.maps.fmax - settings.maps.fmin) / (512 * 1980)
        self._layers = len(settings.resolutions)
        self._track_layers = len(settings.tracks.resolutions) if settings.tracks.enabled else 0
        self._finding = self._band * (CLUSTERING + TRACKS_PER_LAYER * self._track_layers)
        self._map_megabytes = 17.5 * self._layers * self._band

    def _maps(self, detector: str, psd: str | None = None) -> float:
        origin = "simulated" if self.plan.settings.detectors[detector].noise else "files"
        return self._size * (CONDITIONING[origin] + self._layers * LAYER[psd or self.plan.settings.maps.psd])

    def _memory(self, maps: float, tracks: bool = False) -> float:
        return 300 + 100 * self._size + maps * self._map_megabytes + tracks * 70 * self._track_layers * self._band

    def _anchor(self, network: Network) -> float:
        return sum(self._maps(name) + LANES_PER_LAYER * self._layers * self._band for name in network.detectors)

    def download_strain(self, file: str) -> Cost:
        return Cost(START_UP + 500, 300)

    def find_lines(self, detector: str) -> Cost:
        per_window = 1.6 * self._maps(detector, "frequency-median")
        return Cost(START_UP + len(self.plan.line_sample(detector)) * per_window, self._memory(3))

    def find_clusters(self, detector: str, block: str) -> Cost:
        windows = len(self.plan.blocks[block].starts)
        return Cost(START_UP + (windows + 0.5) * self._maps(detector) + windows * self._finding, self._memory(3, True))

    def merge_clusters(self, detector: str) -> Cost:
        windows = sum(len(network.starts) for network in self.plan.networks_of(detector)) * self._band
        return Cost(START_UP + 0.01 * windows, 300 + 0.03 * windows)

    def correlate_zero_lag(self, block: str) -> Cost:
        work = self.plan.blocks[block]
        network = self.plan.networks[work.network]
        return Cost(
            START_UP + (len(work.starts) + 0.5) * self._anchor(network),
            self._memory(1 + 3 * len(network.detectors)),
        )

    def correlate_slides(self, block: str, first_lag: str | int) -> Cost:
        work, base = self.plan.blocks[block], self.correlate_zero_lag(block)
        network = self.plan.networks[work.network]
        lags, detectors = len(self.plan.lag_blocks(network)[int(first_lag)]), len(network.detectors)
        slides = len(work.starts) * lags * network.window / self.plan.settings.background.minilag
        each = SLIDE[bool(self._track_layers)] * self._band * detectors * math.comb(detectors, 2)
        return Cost(
            base.units + slides * each,
            base.megabytes + 0.2 * self._band * detectors * (2 * lags + len(work.starts)),
        )

    def merge_background(self) -> Cost:
        files = sum(len(self.plan.lag_blocks(self.plan.networks[block.network])) for block in self.plan.blocks.values())
        return Cost(START_UP + 0.5 * files, 300 + 0.002 * self.plan.settings.background.keep)

    def assign_far(self) -> Cost:
        windows = (
            sum(len(network.starts) * len(network.detectors) for network in self.plan.networks.values()) * self._band
        )
        return Cost(START_UP + 0.01 * windows, 300 + 0.05 * windows)

    def _injections(self, count: int) -> Cost:
        detectors = self.plan.main_network.detectors
        finding = self._band * (CLUSTERING + 0.2 * TRACKS_PER_LAYER * self._track_layers)
        each = sum(3 * self._maps(name) + 2.4 * finding for name in detectors)
        return Cost(START_UP + count * each, 800 + self._memory(1 + 3 * len(detectors), True))

    def choose_amplitudes(self, waveform: str) -> Cost:
        return self._injections(0 if waveforms_by_slug(self.plan.settings)[waveform].hrss else 8)

    def inject(self, waveform: str, first: str | int) -> Cost:
        return self._injections(len(batches(self.plan.settings)[int(first)]))

    def measure_efficiency(self) -> Cost:
        return Cost(START_UP + 5 * len(waveforms_by_slug(self.plan.settings)), 500)

    def write_report(self) -> Cost:
        return Cost(REPORT, self.assign_far().megabytes + self._memory(3 * len(self.plan.detectors)))

"""What a waveform should give: its optimal SNR, and where in time and frequency to look for it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from stampas_core.injections.sources import responses
from stampas_core.maps.filters import SCALE, hann
from stampas_core.waveforms.bank import Waveform
from stampas_core.waveforms.projection import Source

TAIL = 0.001  # of a second's power that may lie below its band, and above
SECONDS_AROUND = 24
BAND_MARGIN, HERTZ_AROUND = 1.25, 20.0


def _power_by_second(strain: np.ndarray, rate: int) -> np.ndarray:
    """Energy in [second, hertz], from Hann segments of 1 s that overlap by half."""
    seconds = len(strain) // rate + 2
    padded = np.zeros((seconds + 1) * rate, np.float32)
    padded[rate // 2 :][: len(strain)] = strain
    segments = sliding_window_view(padded, rate)[:: rate // 2][: 2 * seconds]
    power = np.abs(fft.rfft(segments * hann(rate))) ** 2
    return (power[::2] + power[1::2]) * np.float32(2 / rate**2 / 0.75)


class Expectation:
    def __init__(self, waveform: Waveform) -> None:
        self.waveform, rate = waveform, round(waveform.sample_rate)
        power = np.array(
            [_power_by_second(strain / waveform.hrss, rate) for strain in (waveform.hplus, waveform.hcross)]
        )
        self._spectra = power.sum(axis=1, dtype=float)  # per hertz; together they sum to 1
        so_far = np.cumsum(power.sum(axis=0), axis=1)
        edges = [np.count_nonzero(so_far < share * so_far[:, -1:], axis=1) for share in (TAIL, 1 - TAIL)]
        self._bands = np.column_stack(edges).astype(float)
        self._bands[so_far[:, -1] == 0] = np.inf, -np.inf

    def snr(self, source: Source, asds: dict[str, np.ndarray], fmin: float, fmax: float) -> float:
        """The network's matched-filter SNR in the band, for rows of (frequency, ASD) by detector."""
        frequencies, squared = np.arange(self._spectra.shape[1]), 0.0
        band = (frequencies >= fmin) & (frequencies <= fmax)
        for detector, asd in asds.items():
            psd = (np.interp(frequencies[band], *asd.T) * SCALE) ** 2
            squared += (
                2 * responses(source, detector, self.waveform.duration) @ (self._spectra[:, band] / psd).sum(axis=1)
            )
        return float(source.hrss * SCALE * np.sqrt(squared))

    def focus(self, source: Source, start: int, duration: int) -> np.ndarray:
        """For each second of a window, a generous band around the signal. No track outside can belong to it."""
        focus = np.tile([np.inf, -np.inf], (duration, 1))
        for second in range(duration):
            middle = int(start + second - source.time)
            near = self._bands[max(middle - SECONDS_AROUND, 0) : max(middle + SECONDS_AROUND, 0)]
            if len(near):
                focus[second] = (
                    near[:, 0].min() / BAND_MARGIN - HERTZ_AROUND,
                    near[:, 1].max() * BAND_MARGIN + HERTZ_AROUND,
                )
        return focus

"""The sky in Mollweide's projection, with right ascension rising to the left as astronomers draw it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.image import AxesImage
from matplotlib.patches import Ellipse
from numpy.typing import ArrayLike

from stampas_core.coherence.profile import Profile
from stampas_core.coherence.sky import baselines
from stampas_core.report.style import GREY, INK, VERMILION
from stampas_core.waveforms.geometry import wave_frame

ROWS = 200
FLATTEST = 0.7  # the colours reach down to this share of the peak, so that a flat map looks flat
UNDECIDED = 0.98  # no ring is drawn if every delay keeps this share of the peak
_AUXILIARY = np.linspace(-np.pi / 2, np.pi / 2, 721)
_DECLINATION = np.arcsin(((2 * _AUXILIARY + np.sin(2 * _AUXILIARY)) / np.pi).clip(-1, 1))


def project(ra: ArrayLike, dec: ArrayLike) -> np.ndarray:
    """[..., 2]: x from −2 to 2 and y from −1 to 1, for angles in degrees."""
    angle = np.interp(np.radians(dec), _DECLINATION, _AUXILIARY)
    return np.stack(np.broadcast_arrays((180 - np.asarray(ra)) / 90 * np.cos(angle), np.sin(angle)), axis=-1)


def draw_sky(axes: Axes, profile: Profile, trigger: np.void) -> AxesImage:
    """SNR_Γ in every direction, with the trigger's position, or its ring where two detectors leave that open."""
    x, y = np.meshgrid((np.arange(2 * ROWS) + 0.5) * 2 / ROWS - 2, (np.arange(ROWS) + 0.5) * 2 / ROWS - 1)
    ra, dec = np.pi * (1 - x / (2 * np.sqrt(1 - y**2))), np.interp(np.arcsin(y), _AUXILIARY, _DECLINATION)
    directions, outside = wave_frame(ra, dec, 0, trigger["time"])[0], np.abs(ra - np.pi) > np.pi
    snr = np.ma.array(profile.over_sky(directions), mask=outside)
    lowest = min(snr.min(), FLATTEST * snr.max())
    image = axes.imshow(snr, "Blues", vmin=lowest, origin="lower", extent=(-2, 2, -1, 1), interpolation="nearest")
    _draw_graticule(axes)
    if np.isfinite(trigger["ra"]):
        place = project(trigger["ra"], trigger["dec"])
        axes.plot(*place, "*", color=VERMILION, markeredgecolor="white", markeredgewidth=0.7, markersize=12)
    elif snr.min() > UNDECIDED * snr.max():
        axes.text(0, 0.45, "Any direction fits", ha="center", color="white")
    else:
        delay = np.ma.array(directions @ baselines(profile.detectors)[0], mask=outside)
        if delay.min() < trigger["delay"] < delay.max():
            axes.contour(x, y, delay, [trigger["delay"]], colors=VERMILION, linewidths=1.2, linestyles="solid")
    axes.set(xlim=(-2.02, 2.02), ylim=(-1.02, 1.02))
    return image


def _draw_graticule(axes: Axes) -> None:
    lines = [project(ra, np.linspace(-90, 90, 61)) for ra in range(60, 360, 60)]
    lines += [project([0, 360], dec) for dec in range(-60, 90, 30)]
    axes.add_collection(LineCollection(lines, colors=GREY, linewidths=0.4, alpha=0.6))
    axes.add_patch(Ellipse((0, 0), 4, 2, fill=False, edgecolor=GREY))
    backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.8}
    for ra in (60, 180, 300):
        axes.annotate(f"{ra}°", tuple(project(ra, 0)), ha="center", va="center", fontsize=7, color=INK, bbox=backing)
    for dec in (-60, -30, 0, 30, 60):
        x, y = project(360, dec)
        axes.text(x - 0.05 - abs(dec) / 600, 1.06 * y, f"{dec}°".replace("-", "−"), ha="right", va="center", fontsize=7)
    axes.set_axis_off()

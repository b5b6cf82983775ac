"""The signal that a course stands for: its own pixels, and those of any harmonics, each with its fitted value.

A harmonic's phase is a fixed multiple of the course's, plus a constant. So it costs only the choice of that multiple,
and is found when it is far too faint to give a path.
"""

import numpy as np

from stampas_core.finders.candidates import PIXEL, Candidates
from stampas_core.finders.curves.courses import FIRST, Courses
from stampas_core.finders.curves.kernel.fit import READING, read_multiples
from stampas_core.finders.curves.kernel.pixels import OVERLAP, Ground
from stampas_core.maps.layers import SPECTRUM_STEP, WindowMaps

MULTIPLES = np.array([1, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 4 / 5, 5 / 4, 4 / 3, 3 / 2, 5 / 3, 2, 5 / 2, 3])
HARMONIC_COST, HARMONIC_SHOWN = 5.5, 4.0  # powers: what a harmonic must have to add strength, and to join the fit
HARMONIC_CEILING = 6.0  # on its pixels' power, so that a glitch or a line that it crosses is no harmonic
MOST_BOOST = 2.0  # on a harmonic's expected amplitude, where the noise is lower than at the course
PRIOR_PIXELS, REACH = 5.0, 4  # an amplitude is the mean of the pixels within reach, and so many of the course's mean
PIXELS_PER_KNOT = 2 * len(MULTIPLES)


def fitted_signals(maps: WindowMaps, ground: Ground, courses: Courses) -> Candidates:
    """One candidate for each course. Its strength is the course's merit and what the harmonics add."""
    readings = np.empty(PIXELS_PER_KNOT * len(courses.knots) + 1000, READING)
    readings = readings[: read_multiples(ground, courses.knots, MULTIPLES, 0, FIRST.ceiling, readings)]
    knot, own = readings["knot"], readings["multiple"] == 0
    course = np.repeat(np.arange(len(courses.fits)), courses.fits["count"])[knot]
    part, parts = course * len(MULTIPLES) + readings["multiple"], len(courses.fits) * len(MULTIPLES)
    envelope = _envelope(courses, np.bincount(knot[own], readings["value"][own].real, len(courses.knots)))
    shape = envelope[knot] * _relative_amplitude(maps, ground, courses.knots["layer"][knot], readings)
    values = readings["value"] * np.where(
        own, 1, np.minimum(1, HARMONIC_CEILING**0.5 / (abs(readings["value"]) + 1e-9))
    )
    total = np.bincount(part, shape * values.real, parts) + 1j * np.bincount(part, shape * values.imag, parts)
    norm = np.bincount(part, shape**2, parts) + 1e-30
    power = OVERLAP * abs(total) ** 2 / norm
    shown = own | (power > HARMONIC_SHOWN)[part]
    shrunk = total / norm * (1 - HARMONIC_SHOWN / 2 / power.clip(HARMONIC_SHOWN))
    pixels = as_pixels(readings[shown], (shape * np.where(own, 1, shrunk[part]))[shown])
    counts = np.bincount(course[shown], minlength=len(courses.fits))
    found = Candidates.describe(pixels, counts[counts > 0], maps.start, ground.resolution.tolist())
    added = (power - HARMONIC_COST).clip(0).reshape(-1, len(MULTIPLES))[:, 1:].sum(axis=1)
    found.table["strength"] = (courses.fits["merit"] + added)[counts > 0]
    return found


def as_pixels(readings: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    pixels = np.zeros(len(readings), PIXEL)
    for name in ("layer", "row", "half_bin", "slope"):
        pixels[name] = readings[name]
    pixels["weight"], pixels["value"] = 1, readings["phasor"] * amplitudes
    return pixels


def _envelope(courses: Courses, in_phase: np.ndarray) -> np.ndarray:
    """The amplitude at each knot, from the part of each pixel that is in phase with the course."""
    so_far, place = np.r_[0, np.cumsum(in_phase)], np.arange(len(in_phase))
    first, count = (np.repeat(courses.fits[name], courses.fits["count"]) for name in ("first", "count"))
    low, high = np.maximum(place - REACH, first), np.minimum(place + REACH + 1, first + count)
    mean = (so_far[first + count] - so_far[first]) / count
    return ((so_far[high] - so_far[low] + PRIOR_PIXELS * mean) / (high - low + PRIOR_PIXELS)).clip(0.1)


def _relative_amplitude(maps: WindowMaps, ground: Ground, own_layer: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """Of a harmonic that is as strong as the course: its pixel may be shorter, and its noise another."""
    seconds, own = ground.resolution[readings["layer"]], readings["half_bin"] / MULTIPLES[readings["multiple"]]
    at_own, at_harmonic = (
        maps.spectrum[(half_bin / (2 * seconds * SPECTRUM_STEP) + 0.5).astype(int).clip(0, len(maps.spectrum) - 1)]
        for half_bin in (own, readings["half_bin"])
    )
    return np.sqrt(seconds / ground.resolution[own_layer] * np.minimum(at_own / at_harmonic, MOST_BOOST**2))

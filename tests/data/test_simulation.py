"""Simulated noise with lines, glitch classes, breathing and lock losses."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import signal
from searches import START, small_plan

from stampas_core.data.simulation.curves import load_asd
from stampas_core.data.simulation.detector import SimulatedDetector
from stampas_core.data.simulation.glitches import Glitch, glitches_between
from stampas_core.data.simulation.kernels import add_second_of_tone, fill_gaussians
from stampas_core.data.simulation.levels import GLITCH_CLASSES, Levels
from stampas_core.data.simulation.lines import RestlessLines
from stampas_core.data.simulation.shapes import SPAN, GlitchPainter
from stampas_core.data.stream import StrainStream
from stampas_core.settings.artefacts import Artefacts

RATE = 1024
FLOOR = load_asd("O3-L1")
ROUGHEST = {"like": "O3b", "glitch_scale": 20, "storms": False, "ring_ups": 30, "lock_losses": 1}


def levels(name="L1", **keys):
    return Levels(Artefacts(**keys), name)


def strain(start, end, curve="O3-L1", rate=RATE, ends=(), **keys):
    return SimulatedDetector(load_asd(curve), levels(**keys), 5, rate, 20).between(START + start, START + end, ends)


def added(start, end, **keys):
    return strain(start, end, **keys) - strain(start, end)


def whitened_spectrum(samples, rate=RATE):
    """Its squares add up to SNR²."""
    frequencies = np.fft.rfftfreq(len(samples), 1 / rate)
    return frequencies, np.abs(np.fft.rfft(samples)) / FLOOR(frequencies) * np.sqrt(4 / (rate * len(samples)))


def test_the_plain_artefacts_keep_their_samples():
    """The values are those of format 1's release."""
    keys = {"glitches": 3000, "lines": 5, "drift": 0.3}
    samples = SimulatedDetector(load_asd("O2-H1"), levels("H1", **keys), 3, RATE, 22).between(1186000000, 1186000040)
    np.testing.assert_allclose(samples[5000::10_000] * 1e21, [6.0568, 3.45806, -11.8554, -3.34207], rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_any_cut_gives_the_same_samples(seed):
    keys = ROUGHEST | {"curve": "O3-L1-lines", "ends": [START + 100]}
    whole, cuts = strain(0, 300, **keys), [0, 97, *sorted(np.random.default_rng(seed).choice(199, 2, False) + 101), 300]
    parts = np.concatenate([strain(int(cuts[index]), int(cuts[index + 1]), **keys) for index in range(4)])
    np.testing.assert_allclose(parts, whole, rtol=1e-6, atol=1e-26)


def test_a_higher_sample_rate_gives_the_same_noise_in_the_band():
    spectra = []
    for rate in (512, 2048):
        samples = strain(0, 128, "O3-L1-lines", rate, **ROUGHEST)
        spectrum = np.fft.rfft(samples * signal.get_window("hann", len(samples)))[25 * 128 : 240 * 128] / rate
        spectra.append(spectrum / FLOOR(np.arange(25 * 128, 240 * 128) / 128))
    assert np.linalg.norm(spectra[0] - spectra[1]) < 0.01 * np.linalg.norm(spectra[1])


@pytest.mark.parametrize("name", ["O2-H1-lines", "O2-V1-lines", "o4-l1-LINES"])
def test_noise_has_the_spectrum_of_a_curve_with_lines(name):
    frequencies, power = signal.welch(strain(0, 1000, name), RATE, "blackmanharris", 16 * RATE)
    measured, wanted = (each[20 * 16 : 508 * 16].reshape(-1, 32) for each in (power, load_asd(name)(frequencies) ** 2))
    ratios = measured.sum(axis=1) / wanted.sum(axis=1)
    assert np.median(ratios) == pytest.approx(1, abs=0.02)
    assert np.quantile(np.abs(np.log(ratios)), 0.95) < 0.2
    assert wanted.max(axis=1).max() > 100 * np.median(wanted)


def test_strong_lines_do_not_flare_at_the_seams():
    """Beside a violin line the power is that of the floor at every phase of the chunks."""
    curve = load_asd("O3-L1-lines")
    lines = strain(0, 448, "O3-L1-lines", 2048) - strain(0, 448, "O3-L1", 2048)
    frequencies, _, power = signal.spectrogram(lines, 2048, ("kaiser", 25), 8 * 2048, 7 * 2048)
    quiet = np.convolve(curve.above_floor(frequencies) > 0, np.ones(25), "same") == 0
    beside = quiet & (np.abs(frequencies - 510) < 40)
    assert beside.sum() > 100
    assert (power[beside] / FLOOR(frequencies[beside, None]) ** 2).max() < 0.05


@pytest.mark.parametrize("kind", GLITCH_CLASSES)
def test_a_glitch_has_its_snr_time_and_frequency(kind):
    frequency = {"blips": 200, "whistles": 150, "loud_glitches": 90}.get(kind, 40)
    samples = GlitchPainter(FLOOR, 4096).strain(Glitch(kind, 1000.3, 30, frequency, 2, 7))
    frequencies, spectrum = whitened_spectrum(samples, 4096)
    assert np.linalg.norm(spectrum) == pytest.approx(30, rel=0.01)
    assert frequencies[np.argmax(spectrum**2 * frequencies)] == pytest.approx(frequency, rel=0.15)
    power = np.fft.irfft(np.fft.rfft(samples) / FLOOR(frequencies)) ** 2
    assert np.average(np.arange(len(power)) / 4096, weights=power) - SPAN / 2 == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("kind", GLITCH_CLASSES)
def test_a_rate_counts_the_glitches_above_snr_7_5(kind):
    glitches = glitches_between(levels(storms=False, **{kind: 600}), 1, START, START + 3 * 3600)
    assert {glitch.kind for glitch in glitches} == {kind}
    assert sum(glitch.snr > 7.5 for glitch in glitches) == pytest.approx(1800, rel=0.15)
    assert min(glitch.snr for glitch in glitches) >= 5


def test_a_stretch_is_ten_times_as_glitchy_and_keeps_the_glitches_that_it_had():
    span, keys = (START + 10_000, START + 20_000), {"like": "o3B", "storms": False}
    usual, busy = (
        set(glitches_between(levels(**keys, **more), 2, START, START + 30_000))
        for more in ({}, {"stretches": {"span": span, "scale": 10}})
    )
    assert usual < busy
    assert all(span[0] <= glitch.time < span[1] + 256 for glitch in busy - usual)
    assert len(busy - usual) / (len(usual) / 3) == pytest.approx(9, rel=0.2)


def test_keys_override_their_part_of_like():
    without = glitches_between(levels(like="O3b", scattering=0, storms=False), 2, START, START + 9000)
    everything = glitches_between(levels(like="O3b", storms=False), 2, START, START + 9000)
    assert without == [glitch for glitch in everything if glitch.kind != "scattering"] != everything
    assert not added(0, 20, storms=False, glitch_scale=10).any()
    for wrong in ({"like": "O5"}, {"blips": -1}, {"glitch_scale": 1e6}, {"shared_lines": True}):
        with pytest.raises(ValidationError):
            Artefacts(**wrong)


def test_shared_lines_ring_at_the_same_frequencies_and_at_other_times():
    one, other = (RestlessLines(levels(name, shared_lines=2, ringing_lines=1), 4) for name in ("H1", "L1"))
    ring_ups = [list(lines.ring_ups(START, START + 100 * 3600)) for lines in (one, other)]
    assert len({each.frequency for each in ring_ups[0]} & {each.frequency for each in ring_ups[1]}) == 2
    assert len({each.start for each in ring_ups[0]} & {each.start for each in ring_ups[1]}) < 3
    assert len(ring_ups[0]) == pytest.approx(300, rel=0.2)


def test_a_ring_up_has_its_snr_and_frequency():
    ring_up = next(RestlessLines(levels(shared_lines=1), 5).ring_ups(START + 400, START + 90_000))
    first = ring_up.start - START
    frequencies, spectrum = whitened_spectrum(added(first, first + ring_up.duration, shared_lines=1))
    assert np.linalg.norm(spectrum) == pytest.approx(ring_up.snr, rel=0.02)
    assert frequencies[spectrum.argmax()] == pytest.approx(ring_up.frequency, abs=0.1)


def test_a_wandering_line_stays_narrow_while_it_moves():
    frequencies, _, power = signal.spectrogram(added(0, 1500, wandering_lines=1, rate=RATE), RATE, "hann", 4 * RATE)
    power = power[:, power.sum(axis=0) > 0.1 * power.sum(axis=0).max()]
    assert 0.2 < np.ptp(frequencies[power.argmax(axis=0)]) <= 10
    assert (np.sort(power, axis=0)[-5:].sum(axis=0) > 0.99 * power.sum(axis=0)).all()


def test_breathing_moves_the_low_band_alone_and_keeps_its_mean_power():
    calm, moving = (signal.spectrogram(strain(0, 1500, breathing=depth), RATE, "hann", RATE)[2] for depth in (0, 0.3))
    gain = moving[24:30].sum(axis=0) / calm[24:30].sum(axis=0)
    assert np.std(np.log(gain) / 2) == pytest.approx(0.3, rel=0.2)
    assert gain.mean() == pytest.approx(1, abs=0.07)
    np.testing.assert_allclose(moving[200:].sum(axis=0), calm[200:].sum(axis=0), rtol=0.01)


def test_locks_are_lost_where_segments_end_but_not_with_the_span(tmp_path):
    (tmp_path / "segments.txt").write_text(f"{START} {START + 300}\n{START + 400} {START + 900}\n")
    entry = {"noise": "O2-H1", "segments": str(tmp_path / "segments.txt")}
    plan = small_plan(
        detectors={"H1": entry | {"artefacts": {"lock_losses": 1}}, "L1": entry}, span=[START, START + 900]
    )
    quiet = small_plan(detectors={"H1": entry, "L1": entry}, span=[START, START + 900])
    rough, calm = (StrainStream(each, "H1").read(START, START + 904).samples.reshape(904, -1) for each in (plan, quiet))
    changed = np.flatnonzero((rough != calm).any(axis=1))
    assert changed.min() >= 290
    assert changed.max() == 300
    assert rough[299].std() > 10 * calm.std()


def test_gaussians_agree_with_their_twin():
    bits = np.random.default_rng(0).integers(2**32, size=20_002, dtype=np.uint32)
    bits[:6] = 0, 0, 2**32 - 1, 2**32 - 1, 2**32 - 300, 2**31
    uniform, found = ((bits.astype("f4") + np.float32(0.5)) / 2**32).astype(float), np.empty(len(bits), "f4")
    fill_gaussians(bits, found)
    np.testing.assert_allclose(
        found.view("c8"), np.sqrt(-np.log(uniform[::2])) * np.exp(2j * np.pi * uniform[1::2]), 1e-6
    )


def test_a_second_of_tone_agrees_with_its_twin():
    found, time = np.full(4096, 1e-22), np.arange(4096) / 4096
    add_second_of_tone(found, 1987.3, 0.8, 3e-22, -1e-22)
    expected = 1e-22 + (3e-22 - 1e-22 * time) * np.sin(2 * np.pi * (0.8 + 1987.3 * time))
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-28)

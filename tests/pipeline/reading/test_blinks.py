from functools import cache

import numpy as np
import pytest

from eegdx.pipeline.reading.blinks import blinks_per_minute
from eegdx.pipeline.simulation import add_blinks, simulate_recording


@cache
def quiet(diagnosis="CN", sfreq=100):
    return simulate_recording(diagnosis, seconds=60, sfreq=sfreq, artefacts=False)


def with_signal(raw, names, microvolts):
    return raw.copy().apply_function(lambda row: row + microvolts * 1e-6, picks=names)


def blinking(raw, per_minute, height=120):
    onsets = np.linspace(1, 59, per_minute)
    trace = height * np.exp(-(((raw.times[:, None] - onsets) / 0.1) ** 2)).sum(axis=1)
    return with_signal(with_signal(raw, ["Fp1", "Fp2"], trace), ["C3", "C4"], trace / 10)


@pytest.mark.parametrize(("per_minute", "height"), [(3, 120), (12, 80), (12, 600), (35, 200)])
@pytest.mark.parametrize("sfreq", [100, 256])
def test_planted_blinks_are_counted(per_minute, height, sfreq):
    raw = blinking(quiet(sfreq=sfreq), per_minute, height)
    assert blinks_per_minute(raw) == pytest.approx(per_minute, rel=0.15)


def test_reference_polarity_and_some_missing_channels_do_not_matter():
    raw = add_blinks(quiet(), per_minute=15, seed=0)
    rate = blinks_per_minute(raw)
    assert rate > 8
    assert blinks_per_minute(raw.copy().set_eeg_reference(verbose="error")) == rate
    assert blinks_per_minute(raw.copy().apply_function(lambda row: -row)) == rate
    fewer = raw.copy().drop_channels(["C3", "C4"]).apply_function(lambda row: 0 * row, picks="Fp1")
    assert blinks_per_minute(fewer) == pytest.approx(rate, abs=3)


def test_slowing_delta_and_a_loose_electrode_are_no_blinks():
    raw, time = quiet("AD"), quiet("AD").times
    delta = 90 * np.sin(2 * np.pi * 2.2 * time)
    pops = 200 * np.exp(-(((time % 4 - 2) / 0.1) ** 2))
    for changed in (
        raw,
        with_signal(raw, ["Fp1", "Fp2"], delta),
        with_signal(raw, ["Fp1", "Fp2"], delta * (time % 6 < 2)),
        with_signal(raw, ["Fp1"], pops),
        with_signal(raw, ["C3"], pops),
    ):
        assert blinks_per_minute(changed) <= 2


def test_what_cannot_be_judged_gives_none():
    raw = blinking(quiet(), 12)
    assert blinks_per_minute(raw.copy().drop_channels(["Fp1", "Fp2"])) is None
    assert blinks_per_minute(raw.copy().crop(0, 10)) is None
    raw.annotations.append(0, 50, "BAD_sleep")
    assert blinks_per_minute(raw) is None

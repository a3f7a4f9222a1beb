"""What cleaning takes of slow waves, and the filter for slow eye movement."""

import numpy as np
import pytest
from scipy import signal
from support.cleaning import annotated, energy, resting

from eegdx.pipeline.cleaning import CleaningSettings, clean_recording
from eegdx.pipeline.simulation import add_blinks, add_slow_bursts, add_slow_eye_movements


def clean(raw, **options):
    return clean_recording(raw, CleaningSettings(**{"step_uv": 0} | options))


def band_powers(raw):
    freqs, power = signal.welch(raw.get_data(), raw.info["sfreq"], nperseg=200)
    return np.array([power[:, (freqs >= a) & (freqs < b)].sum() for a, b in ((0.5, 4), (4, 8))])


@pytest.mark.parametrize(("hz", "band", "other"), [(2.2, "delta", "theta"), (6, "theta", "delta")])
def test_rhythmic_bursts_that_asr_takes_are_stated(hz, band, other):
    raw = add_slow_bursts(resting(60, 100), hz=hz, microvolts=200)
    cleaned, quality = clean(raw, ica=False)
    taken = quality.slow_power_removed["asr"]
    expected = 1 - band_powers(cleaned) / band_powers(clean(raw, mode="filter")[0])
    np.testing.assert_allclose([taken["delta"], taken["theta"]], expected, atol=0.02)
    assert taken[band] > 0.5 > taken[other]
    assert any(f"{taken[band]:.0%} of the {band}" in note for note in quality.notes)


def test_each_step_that_ran_is_given_its_own_share():
    raw = add_blinks(resting(40, 100), per_minute=30)
    cleaned, quality = clean(raw)
    assert list(quality.slow_power_removed) == ["asr", "ica"]
    total = 1 - band_powers(cleaned)[0] / band_powers(clean(raw, mode="filter")[0])[0]
    shares = [step["delta"] for step in quality.slow_power_removed.values()]
    assert total > 0.3 and sum(shares) == pytest.approx(total, abs=0.02)


def test_little_is_taken_from_clean_rest_and_nothing_is_said_of_steps_that_did_not_run():
    quality = clean(resting(40, 100), ica=False)[1]
    assert max(quality.slow_power_removed["asr"].values()) < 0.05
    assert not any("delta" in note for note in quality.notes)
    assert clean(resting(40, 100), mode="filter")[1].slow_power_removed == {}
    assert clean(resting(10, 100))[1].slow_power_removed == {}


def test_segments_too_short_for_a_spectrum_give_no_figure():
    raw = annotated(resting(40, 100), *[(at, 0, "boundary") for at in np.arange(1.5, 40, 1.5)])
    quality = clean(raw, ica=False)[1]
    assert quality.asr_share is not None and quality.slow_power_removed == {}


def eye_filter(raw, **options):
    """The signal without and with the filter, and the latter's quality."""
    off, _ = clean(raw, asr=False, ica=False, **options)
    on, quality = clean(raw, asr=False, ica=False, slow_eyes=True, **options)
    return off.get_data(), on.get_data(), quality


@pytest.mark.parametrize("reference", ["average", "as-is"])
def test_the_eye_filter_removes_slow_eye_movement(reference):
    rest = annotated(resting(40, 100), (17, 0, "boundary"))
    dirty = add_slow_eye_movements(rest, microvolts=60)
    if reference == "as-is":  # against an electrode that sees the eyes too
        moved = dirty.get_data("T3") - rest.get_data("T3")
        dirty.apply_function(lambda x: x - moved, channel_wise=False)
    truth = clean(rest, mode="filter", reference=reference)[0].get_data()
    off, on, quality = eye_filter(dirty, reference=reference)
    assert energy(on - truth) < 0.15 * energy(off - truth)
    assert quality.slow_power_removed["slow_eyes"]["delta"] > 0.4


@pytest.mark.parametrize("channels", [("Fp1", "Fp2"), ("F7", "T3"), ("F8",), ("F7", "F8")])
def test_the_eye_filter_leaves_the_brains_slow_waves(channels):
    raw = add_slow_bursts(resting(40, 100), hz=1, channels=channels, per_minute=15)
    off, on, _ = eye_filter(raw)
    np.testing.assert_array_equal(on, off)


def test_the_eye_filter_says_when_it_cannot_look_and_is_no_part_of_older_keys():
    quality = eye_filter(resting(40, 100).copy().drop_channels("F7"))[2]
    assert quality.slow_power_removed == {} and "needs F7 and F8" in " ".join(quality.notes)
    assert "slow_eyes" not in CleaningSettings().in_effect(already_cleaned=False)
    assert CleaningSettings(slow_eyes=True).in_effect(already_cleaned=False)["slow_eyes"]

"""What routine clinical recordings hold beside resting EEG."""

import numpy as np
import pytest
from support.cleaning import annotated, resting

from eegdx.pipeline.cleaning import CleaningSettings, Quality, clean_recording
from eegdx.pipeline.cleaning.settings import REVISION_1_CLEANING
from eegdx.pipeline.reading import CHANNELS
from eegdx.pipeline.simulation import add_blinks, add_eye_movements, add_mains, add_muscle


def checked(raw, **settings):
    return clean_recording(raw, CleaningSettings(asr=False, ica=False, **settings))[1]


def plus(raw, channels, microvolts):
    return raw.apply_function(lambda x: x + 1e-6 * microvolts, picks=channels)


def with_steps(raw, channels, onsets, microvolts=400):
    """An electrode's potential jumps, and the amplifier's high-pass lets it fade."""
    since = raw.times - np.reshape(onsets, (-1, 1))
    return plus(raw, channels, microvolts * ((since >= 0) * np.exp(-np.abs(since))).sum(axis=0))


def with_calibration(raw, seconds):
    """Square pulses through amplifiers of slightly different gain, with their noise."""
    rng, times = np.random.default_rng(0), raw.times[raw.times < seconds]
    pulses = np.outer(rng.normal(25, 0.3, 19), np.sign(np.sin(2 * np.pi * times + 0.1)))
    raw[:, : len(times)] = 1e-6 * (pulses + rng.normal(0, 0.3, pulses.shape))
    return raw


def with_flashes(raw, channels, start, stop, hz, sweep=0.0):
    since = raw.times - start
    phase = 2 * np.pi * (hz * since + sweep * since**2 / 2)
    driving = 8 * np.sin(phase) + 4 * np.sin(2 * phase) + 2 * np.sin(3 * phase)
    return plus(raw, channels, driving * (since >= 0) * (raw.times < stop))


@pytest.mark.parametrize("sfreq", [128, 500])
@pytest.mark.parametrize("channels", [["O1"], ["Fp1"], ["P3", "P4", "T5"]])
def test_electrode_steps_are_left_out(channels, sfreq):
    quality = checked(with_steps(resting(30, sfreq), channels, [8, 21]))
    assert quality.bad_channels == {}
    for onset, (start, stop) in zip([8, 21], quality.left_out["electrode steps"], strict=True):
        assert onset - 2.5 < start < onset < stop < onset + 3


def test_a_step_of_the_reference_electrode_is_left_out_unless_it_cancels():
    raw = with_steps(resting(), list(CHANNELS), [5], 600)
    assert checked(raw).left_out == {}
    assert list(checked(raw, reference="as-is").left_out) == ["electrode steps"]


@pytest.mark.parametrize("seed", range(3))
def test_blinks_muscle_hum_and_large_alpha_are_no_steps(seed):
    raw = add_blinks(resting(30, seed=seed), per_minute=30, microvolts=300, seed=seed)
    raw = add_muscle(add_eye_movements(raw, seed=seed), microvolts=100, seed=seed)
    raw = plus(add_mains(raw, microvolts=300), ["O1"], 120 * np.sin(2 * np.pi * 9 * raw.times))
    assert checked(raw, find_noisy_channels=False).left_out == {}


def test_an_electrode_that_is_loose_throughout_is_interpolated_while_the_limit_allows():
    raw = with_steps(resting(150, 100), ["T3"], np.arange(4, 150, 9))
    quality = checked(raw)
    assert (quality.bad_channels, quality.left_out) == ({"T3": "loose"}, {})
    quality = checked(raw, max_bad_channels=0)
    assert (quality.bad_channels, len(quality.left_out["electrode steps"])) == ({}, 17)


def test_calibration_through_the_amplifiers_is_left_out():
    ((start, stop),) = checked(with_calibration(resting(30), 6)).left_out["calibration or dropout"]
    assert start == 0
    assert 6 <= stop < 6.6


@pytest.mark.parametrize(
    ("start", "stop", "hz", "sweep"), [(60, 75, 6, 0), (40, 80, 5, 0.2), (0, 150, 13, 0)]
)
def test_photic_driving_is_found_and_kept(start, stop, hz, sweep):
    quality = checked(with_flashes(resting(150, 100), ["O1", "O2"], start, stop, hz, sweep))
    ((first, last),) = quality.photic
    assert first == pytest.approx(start, abs=10)
    assert last == pytest.approx(stop, abs=10)
    assert (quality.narrow_peaks_hz, quality.left_out) == ([], {})


def test_alpha_is_no_driving_and_lines_at_the_front_are_named_as_lines():
    quality = checked(resting(150, 100))
    assert (quality.photic, quality.narrow_peaks_hz) == ([], [])
    raw = resting(150, 100)
    quality = checked(plus(raw, ["F3"], 2 * np.sin(2 * np.pi * 25.6 * raw.times)))
    assert (quality.photic, quality.narrow_peaks_hz) == ([], [25.6])


@pytest.mark.parametrize("mode", ["none", "full"])
def test_every_second_that_is_left_out_has_one_reason(mode):
    marks = [(2, 10, "BAD_hyperventilation"), (11, 2, "BAD_blink"), (20, 4, "BAD_photic")]
    marks.append((26, 2, "badge off"))
    quality = checked(annotated(resting(30), *marks, (16, 0, "BAD_boundary")).crop(1), mode=mode)
    assert quality.left_out == {
        "blink": [(11, 12)],
        "hyperventilation": [(1, 11)],
        "photic stimulation": [(19, 23)],
    }
    assert 60 * (quality.total_minutes - quality.usable_minutes) == pytest.approx(15)


@pytest.mark.parametrize("seconds", [5, 9])
def test_a_few_seconds_are_filtered_and_kept_whole(seconds):
    cleaned, quality = clean_recording(add_mains(add_blinks(resting(seconds))))
    assert (quality.left_out, quality.bad_channels, quality.mains_hz) == ({}, {}, 50)
    assert np.corrcoef(cleaned.get_data("O1"), resting(seconds).get_data("O1"))[0, 1] > 0.7


def test_a_record_of_revision_1_loads():
    record = checked(resting()).model_dump(exclude={"left_out", "photic", "narrow_peaks_hz"})
    assert Quality(**record).left_out is None


def test_a_released_record_gets_the_fields_that_only_its_notes_held():
    added = {"asr_by_library", "bad_channels_interpolated", "left_out_notes"}
    notes = [
        "Left out 2.0 s: eyes not closed.",
        "ASR's reconstruction was mne-denoise's, which is slower than eegdx's.",
        "Marked O1 (flat) as bad without repair: that takes electrode positions.",
    ]
    new = checked(resting()).model_dump() | {"notes": notes, "left_out": {"eyes": [(0, 2)]}}
    old = Quality(**{name: value for name, value in new.items() if name not in added})
    assert old.asr_by_library and not old.bad_channels_interpolated
    assert old.left_out_notes == notes[:1]
    assert not Quality(**new).asr_by_library  # a record with the fields is taken at its word


def faulty_recording():
    raw = add_mains(add_muscle(add_blinks(resting(45), per_minute=20)))
    raw = with_calibration(with_steps(raw, ["O1"], [20]), 4)
    raw[:, :] = raw.get_data() - raw.get_data("Cz")
    raw.info["description"] = "reference=Cz"
    return raw


def test_the_settings_of_revision_1_give_its_signal():
    cleaned, quality = clean_recording(faulty_recording(), CleaningSettings(**REVISION_1_CLEANING))
    assert (quality.bad_channels, quality.left_out) == ({"Cz": "flat"}, {})
    # Fp1, O1 and Cz at 1, 20.1 and 33 s, in µV, as release dc662d2 cleans them.
    released = [[0.237, -0.264, 0.029], [0.031, -0.914, -1.4], [0.193, -0.783, 2.313]]
    result = 1e6 * cleaned.get_data(["Fp1", "O1", "Cz"])[:, [250, 5025, 8250]]
    np.testing.assert_allclose(result, released, atol=0.01)

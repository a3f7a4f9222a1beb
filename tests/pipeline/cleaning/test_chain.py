import subprocess
import sys

import mne
import numpy as np
import pytest
from support.cleaning import annotated, bare, energy, noted, power_at, resting
from threadpoolctl import threadpool_limits

from eegdx.pipeline.cleaning import (
    CleaningSettings,
    Quality,
    clean_recording,
    keep_eyes_closed,
    preprocess,
    set_reference,
)
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, read_recording, usable_spans
from eegdx.pipeline.simulation import add_blinks, add_mains, add_muscle, simulate_recording

NONE, FILTER = CleaningSettings(mode="none"), CleaningSettings(mode="filter")


def test_full_cleaning_is_repeatable_on_any_thread_count_and_keeps_its_input():
    raw = simulate_recording(seconds=40, seed=0)
    original = raw.get_data()
    with threadpool_limits(1):
        first, quality = clean_recording(raw)
    with threadpool_limits(2):
        second, again = clean_recording(raw)
    np.testing.assert_allclose(first.get_data(), second.get_data(), atol=1e-12)
    np.testing.assert_array_equal(raw.get_data(), original)
    assert quality.removed_components == again.removed_components
    assert quality == Quality.model_validate_json(quality.model_dump_json())
    assert len(quality.model_dump_json()) < 50_000

    truth = preprocess(resting(40), FILTER).get_data()
    added = preprocess(raw, FILTER).get_data() - truth
    assert energy(first.get_data() - truth) < 0.5 * energy(added)
    hum = quality.spectrum.freqs_hz.index(50)
    assert quality.spectrum.before_db[hum] - quality.spectrum.after_db[hum] > 30
    assert 0 < quality.asr_share < 0.7


def test_known_artefacts_leave_real_eeg(shared_data):
    raw = read_recording(shared_data / "recordings" / "eegmat-Subject00_1.edf").crop(0, 90)
    dirty = add_mains(add_muscle(add_blinks(raw)))
    result, truth = preprocess(dirty), preprocess(raw, FILTER).get_data()
    added = preprocess(dirty, FILTER).get_data() - truth
    assert energy(result.get_data() - truth) < 0.2 * energy(added)
    assert power_at(result, 50) < 1e-3 * power_at(preprocess(dirty, NONE), 50)


def test_cleaned_data_changes_only_in_its_reference():
    raw = annotated(resting(sfreq=95), (3, 0, "BAD_boundary"), (3.2, 0, "BAD_boundary"))
    cleaned, quality = clean_recording(raw, already_cleaned=True)
    np.testing.assert_allclose(cleaned.get_data(), raw.get_data() - raw.get_data().mean(axis=0))
    np.testing.assert_array_equal(usable_spans(cleaned), usable_spans(raw))
    assert (quality.mode, quality.notes) == ("none", [])


def test_light_modes_import_neither_torch_nor_sklearn():
    script = """
import sys
from eegdx.pipeline.cleaning import CleaningSettings, Quality
import eegdx.pipeline.simulation as simulation
assert "mne" not in sys.modules
from eegdx.pipeline.cleaning import preprocess
preprocess(simulation.simulate_recording(seconds=3), mode="filter")
assert not {"torch", "sklearn"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.fixture
def foreign():
    """Shuffled export labels, no montage, and ears and ECG typed as EEG."""
    modern = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
    names = [f"EEG {modern.get(name, name).upper()}-REF" for name in CHANNELS]
    others = 1e-5 * np.random.default_rng(0).standard_normal((3, 2500))
    data = np.vstack([resting().get_data(), others])
    return bare(data[::-1], [*names, "EEG A1-REF", "EEG A2-REF", "EKG"][::-1])


def test_a_users_own_raw_keeps_its_names_and_other_channels(foreign):
    result = preprocess(foreign, FILTER)
    assert result.ch_names == foreign.ch_names
    np.testing.assert_array_equal(result.get_data()[:3], foreign.get_data()[:3])
    expected = preprocess(resting(), FILTER).get_data()
    np.testing.assert_allclose(result.get_data("eeg")[::-1], expected, atol=1e-15)

    canonical = clean_recording(foreign, FILTER)[0]
    assert canonical.ch_names == [*CHANNELS, "EKG"]
    np.testing.assert_allclose(canonical.get_data("eeg"), expected, atol=1e-15)


def test_ear_reference(foreign):
    expected = foreign.get_data()[3:] - foreign.get_data()[1:3].mean(axis=0)
    np.testing.assert_allclose(set_reference(foreign, "ears").get_data("eeg"), expected)
    with pytest.raises(InputError, match=r"no A1 or A2.*as-is"):
        preprocess(resting(), NONE, reference="ears")


def test_one_channel_twice_is_refused(foreign):
    with pytest.raises(InputError, match="T3 is there twice"):
        clean_recording(foreign.rename_channels({"EKG": "T3"}), NONE)


@pytest.mark.parametrize(
    ("marks", "spans"),
    [
        ([(1, 3, "eyes_closed"), (4, 2, "eyes_open")], [[250, 1000]]),
        ([(2, 0, "Eyes Closed"), (5, 0, "Eyes Open"), (7, 0, "EC")], [[500, 1250], [1750, 2500]]),
        ([(2, 3, "eyes_open")], [[0, 500], [1250, 2500]]),
    ],
)
def test_eyes_closed_spans(marks, spans):
    raw = annotated(resting(), *marks)
    assert usable_spans(keep_eyes_closed(raw)).tolist() == spans
    assert usable_spans(preprocess(raw, FILTER, eyes_closed_only=True)).tolist() == spans
    assert usable_spans(preprocess(raw, FILTER)).tolist() == [[0, 2500]]


@pytest.mark.parametrize("date", [None, 0])
@pytest.mark.parametrize("channels", [None, CHANNELS])
def test_marks_stay_in_place_in_a_cropped_raw_and_on_disk(date, channels, tmp_path):
    raw = annotated(resting().set_meas_date(date), (4, 0, "boundary")).crop(2)
    raw[3, 1000:1250] = np.nan
    cleaned = clean_recording(raw, FILTER, channels=channels)[0]
    cleaned.save(tmp_path / "raw.fif", verbose="error")
    for result in (cleaned, mne.io.read_raw(tmp_path / "raw.fif", verbose="error")):
        assert usable_spans(result).tolist() == [[0, 500], [500, 1000], [1250, 2000]]
        assert np.isfinite(result.get_data()).all()


def test_a_calibration_signal_is_left_out():
    raw = resting()
    raw[:, :750] = 25e-6 * np.sign(np.sin(raw.times[:750] * 5))
    ((start, stop),) = usable_spans(preprocess(raw, FILTER))
    assert 750 <= start <= 875
    assert stop == 2500


@pytest.mark.parametrize(
    ("raw", "notes"),
    [
        (lambda: resting(4), ["Skipped ASR", "Skipped ICA"]),
        (lambda: resting(16), ["Skipped ASR: it needs 30 s"]),
        (lambda: resting(30, sfreq=50), ["Skipped ASR", "Skipped ICA", "lowpass"]),
        (lambda: resting(30).pick(["O1", "O2", "Cz"]), ["4 independent", "8 good channels"]),
        (lambda: resting(20).pick(["O1"]), ["Kept the recording's own reference"]),
        (lambda: bare(resting(20).get_data()[:8], list("stuvwxyz")), ["needs electrode positions"]),
        (lambda: resting(20, sfreq=80).pick(range(10)), ["up to 40 Hz"]),
    ],
)
def test_a_poor_recording_is_cleaned_as_far_as_possible(raw, notes):
    cleaned, quality = clean_recording(raw(), channels=None)
    assert [note for note in notes if noted(quality, note)] == notes
    assert 1e-6 < cleaned.get_data().std() < 50e-6


@pytest.mark.parametrize("settings", [NONE, FILTER])
@pytest.mark.parametrize(
    "raw",
    [
        lambda: resting().crop(0, 0.5),
        lambda: resting().crop(0, 0),
        lambda: annotated(resting(), (0, 9.5, "BAD_movement")),
        lambda: annotated(resting(), (0, 10, "BAD_movement")),
        lambda: resting().apply_function(lambda x: 0 * x),
        lambda: resting().apply_function(lambda x: x * np.nan),
    ],
)
def test_too_little_signal_is_refused(raw, settings):
    with pytest.raises(InputError, match=r"usable|are bad"):
        clean_recording(raw(), settings)

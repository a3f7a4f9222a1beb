"""Files written by real recorders and other projects."""

import mne
import numpy as np
import pytest

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, read_recording, usable_spans


@pytest.mark.parametrize(
    ("name", "label_of_t5"),
    [
        ("MB0400FU.EEG", "T5"),
        ("MB0400FU.EDF", "EEG T5-Ref"),
        ("test.bdf", "P7"),
        ("test_edf_stim_channel.edf", "EEG T5"),
        ("test_nicolet_raw.data", "T5"),
        ("test.vhdr", "P7"),
        ("testbva.vhdr", "P7"),
        ("PN00-5_sample.edf", "EEG T5"),
    ],
)
def test_channels_and_values(shared_data, name, label_of_t5):
    path = shared_data / "formats" / name
    raw = read_recording(path)
    missing = ("T3", "T4") if name == "test.vhdr" else ()
    assert raw.ch_names == [channel for channel in CHANNELS if channel not in missing]
    options = {"ch_type": "eeg"} if "nicolet" in name else {}
    plain = mne.io.read_raw(path, verbose="error", **options)
    assert raw.info["sfreq"] == plain.info["sfreq"]
    expected = plain.get_data(label_of_t5, stop=raw.n_times)
    np.testing.assert_allclose(raw.get_data("T5"), expected, atol=1e-12)


def test_native_and_exported_nihon_kohden_agree(shared_data):
    native, exported = (
        read_recording(shared_data / f"formats/MB0400FU.{s}") for s in ("EEG", "EDF")
    )
    np.testing.assert_allclose(native.get_data(), exported.get_data(), atol=1e-8)
    assert "BAD_boundary" not in exported.annotations.description


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("duplicate_channel_labels.edf", "no 10-20 montage"),
        ("chb01_01_sample.edf", "bipolar montage.*FP1-F7"),
        ("edfPlusD.edf", "no 10-20 montage"),
    ],
)
def test_refusals(shared_data, name, message):
    with pytest.raises(InputError, match=message):
        read_recording(shared_data / "formats" / name)


def test_the_gaps_of_a_true_discontinuous_edf(shared_data):
    raw = read_recording(shared_data / "formats/edfPlusD.edf", channel_map={"noise": "Cz"})
    spans = usable_spans(raw) / raw.info["sfreq"]
    # The records start at 0, 2, 4 to 9, 12, 15 and 19 s.
    assert spans.tolist() == [[0, 1], [1, 2], [2, 8], [8, 9], [9, 10], [10, 11]]


def test_unnamed_clinical_channels_need_names(shared_data):
    path = shared_data / "recordings/alessandrini-S01_N.npy"
    with pytest.raises(InputError, match=r"input.sfreq.*16 channels.*input.channel_names"):
        read_recording(path)
    raw = read_recording(path, sfreq=128, channel_names=CHANNELS[:16])
    np.testing.assert_allclose(raw.get_data() * 1e6, np.load(path), rtol=1e-6)

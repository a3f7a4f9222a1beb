"""CAUEEG and GENEEG, on folders written to their documented layouts. No real file is read."""

import json

import numpy as np
import openpyxl
import pytest
from support.eeg_files import microvolts, write_edf

from eegdx.pipeline.cohort import load_recording, read_cohort
from eegdx.pipeline.cohort.model import source_files
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, InputSettings, usable_spans

ELECTRODES = "Fp1 F3 C3 P3 O1 Fp2 F4 C4 P4 O2 F7 T3 T5 F8 T4 T6 FZ CZ PZ"
HEADER = [f"{channel}-AVG" for channel in ELECTRODES.split()] + ["EKG", "Photic"]
SIGNAL = microvolts(10, n_channels=21, sfreq=200)
SIGNAL[:, 1900:] = 0
TASKS = {
    "dementia": [{1: "Normal", 2: "Dementia"}, {3: "MCI"}, {4: "Normal", 5: "Dementia"}],
    "dementia-no-overlap": [{1: "Normal", 2: "Dementia"}, {3: "MCI"}, {4: "Normal"}],
    "abnormal-no-overlap": [{1: "Normal", 2: "Abnormal"}, {6: "Abnormal"}, {3: "Abnormal"}],
}


@pytest.fixture
def caueeg(tmp_path):
    for name, splits in TASKS.items():
        content = {
            f"{split}_split": [
                {
                    "serial": f"{n:05}",
                    "age": 70 + n,
                    "symptom": ["mci", "mci_ad"],
                    "class_name": label,
                }
                for n, label in items.items()
            ]
            for split, items in zip(("train", "validation", "test"), splits, strict=True)
        }
        (tmp_path / f"{name}.json").write_text(json.dumps(content), encoding="utf-8")
    for serial in range(1, 7):
        write_edf(tmp_path / f"signal/edf/{serial:05}.edf", SIGNAL, HEADER, sfreq=200, unit="")
    (tmp_path / "event").mkdir()
    return tmp_path


def load_with_events(folder, events):
    (folder / "event/00001.json").write_text(json.dumps(events), encoding="utf-8")
    recording = read_cohort(folder).recordings[0]
    assert source_files(recording)[-1] == folder / "event/00001.json"
    return load_recording(recording)


def classes_and_splits(folder, **options):
    cohort = read_cohort(folder, InputSettings(**options))
    return [(int(r.subject), r.diagnosis, r.splits["default"]) for r in cohort.recordings]


def test_caueeg_defaults_to_dementia_without_overlap(caueeg):
    assert classes_and_splits(caueeg) == [
        (1, "CN", "train"),
        (2, "Dementia", "train"),
        (3, "MCI", "validation"),
        (4, "CN", "test"),
    ]
    cohort = read_cohort(caueeg)
    assert not cohort.subjects_identified
    assert "00005" in cohort.notes[-1]
    third = cohort.recordings[2]
    assert (third.subject, third.age, third.symptoms) == ("00003", 73, ("mci", "mci_ad"))
    assert third.splits["abnormal-no-overlap"] == "test"


def test_caueeg_options_choose_the_task_file(caueeg):
    assert classes_and_splits(caueeg, caueeg_overlap=True)[-1] == (5, "Dementia", "test")
    assert classes_and_splits(caueeg, caueeg_task="abnormal")[2] == (3, "Abnormal", "test")
    with pytest.raises(InputError, match=r"abnormal\.json is missing"):
        classes_and_splits(caueeg, caueeg_task="abnormal", caueeg_overlap=True)


def test_caueeg_names_a_missing_signal_and_a_malformed_task_file(caueeg):
    (caueeg / "signal/edf/00002.edf").unlink()
    assert [item.subject for item in read_cohort(caueeg).exclusions] == ["00002"]
    (caueeg / "dementia.json").write_text("{}", encoding="utf-8")
    with pytest.raises(InputError, match=r"dementia\.json: .*train_split"):
        read_cohort(caueeg)


def test_caueeg_signal_has_extras_and_no_zero_tail(caueeg):
    loaded = load_recording(read_cohort(caueeg).recordings[0])
    assert loaded.raw.ch_names == [*CHANNELS, "EKG", "Photic"]
    values = loaded.raw.get_data(["Fp2", "Cz", "Photic"]) * 1e6
    np.testing.assert_allclose(values, SIGNAL[[5, 17, 20], :1900], atol=1e-6)
    assert loaded.reference == "average"
    assert "no event file" in loaded.notes[-1]


def test_caueeg_events_after_a_pause_move_back_by_its_length(caueeg):
    events = [
        [0, "Start Recording"], [200, "Eyes Open"], [600, "Paused"], [1600, "Recording Resumed"],
        [1800, "Eyes Closed"], [2200, "Photic On - 3.0 Hz"], [2400, "Photic Off"], [2900, "Paused"],
    ]  # fmt: skip
    raw = load_with_events(caueeg, events).raw
    assert [(a["onset"], a["duration"], a["description"]) for a in raw.annotations] == [
        (1, 3, "eyes_open"),
        (3, 0, "BAD_boundary"),
        (4, 5.5, "eyes_closed"),
        (6, 1, "BAD_photic_stimulation"),
    ]


def test_caueeg_keeps_a_clock_that_already_fits_the_signal(caueeg):
    events = [[600, "Paused"], [1000, "Recording Resumed"], [1900, "Paused"]]
    assert usable_spans(load_with_events(caueeg, events).raw).tolist() == [[0, 1000], [1000, 1900]]


def test_geneeg(tmp_path):
    book = openpyxl.Workbook()
    for row in [("id", "status"), (1, "MCI"), (2, "Normal"), (3, "Normal")]:
        book.active.append(row)
    book.save(tmp_path / "metadata.xlsx")
    data = microvolts(n_channels=17)
    for name in (1, 2, 9):
        np.savetxt(tmp_path / f"{name}.eeg", data.T, "%.2f")

    cohort = read_cohort(tmp_path)
    assert [(r.subject, r.diagnosis) for r in cohort.recordings] == [("1", "MCI"), ("2", "CN")]
    assert [e.subject or e.file.name for e in cohort.exclusions] == ["3", "9.eeg"]
    assert "250 Hz is assumed" in cohort.notes[0]
    raw = load_recording(cohort.recordings[0]).raw
    assert raw.ch_names == [name for name in CHANNELS if name not in ("T5", "T6")]
    np.testing.assert_allclose(raw.get_data(["F7", "C3", "Fz"]) * 1e6, data[[4, 6, 14]])
    assert raw.info["sfreq"] == 250
    assert load_recording(cohort.recordings[0], InputSettings(sfreq=200)).raw.info["sfreq"] == 200

"""Events, eye state and channel names in a cohort: sidecars, inspect, and what a run stores."""

import json
import os

import numpy as np
import pytest
from support.eeg_files import microvolts, write_edf
from support.runs import eegdx

from eegdx.pipeline import CleaningSettings, InputSettings
from eegdx.pipeline.cohort import Recording, inspect_data, load_recording, read_cohort
from eegdx.pipeline.cohort.rest_warnings import rest_warnings
from eegdx.pipeline.reading import CHANNELS
from eegdx.pipeline.reading.formats import edf
from eegdx.pipeline.reading.rest import RestState

NO_CLEANING = CleaningSettings(mode="none")


def bids(folder, seconds=80, labels=CHANNELS, **sidecars):
    (folder / "sub-01/eeg").mkdir(parents=True)
    write_edf(folder / "sub-01/eeg/sub-01_task-rest_eeg.edf", microvolts(seconds), labels)
    (folder / "participants.tsv").write_text("participant_id\tgroup\nsub-01\tCN\n")
    for name, text in sidecars.items():
        place = "" if name.endswith("json") else "sub-01/eeg/sub-01_"  # JSON is inherited
        (folder / f"{place}task-rest_{name.replace('_', '.')}").write_text(text)
    return folder


def inspected(folder, **settings):
    found = inspect_data(folder, InputSettings(**settings), cleaning=NO_CLEANING)
    return json.loads(found.to_json())[0]


@pytest.mark.parametrize(
    ("column", "codes", "levels"),
    [
        ("event_type", ("S  2", "S  4"), {"S 2": "Eyes-open start", "S 4": "Eyes-closed start"}),
        ("value", ("1.0", "2.0"), {"1": {"Description": "Augen auf"}, "2": "Augen zu"}),
        ("block", ("a", "b"), {"a": "Rest with eyes open", "b": "Rest with eyes closed"}),
        ("eyes", ("0", "1"), {"0": "open", "1": "closed"}),
        ("eye_state", ("open", "closed"), {}),
    ],
)
def test_coded_eye_states_are_read_from_the_levels(tmp_path, column, codes, levels):
    table = f"onset\tduration\t{column}\n0\tn/a\t{codes[0]}\n45\tn/a\t{codes[1]}\n"
    bids(tmp_path, events_tsv=table, events_json=json.dumps({column: {"Levels": levels}}))
    found = inspected(tmp_path)
    assert (found["usable_s"], found["left_out_s"]) == (35, {"eyes open": 45})
    assert [event["meaning"] for event in found["events"].values()].count("eyes-open") == 1
    assert found["eyes"] == "closed"


def test_unknown_codes_are_listed_and_the_map_names_them(tmp_path):
    rows = "0\tn/a\tS  2\tn/a\n45\tn/a\tS  4\tn/a\n60\tn/a\tS  4\tn/a\n"
    bids(tmp_path, events_tsv="onset\tduration\tvalue\ttrial_type\n" + rows)
    found = inspected(tmp_path)
    assert {text: (x["count"], x["meaning"]) for text, x in found["events"].items()} == {
        "S  2": (1, None),
        "S  4": (2, None),
    }
    flags = ["--event-map", "S 2=eyes-open,S 4=eyes-closed,S 5=bad", "--jobs", 1]
    shown = " ".join(eegdx("inspect", tmp_path, *flags).out.split())
    for words in ("S 4 2 1 eyes-closed", "eyes open 45 s", "no event has the text 'S 5'"):
        assert words in shown


def test_a_discontinuous_recording_has_its_joins_or_a_note(tmp_path):
    kind = '{"RecordingType": "discontinuous"}'
    table = "onset\tduration\ttrial_type\n3\t0\t{}\n"
    for text, joined in (("discontinuity", True), ("X7", False)):
        folder = bids(tmp_path / text, 8, events_tsv=table.format(text), eeg_json=kind)
        loaded = load_recording(read_cohort(folder).recordings[0])
        assert ("BAD_boundary" in loaded.raw.annotations.description) == joined
        assert any("no event marks a join" in note for note in loaded.notes) != joined


def test_names_in_a_channel_table(tmp_path):
    def load(name, labels, listed=CHANNELS, **settings):
        table = "name\ttype\n" + "".join(f"{channel}\tEEG\n" for channel in listed)
        folder = bids(tmp_path / name, 4, labels, channels_tsv=table)
        loaded = load_recording(read_cohort(folder).recordings[0], InputSettings(**settings))
        row = np.abs(microvolts() - loaded.raw.get_data("Fp1") * 1e6).max(axis=1).argmin()
        return row, " ".join(loaded.notes)

    exchanged = [{"O1": "Fp1", "Fp1": "O1"}.get(name, name) for name in CHANNELS]
    row, notes = load("a", exchanged)
    assert row == CHANNELS.index("O1") and "O1 is Fp1" in notes and "names_from" in notes
    assert load("b", exchanged, names_from="sidecar")[0] == 0
    numbers = [f"EEG {k:03}" for k in range(1, 20)]
    for name, labels in (("c", numbers), ("d", ["EXG1", *CHANNELS[1:]])):
        row, notes = load(name, labels)
        assert row == 0 and "named as in its channels.tsv" in notes
    assert load("e", [f"EEG {name.upper()}-REF" for name in CHANNELS]) == (0, "")
    with pytest.raises(ValueError, match=r"channels\.tsv names 10-20 channels, but its 18 rows"):
        load("f", numbers, CHANNELS[1:])
    with pytest.raises(ValueError, match="bipolar"):
        load("g", [f"{a}-{b}" for a, b in zip(CHANNELS, np.roll(CHANNELS, 1), strict=True)])


def test_json_stays_json_whatever_a_reader_prints(tmp_path, monkeypatch, capfd):
    read = edf.read_edf

    def noisy(*arguments):
        print("from Python")
        os.write(1, b"from C\n")
        return read(*arguments)

    monkeypatch.setattr(edf, "read_edf", noisy)
    printed = eegdx("inspect", write_edf(tmp_path / "a.edf"), "--json", "--jobs", 1).out
    assert json.loads(printed + capfd.readouterr().out)[0]["looks_eyes_open"] is None


def test_a_run_counts_and_warns_but_stores_no_event_text(tmp_path):
    for number, name in enumerate(["AD/a_EO", "AD/b_EO", "CN/c_EC", "CN/d"]):
        (tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        marks = [(2, 4, "Quimby drowsy"), (8, 0, "Quimby swallows")]
        write_edf(tmp_path / f"data/{name}.edf", microvolts(16, number), events=marks)
    run, flags = tmp_path / "run", ["--clean=none", "--sleep=keep", "--jobs=1"]
    told = eegdx("preprocess", tmp_path / "data", "--out", run, *flags).err
    eegdx("report", run)
    page = (run / "report.html").read_text(encoding="utf-8")
    for text in (" ".join(told.split()), page):
        assert "2 of 2 AD, 0 of 2 CN" in text and "0.3 minutes of marked sleep" in text
    assert "artefact marks" in page
    assert not [path for path in run.rglob("*.*") if b"Quimby" in path.read_bytes()]


@pytest.mark.parametrize(
    ("patients", "controls", "warned"), [(0, 0, False), (5, 3, False), (1, 0, False), (8, 1, True)]
)
def test_only_a_clear_difference_in_eye_state_is_warned_of(patients, controls, warned):
    recordings = [
        (
            Recording(id="x", subject=f"{name}{k}", diagnosis=name, file="x.edf"),
            RestState(blinks_per_minute=15 if k < blinking else 1),
        )
        for name, blinking in (("AD", patients), ("CN", controls))
        for k in range(20)
    ]
    assert bool(list(rest_warnings(recordings))) == warned

"""The cleaned signals, as other programs open them."""

import json

import numpy as np
import pandas as pd
import pytest
from support.runs import ONE_JOB, eegdx

from eegdx.pipeline import Run
from eegdx.pipeline.errors import InputError


def test_the_export_opens_in_mne_bids_and_gives_the_same_predictions(run, typed, tmp_path):
    mne_bids = pytest.importorskip("mne_bids")
    typed("s00,,bad-segment,,3.005,2.5", "s00,,bad-channel,T3")
    out = tmp_path / "export"
    eegdx("export", run.folder, "--out", out, "--jobs", 1)
    path = mne_bids.BIDSPath(subject="s00", task="rest", datatype="eeg", root=out)
    raw, own = mne_bids.read_raw_bids(path, verbose="error"), run.recording("s00")
    assert raw.ch_names == own.ch_names and raw.info["meas_date"] is None
    np.testing.assert_allclose(raw.get_data(), own.get_data(), atol=1e-10)
    for marks in (raw.annotations, own.annotations):
        assert list(marks.description) == ["BAD_review"]
        np.testing.assert_allclose([*marks.onset, *marks.duration], [3, 2.5], atol=0.011)
    channels = pd.read_csv(out / "sub-s00/eeg/sub-s00_task-rest_channels.tsv", sep="\t")
    assert channels.dropna()["name"].tolist() == ["T3"]
    assert json.loads((out / "code/settings.json").read_text())["cleaning"]["mode"] == "filter"
    assert not [file for file in out.rglob("*.*") if b"Private" in file.read_bytes()]

    other = Run.from_data(out, tmp_path / "other", workers=ONE_JOB)
    assert other.recordings["age"].tolist() == run.recordings["age"].tolist()
    ours, theirs = (one.evaluate("theta-alpha").subjects["p_AD"] for one in (run, other))
    np.testing.assert_allclose(ours, theirs, atol=0.01)


def test_an_export_replaces_only_an_earlier_one(prepared, run, typed, tmp_path):
    out = run.export(tmp_path / "export")
    typed("s01,,exclude")
    assert not (run.export(out) / "sub-s01").exists()
    (out / "sub-s00" / "notes.txt").write_text("mine")
    for place in (out, run.folder, run.folder / "cache" / "new", prepared[0].parent):
        with pytest.raises(InputError, match="Nothing was changed"):
            run.export(place)
    assert (out / "sub-s00" / "notes.txt").read_text() == "mine"


def test_an_excluded_recording_can_still_be_seen_as_it_was_read(prepared, run, typed):
    import edfio

    typed("s01,,exclude,,,,asleep")
    with pytest.raises(InputError, match="left out: excluded in review: asleep"):
        run.recording("s01")
    expected = edfio.read_edf(prepared[0].parent / "s01.edf").get_signal("O1").data
    np.testing.assert_allclose(1e6 * run.recording("s01", "original").get_data("O1")[0], expected)
    with pytest.raises(InputError, match="no subject"):
        run.recording("nobody")


def test_ids_that_bids_must_shorten_stay_apart_and_in_their_order(prepared, tmp_path):
    ids, data = ["Zoë 2", "p-1", "p1", "p_0"], prepared[0].parent
    rows = [f"{name},{data / f's0{number}.edf'},AD" for number, name in enumerate(ids)]
    table = tmp_path / "cohort.csv"
    table.write_text("\n".join(["subject,file,diagnosis", *rows]), encoding="utf-8")
    settings = {"cleaning.mode": "none"}
    out = Run.from_data(table, tmp_path / "run", settings=settings, workers=ONE_JOB).export(
        tmp_path / "export"
    )
    people = pd.read_csv(out / "participants.tsv", sep="\t").sort_values("participant_id")
    assert people["source_id"].tolist() == sorted(ids)
    assert people["participant_id"].str.fullmatch("sub-[A-Za-z0-9]+").all()

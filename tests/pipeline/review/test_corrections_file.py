"""The corrections file, as a user types it and as commands obey it."""

import shutil

import numpy as np
import pytest
from support.runs import eegdx, redone, stored, write_recording

from eegdx.pipeline import Run
from eegdx.pipeline.cohort.corrections_file import edited_text, read_corrections
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.stages.corrections import correction_warnings, effect, read_wanted
from eegdx.pipeline.stages.study import gather_study
from eegdx.reports.sections.methods import paragraphs


def usable(run):
    return run.recordings.set_index("subject")["usable_s"].to_dict()


def test_only_recordings_whose_rows_changed_are_cleaned_again(run, again, typed):
    before = stored(run.folder, "cleaned")
    path = typed("s00,,bad-segment,,10,4,drowsy", "s01,,exclude,,,,asleep", "s02,,checked")
    text = path.read_bytes()
    again(strict=True)
    after = stored(run.folder, "cleaned")
    assert redone(before, after) == 1 and path.read_bytes() == text
    assert usable(run) == {"s00": 28, "s02": 32, "s03": 32, "s04": 32, "s05": 32}
    assert [item.reason for item in run.cohort.exclusions] == ["excluded in review: asleep"]
    typed("s03,,checked", "s00,,bad-segment,,12,2,other words", "s00,,bad-segment,,10,2")
    again()
    assert stored(run.folder, "cleaned") == after and len(usable(run)) == 6


def test_of_two_rows_that_disagree_the_later_wins(run, typed):
    rng, time = np.random.default_rng(0), np.arange(30) + 0.5
    for _ in range(10):
        rows = [(rng.choice(["bad", "good"]), *rng.integers(1, 15, 2)) for _ in range(6)]
        typed(*(f"s00,,{word}-segment,,{onset},{length}" for word, onset, length in rows))
        [own] = read_wanted(run, run.cohort.listed, run.cohort.reading).values()
        painted, found = np.full(30, "none"), np.full(30, "none")
        for word, onset, length in rows:
            painted[onset : onset + length] = word
        for word in ("bad", "good"):
            for start, stop in getattr(effect(own), f"{word}_segments"):
                found[(start < time) & (time < stop)] = word
        assert found.tolist() == painted.tolist()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("s99,,exclude", "no subject 's99'"),
        ("s00,other.edf,exclude", "no recording 'other.edf'"),
        ("s00,,delete", "'delete' is no action"),
        ("s00,,bad-channel,Q7", "'Q7' is no channel"),
        ("s00,,bad-channel,T3,4,2", "takes no times"),
        ("s00,,bad-segment,,4", "needs onset_s"),
        ("s00,,bad-segment,,-1,3", "outside the recording"),
        ("s00,,good-segment,,40,3", "outside the recording"),
        ("s00,,bad-segment,,0,900", "outside the recording"),
        ("s00,,remove-component,IC2", "knows no component IC2"),
    ],
)
def test_a_fault_is_named_with_its_line_and_changes_nothing(run, again, typed, row, cause):
    cohort = run.cohort
    typed("s01,,checked", row)
    with pytest.raises(InputError, match=f"corrections.tsv, line 3: .*{cause}"):
        again()
    assert run.cohort == cohort


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
def test_a_spreadsheets_file_is_read_and_keeps_its_rows(run, tmp_path, encoding):
    rows = [
        "My review",
        "Action;Rater; Subject ID ;Onset (s);Duration (s);Comment",
        "# first pass",
        'Bad Segment;Zoé;S0;1,5;2;"two\r\nlines; très bruyant"',
        ";;;;;",
        "EXCLUDE;Zoé;s1;n/a;;",
    ]
    path, cohort = tmp_path / "own.csv", run.cohort
    path.write_bytes("\r\n".join(rows).encode(encoding))
    first, second = read_corrections(path, cohort.listed, cohort.reading).values()
    assert first[0].span == (1.5, 3.5) and first[0].note.endswith("très bruyant")
    new = {"subject": "s02", "action": "bad-channel", "value": "T7", "note": '"a; b'}
    text = edited_text(path, cohort.reading, [new], {second[0].line})
    assert "\r\n".join(rows[2:5]) in text and "EXCLUDE" not in text
    path.write_text(text, encoding="utf-8", newline="")
    kept, [added] = read_corrections(path, cohort.listed, cohort.reading).values()
    assert kept == first and (added.value, added.note) == ("T3", '"a; b')


def test_several_files_of_a_subject_and_a_file_that_has_changed(prepared, tmp_path):
    data = shutil.copytree(prepared[0].parent, tmp_path / "data")
    (data / "cohort.csv").write_text("subject,file,diagnosis\np,s00.edf,AD\np,s02.edf,AD\n")
    own, out = tmp_path / "own.csv", tmp_path / "run"
    command = ["preprocess", data / "cohort.csv", "--out", out, "--clean", "none", "--jobs", 1]
    own.write_text("subject,action,value\np,bad-channel,T3\n")
    assert "line 2: p has several" in eegdx(*command, "--corrections", own, status=2).err
    own.write_text("subject,file,action,value\np,s02.edf,bad-channel,T3\n")
    assert "has changed" not in eegdx(*command, "--corrections", own).err
    assert [bool(x.recording.corrections) for x in Run(out).cohort.recordings] == [False, True]
    write_recording(data / "s02.edf", 8, seed=99, seconds=20)
    assert "s02.edf of p has changed" in eegdx(*command, "--corrections", own).err
    assert "no longer obeyed" in eegdx(*command).err


def test_a_run_can_start_from_a_folder_that_holds_only_corrections(prepared, tmp_path):
    rows = "".join(f"s0{number}\texclude\n" for number in range(5))
    (tmp_path / "corrections.tsv").write_text("subject\taction\n" + rows)
    eegdx("preprocess", prepared[0], "--out", tmp_path, "--clean", "none", "--jobs", 1)
    assert usable(Run(tmp_path)) == {"s05": 32}


def test_an_evaluation_obeys_an_edited_file_and_methods_counts_by_class(run, typed):
    typed("s00,,bad-channel,O1")
    run.evaluate("theta-alpha")
    typed("s00,,bad-channel,O1", "s02,,exclude", "s03,,checked")
    assert "s02 are pending" in correction_warnings(run)[0]
    assert "s02" not in set(run.evaluate("theta-alpha").subjects["subject"])
    assert correction_warnings(run) == []
    text = " ".join(paragraphs(gather_study([run]).runs[0]))
    assert "1 correction (1 AD and 0 CN)" in text
    assert "1 recording was excluded in review (1 AD and 0 CN)" in text
    assert "2 were typed into the corrections file, and so not known to be blind" in text
    assert "1 of 2 was made after the first evaluation" in text
    typed("s00,,bad-channel,O1", "s03,,checked,,,,<b>fine", "s05,,bad-channel,T3,,,<b>loose")
    run.evaluate("theta-alpha")
    page = run.report().read_text(encoding="utf-8")
    assert "Corrections by class" in page and "&lt;b&gt;loose" in page
    assert "1 earlier correction (1 AD and 0 CN) was withdrawn" in page


def test_a_damaged_signal_comes_back_with_its_corrections(run, again, typed):
    typed("s00,,bad-segment,,10,4")
    again()
    expected = run.recording("s00").get_data()
    run.entry("cleaned", run.cohort.recordings[0].key).discard()
    np.testing.assert_array_equal(run.recording("s00").get_data(), expected)
    assert not expected[:, 1000:1400].any()

import json
import subprocess
import sys

import pytest
from support.eeg_files import touch, write_edf

from eegdx.pipeline.cohort import load_recording, read_cohort, recorded_channels
from eegdx.pipeline.cohort.model import source_files
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, InputSettings, usable_spans

LEVELS = {
    "A": "Alzheimer Disease Group",
    "F": "Frontotemporal Dementia Group",
    "C": "Healthy Group",
}


def write(path, content):
    path.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")


def eeg(subject, task="rest"):
    return f"sub-{subject}/eeg/sub-{subject}_task-{task}_eeg.edf"


def read(folder, **options):
    return read_cohort(folder, InputSettings(**options))


@pytest.fixture
def root(tmp_path):
    write(tmp_path / "dataset_description.json", {"Name": "x"})
    write(tmp_path / "participants.json", {"Group": {"Levels": LEVELS}})
    write(
        tmp_path / "participants.tsv",
        "participant_id\tGender\tAge\tGroup\tMMSE\nsub-01\tF\t57\tA\t16\nsub-02\tM\t70\tF\t22\n"
        "sub-03\tF\tn/a\tC\t30\n",
    )
    touch(tmp_path, eeg("01"), eeg("02"), eeg("03"))
    return tmp_path


def derive(root, folder="derivatives", subjects=("01", "02", "03")):
    touch(root / folder, *map(eeg, subjects))


def test_codes_are_explained_by_the_sidecar(root):
    cohort = read(root)
    assert cohort.label_map == {"A": "AD", "C": "CN", "F": "FTD"}
    assert [(r.subject, r.diagnosis, r.sex, r.age) for r in cohort.recordings] == [
        ("sub-01", "AD", "F", 57),
        ("sub-02", "FTD", "M", 70),
        ("sub-03", "CN", "F", None),
    ]
    assert not cohort.simulated
    assert read(root / "participants.tsv") == cohort


def test_a_cognitive_score_never_enters_the_cohort(root):
    before = read(root)
    table = root / "participants.tsv"
    write(table, table.read_text(encoding="utf-8").replace("\t16", "\t29"))
    assert read(root) == before


def test_derivatives_are_the_default_and_the_choice_is_said(root):
    derive(root)
    cohort = read(root)
    assert [item.already_cleaned for item in cohort.recordings] == [True] * 3
    assert "input.bids_source='raw'" in cohort.notes[0]
    assert [item.already_cleaned for item in read(root, bids_source="raw").recordings] == [
        False
    ] * 3


def test_incomplete_derivatives_are_not_the_default(root):
    derive(root, subjects=["01"])
    assert [item.already_cleaned for item in read(root).recordings] == [False] * 3
    assert len(read(root, bids_source="derivatives").exclusions) == 2


@pytest.mark.parametrize("folder", ["derivatives", "derivatives/cleaned"])
def test_data_may_point_into_derivatives(root, folder):
    derive(root, folder)
    write(root / "task-rest_eeg.json", {"PowerLineFrequency": 50, "EEGReference": "Cz"})
    found = [
        (r.diagnosis, r.already_cleaned, r.line_freq, r.reference)
        for r in read(root / folder).recordings
    ]
    assert found == [(name, True, 50, None) for name in ("AD", "FTD", "CN")]


def test_several_pipelines_need_a_choice(root):
    derive(root, "derivatives/one")
    derive(root, "derivatives/two")
    with pytest.raises(InputError, match=r"\(one, two\) with input.bids_pipeline"):
        read(root)
    assert all("two" in r.file.parts for r in read(root, bids_pipeline="two").recordings)


def test_sessions_and_runs_belong_to_one_subject(root):
    (root / eeg("01")).unlink()
    names = [f"ses-{s}/eeg/sub-01_ses-{s}_task-rest_run-{r}_eeg.edf" for s in "ab" for r in "12"]
    touch(root / "sub-01", *names)
    own = [item for item in read(root).recordings if item.subject == "sub-01"]
    assert [item.session for item in own] == ["a", "a", "b", "b"]
    assert len({item.id for item in own}) == 4
    assert [item.session for item in read(root, bids_session="ses-b").recordings] == ["b", "b"]


def test_the_resting_task_is_chosen_and_otherwise_asked_for(root):
    touch(root, eeg("01", "oddball"))
    assert len(read(root).recordings) == 3
    assert "task rest of oddball, rest" in read(root).notes[0]
    touch(root, eeg("01", "rest2"))
    with pytest.raises(InputError, match=r"oddball, rest, rest2.*input.bids_task"):
        read(root)
    assert [r.file for r in read(root, bids_task="oddball").recordings] == [
        root / eeg("01", "oddball")
    ]


def test_rows_and_files_without_a_partner_are_named(root):
    (root / eeg("02")).rename(root / "sub-02/eeg/notes.txt")
    touch(root, eeg("04"))
    assert [(item.subject, item.diagnosis) for item in read(root).exclusions] == [
        ("sub-02", "FTD"),
        ("sub-04", None),
    ]
    assert read_cohort(root, require_diagnosis=False).recordings[-1].subject == "sub-04"


def test_two_rows_with_two_diagnoses_are_refused(root):
    write(root / "participants.tsv", "participant_id\tdx\nsub-01\tAD\n01\tCN\n")
    with pytest.raises(InputError, match=r"sub-01 \(AD and CN\)"):
        read(root)


def test_sidecars_reach_the_signal_and_its_source_files(root):
    file = write_edf(root / eeg("01"))
    events, channels = (file.with_name(f"sub-01_task-rest_{n}.tsv") for n in ("events", "channels"))
    write(root / "task-rest_eeg.json", {"PowerLineFrequency": 50, "EEGReference": "A1 A2"})
    write(file.with_suffix(".json"), {"PowerLineFrequency": 60})
    write(events, "onset\tduration\ttrial_type\n1\tn/a\tboundary\n2\t1\tBAD_x\nn/a\t0\tx\n")
    write(channels, "name\tstatus\nFp1\tgood\nT7\tbad\nECG\tbad\n")
    first, second, _ = read(root).recordings
    loaded = load_recording(first)
    assert (loaded.raw.info["line_freq"], second.line_freq) == (60, 50)
    assert (loaded.reference, loaded.raw.info["bads"]) == ("A1 A2", ["T3"])
    assert usable_spans(loaded.raw).tolist() == [[0, 64], [64, 128], [192, 256]]
    assert source_files(first) == [file, events, channels]


def test_a_broken_sidecar_is_said_and_costs_no_recording(root):
    write(root / "task-rest_eeg.json", "{")
    cohort = read(root)
    assert len(cohort.recordings) == 3
    assert "task-rest_eeg.json" in cohort.notes[0]


def test_simulated_data_is_marked(root):
    write(root / "dataset_description.json", {"Simulated": True})
    assert read(root).simulated


def test_listing_loads_no_heavy_library(root):
    code = (
        "import sys; from eegdx.pipeline.cohort import duplicates, read_cohort;"
        "from eegdx.pipeline.cohort.model import source_files;"
        "source_files(read_cohort(sys.argv[1]).recordings[0]);"
        "print({'mne', 'pandas', 'scipy'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", code, root], capture_output=True, text=True)
    assert result.stdout == "set()\n", result.stderr


def stages(root, *endings):
    names = (
        eeg(n).replace("_eeg.edf", f"{end}.fif") for n in ("01", "02", "03") for end in endings
    )
    touch(root / "derivatives/x", *names)


@pytest.mark.parametrize(
    "endings",
    [
        ("_proc-clean_raw", "_proc-filt_raw", "_proc-clean_epo", "_epo"),
        ("_proc-clean_epo", "_proc-filt_raw"),
        ("_desc-preproc_eeg", "_eeg", "_desc-uncleaned_eeg"),
        ("_desc-ICAcleaned_eeg", "_desc-preprocessed_eeg"),
    ],
)
def test_the_cleaned_stage_is_read_for_everybody(root, endings):
    stages(root, *endings)
    cohort = read(root)
    assert [r.file.stem.partition("rest")[2] for r in cohort.recordings] == [endings[0]] * 3
    assert all(item.already_cleaned for item in cohort.recordings)
    assert "input.bids_stage" in cohort.notes[1]


def test_stages_of_which_none_says_cleaned_are_a_question(root):
    stages(root, "_proc-filt_raw", "_desc-v2_eeg")
    with pytest.raises(InputError, match=r"filt, v2.*input.bids_stage"):
        read(root)
    assert [r.already_cleaned for r in read(root, bids_stage="proc-filt").recordings] == [False] * 3


VISITS = [
    ("01", "1", "MCI", 70),
    ("01", "2", "AD", 72),
    ("02", "1", "CN", 60),
    ("02", "2", "CN", 62),
]


@pytest.mark.parametrize("where", ["participants.tsv", "phenotype/dx.tsv", "sessions.tsv", "each"])
def test_a_chosen_session_has_its_own_diagnosis_and_age(tmp_path, where):
    touch(
        tmp_path,
        *(f"sub-{s}/ses-0{v}/eeg/sub-{s}_ses-0{v}_task-rest_eeg.edf" for s, v, *_ in VISITS),
    )
    touch(tmp_path, "phenotype/.keep")
    write(tmp_path / "participants.tsv", "participant_id\tage\tsex\nsub-01\t69\tF\nsub-02\t59\tM\n")
    write(tmp_path / "phenotype/mri.tsv", "participant_id\tstatus\nsub-01\tdone\n")
    if where == "each":
        for who in ("01", "02"):
            rows = "".join(f"ses-0{v}\t{dx}\t{age}\n" for s, v, dx, age in VISITS if s == who)
            write(tmp_path / f"sub-{who}/sub-{who}_sessions.tsv", "session_id\tgroup\tage\n" + rows)
    else:
        rows = "".join("sub-{}\tses-0{}\t{}\t{}\n".format(*visit) for visit in VISITS)
        write(tmp_path / where, "participant_id\tsession_id\tgroup\tage\n" + rows)
    for session in "12":
        found = [(r.diagnosis, r.age) for r in read(tmp_path, bids_session=session).recordings]
        assert found == [visit[2:] for visit in VISITS if visit[1] == session]
    with pytest.raises(InputError, match=r"sub-01 \(AD and MCI\).*input.bids_session"):
        read(tmp_path)


def test_another_status_does_not_replace_the_diagnosis(root):
    write(root / "sub-01/sub-01_sessions.tsv", "session_id\tstatus\nses-1\tcomplete\n")
    assert read(root).recordings[0].diagnosis == "AD"


def test_a_named_column_is_found_in_phenotype(root):
    touch(root, "phenotype/.keep")
    write(root / "phenotype/cdr.tsv", "participant_id\tcdr\n1\t0.5\n2\t1\n3\t0\n")
    cohort = read(root, diagnosis_column="cdr", label_map="0=CN,0.5=MCI,1=AD")
    assert [item.diagnosis for item in cohort.recordings] == ["MCI", "AD", "CN"]


@pytest.mark.parametrize(
    ("task", "said"),
    [("oddball", True), ("interest", True), ("RestingState", False), ("EC", False)],
)
def test_an_only_task_that_is_not_rest_is_said(tmp_path, task, said):
    touch(tmp_path, eeg("01", task))
    notes = read_cohort(tmp_path, require_diagnosis=False).notes
    assert any("not named as rest" in note for note in notes) == said


def test_acquisitions_with_eyes_open_are_not_pooled(root):
    touch(root, eeg("01", "rest_acq-eyesopen"))
    (root / eeg("01")).rename(root / eeg("01", "rest_acq-eyesclosed"))
    assert read(root).recordings[0].file == root / eeg("01", "rest_acq-eyesclosed")
    assert len(read(root).recordings) == 3


def test_a_sidecar_gives_epochs_filters_and_the_reference(root):
    file = write_edf(root / eeg("01"), labels=[name for name in CHANNELS if name != "Cz"])
    filters = {"Low-pass": {"cutoff (Hz)": 25, "order": 4}, "HighPass": 1}
    facts = {"RecordingType": "epoched", "EpochLength": 2, "EEGReference": "placed on Cz"}
    write(file.with_suffix(".json"), facts | {"SoftwareFilters": filters})
    recording = read(root).recordings[0]
    raw = load_recording(recording).raw
    assert usable_spans(raw).tolist() == [[0, 128], [128, 256]]
    assert (raw.info["highpass"], raw.info["lowpass"]) == (1, 25)
    assert recorded_channels(recording) == tuple(raw.ch_names) == CHANNELS
    assert not raw.get_data("Cz").any()


def test_a_sidecar_gives_positions_in_its_own_axes(root):
    import mne

    by_name = mne.channels.make_standard_montage("biosemi32").get_positions()["ch_pos"]
    file = write_edf(root / eeg("01"), labels=[f"Ch{n}" for n in range(32)])
    rows = "".join(f"Ch{n}\t{y}\t{-x}\t{z}\n" for n, (x, y, z) in enumerate(by_name.values()))
    write(file.with_name("sub-01_space-CTF_electrodes.tsv"), "name\tx\ty\tz\n" + rows)
    write(file.with_name("sub-01_space-CTF_coordsystem.json"), {"EEGCoordinateSystem": "CTF"})
    recording = read(root).recordings[0]
    assert f"{list(by_name).index('O1')}=O1" in load_recording(recording).notes[0]
    assert source_files(recording)[-1].name.endswith("electrodes.tsv")

"""Public cohorts whose classes are in the names, or whose signals are bare text."""

import re
import shlex

import numpy as np
import pytest
from support.eeg_files import SFREQ, microvolts, touch

from eegdx.classifiers.arguments import command_line
from eegdx.pipeline.cohort import load_recording, read_cohort
from eegdx.pipeline.cohort.model import source_files
from eegdx.pipeline.cohort.tasks import Task
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, InputSettings, read_recording

FLAT = (
    "H S1 EC.edf", "H S1 EO.edf", "6921143_H S2 EC.edf", "MDD S1 EC.edf", "MDD S1  EO.edf",
    "MDD S1 TASK.edf", "MDD  S03 EC.edf", "MDD S3 EO.edf", "MDD S4 EO.edf",
)  # fmt: skip
PATTERN = "{diagnosis} S{subject} {eyes}"
SMOOTH = np.round(np.cumsum(microvolts(), axis=1) / 10)


def read(folder, pattern=None, **options):
    return read_cohort(folder, InputSettings(name_pattern=pattern, **options))


def people(cohort):
    return sorted((item.subject, item.diagnosis) for item in cohort.recordings)


def test_numbers_repeat_across_classes_and_only_closed_eyes_are_used(tmp_path):
    touch(tmp_path, *FLAT, "calibration.edf")
    cohort = read(tmp_path, PATTERN)
    assert people(cohort) == [("H/1", "H"), ("H/2", "H"), ("MDD/03", "MDD"), ("MDD/1", "MDD")]
    assert all(item.file.stem.endswith("EC") for item in cohort.recordings)
    assert [(item.subject, item.file.name) for item in cohort.exclusions] == [
        ("MDD/4", "MDD S4 EO.edf"),
        (None, "calibration.edf"),
    ]
    assert any("input.label_map='H=CN'" in note for note in cohort.notes)
    pooled = read(tmp_path, PATTERN, eyes="all")
    assert len(pooled.recordings) == 8
    assert len({item.subject for item in pooled.recordings}) == 5


def test_a_subject_never_swallows_the_word_after_it(tmp_path):
    touch(tmp_path, *FLAT)
    with pytest.raises(InputError, match=r"fits none.*" + re.escape(PATTERN)):
        read(tmp_path, "{diagnosis} S{subject}")


@pytest.mark.parametrize(
    ("pattern", "names", "expected"),
    [
        ("{diagnosis}{subject}", "ad1 HC12", {"1": "AD", "12": "CN"}),
        ("{subject}{diagnosis}", "p01AD p02CN", {"p01": "AD", "p02": "CN"}),
        ("{Diagnosis}_{subject}.EDF", "AD_1 healthy_control_2", {"1": "AD", "2": "CN"}),
        (
            "{subject}_{diagnosis}",
            "002_S_0413_AD 002_S_0559_CN",
            {"002_S_0413": "AD", "002_S_0559": "CN"},
        ),
        (
            "{diagnosis}_{subject}_{eyes}",
            "AD_1_eyes_closed AD_1_eyes_open CN_2_c",
            {"1": "AD", "2": "CN"},
        ),
        (
            "{diagnosis}_part*/{subject}",
            "PD_part1/v1p PD_part2/v8p HC_part1/v3",
            {"v1p": "PD", "v8p": "PD", "v3": "CN"},
        ),
        (
            "{diagnosis}\\{subject}",
            "AD/p1/a AD/p1/b train/CN/p2_run1 train/CN/p2_run2",
            {"p1": "AD", "p2": "CN"},
        ),
        (
            "{site}/{diagnosis}-{subject}",
            "x/AD-1 y/AD-1 y/CN-2",
            {"x/1": "AD", "y/1": "AD", "y/2": "CN"},
        ),
        ("*_{diagnosis}_{subject}_*", "a(1)_AD_1_x b_CN_2_y_z", {"1": "AD", "2": "CN"}),
    ],
)
def test_patterns(tmp_path, pattern, names, expected):
    touch(tmp_path, *(f"{name}.edf" for name in names.split()))
    cohort = read(tmp_path, pattern)
    assert (dict(people(cohort)), cohort.exclusions) == (expected, ())


def test_another_diagnosis_at_a_later_visit_does_not_make_two_people(tmp_path):
    touch(tmp_path, "p1_MCI_v1.edf", "p1_AD_v2.edf", "p2_CN_v1.edf")
    pattern = "{subject}_{diagnosis}_v{session}"
    with pytest.raises(InputError, match=r"more than one diagnosis for subject p1.*bids_session"):
        read(tmp_path, pattern)
    assert people(read(tmp_path, pattern, bids_session="01")) == [("p1", "MCI"), ("p2", "CN")]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("{group} S{subject} *", "'{group}' is no field"),
        ("{diagnosis} S{subject", "is no field"),
        ("{subject} {subject}", "twice"),
        ("*.edf", "no field"),
        ("* S{subject} *", "has no {diagnosis}"),
        ("{eyes} S{subject} {diagnosis}", "name no eye state"),
    ],
)
def test_a_wrong_pattern_is_explained(tmp_path, pattern, message):
    touch(tmp_path, *FLAT)
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, pattern)


def test_a_pattern_without_diagnoses_finds_a_tables_files(tmp_path):
    touch(tmp_path, "2020_a_EC.edf", "2020_a_TASK.edf", "2021_b_EC.edf")
    (tmp_path / "t.csv").write_text("id,group\na,AD\nb,CN\n", encoding="utf-8")
    assert people(read(tmp_path, "*_{subject}_{eyes}")) == [("a", "AD"), ("b", "CN")]


@pytest.mark.parametrize(
    ("names", "n_subjects"),
    [
        (FLAT, 4),
        ([f"{c}{n:02}.edf" for c in ("AD", "HC") for n in (1, 2, 3)], 6),
        ([f"p{n}_{'AD' if n < 3 else 'CN'}_visit{v}.edf" for n in range(6) for v in (1, 2)], 6),
        ([f"{c}-{n}-{t}.set" for c in ("PD", "Ctrl") for n in (1, 2) for t in ("rest", "odd")], 4),
        ([f"sub-{c}{n}/eeg/sub-{c}{n}_task-rest_eeg.bdf" for c in ("hc", "pd") for n in (1, 2)], 4),
    ],
)
def test_the_refusal_proposes_a_pattern_that_works(tmp_path, names, n_subjects):
    touch(tmp_path, *names)
    with command_line(), pytest.raises(InputError) as refusal:
        read(tmp_path)
    (pattern,) = re.findall(r'--name-pattern "([^"]+)"', str(refusal.value))
    cohort = read(tmp_path, pattern)
    assert len(set(people(cohort))) == n_subjects
    assert len({item.diagnosis for item in cohort.recordings}) == 2
    assert not any(re.search("TASK|odd", item.file.name) for item in cohort.recordings)
    assert any(pattern in note for note in read_cohort(tmp_path, require_diagnosis=False).notes)


@pytest.mark.parametrize(
    "pattern",
    [
        "sub-{diagnosis}{subject}",
        "{diagnosis}{subject}",
        "sub-{diagnosis}{subject}_*",
        "sub-{diagnosis}*",
    ],
)
def test_a_group_in_a_bids_id_keeps_the_tables_facts(tmp_path, pattern):
    touch(tmp_path, *(f"sub-{x}/ses-1/eeg/sub-{x}_ses-1_task-rest_eeg.bdf" for x in ("hc1", "pd1")))
    table = "participant_id\tage\nsub-hc1\t60\nsub-pd1\t70\n"
    (tmp_path / "participants.tsv").write_text(table, encoding="utf-8")
    cohort = read(tmp_path, pattern)
    found = [(item.subject, item.diagnosis, item.age) for item in cohort.recordings]
    assert found == [("sub-hc1", "CN", 60), ("sub-pd1", "pd", 70)]


def test_the_proposed_label_map_joins_the_parts_of_a_class(tmp_path):
    parts = ("ADHD_part1", "ADHD part 2", "Control_part1", "Control_part2")
    touch(tmp_path, *(f"{part}/v{n}{k}.mat" for n, part in enumerate(parts) for k in (1, 2)))
    with command_line():
        (note,) = (note for note in read(tmp_path).notes if "--label-map" in note)
    (typed,) = shlex.split(note.partition("--label-map")[2])
    joined = read(tmp_path, label_map=typed)
    assert [item.diagnosis for item in joined.recordings] == ["ADHD"] * 4 + ["CN"] * 4


def test_numbered_grades_are_not_parts_of_one_class(tmp_path):
    touch(tmp_path, *(f"{c}/{c}{n}x.edf" for c in ("CDR1", "CDR2") for n in "ab"))
    assert not any("label_map" in note for note in read(tmp_path).notes)


def write_channels(folder, data, name="{}.txt"):
    folder.mkdir(parents=True)
    for channel, row in zip(CHANNELS, data, strict=True):
        np.savetxt(folder / name.format(channel), row, "%g")


def test_a_folder_with_a_file_per_channel_is_one_recording(tmp_path):
    write_channels(tmp_path / "AD/Eyes_closed/P.1", SMOOTH)
    write_channels(tmp_path / "AD/Eyes_open/P.1", -SMOOTH)
    write_channels(tmp_path / "Healthy/Eyes_closed/P.2", SMOOTH, "p2_{}_rest.csv")
    cohort, settings = read(tmp_path), InputSettings(sfreq=SFREQ)
    assert people(cohort) == [("P.1", "AD"), ("P.2", "CN")]
    for item in cohort.recordings:
        np.testing.assert_allclose(load_recording(item, settings).raw.get_data() * 1e6, SMOOTH)
        assert source_files(item) == sorted(item.file.iterdir())
    folder = cohort.recordings[0].file
    assert read_cohort(folder, require_diagnosis=False).recordings[0].file == folder
    with pytest.raises(InputError, match=r"input\.sfreq"):
        read_recording(folder)
    np.savetxt(folder / "O1.txt", SMOOTH[0, 1:])
    with pytest.raises(InputError, match=r"O1\.txt has 255 samples"):
        read_recording(folder, settings)


def test_people_who_are_numbered_like_channels_stay_people(tmp_path):
    touch(tmp_path, "CN/C3.txt", "CN/C4.txt", "AD/P3.txt", "AD/P4.txt")
    assert len(people(read(tmp_path))) == 4


@pytest.mark.parametrize("ending", [".eea", ".dat", ".eeg", ""])
def test_text_under_another_ending_with_the_channels_in_one_column(tmp_path, ending):
    for name in (f"norm/a{ending}", f"sch/b{ending}"):
        (tmp_path / name).parent.mkdir()
        np.savetxt(tmp_path / name, SMOOTH.ravel(), "%.2f")
    with pytest.raises(InputError, match=rf"{ending}.*input\.sfreq.*input\.channel_names"):
        load_recording(read(tmp_path).recordings[0])
    settings = InputSettings(sfreq=SFREQ, channel_names=CHANNELS)
    first, _ = read_cohort(tmp_path, settings).recordings
    np.testing.assert_allclose(load_recording(first, settings).raw.get_data() * 1e6, SMOOTH)
    with pytest.raises(InputError, match="cannot be split into 18 channels"):
        read_recording(first.file, settings, channel_names=CHANNELS[:18])


def test_one_column_is_read_in_the_order_that_fits(tmp_path):
    # With a period of as many samples as there are channels, this could pass for interleaved.
    rhythm = np.round(np.arange(10, 29)[:, None] * np.sin(np.arange(380) * 2 * np.pi / 19))
    for data, series in ((SMOOTH, SMOOTH.T), (rhythm, rhythm)):
        np.savetxt(tmp_path / "x.txt", series.ravel())
        raw = read_recording(tmp_path / "x.txt", sfreq=SFREQ, channel_names=CHANNELS)
        np.testing.assert_allclose(raw.get_data() * 1e6, data)


def test_endings_of_no_known_format_are_named(tmp_path):
    touch(tmp_path, "AD/a.xyz", "CN/b.xyz")
    with pytest.raises(InputError, match=r"no recordings\. Files ending in \.xyz"):
        read(tmp_path)


def test_a_task_may_name_a_class_as_the_table_does():
    assert Task.parse("pd-HC", ["PD", "CN"]).name == "PD-CN"
    labels = {"A": "AD", "F": "FTD", "C": "CN"}
    assert Task.parse("A+F-C", labels.values(), labels).name == "AD+FTD-CN"
    with pytest.raises(InputError, match="names CN twice"):
        Task.parse("HC-CN", ["PD", "CN"])
    with pytest.raises(
        InputError, match="must list"
    ):  # it would also mean the other label's people
        Task.parse("MCI-CN", ["AD", "CN"], {"MCI": "AD", "AD": "AD", "CN": "CN"})

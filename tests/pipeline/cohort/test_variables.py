import json

import pytest
from support.eeg_files import touch

from eegdx.pipeline.cohort import read_cohort, read_cohorts
from eegdx.pipeline.cohort.variables import (
    find_variable,
    is_numeric,
    subject_values,
    value_of,
    variable_names,
)
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import InputSettings

TABLE = """id;file;diagnosis;age;Name;MMSE (0-30);Years of education;smoker
a;a1.edf;AD;70;Surname;20,5;12 years;yes
a;a2.edf;AD;72;Surname;17,5;;Yes
b;b.edf;CN;60;Other;refused;8;none
c;c.edf;CN;61;Third;verweigert;n/a;yes
"""


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text.replace("|", "\t"), encoding="utf-8")


def read(path, variables, **options):
    return read_cohort(path, InputSettings(variables=variables, **options))


def column(cohort, name):
    return [item.variables[name] for item in cohort.recordings]


@pytest.fixture
def table(tmp_path):
    touch(tmp_path, "a1.edf", "a2.edf", "b.edf", "c.edf")
    write(tmp_path / "cohort.csv", TABLE)
    return tmp_path / "cohort.csv"


def test_named_columns_become_numbers_or_categories_and_gaps_are_counted(table):
    cohort = read(table, "mmse, years of education,smoker,Age")
    assert cohort.recordings[0].variables == {
        "mmse": 20.5,
        "years of education": 12,
        "smoker": "yes",
    }
    assert column(cohort, "mmse") == [20.5, 17.5, None, None]
    assert column(cohort, "smoker") == ["yes", "yes", "none", "yes"]
    assert (
        "mmse: numbers from 17.5 to 20.5; missing for 2 of 4 recordings (1 'refused', "
        "1 'verweigert')."
    ) in cohort.notes
    assert type(cohort).model_validate_json(cohort.model_dump_json()) == cohort


def test_look_ups(table):
    recordings = read(table, "MMSE,smoker").recordings
    assert variable_names(recordings) == ["age", "MMSE", "smoker"]
    assert (value_of(recordings[0], "mmse"), value_of(recordings[0], "AGE")) == (20.5, 70)
    assert (is_numeric(recordings, "MMSE"), is_numeric(recordings, "smoker")) == (True, False)
    assert subject_values(recordings, "mmse") == {"a": 19, "b": None, "c": None}
    assert subject_values(recordings, "smoker") == {"a": "yes", "b": "none", "c": "yes"}
    assert find_variable(recordings, "mmse") == "MMSE"
    with pytest.raises(InputError, match="MMSE,smoker,CDR"):
        find_variable(recordings, "CDR")


def test_other_columns_are_not_stored_and_their_headings_are_listed_on_request(table):
    stored = read(table, "MMSE").model_dump_json()
    assert not any(word in stored for word in ("Surname", "Name", "smoker"))
    (listed,) = read_cohorts([table], InputSettings(variables="MMSE"), list_columns=True)
    assert "not read: Name, Years of education, smoker;" in listed.notes[-1]


def test_a_variable_changes_neither_who_is_who_nor_a_signals_key(table):
    assert InputSettings(variables="MMSE").key_fields() == InputSettings().key_fields()
    for kept, plain in zip(read(table, "MMSE").recordings, read(table, "").recordings, strict=True):
        assert kept.key_fields() == plain.key_fields()
        assert kept.model_copy(update={"variables": {}}) == plain


@pytest.mark.parametrize(("typed", "meant"), [("MSE", "MMSE"), ("education", "Years of education")])
def test_a_mistyped_name_gets_the_closest_heading(table, typed, meant):
    with pytest.raises(InputError, match=f"column '{typed}'. Did you mean '{meant}"):
        read(table, typed)


def test_two_headings_that_fit_are_a_question(table):
    write(table, TABLE.replace("smoker", "MMSE (later)"))
    with pytest.raises(InputError, match="could each be MMSE"):
        read(table, "MMSE")
    assert column(read(table, "MMSE (0-30)"), "MMSE (0-30)")[0] == 20.5


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["0", "0", "mild", "severe"], ["0", "0", "mild", "severe"]),
        (["3/4", "3/3", "ND", "3/4"], ["3/4", "3/3", None, "3/4"]),
        (["1.234,5", "987", "−1", "#N/A"], [1234.5, 987, -1, None]),
        (["1,234", "0,5", "2", "3"], [1.234, 0.5, 2, 3]),
        (["1,210", "1,502.75", "1 200", "1,000,000"], [1210, 1502.75, 1200, 1e6]),
        (["1,234", "987", "2", "3"], None),
        (["1.234", "987,5", "2", "3"], None),
    ],
)
def test_what_a_column_is_read_as(table, cells, expected):
    rows = zip(("a1", "a2", "b", "c"), cells, strict=True)
    write(table, "id;group;x\n" + "".join(f"{name};AD;{cell}\n" for name, cell in rows))
    if expected:
        assert column(read(table, "x"), "x") == expected
    else:
        with pytest.raises(InputError, match="may group thousands"):
            read(table, "x")


def test_a_variable_may_be_in_one_of_several_cohorts(table, tmp_path_factory):
    other = tmp_path_factory.mktemp("other")
    touch(other, "AD/p.edf", "CN/q.edf")
    _, second = read_cohorts([table, other], InputSettings(variables="MMSE"))
    assert column(second, "MMSE") == [None, None]


def test_every_bids_table_gives_variables_and_the_nearest_row_counts(tmp_path):
    names = [
        f"sub-1/ses-{s}/eeg/sub-1_ses-{s}_task-rest_run-{r}_eeg.edf" for s, r in ("a1", "a2", "b1")
    ]
    touch(tmp_path, *names)
    write(tmp_path / "participants.tsv", "participant_id|group|MMSE|hand\nsub-1|AD|25|2\n")
    write(tmp_path / "participants.json", json.dumps({"hand": {"Levels": {"2": "left"}}}))
    write(tmp_path / "sub-1/sub-1_sessions.tsv", "session_id|MMSE\nses-a|n/a\nses-b|21\n")
    write(tmp_path / "phenotype/moca.tsv", "participant_id|session_id|total\nsub-1|ses-b|18\n")
    write(tmp_path / "phenotype/gds.tsv", "participant_id|session_id|total\nsub-1|ses-b|3\n")
    write(
        tmp_path / "sub-1/ses-a/sub-1_ses-a_scans.tsv",
        "filename|KSS\neeg/sub-1_ses-a_task-rest_run-2_eeg.edf|7\nanat/sub-1_ses-a_T1w.nii.gz|1\n",
    )
    cohort = read(tmp_path, "MMSE,hand,moca.total,KSS,total")
    assert [list(item.variables.values()) for item in cohort.recordings] == [
        [25, "left", None, None, None],
        [25, "left", None, 7, None],
        [21, "left", 18, None, None],
    ]
    assert any("input.variables='gds.total'" in note for note in cohort.notes)


def test_a_table_beside_class_folders(tmp_path):
    touch(tmp_path, "AD/p01_visit1.edf", "AD/p01_visit2.edf", "CN/c01.edf", "CN/c02.edf")
    write(tmp_path / "t.tsv", "Code|visit|age|MMSE\np1|1|70|22\np1|2|71|19\nC01||60|30\nx||1|1\n")
    cohort = read(tmp_path, "MMSE", subject_column="Code")
    assert column(cohort, "MMSE") == [22, 19, 30, None]
    assert [item.age for item in cohort.recordings] == [70, 71, 60, None]
    assert any("fit no recording, or several people: 5." in note for note in cohort.notes)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,group,BDI\n1,MDD,30\n1,H,2\n", [2, 30]),
        ("id,BDI\nMDD S1,30\nH1,2\n", [2, 30]),
        ("file,BDI\nMDD S1 EC.edf,30\n", [None, 30]),
        ("id,BDI\n1,30\n", [None, None]),
    ],
)
def test_a_row_is_never_given_to_a_namesake_in_another_class(tmp_path, text, expected):
    touch(tmp_path, "H S1 EC.edf", "MDD S1 EC.edf")
    write(tmp_path / "t.csv", text)
    cohort = read(tmp_path, "BDI", name_pattern="{diagnosis} S{subject} {eyes}")
    assert column(cohort, "BDI") == expected


def test_a_second_table_serves_but_another_cohorts_does_not(table):
    write(table.with_name("scores.csv"), "id,CDR\nb,0\na,1\n")
    write(table.with_name("other.csv"), "id,file,group,CDR\nc,z.edf,AD,3\n")
    assert column(read(table, "CDR"), "CDR") == [1, 1, 0, None]


def test_caueeg(tmp_path):
    touch(tmp_path, "signal/edf/00001.edf", "signal/edf/00002.edf")
    items = [
        {"serial": "00001", "class_name": "MCI", "symptom": ["mci_amnestic"], "mmse": 25},
        {"serial": "00002", "class_name": "Normal", "symptom": []},
    ]
    task = {"train_split": items, "validation_split": [], "test_split": []}
    write(tmp_path / "dementia-no-overlap.json", json.dumps(task))
    write(tmp_path / "annotation.csv", "serial,education\n2,16\n")
    cohort = read(tmp_path, "MMSE,mci_amnestic,education")
    values = [list(item.variables.values()) for item in cohort.recordings]
    assert values == [[25, "yes", None], [None, "no", 16]]


def test_geneeg(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    for row in (["id", "status", "MoCA"], [1, "MCI", 22.5], [2, "control", "refused"]):
        book.active.append(row)
    book.save(tmp_path / "metadata.xlsx")
    touch(tmp_path, "1.eeg", "2.eeg")
    cohort = read(tmp_path, "MoCA")
    assert (cohort.kind, column(cohort, "MoCA")) == ("geneeg", [22.5, None])

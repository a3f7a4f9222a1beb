import csv
import io
import random
import re
import shutil

import openpyxl
import pytest
from support.eeg_files import touch

from eegdx.pipeline.cohort import Cohort, delimited, read_cohort, read_cohorts, table_io
from eegdx.pipeline.cohort.diagnoses import map_labels
from eegdx.pipeline.cohort.sidecars import read_tsv
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import InputSettings

CLEAN = """subject,file,diagnosis,age,sex,site
001,eeg/a.edf,AD,71.5,F,Köln
NA,eeg/b.edf,CN,64,M,Köln
1e5,eeg/c d.edf,FTD,59,M,Arta
Müller,eeg/é.edf,CN,80,F,Arta
"""
EXPECTED = [
    ("001", "a.edf", "AD", 71.5, "F", "Köln"),
    ("NA", "b.edf", "CN", 64, "M", "Köln"),
    ("1e5", "c d.edf", "FTD", 59, "M", "Arta"),
    ("Müller", "é.edf", "CN", 80, "F", "Arta"),
]
HEADER, BODY = CLEAN.split("\n", 1)
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace("71.5", "71,5"),
    "quoted decimal comma": CLEAN.replace("71.5", '"71,5"'),
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,,,\n\n"),
    "title": "Subject file, diagnosis as of May\n\n" + CLEAN,
    "stray spaces": CLEAN.replace(",", " ,\xa0"),
    "empty columns": "," + CLEAN.replace("\n", ",,\n,"),
    "other headings": "Participant_ID,File Name, GROUP ,Age (years),Gender,Centre\n" + BODY,
    "more headings": "ID,path,Status,AGE,Sex,Hospital\n" + BODY,
    "label heading": "Subject,EEG,Label,age,sex,site\n" + BODY,
    "repeated header": CLEAN.replace("1e5", HEADER + "\n1e5"),
    "backslashes": CLEAN.replace("eeg/", ".\\eeg\\"),
    "other letter case": CLEAN.replace("eeg/a.edf", "EEG/A.EDF").replace(",F,", ",female,"),
    "decomposed accents": CLEAN.replace("é", "e\u0301").replace("ü", "u\u0308"),
    "bare names": CLEAN.replace("eeg/", "").replace(".edf", ""),
    "long labels": CLEAN.replace("AD", "Alzheimer’s").replace("CN,64", "healthy,64"),
}


@pytest.fixture
def read(tmp_path):
    touch(tmp_path / "eeg", "a.edf", "b.edf", "c d.edf", "é.edf")

    def read(text, saved_as="utf-8", **options):
        content = text if isinstance(text, bytes) else text.encode(saved_as)
        (tmp_path / "cohort.csv").write_bytes(content)
        return read_cohort(tmp_path / "cohort.csv", InputSettings(**options))

    return read


def facts(cohort):
    assert cohort.exclusions == ()
    assert all(item.file.is_absolute() and item.file.exists() for item in cohort.recordings)
    return [(r.subject, r.file.name, r.diagnosis, r.age, r.sex, r.site) for r in cohort.recordings]


@pytest.mark.parametrize("form", FORMS)
def test_every_usual_form_gives_the_same_cohort(read, form):
    assert facts(read(FORMS[form])) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_every_usual_encoding_gives_the_same_cohort(read, encoding):
    assert facts(read(CLEAN, encoding)) == EXPECTED


def test_a_guessed_code_page_is_said_with_a_word_to_check(read):
    assert any("gives 'Köln'" in note for note in read(CLEAN, "cp1252").notes)
    for encoding in ("utf-8", "utf-16"):
        assert not any("1252" in note for note in read(CLEAN, encoding).notes)


def test_a_row_added_in_another_encoding_does_not_spoil_the_rest(read):
    assert facts(read(CLEAN.encode().replace("ü".encode(), b"\xfc"))) == EXPECTED


def test_a_workbook_gives_the_same_cohort(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the cohort"])
    sheet = book.create_sheet()
    for row in [["Memory clinic"], [], HEADER.split(","), *EXPECTED]:
        sheet.append(row)
    sheet["A4"].value, sheet["A4"].number_format = 1, "000"
    book.save(tmp_path / "cohort.xlsx")
    assert facts(read_cohort(tmp_path / "cohort.xlsx")) == EXPECTED


def test_a_folder_stands_for_its_only_table(read, tmp_path):
    assert read(CLEAN) == read_cohort(tmp_path)
    shutil.copy(tmp_path / "cohort.csv", tmp_path / "old.csv")
    with pytest.raises(InputError, match=r"several cohort tables \(cohort.csv, old.csv\)"):
        read_cohort(tmp_path)


def test_a_cohort_survives_json(read):
    cohort = read(CLEAN + "x,,AD\n")
    assert Cohort.model_validate_json(cohort.model_dump_json()) == cohort


def test_two_possible_columns_need_the_option(read):
    text = "id,file,Group,Diagnosis\n1,eeg/a.edf,arm 1,AD\n"
    with pytest.raises(InputError, match=r"'Group' and 'Diagnosis'.*diagnosis_column"):
        read(text)
    assert read(text, diagnosis_column="diagnosis").recordings[0].diagnosis == "AD"


def test_unknown_headings_can_be_named(read):
    text = "Nr;Datei;Befund\n1;eeg/a.edf;1\n"
    with pytest.raises(InputError, match=r"subject_column.*diagnosis_column.*'Nr', 'Datei'"):
        read(text)
    names = {"subject_column": "Nr", "file_column": "Datei", "diagnosis_column": "Befund"}
    assert read(text, **names, label_map="1=Alzheimer").label_map == {"1": "AD"}


def test_one_name_per_class_and_other_labels_as_typed():
    known = {
        "AD": ["ad", "Alzheimer's", "Alzheimer’s disease (AD)", "Alzheimer´s", "ＡＤ"],
        "CN": ["HC", "CN", "Control", "Normal", "Healthy", "healthy_controls", "ＨＣ"],
        "FTD": ["Frontotemporal dementia"],
        "MCI": ["Mild cognitive impairment"],
        "Dementia": ["DEMENTIA"],
        "DLB": ["DLB", "dlb", "ＤＬＢ"],
    }
    kept = ["non-AD", "MCI (AD)", "Abnormal", "vascular dementia", "A", "F"]
    expected = {label: name for name, labels in known.items() for label in labels}
    expected |= {label: label for label in kept}
    assert map_labels([*expected, "n/a", "", "#N/A"], {}) == expected


def test_an_id_in_full_width_letters_is_the_same_person(read):
    cohort = read(f"{HEADER}\nS01,eeg/a.edf,AD\nＳ０１,eeg/b.edf,AD\n")
    assert [item.subject for item in cohort.recordings] == ["S01", "S01"]
    assert any("taken to be one subject" in note for note in cohort.notes)


def test_what_is_left_out_is_named(read):
    cohort = read(
        f"{HEADER}\n1,eeg/a.edf,AD\n2,eeg/b.edf,n/a\n3,,CN\n4,gone.edf,CN\n,eeg/é.edf,AD\n"
    )
    assert [item.subject for item in cohort.recordings] == ["1"]
    assert [
        (e.subject, e.diagnosis, e.file and e.file.name, e.reason) for e in cohort.exclusions
    ] == [
        ("2", None, "b.edf", "no diagnosis"),
        ("3", "CN", None, "row 4 has no file"),
        ("4", "CN", "gone.edf", "the file of row 5 does not exist: gone.edf"),
        (None, "AD", "é.edf", "row 6 has no subject id"),
        (None, None, "c d.edf", "no row in cohort.csv"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "001,eeg/b.edf,HC\n", r"more than one diagnosis for subject 001 \(AD and CN\)"),
        (CLEAN + "MÜLLER,,AD\n", "more than one diagnosis for subject Müller"),
        (CLEAN.replace("71.5", "71,5"), "row 2 has 7 cells under 6 headings"),
        (CLEAN.replace("NA,", '"NA,'), "unclosed quote"),
        ("id,file,dx,split\n1,eeg/a.edf,AD,train\n1,eeg/b.edf,AD,test\n", "more than one split"),
        ("id,file,dx,split\n1,eeg/a.edf,AD,later\n", "row 2 has the split 'later'"),
        (HEADER, "lists no recordings"),
        (b"\xd0\xcf\x11\xe0 and so on", "Save it as .xlsx or CSV"),
    ],
    ids=range(8),
)
def test_a_table_that_would_be_misread_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"cohort.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("module", "limit"),
    [(table_io, "MAX_TABLE_ROWS"), (delimited, "MAX_TABLE_BYTES"), (delimited, "MAX_CELLS")],
)
def test_a_table_beyond_the_limits_is_refused(read, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(InputError, match=r"limit.* 3\b"):
        read(CLEAN)


@pytest.mark.parametrize(
    ("piece", "times", "what"),
    [
        (",", 3_000_000, "16,384 columns"),
        (";", 3_000_000, "16,384 columns"),
        ("\n", 3_000_000, "1,048,576 lines"),
        ("\r", 3_000_000, "1,048,576 lines"),
        ("\t" * 999 + "\n", 11_000, "10,000,000 cells"),
        ("x", 200_000, "131,072 characters"),
    ],
    ids=range(6),
)
def test_padding_beyond_the_limits_is_refused(read, piece, times, what):
    with pytest.raises(InputError, match=f"limit of {what}"):
        read(CLEAN + piece * times)


def test_the_blank_columns_of_a_whole_sheet_are_read(read):
    assert facts(read(CLEAN.replace("\n", "," * (16_384 - 6) + "\n"))) == EXPECTED


@pytest.mark.parametrize(
    ("limit", "cells"),
    [("MAX_LINES", ["A9000"]), ("MAX_CELLS", ["XFD7"]), ("MAX_WORKBOOK_ELEMENTS", [])],
)
def test_a_workbooks_blanks_count_towards_its_limits(tmp_path, monkeypatch, limit, cells):
    book = openpyxl.Workbook()
    for line in CLEAN.splitlines():
        book.active.append(line.split(","))
    for cell in cells:
        book.active[cell].number_format = "0.0"
    book.save(tmp_path / "cohort.xlsx")
    monkeypatch.setattr(table_io, limit, 100)
    with pytest.raises(InputError, match="limit of 100 "):
        read_cohort(tmp_path / "cohort.xlsx")


def with_notes(notes, delimiter=",", more=0):
    lines = [*CLEAN.splitlines(), *["9,,AD,70,F,Arta"] * more]
    notes = {1: "note"} | notes
    return "".join(
        f"{line},{notes.get(number, '')}\n".replace(",", delimiter)
        for number, line in enumerate(lines, 1)
    )


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("notes", "more"),
    [
        ({3: '"tired'}, 0),
        ({1: '"note'}, 0),
        ({5: '"tired'}, 0),
        ({70: '"tired'}, 80),
        ({3: '"tired'}, 9000),  # the rest is more than a cell can hold
        ({2: '"tired', 4: '"moved" twice'}, 0),
        ({2: '"', 4: '"'}, 0),  # ditto marks
    ],
)
def test_an_unclosed_quote_is_named_by_its_line(read, delimiter, notes, more):
    with pytest.raises(InputError, match=f"line {min(notes)} has an unclosed quote"):
        read(with_notes(notes, delimiter, more))


@pytest.mark.parametrize(
    "note", ['"two, or\n\nmore ""lines""" ', '5" tall', '"so" he said', 'a "b']
)
def test_other_quotes_in_a_note_lose_no_row(read, note):
    assert facts(read(with_notes({2: note}))) == EXPECTED


def test_what_the_csv_module_writes_is_split_back():
    rng = random.Random(0)
    for _ in range(200):
        rows = [["".join(rng.choices('ab"\n', k=rng.randrange(5))) for _ in "123"] for _ in "123"]
        csv.writer(text := io.StringIO(newline="")).writerows(rows)
        assert list(delimited.split_rows(text.getvalue(), ",")) == rows


@pytest.mark.parametrize(
    ("rest", "message"),
    [('1\t"open\n2\tclosed\n', "line 2 has an unclosed"), ("\n" * 2_000_000, "limit")],
    ids=["quote", "lines"],
)
def test_a_sidecar_table_has_the_same_guards(tmp_path, rest, message):
    (tmp_path / "events.tsv").write_text("onset\ttrial_type\n" + rest, encoding="utf-8")
    with pytest.raises(InputError, match=rf"events\.tsv.*{message}"):
        read_tsv(tmp_path / "events.tsv")


def test_a_split_column_is_the_default_split(read):
    cohort = read("id,file,dx,Split\n1,eeg/a.edf,AD,Train\n2,eeg/b.edf,CN,val\n3,eeg/é.edf,CN,\n")
    assert [r.splits.get("default") for r in cohort.recordings] == ["train", "validation", None]


def test_an_unreadable_age_is_unknown_and_said(read):
    cohort = read(CLEAN.replace("71.5", "1950"))
    assert cohort.recordings[0].age is None
    assert "'1950' in row 2" in cohort.notes[0]


def test_without_a_file_column_files_are_found_by_id(read, tmp_path):
    touch(tmp_path, "eeg/p1_run1.edf", "eeg/p1_run2.edf", "eeg/p10.edf", "p2/rest.edf")
    cohort = read("id,status\np1,MCI\np2,Normal\n")
    found = [(item.subject, item.file.name) for item in cohort.recordings]
    assert found == [("p1", "p1_run1.edf"), ("p1", "p1_run2.edf"), ("p2", "rest.edf")]


@pytest.mark.parametrize("text", ["<b>x</b>", "=1+1", "../x", "CON", "日本"])
def test_any_text_stays_text_and_never_reaches_an_id(read, text):
    (recording,) = read(f"{HEADER}\n{text},eeg/a.edf,{text}\n").recordings
    assert recording.subject == recording.diagnosis == text
    assert re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9-]*-[0-9a-f]{10}", recording.id)


def test_ids_survive_a_move_and_changes_to_other_rows(read, tmp_path, tmp_path_factory):
    before = {item.subject: item.id for item in read(CLEAN).recordings}
    read(f"{HEADER}\nNA,eeg/a.edf,CN\nNA,eeg/b.edf,CN\n")
    moved = shutil.copytree(tmp_path, tmp_path_factory.mktemp("moved") / "cohort")
    added, kept = read_cohort(moved / "cohort.csv").recordings
    assert kept.id == before["NA"] != added.id


@pytest.mark.parametrize(("one", "zero"), [("1.0", "0.0"), ("01", "00"), ('"1,00"', "-0")])
def test_numeric_codes_match_however_they_are_written(read, one, zero):
    text = f"id,file,dx\n1,eeg/a.edf,{one}\n2,eeg/b.edf,{zero}\n3,eeg/é.edf,1\n"
    cohort = read(text, label_map="1=AD,0=CN")
    assert [item.diagnosis for item in cohort.recordings] == ["AD", "CN", "AD"]
    with pytest.raises(InputError, match="'2' matches no label"):
        read(text, label_map="1=AD,2=CN")


def test_among_several_cohorts_a_key_needs_a_label_in_only_one(read, tmp_path):
    read("id,file,dx\n1,eeg/a.edf,1\n")
    (tmp_path / "other.csv").write_text("id,file,dx\n2,eeg/b.edf,well\n", encoding="utf-8")
    paths = [tmp_path / "cohort.csv", tmp_path / "other.csv"]
    cohorts = read_cohorts(paths, InputSettings(label_map="1=AD,well=CN"))
    assert [cohort.label_map for cohort in cohorts] == [{"1": "AD"}, {"well": "CN"}]


@pytest.mark.parametrize(
    ("typed", "file"),
    [
        ("1", "001.edf"),
        ("1.0", "001_run1.edf"),
        ("1", "sub-001_task-rest_eeg.edf"),
        ("1", "001/rest.edf"),
        ("ad1", "AD_001.edf"),
        ("0001", "1.edf"),
        ("1.edf", "x/y/001.edf"),
    ],
)
def test_an_id_that_lost_its_zeros_finds_the_only_file_that_fits(read, tmp_path, typed, file):
    touch(tmp_path, file, "010.edf")
    cohort = read(f"id,dx\n{typed},AD\n")
    assert [item.file for item in cohort.recordings] == [tmp_path / file]
    assert "only one fits" in cohort.notes[1]


@pytest.mark.parametrize("heading", ["id,dx\n", "id,file,dx\np,"])
def test_an_id_that_fits_two_files_or_is_not_alone_finds_none(read, tmp_path, heading):
    touch(tmp_path, "01.edf", "001.edf", "002.edf")
    assert read(f"{heading}1,AD\n").recordings == ()
    assert len(read(f"{heading}2,AD\n").recordings) == 1
    row = heading.partition("\n")[2].replace("p", "q")
    assert [r.diagnosis for r in read(f"{heading}2,AD\n{row}002,CN\n").recordings] == ["CN"]


def test_a_table_with_unfamiliar_headings_is_no_recording(read, tmp_path):
    touch(tmp_path, "x/train/07.edf", "x/p8_run1.edf", "x/p8_run2.edf")
    text = "record,label\n07.edf,normal\np8_run1.edf,AD\np8_run2.edf,AD\n"
    found = read(text, subject_column="record").recordings
    assert [(r.subject, r.file.name) for r in found] == [
        ("07.edf", "07.edf"),
        ("p8", "p8_run1.edf"),
        ("p8", "p8_run2.edf"),
    ]
    with pytest.raises(InputError, match="Its columns: 'record', 'label'"):
        read_cohort(tmp_path / "cohort.csv", require_diagnosis=False)
    assert "'record', 'label'" in read_cohort(tmp_path, require_diagnosis=False).notes[-1]


def test_rows_may_give_the_eye_state_and_the_visit(read):
    rows = "1,eeg/a.edf,MCI,1,closed\n1,eeg/b.edf,MCI,1,open\n1,eeg/é.edf,AD,2,\n"
    text = "id,file,dx,visit,eyes\n" + rows
    with pytest.raises(InputError, match=r"1 \(AD and MCI\).*bids_session"):
        read(text)
    assert [(r.file.name, r.diagnosis) for r in read(text, bids_session="1").recordings] == [
        ("a.edf", "MCI")
    ]


WORDS = {
    "cp949": ("환자", "서울대학교병원 신경과"),
    "cp932": ("患者", "東京大学病院の神経内科"),
    "gbk": ("患者", "北京医院神经内科"),
    "big5": ("病人", "台北榮民總醫院"),
    "cp1251": ("Иванов", "Городская больница"),
    "cp1250": ("Michał", "Łódź Wrocław"),
    "cp1253": ("Νίκος", "Θεσσαλονίκη νοσοκομείο"),
    "cp1254": ("Ayşe", "İstanbul Çapa"),
    "cp850": ("Müller", "Köln"),
    "mac_roman": ("Müller", "Köln"),
}


@pytest.mark.parametrize("page", WORDS)
def test_the_code_page_is_the_one_under_which_the_files_exist(read, tmp_path, page):
    name, site = WORDS[page]
    touch(tmp_path, f"{name}1.edf")
    cohort = read(f"id,file,dx,site\n{name}1,{name}1.edf,AD,{site}\n", page)
    assert [(r.subject, r.site) for r in cohort.recordings] == [(f"{name}1", site)]
    assert "input.encoding" in cohort.notes[0]


@pytest.mark.parametrize("page", [page for page in WORDS if page != "mac_roman"])
def test_without_such_files_it_is_detected_or_given(read, page):
    name, site = WORDS[page]
    text = f"id,file,dx,site\n{name},eeg/a.edf,AD,{site}\n"
    assert read(text, page).recordings[0].site == site
    assert read(text, page, encoding=page).notes == ()


def test_a_few_cyrillic_words_are_not_taken_for_accents(read):
    cohort = read("id,file,dx,site\n1,eeg/a.edf,AD,Київ\n2,eeg/b.edf,CN,Харків\n", "cp1251")
    assert [item.site for item in cohort.recordings] == ["Київ", "Харків"]


def test_named_headings_give_the_code_page_away(read):
    cohort = read(
        "번호,file,진단\n1,eeg/a.edf,치매\n",
        "cp949",
        subject_column="번호",
        diagnosis_column="진단",
    )
    assert cohort.label_map == {"치매": "치매"}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["1/001.edf"], ["1/002.edf"]),  # the folder is the class
        (["1/1.edf", "1/2.edf"], ["2/1.edf", "2/2.edf"]),  # the files are runs
        (["1/2.edf"], ["2/rest.edf"]),
        (["1/a/rest.edf", "1/b/rest.edf"], ["2.edf.zip"]),
    ],
)
def test_numbered_folders_and_files_are_not_mixed_up(read, tmp_path, first, second):
    touch(tmp_path, *first, *second)
    found = [(r.subject, r.file) for r in read("id,dx\n1,AD\n2,CN\n").recordings]
    assert found == [(who, tmp_path / n) for who, own in (("1", first), ("2", second)) for n in own]

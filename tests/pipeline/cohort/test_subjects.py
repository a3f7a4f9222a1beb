"""Who is who when only the names of files and folders tell."""

import zipfile
from collections import Counter

import pytest
from support.eeg_files import touch

from eegdx.pipeline.cohort import read_cohort
from eegdx.pipeline.cohort.model import source_files
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import InputSettings


def read(folder, **options):
    return read_cohort(folder, InputSettings(**options))


def names(cohort):
    return sorted(item.file.name for item in cohort.recordings)


@pytest.mark.parametrize(
    "form",
    [
        "{c}/{year}/p{n:02}.edf",
        "{c}/{year}/{name}.edf",
        "{c}/{year}-03/{n:04}.edf",
        "{c}/01_tcp_ar/{name}_s001_t00{k}.edf",
        "train/{c}/01_tcp_ar/{name}_s00{k}_t000.edf",
        "{c}/01_tcp_ar/000/{n:08}/s00{k}_2013_08_15/{n:08}_s00{k}_t000.edf",
        "{c}/{town}/patient{n}_run{k}.edf",
        "{c}/{c}_memory_clinic/{n:03}.edf",
        "{c}/group{half}/sub-{n}/rest{k}.edf",
        "{c}/amp{half}/subj{n}.edf",
        "{c}/visit{k}/p{n}.edf",
        "{town}/{c}/p{n}.edf",
        "{c}/{year}/{name}/rest{k}.edf",
        # Here the folder is the person.
        "{c}/{name}/EEG{n}{k}.edf",
        "{c}/{name}/{k}.edf",
        "{c}/200{n}/rest{k}.edf",
        "{c}/200{n}/200{n}_{k}.edf",
        "{c}/p{n}/201{k}/rest.edf",
        "{c}/{name}/visit{k}/visit{k}.edf",
        "{c}/X{n}/{k}/{k}.edf",
        "{c}/X{n}/FA00{n}{k}.EEG",
        "{c}/{name}/2019-0{k}-1{n}.edf",
    ],
)
def test_eight_people_stay_eight(tmp_path, form):
    owners = {}
    for n in range(8):
        words = {"c": ("AD", "CN")[n % 2], "year": 2019 + n // 4, "half": n // 4, "n": n}
        words |= {"name": f"name{'abcdefgh'[n]}", "town": ("Arta", "Kyiv")[n // 4]}
        owners |= {tmp_path / form.format(k=k, **words): n for k in (1, 2)}
    touch(tmp_path, *owners)
    cohort = read(tmp_path)
    pairs = {(item.subject, owners[item.file]) for item in cohort.recordings}
    assert len(pairs) == len({subject for subject, _ in pairs}) == 8
    assert Counter(item.diagnosis for item in cohort.recordings)["AD"] == len(owners) / 2
    assert "input.subject_from" in cohort.notes[0]


def test_the_option_settles_an_ambiguous_layout(tmp_path):
    touch(tmp_path, "AD/mild/anna.edf", "AD/mild/bert.edf", "CN/2019/p1.edf", "CN/2019/p2.edf")

    def subjects(**options):
        return {item.subject for item in read(tmp_path, **options).recordings}

    assert subjects() == {"mild", "p1", "p2"}
    assert subjects(subject_from="file") == {"anna", "bert", "p1", "p2"}
    assert subjects(subject_from="folder") == {"mild", "2019"}


def test_a_common_file_name_does_not_make_people_without_diagnoses_one(tmp_path):
    touch(tmp_path, *(f"{name}/rest.edf" for name in ("anna", "bert", "carl")))
    cohort = read_cohort(tmp_path, require_diagnosis=False)
    assert [item.subject for item in cohort.recordings] == ["anna", "bert", "carl"]


@pytest.mark.parametrize(
    ("closed", "opened"),
    [
        ("AD/p1_EC.edf", "AD/p1_EO.edf"),
        ("AD/p1EC.edf", "AD/p1EO.edf"),
        ("AD/EC_p1.edf", "AD/EO_p1.edf"),
        ("AD/p1 eyes closed.edf", "AD/p1 eyes open.edf"),
        ("AD/p1_restEC1.edf", "AD/p1_restEO1.edf"),
        ("AD/p1_EC_run1.edf", "AD/p1_EO_run1.edf"),
        ("AD/p1/EyesClosed.edf", "AD/p1/EyesOpen.edf"),
        ("AD/Eyes_closed/p1.edf", "AD/Eyes_open/p1.edf"),
        ("AD/p1_Augen_zu.edf", "AD/p1_Augen_auf.edf"),
        ("EC/AD/p1.edf", "EO/AD/p1.edf"),
    ],
)
def test_eyes_closed_is_used_where_a_person_has_both(tmp_path, closed, opened):
    touch(tmp_path, closed, opened, opened.replace("AD", "CN").replace("p1", "p2"))
    cohort = read(tmp_path)
    first, second = sorted(cohort.recordings, key=lambda item: item.diagnosis)
    assert (first.subject, first.file, second.diagnosis) == ("p1", tmp_path / closed, "CN")
    assert "input.eyes='open'" in cohort.notes[1]
    assert "p2" in cohort.notes[2]
    assert not cohort.exclusions
    assert tmp_path / closed not in [item.file for item in read(tmp_path, eyes="open").recordings]
    assert len(read(tmp_path, eyes="all").recordings) == 3


def test_one_stage_serves_everybody_in_class_folders_too(tmp_path):
    touch(tmp_path, "AD/p1_raw.fif", "AD/p1_clean.fif", "CN/c1_clean.fif", "CN/c2_raw.fif")
    cohort = read(tmp_path)
    assert names(cohort) == ["c1_clean.fif", "p1_clean.fif"]
    assert [item.subject for item in cohort.exclusions] == ["c2"]


def test_whatever_looks_like_a_recording_is_counted(tmp_path):
    people = ["a.edf.gz", "b.zip", "c.cdt", "d.e", "e.7z", "f.tar.gz", "g.XDF", "h.raw"]
    touch(tmp_path / "AD", *people, "c.cdt.dpa", "i.mff/signal1.bin", "i.mff/x.txt", "scan.pdf")
    touch(tmp_path, "CN/c1.edf", "CN/log.dat")
    (tmp_path / "CN/c2.fdt").write_bytes(bytes(20_000))
    with zipfile.ZipFile(tmp_path / "CN/letters.zip", "w") as archive:
        archive.writestr("consent.pdf", "x")
    cohort = read(tmp_path)
    assert names(cohort) == sorted([*people, "i.mff", "c1.edf", "c2.fdt"])
    (mff,) = (item for item in cohort.recordings if item.subject == "i")
    assert source_files(mff) == [tmp_path / "AD/i.mff/signal1.bin"]


def test_a_layout_can_be_chosen(tmp_path):
    touch(tmp_path, "AD/p1.edf", "CN/p2.edf")
    (tmp_path / "old.csv").write_text("id,dx\np1,FTD\n", encoding="utf-8")
    assert read(tmp_path).kind == "table"
    assert read(tmp_path, layout="class-folders").label_map == {"AD": "AD", "CN": "CN"}
    with pytest.raises(InputError, match="no raw recordings"):
        read(tmp_path, layout="bids")

import io
import json

import numpy as np
import pytest
from rich.console import Console
from support.eeg_files import microvolts, write_edf, write_eeglab

from eegdx.classifiers.arguments import command_line
from eegdx.classifiers.catalogue import CATALOGUE
from eegdx.classifiers.inputs.representations import extract
from eegdx.classifiers.inputs.spec import Signal
from eegdx.pipeline.cleaning import CleaningSettings
from eegdx.pipeline.cohort import inspect_data, shared_channels
from eegdx.pipeline.reading import CHANNELS, InputSettings, read_recording, usable_spans

MARKUP = "[/bold]:smile:\x1b[2J"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    good, faulty, sparse, twin, broken_up, odd = (microvolts(40, seed) for seed in range(6))
    faulty[2] = 0
    faulty[8] = 60 * microvolts(40, seed=99)[0]
    write_edf(folder / "good.edf", good)
    write_eeglab(folder / "copy.set", good[:, 100:] / 3)
    write_edf(folder / "faulty.edf", faulty[:18], CHANNELS[:18])
    write_edf(folder / "sparse.edf", sparse[:15], CHANNELS[:15])
    write_edf(folder / "short.edf", microvolts(1, n_channels=18), CHANNELS[:18])
    write_edf(folder / "gaps.edf", broken_up, starts=[s + 60 * s for s in range(40)])
    write_edf(folder / "twin1.edf", twin)
    write_edf(folder / "twin2.edf", twin)
    write_edf(folder / "blank.edf", odd)
    (folder / "empty.edf").touch()
    labels = {"twin2": "Healthy", "blank": "", "faulty": "Healthy"}
    rows = [f"{p.stem},{p.name},{labels.get(p.stem, 'AD')}" for p in sorted(folder.iterdir())]
    text = "\n".join(["subject,file,diagnosis", *rows, f"{MARKUP},,{MARKUP}"])
    (folder / "cohort.csv").write_text(text, encoding="utf-8")
    return folder / "cohort.csv"


@pytest.fixture(scope="module")
def inspection(table):
    return inspect_data(table)


def by_subject(inspection):
    return {item["subject"]: item for item in json.loads(inspection.to_json())}


def test_json_describes_each_recording(inspection, table):
    expected = {
        "subject": "faulty",
        "diagnosis": "CN",
        "file": str(table.with_name("faulty.edf")),
        "sfreq": 64,
        "duration_s": 40,
        "channels": list(CHANNELS[:18]),
        "usable": True,
        "problems": ["missing channels: Pz", "flat channels: F3", "noisy channels: O1"],
    }
    assert {key: by_subject(inspection)["faulty"][key] for key in expected} == expected


@pytest.mark.parametrize(
    ("subject", "problems"),
    [
        ("short", ["it is 1.0 s long, and one window needs 5 s", "missing channels: Pz"]),
        ("gaps", ["longest unbroken stretch of its 40.0 s is 1.0 s"]),
        ("sparse", ["missing channels: T6 (P8), Fz, Cz, Pz", "at most 3"]),
        ("empty", ["is empty"]),
        ("blank", ["no diagnosis"]),
        ("good", ["the same signal as copy"]),
        ("twin1", ["twin1 (AD), twin2 (CN)"]),
        ("twin2", ["twin1 (AD), twin2 (CN)"]),
        (MARKUP, ["has no file"]),
    ],
)
def test_all_problems_are_found_at_once(inspection, subject, problems):
    item = by_subject(inspection)[subject]
    assert not item["usable"]
    assert len(item["problems"]) == len(problems)
    assert all(part in text for part, text in zip(problems, item["problems"], strict=True))


def test_settings_change_the_verdict(table):
    sparse = table.with_name("sparse.edf")
    assert inspect_data(sparse).left_out
    assert not inspect_data(sparse, InputSettings(channels=CHANNELS[:15])).left_out
    assert not inspect_data(sparse, cleaning=CleaningSettings(max_bad_channels=4)).left_out
    assert not inspect_data(table.with_name("gaps.edf"), needed_s=1).left_out


def test_several_paths_go_through_the_given_map(table):
    seen = []

    def spy(function, recordings):
        seen.extend(item.subject for item in recordings)
        return map(function, recordings)

    inspection = inspect_data([table.with_name(f"twin{n}.edf") for n in "12"], map=spy)
    assert seen == ["twin1", "twin2"]
    assert [finding.usable for finding in inspection.findings] == [True, False]


def test_the_overview_counts_by_class_and_shows_text_as_typed(inspection):
    console = Console(file=io.StringIO(), width=120)
    console.print(inspection)
    text = console.file.getvalue()
    rows = [line.split() for line in text.splitlines()]
    assert ["AD", "1", "1", "0.6", "6"] in rows
    assert ["CN", "1", "1", "0.7", "1"] in rows
    assert "Healthy -> CN" in text
    assert "2 of 11 recordings would be used" in text
    assert "[/bold]:smile:" in text
    assert "\x1b" not in text


def shown(inspection):
    console = Console(file=io.StringIO(), width=400)
    console.print(inspection)
    return console.file.getvalue()


def test_short_epochs_serve_the_models_that_really_get_a_window_from_them(tmp_path):
    epochs = np.stack(np.split(microvolts(40, sfreq=128), 20, axis=1), axis=2)
    path = write_eeglab(tmp_path / "x.set", epochs, srate=128.0)
    (finding,) = inspect_data(path).findings
    assert finding.usable
    raw = read_recording(path)
    signal = Signal(raw.get_data() * 1e6, 128, CHANNELS, usable_spans(raw))
    for name in ("auto", "lightgbm", "dicenet", "eegnet"):
        spec = CATALOGUE[name].input(CATALOGUE[name].configure())
        assert (name in finding.models) == bool(len(extract(spec, signal).onsets))
    assert inspect_data(path, models=["dicenet"]).left_out


def test_cohorts_are_judged_side_by_side_on_the_channels_that_all_have(tmp_path):
    for seed, (name, count) in enumerate(
        [("a/AD/1", 19), ("a/CN/2", 19), ("a/CN/3", 12), ("b/CN/4", 15)]
    ):
        write_edf(tmp_path / f"{name}.edf", microvolts(6, seed, count), CHANNELS[:count])
    inspection = inspect_data([tmp_path / "a", tmp_path / "b"])
    assert not inspection.left_out
    assert shared_channels(inspection.cohorts) == CHANNELS[:15]
    rows = [line.split() for line in shown(inspection).splitlines()]
    assert ["Channels", "19", "15"] in rows
    assert "the 15 channels that all cohorts have" in shown(inspection)


def test_every_guess_is_shown_once_with_its_flag(tmp_path):
    net = [f"E{n}" for n in range(1, 33)] + ["VREF"]
    for seed, name in enumerate(["é_EC_clean", "é_EO_clean", "é_EC_filt", "b_clean"]):
        data = microvolts(8, seed, 33)
        data[32] = 0
        write_edf(tmp_path / f"{name}.edf", data, net, unit="", events=[(7, 0, "HV on")])
    (tmp_path / "cohort.csv").write_text("id,dx\né,AD\nb,CN\n", encoding="cp1252")
    assert "(input.layout chooses another)" in shown(inspect_data(tmp_path))
    with command_line():
        text = shown(inspect_data(tmp_path))
    flags = "layout file-column bids-stage eyes unit cap encoding label-map"
    flags += " recorded-reference activation"
    assert {flag: text.count(f"--{flag}") for flag in flags.split()} == dict.fromkeys(
        flags.split(), 1
    )

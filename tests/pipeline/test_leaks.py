"""Copies on fewer channels, the same people in two cohorts, and failures that are not a file's."""

import json
import shutil

import mne
import numpy as np
import pytest
from support.eeg_files import microvolts
from support.runs import ONE_JOB, eegdx, results
from support.saved_models import SHIPPED

from eegdx.pipeline import InputError, Run, adapt_model, predict
from eegdx.pipeline.errors import ProcessingError
from eegdx.pipeline.reading import CHANNELS

UNCLEANED = {"cleaning.mode": "none"}
QUICK = ("--models", "theta-alpha", "--jobs", 1)
RATE = 100


def write_people(folder, people, channels=CHANNELS, start=0):
    """``people`` maps each id to its diagnosis and the seed of its signal."""
    folder.mkdir()
    for name, (_, seed) in people.items():
        data = microvolts(35, seed, sfreq=RATE)[[CHANNELS.index(c) for c in channels], start:]
        info = mne.create_info(list(channels), RATE, "eeg")
        mne.io.RawArray(1e-6 * data, info, verbose=False).save(folder / f"{name}_raw.fif")
    rows = (f"{name},{diagnosis},{name}_raw.fif\n" for name, (diagnosis, _) in people.items())
    (folder / "cohort.csv").write_text("subject,diagnosis,file\n" + "".join(rows), encoding="utf-8")
    return folder


def people(numbers, first_seed=0, prefix="p"):
    return {f"{prefix}{n}": (("AD", "CN")[n % 2], first_seed + n) for n in numbers}


def preprocessed(data, out, **settings):
    return Run.from_data(data, out, settings=UNCLEANED | settings, workers=ONE_JOB)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("leaks")
    write_people(folder / "first", people(range(10)))
    write_people(folder / "copies", people(range(4), prefix="c"), CHANNELS[:1:-1], start=333)
    write_people(folder / "second", people(range(6, 14), first_seed=100) | {"p5": ("AD", 99)})
    preprocessed(folder / "first", folder / "run")
    return folder


@pytest.fixture
def run(data, tmp_path):
    return Run(shutil.copytree(data / "run", tmp_path / "run"), workers=ONE_JOB)


def test_a_copy_on_fewer_channels_is_left_out_of_its_cohort(tmp_path):
    cohort = write_people(tmp_path / "data", people(range(4)))
    fewer = write_people(tmp_path / "fewer", {"x": ("AD", 0)}, CHANNELS[2:])
    with (cohort / "cohort.csv").open("a", encoding="utf-8") as table:
        table.write(f"x,AD,{fewer / 'x_raw.fif'}\n")
    (left_out,) = preprocessed(cohort, tmp_path / "run").cohort.exclusions
    assert left_out.subject == "x" and "the same signal as p0" in left_out.reason


def test_copies_between_joined_cohorts_are_left_out(data, tmp_path):
    joined = preprocessed([data / "first", data / "copies"], tmp_path / "run").cohort
    assert (len(joined.recordings), len(joined.exclusions)) == (10, 4)


@pytest.mark.parametrize("lost", [(), ("signatures",), ("signatures", "files")], ids=str)
def test_a_test_run_of_copies_is_refused_also_by_a_run_without_signatures(data, tmp_path, lost):
    files = shutil.copytree(data / "first", tmp_path / "files")
    run = preprocessed(files, tmp_path / "run")
    for name in lost:
        shutil.rmtree(files if name == "files" else run.cache.folder / name)
    cleaned = {path: path.stat().st_mtime_ns for path in run.folder.glob("cache/cleaned/*/*")}
    with pytest.raises(InputError, match="repeats 4 training recordings"):
        run.evaluate("theta-alpha", test_run=data / "copies")
    assert cleaned == {path: path.stat().st_mtime_ns for path in cleaned}


def test_predict_and_adapt_know_a_training_recording(data, run, tmp_path, capsys):
    model = run.train("theta-alpha", "AD-CN", tmp_path / "model", cv="kfold:2")
    table = predict(model, [data / "copies", data / "second"], clean="none", workers=ONE_JOB)
    assert table.used_to_train.tolist() == [True] * 4 + [False] * 9
    assert (
        table.notice[0].startswith("used to train") and "4 of these 13" in capsys.readouterr().err
    )
    card = json.loads((tmp_path / "model" / "model.json").read_text(encoding="utf-8"))
    assert card["training_signatures"] == sorted(card["training_signatures"])

    adapted = adapt_model(model, data / "first", clean="none", workers=ONE_JOB)
    assert capsys.readouterr().err.count("was used to train") == 5
    table = predict(adapted, data / "copies", workers=ONE_JOB)
    assert table.gave_centre.tolist() == [False, True, False, True]


def test_joined_cohorts_that_share_ids_are_warned_of_and_can_be_the_same_people(data, tmp_path):
    command = ["run", data / "first", data / "second", "--out", tmp_path, "--clean=none", *QUICK]
    warning = "4 of those 5 have the same diagnosis"
    said = eegdx(*command, "--cv=site").err
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(warning in text and "--same-people" in text for text in (said, page))

    said = eegdx(*command, "--same-people", "--cv=kfold:2").err
    assert "left out p5: the cohorts disagree" in said
    assert warning not in said + (tmp_path / "report.html").read_text(encoding="utf-8")
    assert sorted(results(tmp_path).subject) == sorted(people(set(range(14)) - {5}))
    refused = eegdx(*command, "--same-people", "--cv=site", status=2).err
    assert "p6, p7, p8, p9 would be both trained and tested on" in refused


def test_a_test_run_that_shares_ids_is_warned_of_and_can_leave_those_people_out(data, run):
    command = ["evaluate", run.folder, "--test-run", data / "second", *QUICK]
    warning = "4 of those 5 have the same diagnosis"
    assert warning in eegdx(*command).err and warning in eegdx(*command).err
    assert warning in run.report().read_text(encoding="utf-8")

    assert "this person is in the training cohort" in eegdx(*command, "--same-people").err
    assert set(results(run.folder).subject) == {f"second/p{n}" for n in range(10, 14)}
    assert warning not in run.report().read_text(encoding="utf-8")


def test_a_test_run_of_the_same_people_alone_is_refused(run, tmp_path):
    visit = write_people(tmp_path / "visit", people(range(4), first_seed=200))
    with pytest.raises(InputError, match="nobody is left"):
        run.evaluate("theta-alpha", test_run=visit, settings={"input.same_people": True})


def failing_once(function, error, call):
    calls = iter(range(1000))

    def failing(*arguments, **options):
        if next(calls) == call:
            raise error
        return function(*arguments, **options)

    return failing


@pytest.mark.parametrize("error", [MemoryError(), KeyError("ours"), np.linalg.LinAlgError("ours")])
def test_a_failure_of_ours_stops_cleaning_and_keeps_finished_work(
    data, tmp_path, monkeypatch, error
):
    from eegdx.pipeline import cleaning

    monkeypatch.setattr(
        cleaning, "clean_recording", failing_once(cleaning.clean_recording, error, 2)
    )
    with pytest.raises(ProcessingError, match=f"c2_raw.fif.*{type(error).__name__}") as raised:
        preprocessed(data / "copies", tmp_path)
    assert raised.value.__cause__ is error
    assert len(list(tmp_path.glob("cache/cleaned/*"))) == 2
    assert len(preprocessed(data / "copies", tmp_path).cohort.recordings) == 4


@pytest.mark.parametrize("apply", [predict, adapt_model])
def test_a_failure_of_ours_is_no_reason_to_abstain(data, monkeypatch, apply):
    from eegdx.pipeline.prediction import prepare

    monkeypatch.setattr(prepare, "clean_recording", failing_once(None, MemoryError(), 0))
    with pytest.raises(ProcessingError, match=r"_raw\.fif: out of memory"):
        apply(SHIPPED, data / "first", workers=ONE_JOB)

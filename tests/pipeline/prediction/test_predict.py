import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.special import expit, logit
from support.runs import ONE_JOB, eegdx
from support.saved_models import person
from support.unpickling import forbid_unpickling

from eegdx.classifiers.training import devices
from eegdx.pipeline import (
    InputError,
    Run,
    Workers,
    adapt_model,
    load_model,
    predict,
    read_cohort,
    train_model,
)
from eegdx.pipeline.prediction import saved
from eegdx.pipeline.simulation import simulate_recording


def answers(trained, tmp_path, *arguments):
    out = tmp_path / "answers.csv"
    said = eegdx("predict", trained / "model", *arguments, "--out", out, "--jobs", 1)
    assert "not a medical device" in said.out
    return pd.read_csv(out, keep_default_na=False)


def test_new_people_at_another_rate_are_told_apart(trained, tmp_path):
    files = [
        person(tmp_path / f"{name}{seed}_raw.fif", name, seed=seed, sfreq=256)
        for name in ("AD", "CN")
        for seed in (100, 101, 102)
    ]
    table = answers(trained, tmp_path, *files, "--clean", "none", "--level", 0.7)
    assert list(table)[:6] == ["file", "predicted", "p_AD", "p_CN", "abstained", "reason"]
    assert table.file.tolist() == [str(path) for path in files]
    assert (table.p_AD + table.p_CN).tolist() == pytest.approx([1] * 6)
    assert table.p_AD[:3].mean() > 0.5 > table.p_AD[3:].mean()
    answered = table[~table.abstained]
    assert len(answered) >= 4 and (answered.predicted == answered.subject.str[:2]).mean() >= 0.75
    page = (tmp_path / "answers.html").read_text(encoding="utf-8")
    assert page.count("Spectrum against the training groups") >= 6 and "simulated" in page


def test_a_model_of_cleaned_data_still_cleans_a_raw_file(trained, tmp_path):
    raw = person(tmp_path / "a&b_raw.fif", sfreq=250, artefacts=True)
    answers(trained, tmp_path, raw)
    page = (tmp_path / "answers.html").read_text(encoding="utf-8")
    assert Run(trained / "run").cohort.recordings[0].mode == "none"
    assert ">full<" in page and "a&amp;b" in page


FAULTS = {
    "noise": (lambda x: np.random.default_rng(0).normal(0, x.std(), x.shape), "spectrum is unlike"),
    "gain x10": (lambda x: x * 10, "check the gain"),
    "gain /10": (lambda x: x / 10, "check the gain"),
    "gain x1000": (lambda x: x * 1000, "check the gain"),
    "flat": (lambda x: x * 0, "poor recording"),
    "shuffled": (lambda x: np.random.default_rng(0).permutation(x), "names and order"),
    "short": (lambda x: x[:, :2000], "20 usable seconds"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_recording_gets_a_reason_and_no_answer(trained, tmp_path, fault):
    change, reason = FAULTS[fault]
    path = person(tmp_path / "faulty_raw.fif", change=change)
    (row,) = answers(trained, tmp_path, path, "--clean", "none").itertuples()
    assert (row.abstained, row.predicted, row.p_AD) == (True, "", 0.5)
    assert reason in row.reason


def test_a_level_that_the_cohort_cannot_vouch_for_abstains(trained):
    first = read_cohort(trained / "data").recordings[0].file
    (row,) = predict(trained / "model", first, level=0.99, workers=ONE_JOB).itertuples()
    assert row.abstained and row.possible == "AD|CN" and "99% conformal set" in row.reason


def test_a_persons_recordings_give_one_row_and_an_unreadable_one_sinks_nobody(trained, tmp_path):
    for name in "ab":
        person(tmp_path / f"{name}_raw.fif", seed=ord(name))
    (tmp_path / "c.edf").write_bytes(b"not EDF")
    rows = "subject,file\np1,a_raw.fif\np1,b_raw.fif\np2,c.edf\n"
    (tmp_path / "people.csv").write_text(rows, encoding="utf-8")
    table = answers(trained, tmp_path, tmp_path / "people.csv", "--clean", "none")
    assert table.subject.tolist() == ["p1", "p2"] and table.file[0].count("_raw.fif") == 2
    assert table.p_AD[0] != 0.5 and table.reason[1].startswith("unreadable")
    alone = ["predict", trained / "model", tmp_path / "c.edf", "--out", tmp_path / "c.csv"]
    assert "c.edf" in eegdx(*alone, "--jobs", 1, status=2).err


def test_a_loaded_model_answers_as_the_trained_one_without_unpickling(
    trained, tmp_path, monkeypatch
):
    model = train_model(Run(trained / "run"), "AD-CN", "lightgbm", tmp_path / "m", workers=ONE_JOB)
    forbid_unpickling(monkeypatch)
    loaded = load_model(tmp_path / "m")
    monkeypatch.undo()
    files = [item.file for item in read_cohort(trained / "data").recordings[:3]]
    before, after = (predict(item, files, workers=ONE_JOB) for item in (model, loaded))
    pd.testing.assert_frame_equal(before, after)
    assert before.p_AD.nunique() > 1 and loaded.card == model.card


def test_the_card_holds_the_runs_own_cross_validation(trained, tmp_path):
    card = load_model(trained / "model").card
    run = Run(shutil.copytree(trained / "run", tmp_path / "run"), workers=ONE_JOB)
    assert run.evaluations() == []
    results = run.evaluate("spectral-logreg", cv="kfold:10")
    assert (card.cv, card.classes, len(card.held_out_truth)) == ("kfold:10", ("AD", "CN"), 20)
    assert [score.value for score in card.performance] == pytest.approx(
        results.metrics.value.tolist()
    )
    odds = card.inverse_temperature * logit(results.subjects.p_AD.to_numpy())
    ill = results.subjects.diagnosis == "AD"
    patients, controls = card.held_out_by_class
    assert abs(card.inverse_temperature - 1) > 0.02
    assert patients == pytest.approx(sorted(expit(odds[ill])))
    assert controls == pytest.approx(sorted(expit(-odds[~ill])))
    assert card.centre.location == pytest.approx((np.sort(odds[~ill])[2:-2].mean(), 0))


def test_damaged_newer_and_absent_models_are_named(trained, tmp_path):
    def refusal(model):
        return eegdx("predict", model, trained / "data", "--out", tmp_path / "x.csv", status=2).err

    for number, path in enumerate(p for p in (trained / "model").rglob("*") if p.is_file()):
        copy = shutil.copytree(trained / "model", tmp_path / str(number))
        (copy / path.relative_to(trained / "model")).write_bytes(path.read_bytes()[:-20])
        assert "damaged" in refusal(copy)
    (copy / "model.json").write_text(json.dumps({"format_version": 99}), encoding="utf-8")
    assert "newer eegdx" in refusal(copy)
    assert "not a saved model" in refusal(trained / "run")


def test_saving_replaces_only_a_model(trained, tmp_path):
    model = load_model(trained / "model")
    model.save(tmp_path / "model")
    model.save(tmp_path / "model")
    (tmp_path / "model" / "notes.txt").write_text("mine", encoding="utf-8")
    said = eegdx("train", trained / "run", "--out", tmp_path / "model", status=2).err
    assert "Nothing was changed" in said and (tmp_path / "model" / "notes.txt").exists()


def test_an_unadapted_model_says_everywhere_that_its_threshold_is_another_sites(trained, tmp_path):
    command = ["predict", trained / "model", person(tmp_path / "a_raw.fif"), "--clean", "none"]
    for flags, site in ([], "other"), (["--same-site"], "same"):
        said = eegdx(*command, *flags, "--out", tmp_path / "a.csv", "--jobs", 1).out
        (row,) = pd.read_csv(tmp_path / "a.csv", keep_default_na=False).itertuples()
        page = (tmp_path / "a.html").read_text(encoding="utf-8")
        told = ["belongs to another site" in text for text in (said, row.notice, page)]
        assert row.site == site and told == [site == "other"] * 3
    assert page.index("<h2") < page.index("Slowing markers against the")
    assert page.count("<image") == 5
    theta = re.search(r"Relative theta</td>.*?>([+−][\d.]+)</td></tr>", page)
    assert float(theta[1].replace("−", "-")) > 2


def test_an_age_outside_the_training_range_abstains_but_keeps_its_probabilities(trained, tmp_path):
    model, path = load_model(trained / "model"), person(tmp_path / "a_raw.fif")
    ages = [
        item.age for item in read_cohort(trained / "data").recordings if item.diagnosis != "FTD"
    ]
    assert model.card.age_range == (min(ages), max(ages))
    inside, outside = (
        predict(model, path, level=0.7, age=age, clean="none", workers=ONE_JOB).iloc[0]
        for age in (min(ages), min(ages) - 1)
    )
    assert (inside.predicted, outside.predicted, outside.possible) == ("AD", "", "AD|CN")
    assert outside.reason.startswith("outside the training ages") and outside.p_AD == inside.p_AD


@pytest.mark.parametrize(
    "wrong",
    [{"level": 1}, {"min_seconds": 0}, {"age": np.nan}, {"sex": "x"}, {"clean": "some"}],
    ids=lambda wrong: next(iter(wrong)),
)
def test_a_bad_argument_is_named(trained, wrong):
    first = read_cohort(trained / "data").recordings[0].file
    with pytest.raises(InputError, match=next(iter(wrong))):
        predict(trained / "model", first, workers=ONE_JOB, **wrong)


def test_the_answers_replace_no_input_and_no_foreign_page(trained, tmp_path):
    person(tmp_path / "a_raw.fif")
    kept = {"people.csv": "subject,file\np1,a_raw.fif\n", "notes.html": "mine"}
    for name, text in kept.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    for out in (tmp_path / "people.csv", tmp_path / "notes.csv", trained / "model" / "a.csv"):
        with pytest.raises(InputError, match="Nothing was changed"):
            predict(trained / "model", tmp_path / "people.csv", out=out, workers=ONE_JOB)
    assert {name: (tmp_path / name).read_text(encoding="utf-8") for name in kept} == kept


def test_the_device_that_is_asked_for_reaches_the_model(trained, monkeypatch):
    assert load_model(trained / "model", "cuda:3").estimator.runtime.device == "cuda:3"
    asked = []
    monkeypatch.setattr(saved, "load_model", lambda _, device, code: asked.append(device) or 1 / 0)
    for function in (predict, adapt_model):
        with pytest.raises(ZeroDivisionError):
            function(trained / "model", [], workers=Workers(device="cpu"))
    assert asked == ["cpu", "cpu"]


def test_a_network_trained_with_device_cpu_touches_no_gpu(trained, tmp_path, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(devices, "_failure_on", lambda device: pytest.fail(f"{device} was tried"))
    run = shutil.copytree(trained / "run", tmp_path / "run")
    flags = ["--model=dicenet-no-trans", "--cv=kfold:2", "--max-steps=1", "--jobs=1"]
    eegdx("train", run, "--out", tmp_path / "model", "--device=cpu", *flags)
    assert load_model(tmp_path / "model", "cpu").estimator.training_["device"] == "cpu"


def test_new_files_are_read_as_the_training_ones_were(trained, tmp_path):
    model = load_model(trained / "model")
    assert model.card.reading["activation"] == "exclude" and "unit" not in model.card.reading
    raw = simulate_recording("CN", seconds=45, sfreq=100, artefacts=False)
    raw.annotations.append(0, 10, "photic stimulation")
    raw.save(tmp_path / "a_raw.fif", verbose=False)
    keeping = replace(model, card=model.card.model_copy(update={"reading": {"activation": "keep"}}))
    tables = (predict(x, tmp_path, clean="none", workers=ONE_JOB) for x in (model, keeping))
    assert [table.usable_s[0] for table in tables] == pytest.approx([35, 45], abs=1)

    keeping.save(tmp_path / "keeping")
    out, flags = tmp_path / "answers.csv", ["--clean=none", "--jobs=1", "--activation=exclude"]
    eegdx("predict", tmp_path / "keeping", tmp_path / "a_raw.fif", "--out", out, *flags)
    assert pd.read_csv(out).usable_s[0] == pytest.approx(35, abs=1)
    of_a_recipe = Run(trained / "run").recipe.input
    assert keeping.preparation(of_a_recipe)[0].activation == "keep"

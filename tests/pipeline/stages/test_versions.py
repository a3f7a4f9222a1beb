"""What a result says of the code that made it."""

import json
import shutil

import pytest
from support.checkout import CHECKOUT
from support.runs import ONE_JOB, eegdx, write_cohort

import eegdx as package
from eegdx.pipeline import InputError, Run, evaluate_models, load_model, with_settings
from eegdx.pipeline.store import revisions
from eegdx.pipeline.store.cache import CacheEntry
from eegdx.pipeline.version import commit


@pytest.fixture
def run(tmp_path):
    table = write_cohort(tmp_path / "data", per_class=2, seconds=17)
    settings = {"cleaning.mode": "none"}
    return Run.from_data(table, tmp_path / "run", settings=settings, workers=ONE_JOB)


def test_methods_names_the_libraries_that_fitted_the_folds(run, monkeypatch):
    for version, aggregate in (("7.7.7", "mean"), ("8.8.8", "vote")):
        monkeypatch.setattr(revisions, "_version", lambda name, version=version: version)
        found = run.evaluate("mlp", settings={"evaluation.aggregate": aggregate})
    assert found.records[0].aggregate == "vote"
    assert found.records[0].versions["scikit-learn"] == "7.7.7"
    page = run.report().read_text(encoding="utf-8")
    assert "scikit-learn 7.7.7" in page and "8.8.8" not in page


def test_evaluate_models_keeps_the_report_in_step(run):
    run.evaluate("theta-alpha")
    assert "spectral-logreg" not in run.report().read_text(encoding="utf-8")
    evaluate_models(
        run, with_settings(run.recipe, {"evaluation.models": ["spectral-logreg"]}), ONE_JOB
    )
    assert "spectral-logreg" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_the_command_the_report_and_a_card_state_the_version(run):
    versions = run.train("theta-alpha").card.versions
    assert (versions["eegdx"], versions.get("eegdx-commit", "")) == (package.__version__, commit())
    assert bool(commit()) == (CHECKOUT / ".git").exists()
    stated = eegdx("--version").out.strip()
    assert package.__version__ in stated and commit() in stated
    assert stated in run.report().read_text(encoding="utf-8")


@pytest.mark.parametrize("part", ["", "cleaning", "options", "reading", "spec"])
def test_a_card_with_a_field_of_a_later_release_says_so(tmp_path, part):
    with CacheEntry(tmp_path / "model").writing() as folder:
        shutil.copytree(CHECKOUT / "tests/project/format2/auto", folder, dirs_exist_ok=True)
        (folder / "manifest.json").unlink()
        card = json.loads((folder / "model.json").read_bytes())
        (card[part] if part else card)["novelty"] = 1
        (folder / "model.json").write_text(json.dumps(card), encoding="utf-8")
    with pytest.raises(InputError, match=r"made by a newer eegdx.*novelty"):
        load_model(tmp_path / "model")

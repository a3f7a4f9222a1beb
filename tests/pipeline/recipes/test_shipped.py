"""The papers' recipes load, and keep the papers' choices."""

from importlib import import_module

import pytest
from support.checkout import CHECKOUT
from support.runs import eegdx, results, write_cohort

from eegdx.classifiers.catalogue import get_entry
from eegdx.pipeline.recipes.loading import builtin_recipes, load_recipe
from eegdx.pipeline.simulation import simulate_recording

METRICS = {"accuracy", "balanced_accuracy", "sensitivity", "specificity", "precision", "f1"}


def configured(recipe, model):
    entry = get_entry(model)
    options = entry.configure(recipe.options.get(model))
    return entry.build(options), entry.input(options)


@pytest.mark.parametrize("name", builtin_recipes())
def test_each_model_has_a_published_figure_and_the_papers_unweighted_training(name):
    recipe = load_recipe(name)
    assert recipe.name == name
    assert recipe.citation and recipe.departures
    figures = {figure.model for figure in recipe.published}
    assert set(recipe.evaluation.models) <= figures == set(recipe.options)
    assert {figure.metric for figure in recipe.published} <= METRICS
    for model in figures:
        estimator, spec = configured(recipe, model)
        assert not getattr(estimator.options, "balance", False)
        if spec.representation == "raw":
            channels = len(spec.channels or range(19)) + len(spec.extra_channels)
            estimator.check((channels, round(spec.window_s * spec.sfreq)), 2)


@pytest.mark.parametrize(
    ("name", "model", "window_s", "step_s", "sfreq", "band"),
    [
        ("dicenet-2023-raw", "shallowconvnet", 4, 2, 128, None),
        ("ieracitano-eeg-cnn", "eeg-cnn", 5, None, 256, (0.5, 32)),
        ("seker-2024", "square-resnet", 36, None, 256, (0.5, 32)),
        ("seker-2024", "eegnet", 2, None, 256, None),
        ("mishra-2025", "contig-cnn", 1, None, 200, (5, 20)),
        ("kim-2023", "ceednet-vit", 60, None, 200, None),
        ("kim-2023-abnormal", "ceednet-ensemble", 20, None, 200, None),
    ],
)
def test_the_input_is_the_papers(name, model, window_s, step_s, sfreq, band):
    _, spec = configured(load_recipe(name), model)
    assert (spec.window_s, spec.step_s, spec.sfreq, spec.band) == (window_s, step_s, sfreq, band)


def test_dicenet_its_ablations_and_its_baselines_follow_the_authors():
    recipe, raw = load_recipe("dicenet-2023"), load_recipe("dicenet-2023-raw")
    assert recipe.cleaning == raw.cleaning and recipe.cleaning.asr_action == "remove"
    assert {model: recipe.options[model] for model in raw.options} == raw.options
    for model in recipe.options.keys() - raw.options.keys():
        estimator, spec = configured(recipe, model)
        expected = ("dicenet", 30) if model.startswith("dicenet") else ("dicenet-table", 15)
        assert (spec.representation, spec.window_s, spec.options) == (*expected, {})
        assert not getattr(estimator.options, "standardize", False)
    assert configured(recipe, "mlp")[0].options.epochs == 5000


@pytest.mark.parametrize("model", ["eegnet", "eegnet-ssvep"])
def test_the_eegnets_of_table_7_have_the_authors_sizes(model):
    estimator, _ = configured(load_recipe("dicenet-2023-raw"), model)
    weights = estimator.build_module((19, 512), 2).parameters()
    # EEGNet's 1,922 with 8 kernels of 32 samples in place of 64.
    assert sum(weight.numel() for weight in weights) == 1922 - 8 * 32


@pytest.fixture(scope="module")
def script():
    """The benchmark that runs every recipe on real signal."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(CHECKOUT / "benchmarks")
        return import_module("every_recipe")


@pytest.fixture(scope="module")
def people(script):
    """Two of each class, with just over the longest window of any recipe."""
    return [
        script.Person(name, 60 + seed, simulate_recording(name, seconds=66, sfreq=100, seed=seed))
        for seed, name in enumerate(["AD", "FTD", "CN"] * 2)
    ]


@pytest.mark.parametrize("name", builtin_recipes())
def test_a_shrunken_recipe_runs_from_files_to_a_report(name, script, people, tmp_path):
    models = load_recipe(name).evaluation.models
    # To save time, the two CAUEEG recipes share out their models, and leave the ensemble of all.
    models = {"kim-2023": models[:-1:2], "kim-2023-abnormal": models[1:-1:2]}.get(name, models)
    flags = [*script.small_budget(name, steps=1, batch_size=2), "--models", ",".join(models)]
    data = script.data_for(name, people, tmp_path)
    eegdx("run", data, "--out", tmp_path / "run", "--jobs", 1, *flags)
    assert set(results(tmp_path / "run", "metrics")["model"]) == set(models)
    report = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert [model for model in models if model not in report] == []


def test_a_recipe_that_needs_an_absent_channel_names_the_setting_that_drops_it(tmp_path):
    model, table = "raw-svm", write_cohort(tmp_path / "data", per_class=2, seconds=24)
    flags = ["--recipe", "kim-2023", "--task", "AD-CN", "--cv", "holdout:50", "--models", model]
    command = ["run", table, "--out", tmp_path / "run", "--jobs", 1, "--max-steps", 1, *flags]
    assert "--set MODEL.ekg=false" in eegdx(*command, status=2).err
    eegdx(*command, "--set", f"{model}.ekg=false")

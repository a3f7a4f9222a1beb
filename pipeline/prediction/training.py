"""Training one model on a whole cohort, with its cross-validation as calibration."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from math import ceil, floor
from pathlib import Path
from typing import Any

import numpy as np

from eegdx.classifiers.base import Classifier
from eegdx.classifiers.calibration import fit_temperature, log_probabilities
from eegdx.classifiers.custom.saving import check_can_be_saved
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.table import TABLE
from eegdx.classifiers.model_setup import ModelSetup
from eegdx.classifiers.selection import setup_model
from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.cohort.tasks import CONTROL
from eegdx.pipeline.prediction.adapting import control_scores
from eegdx.pipeline.prediction.card import ModelCard, Score
from eegdx.pipeline.prediction.conformal import calibrated
from eegdx.pipeline.prediction.profile import FREQUENCIES_HZ, Group, Profile, norms_of, profile_of
from eegdx.pipeline.prediction.saved import SavedModel, probe_of
from eegdx.pipeline.prediction.screen import Screen
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.recipes.loading import settings_of, with_settings
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.pipeline.stages.copies import card_signatures
from eegdx.pipeline.stages.covariates import covariate_notes
from eegdx.pipeline.stages.evaluate import check_same_preprocessing, evaluate, only_task
from eegdx.pipeline.stages.features import load_dataset
from eegdx.pipeline.stages.models import GivenModels, evaluated_model, recipe_models
from eegdx.pipeline.stages.preprocess import renew_signals, restore_cleaned
from eegdx.pipeline.store.cache import CacheEntry
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.outputs import guard_output
from eegdx.pipeline.store.records import CleanedRecording, EvaluationRecord
from eegdx.pipeline.store.results import read_table
from eegdx.pipeline.store.revisions import library_versions
from eegdx.pipeline.store.signals import read_signal
from eegdx.pipeline.validation.cross_validation import cross_validate
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.protocols import Fold
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import say, warn

MOST_FOLDS = 10
# The reader's settings that choose the signal. The others describe one cohort's files.
KEPT_READING = {"activation", "recovery_s", "eyes", "header_filters"}


def train_model(
    run: RunFolder,
    task: str | None = None,
    model: str = "auto",
    out: str | Path | None = None,
    *,
    recipe: Recipe | None = None,
    workers: Workers | None = None,
) -> SavedModel:
    """Fit a built-in model on every subject of a task. ``Run.train`` takes your own too.

    Parameters
    ----------
    run : Run
        A preprocessed cohort. Its results stay as they are.
    task : str, optional
        It can be left out where the cohort has only one.
    model : str
        It keeps the options that it was last evaluated with.
    out : path, optional
        The folder to save it in.
    recipe : Recipe, optional
        What it sets wins over what was evaluated.
    workers : Workers, optional
        Where it is fitted, and the device that the returned model runs on; by default the run's.
    """
    changes = {"evaluation.models": (model,)} | ({"evaluation.tasks": (task,)} if task else {})
    used, told = with_settings(recipe or run.recipe, changes), settings_of(recipe or Recipe())
    workers = workers or getattr(run, "workers", None) or Workers()
    with run.locked():
        return train_named(run, used, told, {}, out, workers)


def train_named(
    run: RunFolder,
    recipe: Recipe,
    told: Collection[str],
    given: GivenModels,
    out: str | Path | None,
    workers: Workers,
) -> SavedModel:
    """Train the recipe's one model. Only the settings in ``told`` win over its last evaluation."""
    if out:
        guard_output(Path(out), "model", inputs=run.input_paths())
    recipe, model = _as_evaluated(run, recipe, {x.removeprefix("options.") for x in told}, given)
    if model.spec.representation == TABLE:
        raise ModelError(
            f"{model.name} cannot be saved: it takes a table of ready-made features, which eegdx "
            "cannot make of a new recording. Give it a feature function as its input."
        )
    options = ", ".join(f"{name}={value}" for name, value in model.options.items())
    say(f"Training {model.name} with {options}.")
    if model.code and not model.uses_torch and "estimator" in model.options:
        try:
            check_can_be_saved(model.code)
        except ModelError as error:
            raise ModelError(f"{model.name} cannot be saved: {error}.") from error
    # This fit comes first: what cannot be saved once it is fitted must not wait for validation.
    data, estimator = _fit_on_everyone(run, recipe, model, workers)
    outcome = evaluate(run, recipe, [model], workers, listed=False)
    outcome.check()
    record = outcome.records[0]
    for note in covariate_notes(run, outcome.records):
        warn(note)
    saved = SavedModel(_card(run, record, data, workers), estimator, model.spec)
    if (probe := probe_of(saved)) == probe_of(saved):  # one that varies could prove nothing
        saved = replace(saved, card=saved.card.model_copy(update={"probe": probe}))
    if out:
        saved.save(out)
        saved = replace(saved, folder=Path(out))
    return saved


def _fit_on_everyone(
    run: RunFolder, recipe: Recipe, model: ModelSetup, workers: Workers
) -> tuple[Dataset, Classifier]:
    """Return the task's examples, and the model as it loads after it has been fitted on them."""
    check_same_preprocessing(run, recipe)
    renew_signals(run, workers)
    task, seed = only_task(run.cohort, recipe), recipe.evaluation.seed
    data, _ = load_dataset(run, task, model.spec, model.name, workers)
    everyone = Fold(0, 0, seed, frozenset(data.subject_labels), frozenset())
    title = f"{model.name} on everyone"
    (fit,) = cross_validate(
        model, data, [everyone], workers, run.cache, title=title, keep_fitted=True
    )
    assert fit.fitted
    # The machine that only submits to a cluster may have no GPU.
    runtime = (Workers(device="cpu") if workers.scheduler else workers).runtime(model.uses_torch)
    return data, model.build(replace(runtime, seed=seed), data.classes).load(fit.fitted)


def _as_evaluated(
    run: RunFolder, recipe: Recipe, told: set[str], given: GivenModels
) -> tuple[Recipe, ModelSetup]:
    """Return the validation that goes on the card, and the model."""
    task, (name,), cohort = only_task(run.cohort, recipe), recipe.evaluation.models, run.cohort
    # The card's accuracy is that of the rule that `predict` uses.
    changes: dict[str, Any] = {"aggregate": "mean", "local_controls": 0}
    cv = recipe.evaluation.cv
    evaluated = [r for r in run.evaluations() if (r.task, r.model) == (task, name)]
    asked = [r for r in evaluated if r.cv == cv and "evaluation.cv" in told]
    last = max(asked or evaluated, key=lambda record: record.order, default=None)
    if last:
        alike = [r for r in evaluated if (r.options, r.identity) == (last.options, last.identity)]
        finished = [r for r in alike if r.cv.startswith(("loso", "kfold"))]
        record = max(asked or finished or [last], key=lambda record: record.cv)
        kept = {"seed", "repeats", "max_steps", *(["cv"] if finished else [])}
        changes |= {k: v for k, v in record if k in kept and f"evaluation.{k}" not in told}
    if not changes.get("cv", cv) and cohort.listed.subjects_identified:
        subjects = len({item.recording.subject for item in cohort.taking_part(task)})
        changes["cv"] = f"kfold:{MOST_FOLDS}" if subjects > MOST_FOLDS else "loso"
    settings = recipe.evaluation.model_copy(update=changes | {"tasks": (task.name,)})
    recipe = recipe.model_copy(update={"evaluation": settings})
    if not last:
        return recipe, recipe_models(recipe, given)[0]
    options = {k: v for k, v in recipe.options.get(name, {}).items() if f"{name}.{k}" in told}
    budget = last.model_copy(update={"max_steps": settings.max_steps})
    if not last.outside and given.get(name, name) != name:
        changed = last.overrides | options
        return recipe, setup_model(name, given[name], changed, settings.max_steps)
    # The code that is named now is what gets trained, even if it has been edited.
    return recipe, evaluated_model(budget, given, options)


def _card(run: RunFolder, record: EvaluationRecord, data: Dataset, workers: Workers) -> ModelCard:
    cohort = run.cohort
    by_id = {item.recording.id: item for item in cohort.recordings}
    recordings = [by_id[example.recording.id] for example in data.examples]
    restore_cleaned(run, recordings, workers)
    entries = [run.entry("cleaned", item.key) for item in recordings]
    profiles = workers.map(_profile, entries, "Describing the cohort")
    of_class: dict[str, list[Profile]] = {name: [] for name in data.classes}
    for profile, example in zip(profiles, data.examples, strict=True):
        of_class[data.classes[example.label]].append(profile)
    sizes = Counter(data.classes[label] for label in data.subject_labels.values())
    metrics = read_table(run, record, "metrics").astype(object)
    rates = {item.sfreq for item in recordings}
    return ModelCard(
        model=record.model,
        options=record.options,
        max_steps=record.max_steps,
        seed=record.seed,
        task=record.task.name,
        groups=tuple(Group.of(name, sizes[name], own) for name, own in of_class.items()),
        channels=cohort.channels,
        sfreq=rates.pop() if len(rates) == 1 else None,
        cleaning=_cleaning_for_new_files(cohort.cleaning, recordings),
        reading=cohort.input.model_dump(
            include=KEPT_READING | InputSettings.former_defaults().keys()
        ),
        input=str(data.spec),
        cohort=cohort.name,
        simulated=cohort.listed.simulated,
        cv=record.cv,
        performance=tuple(
            Score.model_validate(row)
            for row in metrics.where(metrics.notna(), None).to_dict("records")
        ),
        norms=norms_of(of_class.get(CONTROL, [])),
        age_range=_age_range(data),
        open_eyes_share=round(float(np.mean([item.rest.open_share for item in recordings])), 3),
        frequencies_hz=FREQUENCIES_HZ,
        screen=Screen.fit(profiles),
        versions=library_versions(record.libraries),
        spec=record.input,
        training_signatures=card_signatures(run, recordings, workers),
        **_calibration(run, record),
        **record.model_dump(include={"source", "outside", "overrides", "revisions"}),
    )


def _profile(entry: CacheEntry) -> Profile:
    return profile_of(read_signal(entry))


def _calibration(run: RunFolder, record: EvaluationRecord) -> dict[str, Any]:
    """Return the fields of the card that come from held-out predictions."""
    # One prediction a person: an average over repeats would be surer than the saved model is.
    held_out = read_table(run, record, "subjects").drop_duplicates("subject")
    classes = record.task.classes
    probabilities = held_out[[f"p_{name}" for name in classes]].to_numpy()
    labels = np.array([classes.index(name) for name in held_out["diagnosis"]])
    factor = fit_temperature(log_probabilities(probabilities), labels).inverse_temperature
    truth = calibrated(probabilities, factor)[np.arange(len(labels)), labels]
    fields = {
        "sharpness": factor,
        "held_out_truth": sorted(truth),
        "held_out_by_class": [sorted(truth[labels == label]) for label in range(len(classes))],
    }
    if len(controls := probabilities[held_out["diagnosis"] == CONTROL]) > 1:
        fields["centre"] = control_scores(controls, classes.index(CONTROL), factor)
    return fields


def _age_range(data: Dataset) -> tuple[float, float] | None:
    ages = [x.recording.age for x in data.examples if x.recording.age is not None]
    # The ages of a few would give a range that is narrower than the cohort's.
    return (floor(min(ages)), ceil(max(ages))) if 2 * len(ages) > len(data.examples) else None


def _cleaning_for_new_files(
    cleaning: CleaningSettings, recordings: list[CleanedRecording]
) -> CleaningSettings:
    """A cohort that came cleaned needed little or no cleaning, but a raw file needs all of it."""
    if all(item.recording.already_cleaned for item in recordings) and cleaning.mode != "full":
        return cleaning.model_copy(update={"mode": "auto"})
    return cleaning

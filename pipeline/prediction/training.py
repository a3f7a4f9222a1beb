"""Training one model on a whole cohort, with its cross-validation as calibration."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegdx.classifiers.entry import Runtime
from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.prediction.calibration import fit_sharpness, sharpen
from eegdx.pipeline.prediction.card import Group, ModelCard, Score
from eegdx.pipeline.prediction.profile import FREQUENCIES_HZ, Profile, profile_of
from eegdx.pipeline.prediction.saved import SavedModel, check_destination
from eegdx.pipeline.prediction.screen import Screen
from eegdx.pipeline.recipes.loading import with_settings
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.pipeline.runs.cache import CacheEntry
from eegdx.pipeline.runs.files import digest
from eegdx.pipeline.runs.records import CleanedRecording, EvaluationRecord
from eegdx.pipeline.runs.results import read_table
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.signals import as_signal, read_cleaned
from eegdx.pipeline.runs.versions import library_versions
from eegdx.pipeline.runs.workers import Workers
from eegdx.pipeline.stages.datasets import load_dataset
from eegdx.pipeline.stages.evaluate import choose_tasks, evaluate_models, setup_of
from eegdx.pipeline.stages.preprocess import restore_cleaned
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.model import ModelSetup

MOST_FOLDS = 10


@dataclass(frozen=True)
class _Job:
    setup: ModelSetup
    data: Dataset
    seed: int
    workers: Workers
    entry: CacheEntry
    checkpoint: CacheEntry


def train_model(
    run: Run,
    task: str | None = None,
    model: str = "auto",
    out: str | Path | None = None,
    *,
    recipe: Recipe | None = None,
    workers: Workers | None = None,
) -> SavedModel:
    """Fit ``model`` on every subject of ``task``, and save it to ``out`` if that is given.

    Its performance, calibration and conformal scores come from a cross-validation under the
    recipe's protocol. With none set, that is the run's finished one of this model, or 10 folds.
    """
    workers = workers or Workers()
    if out:
        check_destination(Path(out))
    with run.locked():
        recipe = _choose(run, recipe or run.recipe, task, model)
        (record,) = evaluate_models(run, recipe, workers)
        setup = setup_of(record)
        data, _ = load_dataset(run, record.task, setup, workers)
        key = digest(setup.key, data.digest(), record.seed)
        job = _Job(
            setup,
            data,
            record.seed,
            workers,
            run.entry("models", key),
            run.entry("checkpoints", key),
        )
        if not job.entry.is_intact(thorough=True):
            workers.map(_fit, [job], f"{model} on everyone")
        estimator = setup.build(Runtime(seed=record.seed)).load(job.entry.folder)
        saved = SavedModel(_card(run, record, data, workers), estimator)
    if out:
        saved.save(out)
    return saved


def _choose(run: Run, recipe: Recipe, task: str | None, model: str) -> Recipe:
    """Return the recipe for one task, one model and a protocol."""
    changes = {"evaluation.models": (model,)} | ({"evaluation.tasks": (task,)} if task else {})
    recipe, cohort = with_settings(recipe, changes), run.cohort
    chosen, *others = choose_tasks(cohort, recipe.evaluation)
    if others:
        names = " or ".join(item.name for item in (chosen, *others))
        raise InputError(f"a model is trained on one task. Give --task {names}.")
    if recipe.evaluation.cv or not cohort.listed.subjects_identified:
        return recipe
    settings, setup = recipe.evaluation, ModelSetup.from_recipe(model, recipe)
    finished = [
        record.cv
        for record in run.evaluations()
        if (record.task, setup_of(record), record.seed) == (chosen, setup, settings.seed)
        and record.cv.startswith(("loso", "kfold"))
    ]
    subjects = len({item.recording.subject for item in cohort.taking_part(chosen)})
    cv = max(finished, default=f"kfold:{MOST_FOLDS}" if subjects > MOST_FOLDS else "loso")
    return with_settings(recipe, {"evaluation.cv": cv})


def _fit(job: _Job) -> None:
    runtime = job.workers.runtime(job.setup.entry.uses_torch)
    model = job.setup.build(replace(runtime, seed=job.seed, checkpoint=job.checkpoint.folder))
    model.fit(job.data.windows, job.data.labels, job.data.subjects)
    with job.entry.writing() as folder:
        model.save(folder)
    job.checkpoint.discard()


def _card(run: Run, record: EvaluationRecord, data: Dataset, workers: Workers) -> ModelCard:
    cohort = run.cohort
    by_id = {item.recording.id: item for item in cohort.recordings}
    recordings = [by_id[example.recording.id] for example in data.examples]
    restore_cleaned(run, recordings, workers)
    entries = [run.entry("cleaned", item.key) for item in recordings]
    profiles = workers.map(_profile, entries, "Describing the cohort")
    sharpness, held_out_truth = _calibrate(run, record)
    metrics = read_table(run, record, "metrics").astype(object)
    rates = {item.sfreq for item in recordings}
    return ModelCard(
        model=record.model,
        options=record.options,
        max_steps=record.max_steps,
        seed=record.seed,
        task=record.task.name,
        groups=tuple(_group(data, profiles, label) for label in range(len(data.classes))),
        channels=cohort.input.channels,
        sfreq=rates.pop() if len(rates) == 1 else None,
        cleaning=_cleaning_for_new_files(cohort.cleaning, recordings),
        input=str(data.spec),
        cohort=cohort.name,
        simulated=cohort.listed.simulated,
        cv=record.cv,
        performance=tuple(
            Score.model_validate(row)
            for row in metrics.where(metrics.notna(), None).to_dict("records")
        ),
        sharpness=sharpness,
        held_out_truth=tuple(held_out_truth),
        frequencies_hz=FREQUENCIES_HZ,
        screen=Screen.fit(profiles),
        versions=library_versions(),
    )


def _profile(entry: CacheEntry) -> Profile:
    return profile_of(as_signal(read_cleaned(entry)))


def _calibrate(run: Run, record: EvaluationRecord) -> tuple[float, list[float]]:
    # One prediction a person: an average over repeats would be surer than the saved model is.
    held_out = read_table(run, record, "subjects").drop_duplicates("subject")
    classes = record.task.classes
    probabilities = held_out[[f"p_{name}" for name in classes]].to_numpy()
    labels = np.array([classes.index(name) for name in held_out["diagnosis"]])
    sharpness = fit_sharpness(probabilities, labels)
    return sharpness, sorted(sharpen(probabilities, sharpness)[np.arange(len(labels)), labels])


def _group(data: Dataset, profiles: list[Profile], label: int) -> Group:
    spectra = [p.spectrum for p, x in zip(profiles, data.examples, strict=True) if x.label == label]
    low, median, high = np.quantile(spectra, (0.1, 0.5, 0.9), axis=0).round(3).tolist()
    subjects = list(data.subject_labels.values()).count(label)
    return Group(name=data.classes[label], subjects=subjects, low=low, median=median, high=high)


def _cleaning_for_new_files(
    cleaning: CleaningSettings, recordings: list[CleanedRecording]
) -> CleaningSettings:
    """A cohort that came cleaned needed little or no cleaning, but a raw file needs all of it."""
    if all(item.recording.already_cleaned for item in recordings) and cleaning.mode != "full":
        return cleaning.model_copy(update={"mode": "auto"})
    return cleaning

"""Fitting folds on workers, each stored as it ends."""

import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from eegdx.classifiers.entry import Runtime
from eegdx.classifiers.errors import ModelError
from eegdx.pipeline.runs.cache import CacheEntry
from eegdx.pipeline.runs.files import digest, read_json, write_json
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.workers import Workers
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.model import ModelSetup
from eegdx.pipeline.validation.protocols import Fold

if TYPE_CHECKING:
    from eegdx.classifiers.base import Classifier


@dataclass(frozen=True)
class FoldResult:
    """A fold's (test windows, classes) probabilities, and what the fit cost."""

    fold: Fold
    probabilities: np.ndarray
    facts: dict[str, Any]


@dataclass(frozen=True)
class Placement:
    """Whether a model trains on a GPU here, and how many folds it takes at once."""

    on_gpu: bool = False
    stack: int = 1


@dataclass(frozen=True)
class _Job:
    setup: ModelSetup
    data: Dataset
    workers: Workers
    folds: tuple[tuple[Fold, CacheEntry, CacheEntry], ...] = ()  # with result and checkpoint


def place(setup: ModelSetup, data: Dataset, workers: Workers) -> Placement:
    """Raise ``ModelError`` if the model cannot run on this data or device; otherwise place it."""
    if not setup.entry.uses_torch:
        return Placement()
    return workers.call(_place, _Job(setup, data, workers))


def run_folds(
    run: Run,
    setup: ModelSetup,
    data: Dataset,
    folds: Sequence[Fold],
    workers: Workers,
    description: str,
    placement: Placement | None = None,
) -> list[FoldResult]:
    """Return the result of every fold, fitting those that ``run`` does not hold yet."""
    keys = [_fold_key(setup, data, fold) for fold in folds]
    due = [
        (fold, run.entry("folds", key), run.entry("checkpoints", key))
        for fold, key in zip(folds, keys, strict=True)
        if not run.entry("folds", key).is_intact(thorough=True)
    ]
    if due:
        placement = placement or place(setup, data, workers)
        if placement.on_gpu and workers.jobs is None:
            workers = replace(workers, jobs=1)
        jobs = [
            _Job(setup, data, workers, tuple(due[start : start + placement.stack]))
            for start in range(0, len(due), placement.stack)
        ]
        workers.map(_fit_and_store, jobs, description)
    folders = [run.entry("folds", key).folder for key in keys]
    return [
        FoldResult(fold, np.load(folder / "probabilities.npy"), read_json(folder / "facts.json"))
        for fold, folder in zip(folds, folders, strict=True)
    ]


def class_probabilities(model: "Classifier", data: Dataset) -> np.ndarray:
    """Return (windows, classes) probabilities; 0 for a class that the model never saw."""
    windows = data.windows
    probabilities = np.zeros((len(windows), len(data.classes)))
    probabilities[:, model.classes_] = model.predict_proba(windows)
    if not np.isfinite(probabilities).all():
        raise ModelError("training diverged: the probabilities are not finite. Lower the rate.")
    return probabilities


def _fold_key(setup: ModelSetup, data: Dataset, fold: Fold) -> str:
    train, test = data.of(fold.train).digest(), data.of(fold.test).digest(labelled=False)
    return digest(setup.key, len(data.classes), fold.seed, train, test)


def _place(job: _Job) -> Placement:
    from eegdx.classifiers.training.devices import resolve_device

    runtime = job.workers.runtime(job.setup.entry.uses_torch)
    model, windows = job.setup.build(runtime), job.data.windows
    try:
        model.check(windows.shape[1:], len(job.data.classes))
    except ModelError as error:
        raise ModelError(f"{job.setup.name} cannot run on this cohort: {error}") from None
    return Placement(resolve_device(runtime.device).type != "cpu", model.stack_size(windows))


def _fit_and_store(job: _Job) -> None:
    runtime: Runtime = job.workers.runtime(job.setup.entry.uses_torch)
    models = [
        job.setup.build(replace(runtime, seed=fold.seed, checkpoint=checkpoint.folder))
        for fold, _, checkpoint in job.folds
    ]
    parts = [job.data.of(fold.train) for fold, _, _ in job.folds]
    # Stacked folds share one copy of the data; a fold alone is not even handed its test set.
    pool = job.data if len(parts) > 1 else parts[0]
    windows, labels, subjects = pool.windows, pool.labels, pool.subjects
    masks = [np.isin(subjects, list(fold.train)) for fold, _, _ in job.folds]
    sets = [(windows.take(rows), labels[rows], subjects[rows]) for rows in masks]
    start, cpu_start = time.perf_counter(), time.process_time()
    type(models[0]).fit_together(models, sets)
    cost = {
        "fit_seconds": (time.perf_counter() - start) / len(models),
        "fit_cpu_seconds": (time.process_time() - cpu_start) / len(models),
    }
    for model, part, (fold, entry, checkpoint) in zip(models, parts, job.folds, strict=True):
        start = time.perf_counter()
        probabilities = class_probabilities(model, job.data.of(fold.test))
        facts = {
            **model.training_,
            **cost,
            "predict_seconds": time.perf_counter() - start,
            "train_subjects": len(part.subject_labels),
            "train_windows": len(part.labels),
            "test_windows": len(probabilities),
        }
        with entry.writing() as folder:
            np.save(folder / "probabilities.npy", probabilities)
            write_json(folder / "facts.json", facts)
        shutil.rmtree(checkpoint.folder, ignore_errors=True)

"""The one fold runner, which serves evaluation, the analyses and training alike."""

import errno
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegdx.classifiers.custom.sources import describe_failure
from eegdx.classifiers.errors import ModelError, NamedModelError
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.model_setup import ModelSetup
from eegdx.classifiers.options import Runtime
from eegdx.pipeline.store.cache import Cache, read_arrays, write_arrays
from eegdx.pipeline.store.files import digest, read_json, write_json
from eegdx.pipeline.store.revisions import REVISIONS, library_versions
from eegdx.pipeline.validation.dataset import Dataset, Rows
from eegdx.pipeline.validation.measurements import measured_folds, model_size, training_scores
from eegdx.pipeline.validation.placement import Placement, choose_device, fold_bytes, workers_for
from eegdx.pipeline.validation.protocols import Fold
from eegdx.pipeline.validation.repeatability import (
    fitted_response,
    same_response,
    untrained_response,
)
from eegdx.pipeline.workers.gpus import slot_folder
from eegdx.pipeline.workers.payload import Payload
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import detail, rough_time, say

if TYPE_CHECKING:
    from eegdx.classifiers.base import Classifier

ESTIMATOR = "estimator"
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


@dataclass(frozen=True)
class Probe:
    """More to read off each fitted model: ``read(model, data, fold)`` returns named arrays.

    ``key`` holds all, as JSON, that decides them besides the fit.
    """

    key: Any
    read: Callable[["Classifier", Dataset, Fold], Mapping[str, Any]]


@dataclass(frozen=True)
class FoldResult:
    """A fold's (test windows, classes) probabilities, its cost, and any probe's arrays.

    Attributes
    ----------
    fitted : the folder of the saved estimator, where that was asked for.
    versions : of the libraries that fitted it; empty where that was not recorded.
    batch : for a user's model, names the call that fitted it along with other folds.
    response : in one fold of each batch, what ``repeatability`` says of the model.
    """

    fold: Fold
    probabilities: np.ndarray
    facts: dict[str, Any]
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    fitted: Path | None = None
    versions: dict[str, str] = field(default_factory=dict)
    batch: str = ""
    response: np.ndarray | None = None


@dataclass(frozen=True)
class _FoldJob:
    model: ModelSetup
    payload: Payload[Dataset]
    workers: Workers
    cache: Cache | None = None
    probe: Probe | None = None
    keep_fitted: bool = False
    folds: tuple[tuple[str, Fold], ...] = ()  # each with its key
    batch: str = ""
    checked_fold: str = ""  # the key of the fold that records a response
    measured: tuple[str, ...] = ()  # those that record training accuracy; the first, size too
    slots: str = ""  # the folder in which local workers share out the GPUs

    @property
    def data(self) -> Dataset:
        return self.payload.value


def cross_validate(
    model: ModelSetup,
    data: Dataset,
    folds: Sequence[Fold],
    workers: Workers | None = None,
    cache: Cache | None = None,
    *,
    title: str = "",
    probe: Probe | None = None,
    keep_fitted: bool = False,
    placement: Placement | None = None,
) -> list[FoldResult]:
    """Fit the model on each fold's training rows, and predict its test rows.

    With a ``cache``, each fold is stored as it ends and is not fitted twice, except to check that a
    user's model still gives the same; ``keep_fitted`` stores the estimator too. A failure is a
    ``ModelError`` that names the model and the fold.
    """
    workers = workers_for(model, workers or Workers())
    job = _FoldJob(model, Payload(data), workers, cache, probe, keep_fitted)
    keys = [_fold_key(job, fold) for fold in folds]
    by_key = dict(zip(keys, folds, strict=True))
    results = {key: found for key, fold in by_key.items() if (found := _stored(job, key, fold))}
    if model.outside:
        results = _still_valid(job, results)
    detail(f"{title or model.name}: reusing {len(results)} of {len(by_key)} folds.")
    if due := [item for item in by_key.items() if item[0] not in results]:
        if model.outside and cache:
            job = replace(job, batch=uuid.uuid4().hex, checked_fold=due[0][0])
        if cache and not probe:
            # An evaluation may later take any such fold from the cache, whoever had it fitted.
            plain = [key for key, fold in by_key.items() if type(fold) is Fold and fold.test]
            job = replace(job, measured=measured_folds(plain))
        placement = placement or choose_device(model, data, workers)
        job = replace(job, workers=placement.adjust(workers))
        results |= _fit_all(job, due, placement, title or model.name)
    return [replace(results[key], fold=fold) for key, fold in zip(keys, folds, strict=True)]


def class_probabilities(model: "Classifier", windows: Windows, n_classes: int) -> np.ndarray:
    """Return (windows, classes) probabilities; 0 for a class that the model never saw."""
    given, expected = model.predict_proba(windows), (len(windows), len(model.classes_))
    if given.shape != expected:
        raise ModelError(f"its probabilities have shape {given.shape}, where {expected} is needed")
    if not np.isfinite(given).all():
        raise ModelError("its probabilities are not finite; if training diverged, lower the rate")
    if (given < -1e-6).any() or not np.allclose(given.sum(axis=1), 1, atol=1e-3):
        raise ModelError("its probabilities are negative, or do not sum to 1 in each row")
    probabilities = np.zeros((len(windows), n_classes))
    probabilities[:, model.classes_] = given
    return probabilities


def _still_valid(job: _FoldJob, stored: dict[str, FoldResult]) -> dict[str, FoldResult]:
    """Keep the batches of stored folds whose checked fold comes out the same again."""
    # A worker would have to import all that this process holds already.
    workers = job.workers if job.workers.scheduler else replace(job.workers, jobs=1)
    valid, changed = set(), False
    for key, result in stored.items():
        if result.response is not None:
            again = replace(job, cache=None, probe=None, folds=((key, result.fold),))
            if same_response(result.response, workers.call(_respond, again)):
                valid.add(result.batch)
            else:
                changed = True
    if changed:
        say(
            f"{job.model.name} no longer gives what was stored, so it is fitted again. It may read "
            "a file or a variable that has changed, or draw random numbers without a seed."
        )
    return {key: result for key, result in stored.items() if result.batch in valid}


def _respond(job: _FoldJob) -> np.ndarray:
    ((key, _),) = job.folds
    with _naming_failures(job):
        response = _untrained_response(job)
    if response is None:
        response = _run_folds(replace(job, checked_fold=key))[key].response
    assert response is not None
    return response


def _untrained_response(job: _FoldJob) -> np.ndarray | None:
    model = job.model.build(Runtime(device="cpu"), job.data.classes)
    return untrained_response(model, job.data.windows, len(job.data.classes))


def _fit_all(
    job: _FoldJob, due: Sequence[tuple[str, Fold]], placement: Placement, title: str
) -> dict[str, FoldResult]:
    workers, job_bytes = job.workers, fold_bytes(job.model, job.data)
    stacks = placement.stacks(due, processes := workers.processes(job_bytes))
    if placement.gpus > 1 and processes > 1 and not workers.scheduler:
        job = replace(job, slots=slot_folder().name)
    if placement.device:
        trained = sum(fold.rows(job.data)[0].mean() for _, fold in due)
        say(f"{title}: {_forecast(placement, len(due), trained, min(processes, len(stacks)))}.")
    jobs = [replace(job, folds=tuple(stack)) for stack in stacks]
    parts = workers.map(_run_folds, jobs, title, job_bytes=job_bytes)
    if placement.gpus:
        workers.release()
    return {key: result for part in parts for key, result in part.items()}


def _forecast(placement: Placement, fits: int, trained: float, processes: int) -> str:
    """``trained`` is the fits' training rows, in whole data sets."""
    where = "1 process" if processes == 1 else f"{processes} processes"
    line = f"{fits} to fit on {placement.device}, in {where}"
    if placement.fit_seconds is None:
        return line
    line += f"; roughly {rough_time(placement.fit_seconds * trained / processes)}"
    return f"{line}, or less in stacks" if placement.stack > 1 else line


def _fold_key(job: _FoldJob, fold: Fold) -> str:
    data, (train, test) = fold.labelled(job.data), fold.rows(job.data)
    # A user's estimator numbers the classes by their names. A probe may read the test labels.
    classes = data.classes if job.model.outside else len(data.classes)
    sides = data.key(train), data.key(test, labelled=bool(job.probe))
    extras = job.probe and job.probe.key, job.keep_fitted
    return digest(REVISIONS["validation"], job.model.identity, classes, fold.seed, sides, extras)


def _stored(job: _FoldJob, key: str, fold: Fold) -> FoldResult | None:
    entry = job.cache and job.cache.entry("folds", key)
    if not (entry and entry.is_intact(thorough=True)):
        return None
    response = entry.folder / "response.npy"
    return FoldResult(
        fold,
        np.load(entry.folder / "probabilities.npy"),
        read_json(entry.folder / "facts.json"),
        read_arrays(entry.folder) if job.probe else {},
        entry.folder / ESTIMATOR if job.keep_fitted else None,
        response=np.load(response) if response.exists() else None,
        **read_json(entry.folder / "origin.json", {}),
    )


def _run_folds(job: _FoldJob) -> dict[str, FoldResult]:
    with _naming_failures(job):
        return _fit_and_predict(job)


@contextmanager
def _naming_failures(job: _FoldJob) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        # A built-in model's own fault keeps its traceback, and a full disk is no model's fault.
        of_machine = isinstance(error, MemoryError) or getattr(error, "errno", 0) in _DISK_ERRORS
        if of_machine or not (isinstance(error, ModelError) or job.model.outside):
            raise
        where = " or ".join(str(fold) for _, fold in job.folds)
        message = f"{job.model.name} failed in {where}: {describe_failure(error)}"
        raise NamedModelError(message) from error


def _fit_and_predict(job: _FoldJob) -> dict[str, FoldResult]:
    data, runtime = job.data, job.workers.runtime(job.model.uses_torch, job.slots)
    untrained = _untrained_response(job) if job.model.outside else None
    # A user's network must not go on from the checkpoint of one that was built otherwise.
    suffix = "" if untrained is None else f"-{digest(untrained.round(3).tolist())}"
    checkpoints = [
        job.cache.entry("checkpoints", key + suffix) if job.cache else None for key, _ in job.folds
    ]
    models = [
        job.model.build(
            replace(runtime, seed=fold.seed, checkpoint=at.folder if at else None), data.classes
        )
        for (_, fold), at in zip(job.folds, checkpoints, strict=True)
    ]
    sets = _training_sets(data, [fold for _, fold in job.folds])
    start, cpu_start = time.perf_counter(), time.process_time()
    type(models[0]).fit_together(models, sets)
    cost = {
        "fit_seconds": (time.perf_counter() - start) / len(models),
        "fit_cpu_seconds": (time.process_time() - cpu_start) / len(models),
    }
    results = {}
    for model, train, (key, fold), checkpoint in zip(
        models, sets, job.folds, checkpoints, strict=True
    ):
        start, test, size = time.perf_counter(), fold.rows(data)[1], len(data.classes)
        probabilities = np.empty((0, size))
        if test.any():
            probabilities = class_probabilities(model, data.take(test).windows, size)
        facts = {
            **model.training_,
            **cost,
            "predict_seconds": time.perf_counter() - start,
            "train_subjects": len(set(train.subjects)),
            "train_windows": len(train.labels),
            "test_windows": len(probabilities),
        }
        probed = job.probe.read(model, data, fold) if job.probe else {}
        arrays, response = {name: np.array(value) for name, value in probed.items()}, None
        if key == job.checked_fold:
            response = untrained
            if response is None:
                response = fitted_response(model, train.windows, probabilities)
        if curves := getattr(model, "loss_curves_", None):
            facts["loss_curves"] = curves
        if key in job.measured:
            facts |= training_scores(model, train)
        versions = library_versions(job.model.libraries)
        result = FoldResult(fold, probabilities, facts, arrays, None, versions, job.batch, response)
        if job.cache and checkpoint:
            result = _store(job, key, result, model)
            checkpoint.discard()
        results[key] = result
    return results


def _training_sets(data: Dataset, folds: Sequence[Fold]) -> list[Rows]:
    """Stacked folds share one copy of the data; a fold alone is not even handed its test set."""
    masks = [fold.rows(data)[0] for fold in folds]
    if len(folds) == 1:
        return [folds[0].labelled(data).take(masks[0])]
    windows, subjects = data.windows, data.subjects
    return [
        Rows(windows.take(rows), fold.labelled(data).labels[rows], subjects[rows])
        for fold, rows in zip(folds, masks, strict=True)
    ]


def _store(job: _FoldJob, key: str, result: FoldResult, model: "Classifier") -> FoldResult:
    assert job.cache
    entry = job.cache.entry("folds", key)
    with entry.writing() as folder:
        if job.measured and key == job.measured[0]:
            size = model_size(model, job.data.windows, folder)
            result = replace(result, facts=result.facts | size)
        np.save(folder / "probabilities.npy", result.probabilities)
        write_json(folder / "facts.json", result.facts)
        write_json(folder / "origin.json", {"versions": result.versions, "batch": result.batch})
        if result.response is not None:
            np.save(folder / "response.npy", result.response)
        if job.probe:
            write_arrays(folder, result.arrays)
        if job.keep_fitted:
            model.save(folder / ESTIMATOR)
    return replace(result, fitted=entry.folder / ESTIMATOR if job.keep_fitted else None)

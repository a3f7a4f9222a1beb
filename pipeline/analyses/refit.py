"""Fitting an evaluated model again, under few folds, in jobs that are stored as they end."""

import shutil
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegdx.pipeline.runs.cache import CacheEntry
from eegdx.pipeline.runs.files import digest
from eegdx.pipeline.runs.records import EvaluationRecord
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.workers import Workers
from eegdx.pipeline.stages.datasets import load_dataset
from eegdx.pipeline.stages.evaluate import members_of, setup_of, usable_folds
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.folds import FoldResult, place
from eegdx.pipeline.validation.model import ModelSetup
from eegdx.pipeline.validation.predictions import subject_table, window_table
from eegdx.pipeline.validation.protocols import Fold, Member, Protocol

if TYPE_CHECKING:
    from eegdx.classifiers.base import Classifier

Arrays = Mapping[str, Any]


def quick_protocol(cv: str, members: Sequence[Member], folds: int) -> Protocol:
    """Return grouped k-fold, unless the cohort itself dictates the split.

    There are never more folds than subjects in the smallest class.
    """
    protocol = Protocol.parse(cv)
    if protocol.kind in ("split", "site"):
        return protocol
    counts = Counter({member.subject: member.label for member in members}.values())
    return Protocol("kfold", max(2, min(folds, *counts.values())))


@dataclass(frozen=True)
class Refit:
    """An evaluation's model and data, as a worker needs them to fit it again.

    Attributes
    ----------
    members : the task's recordings that the model can use.
    checkpoint : where the present job's fits keep their state.
    """

    record: EvaluationRecord
    data: Dataset
    members: tuple[Member, ...]
    protocol: Protocol
    workers: Workers
    checkpoint: Path | None = None

    @classmethod
    def load(cls, run: Run, record: EvaluationRecord, workers: Workers, folds: int) -> "Refit":
        data, _ = load_dataset(run, record.task, setup_of(record), workers)
        usable = data.subject_labels
        members = tuple(m for m in members_of(run.cohort, record.task) if m.subject in usable)
        return cls(record, data, members, quick_protocol(record.cv, members, folds), workers)

    @property
    def setup(self) -> ModelSetup:
        return setup_of(self.record)

    @property
    def folds(self) -> list[Fold]:
        return usable_folds(self.protocol.folds(self.members, self.record.seed), self.data)

    def fit(self, data: Dataset, seed: int, rows: Any = slice(None)) -> "Classifier":
        """Return the model fitted on some rows of ``data``."""
        runtime = self.workers.runtime(self.setup.entry.uses_torch)
        checkpoint = self.checkpoint and self.checkpoint / str(seed)
        model = self.setup.build(replace(runtime, seed=seed, checkpoint=checkpoint))
        return model.fit(data.windows.take(rows), data.labels[rows], data.subjects[rows])

    def balanced_accuracy(self, probabilities: Sequence[np.ndarray]) -> float:
        """Score subjects from each fold's (test windows, classes) probabilities."""
        results = [FoldResult(f, p, {}) for f, p in zip(self.folds, probabilities, strict=True)]
        windows = window_table(self.data, results)
        subjects = subject_table(windows, self.data.classes, self.record.aggregate)
        right = subjects["predicted"] == subjects["diagnosis"]
        return float(right.groupby(subjects["diagnosis"]).mean().mean())

    def map(
        self, run: Run, function: Callable[["Refit", int], Arrays], count: int, key: str, name: str
    ) -> list[dict[str, np.ndarray]]:
        """Return ``function(self, number)`` for ``count`` numbers, each stored under ``key``."""
        keys = [digest(key, number) for number in range(count)]
        entries = [run.entry("refits", item) for item in keys]
        due = [
            (replace(self, checkpoint=run.entry("checkpoints", item).folder), number, entry)
            for number, (item, entry) in enumerate(zip(keys, entries, strict=True))
            if not entry.is_intact()
        ]
        workers = self.workers
        if due and place(self.setup, self.data, workers).on_gpu and workers.jobs is None:
            workers = replace(workers, jobs=1)
        workers.map(partial(_carry_out, function), due, f"{name}, {' '.join(self.record.slot[:2])}")
        return [read_arrays(entry) for entry in entries]


def spread_rows(subjects: np.ndarray, most: int) -> np.ndarray:
    """Return the numbers of at most ``most`` evenly spaced rows of each subject."""
    each = (np.flatnonzero(subjects == subject) for subject in np.unique(subjects))
    parts = (part for rows in each for part in np.array_split(rows, min(most, len(rows))))
    return np.array([part[len(part) // 2] for part in parts])


def write_arrays(entry: CacheEntry, arrays: Arrays) -> None:
    """Store named arrays."""
    with entry.writing() as folder:
        np.savez(folder / "arrays.npz", allow_pickle=False, **arrays)


def read_arrays(entry: CacheEntry) -> dict[str, np.ndarray]:
    """Return what ``write_arrays`` stored."""
    with np.load(entry.folder / "arrays.npz", allow_pickle=False) as arrays:
        return dict(arrays)


def _carry_out(
    function: Callable[[Refit, int], Arrays], job: tuple[Refit, int, CacheEntry]
) -> None:
    refit, number, entry = job
    write_arrays(entry, function(refit, number))
    if refit.checkpoint:
        shutil.rmtree(refit.checkpoint, ignore_errors=True)

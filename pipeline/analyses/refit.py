"""Fitting an evaluated model again, under few folds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from eegdx.classifiers.model_setup import ModelSetup
from eegdx.pipeline.stages.evaluate import members_of
from eegdx.pipeline.stages.features import load_dataset
from eegdx.pipeline.store.analyses import Analysis
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import EvaluationRecord
from eegdx.pipeline.validation.cross_validation import FoldResult, Probe, cross_validate
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.predictions import subject_table, window_table
from eegdx.pipeline.validation.protocols import Fold, Member, Protocol, usable_folds
from eegdx.pipeline.workers.pool import Workers
from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.metrics import score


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
    """An evaluation with its model, to be fitted again under at most ``most_folds`` folds."""

    run: RunFolder
    record: EvaluationRecord
    model: ModelSetup
    workers: Workers
    most_folds: int

    @cached_property
    def data(self) -> Dataset:
        record = self.record
        return load_dataset(self.run, record.task, self.model.spec, record.model, self.workers)[0]

    @cached_property
    def members(self) -> list[Member]:
        """The task's recordings that the model can use."""
        usable = self.data.subject_labels
        return [m for m in members_of(self.run.cohort, self.record.task) if m.subject in usable]

    @cached_property
    def protocol(self) -> Protocol:
        return quick_protocol(self.record.cv, self.members, self.most_folds)

    def folds(self) -> list[Fold]:
        folds = self.protocol.folds(self.members, self.record.seed)
        return usable_folds(folds, self.data, by_site=self.protocol.kind == "site")

    def analysis(self, kind: str, **settings: Any) -> Analysis:
        """Describe an analysis of this refit."""
        return Analysis.of_model(kind, self.record, folds=self.most_folds, **settings)

    def fit(
        self, folds: Sequence[Fold], title: str, probe: Probe | None = None
    ) -> list[FoldResult]:
        work = self.model, self.data, folds, self.workers, self.run.cache
        name = " ".join(self.record.result_id[:2])
        return cross_validate(*work, title=f"{title}, {name}", probe=probe)

    def tables(self, results: Sequence[FoldResult]) -> dict[str, pd.DataFrame]:
        """Return the predictions by level."""
        windows = window_table(self.data, results)
        subjects = subject_table(windows, self.data.classes, self.record.aggregate)
        return {"subject": subjects, "window": windows}

    def balanced_accuracy(self, results: Sequence[FoldResult]) -> float:
        """Return it over subjects, or the accuracy where only one class was tested."""
        subjects = Predictions.from_table(self.tables(results)["subject"], self.data.classes)
        scores = score(subjects, n_boot=0)
        balanced = scores["balanced_accuracy"][0]
        return float(scores["accuracy"][0] if np.isnan(balanced) else balanced)

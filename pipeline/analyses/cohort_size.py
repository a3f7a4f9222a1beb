"""Accuracy and calibration as the training cohort grows, on the same held-out subjects."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from eegdx.pipeline.analyses.refit import Refit
from eegdx.pipeline.analyses.scores import metric_columns
from eegdx.pipeline.analyses.store import Analysis, Tables, obtain
from eegdx.pipeline.runs.records import EvaluationRecord
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.workers import Workers
from eegdx.pipeline.validation.folds import run_folds
from eegdx.pipeline.validation.predictions import subject_table, window_table
from eegdx.pipeline.validation.protocols import Fold
from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.calibration import calibration_scores
from eegdx.reports.statistics.metrics import score

SHARES = (1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)
_FEWEST_PER_CLASS = 2


def cohort_size_curve(
    run: Run, record: EvaluationRecord, workers: Workers, folds: int, draws: int
) -> Tables:
    """Return ``reliability-cohort-size``: a row per size of training set and level."""

    def compute() -> Tables:
        refit = Refit.load(run, record, workers, folds)
        data, rows = refit.data, []
        # In a small cohort several shares come to the same people.
        sizes = dict.fromkeys(
            thinned(refit.folds, data.subject_labels, share, draws) for share in SHARES
        )
        for size in sizes:
            people = float(np.mean([len(fold.train) for fold in size]))
            name = f"{record.task.name} {record.model} on {people:.0f} subjects"
            windows = window_table(data, run_folds(run, refit.setup, data, size, workers, name))
            subjects = subject_table(windows, data.classes, record.aggregate)
            facts = {"protocol": str(refit.protocol), "draws": draws, "train_subjects": people}
            rows += [
                {**facts, "level": level}
                | _scores(Predictions.from_table(table, data.classes), record.seed)
                for level, table in (("subject", subjects), ("window", windows))
            ]
        return {"reliability-cohort-size": pd.DataFrame(rows)}

    analysis = Analysis.of_model("reliability-cohort-size", record, folds=folds, draws=draws)
    return obtain(run, analysis, compute)


def thinned(
    folds: Sequence[Fold], label_of: Mapping[str, int], share: float, draws: int
) -> tuple[Fold, ...]:
    """Return ``draws`` repeats of the folds that keep a share of each class's training subjects.

    Within a draw, a smaller share's subjects are among a larger one's.
    """
    result = []
    for draw in range(draws):
        for fold in folds:
            order = np.random.default_rng([fold.seed, draw]).permutation(sorted(fold.train))
            kept: list[str] = []
            for label in set(label_of.values()):
                pool = [subject for subject in order.tolist() if label_of[subject] == label]
                kept += pool[: max(_FEWEST_PER_CLASS, round(share * len(pool)))]
            result.append(replace(fold, repeat=draw, seed=fold.seed ^ draw, train=frozenset(kept)))
    return tuple(result)


def _scores(predictions: Predictions, seed: int) -> dict[str, Any]:
    each = [score(draw, n_boot=0)["balanced_accuracy"][0] for draw in predictions.repeats()]
    spread = {"worst_draw": min(each), "best_draw": max(each)}
    return metric_columns(predictions, seed) | spread | calibration_scores(predictions)

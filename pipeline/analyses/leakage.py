"""The leakage gap: what a model would seem to achieve if windows were split, not people."""

from functools import partial

import numpy as np
import pandas as pd

from eegdx.classifiers.subjects import subject_folds
from eegdx.pipeline.analyses.refit import Arrays, Refit
from eegdx.pipeline.analyses.scores import estimate_columns, prediction_table
from eegdx.pipeline.analyses.store import Analysis, Tables, obtain
from eegdx.pipeline.runs.records import EvaluationRecord
from eegdx.pipeline.runs.results import read_table
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.workers import Workers
from eegdx.pipeline.validation.predictions import subject_table
from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.metrics import N_BOOT, Estimate, score
from eegdx.reports.statistics.resampling import interval, subject_weights


def leakage_gap(run: Run, record: EvaluationRecord, workers: Workers, folds: int) -> Tables:
    """Return ``audit-leakage``: the evaluation's accuracy beside that of window-wise k-fold."""
    analysis = Analysis.of_model("audit-leakage", record, folds=folds)

    def compute() -> Tables:
        refit = Refit.load(run, record, workers, folds)
        data, count = refit.data, min(folds, len(refit.data.labels))
        probabilities = np.zeros((len(data.labels), len(data.classes)))
        fold = partial(_window_fold, count)
        for part in refit.map(run, fold, count, analysis.key, "Window-wise folds"):
            probabilities[part["rows"]] = part["probabilities"]
        windows = prediction_table(data.classes, data.labels, probabilities, subject=data.subjects)
        honest = {level: read_table(run, record, f"{level}s") for level in ("window", "subject")}
        # Both sides are scored on the same people, also where only some were ever held out.
        windows = windows[windows["subject"].isin(honest["subject"]["subject"])]
        leaky = {
            "window": windows,
            "subject": subject_table(windows, data.classes, record.aggregate),
        }
        rows = [
            {"level": level, "window_folds": count} | _compare(honest[level], table, record)
            for level, table in leaky.items()
        ]
        return {"audit-leakage": pd.DataFrame(rows)}

    return obtain(run, analysis, compute)


def accuracy_gap(first: Predictions, second: Predictions, seed: int = 0) -> Estimate:
    """Return ``first``'s accuracy less ``second``'s, with an interval that pairs the subjects."""
    weights = subject_weights(np.random.default_rng(seed), N_BOOT, first.n_subjects)

    def accuracy(repeat: Predictions) -> np.ndarray:
        right = np.bincount(repeat.subject, repeat.correct, first.n_subjects)
        return weights @ right / (weights @ np.bincount(repeat.subject, None, first.n_subjects))

    one, other = (np.mean([accuracy(r) for r in side.repeats()], 0) for side in (first, second))
    return interval(one - other)


def _window_fold(count: int, refit: Refit, number: int) -> Arrays:
    """Fit one of ``count`` folds that deal out windows with no regard to whose they are."""
    data, seed = refit.data, refit.record.seed
    test = subject_folds(data.labels, np.arange(len(data.labels)), count, seed) == number
    model = refit.fit(data, seed + number, ~test)
    probabilities = model.predict_proba(data.windows.take(test))
    return {"rows": np.flatnonzero(test), "probabilities": probabilities}


def _compare(honest: pd.DataFrame, leaky: pd.DataFrame, record: EvaluationRecord) -> dict:
    valid, invalid = (Predictions.from_table(t, record.task.classes) for t in (honest, leaky))
    return {
        **estimate_columns("subject_wise", score(valid, seed=record.seed)["accuracy"]),
        **estimate_columns("invalid_window_wise", score(invalid, seed=record.seed)["accuracy"]),
        **estimate_columns("gap", accuracy_gap(invalid, valid, record.seed)),
    }

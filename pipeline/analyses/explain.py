"""``eegdx explain``: what models looked at in subjects whom they were not trained on."""

from collections.abc import Sequence
from functools import partial
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from eegdx.classifiers.explanations.attribution import OTHER_BAND, attribute, method_name
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.subjects import balanced_weights
from eegdx.pipeline.analyses.columns import long_table, with_positions
from eegdx.pipeline.analyses.refit import Arrays, Refit, spread_rows
from eegdx.pipeline.analyses.selection import Selection, first_of_each, fit_seconds
from eegdx.pipeline.analyses.store import Analysis, Tables, joined, obtain
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.runs.progress import warn
from eegdx.pipeline.runs.records import EvaluationRecord
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.workers import Workers
from eegdx.pipeline.stages.evaluate import setup_of
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.folds import class_probabilities

#: A model whose refits would take longer than this is explained only when it is named.
UNASKED_MINUTES = 10
BACKGROUND_ROWS = 200
NO_METHOD = "none"
_CELL = ("marker", "band", "channel")


def explain_models(
    run: Run, selection: Selection, workers: Workers, *, folds: int, windows: int
) -> Tables:
    """Return ``explain-models``, ``-shap`` and, where they apply, ``-kernels`` and ``-occlusion``.

    ``windows`` of each held-out subject are explained, evenly spread over its recordings.
    """
    with run.locked():
        results = []
        for record in first_of_each(selection.matching(run), lambda record: record.slot[:2]):
            minutes = folds * fit_seconds(run, record) / 60
            if minutes > UNASKED_MINUTES and not selection.models:
                warn(
                    f"{record.model} on {record.task.name} is left out: refitting it takes about "
                    f"{minutes:.0f} CPU minutes. Ask for it with --models {record.model}."
                )
                continue
            analysis = Analysis.of_model("explain", record, folds=folds, windows=windows)
            results.append(obtain(run, analysis, partial(_explain, run, record, workers, analysis)))
    tables = joined(results)
    models = tables.get("explain-models", pd.DataFrame(columns=["model", "method"]))
    for name in models.loc[models["method"] == NO_METHOD, "model"].unique():
        warn(f"{name} cannot be explained: only boosters, logistic blends and single networks can.")
    return tables


def _explain(run: Run, record: EvaluationRecord, workers: Workers, analysis: Analysis) -> Tables:
    method = method_name(resolve_name(setup_of(record).entry.estimator))
    if method is None:
        return {"explain-models": pd.DataFrame({"method": [NO_METHOD]})}
    refit = Refit.load(run, record, workers, analysis.settings["folds"])
    fold = partial(_explain_fold, analysis.settings["windows"])
    parts = refit.map(run, fold, len(refit.folds), analysis.key, "Explaining")
    shap = pd.DataFrame({name: parts[0][name] for name in _CELL})
    shap["mean_abs_shap"] = _stacked(parts, "magnitude").mean(axis=0)
    shap["towards_diagnosis"] = _stacked(parts, "towards").mean(axis=0)
    summary = {
        "method": method,
        "protocol": str(refit.protocol),
        "subjects": len(_stacked(parts, "labels")),
        "windows": sum(int(part["windows"]) for part in parts),
        "balanced_accuracy": refit.balanced_accuracy([part["probabilities"] for part in parts]),
        "unexplained": _stacked(parts, "missed").sum() / (_stacked(parts, "moved").sum() or 1),
        "fold_agreement": rank_agreement([part["magnitude"].mean(axis=0) for part in parts]),
        "top_channel": _top(shap, "channel"),
        "top_band": _top(shap[shap["band"] != OTHER_BAND], "band"),
    }
    tables = {"explain-models": pd.DataFrame([summary]), "explain-shap": with_positions(shap)}
    if "kernels" in parts[0]:
        tables["explain-kernels"] = _kernel_table(parts, refit.data.windows.channels)
    if "occlusion" in parts[0]:
        tables["explain-occlusion"] = _occlusion_table(parts, refit.data.classes)
    return tables


def rank_agreement(importances: Sequence[np.ndarray]) -> float:
    """Return the mean Spearman correlation between the folds' (cells,) importances."""
    correlations = pd.DataFrame(np.transpose(importances)).corr("spearman").to_numpy()
    return float(pd.Series(correlations[np.triu_indices(len(importances), 1)]).mean())


def _explain_fold(windows: int, refit: Refit, number: int) -> Arrays:
    """Return arrays with a row per held-out subject, and what is read off the model itself."""
    fold = refit.folds[number]
    train, test = refit.data.of(fold.train), refit.data.of(fold.test)
    if len(set(train.subject_labels.values())) < len(train.classes):
        raise InputError(f"fold {fold.number} trains without one of the classes. Use another --cv.")
    model = refit.fit(train, fold.seed)
    rows = spread_rows(test.subjects, windows)
    x, labels, subjects = test.windows.take(rows), test.labels[rows], test.subjects[rows]
    cells = attribute(model, x, _background(train, fold.seed)).by_channel_and_band()
    if len(train.classes) == 2:
        towards = np.where(labels[:, None] == 0, 1, -1) * cells.values[:, 0]
    else:
        towards = cells.values[np.arange(len(rows)), labels]

    def by_subject(values: np.ndarray) -> np.ndarray:
        return np.stack([values[subjects == name].mean(axis=0) for name in np.unique(subjects)])

    arrays = {
        **{name: [getattr(label, name) for label in cells.labels] for name in _CELL},
        "windows": len(rows),
        "labels": by_subject(labels).astype(int),
        "magnitude": by_subject(np.abs(cells.values).mean(axis=1)),
        "towards": by_subject(towards),
        "missed": by_subject(np.abs(cells.values.sum(axis=2) - cells.change)),
        "moved": by_subject(np.abs(cells.change)),
        "probabilities": class_probabilities(model, test),
    }
    if refit.setup.entry.uses_torch:
        arrays |= _network_maps(model, x, labels, by_subject)
    return arrays


def _network_maps(model: Any, x: Windows, labels: np.ndarray, by_subject: Any) -> dict[str, Any]:
    from eegdx.classifiers.explanations.network_maps import kernel_weights, occlusion

    arrays = {}
    if (kernels := kernel_weights(model)) is not None:
        arrays["kernels"] = kernels
    if hidden := occlusion(model, x, labels):
        axes = {"frequency_hz": hidden.frequencies_hz, "time_s": hidden.times_s}
        arrays |= {"occlusion": by_subject(hidden.drops), **axes}
    return arrays


def _background(train: Dataset, seed: int) -> Windows:
    """Draw training windows so that classes weigh alike, as do the subjects of a class."""
    weights = balanced_weights(train.labels, train.subjects)
    rng = np.random.default_rng(seed)
    rows = rng.choice(len(weights), BACKGROUND_ROWS, p=weights / weights.sum())
    return train.windows.take(rows[np.argsort(train.labels[rows], kind="stable")])


def _top(shap: pd.DataFrame, column: str) -> str | None:
    """Return the channel or band that matters most; None for a model that ignores its input."""
    totals = shap.groupby(column)["mean_abs_shap"].sum()
    return str(totals.idxmax()) if totals.any() else None


def _stacked(parts: Sequence[Arrays], name: str) -> np.ndarray:
    return np.concatenate([part[name] for part in parts])


def _kernel_table(parts: Sequence[Arrays], channels: Sequence[str]) -> pd.DataFrame:
    weights = np.mean([part["kernels"] for part in parts], axis=0)
    axes = {"marker": ("rbp", "scc"), "channel": channels}
    return with_positions(long_table(axes, mean_abs_weight=weights))


def _occlusion_table(parts: Sequence[Arrays], classes: Sequence[str]) -> pd.DataFrame:
    drops, labels = _stacked(parts, "occlusion"), _stacked(parts, "labels")
    tested = np.unique(labels)
    axes = {name: parts[0][name] for name in ("frequency_hz", "time_s")}
    means = np.stack([drops[labels == label].mean(axis=0) for label in tested])
    return long_table({"diagnosis": np.array(classes)[tested], **axes}, probability_drop=means)

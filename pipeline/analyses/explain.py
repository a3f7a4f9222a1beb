"""``eegdx explain``: what models looked at in subjects whom they were not trained on."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.custom.features import FunctionSpec
from eegdx.classifiers.explanations.attribution import OCCLUSION, OTHER_BAND, attribute, method_name
from eegdx.classifiers.inputs.table import TABLE
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.subjects import balanced_weights
from eegdx.classifiers.with_variables import WithVariables
from eegdx.pipeline.analyses.refit import Refit
from eegdx.pipeline.analyses.selection import Selection
from eegdx.pipeline.analyses.tables import long_table, with_positions
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.stages.features import load_dataset
from eegdx.pipeline.store.analyses import Tables, get_or_compute, joined
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.results import read_table
from eegdx.pipeline.store.revisions import REVISIONS
from eegdx.pipeline.validation.cross_validation import Probe
from eegdx.pipeline.validation.dataset import Dataset, Rows
from eegdx.pipeline.validation.pooling import spread_rows
from eegdx.pipeline.validation.protocols import Fold
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import warn

if TYPE_CHECKING:
    from eegdx.classifiers.base import Classifier
    from eegdx.classifiers.explanations.network_maps import Occlusion

Arrays = Mapping[str, Any]

#: A model whose refits would take longer than this is explained only when it is named.
UNASKED_MINUTES = 10
BACKGROUND_ROWS = 200
#: In every key. Raised when explaining gains a table, which outdates no stored one.
_TABLES_REVISION = 2
_CELL = ("marker", "band", "channel")


def explain_models(
    run: RunFolder, selection: Selection, workers: Workers, *, folds: int, windows: int
) -> Tables:
    """Return ``explain-models``, ``-shap`` and the maps that apply to a network.

    Those are ``explain-kernels``, ``-occlusion`` and ``-channel-occlusion``.
    ``windows`` of each held-out subject are explained, evenly spread over its recordings.
    """
    records = []
    for record in selection.each_model(run):
        minutes = folds * read_table(run, record, "folds")["fit_cpu_seconds"].mean() / 60
        if record.input["representation"] == TABLE:
            warn(f"{record.model} is left out: its table says nothing of channels and bands.")
        elif minutes > UNASKED_MINUTES and not selection.models:
            warn(
                f"{record.model} on {record.task.name} is left out: refitting it takes about "
                f"{minutes:.0f} CPU minutes. Ask for it with {argument('models', record.model)}."
            )
        else:
            records.append(record)
    return joined(
        get_or_compute(
            run,
            refit.analysis("explain", windows=windows, tables=_TABLES_REVISION),
            partial(_explain, refit, windows),
        )
        for refit in selection.refits(run, records, workers, folds)
    )


def _explain(refit: Refit, windows: int) -> Tables:
    record, spec, signal = refit.record, refit.model.spec, None
    label_of, folds = refit.data.subject_labels, refit.folds()
    for fold in folds:
        if len({label_of[name] for name in fold.train & label_of.keys()}) < len(refit.data.classes):
            raise InputError(
                f"fold {fold.number} trains without one of the classes. "
                f"Use another {argument('cv')}."
            )
    if isinstance(spec, FunctionSpec):
        # Its features say nothing of channels and bands, so those are hidden in the signal.
        signal, _ = load_dataset(
            refit.run, record.task, spec.raw, record.model, refit.workers, mixed_rates=True
        )
    probe = Probe(
        [REVISIONS["analyses"], _TABLES_REVISION, windows], partial(_explain_fold, windows, signal)
    )
    results = refit.fit(folds, "Explaining", probe)
    parts = [result.arrays for result in results]
    method = str(parts[0]["method"])
    missed = _stacked(parts, "missed").sum() / (_stacked(parts, "moved").sum() or 1)
    shap = pd.DataFrame({name: parts[0][name] for name in _CELL})
    shap["mean_abs_shap"] = _stacked(parts, "magnitude").mean(axis=0)
    shap["towards_diagnosis"] = _stacked(parts, "towards").mean(axis=0)
    summary = {
        "method": method,
        "protocol": str(refit.protocol),
        "subjects": len(_stacked(parts, "labels")),
        "windows": sum(int(part["windows"]) for part in parts),
        "balanced_accuracy": refit.balanced_accuracy(results),
        "unexplained": np.nan if method == OCCLUSION else missed,
        "fold_agreement": rank_agreement([part["magnitude"].mean(axis=0) for part in parts]),
        "top_channel": _top(shap, "channel"),
        "top_band": _top(shap[shap["band"] != OTHER_BAND], "band"),
    }
    tables = {"explain-models": pd.DataFrame([summary]), "explain-shap": with_positions(shap)}
    if "kernels" in parts[0]:
        tables["explain-kernels"] = _kernel_table(parts, refit.data.windows.channels)
    if "occlusion" in parts[0]:
        classes, channels = refit.data.classes, refit.data.windows.channels
        tables["explain-occlusion"] = _occlusion_table(parts, "occlusion", classes)
        by_channel = _occlusion_table(parts, "channel_occlusion", classes, channel=channels)
        tables["explain-channel-occlusion"] = by_channel
    return tables


def rank_agreement(importances: Sequence[np.ndarray]) -> float:
    """Return the mean Spearman correlation between the folds' (cells,) importances."""
    correlations = pd.DataFrame(np.transpose(importances)).corr("spearman").to_numpy()
    return float(pd.Series(correlations[np.triu_indices(len(importances), 1)]).mean())


def _explain_fold(
    windows: int, signal: Dataset | None, model: "Classifier", data: Dataset, fold: Fold
) -> Arrays:
    """Return arrays with a row per held-out subject, and what is read off the model itself."""
    train, test = ((signal or data).take(rows) for rows in fold.rows(data))
    rows = spread_rows(test.subjects, windows)
    x, labels, subjects = test.windows.take(rows), test.labels[rows], test.subjects[rows]
    background = _background(train, fold.seed)
    if isinstance(model, WithVariables):
        model, x, background = model.unwrapped(x, background)
    cells = attribute(model, x, background, data.spec).by_channel_and_band()
    if len(data.classes) == 2:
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
        "method": method_name(type(model)),
    }
    if hasattr(model, "module_") and arrays["method"] != OCCLUSION:
        arrays |= _network_maps(model, x, labels, subjects, by_subject)
    return arrays


def _network_maps(
    model: Any, x: Windows, labels: np.ndarray, subjects: np.ndarray, by_subject: Any
) -> dict[str, Any]:
    from eegdx.classifiers.explanations.network_maps import kernel_weights, occlusion

    arrays = {}
    if (kernels := kernel_weights(model)) is not None:
        arrays["kernels"] = kernels
    if hidden := occlusion(model, x, labels):
        arrays |= _occlusion_arrays("occlusion", hidden, by_subject(hidden.drops))
    # It takes as many passes again for each channel, so one window stands for a subject.
    one_each = spread_rows(subjects, 1)
    if hidden := occlusion(model, x.take(one_each), labels[one_each], by_channel=True):
        arrays |= _occlusion_arrays("channel_occlusion", hidden, hidden.drops)
    return arrays


def _occlusion_arrays(name: str, hidden: "Occlusion", drops: np.ndarray) -> dict[str, Any]:
    return {name: drops, f"{name}_hz": hidden.frequencies_hz, f"{name}_s": hidden.times_s}


def _background(train: Rows, seed: int) -> Windows:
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


def _occlusion_table(
    parts: Sequence[Arrays], name: str, classes: Sequence[str], **axes: Any
) -> pd.DataFrame:
    """``axes`` labels those that come between the subjects and the frequencies."""
    drops, labels = _stacked(parts, name), _stacked(parts, "labels")
    tested = np.unique(labels)
    axes |= {"frequency_hz": parts[0][f"{name}_hz"], "time_s": parts[0][f"{name}_s"]}
    means = np.stack([drops[labels == label].mean(axis=0) for label in tested])
    return long_table({"diagnosis": np.array(classes)[tested], **axes}, probability_drop=means)

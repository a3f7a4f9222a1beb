"""Covariates and confounds for any model, with all that they need fitted on its training rows."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegdx.classifiers.base import Classifier
from eegdx.classifiers.calibration import apply_temperature, log_probabilities
from eegdx.classifiers.custom.estimator import EstimatorClassifier
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.labels import category_name
from eegdx.classifiers.inputs.spec import InputSpec, RecordingInput
from eegdx.classifiers.inputs.windows import ModelInput, Windows
from eegdx.classifiers.options import ADDED, Options, Runtime
from eegdx.classifiers.subjects import balanced_weights
from eegdx.classifiers.tabular.base import standardiser
from eegdx.classifiers.tabular.logistic import fit_logistic, linear_scores

# Prior SD of the log odds per SD of a covariate: weak, but it keeps a perfect split finite.
_PRIOR_SD = 2.5
# The networks on these take logarithms, so their power must stay positive.
_ADJUSTED_AS_LOGARITHMS = ("psd-map", "hertz-bands")
_LEAST_POWER = 1e-20


class CovariatesAlone(Classifier):
    """Logistic regression on a few columns, in which a subject counts once and classes alike."""

    def _fit(self, x: ModelInput, codes: np.ndarray, subjects: np.ndarray) -> None:
        table, weights = np.asarray(x, float), balanced_weights(codes, subjects)
        mean, scale = standardiser(table, weights).values()
        weights *= (subjects.max() + 1) / weights.sum()
        fitted = fit_logistic((table - mean) / scale, codes, weights, _PRIOR_SD)
        slopes = fitted[:-1] / scale[:, None]
        self.coefficients_ = np.vstack([slopes, fitted[-1] - mean @ slopes])

    def _predict_proba(self, x: ModelInput) -> np.ndarray:
        return apply_temperature(linear_scores(np.asarray(x, float), self.coefficients_), 1)

    def _save(self, folder: Path) -> None:
        np.save(folder / "coefficients.npy", self.coefficients_)

    def _load(self, folder: Path) -> None:
        self.coefficients_ = np.load(folder / "coefficients.npy")


class WithVariables(Classifier):
    """A model whose features are adjusted for ``spec.adjust``, and that also gets ``spec.joined``.

    Covariates become further columns of a table. A model that takes covariates by name gets them
    so. For any other, such as a network on a signal, their log odds are added to its own.

    Attributes
    ----------
    coding_ : for each variable, its training ``levels`` (none for a number) and column ``means``.
    slopes_ : (columns of the confounds, features), in the features' unit per unit of a column.
    beside_ : the regression on the covariates, where their log odds are added; otherwise None.
    """

    def __init__(self, options: Any, runtime: Runtime, model: Classifier, spec: InputSpec) -> None:
        super().__init__(options, runtime)
        self.model = model
        self.spec = spec

    def check(self, row_shape: tuple[int, ...], n_classes: int) -> None:
        if not self.spec.joined:  # otherwise the width of a row depends on the categories
            self.model.check(row_shape, n_classes)

    def __getattr__(self, name: str) -> Any:
        """What the fold runner reads off a network is that of the model within."""
        if name in ("loss_curves_", "flops_per_window") and hasattr(self.model, name):
            found = getattr(self.model, name)
            return (lambda x: found(self._prepared(x))) if callable(found) else found
        raise AttributeError(name)

    def unwrapped(self, x: Windows, other: Windows) -> tuple[Classifier, Windows, Windows]:
        """Return the model within and two sets of rows as it gets them, to explain it.

        Where its rows are not those that the input names, the whole is explained instead.
        """
        if self.spec.representation == "function" or (self.spec.joined and not self._takes_names):
            return self, x, other
        return self.model, self._prepared(x), self._prepared(other)

    def _fit(self, x: ModelInput, codes: np.ndarray, subjects: np.ndarray) -> None:
        assert isinstance(x, Windows)
        weights = 1 / np.bincount(subjects)[subjects]
        self.coding_ = {
            name: _fit_coding(x.covariates[name], weights)
            for name in (*self.spec.joined, *self.spec.adjust)
        }
        self.slopes_ = np.empty(0)
        if self.spec.adjust:
            self.slopes_ = _slopes(self._confounds(x), self._features(x), weights)
        labels = self.classes_[codes]
        self.beside_ = self._regression_beside()
        if self.beside_:
            self.beside_.fit(self._table(x, self.spec.joined), labels, subjects)
        self._name_covariates()
        self.model.fit(self._prepared(x), labels, subjects)
        self.training_ = self.model.training_

    def _predict_proba(self, x: ModelInput) -> np.ndarray:
        if not (isinstance(x, Windows) and x.covariates.keys() >= self.coding_.keys()):
            raise ModelError(f"the model needs each row's {', '.join(self.coding_)}")
        own = self.model.predict_proba(self._prepared(x))
        if not self.beside_:
            return own
        more = self.beside_.predict_proba(self._table(x, self.spec.joined))
        return apply_temperature(log_probabilities(own) + log_probabilities(more), 1)

    def save(self, folder: Path) -> None:
        super().save(folder / "variables")
        self.model.save(folder)

    def load(self, folder: Path) -> "WithVariables":
        super().load(folder / "variables")
        self._name_covariates()
        self.model.load(folder)
        return self

    def _save(self, folder: Path) -> None:
        (folder / "coding.json").write_text(json.dumps(self.coding_, indent=1), encoding="utf-8")
        np.save(folder / "slopes.npy", self.slopes_)
        if self.beside_:
            self.beside_.save(folder / "beside")

    def _load(self, folder: Path) -> None:
        self.coding_ = json.loads((folder / "coding.json").read_text(encoding="utf-8"))
        self.slopes_ = np.load(folder / "slopes.npy")
        self.beside_ = None
        if (folder / "beside").exists():
            self.beside_ = CovariatesAlone(Options(), self.runtime).load(folder / "beside")

    @property
    def _takes_names(self) -> bool:
        """Whether the model has a ``covariates`` option of its own, and not only the shared one."""
        field = type(self.model.options).model_fields.get("covariates")
        return field is not None and ADDED not in field.metadata

    def _regression_beside(self) -> CovariatesAlone | None:
        if not self.spec.joined or self._takes_names or self._takes_columns():
            return None
        return CovariatesAlone(Options(), self.runtime)

    def _takes_columns(self) -> bool:
        if len(self.row_shape_) > 1:  # a user's estimator gets these inputs flattened
            is_flattened = self.spec.representation not in ("raw", "function")
            return is_flattened and isinstance(self.model, EstimatorClassifier)
        width = self.row_shape_[0] + len(self._column_names())
        try:
            self.model.check((width,), len(self.classes_))
        except ModelError:
            return False
        return True

    def _name_covariates(self) -> None:
        if self._takes_names:
            own = [name for name in self.spec.covariates if name not in self.spec.joined]
            names = {"covariates": (*own, *self._column_names())}
            self.model.options = self.model.options.model_copy(update=names)

    def _column_names(self) -> list[str]:
        """The prefix keeps a variable called "slowing" apart from the features of that name."""
        return [
            f"variable {name} {level}".strip()
            for name in self.spec.joined
            for level in self.coding_[name]["levels"] or [""]
        ]

    def _table(self, x: Windows, names: Iterable[str]) -> np.ndarray:
        return np.hstack([_encode(name, x.covariates[name], self.coding_[name]) for name in names])

    def _confounds(self, x: Windows) -> np.ndarray:
        """Centred, so that adjusted features are those of a person of the training average."""
        means = np.concatenate([self.coding_[name]["means"] for name in self.spec.adjust])
        return self._table(x, self.spec.adjust) - means

    def _features(self, x: Windows) -> np.ndarray:
        rows = np.asarray(x, float).reshape(len(x), int(np.prod(self.row_shape_)))
        if self.spec.representation in _ADJUSTED_AS_LOGARITHMS:
            return np.log(np.maximum(rows, _LEAST_POWER))
        return rows

    def _prepared(self, x: Windows) -> Windows:
        """Return the rows that the model within gets."""
        spec = self.spec
        covariates = {n: x.covariates[n] for n in spec.covariates if n not in spec.joined}
        rows = None
        if spec.adjust:
            rows = (self._features(x) - self._confounds(x) @ self.slopes_).reshape(x.shape)
            if spec.representation in _ADJUSTED_AS_LOGARITHMS:
                rows = np.exp(rows)
        if spec.joined and self._takes_names:
            columns = self._table(x, spec.joined).T
            covariates |= dict(zip(self._column_names(), columns, strict=True))
        elif spec.joined and not self.beside_:
            rows = np.asarray(x) if rows is None else rows
            flat = rows.reshape(len(x), int(np.prod(self.row_shape_)))
            rows = np.hstack([flat, self._table(x, spec.joined)])
        if rows is not None:
            stored = RecordingInput(rows, x.onsets, rows.shape[1:], x.channels, x.inputs[0].sfreq)
            x = Windows.join(x.spec, [stored])
        return replace(x, spec=replace(x.spec, covariates=tuple(covariates)), covariates=covariates)


def _fit_coding(values: np.ndarray, weights: np.ndarray) -> dict[str, list[Any]]:
    known = np.array([value == value for value in values])
    levels: list[str] = []
    if any(isinstance(value, str) for value in values):
        levels = sorted({category_name(value) for value in values[known]})
    if not known.any():
        return {"levels": [], "means": [0.0]}
    means = np.average(_columns(values[known], levels), axis=0, weights=weights[known])
    return {"levels": levels, "means": means.tolist()}


def _encode(name: str, values: np.ndarray, coding: dict[str, list[Any]]) -> np.ndarray:
    """A value that is missing, or a category that training never saw, gets the training mean."""
    levels = coding["levels"]
    if not levels and any(isinstance(value, str) for value in values):
        raise ModelError(f"{name} held no text in training, so it must be a number")
    columns = _columns(values, levels)
    columns[~columns.any(axis=1) if levels else np.isnan(columns[:, 0])] = coding["means"]
    return columns


def _columns(values: np.ndarray, levels: list[str]) -> np.ndarray:
    if not levels:
        return np.array(values, float)[:, None]
    return np.equal.outer(np.array(list(map(category_name, values)), str), levels).astype(float)


def _slopes(confounds: np.ndarray, features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return weighted least-squares slopes, each feature's from the rows in which it is known."""
    slopes = np.zeros((confounds.shape[1], features.shape[1]))
    known = np.isfinite(features)
    whole = known.all(axis=0)
    groups = [np.flatnonzero(whole), *np.flatnonzero(~whole & known.any(axis=0))[:, None]]
    for columns in groups:
        rows = known[:, columns].all(axis=1)
        design = confounds[rows] - np.average(confounds[rows], axis=0, weights=weights[rows])
        design[:, np.ptp(design, axis=0) < 1e-9] = 0  # what does not vary explains nothing
        root = np.sqrt(weights[rows])[:, None]
        solver = np.linalg.pinv(root * design, 1e-9)
        slopes[:, columns] = solver @ (root * features[np.ix_(rows, columns)])
    return slopes

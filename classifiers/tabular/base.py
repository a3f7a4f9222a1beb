"""What the models on flat rows share: weights, thread limits and saving arrays."""

from abc import abstractmethod
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from threadpoolctl import ThreadpoolController

from eegdx.classifiers.base import Classifier
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.windows import ModelInput
from eegdx.classifiers.subjects import balanced_weights


class ArrayClassifier(Classifier):
    """A model whose fitted state, ``state_``, is a few named arrays."""

    state_: dict[str, np.ndarray]

    def fit(self, X: ModelInput, y: Any, groups: Any = None) -> Self:
        with _thread_pools(type(self)).limit(limits=self.runtime.threads):
            return super().fit(X, y, groups)

    def predict_proba(self, X: ModelInput) -> np.ndarray:
        with _thread_pools(type(self)).limit(limits=self.runtime.threads):
            return super().predict_proba(X)

    def _save(self, folder: Path) -> None:
        np.savez(folder / "state.npz", allow_pickle=False, **self.state_)

    def _load(self, folder: Path) -> None:
        with np.load(folder / "state.npz", allow_pickle=False) as arrays:
            self.state_ = dict(arrays)


class TableClassifier(Classifier):
    """A model that is fitted on all its rows at once, flattened and weighted."""

    def _fit(self, x: ModelInput, codes: np.ndarray, subjects: np.ndarray) -> None:
        self._fit_table(as_table(x), codes, subjects)

    def _predict_proba(self, x: ModelInput) -> np.ndarray:
        return self._predict_table(as_table(x)) if len(x) else np.empty((0, len(self.classes_)))

    @abstractmethod
    def _fit_table(self, table: np.ndarray, codes: np.ndarray, subjects: np.ndarray) -> None: ...

    @abstractmethod
    def _predict_table(self, table: np.ndarray) -> np.ndarray: ...


def row_weights(balance: bool, codes: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """Return (rows,) weights of mean 1: balanced over classes and subjects, or all equal."""
    return balanced_weights(codes, subjects) if balance else np.ones(len(codes))


def as_table(x: ModelInput) -> np.ndarray:
    """Return (rows, features) float32 values, having checked that all are finite."""
    table = np.asarray(x, dtype=np.float32).reshape(len(x), -1)
    if not np.isfinite(table).all():
        raise ModelError("the input holds NaN or infinite values; leave those rows out")
    return table


def standardiser(table: np.ndarray, weights: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """Return each column's ``mean`` and ``scale``. A constant column has scale 1."""
    mean = np.average(table.astype(float, copy=False), axis=0, weights=weights)
    deviation = np.sqrt(np.average((table - mean) ** 2, axis=0, weights=weights))
    return {"mean": mean, "scale": np.where(deviation > 1e-9 * np.abs(mean), deviation, 1)}


def feature_scaling(table: np.ndarray, standardize: bool) -> dict[str, np.ndarray]:
    """Return the ``standardiser``, or a ``mean`` and ``scale`` that change nothing."""
    if standardize:
        return standardiser(table)
    return {"mean": np.zeros(table.shape[1]), "scale": np.ones(table.shape[1])}


@cache
def _thread_pools(model: type) -> ThreadpoolController:
    # Finding the pools is slow. Once per class suffices: its module has loaded what it uses.
    return ThreadpoolController()

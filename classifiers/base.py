"""The scikit-learn contract that every model of the catalogue keeps."""

import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from eegdx.classifiers.entry import Runtime
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.windows import ModelInput, Windows

TrainingSet = tuple[ModelInput, np.ndarray, np.ndarray | None]


class Classifier(ClassifierMixin, BaseEstimator, ABC):
    """A model that is fitted on rows of windows, grouped by subject.

    Attributes
    ----------
    classes_ : the sorted labels, in the order of the probability columns.
    row_shape_ : shape of one row of input.
    training_ : JSON facts of the fit, such as ``parameters``, ``steps`` and ``epochs``.
    """

    def __init__(self, options: Any, runtime: Runtime) -> None:
        self.options = options
        self.runtime = runtime

    def fit(self, X: ModelInput, y: Any, groups: Any = None) -> Self:
        """Fit on ``X`` (rows, ...), with a label ``y`` and a subject ``groups`` per row.

        Without ``groups`` every row counts as a subject of its own.
        """
        self._fit(*self._prepare(X, y, groups))
        return self

    def predict_proba(self, X: ModelInput) -> np.ndarray:
        """Return (rows, classes) probabilities. No row depends on the others."""
        check_is_fitted(self)
        x = _as_input(X)
        if tuple(x.shape[1:]) != self.row_shape_:
            raise ModelError(f"fitted on rows of shape {self.row_shape_}, not {x.shape[1:]}")
        return np.asarray(self._predict_proba(x), dtype=float)

    def predict(self, X: ModelInput) -> np.ndarray:
        """Return the most probable label of each row, (rows,)."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def check(self, row_shape: tuple[int, ...], n_classes: int) -> None:
        """Raise ``ModelError``, without training, if the model cannot run on such input."""

    def stack_size(self, x: ModelInput) -> int:
        """Return how many folds of ``x`` are best given to ``fit_together`` at once."""
        return 1

    @classmethod
    def fit_together(cls, models: Sequence[Self], sets: Sequence[TrainingSet]) -> None:
        """Fit each model on its own (X, y, groups), all at once where the model can."""
        for model, training_set in zip(models, sets, strict=True):
            model.fit(*training_set)

    def save(self, folder: Path) -> None:
        """Write the fitted state to ``folder``, in formats that load without unpickling."""
        check_is_fitted(self)
        folder.mkdir(parents=True, exist_ok=True)
        facts = {
            "classes": self.classes_.tolist(),
            "row_shape": self.row_shape_,
            "training": self.training_,
        }
        (folder / "fit.json").write_text(json.dumps(facts, indent=1), encoding="utf-8")
        self._save(folder)

    def load(self, folder: Path) -> Self:
        """Restore what ``save`` wrote into this estimator, built with the same options."""
        facts = json.loads((folder / "fit.json").read_text(encoding="utf-8"))
        self.classes_ = np.asarray(facts["classes"])
        self.row_shape_ = tuple(facts["row_shape"])
        self.training_ = facts["training"]
        self._load(folder)
        return self

    def _prepare(
        self, X: ModelInput, y: Any, groups: Any
    ) -> tuple[ModelInput, np.ndarray, np.ndarray]:
        """Check a training set; return it with classes and subjects numbered from 0."""
        x = _as_input(X)
        groups = np.arange(len(x)) if groups is None else np.asarray(groups)
        if not len(x) == len(y) == len(groups):
            raise ModelError(f"{len(x)} rows, but {len(y)} labels and {len(groups)} groups")
        self.classes_, codes = np.unique(np.asarray(y), return_inverse=True)
        if len(self.classes_) < 2:
            raise ModelError("the training set holds one class only; two are needed")
        self.row_shape_ = tuple(x.shape[1:])
        self.training_ = {}
        self.check(self.row_shape_, len(self.classes_))
        return x, codes, np.unique(groups, return_inverse=True)[1]

    @abstractmethod
    def _fit(self, x: ModelInput, codes: np.ndarray, subjects: np.ndarray) -> None: ...

    @abstractmethod
    def _predict_proba(self, x: ModelInput) -> np.ndarray: ...

    @abstractmethod
    def _save(self, folder: Path) -> None: ...

    @abstractmethod
    def _load(self, folder: Path) -> None: ...


def _as_input(x: Any) -> ModelInput:
    return x if isinstance(x, Windows) else np.asarray(x, dtype=np.float32)

"""The scikit-learn contract that every model of the catalogue keeps."""

import json
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from eegdx.classifiers.errors import MissingGroupsWarning, ModelError
from eegdx.classifiers.inputs.windows import ModelInput, Windows
from eegdx.classifiers.options import Options, Runtime, checked_options

TrainingSet = tuple[ModelInput, np.ndarray, np.ndarray | None]

_NO_GROUPS = (
    "fit got no groups, so each row counts as a subject: inner folds and weights will split "
    "people. Pass groups, a subject per row. Inside a Pipeline, a search or cross_val_score, first "
    "call sklearn.set_config(enable_metadata_routing=True)."
)


class Classifier(ClassifierMixin, BaseEstimator, ABC):
    """A model that is fitted on rows of windows, grouped by subject.

    A subclass gives ``_fit``, ``_predict_proba``, ``_save`` and ``_load``. Each option is also a
    parameter for ``set_params``, and ``groups`` is requested from scikit-learn's metadata routing.

    Parameters
    ----------
    options : Options
        The model's settings.
    runtime : Runtime
        Its seed, device and threads.
    **changes
        Single options, as ``get_params`` lists them.

    Attributes
    ----------
    classes_
        The sorted labels, in the order of the probability columns.
    row_shape_
        Shape of one row of input.
    training_
        JSON facts of the fit, such as ``parameters``, ``steps`` and ``epochs``.
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(self, options: Any, runtime: Runtime, **changes: Any) -> None:
        self.options = options
        self.runtime = runtime
        if changes:
            self.set_params(**changes)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments and, if ``deep``, each option by its name."""
        each = dict(self.options) if deep and isinstance(self.options, Options) else {}
        return each | super().get_params(deep=False)

    def set_params(self, **params: Any) -> Self:
        """Change options by name, or replace ``options`` or ``runtime``."""
        whole = {name: params.pop(name) for name in self._get_param_names() if name in params}
        super().set_params(**whole)
        if params:
            # A grid made with NumPy holds NumPy's numbers.
            plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in params.items()}
            values = self.options.model_dump(exclude_unset=True) | plain
            self.options = checked_options(type(self).__name__, type(self.options), values)
        return self

    def fit(self, X: ModelInput, y: Any, groups: Any = None) -> Self:
        """Fit on ``X`` (rows, ...), with a label ``y`` and a subject ``groups`` per row.

        Without ``groups`` every row counts as a subject of its own, with a warning.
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

    def stack_size(self, x: ModelInput, share: float = 1.0) -> int:
        """Return how many folds of ``x`` ``fit_together`` takes in a ``share`` of the device."""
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
        if groups is None:
            warnings.warn(_NO_GROUPS, MissingGroupsWarning, stacklevel=3)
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


def estimator_rows(x: ModelInput) -> np.ndarray:
    """Return float64 rows as a user's estimator gets them: a built-in input is flattened."""
    rows = np.asarray(x).astype(float)
    if isinstance(x, Windows) and x.spec.representation not in ("raw", "function"):
        return rows.reshape(len(rows), -1)
    return rows


def _as_input(x: Any) -> ModelInput:
    return x if isinstance(x, Windows) else np.asarray(x, dtype=np.float32)

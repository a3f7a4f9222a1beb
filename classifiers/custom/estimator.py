"""Any scikit-learn classifier under the contract of the built-in models."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn import clone

from eegdx.classifiers.base import Classifier, estimator_rows
from eegdx.classifiers.custom.code import PickledCode
from eegdx.classifiers.custom.routing import fit_with_groups
from eegdx.classifiers.custom.saving import load_estimator, save_estimator
from eegdx.classifiers.custom.seeding import seeded
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.windows import ModelInput
from eegdx.classifiers.options import Runtime
from eegdx.classifiers.subjects import balanced_weights

_TORCH_PACKAGES = {"torch", "skorch"}


class EstimatorClassifier(Classifier):
    """Fits a clone exactly as ``cross_val_predict`` would.

    Parameters
    ----------
    options : EstimatorOptions
    runtime : Runtime
    code : PickledCode or None
        The user's estimator. Without it, one of scikit-learn's own classes can still be loaded.
    class_names : tuple of str
        The name of each label from 0 on; empty if labels are their own names.

    Attributes
    ----------
    estimator_ : the fitted clone.
    """

    def __init__(
        self, options: Any, runtime: Runtime, code: PickledCode | None, class_names: tuple[str, ...]
    ) -> None:
        super().__init__(options, runtime)
        self.code = code
        self.class_names = class_names

    def _fit(self, x: ModelInput, codes: np.ndarray, subjects: np.ndarray) -> None:
        assert self.code
        given = self.code.value
        names = np.array(self.class_names)[self.classes_] if self.class_names else None
        # scikit-learn numbers classes in the order of their names, and some fits depend on that.
        self.targets_ = np.argsort(np.argsort(self.classes_ if names is None else names))
        if names is not None and _names_classes(given):
            self.targets_ = names
        weights = balanced_weights(codes, subjects) if self.options.balance else None

        def fit() -> None:
            self.estimator_ = clone(given)
            with seeded(self.runtime.seed):
                rows, targets = self._rows(x), self.targets_[codes]
                fit_with_groups(self.estimator_, rows, targets, subjects, weights)

        if not self.code.packages & _TORCH_PACKAGES:
            return fit()
        import_module("torch")  # before seeding, in case the estimator imports it as it runs
        try:
            fit()
        except (RuntimeError, ValueError):
            # A torch module refuses float64 unless it was made for that.
            self.training_["dtype"] = "float32"
            fit()

    def _rows(self, x: ModelInput) -> np.ndarray:
        return estimator_rows(x).astype(self.training_.get("dtype", float), copy=False)

    def _predict_proba(self, x: ModelInput) -> np.ndarray:
        estimator, rows = self.estimator_, self._rows(x)
        order = np.asarray(getattr(estimator, "classes_", np.sort(self.targets_)))
        method = next(
            (name for name in ("predict_proba", "decision_function") if hasattr(estimator, name)),
            "predict",
        )
        with seeded(self.runtime.seed):
            output = np.asarray(getattr(estimator, method)(rows))
        shape = output.shape
        expected: tuple[int, ...] = (len(rows), len(order))
        if method == "predict":
            expected = expected[:1]
        elif method == "decision_function" and len(order) == 2 and output.ndim == 1:
            expected, output = expected[:1], np.column_stack([np.zeros_like(output), output])
        if shape != expected:
            raise ModelError(f"{method} returned shape {shape}, where {expected} is needed")
        if method == "predict":
            output = output[:, None] == order
            if not output.any(axis=1).all():
                raise ModelError(f"predict returned a label other than {order.tolist()}")
        elif method == "decision_function":
            output = softmax(output, axis=1)
        return output[:, [order.tolist().index(target) for target in self.targets_.tolist()]]

    def _save(self, folder: Path) -> None:
        save_estimator(self.estimator_, folder)
        (folder / "targets.json").write_text(json.dumps(self.targets_.tolist()), encoding="utf-8")

    def _load(self, folder: Path) -> None:
        self.estimator_ = load_estimator(folder, self.code)
        self.targets_ = np.array(json.loads((folder / "targets.json").read_text(encoding="utf-8")))


def _names_classes(estimator: Any) -> bool:
    """Say whether a parameter such as ``class_weight={"AD": 2}`` speaks of classes by name."""
    weights = (v for k, v in estimator.get_params().items() if k.endswith("class_weight"))
    return any(isinstance(v, dict) and any(isinstance(key, str) for key in v) for v in weights)

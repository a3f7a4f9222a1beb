"""Gradient-boosted trees. Each library is imported only by the model that uses it."""

import errno
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.tabular.base import TableClassifier, row_weights
from eegdx.classifiers.tuning import Range, Split, tune

_SHARED_SPACE = {
    "learning_rate": Range(0.01, 0.3),
    "column_share": Range(0.1, 1.0),
    "l2": Range(0.1, 100.0),
}


class Booster(TableClassifier):
    """Boosted trees, optionally tuned.

    Attributes
    ----------
    booster_ : the library's own fitted model, as SHAP's ``TreeExplainer`` takes it. With two
        classes its one output is the log odds of ``classes_[1]``.
    """

    space: ClassVar[Mapping[str, Range]]
    booster_: Any

    def _fit_table(self, table: np.ndarray, codes: np.ndarray, subjects: np.ndarray) -> None:
        if not np.ptp(table, axis=0).any():
            raise ModelError("every feature is constant over the training rows; is the EEG flat?")

        def fitted(options: Any, rows: Any) -> Any:
            weights = row_weights(options.balance, codes[rows], subjects[rows])
            return self._train(options, table[rows], codes[rows], weights)

        def out_of_fold(options: Any, splits: Sequence[Split]) -> np.ndarray:
            probabilities = np.empty((len(table), len(self.classes_)))
            for train, test in splits:
                probabilities[test] = self._probabilities(fitted(options, train), table[test])
            return probabilities

        options = self.options
        if options.tune_trials:
            changes = tune(options, self.space, out_of_fold, codes, subjects, self.runtime.seed)
            options = options.model_copy(update=changes)
            self.training_["tuned"] = changes
        self.booster_ = fitted(options, slice(None))

    def _predict_table(self, table: np.ndarray) -> np.ndarray:
        return self._probabilities(self.booster_, table)

    def _probabilities(self, booster: Any, table: np.ndarray) -> np.ndarray:
        output = np.asarray(self._output(booster, table), dtype=float)
        if output.ndim == 1:
            return np.column_stack([1 - output, output])
        return output / output.sum(axis=1, keepdims=True)  # XGBoost's are single precision

    def _objective(self, binary: str, multiclass: str) -> dict[str, Any]:
        n_classes = len(self.classes_)
        if n_classes == 2:
            return {"objective": binary}
        return {"objective": multiclass, "num_class": n_classes}

    @abstractmethod
    def _train(
        self, options: Any, table: np.ndarray, codes: np.ndarray, weights: np.ndarray
    ) -> Any:
        """Return the library's fitted model."""

    @abstractmethod
    def _output(self, booster: Any, table: np.ndarray) -> np.ndarray:
        """Return (rows, classes) probabilities, or (rows,) for the second of two classes."""


class LightGBM(Booster):
    """LightGBM, saved in its text format."""

    space: ClassVar = _SHARED_SPACE | {"leaves": Range(2, 63), "min_child_weight": Range(0.5, 50.0)}

    def _train(
        self, options: Any, table: np.ndarray, codes: np.ndarray, weights: np.ndarray
    ) -> Any:
        import lightgbm

        settings = {
            **self._objective("binary", "multiclass"),
            "learning_rate": options.learning_rate,
            "num_leaves": options.leaves,
            "min_sum_hessian_in_leaf": options.min_child_weight,
            # LightGBM's own 20 rows would forbid every split in a very small cohort.
            "min_data_in_leaf": int(np.clip(len(table) // 10, 1, 20)),
            "feature_fraction": options.column_share,
            "lambda_l2": options.l2,
            "max_bin": options.bins,
            "bin_construct_sample_cnt": options.bin_rows,
            "force_col_wise": True,
            "deterministic": True,
            "seed": self.runtime.seed,
            "num_threads": self.runtime.threads,
            "verbosity": -1,
        }
        return lightgbm.train(
            settings, lightgbm.Dataset(table, codes, weight=weights), options.trees
        )

    def _output(self, booster: Any, table: np.ndarray) -> np.ndarray:
        return booster.predict(table, num_threads=self.runtime.threads)

    def _save(self, folder: Path) -> None:
        (folder / "lightgbm.txt").write_bytes(self.booster_.model_to_string().encode())

    def _load(self, folder: Path) -> None:
        import lightgbm

        self.booster_ = lightgbm.Booster(model_str=(folder / "lightgbm.txt").read_bytes().decode())


class XGBoost(Booster):
    """XGBoost, saved as UBJSON."""

    space: ClassVar = _SHARED_SPACE | {
        "depth": Range(1, 8),
        "min_child_weight": Range(0.5, 50.0),
        "subsample": Range(0.5, 1.0),
    }

    def _train(
        self, options: Any, table: np.ndarray, codes: np.ndarray, weights: np.ndarray
    ) -> Any:
        import xgboost

        threads = self.runtime.threads
        settings = {
            **self._objective("binary:logistic", "multi:softprob"),
            "learning_rate": options.learning_rate,
            "max_depth": options.depth,
            "gamma": options.gamma,
            "subsample": options.subsample,
            "min_child_weight": options.min_child_weight,
            "colsample_bytree": options.column_share,
            "lambda": options.l2,
            "tree_method": "hist",
            "max_bin": options.bins,
            "seed": self.runtime.seed,
            "nthread": threads,
        }
        rows = xgboost.DMatrix(table, codes, weight=weights, nthread=threads)
        return xgboost.train(settings, rows, options.trees)

    def _output(self, booster: Any, table: np.ndarray) -> np.ndarray:
        return booster.inplace_predict(table)

    def _save(self, folder: Path) -> None:
        (folder / "xgboost.ubj").write_bytes(self.booster_.save_raw("ubj"))

    def _load(self, folder: Path) -> None:
        import xgboost

        saved = bytearray((folder / "xgboost.ubj").read_bytes())
        self.booster_ = xgboost.Booster({"nthread": self.runtime.threads}, model_file=saved)


class CatBoost(Booster):
    """CatBoost, saved in its binary format."""

    space: ClassVar = _SHARED_SPACE | {"depth": Range(2, 7)}

    def _train(
        self, options: Any, table: np.ndarray, codes: np.ndarray, weights: np.ndarray
    ) -> Any:
        import catboost

        booster = catboost.CatBoostClassifier(
            iterations=options.trees,
            learning_rate=options.learning_rate,
            depth=options.depth,
            rsm=options.column_share,
            l2_leaf_reg=options.l2,
            border_count=options.bins - 1,
            random_seed=self.runtime.seed,
            thread_count=self.runtime.threads,
            allow_writing_files=False,
            logging_level="Silent",
        )
        return booster.fit(table, codes, sample_weight=weights)

    def _output(self, booster: Any, table: np.ndarray) -> np.ndarray:
        return booster.predict_proba(table, thread_count=self.runtime.threads)

    def _save(self, folder: Path) -> None:
        from catboost import CatBoostError

        try:
            self.booster_.save_model(str(folder / "catboost.cbm"))
        except CatBoostError as error:  # which is how it reports a full disk
            raise OSError(errno.EIO, str(error)) from error

    def _load(self, folder: Path) -> None:
        import catboost

        saved = (folder / "catboost.cbm").read_bytes()
        self.booster_ = catboost.CatBoostClassifier().load_model(blob=saved)

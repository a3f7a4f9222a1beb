"""Exact TreeSHAP (Lundberg et al. 2020), as each boosting library computes it."""

from typing import Any

import numpy as np

from eegdx.classifiers.explanations.result import Attribution, odds_contrasts
from eegdx.classifiers.inputs.representations import feature_labels
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.tabular.base import as_table
from eegdx.classifiers.tabular.boosters import Booster, CatBoost, LightGBM, XGBoost


def tree_shap(model: Booster, x: Windows, background: Windows) -> Attribution:
    """Return the SHAP values of boosted trees, which use no ``background``."""
    table = as_table(x)
    parts, scores = _LIBRARIES[type(model)](model.booster_, table, model.runtime.threads)
    # The last part is the reference score.
    parts = np.asarray(parts, float).reshape(len(table), -1, table.shape[1] + 1)
    # With two classes, the one score is that of the second against a first fixed at 0.
    contrasts = odds_contrasts(len(model.classes_))[:, -parts.shape[1] :]
    change = (scores.reshape(len(table), -1) - parts[..., -1]) @ contrasts.T
    return Attribution(contrasts @ parts[..., :-1], feature_labels(x.spec, x.channels), change)


def _lightgbm(booster: Any, table: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
    return (
        booster.predict(table, pred_contrib=True, num_threads=threads),
        booster.predict(table, raw_score=True, num_threads=threads),
    )


def _xgboost(booster: Any, table: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
    import xgboost

    rows = xgboost.DMatrix(table, nthread=threads)
    return booster.predict(rows, pred_contribs=True), booster.predict(rows, output_margin=True)


def _catboost(booster: Any, table: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
    import catboost

    rows = catboost.Pool(table, thread_count=threads)
    return (
        booster.get_feature_importance(rows, type="ShapValues", thread_count=threads),
        booster.predict(rows, prediction_type="RawFormulaVal", thread_count=threads),
    )


_LIBRARIES: dict[type, Any] = {LightGBM: _lightgbm, XGBoost: _xgboost, CatBoost: _catboost}

"""Choose a model's settings with Optuna, on inner folds grouped by subject."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.tabular.base import Split, inner_splits, row_weights


class Range(NamedTuple):
    """Bounds of one option, searched on a log scale. Whole bounds give whole values."""

    low: float
    high: float


def tune(
    options: Any,
    space: Mapping[str, Range],
    out_of_fold: Callable[[Any, Sequence[Split]], np.ndarray],
    codes: np.ndarray,
    subjects: np.ndarray,
    seed: int,
) -> dict[str, float]:
    """Return the changes to ``options`` with the least held-out log loss.

    ``out_of_fold(options, splits)`` fits on each split's training rows, and returns the (rows,
    classes) probabilities of the held-out ones; NaN, from a fit that diverged, counts as wrong.
    ``options`` as given competes too, and wins as an empty result.
    """
    import optuna

    splits = inner_splits(codes, subjects, options.tune_folds, seed)
    if not splits:
        raise ModelError("tuning needs 2 training subjects in each class; set tune_trials to 0")
    weights = row_weights(options.balance, codes, subjects)

    def loss(changes: Mapping[str, float]) -> float:
        probabilities = out_of_fold(options.model_copy(update=changes), splits)
        of_truth = np.nan_to_num(probabilities[np.arange(len(codes)), codes])
        return float(np.average(-np.log(np.maximum(of_truth, 1e-12)), weights=weights))

    def objective(trial: optuna.Trial) -> float:
        for name, (low, high) in space.items():
            suggest: Any = trial.suggest_int if isinstance(low, int) else trial.suggest_float
            suggest(name, low, high, log=True)
        return loss(trial.params)

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
        study.optimize(objective, n_trials=options.tune_trials)
    finally:
        optuna.logging.set_verbosity(verbosity)
    return study.best_params if study.best_value < loss({}) else {}

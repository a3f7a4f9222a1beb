"""Inner folds grouped by subject, and choosing a model's settings on them with Optuna."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.subjects import balanced_weights, subject_folds

Split = tuple[np.ndarray, np.ndarray]


class Range(NamedTuple):
    """Bounds of one option, searched on a log scale. Whole bounds give whole values."""

    low: float
    high: float


def inner_splits(codes: np.ndarray, subjects: np.ndarray, n_folds: int, seed: int) -> list[Split]:
    """Return (training, held-out) row masks; none if a class would vanish from a training set."""
    fold = subject_folds(codes, subjects, min(n_folds, len(np.unique(subjects))), seed)
    splits = [(fold != number, fold == number) for number in np.unique(fold)]
    n_classes = len(np.unique(codes))
    return splits if all(len(np.unique(codes[train])) == n_classes for train, _ in splits) else []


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
    weights = balanced_weights(codes, subjects) if options.balance else np.ones(len(codes))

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

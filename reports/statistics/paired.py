"""Whether two models differ, judged on the subjects that both were tested on."""

from dataclasses import dataclass
from functools import lru_cache
from math import comb, erfc, prod, sqrt

import numpy as np
import pandas as pd

from eegdx.reports.statistics.resampling import (
    DESIGN_EFFECT,
    N_BOOT,
    PRIOR_SUBJECTS,
    Estimate,
    design_effect,
    interval,
    prior_weights,
    subject_weights,
)

ALPHA = 0.05
MAX_EXACT_OUTCOMES = 250_000
# Enough that the smallest p-value survives Holm's correction for all pairs of 45 models.
RANDOM_FLIPS = 19_999


@dataclass(frozen=True)
class PairedTest:
    """The first model's score over subjects, such as balanced accuracy, less the second's."""

    subjects: int
    difference: Estimate
    p_value: float


def paired_test(
    first: pd.DataFrame, second: pd.DataFrame, seed: int = 0, *, cv: str = "loso"
) -> PairedTest | None:
    """Compare two ``Evaluation.subjects`` tables; None unless they share two classes' subjects.

    With repeats, a subject counts once, by the share of repeats in which a model was right.
    """
    effect = design_effect(cv, max(table["repeat"].nunique() for table in (first, second)))
    return compare_shares(share_right(first), share_right(second), seed, effect=effect)


def share_right(subjects: pd.DataFrame) -> pd.Series:
    """Return how often each (subject, diagnosis) was classified rightly, from 0 to 1."""
    right = subjects["diagnosis"].astype(str) == subjects["predicted"].astype(str)
    return right.groupby([subjects["subject"], subjects["diagnosis"]], observed=True).mean()


def compare_shares(
    first: pd.Series, second: pd.Series, seed: int = 0, *, effect: float = DESIGN_EFFECT
) -> PairedTest | None:
    """Do ``paired_test`` on two results of ``share_right``, given the ``design_effect``.

    A fixed test set gets the sign-flip test. A cross-validation gets its normal form, with the
    variance multiplied by ``effect``, and never a smaller p-value than a fixed test set would.
    """
    if not first.index.equals(second.index):
        first, second = first.align(second, join="inner")
    label, classes = pd.factorize(first.index.get_level_values("diagnosis"))
    k = len(classes)
    if k < 2:
        return None
    balance = 1 / (k * np.bincount(label)[label])
    # Cross-validation can push a useless model far below chance, which is no real difference.
    lift, other_lift = (max(1 / k - balance @ s.to_numpy(), 0.0) for s in (first, second))
    gains = first.to_numpy() - second.to_numpy()
    return compare_gains(gains, label, np.full(k, 1 / k), (lift, other_lift), seed, effect)


def compare_gains(
    gains: np.ndarray,
    label: np.ndarray,
    scale: np.ndarray,
    lifts: tuple[float, float],
    seed: int,
    effect: float,
) -> PairedTest:
    """Test a weighted mean over classes of the subjects' ``gains``, each from -1 to 1.

    ``label`` (subjects,) indexes the weights ``scale`` (classes,). ``lifts`` is how far each of the
    two models is below chance, which counts under cross-validation alone.
    """
    value, low, high = interval(class_mean_draws(gains, label, seed, effect) @ scale)
    terms = gains * (scale / np.bincount(label))[label]
    p_value = sign_flip_p_value(terms, seed)
    if effect > 1 and gains.any():
        lift, other_lift = lifts
        z = (value + lift - other_lift) / sqrt(effect * np.sum(terms**2))
        p_value = max(p_value, erfc(abs(z) / sqrt(2)))
        low, high = max(low - other_lift, -1.0), min(high + lift, 1.0)
    return PairedTest(len(gains), (value, low, high), p_value)


def class_mean_draws(gains: np.ndarray, label: np.ndarray, seed: int, effect: float) -> np.ndarray:
    """Return each class's mean gain, (draws, classes), in each bootstrap draw."""
    member = np.eye(label.max() + 1)[label]
    weights, prior = _draws(*member.shape, seed, effect)
    totals = weights @ (member * gains[:, None]) + prior[:, 0] - prior[:, 1]
    return totals / (weights @ member + prior.sum(axis=1))


@lru_cache(maxsize=4)
def _draws(n_subjects: int, k: int, seed: int, effect: float) -> tuple[np.ndarray, np.ndarray]:
    """Weights of the subjects, and of the prior's, whom only one of the models gets right."""
    rng = np.random.default_rng(seed)
    mass = np.full((2, k), PRIOR_SUBJECTS / k)
    return subject_weights(rng, N_BOOT, n_subjects, effect), prior_weights(rng, N_BOOT, mass)


def sign_flip_p_value(differences: np.ndarray, seed: int = 0) -> float:
    """Return the two-sided p-value of a sum of paired differences, each as likely + as -.

    For differences of one size this is McNemar's exact test. Few distinct sizes are enumerated;
    many are flipped at random.
    """
    differences = differences[np.abs(differences) > 1e-12]
    observed = abs(differences.sum()) - 1e-9
    sizes, counts = np.unique(np.abs(differences).round(14), return_counts=True)
    if prod(count + 1 for count in counts.tolist()) > MAX_EXACT_OUTCOMES:
        rng = np.random.default_rng(seed)
        sums = np.zeros(RANDOM_FLIPS)
        for size, count in zip(sizes, counts, strict=True):
            sums += size * (2 * rng.binomial(count, 0.5, RANDOM_FLIPS) - count)
        return float((1 + np.count_nonzero(np.abs(sums) >= observed)) / (1 + RANDOM_FLIPS))
    sums, chances = np.zeros(1), np.ones(1)
    for size, count in zip(sizes, counts.tolist(), strict=True):
        sums = np.add.outer(sums, size * np.arange(-count, count + 1, 2)).ravel()
        chances = np.outer(chances, [comb(count, i) / 2**count for i in range(count + 1)]).ravel()
    return min(1.0, float(chances[np.abs(sums) >= observed].sum()))


def holm(p_values: np.ndarray) -> np.ndarray:
    """Return p-values corrected for their number by Holm's (1979) step-down method."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)

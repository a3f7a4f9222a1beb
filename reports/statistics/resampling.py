"""Intervals from a Bayesian bootstrap over subjects (Rubin 1981).

Each draw gives every subject a random weight, which all of that person's windows and repeats
share. Unlike drawing with replacement, this never loses a small class. A plain bootstrap also
claims certainty when nobody was misclassified, so each draw adds a prior: half a subject who is
right and half a one who is wrong. For a proportion of subjects that is exactly Jeffreys' interval.

That suits a fixed test set. In a cross-validation each subject helps to train the models that
score the others, so their errors are correlated, and a subject counts for 1 / ``DESIGN_EFFECT``.
"""

import numpy as np

CONFIDENCE = 0.95
N_BOOT = 2000
PRIOR_SUBJECTS = 0.5
#: Calibrated on simulated cross-validations; ``benchmarks/interval_coverage.py`` checks it.
DESIGN_EFFECT = 1.8
#: Stands between a protocol and the number of local controls.
LOCAL_CONTROLS = "+local:"

#: A value and the ends of its interval.
Estimate = tuple[float, float, float]


def design_effect(cv: str, repeats: int) -> float:
    """Return by how much a protocol multiplies the variance that independent subjects have.

    It is 1 only where nobody who is scored ever trains a model. Under ``site``, and over several
    hold-outs, people train for one another as they do in folds.
    """
    fixed = cv.startswith(("split", "external")) or (cv.startswith("holdout") and repeats == 1)
    return 1.0 if fixed else DESIGN_EFFECT


def draws_local_controls(cv: str) -> bool:
    """Say whether a protocol's repeats are draws of local controls among the same people."""
    return LOCAL_CONTROLS in cv


def subject_weights(
    rng: np.random.Generator, n_boot: int, n_subjects: int, effect: float = 1.0
) -> np.ndarray:
    """Return (1 + n_boot, subjects) weights. Row 0 is all ones, and so gives the estimate."""
    return np.vstack([np.ones(n_subjects), rng.standard_gamma(1 / effect, (n_boot, n_subjects))])


def prior_weights(rng: np.random.Generator, n_boot: int, mass: np.ndarray) -> np.ndarray:
    """Return (1 + n_boot, *mass.shape) weights of mean ``mass``, with zeros in row 0."""
    draws = rng.standard_gamma(mass, (n_boot, *mass.shape))
    return np.concatenate([np.zeros((1, *mass.shape)), draws])


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide, giving NaN where there is nothing to divide by."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def mean_over_repeats(draws: list[np.ndarray]) -> np.ndarray:
    """Average (1 + n_boot,) draws over the repeats in which the estimate is defined."""
    defined = [repeat for repeat in draws if not np.isnan(repeat[0])]
    return np.mean(defined, axis=0) if defined else np.full_like(draws[0], np.nan)


def one_repeat_each(draws: list[np.ndarray]) -> np.ndarray:
    """Like ``mean_over_repeats``, but the repeats take turns to give the bootstrap draws.

    That suits draws of local controls. A site adapts once, so its interval has to hold the
    difference that the choice of controls makes, which a mean would average away.
    """
    defined = np.array([repeat for repeat in draws if not np.isnan(repeat[0])] or draws)
    columns = np.arange(defined.shape[1])
    return np.append(defined[:, 0].mean(), defined[columns % len(defined), columns][1:])


def interval(draws: np.ndarray) -> Estimate:
    """Return the estimate (``draws[0]``) and the ends of its interval, which always holds it."""
    value = float(draws[0])
    if np.isnan(value) or len(draws) == 1:
        return value, np.nan, np.nan
    ordered, tail = np.sort(draws[1:]), (1 - CONFIDENCE) / 2
    # The same as np.quantile, whose overhead would be most of a metrics table's time.
    places = np.array([tail, 1 - tail]) * (len(ordered) - 1)
    low, high = np.interp(places, np.arange(len(ordered)), ordered).tolist()
    return value, min(low, value), max(high, value)

"""The usual tests of a table of participants. Each is None where there is nothing to compare."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

#: Below this expected count, chi-squared's p comes from random tables with the same margins.
LEAST_EXPECTED = 5


class Test(NamedTuple):
    """A test's name, and its two-sided p-value."""

    name: str
    p: float


def mean_test(samples: Sequence[np.ndarray]) -> Test | None:
    """Return Welch's test of the classes' means."""
    from eegdx.reports.statistics.groups import compare_groups

    if len(samples) < 2:
        return None
    groups = np.repeat(range(len(samples)), [len(sample) for sample in samples])
    (p,) = compare_groups(np.concatenate(samples)[:, None], groups, permutations=0)["p"]
    return None if np.isnan(p) else Test("Welch's t" if len(samples) == 2 else "Welch's ANOVA", p)


def rank_test(samples: Sequence[np.ndarray]) -> Test | None:
    """Return the test of the classes' ranks."""
    from scipy import stats

    if len(samples) < 2 or not np.ptp(np.concatenate(samples)):
        return None
    if len(samples) == 2:
        return Test("Mann–Whitney", stats.mannwhitneyu(samples[0], samples[1]).pvalue)
    return Test("Kruskal–Wallis", stats.kruskal(*samples).pvalue)


def category_test(counts: np.ndarray) -> Test | None:
    """Return the test of independence of (categories, classes) counts."""
    from scipy import stats

    counts = counts[counts.any(axis=1)]
    if min(counts.shape) < 2:
        return None
    if counts.shape == (2, 2):
        return Test("Fisher's exact", stats.fisher_exact(counts).pvalue)
    if stats.contingency.expected_freq(counts).min() >= LEAST_EXPECTED:
        return Test("Pearson's chi-squared", stats.chi2_contingency(counts).pvalue)
    method = stats.MonteCarloMethod(rng=np.random.default_rng(0))
    simulated = stats.chi2_contingency(counts, correction=False, method=method)
    return Test("Monte Carlo chi-squared", simulated.pvalue)

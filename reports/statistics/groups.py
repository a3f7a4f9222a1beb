"""Tests of many features between groups of people, and of their relation to a clinical variable.

``values`` is always (subjects, features). A NaN leaves that subject out for that feature alone. A
feature that cannot be tested gets NaN and a ``note``, and counts in no correction.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special, stats

PERMUTATIONS = 9999
FEWEST_PER_GROUP = 2
FEWEST_FOR_RHO = 4
POOLING_MISLEADS = (
    "the smaller class varies more. A linear model assumes that they vary alike, so its p-values "
    "are too small here: rely on the columns p_robust and p_robust_fdr instead"
)

_Z_95 = special.ndtri(0.975)
# Of a feature's total variance. What lies below is rounding.
_NO_VARIANCE = 1e-12
# The same statistic, summed in another order, must still count as a tie.
_TIE = 1e-9
_VALUES_AT_ONCE = 1_000_000
# The variance of a difference, over what a linear model takes it for. At this, 5% becomes 8%.
_MOST_UNDERSTATED = 1.25
_EFFECT = ("difference", "t", "df", "g", "g_low", "g_high", "p_robust")

Columns = dict[str, np.ndarray]
#: Takes (shuffles, subjects) orders of the subjects, and gives (shuffles, features) F statistics.
Statistic = Callable[[np.ndarray], np.ndarray]


def compare_groups(
    values: np.ndarray,
    groups: np.ndarray,
    covariates: np.ndarray | None = None,
    *,
    permutations: int = PERMUTATIONS,
    seed: int = 0,
) -> pd.DataFrame:
    """Test whether each feature's mean differs between two groups or more.

    Without covariates this is Welch's analysis of variance, which for two groups is Welch's t test.
    With them it is the F test of the groups in an ordinary linear model.

    Parameters
    ----------
    values : array, shape (subjects, features)
    groups : array, shape (subjects,)
        Numbered from 0.
    covariates : array, shape (subjects, columns), optional
        As ``covariate_matrix`` gives them, with no missing value.
    permutations, seed : int
        The shuffles behind ``p_fwer``: of whole subjects or, with covariates, of what those leave
        unexplained (Freedman and Lane 1983).

    Returns
    -------
    DataFrame
        A row per feature: ``n, f, df_groups, df, p, p_fdr, p_fwer, note``. ``p_fdr`` is Benjamini
        and Hochberg's. ``p_fwer`` compares ``f`` with the largest of all features in each shuffle,
        and is never below ``p``.
    """
    return pd.DataFrame(_tests(values, groups, covariates, permutations, seed))


def compare_pairs(
    values: np.ndarray,
    groups: np.ndarray,
    covariates: np.ndarray | None = None,
    *,
    permutations: int = PERMUTATIONS,
    seed: int = 0,
) -> pd.DataFrame:
    """Compare each pair of groups, on its own subjects, as ``compare_groups`` does.

    Hedges' g is the difference ``a - b`` over the pooled standard deviation, corrected for small
    samples. With covariates, both are the linear model's. Its 95% interval is the normal one.

    Returns
    -------
    DataFrame
        A row per pair and ``feature``, which are numbered: ``a, b``, then each group's ``n, mean,
        sd`` as measured, and ``difference, t, df, g, g_low, g_high, p, p_fdr, p_fwer, note``. Both
        corrections cover all pairs, ``p_fwer`` by Bonferroni's factor. With covariates,
        ``p_robust`` and ``p_robust_fdr`` let the groups' variances differ (HC3 standard errors).
    """
    pairs = []
    for a, b in combinations(range(groups.max() + 1), 2):
        rows = np.isin(groups, (a, b))
        pair = values[rows], (groups[rows] == b).astype(int)
        own = None if covariates is None else covariates[rows]
        tests, width = _tests(*pair, own, permutations, seed), values.shape[1]
        numbers = {"a": np.full(width, a), "b": np.full(width, b), "feature": np.arange(width)}
        decisions = {name: tests[name] for name in ("p", "p_fdr", "p_fwer", "note")}
        pairs.append(numbers | _effects(*pair, own, tests) | decisions)
    table = {name: np.concatenate([part[name] for part in pairs]) for name in pairs[0]}
    table["p_fdr"] = false_discovery(table["p"])
    if covariates is None:
        del table["p_robust"]  # Welch's test is robust already
    else:
        table["p_robust_fdr"] = false_discovery(table["p_robust"])
    table["p_fwer"] = np.minimum(1, len(pairs) * table["p_fwer"])
    return pd.DataFrame(table)


def pooling_misleads(pair: pd.DataFrame) -> bool:
    """Say whether the smaller group varies so much more that a linear model's p is too small.

    ``pair`` holds one pair's rows of ``compare_pairs``. The typical feature decides.
    """
    n_a, n_b, var_a, var_b = pair["n_a"], pair["n_b"], pair["sd_a"] ** 2, pair["sd_b"] ** 2
    pooled = ((n_a - 1) * var_a + (n_b - 1) * var_b) / (n_a + n_b - 2) * (1 / n_a + 1 / n_b)
    return bool(((var_a / n_a + var_b / n_b) / pooled).median() > _MOST_UNDERSTATED)


def rank_correlations(
    values: np.ndarray, variable: np.ndarray, covariates: np.ndarray | None = None
) -> pd.DataFrame:
    """Return Spearman's rho of each feature with a (subjects,) variable, which may hold NaN.

    With covariates it is the partial correlation of the ranks. The 95% interval is Bonett and
    Wright's (2000). ``p`` is from Student's t, but never below that of the most extreme order.

    Returns
    -------
    DataFrame
        A row per feature: ``n, rho, rho_low, rho_high, p, p_fdr, note``.
    """
    values = np.where(np.isnan(variable)[:, None], np.nan, values)
    width = values.shape[1]
    n, free, rho = np.zeros(width, int), np.full(width, np.nan), np.full(width, np.nan)
    notes = np.full(width, "too few subjects", object)
    for rows, columns in _complete_blocks(values):
        n[columns] = count = rows.sum()
        if count < FEWEST_FOR_RHO:
            continue
        own = np.empty((count, 0)) if covariates is None else covariates[rows]
        basis = _basis(stats.rankdata(own, axis=0))
        if (left := count - basis.shape[1] + 1) < FEWEST_FOR_RHO:
            continue
        ranks = stats.rankdata(np.column_stack([variable, values[:, columns]])[rows], axis=0)
        residuals = _residuals(_standardised(ranks), basis)
        varies = (residuals**2).mean(axis=0) > _NO_VARIANCE
        if not varies[0]:
            notes[columns] = "the variable does not vary"
            continue
        scaled = _standardised(residuals)
        notes[columns], free[columns] = np.where(varies[1:], "", "does not vary"), left
        rho[columns] = np.where(varies[1:], scaled[:, 0] @ scaled[:, 1:] / count, np.nan)
    rho = rho.round(14).clip(-1, 1)
    with np.errstate(divide="ignore"):
        t = rho * np.sqrt((free - 2) / (1 - rho**2))
    p = np.maximum(2 * stats.t.sf(np.abs(t), free - 2), 2 / special.gamma(free + 1))
    z = np.arctanh(np.where(np.abs(rho) < 1, rho, np.nan))
    margin = _Z_95 * np.sqrt((1 + rho**2 / 2) / (free - 3))
    estimate = {"rho": rho, "rho_low": np.tanh(z - margin), "rho_high": np.tanh(z + margin)}
    return pd.DataFrame({"n": n, **estimate, "p": p, "p_fdr": false_discovery(p), "note": notes})


def covariate_matrix(covariates: pd.DataFrame) -> np.ndarray:
    """Return (subjects, columns): numbers as they are, and a column of 0 and 1 per category."""
    return pd.get_dummies(covariates).to_numpy(float)


def false_discovery(p: np.ndarray) -> np.ndarray:
    """Return Benjamini and Hochberg's corrected p-values, among those that are not NaN."""
    corrected, known = np.full(len(p), np.nan), ~np.isnan(p)
    corrected[known] = stats.false_discovery_control(p[known])
    return corrected


def _tests(
    values: np.ndarray,
    groups: np.ndarray,
    covariates: np.ndarray | None,
    permutations: int,
    seed: int,
) -> Columns:
    count, width = values.shape
    found = {name: np.full(width, np.nan) for name in ("n", "f", "df_groups", "df")}
    notes, largest = np.full(width, "", object), np.zeros(permutations)
    unshuffled = np.tile(np.arange(count), (permutations, 1))
    shuffles = np.random.default_rng(seed).permuted(unshuffled, axis=1)
    for rows, columns in _complete_blocks(values):
        own = None if covariates is None else covariates[rows]
        test = _group_test(values[np.ix_(rows, columns)], groups[rows], groups.max() + 1, own)
        found["n"][columns], notes[columns] = rows.sum(), test.notes
        if test.statistic is None:
            continue
        tested = columns[test.notes == ""]
        found["f"][tested] = test.statistic(np.arange(rows.sum())[None])[0]
        found["df_groups"][tested], found["df"][tested] = groups.max(), test.df
        orders, step = _restricted(shuffles, rows), max(1, _VALUES_AT_ONCE // (len(tested) + count))
        for start in range(0, permutations, step):
            part = slice(start, start + step)
            largest[part] = np.maximum(largest[part], test.statistic(orders[part]).max(axis=1))
    p = special.fdtrc(found["df_groups"], found["df"], found["f"])
    beaten = permutations - np.searchsorted(np.sort(largest), found["f"] * (1 - _TIE))
    p_fwer = np.maximum(p, (1 + beaten) / (1 + permutations))
    found["n"] = found["n"].astype(int)
    return found | {"p": p, "p_fdr": false_discovery(p), "p_fwer": p_fwer, "note": notes}


@dataclass(frozen=True)
class _GroupTest:
    """Of complete features. ``statistic`` and its error's ``df`` cover those with no note."""

    notes: np.ndarray
    statistic: Statistic | None = None
    df: np.ndarray | int = 0


def _group_test(
    values: np.ndarray, groups: np.ndarray, n_groups: int, covariates: np.ndarray | None
) -> _GroupTest:
    def untested(note: str) -> _GroupTest:
        return _GroupTest(np.full(values.shape[1], note, object))

    members = np.eye(n_groups)[groups]
    if members.sum(axis=0).min() < FEWEST_PER_GROUP:
        return untested("too few subjects")
    own = members[:, :0] if covariates is None else covariates
    reduced, full = _basis(own), _basis(np.column_stack([own, members]))
    if (df := len(values) - full.shape[1]) < 1:
        return untested("too few subjects for these covariates")
    if full.shape[1] - reduced.shape[1] < n_groups - 1:
        return untested("the covariates determine the class")
    values = _standardised(values)
    varies = (_residuals(values, full) ** 2).mean(axis=0) > _NO_VARIANCE
    note = "does not vary within the classes"
    if covariates is not None:
        note += ", but for the covariates"
    if not varies.any():
        return untested(note)
    notes, values = np.where(varies, "", note).astype(object), values[:, varies]
    if covariates is None:
        df = _welch(values, members, np.arange(len(values))[None])[1][0]
        return _GroupTest(notes, lambda orders: _welch(values, members, orders)[0], df)
    return _GroupTest(notes, partial(_linear_f, _residuals(values, reduced), reduced, full), df)


def _welch(
    values: np.ndarray, members: np.ndarray, orders: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return Welch's F and its error's degrees of freedom, each (shuffles, features)."""
    k, counts = members.shape[1], members.sum(axis=0)[:, None, None]
    shuffled = members.T[:, orders]
    means = shuffled @ values / counts
    variances = (shuffled @ values**2 - counts * means**2) / (counts - 1)
    weights = counts / np.maximum(variances, _NO_VARIANCE)
    shares = weights / weights.sum(axis=0)
    between = (weights * (means - (shares * means).sum(axis=0)) ** 2).sum(axis=0) / (k - 1)
    doubt = ((1 - shares) ** 2 / (counts - 1)).sum(axis=0) / (k**2 - 1)
    return between / (1 + 2 * (k - 2) * doubt), 1 / (3 * doubt)


def _linear_f(
    residuals: np.ndarray, reduced: np.ndarray, full: np.ndarray, orders: np.ndarray
) -> np.ndarray:
    """Return the F of the ``full`` model over the ``reduced`` one, both as orthonormal bases.

    Shuffling the rows of both equals shuffling the reduced model's residuals and fitting again.
    """
    by_reduced, by_full = (
        sum((column[orders] @ residuals) ** 2 for column in basis.T) for basis in (reduced, full)
    )
    error = np.maximum((residuals**2).sum(axis=0) - by_full, _NO_VARIANCE)
    gain = np.maximum(by_full - by_reduced, 0) / (full.shape[1] - reduced.shape[1])
    return gain / error * (len(full) - full.shape[1])


def _effects(
    values: np.ndarray, is_b: np.ndarray, covariates: np.ndarray | None, tests: Columns
) -> Columns:
    found = {name: np.full(values.shape[1], np.nan) for name in _EFFECT}
    is_tested = tests["note"] == ""
    for rows, columns in _complete_blocks(values):
        if not len(columns := columns[is_tested[columns]]):
            continue
        basis = _basis(values[rows, :0] if covariates is None else covariates[rows])
        is_a, own = (_residuals(x, basis) for x in (1 - is_b[rows], values[np.ix_(rows, columns)]))
        difference, df = is_a @ own / (is_a @ is_a), rows.sum() - basis.shape[1] - 1
        squares = (own - np.outer(is_a, difference)) ** 2
        spread = np.sqrt(squares.sum(axis=0) / df)
        leverage = (basis**2).sum(axis=1) + is_a**2 / (is_a @ is_a)
        influence = is_a / (is_a @ is_a) / np.maximum(1 - leverage, 1e-6)
        robust_t = np.abs(difference) / np.sqrt(influence**2 @ squares)
        g = (1 - 3 / (4 * df - 1)) * difference / spread
        margin = _Z_95 * np.sqrt(1 / (is_a @ is_a) + g**2 / (2 * (df + 2)))
        effect = {"difference": difference, "g": g, "g_low": g - margin, "g_high": g + margin}
        effect["p_robust"] = 2 * special.stdtr(df, -robust_t)
        for name, value in effect.items():
            found[name][columns] = value
    found |= {"t": np.sign(found["difference"]) * np.sqrt(tests["f"]), "df": tests["df"]}
    (n_a, mean_a, sd_a), (n_b, mean_b, sd_b) = (_moments(values[is_b == side]) for side in (0, 1))
    sizes = {"n_a": n_a, "n_b": n_b}
    return sizes | {"mean_a": mean_a, "mean_b": mean_b, "sd_a": sd_a, "sd_b": sd_b} | found


def _moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each feature's count, mean and standard deviation; NaN where there are too few."""
    count = np.isfinite(values).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)
    squares = np.nansum((values - mean) ** 2, axis=0)
    return count, mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan))


def _complete_blocks(values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield a mask of subjects, with the numbers of the features that just they have."""
    blocks: dict[bytes, list[int]] = {}
    for column, known in enumerate(np.isfinite(values).T):
        blocks.setdefault(known.tobytes(), []).append(column)
    for known_bytes, columns in blocks.items():
        yield np.frombuffer(known_bytes, bool), np.array(columns)


def _restricted(shuffles: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the shuffles as shuffles of some subjects alone.

    One who is sent to an absent subject goes on to where that subject is sent. The result is still
    uniform, and features with different gaps stay shuffled nearly alike.
    """
    orders = shuffles[:, rows]
    while (absent := ~rows[orders]).any():
        orders[absent] = shuffles[absent.nonzero()[0], orders[absent]]
    return (np.cumsum(rows) - 1)[orders]


def _basis(columns: np.ndarray) -> np.ndarray:
    """Return orthonormal columns that span a constant and ``columns``, however redundant."""
    design = np.column_stack([np.ones(len(columns)), _standardised(columns)])
    vectors, sizes, _ = np.linalg.svd(design, full_matrices=False)
    return vectors[:, sizes > 1e-8 * sizes[0]]


def _residuals(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return values - basis @ (basis.T @ values)


def _standardised(values: np.ndarray) -> np.ndarray:
    """Return z-scores, so that no threshold depends on a unit; 0 where only rounding varies."""
    spread = values.std(axis=0)
    varies = spread > 1e-12 * np.abs(values).max(axis=0)
    return (values - values.mean(axis=0)) / np.where(varies, spread, np.inf)

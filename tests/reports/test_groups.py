"""The group statistics, held to SciPy, statsmodels and plain loops."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.meta_analysis import effectsize_smd
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.oneway import anova_oneway

from eegdx.reports.statistics import groups as tested
from eegdx.reports.statistics.groups import compare_groups, compare_pairs, rank_correlations
from eegdx.reports.statistics.participants import category_test, mean_test, rank_test


def cohort(sizes=(14, 9), features=5, seed=0):
    rng = np.random.default_rng(seed)
    groups = np.repeat(range(len(sizes)), sizes)
    values = rng.normal(size=(len(groups), features)) * (1 + groups[:, None])
    values += groups[:, None] * np.linspace(0, 2, features)
    people = pd.DataFrame(
        {
            "age": rng.normal(70, 5, len(groups)) - 4 * groups,
            "site": rng.choice([*"xyz"], len(groups)),
        }
    )
    return values, groups, people


def linear_model(column, groups, people, terms="C(group) + age + site"):
    return smf.ols(f"value ~ {terms}", people.assign(value=column, group=groups)).fit()


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_welchs_t_and_hedges_g_with_gaps_and_in_any_unit(unit):
    values, groups, _ = cohort()
    values[[0, 3, 20], [1, 1, 2]] = np.nan
    found = compare_pairs(values * unit, groups, permutations=9)
    for row, column in zip(found.itertuples(), values.T, strict=True):
        a, b = (column[(groups == side) & ~np.isnan(column)] for side in (0, 1))
        welch = stats.ttest_ind(a, b, equal_var=False)
        assert (row.t, row.df, row.p) == pytest.approx((welch.statistic, welch.df, welch.pvalue))
        assert (row.n_a, row.n_b, row.mean_b / unit) == pytest.approx((len(a), len(b), b.mean()))
        g, variance = effectsize_smd(
            a.mean(), a.std(ddof=1), len(a), b.mean(), b.std(ddof=1), len(b)
        )
        assert row.g == pytest.approx(g)
        # statsmodels takes 3.94 from N in the variance's second term.
        assert (row.g_low, row.g_high) == pytest.approx(
            stats.norm.interval(0.95, g, variance**0.5), abs=0.04
        )
    np.testing.assert_allclose(found.p_fdr, multipletests(found.p, method="fdr_bh")[1])


def test_with_covariates_it_is_the_linear_model():
    values, groups, people = cohort()
    values[2, 1] = np.nan
    found = compare_pairs(values, groups, tested.covariate_matrix(people), permutations=9)
    for row, column in zip(found.itertuples(), values.T, strict=True):
        fit, term = linear_model(column, groups, people), "C(group)[T.1]"
        expected = -fit.params[term], -fit.tvalues[term], fit.df_resid, fit.pvalues[term]
        assert (row.difference, row.t, row.df, row.p) == pytest.approx(expected)
        robust = fit.get_robustcov_results("HC3", use_t=True)
        assert row.p_robust == pytest.approx(robust.pvalues[list(fit.params.index).index(term)])
        unbiased = 1 - 3 / (4 * fit.df_resid - 1)
        assert row.g == pytest.approx(unbiased * row.difference / fit.scale**0.5)


def test_three_classes_get_an_omnibus_test_and_pairs_that_are_corrected_together():
    values, groups, people = cohort((9, 7, 8))
    plain = compare_groups(values, groups, permutations=0)
    adjusted = compare_groups(values, groups, tested.covariate_matrix(people), permutations=0)
    for number, column in enumerate(values.T):
        welch = anova_oneway(column, groups, use_var="unequal")
        assert (plain.f[number], plain.p[number]) == pytest.approx((welch.statistic, welch.pvalue))
        table = anova_lm(linear_model(column, groups, people), typ=2)
        assert adjusted.p[number] == pytest.approx(table["PR(>F)"]["C(group)"])
    pairs = compare_pairs(values, groups, permutations=99)
    alone = compare_pairs(values[groups > 0], groups[groups > 0] - 1, permutations=99)
    np.testing.assert_allclose(pairs.query("a == 1").p, alone.p)
    np.testing.assert_allclose(pairs.query("a == 1").p_fwer, (3 * alone.p_fwer).clip(upper=1))
    np.testing.assert_allclose(pairs.p_fdr, multipletests(pairs.p, method="fdr_bh")[1])


def test_the_family_wise_p_approaches_that_of_every_permutation():
    values, groups, _ = cohort((5, 4))

    def largest(a, b, axis):
        t = stats.ttest_ind(values[a], values[b], axis=-2, equal_var=False).statistic
        return np.abs(t).max(axis=-1)

    sides = np.arange(5), np.arange(5, 9)
    null = stats.permutation_test(sides, largest, n_resamples=np.inf).null_distribution
    found = compare_pairs(values, groups, permutations=20_000)
    exact = [(null >= abs(t) - 1e-9).mean() for t in found.t]
    np.testing.assert_allclose(found.p_fwer, np.maximum(exact, found.p), atol=0.012)


def test_the_adjusted_shuffles_are_freedman_and_lanes():
    values, groups, people = cohort(features=3)
    covariates = tested.covariate_matrix(people)
    found = compare_groups(values, groups, covariates, permutations=200, seed=4)
    reduced = np.column_stack([covariates[:, 0], covariates[:, 1:]])  # the sites sum to a constant
    full = np.column_stack([reduced, groups])

    def residuals(design, y):
        return y - design @ np.linalg.lstsq(design, y)[0]

    left, largest = residuals(reduced, values), []
    for order in np.random.default_rng(4).permuted(np.tile(np.arange(23), (200, 1)), axis=1):
        made = values - left + left[np.argsort(order)]
        without, with_groups = ((residuals(x, made) ** 2).sum(axis=0) for x in (reduced, full))
        largest.append(((without - with_groups) / with_groups * 18).max())
    expected = [(1 + sum(np.array(largest) >= f)) / 201 for f in found.f]
    np.testing.assert_allclose(found.p_fwer, np.maximum(expected, found.p))


def test_shuffles_of_the_subjects_without_gaps_are_uniform():
    shuffles = np.random.default_rng(0).permuted(np.tile(np.arange(6), (3000, 1)), axis=1)
    orders = tested._restricted(shuffles, np.array([1, 0, 0, 1, 0, 1], bool))
    kinds, counts = np.unique(orders, axis=0, return_counts=True)
    assert (np.sort(kinds) == range(3)).all() and len(kinds) == 6
    assert stats.chisquare(counts).pvalue > 0.01


def test_what_cannot_be_tested_says_why_and_changes_no_correction():
    values, groups, people = cohort()
    lonely = np.where(np.arange(23) < 15, values[:, 0], np.nan)
    odd = np.column_stack([np.full(23, 0.1), groups, lonely, np.full(23, np.nan)])
    found = compare_pairs(np.hstack([values, odd]), groups, permutations=99)
    pd.testing.assert_frame_equal(found[:5], compare_pairs(values, groups, permutations=99))
    assert found[5:][["g", "p", "p_fdr", "p_fwer"]].isna().all(axis=None)
    assert [note[:8] for note in found.note[5:]] == ["does not", "does not", "too few ", "too few "]
    same = compare_pairs(values, groups, np.column_stack([people.age, groups]), permutations=9)
    assert set(same.note) == {"the covariates determine the class"}
    assert compare_pairs(values[12:16], groups[12:16], permutations=999).p_fwer.min() > 0.3


def test_spearmans_rho_with_ties_and_gaps():
    values, _, people = cohort()
    score = people.age.round(-1).to_numpy(copy=True)
    score[4], values[7, 0] = np.nan, np.nan
    found = rank_correlations(values, score)
    for row, column in zip(found.itertuples(), values.T, strict=True):
        expected = stats.spearmanr(column, score, nan_policy="omit")
        assert (row.rho, row.p) == pytest.approx((expected.statistic, expected.pvalue))
        error = np.sqrt((1 + row.rho**2 / 2) / (row.n - 3))
        ends = np.tanh(stats.norm.interval(0.95, np.arctanh(row.rho), error))
        assert (row.rho_low, row.rho_high) == pytest.approx(ends)
    assert found.n.tolist() == [21, 22, 22, 22, 22]
    np.testing.assert_allclose(found.p_fdr, multipletests(found.p, method="fdr_bh")[1])


def test_a_partial_rho_has_the_p_of_a_regression_on_ranks():
    values, groups, people = cohort()
    (row,) = rank_correlations(
        values[:, :1], values[:, 1], tested.covariate_matrix(people)
    ).itertuples()
    ranked = people.assign(age=people.age.rank(), score=stats.rankdata(values[:, 1]))
    fit = linear_model(stats.rankdata(values[:, 0]), groups, ranked, "score + age + site")
    t = fit.tvalues["score"]
    assert (row.rho, row.p) == pytest.approx(
        (t / np.sqrt(t**2 + fit.df_resid), fit.pvalues["score"])
    )


def test_a_few_people_in_perfect_order_prove_nothing():
    steps = np.arange(4.0)
    assert rank_correlations(steps[:, None], steps).p[0] == pytest.approx(2 / 24)
    assert rank_correlations(steps[:, None], 0 * steps).note[0] == "the variable does not vary"
    assert rank_correlations(steps[:3, None], steps[:3]).note[0] == "too few subjects"
    assert rank_correlations(steps[:0, None], steps[:0]).n[0] == 0


def test_the_participants_tests_suit_the_classes_and_the_counts():
    a, b, c = np.random.default_rng(0).normal(size=(3, 8))
    assert mean_test([a, b]).p == pytest.approx(stats.ttest_ind(a, b, equal_var=False).pvalue)
    ceiling = anova_oneway([a, b, 1 + 1e-9 * c], use_var="unequal")
    assert mean_test([a, b, np.ones(8)]).p == pytest.approx(ceiling.pvalue)
    assert rank_test([a, b, c]) == ("Kruskal–Wallis", stats.kruskal(a, b, c).pvalue)
    assert mean_test([a]) is rank_test([0 * a, 0 * b]) is category_test(np.array([[3, 4]])) is None
    assert category_test(np.array([[3, 0], [0, 3], [0, 0]])).p == pytest.approx(0.1)
    assert category_test(np.array([[24, 11, 9], [12, 18, 14]])).name == "Pearson's chi-squared"
    # 6 of the 90 ways to assign these six people are as extreme.
    assert category_test(2 * np.eye(3, dtype=int)).p == pytest.approx(6 / 90, abs=0.01)


def test_a_linear_model_is_doubted_only_where_the_smaller_class_varies_more():
    def is_doubted(sizes):  # the second class has twice the spread
        return tested.pooling_misleads(compare_pairs(*cohort(sizes)[:2], permutations=0))

    assert [is_doubted(sizes) for sizes in [(40, 12), (25, 25), (12, 40)]] == [True, False, False]

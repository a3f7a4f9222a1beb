from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import norm
from sklearn.metrics import balanced_accuracy_score, brier_score_loss, silhouette_score
from support.runs import refit_of, results

from eegdx.pipeline.analyses.overlap import Spectra, mixture_likelihoods, overlap_by_class, tsne_map
from eegdx.pipeline.analyses.reliability import SHARES, cohort_size_curve, thinned
from eegdx.pipeline.validation.pooling import spread_rows
from eegdx.pipeline.validation.protocols import Member, Protocol

CLASSES = ("AD", "CN")


def folds_of(label_of, k):
    return Protocol("kfold", k).folds(
        [Member(name, str(label)) for name, label in label_of.items()]
    )


def gaussian_spectra(distance, people=10, windows=150):
    subjects = np.repeat([f"s{n:02}" for n in range(people)], windows)
    labels = np.repeat(np.arange(people) % 2, windows)
    values = np.random.default_rng(0).normal(size=(len(labels), 2))
    values[:, 0] += distance * labels
    folds = folds_of(dict(zip(subjects, labels, strict=True)), 5)
    return Spectra(values, labels, subjects, CLASSES), folds


def test_only_the_training_subjects_are_thinned():
    label_of = {f"s{n:02}": int(n < 20) for n in range(60)}
    folds = folds_of(label_of, 5)
    sizes = [thinned(folds, label_of, share, draws=2) for share in SHARES]
    patients = [{sum(label_of[s] for s in fold.train) for fold in size} for size in sizes]
    assert patients == [{2}, {4}, {8}, {12}, {16}]
    assert [len(size[0].train) for size in sizes] == [6, 12, 24, 36, 48]
    for smaller, larger in pairwise(sizes):
        assert all(a.train < b.train for a, b in zip(smaller, larger, strict=True))
        assert [fold.test for fold in smaller] == 2 * [fold.test for fold in folds]
    assert sizes[0][0].train != sizes[0][5].train


def test_the_curve_ends_at_the_evaluations_own_result(unrelated):
    tables = cohort_size_curve(refit_of(unrelated, 1, folds=3), draws=1)
    curve = tables["reliability-cohort-size"].query("level == 'window'")
    assert curve.train_subjects.tolist() == [4, 6, 8]
    rows, end = results(unrelated.folder, "windows").query("model == 'lightgbm'"), curve.iloc[-1]
    expected = balanced_accuracy_score(rows.diagnosis, rows.predicted)
    assert end.balanced_accuracy == pytest.approx(expected)
    assert end.brier == pytest.approx(brier_score_loss(rows.diagnosis == "AD", rows.p_AD))


@pytest.mark.parametrize("distance", [0, 2, 8])
def test_overlap_is_the_bayes_error_of_two_gaussians(distance):
    likelihood = mixture_likelihoods(*gaussian_spectra(distance), seed=0)
    table = overlap_by_class(likelihood, CLASSES, seed=0, cv="kfold:5")
    assert table.windows.tolist() == [750, 750]
    assert table.overlap.mean() == pytest.approx(norm.cdf(-distance / 2), abs=0.05)
    assert (table.overlap_low <= table.overlap).all() and (table.overlap < table.overlap_high).all()


def test_held_out_subjects_play_no_part_in_the_mixtures():
    spectra, (fold, *_) = gaussian_spectra(2, windows=20)
    changed, other = sorted(fold.test)
    values = spectra.values + 50 * (spectra.subjects == changed)[:, None]
    before, after = (
        mixture_likelihoods(item, [fold], 0).set_index("subject").loglik_AD
        for item in (spectra, replace(spectra, values=values))
    )
    np.testing.assert_allclose(before[other], after[other])
    assert after[changed].max() < before[changed].min()


def test_tsne_separates_only_classes_that_differ():
    apart, alike = (tsne_map(gaussian_spectra(d, windows=6)[0], seed=0) for d in (20, 0))
    assert silhouette_score(apart[["x", "y"]], apart.diagnosis) > 0.3
    assert silhouette_score(alike[["x", "y"]], alike.diagnosis) < 0.1


def test_rows_are_spread_over_each_subject():
    assert spread_rows(np.array([*"aaaaaaaaa", *"bb"]), 3).tolist() == [1, 4, 7, 9, 10]

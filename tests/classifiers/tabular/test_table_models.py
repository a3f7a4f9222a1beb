import numpy as np
import pytest
from lightgbm import LGBMClassifier
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from eegdx.classifiers.catalogue import get_entry, make_model
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.tabular.raw import even_sample
from eegdx.classifiers.tuning import inner_splits

BOOSTERS = ["lightgbm", "xgboost", "catboost"]


def cohort(n_classes=2, effect=1.5, identity=0.3, subjects=12, seed=0):
    """Return rows, labels and subjects; ``identity`` is how easily a subject is recognised."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(subjects), 10)
    labels = groups % n_classes
    x = rng.standard_normal((len(groups), 12)) + identity * rng.normal(size=(subjects, 12))[groups]
    x += effect * (np.arange(12) % n_classes == labels[:, None])
    return x.astype(np.float32), labels, groups


@pytest.mark.parametrize(
    ("name", "n_classes", "peer"),
    [
        ("pca-knn", 3, [StandardScaler(), PCA(0.8), KNeighborsClassifier(5)]),
        ("mlp", 2, [StandardScaler(), MLPClassifier((96,), max_iter=100, random_state=0)]),
        ("mlp", 3, [StandardScaler(), MLPClassifier((96,), max_iter=100, random_state=0)]),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_unweighted_models_equal_scikit_learns(name, n_classes, peer):
    x, y, groups = cohort(n_classes)
    new = cohort(n_classes, effect=0.5, seed=1)[0]
    found = make_model(name, balance=False).fit(x, y, groups).predict_proba(new)
    np.testing.assert_allclose(found, make_pipeline(*peer).fit(x, y).predict_proba(new), atol=5e-3)


@pytest.mark.parametrize(
    ("name", "peer"),
    [
        ("pca-knn", [PCA(0.8), KNeighborsClassifier(5)]),
        ("mlp", [MLPClassifier((96,), max_iter=100, random_state=0)]),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_unscaled_models_equal_scikit_learns_without_a_scaler(name, peer):
    x, y, groups = cohort()
    x, new = (rows * np.arange(1, 13, dtype=np.float32) / 6 + 1 for rows in (x, cohort(seed=1)[0]))
    found = make_model(name, balance=False, standardize=False).fit(x, y, groups).predict_proba(new)
    np.testing.assert_allclose(found, make_pipeline(*peer).fit(x, y).predict_proba(new), atol=5e-3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_mlps_training_curve_is_scikit_learns_at_up_to_200_epochs():
    x, y, groups = cohort(subjects=6)
    model = make_model("mlp", balance=False, standardize=False, epochs=250, learning_rate=1e-4)
    (curve,) = model.fit(x, y, groups).loss_curves_
    peer = MLPClassifier((96,), max_iter=250, learning_rate_init=1e-4, random_state=0).fit(x, y)
    assert (len(curve["epoch"]), curve["epoch"][0], curve["epoch"][-1]) == (200, 1, 250)
    expected = [peer.loss_curve_[epoch - 1] for epoch in curve["epoch"]]
    assert curve["training"] == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize("standardize", [True, False])
def test_svm_log_odds_are_a_multiple_of_scikit_learns_margins(standardize):
    x, y, groups = cohort()
    model = make_model("pca-svm", balance=False, standardize=standardize).fit(x, y, groups)
    margins = make_pipeline(StandardScaler(with_std=standardize), PCA(0.8), SVC(kernel="poly")).fit(
        x, y
    )
    log_odds = np.diff(np.log(model.predict_proba(x)))[:, 0]
    expected = margins.decision_function(x)
    np.testing.assert_allclose(log_odds / model.state_["slope"], expected, atol=5e-3)


def test_svm_is_not_made_confident_by_recognising_subjects():
    confidence = []
    for seed in range(5):
        x, y, groups = cohort(effect=0, identity=5, subjects=24, seed=seed)
        confidence.append(
            make_model("pca-svm").fit(x, y, groups).predict_proba(x).max(axis=1).mean()
        )
    assert np.median(confidence) < 0.65


@pytest.mark.parametrize("name", [*BOOSTERS, "mlp"])
def test_balance_removes_the_prior(name):
    x = np.random.default_rng(0).integers(2, size=(400, 1))
    y = np.arange(400) < 80
    options = {"learning_rate": 0.02} if name == "mlp" else {"trees": 60}
    for balance, prior in ((True, 0.5), (False, 0.2)):
        model = make_model(name, balance=balance, **options).fit(x, y, np.arange(400) // 20)
        assert model.predict_proba(x)[:, 1].mean() == pytest.approx(prior, abs=0.06)


@pytest.mark.parametrize("name", BOOSTERS)
def test_tuning_is_seeded_quiet_and_holds_subjects_out(name, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    x, y, groups = cohort(effect=0, identity=5)
    first, second = (
        make_model(name, trees=10, learning_rate=1, tune_trials=2).fit(x, y, groups)
        for _ in range(2)
    )
    # Only held-out subjects show that learning everybody by heart is a mistake.
    assert first.training_["tuned"]["learning_rate"] < 1
    np.testing.assert_allclose(first.predict_proba(x), second.predict_proba(x), atol=1e-6)
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def test_unusable_training_sets_are_refused():
    x, y, groups = cohort()
    with pytest.raises(ModelError, match="2 training subjects"):
        make_model("lightgbm", tune_trials=1).fit(x[:30], y[:30], groups[:30])
    with pytest.raises(ModelError, match="constant"):
        make_model("catboost").fit(0 * x, y, groups)
    with pytest.raises(ModelError, match="NaN"):
        make_model("pca-knn").fit(x * np.nan, y, groups)


def test_inner_folds_hold_out_each_subject_once():
    _, y, groups = cohort(3, subjects=7)
    splits = inner_splits(y, groups, 10, seed=0)
    assert sorted(groups[test][0] for _, test in splits) == list(range(7))
    assert all(set(groups[train]).isdisjoint(groups[test]) for train, test in splits)


def test_forest_arrays_predict_as_scikit_learns_forest():
    x, y, groups = cohort(3)
    new = cohort(3, subjects=30, seed=1)[0]
    model = make_model("raw-forest", trees=15, balance=False).fit(x.reshape(-1, 2, 6), y, groups)
    peer = RandomForestClassifier(15, random_state=0).fit(x, y, np.ones(len(y)))
    np.testing.assert_allclose(model.predict_proba(new.reshape(-1, 2, 6)), peer.predict_proba(new))


def test_raw_knn_scales_channels_and_records_its_cap():
    x, y, groups = cohort()
    x = x.reshape(-1, 2, 6)
    plain, louder = (
        make_model("raw-knn", max_windows=48).fit(rows, y, groups).predict_proba(rows)
        for rows in (x, x * [[1], [1024]])
    )
    np.testing.assert_allclose(plain, louder)
    model = make_model("raw-knn", max_windows=48).fit(x, y, groups)
    assert model.training_ == {"windows_used": 48, "windows_available": 120}
    assert x[0].tolist() == cohort()[0][0].reshape(2, 6).tolist()


def test_the_cap_draws_evenly_from_subjects_and_classes():
    groups = np.repeat(np.arange(4), [100, 10, 2, 50])
    labels = (groups == 3).astype(int)
    assert np.bincount(groups[even_sample(labels, groups, 20, 0)]).tolist() == [6, 6, 2, 6]
    assert set(labels[even_sample(labels, groups, 2, 0)]) == {0, 1}


def test_lightgbms_first_revision_keeps_the_librarys_sampling():
    x, y, groups = cohort(subjects=150)
    options = get_entry("lightgbm").earlier[1]
    model = make_model("lightgbm", balance=False, trees=10, **options).fit(x, y, groups)
    peer = LGBMClassifier(n_estimators=10, min_child_weight=2, max_bin=32, n_jobs=1, verbose=-1)
    expected = peer.fit(x, y).booster_.predict(x)
    np.testing.assert_allclose(model.predict_proba(x)[:, 1], expected, atol=1e-6)

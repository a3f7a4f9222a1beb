"""Ordinary estimators are fitted as their authors mean, and saved or refused before any fit."""

import os
import shutil
import subprocess
import sys
from importlib import metadata

import numpy as np
import pytest
from sklearn import clone
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import (
    AdaBoostClassifier,
    BaggingClassifier,
    StackingClassifier,
    VotingClassifier,
)
from sklearn.feature_selection import RFECV, SelectFromModel, SequentialFeatureSelector
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, RandomizedSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from support.runs import ONE_JOB, stored

from eegdx.classifiers import Model, ModelError, Runtime
from eegdx.pipeline import load_model, predict

GROUPS = np.repeat(np.arange(60), 4)
Y = (GROUPS % 15 < 5).astype(int)
# The first column names the subject, so that each part can tell whose rows it was given.
X = np.column_stack([GROUPS, np.random.default_rng(0).normal(Y, 1, (2, len(Y))).T])
SEEN = []


class Weighed(LogisticRegression):
    def fit(self, X, y, sample_weight=None):
        SEEN.append(None if sample_weight is None else (y, sample_weight))
        return super().fit(X, y, sample_weight=sample_weight)


class ByGroup(GroupKFold):
    def split(self, X, y=None, groups=None):
        SEEN.append(len(groups) == len(X) and set(np.bincount(groups)) <= {0, 4})
        return super().split(X, y, groups)


def fitted(estimator, **settings):
    SEEN.clear()
    return Model(estimator, **settings).setup("own").build(Runtime()).fit(X, Y, GROUPS)


def scaled(estimator):
    return make_pipeline(StandardScaler(), estimator)


def search(estimator, name="C", **more):
    return GridSearchCV(
        estimator, {name: [0.1, 1]}, error_score="raise", **{"cv": GroupKFold(2)} | more
    )


@pytest.mark.parametrize(
    "estimator",
    [
        scaled(Weighed()),
        scaled(scaled(Weighed())),
        search(Weighed()),
        search(Weighed(), cv=2, scoring="roc_auc"),
        search(Weighed(), scoring=["roc_auc", "accuracy"], refit="roc_auc"),
        search(scaled(Weighed()), "weighed__C"),
        scaled(search(Weighed())),
        search(search(Weighed()), "estimator__tol"),
        RandomizedSearchCV(scaled(Weighed()), {"weighed__C": [1]}, n_iter=1, cv=GroupKFold(2)),
        RFECV(Weighed(), cv=GroupKFold(2)),
        make_pipeline(SelectFromModel(Weighed()), Weighed()),
        VotingClassifier([("a", scaled(Weighed())), ("b", Weighed())], voting="soft"),
        StackingClassifier([("a", scaled(Weighed()))], Weighed(), cv=GroupKFold(2)),
        CalibratedClassifierCV(scaled(Weighed()), cv=GroupKFold(2)),
        OneVsRestClassifier(Weighed()),
        scaled(AdaBoostClassifier(Weighed(), n_estimators=1)),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_weights_reach_the_classifier(estimator):
    fitted(estimator, balance=True)
    assert SEEN and None not in SEEN
    for y, weights in SEEN:
        assert weights[y == 1].mean() == pytest.approx(2 * weights[y == 0].mean())


@pytest.mark.parametrize(
    "estimator",
    [
        scaled(LinearDiscriminantAnalysis()),
        search(scaled(KNeighborsClassifier()), "kneighborsclassifier__p"),
        VotingClassifier([("a", Weighed()), ("b", LinearDiscriminantAnalysis())]),
        GridSearchCV(scaled(Weighed()), {"weighed": [LinearDiscriminantAnalysis()]}),
    ],
)
def test_a_classifier_that_takes_no_weights_is_refused(estimator):
    with pytest.raises(ModelError, match=r"(Analysis|Classifier)'s does not"):
        fitted(estimator, balance=True)


@pytest.mark.parametrize("balance", [False, True])
@pytest.mark.parametrize(
    "estimator",
    [
        RFECV(LogisticRegression(), cv=ByGroup(2)),
        make_pipeline(RFECV(LogisticRegression(), cv=ByGroup(2)), LogisticRegression()),
        make_pipeline(
            SequentialFeatureSelector(LogisticRegression(), cv=ByGroup(2)), LogisticRegression()
        ),
        StackingClassifier([("a", LogisticRegression())], cv=ByGroup(2)),
        scaled(StackingClassifier([("a", LogisticRegression())], cv=ByGroup(2))),
        search(RFECV(LogisticRegression(), cv=ByGroup(2)), "estimator__C", cv=GroupKFold(3)),
        search(
            StackingClassifier([("a", LogisticRegression())], cv=ByGroup(2)),
            "a__C",
            cv=GroupKFold(3),
        ),
        CalibratedClassifierCV(LogisticRegression(), cv=ByGroup(2)),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_groups_reach_a_splitter(estimator, balance):
    model = fitted(estimator, balance=balance)
    assert SEEN and all(SEEN) and model.predict_proba(X).shape == (len(X), 2)


def test_groups_that_cannot_arrive_are_named():
    with pytest.raises(ModelError, match="around it"):
        fitted(StackingClassifier([("a", search(LogisticRegression()))]))


def test_a_search_by_group_is_scikit_learns_own():
    estimator = search(scaled(LogisticRegression()), "logisticregression__C", scoring="roc_auc")
    expected = clone(estimator).fit(X.astype("f4").astype(float), Y, groups=GROUPS).cv_results_
    found = fitted(estimator).estimator_
    np.testing.assert_allclose(found.cv_results_["mean_test_score"], expected["mean_test_score"])
    assert isinstance(found.cv, GroupKFold)


def test_an_ensemble_that_resamples_by_weight_is_accepted():
    assert fitted(BaggingClassifier(KNeighborsClassifier(), 2), balance=True).classes_.size == 2


def band_power(x, sfreq):
    return (abs(np.fft.rfft(x) / x.shape[-1]) ** 2)[..., 24]


def linear(shape, n_classes):
    from torch import nn

    return nn.Sequential(nn.Flatten(), nn.LazyLinear(n_classes))


def test_a_network_does_not_depend_on_the_unit(run):
    inputs = {"volts": band_power, "microvolts": lambda x, sfreq: band_power(1e6 * x, sfreq)}
    models = {k: Model.from_torch(linear, f, window_s=4, epochs=5) for k, f in inputs.items()}
    volts, microvolts = run.evaluate(models, cv="kfold:2").windows.p_CN.to_numpy().reshape(2, -1)
    np.testing.assert_allclose(volts, microvolts, atol=1e-3)


def test_a_module_that_folds_would_share_is_refused(run):
    module = linear((190,), 2)
    with pytest.raises(ModelError, match="same weights"):
        run.evaluate({"own": Model.from_torch(lambda shape, n: module, "rbp-scc-table")})


def test_a_skorch_classifier_works_and_repeats(run):
    from skorch import NeuralNetClassifier
    from torch import nn

    net = NeuralNetClassifier(
        nn.Linear,
        module__in_features=190,
        module__out_features=2,
        criterion=nn.CrossEntropyLoss,
        train_split=None,
        verbose=0,
        lr=0.1,
    )
    models = {"bare": Model(net), "scaled": Model(scaled(net))}
    found = run.evaluate(models, cv="kfold:2")
    assert not found.failures
    assert found.subjects.query("model == 'scaled'").eval("predicted == diagnosis").all()
    before = stored(run.folder, "folds")
    run.evaluate(models, cv="kfold:2")
    with pytest.raises(ModelError, match=r"Model\.from_torch"):
        run.train("scaled", cv="kfold:3")
    assert stored(run.folder, "folds") == before


class HoldsBooster(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        import lightgbm

        self.booster_ = lightgbm.LGBMClassifier(min_child_samples=2, verbose=-1).fit(X, y)
        self.classes_ = self.booster_.classes_
        return self

    def predict_proba(self, X):
        return self.booster_.predict_proba(X)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_class_that_holds_a_booster_is_saved(run, cleaned, tmp_path):
    model = Model(HoldsBooster())
    run.train(model, out=tmp_path / "model", cv="kfold:2")
    loaded = load_model(tmp_path / "model", code=model)
    assert predict(loaded, cleaned / "data" / "s00.edf", workers=ONE_JOB).p_FTD[0] > 0.5


def test_a_lambda_is_refused_before_any_fit(run):
    model = Model(make_pipeline(FunctionTransformer(lambda x: 2 * x), LogisticRegression()))
    with pytest.raises(ModelError, match=r"<lambda>.*with def"):
        run.train(model)
    assert not stored(run.folder, "folds")


def test_a_library_on_pythonpath_is_a_library(tmp_path):
    distribution = metadata.distribution("scikit-learn")
    for folder in {file.parts[0] for file in distribution.files} - {".."}:
        source = distribution.locate_file(folder)
        if folder == "sklearn":
            shutil.copytree(source, tmp_path / folder, ignore=shutil.ignore_patterns("tests"))
        elif source.is_dir():
            shutil.copytree(source, tmp_path / folder)
    script = (
        "import sklearn.svm; from eegdx.classifiers import Model;"
        "m = Model(sklearn.svm.SVC()).setup('own');"
        "print(sklearn.__file__, m.uncached, repr(m.local_only), m.libraries, sep='|')"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    file, uncached, local_only, libraries = printed.strip().split("|")
    assert file.startswith(str(tmp_path)) and (uncached, local_only) == ("False", "''")
    assert "scikit-learn" in libraries

"""A user's own models, from a file and from Python, through every stage."""

import json
import shutil
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import (
    GridSearchCV,
    LeaveOneGroupOut,
    StratifiedGroupKFold,
    cross_val_predict,
)
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support.runs import COMMAND, ONE_JOB, eegdx, redone, results, stored

from eegdx.classifiers import Model, ModelError
from eegdx.pipeline import InputError, Workers, load_model, load_recipe, predict

LAB = """
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegdx.classifiers import Model

Path(__file__).with_suffix(".ran").touch()
LOW_HZ = 5


def theta(x, sfreq):
    power, hertz = abs(np.fft.rfft(x * 1e6)) ** 2, np.fft.rfftfreq(x.shape[-1], 1 / sfreq)
    return np.log(power[..., (hertz >= LOW_HZ) & (hertz < 7)].mean(axis=-1))


class NearestMean(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.means_ = np.stack([X[y == label].mean(axis=0) for label in self.classes_])
        return self

    def decision_function(self, X):
        distance = np.linalg.norm(X[:, None] - self.means_, axis=2)
        return distance[:, 0] - distance[:, 1]


class Broken(NearestMean):
    def fit(self, X, y):
        raise RuntimeError("no luck")


class Flat(NearestMean):
    def predict_proba(self, X):
        return np.ones(len(X))


def build(row_shape, n_classes):
    from torch import nn

    return nn.Sequential(nn.Flatten(), nn.LazyLinear(n_classes))


plain = Model(make_pipeline(StandardScaler(), LogisticRegression()), window_s=15)
mine = Model(NearestMean(), input=theta, window_s=4)
net = Model.from_torch(build, input=theta, window_s=4, epochs=20, learning_rate=0.05)
broken, flat = Model(Broken()), Model(Flat())
short = Model(NearestMean(), input=lambda x, sfreq: x[:1, 0])
wide = Model.from_torch(lambda shape, n: build(shape, n + 1), input=theta, window_s=4)
"""


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "lab.py").write_text(LAB, encoding="utf-8")
    return tmp_path / "lab.py"


def log_variance(x, sfreq):
    return np.log(x.var(axis=-1))


def tuned():
    search = GridSearchCV(LogisticRegression(), {"C": [0.01, 1]}, cv=StratifiedGroupKFold(2))
    return make_pipeline(StandardScaler(), search)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("estimator", "input"),
    [
        (make_pipeline(StandardScaler(), LinearDiscriminantAnalysis()), "rbp-scc-table"),
        # Its result depends on which class is numbered first.
        (MLPClassifier((4,), max_iter=5, random_state=0), "psd-map"),
        (LogisticRegression(), log_variance),
    ],
)
def test_probabilities_are_scikit_learns_own(run, estimator, input):
    found = run.evaluate({"own": Model(estimator, input, window_s=5)}, task="FTD-CN").windows
    X, y, groups = run.dataset("FTD-CN", input=input, window_s=5)
    expected = cross_val_predict(
        estimator, X, y, groups=groups, cv=LeaveOneGroupOut(), method="predict_proba"
    )
    assert (found.subject == groups).all() and (found.diagnosis == y).all()
    np.testing.assert_allclose(found[["p_CN", "p_FTD"]], expected, atol=1e-9)


def test_an_estimator_without_probabilities_keeps_its_decisions(run):
    found = run.evaluate({"ridge": Model(RidgeClassifier(), log_variance)}).windows
    X, y, groups = run.dataset(input=log_variance)
    expected = cross_val_predict(RidgeClassifier(), X, y, groups=groups, cv=LeaveOneGroupOut())
    assert (found.predicted == expected).all() and found.p_FTD.nunique() == len(found)


class Spy(ClassifierMixin, BaseEstimator):
    seen = []  # noqa: RUF012

    def fit(self, X, y, groups=None, sample_weight=None):
        self.seen.append((X, groups, sample_weight))
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return np.zeros(len(X), int)


def test_groups_always_arrive_and_weights_only_when_asked(run):
    Spy.seen.clear()
    models = {"raw": Model(Spy(), "raw", window_s=4, sfreq=50), "even": Model(Spy(), balance=True)}
    models["nested"] = Model(make_pipeline(StandardScaler(), Spy()))
    assert not run.evaluate({**models, "tuned": Model(tuned())}, cv="holdout:34").failures
    (raw, groups, none), (_, _, weights), (_, nested, _) = Spy.seen
    assert raw.shape == (48, 19, 200) and 5 < raw.std() < 50  # µV
    assert none is None and weights.sum() == pytest.approx(len(weights))
    assert len(set(groups)) == len(set(nested)) == 4


def test_a_files_models_run_in_workers_and_outlive_their_code(run, lab):
    names = f"theta-alpha,{lab}:plain,{lab}:mine,{lab}:net"
    command = [*COMMAND, "evaluate", run.folder, "--models", names, "--cv=kfold:3", "--jobs=2"]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr
    subjects = results(run.folder)
    assert list(subjects.model.unique()) == ["theta-alpha", "plain", "mine", "net"]
    assert (subjects.predicted == subjects.diagnosis).all()
    lab.with_suffix(".ran").unlink()
    outcome = eegdx("audit", run.folder, "--permutations=0", "--folds=2", "--jobs=1")
    assert f"--models {lab}:mine" in outcome.err
    assert f"{lab}:mine" in eegdx("explain", run.folder, "--models=mine", status=2).err
    assert not lab.with_suffix(".ran").exists()
    assert "NearestMean() on theta" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_the_cache_follows_parameters_and_source(run, lab):
    def refitted(*flags):
        before = stored(run.folder, "folds")
        eegdx("evaluate", run.folder, f"--models={lab}:mine,{lab}:plain", "--jobs=1", *flags)
        return redone(before, stored(run.folder, "folds"))

    assert (refitted(), refitted()) == (12, 0)
    assert refitted("--set", "plain.logisticregression__C=0.5") == 6
    for old, new, due in [
        ("LOW_HZ = 5", "LOW_HZ = 5  # a remark", 0),
        ("LOW_HZ = 5", "LOW_HZ = 4", 6),
        ("distance[:, 0] - distance[:, 1]", "distance[:, 1] - distance[:, 0]", 6),
    ]:
        lab.write_text(LAB.replace(old, new), encoding="utf-8")
        assert refitted() == due
    assert not results(run.folder).query("model == 'mine'").eval("predicted == diagnosis").any()
    lab.write_text(LAB, encoding="utf-8")
    assert "has changed" in eegdx("audit", run.folder, f"--models={lab}:mine", status=2).err


def test_a_model_that_cannot_be_pickled_runs_here_and_says_so(run, capsys):
    lock = threading.Lock()

    def with_lock(x, sfreq):
        with lock:
            return log_variance(x, sfreq)

    run.workers = Workers(jobs=2)
    assert len(run.evaluate({"own": Model(LogisticRegression(), with_lock)}, cv="kfold:3").subjects)
    told = capsys.readouterr().err
    assert "own is not cached" in told and "own cannot be sent to workers" in told


def test_a_failing_model_is_named_and_the_others_finish(run, lab):
    names = ",".join(f"{lab}:{name}" for name in ("broken", "flat", "short", "wide", "plain"))
    told = eegdx("evaluate", run.folder, "--models", names, "--jobs=1", status=2).err
    assert f"broken failed in fold 0 (testing s00): RuntimeError: no luck ({lab}, line" in told
    assert "flat failed in fold 0 (testing s00): predict_proba returned shape (3,)" in told
    assert "short cannot run on FTD-CN" in told and "it must be (4, features)" in told
    assert "wide failed in fold 0" in told and "(2, 3), where (2, 2) is needed" in told
    assert "Traceback" not in told and set(results(run.folder).model) == {"plain"}
    with pytest.raises(ModelError, match="no luck"):
        run.evaluate(f"{lab}:broken")


def test_a_recipe_runs_no_code_by_itself(run, lab):
    recipe = lab.with_name("recipe.toml")
    recipe.write_text(f"[evaluation]\nmodels = ['{lab}:plain']\n[options.plain]\nwindow_s = 6")
    assert load_recipe(recipe).evaluation.models == (f"{lab}:plain",)
    assert "name it yourself" in eegdx("evaluate", run.folder, "--recipe", recipe, status=2).err
    assert not lab.with_suffix(".ran").exists()
    found = run.evaluate(f"{lab}:plain", recipe=recipe, cv="kfold:2")
    assert found.windows.onset_s[1] == 6


def test_the_analyses_take_a_model_from_python(run):
    def occipital_theta(x, sfreq):
        power = abs(np.fft.rfft(x[:, -1] * 1e6))
        return np.log(power[:, 20:28].mean(axis=-1))

    run.evaluate({"own": Model(LogisticRegression(), occipital_theta, window_s=4)}, cv="kfold:3")
    assert set(run.audit(permutations=2).permutation.model) == {"own"}
    assert set(run.reliability(draws=1).cohort_size.model) == {"own"}
    explained = run.explain(windows=2)
    row, last = explained.models.iloc[0], run.cohort.channels[-1]
    assert (row.method, row.top_channel, row.top_band) == ("occlusion", last, "theta")
    assert explained.shap.query("channel != @last").mean_abs_shap.max() < 1e-4
    assert "<h4>explain-models</h4>" in explained._repr_html_()


@pytest.mark.parametrize(("name", "needs_code"), [("plain", False), ("mine", True), ("net", True)])
def test_a_saved_model_runs_only_the_code_that_is_named(run, cleaned, lab, name, needs_code):
    saved, out, code = lab.with_name("model"), lab.with_name("out.csv"), f"{lab}:{name}"
    eegdx("train", run.folder, "--model", code, "--out", saved, "--cv=kfold:2", "--jobs=1")
    assert {path.suffix for path in saved.rglob("*.*")} <= {".json", ".skops", ".safetensors"}
    lab.with_suffix(".ran").unlink()
    command = ["predict", saved, cleaned / "data" / "s00.edf", "--out", out, "--jobs=1"]
    outcome = eegdx(*command, status=2 * needs_code)
    assert not lab.with_suffix(".ran").exists()
    if needs_code:
        assert f"--model {code}" in outcome.err
        eegdx(*command, "--model", code)
    assert pd.read_csv(out).p_FTD[0] > 0.6
    if needs_code:
        lab.write_text(LAB.replace("LOW_HZ = 5", "LOW_HZ = 1"), encoding="utf-8")
        assert "changed since" in eegdx(*command, "--model", code, status=2).err


def test_a_stored_estimator_cannot_bring_in_a_function(run, cleaned, tmp_path):
    import skops.io
    from sklearn.preprocessing import FunctionTransformer

    from eegdx.pipeline.store.cache import CacheEntry

    model = Model(LogisticRegression())
    saved = run.train(model, out=tmp_path / "good", cv="kfold:2")
    person = cleaned / "data" / "s01.edf"
    assert predict(saved, person, workers=ONE_JOB).p_CN[0] > 0.5
    with CacheEntry(tmp_path / "other").writing() as folder:
        shutil.copytree(tmp_path / "good", folder, dirs_exist_ok=True)
        (folder / "manifest.json").unlink()
        skops.io.dump(FunctionTransformer(json.dumps), folder / "estimator" / "estimator.skops")
    with pytest.raises(InputError, match="code of its own"):
        load_model(tmp_path / "other")
    with pytest.raises(ModelError, match=r"json\.dumps"):
        load_model(tmp_path / "other", code=model)


def test_an_installed_package_adds_a_model(run, lab, monkeypatch):
    site = lab.parent / "site"
    (info := site / "plugin-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[eegdx.models]\nplugged = plugin_models:plain\n")
    shutil.copy(lab, site / "plugin_models.py")
    monkeypatch.syspath_prepend(site)
    monkeypatch.delitem(sys.modules, "plugin_models", raising=False)
    assert "plugged" in eegdx("models").out and "plugin_models" not in sys.modules
    eegdx("evaluate", run.folder, "--models=plugged", "--set=plugged.balance=true", "--jobs=1")
    assert set(results(run.folder).model) == {"plugged"}


def test_a_notebooks_models_reach_the_workers(run):
    cells = f"""
import numpy as np
from sklearn.linear_model import LogisticRegression
from eegdx.classifiers import Model
from eegdx.pipeline import Run, Workers

run, GAIN = Run({str(run.folder)!r}, workers=Workers(jobs=2)), 1
model = Model(LogisticRegression(), lambda x, sfreq: GAIN * np.log(x.var(axis=-1)))
for GAIN in (1, 0):
    print(run.evaluate(dict(own=model), cv="kfold:3").subjects.p_CN.std() > 1e-6)
"""
    assert subprocess.check_output([sys.executable, "-c", cells], text=True).split() == [
        "True",
        "False",
    ]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Model(LogisticRegression), "such as LogisticRegression"),
        (lambda: Model(LogisticRegression(), "rbp-sc"), "Did you mean 'rbp-scc'"),
        (lambda: Model(LogisticRegression(), window_s=-1), "window_s"),
        (lambda: Model(tuned()).setup("own", {"memory": "."}), "only in its own code"),
        (lambda: Model.from_torch(print, epoch=3), "Did you mean 'epochs'"),
    ],
)
def test_a_mistaken_model_is_refused_at_once(make, message):
    with pytest.raises(ModelError, match=message):
        make()


def test_a_bare_estimator_or_a_wrong_name_says_what_to_do(run, lab):
    with pytest.raises(ModelError, match="Wrap it"):
        run.evaluate({"own": LogisticRegression()})
    assert (
        "Did you mean 'mine'" in eegdx("evaluate", run.folder, f"--models={lab}:min", status=2).err
    )
    assert "no file" in eegdx("evaluate", run.folder, "--models=gone.py:x", status=2).err

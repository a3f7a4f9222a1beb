"""After any edit a user's model scores as in a fresh run. Unchanged, it is not refitted."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from support.runs import ONE_JOB, redone, stored

from eegdx.classifiers import ModelError
from eegdx.pipeline import Run, Workers

HEAD = """
import functools, os, sys
from pathlib import Path
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from eegdx.classifiers import Model
HERE = Path(__file__).parent
"""
# Each defines number(), which the value § reaches in another way. The others are further files.
EDITS = {
    "constant": ("K = §\ndef number(): return K", {}),
    "helper": ("from helper import number", {"helper.py": "def number(): return §"}),
    "late import": (
        "def number():\n import late\n return late.K",
        {"late.py": "from later import K", "later.py": "K = §"},
    ),
    "namespace package": (
        "import utils.bands\ndef number(): return utils.bands.K",
        {"utils/bands.py": "K = §"},
    ),
    "relative import": (
        "import pack\ndef number(): return pack.one.get()",
        {
            "pack/__init__.py": "from . import one",
            "pack/one.py": "import pack.two\ndef get(): return pack.two.K",
            "pack/two.py": "import pack\nK = §",
        },
    ),
    "getattr": ("import helper\ndef number(): return getattr(helper, 'K')", {"helper.py": "K = §"}),
    "module as default": (
        "import helper\ndef number(m=helper): return m.K",
        {"helper.py": "K = §"},
    ),
    "import_module": (
        "import importlib\ndef number(): return importlib.import_module('dyn' + 'amic').K",
        {"dynamic.py": "K = §"},
    ),
    "wrapped partial": (
        "def f(k): return k\nnumber = functools.update_wrapper(functools.partial(f, k=§), f)",
        {},
    ),
    "class as decorator": (
        "class Plus:\n def __init__(self, f): functools.update_wrapper(self, f)\n"
        " def __call__(self): return self.__wrapped__() + §\n@Plus\ndef number(): return 0",
        {},
    ),
    "function attribute": ("def number(): return number.k\nnumber.k = §", {}),
    "singledispatch": (
        "@functools.singledispatch\ndef f(x): return 0\n@f.register\ndef _(x: int): return §\n"
        "def number(): return f(1)",
        {},
    ),
    "available_if": (
        "from sklearn.utils.metaestimators import available_if\nclass A:\n"
        " @available_if(lambda self: True)\n def get(self): return §\n"
        "def number(): return A().get()",
        {},
    ),
    "pydantic default": (
        "import pydantic\nclass S(pydantic.BaseModel):\n k: int = §\ndef number(): return S().k",
        {},
    ),
    "cached function": ("@functools.cache\ndef number(): return §", {}),
    "file read as it runs": (
        "def number():\n for line in open(HERE / 'k.txt'): return int(line)",
        {"k.txt": "§"},
    ),
    "file read at import": (
        "import pandas\nK = pandas.read_table(HERE / 'k.txt').k[0]\ndef number(): return K",
        {"k.txt": "k\n§"},
    ),
    "environment": ("def number(): return int(os.environ['LAB_K'])", {}),
    "library without __version__": (
        "sys.path.append(str(HERE / 'site'))\nsys.modules.pop('lib', None)\nimport lib\n"
        "def number(): return lib.K",
        {
            "site/lib.py": "K = §",
            "site/lib-1.dist-info/METADATA": "Name: lib\nVersion: 1.§",
            "site/lib-1.dist-info/RECORD": "lib.py,,",
        },
    ),
}
USES = {
    "features": """
def features(x, sfreq): return np.log(abs(np.fft.rfft(x[:, :2]))[..., 4 * number()])
model = Model(LogisticRegression(), features, window_s=4)
""",
    "estimator": """
class Own(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.inner_ = LogisticRegression(C=10.0 ** (number() - 4)).fit(X, y)
        self.classes_ = self.inner_.classes_
        return self
    def predict_proba(self, X): return self.inner_.predict_proba(X)
model = Model(Own())
""",
    "network": """
def build(shape, n):
    from torch import nn
    return nn.Sequential(nn.Flatten(), nn.Dropout(number() / 10), nn.LazyLinear(n))
model = Model.from_torch(build, "rbp-scc-table", epochs=2)
""",
}
CASES = [(edit, "features") for edit in EDITS]
CASES += [(edit, "estimator") for edit in ("late import", "available_if", "file read as it runs")]
CASES += [(edit, "network") for edit in ("constant", "environment")]


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def write(edit, use, value):
        code, others = EDITS[edit]
        for name, text in {"lab.py": HEAD + code + USES[use], **others}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text.replace("§", str(value)), encoding="utf-8")
        if edit == "environment":
            monkeypatch.setenv("LAB_K", str(value))
        return f"{tmp_path / 'lab.py'}:model"

    yield write
    sys.modules.pop("lib", None)


def scores(run, model, **more):
    return run.evaluate(model, cv="kfold:2", **more).windows.p_CN.to_numpy()


@pytest.mark.parametrize(("edit", "use"), CASES)
def test_an_edit_gives_a_fresh_runs_scores(run, cleaned, tmp_path, write, edit, use):
    first = scores(run, write(edit, use, 2))
    before = stored(run.folder, "folds"), stored(run.folder, "features")
    np.testing.assert_array_equal(scores(run, write(edit, use, 2)), first)
    assert (stored(run.folder, "folds"), stored(run.folder, "features")) == before
    edited = scores(run, model := write(edit, use, 6))
    fresh = Run(shutil.copytree(cleaned / "run", tmp_path / "fresh"), workers=ONE_JOB)
    np.testing.assert_allclose(edited, scores(fresh, model))
    assert not np.allclose(edited, first)
    np.testing.assert_allclose(run.results().windows.p_CN, edited)


def test_workers_that_outlive_an_edit_run_the_new_code(run, cleaned, tmp_path, write):
    run.workers = Workers(jobs=2)
    fresh = Run(shutil.copytree(cleaned / "run", tmp_path / "fresh"), workers=ONE_JOB)
    for edit in ("late import", "namespace package", "relative import", "import_module"):
        for value in (2, 6):
            model = write(edit, "estimator", value)
            np.testing.assert_allclose(scores(run, model), scores(fresh, model))
            shutil.rmtree(run.folder / "cache" / "folds")


def test_a_comment_refits_nothing(run, tmp_path, write):
    scores(run, model := write("helper", "features", 2))
    before = stored(run.folder, "folds")
    for path in (tmp_path / "lab.py", tmp_path / "helper.py"):
        path.write_text(f"# A remark\n\n{path.read_text()}  # another\n")
    scores(run, model)
    assert not redone(before, stored(run.folder, "folds"))


@pytest.mark.parametrize("edit", ["constant", "environment"])
def test_other_results_of_a_changed_model_are_withdrawn(run, write, edit):
    run.evaluate(write(edit, "estimator", 2), cv="kfold:3")
    scores(run, "model")
    assert len(run.evaluations()) == 2
    scores(run, write(edit, "estimator", 6))
    assert [record.cv for record in run.evaluations()] == ["kfold:2"]


@pytest.mark.parametrize("edit", ["constant", "environment"])
def test_a_model_that_now_fails_loses_its_score(run, write, edit):
    scores(run, write(edit, "features", 2))
    with pytest.raises(ModelError, match="IndexError"):
        scores(run, write(edit, "features", 9999))
    assert not run.evaluations() and not (run.folder / "results" / "metrics.csv").exists()


def test_folds_of_two_commands_are_each_checked(run, write):
    run.evaluate(write("environment", "estimator", 2), cv="kfold:2", seed=1)
    model = write("environment", "estimator", 6)
    run.evaluate(model, cv="kfold:2", seed=0)
    both = run.evaluate(model, cv="kfold:2", seed=0, repeats=2).windows
    shutil.rmtree(run.folder / "cache" / "folds")
    np.testing.assert_allclose(both.p_CN, scores(run, model, seed=0, repeats=2))


def test_an_analysis_does_not_rest_on_a_stale_score(run, write):
    first = scores(run, write("environment", "estimator", 2))
    run.audit(write("environment", "estimator", 6), permutations=0, folds=2)
    assert not np.allclose(run.results().windows.p_CN, first)


def test_a_change_is_seen_where_the_checked_fold_is_answered_alike(run, tmp_path):
    (tmp_path / "lab.py").write_text(
        HEAD
        + """
class Own(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.inner_ = LogisticRegression(C=100).fit(X, y)
        return self
    def predict(self, X):
        return (self.inner_.predict_proba(X)[:, 1] > float((HERE / 'k').read_text())).astype(int)
model = Model(Own())
"""
    )
    for threshold in (0.4, 0.6):
        (tmp_path / "k").write_text(str(threshold))
        before = stored(run.folder, "folds")
        found = run.evaluate(f"{tmp_path / 'lab.py'}:model").subjects
        assert found.predicted[0] == found.diagnosis[0]
        assert redone(before, stored(run.folder, "folds")) == 6


NOTEBOOK = """
import dataclasses, enum, functools, sys
import numpy as np, pydantic
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from eegdx.classifiers import Model
from eegdx.pipeline import Run, Workers

NAMES, GAIN = {"a", "b", "c"}, 1
class Mode(enum.Enum): ONE = 1
@dataclasses.dataclass
class Band: low: int = 4
class Settings(pydantic.BaseModel): c: float = 1
@functools.cache
def cached(): return 2
@functools.singledispatch
def scaled(x): return x * GAIN

def features(x, sfreq):
    from scipy import signal
    return scaled(np.log(x.var(axis=-1))) * len(NAMES) * Band().low * cached() * Mode.ONE.value

class Own(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.inner_ = LogisticRegression(C=Settings().c).fit(np.fft.rfft(X).real, y)
        return self
    def predict_proba(self, X): return self.inner_.predict_proba(np.fft.rfft(X).real)

run = Run(sys.argv[1], workers=Workers(jobs=int(sys.argv[2])))
for GAIN in map(int, sys.argv[3:]):
    spread = run.evaluate(dict(own=Model(Own(), features)), cv="kfold:3").subjects.p_CN.std()
    print(spread > 1e-6, len(list(run.folder.glob("cache/folds/*"))))
"""


def test_a_notebooks_model_is_reused_until_it_changes(run):
    def cells(start, *arguments):
        command = [sys.executable, "-c", start + NOTEBOOK, run.folder, *map(str, arguments)]
        return subprocess.check_output(command, text=True).splitlines()

    assert cells("", 2, 1, 1, 0) == ["True 3", "True 3", "False 6"]
    assert cells("# In another process, further down\n\n", 1, 1, 1) == ["True 6", "True 6"]


STATES = {
    "running mean": "seen.append(rows.mean(axis=0)); rows = rows - np.mean(seen, axis=0)",
    "scaled by the first": "seen.append(rows.std()); rows = rows / seen[0]",
    "unseeded noise": "rows = rows + np.random.default_rng().normal(size=rows.shape)",
}


@pytest.mark.parametrize("kind", STATES)
def test_a_feature_function_with_state_is_refused(run, tmp_path, kind):
    (tmp_path / "lab.py").write_text(
        f"{HEAD}seen = []\ndef features(x, sfreq):\n rows = np.log(x.var(axis=-1))\n"
        f" {STATES[kind]}\n return rows\nmodel = Model(LogisticRegression(), features)"
    )
    with pytest.raises(ModelError, match="keeps state between recordings"):
        run.evaluate(f"{tmp_path / 'lab.py'}:model")

"""A failure ends with a short message, and ``--traceback`` shows where it came from."""

import pytest
from support.runs import eegdx

from eegdx.pipeline import InputError, Workers
from eegdx.pipeline.cli import stages
from eegdx.pipeline.errors import ProcessingError
from eegdx.pipeline.version import __version__


def fail_with(monkeypatch, error, jobs=1):
    def deep_inside(_):
        raise error from None

    monkeypatch.setattr(stages, "open_run", lambda *_: Workers(jobs).call(deep_inside, None))


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (ProcessingError.of("a.edf", KeyError("Fp1")), 1),
        (MemoryError(), 1),
        (InputError("bad"), 2),
        (OSError(28, "No space"), 2),
    ],
)
def test_the_flag_is_taken_before_and_after_the_command(monkeypatch, error, status):
    fail_with(monkeypatch, error)
    short = eegdx("report", "run", status=status).err
    assert len(short.splitlines()) == 1 and ("--traceback" in short) == (status == 1)
    for words in (["--traceback", "report", "run"], ["report", "run", "--traceback"]):
        assert "in deep_inside" in eegdx(*words, status=status).err


def test_a_workers_traceback_is_shown(monkeypatch):
    fail_with(monkeypatch, MemoryError(), jobs=2)
    assert "in deep_inside" in eegdx("report", "run", "--traceback", status=1).err


def test_a_model_that_fails_while_others_go_on_has_its_traceback_shown(copied, tmp_path):
    (tmp_path / "failing.py").write_text(
        "from sklearn.dummy import DummyClassifier\n"
        "from eegdx.classifiers import Model\n"
        "class Broken(DummyClassifier):\n"
        "    def fit(self, X, y, sample_weight=None):\n"
        "        return 1 / 0\n"
        "mine = Model(Broken(), input='rbp-scc-table')\n",
        encoding="utf-8",
    )
    words = ["evaluate", copied[1], "--jobs=1", f"--models=pca-knn,{tmp_path}/failing.py:mine"]
    assert "Traceback" not in eegdx(*words, status=2).err
    assert "return 1 / 0" in eegdx(*words, "--traceback", status=2).err


def test_the_version_is_printed():
    assert eegdx("--version").out.startswith(f"eegdx {__version__}")

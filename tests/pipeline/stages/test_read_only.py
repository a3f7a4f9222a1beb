"""A run folder that cannot be written to still gives what it holds."""

import os
import shutil

import pandas as pd
import pytest
from support.runs import ONE_JOB, eegdx, results, write_cohort

from eegdx.pipeline import Run


@pytest.fixture
def freeze(monkeypatch):
    """Makes a folder read-only. Root may write anyway, so it is also checked to be unchanged."""
    frozen, access = {}, os.access

    def state(folder):
        return {path: path.stat().st_mtime_ns for path in (folder, *folder.rglob("*"))}

    def freeze(folder):
        frozen[folder] = state(folder)
        for path in frozen[folder]:
            path.chmod(path.stat().st_mode & ~0o222)
        return folder

    monkeypatch.setattr(
        os, "access", lambda path, *a, **k: path not in frozen and access(path, *a, **k)
    )
    yield freeze
    for folder, before in frozen.items():
        for path in before:
            path.chmod(path.stat().st_mode | 0o200)
        assert state(folder) == before


def test_its_results_and_its_report_can_be_read(copied, freeze, tmp_path):
    run = freeze(copied[1])
    assert Run(run).results().metrics.value.tolist() == pytest.approx(
        results(run, "metrics").value.tolist(), nan_ok=True
    )
    assert "pca-knn" in eegdx("report", run, "--out", tmp_path / "page.html").out
    assert "pca-knn" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "command", ["evaluate run", "report run", "physiology run", "preprocess data --out run"]
)
def test_a_command_that_writes_says_why_it_cannot(copied, freeze, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    freeze(copied[1])
    assert "is read-only" in eegdx(*command.split(), status=2).err


def test_it_serves_as_a_test_run(copied, freeze, tmp_path):
    table = write_cohort(tmp_path / "others", per_class=2, seed=1)
    other = Run.from_data(
        table, tmp_path / "a" / "other", settings={"cleaning.mode": "none"}, workers=ONE_JOB
    )
    frozen = freeze(shutil.copytree(other.folder, tmp_path / "b" / "other"))
    run = Run(copied[1], workers=ONE_JOB)
    found = run.evaluate("pca-knn", test_run=frozen).subjects
    assert len(run.results().records) == 2
    for stage in ("features", "folds", "evaluations"):
        shutil.rmtree(run.folder / "cache" / stage)
    pd.testing.assert_frame_equal(found, run.evaluate("pca-knn", test_run=other).subjects)

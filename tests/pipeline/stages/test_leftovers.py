"""What a killed command left half written goes, and a running command's work stays."""

import os
import subprocess
import sys

import pytest
from filelock import FileLock
from support.runs import eegdx

from eegdx.pipeline import Run
from eegdx.pipeline.store import files
from eegdx.pipeline.store.folder import LOCK

LEFT = ".partial-0123abcd-"


def leave(path):
    path.mkdir(parents=True)
    (path / "half").touch()
    return path


def test_every_part_of_a_run_is_cleared(copied):
    run = copied[1]
    places = ["", "results", "report-files", "cache", "cache/folds"]
    places += ["cache/tests/a", "cache/tests/a/cache/cleaned"]
    for place in places:
        leave(run / place / f"{LEFT}x")
    (leave(run / "cache/checkpoints/key/member") / "checkpoint.partial").touch()
    in_use = leave(run / "cache/tests/b/cache/cleaned" / f"{LEFT}x")
    with FileLock(run / "cache/tests/b" / LOCK), Run(run).locked():
        assert list(run.rglob("*.partial*")) == [in_use]


@pytest.mark.parametrize(
    "command",
    [
        "train run --model pca-knn --jobs 1 --out out/model",
        "features run --jobs 1 --export out/table.csv",
        "report run --out out/page.html",
        "predict MODEL data/s00.edf --jobs 1 --out out/answers.csv",
    ],
)
def test_an_outputs_folder_is_cleared_of_ours_alone(copied, saved, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    leave(tmp_path / "out" / f"{LEFT}earlier")
    mine = leave(tmp_path / "out" / ".partial-notes")
    eegdx(*(saved if word == "MODEL" else word for word in command.split()))
    assert list(tmp_path.rglob(".partial*")) == [mine]


def test_work_stays_for_as_long_as_its_process_lives(tmp_path):
    script = (
        "import sys, pathlib; from eegdx.pipeline.store.files import partial_beside\n"
        "with partial_beside(pathlib.Path(sys.argv[1])) as p: p.touch(); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-P", "-c", script, tmp_path / "a"], **pipes) as writer:
        writer.stdout.readline()
        with files.partial_beside(tmp_path / "b") as own:
            own.touch()
            files.remove_leftovers(tmp_path, ours=True)
            assert len(list(tmp_path.iterdir())) == 2
        writer.kill()
    files.remove_leftovers(tmp_path)
    assert not list(tmp_path.iterdir())


def test_another_hosts_work_stays_for_a_day(tmp_path):
    theirs = leave(tmp_path / ".partial-000000.1.abcdef-model")
    files.remove_leftovers(tmp_path)
    assert theirs.exists()
    os.utime(theirs, (0, theirs.stat().st_mtime - 25 * 3600))
    files.remove_leftovers(tmp_path)
    assert not theirs.exists()

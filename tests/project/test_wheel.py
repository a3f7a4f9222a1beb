"""The built wheel and the editable install, used away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from support.checkout import CHECKOUT, FOLDERS


def build(source, hook):
    script = f"import build_backend; print(build_backend.{hook}('{hook}'))"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=source, text=True)
    return zipfile.ZipFile(source / hook / printed.split()[-1])


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in (*FOLDERS, "package"):
        shutil.copytree(
            CHECKOUT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", ".*")
        )
    for name in ("pyproject.toml", "README.md", "build_backend.py"):
        shutil.copy(CHECKOUT / name, source)
    return source


@pytest.fixture(scope="module")
def wheel(source):
    with build(source, "build_wheel") as archive:
        yield archive


def test_it_holds_every_file_and_adds_only_eegdx(wheel):
    ours = {
        f"eegdx/{path.relative_to(CHECKOUT).as_posix()}"
        for name in FOLDERS
        for path in (CHECKOUT / name).rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    ours |= {f"eegdx/{path.name}" for path in (CHECKOUT / "package").glob("*.*")}
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == ours
    assert {f"eegdx/{name}/py.typed" for name in FOLDERS} <= ours


def test_an_editable_install_is_a_plain_folder_that_editors_can_read(source, wheel):
    with build(source, "build_editable") as archive:
        (path_file,) = (name for name in archive.namelist() if name.endswith(".pth"))
        folder = Path(archive.read(path_file).decode().strip())
    assert all((folder / name).is_file() for name in wheel.namelist() if name.startswith("eegdx/"))
    assert (folder / "eegdx" / "features").samefile(source / "features")


def test_the_demo_runs_from_it(wheel, tmp_path):
    wheel.extractall(tmp_path / "site")
    script = (
        "from eegdx.pipeline import cli; from eegdx.pipeline.stages import demo;"
        "demo.PER_CLASS = 3; print(cli.__file__); cli.main(['demo', '--jobs=1'])"
    )
    ended = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
        check=False,
    )
    assert ended.returncode == 0, ended.stderr
    assert ended.stdout.startswith(str(tmp_path / "site")) and "simulated" in ended.stderr
    metrics = pd.read_csv(tmp_path / "eegdx-demo" / "results" / "metrics.csv")
    assert set(metrics.model) == {"theta-alpha", "lightgbm", "ieracitano-cnn", "dicenet"}
    report = (tmp_path / "eegdx-demo" / "report.html").read_text(encoding="utf-8")
    assert "Removed components" in report and "not a medical device" in report

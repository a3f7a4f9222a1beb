import shutil

import pytest
from support.runs import evaluate, write_cohort


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A cohort table and an unbroken run of it. Tests must not change either."""
    folder = tmp_path_factory.mktemp("finished")
    table = write_cohort(folder / "data")
    evaluate(table, folder / "run")
    return table, folder / "run"


@pytest.fixture
def copied(finished, tmp_path):
    """A copy of both, to change."""
    table, run = finished
    shutil.copytree(table.parent, tmp_path / "data")
    shutil.copytree(run, tmp_path / "run")
    return tmp_path / "data" / table.name, tmp_path / "run"

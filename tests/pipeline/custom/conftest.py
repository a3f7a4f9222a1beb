import shutil

import pytest
from support.runs import ONE_JOB, write_cohort

from eegdx.pipeline import Run


@pytest.fixture(scope="session")
def cleaned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    table = write_cohort(folder / "data", (("FTD", 6), ("CN", 10)), per_class=3)
    run = Run.create(folder / "run", workers=ONE_JOB)
    run.preprocess(table, settings={"cleaning.mode": "none"})
    run.features("lightgbm")
    return folder


@pytest.fixture
def run(cleaned, tmp_path):
    return Run(shutil.copytree(cleaned / "run", tmp_path / "run"), workers=ONE_JOB)

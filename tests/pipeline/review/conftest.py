import shutil

import pytest
from support.runs import ONE_JOB, write_cohort

from eegdx.pipeline import Run

FILTER = {"cleaning.mode": "filter"}


@pytest.fixture(scope="session")
def prepared(tmp_path_factory):
    """A table of s00 to s05, AD and CN in turn, and a filtered run of it. Tests change neither."""
    folder = tmp_path_factory.mktemp("prepared")
    table = write_cohort(folder / "data", per_class=3, seconds=32)
    return table, Run.from_data(table, folder / "run", settings=FILTER, workers=ONE_JOB).folder


@pytest.fixture
def run(prepared, tmp_path):
    return Run(shutil.copytree(prepared[1], tmp_path / "run"), workers=ONE_JOB)


@pytest.fixture
def again(prepared, run):
    """Preprocess that run again."""
    return lambda data=prepared[0], **given: run.preprocess(data, settings=FILTER, **given)


@pytest.fixture
def typed(run):
    """Write its corrections file, from rows with commas between their cells."""

    def write(*rows):
        lines = ["subject,file,action,value,onset_s,duration_s,note", *rows]
        path = run.folder / "corrections.tsv"
        path.write_text("".join(line.replace(",", "\t") + "\n" for line in lines), encoding="utf-8")
        return path

    return write

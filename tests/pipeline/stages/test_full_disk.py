"""Whichever library writes, a full disk is an ``OSError``, and so exit status 2."""

import contextlib

import numpy as np
import pytest
from support.runs import eegdx
from support.tiny_network import blobs, tiny

from eegdx.classifiers import make_model
from eegdx.classifiers.training import loop
from eegdx.pipeline.store.cache import CacheEntry

resource = pytest.importorskip("resource")


@contextlib.contextmanager
def no_file_beyond(size):
    """Writes then fail in the system call, as on a full disk."""
    old = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, old[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, old)


@pytest.mark.parametrize("name", ["network", "lightgbm", "xgboost", "catboost", "pca-knn"])
def test_saving_a_model(tmp_path, name):
    model = (tiny(max_steps=1) if name == "network" else make_model(name)).fit(*blobs())
    entry = CacheEntry(tmp_path / "model")
    with pytest.raises(OSError) as raised, no_file_beyond(600), entry.writing() as folder:
        model.save(folder)
    assert raised.value.filename == str(entry.folder) and not list(tmp_path.iterdir())


def test_saving_a_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    with pytest.raises(OSError), no_file_beyond(600):
        tiny(checkpoint=tmp_path).fit(*blobs())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("values", [200, 100_000])
def test_an_array_that_is_cut_short_is_not_kept(tmp_path, values):
    with (
        pytest.raises(OSError),
        no_file_beyond(600),
        CacheEntry(tmp_path / "a").writing() as folder,
    ):
        np.save(folder / "values.npy", np.zeros(values))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "command",
    [
        "features run --export out.parquet",
        "features run --export out.csv",
        "features run --models dicenet",
        "preprocess data --out out --clean none",
    ],
)
def test_a_command_says_so(copied, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    with no_file_beyond(15_000):
        said = eegdx(*command.split(), "--jobs", 1, status=2).err
    assert "disk full" in said and not list(tmp_path.rglob(".partial*"))

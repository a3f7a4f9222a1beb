"""What a stored fold records besides its answers."""

import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from support.runs import ONE_JOB
from torch import nn

from eegdx.classifiers import Model
from eegdx.classifiers.custom.estimator import EstimatorClassifier
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.inputs.windows import RecordingInput
from eegdx.pipeline.cohort import Recording
from eegdx.pipeline.store.cache import Cache
from eegdx.pipeline.validation import measurements
from eegdx.pipeline.validation.cross_validation import cross_validate
from eegdx.pipeline.validation.dataset import Dataset, Example
from eegdx.pipeline.validation.predictions import fold_table
from eegdx.pipeline.validation.protocols import Member, Protocol


def cohort(cv, subjects=14):
    """Windows of three weak features; classes and recordings are of unequal size."""
    rng, examples = np.random.default_rng(0), []
    for number in range(subjects):
        name, label, count = f"s{number:02}", int(number % 3 == 0), 5 + 2 * number
        values = rng.normal(0.4 * label + rng.normal(0, 0.6), 1, (count, 3)).astype(np.float32)
        rows = RecordingInput(values, np.arange(count), (3,), (), 1)
        recording = Recording(id=name, subject=name, diagnosis=None, file=Path(name))
        examples.append(Example(recording, label, name, rows))
    members = [Member(item.key, str(item.label)) for item in examples]
    data = Dataset(InputSpec("function", 1), ("AD", "CN"), tuple(examples))
    return data, Protocol.parse(cv).folds(members)


def evaluated(model, data, folds, folder):
    return cross_validate(model.setup("own"), data, folds, ONE_JOB, Cache(folder))


@pytest.fixture
def unsavable(monkeypatch):
    def refuse(*_):
        raise ModelError("cannot be saved")

    monkeypatch.setattr(EstimatorClassifier, "_save", refuse)


@pytest.mark.parametrize("aggregate", ["mean", "vote"])
def test_training_accuracy_is_scikit_learns(aggregate, tmp_path, unsavable):
    (data, folds), estimator = cohort("kfold:2"), LogisticRegression(class_weight="balanced")
    table = fold_table(evaluated(Model(estimator), data, folds, tmp_path), aggregate)
    assert "size_bytes" not in table
    for fold, row in zip(folds, table.itertuples(), strict=True):
        windows, labels, subjects = data.take(fold.rows(data)[0])
        p = estimator.fit(windows[:], labels).predict_proba(windows[:])[:, 1]
        pooled, names = p if aggregate == "mean" else p > 0.5, np.unique(subjects)
        called = np.array([pooled[subjects == name].mean() > 0.5 for name in names])
        truth = [data.subject_labels[name] for name in names]
        assert row.train_accuracy == pytest.approx(np.mean(called == truth))
        assert row.train_balanced_accuracy == pytest.approx(balanced_accuracy_score(truth, called))
        assert row.train_window_accuracy == pytest.approx(np.mean((p > 0.5) == labels))


def test_the_work_is_bounded(tmp_path, monkeypatch, unsavable):
    monkeypatch.setattr(measurements, "SAMPLE_VALUES", 1)
    table = fold_table(evaluated(Model(LogisticRegression()), *cohort("loso"), tmp_path))
    assert table.train_windows_scored.dropna().tolist() == [4 * 13] * 10


def test_a_network_is_sized_once_and_each_fold_keeps_its_curve(tmp_path):
    model = Model.from_torch(lambda shape, n: nn.Linear(shape[0], n), "markers", epochs=3)
    first, again = (fold_table(evaluated(model, *cohort("kfold:2"), tmp_path)) for _ in range(2))
    assert first.equals(again)
    assert first.flops_per_window.dropna().tolist() == [2 * 3 * 2]
    (size,) = first.size_bytes.dropna()
    assert 4 * 8 < size < 2000 and not list(tmp_path.rglob("*.safetensors"))
    assert [json.loads(cell)[0]["epoch"] for cell in first.loss_curves] == [[1, 2, 3]] * 2

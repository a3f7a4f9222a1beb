import numpy as np
import pytest
import torch
from support.tiny_network import TinyClassifier, as_windows, blobs, tiny
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from eegdx.classifiers.catalogue import make_model
from eegdx.classifiers.entry import Runtime
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.training import estimator
from eegdx.classifiers.training.devices import resolve_device

needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
EVERYTHING = {"mixup": 0.2, "clip_norm": 1.0, "schedule": "cosine", "weight_decay": 0.1}


def pretend(monkeypatch, gpus, mps):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: gpus > 0)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: gpus)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)


@pytest.mark.parametrize(
    ("gpus", "mps", "name", "expected"),
    [
        (2, True, "auto", "cuda:0"),
        (0, True, "auto", "mps"),
        (0, False, "auto", "cpu"),
        (2, False, "cuda", "cuda:0"),
        (2, False, "cuda:1", "cuda:1"),
        (2, True, "cpu", "cpu"),
    ],
)
def test_devices_are_resolved(monkeypatch, gpus, mps, name, expected):
    pretend(monkeypatch, gpus, mps)
    assert resolve_device(name) == torch.device(expected)


@pytest.mark.parametrize(("gpus", "name"), [(0, "cuda"), (1, "cuda:1"), (0, "mps"), (1, "gpu")])
def test_an_absent_device_is_named(monkeypatch, gpus, name):
    pretend(monkeypatch, gpus, mps=False)
    with pytest.raises(ModelError, match=f"'{name}'.*Choose"):
        tiny(device=name).fit(*blobs())


def test_running_out_of_memory_names_the_remedy(monkeypatch):
    def exhausted(*_):
        raise torch.OutOfMemoryError

    monkeypatch.setattr(estimator, "train", exhausted)
    with pytest.raises(ModelError, match="lower `batch_size` or `stack`"):
        tiny().fit(*blobs())


class Traffic(TorchDispatchMode):
    """Records the shapes sent to the meta device, and operations that mix it with the CPU."""

    def __init__(self):
        super().__init__()
        self.uploads, self.mixed = [], []

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **(kwargs or {}))
        given = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        if len({tensor.device for tensor in given if tensor.ndim}) > 1:
            self.mixed.append(operation)
        if operation is torch.ops.aten._to_copy.default and args[0].is_cpu and result.is_meta:
            self.uploads.append(tuple(result.shape))
        return result


@pytest.mark.parametrize("folds", [1, 2])
@pytest.mark.parametrize("name", ["tiny", "dicenet"])
def test_training_stays_on_the_device_and_never_reads_back(monkeypatch, name, folds):
    """A meta tensor has no values, so anything that would wait for a GPU raises."""
    learners = []
    monkeypatch.setattr(estimator, "resolve_device", lambda _: torch.device("meta"))
    monkeypatch.setattr(estimator.NetworkClassifier, "_keep", lambda _, done: learners.append(done))
    options = {"epochs": 2, "batch_size": 6, **EVERYTHING}
    if name == "tiny":
        shape = (6,)
        models = [tiny(age=True, max_norm=1, dropout=0.2, **options) for _ in range(folds)]
    else:
        shape = (2, 30, 5, 19)
        models = [make_model(name, **options) for _ in range(folds)]
    x, labels, subjects = blobs(n_subjects=13, rows_each=1, shape=shape)
    windows = as_windows(x, subjects, age=np.arange(13))

    with Traffic() as traffic:
        models[0].fit_together(models, [(windows, labels, subjects)] * folds)

    assert [learner.step for learner in learners] == [4] * folds
    assert all(tensor.is_meta for learner in learners for tensor in learner.state().values())
    assert traffic.mixed == []
    assert [sent for sent in traffic.uploads if sent[1:] == shape] == [x.shape]
    with pytest.raises(RuntimeError, match="meta"):
        float(next(learners[0].network.parameters()).detach().sum())


@needs_cuda
@pytest.mark.parametrize("mixed_precision", [False, True])
def test_stacked_folds_learn_on_cuda_without_synchronising(monkeypatch, mixed_precision):
    train = estimator.train

    def strict(*arguments):
        torch.cuda.set_sync_debug_mode("error")
        try:
            train(*arguments)
        finally:
            torch.cuda.set_sync_debug_mode("default")

    monkeypatch.setattr(estimator, "train", strict)
    models = [tiny(device="cuda", mixed_precision=mixed_precision, **EVERYTHING) for _ in range(2)]
    TinyClassifier.fit_together(models, [blobs(), blobs(n_subjects=10)])
    assert all(model.score(*blobs(seed=1)[:2]) > 0.9 for model in models)


@needs_cuda
def test_dicenet_on_cuda_agrees_with_the_cpu(tmp_path):
    x, labels, subjects = blobs(shape=(2, 30, 5, 19))
    on_gpu = make_model("dicenet", Runtime(device="cuda"), epochs=2).fit(x, labels, subjects)
    assert on_gpu.stack_size(x) > 1
    on_gpu.save(tmp_path)
    on_cpu = make_model("dicenet", Runtime(device="cpu"), epochs=2).load(tmp_path)
    np.testing.assert_allclose(on_gpu.predict_proba(x), on_cpu.predict_proba(x), atol=1e-2)

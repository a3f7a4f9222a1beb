import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from support.tiny_network import EVERYTHING, TinyClassifier, blobs, tiny

from eegdx.classifiers.catalogue import make_model
from eegdx.classifiers.entry import Runtime
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.training import devices, estimator
from eegdx.classifiers.training.devices import probe_device, resolve_device

needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


def pretend(monkeypatch, gpus, mps, failure=None, driver=None):
    card = SimpleNamespace(name="Tesla P100", total_memory=16 * 2**30)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda _: card)
    monkeypatch.setattr(devices, "_failure_on", lambda _: failure)
    monkeypatch.setattr(shutil, "which", lambda _: driver)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: gpus > 0)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: gpus)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)


@pytest.mark.parametrize(
    ("gpus", "mps", "name", "expected"),
    [
        (2, True, "auto", "cuda:0"),
        (0, True, "auto", "cpu"),
        (0, True, "mps", "mps"),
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
    with pytest.raises(ModelError, match="lower `batch_size`"):
        tiny().fit(*blobs())


def test_a_working_gpu_is_described(monkeypatch):
    pretend(monkeypatch, 1, mps=False)
    assert probe_device() == devices.DeviceProbe(
        torch.device("cuda:0"), "cuda:0 (Tesla P100, 16 GB)"
    )


@pytest.mark.parametrize(
    ("machine", "cause"),
    [
        ({"gpus": 1, "failure": "no kernel image"}, "cannot compute on cuda:0: no kernel image"),
        ({"gpus": 0, "driver": "nvidia-smi"}, "NVIDIA driver is installed"),
    ],
)
def test_auto_leaves_an_unusable_gpu_and_gives_the_remedy(monkeypatch, caplog, machine, cause):
    pretend(monkeypatch, mps=False, **machine)
    devices._warn_once.cache_clear()
    assert [resolve_device("auto").type for _ in range(2)] == ["cpu", "cpu"]
    assert (caplog.text.count(cause), caplog.text.count("Install a build")) == (1, 1)
    with pytest.raises(ModelError, match=f"{cause}.*Install a build"):
        resolve_device("cuda")


def test_the_probe_computes_on_the_device():
    assert devices._failure_on(torch.device("cpu")) is None
    assert "meta" in devices._failure_on(torch.device("meta"))


def test_determinism_is_set_for_a_fit_only():
    def flags():
        return torch.are_deterministic_algorithms_enabled(), torch.backends.cudnn.deterministic

    with devices.deterministic_kernels():
        assert flags() == (True, True)
    assert flags() == (False, False)


def test_attention_takes_the_kernel_whose_backward_pass_repeats():
    def kernel():
        x = torch.ones(1, 2, 4, 8, requires_grad=True)
        return torch.nn.functional.scaled_dot_product_attention(x, x, x).grad_fn.name()

    with devices.deterministic_kernels():
        assert "Attention" not in kernel() and not torch.backends.cuda.mem_efficient_sdp_enabled()
    assert "FlashAttention" in kernel()


def test_the_first_gpu_that_works_is_taken(monkeypatch):
    pretend(monkeypatch, 3, mps=False)
    monkeypatch.setattr(devices, "_failure_on", lambda device: device.index == 0 and "too old")
    assert resolve_device("auto") == resolve_device("cuda") == torch.device("cuda:1")


def test_a_dicenet_step_is_timed_without_touching_the_callers_random_state():
    before = torch.get_rng_state()
    assert devices.time_dicenet_step("cpu", seconds=0) > 0
    assert torch.get_rng_state().equal(before)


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

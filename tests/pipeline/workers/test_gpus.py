"""Several GPUs, or one that fails, as far as mocks can show them."""

import itertools
import os
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from eegdx.classifiers import CATALOGUE, ModelError
from eegdx.classifiers.base import Classifier
from eegdx.classifiers.inputs.windows import RecordingInput
from eegdx.classifiers.model_setup import ModelSetup
from eegdx.classifiers.training import devices
from eegdx.pipeline.cohort.model import Recording
from eegdx.pipeline.validation import placement
from eegdx.pipeline.validation.cross_validation import cross_validate
from eegdx.pipeline.validation.dataset import Dataset, Example
from eegdx.pipeline.validation.placement import Placement, choose_device
from eegdx.pipeline.validation.protocols import Member, Protocol
from eegdx.pipeline.workers import doctor, gpus, pool
from eegdx.pipeline.workers.pool import Workers

DICENET = ModelSetup.from_entry(CATALOGUE["dicenet"])


def cohort(people, row_shape=(1,), windows=1):
    values = np.zeros((windows, *row_shape), np.float32)
    stored = RecordingInput(values, np.arange(windows), row_shape, ("O1",), 100)
    examples = tuple(
        Example(
            Recording(id=f"s{n}", subject=f"s{n}", diagnosis=None, file=Path()), n % 2, "", stored
        )
        for n in range(people)
    )
    members = [Member(item.recording.subject, str(item.label)) for item in examples]
    return Dataset(DICENET.spec, ("0", "1"), examples), Protocol("loso").folds(members, 0)


def witness(meeting=None):
    """A network in name only, whose facts say where it ran and with how many stack-mates."""

    class Witness(Classifier):
        @classmethod
        def fit_together(cls, models, sets):
            if meeting:  # holds a worker until the other has a job too
                (meeting / str(os.getpid())).touch()
                deadline = time.monotonic() + 120
                while len(list(meeting.iterdir())) < 2 and time.monotonic() < deadline:
                    time.sleep(0.02)
            for model, rows in zip(models, sets, strict=True):
                model.fit(*rows)
                model.training_ = {"device": model.runtime.device, "stack": len(models)}

        def stack_size(self, x, share=1.0):
            return int(120 * share)

        def _predict_proba(self, x):
            return np.full((len(x), 2), 0.5)

        _fit = _save = _load = lambda *_: None

    return replace(DICENET, factory=lambda runtime, _: Witness(None, runtime))


@pytest.fixture
def four_gpus(monkeypatch):
    """Returns the devices that were tried. Jobs run in this process, where the mocks are."""
    tried = []
    pool._works.cache_clear()
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setattr(devices, "_failure_on", lambda device: tried.append(str(device)))
    monkeypatch.setattr(devices, "_describe", str)
    monkeypatch.setattr(
        Workers, "_run", lambda _, function, jobs, processes: enumerate(map(function, jobs))
    )
    monkeypatch.setattr(Workers, "release", lambda _: tried.append("released"))
    return tried


def test_stacks_hold_each_fold_once_and_leave_no_gpu_idle():
    for folds, most, processes in np.random.default_rng(0).integers(1, (200, 130, 20), (300, 3)):
        stacks = Placement(gpus=1, stack=most).stacks(range(folds), processes)
        sizes = [len(stack) for stack in stacks]
        assert [fold for stack in stacks for fold in stack] == list(range(folds))
        assert len(stacks) >= min(folds, processes) and max(sizes) - min(sizes) <= 1
        assert min(sizes) >= 1 and max(sizes) <= min(most, -(-folds // processes))


def test_a_cluster_of_16_gpus_uses_16(four_gpus, monkeypatch):
    monkeypatch.setattr(pool, "count_workers", lambda _: 16)
    monkeypatch.setattr(pool, "worker_slot", lambda: gpus.GpuSlot(3, 4))
    results = cross_validate(witness(), *cohort(65), Workers(scheduler="mock"))
    assert Counter(result.facts["stack"] for result in results) == {4: 15 * 4, 5: 5}
    assert set(four_gpus) == {"cuda:3", "released"}  # the probe keeps to its worker's own GPU


@pytest.mark.parametrize(
    ("workers", "processes", "stack"),
    [
        (Workers(), 4, 120),
        (Workers(jobs=6), 6, 60),
        (Workers(device="cuda:2"), 1, 120),
        (Workers(jobs=4, device="cuda:2"), 4, 30),
    ],
)
def test_a_stack_fits_beside_its_neighbours(four_gpus, workers, processes, stack):
    found = choose_device(witness(), cohort(4)[0], workers)
    assert (found.adjust(workers).processes(), found.stack) == (processes, stack)
    assert four_gpus[-1] == "released"  # the probe's context is gone before training starts


def test_device_cpu_touches_no_gpu(four_gpus):
    results = cross_validate(witness(), *cohort(4), Workers(device="cpu"))
    assert {result.facts["device"] for result in results} == {"cpu"} and not four_gpus


def test_a_gpu_that_fails_is_named_once_with_its_remedy(four_gpus, monkeypatch, capsys):
    monkeypatch.setattr(devices, "_failure_on", lambda _: "no kernel image is available")
    results = cross_validate(witness(), *cohort(4), Workers())
    said = capsys.readouterr().err
    assert {result.facts["device"] for result in results} == {"cpu"}
    assert said.count("pytorch.org") == 1 and "no kernel image" in said and "fit on cpu" in said
    with pytest.raises(ModelError, match="no kernel image"):
        cross_validate(witness(), *cohort(4), Workers(device="cuda"))


@pytest.fixture(params=[0, 2])
def failing_gpu(request, four_gpus, monkeypatch):
    monkeypatch.setattr(
        devices, "_failure_on", lambda gpu: gpu.index == request.param and "too old"
    )
    return f"cuda:{request.param}"


@pytest.mark.parametrize("device", ["auto", "cuda"])
def test_whichever_gpu_fails_is_left_out(failing_gpu, monkeypatch, capsys, device):
    numbers = itertools.count()
    monkeypatch.setattr(pool, "claim_number", lambda _: (next(numbers), None))
    results = cross_validate(witness(), *cohort(6), Workers(device=device))
    used = Counter(result.facts["device"] for result in results)
    assert failing_gpu not in used and list(used.values()) == [2, 2, 2]
    assert capsys.readouterr().err.count(f"{failing_gpu}: too old") == 1


def test_a_dask_worker_leaves_its_failing_gpu(failing_gpu, monkeypatch, capsys):
    monkeypatch.setattr(pool, "worker_slot", lambda: gpus.GpuSlot(int(failing_gpu[-1]), 4))
    device = devices.resolve_device(Workers(scheduler="mock").runtime(True).device)
    assert device.type == "cuda" and str(device) != failing_gpu
    assert f"{failing_gpu} is left out" in capsys.readouterr().err


def test_the_doctor_tries_every_gpu(failing_gpu):
    findings = list(doctor._device(Workers(), benchmark=False))
    (problem,) = (finding for finding in findings if finding.remedy)
    assert len(findings) == 4 and f"{failing_gpu}: too old" in problem.text and not problem.fatal


def test_local_workers_get_a_gpu_each_and_then_let_go(tmp_path):
    class SeeingTwoGpus(Workers):
        def runtime(self, *arguments):
            gpus.gpu_count = lambda _: 2  # in the worker, which ends with the last fold
            return Workers.runtime(self, *arguments)

    two = Placement(gpus=2, stack=123)
    results = cross_validate(witness(tmp_path), *cohort(6), SeeingTwoGpus(), placement=two)
    assert Counter(result.facts["device"] for result in results) == {"cuda:0": 3, "cuda:1": 3}
    assert not pool.multiprocessing.active_children()


def test_each_dask_worker_of_a_host_gets_its_own_gpu(four_gpus):
    addresses = ["tcp://b:2", "tcp://a:7", "tcp://b:1", "tcp://a:9", "tcp://b:3"]
    slots = [gpus.slot_among(name, addresses) for name in addresses]
    assert [slot.device("auto") for slot in slots] == [
        "cuda:1",
        "cuda:0",
        "cuda:0",
        "cuda:1",
        "cuda:2",
    ]


def test_a_long_fit_is_forecast_from_its_steps(monkeypatch):
    ticks = iter(range(1000))
    monkeypatch.setattr(placement, "time", type("Clock", (), {"perf_counter": ticks.__next__}))
    data, _ = cohort(8, (2, 30, 5, 19), windows=32)
    here = Workers(jobs=1, device="cpu")
    assert choose_device(DICENET, data, here).fit_seconds == 80 * 8  # a second a step
    assert choose_device(replace(DICENET, max_steps=10), data, here).fit_seconds is None

"""Where a model's folds train, how they are shared out, and about how long that takes."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

from eegdx.classifiers.errors import ModelError, NamedModelError
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.model_setup import ModelSetup
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.workers.gpus import GpuSlot, gpu_count, probe_devices
from eegdx.pipeline.workers.memory import WORKER_BYTES
from eegdx.pipeline.workers.openmp import require_openmp
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import warn

if TYPE_CHECKING:
    import torch

    from eegdx.classifiers.base import Classifier

T = TypeVar("T")
TIMED_FROM_STEPS = 500  # a shorter fit is not worth timing
TIMED_ROWS_ON_CPU = 32


@dataclass(frozen=True)
class Placement:
    """What a worker found out about training a model there.

    Parameters
    ----------
    gpus
        The GPUs of its host that the folds are spread over; 0 on the CPU.
    stack
        The most folds that it takes at once, beside its neighbours.
    device
        A network's device in words.
    fell_back
        Whether a GPU that is there does not work.
    fit_seconds
        About how long one fit on all rows takes; None if it was not timed.
    usable
        The GPUs that work, where another one does not.
    """

    gpus: int = 0
    stack: int = 1
    device: str = ""
    fell_back: bool = False
    fit_seconds: float | None = None
    usable: tuple[str, ...] = ()

    def adjust(self, workers: Workers) -> Workers:
        """Return ``workers`` with a process per GPU by default, and off a GPU that failed."""
        if self.fell_back:
            return replace(workers, device="cpu")
        if self.usable:
            workers = replace(workers, gpus=self.usable)
        if self.gpus and workers.jobs is None and not workers.scheduler:
            return replace(workers, jobs=self.gpus)
        return workers

    def stacks(self, due: Sequence[T], processes: int) -> list[Sequence[T]]:
        """Split the folds into jobs: on GPUs, even stacks that leave no process without one."""
        if not self.gpus:
            return [due[at : at + self.stack] for at in range(0, len(due), self.stack)]
        count = min(len(due), processes * math.ceil(len(due) / (self.stack * processes)))
        return [due[n * len(due) // count : (n + 1) * len(due) // count] for n in range(count)]


def choose_device(model: ModelSetup, data: Dataset, workers: Workers) -> Placement:
    """Raise an error if the model cannot run on this data or machine; otherwise place it."""
    workers = workers_for(model, workers)
    if not workers.scheduler:
        require_openmp((model.source, *model.libraries))
    if not model.uses_torch:
        return Placement()
    placement, warning = workers.call(_probe, (model, data, workers))
    if warning:
        warn(warning)
    if placement.gpus or placement.fell_back:
        workers.release()
    return placement


def workers_for(model: ModelSetup, workers: Workers) -> Workers:
    """Return ``workers``, or this process alone for a model that cannot be sent to them."""
    return replace(workers, jobs=1, scheduler=None) if model.local_only else workers


def fold_bytes(model: ModelSetup, data: Dataset) -> int:
    """Estimate a worker's peak memory in one fold, leaving out a network's activations."""
    if model.uses_torch:  # torch itself; large inputs are read a batch at a time
        return 2 * WORKER_BYTES
    return WORKER_BYTES + (4 + 8) * math.prod(data.windows.shape)  # as stored, and as float64


def _probe(job: tuple[ModelSetup, Dataset, Workers]) -> tuple[Placement, str]:
    model, data, workers = job
    runtime, windows = workers.runtime(uses_torch=True), data.windows
    probes = probe_devices(runtime.device)
    working = [probe for probe in probes if not probe.problem]
    failed = [probe for probe in probes if probe.problem]
    probe, warning = (working or failed)[0], ""
    if failed:
        cause = f"{'; '.join(str(item.problem) for item in failed)}. {failed[0].remedy}."
        if not working and workers.device != "auto":
            raise ModelError(cause)
        where = "leaves out a GPU" if working else "runs on the CPU"
        warning = f"{model.name} {where}, because {cause}"
    try:
        estimator = model.build(replace(runtime, device=str(probe.device)), data.classes)
        estimator.check(windows.shape[1:], len(data.classes))
    except ModelError as error:
        raise NamedModelError(f"{model.name} cannot run on this cohort: {error}") from None
    gpus, share = 0, 1.0
    if probe.device.type != "cpu":
        if workers.scheduler:
            gpus, slot = gpu_count(workers.device), workers.gpu_slot()
        else:
            gpus = len(workers.gpus or working)
            slot = GpuSlot(workers=workers.processes() if workers.jobs else 1)
        share = slot.share(gpus)
    seconds = _fit_seconds(estimator, windows, len(data.classes), probe.device)
    stack = estimator.stack_size(windows, share)
    usable = tuple(str(item.device) for item in working) if failed and not workers.scheduler else ()
    return Placement(gpus, stack, probe.description, not working, seconds, usable), warning


def _fit_seconds(
    estimator: "Classifier", windows: Windows, n_classes: int, device: "torch.device"
) -> float | None:
    """Time a network's forward and backward pass, and multiply by the steps of its schedule."""
    import torch

    from eegdx.classifiers.training.devices import borrowed_torch, move_module
    from eegdx.classifiers.training.estimator import NetworkClassifier
    from eegdx.classifiers.training.schedules import plan_training

    if not isinstance(estimator, NetworkClassifier):
        return None
    options, budget = estimator.options, estimator.runtime.max_steps
    plan = plan_training(options, len(windows), budget)
    steps = plan.steps
    if options.tune_trials:  # the options as given are tried too
        inner = plan_training(options, len(windows) - len(windows) // options.tune_folds, budget)
        steps += (options.tune_trials + 1) * options.tune_folds * inner.steps
    if steps < TIMED_FROM_STEPS:
        return None
    rows = min(plan.batch_size, TIMED_ROWS_ON_CPU) if device.type == "cpu" else plan.batch_size
    covariates = [(len(windows.covariates),)] if windows.covariates else []
    passes: list[float] = []
    try:
        with borrowed_torch(device, estimator.runtime.threads), torch.enable_grad():
            network = estimator.build_module(windows.shape[1:], n_classes)
            move_module(network, device)
            batch = [torch.rand(rows, *x, device=device) for x in (windows.shape[1:], *covariates)]
            while len(passes) < 2 or (len(passes) < 6 and sum(passes[1:]) < 1):
                start = time.perf_counter()
                total = network(*batch).sum()
                total.backward()
                total.item()  # waits for the device
                passes.append(time.perf_counter() - start)
    except Exception:  # a forecast must not stop a run; the fit will name any real fault
        return None
    return min(passes) * plan.batch_size / rows * steps

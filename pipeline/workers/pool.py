"""Where jobs run: this machine's cores through joblib, or a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

from eegdx.classifiers.arguments import argument, command_line, on_command_line
from eegdx.classifiers.entry import Runtime
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.workers.cluster import connect, count_workers, run_on_cluster, worker_slot
from eegdx.pipeline.workers.gpus import GpuSlot, claim_number
from eegdx.pipeline.workers.memory import WORKER_BYTES, jobs_that_fit
from eegdx.pipeline.workers.progress import say, track, warn

Job = TypeVar("Job")
Result = TypeVar("Result")

# On macOS, LightGBM and torch bring OpenMP runtimes that crash in one process.
FRESH_WORKERS_PER_BATCH = sys.platform == "darwin"
# Fits seed process-wide generators, so a threaded cluster worker takes one job at a time.
_one_job_at_a_time = threading.RLock()
# Variables that appear on the way, and are no reason to start new workers.
_SET_BY_LIBRARIES = ("KMP_", "CUBLAS_WORKSPACE_CONFIG", "TORCHINDUCTOR_", "PYTEST_CURRENT_TEST")


@dataclass(frozen=True)
class Workers:
    """How work is run. On a given device and thread count, results do not depend on it.

    Parameters
    ----------
    jobs : int, optional
        Processes on this machine, or -1 for one per core. By default one per core, as far as
        memory allows, or one per GPU while a network trains. With a ``scheduler``, the workers
        to plan for, where some have yet to join.
    threads : int
        Threads of each process.
    device : str
        Where networks train: ``auto``, ``cpu``, ``mps``, ``cuda`` or ``cuda:N``.
    scheduler : str, optional
        Address of a Dask scheduler whose workers share this file system.
    gpus : tuple of str
        The only GPUs of this machine that ``auto`` and ``cuda`` use, such as ``("cuda:1",)``. By
        default, all that work.

    Examples
    --------
    >>> Workers(jobs=1).map(abs, [-2, 3], "Sizes")
    [2, 3]
    """

    jobs: int | None = None
    threads: int = 1
    device: str = "auto"
    scheduler: str | None = None
    gpus: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(
                f"{argument('jobs', self.jobs)}: give 1 or more, or -1 for one per core."
            )
        if self.threads < 1:
            raise InputError(f"{argument('threads', self.threads)}: give 1 or more.")

    def check(self) -> None:
        """Raise an error now, before any work, if the scheduler or the device is not there."""
        if self.scheduler:
            connect(self.scheduler).close()
        if self.device not in ("auto", "cpu"):
            self.call(_find_device, self)
            self.release()

    def processes(self, job_bytes: int = WORKER_BYTES) -> int:
        """Return how many jobs run at once, if each takes ``job_bytes`` of memory at its peak."""
        import joblib

        if self.scheduler:
            return max(count_workers(self.scheduler), self.jobs or 1, 1)
        if self.jobs and self.jobs > 0:
            return self.jobs
        cores = max(joblib.cpu_count() // self.threads, 1)
        return cores if self.jobs else min(cores, jobs_that_fit(job_bytes))

    def map(
        self,
        function: Callable[[Job], Result],
        jobs: Sequence[Job],
        description: str,
        *,
        job_bytes: int = WORKER_BYTES,
        single_job_here: bool = False,
    ) -> list[Result]:
        """Return ``function(job)`` for each job, in order, showing progress.

        Parameters
        ----------
        function, jobs
            Both must pickle.
        description : str
            The title of the progress.
        job_bytes : int
            Peak memory of a process with the largest job.
        single_job_here : bool
            Run an only job in this process, since a worker may take longer to import its
            libraries than to do it. Not for fits, which leave a hold on a GPU behind.
        """
        if not jobs:
            return []
        if single_job_here and len(jobs) == 1 and not self.scheduler:
            only = (_run_job(0, function, job, self.threads, on_command_line()) for job in jobs)
            return [result for _, result in track(only, 1, description, 1)]
        processes = self.processes(job_bytes)
        if not (self.jobs or self.scheduler) and processes < min(len(jobs), self.processes(1)):
            say(
                f"{description}: a job may take {job_bytes / 1e9:.1f} GB, so free memory allows "
                f"{processes} at a time. {argument('jobs')} overrides this."
            )
        finished = self._run(function, jobs, processes)
        results = dict(track(finished, len(jobs), description, processes))
        return [results[number] for number in range(len(jobs))]

    def call(self, function: Callable[[Job], Result], job: Job) -> Result:
        """Return ``function(job)`` from a worker, with its libraries and its devices."""
        return dict(self._run(function, [job], self.processes()))[0]

    def release(self) -> None:
        """End this machine's idle worker processes, and with them their hold on any GPU."""
        if not self.scheduler and multiprocessing.active_children():
            from joblib.externals.loky import get_reusable_executor

            get_reusable_executor(reuse=True).shutdown()

    def gpu_slot(self, folder: str = "") -> GpuSlot:
        """Return the place of the worker that calls this among those of its host.

        Parameters
        ----------
        folder : str
            Where local workers claim their numbers.
        """
        if self.scheduler:
            return worker_slot()
        return GpuSlot(claim_number(folder)[0]) if folder else GpuSlot()

    def seat(self, seats: str = "") -> GpuSlot:
        """Return ``gpu_slot(seats)``. This is its earlier name."""
        return self.gpu_slot(seats)

    def runtime(self, uses_torch: bool, seats: str = "") -> Runtime:
        """Return how the worker that calls this is to run a fit.

        Parameters
        ----------
        uses_torch : bool
            Whether the model takes a device.
        seats : str
            The ``folder`` of ``gpu_slot``, through which local workers share out several GPUs.
        """
        device = self.device if uses_torch else "cpu"
        if device in ("auto", "cuda") and (self.scheduler or self.gpus or seats):
            device = self.gpu_slot(seats).device(device, self.gpus)
            # The probe before the first fold reached only one of a cluster's workers.
            if self.scheduler and device != self.device and not _works(device):
                device = self.device
        return Runtime(device=device, threads=self.threads)

    def _run(
        self, function: Callable[[Job], Result], jobs: Sequence[Job], processes: int
    ) -> Iterator[tuple[int, Result]]:
        shared = self.threads, on_command_line()
        calls = [(number, function, job, *shared) for number, job in enumerate(jobs)]
        if self.scheduler:
            return run_on_cluster(self.scheduler, _run_job, calls)
        return self._run_here(calls, processes)

    def _run_here(self, calls: list[tuple[Any, ...]], processes: int) -> Iterator[tuple[int, Any]]:
        import joblib
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        # loky replaces a worker that has grown by 300 MB, as importing torch makes it. No job is
        # lost. The warning comes from loky's own thread, so the filter has to stay.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
        with joblib.parallel_config(
            "loky",
            inner_max_num_threads=self.threads,
            initializer=_follow_parent,
            initargs=(os.getpid(), _surroundings()),
        ):
            parallel = joblib.Parallel(
                # joblib runs a single job in this process, which cannot be made fresh.
                n_jobs=max(processes, 2) if FRESH_WORKERS_PER_BATCH else processes,
                pre_dispatch=1 if processes == 1 else 2 * processes,
                batch_size=1,
                max_nbytes=None,
                return_as="generator_unordered",
            )
        try:
            yield from parallel(joblib.delayed(_run_job)(*call) for call in calls)
        except TerminatedWorkerError:
            raise InputError(
                "a worker process was killed, most often for lack of memory. Finished work is "
                f"kept: repeat the command with fewer {argument('jobs')}."
            ) from None
        if FRESH_WORKERS_PER_BATCH:
            self.release()


@cache
def _works(gpu: str) -> bool:
    from eegdx.classifiers.training.devices import probe_device

    probe = probe_device(gpu)
    if probe.problem:
        warn(f"{gpu} is left out, because {probe.problem}. {probe.remedy}.")
    return not probe.problem


def _find_device(workers: Workers) -> None:
    from eegdx.classifiers.training.devices import resolve_device

    resolve_device(workers.runtime(uses_torch=True).device)


def _run_job(
    number: int, function: Callable[[Job], Result], job: Job, threads: int, by_command: bool
) -> tuple[int, Result]:
    pools = _thread_pools(len(sys.modules))
    with _one_job_at_a_time, pools.limit(limits=threads), command_line(by_command):
        return number, function(job)


@lru_cache(maxsize=1)
def _thread_pools(_modules_loaded: int) -> Any:
    """The search for thread pools costs as much as a quick fold, and only an import adds one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _surroundings() -> tuple[Path, dict[str, str]]:
    """What a worker inherits when it starts, and a user's code may read."""
    return Path.cwd(), {k: v for k, v in os.environ.items() if not k.startswith(_SET_BY_LIBRARIES)}


def _follow_parent(pid: int, _inherited: object) -> None:
    """Leave Ctrl-C to the parent, and end with it, so that no orphan goes on training.

    joblib starts new workers when an argument changes, which is all that the second is for.
    """
    import psutil

    def watch() -> None:
        # Not os.getppid(): on Windows it goes on naming a parent that has died.
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()

"""Running jobs on a Dask cluster that shares this machine's file system."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread
from typing import Any

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.workers.gpus import GpuSlot, slot_among
from eegdx.pipeline.workers.progress import say
from eegdx.pipeline.workers.shared_files import announcements, wait_until_visible

CONNECT_TIMEOUT_S, POLL_S = 5, 2
WAIT_VARIABLE, WAIT_MINUTES = "EEGDX_WAIT_MINUTES", 60


def connect(address: str) -> Any:
    """Return a Dask client, or say soon why there is none."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f'{argument("scheduler")} needs Dask. In the eegdx checkout, run: pip install ".[dask]"'
        ) from None
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"{argument('scheduler', address)}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` printed, such as tcp://host:8786."
        ) from None


def run_on_cluster(
    address: str, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
) -> Iterator[Any]:
    """Yield ``function(*call)`` for each call, as they finish. A lost worker's jobs are redone."""
    minutes = _patience_minutes()
    with connect(address) as client:
        from distributed import KilledWorker, as_completed

        # Arguments travel inside the task: scattered ones would be lost with their worker.
        futures = [client.submit(_Call(function, call), pure=False) for call in calls]
        with _watching(client, address, futures, minutes) as deserted:
            try:
                for future in as_completed(futures, loop=client.loop):
                    result, written = future.result()
                    wait_until_visible(written)
                    yield result
            except (KilledWorker, CancelledError) as error:
                cause = f"the cluster gave up a job ({error})"
                if deserted.is_set():
                    cause = f"no worker for {minutes:g} minutes ({WAIT_VARIABLE} sets how long)"
                raise InputError(
                    f"{argument('scheduler', address)}: {cause}. "
                    "Finished work is kept: repeat the command."
                ) from None


class _Call:
    """A call that Dask passes on whole, without searching its arguments for tasks."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.function, self.arguments = function, arguments

    def __call__(self) -> tuple[Any, list[Path]]:
        with announcements() as written:
            return self.function(*self.arguments), written


def count_workers(address: str) -> int:
    """Return how many workers have joined."""
    with connect(address) as client:
        return len(client.nthreads())


def worker_slot() -> GpuSlot:
    """Return the place of the Dask worker that calls this among those of its host."""
    from distributed import get_client, get_worker

    return slot_among(get_worker().address, get_client().nthreads())


def _patience_minutes() -> float:
    given = os.environ.get(WAIT_VARIABLE) or str(WAIT_MINUTES)
    with suppress(ValueError):
        if float(given) > 0:
            return float(given)
    raise InputError(f"{WAIT_VARIABLE}={given}: give a number of minutes above 0.")


@contextmanager
def _watching(client: Any, address: str, futures: list[Any], minutes: float) -> Iterator[Event]:
    """Cancel the jobs, and set the event, when there has been no worker for some minutes.

    Dask itself would wait for ever, and say nothing.
    """
    over, deserted = Event(), Event()

    def watch() -> None:
        deadline = None
        while not over.is_set():
            if client.nthreads():
                deadline = None
            elif deadline is None:
                deadline = time.monotonic() + 60 * minutes
                say(f"{address} has no worker. Waiting up to {minutes:g} minutes for one.")
            elif time.monotonic() > deadline:
                deserted.set()
                return client.cancel(futures)
            over.wait(POLL_S)

    def watch_while_connected() -> None:
        with suppress(Exception):  # a client that loses its scheduler cancels the jobs itself
            watch()

    Thread(target=watch_while_connected, daemon=True).start()
    try:
        yield deserted
    finally:
        over.set()

"""A real Dask scheduler and two worker processes, on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time

import pytest
from support.runs import eegdx, evaluate, result_bytes, stored

from eegdx.pipeline.workers import cluster
from eegdx.pipeline.workers import pool as workers

DASK = [sys.executable, "-m", "dask"]
LAB = """
from sklearn.neighbors import NearestCentroid
from eegdx.classifiers import Model

class Mine(NearestCentroid):
    pass

def spread(x, sfreq):
    return 1e6 * x.std(axis=-1)

mine = Model(Mine(), input=spread, window_s=8)
"""


@pytest.fixture
def dask_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    contact, processes = tmp_path / "scheduler.json", []

    def start(*arguments):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [*DASK, *arguments, *common, "--scheduler-file", contact]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        with distributed.Client(scheduler_file=str(contact), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(contact.read_text(encoding="utf-8"))["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_results_until_its_last_worker_is_lost(
    finished, dask_cluster, tmp_path, monkeypatch
):
    (table, _), (address, (worker, survivor)) = finished, dask_cluster
    run, folds_at_death, over = tmp_path / "cluster", [], threading.Event()

    def kill_mid_run():
        while not over.is_set() and len(stored(run, "folds")) < 3:
            time.sleep(0.01)
        worker.kill()
        folds_at_death.append(len(stored(run, "folds")))

    killer = threading.Thread(target=kill_mid_run)
    killer.start()
    try:
        eegdx("preprocess", table, "--out", run, "--clean", "none", "--scheduler", address)
        eegdx("evaluate", run, "--models", "lightgbm", "--repeats", 6, "--scheduler", address)
    finally:
        over.set()
        killer.join()
    evaluate(table, tmp_path / "local", "--models", "lightgbm", "--repeats", 6)
    assert folds_at_death[0] < 48
    assert result_bytes(run) == result_bytes(tmp_path / "local")

    # The file is gone before a worker hears of it.
    lab = tmp_path / "private" / "lab.py"
    lab.parent.mkdir()
    lab.write_text(LAB, encoding="utf-8")
    evaluate(table, tmp_path / "local", "--models", f"{lab}:mine")
    submit, sent = workers.run_on_cluster, []

    def submit_without_the_file(address, function, calls):
        shutil.rmtree(lab.parent, ignore_errors=True)
        sent.append(len(calls))
        return submit(address, function, calls)

    monkeypatch.setattr(workers, "run_on_cluster", submit_without_the_file)
    eegdx("evaluate", run, "--models", f"{lab}:mine", "--scheduler", address)
    assert sent == [1, 8, 8]  # the check of the function, each person's features, the folds
    assert result_bytes(run) == result_bytes(tmp_path / "local")

    lab.parent.mkdir()
    lab.write_text(LAB, encoding="utf-8")
    folds, sent[:] = stored(run, "folds"), []
    eegdx("evaluate", run, "--models", f"{lab}:mine", "--scheduler", address)
    assert set(sent) == {1} and stored(run, "folds") == folds  # only the checks run again

    survivor.kill()
    monkeypatch.setenv("EEGDX_WAIT_MINUTES", "0.002")
    monkeypatch.setattr(cluster, "POLL_S", 0.05)
    said = eegdx("evaluate", run, "--models", "pca-knn", "--scheduler", address, status=2).err
    assert "Waiting up to" in said and "no worker for 0.002 minutes" in said


def test_an_unreachable_scheduler_is_an_error_before_any_work(finished, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        flags = ["--out", tmp_path / "run", "--scheduler", address]
        assert "no Dask scheduler answers" in eegdx("run", finished[0], *flags, status=2).err
    assert not (tmp_path / "run").exists()


def test_a_missing_extra_names_its_install_command(finished, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    said = eegdx("features", finished[1], "--scheduler", "tcp://127.0.0.1:1", status=2).err
    assert 'pip install ".[dask]"' in said


def test_where_runtimes_clash_each_batch_gets_fresh_workers(monkeypatch):
    monkeypatch.setattr(workers, "FRESH_WORKERS_PER_BATCH", True)
    first, second = (workers.Workers(jobs=1).call(lambda _: os.getpid(), None) for _ in range(2))
    assert len({first, second, os.getpid()}) == 3

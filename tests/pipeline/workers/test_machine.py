"""Memory limits, Macs, Windows and NFS, by mocks, and what the doctor says of them."""

import gc
import os
import pickle
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import joblib
import psutil
import pytest
from support.runs import eegdx, write_cohort

from eegdx.classifiers.arguments import command_line
from eegdx.classifiers.training import devices
from eegdx.pipeline import InputError, Workers, read_cohort
from eegdx.pipeline.cleaning import peak_bytes
from eegdx.pipeline.cli import main, stages
from eegdx.pipeline.store import outputs
from eegdx.pipeline.store.cache import CacheEntry
from eegdx.pipeline.workers import doctor, memory, openmp, progress, shared_files
from eegdx.pipeline.workers.payload import Payload
from eegdx.pipeline.workers.startup import quick_imports

GB = 10**9
NO_LIBOMP = "dlopen(lib_lightgbm.dylib, 0x0006): Library not loaded: @rpath/libomp.dylib"
CGROUPS = {
    "0::/slurm/job/step": {
        "slurm/job/step": {"memory.max": "max", "memory.current": GB},
        "slurm/job": {"memory.max": 8 * GB, "memory.current": 5 * GB},
    },
    "4:memory:/docker/abc\n1:cpu,cpuacct:/": {
        "memory": {"memory.limit_in_bytes": 8 * GB, "memory.usage_in_bytes": 5 * GB},
    },
}


@pytest.mark.parametrize("membership", CGROUPS)
def test_jobs_are_limited_by_a_cgroups_free_memory(membership, tmp_path, monkeypatch):
    stat = f"anon {3 * GB}\ninactive_file {2 * GB}\ntotal_inactive_file {2 * GB}\n"
    for name, files in CGROUPS[membership].items():
        (tmp_path / name).mkdir(parents=True, exist_ok=True)
        for file, content in {**files, "memory.stat": stat}.items():
            (tmp_path / name / file).write_text(f"{content}".strip() + "\n")
    (tmp_path / "cgroup").write_text(membership)
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory.multiprocessing, "active_children", list)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    monkeypatch.setattr(joblib, "cpu_count", lambda: 64)
    assert memory.free_bytes() == 5 * GB
    assert [Workers(jobs).processes(2 * GB) for jobs in (None, 8, -1)] == [2, 8, 64]
    assert Workers().processes(6 * GB) == 1


def test_cleanings_memory_is_known_from_the_files(tmp_path):
    recordings = read_cohort(write_cohort(tmp_path, per_class=1)).recordings
    signal = peak_bytes(19, 4800) - peak_bytes(19, 0)
    assert 1 <= (memory.cleaning_bytes(recordings) - peak_bytes(19, 0)) / signal < 1.1


@pytest.fixture
def mac_without_libomp(tmp_path, monkeypatch):
    (tmp_path / "lightgbm.py").write_text(f"raise OSError({NO_LIBOMP!r})")
    for name in ("mne/io", "torch", "xgboost"):  # quicker to import than the real ones
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "__init__.py").touch()
    (tmp_path / "mne" / "__init__.py").touch()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(
        openmp, "sys", SimpleNamespace(platform="darwin", executable=sys.executable)
    )
    openmp.import_failure.cache_clear()
    yield
    openmp.import_failure.cache_clear()


def test_a_mac_without_libomp_is_told_before_any_work(mac_without_libomp, tmp_path):
    said = eegdx("demo", "--out", tmp_path / "run", status=2).err
    assert "brew install libomp" in said and "disk" not in said
    assert not (tmp_path / "run" / "cache").exists()
    openmp.require_openmp(["auto", "xgboost"])
    assert "brew install libomp" in eegdx("doctor", status=2).out


def test_a_library_that_fails_to_load_is_no_full_disk(monkeypatch):
    def fail(*_):
        raise OSError(NO_LIBOMP)

    monkeypatch.setattr(stages, "open_run", fail)
    said = eegdx("report", "run", status=2).err
    assert "brew install libomp" in said and "disk" not in said


def test_the_doctor_passes_a_machine_with_mere_drawbacks(monkeypatch):
    monkeypatch.setattr(doctor, "import_failure", lambda _: None)
    monkeypatch.setattr(doctor, "find_spec", lambda _: None)
    monkeypatch.setattr(doctor, "free_bytes", lambda: 8 * GB)
    monkeypatch.setattr(Workers, "processes", lambda *_: 5)
    monkeypatch.setattr(devices, "time_dicenet_step", lambda _: 0.1)
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.delenv("EEGDX_KERNEL", raising=False)
    said = eegdx("doctor", "--benchmark", "--device", "cpu").out
    assert 'pip install ".[dask]"' in said and "slower on the CPU" in said
    assert "roughly 3.1 hours" in said  # 13 rounds of 8,720 steps
    assert "Choose from" in eegdx("doctor", "--device", "cuda:99", status=2).out


@pytest.mark.parametrize("installed", [["xgboost"], ["xgboost-cpu"], ["xgboost", "xgboost-cpu"]])
def test_the_doctor_names_two_xgboosts(tmp_path, monkeypatch, installed):
    for name in installed:
        (folder := tmp_path / f"{name.replace('-', '_')}-3.0.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: 3.0\n", encoding="ascii")
    monkeypatch.setattr(doctor, "import_failure", lambda name: name == "torch" and ("no", "torch"))
    monkeypatch.setattr(sys, "path", [str(tmp_path)])
    found = [x.text for x in doctor.examine(Workers(jobs=1)) if x.topic == "XGBoost"]
    assert len(found) == len(installed) - 1
    assert all("xgboost 3.0 and xgboost-cpu 3.0" in text for text in found)


def test_workers_follow_a_change_of_folder_or_environment(tmp_path, monkeypatch):
    def seen():
        return Workers(jobs=2).call(lambda _: (os.environ["BAND"], Path.cwd(), os.getpid()), 0)

    monkeypatch.setenv("BAND", "theta")
    first = seen()[2]
    seen()
    assert psutil.pid_exists(first)
    monkeypatch.setenv("BAND", "alpha")
    assert seen()[0] == "alpha"
    monkeypatch.chdir(tmp_path)
    assert seen()[1] == tmp_path.resolve()
    Workers().release()


def test_windows_gets_its_wildcards_expanded(tmp_path, monkeypatch):
    def given(data, *_):
        raise SystemExit(" ".join(sorted(map(str, data))))

    for name in ("a.edf", "b.edf", "c.txt"):
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["eegdx", "preprocess", "*.edf", "--out", "run"])
    monkeypatch.setattr(stages, "_preprocess", given)
    with pytest.raises(SystemExit, match=r"^a\.edf b\.edf$"):
        main()


def test_a_table_open_in_excel_stops_nothing_and_is_written_later(tmp_path, monkeypatch, capsys):
    opened, other, replace = (
        tmp_path / "r" / "metrics.csv",
        tmp_path / "r" / "folds.csv",
        Path.replace,
    )

    def update(text):
        files = outputs.GeneratedFiles(opened.parent, tmp_path / "index.json")
        files.update(text, lambda: {opened: text, other: text})
        return opened.read_text(), other.read_text()

    def replace_unless_open(source, target):
        if target == opened:
            raise PermissionError(13, "Access is denied", str(source))
        return replace(source, target)

    update("old")
    with monkeypatch.context() as excel:
        excel.setattr(Path, "replace", replace_unless_open)
        assert update("new") == ("old", "new")
    assert f"{opened} is open in another program" in capsys.readouterr().err
    assert update("new") == ("new", "new") and len(list(opened.parent.iterdir())) == 2


def test_a_path_that_nfs_remembers_as_missing_is_looked_up_again(tmp_path, monkeypatch):
    entry, scandir, exists = CacheEntry(tmp_path / "cleaned" / "key"), os.scandir, Path.exists
    with shared_files.announcements() as written, entry.writing() as folder:
        (folder / "facts.json").touch()
    stale = {entry.folder.parent}
    monkeypatch.setattr(Path, "exists", lambda path: not stale & {*path.parents} and exists(path))
    monkeypatch.setattr(os, "scandir", lambda path: stale.discard(path) or scandir(path))
    shared_files.wait_until_visible(written)
    assert (entry.folder / "facts.json").exists()
    monkeypatch.setattr(shared_files, "VISIBLE_WITHIN_S", 0)
    with pytest.raises(InputError, match="file system that all workers share"):
        shared_files.wait_until_visible([tmp_path / "elsewhere"])


def test_a_worker_unpacks_a_shared_value_once():
    one, other = Payload([1]), Payload([2])
    first, again, changed = (pickle.loads(pickle.dumps(x)).value for x in (one, one, other))
    assert first is again and (first, changed) == ([1], [2])


def test_the_time_left_leaves_out_the_start_of_the_workers(monkeypatch, capsys):
    clock = SimpleNamespace(now=0)

    def two_at_a_time():
        for clock.now in (130, 130, 160, 160, 190, 190):
            yield

    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(progress, "LOG_INTERVAL_S", -1)
    list(progress.track(two_at_a_time(), 6, "Folds", at_once=2))
    assert "4/6 about 0:00:30 left" in capsys.readouterr().err


def test_an_only_job_may_run_in_this_process_but_several_never():
    def where(jobs):
        return Workers(jobs=2).map(lambda _: os.getpid(), jobs, "Test", single_job_here=True)

    assert where([0]) == [os.getpid()]
    assert os.getpid() not in where([0, 1])


def test_the_garbage_collector_runs_again_after_quick_imports_that_fail():
    with quick_imports():  # from Python it does nothing
        assert gc.isenabled()
    with pytest.raises(ImportError), command_line(), quick_imports():
        assert not gc.isenabled()
        raise ImportError
    assert gc.isenabled()

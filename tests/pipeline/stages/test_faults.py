"""Whatever goes wrong, the same command then gives the results of an unbroken run."""

import contextlib
import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from support import interrupt
from support.runs import COMMAND, QUICK, STAGES, eegdx, evaluate, redone, result_bytes, stored

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
HUNG_S = 300
PLACES = (*STAGES, "evaluations", "metrics.csv", "report.html")


def kill(place, arguments):
    script = [sys.executable, "-P", interrupt.__file__, str(int(signal.SIGKILL)), place]
    ended = subprocess.run([*script, *map(str, arguments)], capture_output=True, check=False)
    assert ended.returncode == -signal.SIGKILL, ended.stderr


def press_ctrl_c(place, arguments):
    with interrupt.failing_at(place, lambda: signal.default_int_handler(signal.SIGINT, None)):
        assert "repeat the command" in eegdx(*arguments, status=130).err


def fill_disk(place, arguments):
    def fail():
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with interrupt.failing_at(place, fail):
        assert "disk full" in eegdx(*arguments, status=2).err


@pytest.mark.parametrize("fault", [pytest.param(kill, marks=posix), press_ctrl_c, fill_disk])
def test_a_fault_in_every_stage_loses_and_repeats_nothing(finished, tmp_path, fault):
    table, unbroken = finished
    run, kept = tmp_path / "run", {}
    arguments = ["run", table, "--out", run, *QUICK]
    for place in PLACES:
        fault(place, arguments)
        if place in STAGES:
            kept[place] = stored(run, place)
            assert len(kept[place]) == 2
    eegdx(*arguments)
    assert result_bytes(run) == result_bytes(unbroken)
    # `run` also extracts the eight people's muscle power, for its check of confounds.
    assert [redone(kept[stage], stored(run, stage)) for stage in STAGES] == [6, 6 + 8, 6]
    assert (run / "report.html").exists() and not list(run.rglob(".partial*"))


@pytest.fixture
def start():
    """Starts a command, and ends whatever is left of it after the test."""
    commands = []

    def start(arguments, **options):
        commands.append(psutil.Popen(arguments, stderr=subprocess.PIPE, text=True, **options))
        return commands[-1]

    yield start
    for command in commands:
        if command.poll() is None:
            for process in (*command.children(recursive=True), command):
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_workers_end_with_the_command(copied, start, number):
    _, run = copied
    slow = ["--models", "pca-knn", "--repeats", "300", "--jobs", "2"]
    command = start(
        [*COMMAND, "evaluate", run, *slow],
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    deadline = time.monotonic() + HUNG_S
    while len(stored(run, "folds")) < 12:
        assert command.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)
    workers = command.children(recursive=True)
    (os.killpg if number == signal.SIGINT else os.kill)(command.pid, number)
    said = command.communicate(timeout=120)[1]  # ends when the workers let go of the pipe
    assert len(workers) >= 2
    if number == signal.SIGINT:
        assert command.returncode == 130 and "Traceback" not in said
    assert len(stored(run, "folds")) < 2400


def flip_a_byte(path):
    old, content = path.stat(), bytearray(path.read_bytes())
    content[-len(content) // 3] ^= 0x55
    path.write_bytes(content)
    os.utime(path, ns=(old.st_atime_ns, old.st_mtime_ns))


@pytest.mark.parametrize("damage", [flip_a_byte, os.remove, lambda path: os.truncate(path, 9)])
def test_damaged_files_alone_are_redone(copied, finished, damage):
    _, run = copied
    before = {stage: stored(run, stage) for stage in STAGES}
    for pattern in ("cleaned/*/*.fif", "features/*/values.npy"):
        for path in run.glob(f"cache/{pattern}"):
            damage(path)
    for pattern in (
        "folds/*/probabilities.npy",
        "evaluations/*/subjects.parquet",
        "metrics/*/*.parquet",
    ):
        damage(next(run.glob(f"cache/{pattern}")))
    eegdx("evaluate", run, "--models", "pca-knn", "--jobs", 1)
    assert [redone(before[stage], stored(run, stage)) for stage in STAGES] == [8, 8, 1]
    assert result_bytes(run) == result_bytes(finished[1])


@pytest.mark.parametrize("name", ["run.json", "evaluations.json"])
def test_a_damaged_record_says_how_to_go_on(copied, finished, name):
    table, run = copied
    before = stored(run, "folds")
    os.truncate(run / name, 20)
    said = eegdx("preprocess", table, "--out", run, "--clean", "none", status=2).err
    assert f"{name}: damaged" in said
    (run / name).unlink()
    evaluate(table, run)
    assert stored(run, "folds") == before and result_bytes(run) == result_bytes(finished[1])


def test_two_commands_and_several_jobs_give_what_one_gives(finished, start, tmp_path):
    table, unbroken = finished
    arguments = [*COMMAND, "run", table, "--out", tmp_path / "run", *QUICK, "--jobs", "2"]
    commands = [start(arguments) for _ in range(2)]
    said = [command.communicate(timeout=HUNG_S)[1] for command in commands]
    assert [command.returncode for command in commands] == [0, 0], said
    assert sum("Cleaning: 8/8" in text for text in said) == 1
    assert result_bytes(tmp_path / "run") == result_bytes(unbroken)


def test_out_on_a_folder_of_other_files_touches_nothing(finished, tmp_path):
    table, _ = finished
    for name, content in (("report.html", "mine"), ("run.json", '{"mine": true}')):
        folder = tmp_path / name.partition(".")[0]
        folder.mkdir()
        (folder / name).write_text(content, encoding="utf-8")
        assert str(folder) in eegdx("run", table, "--out", folder, *QUICK, status=2).err
        assert {p.name: p.read_text(encoding="utf-8") for p in folder.iterdir()} == {name: content}


def test_a_lost_signal_whose_source_is_gone_is_named(copied):
    table, run = copied
    evaluate(table, run)
    shutil.rmtree(table.parent)
    shutil.rmtree(run / "cache" / "cleaned")
    assert "s00.edf is damaged" in eegdx("features", run, "--jobs", 1, status=2).err


def test_a_newer_run_asks_for_an_upgrade(copied):
    _, run = copied
    (run / "run.json").write_text('{"format_version": 99}', encoding="utf-8")
    assert "Upgrade eegdx" in eegdx("report", run, status=2).err

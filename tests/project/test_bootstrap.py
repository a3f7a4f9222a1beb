"""bootstrap.py, with venv and pip imitated."""

import runpy
import subprocess
import sys
from types import SimpleNamespace

import pytest
from support.checkout import CHECKOUT


def bootstrap(**replacements):
    start = runpy.run_path(str(CHECKOUT / "bootstrap.py"))["main"]
    start.__globals__.update(replacements)
    return start


@pytest.fixture
def host(tmp_path):
    """Its ``start`` runs bootstrap.py, and ``calls`` lists the programs that this started."""

    def create(folder, **_):
        (folder / "python").touch()
        if not state.has_ensurepip:
            raise subprocess.CalledProcessError(1, "ensurepip")
        (folder / "lib" / "site-packages" / "pip").mkdir(parents=True)

    state = SimpleNamespace(calls=[], has_ensurepip=True)
    state.start = bootstrap(
        ENVIRONMENT=tmp_path,
        PYTHON=tmp_path / "python",
        obstacle=lambda: None,
        venv=SimpleNamespace(create=create),
        subprocess=SimpleNamespace(
            call=lambda command, cwd=None: state.calls.append(command),
            CalledProcessError=subprocess.CalledProcessError,
        ),
    )
    return state


@pytest.mark.parametrize(
    ("python", "system", "machine", "release", "expected"),
    [
        ((3, 10), "linux", "x86_64", "", "3.11 to 3.14"),
        ((3, 15), "linux", "x86_64", "", "3.11 to 3.14"),
        ((3, 12), "darwin", "x86_64", "15.1", "Intel"),
        ((3, 12), "darwin", "arm64", "13.6.1", "macOS 14"),
        ((3, 14), "darwin", "arm64", "26.0", "bootstrap.py demo"),
    ],
)
def test_it_says_at_once_where_it_cannot_install(python, system, machine, release, expected):
    start = bootstrap(
        sys=SimpleNamespace(version_info=python, platform=system, exit=sys.exit),
        platform=SimpleNamespace(machine=lambda: machine, mac_ver=lambda: (release,)),
    )
    with pytest.raises(SystemExit, match=expected):
        start([])


def test_it_installs_the_test_tools_once_and_not_for_the_demo(host):
    for command in ("demo", "demo", "test", "demo", "install"):
        host.start([command])
    assert [call[-1] for call in host.calls if "pip" in call] == [".", ".[dev]"]


def test_an_environment_left_without_pip_is_made_again(host, tmp_path):
    host.has_ensurepip = False
    with pytest.raises(SystemExit, match="python3-venv"):
        host.start(["install"])
    assert host.calls == []
    host.has_ensurepip = True
    host.start(["install"])
    assert (tmp_path / "lib" / "site-packages" / "pip").is_dir()


def put_torch(folder, version):
    for name in ("pip", "torch", f"torch-{version}.dist-info"):
        (folder / "lib" / "site-packages" / name).mkdir(parents=True)
    (folder / "python").touch()


@pytest.mark.parametrize(
    ("build", "index"),
    [
        ("cu126", ["https://download.pytorch.org/whl/cu126"]),
        ("file:///wheels", ["file:///wheels"]),
        ("pypi", []),
    ],
)
def test_the_chosen_torch_is_installed_first_and_once(host, build, index):
    host.start(["demo", "--torch", build, "--out", "here"])
    host.start([f"--torch={build}", "demo"])
    torch, ours, compiling, demo, _ = host.calls
    assert "compileall" in compiling
    assert [word for word in torch if "://" in word] == index and torch[-1].startswith("torch==")
    assert not any(word.startswith("torch") for word in ours)
    assert demo[-3:] == ["demo", "--out", "here"]


def test_a_torch_that_is_there_stays_until_another_is_chosen(host, tmp_path):
    put_torch(tmp_path, "2.14.0+cu128")
    host.start(["install"])
    assert [word for word in host.calls[0] if word.startswith("torch")] == ["torch==2.14.0+cu128"]
    host.calls.clear()
    host.start(["install", "--torch", "cpu"])
    assert {"--force-reinstall", "https://download.pytorch.org/whl/cpu"} < {*host.calls[0]}


def test_an_unknown_torch_build_installs_nothing(host):
    with pytest.raises(SystemExit, match="such as cu126"):
        host.start(["install", "--torch", "cuda"])
    assert host.calls == []

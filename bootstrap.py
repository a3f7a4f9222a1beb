"""Install eegdx into .venv, then run the demo or the tests, or build the manual.

python3 bootstrap.py demo [eegdx demo's options]
python3 bootstrap.py test [pytest's options]
python3 bootstrap.py docs [sphinx-build's options]
python3 bootstrap.py install

It needs only Python 3.11 to 3.14. Each command takes --torch BUILD, to choose PyTorch's build: cpu,
a name from pytorch.org/get-started such as cu126, pypi, or an index's URL. Without it, a PyTorch
that is in .venv stays, or PyPI's is taken.
"""

from __future__ import annotations  # so that an old Python gets as far as being told

import argparse
import hashlib
import os
import platform
import re
import subprocess
import sys
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent
ENVIRONMENT = CHECKOUT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PIP = [str(PYTHON), "-m", "pip", "--quiet"]
# The release that the tests run against.
TESTED_TORCH = "torch==2.13.0"
TORCH_INDEX = "https://download.pytorch.org/whl/"
COMMANDS = {
    "demo": ["-m", "eegdx.pipeline", "demo"],
    "test": ["-m", "pytest", "-n", "auto", "--maxprocesses", "4"],
    "docs": ["-m", "sphinx", "--fail-on-warning", "--quiet", "docs", "build/docs"],
    "install": ["-m", "eegdx.pipeline", "--version"],
}


def obstacle() -> str | None:
    """Return why the libraries cannot be installed here, which pip takes minutes to find out."""
    if not (3, 11) <= sys.version_info[:2] <= (3, 14):
        found = ".".join(map(str, sys.version_info[:2]))
        return f"eegdx needs Python 3.11 to 3.14, but this is {found}. Run this file with one."
    if sys.platform != "darwin":
        return None
    if platform.machine() != "arm64":
        return (
            "PyTorch has no build for Intel Macs. If this Mac has Apple silicon, this Python is an "
            "Intel build: install an arm64 one."
        )
    release = platform.mac_ver()[0]
    if release and int(release.partition(".")[0]) < 14:
        return f"eegdx's libraries need macOS 14 or later, but this is {release}."
    return None


def install(extras: str, build: str = "") -> None:
    """Make the environment, unless it was made from this very pyproject.toml and torch build."""
    stamp = ENVIRONMENT / "eegdx-installed"
    key = hashlib.sha256((CHECKOUT / "pyproject.toml").read_bytes() + bytes(CHECKOUT)).hexdigest()
    new_torch = bool(build) and not has_torch_build(build)
    if not new_torch and stamp.exists() and stamp.read_text("ascii").startswith(key + extras):
        return
    print(f"Installing eegdx and its libraries into {ENVIRONMENT}", file=sys.stderr)
    if not (PYTHON.exists() and is_installed("pip")):  # a failed attempt leaves a Python, no pip
        make_environment()
    if sys.platform != "darwin" and is_installed("xgboost-*"):
        # xgboost-cpu writes the same files, and pip would leave the two mixed.
        subprocess.call([*PIP, "uninstall", "--yes", "xgboost", "xgboost-cpu"])
    if new_torch:
        stamp.unlink(missing_ok=True)  # torch's index may bring other versions of its libraries
        install_torch(build)
    torch, advice = [], ""
    if "+" in torch_version():
        # pip would replace a special build that is too old by PyPI's, and say nothing.
        torch = [f"torch=={torch_version()}"]
        advice = f"If {torch[0]} is too old, choose a newer one with --torch BUILD."
    elif not is_installed("torch") and not build:
        torch = [TESTED_TORCH]
        print("PyTorch comes from PyPI; --torch BUILD chooses another.", file=sys.stderr)
    pip_install([*torch, "--editable", f".{extras}"], advice)
    compile_bytecode()
    stamp.write_text(key + extras, encoding="ascii")


def install_torch(build: str) -> None:
    options = ["--force-reinstall"] if is_installed("torch") else []
    if build != "pypi":
        options += ["--index-url", build if "://" in build else TORCH_INDEX + build]
    advice = f"See pytorch.org/get-started for the builds of {TESTED_TORCH}."
    pip_install([*options, TESTED_TORCH], advice)
    (ENVIRONMENT / "eegdx-torch").write_text(torch_choice(build), encoding="ascii")


def has_torch_build(build: str) -> bool:
    if f"torch=={torch_version()}" == f"{TESTED_TORCH}+{build}":
        return True
    chosen = ENVIRONMENT / "eegdx-torch"
    return chosen.exists() and chosen.read_text(encoding="ascii") == torch_choice(build)


def torch_choice(build: str) -> str:
    """Return a key of a choice and of what it installed. A URL may hold a password."""
    return hashlib.sha256(f"{build} {torch_version()}".encode()).hexdigest()


def torch_version() -> str:
    """Return the version in the environment, such as 2.13.0+cu126, or nothing."""
    found = next(ENVIRONMENT.glob("**/site-packages/torch-*.dist-info"), None)
    return found.stem.partition("-")[2] if found else ""


def pip_install(arguments: list[str], advice: str) -> None:
    if subprocess.call([*PIP, "install", "--no-compile", *arguments], cwd=CHECKOUT):
        sys.exit(f"The installation failed, for the reason that pip gives above. {advice}".strip())


def compile_bytecode() -> None:
    """Where Python may not write bytecode later, every command would compile its imports anew.

    Unlike pip, this uses every core and skips the libraries' tests.
    """
    folders = [*ENVIRONMENT.glob("**/site-packages"), *CHECKOUT.glob(".editable/eegdx/*/")]
    options = ["-qq", "-j", "0", "-x", r"site-packages.*[\\/]tests[\\/]"]
    subprocess.call([str(PYTHON), "-m", "compileall", *options, *map(str, folders)])


def make_environment() -> None:
    try:
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(
            f"{ENVIRONMENT} could not be made: {error}\n"
            "On Debian and Ubuntu, install the package python3-venv. Then repeat the command."
        )


def is_installed(pattern: str) -> bool:
    return any(ENVIRONMENT.glob(f"**/site-packages/{pattern}"))


def take_torch_build(arguments: list[str]) -> tuple[str, list[str]]:
    """Return the value of --torch, and the other arguments."""
    parser = argparse.ArgumentParser(usage=__doc__, add_help=False, allow_abbrev=False)
    parser.add_argument("--torch", default="")
    known, others = parser.parse_known_args(arguments)
    if not re.fullmatch(r"|pypi|cpu|xpu|cu\d+|rocm[\d.]+|\w+://.+", known.torch):
        sys.exit(f"--torch {known.torch}: give cpu, a build such as cu126, pypi or an index's URL.")
    return known.torch, others


def main(arguments: list[str]) -> int:
    reason = obstacle()
    if reason:
        sys.exit(reason)
    build, arguments = take_torch_build(arguments)
    if not arguments or arguments[0] not in COMMANDS:
        sys.exit(__doc__)
    install("" if arguments[0] == "demo" else "[dev]", build)
    folder = None if arguments[0] == "demo" else CHECKOUT
    status = subprocess.call([str(PYTHON), *COMMANDS[arguments[0]], *arguments[1:]], cwd=folder)
    if arguments[0] == "docs" and not status:
        print(f"Manual: {CHECKOUT / 'build' / 'docs' / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""Builds the C kernel for this CPU at first use, and keeps it in the user's cache folder."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

SOURCES = Path(__file__).with_name("csrc")
FLAGS = ("-O2", "-ftree-vectorize", "-std=gnu11", "-ffp-contract=fast", "-fno-math-errno", "-fPIC")


class BuildError(Exception):
    """The kernel cannot be built on this machine."""


def load_library(source: Path | None = None) -> ctypes.CDLL:
    """Load the kernel, compiling it unless the cache has it. Raises BuildError.

    ``source`` is a C file to build in place of DICE-net's, with the same headers.
    """
    files = [source] if source else sorted(SOURCES.glob("*.c"))
    if not files or not files[0].exists():
        raise BuildError(f"its source is missing from {source.parent if source else SOURCES}")
    command = _compile_command()
    folder = Path(os.environ.get("EEGDX_CACHE_DIR") or user_cache_path("eegdx")).absolute()
    name = f"{source.stem if source else 'dicenet'}-{_build_key(command, files)}.so"
    command += ["-I", str(SOURCES), *map(str, files)]
    try:
        return _load_or_build(command, folder / name)
    except OSError:
        pass  # The cache is read-only, or may not hold programs: build for this process alone.
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
            return _load_or_build(command, Path(temporary, name))
    except OSError as error:
        raise BuildError(str(error)) from error


def _compile_command() -> list[str]:
    if platform.system() == "Windows":  # MinGW's GCC misaligns wide vectors on the stack
        raise BuildError("no C compiler is supported on Windows")
    chosen = shlex.split(os.environ.get("CC", ""))
    compiler = chosen or [name for name in ("cc", "gcc", "clang") if shutil.which(name)][:1]
    if not compiler:
        raise BuildError("no C compiler was found")
    if any(word.startswith(("-march=", "-mcpu=")) for word in compiler):
        return [*compiler, *FLAGS]
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    return [*compiler, *FLAGS, "-march=native" if is_x86 else "-mcpu=native"]


def _build_key(command: list[str], files: list[Path]) -> str:
    # The predefined macros name the compiler's version and every instruction set that it may use,
    # so unlike machines can share one home folder.
    macros = _run([*command, "-dM", "-E", "-x", "c", os.devnull]).splitlines()
    sources = [path.read_bytes() for path in (*files, *sorted(SOURCES.glob("*.h")))]
    parts = [shlex.join(command).encode(), *sorted(macros), *sources]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:20]


def _load_or_build(command: list[str], library: Path) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(library))
    except OSError:
        library.parent.mkdir(parents=True, exist_ok=True)
    # Workers may race here. Each builds its own copy, and the rename is atomic.
    with tempfile.TemporaryDirectory(dir=library.parent) as private:
        built = Path(private, library.name)
        _run([*command, "-shared", "-o", str(built), "-lm"])
        built.replace(library)
    return ctypes.CDLL(str(library))


def _run(command: list[str]) -> bytes:
    try:
        done = subprocess.run(command, capture_output=True, check=False, timeout=300)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BuildError(f"{command[0]} did not run: {error}") from error
    if done.returncode:
        message = done.stderr.decode(errors="replace").strip()[:300]
        raise BuildError(f"{command[0]} failed with status {done.returncode}: {message}")
    return done.stdout

"""What this machine can run, and the remedy for what it cannot."""

import math
import os
import platform
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from importlib.util import find_spec

from eegdx.pipeline.workers.gpus import probe_devices
from eegdx.pipeline.workers.memory import WORKER_BYTES, free_bytes
from eegdx.pipeline.workers.openmp import NEED_OPENMP, import_failure
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import rough_time

#: For each extra, what it is for and the modules that it brings.
EXTRAS = {
    "dask": ("clusters", ("distributed",)),
    "formats": ("the rarer file formats", ("antio", "defusedxml", "mffpy", "neo")),
}
# AD against controls in ds004504: 65 folds of 80 epochs, each of about 3,500 windows in 32s.
LOSO_FOLDS, FOLD_STEPS = 65, 80 * (3500 // 32)


@dataclass(frozen=True)
class Finding:
    """One line of the doctor's.

    Parameters
    ----------
    topic, text : str
        What was looked at, and what was found.
    remedy : str or None
        What to do, if it is a problem.
    fatal : bool
        Whether the default run cannot work until then.
    """

    topic: str
    text: str
    remedy: str | None = None
    fatal: bool = False


def examine(workers: Workers, *, benchmark: bool = False) -> Iterator[Finding]:
    """Yield what was found out about this machine, as it is found.

    Parameters
    ----------
    workers : Workers
        The device and the processes that a command would be given.
    benchmark : bool
        Whether to time DICE-net too.
    """
    yield Finding("Python", f"{platform.python_version()} on {platform.platform(terse=True)}")
    yield _memory(workers)
    # Cleaning needs MNE, and the default models need scikit-learn and LightGBM.
    failures = {name: import_failure(name) for name in ("mne.io", "torch", *NEED_OPENMP)}
    for name, failure in failures.items():
        if failure:
            yield Finding("Libraries", *failure, fatal=name != "xgboost")
    if not any(failures[name] for name in NEED_OPENMP):
        yield Finding("OpenMP", "LightGBM and XGBoost load")
    yield from _xgboost_clash()
    for extra, (purpose, modules) in EXTRAS.items():
        if all(map(find_spec, modules)):
            yield Finding(f"Extra {extra}", "installed")
        else:
            how = f'In the eegdx checkout, run: pip install ".[{extra}]"'
            yield Finding(f"Extra {extra}", f"not installed; needed only for {purpose}", how)
    if not failures["torch"]:
        yield _compiler()
        yield from _device(workers, benchmark)


def _memory(workers: Workers) -> Finding:
    from eegdx.pipeline.cleaning.memory import peak_bytes

    free, need = free_bytes(), peak_bytes(19, 15 * 60 * 500)
    text = (
        f"{free / 1e9:.1f} GB free; cores: {Workers(jobs=-1).processes()}; "
        f"15-minute recordings cleaned at once: {workers.processes(need)}"
    )
    if free >= need + WORKER_BYTES:
        return Finding("Memory", text)
    remedy = f"Close other programs, or ask for {(need + WORKER_BYTES) / 1e9:.1f} GB or more"
    return Finding("Memory", text, remedy, fatal=free < need)


def _xgboost_clash() -> Iterator[Finding]:
    """pip does not notice that these two install the same files."""
    try:
        both = " and ".join(f"{x} {metadata.version(x)}" for x in ("xgboost", "xgboost-cpu"))
    except metadata.PackageNotFoundError:
        return
    yield Finding(
        "XGBoost",
        f"{both} are both installed, and overwrite each other's files",
        "Run: pip uninstall xgboost xgboost-cpu, and then: pip install xgboost-cpu",
    )


def _compiler() -> Finding:
    from eegdx.dicenet.compiler import BuildError, load_library

    if os.environ.get("EEGDX_KERNEL") == "0":
        return Finding("Compiler", "not used, as EEGDX_KERNEL=0")
    try:
        load_library()
    except BuildError as error:
        remedy = {
            "Darwin": "Run: xcode-select --install",
            "Windows": "Use a GPU, or Linux under WSL",
        }.get(platform.system(), "Install GCC or Clang, or name one in CC")
        return Finding("Compiler", f"DICE-net is slower on the CPU: {error}", remedy)
    return Finding("Compiler", "DICE-net's CPU kernel builds and loads")


def _device(workers: Workers, benchmark: bool) -> Iterator[Finding]:
    probes = probe_devices(workers.device)
    gpus = [probe.device for probe in probes if probe.device.type != "cpu"]
    for probe in probes:
        if not probe.problem:
            trial = "; a trial operation came out right" if probe.device in gpus else ""
            yield Finding("Device", probe.description + trial)
        elif gpus:
            yield Finding("Device", f"a GPU is left out, because {probe.problem}", probe.remedy)
        else:
            text = f"{probe.description}, because {probe.problem}"
            yield Finding("Device", text, probe.remedy, fatal=workers.device != "auto")
    if benchmark:
        from eegdx.classifiers.training.devices import time_dicenet_step

        device = gpus[0] if gpus else probes[0].device
        step, at_once = time_dicenet_step(device), len(gpus) or workers.processes(2 * WORKER_BYTES)
        loso = rough_time(step * FOLD_STEPS * math.ceil(LOSO_FOLDS / at_once))
        if device.type == "cuda":
            loso += ", or less in stacks,"
        yield Finding("DICE-net step", f"{1000 * step:.1f} ms at batch 32")
        yield Finding(
            "DICE-net LOSO",
            f"roughly {loso} for {LOSO_FOLDS} people of 13 minutes, {at_once} at a time",
        )

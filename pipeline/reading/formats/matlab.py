"""MATLAB .mat files that hold a FieldTrip structure, an EEGLAB data set or a plain matrix."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.caps import to_head_axes
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.faults import parsing
from eegdx.pipeline.reading.formats.arrays import channels_first, require_options
from eegdx.pipeline.reading.formats.eeglab import from_eeglab, is_eeglab
from eegdx.pipeline.reading.formats.mat_files import load_mat
from eegdx.pipeline.reading.limits import check_extent
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Request, Stored

_RATE = re.compile(
    r"(eeg)?(fs|sr|s(rate|freq)|f(sample|samp)|samp(le|ling)?(rate|freq(uency)?)(hz)?)"
)
_NAMES = re.compile(r"(ch|chan|channel|electrode)?(labels?|names?)|(chan(nel)?|electrode)s")
_FEWEST_SAMPLES = 100


def read_matlab(path: Path, request: Request) -> Stored:
    """Read the one variable that can be EEG, or the one that the settings name."""
    content = load_mat(path)
    variables = {"EEG": content} if is_eeglab(content) else dict(_flatten(content))
    found = {name: value for name, value in variables.items() if _is_signal(value)}
    wanted = request.settings.mat_variable
    names = [name for name in found if wanted in (None, name)]
    if len(names) != 1:
        if not found:
            raise InputError(
                f"none of its variables ({listing(variables) or 'none'}) is a FieldTrip or EEGLAB "
                "structure, or a matrix of channels × samples. Save one of these."
            )
        raise InputError(
            f"choose its EEG among {listing(found)} with {argument('input.mat_variable')}."
        )
    value = found[names[0]]
    if is_eeglab(value):
        return from_eeglab(value, path, request)
    if isinstance(value, dict):
        return _from_fieldtrip(value, request)
    return _from_matrix(names[0], variables, request)


def _is_signal(value: Any) -> bool:
    if isinstance(value, dict):
        return is_eeglab(value) or {"trial", "label"} <= set(value)
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiu":
        return False
    return value.ndim == 2 and max(value.shape) >= _FEWEST_SAMPLES and min(value.shape) > 1


def _flatten(struct: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, dict) and not _is_signal(value):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _texts(value: Any) -> list[str]:
    """A cell array or a char matrix as a list; empty for anything else."""
    items = np.array(value, dtype=object).ravel().tolist()
    return [item.strip() for item in items] if all(isinstance(i, str) for i in items) else []


def _from_matrix(name: str, variables: dict[str, Any], request: Request) -> Stored:
    matrix, settings = variables[name], request.settings
    beside = {key: re.sub(r"^.*\.|_", "", key.lower()) for key in variables if key != name}
    rates = {
        float(variables[key]): key
        for key, word in beside.items()
        if _RATE.fullmatch(word) and isinstance(variables[key], int | float | np.number)
    }
    lists = (_texts(variables[key]) for key, word in beside.items() if _NAMES.fullmatch(word))
    own_names = next((names for names in lists if len(names) in matrix.shape), None)
    notes = []
    if len(rates) == 1 and not settings.sfreq:
        ((rate, source),) = rates.items()
        settings = settings.model_copy(update={"sfreq": rate})
        notes.append(
            f"the rate of {rate:g} Hz is from its variable {source} ({argument('input.sfreq')} "
            "sets it)"
        )
    elif rates and settings.sfreq and settings.sfreq not in rates:
        stated = listing(f"{source} is {rate:g}" for rate, source in rates.items())
        notes.append(f"read at {settings.sfreq:g} Hz, as asked, although its variable {stated}")
    sfreq, names = require_options(settings, min(matrix.shape), own_names)
    by_channel = matrix if channels_first(matrix.shape, len(names)) else matrix.T
    picks = request.pick(names)
    check_extent(len(picks.indices), by_channel.shape[1], sfreq)
    values = by_channel[list(picks.indices)].astype(float, order="C")
    return Stored(values, sfreq, picks, [""] * len(values), notes=notes)


@parsing()
def _from_fieldtrip(data: dict[str, Any], request: Request) -> Stored:
    labels = _texts(data["label"])
    picks = request.pick(labels, _fieldtrip_positions(data.get("elec"), labels))
    trials = data["trial"]
    if isinstance(trials, np.ndarray) and trials.dtype != object and trials.ndim < 3:
        trials = [trials]
    trials = [np.atleast_2d(trial) for trial in trials]
    if any(trial.ndim != 2 or len(trial) != len(labels) for trial in trials):
        raise InputError(f"its trials are not {len(labels)} channels × samples. Save raw data.")
    if np.size(data.get("fsample", [])) == 1:
        sfreq = float(data["fsample"])
    else:
        times = data["time"] if np.ndim(data["time"][0]) == 0 else data["time"][0]
        sfreq = round((len(times) - 1) / float(times[-1] - times[0]), 6)
    ends = np.cumsum([trial.shape[1] for trial in trials])
    check_extent(len(picks.indices), int(ends[-1]), sfreq)
    values = np.hstack([trial[list(picks.indices)] for trial in trials], dtype=float)
    events = [Event(end / sfreq, 0.0, BOUNDARY) for end in ends[:-1]]
    notes = [f"epoched: {len(trials)} trials"] if events else []
    return Stored(np.ascontiguousarray(values), sfreq, picks, [""] * len(values), events, notes)


def _fieldtrip_positions(elec: Any, labels: list[str]) -> np.ndarray | None:
    if not isinstance(elec, dict) or not {"label", "chanpos", "coordsys"} <= set(elec):
        return None
    by_label = dict(zip(_texts(elec["label"]), np.atleast_2d(elec["chanpos"]), strict=False))
    positions = np.array([by_label.get(label, np.zeros(3)) for label in labels], float)
    return to_head_axes(positions, str(elec["coordsys"]))

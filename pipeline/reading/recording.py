"""Read one recording: its format's reader, then the steps that all formats share."""

import os
import warnings
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.channels import EXTRAS
from eegdx.pipeline.reading.dropouts import mark_dropouts
from eegdx.pipeline.reading.events import normalise_events
from eegdx.pipeline.reading.files import FORMATS, blaming, main_file, require, suffix_of
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.reading.stored import Request, Stored
from eegdx.pipeline.reading.units import convert_to_volts

# Imported on first use, since each brings its own libraries.
_READERS = {
    "EDF": ("edf", "read_edf"),
    "EEGLAB": ("eeglab", "read_eeglab"),
    "BrainVision": ("vendors", "read_brainvision"),
    "FIF": ("vendors", "read_fif"),
    "Nihon Kohden": ("vendors", "read_nihon_kohden"),
    "Nicolet": ("vendors", "read_nicolet"),
    "Persyst": ("vendors", "read_persyst"),
    "NumPy": ("arrays", "read_numpy"),
    "text": ("text", "read_text"),
}


def read_recording(
    path: str | os.PathLike[str],
    settings: InputSettings | None = None,
    *,
    keep_extras: bool = False,
    **overrides: Any,
) -> mne.io.BaseRaw:
    """Read a recording in any supported format.

    Parameters
    ----------
    path
        EDF, BDF, EEGLAB, BrainVision, FIF, Nihon Kohden, Nicolet, Persyst, text or NumPy.
    settings, **overrides
        `InputSettings`, or single fields of it such as ``sfreq=128``.
    keep_extras
        Also return EKG, Photic, A1 and A2 where present, typed as non-EEG.

    Returns
    -------
    mne.io.Raw
        The 10-20 sites found, in volts and in the order of `CHANNELS`, with positions.
        Discontinuities are ``BAD_boundary`` annotations. ``info["description"]`` gives the
        reference and whatever was corrected. Names, dates and free text are not kept.

    Raises
    ------
    InputError
        Naming the file, the cause and the remedy.
    """
    settings = InputSettings(**{**(settings.model_dump() if settings else {}), **overrides})
    return to_raw(read_stored(Path(path), Request(settings, keep_extras)))


def read_stored(path: Path, request: Request, format_name: str | None = None) -> Stored:
    """The picked channels of a file: finite, without padding, and in volts."""
    path = main_file(path)
    format_name = format_name or FORMATS.get(suffix_of(path))
    with blaming(path, format_name or "EEG"), warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")  # about header fields that are not used
        require(path)
        if format_name is None:
            raise InputError(
                f"its format is not known. Export it as EDF, or as one of {' '.join(FORMATS)}"
            )
        module, function = _READERS[format_name]
        read = getattr(import_module(f"eegdx.pipeline.reading.formats.{module}"), function)
        stored: Stored = read(path, request)
        mark_dropouts(stored)
        convert_to_volts(stored, request.settings.unit)
    return stored


def to_raw(stored: Stored) -> mne.io.BaseRaw:
    """Wrap values in volts as a Raw, without copying them."""
    info = _info(stored.picks.names, stored.sfreq).copy()
    info["line_freq"] = stored.line_freq
    info["bads"] = [name for name in stored.picks.names[: len(stored.eeg)] if name in stored.bads]
    info["description"] = "; ".join([f"reference: {stored.picks.reference}", *stored.notes])
    raw = mne.io.RawArray(stored.values, info, copy=None, verbose="error")
    if events := normalise_events(stored.events, stored.values.shape[1] / stored.sfreq):
        onsets, durations, texts = zip(*events, strict=True)
        annotations = mne.Annotations(np.array(onsets), np.array(durations), list(texts))
        raw.set_annotations(annotations, emit_warning=False, verbose="error")
    return raw


@cache
def _info(names: tuple[str, ...], sfreq: float) -> mne.Info:
    info = mne.create_info(list(names), sfreq, [EXTRAS.get(name, "eeg") for name in names])
    renamed = "colin27_1020" in mne.channels.get_builtin_montages()  # by MNE 1.13
    montage = "colin27_1020" if renamed else "standard_1020"
    return info.set_montage(montage, on_missing="ignore", verbose="error")

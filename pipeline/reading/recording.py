"""Read one recording: its format's reader, then the steps that all formats share."""

import io
import os
import re
import warnings
from contextlib import redirect_stdout
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.archives import unpacked
from eegdx.pipeline.reading.channels import EXTRAS, template_montage
from eegdx.pipeline.reading.dropouts import mark_dropouts, note_coarse_steps, note_saturation
from eegdx.pipeline.reading.faults import naming, reading_as
from eegdx.pipeline.reading.files import (
    FORMATS,
    format_in,
    format_of,
    main_file,
    require,
    suffix_of,
)
from eegdx.pipeline.reading.marked_time import choose_rest
from eegdx.pipeline.reading.meanings import senses_of
from eegdx.pipeline.reading.reference import restore_reference
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.reading.stored import Event, Request, Stored
from eegdx.pipeline.reading.units import convert_to_volts

# Imported on first use, since each brings its own libraries.
_READERS = {
    "EDF": ("edf", "read_edf"),
    "EEGLAB": ("eeglab", "read_eeglab"),
    "MATLAB": ("matlab", "read_matlab"),
    "BrainVision": ("brainvision", "read_brainvision"),
    "FIF": ("research", "read_fif"),
    "EGI MFF": ("research", "read_mff"),
    "CNT": ("neuroscan", "read_cnt"),
    "Curry": ("curry", "read_curry"),
    "GDF": ("research", "read_gdf"),
    "Nihon Kohden": ("clinical", "read_nihon_kohden"),
    "Nicolet": ("clinical", "read_nicolet"),
    "Persyst": ("clinical", "read_persyst"),
    "Micromed": ("clinical", "read_micromed"),
    "NumPy": ("arrays", "read_numpy"),
    "text": ("text", "read_text"),
}
# Warnings of MNE's about what is never used. Any other may bear on the values, and becomes a note.
_HARMLESS = re.compile(
    r"date|patient|subject info|PNT|No LOG|naming conventions|annotation\(s\)|not unique|fiducial"
    r"|nasion|coordinate|position|location|montage|digitiz|head (radius|size)|filter|pass\b|cutoff"
    r"|no event|any event|deprecat|will change|21E|impedance|referenced to the same",
    re.IGNORECASE,
)
_FEATURE_BAND_HZ = (1.0, 45.0)  # a filter inside this band changes the built-in features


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
    path : path-like
        The recording's file, also gzipped or zipped. docs/formats.md lists the formats.
    settings : InputSettings, optional
        What the file does not say itself.
    keep_extras : bool
        Also return EKG, Photic, A1 and A2 where present, typed as non-EEG.
    **overrides
        Single fields of `InputSettings`, such as ``sfreq=128``.

    Returns
    -------
    mne.io.Raw
        The 10-20 channels found, in volts and in the order of `CHANNELS`, with positions.
        Discontinuities, and what is marked as other than rest, are ``BAD_`` annotations.
        ``info["description"]`` gives the reference and whatever was corrected.
        Names, dates and free text are not kept.

    Raises
    ------
    InputError
        Naming the file, the cause and the remedy.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/rest.npy", np.random.default_rng(0).normal(0, 20, (2, 1280)))
    ...     raw = read_recording(f"{folder}/rest.npy", sfreq=128, channel_names="T7,EEG O1-REF")
    >>> raw.ch_names
    ['O1', 'T3']
    """
    settings = InputSettings(**{**(settings.model_dump() if settings else {}), **overrides})
    stored = read_stored(Path(path), Request(settings, keep_extras))
    events, _ = choose_rest(stored, settings, senses_of(stored.events, settings.event_map))
    return to_raw(stored, settings, events)


def read_stored(path: Path, request: Request, format_name: str | None = None) -> Stored:
    """The picked channels of a file: finite, without padding, and in volts."""
    path = main_file(path)
    what = format_name or format_of(path) or "EEG"
    with reading_as(path, what), unpacked(require(path)) as file:
        stored = _run_reader(require(file), request, format_name or format_in(file))
    stored.notes[:0] = stored.picks.notes
    with naming(path):
        with np.errstate(all="ignore"):
            mark_dropouts(stored)
            convert_to_volts(stored, request.settings.unit)
        note_saturation(stored)
        note_coarse_steps(stored)
    return stored


def _run_reader(path: Path, request: Request, format_name: str | None) -> Stored:
    if format_name is None:
        if suffix_of(path) in (".dat", ".fdt"):
            raise InputError(
                "it holds samples, but its header file is not beside it. Copy it there."
            )
        raise InputError(
            f"its format is not known. Export it as EDF, or as one of {' '.join(FORMATS)}"
        )
    module, function = _READERS[format_name]
    read = getattr(import_module(f"eegdx.pipeline.reading.formats.{module}"), function)
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        with redirect_stdout(io.StringIO()):  # some libraries print what they pass over
            stored: Stored = read(path, request)
    said = (str(item.message) for item in caught if item.category in (RuntimeWarning, UserWarning))
    for text in dict.fromkeys(" ".join(text.split()) for text in said):
        if not _HARMLESS.search(text):
            without_folders = re.sub(r"\S*eegdx-\w+.", "", text)
            stored.notes.append(f"the reader warns: {without_folders[:300]}")
    return stored


def to_raw(stored: Stored, settings: InputSettings, events: list[Event]) -> mne.io.BaseRaw:
    """Finish `stored` in place, with notes, and wrap its values as a Raw without copying them."""
    zero_channel = restore_reference(stored, settings)
    info = _info(stored.picks.names, stored.sfreq).copy()
    if settings.header_filters:
        _state_filters(stored, info)
    info["line_freq"] = stored.line_freq
    info["bads"] = [name for name in stored.picks.names[: len(stored.eeg)] if name in stored.bads]
    # With "=", cleaning takes that channel's zeros as signal.
    reference = (
        f"reference={zero_channel}" if zero_channel else f"reference: {stored.picks.reference}"
    )
    info["description"] = "; ".join([reference, *stored.notes])
    raw = mne.io.RawArray(stored.values, info, copy=None, verbose="error")
    if events:
        onsets, durations, texts = zip(*events, strict=True)
        annotations = mne.Annotations(np.array(onsets), np.array(durations), list(texts))
        raw.set_annotations(annotations, emit_warning=False, verbose="error")
    return raw


def state_band(info: mne.Info, highpass: float, lowpass: float) -> None:
    """Record in `info` the edges, in Hz, of filters that MNE did not run."""
    # MNE has no public way. Without this private one, the header does not show the filters.
    if unlock := getattr(info, "_unlock", None):
        with unlock():
            info["highpass"], info["lowpass"] = highpass, lowpass


def _state_filters(stored: Stored, info: mne.Info) -> None:
    nyquist, (lowest, highest) = stored.sfreq / 2, _FEATURE_BAND_HZ
    lowpass = stored.lowpass if stored.lowpass and 0 < stored.lowpass < nyquist else nyquist
    highpass = stored.highpass if stored.highpass and 0 < stored.highpass < lowpass else 0.0
    state_band(info, highpass, lowpass)
    if lowpass < min(highest, nyquist):
        stored.notes.append(
            f"its header states a low-pass filter at {lowpass:g} Hz, which weakens features "
            f"from there to {highest:g} Hz"
        )
    if highpass >= lowest:
        stored.notes.append(
            f"its header states a high-pass filter at {highpass:g} Hz, which weakens slow waves"
        )


@cache
def _info(names: tuple[str, ...], sfreq: float) -> mne.Info:
    info = mne.create_info(list(names), sfreq, [EXTRAS.get(name, "eeg") for name in names])
    return info.set_montage(template_montage(), on_missing="ignore", verbose="error")

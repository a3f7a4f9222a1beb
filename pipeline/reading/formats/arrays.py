"""NumPy arrays, and what they share with text: the rate and the names come from options."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.archives import check_zip
from eegdx.pipeline.reading.faults import parsing
from eegdx.pipeline.reading.limits import check_complete, check_extent
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.reading.stored import Request, Stored


def require_options(
    settings: InputSettings, n_channels: int | None, own_names: list[str] | None = None
) -> tuple[float, list[str]]:
    """The rate and the channel names; one InputError names whichever are not given."""
    names = own_names or list(settings.channel_names or ())
    wanted = []
    if not settings.sfreq:
        wanted.append(f"the sampling rate in Hz with {argument('input.sfreq')}")
    if not names:
        channels = f"{n_channels} channels" if n_channels else "channels"
        wanted.append(
            f"the names of its {channels}, in file order, with "
            f"{argument('input.channel_names', 'Fp1,Fp2,...')}"
        )
    if wanted or not settings.sfreq:
        raise InputError(f"it holds bare numbers. Give {' and '.join(wanted)}")
    return settings.sfreq, names


def channels_first(shape: tuple[int, ...], n_names: int) -> bool:
    """Tell whether the rows of a 2-D array are its channels."""
    if n_names not in shape:
        raise InputError(
            f"it holds {shape[0]} × {shape[1]} values, which does not fit {n_names} channel names. "
            f"Give one name for every channel with {argument('input.channel_names')}, also for "
            "those not used."
        )
    return shape[1] != n_names


@parsing()
def read_numpy(path: Path, request: Request) -> Stored:
    """Read a 2-D array of either orientation from a .npy, or the only one in a .npz."""
    if zipfile.is_zipfile(path) and path.suffix.lower() == ".npz":
        with zipfile.ZipFile(path) as archive:
            check_zip(archive, path.stat().st_size)
            members = []
            for member in archive.infolist():
                with archive.open(member) as file:
                    if len(_read_header(file)[0]) == 2:
                        members.append(member)
            if len(members) != 1:
                raise InputError(f"it holds {len(members)} 2-D arrays. Save the EEG alone as .npy.")
            with archive.open(members[0]) as file:
                return _read_array(file, members[0].file_size, request)
    with path.open("rb") as file:
        return _read_array(file, path.stat().st_size, request)


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(
        file
    )
    return shape, dtype


def _read_array(file: IO[bytes], size: int, request: Request) -> Stored:
    shape, dtype = _read_header(file)
    if len(shape) != 2 or dtype.kind not in "fiu":
        raise InputError(
            f"it holds {dtype} values of shape {shape}. Save real numbers as channels × samples."
        )
    check_complete(file.tell() + math.prod(shape) * dtype.itemsize, size)
    sfreq, names = require_options(request.settings, min(shape))
    by_rows = channels_first(shape, len(names))
    picks = request.pick(names)
    check_extent(len(names), shape[1 if by_rows else 0], sfreq)
    file.seek(0)
    array = np.lib.format.read_array(file, allow_pickle=False)
    values = (array if by_rows else array.T)[list(picks.indices)].astype(float, order="C")
    return Stored(values, sfreq, picks, [""] * len(values))

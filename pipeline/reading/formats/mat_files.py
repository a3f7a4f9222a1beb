"""MATLAB files of version 5 to 7.3, checked before SciPy or h5py allocates what they claim."""

import math
import struct
import zlib
from pathlib import Path
from typing import Any

from pymatreader import read_mat

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.faults import parsing
from eegdx.pipeline.reading.limits import check_complete, check_unpacked

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, _MATRIX, 16, 17, 18}
_CONTAINERS = (1, 2)  # the classes cell and struct
_PLAIN, _SPARSE, _COMPLEX = range(4, 16), 5, 0x800  # the classes with values, and a flag
_EMPTY_ENTRIES = 1_000_000  # a struct without fields takes no bytes for its entries


@parsing()
def load_mat(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    """The variables of a file, structures as dicts and cells as lists."""
    with path.open("rb") as file:
        version = file.read(_HEADER_BYTES)[124:]
    if order := {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(version):
        _check_tags(path, order)
    elif version == b"\x00\x02IM":
        _check_hdf5(path)
    else:
        raise InputError("it is not a MATLAB file of version 5 or later. Save it with -v7.")
    content = read_mat(path, variable_names=names)
    return {name: value for name, value in content.items() if not name.startswith("__")}


def _check_tags(path: Path, order: str) -> None:
    size, unpacked = path.stat().st_size, 0
    with path.open("rb") as file:
        file.seek(_HEADER_BYTES)
        while len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            check_complete(file.tell() + length, size)
            element = tag + file.read(length)
            if kind == _COMPRESSED:  # it holds one element, whose own tag gives the full size
                stream = zlib.decompressobj()
                tag = stream.decompress(element[8:], 8)
                unpacked += (length := struct.unpack(f"{order}II", tag)[1])
                check_unpacked(unpacked, size)
                element = tag + stream.decompress(stream.unconsumed_tail, length or 1)
            _check_elements(element, 0, len(element), order)


def _check_elements(content: bytes, at: int, end: int, order: str) -> list[int]:
    """The elements' types. Refuses false sizes, and malformed arrays, at which SciPy crashes."""
    kinds = []
    while at + 8 <= end:
        kind, length = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:  # a small element lies within its tag
            kind, length = kind & 0xFFFF, 0
        if kind not in _TYPES:
            raise ValueError(f"an element has the unknown type {kind}")
        check_complete(at + 8 + length, end)
        if kind == _MATRIX and length:
            flags, n_bytes = struct.unpack_from(f"{order}I8xI", content, at + 16)
            if flags & 0xFF in _CONTAINERS:
                shape = struct.unpack_from(f"{order}{min(n_bytes // 4, 32)}I", content, at + 32)
                check_complete(math.prod(shape), max(length, _EMPTY_ENTRIES))
            parts = _check_elements(content, at + 8, at + 8 + length, order)
            # Flags, shape, name and values; then any imaginary part, and a sparse array's indices.
            n_parts = 5 if flags & _COMPLEX else 4
            if flags & 0xFF == _SPARSE:
                n_parts += 2
            if flags & 0xFF in _PLAIN and (len(parts) < n_parts or _MATRIX in parts):
                raise ValueError("an array lacks its values")
        kinds.append(kind)
        at += 8 + length + -length % 8
    return kinds


def _check_hdf5(path: Path) -> None:
    import h5py

    sizes = []

    def measure(_: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            sizes.append(item.nbytes)
            outside = item.is_virtual or item.external
        else:
            outside = any(
                isinstance(item.get(name, getlink=True), h5py.ExternalLink) for name in item
            )
        if outside:
            raise InputError("it refers to other files for its values. Save it again from MATLAB.")

    with h5py.File(path, "r") as file:
        measure("", file)
        file.visititems(measure)
    check_unpacked(sum(sizes), path.stat().st_size)

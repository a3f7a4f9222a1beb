"""ICLabel's network in NumPy, since importing torch takes longer than cleaning a recording.

The weights are read from mne-icalabel's own file. That is a zip archive of raw arrays and a pickle
that lists them. The pickle is never loaded: its checksum says that it is the list known here.
"""

import zipfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Layer = tuple[np.ndarray, np.ndarray]  # kernels (outputs, height, width, inputs) and biases

_WEIGHTS_FILE = "iclabel/network/assets/ICLabelNet.pt"
_KNOWN_LIST_CRC = 0x117C666A
_IMAGE_KERNELS = [(128, 1, 4, 4), (256, 128, 4, 4), (512, 256, 4, 4)]
_CURVE_KERNELS = [(128, 1, 1, 3), (256, 128, 1, 3), (1, 256, 1, 3)]
_KERNELS = [*_IMAGE_KERNELS, *_CURVE_KERNELS, *_CURVE_KERNELS, (7, 712, 4, 4)]
_COMPONENTS_AT_ONCE = 6


def classify(images: np.ndarray, spectra: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Probabilities (components, 7) for the inputs of mne-icalabel's ``run_iclabel``."""
    layers = _layers()
    if layers is None:
        return classify_with_torch(images, spectra, lags)
    inputs = [values.transpose(3, 0, 1, 2) for values in (images, spectra, lags)]
    batches = range(0, len(inputs[0]), _COMPONENTS_AT_ONCE)
    return np.vstack(
        [_forward(layers, *(x[at : at + _COMPONENTS_AT_ONCE] for x in inputs)) for at in batches]
    )


def classify_with_torch(images: np.ndarray, spectra: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The same by the library, for a version whose file is not the known one."""
    import torch
    from mne_icalabel.iclabel import run_iclabel

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        # Building the network draws initial weights, which must not move the caller's generator.
        with torch.no_grad(), torch.random.fork_rng(devices=[]):
            return run_iclabel(images, spectra, lags, backend="torch")
    finally:
        torch.set_num_threads(threads)


@cache
def _layers() -> list[Layer] | None:
    """Three layers each for images, spectra and lags, then the last; None for an unknown file."""
    package = find_spec("mne_icalabel")  # importing it would import torch
    path = Path(package.origin).parent / _WEIGHTS_FILE if package and package.origin else None
    if path is None or not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        checksums = {entry.filename: entry.CRC for entry in archive.infolist()}
        if checksums.get("archive/data.pkl") != _KNOWN_LIST_CRC:
            return None

        def array(number: int) -> np.ndarray:
            return np.frombuffer(archive.read(f"archive/data/{number}"), "<f4")

        return [
            (_channels_last(array(2 * at).reshape(shape)), array(2 * at + 1))
            for at, shape in enumerate(_KERNELS)
        ]


def _channels_last(kernels: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(kernels.transpose(0, 2, 3, 1))


def _convolutions(x: np.ndarray, layers: list[Layer], stride: int) -> np.ndarray:
    """Pass (items, height, width, channels) through padded convolutions and leaky ReLUs."""
    for kernels, biases in layers:
        height, width = kernels.shape[1:3]
        above = 1 if height > 1 else 0
        padded = np.pad(x, ((0, 0), (above, above), (1, 1), (0, 0)))
        patches = sliding_window_view(padded, (height, width), axis=(1, 2))[:, ::stride, ::stride]
        rows = np.moveaxis(patches, 3, -1).reshape(-1, kernels[0].size)
        x = (rows @ kernels.reshape(len(kernels), -1).T + biases).reshape(*patches.shape[:3], -1)
        x = np.maximum(x, 0.2 * x)
    return x


def _forward(
    layers: list[Layer], images: np.ndarray, spectra: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    # ICLabel averages over both signs of each map and of its mirror image.
    mirrored = images[:, :, ::-1]
    seen = _convolutions(np.vstack([images, -images, mirrored, -mirrored]), layers[:3], 2)
    curves = [_convolutions(spectra, layers[3:6], 1), _convolutions(lags, layers[6:9], 1)]
    # The 100 values of each curve join every pixel as further channels.
    beside = np.tile(np.concatenate(curves, axis=2).mT, (4, *seen.shape[1:3], 1))
    kernels, biases = layers[9]
    joined = np.concatenate([seen, beside], axis=3).reshape(len(seen), -1)
    scores = joined @ kernels.reshape(len(kernels), -1).T + biases
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return (odds / odds.sum(axis=1, keepdims=True)).reshape(4, len(images), -1).mean(axis=0)

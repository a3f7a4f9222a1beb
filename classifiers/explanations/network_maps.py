"""The two papers' own views into their networks: kernel weights and occlusion."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import torch

from eegdx.classifiers.explanations.gradients import evaluating
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.networks.ceednet.transforms import Stft
from eegdx.classifiers.training.batches import covariate_table
from eegdx.classifiers.training.devices import to_device
from eegdx.classifiers.training.estimator import NetworkClassifier
from eegdx.classifiers.training.losses import probabilities
from eegdx.dicenet import DiceNet

#: Places of the box's centre along frequency and along time, from edge to edge.
OCCLUSION_GRID = (17, 5)
_BOX_SHARE = 1 / 4


@dataclass(frozen=True)
class Occlusion:
    """``drops`` (rows, frequencies, times): the true class's probability lost to each box.

    By channel, it is (rows, channels, frequencies, times).
    """

    drops: np.ndarray
    frequencies_hz: np.ndarray
    times_s: np.ndarray


def kernel_weights(model: NetworkClassifier) -> np.ndarray | None:
    """Return DICE-net's mean absolute kernel weights, (2, channels), RBP then SCC; else None."""
    for module in model.module_.modules():
        if isinstance(module, DiceNet):
            return module.channel_kernels().abs().mean((2, 3)).cpu().numpy()
    return None


@torch.no_grad()
def occlusion(
    model: NetworkClassifier, x: Windows, codes: np.ndarray, *, by_channel: bool = False
) -> Occlusion | None:
    """Hide a box of each row's spectrogram; None for a network that reads no spectrogram.

    As in Kim et al. (2023), the box is a quarter of each side, and is set to zero after scaling:
    in every channel, or ``by_channel`` in one at a time (their appendix C) and at every second
    frequency of the grid. ``codes`` (rows,) index each row's true class in ``model.classes_``.
    """
    network = model.module_
    if not any(isinstance(step, Stft) for step in network.preparation.modules()):
        return None
    frequencies, times = OCCLUSION_GRID
    covariates, channels = covariate_table(x, x.spec.covariates), x.shape[1]
    hidden_channels = np.ones((1, channels), np.float32)
    if by_channel:
        frequencies, hidden_channels = (frequencies + 1) // 2, np.eye(channels, dtype=np.float32)
    drops = np.empty((len(x), len(hidden_channels), frequencies, times))
    with evaluating(model) as device:
        # The image has the real parts of all channels, then the imaginary ones.
        along_channels = to_device(np.tile(hidden_channels, 2), device)
        for row, code in enumerate(codes):
            arrays = (x[[row]], covariates[[row]])[: len(network.preparation)]
            image, *facts = network.prepare([to_device(array, device) for array in arrays])
            along_frequency = to_device(_boxes(image.shape[2], frequencies), device)
            along_time = to_device(_boxes(image.shape[3], times), device)[:, None, None]
            scores = [network.body(image, *facts)]
            facts = [fact.expand(times, -1) for fact in facts]
            for parts, band in product(along_channels, along_frequency):
                boxes = parts[:, None, None] * band[:, None] * along_time
                scores.append(network.body(image * (1 - boxes), *facts))
            every = probabilities(model.options.loss, torch.cat(scores).cpu().double())
            whole, *hidden = every[:, code].tolist()
            drops[row] = whole - np.reshape(hidden, drops.shape[1:])
    sfreq = x.inputs[0].sfreq
    axes = np.linspace(0, sfreq / 2, frequencies), np.linspace(0, x.shape[-1] / sfreq, times)
    return Occlusion(drops if by_channel else drops[:, 0], *axes)


def _boxes(size: int, places: int) -> np.ndarray:
    """Return (places, size) ones inside each box along one axis."""
    distance = np.abs(np.linspace(0, 1, size) - np.linspace(0, 1, places)[:, None])
    return (distance <= _BOX_SHARE / 2).astype(np.float32)

"""Expected gradients (Erion et al. 2021), which approximate a network's SHAP values."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch

from eegdx.classifiers.explanations.result import (
    OTHER_BAND,
    Attribution,
    covariate_labels,
    odds_contrasts,
)
from eegdx.classifiers.inputs.labels import per_channel
from eegdx.classifiers.inputs.representations import feature_labels
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.networks.square import OneChannel
from eegdx.classifiers.training.batches import covariate_table
from eegdx.classifiers.training.devices import borrowed_torch, to_device
from eegdx.classifiers.training.estimator import NetworkClassifier
from eegdx.classifiers.training.losses import probabilities
from eegdx.features.bands import BANDS

#: Background rows that each row is compared with.
BASELINES = 4
# A path starts with this many segments, and each round halves at most as many of the worst.
_SEGMENTS, _ROUNDS = 8, 8
# Error allowed along a path, as a share of how far the log odds travel on it.
_TOLERANCE = 0.03

Inputs = tuple[np.ndarray, np.ndarray]  # one row's values, and its covariates


def expected_gradients(model: NetworkClassifier, x: Windows, background: Windows) -> Attribution:
    """Average the gradients along straight paths from background rows to each row of ``x``.

    Each path is integrated, not sampled at one random point, so that a few paths already sum
    closely to the change in log odds. For a raw signal the features are its bands in each channel.
    """
    names, first = x.spec.covariates, x.inputs[0]
    is_signal = first.spans is not None
    rng = np.random.default_rng(model.runtime.seed)
    known, usual = covariate_table(x, names), covariate_table(background, names)
    by_channel = isinstance(model._batch_source(x.take([0])), OneChannel)

    def path(row: int, start: int) -> tuple[np.ndarray, np.ndarray]:
        origin = background[start], usual[start]
        move = x[row] - origin[0], known[row] - origin[1]

        def at(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            odds, slopes = _gradients(model, origin, move, shares, by_channel)
            parts = by_band(slopes[0], move[0], first.sfreq) if is_signal else slopes[0] * move[0]
            return odds, np.concatenate([parts.reshape(*odds.shape, -1), slopes[1] * move[1]], 2)

        return integrate(at)

    values, changes = [], []
    for row in range(len(x)):
        # One from each equal part, so that a background sorted by class is sampled evenly.
        starts = (np.arange(BASELINES) + rng.random(BASELINES)) * len(background) // BASELINES
        parts, ends = zip(*(path(row, start) for start in starts.astype(int)), strict=True)
        values.append(np.mean(parts, axis=0))
        changes.append(np.mean(ends, axis=0))
    labels = (
        per_channel("signal", (*BANDS, OTHER_BAND), x.channels)
        if is_signal
        else feature_labels(x.spec, x.channels)
    )
    return Attribution(np.stack(values), labels + covariate_labels(names), np.stack(changes))


def integrate(
    at: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (outputs, features) integrals from 0 to 1, and the outputs' true change.

    ``at`` gives, for points on the path, the (points, outputs) values and each feature's part in
    their slope, (points, outputs, features). A trained network can flip within a hundredth of the
    path, so trapezoids are halved wherever they miss the change across them.
    """
    shares = np.linspace(0, 1, _SEGMENTS + 1)
    values, slopes = at(shares)
    for _ in range(_ROUNDS):
        total, rises = slopes.sum(axis=2), np.diff(values, axis=0)
        errors = np.abs(np.diff(shares)[:, None] * (total[1:] + total[:-1]) / 2 - rises).sum(axis=1)
        allowed = _TOLERANCE * np.abs(rises).sum() + 1e-4
        if errors.sum() <= allowed:
            break
        worst = np.argsort(errors)[-_SEGMENTS:]
        worst = worst[errors[worst] > allowed / len(errors)]
        middles = (shares[worst] + shares[worst + 1]) / 2
        shares, values, slopes = (
            np.insert(old, worst + 1, new, axis=0)
            for old, new in zip((shares, values, slopes), (middles, *at(middles)), strict=True)
        )
    return np.tensordot(np.diff(shares), slopes[1:] + slopes[:-1], 1) / 2, values[-1] - values[0]


def by_band(gradient: np.ndarray, move: np.ndarray, sfreq: float) -> np.ndarray:
    """Split the sum of ``gradient * move`` over samples among ``BANDS`` and all other frequencies.

    Each part is the gradient times ``move`` ideally filtered to that band, by Parseval's theorem.
    Takes (..., samples) and returns (..., bands + 1).
    """
    samples = move.shape[-1]
    product = (np.fft.rfft(gradient) * np.fft.rfft(move).conj()).real / samples
    product[..., 1 : (samples + 1) // 2] *= 2  # these bins stand for their mirror images too
    frequencies = np.arange(product.shape[-1]) * sfreq / samples
    masks = np.array([(frequencies >= low) & (frequencies < high) for low, high in BANDS.values()])
    return product @ np.vstack([masks, ~masks.any(axis=0)]).T


@contextmanager
def evaluating(model: NetworkClassifier) -> Iterator[torch.device]:
    """Put the network in evaluation mode, on its own threads, and give its device."""
    device = next(model.module_.eval().parameters()).device
    with borrowed_torch(device, model.runtime.threads):
        yield device


def _gradients(
    model: NetworkClassifier, origin: Inputs, move: Inputs, shares: np.ndarray, by_channel: bool
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return (points, outputs) log odds, and their (points, outputs, ...) gradient by each input.

    With ``by_channel`` the network scores each channel alone, and a row gets their mean.
    """
    contrasts = torch.from_numpy(odds_contrasts(len(model.classes_)))
    points = [
        (start + np.multiply.outer(shares, step)).astype(np.float32)
        for start, step in zip(origin, move, strict=True)
    ]
    with evaluating(model) as device, torch.enable_grad():
        signal, facts = inputs = [to_device(array, device).requires_grad_() for array in points]
        rows = signal.reshape(-1, 1, signal.shape[-1]) if by_channel else signal
        scores = model.module_(rows, facts) if facts.shape[1] else model.module_(rows)
        each = probabilities(model.options.loss, scores.cpu().double())
        odds = each.reshape(len(shares), -1, each.shape[-1]).mean(1).log() @ contrasts.T
        gradients = [
            torch.autograd.grad(total, inputs, retain_graph=True, materialize_grads=True)
            for total in odds.sum(0)
        ]
    slopes = [torch.stack(part, 1).cpu().numpy() for part in zip(*gradients, strict=True)]
    return odds.detach().numpy(), slopes

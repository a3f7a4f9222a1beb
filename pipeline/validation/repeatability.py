"""Values that show whether a user's model still does what it did when its folds were stored."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from eegdx.classifiers.inputs.windows import RecordingInput, Windows

if TYPE_CHECKING:
    from eegdx.classifiers.base import Classifier

_BLENDED_ROWS = 128


def untrained_response(model: Any, x: Windows, n_classes: int) -> np.ndarray | None:
    """Return what stands in for a network's fit; None for a model that has to be fitted."""
    if x.spec.joined or x.spec.adjust:
        model, x = model.model, replace(x, covariates={})
    if hasattr(model, "build_module"):
        from eegdx.classifiers.custom import network

        with suppress(Exception):  # the fit will name the fault
            return network.untrained_response(model, x, n_classes)
    return None


def fitted_response(model: "Classifier", x: Windows, held_out: np.ndarray) -> np.ndarray:
    """Return a fit's ``held_out`` probabilities, and those of blends of its training rows ``x``.

    Two different models may well agree on one held-out person, but hardly on where the border
    between the classes lies.
    """
    rng = np.random.default_rng(0)
    one, other = (x.take(rng.integers(len(x), size=_BLENDED_ROWS)) for _ in range(2))
    share = rng.random((_BLENDED_ROWS, *[1] * (len(x.shape) - 1)), np.float32)
    rows = share * one[:] + (1 - share) * other[:]
    stored = RecordingInput(
        rows, np.zeros(len(rows)), rows.shape[1:], x.channels, x.inputs[0].sfreq
    )
    blends = replace(Windows.join(x.spec, [stored]), covariates=one.covariates)
    with suppress(Exception):  # a model may take only values that can occur, such as categories
        return np.append(held_out, model.predict_proba(blends))
    return held_out.ravel()


def same_response(old: np.ndarray, new: np.ndarray) -> bool:
    """Say whether two responses differ by no more than CPUs do."""
    close = old.shape == new.shape and np.allclose(old, new, 1e-4, 1e-7, equal_nan=True)
    return bool(close and old.size)

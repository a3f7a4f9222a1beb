"""Explaining any model, by giving one channel's band the values of a training window."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import resample

from eegdx.classifiers.base import Classifier
from eegdx.classifiers.calibration import log_probabilities
from eegdx.classifiers.custom.features import FunctionSpec
from eegdx.classifiers.explanations.result import Attribution, odds_contrasts, standard_band
from eegdx.classifiers.inputs.representations import FeatureLabel, feature_labels
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.inputs.windows import RecordingInput, Windows
from eegdx.features.bands import BANDS

Altered = Iterator[tuple[FeatureLabel, np.ndarray]]


def occlusion_effects(
    model: Classifier, x: Windows, background: Windows, spec: InputSpec
) -> Attribution:
    """Return the log odds that each row loses when a band of a channel is another window's.

    Unlike SHAP values, these do not sum to the change in log odds.
    """
    donors = background.take(np.random.default_rng(0).integers(len(background), size=len(x)))
    rates = np.array([item.sfreq for item in x.inputs])[x.recording]
    # A feature function takes each recording at its own rate, so its windows differ in length.
    groups = [np.flatnonzero(rates == rate) for rate in np.unique(rates)]
    parts = [_at_one_rate(model, x.take(rows), donors.take(rows), spec) for rows in groups]
    labels = list(dict.fromkeys(label for part in parts for label in part.labels))
    change = np.empty((len(x), parts[0].change.shape[1]))
    values = np.zeros((*change.shape, len(labels)))
    for rows, part in zip(groups, parts, strict=True):
        change[rows] = part.change
        for column, label in enumerate(part.labels):
            values[rows, :, labels.index(label)] = part.values[..., column]
    return Attribution(values, labels, change)


def _at_one_rate(model: Classifier, x: Windows, donors: Windows, spec: InputSpec) -> Attribution:
    rows, contrasts = x[:], odds_contrasts(len(model.classes_))
    sfreq, length = float(x.inputs[x.recording[0]].sfreq), rows.shape[-1]
    drawn = (donors[number] for number in range(len(donors)))
    others = np.stack([w if w.shape[-1] == length else resample(w, length, axis=-1) for w in drawn])

    def log_odds(values: np.ndarray) -> np.ndarray:
        if isinstance(spec, FunctionSpec):
            values = spec.apply(values, sfreq)
        return log_probabilities(model.predict_proba(_as_windows(values, x, spec))) @ contrasts.T

    if x.spec.representation == "raw":
        altered = _exchange_bands(rows, others, x.channels, sfreq)
    else:
        altered = _exchange_features(rows, others, feature_labels(x.spec, x.channels))
    whole = log_odds(rows)
    effects = {label: whole - log_odds(values) for label, values in altered}
    change = whole - log_odds(others)
    return Attribution(np.stack(list(effects.values()), axis=-1), list(effects), change)


def _exchange_features(rows: np.ndarray, others: np.ndarray, labels: list[FeatureLabel]) -> Altered:
    columns = defaultdict(list)
    for column, label in enumerate(labels):
        for channel in {label.channel, label.partner or label.channel}:
            columns[FeatureLabel(label.marker, standard_band(label.band), channel)].append(column)
    for label, chosen in sorted(columns.items(), key=lambda item: (item[1][0], item[0].channel)):
        values = rows.reshape(len(rows), -1).copy()
        values[:, chosen] = others.reshape(len(rows), -1)[:, chosen]
        yield label, values.reshape(rows.shape)


def _exchange_bands(
    rows: np.ndarray, others: np.ndarray, channels: tuple[str, ...], sfreq: float
) -> Altered:
    difference, size = np.fft.rfft(others - rows), rows.shape[-1]
    hertz = np.fft.rfftfreq(size, 1 / sfreq)
    for band, (low, high) in BANDS.items():
        if (inside := (hertz >= low) & (hertz < high)).any():
            for number, channel in enumerate(channels):
                values = rows.copy()
                values[:, number] += np.fft.irfft(difference[:, number] * inside, size)
                yield FeatureLabel("signal", band, channel), values


def _as_windows(values: np.ndarray, like: Windows, spec: InputSpec) -> Windows:
    """Wrap altered rows, each as a recording of its own, with the covariates of ``like``."""
    shape, inputs = values.shape[1:], []
    for row, number in zip(values.astype(np.float32), like.recording, strict=True):
        stored = RecordingInput(
            row[None], np.zeros(1), shape, like.channels, like.inputs[number].sfreq
        )
        if spec.representation == "raw":
            stored = replace(stored, values=row, spans=np.array([[0, shape[-1]]]))
        inputs.append(stored)
    return replace(Windows.join(spec, inputs), covariates=like.covariates)

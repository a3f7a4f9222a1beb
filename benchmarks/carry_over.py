"""How the linear models, trained on AD-CN without midline channels, do on 5-8 s from elsewhere.

python benchmarks/carry_over.py RUN [OTHER_RUN ...] [--models auto,theta-alpha,per-channel]

Each is a folder made by ``eegdx preprocess``. People of RUN are left out one at a time, and scored
on short segments as recorded and under simulated changes. A model fitted on all of RUN scores
each OTHER_RUN. A segment is one observation, and every person gives equally many.

Measured with the 95 Hz copy of ds004504 as RUN, and 16 segments a person. Each line gives auto,
the per-channel families and theta-alpha, as AUC / balanced accuracy / specificity:

- ds004504, whole: 0.88/86/97, 0.87/84/90 and 0.88/80/90.
- ds004504, 5-8 s: 0.85/79/86, 0.85/80/84 and 0.84/77/81.
- The same with simulated noise and muscle: 0.85/78/79, 0.85/80/89 and 0.84/77/78.
- The same with simulated blinks and drift: 0.85/78/86, 0.85/77/68 and 0.83/74/69.
- Ancona, whole: 0.81/71/67, 0.78/60/44 and 0.64/54/33.
- Ancona, 5-8 s: 0.71/64/57, 0.67/62/37 and 0.57/50/34.
- Kyiv, whole, specificity only: 80, 60 and 80.

The simulated tests resemble the changes that auto trains under, and auto was developed on these
three cohorts.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import butter, lfilter, sosfilt
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

from eegdx.classifiers.catalogue import get_entry
from eegdx.classifiers.inputs.representations import extract, required_seconds
from eegdx.classifiers.inputs.spec import Signal
from eegdx.features.framing import frame_starts
from eegdx.pipeline import Run
from eegdx.pipeline.store.signals import read_signal

# For each left and right pair of sites: how much of a blink, and of muscle, reaches it.
PAIRS = {
    ("Fp1", "Fp2"): (1, 0.6),
    ("F3", "F4"): (0.35, 0.3),
    ("C3", "C4"): (0.12, 0.2),
    ("P3", "P4"): (0.05, 0.1),
    ("O1", "O2"): (0, 0.3),
    ("F7", "F8"): (0.4, 0.8),
    ("T3", "T4"): (0.1, 1),
    ("T5", "T6"): (0.02, 0.4),
}
CHANNELS = tuple(name for pair in PAIRS for name in pair)
BLINK, MUSCLE = np.repeat(list(PAIRS.values()), 2, axis=0).T[..., None]
CHANGES = ("as recorded", "2-25 Hz filter", "noise and muscle", "blinks and drift")
SEGMENTS = 16


def changed(data: np.ndarray, sfreq: float, change: str, rng: np.random.Generator) -> np.ndarray:
    """Return (channels, samples) µV under one of ``CHANGES``."""
    white, other = rng.standard_normal((2, *data.shape))
    if change == "2-25 Hz filter":
        return sosfilt(butter(2, (2, 25), "bandpass", fs=sfreq, output="sos"), data)
    if change == "noise and muscle":
        muscle = sosfilt(butter(2, 18, "highpass", fs=sfreq, output="sos"), other)
        return data + 2.5 * white + 4 * MUSCLE * muscle * rng.lognormal(0, 0.5, MUSCLE.shape)
    if change == "blinks and drift":
        times = np.arange(data.shape[1]) / sfreq
        peaks = rng.uniform(0, times[-1], (rng.poisson(1.5), 1))
        blinks = rng.uniform(20, 80, len(peaks)) @ np.exp(-0.5 * ((times - peaks) / 0.08) ** 2)
        return data + BLINK * blinks + 1.3 * lfilter([1], [1, -0.95], white)
    return data


def people(folder: Path) -> Iterator[tuple[str, Signal]]:
    """Yield the diagnosis and cleaned signal of each AD or CN recording."""
    run = Run(folder)
    for item in run.cohort.recordings:
        if item.recording.diagnosis in ("AD", "CN"):
            yield item.recording.diagnosis, read_signal(run.entry("cleaned", item.key))


def segments(signal: Signal, change: str, seed: int) -> Iterator[Signal]:
    """Yield random segments of 5 to 8 s, which are the same under every change."""
    rng, sfreq = np.random.default_rng(seed), signal.sfreq
    rows = [signal.channels.index(name) for name in CHANNELS]
    starts = rng.choice(frame_starts(signal.spans, sfreq, 8, 1), SEGMENTS)
    for start, seconds in zip(starts, rng.integers(5, 9, SEGMENTS), strict=True):
        data = changed(
            signal.data[rows, start : start + round(seconds * sfreq)], sfreq, change, rng
        )
        yield Signal(data, sfreq, CHANNELS, np.array([[0, data.shape[1]]]))


def summary(scored: list[tuple[str, np.ndarray]]) -> dict[str, float]:
    """Return the metrics of each person's diagnosis and rows' probabilities of AD."""
    ill = np.concatenate([np.full(len(p), diagnosis == "AD") for diagnosis, p in scored])
    probability = np.concatenate([p for _, p in scored])
    found = {"specificity": 100 * np.mean(probability[~ill] <= 0.5)}
    if ill.any():
        found["balanced"] = (found["specificity"] + 100 * np.mean(probability[ill] > 0.5)) / 2
        found["auc"] = roc_auc_score(ill, probability)
    return found


def score(name: str, training_folder: Path, others: list[Path]) -> pd.DataFrame:
    """Return a model's metrics. ``per-channel`` is ``auto`` with the families of revision 1."""
    entry = get_entry("auto" if name == "per-channel" else name)
    options = entry.configure(entry.earlier[1] if name == "per-channel" else {})
    spec = replace(entry.input(options), channels=CHANNELS)
    training = [
        (diagnosis, extract(spec, signal).open()) for diagnosis, signal in people(training_folder)
    ]
    x = np.concatenate([rows for _, rows in training])
    groups = np.repeat(np.arange(len(training)), [len(rows) for _, rows in training])
    y = np.array([diagnosis for diagnosis, _ in training])[groups]

    scored = defaultdict(list)
    everyone = entry.build(options).fit(x, y, groups)
    for folder in (training_folder, *others):
        for number, (diagnosis, signal) in enumerate(people(folder)):
            model, kept = everyone, groups != number
            if folder == training_folder:
                model = entry.build(options).fit(x[kept], y[kept], groups[kept])
            whole = model.predict_proba(extract(spec, signal).open())[:, :1].mean(axis=0)
            scored[str(folder), "whole recordings"].append((diagnosis, whole))
            for change in CHANGES if folder == training_folder else CHANGES[:1]:
                rows = [extract(spec, short).open() for short in segments(signal, change, number)]
                probabilities = model.predict_proba(np.concatenate(rows))[:, 0]
                scored[str(folder), f"5-8 s, {change}"].append((diagnosis, probabilities))
    if required_seconds(spec) > 5:
        print(f"{name} is scored only on segments of {required_seconds(spec):g} s or more")
    return pd.DataFrame({key: summary(found) for key, found in scored.items()}).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("others", type=Path, nargs="*")
    parser.add_argument("--models", default="auto,theta-alpha,per-channel")
    args = parser.parse_args()
    with threadpool_limits(1):
        for name in args.models.split(","):
            table = score(name, args.run, args.others)
            print(f"{name}\n{table.round(2).to_string(na_rep='-')}\n", flush=True)


if __name__ == "__main__":
    main()

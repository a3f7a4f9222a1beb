"""A small cohort whose classes every model of the catalogue should tell apart."""

from functools import cache

import numpy as np

from eegdx.classifiers.inputs.representations import extract
from eegdx.classifiers.inputs.spec import Signal
from eegdx.classifiers.inputs.windows import Windows
from eegdx.pipeline.reading import CHANNELS

CLASSES = np.array(["AD", "CN", "FTD"])
RHYTHMS_HZ = (6, 10, 17)
N_SUBJECTS, N_TRAINING = 18, 12
SFREQ, SECONDS = 256, 62

_inputs = {}


@cache
def planted_signal(subject):
    """Noise plus the class's rhythm and, for models linear in the signal, the class's offset."""
    rng = np.random.default_rng(subject)
    channels, code = (*CHANNELS, "EKG", "Photic"), subject % len(CLASSES)
    times = np.arange(SFREQ * SECONDS) / SFREQ
    frequency = RHYTHMS_HZ[code] + rng.uniform(-0.2, 0.2)
    phase = 2 * np.pi * frequency * times + rng.normal(0, 0.03, len(times)).cumsum()
    # An average reference would remove a rhythm that is equal on all channels.
    rhythm = np.outer(np.linspace(40, 10, len(channels)), np.sin(phase))
    data = rng.normal(0, 10, rhythm.shape) + rhythm
    data[code] += 60
    data *= rng.uniform(0.9, 1.1)
    return Signal(data.astype(np.float32), SFREQ, channels, np.array([[0, len(times)]]))


def planted_split(spec, n_classes):
    """Return (windows, labels, subjects) of the training subjects, then of unseen ones."""
    if repr(spec) not in _inputs:
        _inputs[repr(spec)] = [extract(spec, planted_signal(s)) for s in range(N_SUBJECTS)]
    # Each age and sex occurs once in every class, so neither gives the class away.
    trio = np.arange(N_SUBJECTS) // len(CLASSES)
    covariates = {"age": 60 + 7 * trio % 20, "sex": trio % 2}
    asked = {name: covariates[name] for name in spec.covariates}
    windows = Windows.join(spec, _inputs[repr(spec)], asked)
    subjects = windows.recording
    codes = subjects % len(CLASSES)
    sides = [(codes < n_classes) & side for side in (subjects < N_TRAINING, subjects >= N_TRAINING)]
    return [(windows.take(rows), CLASSES[codes[rows]], subjects[rows]) for rows in sides]

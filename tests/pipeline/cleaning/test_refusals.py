"""A recording that cannot be cleaned raises InputError; no other failure does."""

import numpy as np
import picard
import pytest
from support.cleaning import resting

from eegdx.pipeline.cleaning import preprocess
from eegdx.pipeline.errors import InputError


@pytest.mark.parametrize(
    ("error", "expected"),
    [(np.linalg.LinAlgError, InputError), (MemoryError, MemoryError), (TypeError, TypeError)],
)
def test_only_a_numerical_breakdown_of_ica_is_the_recordings_fault(error, expected, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(picard, "picard", fail)
    with pytest.raises(expected):
        preprocess(resting(31, 100), asr=False)


@pytest.mark.parametrize("value", [0.0, 1e-5, np.nan, np.inf])
def test_a_recording_without_signal_is_refused(value):
    with pytest.raises(InputError, match="usable"):
        preprocess(resting().copy().apply_function(lambda x: np.full_like(x, value)))

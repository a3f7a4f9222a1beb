import numpy as np
import pytest
from support.eeg_files import write_edf

from eegdx.pipeline.cohort import load_recording, read_cohort
from eegdx.pipeline.reading import InputSettings
from eegdx.pipeline.reading.units import ImplausibleSignal


def listed(path):
    return read_cohort(path, require_diagnosis=False).recordings[0]


@pytest.mark.parametrize(
    ("stated", "option", "overridden"),
    [("uV", "auto", False), ("", "auto", False), ("mV", "auto", True), ("mV", "uV", False)],
)
def test_a_contradicted_unit_is_flagged(tmp_path, stated, option, overridden):
    recording = listed(write_edf(tmp_path / "x.edf", unit=stated))
    assert load_recording(recording, InputSettings(unit=option)).unit_overridden == overridden


@pytest.mark.parametrize("fault", [{"step": 1e3}, {"signals": np.zeros((19, 128))}])
def test_a_poor_signal_has_its_own_error(tmp_path, fault):
    with pytest.raises(ImplausibleSignal, match=r"x\.edf: "):
        load_recording(listed(write_edf(tmp_path / "x.edf", **fault)))


@pytest.mark.parametrize("folder", ["raw", "derivatives", "derivatives/cleaned"])
def test_a_single_file_of_bids_derivatives_counts_as_cleaned(tmp_path, folder):
    recording = listed(write_edf(tmp_path / folder / "sub-1/eeg/sub-1_task-rest_eeg.edf"))
    assert (recording.subject, recording.already_cleaned) == ("sub-1", folder != "raw")

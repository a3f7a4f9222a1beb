"""Changing the reference."""

import numpy as np

from eegdx.pipeline.cleaning.positions import electrode_of
from eegdx.pipeline.cleaning.working_copy import WorkingCopy
from eegdx.pipeline.errors import InputError


def refer_to_ears(eeg: WorkingCopy) -> None:
    """Subtract the mean of A1 and A2.

    The ears are not cleaned, so this comes before any other step. It costs no rank.
    """
    ears = {electrode_of(name): name for name in eeg.source.ch_names}
    absent = [ear for ear in ("A1", "A2") if ear not in ears]
    if absent:
        raise InputError(
            f"The reference 'ears' needs channels A1 and A2, but the recording has no "
            f"{' or '.join(absent)}. Use 'as-is' if it was recorded against the ears, "
            "otherwise 'average'."
        )
    mean = eeg.source.get_data([ears["A1"], ears["A2"]]).mean(axis=0)
    gaps = ~np.isfinite(mean)
    eeg.exclude(gaps, "BAD_not_a_number", "ear channels that are not numbers", always=True)
    eeg.data[:] -= np.where(gaps, 0.0, mean)
    eeg.rereferenced = True


def refer_to_average(eeg: WorkingCopy) -> None:
    """Subtract the mean over channels, without any that are still bad."""
    good = eeg.data if eeg.repaired or not eeg.bad else eeg.data[eeg.good]
    if len(good) < 2:
        eeg.notes.append("Kept the recording's own reference: an average needs two channels.")
        return
    eeg.data[:] -= good.mean(axis=0)
    eeg.rereferenced = True

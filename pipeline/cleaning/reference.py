"""Changing the reference."""

import numpy as np

from eegdx.pipeline.cleaning.scalp import Scalp
from eegdx.pipeline.cleaning.sites import site_of
from eegdx.pipeline.errors import InputError


def refer_to_ears(scalp: Scalp) -> None:
    """Subtract the mean of A1 and A2.

    The ears are not cleaned, so this comes before any other step. It costs no rank.
    """
    ears = {site_of(name): name for name in scalp.source.ch_names}
    absent = [ear for ear in ("A1", "A2") if ear not in ears]
    if absent:
        raise InputError(
            f"The reference 'ears' needs channels A1 and A2, but the recording has no "
            f"{' or '.join(absent)}. Use 'as-is' if it was recorded against the ears, "
            "otherwise 'average'."
        )
    mean = scalp.source.get_data([ears["A1"], ears["A2"]]).mean(axis=0)
    gaps = ~np.isfinite(mean)
    scalp.exclude(gaps, "BAD_not_a_number", "ear channels that are not numbers")
    scalp.data -= np.where(gaps, 0.0, mean)
    scalp.rereferenced = True


def refer_to_average(scalp: Scalp) -> None:
    """Subtract the mean over channels, without any that are still bad."""
    sound = scalp.data if scalp.repaired or not scalp.bad else scalp.data[scalp.good]
    if len(sound) < 2:
        scalp.notes.append("Kept the recording's own reference: an average needs two channels.")
        return
    scalp.data -= sound.mean(axis=0)
    scalp.rereferenced = True

"""Values that stand apart from their cohort."""

import numpy as np

OUTLIER_SCORE = 3.5
MIN_COHORT = 8
MAD_TO_SD = 1.482602218505602


def robust_scores(values: np.ndarray, min_spread: float) -> np.ndarray:
    """Return distances from the median in standard deviations, estimated by the MAD.

    ``min_spread`` keeps a trifle from standing out among near-equal values. NaN stays NaN, and
    fewer than ``MIN_COHORT`` values give nothing but NaN.
    """
    known = values[~np.isnan(values)]
    if len(known) < MIN_COHORT:
        return np.full(len(values), np.nan)
    median = np.median(known)
    return (values - median) / max(MAD_TO_SD * np.median(np.abs(known - median)), min_spread)

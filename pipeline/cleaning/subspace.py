"""The directions in which a multichannel signal really varies."""

import numpy as np


def principal_axes(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Variances (rank,) and axes (channels, rank) of (channels, samples), largest first.

    An average reference or an interpolated channel leaves an axis that holds only the file's
    rounding noise. That is far above machine precision, so the limit is set by the median axis.
    """
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(x)))
    real = variances > max(1e-3 * np.median(variances), 1e-10 * variances[-1])
    return variances[real][::-1], axes[:, real][:, ::-1]

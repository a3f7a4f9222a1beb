"""The decomposition itself: extended infomax, solved by Picard."""

import warnings

import numpy as np

MAX_ITERATIONS = 200
_TOLERANCE = 1e-3


def principal_axes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Variances (rank,) and axes (channels, rank) in which a signal really varies, largest first.

    An average reference or an interpolated channel leaves an axis that holds only the file's
    rounding noise. That is far above machine precision, so the limit is set by the median axis.
    """
    variances, axes = np.linalg.eigh(np.atleast_2d(covariance))
    real = variances > max(1e-3 * np.median(variances), 1e-10 * variances[-1])
    return variances[real][::-1], axes[:, real][:, ::-1]


def unmix(sample: np.ndarray, covariance: np.ndarray, seed: int) -> tuple[np.ndarray, bool]:
    """Extended-infomax unmixing (rank, channels) of (channels, samples), and if it converged."""
    from picard import picard

    variances, axes = principal_axes(covariance)
    whitening = (axes / np.sqrt(variances)).T
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Picard did not converge")
        _, rotation, _, iterations = picard(
            whitening @ sample,
            ortho=False,
            extended=True,
            whiten=False,
            max_iter=MAX_ITERATIONS,
            tol=_TOLERANCE,
            random_state=seed,
            return_n_iter=True,
        )
    return rotation @ whitening, iterations < MAX_ITERATIONS - 1

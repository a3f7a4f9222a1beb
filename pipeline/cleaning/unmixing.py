"""The decomposition itself: extended infomax, solved by Picard."""

import warnings

import numpy as np

MAX_ITERATIONS = 200
_TOLERANCE = 1e-3
_FACTORS_AT_ONCE = 32


def principal_axes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Variances (rank,) and axes (channels, rank) in which a signal really varies, largest first.

    An average reference or an interpolated channel leaves an axis that holds only the file's
    rounding noise. That is far above machine precision, so the limit is set by the median axis.
    """
    variances, axes = np.linalg.eigh(np.atleast_2d(covariance))
    real = variances > max(1e-3 * np.median(variances), 1e-10 * variances[-1])
    return variances[real][::-1], axes[:, real][:, ::-1]


class LogCosh:
    """Picard's default density in a quicker form: ``tanh`` and ``log1p`` took most of ICA."""

    def log_lik(self, y: np.ndarray) -> float:
        """The mean of log(2 cosh y) = |y| + log(1 + exp(-2|y|)), which is all that Picard uses.

        It only decides whether a step is taken, and is good to 1e-8 with the small term in single
        precision. That term's factors lie between 1 and 2, so many can share one logarithm.
        """
        size = np.abs(y)
        small = np.zeros(len(y) + -len(y) % _FACTORS_AT_ONCE, np.float32)
        exponent = np.multiply(size, -2, dtype=np.float32)
        np.exp(exponent.clip(-40, 0, out=exponent), out=small[: len(y)])
        factors = np.add(small, 1, dtype=float)
        products = factors.reshape(_FACTORS_AT_ONCE, -1).prod(axis=0)
        return (size.sum() + np.log(products).sum()) / len(y)

    def score_and_der(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """tanh y and its derivative, a source at a time to stay within the processor's cache."""
        score, slope = np.empty_like(y), np.empty_like(y)
        with np.errstate(over="ignore"):
            for row, source in enumerate(y):
                score[row] = 2 / (1 + np.exp(-2 * source)) - 1
                slope[row] = 1 - score[row] ** 2
        return score, slope


def unmix(sample: np.ndarray, covariance: np.ndarray, seed: int) -> tuple[np.ndarray, bool]:
    """Extended-infomax unmixing (rank, channels) of (channels, samples), and if it converged."""
    from picard import picard

    variances, axes = principal_axes(covariance)
    whitening = (axes / np.sqrt(variances)).T
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Picard did not converge")
        warnings.filterwarnings("ignore", "Using a different density than tanh")
        _, rotation, _, iterations = picard(
            whitening @ sample,
            fun=LogCosh(),
            check_fun=False,
            ortho=False,
            extended=True,
            whiten=False,
            max_iter=MAX_ITERATIONS,
            tol=_TOLERANCE,
            random_state=seed,
            return_n_iter=True,
        )
    return rotation @ whitening, iterations < MAX_ITERATIONS - 1

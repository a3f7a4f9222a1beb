"""Covariance matrices as vectors in a tangent space, one space for each band.

The results equal pyRiemann's, against which they are tested. pyRiemann itself is not used because
importing it loads torch, which must stay out of processes that train LightGBM on macOS.
"""

from collections.abc import Callable

import numpy as np

# The reference only says where the space touches, so it need not be exact.
_TOLERANCE = 1e-4
_MAX_ITERATIONS = 50


def tangent_reference(covariances: np.ndarray) -> np.ndarray:
    """Return each band's Riemannian mean, (bands, channels, channels), of (n, bands, ...)."""
    mean = _of_eigenvalues(np.exp, _of_eigenvalues(_log, covariances).mean(axis=0))
    rate, previous = 1.0, np.inf
    for _ in range(_MAX_ITERATIONS):
        gradient = _log_map(covariances, mean).mean(axis=0)
        size = np.linalg.norm(gradient, axis=(-2, -1)).max()
        if size < _TOLERANCE:
            break
        if size > 0.8 * previous:  # widely spread matrices make a full step overshoot
            rate *= 0.7
        previous = size
        root = _of_eigenvalues(np.sqrt, mean)
        mean = root @ _of_eigenvalues(np.exp, rate * gradient) @ root
    return mean


def tangent_vectors(covariances: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return (n, bands, pairs) coordinates at ``reference``, in ``np.triu_indices`` order.

    A vector's length is the Riemannian distance from the reference.
    """
    rows, columns = np.triu_indices(reference.shape[-1])
    weights = np.where(rows == columns, 1, np.sqrt(2))
    return _log_map(covariances, reference)[..., rows, columns] * weights


def _log_map(covariances: np.ndarray, reference: np.ndarray) -> np.ndarray:
    whitener = _of_eigenvalues(lambda values: values**-0.5, reference)
    return _of_eigenvalues(_log, whitener @ covariances @ whitener)


def _of_eigenvalues(
    function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray
) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def _log(eigenvalues: np.ndarray) -> np.ndarray:
    if np.any(eigenvalues[..., 0] <= 1e-13 * eigenvalues[..., -1]):
        raise ValueError(
            "a covariance matrix is singular; use a shrinkage above 0, and leave out frames in "
            "which every channel is flat"
        )
    return np.log(eigenvalues)

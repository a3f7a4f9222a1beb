"""Principal components, kept as plain arrays."""

from collections.abc import Mapping

import numpy as np
from sklearn.decomposition import PCA

from eegdx.classifiers.tabular.base import standardiser


def fit_pca(table: np.ndarray, variance: float, standardize: bool) -> dict[str, np.ndarray]:
    """Return the ``mean``, ``scale`` and fewest ``axes`` that keep this share of the variance."""
    state = standardiser(table)
    if not standardize:
        state["scale"] = np.ones(table.shape[1])
    solver = "covariance_eigh" if len(table) > table.shape[1] else "full"
    pca = PCA(variance if variance < 1 else None, svd_solver=solver)
    return {**state, "axes": pca.fit((table - state["mean"]) / state["scale"]).components_}


def project(state: Mapping[str, np.ndarray], table: np.ndarray) -> np.ndarray:
    """Return the (rows, components) coordinates of ``table``."""
    return (table - state["mean"]) / state["scale"] @ state["axes"].T

"""Nearest neighbours on principal components."""

from collections.abc import Mapping

import numpy as np
from sklearn.neighbors import NearestNeighbors

from eegdx.classifiers.tabular.base import ArrayClassifier, TableClassifier, row_weights
from eegdx.classifiers.tabular.pca import fit_pca, project


class PcaKnn(ArrayClassifier, TableClassifier):
    """PCA, then a vote of the nearest training rows. With ``balance``, votes are weighted."""

    def _fit_table(self, table: np.ndarray, codes: np.ndarray, subjects: np.ndarray) -> None:
        state = fit_pca(table, self.options.variance, self.options.standardize)
        weights = row_weights(self.options.balance, codes, subjects)
        self.state_ = {**state, "points": project(state, table), "votes": votes(codes, weights)}
        self.training_["components"] = len(state["axes"])

    def _predict_table(self, table: np.ndarray) -> np.ndarray:
        return vote_shares(self.state_, project(self.state_, table), self.options.neighbours)


def votes(codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return (rows, classes): each row's weight, in its class's column."""
    return np.eye(codes.max() + 1)[codes] * weights[:, None]


def vote_shares(state: Mapping[str, np.ndarray], queries: np.ndarray, k: int) -> np.ndarray:
    """Return (queries, classes) shares of the ``votes`` of the ``k`` nearest ``points``."""
    search = NearestNeighbors(n_neighbors=min(k, len(state["points"])), algorithm="brute")
    nearest = search.fit(state["points"]).kneighbors(queries, return_distance=False)
    totals = state["votes"][nearest].sum(axis=1)
    return totals / totals.sum(axis=1, keepdims=True)

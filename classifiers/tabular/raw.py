"""Nearest neighbours and a random forest on flattened raw windows, in bounded memory."""

from abc import abstractmethod

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.windows import ModelInput
from eegdx.classifiers.tabular.base import ArrayClassifier, as_table, row_weights
from eegdx.classifiers.tabular.neighbours import vote_shares, votes

_PREDICTED_ROWS = 256


class _CappedClassifier(ArrayClassifier):
    """Trains on at most ``max_windows`` windows, as ``training_["windows_used"]`` records."""

    def _fit(self, x: ModelInput, codes: np.ndarray, subjects: np.ndarray) -> None:
        rows = even_sample(codes, subjects, self.options.max_windows, self.runtime.seed)
        if len(np.unique(codes[rows])) < len(self.classes_):
            raise ModelError("max_windows must be at least the number of classes")
        weights = row_weights(self.options.balance, codes[rows], subjects[rows])
        self._fit_sample(as_table(x[rows]), codes[rows], weights)
        self.training_.update(windows_used=len(rows), windows_available=len(x))

    def _predict_proba(self, x: ModelInput) -> np.ndarray:
        probabilities = np.empty((len(x), len(self.classes_)))
        for first in range(0, len(x), _PREDICTED_ROWS):
            rows = np.arange(first, min(first + _PREDICTED_ROWS, len(x)))
            probabilities[rows] = self._predict_sample(as_table(x[rows]))
        return probabilities

    @abstractmethod
    def _fit_sample(self, table: np.ndarray, codes: np.ndarray, weights: np.ndarray) -> None:
        """Fit on ``table``, a copy that may be changed."""

    @abstractmethod
    def _predict_sample(self, table: np.ndarray) -> np.ndarray: ...


class RawKnn(_CappedClassifier):
    """A vote of the nearest training windows, with channels scaled alike.

    The saved model holds those windows, and so the training subjects' EEG.
    """

    def _fit_sample(self, table: np.ndarray, codes: np.ndarray, weights: np.ndarray) -> None:
        windows = table.reshape(len(table), self.row_shape_[0], -1)
        deviation = np.mean([window.std(axis=-1) for window in windows], axis=0)
        scale = np.repeat(np.where(deviation > 0, deviation, 1), windows.shape[-1])
        table /= scale
        self.state_ = {"scale": scale, "points": table, "votes": votes(codes, weights)}

    def _predict_sample(self, table: np.ndarray) -> np.ndarray:
        return vote_shares(self.state_, table / self.state_["scale"], self.options.neighbours)


class RawForest(_CappedClassifier):
    """scikit-learn's random forest. Its trees are kept as arrays of nodes, which need no pickle."""

    def _fit_sample(self, table: np.ndarray, codes: np.ndarray, weights: np.ndarray) -> None:
        forest = RandomForestClassifier(
            self.options.trees, n_jobs=self.runtime.threads, random_state=self.runtime.seed
        )
        trees = [tree.tree_ for tree in forest.fit(table, codes, weights).estimators_]
        roots = np.cumsum([0, *(tree.node_count for tree in trees)])[:-1]
        children = [
            np.column_stack([tree.children_left, tree.children_right]) + root
            for tree, root in zip(trees, roots, strict=True)
        ]
        self.state_ = {
            "roots": roots,
            "children": np.concatenate(children),
            "feature": np.concatenate([tree.feature for tree in trees]),  # negative at a leaf
            "threshold": np.concatenate([tree.threshold for tree in trees]),
            "shares": np.concatenate([tree.value[:, 0] for tree in trees]),
        }

    def _predict_sample(self, table: np.ndarray) -> np.ndarray:
        state = self.state_
        nodes = np.tile(state["roots"], (len(table), 1))
        while (inner := state["feature"][nodes] >= 0).any():
            at = nodes[inner]
            right = table[inner.nonzero()[0], state["feature"][at]] > state["threshold"][at]
            nodes[inner] = state["children"][at, right.astype(int)]
        return state["shares"][nodes].mean(axis=1)


def even_sample(codes: np.ndarray, subjects: np.ndarray, size: int, seed: int) -> np.ndarray:
    """Return at most ``size`` sorted rows, drawn at random from each subject in turn."""
    order = np.random.default_rng(seed).permutation(len(codes))
    turn = _occurrence(subjects[order])
    # Within a round the classes alternate, so that even a tiny sample holds them all.
    place = _occurrence(turn * (codes.max() + 1) + codes[order])
    return np.sort(order[np.lexsort((place, turn))[:size]])


def _occurrence(keys: np.ndarray) -> np.ndarray:
    """Return how many times each key has come before."""
    order = np.argsort(keys, kind="stable")
    counts = np.empty(len(keys), int)
    counts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return counts

"""A polynomial support vector machine on principal components."""

from collections.abc import Mapping

import numpy as np
from scipy.special import softmax
from sklearn.metrics.pairwise import polynomial_kernel
from sklearn.svm import SVC

from eegdx.classifiers.calibration import fit_temperature
from eegdx.classifiers.tabular.base import ArrayClassifier, TableClassifier, row_weights
from eegdx.classifiers.tabular.pca import fit_pca, project
from eegdx.classifiers.tuning import inner_splits

_KERNEL_ROWS = 512


class PcaSvm(ArrayClassifier, TableClassifier):
    """PCA, then one SVM for two classes, or one for each class against the rest.

    Margins become probabilities through one slope, fitted on held-out subjects. ``SVC``'s own
    calibration is not used: its folds put windows of one person on both sides.
    """

    def _fit_table(self, table: np.ndarray, codes: np.ndarray, subjects: np.ndarray) -> None:
        splits = inner_splits(codes, subjects, self.options.calibration_folds, self.runtime.seed)
        margins = np.empty((len(table), len(self.classes_)))
        for train, test in splits:
            machine = self._train(table[train], codes[train], subjects[train])
            margins[test] = self._margins(machine, table[test])
        weights = row_weights(self.options.balance, codes, subjects)
        slope = 1.0
        if splits:
            slope = fit_temperature(margins, codes, subjects, weights).inverse_temperature
        self.state_ = {**self._train(table, codes, subjects), "slope": np.array(slope)}
        self.training_.update(components=len(self.state_["axes"]), calibrated=bool(splits))

    def _predict_table(self, table: np.ndarray) -> np.ndarray:
        return softmax(self.state_["slope"] * self._margins(self.state_, table), axis=1)

    def _train(
        self, table: np.ndarray, codes: np.ndarray, subjects: np.ndarray
    ) -> dict[str, np.ndarray]:
        options, n_classes = self.options, len(self.classes_)
        state = fit_pca(table, options.variance, options.standardize)
        points = project(state, table)
        gamma = 1 / (points.shape[1] * points.var() or 1)
        weights = row_weights(options.balance, codes, subjects)
        duals, offsets = np.zeros((len(table), n_classes)), np.zeros(n_classes)
        # With two classes, the first one's margin stays 0.
        for code in [1] if n_classes == 2 else range(n_classes):
            machine = SVC(C=options.c, kernel="poly", degree=options.degree, gamma=gamma)
            machine.fit(points, codes == code, sample_weight=weights)
            duals[machine.support_, code] = machine.dual_coef_[0]
            offsets[code] = machine.intercept_[0]
        support = duals.any(axis=1)
        return state | {
            "support": points[support],
            "duals": duals[support],
            "offsets": offsets,
            "gamma": np.array(gamma),
        }

    def _margins(self, state: Mapping[str, np.ndarray], table: np.ndarray) -> np.ndarray:
        points = project(state, table)
        kernel = {"degree": self.options.degree, "gamma": float(state["gamma"]), "coef0": 0}
        parts = [
            polynomial_kernel(part, state["support"], **kernel) @ state["duals"]
            for part in np.split(points, range(_KERNEL_ROWS, len(points), _KERNEL_ROWS))
        ]
        return np.concatenate(parts) + state["offsets"]

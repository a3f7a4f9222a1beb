"""A perceptron with one hidden layer."""

import warnings

import numpy as np
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from eegdx.classifiers.tabular.base import (
    ArrayClassifier,
    TableClassifier,
    feature_scaling,
    row_weights,
)

_CURVE_POINTS = 200


class Mlp(ArrayClassifier, TableClassifier):
    """scikit-learn's MLP with ReLU and Adam. Only its weights are kept."""

    def _fit_table(self, table: np.ndarray, codes: np.ndarray, subjects: np.ndarray) -> None:
        options = self.options
        self.state_ = feature_scaling(table, options.standardize)
        network = MLPClassifier(
            (options.hidden,),
            alpha=options.l2,
            learning_rate_init=options.learning_rate,
            max_iter=options.epochs,
            random_state=self.runtime.seed,
        )
        weights = row_weights(options.balance, codes, subjects).astype(np.float32)
        with warnings.catch_warnings():
            # Reaching the last epoch is the plan, not a failure.
            warnings.simplefilter("ignore", ConvergenceWarning)
            network.fit(self._scaled(table).astype(np.float32), codes, sample_weight=weights)
        names = ("hidden_weights", "output_weights", "hidden_bias", "output_bias")
        layers = dict(zip(names, [*network.coefs_, *network.intercepts_], strict=True))
        self.state_.update(layers)
        parameters = sum(array.size for array in layers.values())
        self.training_.update(parameters=parameters, epochs=network.n_iter_)
        epochs = np.unique(np.linspace(1, network.n_iter_, _CURVE_POINTS).round().astype(int))
        losses = [float(f"{network.loss_curve_[epoch - 1]:.4g}") for epoch in epochs]
        self.loss_curves_ = [{"epoch": epochs.tolist(), "training": losses}]

    def _predict_table(self, table: np.ndarray) -> np.ndarray:
        state = self.state_
        hidden = np.maximum(self._scaled(table) @ state["hidden_weights"] + state["hidden_bias"], 0)
        logits = hidden @ state["output_weights"] + state["output_bias"]
        if logits.shape[1] == 1:
            logits = np.column_stack([np.zeros(len(logits)), logits])
        return softmax(logits, axis=1)

    def _scaled(self, table: np.ndarray) -> np.ndarray:
        return (table - self.state_["mean"]) / self.state_["scale"]

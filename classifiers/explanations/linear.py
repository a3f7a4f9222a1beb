"""Exact SHAP values of the logistic blend: each coefficient times its feature's deviation."""

import numpy as np

from eegdx.classifiers.explanations.attribution import (
    Attribution,
    covariate_labels,
    odds_contrasts,
)
from eegdx.classifiers.inputs.markers import family_values
from eegdx.classifiers.inputs.representations import feature_labels
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.tabular.blend import LogisticBlend
from eegdx.classifiers.tabular.families import design_matrix, unscaled_tables


def linear_shap(model: LogisticBlend, x: Windows, background: Windows) -> Attribution:
    """Return SHAP values against the mean of ``background``, taking features as independent.

    A covariance's tangent coordinate counts for its pair of channels.
    """
    options, state = model.options, model.state_
    contrasts, every_label = odds_contrasts(len(model.classes_)), feature_labels(x.spec, x.channels)
    parts = (*options.families, *options.covariates)
    tables = [unscaled_tables(rows, parts, state) for rows in (x, background)]
    values, labels = [], []
    for family in options.families:
        design, usual = (design_matrix(t, family, options.covariates, state) for t in tables)
        slopes = contrasts @ state[f"{family}_coefficients"][:-1].T
        values.append((design - usual.mean(axis=0))[:, None] * slopes)
        labels += [every_label[place] for place in _places(x.shape[1:], family)]
        labels += covariate_labels(options.covariates)
    odds, reference = (np.log(model.predict_proba(rows)) @ contrasts.T for rows in (x, background))
    return Attribution(np.concatenate(values, axis=2), labels, odds - reference.mean(axis=0))


def _places(row_shape: tuple[int, ...], family: str) -> np.ndarray:
    """Return where in a flattened row each of a family's features comes from."""
    numbered = np.arange(np.prod(row_shape)).reshape(1, *row_shape)
    places = family_values(numbered, family)[0].astype(int)
    if family == "covariance":
        rows, columns = np.triu_indices(row_shape[0])
        return places[:, rows, columns].ravel()
    return places

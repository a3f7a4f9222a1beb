"""Exact SHAP values of the linear models: each coefficient times its feature's deviation."""

import numpy as np

from eegdx.classifiers.explanations.result import (
    Attribution,
    covariate_labels,
    odds_contrasts,
)
from eegdx.classifiers.inputs.clinical import POSTERIOR
from eegdx.classifiers.inputs.labels import FeatureLabel, per_channel
from eegdx.classifiers.inputs.markers import family_values
from eegdx.classifiers.inputs.representations import feature_labels
from eegdx.classifiers.inputs.spectra import REGION_MEANS, electrode_weights
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.tabular import regional
from eegdx.classifiers.tabular.blend import LogisticBlend
from eegdx.classifiers.tabular.families import design_matrix, unscaled_tables
from eegdx.classifiers.tabular.theta_alpha import ThetaAlpha


def linear_shap(model: LogisticBlend, x: Windows, background: Windows) -> Attribution:
    """Return SHAP values against the mean of ``background``, taking features as independent.

    A covariance's tangent coordinate counts for its pair of channels, and a regional feature for
    the channels that it is the mean of.
    """
    covariates, state = model.options.covariates, model.state_
    contrasts, every_label = odds_contrasts(len(model.classes_)), feature_labels(x.spec, x.channels)
    parts = (*model.families_, *covariates)
    tables = [unscaled_tables(rows, parts, state) for rows in (x, background)]
    values, labels = [], []
    for name in model.families_:
        design, usual = (design_matrix(table, name, covariates, state) for table in tables)
        slopes = contrasts @ state[f"{name}_coefficients"][:-1].T
        width = tables[0][name].shape[1]
        eeg, personal = np.split((design - usual.mean(axis=0))[:, None] * slopes, [width], axis=2)
        if family := regional.FAMILIES.get(name):
            now, before = (family.features(np.asarray(rows, float)) for rows in (x, background))
            per_unit = slopes[:, :width] / state[f"{name}_scale"] / np.sqrt(width)
            eeg = _by_channel(eeg, per_unit, now - before.mean(axis=0), x.channels)
            labels += per_channel(family.marker, family.bands, x.channels)
        else:
            labels += [every_label[place] for place in _places(x.shape[1:], name)]
        values += [eeg, personal]
        labels += covariate_labels(covariates)
    odds, reference = (np.log(model.predict_proba(rows)) @ contrasts.T for rows in (x, background))
    return Attribution(np.concatenate(values, axis=2), labels, odds - reference.mean(axis=0))


def theta_alpha_shap(model: ThetaAlpha, x: Windows, background: Windows) -> Attribution:
    """Return the one feature's SHAP value, shared equally by the channels that it averages."""
    slopes = odds_contrasts(len(model.classes_)) @ model.state_["coefficients"][0]
    change = (np.asarray(x) - np.asarray(background).mean()) * slopes
    labels = [FeatureLabel("log-theta-alpha", "", name) for name in x.channels if name in POSTERIOR]
    return Attribution(np.repeat(change[..., None] / len(labels), len(labels), 2), labels, change)


def _by_channel(
    values: np.ndarray, per_unit: np.ndarray, deviations: np.ndarray, channels: tuple[str, ...]
) -> np.ndarray:
    """Share out (rows, outputs, regions × bands) ``values``, keeping their sum.

    An electrode gets an equal part, corrected by how far its own feature's deviation, of (rows,
    electrodes, bands), lies from its region's. ``per_unit`` is the log odds per unit of each
    regional feature.
    """
    by_region = (len(REGION_MEANS), deviations.shape[-1])
    equal = REGION_MEANS.T @ values.reshape(*values.shape[:2], *by_region)
    own = deviations - (REGION_MEANS > 0).T @ REGION_MEANS @ deviations
    by_electrode = equal + own[:, None] * (REGION_MEANS.T @ per_unit.reshape(-1, *by_region))
    return (electrode_weights(channels).T @ by_electrode).reshape(*values.shape[:2], -1)


def _places(row_shape: tuple[int, ...], family: str) -> np.ndarray:
    """Return where in a flattened row each of a family's features comes from."""
    numbered = np.arange(np.prod(row_shape)).reshape(1, *row_shape)
    places = family_values(numbered, family)[0].astype(int)
    if family == "covariance":
        rows, columns = np.triu_indices(row_shape[0])
        return places[:, rows, columns].ravel()
    return places

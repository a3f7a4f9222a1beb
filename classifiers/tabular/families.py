"""Turn ``markers`` or ``spectra`` rows into one scaled feature table for each family."""

from collections.abc import Mapping, Sequence

import numpy as np

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.markers import family_values
from eegdx.classifiers.inputs.spectra import REGION_MEANS
from eegdx.classifiers.inputs.windows import ModelInput, Windows
from eegdx.classifiers.tabular import regional
from eegdx.classifiers.tabular.base import as_table, standardiser
from eegdx.features.tangent import tangent_reference, tangent_vectors

# No single feature, such as a bad electrode's, may lie further out than this many SD.
_CLIP_SD = 5.0
# A covariate gets a quarter of the variance of all of a family's EEG features together.
_COVARIATE_SD = 0.5
_TANGENT_ROWS = 2048

State = Mapping[str, np.ndarray]


def fit_reference(x: ModelInput, subjects: np.ndarray) -> np.ndarray:
    """Return the tangent reference: the Riemannian mean of the subjects' mean covariances."""
    means = [_rows(x[subjects == subject]).mean(axis=0) for subject in np.unique(subjects)]
    return tangent_reference(family_values(np.stack(means), "covariance"))


def unscaled_tables(x: ModelInput, parts: Sequence[str], state: State) -> dict[str, np.ndarray]:
    """Return a (rows, features) table for each family or covariate named in ``parts``."""
    covariates = {"age", "sex", *getattr(x, "covariates", ())}
    tables = {name: _covariate(x, name) for name in parts if name in covariates}
    chunks: dict[str, list[np.ndarray]] = {name: [] for name in parts if name not in tables}
    for first in range(0, len(x), _TANGENT_ROWS):
        rows = _rows(x[first : first + _TANGENT_ROWS])
        for family, found in chunks.items():
            if family in regional.FAMILIES:
                values = regional.FAMILIES[family].features(REGION_MEANS @ rows)
            else:
                values = family_values(rows, family)
            if family == "covariance":
                values = tangent_vectors(values, state["reference"])
            found.append(values.reshape(len(rows), -1).astype(np.float32))
    return tables | {family: np.concatenate(found) for family, found in chunks.items()}


def fit_scaling(tables: State, weights: np.ndarray) -> dict[str, np.ndarray]:
    """Return each table's ``<name>_mean`` and ``<name>_scale``."""
    state = {}
    for name, table in tables.items():
        fitted = standardiser(table, weights)
        if name == "covariance":
            # One scale for all coordinates keeps the tangent space's own metric.
            fitted["scale"] = np.sqrt(np.mean(fitted["scale"] ** 2, keepdims=True))
        state.update({f"{name}_{key}": value for key, value in fitted.items()})
    return state


def design_matrix(
    tables: State, family: str, covariates: Sequence[str], state: State
) -> np.ndarray:
    """Return a family's features with a total variance of 1, followed by the covariates."""

    def scaled(name: str) -> np.ndarray:
        return (tables[name] - state[f"{name}_mean"]) / state[f"{name}_scale"]

    eeg = scaled(family)
    if family != "covariance":
        np.clip(eeg, -_CLIP_SD, _CLIP_SD, out=eeg)
    eeg /= np.sqrt(eeg.shape[1])
    return np.hstack([eeg, *(_COVARIATE_SD * scaled(name) for name in covariates)])


def _rows(values: np.ndarray) -> np.ndarray:
    return as_table(values).reshape(values.shape)


def _covariate(x: ModelInput, name: str) -> np.ndarray:
    values = x.covariates.get(name) if isinstance(x, Windows) else None
    if values is None or not np.isfinite(values).all():
        raise ModelError(f"the model uses {name}, which is missing; give it for every subject")
    return values[:, None]

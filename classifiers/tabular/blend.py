"""A blend of ridge logistic regressions over feature families and penalties."""

from typing import NamedTuple

import numpy as np

from eegdx.classifiers.calibration import apply_temperature, fit_temperature
from eegdx.classifiers.catalogue.linear import CHANNEL_FAMILIES, REGIONAL_FAMILIES
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs import markers, spectra
from eegdx.classifiers.inputs.windows import ModelInput
from eegdx.classifiers.tabular import families, regional
from eegdx.classifiers.tabular.base import ArrayClassifier, row_weights
from eegdx.classifiers.tabular.logistic import fit_logistic, linear_scores
from eegdx.classifiers.tuning import inner_splits

# Prior SD of the log odds: from a weak test to a decisive one. Its square is scikit-learn's C.
PRIOR_SDS = (1.0, 2.0, 4.0, 8.0)
# The regional families are few and trained with noise, so one penalty serves.
REGIONAL_PRIOR_SD = 3.0
# A subject's windows are averaged into at most this many training rows.
_BLOCKS_PER_SUBJECT = 4
# Share of the blend that is spread equally, whatever the inner folds say.
_EQUAL_SHARE = 0.5


class _TrainingRows(NamedTuple):
    """The rows that are fitted on: block means, or simulated copies of them.

    Parameters
    ----------
    designs
        Each family's (rows, features) matrix.
    window
        (rows,) a window of the row's block, which gives its class and subject.
    size
        (rows,) how many windows the row stands for.
    """

    designs: dict[str, np.ndarray]
    window: np.ndarray
    size: np.ndarray


class LogisticBlend(ArrayClassifier):
    """Every family is fitted at every penalty; inner folds weigh and calibrate the results.

    The candidates' log odds are averaged, so the blend is one linear model on all the families.
    ``training_["family_weights"]`` holds each family's share, and ``training_["inner_log_loss"]``
    the blend's log loss per held-out training subject (None if there were too few for folds).
    """

    def check(self, row_shape: tuple[int, ...], n_classes: int) -> None:
        self._families(row_shape)

    @property
    def families_(self) -> tuple[str, ...]:
        """The families that were fitted."""
        return self._families(self.row_shape_)

    def _families(self, row_shape: tuple[int, ...]) -> tuple[str, ...]:
        chosen = self.options.families
        wanted = "spectra" if chosen[0] in REGIONAL_FAMILIES else "markers"
        if wanted == "spectra" and tuple(row_shape) == spectra.ROW_SHAPE:
            return chosen
        if markers.is_row_shape(row_shape):
            if wanted == "markers":
                return chosen
            if chosen == REGIONAL_FAMILIES:  # the default, which takes either input
                return CHANNEL_FAMILIES
        raise ModelError(f"the model takes '{wanted}' input, not rows of shape {row_shape}")

    def _fit(self, x: ModelInput, codes: np.ndarray, subjects: np.ndarray) -> None:
        options, names = self.options, self.families_
        weights = row_weights(options.balance, codes, subjects)
        self.state_ = {}
        tables = self._tables(x, subjects)
        rows, designs = self._training_rows(x, tables, _blocks(codes, subjects), weights)
        splits = inner_splits(codes, subjects, options.inner_folds, self.runtime.seed)

        # Without splits the scores are in-sample, and only Laplace's rule tempers them.
        models = self._candidates(rows, codes, subjects, np.ones(len(codes), bool))
        scores = np.concatenate([linear_scores(designs[name], models[name]) for name in names])
        for train, test in splits:
            inner = self._candidates(rows, codes, subjects, train, models)
            held_out = [linear_scores(designs[name][test], inner[name]) for name in names]
            scores[:, test] = np.concatenate(held_out)

        fits = [fit_temperature(candidate, codes, subjects, weights) for candidate in scores]
        slopes, losses, n_subjects = np.array(fits).T
        # With a loss summed over subjects, this is each candidate's held-out likelihood.
        merit = apply_temperature(-losses * n_subjects, bool(splits))
        shares = _EQUAL_SHARE / len(scores) + (1 - _EQUAL_SHARE) * merit
        blended = np.tensordot(shares * slopes, scores, 1)
        slope, loss, _ = fit_temperature(blended, codes, subjects, weights)
        factors = (slope * shares * slopes).reshape(len(names), -1)
        for name, factor in zip(names, factors, strict=True):
            self.state_[f"{name}_coefficients"] = np.tensordot(factor, models[name], 1)
        by_family = shares.reshape(factors.shape).sum(axis=1).round(4).tolist()
        self.training_.update(
            family_weights=dict(zip(names, by_family, strict=True)),
            inner_log_loss=round(loss, 4) if splits else None,
        )

    def _predict_proba(self, x: ModelInput) -> np.ndarray:
        if not len(x):
            return np.empty((0, len(self.classes_)))
        designs = self._designs(self._tables(x))
        scores = [linear_scores(designs[n], self.state_[f"{n}_coefficients"]) for n in designs]
        return apply_temperature(np.sum(scores, axis=0), 1)

    def _tables(self, x: ModelInput, subjects: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """Return the unscaled tables; given the ``subjects`` of ``x``, first fit the reference."""
        parts = (*self.families_, *self.options.covariates)
        try:
            if subjects is not None and "covariance" in parts:
                self.state_["reference"] = families.fit_reference(x, subjects)
            return families.unscaled_tables(x, parts, self.state_)
        except ValueError as error:
            raise ModelError(str(error)) from error

    def _designs(self, tables: families.State) -> dict[str, np.ndarray]:
        return {
            name: families.design_matrix(tables, name, self.options.covariates, self.state_)
            for name in self.families_
        }

    def _training_rows(
        self, x: ModelInput, tables: families.State, blocks: list[np.ndarray], weights: np.ndarray
    ) -> tuple[_TrainingRows, dict[str, np.ndarray]]:
        """Fit the scaling. Return the rows to fit on, and the design matrices of the windows."""

        def means(values: np.ndarray) -> np.ndarray:
            return np.stack([values[block].mean(axis=0) for block in blocks])

        window, size = np.array([(block[0], len(block)) for block in blocks]).T
        copies = self.options.simulated_clinics if self.families_[0] in REGIONAL_FAMILIES else 0
        if not copies:
            self.state_.update(families.fit_scaling(tables, weights))
            designs = self._designs(tables)
            return _TrainingRows({n: means(d) for n, d in designs.items()}, window, size), designs

        by_region = (spectra.REGION_MEANS @ means(np.asarray(x))).repeat(copies, axis=0)
        simulated = regional.simulate_clinics(by_region, np.random.default_rng(self.runtime.seed))
        window, size = window.repeat(copies), size.repeat(copies) / copies
        seen = {name: tables[name][window] for name in self.options.covariates}
        for name in self.families_:
            seen[name] = regional.FAMILIES[name].features(simulated).reshape(len(window), -1)
        self.state_.update(families.fit_scaling(seen, weights[window] * size))
        return _TrainingRows(self._designs(seen), window, size), self._designs(tables)

    def _candidates(
        self,
        rows: _TrainingRows,
        codes: np.ndarray,
        subjects: np.ndarray,
        train: np.ndarray,
        start: families.State | None = None,
    ) -> dict[str, np.ndarray]:
        """Fit on the windows ``train``: (penalties, features + 1, classes) for each family."""
        per_window = np.zeros(len(codes))
        per_window[train] = row_weights(self.options.balance, codes[train], subjects[train])
        # The weights sum to the number of subjects: a subject is one observation.
        per_window *= len(np.unique(subjects[train])) / per_window.sum()
        kept = train[rows.window]
        labels, weights = codes[rows.window][kept], (per_window[rows.window] * rows.size)[kept]
        models = {}
        for name, design in rows.designs.items():
            if name in REGIONAL_FAMILIES:
                first = start[name][0] if start else None
                model = fit_logistic(design[kept], labels, weights, REGIONAL_PRIOR_SD, first)
                models[name] = model[None]
            else:
                models[name] = _ridge_path(design[kept], labels, weights)
        return models


def _blocks(codes: np.ndarray, subjects: np.ndarray) -> list[np.ndarray]:
    """Return the rows of each block: a run of windows of one subject and class."""
    unit = subjects * (codes.max() + 1) + codes
    members = (np.flatnonzero(unit == value) for value in np.unique(unit))
    return [
        block
        for rows in members
        for block in np.array_split(rows, min(len(rows), _BLOCKS_PER_SUBJECT))
    ]


def _ridge_path(rows: np.ndarray, codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return (penalties, features + 1, classes) coefficients, with the intercepts last."""
    # With a thousand features, L-BFGS is quicker than Newton's method.
    from sklearn.linear_model import LogisticRegression

    regression = LogisticRegression(warm_start=True, max_iter=1000)
    models = []
    for prior_sd in PRIOR_SDS:
        regression.set_params(C=prior_sd**2).fit(rows, codes, sample_weight=weights)
        model = np.vstack([regression.coef_.T, regression.intercept_])
        models.append(np.hstack([-model / 2, model / 2]) if model.shape[1] == 1 else model)
    return np.stack(models)

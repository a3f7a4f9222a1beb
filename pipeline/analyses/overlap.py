"""How far the classes' spectra overlap, by t-SNE and by mixture likelihood (Mishra et al. 2025)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.features.spectrum_shape import safe_log10
from eegdx.pipeline.analyses.refit import quick_protocol
from eegdx.pipeline.analyses.tables import estimate_columns
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.stages.evaluate import members_of
from eegdx.pipeline.stages.features import load_dataset
from eegdx.pipeline.stages.preprocess import report_exclusions
from eegdx.pipeline.store.analyses import Analysis, Tables, get_or_compute
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import EvaluationRecord
from eegdx.pipeline.validation.pooling import spread_rows
from eegdx.pipeline.validation.predictions import prediction_table
from eegdx.pipeline.validation.protocols import Fold, usable_folds
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import say
from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.metrics import score_classes

SPECTRA = InputSpec("hertz-bands", window_s=4)
WINDOWS_PER_SUBJECT = 40
MAPPED_WINDOWS = 1000
COMPONENTS, MODES = 10, 10
# A mode for fewer people than this would learn persons, not their class.
_SUBJECTS_PER_MODE = 3


@dataclass(frozen=True)
class Spectra:
    """Windows' log power, (rows, features), with each row's class index and subject."""

    values: np.ndarray
    labels: np.ndarray
    subjects: np.ndarray
    classes: tuple[str, ...]


def class_overlap(run: RunFolder, record: EvaluationRecord, workers: Workers, folds: int) -> Tables:
    """Return ``reliability-overlap`` by class, and ``-likelihood`` and ``-tsne`` by window."""

    def compute() -> Tables:
        data, left_out = load_dataset(run, record.task, SPECTRA, "The class overlap", workers)
        report_exclusions(left_out)
        usable = data.subject_labels
        members = [m for m in members_of(run.cohort, record.task) if m.subject in usable]
        protocol = quick_protocol(record.cv, members, folds)
        splits = usable_folds(protocol.folds(members, record.seed), data, by_site=True)
        rows = spread_rows(data.subjects, WINDOWS_PER_SUBJECT)
        values = safe_log10(data.windows[rows].reshape(len(rows), -1).astype(float))
        spectra = Spectra(values, data.labels[rows], data.subjects[rows], data.classes)
        say(f"Class overlap, {record.task.name}: {len(rows)} windows")
        likelihood, points = workers.call(_measure, (spectra, splits, record.seed))
        summary = overlap_by_class(likelihood, data.classes, record.seed, str(protocol))
        return {
            "reliability-overlap": summary.assign(protocol=str(protocol)),
            "reliability-likelihood": likelihood,
            "reliability-tsne": points,
        }

    return get_or_compute(
        run, Analysis.of_folds("reliability-overlap", record, folds=folds), compute
    )


def mixture_likelihoods(spectra: Spectra, folds: Sequence[Fold], seed: int) -> pd.DataFrame:
    """Return each held-out window's ``loglik_<class>`` under each class's Gaussian mixture.

    Scaling, principal components and mixtures see the fold's training subjects only.
    """
    from sklearn.decomposition import PCA
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    names, tables = np.array(spectra.classes), []
    for fold in folds:
        train, test = (np.isin(spectra.subjects, list(side)) for side in (fold.train, fold.test))
        size = min(COMPONENTS, int(train.sum()) - 1, spectra.values.shape[1])
        reduction = make_pipeline(StandardScaler(), PCA(size, whiten=True, random_state=seed))
        points = reduction.fit(spectra.values[train]).transform(spectra.values)
        columns = {"subject": spectra.subjects[test], "diagnosis": names[spectra.labels[test]]}
        for label, name in enumerate(spectra.classes):
            own = train & (spectra.labels == label)
            if own.sum() < 2:
                raise InputError(
                    f"fold {fold.number} trains on under two windows of {name}, too few to fit "
                    f"its mixture. Use another {argument('cv')}."
                )
            modes = np.clip(len(set(spectra.subjects[own])) // _SUBJECTS_PER_MODE, 1, MODES)
            mixture = GaussianMixture(int(modes), reg_covar=0.05, random_state=seed)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                columns[f"loglik_{name}"] = mixture.fit(points[own]).score_samples(points[test])
        tables.append(pd.DataFrame({"fold": fold.number, **columns}))
    return pd.concat(tables, ignore_index=True)


def overlap_by_class(
    likelihood: pd.DataFrame, classes: Sequence[str], seed: int, cv: str
) -> pd.DataFrame:
    """Return the share of each class's windows that another class's mixture finds likelier."""
    from scipy.special import softmax

    labels = pd.Index(classes).get_indexer(pd.Index(likelihood["diagnosis"]))
    posterior = softmax(likelihood[[f"loglik_{name}" for name in classes]].to_numpy(), axis=1)
    table = prediction_table(classes, labels, posterior, subject=likelihood["subject"])
    rates = score_classes(Predictions.from_table(table, tuple(classes)), seed=seed, cv=cv)
    rows = []
    for label, name in enumerate(classes):
        value, low, high = rates[label]["sensitivity"]
        overlap = estimate_columns("overlap", (1 - value, 1 - high, 1 - low))
        rows.append({"diagnosis": name, "windows": int((labels == label).sum()), **overlap})
    return pd.DataFrame(rows)


def tsne_map(spectra: Spectra, seed: int) -> pd.DataFrame:
    """Return ``x`` and ``y`` of some windows of each subject. The map never sees a label."""
    from sklearn.decomposition import PCA
    from sklearn.manifold import TSNE
    from sklearn.preprocessing import scale

    rows = spread_rows(spectra.subjects, max(1, MAPPED_WINDOWS // len(set(spectra.subjects))))
    values = scale(spectra.values[rows])
    values = PCA(min(50, *values.shape), random_state=seed).fit_transform(values)
    embedding = TSNE(perplexity=min(30, (len(rows) - 1) / 3), max_iter=500, random_state=seed)
    x, y = embedding.fit_transform(values).T
    diagnoses = np.array(spectra.classes)[spectra.labels[rows]]
    return pd.DataFrame({"subject": spectra.subjects[rows], "diagnosis": diagnoses, "x": x, "y": y})


def _measure(job: tuple[Spectra, Sequence[Fold], int]) -> tuple[pd.DataFrame, pd.DataFrame]:
    spectra, folds, seed = job
    return mixture_likelihoods(spectra, folds, seed), tsne_map(spectra, seed)

"""The audit's questions about equipment: the site, mains hum and muscle."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.pipeline.analyses.confounds import evaluation_folds, predict_from_table, subject_facts
from eegdx.pipeline.analyses.overlap import SPECTRA
from eegdx.pipeline.analyses.refit import Refit
from eegdx.pipeline.analyses.subject_means import subject_means
from eegdx.pipeline.analyses.tables import metric_columns
from eegdx.pipeline.cohort.tasks import CONTROL
from eegdx.pipeline.store.analyses import Analysis, Tables, get_or_compute
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import EvaluationRecord
from eegdx.pipeline.store.signals import read_quality
from eegdx.pipeline.validation.protocols import Member, Protocol
from eegdx.pipeline.workers.pool import Workers

MUSCLE = InputSpec("muscle", window_s=30)
#: Over the temporal muscles, where models that read muscle would find it first.
TEMPORAL = ("T3", "T4")
MAINS_HZ = (50, 60)
_PEAK_HZ, _FLANK_HZ = 1, 3


def site_checks(refit: Refit) -> Tables:
    """Return ``audit-site`` and ``audit-site-classes``; nothing for a cohort of one site."""
    run, record = refit.run, refit.record
    people = subject_facts(run.cohort, record.task).dropna(subset="site")
    if people["site"].nunique() < 2:
        return {}

    def compute() -> Tables:
        spec = refit.model.spec
        # A network's raw signal has no mean to speak of, so its spectrum stands in.
        is_signal = spec.representation == "raw"
        features = subject_means(run, SPECTRA if is_signal else spec, refit.workers, log=is_signal)
        known = people[people.index.isin(features.index)]
        groups = {"everyone": known}
        if CONTROL in record.task.classes:
            groups["controls"] = known[known["label"] == record.task.classes.index(CONTROL)]
        rows = [
            {"people": name, "features": "spectra" if is_signal else str(spec)}
            | _predict_site(features, group["site"], refit)
            for name, group in groups.items()
        ]
        confounding = class_by_site(people, record.task.classes)
        return {"audit-site": pd.DataFrame(rows), "audit-site-classes": confounding}

    return get_or_compute(run, refit.analysis("audit-site"), compute)


def class_by_site(people: pd.DataFrame, classes: Sequence[str]) -> pd.DataFrame:
    """Return each site's count of each class, with two measures of how far they go together.

    ``cramers_v`` is 0 where all sites have the same mix and 1 where the site decides the class.
    ``site_alone`` is the balanced accuracy of the best guess from the site, on these same people.
    """
    from scipy.stats.contingency import association

    counts = pd.crosstab(people["site"], people["label"])
    mixes = [
        ", ".join(f"{count} {classes[label]}" for label, count in row.items())
        for _, row in counts.iterrows()
    ]
    return pd.DataFrame(
        {
            "site": counts.index,
            "subjects": mixes,
            "cramers_v": association(counts.to_numpy()) if counts.shape[1] > 1 else np.nan,
            "site_alone": (counts / counts.sum()).max(axis=1).sum() / counts.shape[1],
        }
    )


def artefact_baselines(run: RunFolder, record: EvaluationRecord, workers: Workers) -> Tables:
    """Return ``audit-artefacts``: what hum or muscle alone scores, on the evaluation's folds."""

    def compute() -> Tables:
        task, folds = record.task, evaluation_folds(run.cohort, record)
        labels = subject_facts(run.cohort, task)["label"]
        muscle = subject_means(run, MUSCLE, workers)
        tables = {"mains hum": mains_hum(run), "muscle": muscle}
        for channel in TEMPORAL:
            if len((own := muscle.filter(regex=f"_{channel}$")).columns):
                tables[f"muscle at {channel}"] = own
        rows = []
        for name, table in tables.items():
            table = table.reindex(labels.index)
            # Where only some rates reach that high, that a value is missing would tell the site.
            if table.empty or table.isna().any(axis=None):
                rows.append({"predictor": name, "note": "above what some recordings hold"})
                continue
            found = predict_from_table(table, labels, task.classes, folds)
            scores = metric_columns(found, record.seed, record.cv)
            rows.append({"predictor": name, "note": ""} | scores)
        return {"audit-artefacts": pd.DataFrame(rows)}

    return get_or_compute(run, Analysis.of_folds("audit-artefacts", record), compute)


def mains_hum(run: RunFolder) -> pd.DataFrame:
    """Return each subject's peak at 50 and 60 Hz before cleaning, in dB over its flanks."""
    rows = []
    for item in run.cohort.recordings:
        if quality := read_quality(run.entry("cleaned", item.key)):
            hertz, level = (np.array(quality["spectrum"][k]) for k in ("freqs_hz", "before_db"))
            row = {"subject": item.recording.subject}
            for mains in (mains for mains in MAINS_HZ if mains + _FLANK_HZ <= hertz.max()):
                distance = np.abs(hertz - mains)
                flanks = level[(distance > _PEAK_HZ) & (distance <= _FLANK_HZ)]
                row[f"{mains} Hz"] = level[distance <= _PEAK_HZ].max() - np.median(flanks)
            rows.append(row)
    table = pd.DataFrame(rows, columns=["subject", *(f"{mains} Hz" for mains in MAINS_HZ)])
    return table.groupby("subject").mean().dropna(axis=1)


def _predict_site(features: pd.DataFrame, site_of: pd.Series, refit: Refit) -> dict:
    """Score a regression that tells the sites apart, among those that have two people or more."""
    site_of = site_of[site_of.map(site_of.value_counts()) >= 2]
    labels, sites = pd.factorize(site_of, sort=True)
    if len(sites) < 2:
        return {"note": "fewer than two sites have two of them"}
    protocol = Protocol("kfold", min(refit.most_folds, *np.bincount(labels).tolist()))
    folds = protocol.folds([Member(*pair) for pair in site_of.items()], refit.record.seed)
    by_subject, table = pd.Series(labels, site_of.index), features.loc[site_of.index]
    found = predict_from_table(table, by_subject, list(sites), folds)
    scores = metric_columns(found, refit.record.seed, str(protocol))
    return {"note": "", "subjects": len(labels), "chance": 1 / len(sites)} | scores

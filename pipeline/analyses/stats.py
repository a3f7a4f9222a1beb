"""``eegdx stats``: which features differ between the classes, and which follow a variable."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.inputs.spectra import CENTRES_HZ, ROW_SHAPE
from eegdx.pipeline.analyses.physiology import mean_columns
from eegdx.pipeline.analyses.subject_means import required_means, subject_means
from eegdx.pipeline.analyses.tables import with_positions
from eegdx.pipeline.cohort.tasks import Task
from eegdx.pipeline.cohort.variables import find_variable
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.channels import CHANNELS
from eegdx.pipeline.recipes.schema import EvaluationSettings
from eegdx.pipeline.stages.evaluate import choose_tasks
from eegdx.pipeline.stages.preprocess import renew_signals
from eegdx.pipeline.stages.variables import variable_table
from eegdx.pipeline.store.analyses import Analysis, Tables, get_or_compute, joined
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import warn
from eegdx.reports.page.wording import counted, listing
from eegdx.reports.sections.markers import clearest
from eegdx.reports.statistics import groups as tests

#: The input of ``auto``, so that most runs hold it already.
SPECTRA = InputSpec("spectra", window_s=30)
#: How many features of a task, or of a variable, are kept subject by subject for the figures.
MAIN_FEATURES = 4


def group_statistics(
    run: RunFolder,
    settings: EvaluationSettings,
    spec: InputSpec,
    workers: Workers,
    *,
    adjust: Sequence[str],
    correlate: Sequence[str],
    permutations: int,
) -> Tables:
    """Return ``stats-groups`` for each task, ``-correlations`` for each variable, and the rest."""
    renew_signals(run, workers)
    recordings, variables = [r.recording for r in run.cohort.recordings], variable_table(run.cohort)
    adjust, correlate = (
        list(dict.fromkeys(find_variable(recordings, name) for name in names))
        for names in (adjust, correlate)
    )
    for name in correlate:
        if variables[name].dtype != float:
            raise InputError(
                f"{argument('correlate', name)}: it holds categories, and a correlation needs "
                "numbers."
            )
    try:
        tasks = choose_tasks(run.cohort, settings)
    except InputError:
        if settings.tasks or not correlate:
            raise
        tasks = []  # a cohort of patients alone can still be correlated
    means = required_means(run, spec, workers)
    diagnoses = pd.Series(run.cohort.diagnoses).reindex(means.index)
    sample = _Sample(run, spec, workers, means, variables.reindex(means.index), adjust)
    results, failures = [], []
    for task in tasks:
        try:
            results.append(sample.compare(task, diagnoses, permutations, settings.seed))
        except InputError as error:
            failures.append(error)
    if failures and (settings.tasks or not results):
        raise failures[0]
    for failure in failures:
        warn(str(failure))
    if settings.tasks:
        classes = {
            name: diagnoses.map(task.label) == name for task in tasks for name in task.classes
        }
    else:
        classes = {name: diagnoses == name for name in sorted(diagnoses.dropna().unique())}
    return joined([*results, *(sample.correlate(name, classes) for name in correlate)])


@dataclass(frozen=True)
class _Sample:
    """The subjects who have features: their ``means`` and ``variables``, row for row."""

    run: RunFolder
    spec: InputSpec
    workers: Workers
    means: pd.DataFrame
    variables: pd.DataFrame
    adjust: list[str]

    def compare(self, task: Task, diagnoses: pd.Series, permutations: int, seed: int) -> Tables:
        """Return a task's tables, having said who and what is left out of them."""
        labels = diagnoses.map(task.label).dropna()
        complete = self.variables.loc[labels.index, self.adjust].notna().all(axis=1)
        if lacking := list(labels.index[~complete]):
            warn(
                f"{task.name} leaves out {counted(len(lacking), 'subject')} with no value of "
                f"{listing(self.adjust, last='or')}: {listing(lacking)}."
            )
        labels = labels[complete]
        for name in task.classes:
            if (count := (labels == name).sum()) < tests.FEWEST_PER_GROUP:
                raise InputError(
                    f"{task.name} cannot be tested: {name} has {counted(count, 'usable subject')}, "
                    f"and needs {tests.FEWEST_PER_GROUP}."
                )
        details = {"permutations": permutations, "seed": seed, "left_out": len(lacking)}
        analysis = self._analysis("stats-groups", {"task": task.name}, [], details)
        compute = partial(self._group_tables, task, labels, details)
        tables = get_or_compute(self.run, analysis, compute)
        for note, rows in tables["stats-groups"].query("note != ''").groupby("note"):
            warn(f"not tested in {task.name} ({note}): {listing(rows['feature'].unique(), 5)}.")
        for (a, b), rows in tables["stats-groups"].groupby(["class_a", "class_b"]):
            if self.adjust and tests.pooling_misleads(rows):
                warn(f"of {a} and {b}, {tests.POOLING_MISLEADS}.")
        return tables

    def correlate(self, variable: str, classes: dict[str, pd.Series]) -> Tables:
        """Return a variable's tables. ``classes`` holds a mask of each class's subjects."""
        about, details = {"variable": variable}, {"classes": list(classes)}
        analysis = self._analysis("stats-correlations", about, [variable], details)
        return get_or_compute(
            self.run, analysis, partial(self._correlation_tables, variable, classes)
        )

    @cached_property
    def features(self) -> pd.DataFrame:
        """Each ``feature``'s ``marker`` and, where its name ends in one, its ``channel``."""
        rows = []
        for name in self.means.columns:
            marker, _, channel = name.rpartition("_")
            rows.append(
                (name, marker, channel) if marker and channel in CHANNELS else (name, name, "")
            )
        return pd.DataFrame(rows, columns=["feature", "marker", "channel"])

    def _analysis(self, kind: str, about: dict, variables: list[str], details: dict) -> Analysis:
        # A function or a table may give other values under the same name, so the values count.
        values = hashlib.sha256(self.means.to_numpy().tobytes()).hexdigest()
        features = [list(self.means.index), list(self.means.columns), values]
        settings = {"features": features, "adjust": self.adjust, **about, **details}
        used = [*self.adjust, *variables]
        return Analysis.of_features(kind, self.run.cohort, self.spec, used, about, settings)

    def _group_tables(self, task: Task, labels: pd.Series, details: dict) -> Tables:
        values = self.means.loc[labels.index].to_numpy()
        codes = labels.map(task.classes.index).to_numpy(int)
        covariates = self._covariates(labels.index, self.adjust)
        shuffles = {name: details[name] for name in ("permutations", "seed")}
        pairs = tests.compare_pairs(values, codes, covariates, **shuffles)
        if pairs["p"].isna().all():
            adjusted = f", adjusted for {listing(self.adjust)}" if self.adjust else ""
            raise InputError(
                f"no feature of {task.name} can be tested{adjusted}: {pairs['note'].iloc[0]}."
            )
        if self.adjust:
            plain = tests.compare_pairs(values, codes, permutations=0)
            pairs = pairs.assign(g_unadjusted=plain["g"], p_unadjusted=plain["p"])
        names = np.array(task.classes)
        table = self._named(pairs.pop("feature"), pairs.drop(columns=["a", "b"]))
        table.insert(1, "class_a", names[pairs["a"]])
        table.insert(2, "class_b", names[pairs["b"]])
        tables = {"stats-groups": with_positions(table)}
        if len(task.classes) > 2:
            omnibus = tests.compare_groups(values, codes, covariates, **shuffles)
            tables["stats-omnibus"] = self._named(omnibus.index, omnibus)
        by_class = {name: labels.index[labels == name] for name in task.classes}
        sizes = listing((f"{len(own)} {name}" for name, own in by_class.items()), 99)
        return tables | {
            "stats-subjects": self._by_subject(_main_features(table), by_class),
            "stats-design": self._design(self.adjust, subjects=sizes, **details),
        }

    def _correlation_tables(self, variable: str, classes: dict[str, pd.Series]) -> Tables:
        scores, others = self.variables[variable], [n for n in self.adjust if n != variable]
        by_class = {name: scores.index[own & scores.notna()] for name, own in classes.items()}
        everyone = pd.Index(sorted({name for own in by_class.values() for name in own}))
        if everyone.empty:
            raise InputError(f"no subject of {listing(classes)} has a value of {variable}.")
        pooled, parts = self._rho(everyone, variable, [])["rho"], []
        for name, own in by_class.items():
            found = self._rho(own, variable, []).assign(rho_pooled=pooled)
            if others:
                complete = self.variables.loc[own, others].dropna().index
                found = found.join(self._rho(complete, variable, others).add_prefix("partial_"))
            parts.append(self._named(found.index, found).assign(adjusted_for=", ".join(others)))
            parts[-1].insert(1, "group", name)
        table = pd.concat(parts, ignore_index=True)
        scatter = self._by_subject(_main_features(table), by_class)
        return {
            "stats-correlations": table,
            "stats-variables": self._design(others),
            "stats-scatter": scatter.assign(score=scatter["subject"].map(scores)),
            **self._spectra_by_thirds(scores, by_class),
        }

    def _rho(self, subjects: pd.Index, variable: str, adjust: list[str]) -> pd.DataFrame:
        values, scores = self.means.loc[subjects], self.variables.loc[subjects, variable]
        covariates = self._covariates(subjects, adjust)
        return tests.rank_correlations(values.to_numpy(), scores.to_numpy(), covariates)

    def _spectra_by_thirds(self, scores: pd.Series, by_class: dict[str, pd.Index]) -> Tables:
        """Return ``stats-spectra``. Equal values share a third, so one may be empty."""
        spectra, parts = subject_means(self.run, SPECTRA, self.workers), []
        for name, subjects in by_class.items():
            if (own := scores[subjects.intersection(spectra.index)]).empty:
                continue
            thirds = np.searchsorted(np.quantile(own, [1 / 3, 2 / 3]), own)
            for third, members in own.groupby(thirds + 1):
                rows = spectra.loc[members.index].to_numpy().reshape(-1, *ROW_SHAPE)
                who = {"group": name, "third": third, "subjects": len(members)}
                who |= {"lowest": members.min(), "highest": members.max()}
                curve = mean_columns("relative_db", 10 * rows.mean(axis=1))
                parts.append(pd.DataFrame(who | {"frequency_hz": CENTRES_HZ} | curve))
        return {"stats-spectra": pd.concat(parts, ignore_index=True)} if parts else {}

    def _design(self, adjust: list[str], **facts: object) -> pd.DataFrame:
        """Return the one row from which the Methods are written."""
        spec = json.dumps(self.spec.as_dict())
        return pd.DataFrame([{"adjusted_for": ", ".join(adjust), **facts, "spec": spec}])

    def _covariates(self, subjects: pd.Index, names: list[str]) -> np.ndarray | None:
        return tests.covariate_matrix(self.variables.loc[subjects, names]) if names else None

    def _named(self, numbers: pd.Index | pd.Series, results: pd.DataFrame) -> pd.DataFrame:
        """Put the numbered features' names before their results, and how they were made after."""
        features = self.features.iloc[numbers].reset_index(drop=True)
        table = pd.concat([features.pop("feature"), results, features], axis=1)
        return table.assign(input=str(self.spec), adjusted_for=", ".join(self.adjust))

    def _by_subject(self, features: list[str], by_class: dict[str, pd.Index]) -> pd.DataFrame:
        rows = [
            (feature, name, subject, value)
            for feature in features
            for name, subjects in by_class.items()
            for subject, value in self.means.loc[subjects, feature].dropna().items()
        ]
        return pd.DataFrame(rows, columns=["feature", "group", "subject", "value"])


def _main_features(table: pd.DataFrame) -> list[str]:
    return [row["feature"] for row in clearest(table, MAIN_FEATURES)]

"""Which results may be compared, and in what order they stand."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from eegdx.reports.evaluation import LEVELS, Evaluation, Predictions
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.statistics.metrics import metrics_table
from eegdx.reports.statistics.paired import ALPHA, PairedTest, compare_shares, holm, share_right
from eegdx.reports.statistics.paired_metrics import compare_metrics
from eegdx.reports.statistics.resampling import LOCAL_CONTROLS, Estimate, design_effect

#: The one-number model that every other is tested against.
BASELINE = "theta-alpha"


@dataclass(frozen=True, eq=False)
class Result:
    """An evaluation under a ``label`` that is unique in its comparison."""

    label: str
    evaluation: Evaluation
    run: RunSummary

    @cached_property
    def predictions(self) -> dict[str, Predictions]:
        """By level."""
        return {level: self.evaluation.predictions(level) for level in LEVELS}

    @cached_property
    def scores(self) -> dict[str, dict[str, Estimate]]:
        """By level, then metric: the figures of ``metrics_table``."""
        table = self.evaluation.metrics
        if table is None:
            table = metrics_table(self.evaluation, seed=self.evaluation.seed)
        scores: dict[str, dict[str, Estimate]] = {level: {} for level in LEVELS}
        for row in table.to_dict("records"):
            scores[row["level"]][row["metric"]] = (row["value"], row["ci_low"], row["ci_high"])
        return scores

    @cached_property
    def share_right(self) -> pd.Series:
        """By subject and diagnosis."""
        return share_right(self.evaluation.subjects)

    @cached_property
    def true_class_probability(self) -> pd.Series:
        """The mean probability given to the true class, by subject and diagnosis."""
        table, subjects = self.evaluation.subjects, self.predictions["subject"]
        given = subjects.probabilities[np.arange(len(table)), subjects.truth]
        return table.assign(p=given).groupby(["subject", "diagnosis"], observed=True)["p"].mean()

    @cached_property
    def repeats(self) -> int:
        return self.predictions["subject"].n_repeats

    @property
    def design_effect(self) -> float:
        return design_effect(self.evaluation.cv, self.repeats)

    @cached_property
    def permutation_p(self) -> float | None:
        """The audit's p-value for this very model, task and protocol; None if it is untested."""
        table, e = self.run.analysis_table("audit-permutation"), self.evaluation
        for row in [] if table is None else table.to_dict("records"):
            if (row["task"], row["model"], row["cv"]) == (e.task, e.model, e.cv):
                return row["p_value"]
        return None

    @property
    def beats_chance(self) -> bool:
        """By the permutation test alone, which is exact, so p may equal the level."""
        return self.permutation_p is not None and self.permutation_p <= ALPHA

    def fold_values(self, name: str) -> pd.Series:
        """Return a column of the folds' table, for the fits that have it."""
        folds = self.evaluation.folds
        # Callers of ``Evaluation`` may name a fact of training as in ``training_steps``.
        for column in (name, f"training_{name}"):
            if column in folds:
                return folds[column].dropna()
        return pd.Series(dtype=float)

    @property
    def capped(self) -> bool:
        """Whether any fit ran up against the step budget."""
        budget, steps = self.evaluation.max_steps, self.fold_values("steps")
        return budget is not None and (steps.empty or bool((steps >= budget).any()))


@dataclass(frozen=True)
class Pair:
    """A paired test of a higher-ranked result against a lower one."""

    higher: Result
    lower: Result
    test: PairedTest
    corrected_p: float

    @property
    def differs(self) -> bool:
        return self.corrected_p < ALPHA

    def gain(self, result: Result) -> Estimate:
        """Return the score of ``result``, one of the two, less the other's."""
        value, low, high = self.test.difference
        return (value, low, high) if result is self.higher else (0.0 - value, -high, -low)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Results of one task under one protocol on one cohort, the best first."""

    title: str
    results: Sequence[Result]

    @property
    def best(self) -> Result:
        return self.results[0]

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.best.evaluation.classes)

    @property
    def simulated(self) -> bool:
        return self.best.run.simulated

    @cached_property
    def pairs(self) -> list[Pair]:
        """Every pair is corrected for, since the best was picked after seeing them all."""
        tested = []
        for higher, lower in combinations(self.results, 2):
            effect = max(higher.design_effect, lower.design_effect)
            if test := compare_shares(higher.share_right, lower.share_right, effect=effect):
                tested.append((higher, lower, test))
        return _corrected(tested)

    @cached_property
    def pairs_by_metric(self) -> dict[str, list[Pair]]:
        """``pairs``, which test balanced accuracy, and those of other metrics, corrected alike."""
        tested = defaultdict(list)
        for pair in self.pairs:
            higher, lower = pair.higher, pair.lower
            effect = max(higher.design_effect, lower.design_effect)
            for metric, test in compare_metrics(
                *_on_shared_subjects(higher, lower), effect
            ).items():
                tested[metric].append((higher, lower, test))
        return {"balanced_accuracy": self.pairs} | {m: _corrected(t) for m, t in tested.items()}

    @cached_property
    def baseline(self) -> Result | None:
        """``BASELINE``'s result; the best of them if several runs have one."""
        found = (r for r in self.results if r.evaluation.model == BASELINE)
        return next((result for result in found if not result.evaluation.outside), None)

    def pair(self, one: Result, other: Result) -> Pair | None:
        """Return the test of two results; None if they share too few subjects."""
        return next((p for p in self.pairs if {p.higher, p.lower} == {one, other}), None)


def _corrected(tested: Sequence[tuple[Result, Result, PairedTest]]) -> list[Pair]:
    corrected = holm(np.array([test.p_value for _, _, test in tested]))
    return [Pair(*pair, p) for pair, p in zip(tested, corrected.tolist(), strict=True)]


def _on_shared_subjects(one: Result, other: Result) -> tuple[Predictions, Predictions]:
    """Return the subjects' predictions of both, with the same numbers for subjects and classes."""
    classes = tuple(one.evaluation.classes)
    people, others = one.share_right.index, other.share_right.index
    if people.equals(others) and classes == tuple(other.evaluation.classes):
        return one.predictions["subject"], other.predictions["subject"]
    shared = people.intersection(others).get_level_values("subject")
    first, second = (
        Predictions.from_table(table[table["subject"].isin(shared)], classes)
        for table in (one.evaluation.subjects, other.evaluation.subjects)
    )
    return first, second


def rank_score(result: Result) -> float:
    """Return what results are ranked by: balanced accuracy over subjects, else accuracy."""
    scores = result.scores["subject"]
    balanced = scores["balanced_accuracy"][0]
    return round(scores["accuracy"][0] if np.isnan(balanced) else balanced, 12)


def group_results(runs: Sequence[RunSummary]) -> list[Comparison]:
    """Group the runs' evaluations by task, protocol and cohort, and rank each group."""
    groups = defaultdict(list)
    for run in runs:
        for e in run.evaluations:
            groups[e.task, e.cv, e.cohort, e.test_cohort, run.simulated].append((e, run))
    several_cohorts = len({key[2] for key in groups}) > 1
    comparisons = []
    for (task, cv, cohort, test_cohort, simulated), members in groups.items():
        title = f"{task}, {describe_protocol(cv)}"
        if test_cohort:
            title += f", {cohort} to {test_cohort}"
        elif several_cohorts:
            title += f", {cohort}"
        results = sorted(_label(members), key=lambda result: (-rank_score(result), result.label))
        comparisons.append(Comparison(title + (" (simulated)" if simulated else ""), results))
    return comparisons


def _label(members: list[tuple[Evaluation, RunSummary]]) -> list[Result]:
    several_runs = len({run.name for _, run in members}) > 1
    seen: Counter[str] = Counter()
    results = []
    for evaluation, run in members:
        label = f"{evaluation.label} ({run.name})" if several_runs else evaluation.label
        seen[label] += 1
        if seen[label] > 1:
            label += f" #{seen[label]}"
        results.append(Result(label, evaluation, run))
    return results


def describe_protocol(cv: str) -> str:
    """Put a protocol such as ``kfold:5`` into words."""
    cv, _, controls = cv.partition(LOCAL_CONTROLS)
    kind, _, size = cv.partition(":")
    percent, _, draws = size.partition("x")
    words = {
        "loso": "leave one subject out",
        "kfold": f"{size} folds by subject",
        "holdout": f"{percent}% of subjects held out" + (f" {draws} times" if draws else ""),
        "split": "the data set's own split",
        "site": "leave one site out",
        "external": "tested on another cohort",
    }.get(kind, cv)
    return f"{words}, adapted with {controls} local controls" if controls else words

"""The models of each comparison in order, against chance."""

import shlex
from collections import defaultdict
from enum import Enum
from functools import partial
from typing import Any

import numpy as np

from eegdx.reports.charts.overview import ranking_chart, roc_chart
from eegdx.reports.comparison import (
    BASELINE,
    Comparison,
    Result,
    describe_protocol,
    rank_score,
)
from eegdx.reports.dataframes import parts
from eegdx.reports.page.metric_columns import METRIC_FORMATS, metric_cells
from eegdx.reports.page.table import Table
from eegdx.reports.page.wording import counted, listing, p_value
from eegdx.reports.statistics.metrics import METRICS
from eegdx.reports.statistics.resampling import LOCAL_CONTROLS
from eegdx.reports.study import Study

TITLE = "Ranking"


class _Beats(Enum):
    """Whether a model beats the baseline: a table's cell, and a sentence on all such models."""

    YES = "yes", "Better than the one-number baseline {}: {}."
    NOT_SHOWN = "not shown", "Not shown to beat the one-number baseline {}: {}."
    WORSE = "no, worse", "Worse than the one-number baseline {}: {}."
    UNTESTED = "untested", "Too few shared subjects for a test against {}: {}."

    def __init__(self, cell: str, sentence: str) -> None:
        self.cell, self.sentence = cell, sentence


def build(study: Study) -> dict[str, Any]:
    return {
        "verdicts": [(c.title, *_around_command(c)) for c in study.comparisons],
        "groups": [
            {
                "title": c.title,
                "warnings": _warnings(c),
                "outdated": [(r.label, _renewal(r)) for r in c.results if r.evaluation.outdated],
                "ranking": ranking_chart(c),
                "tables": [_metrics(c, "subject"), _metrics(c, "window"), _baselines(c)],
                "curves": filter(None, map(partial(roc_chart, c), ("subject", "window"))),
            }
            for c in study.comparisons
        ],
    }


def verdict(comparison: Comparison) -> str:
    """Say in plain words which model leads, and how much that means."""
    best = comparison.best
    if comparison.simulated:
        ran = listing(sorted(result.label for result in comparison.results))
        return f"{ran} ran on simulated recordings, which support no claim of accuracy."
    value, low, high = best.scores["subject"]["balanced_accuracy"]
    if np.isnan(value):
        return "Not every class was among the tested subjects, so the order is by plain accuracy."
    chance = 1 / len(comparison.classes)
    tied = [result.label for result in comparison.results if rank_score(result) == rank_score(best)]
    if len(comparison.results) == 1:
        lead = f"{best.label}, the only model, has a"
    else:
        lead = f"{listing(tied)} {'share' if len(tied) > 1 else 'has'} the highest"
    sentences = [
        f"{lead} balanced accuracy over {counted(len(best.share_right), 'subject')}: "
        f"{value:.1%} (95% interval {low:.1%} to {high:.1%}; chance is {chance:.1%})."
    ]
    sentences.append(_against_chance(best))
    if low <= chance:
        sentences.append("The interval reaches down to chance.")
    rivals = [pair for pair in comparison.pairs if pair.higher is best]
    if alike := [pair.lower.label for pair in rivals if not pair.differs]:
        sentences.append(f"{best.label} cannot be told apart from {listing(alike, 5)}.")
    elif rivals:
        sentences.append("It differs from every other model in paired tests.")
    if ahead := [pair.lower.label for pair in rivals if pair.differs and pair.gain(best)[0] < 0]:
        sentences.append(f"On the subjects they share, it is worse than {listing(ahead, 5)}.")
    return " ".join([*sentences, *_against_baseline(comparison)])


def _around_command(comparison: Comparison) -> tuple[str, str, str]:
    """Return the verdict before its command, the command if it has one, and the rest."""
    text, command = verdict(comparison), _audit_command(comparison.best)
    return text.partition(command) if command else (text, "", "")


def _audit_command(result: Result) -> str | None:
    e = result.evaluation
    is_covariates_alone = e.input.get("representation") == "no EEG"
    if e.test_cohort or e.local_controls or is_covariates_alone:  # the audit refits none
        return None
    (command,) = result.run.commands_for("audit", e.task, [e.model], e.cv)
    return command


def _against_chance(result: Result) -> str:
    if result.permutation_p is None:
        untested = f"Whether {result.label} is better than chance is untested"
        command = _audit_command(result)
        return f"{untested}: {command} tests it." if command else f"{untested}."
    finding = "shows" if result.beats_chance else "does not show"
    test = "The permutation test"
    if (protocol := _permutation_protocol(result)) != result.evaluation.cv:
        test = f"A permutation test under another protocol, {describe_protocol(protocol)},"
    p = f"p = {result.permutation_p:.2g}"
    return f"{test} {finding} {result.label} to be better than chance ({p})."


def _permutation_protocol(result: Result) -> str:
    """Return what the audit refitted a tested model under, which may not be the ranking's."""
    tests = dict(parts(result.run.analysis_table("audit-permutation"), "task", "model", "cv"))
    e = result.evaluation
    return tests[e.task, e.model, e.cv]["protocol"].iloc[0]


def _beats(comparison: Comparison, result: Result, baseline: Result) -> _Beats:
    if (pair := comparison.pair(result, baseline)) is None:
        return _Beats.UNTESTED
    if not pair.differs:
        return _Beats.NOT_SHOWN
    return _Beats.YES if pair.gain(result)[0] > 0 else _Beats.WORSE


def _against_baseline(comparison: Comparison) -> list[str]:
    if (baseline := comparison.baseline) is None:
        return []
    groups = defaultdict(list)
    for result in comparison.results:
        if result is not baseline:
            groups[_beats(comparison, result, baseline)].append(result.label)
    return [
        answer.sentence.format(baseline.label, listing(groups[answer], 99))
        for answer in _Beats
        if answer in groups
    ]


def _baselines(comparison: Comparison) -> Table:
    rows, baseline = [], comparison.baseline
    for result in comparison.results:
        answer = "yes" if result.beats_chance else "not shown"
        row: dict[str, Any] = {
            "Model": result.label,
            "Better than chance": "untested" if result.permutation_p is None else answer,
            "Permutation p": result.permutation_p,
        }
        if result.permutation_p is not None:
            row["Permuted under"] = describe_protocol(_permutation_protocol(result))
        elif any(other.permutation_p is not None for other in comparison.results):
            row["Permuted under"] = None
        if baseline and result is not baseline:
            row[f"Beats {BASELINE}"] = _beats(comparison, result, baseline).cell
            if pair := comparison.pair(result, baseline):
                row |= {"Difference": pair.gain(result), "Corrected p": pair.corrected_p}
        rows.append(row)
    caption = "Against chance"
    note = (
        "The permutation test is the audit's, which refits a model under a quicker protocol. It is "
        "not corrected for the number of models."
    )
    if baseline:
        caption += f" and {BASELINE}"
        note += (
            f" {BASELINE} is a logistic regression on one number. The difference from it is in "
            "points of balanced accuracy, and its paired test is corrected for all pairs."
        )
    return Table(
        f"{caption}: {comparison.title}",
        rows,
        {"Permutation p": p_value, "Difference": "+.1%", "Corrected p": p_value},
        note,
    )


def _renewal(result: Result) -> str:
    e = result.evaluation
    protocol = (
        "--test-run OTHER_RUN" if e.test_cohort else f"--cv {e.cv.partition(LOCAL_CONTROLS)[0]}"
    )
    if e.local_controls:
        protocol += f" --local-controls {e.local_controls}"
    chosen = shlex.join(["--task", e.task, "--models", result.run.own_code.get(e.model) or e.model])
    return e.command or f"eegdx evaluate {result.run.folder} {chosen} {protocol}"


def _warnings(comparison: Comparison) -> list[str]:
    warnings = []
    if len({frozenset(result.share_right.index) for result in comparison.results}) > 1:
        warnings.append(
            "These models were not all tested on the same subjects. Each paired test uses only "
            "those whom both of its models saw."
        )
    if capped := [result.label for result in comparison.results if result.capped]:
        warnings.append(
            f"Training was limited by a step budget for {listing(capped)} (see Cost). "
            "A full schedule may score otherwise."
        )
    return warnings


def _metrics(comparison: Comparison, level: str) -> Table:
    rows: list[dict[str, Any]] = []
    papers = [_papers_accuracy(result, level) for result in comparison.results]
    for result, paper in zip(comparison.results, papers, strict=True):
        predictions = result.predictions[level]
        tested = (
            predictions.n_subjects
            if level == "subject"
            else len(predictions.truth) // result.repeats
        )
        scores = metric_cells(result.scores[level])
        rows.append({"Model": result.label, f"{level.title()}s": tested, **scores})
        if any(value is not None for value in papers):
            rows[-1]["Paper's accuracy"] = paper
    truth, k = comparison.best.predictions[level].truth, len(comparison.classes)
    majority = np.bincount(truth).max() / len(truth)
    chance = {metric.title: metric.chance(k) for metric in METRICS.values() if metric.chance}
    rows.append({"Model": "Chance", **chance, "Accuracy": majority})
    note = "Chance accuracy is that of always naming the largest class. " + (
        f"The positive class is {comparison.classes[0]}."
        if k == 2
        else "All metrics but accuracy are unweighted means over the classes."
    )
    return Table(
        f"Metrics per {level}: {comparison.title}",
        rows,
        {**METRIC_FORMATS, f"{level.title()}s": ",", "Paper's accuracy": ".2%"},
        f"With 95% intervals from resampling subjects. {note}",
        marked=() if comparison.simulated else [0],
    )


def _papers_accuracy(result: Result, level: str) -> float | None:
    """Return the paper's figure, unless it gives several: the section on them tells those apart."""
    wanted = (result.evaluation.model, result.evaluation.task, level, "accuracy")
    values = {
        figure["value"]
        for figure in result.run.recipe.get("published", ())
        if (figure["model"], figure["task"], figure["level"], figure["metric"]) == wanted
    }
    comparable = not (result.run.simulated or result.evaluation.outside)
    return values.pop() if len(values) == 1 and comparable else None

"""Which features differ between the classes, and which follow a clinical variable."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from eegdx.reports.charts import markers as charts
from eegdx.reports.dataframes import estimate, parts, records
from eegdx.reports.page.figure import Figure
from eegdx.reports.page.table import Table
from eegdx.reports.page.wording import counted, listing, p_value, to_precision
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.statistics.paired import ALPHA
from eegdx.reports.study import Study

TITLE = "Group statistics"
FEATURES_SHOWN = 8
P_VALUES = {"p": "p", "p (FDR)": "p_fdr", "p (FWER)": "p_fwer"}
_P_FORMATS = dict.fromkeys(P_VALUES, p_value)


def build(study: Study) -> dict[str, Any]:
    return {"runs": [_Shown(study, run).context() for run in study.runs]}


def account(run: RunSummary) -> Iterator[str]:
    """Yield the Methods' sentences on the group statistics."""
    designs = defaultdict(list)
    for (task,), table in parts(run.analysis_table("stats-design"), "task"):
        row = table.iloc[0]
        who = row["subjects"]
        if row["left_out"]:
            who += f", after leaving out {row['left_out']} with a missing covariate"
        designs[row["spec"], row["adjusted_for"], row["permutations"]].append(f"{task} ({who})")
    for (spec, adjusted, permutations), tasks in designs.items():
        yield (
            f"For the group statistics of {listing(tasks, 99)}, the unit was the subject, as the "
            f"mean of their windows. The features were {run.describe_input(json.loads(spec))}."
        )
        test, shuffled = "Welch's t test", "the subjects' classes"
        effect = "Hedges' g (Hedges 1981)"
        if adjusted:
            test = f"a linear model that also held {listing(adjusted.split(', '), 99)}"
            shuffled = "the residuals of the covariates (Freedman and Lane 1983)"
            effect += ", from the model's coefficient and residual standard deviation,"
        yield (
            f"Each feature was tested, two-sided, by {test}. Effect sizes are {effect} with normal "
            "95% intervals. Over a task's features we controlled the false discovery rate "
            "(Benjamini and Hochberg 1995), and the family-wise error rate by the maximum "
            f"statistic (Nichols and Holmes 2002) in {counted(permutations, 'permutation')} of "
            f"{shuffled}."
        )
    if (omnibus := run.analysis_table("stats-omnibus")) is not None:
        yield (
            f"In {listing(omnibus['task'].unique(), 99)}, all classes were compared by Welch's "
            "analysis of variance or, with covariates, by the linear model's F test. The "
            "corrections of the pairwise tests also covered the pairs, the family-wise one by "
            "Bonferroni's factor."
        )
    described = {spec for spec, *_ in designs}
    correlated = parts(run.analysis_table("stats-variables"), "variable", "spec", "adjusted_for")
    for (variable, spec, adjusted), _ in correlated:
        features = "each feature"
        if described != {spec}:
            features = f"each subject's mean of {run.describe_input(json.loads(spec))}"
        partial = ""
        if adjusted:
            partial = f", alone and given {listing(adjusted.split(', '), 99)} (partial correlation)"
        yield (
            f"Within each class, {variable} was correlated with {features} by Spearman's "
            f"rho{partial}, with 95% intervals (Bonett and Wright 2000) and control of the false "
            "discovery rate over the features (Benjamini and Hochberg 1995)."
        )


class _Shown:
    """What the section shows of one run."""

    def __init__(self, study: Study, run: RunSummary) -> None:
        self.study, self.run = study, run
        drawn = (run.analysis_table(name) for name in ("stats-subjects", "stats-scatter"))
        self.classes = sorted({c for table in drawn if table is not None for c in table["group"]})

    def context(self) -> dict[str, Any]:
        tasks = parts(self.run.analysis_table("stats-groups"), "task")
        variables = parts(self.run.analysis_table("stats-correlations"), "variable")
        return {
            "folder": self.run.folder,
            "tasks": [self._task(task, rows) for (task,), rows in tasks],
            "variables": [self._variable(name, rows) for (name,), rows in variables],
        }

    def _task(self, task: str, tests: pd.DataFrame) -> dict[str, Any]:
        from eegdx.reports.statistics.groups import POOLING_MISLEADS, pooling_misleads

        adjusted = tests["adjusted_for"].iloc[0]
        how = f" (adjusted for {adjusted})" if adjusted else ""
        findings: list[str] = []
        items: list[Table | Figure | None] = []
        if len(omnibus := self._rows("stats-omnibus", task=task)):
            findings.append(f"Among all classes, {_passing(omnibus, 'differ')}")
            items.append(_omnibus_table(self._titled(f"All classes of {task}{how}"), omnibus))
        for (a, b), rows in parts(tests, "class_a", "class_b"):
            between = f"{rows['n_a'].max()} {a} and {rows['n_b'].max()} {b}"
            findings.append(f"Between {between} subjects{how}, {_passing(rows, 'differ')}")
            if adjusted and pooling_misleads(rows):
                findings.append(f"Of these two, {POOLING_MISLEADS}.")
            pair = f"{a} against {b}{how}"
            maps = charts.effect_maps(
                self._titled(f"Effect sizes: {pair}"), rows, self.run.simulated
            )
            items += [maps, _pair_table(self._titled(f"Clearest differences: {pair}"), rows)]
        values = parts(self._rows("stats-subjects", task=task), "feature")
        return {
            "title": self._titled(f"{task}: {tests['input'].iloc[0]}"),
            "findings": findings,
            "shown": [item for item in items if item],
            "panels": [
                charts.values_chart(
                    self._titled(f"{feature}, {task}"), rows, self.classes, self.run.simulated
                )
                for (feature,), rows in values
            ],
        }

    def _variable(self, variable: str, tests: pd.DataFrame) -> dict[str, Any]:
        simulated, spectra = self.run.simulated, self._rows("stats-spectra", variable=variable)
        points = parts(self._rows("stats-scatter", variable=variable), "feature")
        table = _correlation_table(self._titled(f"Clearest correlations with {variable}"), tests)
        return {
            "name": variable,
            "title": self._titled(f"{variable} within each class: {tests['input'].iloc[0]}"),
            "findings": [
                f"In {name} (n = {rows['n'].max()}), {_passing(rows, 'correlate')}"
                for (name,), rows in parts(tests, "group")
            ],
            "table": table,
            "panels": [
                charts.scatter_chart(
                    self._titled(f"{feature} against {variable}"),
                    rows,
                    tests[tests["feature"] == feature],
                    self.classes,
                    simulated,
                )
                for (feature,), rows in points
            ],
            "spectra": [
                charts.thirds_chart(
                    self._titled(f"Spectra of {name} by {variable}"),
                    rows,
                    charts.spectra_limits(spectra),
                    simulated,
                )
                for (name,), rows in parts(spectra if len(spectra) else None, "group")
            ],
        }

    def _rows(self, name: str, **wanted: str) -> pd.DataFrame:
        ((column, value),) = wanted.items()
        table = self.run.analysis_table(name)
        return pd.DataFrame() if table is None else table[table[column] == value]

    def _titled(self, title: str) -> str:
        return self.study.titled(title, self.run)


def _passing(tests: pd.DataFrame, verb: str) -> str:
    """Return the end of a sentence on how many features pass each correction."""
    if not (tested := tests["p"].count()):
        return f"nothing could be tested: {tests['note'].iloc[0]}."
    text = (
        f"{(tests['p_fdr'] <= ALPHA).sum()} of {counted(tested, 'feature')} {verb} at a false "
        "discovery rate of 5%"
    )
    if "p_fwer" in tests:
        text += f", and {(tests['p_fwer'] <= ALPHA).sum()} at a family-wise error rate of 5%"
    if untested := len(tests) - tested:
        text += f"; {untested} more could not be tested"
    return f"{text}."


def clearest(tests: pd.DataFrame, count: int = FEATURES_SHOWN) -> list[Any]:
    """Return the rows of smallest p, with one channel to stand for each marker."""
    ranked = tests.dropna(subset="p").sort_values("p", kind="stable")
    return records(ranked.drop_duplicates("marker")[:count])


def _p_cells(row: dict[str, Any]) -> dict[str, Any]:
    return {heading: row[name] for heading, name in P_VALUES.items() if name in row}


def _pair_table(caption: str, tests: pd.DataFrame) -> Table | None:
    first, rows = tests.iloc[0], []
    means = {side: f"{first[f'class_{side}']}, mean (SD)" for side in "ab"}
    for row in clearest(tests):
        cells, spread = {"Feature": row["feature"]}, max(row["sd_a"], row["sd_b"])
        for side, heading in means.items():
            mean, sd = (to_precision(row[f"{name}_{side}"], spread) for name in ("mean", "sd"))
            cells[heading] = f"{mean} ({sd})"
        cells["Hedges' g"] = estimate(row, "g")
        if row["adjusted_for"]:
            cells["Unadjusted g"] = row["g_unadjusted"]
        rows.append(cells | _p_cells(row))
    formats = dict.fromkeys(["Hedges' g", "Unadjusted g"], "+.2f") | dict.fromkeys(
        means.values(), ""
    )
    note = "Each marker at its channel of smallest p. All are in results/stats-groups.csv."
    return Table(caption, rows, formats | _P_FORMATS, note) if rows else None


def _omnibus_table(caption: str, tests: pd.DataFrame) -> Table | None:
    rows = [
        {"Feature": row["feature"], "F": row["f"], "df": f"{row['df_groups']:g}, {row['df']:.1f}"}
        | _p_cells(row)
        for row in clearest(tests)
    ]
    note = "Each marker at its channel of smallest p. All are in results/stats-omnibus.csv."
    return Table(caption, rows, {"F": ".1f", "df": "", **_P_FORMATS}, note) if rows else None


def _correlation_table(caption: str, tests: pd.DataFrame) -> Table | None:
    rows, adjusted = [], tests["adjusted_for"].iloc[0]
    for (name,), own in parts(tests, "group"):
        for row in clearest(own, FEATURES_SHOWN // 2):
            cells = {"Class": name, "Feature": row["feature"], "n": row["n"]}
            cells |= {"Spearman's ρ": estimate(row, "rho"), **_p_cells(row)}
            if adjusted:
                cells[f"ρ given {adjusted}"] = estimate(row, "partial_rho")
            rows.append(cells | {"ρ, classes pooled": row["rho_pooled"]})
    signed = dict.fromkeys(["Spearman's ρ", f"ρ given {adjusted}", "ρ, classes pooled"], "+.2f")
    note = (
        "Where the classes differ in both the feature and the variable, the pooled figure mostly "
        "restates the diagnosis, so it is not tested. All are in results/stats-correlations.csv."
    )
    return Table(caption, rows, {"n": ",", **signed, **_P_FORMATS}, note) if rows else None

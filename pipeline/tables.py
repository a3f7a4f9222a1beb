"""What ``Run``'s methods return: DataFrames that are held together, and show well in a notebook."""

from collections.abc import Mapping
from functools import cached_property
from html import escape
from math import isnan
from typing import TYPE_CHECKING, Any

from eegdx.pipeline.stages.confound_warnings import confound_warnings
from eegdx.pipeline.stages.covariates import covariate_notes
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import EvaluationRecord
from eegdx.pipeline.store.results import gather, read_table

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_SHOWN = 40


class Results:
    """Some evaluations of a run, as DataFrames with the columns of the files in ``results/``.

    Parameters
    ----------
    run : Run
        The run folder.
    records : list
        The evaluations.
    failures : mapping, optional
        What went wrong with each (task, model, cv) that has no result.

    Attributes
    ----------
    metrics, subjects, windows, folds, evaluations : DataFrame
    summary : DataFrame
        The main metrics in percent, as text, by task, protocol and model.
    notes : list of str
        What a reader of these figures must know.
    """

    def __init__(
        self,
        run: RunFolder,
        records: list[EvaluationRecord],
        failures: Mapping[tuple[str, str, str], str] | None = None,
    ) -> None:
        self.run, self.records, self.failures = run, records, dict(failures or {})

    @cached_property
    def metrics(self) -> "pd.DataFrame":
        return gather(self.run, self.records, "metrics")

    @cached_property
    def subjects(self) -> "pd.DataFrame":
        return gather(self.run, self.records, "subjects")

    @cached_property
    def windows(self) -> "pd.DataFrame":
        return gather(self.run, self.records, "windows")

    @cached_property
    def folds(self) -> "pd.DataFrame":
        return gather(self.run, self.records, "folds")

    @cached_property
    def evaluations(self) -> "pd.DataFrame":
        return gather(self.run, self.records, "evaluations")

    @cached_property
    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        from eegdx.reports.statistics.metrics import MAIN_METRICS, METRICS

        columns = {METRICS[name].short_title: ("subject", name) for name in MAIN_METRICS}
        columns["Window accuracy"] = ("window", "accuracy")
        rows = []
        for record in sorted(self.records, key=lambda record: (record.task.name, record.cv)):
            table = read_table(self.run, record, "metrics")
            found: dict[Any, Any] = {(row.level, row.metric): row for row in table.itertuples()}
            cells = [
                percent(row.value, row.ci_low, row.ci_high)
                if row.metric == "accuracy"
                else percent(row.value)
                for row in (found[key] for key in columns.values())
            ]
            rows.append([record.task.name, record.cv, record.model, *cells])
        index = ["Task", "CV", "Model"]
        return pd.DataFrame(rows, columns=[*index, *columns]).set_index(index)

    @property
    def notes(self) -> list[str]:
        def names(record: EvaluationRecord) -> str:
            return " ".join(record.result_id)

        notes = [
            f"{names(record)} was made by an earlier version of eegdx. Evaluate it again."
            for record in self.records
            if record.outdated
        ]
        notes += [
            f"{names(record)} is out of date, and is left out until evaluated again."
            for record in self.run.stale_evaluations()
        ]
        notes += covariate_notes(self.run, self.records)
        notes += confound_warnings(self.run, self.records)
        if self.records and self.run.cohort.listed.simulated:
            notes.append(
                "this cohort is simulated. Its figures say nothing about accuracy on real people."
            )
        return notes

    def __repr__(self) -> str:
        table = self.summary.to_string() if self.records else "No results."
        return "\n".join([table, *self._remarks()])

    def _repr_html_(self) -> str:
        return self.summary.to_html() + "".join(f"<p>{escape(x)}</p>" for x in self._remarks())

    def _remarks(self) -> list[str]:
        remarks = ["percent on held-out subjects (95% interval).", *self.notes]
        return [
            *(f"Note: {text}" for text in remarks),
            *(f"Failed: {x}" for x in self.failures.values()),
        ]


class AnalysisTables(dict[str, "pd.DataFrame"]):
    """An analysis's DataFrames by the names of their files in ``results/``.

    ``tables["audit-no-eeg"]`` is also ``tables.no_eeg``.

    Parameters
    ----------
    tables : mapping
        Each table by its name.
    """

    def __init__(self, tables: Mapping[str, "pd.DataFrame"]) -> None:
        super().__init__(tables)

    def __getattr__(self, name: str) -> "pd.DataFrame":
        if name not in self._short_names():
            raise AttributeError(
                f"there is no table '{name}' among {', '.join(self._short_names())}"
            )
        return self[self._short_names()[name]]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._short_names()]

    def __repr__(self) -> str:
        return "\n\n".join(f"{name}\n{table!r}" for name, table in self.items())

    def _repr_html_(self) -> str:
        return "".join(
            f"<h4>{escape(name)}</h4>"
            + table.to_html(
                index=False,
                max_rows=_LONGEST_SHOWN if len(table) <= _LONGEST_SHOWN else 6,
                float_format="{:.3g}".format,
                show_dimensions="truncate",
            )
            for name, table in self.items()
        )

    def _short_names(self) -> dict[str, str]:
        return {name.partition("-")[2].replace("-", "_") or name: name for name in self}


def percent(value: float, low: float = float("nan"), high: float = float("nan")) -> str:
    """Return a fraction in percent, with any interval."""
    if isnan(value):
        return "-"
    between = " to " if low < 0 else "-"
    interval = "" if isnan(low) else f" ({100 * low:.0f}{between}{100 * high:.0f})"
    return f"{100 * value:.1f}{interval}"

"""``eegdx stats``, and its tables for the terminal."""

from collections.abc import Mapping
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from eegdx.pipeline.cli import flags as shared
from eegdx.pipeline.cli.analyses import show_outputs

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 5


@click.command()
@shared.run_argument
@shared.names_flag("--task", metavar="TASK", help="[default: each class against CN]")
@click.option(
    "--input",
    default="slowing",
    metavar="NAME|file.py:name|TABLE",
    show_default=True,
    help="A built-in input, your own feature function, or your own table of features.",
)
@shared.names_flag("--adjust", metavar="VARIABLE", help="Covariates, such as age,sex.")
@shared.names_flag(
    "--correlate",
    metavar="VARIABLE",
    help="Correlate each feature with these, such as MMSE, within each class.",
)
@shared.count_flag("--permutations", 9999, 1, "Shuffles behind the family-wise p.")
@shared.worker_flags
def stats(folder: Path, **flags: Any) -> None:
    """Test which features differ between the classes, and which follow a variable.

    A subject counts once, as the mean of their windows. It needs only `eegdx preprocess`, whose
    --variables keeps columns other than age, sex and site.
    """
    run = shared.open_run(folder, flags)
    given = ("task", "input", "adjust", "correlate", "permutations")
    tables = run.stats(**{name: flags[name] for name in given})
    if "stats-omnibus" in tables:
        for task, rows in tables["stats-omnibus"].groupby("task", sort=False):
            _show(f"{task}, all classes", rows, {"F": "f"})
    if "stats-groups" in tables:
        pairs = tables["stats-groups"].groupby(["task", "class_a", "class_b"], sort=False)
        for (_, a, b), rows in pairs:
            title = f"{rows['n_a'].max()} {a} against {rows['n_b'].max()} {b}"
            if adjusted := rows["adjusted_for"].iloc[0]:
                title += f", adjusted for {adjusted}"
            _show(
                title, rows, {str(a): "mean_a", str(b): "mean_b", "Hedges' g (95% interval)": "g"}
            )
    if "stats-correlations" in tables:
        classes = tables["stats-correlations"].groupby(["variable", "group"], sort=False)
        for (variable, group), rows in classes:
            columns = {"Spearman's rho (95% interval)": "rho", "Classes pooled": "rho_pooled"}
            if adjusted := rows["adjusted_for"].iloc[0]:
                columns[f"Given {adjusted}"] = "partial_rho"
            _show(f"{variable} within {rows['n'].max()} {group}", rows, columns)
    show_outputs(run)


def _show(title: str, rows: "pd.DataFrame", columns: dict[str, str]) -> None:
    """Print how many features pass each correction, and those of smallest p."""
    from eegdx.pipeline.cli.tables import show_table
    from eegdx.reports.sections.markers import P_VALUES
    from eegdx.reports.statistics.paired import ALPHA

    tested = rows.dropna(subset="p").sort_values("p", kind="stable")
    if tested.empty:
        click.echo(f"\n{title}: not tested ({rows['note'].iloc[0]}).")
        return
    title += f": {(tested['p_fdr'] <= ALPHA).sum()} of {len(tested)} features at FDR 5%"
    if "p_fwer" in rows:
        title += f", {(tested['p_fwer'] <= ALPHA).sum()} at FWER 5%"
    columns = columns | {heading: name for heading, name in P_VALUES.items() if name in rows}
    shown: list[Any] = tested[:_ROWS_SHOWN].to_dict("records")
    cells = ([row["feature"], *(_cell(row, name) for name in columns.values())] for row in shown)
    show_table(["Feature", *columns], cells, title)


def _cell(row: Mapping[str, float], name: str) -> str:
    from eegdx.reports.sections.markers import P_VALUES

    if isnan(value := row[name]):
        return "-"
    if name in P_VALUES.values():
        return f"{value:.2g}"
    if name.startswith("mean"):
        return f"{value:.3g}"
    low, high = (row.get(f"{name}_{end}", float("nan")) for end in ("low", "high"))
    return f"{value:.2f}" if isnan(low) else f"{value:.2f} ({low:.2f} to {high:.2f})"

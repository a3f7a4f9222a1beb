"""``eegdx ablate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from eegdx.pipeline.cli import flags as shared
from eegdx.pipeline.cli.analyses import selection_flags, show_outputs

if TYPE_CHECKING:
    import pandas as pd


@click.command()
@selection_flags()
@shared.names_flag("--by", metavar="KIND", help="region, band or channel.  [default: region,band]")
@shared.training_flags
def ablate(folder: Path, **flags: Any) -> None:
    """Refit without, and with only, each region, band or channel.

    Each refit has the folds of the full model, and is tested against it. A model that has not
    been evaluated is evaluated first.
    """
    run = shared.open_run(folder, flags)
    chosen = {name: flags[name] for name in ("models", "task", "cv", "by") if flags[name]}
    _show(run.ablate(**chosen)["ablate"])
    show_outputs(run)


def _show(table: "pd.DataFrame") -> None:
    from eegdx.pipeline.cli.tables import show_table
    from eegdx.pipeline.tables import percent
    from eegdx.pipeline.workers.progress import warn
    from eegdx.reports.sections.ablation import conclusion

    def cells(row: Any) -> list[str]:
        if row.note:
            return ["-"] * 3
        change = percent(row.difference, row.difference_low, row.difference_high)
        return [percent(row.value), change, f"{row.p_holm:.2g}"]

    for (task, model, cv, by), rows in table.groupby(["task", "model", "cv", "by"], sort=False):
        lines = (
            [str(part), *(cell for row in both.itertuples() for cell in cells(row))]
            for part, both in rows.groupby("part", sort=False)
        )
        test = ["Change (95% interval)", "p (Holm)"]
        title = f"{task} {model}, {cv}: balanced accuracy, {percent(rows['full'].iloc[0])}% in full"
        show_table([str(by).capitalize(), "Without", *test, "Only", *test], lines, title)
        click.echo(conclusion(rows))
        for row in rows[rows["note"] != ""].itertuples():
            warn(f"no result {row.mode} {row.part}: {row.note}")

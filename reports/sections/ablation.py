"""What a model loses without a region, a band or a channel, and what it keeps with only that."""

from typing import Any

import pandas as pd

from eegdx.reports.charts.ablation import ablation_chart
from eegdx.reports.page.table import Table
from eegdx.reports.page.wording import listing, p_value
from eegdx.reports.statistics.paired import ALPHA
from eegdx.reports.study import Study

TITLE = "Ablation"


def build(study: Study) -> dict[str, Any] | None:
    if not study.comparisons:
        return None
    groups = []
    for run in study.runs:
        if (table := run.analysis_table("ablate")) is None:
            continue
        for (task, model, cv, by), rows in table.groupby(["task", "model", "cv", "by"], sort=False):
            title = study.titled(f"{model} by {by}: {task}, {cv}", run)
            groups.append(
                {
                    "title": title,
                    "by": by,
                    "sentence": conclusion(rows),
                    "figure": ablation_chart(f"Ablation of {title}", rows),
                    "table": _table(f"Ablation of {title}", rows),
                    "failed": rows[rows["note"] != ""].to_dict("records"),
                }
            )
    return {"groups": groups}


def conclusion(rows: pd.DataFrame) -> str:
    """Say in plain words what one model's rows of one kind of part show."""
    by, rows = rows["by"].iloc[0], rows.dropna(subset="p_holm")
    differs = rows["p_holm"] < ALPHA

    def parts(mode: str, chosen: pd.Series) -> str:
        names = rows.loc[chosen & (rows["mode"] == mode), "part"].tolist()
        return listing(names, 19) if names else ""

    worse, better = differs & (rows["difference"] < 0), differs & (rows["difference"] > 0)
    sentences = [f"The score does not fall by more than chance without any one {by}."]
    if names := parts("without", worse):
        sentences = [f"The score falls without {names}."]
    if names := parts("without", better):
        sentences.append(f"It rises without {names}.")
    if names := parts("only", worse):
        sentences.append(f"Worse than the full model when alone: {names}.")
    if names := parts("only", better):
        sentences.append(f"Better than the full model when alone: {names}.")
    if names := parts("only", ~differs):
        sentences.append(
            f"Not told apart from the full model when alone, which is no proof of being as good: "
            f"{names}."
        )
    return " ".join(sentences) if len(rows) else "No refit could be tested."


def _table(caption: str, table: pd.DataFrame) -> Table:
    table = table.sort_values("mode", ascending=False, kind="stable")
    rows = [
        {
            "Refitted": f"{row['mode']} {row['part']}",
            "Which is": row["holds"],
            "Subjects": row["subjects"],
            "Balanced accuracy": (row["value"], row["value_low"], row["value_high"]),
            "Change": (row["difference"], row["difference_low"], row["difference_high"]),
            "Corrected p": row["p_holm"],
        }
        for row in table.to_dict("records")
    ]
    return Table(
        caption,
        rows,
        {"Subjects": ".0f", "Balanced accuracy": ".1%", "Change": "+.1%", "Corrected p": p_value},
        f"The change is in points from the full model's {table['full'].iloc[0]:.1%}, on the "
        "subjects that both could use. The 95% intervals are not corrected.",
        marked=[number for number, p in enumerate(table["p_holm"]) if p < ALPHA],
    )

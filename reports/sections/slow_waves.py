"""How much delta and theta power cleaning took, and whether one class lost more than another."""

from typing import Any

import numpy as np
import pandas as pd

from eegdx.reports.page.table import Table
from eegdx.reports.page.wording import p_value
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.statistics.paired import ALPHA, holm
from eegdx.reports.study import Study

TITLE = "Slow waves taken by cleaning"
BANDS = ("delta", "theta")
STEPS = {"asr": "ASR", "ica": "ICA", "slow_eyes": "Eye filter"}
#: A class with fewer subjects is shown, but not tested.
FEWEST_SUBJECTS = 3
_P = "p (Holm)"


def build(study: Study) -> dict[str, Any] | None:
    cohorts = []
    for run in study.runs:
        if rows := compare_classes(run):
            classes = [name for name in rows[0] if name not in ("Band", "Taken by", _P)]
            differing = [at for at, row in enumerate(rows) if row.get(_P, 1) < ALPHA]
            table = Table(
                study.titled("Slow power taken by cleaning", run),
                rows,
                dict.fromkeys(classes, ".1%") | {_P: p_value},
                "The median subject's share of the power after filtering, with the quartiles. "
                f"Classes of {FEWEST_SUBJECTS} subjects or more are compared by a Kruskal-Wallis "
                "test, corrected for the rows of this table.",
                marked=differing,
            )
            bands = list(dict.fromkeys(rows[at]["Band"] for at in differing))
            cohorts.append({"table": table, "tested": _P in rows[0], "differing": bands})
    return {"cohorts": cohorts} if cohorts else None


def compare_classes(run: RunSummary) -> list[dict[str, Any]]:
    """Return a row for each band and step, with each class's quartiles and a p-value."""
    removed = {key: q.get("slow_power_removed") for key, q in run.quality.items()}
    measured = {key: by_step for key, by_step in removed.items() if by_step}
    if not measured:
        return []
    ran = [step for step in STEPS if any(step in by_step for by_step in measured.values())]
    parts = {STEPS[step]: [step] for step in ran}
    if len(ran) > 1:
        parts = {"All steps": ran} | parts
    recordings = run.recordings.set_index("id").loc[list(measured)]
    people = [recordings["diagnosis"].fillna("unlabelled"), recordings["subject"]]
    rows, p_values = [], []
    for band in BANDS:
        for title, steps in parts.items():
            shares = {
                key: sum(by_step[step][band] for step in steps if step in by_step)
                for key, by_step in measured.items()
            }
            classes = dict(iter(pd.Series(shares).groupby(people).mean().groupby(level=0)))
            quartiles = {
                f"{name} (n = {len(own)})": tuple(own.quantile([0.5, 0.25, 0.75]))
                for name, own in classes.items()
            }
            rows.append({"Band": band, "Taken by": title} | quartiles)
            p_values.append(_p_value([x for name, x in classes.items() if name != "unlabelled"]))
    if None in p_values:
        return rows
    corrected = holm(np.array(p_values))
    return [row | {_P: p} for row, p in zip(rows, corrected, strict=True)]


def _p_value(classes: list[pd.Series]) -> float | None:
    from scipy.stats import kruskal

    tested = [own for own in classes if len(own) >= FEWEST_SUBJECTS]
    if len(tested) < 2:
        return None
    return float(kruskal(*tested).pvalue) if pd.concat(tested).nunique() > 1 else 1.0

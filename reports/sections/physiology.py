"""How the groups' EEG differs, before any model."""

from typing import Any

import pandas as pd

from eegdx.reports.charts.physiology import coherence_chart, spectra_chart, topomaps_chart
from eegdx.reports.dataframes import estimate, parts, records
from eegdx.reports.page.figure import Figure
from eegdx.reports.page.table import Table
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.study import Study

TITLE = "Physiology"


def build(study: Study) -> dict[str, Any] | None:
    return {"runs": [{"folder": run.folder, "shown": _shown(study, run)} for run in study.runs]}


def _shown(study: Study, run: RunSummary) -> dict[str, Any] | None:
    summary, spectra, power, pairs = (
        run.analysis_table(f"physiology-{name}")
        for name in ("summary", "spectra", "band-power", "coherence")
    )
    if summary is None or spectra is None or power is None or pairs is None:
        return None

    def topomaps(title: str, caption: str, table: pd.DataFrame, column: str, unit: str) -> Figure:
        return topomaps_chart(study.titled(title, run), caption, table, column, unit)

    percent = power.assign(percent=100 * power["relative_power"])
    maps = [
        topomaps("Band power", "In dB above 1 µV².", power, "power_db", "dB"),
        topomaps("Relative band power", "Share of a channel's power.", percent, "percent", "%"),
    ]
    pairs = pairs[pairs["channel"] != pairs["partner"]]
    if len(pairs):
        means = pairs.groupby(["group", "band", "channel"], as_index=False)["coherence"].mean()
        caption = "Each channel's mean coherence with the others (SCC)."
        maps.append(coherence_chart(study.titled("Coherence matrices", run), pairs))
        maps.append(
            topomaps("Coherence by channel", caption, power.merge(means), "coherence", "SCC")
        )
    curves = [
        ("Group spectra", "density_db", "Power density (dB above 1 µV²/Hz)"),
        ("Relative group spectra", "relative_db", "Share of power per Hz (dB)"),
    ]
    return {
        "spectra": [spectra_chart(study.titled(t, run), spectra, *rest) for t, *rest in curves],
        "table": _table(study.titled("Relative band power by group", run), summary),
        "maps": maps,
    }


def _table(caption: str, summary: pd.DataFrame) -> Table:
    rows = [
        {"Group": group, "Subjects": count}
        | {row["band"]: estimate(row, "relative_power") for row in records(bands)}
        for (group, count), bands in parts(summary, "group", "subjects")
    ]
    formats = {"Subjects": ",", **dict.fromkeys(summary["band"], ".1%")}
    return Table(caption, rows, formats, "Means over channels, with 95% t intervals over subjects.")

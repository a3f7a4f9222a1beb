"""Every setting and version behind the results."""

import json
from typing import Any

from eegdx.reports.page.table import Table
from eegdx.reports.study import RunSummary, Study

TITLE = "Settings and versions"


def build(study: Study) -> dict[str, Any]:
    tables = [table for run in study.runs for table in _tables(study, run)]
    return {"tables": [table for table in tables if table.rows]}


def _tables(study: Study, run: RunSummary) -> list[Table]:
    general = [
        {"Setting": f"{stage}.{name}", "Value": _text(value)}
        for stage in ("input", "cleaning")
        for name, value in run.recipe.get(stage, {}).items()
    ]
    evaluations = [
        {
            "Model": e.model,
            "Task": e.task,
            "Protocol": e.cv,
            "Seed": e.seed,
            "Subject by": e.aggregate,
            "Options": ", ".join(f"{name}={_text(value)}" for name, value in e.options.items()),
        }
        for e in run.evaluations
    ]
    versions = [{"Software": name, "Version": version} for name, version in run.versions.items()]
    return [
        Table(study.titled("Settings of reading and cleaning", run), general),
        Table(study.titled("Settings of each evaluation", run), evaluations, {"Seed": "d"}),
        Table(study.titled("Versions", run), versions),
    ]


def _text(value: Any) -> str:
    if value is None:
        return "unset"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)

"""Every setting and version behind the results."""

import json
from collections.abc import Mapping
from typing import Any

from eegdx.reports.page.table import Table
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.study import Study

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
            "Model": e.label,
            "Task": e.task,
            "Protocol": e.cv,
            "Seed": e.seed,
            "Subject by": e.aggregate,
            "Options": _options(e.options),
        }
        for e in run.evaluations
    ]
    versions = [{"Software": name, "Version": version} for name, version in run.versions.items()]
    note = "Installed when the signals were cleaned or the models fitted. Methods says which ran."
    return [
        Table(study.titled("Settings of reading and cleaning", run), general),
        Table(study.titled("Settings of each evaluation", run), evaluations, {"Seed": "d"}),
        Table(study.titled("Versions", run), versions, note=note),
    ]


def _options(options: Any) -> str:
    """A user's model's options can be any JSON."""
    if not isinstance(options, Mapping):
        return _text(options)
    return ", ".join(f"{name}={_text(value)}" for name, value in options.items())


def _text(value: Any) -> str:
    if value is None:
        return "unset"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)

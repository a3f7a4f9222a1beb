"""The events of a BIDS events.tsv, and what its JSON sidecar says that their codes stand for."""

import re
from pathlib import Path
from typing import Any

from eegdx.pipeline.cohort.participants import read_json
from eegdx.pipeline.cohort.sidecars import read_tsv
from eegdx.pipeline.reading.decoding import is_blank, parse_number
from eegdx.pipeline.reading.meanings import key_for
from eegdx.pipeline.reading.stored import Event

_TEXT_COLUMNS = re.compile(
    r"(?i)(trial|event|marker|trigger)?_?(type|value|label|name|code|description)?"
    r"|annotations?|comments?|notes?|condition|state"
)
# The heading is half of the meaning where "eyes" holds "open", or "sleep_stage" holds "2".
_STATE_COLUMNS = re.compile(r"(?i)eyes?(_?(state|status|condition))?|(sleep_?)?stage")


def read_bids_events(table: Path, sidecar: Path | None) -> tuple[list[Event], dict[str, str]]:
    """Return an event for each text in each row, and the description of the texts that have one.

    A value from an unusual column is named ``column/value``.
    """
    rows = read_tsv(table)
    levels = _levels(read_json(sidecar)) if sidecar else {}
    events: list[Event] = []
    descriptions: dict[str, str] = {}
    for column in rows[0] if rows else ():
        is_usual, is_state = _TEXT_COLUMNS.fullmatch(column), _STATE_COLUMNS.fullmatch(column)
        if not (is_usual or is_state or column in levels):
            continue
        values = {row.get(column, "") for row in rows}
        texts = {v: v if is_usual else f"{column}/{v}" for v in values if not is_blank(v)}
        for value, text in texts.items():
            if key := key_for(value, levels.get(column, ())):
                heading = f"{column} " if is_state else ""
                descriptions.setdefault(text, heading + levels[column][key])
        events += [
            Event(onset, parse_number(row.get("duration", "")) or 0.0, texts[row[column]])
            for row in rows
            if row.get(column) in texts
            and (onset := parse_number(row.get("onset", ""))) is not None
        ]
    return events, descriptions


def _levels(content: Any) -> dict[str, dict[str, str]]:
    """Each column's levels. A level is a text, or an object with a Description."""
    return {
        column: {
            code: str(level.get("Description", "") if isinstance(level, dict) else level)
            for code, level in facts["Levels"].items()
        }
        for column, facts in (content.items() if isinstance(content, dict) else ())
        if isinstance(facts, dict) and isinstance(facts.get("Levels"), dict)
    }

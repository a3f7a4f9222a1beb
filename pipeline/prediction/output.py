"""Answers as a table and as a summary page, with what their reader must be told."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from eegdx.classifiers.arguments import argument, setting
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.prediction.answer import Answer
from eegdx.pipeline.prediction.card import ModelCard
from eegdx.pipeline.prediction.prepare import Remark
from eegdx.pipeline.store.files import replacing, write_text
from eegdx.pipeline.store.outputs import guard_output
from eegdx.pipeline.version import version_text


def answer_table(card: ModelCard, answers: list[Answer], same_site: bool) -> pd.DataFrame:
    """Return the table that ``eegdx predict`` writes."""
    site = "adapted" if card.site else "same" if same_site else "other"
    return pd.DataFrame(
        {
            "file": "; ".join(str(item.recording.file) for item in answer.recordings),
            "predicted": answer.predicted,
            **{f"p_{c}": p for c, p in zip(card.classes, answer.probabilities, strict=True)},
            "abstained": bool(answer.reason),
            "reason": answer.reason,
            "subject": answer.subject,
            "possible": "|".join(answer.possible),
            "leans": answer.leans,
            "site": site,
            "usable_s": round(answer.usable_s, 1),
            "short": answer.short,
            "gave_centre": answer.used_to_adapt,
            "notice": "; ".join(map(str, _notices(card, answer, site))),
            "used_to_train": answer.used_to_train,
            "eyes": answer.eyes,
        }
        for answer in answers
    )


def guard_answers(out: Path, inputs: list[Path]) -> None:
    """Refuse a place for the table or its page where anything would be lost."""
    if out.suffix.lower() != ".csv":
        raise InputError(f"{out}: give {argument('out')} the name of a .csv file.")
    guard_output(out, "predictions", inputs=inputs)
    guard_output(out.with_suffix(".html"), "prediction summary", inputs=inputs, named=False)


def write_answers(
    card: ModelCard, answers: list[Answer], table: pd.DataFrame, level: float, out: Path
) -> None:
    """Write the CSV file ``out``, and an HTML page beside it."""
    from eegdx.reports import write_csv
    from eegdx.reports.prediction import prediction_page

    with replacing(out) as partial:
        write_csv(table, partial)
    rows = zip(table.to_dict("records"), answers, strict=True)
    people = [
        {
            **row,
            "recordings": list(_recordings(answer)),
            "covered": answer.covered,
            "uncertain": answer.uncertain,
            "reason_title": answer.reasons[0].title if answer.reasons else "",
            "notices": [(x.title, str(x)) for x in _notices(card, answer, row["site"])],
        }
        for row, answer in rows
    ]
    page = prediction_page(card.model_dump(), people, level, version_text())
    write_text(out.with_suffix(".html"), page)


def _notices(card: ModelCard, answer: Answer, site: str) -> Iterator[Remark]:
    if answer.used_to_train:
        yield Remark("used to train the model", "this recording is no test of it")
    if answer.used_to_adapt:
        yield Remark("used to adapt the model", "this recording is no test of it")
    yield from _rest_notices(card, answer)
    if site == "other":
        yield Remark("not adapted", f"the threshold belongs to another site ({card.cohort})")
    if answer.short:
        detail = f"{answer.usable_s:.0f} s, so less sure than the level says"
        yield Remark("short recording", detail)
    present = {name for item in answer.used if item.quality for name in item.quality.channels}
    if present and (lacking := [name for name in card.channels if name not in present]):
        yield Remark(f"without {', '.join(lacking)}")


def _rest_notices(card: ModelCard, answer: Answer) -> Iterator[Remark]:
    states = [item.rest for item in answer.used or answer.recordings]
    if answer.eyes == "looks-open" and not card.knows_open_eyes:
        rate = max(state.blinks_per_minute or 0 for state in states)
        detail = f"{rate:.0f} blinks a minute. Open eyes can pass for dementia"
        yield Remark("looks like eyes open", detail)
    if answer.eyes != "open" and not card.knows_closed_eyes:
        yield Remark("trained on eyes open", "this recording is not named or marked so")
    if left_out := _marked_seconds([state.left_out_s for state in states]):
        yield Remark("left out as marked", left_out)
    if kept := _marked_seconds([state.kept_s for state in states]):
        keeps_open = card.reading.get("other_eyes", "keep") == "keep"
        if any("sleep" in state.kept_s for state in states):
            kept += f" ({argument('input.sleep', 'exclude')} leaves the sleep out)"
        if any("eyes open" in state.kept_s for state in states) and keeps_open:
            kept += f" ({setting('input.other_eyes', 'exclude')} leaves open eyes out)"
        yield Remark("used although marked", kept)


def _marked_seconds(each: list[dict[str, float]]) -> str:
    reasons = dict.fromkeys(reason for own in each for reason in own)
    return ", ".join(f"{sum(own.get(x, 0) for own in each):.0f} s of {x}" for x in reasons)


def _recordings(answer: Answer) -> Iterator[dict[str, Any]]:
    for item, objections in zip(answer.recordings, answer.objections, strict=True):
        yield {
            "name": item.recording.file.name,
            "used": any(item is other for other in answer.used),
            "objections": list(map(str, objections)),
            "quality": item.quality and item.quality.model_dump(exclude={"trace", "spectrum"}),
            "spectrum": item.profile and item.profile.spectrum.tolist(),
            "excerpt": item.excerpt,
            "markers": item.profile and item.profile.markers,
        }

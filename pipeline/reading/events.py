"""A file's events to the few annotations that later stages use.

Free text may hold a name, so no description is copied: each is one of a fixed set.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from statistics import median
from typing import NamedTuple

from eegdx.pipeline.reading.activation import Mark, procedure_spans
from eegdx.pipeline.reading.meanings import PROCEDURES, Senses, senses_of
from eegdx.pipeline.reading.spans import (
    ARTEFACT,
    BOUNDARY,
    EYES_CLOSED,
    EYES_OPEN,
    FLAT,
    NAN,
    SLEEP,
    Span,
    merged,
)
from eegdx.pipeline.reading.stored import LONGEST_MARKER_S, Event

_BAD_KINDS = {
    *("nan", "flat", "blink", "muscle", "movement", "artifact", "acq_skip"),
    *("hyperventilation", "hyperventilation_recovery", "photic_stimulation"),
    *("sleep", "artefact_marks", "eyes_open", "eyes_closed"),
}
# A note is typed a moment before or after what it describes.
_AROUND_NOTE_S, _AROUND_BLINK_S = 2.0, 0.5
_LONGEST_ARTEFACT_S = 600.0
_LONGEST_TICK_S = 31.0  # sleep is scored every 30 s
_FEWEST_TICK_GAPS = 3
_SAME_MOMENT_S = 0.02  # a file and its sidecar may round one event differently
_MISSED_TICKS = 2.5  # a longer gap, in steps, ends a train


class EventSummary(NamedTuple):
    """How often a text occurs, its main meaning if it has one, and whether it ends that."""

    occurrences: int
    meaning: str | None
    ends: bool


def summarise_events(events: Iterable[Event], senses: Senses) -> dict[str, EventSummary]:
    """Each distinct text. An event that both the file and a sidecar hold counts once."""
    distinct = {(round(event.onset, 2), event.text) for event in events}
    counts = Counter(text for _, text in distinct if text.strip() and text not in (FLAT, NAN))
    return {
        text: EventSummary(count, own[0].meaning, own[0].role in ("end", "after"))
        if (own := senses[text])
        else EventSummary(count, None, False)
        for text, count in sorted(counts.items())
    }


def normalise_events(
    events: Iterable[Event], duration: float, senses: Senses | None = None
) -> list[Event]:
    """The annotations of `spans` that events give, within `duration` seconds."""
    timed = sorted((e for e in events if math.isfinite(e.onset)), key=lambda event: event.onset)
    senses = senses_of(timed) if senses is None else senses
    found: list[Event] = []
    marks: list[Mark] = []
    for onset, length, text in timed:
        length = length if math.isfinite(length) else 0.0
        for meaning, role, mapped in senses[text]:
            if meaning == "boundary":
                if 0 < onset < duration:
                    found.append(Event(onset, 0.0, BOUNDARY))
            elif role == "annotation":
                found.append(Event(onset, length, _bad_kind(text)))
            else:
                # What the user calls bad is left out, whatever becomes of the technician's notes.
                kind = ARTEFACT if meaning == "bad" and not mapped else meaning
                marks.append(Mark(onset, length, role, kind, text))

    def of(*meanings: str) -> list[Mark]:
        return [mark for mark in marks if mark.meaning in meanings]

    eyes = _state_spans(of("eyes-open", "eyes-closed"), duration)
    # Nobody opens their eyes or overbreathes while asleep.
    waking = [m for m in of("eyes-open", "hyperventilation") if m.role not in ("end", "after")]
    sleep = sorted([*waking, *of("awake", "sleep")], key=lambda mark: mark.onset)
    spans: dict[str, Iterable[Span]] = {
        EYES_OPEN: eyes["eyes-open"],
        EYES_CLOSED: eyes["eyes-closed"],
        SLEEP: _state_spans(sleep, duration)["sleep"],
        ARTEFACT: _artefact_spans(of(ARTEFACT)),
        "BAD_marked": _artefact_spans(of("bad")),
        **{kind: procedure_spans(of(kind), kind, _tick_ends(of(kind))) for kind in PROCEDURES},
    }
    for text, own in spans.items():
        found += [Event(start, stop - start, text) for start, stop in merged(own) if stop > 0]
    clipped = {
        Event(max(onset, 0.0), min(onset + length, duration) - max(onset, 0.0), text)
        for onset, length, text in found
        if onset < duration and onset + length >= 0 and length >= 0
    }
    return sorted(clipped)


def _bad_kind(text: str) -> str:
    kind = "_".join(re.findall(r"[^\s_-]+", text.lower().partition("bad")[2]))
    return f"BAD_{kind if kind in _BAD_KINDS else 'marked'}"


def _state_spans(marks: list[Mark], duration: float) -> dict[str, list[Span]]:
    """A state lasts as long as its mark says, or else until its end or the next state."""
    spans = defaultdict(list)
    tick_ends = _tick_ends(marks)
    next_start, next_end = duration, dict.fromkeys((mark.meaning for mark in marks), duration)
    for mark in reversed(marks):
        if mark.role == "end":
            next_end[mark.meaning] = mark.onset
            continue
        stop = min(next_start, next_end[mark.meaning], tick_ends.get(mark, duration))
        if mark.duration > LONGEST_MARKER_S:
            stop = mark.onset + mark.duration
        spans[mark.meaning].append((mark.onset, stop))
        next_start = mark.onset
    return spans


def _tick_ends(marks: list[Mark]) -> dict[Mark, float]:
    """Where a text is repeated like a clock's tick, its state ends one step after the last one."""
    counts = Counter(mark.text for mark in marks)
    repeats: dict[str, list[tuple[Mark, Mark]]] = defaultdict(list)
    for _, run in groupby(marks, lambda mark: mark.meaning):
        latest: dict[str, Mark] = {}
        for mark in run:
            # Ticks may be numbered.
            text = mark.text if counts[mark.text] > 1 else re.sub(r"\d+", "", mark.text)
            if text in latest and mark.onset - latest[text].onset > _SAME_MOMENT_S:
                repeats[text].append((latest[text], mark))
            latest[text] = mark
    ends = {}
    for pairs in repeats.values():
        gaps = [later.onset - earlier.onset for earlier, later in pairs]
        step = median(gaps)
        regular = sum(abs(gap - step) <= 0.1 * step for gap in gaps)
        if step <= _LONGEST_TICK_S and regular >= max(_FEWEST_TICK_GAPS, len(gaps) / 2):
            for (earlier, later), gap in zip(pairs, gaps, strict=True):
                if gap <= _MISSED_TICKS * step:
                    ends[earlier], ends[later] = later.onset, later.onset + step
    return ends


def _artefact_spans(marks: list[Mark]) -> Iterator[Span]:
    started = -math.inf
    for mark in marks:
        around = _AROUND_BLINK_S if mark.role == "brief" else _AROUND_NOTE_S
        if mark.duration > LONGEST_MARKER_S:
            yield mark.onset, mark.onset + mark.duration
            continue
        if mark.role == "end" and mark.onset - started < _LONGEST_ARTEFACT_S:
            yield started, mark.onset
        yield mark.onset - around, mark.onset + around
        if mark.role in ("start", "end"):
            started = mark.onset if mark.role == "start" else -math.inf

"""Hyperventilation and photic stimulation, from the marks that technicians and machines leave.

Clinics write a span, a pair of on and off, a running clock ("HVT 01:30"), a mark for each
flash rate or for each flash, or a single word. Where an end is missing, a usual length is taken.
"""

from collections.abc import Mapping
from typing import NamedTuple

from eegdx.pipeline.reading.meanings import Role
from eegdx.pipeline.reading.spans import PHOTIC, Span
from eegdx.pipeline.reading.stored import LONGEST_MARKER_S

_USUAL_S = 180.0  # of a whole procedure
_TRAIN_S = 10.0  # of flashes at one rate
_FLASH_S = 1.0
_LONGEST_S = 600.0  # an end further from the last mark belongs to another procedure


class Mark(NamedTuple):
    """An event in one of its senses."""

    onset: float
    duration: float
    role: Role
    meaning: str
    text: str


def procedure_spans(marks: list[Mark], kind: str, tick_ends: Mapping[Mark, float]) -> list[Span]:
    """The time of one kind of procedure, from its marks in order of onset.

    `tick_ends` says when each mark of a regular train ends.
    """
    spans: list[Span] = []
    unended: list[Mark] = []
    for mark in marks:
        if unended and mark.onset - unended[-1].onset > _LONGEST_S:
            spans += _with_usual_lengths(unended, kind, tick_ends)
            unended = []
        follows = bool(spans) and mark.onset - spans[-1][1] < _LONGEST_S
        if mark.role in ("end", "after"):
            if unended:
                spans.append((unended[0].onset, mark.onset))
            elif not follows and mark.onset > LONGEST_MARKER_S:
                spans.append((mark.onset - _USUAL_S, mark.onset))
            unended = []
        elif mark.duration > LONGEST_MARKER_S:
            spans.append((mark.onset, mark.onset + mark.duration))
        # "Good effort at HV" after the end, or a clock inside a marked span, starts nothing.
        elif unended or not follows or (mark.role != "remark" and mark.onset >= spans[-1][1]):
            unended.append(mark)
    return spans + _with_usual_lengths(unended, kind, tick_ends)


def _with_usual_lengths(
    marks: list[Mark], kind: str, tick_ends: Mapping[Mark, float]
) -> list[Span]:
    """Spans for marks that no end follows."""
    spans: list[Span] = []
    for place, mark in enumerate(marks):
        neighbours = marks[max(place - 1, 0) : place + 2]
        close = sum(abs(other.onset - mark.onset) <= _FLASH_S for other in neighbours) > 1
        following = marks[place + 1 : place + 2]
        if mark.role == "brief" or (kind == PHOTIC and mark.role == "plain" and close):
            length = _FLASH_S
        elif mark.role == "plain" and mark in tick_ends:
            length = tick_ends[mark] - mark.onset
        elif mark.role == "rate" or (kind == PHOTIC and any(m.role == "rate" for m in following)):
            length = _TRAIN_S
        elif spans and mark.role != "start" and mark.onset <= spans[-1][1] + _USUAL_S / 3:
            spans[-1] = (spans[-1][0], max(spans[-1][1], mark.onset + _TRAIN_S))
            continue
        else:
            length = _USUAL_S
        spans.append((mark.onset, mark.onset + length))
    return spans

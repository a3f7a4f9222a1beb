"""Which marked time is left out, so that wakeful rest in one eye state remains."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from eegdx.classifiers.arguments import argument, setting
from eegdx.pipeline.reading.events import normalise_events
from eegdx.pipeline.reading.meanings import Senses
from eegdx.pipeline.reading.rest import RestState
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.reading.spans import (
    ARTEFACT,
    EYES_CLOSED,
    EYES_OPEN,
    HYPERVENTILATION,
    PHOTIC,
    SLEEP,
    is_bad,
    merged,
)
from eegdx.pipeline.reading.stored import Event, Stored

#: The other eye state is left out only if this much remains: one window of the default models.
ENOUGH_S = 30.0
_EYE_STATES = {"closed": EYES_CLOSED, "open": EYES_OPEN}


class _Kind(NamedTuple):
    reason: str
    setting: str


_KINDS = {
    HYPERVENTILATION: _Kind("hyperventilation", "activation"),
    PHOTIC: _Kind("photic stimulation", "activation"),
    SLEEP: _Kind("sleep", "sleep"),
    ARTEFACT: _Kind("artefact marks", "artefact_marks"),
}
_NOTED = {
    "activation": "marked hyperventilation or photic stimulation",
    "sleep": "marked sleep or drowsiness",
    "artefact_marks": "what the technician marked as artefacts",
}


def choose_rest(
    stored: Stored, settings: InputSettings, senses: Senses, named_eyes: str | None = None
) -> tuple[list[Event], RestState]:
    """Return a recording's annotations and state, and add notes to `stored`.

    `named_eyes` is the state, "closed" or "open", that its name or a table gives.
    """
    duration = stored.values.shape[1] / stored.sfreq
    spans = normalise_events(stored.events, duration, senses)
    found = {kind: _seconds(spans, kind.__eq__) for kind in _KINDS}
    found = {kind: seconds for kind, seconds in found.items() if seconds}
    dropped = [kind for kind in found if getattr(settings, _KINDS[kind].setting) == "exclude"]
    left_out = {_KINDS[kind].reason: found[kind] for kind in dropped}
    kept = {_KINDS[kind].reason: found[kind] for kind in found if kind not in dropped}
    stored.notes += _notes(found, settings)

    if HYPERVENTILATION in dropped:
        spans += _recoveries(spans, settings.recovery_s, duration)
    spans = [_as_bad(x, _KINDS[x.text].reason) if x.text in dropped else x for x in spans]

    other = "closed" if settings.eyes == "open" else "open"
    if settings.eyes != "all" and (other_s := _used_s(spans, _EYE_STATES[other])):
        remaining_s = duration - _seconds(spans, is_bad) - other_s
        if (named_eyes or "closed") == other:  # then only marks can show the wanted state
            remaining_s = _used_s(spans, _EYE_STATES[settings.eyes])
        leave_out = settings.other_eyes == "exclude" and remaining_s >= ENOUGH_S
        if leave_out:
            spans += [_as_bad(x, x.text) for x in spans if x.text == _EYE_STATES[other]]
        (left_out if leave_out else kept)[f"eyes {other}"] = other_s
        stored.notes.append(_eyes_note(other, settings, left_out=leave_out))

    used_s = duration - _seconds(spans, is_bad)
    state_s = {state: _used_s(spans, text) for state, text in _EYE_STATES.items()}
    if named_eyes:
        state_s[named_eyes] += used_s - sum(state_s.values())
    return spans, RestState(
        open_share=round(state_s["open"] / used_s, 4) if used_s > 0 else 0,
        closed_share=round(state_s["closed"] / used_s, 4) if used_s > 0 else 0,
        left_out_s=left_out,
        kept_s=kept,
    )


def _seconds(spans: Iterable[Event], chosen: Callable[[str], object]) -> float:
    own = merged((onset, onset + length) for onset, length, text in spans if chosen(text))
    return round(float(sum(stop - start for start, stop in own)), 3)


def _used_s(spans: list[Event], state: str) -> float:
    """The seconds in a state that no BAD span covers."""
    either = _seconds(spans, lambda text: text == state or is_bad(text))
    return round(either - _seconds(spans, is_bad), 2)


def _as_bad(span: Event, reason: str) -> Event:
    return span._replace(text=f"BAD_{reason.replace(' ', '_')}")


def _recoveries(spans: list[Event], recovery_s: float, duration: float) -> list[Event]:
    ends = [onset + length for onset, length, text in spans if text == HYPERVENTILATION]
    return [
        Event(end, min(recovery_s, duration - end), "BAD_hyperventilation_recovery")
        for end in ends
        if recovery_s and end < duration
    ]


def _notes(kinds: Collection[str], settings: InputSettings) -> Iterator[str]:
    for name, what in _NOTED.items():
        own = [kind for kind in kinds if _KINDS[kind].setting == name]
        if not own:
            continue
        if getattr(settings, name) == "keep":
            yield f"{what} is kept; {argument(f'input.{name}', 'exclude')} leaves it out"
            continue
        if name == "activation":
            option = argument("input.recovery_s", flag="--recovery")
            recovery = f" with the {settings.recovery_s:g} s after it ({option})"
            names = [_KINDS[k].reason + (recovery if k == HYPERVENTILATION else "") for k in own]
            what = ", and ".join(names)
        yield f"left out: {what}; {argument(f'input.{name}', 'keep')} uses it as rest"


def _eyes_note(other: str, settings: InputSettings, *, left_out: bool) -> str:
    what = f"segments marked as eyes {other}"
    if left_out:
        return f"left out: {what}; {setting('input.other_eyes', 'keep')} uses them too"
    if settings.other_eyes == "keep":
        return (
            f"{what} are not left out on reading; {setting('input.other_eyes', 'exclude')} does so"
        )
    return (
        f"{what} are not left out on reading: under {ENOUGH_S:g} s with eyes {settings.eyes} remain"
    )

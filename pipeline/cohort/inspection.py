"""What would be read from DATA, and everything that is wrong with it."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.cohort.check_recording import (
    RecordingFinding,
    WindowLength,
    check_recording,
    model_needs,
)
from eegdx.pipeline.cohort.duplicates import copies_to_leave_out, find_duplicates
from eegdx.pipeline.cohort.listing import read_cohorts
from eegdx.pipeline.cohort.model import Cohort, Recording
from eegdx.pipeline.cohort.overview import render
from eegdx.pipeline.cohort.rest_warnings import rest_warnings
from eegdx.pipeline.reading.settings import InputSettings

PathName = str | os.PathLike[str]


@dataclass(frozen=True)
class Inspection:
    """The cohorts that were listed and a finding per recording. Rich can print it.

    Parameters
    ----------
    cohorts : tuple of Cohort
        One for each path.
    findings : tuple of RecordingFinding
        One for each recording and for each row without one, with the fields of `to_json`.
    models : tuple of str
        The models that each recording's length was checked for.
    sites : dict
        For several cohorts, the 10-20 channels that most recordings of each have, by its source.
    warnings : tuple of str
        About the recordings as a whole, such as classes that differ in eye state.
    """

    cohorts: tuple[Cohort, ...]
    findings: tuple[RecordingFinding, ...]
    models: tuple[str, ...] = ()
    sites: dict[Path, tuple[str, ...]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def left_out(self) -> list[RecordingFinding]:
        """The findings of everything that would not be used."""
        return [finding for finding in self.findings if not finding.usable]

    def to_json(self) -> str:
        """A JSON list with an object per finding."""
        notes = {cohort.source: cohort.notes for cohort in self.cohorts}
        items = [
            item.as_dict()
            | {"cohort_notes": [*notes.get(item.cohort or Path(), ()), *self.warnings]}
            for item in self.findings
        ]
        return json.dumps(items, indent=1)

    def __rich_console__(self, *_: Any) -> Iterator[Any]:
        return render(self.cohorts, self.findings, self.models, self.sites, self.warnings)


def inspect_data(
    paths: PathName | Sequence[PathName],
    settings: InputSettings | None = None,
    *,
    cleaning: CleaningSettings | None = None,
    needed_s: float | None = None,
    map: Callable[[Callable[[Recording], Any], list[Recording]], Iterable[Any]] = map,
    models: Sequence[str] = ("auto",),
) -> Inspection:
    """Open every recording under `paths`, and say which a run would use and why not.

    Parameters
    ----------
    paths : path-like, or a sequence of them
        Cohorts, folders or single files. Several cohorts are judged on their shared channels.
    settings : InputSettings, optional
        How they are read.
    cleaning : CleaningSettings, optional
        A recording is usable only if cleaning would accept it.
    needed_s : float, optional
        Unbroken seconds that it must have. By default, it must be long enough for one of `models`.
    map : callable
        ``map(function, recordings)`` may work in parallel, but must keep the order.
    models : sequence of str
        The models that a run would use. If one is not of the catalogue, any model's window will do.

    Returns
    -------
    Inspection
    """
    from eegdx.pipeline.cohort.loading import common_channels, usual_channels

    settings = settings or InputSettings()
    paths = [paths] if isinstance(paths, str | os.PathLike) else paths
    cohorts = read_cohorts(paths, settings, require_diagnosis=False, list_columns=True)
    joint = [
        cohort for cohort in cohorts if cohort.kind != "recordings" or len(cohort.recordings) > 1
    ]
    usual = {cohort.source: usual_channels(cohort, settings) for cohort in joint if len(joint) > 1}
    needs = model_needs()
    least = [needs.get(name, min(needs.values())) for name in models] or [*needs.values()]
    check = partial(
        check_recording,
        settings=settings,
        cleaning=cleaning or CleaningSettings(),
        channels=common_channels(usual.values(), settings) or settings.channels,
        needs=needs,
        least=least if needed_s is None else [WindowLength(needed_s, unbroken=True)],
    )
    recordings = [recording for cohort in cohorts for recording in cohort.recordings]
    checked = list(map(check, recordings))
    findings: list[RecordingFinding] = [finding for finding, _ in checked]

    owners = [cohort for cohort in cohorts for _ in cohort.recordings]
    for finding, owner in zip(findings, owners, strict=True):
        finding.cohort = owner.source
        if owner.label_map and finding.diagnosis is None:
            finding.refuse("no diagnosis: it has no row, or an empty one, or no class folder")
    _mark_copies(recordings, findings, [signature for _, signature in checked])
    findings += [
        RecordingFinding(
            item.subject,
            item.diagnosis,
            item.file,
            usable=False,
            problems=[item.reason],
            cohort=cohort.source,
        )
        for cohort in cohorts
        for item in cohort.exclusions
    ]
    warnings = (
        *rest_warnings([(item, item.rest) for item in findings if item.usable]),
        *_unused_keys(settings, findings),
    )
    return Inspection(cohorts, tuple(findings), tuple(needs), usual, warnings)


def _unused_keys(settings: InputSettings, findings: list[RecordingFinding]) -> Iterator[str]:
    from eegdx.pipeline.reading.meanings import key_for

    texts = {text for item in findings for text in item.events}
    used = {key_for(text, settings.event_map) for text in texts}
    if unused := [repr(key) for key in settings.event_map if key not in used]:
        yield f"{argument('input.event_map')}: no event has the text {', '.join(unused)}."


def _mark_copies(
    recordings: list[Recording], findings: list[RecordingFinding], signatures: list[str | None]
) -> None:
    # An id is unique only within its cohort.
    places = {f"{recording.id} {place}": place for place, recording in enumerate(recordings)}
    known = {key: text for key, place in places.items() if (text := signatures[place])}
    for group in find_duplicates(known):
        usable = {key: recordings[places[key]] for key in group if findings[places[key]].usable}
        reasons = copies_to_leave_out(usable) if len(usable) > 1 else {}
        for key in group:
            finding = findings[places[key]]
            if key in reasons:
                finding.refuse(f"duplicate: {reasons[key]}")
            else:
                others = ", ".join(recordings[places[k]].subject for k in group if k != key)
                finding.problems.append(f"duplicate: the same signal also stands under {others}")

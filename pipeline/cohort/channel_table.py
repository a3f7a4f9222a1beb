"""What a BIDS channels.tsv adds to a file: names, bad channels and filters."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from eegdx.classifiers.arguments import setting
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import listing, parse_number
from eegdx.pipeline.reading.labels import Picks, names_a_channel
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.reading.stored import Picked, Request, Stored

_UNLISTED = re.compile(r"(?i)annotation|status|trig|sti ?\d|marker")


@dataclass(frozen=True)
class RequestWithNames(Request):
    """A request for a file whose channels a sidecar lists too, in the same order."""

    listed: tuple[str, ...] = ()

    def pick(
        self, labels: Sequence[str], positions: np.ndarray | None = None, reference: str = ""
    ) -> Picks:
        """Choose by the file's names, and by the sidecar's where they only add to those."""
        plain = replace(self, labels_only=False)

        def by(names: Sequence[str]) -> Picks:
            return Request.pick(plain, names, positions, reference)

        renamed, theirs = self._in_file_order(labels), None
        if renamed and renamed != list(labels) and self._may_rename():
            with suppress(InputError):
                theirs = by(renamed)
        try:
            picks = _reconciled(by(labels), theirs, self.settings)
        except InputError as error:
            # A sidecar that calls "Fp1-F7" Fp1 does not make it referential.
            is_bipolar = any("-" in label and names_a_channel(label) for label in labels)
            if theirs and not is_bipolar:
                picks = _from_sidecar(theirs)
            elif not renamed and any(map(names_a_channel, self.listed)):
                raise InputError(
                    f"{error} (Its channels.tsv names 10-20 channels, but its {len(self.listed)} "
                    "rows do not match the file's channels in number.)"
                ) from error
            else:
                raise
        if self.labels_only:
            raise Picked(picks)
        return picks

    def _may_rename(self) -> bool:
        settings = self.settings
        user_names = settings.channel_map or settings.channel_names or settings.cap != "auto"
        return settings.names_from == "sidecar" or (
            settings.names_from == "auto" and not user_names
        )

    def _in_file_order(self, labels: Sequence[str]) -> list[str] | None:
        """The sidecar's name for each label. Either list may lack the channels of events."""
        if len(self.listed) == len(labels):
            return list(self.listed)
        names = [name for name in self.listed if not _UNLISTED.search(name)]
        places = [place for place, label in enumerate(labels) if not _UNLISTED.search(label)]
        if len(names) != len(places):
            return None
        by_place = dict(zip(places, names, strict=True))
        return [by_place.get(place, label) for place, label in enumerate(labels)]


def _reconciled(own: Picks, theirs: Picks | None, settings: InputSettings) -> Picks:
    if theirs is None:
        return own
    in_file, in_sidecar = (
        dict(zip(picks.indices[: picks.n_eeg], picks.names, strict=False))
        for picks in (own, theirs)
    )
    if in_file == in_sidecar:
        return own
    if settings.names_from == "sidecar" or in_file.items() < in_sidecar.items():
        return _from_sidecar(theirs)
    # The sidecar may hold a correction, or merely be sorted in another way.
    differing = listing(
        (
            f"{name} is {in_sidecar.get(place, 'another channel')}"
            for place, name in in_file.items()
            if in_sidecar.get(place) != name
        ),
        4,
    )
    note = (
        f"its channels.tsv names the channels otherwise ({differing} there). The file's names are "
        f"used; {setting('input.names_from', 'sidecar')} takes the others"
    )
    return replace(own, notes=(*own.notes, note))


def _from_sidecar(picks: Picks) -> Picks:
    note = "its channels are named as in its channels.tsv, row by row, and not as in the file"
    return replace(picks, notes=(*picks.notes, note))


def apply_channel_table(stored: Stored, rows: list[dict[str, str]], request: Request) -> None:
    """Take over the bad channels and the filters of a channels.tsv."""
    try:
        picks = Request.pick(
            replace(request, keep_extras=False), [row.get("name", "") for row in rows]
        )
    except InputError:  # it names none of the channels in use
        return
    for name, index in zip(picks.names, picks.indices, strict=True):
        row = rows[index]
        if row.get("status", "").strip().lower() == "bad":
            stored.bads.append(name)
        low, high = (parse_number(row.get(key, "")) for key in ("low_cutoff", "high_cutoff"))
        # Data sets fill these two columns either way round.
        narrow_band(
            stored, *(sorted((low, high)) if low is not None and high is not None else (low, high))
        )


def narrow_band(stored: Stored, highpass: float | None, lowpass: float | None) -> None:
    """Add filters that a sidecar states, in Hz, to those of the header."""
    stored.highpass = max(filter(None, (stored.highpass, highpass)), default=None)
    stored.lowpass = min(filter(None, (stored.lowpass, lowpass)), default=None)

"""What BIDS sidecars say about one recording."""

import re
from pathlib import Path
from typing import Any

from eegdx.pipeline.cohort.delimited import read_tsv_rows
from eegdx.pipeline.cohort.names import UNCLEANED_STAGE, entities, stage_of
from eegdx.pipeline.cohort.participants import read_json
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import parse_number
from eegdx.pipeline.reading.faults import reading_as

_FILTER_NAMES = {
    "highpass": r"high.?pass|low.?cut|\bhpf?\b",
    "lowpass": r"low.?pass|high.?cut|\blpf?\b|anti.?alias",
}


def read_tsv(path: Path) -> list[dict[str, str]]:
    """The rows of a BIDS .tsv file."""
    with reading_as(path, "a BIDS table"):
        return read_tsv_rows(path)


def _cutoff(filters: Any, kind: str, *, named: bool = False) -> float | None:
    """A frequency that the free-form HardwareFilters or SoftwareFilters give for one kind."""
    if not isinstance(filters, dict):
        number = re.fullmatch(r"(?i)(\d+\.?\d*)\s*(hz)?", str(filters))
        return float(number[1]) or None if named and number else None
    found = (
        _cutoff(value, kind, named=own or (named and bool(re.search(r"(?i)cut|freq|hz", key))))
        for key, value in filters.items()
        for own in [bool(re.search(_FILTER_NAMES[kind], key, re.IGNORECASE))]
    )
    return (max if kind == "highpass" else min)(filter(None, found), default=None)


class Sidecars:
    """Finds sidecars by BIDS inheritance, listing each folder once."""

    def __init__(self, notes: list[str]) -> None:
        self._notes = notes
        self._listings: dict[Path, list[Path]] = {}

    def describe(self, file: Path) -> dict[str, Any]:
        """Fields of `Recording` for a file in a BIDS tree; none for any other file."""
        names = entities(file)
        subject_folder = next(
            (p for p in file.parents if p.name == f"sub-{names.get('sub')}"), None
        )
        if subject_folder is None:
            return {}
        inner = file.parent.relative_to(subject_folder.parent)
        steps = [*reversed(inner.parents), inner]
        folders = [subject_folder.parent / step for step in steps]
        derivatives = next(
            (p for p in list(subject_folder.parents)[:2] if p.name == "derivatives"), None
        )
        # Mains stays the same through cleaning; the raw reference and events may not.
        raw_folders = [derivatives.parent / step for step in steps] if derivatives else []
        own = self._merged(folders, names)
        mains = (self._merged(raw_folders, names) | own).get("PowerLineFrequency")
        reference = own.get("EEGReference")
        description = subject_folder.parent / "dataset_description.json"
        declared = (
            description.exists() and self._read(description).get("DatasetType") == "derivative"
        )
        uncleaned = re.fullmatch(UNCLEANED_STAGE, stage_of(file))
        kind = str(own.get("RecordingType")).strip().lower()
        joined = kind == "epoched"
        described = [
            path
            for path in self._applying(folders, names, "events.json")
            if any(isinstance(v, dict) and "Levels" in v for v in self._read(path).values())
        ]
        filters = {key: own.get(key) for key in ("HardwareFilters", "SoftwareFilters")}
        electrodes = self._nearest(folders, names, "electrodes.tsv")
        space = entities(electrodes) if electrodes else {}
        systems = [
            path
            for path in self._applying(folders, names, "coordsystem.json")
            if entities(path).get("space") == space.get("space")
        ]
        system = (
            self._read(systems[-1]).get("EEGCoordinateSystem") if systems and electrodes else None
        )
        return {
            "layout": "bids",
            "session": names.get("ses"),
            "already_cleaned": bool(derivatives or declared) and not uncleaned,
            "line_freq": max(parse_number(str(mains)) or 0, 0) or None,
            "reference": reference if isinstance(reference, str) and reference != "n/a" else None,
            "events_file": self._nearest(folders, names, "events.tsv"),
            "levels_file": next(reversed(described), None),
            "discontinuous": kind == "discontinuous",
            "channels_file": self._nearest(folders, names, "channels.tsv"),
            "electrodes_file": electrodes,
            "coordinate_system": str(system) if system else space.get("space"),
            "epoch_s": max(parse_number(str(own.get("EpochLength"))) or 0, 0) if joined else None,
            "highpass": _cutoff(filters, "highpass"),
            "lowpass": _cutoff(filters, "lowpass"),
        }

    def _listing(self, folder: Path) -> list[Path]:
        if folder not in self._listings:
            paths = sorted(folder.iterdir()) if folder.is_dir() else []
            self._listings[folder] = [
                path for path in paths if path.suffix in (".json", ".tsv") and path.name[0] != "."
            ]
        return self._listings[folder]

    def _applying(self, folders: list[Path], names: dict[str, str], ending: str) -> list[Path]:
        """The sidecars that apply, the most specific last."""
        return [
            path
            for folder in folders
            for path in sorted(self._listing(folder), key=lambda path: len(path.name))
            if path.name.rpartition("_")[2] == ending
            and all(
                names.get(key) == value for key, value in entities(path).items() if key != "space"
            )
        ]

    def _nearest(self, folders: list[Path], names: dict[str, str], ending: str) -> Path | None:
        return next(reversed(self._applying(folders, names, ending)), None)

    def _merged(self, folders: list[Path], names: dict[str, str]) -> dict[str, Any]:
        contents = map(self._read, self._applying(folders, names, "eeg.json"))
        return {key: value for content in contents for key, value in content.items()}

    def _read(self, path: Path) -> dict[str, Any]:
        try:
            content = read_json(path)
        except InputError as error:  # the signal is usable without it
            self._notes.append(f"A sidecar is ignored. {error}")
            return {}
        return content if isinstance(content, dict) else {}

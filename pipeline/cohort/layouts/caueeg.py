"""CAUEEG (Kim et al. 2023): task files with fixed splits, EDF signals and JSON events."""

import os
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.builder import CohortBuilder
from eegdx.pipeline.cohort.columns import find_columns, kept_names
from eegdx.pipeline.cohort.diagnoses import map_labels
from eegdx.pipeline.cohort.model import Cohort
from eegdx.pipeline.cohort.participants import read_json
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.faults import parsing, reading_as
from eegdx.pipeline.reading.settings import InputSettings

_TASK_FILES = ("dementia", "dementia-no-overlap", "abnormal", "abnormal-no-overlap")
_ALWAYS_READ = ("serial", "age", "symptom", "class_name", "class_label")
_MAINS_HZ = 60.0  # recorded in South Korea
_EVENT_CLOCK_HZ = 200


def is_caueeg(folder: Path) -> bool:
    """Tell whether a folder has CAUEEG's signal folder and one of its JSON files."""
    names = ("annotation", *_TASK_FILES)
    return (folder / "signal").is_dir() and any((folder / f"{n}.json").exists() for n in names)


def read_caueeg(folder: Path, settings: InputSettings, *, require_diagnosis: bool) -> Cohort:
    """List the recordings of one benchmark, each with its split in every task file."""
    chosen = settings.caueeg_task + ("" if settings.caueeg_overlap else "-no-overlap")
    paths = {name: folder / f"{name}.json" for name in _TASK_FILES}
    tasks = {name: _read_task(path) for name, path in paths.items() if path.exists()}
    if chosen not in tasks:
        raise InputError(
            f"{folder}: {chosen}.json is missing. Copy it there, or choose one that is there "
            f"({listing(tasks) or 'none'}) with {argument('input.caueeg_task')} and "
            f"{argument('input.caueeg_overlap')}."
        )
    splits: dict[str, dict[str, str]] = defaultdict(dict)
    for name, items in (tasks | {"default": tasks[chosen]}).items():
        for serial, item in items.items():
            splits[serial][name] = item["split"]

    builder = CohortBuilder(folder, "caueeg", settings, require_diagnosis=require_diagnosis)
    builder.notes.append(
        f"CAUEEG, {chosen}.json. It has no patient ids, so outside its own split one patient may "
        "be in both training and test."
    )
    if settings.caueeg_overlap:
        builder.notes.append("In these splits, some test and validation patients are in training.")
    elif repeats := sorted(tasks.get(settings.caueeg_task, {}).keys() - tasks[chosen].keys()):
        builder.notes.append(
            f"{len(repeats)} recordings of patients who are in training are not in the validation "
            f"and test splits ({listing(repeats, 4)}); {argument('input.caueeg_overlap')} puts "
            "them back."
        )
    label_map = map_labels((item["label"] for item in tasks[chosen].values()), settings.label_map)
    headings = list(dict.fromkeys(key for item in tasks[chosen].values() for key in item["others"]))
    # Each finer label is a variable too: yes or no.
    symptoms = sorted({name for item in tasks[chosen].values() for name in item["symptoms"]})
    headings += symptoms
    found = {name: find_columns(headings, name) for name in kept_names(settings.variables)}
    kept = {name: headings[columns[0]] for name, columns in found.items() if columns}
    for serial, item in sorted(tasks[chosen].items()):
        cells = (
            dict.fromkeys(symptoms, "no") | dict.fromkeys(item["symptoms"], "yes") | item["others"]
        )
        file, events = folder / "signal/edf" / f"{serial}.edf", folder / "event" / f"{serial}.json"
        diagnosis = label_map.get(item["label"])
        if not os.path.lexists(file):
            builder.exclude(
                serial, diagnosis, file, f"in {chosen}.json, but the file does not exist"
            )
            continue
        builder.add(
            serial,
            diagnosis,
            file,
            age=item["age"],
            symptoms=item["symptoms"],
            variables={name: cells.get(heading, "") for name, heading in kept.items()},
            splits=splits[serial],
            line_freq=_MAINS_HZ,
            layout="caueeg",
            events_file=events if os.path.lexists(events) else None,
        )
    return builder.finish(label_map=label_map, headings=headings, subjects_identified=False)


def _read_task(path: Path) -> dict[str, dict[str, Any]]:
    content = read_json(path)
    items: dict[str, dict[str, Any]] = {}
    with reading_as(path, "a CAUEEG task file"), parsing():
        for split in ("train", "validation", "test"):
            for item in content[f"{split}_split"]:
                serial = str(item["serial"])
                if not re.fullmatch(r"\w+", serial) or serial in items:
                    raise InputError(
                        f"the serial {serial!r} is malformed or listed twice. Fetch the file again."
                    )
                items[serial] = {
                    "split": split,
                    "label": str(item["class_name"]),
                    "age": None if item.get("age") is None else float(item["age"]),
                    "symptoms": tuple(map(str, item.get("symptom", ()))),
                    "others": {
                        key: str(value)
                        for key, value in item.items()
                        if key not in _ALWAYS_READ and value is not None
                    },
                }
    return items


def read_events(path: Path, duration: float) -> list[tuple[float, str]]:
    """(seconds into the stored signal, text) of each event of a signal `duration` seconds long.

    The events' clock seems to run on through pauses, which the signal leaves out. That is
    known from one recording only, so where a closing "Paused" shows that the clock as written
    fits the signal better, it is kept.
    """
    content = read_json(path)
    with reading_as(path, "a CAUEEG event list"), parsing():
        written = [(float(sample) / _EVENT_CLOCK_HZ, str(text)) for sample, text in content]
    shifted = []
    skipped, paused_at = 0.0, None
    for clock, text in written:
        words = text.strip().lower()
        if words == "paused" and paused_at is None:
            paused_at = clock
        elif words == "recording resumed" and paused_at is not None:
            skipped, paused_at = skipped + clock - paused_at, None
        shifted.append(((clock if paused_at is None else paused_at) - skipped, text))
    if paused_at is not None and abs(paused_at - duration) < abs(paused_at - skipped - duration):
        return written
    return shifted

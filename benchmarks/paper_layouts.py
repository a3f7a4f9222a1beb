"""Writes a cohort's EEG in the layouts of CAUEEG and GENEEG, as a stand-in for those data sets.

The EKG, the photic channel and the events are simulated, and FTD stands in for MCI. The folders
exercise readers and recipes; no accuracy on them means anything.
"""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
from mne.io import BaseRaw

NOTICE = "A stand-in: EKG, photic channel and events are simulated, and FTD stands in for MCI."
CAUEEG_CHANNELS = (
    "Fp1", "F3", "C3", "P3", "O1", "Fp2", "F4", "C4", "P4", "O2", "F7", "T3", "T5", "F8", "T4",
    "T6", "Fz", "Cz", "Pz",
)  # fmt: skip
GENEEG_CHANNELS = (
    "Fp1", "Fp2", "F3", "F4", "F7", "F8", "C3", "C4", "P3", "P4", "O1", "O2", "T3", "T4",
    "Fz", "Cz", "Pz",
)  # fmt: skip
CAUEEG_TASKS = {
    "dementia": {"CN": "Normal", "FTD": "MCI", "AD": "Dementia"},
    "abnormal": {"CN": "Normal", "FTD": "Abnormal", "AD": "Abnormal"},
}
RATE, PAUSE_S, FLASH_HZ = 200, 21, 6


@dataclass(frozen=True)
class Person:
    """``diagnosis`` is AD, FTD or CN; ``raw`` has the 19 channels."""

    diagnosis: str
    age: float
    raw: BaseRaw

    def microvolts(self, channels: Sequence[str], sfreq: int) -> np.ndarray:
        """Return whole seconds of (channels, samples)."""
        data = self.raw.copy().resample(sfreq, verbose="error").get_data(list(channels), units="uV")
        return data[:, : data.shape[1] // sfreq * sfreq]


def write_caueeg(people: Sequence[Person], folder: Path) -> None:
    """Write signals, events and task files. Of each class, every third person is for testing."""
    for part in ("signal/edf", "event"):
        (folder / part).mkdir(parents=True)
    seen: Counter[str] = Counter()
    items = []
    for number, person in enumerate(people, start=1):
        serial = f"{number:05d}"
        events = _write_caueeg_signal(person, folder / f"signal/edf/{serial}.edf", number)
        (folder / f"event/{serial}.json").write_text(json.dumps(events), encoding="utf-8")
        split = "test" if seen[person.diagnosis] % 3 == 1 else "train"
        seen[person.diagnosis] += 1
        items.append((split, person.diagnosis, {"serial": serial, "age": round(person.age)}))
    for task, names in CAUEEG_TASKS.items():
        content = {
            f"{side}_split": [
                item | {"class_name": names[diagnosis]}
                for split, diagnosis, item in items
                if split == side
            ]
            for side in ("train", "validation", "test")
        }
        text = json.dumps({"task_description": NOTICE, **content})
        for name in (task, f"{task}-no-overlap"):
            (folder / f"{name}.json").write_text(text, encoding="utf-8")


def _write_caueeg_signal(person: Person, path: Path, seed: int) -> list[tuple[int, str]]:
    """Return the events. Their clock runs on through a pause, which the signal leaves out."""
    rng = np.random.default_rng(seed)
    eeg = person.microvolts(CAUEEG_CHANNELS, RATE)
    samples = eeg.shape[1]
    time = np.arange(samples) / RATE
    beats = 600 * np.exp(-(((time * rng.uniform(1, 1.4) % 1 - 0.5) / 0.02) ** 2))
    flashes_from, paused_at, pause = 2 * RATE, samples - 3 * RATE, PAUSE_S * RATE
    flashing = (time >= 2) & (time < 7) & (time * FLASH_HZ % 1 < 0.1)
    extras = np.stack([beats, 100.0 * flashing]) + rng.normal(0, 3, (2, samples))
    rows = np.pad(np.vstack([eeg - eeg.mean(axis=0), extras]).round(), ((0, 0), (0, RATE)))
    labels = [f"{channel.replace('z', 'Z')}-AVG" for channel in CAUEEG_CHANNELS] + ["EKG", "Photic"]
    signals = [
        edfio.EdfSignal(
            row,
            RATE,
            label=label,
            transducer_type="" if label.endswith("AVG") else "simulated",
            physical_dimension="uV",
            physical_range=(-32768, 32767),
        )
        for label, row in zip(labels, rows, strict=True)
    ]
    edfio.Edf(signals).write(path)
    return [
        (0, "Start Recording"),
        (0, "Simulated events"),
        (RATE, "Eyes Closed"),
        (flashes_from, f"Photic On - {FLASH_HZ:.1f} Hz"),
        (flashes_from + 5 * RATE, "Photic Off"),
        (paused_at, "Paused"),
        (paused_at + pause, "Recording Resumed"),
        (samples + pause, "Paused"),
    ]


def write_geneeg(people: Sequence[Person], folder: Path) -> None:
    """Write the people with FTD, as MCI, and the controls."""
    folder.mkdir(parents=True)
    rows = []
    for number, person in enumerate(people, start=1):
        if status := {"CN": "Normal", "FTD": "MCI"}.get(person.diagnosis):
            np.savetxt(folder / f"{number}.eeg", person.microvolts(GENEEG_CHANNELS, 250).T, "%.2f")
            rows.append({"id": number, "status": status, "note": "FTD stands in for MCI"})
    pd.DataFrame(rows).to_excel(folder / "metadata.xlsx", index=False)


def write_table(people: Sequence[Person], folder: Path) -> None:
    """Write the signals as they are, with a cohort table."""
    folder.mkdir(parents=True)
    rows = []
    for number, person in enumerate(people, start=1):
        person.raw.save(folder / f"{number}_raw.fif", verbose="error")
        rows.append((number, f"{number}_raw.fif", person.diagnosis, person.age))
    table = pd.DataFrame(rows, columns=["subject", "file", "diagnosis", "age"])
    table.to_csv(folder / "cohort.csv", index=False)

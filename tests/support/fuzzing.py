"""Damaged input for each parser. A target returns, or raises InputError; all else is a fault."""

import gzip
import io
import json
import re
import zipfile

import numpy as np
from rich.console import Console
from support import eeg_files as files

from eegdx.pipeline.cohort import Cohort, inspect_data, read_cohort
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, InputSettings
from eegdx.pipeline.reading.events import normalise_events
from eegdx.pipeline.reading.stored import Event, Request

NUMBERS = [
    "0", "-0", "-1", "1", "2", "0.001", "1e-9", "1e-300", "1e308", "1e999", "99999999", "nan",
    "inf", "-inf", "0,5", "1_0", "٣", "²",
]  # fmt: skip
TOKENS = [
    *NUMBERS, *CHANNELS, *"\"',;|\t\n\r\0 /\\.-_=()[]#%~*?:+\x14\x15\x1a\x85", "", "..", "n/a",
    "EEG ", "-REF", "T7", "A1", "E22", "sub-", "ses-", "_EO", "_clean", "HV", "photic", " on",
    " off", "BAD", "Hz", "LP:", "é", "İ", "환자", "\ufeff", "9" * 400, "a" * 300, "null", "{}",
]  # fmt: skip
TABLE = "subject,file,diagnosis,age,sex,site,split,visit\n" + "".join(
    f"00{n},eeg/{n}.edf,{label},7{n},F,Köln,train,1\n" for n, label in enumerate(["AD", "CN", "1"])
)


def pick(rng, items):
    return items[rng.integers(len(items))]


def words(rng, most=4):
    return "".join(pick(rng, TOKENS) for _ in range(rng.integers(1, most + 1)))


def damage(rng, content, reach=None):
    """A few edits within the first `reach` bytes, which keep the length if that is given."""
    content = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        at = rng.integers(max(1, min(reach or len(content), len(content))))
        new = words(rng, 2).encode() if rng.random() < 0.7 else rng.bytes(rng.integers(1, 5))
        content[at : at + (len(new) if reach else rng.integers(8))] = new
    return bytes(content[: rng.integers(len(content) + 1)] if rng.random() < 0.1 else content)


def reword(rng, text):
    """Text in which some words or numbers are others."""
    parts = re.split(r"([\w.]+)", text)
    for at in rng.integers(len(parts) // 2, size=rng.integers(1, 4)):
        parts[2 * at + 1] = pick(rng, NUMBERS) if rng.random() < 0.5 else words(rng, 2)
    return "".join(parts)


def inspect(path, **options):
    inspection = inspect_data(path, InputSettings(**options))
    json.loads(inspection.to_json(), parse_constant=lambda name: 1 / 0)  # NaN is not JSON
    Console(file=io.StringIO()).print(inspection)
    if not any(finding.sfreq for finding in inspection.findings):
        raise InputError("nothing could be read")


def edf(rng, folder):
    marks = [(1, 1, "HV on"), (2, 0, "Eyes closed")]
    path = folder / "x.edf"
    files.write_edf(path, labels=CHANNELS[:3], starts=[0, 1, 5, 6], events=marks, prefilter="LP:9")
    content = bytearray(path.read_bytes())
    # The record count and length, then each signal's ranges, filter and sample count.
    fields = [236, 244, *range(256 + 4 * 104, 256 + 4 * 137, 8), *range(1120, 1152, 8)]
    for _ in range(rng.integers(3)):
        at = pick(rng, fields)
        content[at : at + 8] = pick(rng, NUMBERS).encode().ljust(8)[:8]
    path.write_bytes(damage(rng, content, 2000) if rng.random() < 0.6 else content)
    inspect(path, channels=CHANNELS[:3])


def text(rng, folder):
    rows = [CHANNELS[:3], *files.microvolts(1, n_channels=3).T.astype(str)]
    rows = list(zip(*rows, strict=True)) if rng.random() < 0.3 else rows
    delimiter = pick(rng, ",;\t ")
    content = reword(rng, "\n".join(delimiter.join(row) for row in rows)).encode()
    (folder / "x.csv").write_bytes(damage(rng, content) if rng.random() < 0.5 else content)
    inspect(folder / "x.csv", sfreq=pick(rng, [64, 16, 0.01]), channels=CHANNELS[:3])


def archive(rng, folder):
    content = files.write_edf(folder / "x.edf", labels=CHANNELS[:3]).read_bytes()
    (folder / "x.edf").unlink()
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr(words(rng).replace("\0", "") + ".edf", content)
    name, content = pick(rng, [("x.zip", packed.getvalue()), ("x.edf.gz", gzip.compress(content))])
    (folder / name).write_bytes(damage(rng, content, 10**6) if rng.random() < 0.7 else content)
    inspect(folder, channels=CHANNELS[:3])
    assert [path.name for path in folder.iterdir()] == [name]


def table(rng, folder):
    files.touch(folder, "eeg/0.edf", "eeg/1.edf", "eeg/2.edf")
    typed = TABLE if rng.random() < 0.7 else re.sub(r"file,|eeg/\d.edf,", "", TABLE)
    content = reword(rng, typed).encode(
        pick(rng, ["utf-8", "utf-16", "cp949", "cp1252"]), "replace"
    )
    (folder / "x.csv").write_bytes(damage(rng, content) if rng.random() < 0.5 else content)
    cohort = read_cohort(
        pick(rng, [folder, folder / "x.csv"]), require_diagnosis=rng.random() < 0.5
    )
    assert Cohort.model_validate_json(cohort.model_dump_json()) == cohort
    assert all(re.fullmatch(r"[A-Za-z0-9-]+", item.id) for item in cohort.recordings)


def folders(rng, folder):
    def name():
        return re.sub(r"[/\0]", "", words(rng, 3))[:40].strip(". ") or "x"

    for n in range(4):
        inner = [pick(rng, ["AD", "CN", name()]), *(name() for _ in range(rng.integers(3)))]
        files.touch(folder, "/".join([*inner, f"{name()}{n}.edf"]))
    cohort = read_cohort(folder, require_diagnosis=False)
    assert all(item.subject for item in cohort.recordings)


def sidecars(rng, folder):
    files.write_edf(folder / "sub-1/eeg/sub-1_task-rest_eeg.edf", labels=CHANNELS[:3])
    contents = {
        "participants.tsv": "participant_id\tgroup\tage\nsub-1\tAD\t70\n",
        "sub-1/sub-1_sessions.tsv": "session_id\tdx\nses-1\tAD\n",
        "task-rest_eeg.json": '{"PowerLineFrequency": 50, "EEGReference": "Cz", "EpochLength": 2, '
        '"RecordingType": "epoched", "SoftwareFilters": {"lowpass": {"cutoff": 30}}}',
        "task-rest_events.tsv": "onset\tduration\ttrial_type\n1\t2\tHV\n3\t0\tBAD\n",
        "task-rest_channels.tsv": "name\tstatus\tlow_cutoff\thigh_cutoff\nFp1\tbad\t1\t30\n",
        "sub-1/eeg/sub-1_space-CTF_electrodes.tsv": "name\tx\ty\tz\nFp1\t1\t2\t3\n",
    }
    for name, content in contents.items():
        changed = reword(rng, content) if rng.random() < 0.4 else content
        (folder / name).write_text(changed, encoding="utf-8")
    inspect(folder, channels=CHANNELS[:3])


def labels(rng, _):
    net, banks = [f"E{n}" for n in range(1, 34)], [f"A{n}" for n in range(1, 33)]
    names = [*pick(rng, [CHANNELS, net, banks, CHANNELS[:1]])]
    for at in rng.integers(len(names), size=rng.integers(5)):
        names[at] = pick(rng, [words(rng), names[at] + words(rng, 2)])
    positions = rng.normal(size=(len(names), 3)) * pick(rng, [0, 1, 1e300, np.nan, [1, 1, 0]])
    settings = InputSettings(cap=pick(rng, ["auto", "auto", "positions", "biosemi-32"]))
    picks = Request(settings, keep_extras=True).pick(names, pick(rng, [None, positions]))
    chosen = picks.names[: picks.n_eeg]
    assert chosen == tuple(name for name in CHANNELS if name in chosen)
    assert len(set(picks.indices)) == len(picks.indices)


def events(rng, _):
    def seconds():
        return pick(rng, [rng.uniform(-50, 150), 0.0, np.nan, np.inf, -np.inf, 1e308, 1e-300])

    found = normalise_events([Event(seconds(), seconds(), words(rng)) for _ in range(12)], 100)
    for onset, duration, text in found:
        assert 0 <= onset <= onset + duration <= 100 + 1e-9
        assert re.fullmatch(
            "BAD_[a-z_]+|eyes_(closed|open)|photic|hyperventilation|sleep|artefact", text
        )


TARGETS = (edf, text, archive, table, folders, sidecars, labels, events)

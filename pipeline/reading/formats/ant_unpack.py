"""Unpack an ANT .cnt to plain files: ``python ant_unpack.py FILE FOLDER MOST_VALUES``.

This runs as a process of its own, because ANT's C library ends its process on a damaged file,
and also when MNE asks it for a date of birth that is not there.
"""

import json
import sys
from pathlib import Path

_CHUNK = 4096


def unpack(file: str, folder: Path, most_values: int) -> None:
    """Write header.json, and multiplexed float32 samples.bin unless they exceed `most_values`.

    The file "done" marks success. The events of a marked.cnt in `folder` then go to marked.json.
    """
    from antio import read_cnt

    cnt = read_cnt(file)
    n_channels, n_samples = cnt.get_channel_count(), cnt.get_sample_count()
    header = {
        "sfreq": cnt.get_sample_frequency(),
        "n_samples": n_samples,
        "channels": [cnt.get_channel(i, encoding="latin-1")[:3] for i in range(n_channels)],
        "triggers": [cnt.get_trigger(i) for i in range(cnt.get_trigger_count())],
    }
    (folder / "header.json").write_text(json.dumps(header), encoding="ascii")
    if n_channels * n_samples <= most_values:
        with (folder / "samples.bin").open("wb") as samples:
            for start in range(0, n_samples, _CHUNK):
                chunk = cnt.get_samples_as_nparray(start, min(start + _CHUNK, n_samples))
                samples.write(chunk.T.astype("<f4").tobytes())
    (folder / "done").touch()
    if (folder / "marked.cnt").exists():
        marked = read_cnt(folder / "marked.cnt")
        triggers = [marked.get_trigger(i) for i in range(marked.get_trigger_count())]
        (folder / "marked.json").write_text(json.dumps(triggers), encoding="ascii")


if __name__ == "__main__":
    unpack(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))

"""How often blinks flag open eyes, and how much marked time is left out, without any cleaning.

    python benchmarks/eye_state.py DATA...

Recordings are grouped by the eye state that their names give.
"""

import sys
from collections import defaultdict

from eegdx.pipeline.cohort import load_recording, read_cohort
from eegdx.pipeline.reading import InputSettings


def main(paths: list[str]) -> None:
    settings = InputSettings(eyes="all")
    print("cohort, named state: recordings, judged, flagged, seconds left out")
    for path in paths:
        groups = defaultdict(list)
        for recording in read_cohort(path, settings, require_diagnosis=False).recordings:
            rest = load_recording(recording).rest
            groups[recording.eyes].append((rest.looks_eyes_open, sum(rest.left_out_s.values())))
        for state, rows in groups.items():
            flags, seconds = zip(*rows, strict=True)
            judged = len(flags) - flags.count(None)
            print(f"{path}, {state}: {len(flags)}, {judged}, {flags.count(True)}, {sum(seconds):g}")


if __name__ == "__main__":
    main(sys.argv[1:])

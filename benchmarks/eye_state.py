"""How often blinks flag open eyes, and how much marked time is left out, without any cleaning.

    python benchmarks/eye_state.py DATA...

Recordings are grouped by the eye state that their names give.

A recording is flagged above six blinks a minute. A blink is a deflection of Fp1 and Fp2 against C3
and C4 at 0.5-8 Hz, of either sign, 60-350 ms wide, and over both 40 µV and five times the quiet
background. Rhythmic runs and a single loose electrode do not count.

    Cohort                                  Flagged
    Kelantan, eyes open                     8 of 12
    Kelantan, eyes closed                   0 of 12
    Ancona, routine EEG of unknown state    1 of 13
    Kyiv, already cleaned                   0 of 15
    ds004504 (95 Hz copy), derivatives      not judged

Marks left out no time in any of them. Seven variants of the rule were compared on Kelantan, Ancona
and Kyiv, so these rows are no independent test.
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

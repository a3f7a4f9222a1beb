"""Which exports of real recordings are known as copies, and how far others stay from a match.

    python benchmarks/copy_detection.py DATA... [--every 8] [--cohort-size 1000]

Each DATA is a cohort or a folder of recordings. Every eighth recording is exported in many ways.

Two recordings are compared if they share two channels of one group (Fp1 Fp2 F7 F8, F3 F4 C3 C4,
T3 T4 T5 T6, P3 P4 O1 O2, or Fz Cz Pz), which any six channels do. A copy may differ in 10% of its
signature's bits.

On ds004504, Ancona, Kyiv, Kelantan with both eye states and format samples, all of 12 kinds of
export of 16 recordings were found, with no false match among the 140. The closest two unrelated
recordings differed in 29% of their bits.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.signal import butter, resample_poly, sosfilt, sosfiltfilt

from eegdx.pipeline.cohort import duplicates, load_recording, read_cohort
from eegdx.pipeline.cohort.signature import ALL_CHANNELS, PAIRS, parse_signature, shortened
from eegdx.pipeline.cohort.signature import signal_signature as sign
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, InputSettings


def exports(x: np.ndarray, sfreq: float, names: list[str]) -> Iterator[tuple[str, str]]:
    """Yield the signatures of copies. All but the first few also lack Fp1 and Fp2."""
    for kept in ("F3 F4 C3 C4 P3 P4 O1 O2", "Fp1 F3 C3 P3 O1", "O1 O2"):
        yield f"only {kept}", sign(x[[names.index(n) for n in kept.split()]], sfreq, kept.split())
    x, names = x[2:], names[2:]
    yield "without Fp1, Fp2", sign(x, sfreq, names)
    yield "average reference, 1 µV steps", sign(np.round(1e6 * (x - x.mean(0))), sfreq, names)
    yield "4/5 of the rate", sign(resample_poly(x, 4, 5, axis=1), 0.8 * sfreq, names)
    middle = x.shape[1] // 2
    yield "second half", sign(x[:, middle:], sfreq, names)
    yield "20 s", sign(x[:, middle : middle + round(20 * sfreq)], sfreq, names)
    for band in ((1, 30), (4, 20)):
        sections = butter(4, band, "bandpass", fs=sfreq, output="sos")
        yield f"{band} Hz, zero phase", sign(sosfiltfilt(sections, x), sfreq, names)
        yield f"{band} Hz, causal", sign(sosfilt(sections, x), sfreq, names)


def closest_strangers(signatures: dict[str, str], groups: list[list[str]]) -> float:
    """Return the least share of differing bits in any alignment of two unrelated recordings.

    Unlike the search, this follows up every hit on every trace.
    """
    copies = {pair for group in groups for pair in combinations(group, 2)}
    traces = {name: parse_signature(text)[1] for name, text in signatures.items()}
    duplicates._MAX_DIFFERING_BITS_OF_HIT, shares = 16, [1.0]
    for trace in (ALL_CHANNELS, *PAIRS):
        names = [name for name in traces if trace in traces[name]]
        marks = [traces[name][trace] for name in names]
        for one, other, shift in duplicates._candidates(marks):
            bits = duplicates._shared_bits(marks[one], marks[other], shift)
            enough = len(bits[0]) >= duplicates._MIN_SHARED_LANDMARKS
            if enough and (names[one], names[other]) not in copies:
                shares.append(duplicates._differing_share(*bits))
    print(f"{len(shares) - 1} alignments of unrelated recordings share enough landmarks")
    return min(shares)


def search_seconds(size: int) -> float:
    """Time the search among recordings of 13 minutes: shuffled landmarks of one noise signal."""
    from eegdx.pipeline.cohort.signature import _as_text

    rng = np.random.default_rng(0)
    _, traces = parse_signature(sign(rng.normal(size=(19, 78_000)), 100, CHANNELS))

    def shuffled(marks: np.ndarray) -> np.ndarray:
        new = marks[rng.permutation(len(marks))]
        new["ms"] = rng.permutation(np.diff(marks["ms"], prepend=0)).cumsum()
        return new

    cohort = {
        str(n): _as_text(str(n), {name: shuffled(marks) for name, marks in traces.items()})
        for n in range(size)
    }
    start = time.process_time()
    assert not duplicates.find_duplicates(cohort)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="+")
    parser.add_argument("--every", type=int, default=8)
    parser.add_argument("--cohort-size", type=int, default=1000)
    args = parser.parse_args()
    signatures, tried, in_run, on_card = {}, Counter(), Counter(), Counter()
    for path in args.data:
        for recording in read_cohort(path, InputSettings(), require_diagnosis=False).recordings:
            with suppress(InputError):
                loaded = load_recording(recording)
                raw, own = loaded.raw, loaded.fingerprint
                signatures[f"{path.name}/{recording.file.name}"] = own
                if len(signatures) % args.every or raw.times[-1] < 60:
                    continue
                names = [name for name in CHANNELS if name in raw.ch_names]
                for change, copy in exports(raw.get_data(names), raw.info["sfreq"], names):
                    tried[change] += 1
                    in_run[change] += bool(duplicates.find_duplicates({"a": own, "b": copy}))
                    on_card[change] += duplicates.among_known([copy], [shortened(own)])[0]
    for change, count in tried.items():
        print(f"{change}: of {count}, {in_run[change]} in a run, {on_card[change]} by a card")
    groups = duplicates.find_duplicates(signatures, every_pair=True)
    print(f"copies among {len(signatures)} recordings: {groups}")
    print(f"search among {args.cohort_size}: {search_seconds(args.cohort_size):.1f} s of CPU")
    print(f"the closest differs in {closest_strangers(signatures, groups):.0%} of its bits")


if __name__ == "__main__":
    main()

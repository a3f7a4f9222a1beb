"""Find recordings that hold the same signal, from their fingerprints alone."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from eegdx.pipeline.cohort.fingerprint import parse_fingerprint
from eegdx.pipeline.cohort.model import Recording
from eegdx.pipeline.reading.spans import runs

_TICK_MS = 20  # intervals between landmarks are compared in these steps
_INTERVALS_PER_KEY = 4
_NEIGHBOURS = 8  # of the landmarks that share a key, each is paired with this many
_TOLERANCE_MS = 8
_MIN_SHARED_LANDMARKS = 8
_MAX_DIFFERING_BITS = 0.1  # unrelated signals differ in half


def find_duplicates(fingerprints: Mapping[str, str]) -> list[list[str]]:
    """Group the ids whose signals are the same, wholly or in a shared stretch of 20 s or more.

    Groups have two or more ids, and keep the order of `fingerprints`.
    """
    parsed = [parse_fingerprint(text) for text in fingerprints.values()]
    first_with_digest: dict[str, int] = {}
    leaders = [first_with_digest.setdefault(digest, i) for i, (digest, _) in enumerate(parsed)]

    def leader(index: int) -> int:
        while leaders[index] != index:
            index = leaders[index]
        return index

    landmarks = [marks if leaders[i] == i else marks[:0] for i, (_, marks) in enumerate(parsed)]
    for one, other, shift in _candidates(landmarks):
        if leader(one) != leader(other) and _agree(landmarks[one], landmarks[other], shift):
            earlier, later = sorted((leader(one), leader(other)))
            leaders[later] = earlier
    groups = defaultdict(list)
    for index, name in enumerate(fingerprints):
        groups[leader(index)].append(name)
    return [group for group in groups.values() if len(group) > 1]


def copies_to_leave_out(copies: Mapping[str, Recording]) -> dict[str, str]:
    """The reason for each key to drop, among recordings that hold one signal.

    One copy stays if they agree on the diagnosis. Otherwise nobody can tell which is right.
    """
    first, *others = sorted(copies)
    kept = copies[first]
    if all(copies[key].diagnosis == kept.diagnosis for key in others):
        return dict.fromkeys(others, f"the same signal as {kept.subject} ({kept.file})")
    names = ", ".join(f"{copy.subject} ({copy.diagnosis})" for copy in copies.values())
    return dict.fromkeys(copies, f"the same signal stands under {names}")


def _candidates(landmarks: list[np.ndarray]) -> Iterator[tuple[int, int, int]]:
    """Pairs of signals with runs of like intervals, and the shift in ms that aligns them.

    Sorting all runs by a key takes the place of comparing every pair of recordings.
    """
    if not landmarks:
        return
    times = np.concatenate(landmarks)["ms"].astype(np.int64)
    owners = np.repeat(np.arange(len(landmarks)), [len(marks) for marks in landmarks])
    n_runs = len(times) - _INTERVALS_PER_KEY
    if n_runs < 2:
        return
    ticks = np.diff(times) // _TICK_MS % 1024
    keys = sum(ticks[k : k + n_runs] << (10 * k) for k in range(_INTERVALS_PER_KEY))
    whole = np.flatnonzero(owners[:n_runs] == owners[_INTERVALS_PER_KEY:])
    order = whole[np.argsort(np.asarray(keys)[whole], kind="stable")]
    ordered_keys = np.asarray(keys)[order]

    hits = []
    for step in range(1, _NEIGHBOURS + 1):
        same = np.flatnonzero(ordered_keys[step:] == ordered_keys[:-step])
        hits.append(np.stack([order[same], order[same + step]]))
    left, right = np.concatenate(hits, axis=1)
    pairs, shifts = owners[left] * len(landmarks) + owners[right], times[right] - times[left]
    ranking = np.lexsort((shifts, pairs))
    pairs, shifts = pairs[ranking], shifts[ranking]
    # Chance gives single hits; a copy gives many with one shift. Take the middle of each cluster.
    joined = (np.diff(pairs) == 0) & (np.diff(shifts) <= _TOLERANCE_MS)
    for hit in runs(joined).sum(axis=1) // 2:
        one, other = divmod(int(pairs[hit]), len(landmarks))
        if one != other:
            yield one, other, int(shifts[hit])


def _agree(one: np.ndarray, other: np.ndarray, shift: int) -> bool:
    ours, theirs = one["ms"].astype(np.int64) + shift, other["ms"].astype(np.int64)
    nearest = np.searchsorted(theirs, ours - _TOLERANCE_MS).clip(max=len(theirs) - 1)
    shared = np.abs(theirs[nearest] - ours) <= _TOLERANCE_MS
    if shared.sum() < _MIN_SHARED_LANDMARKS:
        return False
    our_bits, their_bits = one["bits"][shared], other["bits"][nearest][shared]
    aligned = _differing_share(our_bits, their_bits)
    # Rhythmic signals, such as sine waves, also agree when they are not aligned.
    misaligned = min(
        _differing_share(our_bits[step:], their_bits[:-step])
        for step in range(1, len(our_bits) // 2)[:20]
    )
    return aligned <= _MAX_DIFFERING_BITS and misaligned > max(3 * aligned, _MAX_DIFFERING_BITS)


def _differing_share(bits: np.ndarray, other_bits: np.ndarray) -> float:
    return float(np.unpackbits((bits ^ other_bits).view(np.uint8)).mean())

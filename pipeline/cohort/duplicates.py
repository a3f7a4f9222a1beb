"""Find recordings that hold the same signal, from their signatures alone."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from eegdx.pipeline.cohort.model import Recording
from eegdx.pipeline.cohort.signature import ALL_CHANNELS, PAIRS, parse_signature
from eegdx.pipeline.reading.spans import runs

_TICK_MS = 20  # intervals between landmarks are compared in these steps
_INTERVALS_PER_KEY = 4
_NEIGHBOURS = 8  # of the landmarks that share a key, each is paired with this many
_TOLERANCE_MS = 8
_MIN_SHARED_LANDMARKS = 8
_MAX_DIFFERING_BITS = 0.1  # unrelated signals differ in half
_MAX_DIFFERING_BITS_OF_HIT = 4  # of 16. Spares the check of most hits that are due to chance
_ENOUGH_TRACES = 6


def find_duplicates(signatures: Mapping[str, str], *, every_pair: bool = False) -> list[list[str]]:
    """Group the ids whose signals are the same, wholly or in a shared stretch of 20 s or more.

    Groups have two or more ids, and keep the order of `signatures`. Two recordings are compared
    on a few of the pairs of channels that both have; `shortened` signatures need `every_pair`.
    """
    parsed = [parse_signature(text) for text in signatures.values()]
    first_with_digest: dict[str, int] = {}
    leaders = [first_with_digest.setdefault(digest, i) for i, (digest, _) in enumerate(parsed)]

    def leader(index: int) -> int:
        while leaders[index] != index:
            index = leaders[index]
        return index

    traces = [own if leaders[i] == i else {} for i, (_, own) in enumerate(parsed)]
    for name in (ALL_CHANNELS, *PAIRS) if every_pair else _traces_to_compare(traces):
        having = [i for i, own in enumerate(traces) if name in own]
        landmarks = [traces[i][name] for i in having]
        for one, other, shift in _candidates(landmarks):
            earlier, later = sorted((leader(having[one]), leader(having[other])))
            if earlier != later and _agree(landmarks[one], landmarks[other], shift):
                leaders[later] = earlier
    groups = defaultdict(list)
    for index, name in enumerate(signatures):
        groups[leader(index)].append(name)
    return [group for group in groups.values() if len(group) > 1]


def among_known(signatures: Sequence[str], known: Sequence[str]) -> list[bool]:
    """Say of each signal whether it is a copy of one that a model's card knows."""
    numbered = {str(n): text for n, text in enumerate([*known, *signatures]) if text}
    groups = find_duplicates(numbered, every_pair=True) if known else []
    copies = {int(n) for group in groups if int(group[0]) < len(known) for n in group}
    return [len(known) + n in copies for n in range(len(signatures))]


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


def _traces_to_compare(traces: list[dict[str, np.ndarray]]) -> Iterator[str]:
    """Yield traces until any two recordings have been compared on enough of those they share."""
    layouts = list({frozenset(own) for own in traces})
    compared = np.zeros((len(layouts), len(layouts)), int)
    for name in (ALL_CHANNELS, *PAIRS):
        has = np.array([name in layout for layout in layouts], bool)
        both = np.outer(has, has)
        if (compared[both] < _ENOUGH_TRACES).any():
            compared += both
            yield name


def _candidates(landmarks: list[np.ndarray]) -> Iterator[tuple[int, int, int]]:
    """Pairs of signals with runs of like intervals, and the shift in ms that aligns them.

    Sorting all runs by a key takes the place of comparing every pair of recordings.
    """
    if len(landmarks) < 2:
        return
    every = np.concatenate(landmarks)
    times, bits = every["ms"].astype(np.int64), every["bits"]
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
    differing = np.unpackbits((bits[left + 1] ^ bits[right + 1]).view(np.uint8)).reshape(-1, 16)
    alike = differing.sum(axis=1) <= _MAX_DIFFERING_BITS_OF_HIT
    left, right = left[alike], right[alike]
    pairs, shifts = owners[left] * len(landmarks) + owners[right], times[right] - times[left]
    ranking = np.lexsort((shifts, pairs))
    pairs, shifts = pairs[ranking], shifts[ranking]
    # Chance gives single hits; a copy gives many with one shift. Take the middle of each cluster.
    joined = (np.diff(pairs) == 0) & (np.diff(shifts) <= _TOLERANCE_MS)
    for hit in runs(joined).sum(axis=1) // 2:
        one, other = divmod(int(pairs[hit]), len(landmarks))
        if one != other:
            yield one, other, int(shifts[hit])


def _shared_bits(one: np.ndarray, other: np.ndarray, shift: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the bits of the landmarks that coincide after a shift in ms, for each signal."""
    ours, theirs = one["ms"].astype(np.int64) + shift, other["ms"].astype(np.int64)
    nearest = np.searchsorted(theirs, ours - _TOLERANCE_MS).clip(max=len(theirs) - 1)
    shared = np.abs(theirs[nearest] - ours) <= _TOLERANCE_MS
    return one["bits"][shared], other["bits"][nearest][shared]


def _agree(one: np.ndarray, other: np.ndarray, shift: int) -> bool:
    our_bits, their_bits = _shared_bits(one, other, shift)
    if len(our_bits) < _MIN_SHARED_LANDMARKS:
        return False
    aligned = _differing_share(our_bits, their_bits)
    # Rhythmic signals, such as sine waves, also agree when they are not aligned.
    misaligned = min(
        _differing_share(our_bits[step:], their_bits[:-step])
        for step in range(1, len(our_bits) // 2)[:20]
    )
    return aligned <= _MAX_DIFFERING_BITS and misaligned > max(3 * aligned, _MAX_DIFFERING_BITS)


def _differing_share(bits: np.ndarray, other_bits: np.ndarray) -> float:
    return float(np.unpackbits((bits ^ other_bits).view(np.uint8)).mean())

"""From the channel labels of a file to 10-20 channels and their reference."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.caps import map_cap
from eegdx.pipeline.reading.channels import (
    CAPS,
    EXTRAS,
    NEWER_NAMES,
    canonical_channel,
    is_electrode,
)
from eegdx.pipeline.reading.decoding import listing, tidy
from eegdx.pipeline.reading.limits import check_channel_count
from eegdx.pipeline.reading.settings import InputSettings

_SCALP = re.compile(r"(FP|AF|FT|FC|TP|CP|PO|[FTCPO])(\d{1,2}|Z)")
_REFERENCES = {
    "average": "AVG|AVE?|AVR|AVERAGE|AR|CAR",
    "linked ears": r"LE|AA|A12|A1[+/ ]?A2|LM|M1[+/ ]?M2",
    "common": "REF|RF|COM",
}
_KNOWN_REFERENCE = "|".join([*_REFERENCES.values(), "[AM][12]"])
_EXTRA_PATTERNS = {"EKG": r"E[CK]G", "Photic": r"PHOT|PHO$", "A1": "[AM]1$", "A2": "[AM]2$"}
# Names in the series A1, A2, ... or C1, C2, ... that the 10-10 system does not have.
_GRID_ONLY = re.compile(r"A([3-9]|\d\d)|C([7-9]|\d\d)|[FPT](1[1-9]|[2-9]\d)|O[3-8]|[BD]\d\d?")
_NEVER_IN_A_GRID = {"Fp1", "Fp2", "Fz", "Cz", "Pz"}
_MIN_CHANNELS_FOR_SCALP_REFERENCE = 8  # no bipolar chain uses one electrode this often
_MIN_NAMED_CHANNELS = 8  # with fewer, the other channels may be a cap's numbered electrodes
# "T3/T7", "P7 (T5)", "A1-M1": two names for one electrode.
_TWO_NAMES = re.compile(r"^([TPAM]\d)[\s/\\|=,_(\[-]*([TPAM]\d)(?!\d)[)\]]?")
_SYNONYMS = [set(pair) for pair in (NEWER_NAMES | {"A1": "M1", "A2": "M2"}).items()]


@dataclass(frozen=True)
class Picks:
    """The channels to read: EEG in canonical order, then any extras."""

    names: tuple[str, ...]
    indices: tuple[int, ...]  # into the file's channels
    n_eeg: int
    reference: str  # "unknown" if the labels do not tell
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Label:
    index: int
    text: str
    electrode: str  # upper case
    reference: str

    @property
    def channel(self) -> str | None:
        return canonical_channel(self.electrode)


def _bare(text: str) -> str:
    """A label in upper case without its type prefix, padding dots, quotes and unit."""
    text = re.sub(r"\s*[(\[][NUΜM]?V[)\]]$", "", tidy(text[:200]).upper().strip("'\"# "))
    # "1-" is the first of several BioSemi amplifiers.
    text = re.sub(r"^((EEG|POL)[\s_:.-]*|1-(?=[A-Z]))", "", text).rstrip(". ").replace("–", "-")
    both = _TWO_NAMES.match(text)
    return both[1] + text[both.end() :] if both and set(both.groups()) in _SYNONYMS else text


def _parse(index: int, text: str) -> _Label:
    bare = re.sub(r"-\d$", "", _bare(text))  # MNE numbers repeated labels
    match = re.fullmatch(r"(\w+)\.*\s*[-:/]\s*(?:EEG\s*)?(.+)", bare) or re.fullmatch(
        rf"({_SCALP.pattern}|[AM][12])[\s_]*\(?(?P<ref>{_KNOWN_REFERENCE}|{_SCALP.pattern})\)?",
        bare,
    )
    if not match:
        return _Label(index, text, bare, "")
    return _Label(index, text, match[1], match.groupdict().get("ref") or match[2])


def names_a_channel(text: str) -> bool:
    """Tell whether a label starts with a 10-20 channel."""
    return _parse(0, text).channel is not None


def pick_channels(
    labels: Sequence[str],
    settings: InputSettings,
    positions: np.ndarray | None,
    reference: str,
    *,
    keep_extras: bool,
) -> Picks:
    """Choose among a file's channels; raise InputError if they are no referential 10-20 set.

    `reference` is what the header or a sidecar states. Labels that name one count for more.
    """
    check_channel_count(len(labels))
    mapping = {_bare(label): target.upper() for label, target in settings.channel_map.items()}
    mapped, others = [], []
    for index, text in enumerate(labels):
        label = _parse(index, text)
        if target := mapping.get(_bare(text)):
            mapped.append(_Label(index, text, target, ""))
        elif target := mapping.get(label.electrode):
            mapped.append(_Label(index, text, target, label.reference))
        else:
            others.append(label)
    is_grid = _is_grid(mapped, others)
    cap, notes = "", []
    if _seeks_cap(mapped, others, settings, is_grid=is_grid):
        cap, of_cap = map_cap(
            [_parse(0, text).electrode for text in labels], positions, settings.cap
        )
        free = {label.index: label for label in others}
        taken = {label.channel for label in mapped}
        mapped += [
            replace(free[index], electrode=channel.upper())
            for channel, index in of_cap.items()
            if index in free and channel not in taken
        ]
    if cap:
        used = {
            label.index for label in mapped
        }  # an "A1" that stands for a 10-20 channel is no ear
        others = [label for label in others if not label.channel and label.index not in used]
        pairs = (f"{_bare(label.text)}={label.channel}" for label in mapped if label.channel)
        how = f"a {cap} cap" if cap in CAPS else "the electrodes nearest to the 10-20 positions"
        notes.append(
            f"read as {how} ({argument('input.cap')} or {argument('input.channel_map')} changes "
            f"it): {', '.join(pairs)}"
        )
    if is_grid:
        if not mapped:
            raise InputError(
                f"its channels are labelled by grid ({listing(labels, 5)}), so a label like C3 or "
                f"F7 is not the 10-20 electrode. Give {argument('input.cap')}, or the 10-20 names "
                f"with {argument('input.channel_map', 'A1=Fp1,...')}"
            )
        others = [label for label in others if not re.fullmatch(r"[A-Z]\d+", label.electrode)]

    eeg = _choose_channels(mapped + others, settings.channels)
    if not eeg:
        raise InputError(
            f"it has no 10-20 montage: none of its channels ({listing(labels)}) is one of "
            f"{listing(settings.channels, 4)}. If they are, give "
            f"{argument('input.channel_map', 'OLD=Fp1,...')}"
        )
    chosen = eeg | (_choose_extras(mapped + others) if keep_extras else {})
    indices = tuple(label.index for label in chosen.values())
    references = sorted({_reference_name(label.reference) for label in eeg.values()} - {""})
    if references in ([], ["common"]):
        # HydroCel nets record against the vertex.
        stated = reference or ("Cz" if cap.startswith("hydrocel") else "")
        references = [stated] if stated else references
    return Picks(tuple(chosen), indices, len(eeg), "/".join(references) or "unknown", tuple(notes))


def _seeks_cap(
    mapped: list[_Label], others: list[_Label], settings: InputSettings, *, is_grid: bool
) -> bool:
    """Tell whether the 10-20 channels must come from a cap's numbering. Names always come first."""
    named = [] if is_grid else [label for label in others if is_electrode(label.electrode)]
    enough = len(named) >= _MIN_NAMED_CHANNELS or 2 * len(named) > len(others)
    if (
        settings.cap == "none"
        or enough
        or {label.channel for label in named} >= set(settings.channels)
    ):
        return False
    return settings.cap != "auto" or not any(label.channel for label in mapped)


def _is_grid(mapped: list[_Label], others: list[_Label]) -> bool:
    names = [_parse(0, label.text).electrode for label in mapped + others]
    grid_names = sum(bool(_GRID_ONLY.fullmatch(name)) for name in names)
    return grid_names >= 4 and len(_NEVER_IN_A_GRID & set(map(canonical_channel, names))) < 3


def _choose_channels(labels: list[_Label], wanted: tuple[str, ...]) -> dict[str, _Label]:
    recognised = [label for label in labels if label.channel]
    pairs = [label for label in recognised if _SCALP.fullmatch(label.reference)]
    if len(pairs) >= _MIN_CHANNELS_FOR_SCALP_REFERENCE and len({p.reference for p in pairs}) == 1:
        pairs = []  # Fp1-Cz, Fp2-Cz, ...: all against one electrode is referential

    by_channel = defaultdict(list)
    for label in recognised:
        if label not in pairs:
            by_channel[label.channel].append(label)
    if any(pair.channel in wanted and pair.channel not in by_channel for pair in pairs):
        raise InputError(
            f"it is a bipolar montage ({listing((pair.text for pair in pairs), 4)}), from which "
            "single channels cannot be recovered. Export it with a referential montage."
        )
    found = [channel for channel in wanted if channel in by_channel]
    for channel in found:
        if len(by_channel[channel]) > 1:
            raise InputError(
                f"channel {channel} is there twice "
                f"({listing(label.text for label in by_channel[channel])}). Export it once, or "
                f"leave one out with {argument('input.channel_map', 'LABEL=none')}."
            )
    return {channel: by_channel[channel][0] for channel in found}


def _choose_extras(labels: list[_Label]) -> dict[str, _Label]:
    extras = {}
    for name in EXTRAS:
        matches = [label for label in labels if re.match(_EXTRA_PATTERNS[name], label.electrode)]
        if name in ("A1", "A2"):  # "A2-A1" is the difference of the ears, not an ear
            matches = [label for label in matches if not re.fullmatch("[AM][12]", label.reference)]
        if matches:
            extras[name] = matches[0]
    return extras


def _reference_name(suffix: str) -> str:
    names = (name for name, pattern in _REFERENCES.items() if re.fullmatch(pattern, suffix))
    return next(names, canonical_channel(suffix) or suffix)

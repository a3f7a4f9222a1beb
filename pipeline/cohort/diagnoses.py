"""One name per class, from the many ways to write a diagnosis."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping

from eegdx.classifiers.arguments import argument, for_caller
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import fold_typed, is_blank, listing, parse_number

# Whole labels only: "non-Alzheimer" and "MCI due to AD" must stay as they are typed.
_CLASSES = {
    "AD": r"ad|alz|alzheimers?( dementia)?|dementia of the alzheimers? type",
    "FTD": r"ftd|fronto ?temporal( dementia)?",
    "MCI": r"mci|mild cognitive impairment",
    "Dementia": r"dementia",
    "CN": r"cn|hc|nc|ctrl|ctl|(healthy |normal )?controls?|healthy|(cognitively )?normal"
    r"|cognitively unimpaired",
}
_FILLER = {"disease", "group", "patient", "patients", "subject", "subjects", "participants", "with"}
_UNDIAGNOSED = {"unknown", "missing"}
_PART = re.compile(r"(?i)[ _.-]*\(?(?:(?:part|pt|batch|set|vol|disk|folder)[ _.-]?)?\d+\)?$")
_MAY_BE_CONTROLS = ("h", "c", "n", "hv", "hs", "con", "cont", "norm")


def standard_class(label: str) -> str | None:
    """AD, FTD, MCI, Dementia or CN if `label` is a name for one of them."""
    text = fold_typed(re.sub(r"['’`´ʼ]", "", label))
    words = " ".join(word for word in re.split(r"[\s_.-]+", text) if word and word not in _FILLER)
    if both := re.fullmatch(r"(.+)\((.+)\)", words):  # "Alzheimer's disease (AD)"
        first, second = standard_class(both[1]), standard_class(both[2])
        return first if first == second else None
    return next((name for name, form in _CLASSES.items() if re.fullmatch(form, words)), None)


def label_key(label: str) -> str:
    """What spellings of one label share: "ad" for "AD", and "1" for "1.0" and "01"."""
    text = fold_typed(label)
    is_code = re.fullmatch(r"[-+]?\d{1,9}([.,]\d{1,2})?", text)
    return f"{parse_number(text) or 0:.12g}" if is_code else text


def check_label_map(chosen: Mapping[str, str], found: Mapping[str, str]) -> None:
    """Raise InputError for keys of the user's map that match none of the labels `found`."""
    known = {label_key(name) for label in found for name in (label, standard_class(label) or label)}
    # A key may also name the class that a sidecar gives a code.
    unused = [
        key
        for key, target in chosen.items()
        if label_key(key) not in known
        and not (standard_class(key) == key.strip() and target in found.values() and key != target)
    ]
    if unused:
        raise InputError(
            f"{argument('input.label_map')}: {listing(map(repr, unused))} matches no label. "
            f"The labels are {listing(map(repr, found), 20) or 'all empty'}."
        )


def map_labels(
    labels: Iterable[str], chosen: Mapping[str, str], levels: Mapping[str, str] | None = None
) -> dict[str, str]:
    """The class of each label as typed. Labels that mean "no diagnosis" get no entry.

    `chosen` is the user's own map; `levels` explains codes, as in participants.json.
    """
    own = {label_key(label): target for label, target in chosen.items()}
    explained = {label_key(code): meaning for code, meaning in (levels or {}).items()}
    spellings: dict[str, str] = {}
    mapping = {}
    for label, _ in Counter(labels).most_common():
        key = label_key(label)
        if key in own:
            mapping[label] = standard_class(own[key]) or own[key]
        elif not is_blank(label) and key not in _UNDIAGNOSED:
            name = standard_class(explained.get(key, "")) or standard_class(label)
            name = name or spellings.setdefault(key, label)
            mapping[label] = own.get(label_key(name), name)
    return dict(sorted(mapping.items()))


def label_map_hints(label_map: Mapping[str, str], chosen: Mapping[str, str]) -> list[str]:
    """A note that proposes a map, if classes seem to be parts of one or to be the controls."""
    bases = {label: _PART.sub("", name) or name for label, name in label_map.items()}
    if not 1 < len(set(bases.values())) < len(set(label_map.values())):
        bases = dict(label_map)
    proposed = {label: standard_class(base) or base for label, base in bases.items()}
    controls = {name for name in proposed.values() if name.lower() in _MAY_BE_CONTROLS}
    if len(controls) == 1 and "CN" not in proposed.values():
        proposed |= {label: "CN" for label, name in proposed.items() if name in controls}
    changes = {label: name for label, name in proposed.items() if name != label_map[label]}
    if not changes or chosen:
        return []
    pairs = ",".join(f"{label}={name}" for label, name in changes.items())
    typed = for_caller(command=shlex.quote(pairs), python=pairs)
    return [
        f"The classes are {listing(sorted(set(label_map.values())))}. If they should be "
        f"{listing(sorted(set(proposed.values())))} (CN for controls), give "
        f"{argument('input.label_map', typed)}"
    ]

"""One name per class, from the many ways to write a diagnosis."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from eegdx.pipeline.reading.decoding import is_blank
from eegdx.pipeline.reading.files import fold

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


def standard_class(label: str) -> str | None:
    """AD, FTD, MCI, Dementia or CN if `label` is a name for one of them."""
    text = re.sub(r"['’`´ʼ]", "", fold(label))
    words = " ".join(word for word in re.split(r"[\s_.-]+", text) if word and word not in _FILLER)
    if both := re.fullmatch(r"(.+)\((.+)\)", words):  # "Alzheimer's disease (AD)"
        first, second = standard_class(both[1]), standard_class(both[2])
        return first if first == second else None
    return next((name for name, form in _CLASSES.items() if re.fullmatch(form, words)), None)


def map_labels(
    labels: Iterable[str], chosen: Mapping[str, str], levels: Mapping[str, str] | None = None
) -> dict[str, str]:
    """The class of each label as typed. Labels that mean "no diagnosis" get no entry.

    `chosen` is the user's own map; `levels` explains codes, as in participants.json.
    """
    own = {fold(label): target for label, target in chosen.items()}
    explained = {fold(code): meaning for code, meaning in (levels or {}).items()}
    spellings: dict[str, str] = {}
    mapping = {}
    for label, _ in Counter(labels).most_common():
        key = fold(label)
        if key in own:
            mapping[label] = standard_class(own[key]) or own[key]
        elif not is_blank(label) and key not in _UNDIAGNOSED:
            name = standard_class(explained.get(key, "")) or standard_class(label)
            name = name or spellings.setdefault(key, label)
            mapping[label] = own.get(fold(name), name)
    return dict(sorted(mapping.items()))

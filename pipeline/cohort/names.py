"""What names say of a recording: its subject, eye state and processing stage."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.files import fold, stem_of

OCCASION = (
    r"(ses|session|run|visit|part|rec|recording|block|trial|take|day|week|month|wave|timepoint|tp"
    r"|follow[ _-]?up|fu)[ _-]?\d+|baseline|follow[ _-]?up|retest"
)
_EYES = {
    "closed": r"e(yes?)?[ _-]?clos(ed?)?|closed([ _-]?eyes)?|ec|augen[ _-]?(zu|geschlossen)"
    r"|yeux[ _-]?ferm[eé]s|ojos[ _-]?cerrados|occhi[ _-]?chiusi|olhos[ _-]?fechados|闭眼|閉眼",
    "open": r"e(yes?)?[ _-]?open(ed)?|open([ _-]?eyes)?(?! ?(bci|neuro|vi|ephys))|eo"
    r"|augen[ _-]?(auf|offen)|yeux[ _-]?ouverts|ojos[ _-]?abiertos|occhi[ _-]?aperti"
    r"|olhos[ _-]?abertos|睁眼|開眼",
}
EYE_PHRASE = "|".join(_EYES.values())
_REST = r"(?:rest(?:ing)?[ _-]?(?:state)?|rs)"
_EYE_WORDS = {
    state: re.compile(
        rf"(?<![a-z])(?:{_REST}|pre|post)?(?:{words}){_REST}?(?![a-z])", re.IGNORECASE
    )
    for state, words in _EYES.items()
}
# In order of preference.
CLEANED_STAGES = (
    r"(ica|asr)?clean(ed)?(ica|asr)?|denoised|final|postica|pruned",
    r"pre?proc(essed)?|processed",
)
UNCLEANED_STAGE = (
    r"filt(er(ed)?)?|raw|unclean(ed)?|orig(inal)?|(down|re)sampled?|(high|band)pass(ed)?|notch(ed)?"
    r"|imported|pre(ica|clean)|t?sss"
)
_STAGE_WORD = rf"{'|'.join(CLEANED_STAGES)}|filt(ered)?"
_AFTER_SUBJECT = re.compile(
    rf"([ _-]+({OCCASION}|(ses|task|run|acq|proc|desc)-[^\W_]+"
    rf"|{_REST}?({EYE_PHRASE})\d?"
    rf"|{_REST}|{_STAGE_WORD}|raw|eeg|epo))$",
    re.IGNORECASE,
)
_TUH_NAME = re.compile(r"(.+)_s\d+_[at]\d+")


def entities(path: Path) -> dict[str, str]:
    """The key-value pairs of a BIDS name, such as {"sub": "01", "task": "rest"}."""
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_]+)", stem_of(path)))


def subject_in_name(file: Path) -> str:
    """The subject that a file name gives: "p01_run2.edf" and "p01_EC.edf" are both p01."""
    if subject := entities(file).get("sub"):
        return f"sub-{subject}"
    tuh = _TUH_NAME.fullmatch(stem_of(file))
    return tuh[1] if tuh else without_endings(stem_of(file))


def without_endings(subject: str) -> str:
    """A name without the endings that give a visit, a run, an eye state or a stage."""
    while (shorter := _AFTER_SUBJECT.sub("", subject)) not in (subject, ""):
        # In "AD_rec1" the number is all that tells people apart.
        if re.search(r"\d", subject) and not re.search(r"\d", shorter):
            break
        subject = shorter
    return subject


def eye_state(name: str) -> str | None:
    """The state, "closed" or "open", if a name says one and not the other."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])", " ", unicodedata.normalize("NFC", name))
    states = [state for state, form in _EYE_WORDS.items() if form.search(spaced)]
    return states[0] if len(states) == 1 else None


def without_eye_state(name: str) -> str:
    """What is left of "EC_p01" and "p01EO": the same."""
    for form in _EYE_WORDS.values():
        name = form.sub(" ", name)
    return re.sub(r"[ _-]* [ _-]*", "_", name).strip("_-")


def stage_of(file: Path) -> str:
    """The processing stage, from ``proc-``, ``desc-`` or an ending like "_clean"; else ""."""
    names = entities(file)
    stages = [names[key] for key in ("proc", "desc") if key in names and not eye_state(names[key])]
    plain = re.search(rf"[ _-]({_STAGE_WORD})([_-](raw|eeg|epo))?$", stem_of(file), re.IGNORECASE)
    return fold("-".join(stages) or (plain[1] if plain and "sub" not in names else ""))


def loose_id(name: str) -> str:
    """An id without what spreadsheets and typists change: case, "sub-", leading zeros, ".0"."""
    bare = re.sub(r"^(sub|ses)[-_]|(?<=\d)[.,]0+$", "", fold(name).strip())
    return re.sub(r"(?<!\d)0+(?=\d)|(?<=[^\W\d])[ _-](?=\d)", "", bare)


def match_ids(typed: Iterable[str], names: Iterable[str]) -> dict[str, str]:
    """The name that each typed id means: the same one, else the only one that is loosely so.

    A loose match must be the only one from both sides, among those that have no exact match.
    """
    typed, names = set(typed), set(names)
    matches = {text: text for text in typed & names}
    for key in (fold, loose_id):
        sides: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for side, texts in enumerate([typed - matches.keys(), names - set(matches.values())]):
            for text in texts:
                sides[key(text)][side].append(text)
        for own, fitting in sides.values():
            if len(set(map(fold, own))) == 1 == len(fitting):
                matches |= dict.fromkeys(own, fitting[0])
    return matches


def loose_match_notes(matches: dict[str, str]) -> list[str]:
    """What to say of the matches that are not exact."""
    pairs = [f"{typed} = {name}" for typed, name in sorted(matches.items()) if typed != name]
    text = (
        f"Ids that differ from their files' in leading zeros, letter case or the like are matched "
        f"where only one fits: {listing(pairs, 4)}. If that is wrong, correct the table."
    )
    return [text] if pairs else []

"""A user's pattern for names, such as "{diagnosis} S{subject} {eyes}"; and proposing one."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from eegdx.classifiers.arguments import argument, for_caller
from eegdx.pipeline.cohort.diagnoses import standard_class
from eegdx.pipeline.cohort.names import EYE_PHRASE, OCCASION, eye_state, without_endings
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.files import fold, stem_of, suffix_of

_FIELDS = ("{diagnosis}", "{subject}", "{eyes}", "{session}", "{site}")
_LETTER = r"[^\W\d_]"
_NOT_WITHIN_A_WORD = rf"(?!(?<={_LETTER}){_LETTER}|(?<=\d)\d)"
# BIDS, and a download from figshare, put these before a name that starts with the class.
_BEFORE_CLASS = rf"(?:(?:sub-|\d{{6,}}_)(?={_LETTER}))?"
_REST = re.compile(r"(?i)rest(ing)?|rs")
_MOST_CLASSES = 8


@dataclass(frozen=True)
class Named:
    """What a name says. A field that the pattern lacks is empty."""

    diagnosis: str = ""
    subject: str = ""
    eyes: str = ""
    session: str = ""
    site: str = ""

    @property
    def eye_state(self) -> str | None:
        return eye_state(self.eyes) or {"c": "closed", "o": "open"}.get(self.eyes.lower())

    @property
    def is_rest(self) -> bool:
        """False where something like "TASK" stands in the place of the eye state."""
        return not self.eyes or bool(self.eye_state or _REST.fullmatch(self.eyes))


def read_names(pattern: str, folder: Path, files: Sequence[Path]) -> dict[Path, Named]:
    """What the pattern reads from each of the files below `folder` that it fits.

    It may fit the file's name, with or without the ending, or the names of folders above it.
    """
    parts = _split(pattern)
    # An id like 002_S_0413 is tried last, since it could also swallow a visit's number.
    for long_ids in (False, True):
        forms = [
            re.compile("/".join(_regex(p, long_labels, long_ids) for p in parts), re.IGNORECASE)
            for long_labels in (False, True)
        ]
        read = {file: _read(forms, len(parts), folder, file) for file in files}
        if found := {file: named for file, named in read.items() if named}:
            return found
    return {}


def pattern_hint(folder: Path, files: Sequence[Path]) -> str:
    """A sentence that proposes a pattern which reads classes from the names; else ""."""
    pattern = _propose([_stem(file) for file in files])
    found: dict[Path, Named] = {}
    with suppress(InputError):  # the names hold braces
        found = read_names(pattern, folder, files) if pattern else {}
    labels = Counter(named.diagnosis for named in found.values())
    if len(labels) < 2:
        return ""
    typed = for_caller(command=f'"{pattern}"', python=pattern)
    return (
        f"If the names hold the diagnoses, give {argument('input.name_pattern', typed)}, which "
        f"fits {len(found)} of {len(files)} and reads the classes {listing(sorted(labels))}."
    )


def _stem(file: Path) -> str:
    return unicodedata.normalize("NFC", stem_of(file)).strip()


def _split(pattern: str) -> list[list[str]]:
    """The fields, stars and plain text of each folder's name and of the file's."""
    text = unicodedata.normalize("NFC", pattern).replace("\\", "/").strip().removeprefix("./")
    text = re.sub(r"\{[^{}]*\}", lambda field: fold(field[0]).replace(" ", ""), text)
    parts = [
        [piece for piece in re.split(r"(\{[^{}]*\}|\*)", re.sub(r"\*+", "*", part)) if piece]
        for part in text.strip("/").split("/")
    ]
    fields = [piece for part in parts for piece in part if re.search("[{}]", piece)]
    if unknown := [field for field in fields if field not in _FIELDS]:
        problem = f"{unknown[0]!r} is no field"
    elif twice := [field for field in fields if fields.count(field) > 1]:
        problem = f"it has {twice[0]} twice; write * for one of them"
    elif not fields:
        problem = "it has no field"
    else:
        return parts
    raise InputError(
        f"{argument('input.name_pattern')}: {problem}. A pattern is plain text with "
        f"{', '.join(_FIELDS)} and *, as in {{diagnosis}}_{{subject}}_*."
    )


def _regex(pieces: list[str], long_labels: bool, long_ids: bool) -> str:
    """For one name. A field ends at the separators that the pattern itself uses there."""
    is_open = [piece in (*_FIELDS, "*") for piece in pieces]
    plain = "".join(piece for piece, own in zip(pieces, is_open, strict=True) if not own)
    separators = re.escape("".join(sorted(set(plain.replace("_", " ")) & set(" -."))))
    word = "[^/" + separators.replace(r"\ ", r"\s_") + "]+?"
    regex = _BEFORE_CLASS if pieces[:1] == ["{diagnosis}"] else ""
    for place, piece in enumerate(pieces):
        if not is_open[place]:
            regex += r"[\s_]+".join(map(re.escape, re.split(r"[\s_]+", piece)))
            continue
        follows, precedes = place > 0 and is_open[place - 1], any(is_open[place + 1 : place + 2])
        if follows:
            regex += rf"{_NOT_WITHIN_A_WORD}[\s_-]?"
        if piece == "*":
            regex += "[^/]*?"
            continue
        form = word
        if follows or precedes:  # as in "hc12", where only letters and digits tell them apart
            is_label = piece in ("{diagnosis}", "{site}")
            form = rf"{_LETTER}+|\d+" if is_label else rf"{_LETTER}*\d+|{_LETTER}+"
        if piece == "{eyes}":
            form = rf"(?:{EYE_PHRASE})\d?|{form}"
        elif piece == "{subject}" and long_ids:
            form = rf"{form}|[^/]+?\d"
        elif piece in ("{diagnosis}", "{site}") and long_labels:
            form = rf"{_LETTER}+(?:[\s_'-]+{_LETTER}+)+?|{form}"
        regex += f"(?P<{piece[1:-1]}>{form})"
    return regex


def _read(forms: list[re.Pattern[str]], depth: int, folder: Path, file: Path) -> Named | None:
    names = [*file.relative_to(folder).parts[:-1], _stem(file)]
    texts = ["/".join(names[end - depth : end]) for end in range(len(names), depth - 1, -1)]
    if texts:
        texts.insert(1, texts[0] + suffix_of(file))
    for form in forms:
        fitting = (form.fullmatch(unicodedata.normalize("NFC", text)) for text in texts)
        if readings := [match.groupdict() for match in fitting if match]:
            # In AD/p01/rest.edf, "{diagnosis}/{subject}" also fits p01/rest.
            fields = max(readings, key=lambda own: bool(standard_class(own.get("diagnosis", ""))))
            subject = without_endings(fields.pop("subject", "").strip())
            return Named(subject=subject, **{key: text.strip() for key, text in fields.items()})
    return None


def _propose(stems: list[str]) -> str:
    """A pattern for the most common build of name, from which of its words vary and how."""
    token = re.compile(rf"(?i)(?:{EYE_PHRASE})(?!{_LETTER})|{_LETTER}+|\d+|[\W_]+")
    stems = [re.sub(rf"^\d{{6,}}_(?={_LETTER}+ )", "", stem) for stem in stems]
    names = [[match[0] for match in token.finditer(stem)] for stem in stems]

    def build(name: list[str]) -> tuple[tuple[bool, bool], ...]:
        return tuple((word[0].isalpha(), word[0].isdigit()) for word in name)

    usual = Counter(map(build, names)).most_common(1)[0][0]
    columns = list(zip(*(name for name in names if build(name) == usual), strict=True))
    counts = [len(set(map(fold, column))) for column in columns]
    pieces = [Counter(column).most_common(1)[0][0] for column in columns]
    letters, numbers = [], []
    for place, (column, (is_word, is_number)) in enumerate(zip(columns, usual, strict=True)):
        if counts[place] == 1 or not (is_word or is_number):
            pieces[place] = re.sub(r"\s+", " ", pieces[place])
        elif any(eye_state(word) == "closed" for word in column) and "{eyes}" not in pieces:
            pieces[place] = "{eyes}"
        elif rest := next(filter(_REST.fullmatch, column), None):
            pieces[place] = rest  # other tasks then do not fit
        else:
            pieces[place] = "*"
            if is_number:
                numbers.append(place)
            elif not any(re.fullmatch(OCCASION, word, re.IGNORECASE) for word in column):
                letters.append(place)
    classes = [p for p in letters if counts[p] <= _MOST_CLASSES and counts[p] < len(columns[p])]
    classes = [p for p in letters if any(map(standard_class, columns[p]))] or classes
    ids = numbers or [place for place in letters if place not in classes[:1]]
    if not classes or not ids:
        return ""
    # Visits and sites have a few numbers. A date has more than the ids, but comes after them.
    subject = next((place for place in ids if counts[place] > 3), max(ids, key=counts.__getitem__))
    pieces[classes[0]], pieces[subject] = "{diagnosis}", "{subject}"
    return re.sub(r"\*+", "*", "".join(pieces)).replace("*{subject}", "{subject}")

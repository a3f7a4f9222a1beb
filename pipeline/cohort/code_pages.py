"""The code page of a cohort table that is not Unicode. Its bytes cannot name it."""

import os
import re
from collections.abc import Iterable
from itertools import islice, pairwise
from pathlib import Path

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.reading.decoding import decode
from eegdx.pipeline.reading.files import fold
from eegdx.pipeline.reading.settings import InputSettings

# What Excel saves as "CSV" around the world, then the pages of DOS, old Macs and Unix.
_WINDOWS = (
    "cp1250", "cp1251", "cp949", "gb18030", "cp932", "cp950", "cp1254", "cp1253", "cp1257",
    "cp1255", "cp1256", "cp874",
)  # fmt: skip
_OTHERS = ("cp1258", "cp850", "cp852", "cp866", "mac_roman", "iso8859_2", "koi8_r", "euc_jp")
_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][@-~\x80-\xff]*")
# A word of a Latin script has a few letters beyond ASCII, all of one language.
_WESTERN = "äöüß àâæçéèêëîïôœùûü áéíóúñü áàâãçéêíóôõú àèéìòù åäöé æøåé áéëèïöü"
_ALPHABETS = (
    (None, _WESTERN),
    ("cp1254", "âçğıİîöşûü"),
    (None, "áðéíóúýþæö"),
    ("cp1250", "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ"),
    ("cp1257", "ąčęėįšųūž āčēģīķļņšūž äöõüšž"),
    ("cp850", _WESTERN),
    ("mac_roman", _WESTERN),
)
_PUNCTUATION = re.compile(r"(?<!\w)[‘“„«€£§±¿¡]+|[”“»€°²ºª…]+(?!\w)|[’´–—µ°\xa0]")
_MOST_WORDS = 2000
_LONGEST_WORD = 2000
_SAMPLE_BYTES = 1_000_000
_MOST_NAMES = 50_000


def guess_code_page(
    content: bytes, settings: InputSettings, folder: Path | None = None
) -> tuple[str | None, str | None]:
    """The code page, None for `decode`'s default; and a note, unless nothing was guessed.

    The page under which the options' words and the names below `folder` turn up comes first.
    """
    if settings.encoding or b"\0" in content or _fits(content, "utf-8"):  # zeros: UTF-16 or -32
        return settings.encoding, None
    # Plain ASCII lines say nothing, and each page has to decode the rest.
    lines = (line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(lines)[:_SAMPLE_BYTES]
    distinct = dict.fromkeys(_WORD.findall(sample))
    foreign = (word for word in distinct if len(word) <= _LONGEST_WORD and not _fits(word, "utf-8"))
    words = list(islice(foreign, _MOST_WORDS))
    if not words:
        return None, None
    columns = (settings.subject_column, settings.diagnosis_column, settings.file_column)
    known = {fold(text) for text in (*columns, *settings.label_map) if text} | _names_below(folder)
    pages = [None, *(page for page in (*_WINDOWS, *_OTHERS) if _fits(content, page))]
    found = {page: _count_known(decode(sample, page), known, folder) for page in pages}
    best = [page for page in pages if found[page] == max(found.values())]
    page = _likeliest(words, best)
    why = "under which its names are found" if len(best) < len(pages) else "a guess"
    word = re.sub(r"[,;\t|].*", "", decode(words[0], page))[:40]
    return page, (
        f"is not UTF-8, so it was read as {page or 'Windows-1252'} ({why}), which gives '{word}'. "
        f"If that is wrong, give {argument('input.encoding')} or save it as UTF-8."
    )


def _fits(content: bytes, page: str) -> bool:
    try:
        content.decode(page)
    except UnicodeDecodeError:
        return False
    return True


def _names_below(folder: Path | None) -> set[str]:
    names: Iterable[str] = (
        name
        for _, folders, files in (os.walk(folder) if folder else ())
        for name in folders + files
    )
    foreign = [fold(name) for name in islice(names, _MOST_NAMES) if not name.isascii()]
    return {
        part for name in foreign for part in (name, name.partition(".")[0], name.partition("_")[0])
    }


def _count_known(text: str, known: set[str], folder: Path | None) -> int:
    cells = {cell.strip() for cell in re.split(r'[,;\t|"\r\n]', text) if not cell.isascii()}
    return sum(
        any(fold(part) in known for part in (cell, *re.split(r"[/\\]", cell)) if not part.isascii())
        or bool(folder and os.path.lexists(folder / cell.replace("\\", "/")))
        for cell in islice(sorted(cells), _MOST_WORDS)
    )


def _likeliest(words: list[bytes], pages: list[str | None]) -> str | None:
    for page, languages in _ALPHABETS:
        if page in pages and _is_latin(words, page, languages):
            return page
    from charset_normalizer import from_bytes

    # A table is mostly ASCII, which would drown the evidence, and a few words are too short.
    sample = b" ".join(words * (1 + 200 // len(words)))
    if len(pages) > 1 and not _fits(sample, "euc_kr"):  # cp949's other syllables are not in use
        pages = [page for page in pages if page != "cp949"]
    # The detector would take a few Cyrillic words for Latin ones made of accents alone.
    latin = () if _has_plain_letters(sample.decode("latin-1")) else dict(_ALPHABETS)
    for group in (_WINDOWS, _OTHERS):
        if candidates := [page for page in pages if page and page in group and page not in latin]:
            match = from_bytes(sample, cp_isolation=candidates, preemptive_behaviour=False).best()
            if match:
                return match.encoding
    return pages[0]


def _is_latin(words: list[bytes], page: str | None, languages: str) -> bool:
    """Tell whether words are spelt, under a code page, in one of these alphabets."""
    text = _PUNCTUATION.sub(" ", decode(b" ".join(words), page))
    alphabets = [set(letters + letters.upper()) for letters in languages.split()]
    for word in re.split(r"[\0-@\[-`{-~]+", text):
        foreign = [letter for letter in word if not letter.isascii()]
        misplaced = any(
            a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(word)
        )
        if misplaced or not any(alphabet.issuperset(foreign) for alphabet in alphabets):
            return False
    return _has_plain_letters(text)


def _has_plain_letters(text: str) -> bool:
    """Tell whether text has as many plain letters as words of a Latin script do."""
    return len(re.findall("[^\0-~]", text)) <= 1 + 2 * len(re.findall("[A-Za-z]", text))

"""What an event's text means: by the user's map, else by one table of usual spellings.

The patterns are matched against `words_of` the text: lower case, without accents, with a space
between words and numbers.
"""

import fnmatch
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

from eegdx.pipeline.reading.settings import Meaning
from eegdx.pipeline.reading.spans import BOUNDARY, FLAT, NAN, is_bad, is_boundary
from eegdx.pipeline.reading.stored import Event

Role = Literal["plain", "start", "end", "after", "rate", "brief", "remark", "annotation"]


class Sense(NamedTuple):
    """A meaning, and the part that the mark plays in it.

    Attributes
    ----------
    role : "after" is a procedure's aftermath, "rate" names a flash rate, "brief" is one flash or
        blink, "remark" mentions a procedure among other words, and "annotation" is MNE's BAD.
    mapped : whether the user gave the meaning.
    """

    meaning: Meaning
    role: Role = "plain"
    mapped: bool = False


#: The senses of each distinct text, the main one first.
Senses = Mapping[str, tuple[Sense, ...]]


class Spelling(NamedTuple):
    """The words for one meaning.

    Attributes
    ----------
    anywhere : words that mean nothing else.
    alone : words that count only with no unknown word beside them.
    unless : words with which none of these counts.
    """

    anywhere: str
    alone: str = "(?!)"
    unless: str = "(?!)"


_NOT_DONE = (
    r"(no|not|without)(?! (\w+ )?(driv|chang|slow|respon|abnorm|build|effect|ppr))"
    r"|non|kein\w*|ohne|pas|sans|sin|pre|before|vor|omit\w*|defer\w*|skip\w*"
    r"|refus\w*|declin\w*|contraind\w*|unable|instruct\w*|explain\w*"
)
_EYES = r"eyes? ?(are |were |now |state |status |condition )?"
_ONES_EYES = r" ?(your |their |his |her |the |of )?eyes?"
_STAGE = r"(sleep ?stage|stage|stadium|stade|stadio|estadio|schlafstadium|sleep)"
_BLINK = r"blink\w*|blinzel\w*|lidschlag|clignement\w*|parpade\w+|ammicca\w+|морга\w+|\w*眨眼\w*"

# A text may have several meanings, as "IPS 2 Hz, eyes closed" has. The first is the main one.
SPELLINGS: dict[Meaning, Spelling] = {
    "boundary": Spelling(
        r"^new segment|dis?[ck]ontinu(it\w+|ous|idad\w*)|unterbrechung|rec start|dc correction"
        r"|(rec|recording|acquisition|data|signal) (resum\w+|restart\w*|gap|break|interrupt\w+)"
        r"|(resum|restart)\w* (rec|recording|acquisition)|segment (break|boundary)|разрыв",
        r"boundary|gap|splice|resumed?",
    ),
    "hyperventilation": Spelling(
        r"hvt?|hpn|h[yi]per ?[vw]ent\w*|iperventil\w*|(hy|hi|i)perpn\w+|over ?breath\w*"
        r"|deep breath\w+|гипервент\w*|\w*(过度换气|過度換氣|過呼吸|과호흡)\w*",
        r"ob|hyp|hyperv|ipn|гв",
        _NOT_DONE,
    ),
    "photic": Spelling(
        r"photic\w*|ips|sli|(ph|f)oto ?e?st[iy]m\w*|strob\w+|(flacker|flimmer)licht"
        r"|light stim\w*|stim\w* lumin\w+|фотостим\w*|\w*(闪光|閃光|光刺激|광자극)\w*",
        r"ps|phs|fs|eli|ils|(ph|f)oto?|flash\w*|flicker|blitz|фс|рфс",
        _NOT_DONE,
    ),
    "eyes-closed": Spelling(
        rf"(rest\w*)?{_EYES}(clos|shut)\w*|(clos(e[ds]?|ing|ure)|shuts?){_ONES_EYES}"
        r"|augen ?(zu|geschl\w*|schl\w+)|geschlossene\w* augen|yeux ferm\w*|ferme\w* \w+ yeux"
        r"|ojos cerr\w*|(cierr|cerr)\w+ (\w+ )?ojos|occhi chius\w*|chiu\w+ (\w+ )?occhi"
        r"|ogen (dicht|gesloten|sluiten)|olhos fech\w*|oczy zamk\w+|zamk\w+ ocz\w+|oci zavr\w+"
        r"|goz\w* kapa\w+|blunda\w*|ogon\w* (stangda|slutna)|глаза закр\w*|закр\w+ глаз\w*"
        r"|очі закр\w*|ματια κλειστα|κλειστα ματια|\w*(闭眼|閉眼|눈 ?감)\w*",
        r"ec|eyec|yf|зг",
    ),
    "eyes-open": Spelling(
        rf"(rest\w*)?{_EYES}open\w*|open(ed|s|ing)?{_ONES_EYES}"
        r"|augen ?(auf|off\w+|geoe?ff\w*)|(offene|geoe?ffnete)\w* augen|yeux ouv\w*"
        r"|ouv\w+ \w+ yeux|ojos abier\w*|(abr|apertura)\w* (\w+ )?ojos|occhi apert\w*"
        r"|(apr|apert)\w+ (\w+ )?occhi|ogen open\w*|olhos abert\w*|oczy otw\w+|otw\w+ ocz\w+"
        r"|oci otevr\w+|goz\w* ac[iı]\w+|ogon\w* oppna|глаза откр\w*|откр\w+ глаз\w*"
        r"|очі відкр\w*|ματια ανοι\w+|ανοι\w+ ματια|\w*(睁眼|睜眼|開眼|눈 ?[뜨뜸])\w*",
        r"eo|eyeo|yo|ог",
    ),
    "sleep": Spelling(
        r"a?sleep(s|ing|y|iness)?|slept|dro[wu]?[sz]+[iy]\w*|drows\w*|somnol\w+|sonnol\w+"
        r"|sonol\w+|(doz|nodd|drift)\w+ off|doz(e[sd]?|ing)|snor(e[sd]?|ing)|spindles?"
        r"|k ?[ck]omplex\w*|vertex (sharp )?waves?|n ?rem( [1-4])?|rem sleep|rapid eye movements?"
        r"|stage n [1-4]|(ein|leicht|tief)?schlaf(t|en|rig\w*|stadium|spindel\w*)?|eingeschlafen"
        r"|mue?de|mue?digkeit|dost|sommeil|endormi\w*|endort|sueno|dormid[oa]|duerme|sonno|dorme"
        r"|addorment\w+|sono(?! \w)|slaap\w*|doezel\w*|sennosc|uyku\w*|сон|сонлив\w+|дремо?\w+"
        r"|спит|заснул\w*|\w*(睡|傾眠|入眠|수면|졸[음림])\w*",
        rf"n [1-4]|rem|sws|dort|{_STAGE} (s )?([1-4r]|i+|iv)",
        r"depriv\w*|\w*entzug|privation|privaci\w+|study|lab|apno?ea|montage|protocol|last night"
        r"|(pre|before|post|after) sleep|try\w*|attempt\w*|unscored|unknown|stages?$",
    ),
    "awake": Spelling(
        rf"a?wak(e[sn]?|ing|ened|ening|eful\w*)|a?woken?|aroused|alert(ed)?|{_STAGE} (w|0|wk)"
        r"|(auf|er|ge)?wach(t|en)?|aufgewacht|geweckt|r?eveil\w*|veille|despiert[oa]|vigilia"
        r"|(ri)?svegli\w+|veglia|acordad[oa]|wakker|бодрств\w+|просну\w+|пробужд\w+"
        r"|\w*(清醒|覚醒|觉醒|각성|깨어)\w*",
        r"w",
    ),
    "bad": Spelling(
        r"art[ei]?f[aei]?[ckt]\w*|artfact\w*|(eyes? )?(mov(e[sd]?|ing|e?ments?)|mvm?t)|motion"
        r"|swall?ow\w*|chew\w*|cough\w*|sneez\w+|yawn\w*|talk\w*|speak\w*|laugh\w*|sweat\w*"
        r"|clench\w*|fidget\w*|restless|scratch\w*|muscle|electrode pop\w*|loose (electrode|lead)"
        r"|\w*beweg\w+|schluck\w*|kau(t|en)|hust(et|en)|spricht|gahn\w+|muskel\w*|mouvements?"
        r"|bouge|deglu\w+|toux|tousse|parle|movim\w+|mueve|muove|traga|mastica\w*|tos(e|se)?"
        r"|habla|parla|slikt|артефакт\w*|движени\w+|глота\w+|кашель"
        rf"|\w*(伪[迹差影]|偽影|アーチファクト|体動|体动|吞咽|嚥下|咳|움직|기침)\w*|{_BLINK}",
        r"emg|art|noise|noisy|pop|jaw|reject\w*",
    ),
}
PROCEDURES: tuple[Meaning, ...] = ("hyperventilation", "photic")
_PROCEDURE_WORDS = "|".join(pattern for kind in PROCEDURES for pattern in SPELLINGS[kind][:2])

_START = r"on|start\w*|begin\w*|onset|an|anfang|ein|debut|ini[czt]i\w*|начало|\w*(开始|開始|시작)"
_END = (
    r"off|end(e|ed|s)?|stop\w*|offset|finish\w*|done|over|complete\w*|aus|fi[nm]e?|конец"
    r"|\w*(结束|終了|종료)"
)
_AFTER = r"post|after|recovery|nach|apres|dopo|после"
_FILLER = (
    r"\d+|hz|s|sec\w*|min\w*|stim\w*|comment|mark(er)?|note|event|train|rate|freq\w*|at|of|f|light"
    r"|lamp|intermittent|period|phase|procedure|activation|segment|test|block|the|de[rs]?|du"
    r"|rest(ing)?|state|condition|trial"
)
# What a clause denies: "no movement", "artefact free", "sleep not reached".
_DENIED = re.compile(
    r"\b\w+ (free|absent|none|false|no|nicht|pas)$"
    r"|\b\w+ (was )?not (achiev|obtain|reach|attain|seen|record|present|possible).*"
    r"|\b(no|not|without|never|cannot|(can|don|won|doesn) t|unable|avoid\w*|nicht|kein\w*|ohne"
    r"|pas|sans|sin|senza|non(?! rem)|geen|niet|не|нет|без)\b.*"
)
_FLASH_GAP_S = 2.1  # flashes come at 0.5 Hz or more
_LONGEST_TEXT = 200


def senses_of(
    events: Iterable[Event],
    event_map: Mapping[str, Meaning] | None = None,
    descriptions: Mapping[str, str] | None = None,
) -> Senses:
    """The senses of each text among one recording's events.

    `descriptions` are what a sidecar says that texts stand for.
    """
    onsets = defaultdict(list)
    for event in events:
        onsets[event.text].append(event.onset)
    senses = {text: _described(text, (descriptions or {}).get(text)) for text in onsets}
    for text, own in senses.items():
        # "Photo/HV mark" serves both procedures. Only flashes come so fast.
        if {sense.meaning for sense in own} >= {*PROCEDURES} and _is_rapid(onsets[text]):
            senses[text] = (Sense("photic", "brief"),)
    # Some machines write nothing but the flash rate.
    rates = [text for text in senses if re.fullmatch(r"\d\d?( \d+)? hz", words_of(text))]
    flashes = any(sense.meaning == "photic" for own in senses.values() for sense in own)
    if flashes or len(set(map(words_of, rates))) > 2:
        senses |= dict.fromkeys(rates, (Sense("photic", "rate"),))
    for text in senses:
        if event_map and (key := key_for(text, event_map)):
            senses[text] = (_mapped(text, event_map[key]),)
    return senses


def key_for(text: str, keys: Iterable[str]) -> str | None:
    """The key that names a text, whatever its case and spaces; else the first with a fitting *.

    A key also names what follows a format's prefix: "S 2" names "Stimulus/S  2".
    """
    forms, by_code = (_code(text), _code(text.partition("/")[2])), {_code(k): k for k in keys}
    for form in filter(None, forms):
        if form in by_code:
            return by_code[form]
    if text in (BOUNDARY, FLAT, NAN):  # found in the signal, so no wildcard means them
        return None
    for code, key in by_code.items():
        pattern = re.sub(r"[?[]", r"[\g<0>]", code)
        if any(fnmatch.fnmatchcase(form, pattern) for form in filter(None, forms)):
            return key
    return None


def words_of(text: str) -> str:
    """Lower-case words and numbers, also from "HVStart", "postHV" and "IPS14Hz"."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:_LONGEST_TEXT]))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", text))
    text = text.lower().replace("h.v.", "hv")
    text = re.sub(r"\b(post|pre|start|end|stop)(?=hv|hyper|ips|photic)", r"\1 ", text)
    text = re.sub(
        r"(hvt?|i?ps|photic|flash|ventilation|e[oc]|open|closed)(?=(on|off|start|end|stop)\b)",
        r"\1 ",
        text,
    )
    return " ".join(re.findall(r"[^\W\d_]+|\d+", text))


def _code(text: str) -> str:
    """A text as it is compared: "S  2" is "s2", and "2.0" is "2"."""
    bare = "".join(unicodedata.normalize("NFKC", text[:_LONGEST_TEXT]).casefold().split())
    return re.sub(r"(?<=\d)\.0+$", "", bare)


def _is_rapid(onsets: list[float]) -> bool:
    gaps = [later - earlier for earlier, later in pairwise(sorted(onsets))]
    return len(gaps) > 1 and median(gaps) <= _FLASH_GAP_S


def _has(pattern: str, words: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", words))


def _without(pattern: str, words: str) -> str:
    return " ".join(re.sub(rf"\b({pattern})\b", "", words).split())


def _mapped(text: str, meaning: Meaning) -> Sense:
    role: Role = "plain"
    if meaning in PROCEDURES:
        role = _procedure_role(words_of(text), meaning)
    return Sense(meaning, "plain" if role == "remark" else role, mapped=True)


def _described(text: str, description: str | None) -> tuple[Sense, ...]:
    if not description:
        return _spelt(text)
    # A code such as N1 means what its sidecar says, and nothing else. Prose has one subject.
    is_code = re.fullmatch(r"[a-z]?\d*", _code(text.rpartition("/")[2]))
    return (() if is_code else _spelt(text)) or _spelt(description)[:1]


def _spelt(text: str) -> tuple[Sense, ...]:
    if is_boundary(text):
        return (Sense("boundary"),)
    if is_bad(re.sub(r"(?i)^comment/", "", text)):
        return (Sense("bad", "annotation"),)
    words = words_of(text)
    if not words or words.isdigit():
        return ()
    clauses = map(words_of, re.split(r"[,;.:()]|\b(?:and|but|und|et)\b", text[:_LONGEST_TEXT]))
    affirmed = " ".join(" ".join(_DENIED.sub("", clause) for clause in clauses).split())
    found: dict[Meaning, Sense] = {}
    for meaning, spelling in SPELLINGS.items():
        if meaning in PROCEDURES:
            if _names_procedure(words, meaning):
                found[meaning] = Sense(meaning, _procedure_role(words, meaning))
        elif not _has(spelling.unless, words) and (
            _has(spelling.anywhere, affirmed)
            or _stands_alone(spelling.alone, words)
            or _stands_alone(spelling.alone, words_of(text.partition("/")[2]))
        ):
            found[meaning] = Sense(meaning, _role(affirmed, spelling))
    return _settled(found, words)


def _settled(found: dict[Meaning, Sense], words: str) -> tuple[Sense, ...]:
    """What is left of meanings that contradict each other."""
    if "eyes-open" in found and "eyes-closed" in found:
        del found["eyes-open"], found["eyes-closed"]
    if "sleep" in found:
        # "Sleep stage W" and "woke from sleep" are waking, but "awake, drowsy" is not.
        woke = "awake" in found and _has(rf"{_STAGE}|from|out of|aus", words)
        if woke or found["sleep"].role == "end":
            del found["sleep"]
            found["awake"] = Sense("awake")
        else:
            found.pop("awake", None)
    if "sleep" in found and "bad" in found and _has("rapid eye movements?", words):
        del found["bad"]
    return tuple(found.values())


def _stands_alone(pattern: str, words: str, also: str = "(?!)") -> bool:
    known = "|".join([pattern, also, _START, _END, _AFTER, _FILLER])
    return _has(pattern, words) and not _without(known, words)


def _role(words: str, spelling: Spelling) -> Role:
    """An end word counts only beside the name: "eyes closed until the end" ends nothing."""
    named = re.sub(rf"\b({spelling.anywhere}|{spelling.alone})\b", "NAME", words)
    rest = _without(_FILLER, named)
    if re.search(rf"^(\w+ )?({_END}) NAME|NAME ({_END})$", rest):
        return "end"
    if _has(_START, rest):
        return "start"
    return "brief" if spelling is SPELLINGS["bad"] and _has(_BLINK, words) else "plain"


def _names_procedure(words: str, kind: Meaning) -> bool:
    anywhere, alone, unless = SPELLINGS[kind]
    has_rate = kind == "photic" and _has(r"\d+ hz", words) and _has(alone, words)
    named = _has(anywhere, words) or has_rate or _stands_alone(alone, words, _PROCEDURE_WORDS)
    return named and not _has(unless, words)


def _procedure_role(words: str, kind: Meaning) -> Role:
    if _has(_AFTER, words):
        return "end" if _has(_START, words) else "after"
    if re.search(rf"\b({_END})\b(?! ?breath)", words):
        return "end"
    if kind == "photic" and _has(r"\d+ hz", words):
        return "rate"
    if _has(_START, words):
        return "start"
    return "plain" if _stands_alone(_PROCEDURE_WORDS, words) else "remark"

"""What event texts mean, how long they last, and what is left out for them."""

import numpy as np
import pytest
from support.eeg_files import SFREQ, microvolts, write_edf

from eegdx.pipeline import InputError, Recipe, with_settings
from eegdx.pipeline.reading import InputSettings, read_recording, usable_spans
from eegdx.pipeline.reading.events import normalise_events
from eegdx.pipeline.reading.meanings import senses_of
from eegdx.pipeline.reading.stored import Event

SPELLINGS = {
    "eyes-closed": "Eyes Closed|EC|eyesclosed|closed eyes|RestEC|EC1|Comment/EC|eyes shut"
    "|instructed_toCloseEyes|Close your eyes|Augen zu|Augen geschlossen|Yeux fermés|occhi chiusi"
    "|ojos cerrados|Глаза закрыты|闭眼|눈 감음|eyes closed, no movement|Gözler kapalı",
    "eyes-open": "Eyes Open|EO|eye opening|open eyes|Augen geöffnet|Ouverture des yeux|開眼"
    "|Открыть глаза|olhos abertos|oczy otwarte|EYES_OPENED",
    "sleep": "Sleep stage N1|Sleep stage 2|Sleep stage R|N2|NREM3|REM|Stage II|Stage - N3|drowsy"
    "|Drowsiness|drowzy|drowsy after lunch"
    "|pt asleep|Sleep onset|dozed off|K-complex|spindles|snoring|Schlaf"
    "|schläfrig|müde|Sommeil|somnolencia|sonno|сонливость|睡眠|졸음|awake, drowsy|non-REM sleep",
    "awake": "Sleep stage W|W|Wake|awake|woke from sleep|Sleep end|drowsy off|wach|Éveil|veglia"
    "|despierto|awake, not drowsy|Sleep_stage_W",
    "bad": "Move|artifact|Artefact|artefakt|swallowing|chewing|Cough|talking|sweat|Movement time"
    "|eye blinking|EMG|Schlucken|Kopfbewegung|mouvement|déglutition|体動|BAD_blink|Pt moved",
    "boundary": "discontinuity|Discontinuous|boundary|New Segment/|Recording Resumed|data gap"
    "|DC Correction/|Diskontinuität",
    None: "S  2|12|Paused|Sleep stage ?|sleep deprived|no sleep|sleep not achieved|not drowsy"
    "|artifact free|no movement|unable to close eyes|Start Recording|New Montage - Montage 002"
    "|remove cap|movie|N170|ECG|K?|Mrs Winter|Schlafentzug|eyes open / eyes closed|video|T0",
}


def meaning(text, **options):
    senses = senses_of([Event(0, 0, text)], **options)[text]
    return senses[0].meaning if senses else None


def spans(*marks, event_map=None, duration=200):
    events = [Event(mark[0], mark[2] if len(mark) > 2 else 0, mark[1]) for mark in marks]
    found = normalise_events(events, duration, senses_of(events, event_map))
    return [(round(at, 3), round(at + length, 3), text) for at, length, text in found]


@pytest.mark.parametrize("expected", SPELLINGS)
def test_spellings_and_languages(expected):
    found = {text: meaning(text) for text in SPELLINGS[expected].split("|")}
    assert {text: own for text, own in found.items() if own != expected} == {}


def test_the_map_overrides_any_meaning():
    event_map = InputSettings(
        event_map="S 2=eyes-open, 4=Eyes_Closed,drowsy=ignore,K?=bad,BAD*=ignore,*doctor*=bad"
    ).event_map
    expected = {
        "Stimulus/S  2": "eyes-open", "s2": "eyes-open", "S 22": None, "4.0": "eyes-closed",
        "Drowsy": "ignore", "K?": "bad", "K1": None, "BAD_blink": "ignore", "BAD_nan": "bad",
        "BAD_boundary": "boundary", "Doctor X, entering": "bad",
    }  # fmt: skip
    assert {text: meaning(text, event_map=event_map) for text in expected} == expected
    with pytest.raises(InputError, match=r"'shut' is no meaning.*eyes-closed"):
        with_settings(Recipe(), {"input.event_map": "S 2=shut"})


def test_a_description_gives_a_code_its_meaning():
    described = {"N1": "First tone", "10": "Eyes closed; keep from moving", "EO": "Baseline"}
    found = [meaning(text, descriptions=described) for text in described]
    assert found == [None, "eyes-closed", "eyes-open"]


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([(0, "Sleep stage W", 40), (40, "N1", 60), (100, "N2", 60)], [(40, 160, "sleep")]),
        ([(40, "drowsy"), (90, "awake")], [(40, 90, "sleep")]),
        ([(40, "asleep")], [(40, 200, "sleep")]),
        ([(40, "drowsy"), (60, "EO", 5)], [(40, 60, "sleep"), (60, 65, "eyes_open")]),
        ([(0, "N1"), (30, "N2"), (60, "N1"), (90, "N2"), (190, "W")], [(0, 190, "sleep")]),
        ([(30 * k, "N2") for k in range(4)], [(0, 120, "sleep")]),
        ([(10, "EC start"), (50, "End of eyes closed")], [(10, 50, "eyes_closed")]),
        ([(10, "eyes closed until the end")], [(10, 200, "eyes_closed")]),
        ([(10, "EC"), (13, "EC"), (30, "EC"), (38, "EC")], [(10, 200, "eyes_closed")]),
        ([(10 + k, f"EC {k}") for k in range(9)], [(10, 19, "eyes_closed")]),
        ([(10 + 2 * k, "HV") for k in range(30)], [(10, 70, "hyperventilation")]),
        ([(50, "swallowing"), (70, "Move", 9)], [(48, 52, "artefact"), (70, 79, "artefact")]),
        ([(50, "artifact start"), (80, "artifact end")], [(48, 82, "artefact")]),
        ([(50, "blink")], [(49.5, 50.5, "artefact")]),
        ([(30, "discontinuity")], [(30, 30, "BAD_boundary")]),
    ],
)
def test_how_long_a_mark_lasts(marks, expected):
    assert spans(*marks) == expected


@pytest.mark.parametrize("step", [0.5, 1, 2, 5])
def test_a_regular_train_ends_with_its_last_mark(step):
    jitter = np.random.default_rng(0).uniform(-0.01, 0.01, 10)
    blocks = [(5, "Eyes Closed: tick"), (70, "Eyes Open: tick"), (140, "Eyes Closed: tick")]
    marks = [(at + k * step + jitter[k], text) for at, text in blocks for k in range(10) if k != 4]
    found = spans(*marks)
    assert [text for *_, text in found] == ["eyes_closed", "eyes_open", "eyes_closed"]
    assert [stop - start for start, stop, _ in found] == pytest.approx([10 * step] * 3, abs=0.05)


@pytest.mark.parametrize("text", ["Photo/HV mark", "HV/Photic", "PS-HV"])
def test_a_mark_for_each_flash_starts_no_hyperventilation(text):
    flashes = [(5 + k / 5, text) for k in range(50)]
    assert spans((5, "PHOTO 5Hz"), *flashes) == spans(*flashes) == [(5, 15.8, "photic")]
    assert {kind for *_, kind in spans((5, text))} == {"photic", "hyperventilation"}


def test_what_is_left_out_and_the_settings_that_keep_it(tmp_path):
    marks = [(0, 0, "EO"), (10, 0, "EC"), (20, 0, "Mrs Smith coughs"), (60, 0, "Drowsy")]
    path = write_edf(tmp_path / "x.edf", microvolts(80), events=marks)

    def usable(**options):
        return (usable_spans(read_recording(path, **options)) / SFREQ).tolist()

    assert usable() == [[10, 18], [22, 60]]
    assert usable(sleep="keep", artefact_marks="keep") == [[10, 80]]
    assert usable(other_eyes="keep") == usable(eyes="all") == [[0, 18], [22, 60]]
    assert usable(**InputSettings.former_defaults()) == [[0, 80]]
    assert usable(artefact_marks="keep", event_map="*coughs=bad") == usable()
    assert usable(event_map="EO=eyes-closed,EC=eyes-open", eyes="open") == usable()
    # Ten seconds with closed eyes are not enough to go by.
    assert usable(event_map="EO=eyes-closed,EC=eyes-open") == [[0, 18], [22, 60]]
    raw = read_recording(path)
    assert "Smith" not in raw.info["description"]
    assert set(raw.annotations.description) == {
        *("eyes_open", "eyes_closed", "BAD_eyes_open", "BAD_artefact_marks", "BAD_sleep")
    }


@pytest.mark.parametrize(("step", "noted"), [(1, False), (30, True)])
def test_a_coarse_resolution_is_noted(tmp_path, step, noted):
    path = write_edf(tmp_path / "x.edf", np.round(microvolts() / step), step=step)
    assert ("a step is 30 µV" in read_recording(path).info["description"]) == noted

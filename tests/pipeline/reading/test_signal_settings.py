"""Which settings make a cleaned signal's cache key, and what older records mean."""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

import pytest

from eegdx.pipeline import CleaningSettings, InputSettings
from eegdx.pipeline.cohort import Recording
from eegdx.pipeline.cohort.model import source_files
from eegdx.pipeline.reading.signal_settings import NO_EFFECT, Effect
from eegdx.pipeline.store.revisions import REVISIONS
from eegdx.pipeline.store.signals import cleaning_key

PLAIN = {"id": "a", "subject": "a", "diagnosis": "AD", "file": Path("absent/a.edf")}
DERIVATIVE = {
    "already_cleaned": True, "line_freq": 50, "reference": "Cz", "layout": "bids", "epoch_s": 2,
    "events_file": Path("e.tsv"), "electrodes_file": Path("x.tsv"), "lowpass": 30, "age": 70,
}  # fmt: skip
MATRIX = {
    "sfreq": 128, "channel_names": "O1,O2", "channel_map": "A1=Fp1", "activation": "keep",
    "header_filters": False, "eyes": "all", "recovery_s": 0, "label_map": "1=AD",
}  # fmt: skip
STEPS_OFF = dict.fromkeys(
    ["asr", "ica", "zero_reference", "find_inexact_calibration", "step_uv"], 0
)


def key(**parts):
    defaults = {
        "recording": Recording(**PLAIN),
        "input": InputSettings(),
        "cleaning": CleaningSettings(),
    }
    return cleaning_key(**defaults | parts, sources=SimpleNamespace(of=lambda path: path.name))


@pytest.mark.parametrize(
    ("recording", "reading", "cleaning", "released"),
    [
        ({}, {}, {}, "b7a8b6ac61e6dc63cd02e858"),
        ({}, {"recovery_s": 60}, {}, "089fc3675758b3043e7653e3"),
        (DERIVATIVE, {}, {}, "60773b37762e0da5176eb292"),
        (DERIVATIVE, MATRIX, {"mode": "filter", "notch": False}, "37941492dd190f2743f3497f"),
        ({}, MATRIX, STEPS_OFF, "eee0d9718e9208c46cd4a7dd"),
    ],
)
def test_released_settings_keep_their_keys(recording, reading, cleaning, released, monkeypatch):
    monkeypatch.setitem(REVISIONS, "cleaning", 2)
    assert released == key(
        recording=Recording(**PLAIN, **recording),
        input=InputSettings(**InputSettings.complete_stored(reading)),
        cleaning=CleaningSettings(**CleaningSettings.complete_stored(cleaning)),
    )


@pytest.mark.parametrize(
    ("part", "base", "given"),
    [
        ("cleaning", CleaningSettings, {}),
        ("input", InputSettings, {}),
        ("recording", Recording, PLAIN),
    ],
)
def test_a_new_field_changes_the_key_only_where_it_changes_the_signal(part, base, given):
    class Extended(base):
        unmarked: bool = False
        method: Annotated[str, Effect(before="old")] = "old"
        strength: Annotated[float, Effect(when=lambda s: s.method == "new")] = 1.0
        caption: Annotated[str, NO_EFFECT] = "a"

    def extended(**values):
        return key(**{part: Extended(**given, **values)})

    assert extended() == extended(strength=2) == extended(caption="b") == key()
    changed = extended(unmarked=True), extended(method="new"), extended(method="new", strength=2)
    assert len({key(), *changed}) == 4


def test_an_unmarked_field_that_is_on_by_default_is_always_in_the_key():
    class Extended(CleaningSettings):
        unmarked: bool = True

    assert len({key(), key(cleaning=Extended()), key(cleaning=Extended(unmarked=False))}) == 3


def test_a_new_default_leaves_stored_settings_and_their_signals_as_they_were():
    class Extended(CleaningSettings):
        added: Annotated[str, Effect(before="keep")] = "exclude"

    old = Extended(**Extended.complete_stored(CleaningSettings().model_dump()))
    new = Extended(**Extended.complete_stored(Extended().model_dump()))
    assert (old.added, new.added) == ("keep", "exclude")
    assert key(cleaning=old) == key() != key(cleaning=new)


@pytest.mark.parametrize("settings", [CleaningSettings, InputSettings, Recording])
def test_no_field_of_ours_is_merely_assumed_to_be_off(settings):
    # `keep_sleep = False` would look off, and yet change every signal.
    assumed = [
        name
        for name, field in settings.model_fields.items()
        if not field.get_default(call_default_factory=True)
        and not any(isinstance(item, Effect) for item in field.metadata)
    ]
    assert not assumed, "annotate these with an Effect"


def test_a_new_sidecar_counts_by_its_content():
    class Extended(Recording):
        marks_file: Annotated[Path | None, NO_EFFECT] = None

    assert source_files(Extended(**PLAIN, marks_file="m.tsv")) == [PLAIN["file"], Path("m.tsv")]

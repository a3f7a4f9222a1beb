import pytest
from support.cleaning import resting

from eegdx.pipeline.cleaning import CleaningSettings, preprocess
from eegdx.pipeline.errors import InputError


def test_full_cleaning_uses_every_setting():
    used = CleaningSettings(asr_action="remove", slow_eyes=True).in_effect(False)
    assert set(used) == set(CleaningSettings.model_fields)


@pytest.mark.parametrize(
    ("base", "idle"),
    [
        ({"mode": "none"}, {"asr_cutoff": 5, "lowpass_hz": 30, "seed": 1}),
        ({"mode": "filter"}, {"asr": False, "eye_threshold": 0.5}),
        ({"asr": False}, {"asr_cutoff": 5, "asr_action": "remove"}),
        ({"ica": False}, {"seed": 1, "muscle_threshold": 0.5}),
        ({"notch": False}, {"mains_hz": 60}),
    ],
)
def test_idle_settings_are_not_in_effect(base, idle):
    changed = CleaningSettings(**base, **idle)
    assert changed.in_effect(False) == CleaningSettings(**base).in_effect(False)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"cutof": 3}, "cutof"),
        ({"highpass_hz": 50}, "must be below"),
        ({"asr_cutoff": float("nan")}, "asr_cutoff"),
    ],
)
def test_a_bad_setting_is_named(overrides, message):
    with pytest.raises(InputError, match=message):
        preprocess(resting(), **overrides)

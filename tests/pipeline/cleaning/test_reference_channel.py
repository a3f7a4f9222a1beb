import numpy as np
import pytest
from support.cleaning import energy, resting

from eegdx.pipeline.cleaning import CleaningSettings, clean_recording, find_bad_channels, preprocess
from eegdx.pipeline.simulation import add_blinks, add_muscle


def against(raw, channel):
    raw = raw.copy()
    raw[:, :] = raw.get_data() - raw.get_data(channel)
    raw.info["description"] = f"reference={channel}"
    return raw


@pytest.mark.parametrize("channel", ["Cz", "Fp1", "O2"])
@pytest.mark.parametrize("mode", ["none", "filter", "full"])
def test_the_reference_channel_comes_back_with_the_average(channel, mode):
    settings = CleaningSettings(mode=mode, max_bad_channels=0)
    cleaned, quality = clean_recording(against(resting(), channel), settings)
    assert quality.bad_channels == {}
    expected = clean_recording(resting(), settings)[0]
    np.testing.assert_allclose(cleaned.get_data(), expected.get_data(), atol=1e-12)


def test_it_is_harmless_to_asr_and_ica_and_stays_zero_in_its_own_reference():
    dirty = against(add_muscle(add_blinks(resting(40), per_minute=20)), "Cz")
    cleaned, quality = clean_recording(dirty, CleaningSettings(reference="as-is"))
    assert quality.asr_share > 0
    assert quality.ica_components == 18
    assert not cleaned.get_data("Cz").any()
    assert find_bad_channels(cleaned) == {}
    truth = preprocess(resting(40), mode="filter").get_data()
    added = preprocess(dirty, mode="filter").get_data() - truth
    assert energy(preprocess(cleaned, mode="none").get_data() - truth) < 0.3 * energy(added)


def test_it_helps_to_interpolate_a_neighbour():
    result, expected = (
        clean_recording(raw.drop_channels("C3"), already_cleaned=True)[0].get_data()
        for raw in (against(resting(), "Cz"), resting())
    )
    np.testing.assert_allclose(result, expected, atol=1e-9)


@pytest.mark.parametrize("description", [None, "reference=Pz", "reference: Cz"])
def test_zeros_are_flat_unless_they_are_the_named_reference(description):
    raw = against(resting(), "Cz")
    raw.info["description"] = description
    assert find_bad_channels(raw) == {"Cz": "flat"}

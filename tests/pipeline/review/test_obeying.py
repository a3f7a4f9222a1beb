"""A person's word wins over the automatic cleaning, in both directions."""

import numpy as np
import pytest
from support.cleaning import annotated, resting

from eegdx.pipeline.cleaning import CleaningSettings, Corrections, clean_recording
from eegdx.pipeline.cleaning.chosen_components import find_component, with_chosen_maps
from eegdx.pipeline.cleaning.corrections import ComponentChoice
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.spans import usable_spans

FILTER = CleaningSettings(mode="filter", reference="as-is")


def test_a_channel_is_interpolated_or_kept_as_told():
    raw = resting()
    noise = np.random.default_rng(0).normal(0, 400e-6, raw.n_times)
    raw.apply_function(lambda x: noise, picks="P3").info["bads"] = ["O1"]
    assert clean_recording(raw, FILTER)[1].bad_channels == {"O1": "marked", "P3": "noisy"}
    told = Corrections(bad_channels=("T3",), good_channels=("O1", "P3"))
    cleaned, quality = clean_recording(raw, FILTER, corrections=told)
    assert quality.bad_channels == {"T3": "marked in review"}
    assert cleaned.get_data("P3").std() > 100e-6


def test_marking_a_channel_rescues_a_recording_with_too_many_bad_ones():
    raw = resting().drop_channels(["Fz", "Cz", "Pz"]).apply_function(lambda x: 0 * x, picks="T3")
    with pytest.raises(InputError, match="4 of 19 channels"):
        clean_recording(raw, FILTER)
    _, quality = clean_recording(raw, FILTER, corrections=Corrections(bad_channels=("T3",)))
    assert set(quality.bad_channels) == {"Fz", "Cz", "Pz", "T3"}


def test_a_good_segment_lifts_the_files_marks_but_no_join_and_no_gap():
    raw = annotated(resting(), (1, 4, "BAD_photic"), (3, 0, "BAD_boundary"), (6, 1, "BAD_nan"))
    told = Corrections(good_segments=((2, 7),), bad_segments=((8, 8.5),))
    cleaned, quality = clean_recording(raw, FILTER, corrections=told)
    seconds = (usable_spans(cleaned) / 250).tolist()
    assert seconds == [[0, 1], [2, 3], [3, 6], [7, 8], [8.5, 10]]
    assert quality.left_out["marked in review"] == [(8, 8.5)]
    assert len(raw.annotations) == 3


@pytest.mark.parametrize("action", ["repair", "remove"])
def test_a_good_segment_is_neither_left_out_nor_repaired(action):
    raw = resting(seconds=40, sfreq=128)
    step = 900e-6 * (abs(raw.times - 20.5) < 0.4)
    raw.apply_function(lambda x: x + step, picks="P4")
    settings = CleaningSettings(ica=False, reference="as-is", asr_action=action)
    assert "electrode steps" in clean_recording(raw, settings)[1].left_out
    cleaned, quality = clean_recording(
        raw, settings, corrections=Corrections(good_segments=((16, 25),))
    )
    changed = [*quality.asr_repaired, *(s for spans in quality.left_out.values() for s in spans)]
    assert not [span for span in changed if span[0] < 25 and span[1] > 16]
    filtered, inside = clean_recording(raw, FILTER)[0], {"tmin": 19, "tmax": 22}
    np.testing.assert_allclose(cleaned.get_data(**inside), filtered.get_data(**inside), atol=2e-6)


def test_a_component_is_followed_by_its_map_and_not_by_its_number():
    raw, settings = resting(seconds=30, sfreq=128), CleaningSettings(asr=False)
    before, quality = clean_recording(raw, settings)
    found = quality.decomposition
    weights = dict(zip(found.channels, found.maps[0], strict=True))
    nowhere = dict(zip(found.channels, np.resize([1.0, -1, 0], 19), strict=True))
    choices = (
        ComponentChoice(name="IC7", remove=True, weights=weights),
        ComponentChoice(name="IC1", remove=True, weights=nowhere),
    )
    after, corrected = clean_recording(raw, settings, corrections=Corrections(components=choices))
    removed = {item.index for item in corrected.removed_components}
    assert removed == {0, *(item.index for item in quality.removed_components)}
    assert corrected.unmatched_components == ["IC1"]
    pattern = np.linalg.svd(before.get_data() - after.get_data(), full_matrices=False)[0][:, 0]
    assert abs(np.corrcoef(pattern, found.maps[0])[0, 1]) > 0.999


def test_a_map_that_fits_two_components_alike_fits_neither():
    rng, names = np.random.default_rng(0), list("abcdefghij")
    wanted, other, change = rng.normal(size=(3, 10))
    weights = dict(zip(names, wanted, strict=True))
    assert find_component(weights, names, [other, -2 * wanted]) == 1
    assert find_component(weights, names, [wanted + 0.1 * change, wanted - 0.1 * change]) is None


def test_a_source_that_a_new_decomposition_spreads_out_is_separated_by_its_map():
    rng, names = np.random.default_rng(0), list("abcdefghijkl")
    maps = rng.normal(size=(12, 11))
    maps -= maps.mean(axis=0)
    turn = np.eye(11)
    turn[:2, :2] = [[0.8, -0.6], [0.6, 0.8]]
    true, found = np.linalg.pinv(maps), turn @ np.linalg.pinv(maps)
    weights = dict(zip(names, maps[:, 0], strict=True))
    assert find_component(weights, names, np.linalg.pinv(found).T) is None
    choices = [ComponentChoice(name="IC0", remove=x, weights=weights) for x in (False, True)]
    unmixing = with_chosen_maps(found, maps @ maps.T, names, choices)
    index = find_component(weights, names, np.linalg.pinv(unmixing).T)
    np.testing.assert_allclose(unmixing[index], true[0], atol=1e-9)
    np.testing.assert_allclose(unmixing[2:], true[2:], atol=1e-9)

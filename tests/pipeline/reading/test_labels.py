import numpy as np
import pytest
from pydantic import ValidationError
from support.eeg_files import microvolts, write_edf

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, InputSettings, read_recording

NEWER = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
GRID = [f"{letter}{number}" for letter in "ACF" for number in range(1, 17)]


@pytest.fixture
def read(tmp_path):
    return lambda labels, **options: read_recording(
        write_edf(tmp_path / "x.edf", labels=labels), **options
    )


@pytest.mark.parametrize(
    ("spell", "reference"),
    [
        ("EEG {}-REF".format, "common"),
        (lambda name: f"EEG {name.upper()}-LE", "linked ears"),
        ("{}-AVG".format, "average"),
        ("{}-A1".format, "A1"),
        ("{}-A1+A2".format, "linked ears"),
        ("EEG{}_REF".format, "common"),
        ("{}:M2".format, "M2"),
        (lambda name: f"{name}-A{1 if name[-1] in '1357' else 2}", "A1/A2"),
        (str.upper, "unknown"),
        (lambda name: name.ljust(4, "."), "unknown"),
        (lambda name: NEWER.get(name, name), "unknown"),
    ],
)
def test_any_spelling_and_order_gives_the_canonical_channels(read, spell, reference):
    order = np.random.default_rng(0).permutation(19)
    raw = read([spell(CHANNELS[index]) for index in order])
    assert raw.ch_names == list(CHANNELS)
    np.testing.assert_allclose(raw.get_data()[order] * 1e6, microvolts(), atol=1e-6)
    assert raw.info["description"] == f"reference: {reference}"


def test_other_channels_are_left_out_of_the_eeg(read):
    others = ["EEG EKG1-REF", "EEG PHOTIC-REF", "EEG A2-A1", "EEG A1-REF", "EEG 26-REF", "Status"]
    labels = [*others, "Fp1 quality", "F30", *CHANNELS]
    assert read(labels).ch_names == list(CHANNELS)
    raw = read(labels, keep_extras=True)
    assert raw.ch_names[19:] == ["EKG", "Photic", "A1"]
    assert raw.get_channel_types() == ["eeg"] * 19 + ["ecg", "misc", "misc"]
    expected = microvolts(n_channels=len(labels))[[0, 1, 3]]
    np.testing.assert_allclose(raw.get_data()[19:] * 1e6, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["Fp1-F7", "F7-T3", "T3-T5", "Fz-Cz"], "bipolar.*Fp1-F7"),
        (["EEG Fp1-F7", *CHANNELS[1:]], "bipolar.*Fp1-F7"),
        (["T3/P7", "T4-T6"], "bipolar"),
        (["FP1_F7", "F7_T3"], "bipolar"),
        ([*CHANNELS, "T7"], r"T3 is there twice \(T3, T7\)"),
        ([*CHANNELS, "Cz"], "Cz is there twice"),
        (GRID, "grid.*input.channel_map"),
        (["X1", "X2"], "no 10-20 montage"),
    ],
)
def test_montages_that_would_be_misread_are_refused(read, labels, message):
    with pytest.raises(InputError, match=f"x.edf.*{message}"):
        read(labels)


def test_a_derived_pair_beside_all_channels_is_ignored(read):
    raw = read(["Fp1-F7", *CHANNELS])
    np.testing.assert_allclose(raw.get_data() * 1e6, microvolts(n_channels=20)[1:], atol=1e-6)


def test_all_channels_against_one_scalp_electrode_are_referential(read):
    raw = read([f"{name}-Cz" for name in CHANNELS if name != "Cz"])
    assert raw.ch_names == list(CHANNELS)
    assert raw.info["description"].startswith("reference=Cz;")


def test_a_mapped_grid_gives_only_the_mapped_channels(read):
    raw = read(GRID, channel_map="a1=Fp1,C3=O2")
    assert raw.ch_names == ["Fp1", "O2"]
    expected = microvolts(n_channels=48)[[0, GRID.index("C3")]]
    np.testing.assert_allclose(raw.get_data() * 1e6, expected, atol=1e-6)


def test_a_map_resolves_a_channel_that_is_there_twice(read):
    assert read([*CHANNELS, "T7"], channel_map={"T7": "none"}).ch_names == list(CHANNELS)


def test_a_subset_comes_in_canonical_order(read):
    assert read(CHANNELS, channels="o1, T7, Fp2").ch_names == ["Fp2", "O1", "T3"]


@pytest.mark.parametrize(
    "options",
    [{"channels": "Fp9"}, {"channel_map": "A1=Fp9"}, {"channel_map": "A1"}, {"sfreq": "nan"}],
)
def test_mistyped_settings_are_refused(options):
    with pytest.raises(ValidationError):
        InputSettings(**options)


@pytest.mark.parametrize(
    "form",
    ["{0}/{1}", "{1}/{0}", "EEG {0}-{1}", "{1} ({0})", "{0}_{1}", "EEG {0}/{1}-REF", "{0}{1}-A1"],
)
def test_both_names_of_a_channel_are_that_channel(read, form):
    raw = read([form.format(name, NEWER[name]) if name in NEWER else name for name in CHANNELS])
    np.testing.assert_allclose(raw.get_data() * 1e6, microvolts(), atol=1e-6)

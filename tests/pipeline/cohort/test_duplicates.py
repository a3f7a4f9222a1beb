import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfilt
from support.eeg_files import microvolts

from eegdx.pipeline.cohort.duplicates import among_known, find_duplicates
from eegdx.pipeline.cohort.signature import shortened, signal_signature, without_pairs
from eegdx.pipeline.reading import CHANNELS, read_recording

RATE = 128
CHANGES = {
    "identical": lambda x: (x, RATE),
    "scaled and inverted": lambda x: (x * -1e-6, RATE),
    "offset": lambda x: (x + 1000 * np.arange(19)[:, None], RATE),
    "coarsely rounded": lambda x: (np.round(x / 1.7), RATE),
    "re-referenced": lambda x: (x - x[17], RATE),
    "cropped": lambda x: (x[:, 777 : 777 + 25 * RATE], RATE),
    "with a piece cut out": lambda x: (np.delete(x, slice(3000, 4001), axis=1), RATE),
    "resampled": lambda x: (resample_poly(x, 25, 16, axis=1), 200),
}


def sign(data, sfreq=RATE):
    return signal_signature(data, sfreq, CHANNELS)


def groups(signals):
    return find_duplicates({str(number): sign(data) for number, data in enumerate(signals)})


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_copy_is_found_among_others(change):
    signals = {name: microvolts(60, seed, sfreq=RATE) for seed, name in enumerate("abc")}
    prints = {name: sign(data) for name, data in signals.items()}
    assert find_duplicates(prints | {"copy": sign(*CHANGES[change](signals["b"]))}) == [
        ["b", "copy"]
    ]


@pytest.mark.parametrize("change", [*CHANGES, "filtered"])
def test_a_changed_copy_is_found_on_any_six_channels(change):
    signals = {name: microvolts(60, seed, sfreq=RATE) for seed, name in enumerate("abc")}
    known = {name: sign(data) for name, data in signals.items()}
    causal = butter(4, (2, 30), "bandpass", fs=RATE, output="sos")
    data, sfreq = CHANGES.get(change, lambda x: (sosfilt(causal, x), RATE))(signals["b"])
    rng = np.random.default_rng(0)
    for rows in (rng.permutation(19)[:6] for _ in range(10)):
        copy = signal_signature(data[rows], sfreq, [CHANNELS[row] for row in rows])
        assert find_duplicates(known | {"copy": copy}) == [["b", "copy"]]


def test_a_card_knows_any_part_of_a_long_recording_and_an_older_card_a_whole_copy():
    data = microvolts(400, sfreq=RATE)
    whole = sign(data)
    assert len(shortened(whole)) < len(whole) / 8
    for start in range(0, 400 * RATE, 100 * RATE):
        part = signal_signature(data[2:, start : start + 40 * RATE], RATE, CHANNELS[2:])
        assert among_known([part], [shortened(whole)]) == [True]
    other = sign(microvolts(40, seed=1, sfreq=RATE))
    found = among_known([other, sign(data[:, 999:]), "", other], [without_pairs(whole)])
    assert found == [False, True, False, False]


def test_five_copies_are_one_group_however_short():
    one, other = microvolts(1, seed=1), microvolts(1, seed=2)
    assert groups([one, other, one, 2 * one, one, one]) == [["0", "2", "3", "4", "5"]]


def test_different_signals_are_never_grouped():
    assert groups(microvolts(60, seed, sfreq=RATE) for seed in range(40)) == []
    assert find_duplicates({}) == []


@pytest.mark.parametrize("noise", [1, 0.1])
@pytest.mark.parametrize("shared", ["blinks", "rhythms"])
def test_shared_artefacts_and_rhythms_are_no_false_alarm(shared, noise):
    time, channel = np.arange(60 * RATE) / RATE, np.arange(19)[:, None]
    common = {
        "blinks": channel * np.exp(-(((time % 3.3 - 1) / 0.08) ** 2)),
        "rhythms": np.sin(2 * np.pi * 10 * time + channel)
        + np.sin(2 * np.pi * 6.3 * time + 2 * channel),
    }[shared]
    rng = np.random.default_rng(0)
    assert groups(common + noise * rng.normal(size=common.shape) for _ in range(6)) == []


def test_real_eeg(shared_data):
    one, other = (
        read_recording(shared_data / f"recordings/eegmat-Subject0{n}_1.edf").get_data()
        for n in "01"
    )
    prints = {
        "first half": sign(one[:, :45_000], 500),
        "second half": sign(one[:, 45_000:], 500),
        "other": sign(other, 500),
        "excerpt": sign(resample_poly(other[:, 12_345:27_345], 1, 4, axis=1), 125),
    }
    assert find_duplicates(prints) == [["other", "excerpt"]]

"""Electrodes that record one signal are named, and those that only share much are not."""

import numpy as np
import pytest
from support.cleaning import bare, resting
from support.runs import eegdx

from eegdx.pipeline.cleaning import CleaningSettings, clean_recording
from eegdx.pipeline.reading import CHANNELS, read_recording
from eegdx.reports.sections.quality import find_flags


def bridged(groups, noise_uv=0.1, start=0):
    x = resting().get_data()
    for group in groups:
        rows = [CHANNELS.index(name) for name in group]
        x[rows, start:] = x[rows, start:].mean(axis=0)
    return x + np.random.default_rng(0).normal(0, 1e-6 * noise_uv, x.shape)


def found(x, mode="none"):
    quality = clean_recording(bare(x, list(CHANNELS)), CleaningSettings(mode=mode))[1]
    return sorted(map(sorted, quality.bridged_channels))


@pytest.mark.parametrize("noise_uv", [0, 0.1, 0.5])
@pytest.mark.parametrize(
    "groups",
    [[["Fp1", "O2"]], [["C4", "F4"], ["O1", "P3", "T5"]], [["C3", "C4", "Cz", "F3", "Fz", "Pz"]]],
)
def test_each_group_is_named(groups, noise_uv):
    assert found(bridged(groups, noise_uv)) == groups


def test_a_bridge_shows_through_offsets_drift_and_hum_and_when_it_forms_halfway():
    x = bridged([["O1", "O2"]], start=resting().n_times // 2)
    seconds, gains = resting().times, np.random.default_rng(1).normal(size=(3, 19, 1))
    x += 1e-3 * gains[0] + 1e-6 * gains[1] * seconds + 2e-5 * gains[2] * np.sin(314 * seconds)
    assert found(x, "filter") == [["O1", "O2"]]


def test_a_large_common_signal_flat_channels_and_a_dropout_are_no_bridge():
    x = bridged([])
    assert found(x + 30 * x[0, ::-1]) == []
    x[[3, 4]] = 0
    x[:, : x.shape[1] // 2] = 0
    assert found(x) == []


def test_inspect_and_the_report_name_it(tmp_path):
    raw = bare(bridged([["P3", "O1"]]), list(CHANNELS))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert "P3 = O1" in eegdx("inspect", tmp_path / "a_raw.fif", "--jobs", 1).out
    quality = clean_recording(raw, CleaningSettings(mode="none"))[1]
    assert "bridged electrodes" in find_flags([quality.model_dump()])[0]


def test_real_recordings_agree_with_mne(shared_data):
    from mne.preprocessing import compute_bridged_electrodes

    groups = []
    for path in sorted((shared_data / "recordings").glob("eegmat-*.edf")):
        raw = read_recording(path).load_data()
        pairs = compute_bridged_electrodes(raw, verbose="error")[0]
        expected = sorted(sorted(raw.ch_names[row] for row in pair) for pair in pairs)
        ours = clean_recording(raw, CleaningSettings(mode="none"))[1].bridged_channels
        assert sorted(map(sorted, ours)) == expected
        groups += expected
    assert groups == [["F4", "Fz"]]

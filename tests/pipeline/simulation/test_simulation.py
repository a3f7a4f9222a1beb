import numpy as np
import pytest
from scipy import signal
from support.cleaning import bare, power_at, resting

from eegdx.pipeline.cohort import read_cohort
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, read_recording
from eegdx.pipeline.simulation import (
    add_blinks,
    add_eye_movements,
    add_mains,
    add_muscle,
    add_slow_bursts,
    add_slow_eye_movements,
    simulate_recording,
    write_cohort,
)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_the_cohort_reads_back_as_simulated_raw_eeg(tmp_path):
    cohort = read_cohort(write_cohort(tmp_path, per_class=2, seconds=4, classes=["FTD", "CN"]))
    assert cohort.simulated
    assert [recording.diagnosis for recording in cohort.recordings] == ["FTD", "CN"] * 2
    first = cohort.recordings[0]
    assert (first.line_freq, first.already_cleaned) == (50, False)
    assert 58 <= first.age <= 82
    raw = read_recording(first.file)
    assert (raw.ch_names, raw.n_times) == (list(CHANNELS), 1000)
    assert 5e-6 < raw.get_data().std() < 100e-6
    assert power_at(raw, 50) > 20 * power_at(raw, 42)


def test_the_seed_decides_the_bytes_and_an_earlier_simulation_leaves_no_trace(tmp_path):
    write_cohort(tmp_path / "a", per_class=2, seconds=2)
    a, b, c = (
        contents(write_cohort(tmp_path / name, per_class=1, seconds=2, seed=seed))
        for name, seed in (("a", 1), ("b", 1), ("c", 2))
    )
    assert a == b != c


def test_other_data_is_never_overwritten(tmp_path):
    (tmp_path / "participants.tsv").write_bytes(b"real")
    with pytest.raises(InputError, match="holds something else"):
        write_cohort(tmp_path, per_class=1, seconds=2)
    assert list(contents(tmp_path).values()) == [b"real"]


@pytest.mark.parametrize(
    "bad", [{"classes": ["PD"]}, {"per_class": 0}, {"seconds": 2.5}, {"sfreq": 10}, {"spread": -1}]
)
def test_an_impossible_request_writes_nothing(bad, tmp_path):
    with pytest.raises(InputError):
        write_cohort(tmp_path / "new", **bad)
    assert not (tmp_path / "new").exists()


def test_alpha_is_posterior_and_dementia_is_slower():
    def bands(diagnosis, seed):
        raw = simulate_recording(diagnosis, seconds=20, sfreq=100, seed=seed, artefacts=False)
        power = signal.welch(raw.get_data(["O1", "Fp1"]), 100, nperseg=100)[1]
        return power[:, 4:8].sum(axis=1), power[:, 8:13].sum(axis=1)

    healthy, ill = (np.array([bands(name, seed) for seed in range(4)]) for name in ("CN", "AD"))
    assert (healthy[:, 1, 0] > 2 * healthy[:, 1, 1]).all()
    assert (ill[:, 0, 0] / ill[:, 1, 0] > 2 * healthy[:, 0, 0] / healthy[:, 1, 0]).all()


@pytest.mark.parametrize(
    ("add", "channels", "band"),
    [
        (add_blinks, "Fp1 Fp2", (0, 5)),
        (add_eye_movements, "Fp1 Fp2 F7 F8", (0, 5)),
        (add_slow_eye_movements, "F7 F8", (0, 1.2)),
        (add_slow_bursts, "Fp1 Fp2 F3 F4 Fz", (1.5, 3)),
        (add_muscle, "T3 T4 T5 T6 F7 F8", (20, 125)),
        (add_mains, " ".join(CHANNELS), (49, 51)),
    ],
)
def test_each_artefact_has_its_place_and_band_in_a_raw_without_montage(add, channels, band):
    raw = bare(resting().get_data(), list(CHANNELS))
    artefact = add(raw).get_data() - raw.get_data()
    freqs, power = signal.periodogram(artefact, 250)
    assert CHANNELS[power.sum(axis=1).argmax()] in channels.split()
    assert power[:, (freqs >= band[0]) & (freqs <= band[1])].sum() > 0.85 * power.sum()
    np.testing.assert_array_equal(raw.get_data(), resting().get_data())


@pytest.mark.parametrize(("spread", "low", "high"), [({}, 0.99, 1), ({"spread": 0.6}, 0.75, 0.95)])
def test_the_spread_decides_how_far_classes_overlap(spread, low, high):
    def slowing(diagnosis, seed):
        raw = simulate_recording(
            diagnosis, seconds=8, sfreq=50, seed=seed, artefacts=False, **spread
        )
        power = signal.welch(raw.get_data(["P3", "P4", "O1", "O2"]), 50, nperseg=50)[1]
        return power[:, 4:8].sum() / power[:, 8:14].sum()

    healthy = np.array([slowing("CN", seed) for seed in range(30)])
    ill = np.array([slowing("AD", seed) for seed in range(30, 60)])
    assert low <= (ill[:, None] > healthy).mean() <= high

import numpy as np
import pytest
from mne_denoise.asr import fit_rms_distribution, process_asr
from support.cleaning import annotated, energy, resting
from support.studies import make_run

from eegdx.pipeline.cleaning import CleaningSettings, asr, band_pass, clean_recording, repair_bursts
from eegdx.pipeline.cleaning.asr_calibration import fit_amplitudes
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.spans import usable_spans
from eegdx.pipeline.simulation import add_muscle
from eegdx.reports.sections import methods


@pytest.mark.parametrize(("sfreq", "channels", "batch"), [(250, 8, 256), (95, 5, 7), (128, 6, 1)])
def test_fast_asr_equals_the_librarys(sfreq, channels, batch, monkeypatch):
    monkeypatch.setattr(asr, "_WINDOWS_AT_ONCE", batch)
    raw = add_muscle(resting(20, sfreq), per_minute=12, microvolts=300)
    x = raw.get_data()[-channels - 3 : -3, :-7] * 1e6
    x[0, :9] += 900
    x[1, -9:] += 900
    ours, theirs = asr.calibrate(x, sfreq, 17), asr.calibrate_slowly(x, sfreq, 17)
    np.testing.assert_allclose(np.linalg.norm(ours.T, axis=1), theirs.thresholds, rtol=1e-9)
    np.testing.assert_allclose(ours.M, theirs.M, atol=1e-9)
    expected, diagnostics = process_asr(x, sfreq, theirs, verbose="error")
    for reconstruct, state in ((asr.reconstruct, ours), (asr.reconstruct_slowly, theirs)):
        result = x.copy()
        touched = reconstruct(result, sfreq, state, np.eye(channels), np.eye(channels))
        assert 0.1 < touched.mean() < 0.99
        np.testing.assert_array_equal(touched, diagnostics["sample_mask"])
        np.testing.assert_allclose(result, expected, atol=1e-6)


@pytest.mark.parametrize("windows", [1, 2, 5, 25, 150, 1700])
def test_the_batched_fit_equals_the_librarys(windows):
    rng = np.random.default_rng(windows)
    plain = rng.lognormal(2, 0.3, windows)
    faulty = plain * rng.choice([0, 1, 30], windows, p=[0.1, 0.6, 0.3])
    amplitudes = np.array([plain, faulty, plain.round(), np.full(windows, 3.0)])
    expected = [fit_rms_distribution(row) for row in amplitudes]
    np.testing.assert_allclose(np.transpose(fit_amplitudes(amplitudes)), expected, rtol=1e-10)


@pytest.mark.parametrize("stored_as_average", [False, True])
def test_bursts_go_and_the_rest_stays(stored_as_average):
    clean = band_pass(annotated(resting(30), (12, 0, "boundary")), lowpass_hz=0)
    dirty = add_muscle(clean, microvolts=100)
    quiet = (
        np.convolve((dirty.get_data() != clean.get_data()).any(axis=0), np.ones(400), "same") == 0
    )
    if stored_as_average:
        for raw in (clean, dirty):
            raw.set_eeg_reference(verbose="error").apply_function(lambda x: x.round(7))
    left = repair_bursts(dirty).get_data() - clean.get_data()
    assert energy(left) < 0.1 * energy(dirty.get_data() - clean.get_data())
    assert energy(left[:, quiet]) < 0.02 * energy(clean.get_data()[:, quiet])


def test_removal_leaves_out_what_would_be_repaired_and_changes_nothing_else():
    dirty = add_muscle(resting(40, 100), per_minute=6, microvolts=300)

    def clean(**options):
        plain = {"ica": False, "lowpass_hz": 0, "step_uv": 0, "reference": "as-is"}
        return clean_recording(dirty, CleaningSettings(**plain, **options))

    filtered = clean(asr=False)[0].get_data()
    repaired, of_repair = clean()
    removed, quality = clean(asr_action="remove")
    kept = np.zeros(dirty.n_times, dtype=bool)
    for start, stop in usable_spans(removed):
        kept[start:stop] = True
    changed = (repaired.get_data() != filtered).any(axis=0)
    assert changed.any() and not (changed & kept).any()
    np.testing.assert_array_equal(removed.get_data(), np.where(kept, filtered, 0))
    assert quality.asr_share == of_repair.asr_share == pytest.approx(changed.mean(), abs=0.005)
    seconds = np.diff(quality.left_out["bursts found by ASR"]).sum()
    assert seconds == pytest.approx(40 * quality.asr_share, abs=0.01)
    assert 60 * quality.usable_minutes == pytest.approx(kept.sum() / 100)
    np.testing.assert_allclose(
        quality.spectrum.after_db[4:], quality.spectrum.before_db[4:], atol=1
    )
    with pytest.raises(InputError, match=r"usable.*exceed ASR's threshold"):
        clean(asr_action="remove", min_usable_s=39.9)


def test_a_library_whose_state_has_changed_reconstructs_and_is_credited(monkeypatch):
    monkeypatch.setattr(asr, "_STATE_FIELDS", ("gone",))
    quality = clean_recording(resting(31, 100), CleaningSettings(ica=False))[1]
    run = make_run([], 2, quality={0: quality.model_dump()})
    assert "the reconstruction was also mne-denoise's" in " ".join(methods.paragraphs(run))

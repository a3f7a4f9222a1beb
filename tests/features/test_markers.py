import numpy as np
import pytest
from scipy import signal, stats
from support.signals import mixed_noise, sine

from eegdx import features


def test_log_psd_and_entropy_match_scipy():
    x = mixed_noise(3, 1280)
    _, density = signal.welch(x, 128, "hann", 256)
    bins = density[:, 2:60]
    hertz = bins.reshape(3, 29, 2).mean(axis=-1).T
    np.testing.assert_allclose(features.log_psd(x, 128, relative=False), np.log10(hertz))
    np.testing.assert_allclose(features.log_psd(x, 128), np.log10(hertz / hertz.sum(axis=0)))
    entropy = stats.entropy(bins, axis=-1) / np.log(58)
    np.testing.assert_allclose(features.spectral_entropy(x, 128), entropy)


def test_slowing_ratios_of_four_sines():
    x = sum(amplitude * sine(hz, 4, 100) for amplitude, hz in [(4, 2), (3, 6), (2, 10), (1, 20)])
    np.testing.assert_allclose(features.slowing_ratios([x], 100)[:, 0], [9 / 4, 16 / 4, 25 / 5])


@pytest.mark.parametrize("method", ["peak", "centroid"])
def test_peak_alpha_frequency_is_found_between_bins(method):
    rhythms = [7.3, 9.0, 10.85]
    x = [sine(hz, 10, 95) + 3 * sine(2, 10, 95) for hz in rhythms]
    np.testing.assert_allclose(
        features.peak_alpha_frequency(x, 95, method=method), rhythms, atol=0.02
    )


def test_aperiodic_slope_ignores_the_alpha_peak():
    white = np.fft.rfft(np.random.default_rng(0).standard_normal(30_000))
    hertz = np.maximum(np.fft.rfftfreq(30_000, 1 / 100), 0.5)
    x = np.fft.irfft([white * hertz ** (slope / 2) for slope in (0, -1, -2)]) + sine(8, 300, 100)
    np.testing.assert_allclose(features.aperiodic_slope(x, 100), [0, -1, -2], atol=0.08)


@pytest.mark.parametrize("sfreq", [250, 1000])
def test_hjorth_parameters_of_two_sines(sfreq):
    x = 2 * sine(3, 10, sfreq) + 2 * sine(4, 10, sfreq)
    second, fourth = (3**2 + 4**2) / 2, (3**4 + 4**4) / 2
    expected = [4, np.sqrt(second), np.sqrt(fourth) / second]
    np.testing.assert_allclose(features.hjorth_parameters([x], sfreq)[:, 0], expected, rtol=2e-3)


def test_permutation_entropy_of_a_worked_series():
    # Its five triples rise twice, end lowest twice, and dip in the middle once.
    found = features.permutation_entropy([[4, 7, 9, 10, 6, 11, 3], range(7)], 1)
    np.testing.assert_allclose(found, [stats.entropy([2, 2, 1]) / np.log(6), 0])


def test_permutation_entropy_matches_counting_by_sorting():
    x = mixed_noise(2, 500).round()
    expected = []
    for channel in x:
        patterns = [np.argsort(channel[i : i + 7 : 2], kind="stable") for i in range(494)]
        counts = np.unique(patterns, axis=0, return_counts=True)[1]
        expected.append(stats.entropy(counts) / np.log(24))
    np.testing.assert_allclose(
        features.permutation_entropy(x, 100, order=4, delay_s=0.02), expected
    )

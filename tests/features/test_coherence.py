import tracemalloc

import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_time
from support.signals import mixed_noise, sine

from eegdx.features import FlatChannelWarning, coherence_matrices, frame_signal, spectral_coherence
from eegdx.features.wavelets import Morlet, convolved_cross_spectra, projected_cross_spectra


@pytest.mark.parametrize(
    ("sfreq", "seconds"), [(95, 2), (95, 2.01), (249.9, 2), (500, 2), (1024, 2), (128, 20)]
)
def test_matches_mne_connectivity(sfreq, seconds):
    x = mixed_noise(3, 4, round(sfreq * seconds))
    x[1, 0] += 1e4
    x[2] += 200 * sine(46, seconds, sfreq)
    wavelets = {"freqs": np.array([2.0, 6, 10, 18, 35]), "n_cycles": np.array([2, 4, 7, 7, 7])}
    result = spectral_connectivity_time(
        x, method="coh", mode="cwt_morlet", sfreq=sfreq, verbose="error", **wavelets
    )
    lower = np.moveaxis(result.get_data("dense"), -1, 1)
    pairs = lower + lower.swapaxes(-1, -2)
    np.testing.assert_allclose(coherence_matrices(x, sfreq), pairs + np.eye(4), atol=1e-4)
    np.testing.assert_allclose(spectral_coherence(x, sfreq), pairs.sum(axis=-1) / 3, atol=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_projection_equals_convolution_for_any_wavelet(seed):
    rng = np.random.default_rng(seed)
    wavelets = (Morlet(rng.uniform(4, 60), rng.uniform(1, 8), 128),)
    x = mixed_noise(2, 3, rng.integers(420, 600), seed=seed)
    plain = convolved_cross_spectra(x, wavelets)
    tolerance = 1e-5 * np.abs(plain).max()
    np.testing.assert_allclose(projected_cross_spectra(x, wavelets), plain, atol=tolerance)


def test_gain_of_a_channel_does_not_matter():
    x = mixed_noise(3, 256)
    scaled = spectral_coherence(x * [[1e-12], [-1], [1e6]], 128)
    np.testing.assert_allclose(scaled, spectral_coherence(x, 128), atol=1e-5)


def test_a_flat_channel_does_not_lower_the_others():
    x = mixed_noise(3, 256)
    with pytest.warns(FlatChannelWarning, match="channel 3"):
        found = spectral_coherence(np.vstack([x, np.full(256, 7.0)]), 128)
    np.testing.assert_allclose(found[:, :3], spectral_coherence(x, 128), atol=1e-5)


def test_working_memory_does_not_grow_with_the_recording():
    def peak(seconds):
        x = mixed_noise(8, 500 * seconds).astype(np.float32)
        tracemalloc.start()
        result = spectral_coherence(frame_signal(x, 500))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most - result.nbytes

    peak(2)  # the set-up is cached from here on
    assert peak(600) < 1.1 * peak(100)


@pytest.mark.parametrize(
    ("shape", "settings", "message"),
    [
        ((1, 256), {"sfreq": 128}, "2 channels"),
        ((2, 128), {"sfreq": 128}, "longest wavelet"),
        ((2, 128), {"sfreq": 64}, "Nyquist"),
        ((2, 256), {"sfreq": 128, "frequencies": [10, 20]}, "as many cycles"),
        ((2, 256), {"sfreq": 128, "cycles": 0}, "above 0"),
    ],
)
def test_impossible_requests_are_refused(shape, settings, message):
    with pytest.raises(ValueError, match=message):
        spectral_coherence(mixed_noise(*shape), **settings)

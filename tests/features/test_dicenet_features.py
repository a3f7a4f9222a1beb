import tracemalloc

import mne
import numpy as np
import pytest
from scipy.signal import fftconvolve
from support.signals import mixed_noise, resting_eeg, sine

from eegdx.features import FlatChannelWarning, dicenet_features, frame_signal

EDGES = [(0.5, 4), (4, 8), (8, 13), (13, 25), (25, 45)]


def plain_rbp(frames, sfreq, segment_s=0.512):
    length = round(segment_s * sfreq)
    density, hertz = mne.time_frequency.psd_array_welch(
        frames, sfreq, n_fft=length, n_overlap=0, window="hamming", verbose="error"
    )
    bands = [density[..., (hertz >= low) & (hertz < high)].sum(axis=-1) for low, high in EDGES]
    return np.stack(bands, axis=-2) / np.sum(bands, axis=0)[..., None, :]


def plain_scc(frame, sfreq):
    """Every pair of channels at every sample, in double precision."""
    wavelets = mne.time_frequency.morlet(
        sfreq, np.array([2.0, 6, 10, 18, 35]), np.array([2, 4, 7, 7, 7]), zero_mean=False
    )
    hann, bands = np.hanning(round(0.5 * sfreq))[None, None], []
    for wavelet in wavelets:
        transform = fftconvolve(frame, wavelet[None], "same", axes=-1)
        cross = fftconvolve(transform[:, None] * transform.conj(), hann, "same", axes=-1)
        power = np.einsum("cct->ct", cross).real
        pairs = (np.abs(cross) ** 2 / (power[:, None] * power)).mean(axis=-1)
        bands.append((pairs.sum(axis=1) - 1) / (len(frame) - 1))
    return np.array(bands)


def awkward_frames(sfreq, seconds):
    """Plain noise, then drift, an offset, a spike and mains hum that dwarf it."""
    frames = mixed_noise(5, 3, round(sfreq * seconds))
    frames[1] = frames[1].cumsum(axis=-1)
    frames[2] += 1000
    frames[3, :2, round(0.77 * sfreq)] += 300
    frames[4] += 50 * sine(50, seconds, sfreq)
    return frames


@pytest.mark.parametrize(
    ("sfreq", "seconds"),
    [(95, 2), (256, 2), (500, 2), (90, 1.6), (249.9, 2), (1024, 2), (128, 7.3)],
)
def test_both_features_equal_their_definitions(sfreq, seconds):
    frames = np.concatenate([awkward_frames(sfreq, seconds), resting_eeg(seconds, sfreq)[None, :3]])
    rbp, scc = dicenet_features(frames, sfreq)
    np.testing.assert_allclose(rbp, plain_rbp(frames, sfreq), atol=1e-9)
    np.testing.assert_allclose(scc, [plain_scc(frame, sfreq) for frame in frames], atol=0.004)


def test_both_features_match_the_rows_that_the_authors_published(shared_data):
    published = np.load(shared_data / "dicenet-authors-sub-001.npz")
    with np.load(shared_data / "ds004504-95hz/sub-001.npz") as planes:
        zigzag = planes["low"].astype(np.int32) | planes["high"].astype(np.int32) << 8
    # The copy is stored as zigzag-coded differences along both axes.
    signal = ((zigzag >> 1) ^ -(zigzag & 1)).cumsum(axis=1).cumsum(axis=0)
    found = dicenet_features(frame_signal(signal[:, : 31 * 95], 95))
    for name, ours in zip(("rbp", "scc"), found, strict=True):
        theirs = published[name][30:]
        assert np.abs(ours - theirs).mean() < 0.005
        for band in range(5):
            assert np.corrcoef(ours[:, band].ravel(), theirs[:, band].ravel())[0, 1] > 0.99


def test_the_welch_segment_can_be_set():
    frames = mixed_noise(2, 3, 200)
    rbp, _ = dicenet_features(frames, 100, segment_s=1)
    np.testing.assert_allclose(rbp, plain_rbp(frames, 100, 1), atol=1e-9)


def test_leading_axes_are_kept_and_frames_do_not_affect_each_other():
    frames = mixed_noise(6, 3, 256).reshape(2, 3, 3, 256)
    together, alone = dicenet_features(frames, 128), dicenet_features(frames[1, 2], 128)
    np.testing.assert_allclose(np.array(together)[:, 1, 2], alone, atol=1e-5)
    assert np.shape(dicenet_features(frames[:0], 128)) == (2, 0, 3, 5, 3)


def test_gain_of_a_channel_does_not_matter():
    x = mixed_noise(3, 256)
    scaled = dicenet_features(x * [[1e-12], [-1], [1e12]], 128)
    np.testing.assert_allclose(scaled, dicenet_features(x, 128), atol=1e-5)


def test_a_flat_channel_gets_zero_and_does_not_lower_the_others():
    x = mixed_noise(3, 256)
    with pytest.warns(FlatChannelWarning, match="channel 3"):
        found = np.array(dicenet_features(np.vstack([x, np.full(256, 7.0)]), 128))
    np.testing.assert_allclose(found[..., :3], dicenet_features(x, 128), atol=1e-5)
    assert not found[..., 3].any()


def test_a_channel_that_drops_out_within_a_frame_stays_in_range():
    x = mixed_noise(3, 1024)
    x[:2, 5:] = 0
    _, scc = dicenet_features(x, 128)
    assert ((scc >= 0) & (scc <= 1)).all()


def test_working_memory_does_not_grow_with_the_recording():
    def peak(seconds):
        x = mixed_noise(8, 500 * seconds).astype(np.float32)
        tracemalloc.start()
        rbp, scc = dicenet_features(frame_signal(x, 500))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most - rbp.nbytes - scc.nbytes

    assert peak(400) < 1.1 * peak(100)


@pytest.mark.parametrize(
    ("shape", "sfreq", "message"),
    [
        ((1, 256), 128, "2 channels"),
        ((2, 128), 128, "longest wavelet"),
        ((2, 160), 80, "Nyquist"),
        ((2, 256), None, "sampling rate"),
    ],
)
def test_impossible_requests_are_refused(shape, sfreq, message):
    with pytest.raises(ValueError, match=message):
        dicenet_features(mixed_noise(*shape), sfreq)

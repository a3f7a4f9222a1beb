"""Wavelet coherence against mne-connectivity, on an hour of 19-channel EEG at 500 Hz.

By default it times ``spectral_coherence``. With --dicenet it times ``dicenet_features``, band power
included, against the peer's coherence smoothed over 0.5 s.
"""

import argparse
import time
from dataclasses import dataclass

import numpy as np
from hardware import describe_hardware
from mne_connectivity import spectral_connectivity_time
from threadpoolctl import threadpool_limits

from eegdx.features import dicenet_features, frame_signal, spectral_coherence
from eegdx.features.coherence import CYCLES, FREQUENCIES

SFREQ = 500
CHANNELS = 19
PEER_BATCH = 300
SMOOTHING_S = 0.5


@dataclass(frozen=True)
class Figures:
    """CPU seconds on one thread, and the largest absolute difference between the results.

    Smoothed results are not compared: today's peer does not square its coherence as DICE-net's did.
    """

    ours_s: float
    peer_s: float
    largest_difference: float | None

    @property
    def ratio(self) -> float:
        return self.peer_s / self.ours_s


def simulated_eeg(minutes: float) -> np.ndarray:
    """Return (channels, samples) mixed sources with a 1/f spectrum."""
    rng = np.random.default_rng(0)
    samples = round(minutes * 60 * SFREQ)
    falloff = np.maximum(np.fft.rfftfreq(samples, 1 / SFREQ), 0.5) ** -0.5
    sources = [
        np.fft.irfft(np.fft.rfft(rng.standard_normal(samples)) * falloff, samples)
        for _ in range(CHANNELS)
    ]
    return rng.standard_normal((CHANNELS, CHANNELS)) @ sources


def peer_coherence(frames: np.ndarray, smoothing_s: float = 0) -> np.ndarray:
    """Return mne-connectivity's (frames, bands, channels) mean coherence with other channels."""
    lower = spectral_connectivity_time(
        frames,
        np.array(FREQUENCIES),
        method="coh",
        mode="cwt_morlet",
        n_cycles=np.array(CYCLES),
        sfreq=SFREQ,
        sm_times=smoothing_s,
        verbose="error",
    ).get_data("dense")
    return (lower.sum(axis=1) + lower.sum(axis=2)).swapaxes(1, 2) / (CHANNELS - 1)


def measure(minutes: float = 60, dicenet: bool = False, peer_frames: int | None = None) -> Figures:
    """Time both. On a process's first call, ours includes its set-up.

    With ``peer_frames``, the peer gets only so many, and its time is scaled up to all of them.
    """
    signal, smoothing_s = simulated_eeg(minutes), SMOOTHING_S if dicenet else 0
    with threadpool_limits(1):
        start = time.process_time()
        frames = frame_signal(signal, SFREQ)
        ours = dicenet_features(frames)[1] if dicenet else spectral_coherence(frames)
        ours_s = time.process_time() - start

        peer_coherence(
            frames.read(slice(1)), smoothing_s
        )  # the peer's late imports are not counted
        peer, peer_s = [], 0.0
        count = min(peer_frames or len(frames), len(frames))
        for first in range(0, count, PEER_BATCH):
            batch = frames.read(slice(first, min(first + PEER_BATCH, count)))
            start = time.process_time()
            peer.append(peer_coherence(batch, smoothing_s))
            peer_s += time.process_time() - start
    difference = None if dicenet else float(np.abs(ours[:count] - np.concatenate(peer)).max())
    return Figures(ours_s, peer_s * len(frames) / count, difference)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60, help="length of the signal")
    parser.add_argument("--dicenet", action="store_true", help="time DICE-net's own features")
    parser.add_argument("--peer-frames", type=int, help="time the peer on so many, and scale up")
    arguments = parser.parse_args()
    figures = measure(arguments.minutes, arguments.dicenet, arguments.peer_frames)
    print(f"{arguments.minutes:g} minutes, {CHANNELS} channels, {SFREQ} Hz; {describe_hardware()}")
    print(f"eegdx, with set-up:  {figures.ours_s:.2f} CPU s")
    print(f"mne-connectivity:    {figures.peer_s:.2f} CPU s")
    if arguments.peer_frames:
        print(f"                     (scaled up from at most {arguments.peer_frames} frames)")
    print(f"ratio:               {figures.ratio:.0f}")
    if figures.largest_difference is not None:
        print(f"largest difference:  {figures.largest_difference:.1e}")


if __name__ == "__main__":
    main()

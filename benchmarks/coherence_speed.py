"""Wavelet coherence against mne-connectivity, on an hour of 19-channel EEG at 500 Hz."""

import argparse
import time
from dataclasses import dataclass

import numpy as np
from hardware import describe_hardware
from mne_connectivity import spectral_connectivity_time
from threadpoolctl import threadpool_limits

from eegdx.features import frame_signal, spectral_coherence
from eegdx.features.coherence import CYCLES, FREQUENCIES

SFREQ = 500
CHANNELS = 19
PEER_BATCH = 300


@dataclass(frozen=True)
class Figures:
    """CPU seconds on one thread, and the largest absolute difference between the results."""

    ours_s: float
    peer_s: float
    largest_difference: float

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


def peer_coherence(frames: np.ndarray) -> np.ndarray:
    """Return mne-connectivity's (frames, bands, channels) mean coherence with other channels."""
    lower = spectral_connectivity_time(
        frames,
        np.array(FREQUENCIES),
        method="coh",
        mode="cwt_morlet",
        n_cycles=np.array(CYCLES),
        sfreq=SFREQ,
        verbose="error",
    ).get_data("dense")
    return (lower.sum(axis=1) + lower.sum(axis=2)).swapaxes(1, 2) / (CHANNELS - 1)


def measure(minutes: float = 60) -> Figures:
    """Time both on every frame. On a process's first call, ours includes its set-up."""
    signal = simulated_eeg(minutes)
    with threadpool_limits(1):
        start = time.process_time()
        frames = frame_signal(signal, SFREQ)
        ours = spectral_coherence(frames)
        ours_s = time.process_time() - start

        peer_coherence(frames.read(slice(1)))  # the peer's late imports are not counted
        peer, peer_s = [], 0.0
        for first in range(0, len(frames), PEER_BATCH):
            batch = frames.read(slice(first, first + PEER_BATCH))
            start = time.process_time()
            peer.append(peer_coherence(batch))
            peer_s += time.process_time() - start
    return Figures(ours_s, peer_s, float(np.abs(ours - np.concatenate(peer)).max()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60, help="length of the signal")
    minutes = parser.parse_args().minutes
    figures = measure(minutes)
    print(f"{minutes:g} minutes, {CHANNELS} channels, {SFREQ} Hz; {describe_hardware()}")
    print(f"eegdx, with set-up:  {figures.ours_s:.2f} CPU s")
    print(f"mne-connectivity:    {figures.peer_s:.2f} CPU s")
    print(f"ratio:               {figures.ratio:.0f}")
    print(f"largest difference:  {figures.largest_difference:.1e}")


if __name__ == "__main__":
    main()

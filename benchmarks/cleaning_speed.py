"""Full cleaning of 12 minutes at 500 Hz against the stock chain, in CPU seconds on one thread.

    python benchmarks/cleaning_speed.py [--minutes 12] [--recording FILE]

The stock chain is MNE's filters, mne-denoise's ASR at the same cutoff, undecimated extended
infomax and ICLabel. The recording is simulated unless one is given.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import mne
import torch
from hardware import describe_hardware
from mne.io import BaseRaw
from mne_denoise.asr import ASR
from mne_icalabel.iclabel import iclabel_label_components
from threadpoolctl import threadpool_limits

from eegdx.pipeline.cleaning import CleaningSettings, preprocess
from eegdx.pipeline.reading import read_recording
from eegdx.pipeline.simulation import simulate_recording

SETTINGS = CleaningSettings()


def stock_chain(raw: BaseRaw) -> BaseRaw:
    raw = raw.copy().notch_filter(50, method="iir")
    raw.filter(SETTINGS.highpass_hz, 100, method="iir")
    raw = ASR(cutoff=SETTINGS.asr_cutoff).fit_transform(raw).set_eeg_reference("average")
    copy = raw.copy().filter(1, None, method="iir")
    ica = mne.preprocessing.ICA(
        len(raw.ch_names) - 1, method="infomax", fit_params={"extended": True}, random_state=0
    ).fit(copy)
    _, muscle, eye, *_ = iclabel_label_components(copy, ica, backend="torch").T
    artefacts = (eye > SETTINGS.eye_threshold) | (muscle > SETTINGS.muscle_threshold)
    ica.apply(raw, exclude=artefacts.nonzero()[0].tolist())
    return raw.filter(None, SETTINGS.lowpass_hz, method="iir")


def cpu_seconds(clean: Callable[[BaseRaw], BaseRaw], raw: BaseRaw) -> float:
    start = time.process_time()
    clean(raw)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=12.0)
    parser.add_argument("--recording", type=Path, help="a recording at more than 200 Hz")
    arguments = parser.parse_args()
    mne.set_log_level("error")
    torch.set_num_threads(1)
    if arguments.recording:
        raw = read_recording(arguments.recording)
    else:
        raw = simulate_recording(seconds=60 * arguments.minutes, sfreq=500)
    preprocess(simulate_recording(seconds=20))  # so that neither side pays for imports
    with threadpool_limits(1):
        ours, stock = cpu_seconds(preprocess, raw), cpu_seconds(stock_chain, raw)
    print(describe_hardware())
    print(f"{raw.times[-1] / 60:.1f} minutes at {raw.info['sfreq']:g} Hz, one thread")
    print(f"eegdx {ours:.1f} s, stock chain {stock:.1f} s: {stock / ours:.1f} times as fast")


if __name__ == "__main__":
    main()

"""How much known artefact cleaning removes from real EEG, and how much else it changes.

    python benchmarks/cleaning_quality.py FOLDER
    python benchmarks/cleaning_quality.py --slow-waves FILE ... [--uncleaned FILE ...]

FOLDER holds cleaned 19-channel recordings as *.edf, which get blinks, muscle and hum. A piece of
each FILE gets slow eye movement, which should go, and the brain's slow bursts, which should stay.

Measured on two recordings of PhysioNet's eegmat (500 Hz, 3 minutes), with 150 µV blinks, 40 µV
muscle bursts and 20 µV of hum, in three draws. Default cleaning is compared with filtering alone;
brain signal lost with an artefact counts as artefact left.

                                                       Subject00   Subject01
    Mains lowered                                      57-62 dB    56-62 dB
    Blink energy removed                               97-98%      98-99%
    Muscle energy removed                              91-94%      96-100%
    Both, with all three added                         94-97%      97-98%
    Nothing added: largest shift of relative power
        mean over 4 s windows                          0.000       0.010
        in the worst channel                           0.001       0.102
        in the whole recording's spectrum              0.000       0.046

Subject01 has two large slow waves, which ASR removes, and muscle under T3, which ICA does.

--slow-waves on a minute of 20 recordings (7 Kyiv, 7 ds004504, 6 cleaned Kelantan) gave these
medians and ranges. Lowering eye_threshold barely helped against the eye movement.

                                                       Default       slow_eyes     asr=false
    30 µV of eye movement doubles delta at F7 and F8   18 of 20      1 of 20       18 of 20
    Amplitude kept, %
        frontal 2.2 Hz bursts, 80 µV                   0 (0-86)      the same      100 (0-100)
        temporal 2.2 Hz bursts, 80 µV                  1 (0-94)      the same      100 (81-100)
        frontal 5.5 Hz bursts, 50 µV                   42 (0-101)    the same      100 (0-100)
        lasting temporal 1 Hz, 30 µV, with eyes        100 (40-108)  85 (26-109)   100 (37-106)
"""

import argparse
import json
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from hardware import describe_hardware
from mne.io import BaseRaw
from scipy import signal

from eegdx.pipeline.cleaning import preprocess, remove_mains
from eegdx.pipeline.reading import read_recording, usable_spans
from eegdx.pipeline.simulation import (
    add_blinks,
    add_mains,
    add_muscle,
    add_slow_bursts,
    add_slow_eye_movements,
)

BANDS_HZ = ((0.5, 4), (4, 8), (8, 13), (13, 25), (25, 45))
SEEDS = (0, 1, 2)
MAINS_DB, ENERGY_SHARE, BAND_SHIFT = 30.0, 0.8, 0.03
TEMPORAL = ("F7", "T3")
SIGNS = {
    "frontal 2.2 Hz": add_slow_bursts,
    "temporal 2.2 Hz": partial(add_slow_bursts, channels=TEMPORAL),
    "frontal 5.5 Hz": partial(add_slow_bursts, hz=5.5, microvolts=50),
}
#: Most like eye movement: it lasts, is as slow, and lies under one of the same electrodes.
LASTING_SIGN = partial(add_slow_bursts, channels=TEMPORAL, hz=1.0, per_minute=20, microvolts=30)
SURVIVING_RATIO = 2.0


def usable(raw: BaseRaw) -> np.ndarray:
    return np.hstack([raw.get_data("eeg", start=a, stop=b) for a, b in usable_spans(raw)])


def spectra(raw: BaseRaw) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies and power (channels, frequencies, windows) of half-overlapping 4 s windows."""
    sfreq = raw.info["sfreq"]
    half = round(2 * sfreq)
    freqs, _, power = signal.spectrogram(usable(raw), sfreq, "hann", 2 * half, noverlap=half)
    return freqs, power


def mains_drop_db(before: BaseRaw, after: BaseRaw) -> float:
    levels = [
        power[:, abs(freqs - 50) <= 0.5].mean() for freqs, power in map(spectra, [before, after])
    ]
    return float(10 * np.log10(levels[0] / levels[1]))


def relative_power(raw: BaseRaw, *, pooled: bool) -> np.ndarray:
    """(bands, channels): the mean over windows, or the share of the whole recording's power."""
    freqs, power = spectra(raw)
    bands = np.array([power[:, (freqs >= a) & (freqs < b)].sum(1) for a, b in BANDS_HZ])
    bands = bands.mean(axis=-1, keepdims=True) if pooled else bands
    return (bands / bands.sum(axis=0)).mean(axis=-1)


def report(name: str, values: list[float], target: float | None = None, most: bool = False) -> None:
    """Print the range of some values, and whether the worst meets the target."""
    met = target is None or (max(values) <= target if most else min(values) >= target)
    verdict = "" if target is None else f"target {target:g}: {'met' if met else 'MISSED'}"
    shown = " to ".join(dict.fromkeys(f"{value:.3f}" for value in (min(values), max(values))))
    print(f"  {name:<58}{shown:<20}{verdict}")


def known_artefacts(raw: BaseRaw) -> None:
    """Add each artefact alone, then all at once, and measure what is left of it."""
    cleaned, filtered = preprocess(raw), preprocess(raw, mode="filter")

    def removed(dirty: BaseRaw, result: BaseRaw, events: BaseRaw) -> float:
        # Against what filtering leaves, so the low-pass earns no credit. Brain signal that is
        # lost with the artefact counts as artefact left.
        during = (events.get_data() != raw.get_data()).any(axis=0)
        left = result.get_data() - cleaned.get_data()
        added = preprocess(dirty, mode="filter").get_data() - filtered.get_data()
        return float(1 - (left[:, during] ** 2).sum() / (added[:, during] ** 2).sum())

    blinks, bursts, together, mains, notch = [], [], [], [], []
    for seed in SEEDS:
        blinking, tense = add_blinks(raw, seed=seed), add_muscle(raw, seed=seed)
        both = add_muscle(blinking, seed=seed)
        everything = add_mains(both, seed=seed)
        result = preprocess(everything)
        blinks.append(removed(blinking, preprocess(blinking), blinking))
        bursts.append(removed(tense, preprocess(tense), tense))
        together.append(removed(everything, result, both))
        mains.append(mains_drop_db(preprocess(everything, mode="none"), result))
        notch.append(mains_drop_db(everything, remove_mains(everything)))

    shift, pooled_shift = (
        relative_power(cleaned, pooled=pooled) - relative_power(filtered, pooled=pooled)
        for pooled in (False, True)
    )
    largest, pooled_largest = (abs(s.mean(axis=1)).max() for s in (shift, pooled_shift))
    report("mains lowered, dB", mains, MAINS_DB)
    report("mains lowered by the notch alone, dB", notch, MAINS_DB)
    report("blink energy removed", blinks, ENERGY_SHARE)
    report("burst energy removed", bursts, ENERGY_SHARE)
    report("blink and burst energy removed, all added at once", together, ENERGY_SHARE)
    report("untouched: largest band shift, mean over windows", [largest], BAND_SHIFT, True)
    report("untouched: the same in the worst channel", [abs(shift).max()])
    report("untouched: largest band shift, pooled spectrum", [pooled_largest], BAND_SHIFT, True)


def background(path: Path, seconds: float, *, uncleaned: bool) -> BaseRaw:
    raw = read_recording(path)
    raw.crop(0, min(seconds, raw.times[-1])).load_data()
    if raw.info["sfreq"] > 256:
        raw.resample(256)
    return preprocess(raw) if uncleaned else raw


def frontal_delta(raw: BaseRaw) -> float:
    freqs, power = spectra(raw.copy().pick(["F7", "F8"]))
    return float(power[:, (freqs >= 0.5) & (freqs < 4)].mean())


def slow_waves(raw: BaseRaw, designs: list[str], seed: int) -> dict[str, dict[str, float]]:
    """For each design, what is left of eye movement's power and of each sign's amplitude."""
    eyes = add_slow_eye_movements(raw, seed=seed)
    signals = {"nothing": raw, "eyes": eyes, "1 Hz amid eyes": LASTING_SIGN(eyes, seed=seed)}
    signals |= {name: add(raw, seed=seed) for name, add in SIGNS.items()}
    filtered = {name: preprocess(x, mode="filter") for name, x in signals.items()}

    def kept(cleaned: dict[str, BaseRaw], sign: str, without: str) -> float:
        added, left = (x[sign].get_data() - x[without].get_data() for x in (filtered, cleaned))
        return float(np.vdot(left, added) / np.vdot(added, added))

    results = {}
    for design in designs:
        cleaned = {name: preprocess(x, **json.loads(design)) for name, x in signals.items()}
        untouched = frontal_delta(cleaned["nothing"])
        results[design] = {
            "delta at F7 and F8, nothing added": untouched / frontal_delta(filtered["nothing"]),
            "delta with eyes against without": frontal_delta(cleaned["eyes"]) / untouched,
            **{f"kept of {sign}": kept(cleaned, sign, "nothing") for sign in SIGNS},
            "kept of 1 Hz amid eyes": kept(cleaned, "1 Hz amid eyes", "eyes"),
        }
    return results


def report_slow_waves(results: list[dict[str, dict[str, float]]]) -> None:
    for design in results[0]:
        table = pd.DataFrame([result[design] for result in results])
        surviving = (table["delta with eyes against without"] > SURVIVING_RATIO).sum()
        print(f"\nSettings {design}: eye movement survives in {surviving} of {len(table)}")
        print(table.describe().T.drop(columns=["count", "std"]).round(2).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    files = {"type": Path, "nargs": "+", "default": [], "metavar": "FILE"}
    parser.add_argument("--slow-waves", **files, help="cleaned recordings")
    parser.add_argument("--uncleaned", **files, help="more of them, which are cleaned first")
    parser.add_argument("--seconds", type=float, default=60.0, help="the length of a piece")
    parser.add_argument(
        "--settings",
        nargs="+",
        default=["{}", '{"slow_eyes": true}', '{"asr": false}'],
        help="the cleaning settings to compare on slow waves, each as JSON",
    )
    arguments = parser.parse_args()
    clean_files = sorted(arguments.folder.glob("*.edf")) if arguments.folder else []
    backgrounds = [*arguments.slow_waves, *arguments.uncleaned]
    if not (clean_files or backgrounds):
        parser.error("give a folder that holds .edf files, or files for --slow-waves")
    mne.set_log_level("error")
    print(describe_hardware())
    for path in clean_files:
        print(f"{path.name}, range over {len(SEEDS)} draws of artefacts")
        known_artefacts(read_recording(path))
    if backgrounds:
        pieces = (
            background(path, arguments.seconds, uncleaned=path in arguments.uncleaned)
            for path in backgrounds
        )
        designs = arguments.settings
        report_slow_waves([slow_waves(raw, designs, seed) for seed, raw in enumerate(pieces)])


if __name__ == "__main__":
    main()

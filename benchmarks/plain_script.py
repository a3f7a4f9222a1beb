"""LightGBM under LOSO on ds004504, as a careful researcher would script it without eegdx.

python benchmarks/plain_script.py DATA OUT.json JOBS
"""

import json
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from lightgbm import LGBMClassifier
from mne_connectivity import spectral_connectivity_time
from scipy.signal import periodogram
from sklearn.model_selection import LeaveOneGroupOut

BANDS = [(0.5, 4), (4, 8), (8, 13), (13, 25), (25, 45)]
FRAMES_PER_ROW = 15


def features(path: Path) -> np.ndarray:
    raw = mne.io.read_raw_eeglab(path, preload=True, verbose="error")
    raw.set_eeg_reference("average", verbose="error")
    signal, sfreq = raw.get_data(units="uV"), round(raw.info["sfreq"])
    cuts = np.round(raw.annotations.onset[raw.annotations.description == "boundary"] * sfreq)
    frames = np.array(
        [
            piece[:, start : start + 2 * sfreq]
            for piece in np.split(signal, cuts.astype(int), axis=1)
            for start in range(0, piece.shape[1] - 2 * sfreq + 1, sfreq)
        ]
    )
    hertz, density = periodogram(frames, sfreq, "hamming")
    power = np.stack([density[..., (hertz >= a) & (hertz < b)].sum(-1) for a, b in BANDS], axis=1)
    lower = spectral_connectivity_time(
        frames,
        freqs=[2, 6, 10, 18, 35],
        n_cycles=[2, 4, 7, 7, 7],
        method="coh",
        mode="cwt_morlet",
        sfreq=sfreq,
        verbose="error",
    ).get_data("dense")
    coherence = (lower.sum(1) + lower.sum(2)).swapaxes(1, 2) / (len(signal) - 1)
    values = np.hstack([power / power.sum(1, keepdims=True), coherence]).reshape(len(frames), -1)
    rows = len(values) // FRAMES_PER_ROW
    return values[: rows * FRAMES_PER_ROW].reshape(rows, FRAMES_PER_ROW, -1).mean(1)


def fold(x: np.ndarray, y: np.ndarray, who: np.ndarray, train: np.ndarray, test: np.ndarray):
    rows = pd.DataFrame({"y": y[train], "who": who[train]})
    share = rows.groupby("who").y.transform("size") * rows.groupby("y").who.transform("nunique")
    model = LGBMClassifier(n_estimators=200, min_child_weight=2, max_bin=32, n_jobs=1, verbose=-1)
    model.fit(x[train], y[train], sample_weight=(1 / share) / (1 / share).mean())
    return model.predict_proba(x[test])[:, 1], y[test][0]


def main(data: Path, out: Path, jobs: int) -> None:
    people = pd.read_csv(data / "participants.tsv", sep="\t").query("Group in ['A', 'C']")
    files = [next((data / "derivatives" / name).rglob("*.set")) for name in people.participant_id]
    tables = Parallel(jobs)(delayed(features)(path) for path in files)
    who = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    x, y = np.vstack(tables), (people.Group == "C").to_numpy()[who]
    splits = LeaveOneGroupOut().split(x, groups=who)
    results = Parallel(jobs)(delayed(fold)(x, y, who, *split) for split in splits)
    accuracy = {
        "window": np.concatenate([(p > 0.5) == truth for p, truth in results]).mean(),
        "subject": np.mean([(p.mean() > 0.5) == truth for p, truth in results]),
    }
    out.write_text(json.dumps(accuracy), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))

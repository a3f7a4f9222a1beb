"""``preprocess`` and ``predict`` on raw EEG, in this checkout and in an earlier revision.

    python benchmarks/raw_speed.py [FOLDER ...] [--against REVISION] [--recordings N] [--jobs N]

Each FOLDER holds uncleaned recordings as *.edf, and simulated ones are added. Times are those
of the whole commands, with their imports. Both revisions should clean alike, which is checked too.
"""

import argparse
import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from hardware import describe_hardware
from measuring import EEGDX, measure
from revisions import CHECKOUT, activate, install_both

from eegdx.pipeline.reading import read_recording
from eegdx.pipeline.simulation import write_cohort

MODEL = "ds004504-ad-cn"


def some_files(folder: Path, count: int) -> list[Path]:
    """Up to ``count`` recordings from all over a folder."""
    files = sorted(folder.resolve().rglob("*.edf"))
    if not files:
        raise SystemExit(f"{folder} holds no .edf file")
    return [files[at] for at in np.linspace(0, len(files) - 1, min(count, len(files))).astype(int)]


def timed(*command: object) -> dict[str, float]:
    before = os.times()
    seconds, peak = measure(*EEGDX, *command)
    cpu = sum(os.times()[2:4]) - sum(before[2:4])  # of child processes; 0 on Windows
    return {"seconds": seconds, "CPU seconds": cpu, "peak MiB": peak}


def cleaning_of(run: Path) -> dict[str, dict]:
    """Each subject's quality record."""
    recordings = json.loads((run / "cohort.json").read_bytes())["recordings"]
    return {
        item["recording"]["subject"]: json.loads(
            (run / "cache" / "cleaned" / item["key"] / "quality.json").read_bytes()
        )
        for item in recordings
    }


def cleaned_alike(old: dict, new: dict) -> bool:
    """Whether ASR changed as much, and the same components went, to the last stored digit."""
    parts = [
        [
            record["asr_share"] or 0,
            *(x for c in record["removed_components"] for x in (c["index"], c["probability"])),
            *(x for c in record["removed_components"] for x in c["weights"]),
        ]
        for record in (old, new)
    ]
    return len(parts[0]) == len(parts[1]) and np.allclose(*parts, rtol=0, atol=0.0015)


def compare(files: list[Path], packages: dict[str, Path], work: Path, jobs: int) -> None:
    work.mkdir()
    table = work / "cohort.csv"
    subjects = [f"s{number}" for number in range(len(files))]
    pd.DataFrame({"file": files, "subject": subjects, "diagnosis": "CN"}).to_csv(table, index=False)
    channels = ",".join(read_recording(files[0]).ch_names)
    rows, records, chances = {}, [], []
    for name, package in packages.items():
        activate(package)
        run, answers = work / package.name, work / f"{package.name}.csv"
        options = "--out", run, "--channels", channels, "--clean", "full", "--jobs", jobs
        rows["preprocess", name] = timed("preprocess", table, *options)
        rows["predict", name] = timed("predict", MODEL, files[0], "--out", answers)
        records.append(cleaning_of(run))
        chances.append(pd.read_csv(answers)["p_AD"][0])

    (old, new), results = records, pd.DataFrame(rows).T
    minutes = [record["total_minutes"] for record in new.values()]
    print(f"{len(new)} recordings, {sum(minutes):.0f} minutes; predict on {minutes[0]:.1f} minutes")
    for command in ("preprocess", "predict"):
        both = results.loc[command].copy()
        both.loc["ratio"] = both.drop(CHECKOUT).iloc[0] / both.loc[CHECKOUT]
        print(both.round(2).rename_axis(columns=command).to_string())
    unlike = [subject for subject in new if not cleaned_alike(old[subject], new[subject])]
    print(f"Same ASR share and removed components: {len(new) - len(unlike)} of {len(old)}")
    for subject in unlike:
        for record in (old[subject], new[subject]):
            removed = [(c["index"], c["probability"]) for c in record["removed_components"]]
            print(f"  {subject}: ASR {record['asr_share']:.4f}, removed {removed}")
    print("p(AD): {:.6f} then, {:.6f} now".format(*chances), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--against", default="bafcff7", help="a git revision")
    parser.add_argument("--recordings", type=int, default=13, help="the most of each folder")
    parser.add_argument("--minutes", type=int, default=3, help="of a simulated one; 0 for none")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="of preprocess")
    args = parser.parse_args()
    print(describe_hardware())
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary).resolve()
        cohorts = {str(folder): some_files(folder, args.recordings) for folder in args.folders}
        if args.minutes:
            size = {"per_class": args.recordings, "seconds": 60 * args.minutes, "sfreq": 500}
            simulated = write_cohort(scratch / "simulated", classes=["CN"], **size)
            cohorts["Simulated at 500 Hz"] = some_files(simulated, args.recordings)
        packages = install_both(args.against, scratch)
        for number, (name, files) in enumerate(cohorts.items()):
            print(f"\n{name}: ", end="")
            compare(files, packages, scratch / str(number), args.jobs)


if __name__ == "__main__":
    main()

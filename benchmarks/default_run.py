"""The default ``eegdx run``, in this checkout and in an earlier revision, side by side.

python benchmarks/default_run.py DATA [--against REVISION] [--jobs N] [--repeats N]
"""

import argparse
import os
import tempfile
from pathlib import Path

import pandas as pd
from hardware import describe_hardware
from measuring import EEGDX, measure
from revisions import CHECKOUT, activate, install_both


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--against", default="dc662d2", help="a git revision")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--repeats", type=int, default=1, help="the quickest run counts")
    args = parser.parse_args()
    print(describe_hardware())
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder).resolve()
        packages = install_both(args.against, scratch)
        seconds, accuracies = dict.fromkeys(packages, float("inf")), {}
        for repeat in range(args.repeats):
            for name, package in packages.items():
                activate(package)
                run = scratch / f"run-{package.name}-{repeat}"
                taken, peak = measure(*EEGDX, "run", args.data, "--out", run, "--jobs", args.jobs)
                print(f"{name}: {taken:.1f} s, largest process {peak:.0f} MiB", flush=True)
                seconds[name] = min(seconds[name], taken)
                metrics = pd.read_csv(run / "results" / "metrics.csv").query("metric == 'accuracy'")
                accuracies[name] = 100 * metrics.set_index(["model", "task", "level"])["value"]
    print(f"ratio: {seconds[args.against] / seconds[CHECKOUT]:.2f}x\n\nAccuracy, %")
    print(pd.DataFrame(accuracies).round(1).to_string(na_rep="-"))


if __name__ == "__main__":
    main()

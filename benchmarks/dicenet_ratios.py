"""DICE-net's speed ratios in one run: its training step, and both kinds of coherence.

python benchmarks/dicenet_ratios.py [--device cpu] [--minutes 60]
"""

import argparse

import coherence_speed
import dicenet_speed
from hardware import describe_hardware

from eegdx.classifiers import ModelError


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu", help="cpu, cuda, cuda:N, mps or auto")
    parser.add_argument("--minutes", type=float, default=60, help="signal for the coherence")
    args = parser.parse_args()
    print(describe_hardware())
    try:
        print(dicenet_speed.measure(device=args.device), flush=True)
    except ModelError as error:
        parser.error(str(error))
    coherence = coherence_speed.measure(args.minutes)
    print(
        f"Coherence of {args.minutes:g} minutes: {coherence.ours_s:.2f} s, mne-connectivity "
        f"{coherence.peer_s:.1f} s, {coherence.ratio:.0f}x; "
        f"largest difference {coherence.largest_difference:.1e}"
    )
    authors = coherence_speed.measure(args.minutes, dicenet=True)
    print(
        f"The authors' features of {args.minutes:g} minutes: {authors.ours_s:.2f} s, "
        f"mne-connectivity with smoothing {authors.peer_s:.1f} s, {authors.ratio:.0f}x"
    )


if __name__ == "__main__":
    main()

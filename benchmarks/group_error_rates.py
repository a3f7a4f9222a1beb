"""How often ``eegdx stats`` finds a difference where there is none, and how long it takes.

python benchmarks/group_error_rates.py [--cohorts 600]

Each simulated cohort has 24 correlated features. The false discovery rate is the mean share of
false ones among the features found, and the family-wise rate the share of cohorts with any.

Measured on 600 cohorts a row at the 5% level, where a true 5% shows as 5 ± 1.7. Each line gives the
false discovery rate and the family-wise rate in percent, with no true difference unless stated:

- 36 and 29 people: 5.2 and 6.2.
- 5 and 5 people: 4.0 and 4.7.
- Skewed, with gaps: 1.2 and 5.5.
- A third of the features differ: 3.4 and 5.2.
- Three classes: 3.0 and 3.7.
- Age differs and drives every feature: 2.8 and 3.7 adjusted, 79 and 85 not adjusted.
- The same, adjusted, with 8 and 8 people and skewed features: 1.3 and 2.2.
- 12 people with twice the SD of the other 40: 4.5 and 10.0 not adjusted, 27 and 29 adjusted.

In the last, p_robust_fdr gives 8.5% false discoveries. 152 tests of 65 people take 0.3 s of CPU.
"""

import argparse
import time
from dataclasses import dataclass

import numpy as np

from eegdx.reports.statistics.groups import compare_pairs

FEATURES, CORRELATION, SHUFFLES, LEVEL = 24, 0.5, 199, 0.05


@dataclass(frozen=True)
class Design:
    """``real`` features do differ. With ``age``, patients are older and every feature ages."""

    sizes: tuple[int, ...] = (36, 29)
    spread: float = 1
    skewed: bool = False
    missing: bool = False
    real: int = 0
    age: bool = False
    adjusted: bool = False
    fdr_column: str = "p_fdr"


DESIGNS = {
    "36 and 29 people": Design(),
    "5 and 5": Design((5, 5)),
    "Skewed, with gaps": Design(skewed=True, missing=True),
    "12 with twice the SD, and 40": Design((12, 40), spread=2),
    "A third of the features differ": Design(real=FEATURES // 3),
    "Three classes": Design((20, 15, 15)),
    "Age differs, adjusted": Design(age=True, adjusted=True),
    "The same, 8 and 8, skewed": Design((8, 8), skewed=True, age=True, adjusted=True),
    "The same, 12 with twice the SD, and 40": Design((12, 40), 2, age=True, adjusted=True),
    "Age differs, NOT adjusted": Design(age=True),
    "Adjusted, 12 with twice the SD, by p_robust_fdr": Design(
        (12, 40), 2, age=True, adjusted=True, fdr_column="p_robust_fdr"
    ),
}


def errors(design: Design, rng: np.random.Generator) -> tuple[float, bool]:
    """Return one cohort's share of false discoveries, and whether it has a family-wise error."""
    groups = np.repeat(range(len(design.sizes)), design.sizes)
    is_patient, count = (groups == 0)[:, None], len(groups)
    values = np.sqrt(CORRELATION) * rng.normal(size=(count, 1))
    values = values + np.sqrt(1 - CORRELATION) * rng.normal(size=(count, FEATURES))
    if design.skewed:
        values = np.exp(values)
    values *= np.where(is_patient, design.spread, 1)
    values[:, : design.real] += is_patient
    covariates = np.hstack(
        [rng.normal(size=(count, 1)) + is_patient, rng.integers(2, size=(count, 1))]
    )
    if design.age:
        values += covariates @ [[1], [0.5]]
    if design.missing:
        values[rng.random(count) < 0.2, ::2] = np.nan
    given = covariates if design.adjusted else None
    found = compare_pairs(values, groups, given, permutations=SHUFFLES, seed=rng.integers(2**31))
    is_null = found["feature"].to_numpy() >= design.real
    by_fdr, by_fwer = (found[name].to_numpy() <= LEVEL for name in (design.fdr_column, "p_fwer"))
    return (by_fdr & is_null).sum() / max(1, by_fdr.sum()), (by_fwer & is_null).any()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=600)
    cohorts = parser.parse_args().cohorts
    margin = 196 * np.sqrt(LEVEL * (1 - LEVEL) / cohorts)
    print(f"{cohorts} cohorts a row, so a true 5% shows as 5 ± {margin:.1f}.\n")
    print("| Design | False discovery rate, % | Family-wise rate, % |\n|---|---|---|")
    for seed, (name, design) in enumerate(DESIGNS.items()):
        rng = np.random.default_rng(seed)
        fdr, fwer = 100 * np.mean([errors(design, rng) for _ in range(cohorts)], axis=0)
        print(f"| {name} | {fdr:.1f} | {fwer:.1f} |", flush=True)
    values, start = np.random.default_rng(0).normal(size=(65, 152)), time.process_time()
    compare_pairs(values, np.repeat([0, 1], [36, 29]))
    print(f"\n65 people, 152 features, 9,999 shuffles: {time.process_time() - start:.2f} CPU s.")


if __name__ == "__main__":
    main()

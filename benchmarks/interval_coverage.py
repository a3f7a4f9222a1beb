"""Error rates of the report's intervals and paired test, under real cross-validation.

    python benchmarks/interval_coverage.py [--trials 500] [--designs ridge] [--csv cells.csv]
    python benchmarks/interval_coverage.py --local-controls [--trials 500]
    python benchmarks/interval_coverage.py --paired-metrics [--trials 500]

Each trial draws a cohort with two equally informative sets of features, cross-validates a
classifier on each, and scores the predictions as `metrics_table` and the report do. An interval
is held against two truths, both on new people: the expected score at the folds' training size,
and the score of the model that is fitted on the whole cohort.

Measured in 60 cells of 500 cohorts (12 to 65 subjects, from noise to 90% accuracy), in about six
minutes of CPU. A cell's rate is good to about ±2 points. Coverage is the lowest over accuracy,
balanced accuracy and AUC. The needed width is the range that holds 95% of a cell's estimates.

                                      Lowest coverage    Most false    Mean width over
    Design                            expected  fitted   rejections    needed  fixed test set's
    Ridge, 8 features, LOSO, 5 folds  96.2      95.4     3.0           1.14    1.44
    3 features                        98.0      98.0     0.6           1.10    1.47
    40 features                       96.8      96.8     3.0           1.09    1.43
    A quarter are patients            97.4      97.4     1.6           1.16    1.44
    Five nearest neighbours           96.4      97.8     3.4           1.07    1.46
    Scored per window, 12 a subject   98.2      98.4     2.0           1.17    1.49
    Five folds, three repeats         97.4      98.0     3.2           1.14    1.46
    2 and 10 hold-outs of 25%         97.4      96.0     1.2           1.18    1.54
    Three sites that do not differ    95.8      97.4     2.4           1.14    1.42

A fixed test set's interval covers the expected score 88% of the time, on every eighth trial.

--paired-metrics: in the worst cell found (40 features, 65 subjects, 1,000 cohorts), the tests of
sensitivity, specificity and AUC falsely rejected 1.3%, 0.8% and 4.8% of the time.

--local-controls --trials 200: with five controls, at sites of 4 to 40 patients, coverage is 97% or
more. With few further controls the draws are nearly alike, and that of sensitivity falls: to 92.5%
with 40 patients and 10 controls, and to 85% with 20 and 6.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from eegdx.pipeline.validation.adaptation import DRAWS, FEWEST_CONTROLS, location
from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.metrics import score
from eegdx.reports.statistics.paired import ALPHA, compare_shares
from eegdx.reports.statistics.paired_metrics import compare_metrics
from eegdx.reports.statistics.resampling import design_effect

METRICS = ["accuracy", "balanced_accuracy", "auc"]
#: The standard deviation of windows about their subject, whose own is 1.
WINDOW_NOISE = 0.8
#: Simulated to stand in for the population, where a classifier has no closed form.
NEW_PEOPLE = 400


@dataclass(frozen=True)
class Design:
    """One cell. ``skill`` is roughly the accuracy that is reached; 0.5 is pure noise."""

    n: int
    skill: float
    cv: str
    model: str = "ridge"
    features: int = 8
    patients: float = 0.5
    windows: int = 1
    penalty: float = 3.0
    repeats: int = 1

    @property
    def labels(self) -> np.ndarray:
        return (np.arange(self.n) >= round(self.n * self.patients)).astype(int)

    @property
    def distance(self) -> float:
        """Between the class means, so that the nearest estimated mean would reach ``skill``."""
        z2, noise = ndtri(self.skill) ** 2, self.features * np.sum(1 / np.bincount(self.labels))
        return float(np.sqrt(2 * z2 + np.sqrt(4 * z2**2 + 4 * z2 * noise)))

    def people(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return (subjects, windows, features). The mean of a subject's windows has variance 1."""
        x = rng.standard_normal((len(labels), self.windows, self.features))
        x = WINDOW_NOISE * (x - x.mean(axis=1, keepdims=True))
        x += rng.standard_normal((len(labels), 1, self.features))
        x[..., 0] += (0.5 - labels[:, None]) * self.distance
        return x

    def test_sets(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield each repeat's (folds, subjects) masks, stratified by class."""
        kind, _, size = self.cv.partition(":")
        labels = self.labels
        for _ in range(self.repeats):
            place = np.argsort(np.lexsort((rng.random(self.n), labels)))
            if kind == "holdout":
                counts = np.bincount(labels)
                held = np.maximum(np.round(counts * int(size) / 100), 1)
                yield (place - labels * counts[0] < held[labels])[None]
            else:
                folds = {"loso": self.n, "site": 3}.get(kind) or int(size)
                yield place % folds == np.arange(folds)[:, None]


def fit_ridge(design: Design, x: np.ndarray, train: np.ndarray) -> np.ndarray:
    """Return (fits, features + 1) coefficients, the intercept last, for (fits, subjects) masks."""
    labels, weights = design.labels, train.astype(float)
    if design.model == "balanced ridge":
        counts = weights @ np.eye(2)[labels]
        weights *= counts.mean(axis=1, keepdims=True) / counts[:, labels]
    x = np.column_stack([x, np.ones(len(x))])
    weighted = x.T * weights[:, None]
    gram = weighted @ x + np.diag([design.penalty] * design.features + [0])
    return np.linalg.solve(gram, (weighted @ (1.0 - 2 * labels))[..., None])[..., 0]


def ridge_truth(design: Design, coefficients: np.ndarray, level: str) -> np.ndarray:
    """Return the (fits, metrics) scores on the whole population."""
    within = WINDOW_NOISE**2 * (1 - 1 / design.windows) * (level == "window")
    spread = np.linalg.norm(coefficients[:, :-1], axis=1) * np.sqrt(1 + within)
    margin, offset = coefficients[:, 0] * design.distance / 2 / spread, coefficients[:, -1] / spread
    recall = ndtr(np.column_stack([margin + offset, margin - offset]))
    shares = np.bincount(design.labels) / design.n
    return np.column_stack([recall @ shares, recall.mean(axis=1), ndtr(np.sqrt(2) * margin)])


def vote(design: Design, x: np.ndarray, rows: np.ndarray, train: np.ndarray) -> np.ndarray:
    """Return the margin of five nearest neighbours, for ``train`` masks that broadcast to rows."""
    distances = np.where(train, (x**2).sum(axis=1) - 2 * rows @ x.T, np.inf)
    return (1.0 - 2 * design.labels)[np.argpartition(distances, 4)[:, :5]].mean(axis=1)


def vote_truth(
    design: Design, x: np.ndarray, train: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return the scores of nearest neighbours on new people."""
    labels = np.arange(NEW_PEOPLE) % 2
    margin = vote(design, x, design.people(labels, rng)[:, 0], train)
    cases, others = margin[::2], margin[1::2]
    recall = np.array([np.mean(cases > 0), np.mean(others < 0)])
    auc = (1 + np.sign(cases[:, None] - others).mean()) / 2
    return np.array([recall @ np.bincount(design.labels) / design.n, recall.mean(), auc])


def cross_validate(
    design: Design, test_sets: list[np.ndarray], level: str, rng: np.random.Generator
) -> tuple[Predictions, pd.Series, np.ndarray]:
    """Return predictions, each subject's share right, and the (2, metrics) truths.

    Classifiers are fitted on the subjects' mean features, and applied to their windows.
    """
    labels, everyone = design.labels, np.ones((1, design.n), bool)
    windows = design.people(labels, rng)
    x, test = windows.mean(axis=1), np.vstack(test_sets)
    fit, subject = np.nonzero(test)
    repeat = fit // len(test_sets[0])
    if design.model == "neighbours":
        margin = vote(design, x, x[subject], ~test[fit])[:, None]
        some_fold = ~test[rng.integers(len(test))]
        truths = np.array([vote_truth(design, x, train, rng) for train in (some_fold, everyone)])
    else:
        fits = fit_ridge(design, x, np.vstack([~test, everyone]))
        margin = np.einsum("swf,sf->sw", windows[subject], fits[fit, :-1]) + fits[fit, -1:]
        scores = ridge_truth(design, fits, level)
        truths = np.array([scores[:-1].mean(axis=0), scores[-1]])

    tested, number = np.unique(subject, return_inverse=True)
    right = (margin.mean(axis=1) > 0) == (labels[subject] == 0)
    index = pd.MultiIndex(
        [range(design.n), [0, 1]],
        [tested, labels[tested]],
        names=[0, "diagnosis"],
        verify_integrity=False,
    )
    shares = pd.Series(np.bincount(number, right) / np.bincount(number), index)
    rows = margin if level == "window" else margin.mean(axis=1, keepdims=True)
    number, repeat, truth = (np.repeat(a, rows.shape[1]) for a in (number, repeat, labels[subject]))
    p = expit(rows.ravel())
    return Predictions(number, repeat, truth, (p <= 0.5) * 1, np.c_[p, 1 - p]), shares, truths


def measure(design: Design, trials: int, seed: int) -> pd.DataFrame:
    """Return a row per metric: coverage of both truths, widths, and false rejections.

    ``width_to_fixed`` compares the mean width with that of a fixed test set's interval, and
    ``width_to_needed`` with the range that holds 95% of the estimates over all trials.
    """
    rng = np.random.default_rng(seed)
    level = "window" if design.windows > 1 else "subject"
    effect = design_effect(design.cv, design.repeats)
    found, fixed, truths, rejected, rejected_as_fixed = [], [], [], [], []
    for trial in range(trials):
        test_sets = list(design.test_sets(rng))
        predictions, first, truth = cross_validate(design, test_sets, level, rng)
        second = cross_validate(design, test_sets, level, rng)[1]
        truths.append(truth)
        ways = [(design.cv, effect, found, rejected)]
        if trial % 8 == 0:  # enough for a mean width
            ways.append(("split", 1.0, fixed, rejected_as_fixed))
        for cv, factor, estimates, rejections in ways:
            scores = score(predictions, cv=cv)
            estimates.append([scores[metric] for metric in METRICS])
            test = compare_shares(first, second, effect=factor)
            rejections.append(test is not None and test.p_value < ALPHA)
    value, low, high = np.transpose(found, (2, 0, 1))
    _, fixed_low, fixed_high = np.transpose(fixed, (2, 0, 1))
    expected, fitted = np.mean(truths, axis=0)[0], np.array(truths)[:, 1]
    width = np.mean(high - low, axis=0)
    return pd.DataFrame(
        {
            **asdict(design),
            "metric": METRICS,
            "truth": expected,
            "covers_expected": np.mean((low <= expected) & (expected <= high), axis=0),
            "covers_fitted": np.mean((low <= fitted) & (fitted <= high), axis=0),
            "false_rejections": np.mean(rejected),
            "width_to_fixed": width / np.mean(fixed_high - fixed_low, axis=0),
            "width_to_needed": width / np.ptp(np.quantile(value, [0.025, 0.975], axis=0), axis=0),
            "fixed_covers": np.mean((fixed_low <= expected) & (expected <= fixed_high), axis=0),
            "fixed_rejections": np.mean(rejected_as_fixed),
        }
    )


def measure_paired_metrics(design: Design, trials: int, seed: int) -> pd.Series:
    """Return the false rejections of the paired tests of sensitivity, specificity and AUC."""
    rng, effect = np.random.default_rng(seed), design_effect(design.cv, design.repeats)
    rejected = []
    for _ in range(trials):
        test_sets = list(design.test_sets(rng))
        first, second = (cross_validate(design, test_sets, "subject", rng)[0] for _ in range(2))
        tests = compare_metrics(first, second, effect)
        rejected.append({metric: test.p_value < ALPHA for metric, test in tests.items()})
    return pd.DataFrame(rejected).mean()


def adapted_site(
    patients: int, controls: int, distance: float, rng: np.random.Generator
) -> Predictions:
    """Return a site's predictions under each draw of local controls, who are not scored.

    Log odds have an SD of 1, and the threshold lies half of ``distance`` above the controls'.
    """
    truth = np.repeat([0, 1], [patients, controls])
    scores = rng.standard_normal(len(truth)) + distance * (truth == 0)
    order = patients + rng.random((DRAWS, controls)).argsort(axis=1)
    local, others = order[:, :FEWEST_CONTROLS], order[:, FEWEST_CONTROLS:]
    scored = np.c_[np.tile(np.arange(patients), (DRAWS, 1)), others]
    p = expit(scores[scored] - location(scores[local].T)[:, None] - distance / 2).ravel()
    subject = np.unique(scored.ravel(), return_inverse=True)[1]
    repeat = np.repeat(np.arange(DRAWS), scored.shape[1])
    return Predictions(subject, repeat, truth[scored.ravel()], (p <= 0.5) * 1, np.c_[p, 1 - p])


def measure_local(
    patients: int, controls: int, skill: float, trials: int, seed: int, cv: str = "external"
) -> dict[str, float]:
    """Return how often each interval holds the mean score over new local controls and people."""
    rng, distance = np.random.default_rng(seed), 2 * ndtri(skill)
    errors = location(rng.standard_normal((FEWEST_CONTROLS, 100_000)))
    rate = ndtr(distance / 2 + errors).mean()
    truths = dict.fromkeys(("sensitivity", "specificity", "balanced_accuracy"), rate)
    truths["auc"] = ndtr(distance / np.sqrt(2))
    sites = (adapted_site(patients, controls, distance, rng) for _ in range(trials))
    found = [score(site, 500, cv=f"{cv}+local:{FEWEST_CONTROLS}") for site in sites]
    return {
        name: float(np.mean([one[name][1] <= truth <= one[name][2] for one in found]))
        for name, truth in truths.items()
    }


#: Patients, controls and skill of a site.
LOCAL_SITES = [
    (4, 9, 0.8),
    (10, 10, 0.9),
    (20, 20, 0.7),
    (40, 40, 0.8),
    (40, 10, 0.8),
    (20, 6, 0.8),
]
_SIZES, _FOLDS = (12, 28, 65), ("loso", "kfold:5")
_CORNERS = [(12, 0.9), (16, 0.5), (30, 0.65), (65, 0.8)]
DESIGNS = {
    "ridge": [Design(*cell) for cell in product(_SIZES, (0.5, 0.65, 0.8, 0.9), _FOLDS)],
    "few features": [Design(*c, "loso", features=3, penalty=0.1) for c in _CORNERS],
    "many features": [Design(*c, "kfold:5", features=40, penalty=20) for c in _CORNERS],
    "unequal classes": [Design(*c, "loso", "balanced ridge", patients=0.25) for c in _CORNERS],
    "neighbours": [Design(*c, "loso", "neighbours", features=4, patients=0.45) for c in _CORNERS],
    "windows": [Design(*c, "loso", windows=12, patients=0.4) for c in _CORNERS],
    "repeats": [Design(*c, "kfold:5", repeats=3) for c in _CORNERS],
    "hold-outs": [Design(*c, "holdout:25", repeats=r) for c in _CORNERS for r in (2, 10)],
    "sites": [Design(*c, "site") for c in _CORNERS],
}


def summarise(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the worst and the typical cell of each family of designs."""
    return cells.groupby("designs", sort=False).agg(
        lowest_of_expected=("covers_expected", "min"),
        lowest_of_fitted=("covers_fitted", "min"),
        mean_of_expected=("covers_expected", "mean"),
        most_rejections=("false_rejections", "max"),
        width_to_fixed=("width_to_fixed", "mean"),
        width_to_needed=("width_to_needed", "mean"),
        fixed_covers=("fixed_covers", "mean"),
        fixed_rejections=("fixed_rejections", "mean"),
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=500, help="cohorts per cell")
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--csv", help="write every cell here")
    parser.add_argument("--local-controls", action="store_true", help="measure those instead")
    parser.add_argument("--paired-metrics", action="store_true", help="measure those instead")
    args = parser.parse_args()
    if args.paired_metrics:
        rates = {
            (name, d.n, d.skill, d.cv, d.repeats): measure_paired_metrics(
                d, args.trials, args.seed + n
            )
            for name in args.designs
            for n, d in enumerate(DESIGNS[name])
        }
        table = pd.DataFrame(rates).T
        print(table.to_string(), table.agg(["mean", "max"]).round(3), sep="\n")
        return
    if args.local_controls:
        sites = {site: measure_local(*site, args.trials, args.seed) for site in LOCAL_SITES}
        print(pd.DataFrame(sites).T.rename_axis(["patients", "controls", "skill"]).to_string())
        return
    cells = pd.concat(
        measure(design, args.trials, args.seed + number).assign(designs=name)
        for name in args.designs
        for number, design in enumerate(DESIGNS[name])
    )
    if args.csv:
        cells.to_csv(args.csv, index=False)
    print(summarise(cells).round(3).to_string())
    print(f"{args.trials} trials a cell, {time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()

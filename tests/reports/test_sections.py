from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.evaluations import erring, make_evaluation
from support.studies import make_quality, study_of

from eegdx.pipeline.recipes.schema import Recipe
from eegdx.reports import RunSummary, build_report
from eegdx.reports.sections import (
    cohort,
    cost,
    published,
    quality,
    seeds,
    subjects,
    transfer,
)
from eegdx.reports.statistics.outliers import robust_scores


def test_subjects_that_every_model_gets_wrong():
    (c,) = study_of(erring("a", [1, 2, 30]), erring("b", [2, 3, 30])).comparisons
    assert subjects.always_wrong(c).tolist() == [("sub-002", "AD"), ("sub-030", "CN")]


def test_spread_over_seeds_by_hand():
    table = pd.concat([erring("a", range(n)).subjects.assign(repeat=n) for n in (2, 4, 6)])
    study = study_of(replace(erring("a", []), subjects=table, windows=table))
    row = seeds.build(study)["tables"][0].rows[0]
    assert [row[k] for k in ("Mean", "SD", "Lowest", "Highest")] == pytest.approx(
        [0.9, 0.05, 0.85, 0.95]
    )


def test_results_by_site_and_across_cohorts():
    away = erring("a", range(20), cv="external:B", cohort="A", test_cohort="B")
    study = study_of(erring("a", [0, 2, 4, 6], cv="site", cohort="A"), away)
    study.runs[0].recordings["site"] = ["north", "south"] * 20
    across, by_site = transfer.build(study)["tables"]
    assert [(r["Tested on"], r["Sensitivity"][0]) for r in across.rows] == [
        ("itself, site", 0.8),
        ("B", 0),
    ]
    assert [(r["Site"], r["Accuracy"][0]) for r in by_site.rows] == [("north", 0.8), ("south", 1)]


def test_exclusions_are_named_and_counted_by_class():
    excluded = pd.DataFrame(
        {
            "subject": ["x", "y", None],
            "diagnosis": ["AD", "FTD", None],
            "file": "f",
            "reason": "why",
        }
    )
    classes, named = cohort.build(study_of(exclusions=excluded))["cohorts"][0]["tables"]
    counts = {row["Class"]: (row["Subjects"], row["Exclusions"]) for row in classes.rows}
    assert counts == {
        "AD": (20, 1),
        "CN": (20, 0),
        "FTD": (0, 1),
        "no diagnosis": (0, 1),
        "All": (40, 3),
    }
    assert [row[0].text for row in named.cells] == ["x", "y", "–"]


def test_a_recording_is_named_by_no_more_than_tells_it_apart():
    table = pd.DataFrame({"id": list("1234"), "subject": list("abbb"), "file": list("wxyy")})
    names = RunSummary("run", recordings=table).recording_names
    assert list(names.values()) == ["a", "b, x", "b, y, 3", "b, y, 4"]


def test_robust_scores_match_scipy():
    values = np.random.default_rng(0).normal(size=20)
    expected = (values - np.median(values)) / stats.median_abs_deviation(values, scale="normal")
    np.testing.assert_allclose(robust_scores(values, 0), expected)
    assert np.isnan(robust_scores(values[:5], 0)).all()


def test_each_kind_of_outlier_is_flagged_and_nothing_else():
    plain = make_quality()
    tilted = (np.array(plain["spectrum"]["after_db"]) + plain["spectrum"]["freqs_hz"]).tolist()
    odd = {
        "short": {"usable_minutes": 2.0},
        "high amplitude": {"amplitude_uv": 90.0},
        "low amplitude": {"amplitude_uv": 0.0},
        "many bad channels": {"bad_channels": {"T3": "flat", "T4": "noisy"}},
        "much changed by ASR": {"asr_share": 0.6},
        "many components removed": {"removed_components": plain["removed_components"] * 7},
        "unusual spectrum": {"spectrum": {**plain["spectrum"], "after_db": tilted}},
    }
    usual = [make_quality(seed) for seed in range(10)] + [make_quality(asr_share=None)]
    flags = quality.find_flags([make_quality(**change) for change in odd.values()] + usual)
    assert flags == [[name] for name in odd] + [[]] * len(usual)


def test_published_figures_stand_beside_ours_unless_ours_are_simulated():
    figures = [
        {"model": model, "task": "AD-CN", "value": value, "source": "Table 5"}
        for model, value in [("a", 0.85), ("b", 0.5), ("not run", 0.7)]
    ]
    recipe = Recipe(published=figures).model_dump(mode="json")
    ours = [erring("a", range(4)), erring("b", range(4))]
    (table,) = published.build(study_of(*ours, recipe=recipe))["papers"][0]["tables"]
    assert [row["From"] for row in table.rows] == ["the paper", "this run, loso"] * 2 + [
        "the paper"
    ]
    assert [row.get(published.COVERS) for row in table.rows[1::2]] == ["yes", "no"]
    assert table.rows[1][published.GAP] == pytest.approx(0.05)
    (table,) = published.build(study_of(*ours, recipe=recipe, simulated=True))["papers"][0][
        "tables"
    ]
    assert {row["From"] for row in table.rows} == {"the paper"}


def test_a_papers_table_without_figures_of_ours_is_folded_away():
    figures = [
        {"model": model, "task": "AD-CN", "value": 0.8, "source": source}
        for model, source in [("not run", "Table 4"), ("a", "Table 5")]
    ]
    study = study_of(erring("a", [0]), recipe=Recipe(published=figures).model_dump(mode="json"))
    shown, _, folded = build_report(study).html.partition("this run has no figures")
    assert "Table 5" in shown and "Table 5" not in folded
    assert "Table 4" in folded and "Table 4" not in shown


def test_cost_and_whether_the_budget_was_reached():
    base = make_evaluation(repeats=2, max_steps=100)
    short, cut = (replace(base, folds=base.folds.assign(training_steps=n)) for n in (80, 100))
    (row,) = cost.build(study_of(cut))["tables"][0].rows
    assert (row["Training time"], row["Windows scored per second"], row["Step budget"]) == (
        4,
        200,
        100,
    )
    assert [study_of(e).comparisons[0].best.capped for e in (short, cut)] == [False, True]

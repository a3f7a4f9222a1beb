from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.evaluations import erring, evaluation_of_answers, make_evaluation
from support.studies import make_run, permutation_audit, study_of

from eegdx.reports import Study, build_report, metrics_table
from eegdx.reports.sections import differences, models, ranking


def verdict_of(*evaluations, **fields):
    return ranking.verdict(study_of(*evaluations, **fields).comparisons[0])


def baseline_rows(*evaluations, **fields):
    table = ranking.build(study_of(*evaluations, **fields))["groups"][0]["tables"][-1]
    return {row["Model"]: row for row in table.rows}


def test_only_one_task_protocol_and_cohort_are_ranked_together():
    first = [erring("a", [0, 1]), erring("b", [], cv="kfold:5"), erring("c", [], cohort="other")]
    runs = [make_run(first, name="one"), make_run([erring("a", [0])], name="two")]
    runs.append(make_run([erring("d", [])], name="made up", simulated=True))
    ranked = [[result.label for result in c.results] for c in Study(runs).comparisons]
    assert ranked == [["a (two)", "a (one)"], ["b"], ["c"], ["d"]]


def test_sentences_follow_the_corrected_tests():
    (c,) = study_of(
        erring("poor", range(0, 40, 2)), erring("near", [0, 1]), erring("top", [0])
    ).comparisons
    assert ranking.verdict(c).startswith(
        "top has the highest balanced accuracy over 40 subjects: 97.5%"
    )
    assert ranking.verdict(c).endswith("top cannot be told apart from near.")
    assert (
        differences.conclusion(c) == "top is better than poor. top cannot be told apart from near."
    )
    assert c.pairs[1].corrected_p == pytest.approx(3 * 2 * stats.norm.sf(np.sqrt(19 / 1.8)))


def test_a_difference_that_does_not_survive_correction_is_not_claimed():
    (c,) = study_of(erring("a", []), erring("b", range(8)), erring("c", range(4))).comparisons
    assert min(pair.test.p_value for pair in c.pairs) < 0.05
    assert differences.conclusion(c).startswith(
        "These 3 models cannot be told apart on 40 subjects"
    )


def test_ties_chance_and_simulation_are_said_plainly():
    guessing = [erring("a", range(0, 40, 2)), erring("b", range(1, 40, 2))]
    verdict = verdict_of(*guessing)
    assert verdict.startswith("a and b share the highest")
    assert "The interval reaches down to chance." in verdict
    assert "%" not in verdict_of(*guessing, simulated=True)


def test_better_than_chance_rests_on_the_permutation_test():
    perfect = erring("a", [])
    assert "better than chance is untested: eegdx audit RUN --task AD-CN --models" in verdict_of(
        perfect
    )
    assert baseline_rows(perfect)["a"]["Better than chance"] == "untested"
    for p, words, cell in [(0.05, "shows a to", "yes"), (0.06, "does not show a to", "not shown")]:
        audit = permutation_audit((perfect, p))
        assert f"{words} be better than chance (p = {p})" in verdict_of(perfect, analyses=audit)
        assert baseline_rows(perfect, analyses=audit)["a"]["Better than chance"] == cell


def test_each_model_is_held_against_theta_alpha():
    three = [
        erring("good", []),
        erring("near", range(0, 28, 2)),
        erring("theta-alpha", range(0, 40, 2)[:19]),
    ]
    answers = {name: row.get("Beats theta-alpha") for name, row in baseline_rows(*three).items()}
    assert answers == {"good": "yes", "near": "not shown", "theta-alpha": None}
    assert verdict_of(*three).endswith(
        "Better than the one-number baseline theta-alpha: good. "
        "Not shown to beat the one-number baseline theta-alpha: near."
    )
    assert "baseline" not in verdict_of(*three[:2])


def test_stored_metrics_are_shown_as_they_are():
    good, poor = erring("good", []), erring("poor", range(10))
    stored = metrics_table(good, n_boot=0).assign(value=0.6, ci_low=0.55, ci_high=0.65)
    (c,) = study_of(replace(good, metrics=stored), poor).comparisons
    assert [result.label for result in c.results] == ["poor", "good"]
    assert c.results[1].scores["window"]["auc"] == (0.6, 0.55, 0.65)
    card = models.build(study_of(replace(good, metrics=stored)))["groups"][0][1][0]
    assert card["table"].rows[0]["Sensitivity"] == (0.6, 0.55, 0.65)


def test_it_is_the_lower_bound_that_must_clear_chance():
    unsure, sure = erring("a", range(0, 32, 2)), erring("a", range(0, 40, 5))
    assert "60.0%" in verdict_of(unsure)
    assert "reaches down to chance" in verdict_of(unsure)
    assert "reaches down to chance" not in verdict_of(sure)


def test_chance_follows_the_number_of_classes():
    three = evaluation_of_answers([0, 1, 2] * 4, [0, 1, 2] * 4, ("AD", "FTD", "CN"))
    assert "chance is 33.3%" in verdict_of(three)


@pytest.mark.parametrize("other", [{"model": "b"}, {"task": "FTD-CN"}, {"cv": "site"}])
def test_a_permutation_test_speaks_for_its_own_result_alone(other):
    one = erring("a", [])
    assert "untested" in verdict_of(one, analyses=permutation_audit((replace(one, **other), 0.01)))


def test_a_model_below_theta_alpha_is_called_worse():
    row = baseline_rows(erring("theta-alpha", []), erring("poor", range(0, 40, 2)))["poor"]
    value, low, high = row["Difference"]
    assert (row["Beats theta-alpha"], value) == ("no, worse", pytest.approx(-0.5))
    assert low < value < high < 0


def test_naming_the_largest_class_does_not_rank_first():
    truth = [0] * 4 + [1] * 16
    lazy = evaluation_of_answers(truth, [1] * 20, model="lazy")
    fair = evaluation_of_answers(truth, [0] * 10 + [1] * 10, model="fair")
    assert study_of(lazy, fair).comparisons[0].best.label == "fair"


@pytest.mark.parametrize(("cv", "differs"), [("split", True), ("loso", False)])
def test_the_reports_paired_test_follows_the_protocol(cv, differs):
    (c,) = study_of(erring("a", [], cv=cv), erring("b", range(6), cv=cv)).comparisons
    assert c.pairs[0].differs == differs


def test_a_leader_that_loses_on_the_shared_subjects_is_not_called_better():
    truth = [0, 1] * 60
    wrong_at_first = [1 - label if i < 12 else label for i, label in enumerate(truth)]
    leader = evaluation_of_answers(truth, wrong_at_first, model="many", cv="split")
    few = evaluation_of_answers(truth[:12], [1, 0, *truth[2:12]], model="few", cv="split")
    (c,) = study_of(leader, few).comparisons
    assert differences.conclusion(c) == "many is, on the subjects they share, worse than few."
    assert "worse" in ranking.verdict(c)


def test_a_permutation_p_of_another_protocol_says_so():
    one = make_evaluation(cv="loso")
    audit = permutation_audit((one, 0.01))
    assert "under another protocol, 5 folds by subject," in verdict_of(one, analyses=audit)
    assert baseline_rows(one, analyses=audit)[one.model]["Permuted under"] == "5 folds by subject"


def test_a_suggested_command_hands_over_the_code_of_an_own_model():
    run = make_run(own_code={"mine": "my lab.py:mine", "notebook": None})
    assert run.commands_for("explain", "AD-CN", ["auto", "mine", "notebook"]) == [
        "eegdx explain RUN --task AD-CN --models 'auto,my lab.py:mine'",
        "run.explain({'notebook': model}, task='AD-CN')",
    ]


def test_the_command_in_a_verdict_is_set_as_code():
    page = build_report(study_of(erring("a", [0]))).html
    assert "<code>eegdx audit RUN --task AD-CN --models a --cv loso</code> tests it." in page

"""ROC curves by class, the training section, size, and the paired tests of other metrics."""

import json
from dataclasses import replace

import pytest
from sklearn.metrics import roc_auc_score
from support.evaluations import erring, make_evaluation
from support.studies import study_of

from eegdx.reports import build_report
from eegdx.reports.sections import cost, differences, models, training


def with_facts(evaluation, **facts):
    return replace(evaluation, folds=evaluation.folds.assign(**facts))


def test_three_classes_get_a_roc_curve_each():
    three = make_evaluation(classes=("AD", "FTD", "CN"))
    (card,) = models.build(study_of(three))["groups"][0][1]
    for figure, table in zip(card["class_figures"], (three.subjects, three.windows), strict=True):
        for name in three.classes:
            auc = roc_auc_score(table.diagnosis == name, table[f"p_{name}"])
            assert f">{name} (AUC {auc:.2f})" in figure.svg
    assert not models.build(study_of(make_evaluation()))["groups"][0][1][0]["class_figures"]


def test_training_stands_beside_held_out_and_older_folds_have_a_dash():
    new = with_facts(make_evaluation("new", repeats=2), train_accuracy=[1, 0.8])
    study = study_of(new, make_evaluation("old", skill=0))
    ((group,),), held_out = training.build(study).values(), new.predictions("subject").correct
    first = group["table"].rows[0]
    assert first["Training accuracy"] == pytest.approx(0.9)
    assert first["Held-out accuracy"] == pytest.approx(held_out.mean())
    assert group["table"].cells[1][3].text == "–"
    assert training.build(study_of(make_evaluation())) is None


def test_each_network_gets_a_curve_whose_points_are_exported():
    stopped = [{"epoch": [1, 2], "training": [0.7, None], "validation": [0.8, 0.9]}]
    members = [{"member": name, "epoch": [0.5], "training": [0.6]} for name in ("vit", "vgg")]
    study = study_of(
        with_facts(make_evaluation("a", repeats=2), loss_curves=[json.dumps(stopped), None]),
        with_facts(make_evaluation("b", skill=0), loss_curves=json.dumps(members)),
    )
    figures = training.build(study)["groups"][0]["figures"]
    assert [">validation<" in figure.svg for figure in figures] == [True, False, False]
    assert figures[1].title.startswith("Training curve: b, vit")
    files = build_report(study, "files").files
    points = files["training-curves-ad-cn-leave-one-subject-out.csv"].splitlines()
    assert points[:2] == [
        "model,member,repeat,fold,epoch,training,validation",
        "a,,0,0,1.0,0.7,0.8",
    ]


def test_cost_reads_the_columns_that_a_run_stores():
    facts = {"parameters": 173_985, "flops_per_window": [999_900, None], "size_bytes": 704_123}
    network = with_facts(make_evaluation(repeats=2, max_steps=100), steps=80, device="cpu", **facts)
    study = study_of(network)
    (row,) = cost.build(study)["tables"][0].cells
    assert [cell.text for cell in (*row[1:4], row[-1])] == ["173,985", "1 M", "704 kB", "cpu"]
    assert not study.comparisons[0].best.capped


def test_each_metric_is_tested_on_the_shared_subjects():
    worse = erring("worse", range(12), cv="split")
    fewer = worse.subjects[1:]
    study = study_of(erring("best", [], cv="split"), replace(worse, subjects=fewer, windows=fewer))
    rows = differences.build(study)["groups"][0]["by_metric"].rows
    assert [(row["Metric"], row["Subjects"], row["Verdict"] == "differ") for row in rows] == [
        ("Balanced accuracy", 39, True),
        ("Sensitivity", 19, True),
        ("Specificity", 20, False),
        ("AUC", 39, True),
    ]
    assert rows[1]["Difference"][0] == pytest.approx(11 / 19)

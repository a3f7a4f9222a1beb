import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.runs import ONE_JOB, editing, eegdx, results, write_cohort

from eegdx.pipeline import Run
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.store.analyses import read_analyses

SETTINGS = {"cleaning.mode": "none", "input.variables": ["MMSE", "ward"]}
RHYTHMS = (("AD", 6), ("FTD", 8), ("CN", 10))


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    """s00 has a second, longer visit. s03 has no MMSE, all controls 30, and each class its ward."""
    folder = tmp_path_factory.mktemp("clinic")
    path = write_cohort(folder / "data", RHYTHMS, per_class=6, seconds=32)
    write_cohort(folder / "data" / "later", RHYTHMS[:1], per_class=1, seed=1, seconds=95)
    table = pd.read_csv(path)
    table["MMSE"] = np.where(table.diagnosis == "CN", 30, 10 + table.index * 5 % 17)
    table["MMSE"] = table["MMSE"].astype(str).mask(table.subject == "s03", "refused")
    table["ward"] = "ward " + table.diagnosis
    pd.concat([table, table[:1].assign(file="later/s00.edf", MMSE="14")]).to_csv(path, index=False)
    run = Run.from_data(path, folder / "run", settings=SETTINGS, workers=ONE_JOB)
    run.features(input="slowing")
    return run


@pytest.fixture
def run(clinic, tmp_path):
    shutil.copytree(clinic.folder.parent, tmp_path / "copy")
    return Run(tmp_path / "copy" / "run", workers=ONE_JOB)


def test_a_subject_is_the_mean_of_their_windows_from_the_command_to_the_page(run):
    printed = eegdx("stats", run.folder, "--correlate", "mmse", "--jobs", 1).out
    assert "6 AD against 6 CN" in printed and "the variable does not vary" in printed
    windows = run.feature_table("slowing")
    people = windows.drop(columns="recording").groupby(["diagnosis", "subject"]).mean()
    groups = results(run.folder, "stats-groups")
    assert set(groups.task) == {"AD-CN", "FTD-CN"}
    found = groups.query("task == 'AD-CN'").set_index("feature").loc["rbp_theta_O1"]
    a, b = (people.loc[name, "rbp_theta_O1"] for name in ("AD", "CN"))
    assert (found.n_a, found.mean_a) == pytest.approx((6, a.mean()))
    assert found.p == pytest.approx(stats.ttest_ind(a, b, equal_var=False).pvalue, rel=1e-3)

    rho = results(run.folder, "stats-correlations").set_index(["feature", "group"])
    scores = {"s00": 12, "s06": 23, "s09": 21, "s12": 19, "s15": 17}
    expected = stats.spearmanr(a[list(scores)], list(scores.values())).statistic
    assert rho.loc["rbp_theta_O1", "n"].to_dict() == {"AD": 5, "CN": 6, "FTD": 6}
    assert rho.rho["rbp_theta_O1", "AD"] == pytest.approx(expected)
    thirds = results(run.folder, "stats-spectra").drop_duplicates(["group", "third"])
    assert thirds.groupby("group").subjects.agg(list).to_dict() == {
        "AD": [2, 1, 2],
        "CN": [6],
        "FTD": [2, 2, 2],
    }

    page = (run.folder / "report.html").read_text(encoding="utf-8")
    shown = ["Effect sizes: AD against CN", "against MMSE", "Spectra of AD by MMSE", "missing, n"]
    shown += ["delta 2–4 Hz", "AD-CN (6 AD and 6 CN)", "Benjamini Y, Hochberg Y"]
    assert [text for text in shown if text not in page] == []
    assert "Freedman" not in page


def test_adjusting_removes_a_planted_effect_of_age_and_keeps_the_others(run, tmp_path):
    people = run.subject_table("theta-alpha")
    noise = np.random.default_rng(0).normal(size=(2, len(people)))
    table = people[["subject"]].assign(
        follows=people.MMSE + noise[0], differs=20 * (people.diagnosis == "AD") + noise[1], flat=1.0
    )
    table.fillna(15).to_csv(path := tmp_path / "features.csv", index=False)
    found = run.stats("AD-FTD-CN", str(path), adjust="MMSE", correlate="age", permutations=999)
    pair = found.groups.query("class_a == 'AD' and class_b == 'CN'").set_index("feature")
    assert pair.n_a["follows"] == 5 and found.design.left_out[0] == 1
    assert pair.p_unadjusted["follows"] < 0.01 and pair.p["follows"] > 0.05
    assert found.omnibus.query("p_fwer < 0.05").feature.tolist() == ["differs"]
    assert np.isnan(pair.p["flat"]) and "partial_rho" in found.correlations
    assert "Freedman D" in run.report().read_text(encoding="utf-8")
    with editing(path) as edited:
        edited["differs"] += 1
    assert not read_analyses(run)


def test_results_go_stale_with_a_variable_that_they_use_and_with_the_cohort(run):
    def preprocess_with(column, value):
        with editing(path := run.folder.parent / "data" / "cohort.csv") as table:
            table.loc[table.subject == "s01", column] = value
        run.preprocess(path, settings=SETTINGS)
        return {path.stem for path in run.folder.glob("results/stats-[gc]*")}

    def correlations():
        return run.stats(
            input="theta-alpha", adjust="age", correlate="MMSE", permutations=9
        ).correlations

    before = correlations()
    assert preprocess_with("ward", "other") == {"stats-groups", "stats-correlations"}
    assert preprocess_with("MMSE", "1") == {"stats-groups"}
    assert not correlations().equals(before)
    assert preprocess_with("diagnosis", "AD") == set()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"adjust": "education"}, "no variable 'education'"),
        ({"correlate": "ward"}, "holds categories"),
        ({"adjust": "ward"}, "the covariates determine the class"),
        ({"input": "raw"}, "no features to average"),
        ({"task": "AD-MCI"}, "AD, CN, FTD"),
    ],
)
def test_what_cannot_be_tested_is_refused(clinic, given, message):
    with pytest.raises(InputError, match=message):
        clinic.stats(**given, permutations=9)


def test_the_export_has_a_row_per_subject_and_may_be_repeated(clinic, tmp_path):
    flags = [
        "--export",
        tmp_path / "people.csv",
        "--per-subject",
        "--input",
        "slowing",
        "--jobs",
        1,
    ]
    for _ in range(2):
        eegdx("features", clinic.folder, *flags)
    table = pd.read_csv(tmp_path / "people.csv")
    assert ",".join(table).startswith("subject,diagnosis,age,sex,site,MMSE,ward,rbp_delta_Fp1,")
    assert table.shape == (18, 7 + 152)
    assert table.MMSE[0] == 12 and np.isnan(table.MMSE[3])

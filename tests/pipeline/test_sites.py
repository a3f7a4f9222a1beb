"""Several cohorts in one run, tests at another site, and adapting to local controls."""

import shutil

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from scipy.stats import chi2_contingency
from sklearn.linear_model import LogisticRegression
from support.runs import ONE_JOB, eegdx, results

from eegdx.classifiers import Model
from eegdx.pipeline import InputError, InputSettings, Run
from eegdx.pipeline.analyses.sites import class_by_site
from eegdx.pipeline.reading.channels import CHANNELS
from eegdx.pipeline.stages.cohorts import list_cohorts
from eegdx.pipeline.store.signals import Montage, read_signal
from eegdx.pipeline.validation import adaptation

LATERAL = tuple(name for name in CHANNELS if not name.endswith("z"))
UNCLEANED = {"cleaning.mode": "none"}


def write_site(folder, patients, controls, *, sfreq=128, channels=CHANNELS, theta=0.0, hum=0.0):
    """Patients have more theta, and ``theta`` adds to everyone's log amplitude of it."""
    folder.mkdir()
    time, rows = np.arange(12 * sfreq) / sfreq, []
    for number in range(patients + controls):
        rng, is_patient = np.random.default_rng([*folder.name.encode(), number]), number < patients
        strength = 5 * np.exp(is_patient + theta + rng.normal(0, 0.1))
        data = rng.normal(0, 4, (len(channels), len(time)))
        for hertz, size in ((6, strength), (10, 15), (50, hum * is_patient)):
            data += size * np.sin(2 * np.pi * (hertz * time + rng.random((len(channels), 1))))
        signals = [
            edfio.EdfSignal(row, sfreq, label=name, physical_dimension="uV")
            for name, row in zip(channels, data, strict=True)
        ]
        edfio.Edf(signals).write(folder / f"{number}.edf")
        rows.append((f"p{number}", f"{number}.edf", "AD" if is_patient else "CN"))
    table = pd.DataFrame(rows, columns=["subject", "file", "diagnosis"])
    table.to_csv(folder / "cohort.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    write_site(folder / "home", 5, 5, hum=5)
    # Its controls have as much theta as the patients of the first site.
    write_site(folder / "away", 3, 7, sfreq=200, channels=LATERAL, theta=1.0, hum=5)
    write_site(folder / "students", 0, 3)
    return folder


@pytest.fixture(scope="module")
def main_site(sites):
    return Run.from_data(sites / "home", sites / "home-run", settings=UNCLEANED, workers=ONE_JOB)


def scores(found, cv):
    rows = found.metrics.query("cv == @cv and level == 'subject'")
    return rows.set_index("metric").value


def test_cohorts_become_sites_on_the_channels_that_all_have(sites, tmp_path):
    data, run = [sites / name for name in ("home", "away", "students")], tmp_path / "run"
    flags = ["--clean=none", "--models=theta-alpha", "--jobs=1", "--cv=site", "--local-controls=5"]
    told = eegdx("run", *data, "--out", run, *flags).err
    assert "16 channels that all have" in told and "students has 3 controls" in told
    cohort = Run(run).cohort
    assert {(r.recording.site, r.sfreq, r.channels) for r in cohort.recordings} == {
        ("home", 128, LATERAL),
        ("away", 200, LATERAL),
        ("students", 128, LATERAL),
    }
    plain = results(run).query("cv == 'site'")
    assert len(plain) == 23 and {"home/p0", "away/p0", "students/p0"} <= set(plain.subject)
    assert (plain.groupby("fold").subject.agg(lambda s: s.str[:4].nunique()) == 1).all()
    (table,) = (pd.read_csv(path) for path in run.glob("report-files/by-site*.csv"))
    shown = set(zip(table.Site, table["Local controls"], strict=True))
    assert shown == {(s, k) for s in ("home", "away") for k in ("none", "5")} | {
        ("students", "none")
    }

    audit = Run(run, workers=ONE_JOB).audit(permutations=0)
    assert audit.site.set_index("people").balanced_accuracy["controls"] > 0.55
    assert audit.site_classes.subjects.tolist() == ["3 AD, 7 CN", "5 AD, 5 CN", "0 AD, 3 CN"]
    alone = audit.artefacts.set_index("predictor").auc
    assert alone["mains hum"] == 1 and alone["muscle at T3"] < 0.85
    assert "Site as a confound" in (run / "report.html").read_text(encoding="utf-8")


def test_controls_alone_test_the_specificity(sites, tmp_path):
    data = [sites / "home", sites / "students"]
    run = Run.from_data(data, tmp_path / "run", settings=UNCLEANED, workers=ONE_JOB)
    found = run.evaluate("theta-alpha", cv="site")
    assert set(found.subjects.subject) == {f"students/p{n}" for n in range(3)}
    assert scores(found, "site").specificity == 1 and np.isnan(scores(found, "site").sensitivity)
    assert "students" in run.report().read_text(encoding="utf-8")


def test_adapting_recovers_a_known_shift_without_a_second_preprocessing(sites, main_site, tmp_path):
    away = Run.from_data(sites / "away", tmp_path / "away", settings=UNCLEANED, workers=ONE_JOB)
    assert away.cohort.channels == CHANNELS  # the midline was interpolated
    found = main_site.evaluate("theta-alpha", test_run=away, local_controls=5)
    plain, adapted = (scores(found, f"external:away{end}") for end in ("", "+local:5"))
    assert (plain.auc, plain.specificity) == (1, 0)
    assert (adapted.auc, adapted.balanced_accuracy) == (1, 1)
    assert found.records[0].input["channels"] == list(LATERAL)
    drawn = found.subjects.query("cv.str.contains('local')").groupby("repeat").subject.agg(tuple)
    assert len(drawn) == adaptation.DRAWS and {len(people) for people in drawn} == {5}
    assert drawn.nunique() > 5

    from_files = main_site.evaluate("theta-alpha", test_run=sites / "away").subjects
    np.testing.assert_allclose(from_files.p_AD, found.subjects.p_AD[:10], atol=1e-3)
    with pytest.raises(InputError, match="away has 7 controls"):
        main_site.evaluate("theta-alpha", test_run=away, local_controls=8)
    with pytest.raises(InputError, match="add cv='site' or test_run"):
        main_site.evaluate("theta-alpha", local_controls=5)


def test_fewer_channels_are_as_if_only_they_had_been_read(sites, main_site, tmp_path):
    settings = UNCLEANED | {"input.channels": LATERAL}
    narrow = Run.from_data(sites / "home", tmp_path / "run", settings=settings, workers=ONE_JOB)
    whole, part = (
        read_signal(r.entry("cleaned", r.cohort.recordings[0].key)) for r in (main_site, narrow)
    )
    np.testing.assert_allclose(Montage(LATERAL, True).of(whole).data, part.data, atol=1e-3)


def test_two_cohorts_of_one_name_stay_apart_and_one_given_twice_is_refused(sites, tmp_path):
    other = shutil.copytree(sites / "students", tmp_path / "lab" / "home")
    run = Run.from_data(
        [sites / "home", other], tmp_path / "run", settings=UNCLEANED, workers=ONE_JOB
    )
    assert run.recordings.site.nunique() == 2 and run.recordings.subject.is_unique
    assert "twice" in eegdx("preprocess", other, other, "--out", tmp_path / "x", status=2).err


def test_folders_that_differ_only_after_a_dot_are_two_cohorts(sites, tmp_path):
    for site in ("site.1", "site.2"):
        shutil.copytree(
            sites / "students", tmp_path / site / "CN", ignore=lambda *_: ["cohort.csv"]
        )
    listing = list_cohorts([tmp_path / "site.1", tmp_path / "site.2"], InputSettings())
    assert list(listing.parts) == ["site.1", "site.2"]


def adapted(log_odds, training=-2.0):
    p = expit(log_odds)
    table = pd.DataFrame({"repeat": 0, "fold": 0, "subject": [f"s{n:02}" for n in range(len(p))]})
    table = table.assign(diagnosis=["AD"] * 10 + ["CN"] * (len(p) - 10), p_AD=p, p_CN=1 - p)
    locations, site_of = {(0, 0): np.array([training, 0])}, dict.fromkeys(table.subject, "there")
    found = adaptation.with_local_controls(
        {"subjects": table}, ("AD", "CN"), 1, locations, site_of, 5, 0
    )
    return found["subjects"].set_index(["repeat", "subject"]).p_AD


def test_the_shift_is_the_known_one_and_no_scored_person_moves_it():
    true = np.r_[np.full(10, 2.0), np.full(20, -2.0)] + np.random.default_rng(0).normal(0, 0.5, 30)
    before = adapted(true + 3)
    errors = logit(before) - true[[int(name[1:]) for _, name in before.index]]
    assert errors.mean() == pytest.approx(0, abs=0.2)
    assert errors.groupby("repeat").std().max() < 1e-9
    for changed in (0, 15):
        after, name = adapted(true + 3 + 4 * (np.arange(30) == changed)), f"s{changed:02}"
        draws = [repeat for repeat, subject in before.index if subject == name]
        others = before.loc[draws].drop(name, level="subject")
        np.testing.assert_allclose(after[others.index], others)


def test_one_odd_control_among_five_does_not_move_the_shift():
    assert adaptation.location(np.array([[1.0], [2], [3], [4], [90]])) == pytest.approx(3)


def test_confounding_by_hand():
    people = pd.DataFrame({"site": [*"aaaabbbbbb"], "label": [0, 0, 0, 1, 0, 1, 1, 1, 1, 1]})
    row = class_by_site(people, ("AD", "CN")).iloc[0]
    chi2 = chi2_contingency([[3, 1], [1, 5]], correction=False).statistic
    assert row.cramers_v == pytest.approx(np.sqrt(chi2 / 10))
    assert row.site_alone == pytest.approx((3 / 4 + 5 / 6) / 2)


def test_the_default_run_goes_on_without_the_baselines_channels(sites, tmp_path):
    settings = UNCLEANED | {"input.channels": "Fp1,Fp2,F3,F4"}
    run = Run.from_data(sites / "home", tmp_path / "run", settings=settings, workers=ONE_JOB)
    found = run.evaluate(cv="kfold:2", settings={"lightgbm.window_s": 5})
    assert set(found.metrics.model) == {"auto", "lightgbm"}


def theta_at_o1(x, sfreq):
    power = np.abs(np.fft.rfft(x[:, CHANNELS.index("O1")])) / x.shape[-1]
    return np.log(1e6 * power[:, [round(6 * x.shape[-1] / sfreq)]])


@pytest.mark.parametrize("cv", ["kfold:2", "site"])
def test_a_feature_function_is_explained_across_sites_of_different_rates(sites, tmp_path, cv):
    data = [sites / "home", write_site(tmp_path / "fast", 3, 3, sfreq=200)]
    run = Run.from_data(data, tmp_path / "run", settings=UNCLEANED, workers=ONE_JOB)
    run.evaluate({"mine": Model(LogisticRegression(), input=theta_at_o1, window_s=4)}, cv=cv)
    found = run.explain(folds=2, windows=2).shap.set_index(["band", "channel"]).mean_abs_shap
    assert found["theta", "O1"] > 0.1
    assert found.drop(("theta", "O1")).max() < 1e-3

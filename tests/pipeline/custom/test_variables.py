"""Covariates, confounds and tables of features, against plain loops."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression
from support.runs import ONE_JOB, editing, write_cohort

from eegdx.classifiers import Model, ModelError, Runtime
from eegdx.classifiers.inputs.spec import RecordingInput
from eegdx.classifiers.inputs.windows import Windows
from eegdx.pipeline import InputError, Run
from eegdx.pipeline.cohort.feature_table import disguised_columns, read_feature_table
from eegdx.pipeline.prediction.predicting import predict
from eegdx.pipeline.prediction.saved import load_model
from eegdx.pipeline.reading.settings import InputSettings

SETTINGS = {"cleaning.mode": "none", "input.variables": ("MMSE", "drug")}
ALONE = "MMSE (covariates alone)"


def regression():
    return LogisticRegression(tol=1e-10, max_iter=10_000)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("variables")
    table = write_cohort(folder / "data", per_class=6, seconds=32)
    with editing(table) as rows:
        rows["MMSE"] = np.where(rows.diagnosis == "CN", 30, 10 + rows.index)
        rows["drug"] = ["rare", None, *["none", "some", "some", "none", "none"] * 2]
        rows["age"] = rows.age.where(rows.subject != "s03")
    return table, Run.from_data(table, folder / "run", settings=SETTINGS, workers=ONE_JOB)


def windows_of(spec, rows, subjects, **variables):
    parts = [rows[subjects == name].astype(np.float32) for name in np.unique(subjects)]
    inputs = [RecordingInput(p, np.arange(len(p)), p.shape[1:], (), 100) for p in parts]
    return Windows.join(spec, inputs, variables)


def test_adjust_and_covariates_equal_a_plain_loop(study):
    table, run = study
    people = pd.read_csv(table).set_index("subject")
    features = pd.DataFrame({"subject": people.index.repeat([1, 2, 5] * 4)})
    features[["a", "b"]] = np.random.default_rng(0).normal(size=(len(features), 2))
    model = Model(regression(), features, adjust=["Age", "sex"], covariates=["drug"])
    found = run.evaluate({"mine": model}, cv="loso").windows.query("model == 'mine'")

    rows, x = people.loc[features.subject], features[["a", "b"]].to_numpy()
    weights = 1 / features.groupby("subject").subject.transform("size").to_numpy()
    for subject in people.index:
        train, others = rows.index != subject, people.drop(subject)
        confounds = np.c_[rows.age.fillna(others.age.mean()), rows.sex == "F"]
        line = LinearRegression().fit(confounds[train], x[train], weights[train])
        levels = others.drug.dropna()
        drugs = [
            np.where(rows.drug.isin(levels), rows.drug == level, (levels == level).mean())
            for level in levels.unique()
        ]
        design = np.column_stack([x - line.predict(confounds), *drugs])
        fitted = regression().fit(design[train], rows.diagnosis[train])
        expected = fitted.predict_proba(design[~train])[:, 0]
        np.testing.assert_allclose(found[found.subject == subject].p_AD, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("cause", "adjust", "remains"),
    [("age", "age", False), ("age", "education", True), ("disease", "age", True)],
)
def test_adjusting_removes_a_planted_effect_of_that_variable_only(cause, adjust, remains):
    rng = np.random.default_rng(0)
    people, labels = np.arange(400), np.arange(400) % 2
    variables = {"age": rng.normal(65 + 8 * labels, 5), "education": rng.normal(12, 3, 400)}
    planted = {"age": variables["age"] / 2, "disease": 4.0 * labels}[cause]
    rows = planted[:, None] + rng.normal(size=(400, 3))
    setup = Model.from_catalogue("pca-svm", adjust=adjust, degree=1).setup("m")
    x = windows_of(setup.spec, rows, people, **variables)
    model = setup.build(Runtime()).fit(x.take(slice(200)), labels[:200], people[:200])
    accuracy = np.mean(model.predict(x.take(slice(200, None))) == labels[200:])
    assert accuracy > 0.7 if remains else accuracy < 0.6


@pytest.mark.parametrize(
    ("name", "shape", "options"),
    [
        ("lightgbm", (4,), {"trees": 20, "column_share": 1, "min_child_weight": 0}),
        ("auto", (19, 28), {}),
        ("theta-alpha", (1,), {}),
        ("raw-forest", (2, 8), {"trees": 20}),
        ("spectral-mlp", (17, 26), {"epochs": 1, "adjust": "age"}),
    ],
)
def test_any_model_uses_a_covariate_and_keeps_it_when_saved(name, shape, options, tmp_path):
    rng, people, labels = np.random.default_rng(0), np.arange(60), np.arange(60) % 2
    setup = Model.from_catalogue(name, covariates="slowing", **options).setup(name)
    given = {"slowing": np.where(labels, "marked", "none").tolist(), "age": rng.normal(70, 5, 60)}
    x = windows_of(setup.spec, rng.uniform(1, 2, (60, *shape)), people, **given)
    runtime, test = Runtime(device="cpu"), x.take(slice(40, None))
    model = setup.build(runtime).fit(x.take(slice(40)), labels[:40], people[:40])
    assert np.mean(model.predict(test) == labels[40:]) >= 0.9
    model.save(tmp_path)
    loaded = setup.build(runtime).load(tmp_path)
    np.testing.assert_allclose(loaded.predict_proba(test), model.predict_proba(test), atol=1e-6)


@pytest.mark.parametrize("name", ["eegnet", "riemann-logreg"])
def test_what_cannot_be_adjusted_is_refused(name):
    with pytest.raises(ModelError, match="regressed out"):
        Model.from_catalogue(name, adjust="age").setup(name)


def test_covariates_are_shown_alone_and_results_follow_their_values(study):
    table, run = study
    models = {"with": Model(regression(), "slowing", covariates=["MMSE"]), "plain": "theta-alpha"}
    results = run.evaluate(models, cv="kfold:3")
    folds = results.subjects.pivot_table("fold", "subject", "model")
    assert folds["with"].equals(folds[ALONE])
    assert any("MMSE alone, with no EEG, does as well as with" in note for note in results.notes)
    page = run.report().read_text(encoding="utf-8")
    assert "no evidence that the EEG adds" in page and page.count("; also given MMSE</small>") == 1
    with editing(table) as rows:
        rows.loc[0, "MMSE"] += 1
    run.preprocess(table, settings=SETTINGS)
    assert {record.model for record in run.stale_evaluations()} == {"with", ALONE}
    run.evaluate({"with": "theta-alpha"}, cv="kfold:3")
    assert ALONE not in {record.model for record in (*run.evaluations(), *run.stale_evaluations())}
    (run.folder / "report.html").unlink()  # or each later call would write it again
    with pytest.raises(InputError, match="no variable 'MoCA'"):
        run.evaluate("auto", settings={"auto.adjust": "MoCA"})


def test_a_saved_model_asks_for_its_variables(study, tmp_path):
    table, run = study
    model = Model(regression(), "slowing", covariates=["MMSE"], adjust=["sex"], channels="O1,O2")
    trained = run.train({"saved": model}, cv="kfold:2", out=tmp_path / "model")
    saved = load_model(tmp_path / "model")
    assert saved.spec == trained.spec and saved.spec.isolated
    file = tmp_path / "s00.edf"
    file.write_bytes((table.parent / "s00.edf").read_bytes())
    lacking = predict(saved, file, workers=ONE_JOB, sex="F")
    assert "needs the person's MMSE" in lacking.reason[0]
    low, high = (
        predict(saved, file, workers=ONE_JOB, sex="F", values={"mmse": value}).p_AD[0]
        for value in (10, "30")
    )
    assert low > high
    (tmp_path / "new.csv").write_text("subject,file,sex,MMSE\nx,s00.edf,F,10\n", encoding="utf-8")
    assert predict(saved, tmp_path / "new.csv", workers=ONE_JOB).p_AD[0] == pytest.approx(low)


def test_a_model_saved_under_the_average_of_all_channels_keeps_it(study):
    saved = study[1].train(
        {"some": Model.from_catalogue("pca-knn", channels="O1,O2")}, cv="kfold:2"
    )
    spec = {name: value for name, value in saved.card.spec.items() if name != "isolated"}
    released = type(saved)(saved.card.model_copy(update={"spec": spec}), saved.estimator)
    assert (saved.spec.isolated, released.spec.isolated) == (True, False)
    assert released.spec.channels == ("O1", "O2")


def test_a_table_names_who_is_unmatched_and_goes_stale(study, tmp_path, capsys):
    run, path = study[1], tmp_path / "features.csv"
    exported = run.feature_table("rbp-scc-table").iloc[:, :7]
    exported.to_csv(path, index=False)
    pd.testing.assert_frame_equal(run.feature_table(path), exported, check_dtype=False, atol=1e-7)
    exported.replace({"subject": {"s00": "x9", "s01": "S1"}}).to_csv(path, index=False)
    results = run.evaluate({"table": Model(regression(), str(path))}, cv="kfold:3")
    said = capsys.readouterr().err
    assert "left out: x9" in said and "s00 has no row" in said
    assert set(results.subjects.subject) == set(exported.subject) - {"s00"}
    with pytest.raises(ModelError, match="cannot be saved"):
        run.train("table")
    exported.to_csv(path, index=False)
    assert "table" in {record.model for record in run.stale_evaluations()}


def test_a_function_is_named_by_its_file(study, tmp_path):
    (tmp_path / "spread.py").write_text(
        "def f(x, sfreq):\n    return x.std(-1)\n", encoding="utf-8"
    )
    x, _, _ = study[1].dataset(input=f"{tmp_path / 'spread.py'}:f")
    raw, _, _ = study[1].dataset(input="raw", window_s=10)
    np.testing.assert_allclose(x, 1e-6 * raw.std(axis=-1), rtol=1e-5)


def test_a_table_is_read_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "features.csv"
    text = "From MATLAB\n\nParticipant ID;Group;MMSE;note;α\n1;0;30;ok;1,5\n2;1;20;tired;n/a\n"
    path.write_text(text, encoding="utf-16")
    table = read_feature_table(path, InputSettings(), ["mmse"])
    assert (table.columns, table.subjects.tolist()) == (("α",), ["1", "2"])
    np.testing.assert_array_equal(table.values, [[1.5], [np.nan]])
    path.write_text("subject,a\n1,0.5\n2,0.7\n3,O.9\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"row 4 has 'O\.9' under 'a'"):
        read_feature_table(path, InputSettings())


def test_labels_and_ids_in_disguise_are_named_and_honest_columns_are_not():
    rng, labels = np.random.default_rng(0), np.arange(20) % 2
    means = pd.DataFrame(rng.normal(size=(20, 200)), [f"p{3 * n * n}" for n in range(20)])
    means += 2 * labels[:, None]
    disguised = {
        "code": 7 - 3 * labels,
        "noisy": labels + rng.normal(0, 0.05, 20),
        "serial": rng.permutation(20),
        "scaled id": np.sqrt(np.arange(20)),
    }
    diagnoses = dict(zip(means.index, np.where(labels, "AD", "CN"), strict=True))
    found = list(disguised_columns(means.assign(**disguised), diagnoses))
    assert [text.split("'")[1] for text in found] == list(disguised)
    assert ["label in disguise" in text for text in found] == [True, True, False, False]

import numpy as np
import pytest
from scipy.stats import spearmanr
from support.runs import ONE_JOB, eegdx

from eegdx.classifiers.explanations import gradients, network_maps
from eegdx.pipeline.analyses import explain
from eegdx.pipeline.analyses.selection import Selection

TINY = ("width=2", "max_blocks=1", "batch_size=4", "sfreq=100", "window_s=2", "test_crops=1")


def test_only_held_out_subjects_are_explained(own_run, monkeypatch):
    seen, attribute = [], explain.attribute

    def spy(model, x, background, spec):
        seen.append([{rows.inputs[n].values for n in rows.recording} for rows in (x, background)])
        return attribute(model, x, background, spec)

    monkeypatch.setattr(explain, "attribute", spy)
    tables = explain.explain_models(own_run, Selection(), ONE_JOB, folds=3, windows=2)
    assert [(len(x), len(usual), len(x & usual)) for x, usual in seen] == 6 * [(4, 8, 0)]
    assert len(set().union(*(x for x, _ in seen))) == 12

    models = tables["explain-models"].set_index("model")
    assert models.method.to_dict() == {"pca-knn": "occlusion", "lightgbm": "TreeSHAP"}
    row, shap = models.loc["lightgbm"], tables["explain-shap"].query("model == 'lightgbm'")
    assert (row.subjects, row.windows, row.balanced_accuracy) == (12, 24, 1)
    assert row.top_band in ("theta", "alpha") and row.unexplained < 1e-6
    # On a cohort that it gets right, most of what the model uses speaks for the true class.
    assert shap.towards_diagnosis.sum() > 0.5 * shap.mean_abs_shap.sum() > 0


def test_a_slow_model_waits_to_be_named(own_run, monkeypatch, capsys):
    monkeypatch.setattr(explain, "UNASKED_MINUTES", -1)
    assert explain.explain_models(own_run, Selection(), ONE_JOB, folds=2, windows=1) == {}
    assert "models='lightgbm'" in capsys.readouterr().err
    named = Selection(models=("lightgbm",))
    assert "explain-shap" in explain.explain_models(own_run, named, ONE_JOB, folds=2, windows=1)


def test_agreement_is_scipys_spearman():
    folds = np.random.default_rng(0).integers(0, 5, (3, 30))
    expected = spearmanr(folds.T).statistic[np.triu_indices(3, 1)].mean()
    assert explain.rank_agreement(list(folds)) == pytest.approx(expected)


def test_networks_also_give_their_own_maps(own_run, monkeypatch):
    monkeypatch.setattr(network_maps, "OCCLUSION_GRID", (3, 2))
    monkeypatch.setattr(gradients, "BASELINES", 1)
    small = ["dicenet.feedforward=8", *(f"ceednet-2d-resnet18.{option}" for option in TINY)]
    names = ("dicenet", "ceednet-2d-resnet18")
    flags = ["--cv", "kfold:2", "--max-steps", 2, "--jobs", 1, *(f"--set={s}" for s in small)]
    eegdx("evaluate", own_run.folder, "--models", ",".join(names), *flags)
    tables = explain.explain_models(own_run, Selection(models=names), ONE_JOB, folds=2, windows=1)
    assert tables["explain-models"].unexplained.max() < 0.1
    kernels, occlusion = tables["explain-kernels"], tables["explain-occlusion"]
    assert kernels.groupby(["model", "marker"]).size().to_dict() == {
        ("dicenet", "rbp"): 19,
        ("dicenet", "scc"): 19,
    }
    assert (set(occlusion.model), set(occlusion.diagnosis)) == ({names[1]}, {"AD", "CN"})
    assert (occlusion.frequency_hz.max(), occlusion.time_s.max()) == (50, 2)
    assert (
        tables["explain-channel-occlusion"].groupby("channel").size().tolist() == [2 * 2 * 2] * 19
    )

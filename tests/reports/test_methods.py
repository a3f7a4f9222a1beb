from dataclasses import replace

import pandas as pd
from support.evaluations import make_evaluation
from support.studies import make_quality, make_run, permutation_audit

from eegdx.classifiers.catalogue import CATALOGUE
from eegdx.classifiers.inputs.descriptions import DESCRIPTIONS
from eegdx.classifiers.inputs.representations import REPRESENTATIONS
from eegdx.classifiers.selection import setup_model
from eegdx.pipeline.cleaning.corrections import BY_REVIEW
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.reports import Study
from eegdx.reports.references import REFERENCES
from eegdx.reports.sections import methods

IDLE = {"mains_hz": None, "asr_share": None, "ica_components": None, "removed_components": []}
INSTALLED = ("eegdx", "scipy", "mne", "mne-denoise", "torch", "lightgbm", "catboost")


def account(evaluations=(), records=(), **fields):
    run = make_run(evaluations, 2, quality=dict(enumerate(records)), **fields)
    return " ".join(methods.paragraphs(run))


def test_methods_tell_what_ran_and_cite_only_that():
    recipe = Recipe(cleaning={"asr_cutoff": 12, "highpass_hz": 1}).model_dump(mode="json")
    model = make_evaluation(
        cv="kfold:4", seed=0, aggregate="vote", citation="Doe 2020", max_steps=50
    )
    run = make_run([model], recipe=recipe)
    text = " ".join(methods.paragraphs(run))
    for fact in (
        "8 AD and 8 CN",
        "cutoff of 12",
        "high-pass at 1 Hz",
        "4 folds",
        "vote",
        "50 steps",
    ):
        assert fact in text
    assert "Holm" not in text

    cleaned = replace(run, quality={"sub-000": make_quality(mode="none", **IDLE)})
    context = methods.build(Study([cleaned]))
    text = " ".join([*context["accounts"][0][1], *context["references"]])
    assert "already cleaned" in text
    assert "Doe 2020" in text
    assert not any(word in text for word in ("Butterworth", "ICLabel", "Mullen", "notch"))


def test_a_remark_in_the_place_of_a_citation_is_no_reference():
    models = [make_evaluation("a", citation="Doe 2020"), make_evaluation("b", citation="Our own")]
    references = methods.build(Study([make_run(models)]))["references"]
    assert "Doe 2020" in references and "Our own" not in references


def test_each_step_is_credited_to_the_code_that_did_it():
    text = account(records=[make_quality()])
    assert "backwards over all recordings with SciPy" in text
    assert "calibrated as in mne-denoise, and the reconstruction was eegdx's own" in text
    assert "its inputs were computed by eegdx's own" in text


def test_what_asr_did_is_read_from_fields_and_not_from_notes():
    misleading = make_quality() | {"notes": ["ASR's reconstruction was mne-denoise's."]}
    assert "reconstruction was eegdx's own" in account(records=[misleading])
    assert "rejected" not in account(records=[misleading])
    assert "also mne-denoise's" in account(records=[make_quality(asr_by_library=True)])
    text = account(records=[make_quality(asr_action="remove")])
    assert "were rejected" in text and "reconstruction was" not in text


def test_bad_channels_are_credited_to_whoever_found_them():
    def sentence(**bad):
        text = account(records=[make_quality(bad_channels=bad)])
        return text.partition("Bad or missing channels, ")[2].partition(", were")[0]

    assert sentence(O1="noisy", O2="flat") == "found automatically by eegdx"
    assert sentence(O1=BY_REVIEW) == "marked in review"
    assert sentence(O1="marked", O2="flat") == "found automatically by eegdx or marked in the file"


def test_only_the_ablations_that_ran_are_described():
    def ablated(*rows):
        table = pd.DataFrame(rows, columns=["model", "by"])
        return account([make_evaluation()], analyses={"ablate": {"ablate": table}})

    bands, regions = ablated(("a", "band")), ablated(("a", "region"))
    assert "1/f noise" in bands and "Kept channels" not in bands
    assert "Kept channels" in regions and "1/f noise" not in regions
    both = ablated(("a", "band"), ("b", "band"), ("b", "channel"))
    assert "refitted a on the same folds without, and with only, each band." in both
    assert "refitted b on the same folds without, and with only, each band and channel." in both


def test_tuning_and_early_stopping_are_told_only_of_the_models_that_had_them():
    def model(name, **options):
        setup = setup_model(name, name, options, None)
        return make_evaluation(name, options=setup.options, libraries=setup.libraries)

    plain = [model("xgboost"), model("eegnet"), model("auto")]
    plain.append(make_evaluation("elsewhere", options={"tune_trials": 5, "patience": 5}))
    assert "inner folds" not in account(plain) and "subjects aside" not in account(plain)
    text = account([*plain, model("lightgbm", tune_trials=7), model("dicenet", patience=1)])
    assert "fit of lightgbm, hyperparameters were chosen by log loss on 3 inner folds" in text
    assert "7 trials of Optuna" in text
    assert "fit of dicenet set some training subjects aside" in text and "after 1 epoch " in text


def test_a_model_is_not_described_by_defaults_that_it_did_not_have():
    def described(**options):
        summary = setup_model("ceednet-vit", "ceednet-vit", options, None).summary
        return account([make_evaluation(summary=summary)])

    assert "(ViT-B-16 on the STFT of 10 s crops)" in described(window_s=10)
    assert "10 s crops; non-default options: window_s=4.0)" in described(window_s=4)


def test_a_step_that_was_skipped_is_not_claimed():
    unrepaired = {"bad_channels": {"T3": "flat"}, "bad_channels_interpolated": False}
    text = account(records=[make_quality(sfreq=80, **unrepaired), make_quality()])
    assert "(high-pass at 0.5 Hz) were run forwards and backwards over 1 recording" in text
    assert "low-pass at 45 Hz) were run forwards and backwards over 1 recording" in text
    assert "were interpolated" not in text
    assert "could not be interpolated in 1 recording" in text


def test_each_stage_names_only_its_own_libraries_in_the_versions_that_ran():
    def installed(version):
        return dict.fromkeys(INSTALLED, version)

    model = make_evaluation("trees", versions=installed("2.2"), libraries=["LightGBM"])
    filtered = make_quality(mode="filter", **IDLE) | {"versions": installed("1.1")}
    text = account([model], [filtered], versions=installed("3.3"))
    assert "signals used eegdx 1.1, python, numpy, scipy 1.1 and mne 1.1." in text
    assert "Evaluating trees used eegdx 2.2, python, numpy and lightgbm 2.2." in text
    assert not any(word in text for word in ("3.3", "catboost", "torch", "mne-denoise"))

    text = account(records=[filtered | {"asr_share": 0.1}, make_quality()], versions={"a": "3.3"})
    assert "mne-denoise 1.1" in text
    assert "software that prepared 1 recording were not recorded" in text
    assert "3.3" not in text


def test_folds_of_several_versions_name_them_all_and_the_commit():
    versions = {"eegdx": "0.3.0", "eegdx-commit": "1a2b3c4", "numpy": "1.2, 1.3"}
    text = account([make_evaluation(versions=versions)])
    assert "used eegdx 0.3.0 (commit 1a2b3c4), python and numpy 1.2 / 1.3." in text


def test_the_statistics_are_those_of_the_protocol():
    crossed, fixed = ([make_evaluation(m, cv=cv) for m in "ab"] for cv in ("site", "split"))
    assert "design effect of 1.8" in account(crossed)
    assert "fixed test set" not in account(crossed)
    assert "design effect" not in account(fixed)
    assert "permutation" not in account(crossed)
    audited = account(crossed, analyses=permutation_audit((crossed[0], 0.01)))
    assert "a on AD-CN against chance by refitting on 99 permutations" in audited


def test_a_step_is_not_claimed_for_signals_cleaned_before_it_existed():
    recipe = Recipe().model_dump(mode="json")
    recipe["cleaning"]["step_uv"] = 120
    old, new = (make_quality() | {"left_out": x} for x in (None, {"calibration": [(0, 4)]}))
    assert "electrode steps" not in account(records=[old], recipe=recipe)
    text = account(records=[old, new], recipe=recipe)
    assert "searched 1 recording for electrode steps of more than 120 µV" in text
    assert "left out for these reasons: calibration." in text


def test_each_task_gets_its_own_n():
    run = make_run([make_evaluation()], recordings=20)
    run.recordings["diagnosis"] = ["AD"] * 8 + ["CN"] * 8 + ["FTD"] * 4
    text = " ".join(methods.paragraphs(run))
    assert "AD-CN comprised 16 subjects (8 AD and 8 CN)." in text and "rest on" not in text
    (whole,) = run.evaluations
    fewer = replace(whole, model="picky", subjects=whole.subjects.query("subject != 'sub-000'"))
    text = " ".join(methods.paragraphs(replace(run, evaluations=[whole, fewer])))
    assert "of picky (leave one subject out) rest on 15 subjects (7 AD and 8 CN)." in text


def test_every_input_is_described_and_every_built_in_source_is_listed_once():
    assert DESCRIPTIONS.keys() == REPRESENTATIONS.keys()
    spec = {"representation": "rbp-scc-table", "window_s": 15}
    one = make_evaluation(input=spec)
    assert "alpha 8–13 Hz, beta 13–25 Hz" in account([one], inputs=DESCRIPTIONS)
    models = [replace(one, model=name, citation=e.citation) for name, e in CATALOGUE.items()]
    references = methods.build(Study([make_run(models)]))["references"]
    assert set(references) <= set(REFERENCES.values())
    assert sum("Miltiadous" in entry for entry in references) == 1

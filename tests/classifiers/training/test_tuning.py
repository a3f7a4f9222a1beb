import numpy as np
import pytest
from support.tiny_network import TinyClassifier, TinyOptions, assert_same_state, blobs, tiny
from torch import nn

from eegdx.classifiers import Model, ModelError, Runtime
from eegdx.classifiers.options import options_in_key
from eegdx.classifiers.training import estimator

TUNED = {"learning_rate": 1e-9, "tune_trials": 2, "tune_folds": 2, "epochs": 2}


def test_tuning_is_off_and_in_no_key_by_default():
    assert not {"tune_trials", "tune_folds"} & options_in_key(TinyOptions()).keys()
    assert options_in_key(TinyOptions(tune_trials=1))["tune_trials"] == 1
    assert "tuned" not in tiny(max_steps=1).fit(*blobs()).training_


def test_a_tuned_fit_equals_one_that_is_given_the_choice_and_loads_again(tmp_path):
    x, labels, subjects = blobs()
    model = tiny(**TUNED).fit(x, labels, subjects)
    chosen = model.training_["tuned"]
    assert chosen["learning_rate"] > model.options.learning_rate == 1e-9
    assert_same_state(model, tiny(epochs=2, **chosen).fit(x, labels, subjects))
    model.save(tmp_path)
    loaded = tiny(**TUNED).load(tmp_path)
    np.testing.assert_array_equal(loaded.predict_proba(x), model.predict_proba(x))


def test_inner_folds_split_subjects_and_keep_the_step_budget(monkeypatch):
    x, labels, subjects = blobs()
    x[:, -1] = subjects
    seen, learner, predict = [], TinyClassifier._learner, TinyClassifier._predict_proba

    def noting_subjects(model, coded, pool):
        model.trained_on = set(coded[0][:, -1])
        return learner(model, coded, pool)

    def scoring(model, rows):
        scored = set(rows[:, -1])
        seen.append((len(scored), scored & model.trained_on, model.training_["steps"]))
        return predict(model, rows)

    monkeypatch.setattr(TinyClassifier, "_learner", noting_subjects)
    monkeypatch.setattr(TinyClassifier, "_predict_proba", scoring)
    assert len(tiny(max_steps=3, **TUNED).fit(x, labels, subjects).trained_on) == 12
    assert seen == [(6, set(), 3)] * 6  # two trials and the options as given, on two folds


def test_stacked_folds_are_tuned_each_for_itself():
    x, labels, subjects = blobs()
    sets = [(x[:rows], labels[:rows], subjects[:rows]) for rows in (72, 48)]
    stacked = [tiny(seed=seed, stack=2, **TUNED) for seed in range(2)]
    TinyClassifier.fit_together(stacked, sets)
    assert stacked[0].training_["tuned"] != stacked[1].training_["tuned"]
    for seed, model in enumerate(stacked):
        assert_same_state(model, tiny(seed=seed, **TUNED).fit(*sets[seed]), tolerance=1e-4)


def test_an_interrupted_search_repeats_no_finished_trial(tmp_path, monkeypatch):
    unbroken, fits, train = tiny(**TUNED).fit(*blobs()), [], estimator.train

    def counted(*arguments):
        fits.append(1)
        if len(fits) == 5:
            raise KeyboardInterrupt
        train(*arguments)

    monkeypatch.setattr(estimator, "train", counted)
    with pytest.raises(KeyboardInterrupt):
        tiny(checkpoint=tmp_path, **TUNED).fit(*blobs())
    assert_same_state(tiny(checkpoint=tmp_path, **TUNED).fit(*blobs()), unbroken)
    assert len(fits) == 5 + 2 + 1  # the third candidate's folds, and the final fit
    assert not list(tmp_path.iterdir())


def test_a_candidate_that_diverges_loses():
    options = TUNED | {"learning_rate": 1e30, "weight_decay": 1e30}
    with pytest.raises(ModelError, match="not finite"):
        tiny(**options | {"tune_trials": 0}).fit(*blobs())
    assert tiny(**options).fit(*blobs()).training_["tuned"]["learning_rate"] < 1


def test_tuning_needs_two_subjects_of_each_class():
    with pytest.raises(ModelError, match="tune_trials"):
        tiny(**TUNED).fit(*blobs(n_subjects=3))


def test_a_users_module_is_tuned():
    given = Model.from_torch(lambda shape, n: nn.Linear(shape[0], n), "markers", **TUNED)
    model = given.setup("own").build(Runtime(device="cpu")).fit(*blobs())
    assert model.training_["tuned"]["learning_rate"] > 1e-9

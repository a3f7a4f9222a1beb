import numpy as np
import pytest
import torch
from support.tiny_network import TinyClassifier, blobs, tiny

from eegdx.classifiers.training.curves import LossRecord
from eegdx.classifiers.training.schedules import Plan
from eegdx.classifiers.training.stopping import held_out_rows


def log_loss(model, x, labels):
    return -np.log(model.predict_proba(x)[np.arange(len(x)), labels]).mean()


def test_a_network_that_does_not_move_keeps_its_log_loss():
    x, labels, subjects = blobs()
    model = tiny(learning_rate=1e-12, batch_size=len(x)).fit(x, labels, subjects)
    (curve,) = model.loss_curves_
    expected = pytest.approx([log_loss(model, x, labels)] * 4, rel=0.005)
    assert curve == {"epoch": [1, 2, 3, 4], "training": expected}


def test_the_lowest_validation_loss_is_that_of_the_kept_epoch():
    x, labels, subjects = blobs(separation=1)
    model = tiny(patience=2, epochs=100).fit(x, labels, subjects)
    (curve,), inner = model.loss_curves_, held_out_rows(labels, subjects, 0)
    assert len(curve["epoch"]) == model.training_["epochs"] < 100
    assert curve["epoch"][np.argmin(curve["validation"])] == model.training_["best_epoch"]
    expected = log_loss(model, x[inner], labels[inner])
    assert min(curve["validation"]) == pytest.approx(expected, rel=1e-3)


def test_a_stacked_fold_has_its_own_curve():
    x, labels, subjects = blobs(separation=1)
    sets = [(x[:rows], labels[:rows], subjects[:rows]) for rows in (72, 48)]
    stacked = [tiny(seed=0), tiny(seed=1)]
    TinyClassifier.fit_together(stacked, sets)
    for seed, model in enumerate(stacked):
        (alone,) = tiny(seed=seed).fit(*sets[seed]).loss_curves_
        assert model.loss_curves_[0]["training"] == pytest.approx(alone["training"], rel=2e-3)


@pytest.mark.parametrize(
    ("steps", "epochs", "means"),
    [
        (14, [1, 2, 3, 3.5], [1.5, 5.5, 9.5, 12.5]),
        (3, [0.25, 0.5, 0.75], [0, 1, 2]),
        (1600, range(2, 401, 2), np.arange(200) * 8 + 3.5),
    ],
    ids=["last epoch cut short", "less than an epoch", "thinned"],
)
def test_points_by_hand(steps, epochs, means):
    record = LossRecord(Plan(2, 4, steps, steps), torch.device("cpu"))
    for step in range(steps):
        record.add_training(step, torch.tensor(float(step)))
    expected = {"epoch": list(epochs), "training": pytest.approx(means, rel=1e-3)}
    assert record.curve(steps) == expected

import pytest
from support.tiny_network import TinyClassifier, assert_same_state, blobs, tiny

from eegdx.classifiers.catalogue import make_model
from eegdx.classifiers.entry import Runtime
from eegdx.classifiers.training import loop
from eegdx.classifiers.training.learner import Learner

RANDOM = {"dropout": 0.3, "mixup": 0.2, "schedule": "cosine"}


class Updates:
    """Counts optimiser steps, and interrupts a fit as Ctrl-C would."""

    count, limit = 0, None

    def interrupt(self, after, fit, *arguments):
        self.count, self.limit = 0, after
        with pytest.raises(KeyboardInterrupt):
            fit(*arguments)
        self.count, self.limit = 0, None


@pytest.fixture
def updates(monkeypatch):
    updates, update = Updates(), Learner.update

    def counted(learner, gradients):
        if updates.count == updates.limit:
            raise KeyboardInterrupt
        updates.count += 1
        update(learner, gradients)

    monkeypatch.setattr(Learner, "update", counted)
    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    return updates


@pytest.mark.parametrize("patience", [None, 2])
@pytest.mark.parametrize("after", [9, 22])
def test_a_resumed_fit_is_bit_identical(tmp_path, updates, after, patience):
    data, options = blobs(separation=1), {**RANDOM, "patience": patience}
    unbroken = tiny(**options).fit(*data)
    updates.interrupt(after, tiny(checkpoint=tmp_path, **options).fit, *data)
    resumed = tiny(checkpoint=tmp_path, **options).fit(*data)
    assert updates.count == unbroken.training_["steps"] - after
    assert_same_state(resumed, unbroken)
    assert (resumed.training_, resumed.loss_curves_) == (unbroken.training_, unbroken.loss_curves_)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["dicenet", "dicenet-robust"])
def test_dicenet_resumes_through_its_fast_path(name, tmp_path, updates):
    data = blobs(rows_each=1, shape=(2, 30, 5, 19))

    def model(folder):
        runtime = Runtime(device="cpu", checkpoint=folder)
        return make_model(name, runtime, feedforward=32, epochs=2, batch_size=4)

    updates.interrupt(4, model(tmp_path).fit, *data)
    resumed = model(tmp_path).fit(*data)
    assert updates.count == 2
    assert_same_state(resumed, model(None).fit(*data))


def test_a_stack_resumes_after_one_of_its_folds_has_ended(tmp_path, updates):
    sets = [blobs(n_subjects=count) for count in (4, 8, 12)]  # 12, 24 and 36 steps
    unbroken = [tiny(**RANDOM) for _ in sets]
    TinyClassifier.fit_together(unbroken, sets)
    resumed = [tiny(checkpoint=tmp_path / str(fold), **RANDOM) for fold in range(3)]
    updates.interrupt(3 * 12 + 2 * 5, TinyClassifier.fit_together, resumed, sets)
    TinyClassifier.fit_together(resumed, sets)
    assert updates.count == (24 - 17) + (36 - 17)
    for pair in zip(resumed, unbroken, strict=True):
        assert_same_state(*pair)


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda old: old[:-100], lambda old: old[:-9] + bytes([old[-9] ^ 1]) + old[-8:]],
    ids=["empty", "truncated", "one bit"],
)
def test_a_damaged_checkpoint_is_discarded(tmp_path, updates, caplog, damage):
    updates.interrupt(5, tiny(checkpoint=tmp_path).fit, *blobs())
    (file,) = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert_same_state(tiny(checkpoint=tmp_path).fit(*blobs()), tiny().fit(*blobs()))
    assert "damaged" in caplog.text


@pytest.mark.parametrize(
    ("options", "data_seed"),
    [({"seed": 1}, 0), ({"learning_rate": 0.1}, 0), ({"max_steps": 9}, 0), ({}, 1)],
)
def test_the_checkpoint_of_another_fit_is_ignored(tmp_path, updates, options, data_seed):
    updates.interrupt(5, tiny(checkpoint=tmp_path).fit, *blobs())
    data = blobs(seed=data_seed)
    assert_same_state(tiny(checkpoint=tmp_path, **options).fit(*data), tiny(**options).fit(*data))

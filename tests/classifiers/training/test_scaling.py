import numpy as np
import pytest
import torch
from support.tiny_network import TinyClassifier, blobs, tiny

from eegdx.classifiers.training.scaling import Standardize


def rows():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 3, 20)) * [[1], [5], [20]] + rng.normal(size=(50, 3, 1))
    return (x + 10_000).astype(np.float32)


@pytest.mark.parametrize(("shape", "axes"), [((3, 1), (0, 2)), ((3, 20), 0), ((1, 1), None)])
def test_pooled_statistics_survive_a_large_offset(shape, axes):
    x, step = rows(), Standardize(shape)
    step.fit(torch.from_numpy(x).split(16))
    np.testing.assert_allclose(step.mean.squeeze(), x.mean(axes, float), rtol=1e-6)
    np.testing.assert_allclose(step.deviation.squeeze(), x.std(axes, float), rtol=1e-4)


def test_deviations_within_rows_are_averaged():
    x, step = rows(), Standardize((3, 1), within_rows=True)
    step.fit(torch.from_numpy(x).split(16))
    np.testing.assert_allclose(step.deviation[:, 0], x.std(2, float, ddof=1).mean(0), rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-30, 1e-12, 1e-6, 1e25])
@pytest.mark.parametrize(
    ("shape", "within_rows"), [((5, 20), False), ((5, 1), False), ((5, 1), True)]
)
def test_the_output_does_not_depend_on_the_unit(unit, shape, within_rows):
    train, test = np.random.default_rng(0).normal(size=(2, 48, 5, 20))
    train[:, 0], train[:, 1], train[:16, 2] = 0.1, 0, 0  # constant, zero, and zero at first
    train[:, 3] *= 1e-4

    def scaled(factor):
        step = Standardize(shape, within_rows=within_rows)
        step.fit(torch.tensor(train * factor, dtype=torch.float32).split(16))
        return step(torch.tensor(test * factor, dtype=torch.float32))

    torch.testing.assert_close(scaled(unit), scaled(1), rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize("size", [1e-12, 7.0, 1e12])
def test_an_input_that_is_constant_but_for_rounding_is_not_blown_up(size):
    value = np.float32(size)
    step = Standardize((2,))
    step.fit([torch.tensor([[value, 0.0], [np.nextafter(value, 2 * value), 0.0]])])
    np.testing.assert_allclose(step(torch.tensor([[1.5 * size, size]])), [[0.5, 0]], atol=1e-6)


def test_each_scaling_sees_the_steps_before_it():
    class TwiceScaled(TinyClassifier):
        def _signal_steps(self, row_shape):
            return [Standardize(row_shape), torch.nn.ReLU(), Standardize(row_shape)]

    x, labels, subjects = blobs()
    model = TwiceScaled(**tiny().get_params()).fit(x + 100, labels, subjects)
    (prepared,) = model.module_.prepare([torch.from_numpy(x + 100)])
    np.testing.assert_allclose(prepared.mean(0), 0, atol=1e-4)
    np.testing.assert_allclose(prepared.std(0, correction=0), 1, atol=1e-4)

import pytest

from eegdx.classifiers.catalogue import make_model
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.training.options import TrainingOptions
from eegdx.classifiers.training.schedules import Plan, plan_training, rate_factor


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        ("constant", {0: 1, 99_999: 1}),
        ("one-decay", {0: 1, 79_999: 1, 80_000: 0.1}),
        ("two-decays", {69_999: 1, 70_000: 0.1, 89_999: 0.1, 90_000: 0.01}),
        ("transformer", {0: 0, 2500: 0.5, 5000: 1, 20_000: 0.5}),
        ("linear", {2500: 0.5, 5000: 1, 52_500: 0.5, 90_500: 0.1}),
        ("cosine", {1000: 0.2, 5000: 1, 52_500: 0.5, 99_999: 0}),
        ("cosine-1.5", {5000: 1, 36_667: 0, 68_333: 1, 99_999: 0}),
        ("cosine-2.5", {24_000: 0, 43_000: 1, 62_000: 0, 81_000: 1}),
    ],
)
def test_schedules_over_100000_steps(schedule, expected):
    factors = {step: rate_factor(schedule, step, 100_000) for step in expected}
    assert factors == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("steps", "warm_up"), [(40_000, 3000), (200, 20), (10, 1), (1, 0)])
@pytest.mark.parametrize("schedule", ["transformer", "linear", "cosine"])
def test_warm_up_shrinks_with_the_run(schedule, steps, warm_up):
    factors = [rate_factor(schedule, step, steps) for step in range(min(steps, 4000))]
    assert factors.index(1) == warm_up


@pytest.mark.parametrize(
    ("options", "rows", "max_steps", "expected"),
    [
        ({"epochs": 80}, 1643, None, Plan(32, 51, 4080, 4080)),
        ({"epochs": 80}, 1643, 100, Plan(32, 51, 4080, 100)),
        ({"epochs": 2}, 100, 999, Plan(32, 3, 6, 6)),
        ({"epochs": 3}, 5, None, Plan(5, 1, 3, 3)),
        ({"epochs": None, "samples": 1e8, "batch_size": 512}, 950, 9, Plan(512, 1, 195_312, 9)),
        ({"epochs": 5, "samples": 64}, 100, None, Plan(32, 3, 2, 2)),
        ({"samples": 1}, 100, None, Plan(32, 3, 1, 1)),
    ],
)
def test_plans(options, rows, max_steps, expected):
    assert plan_training(TrainingOptions(**options), rows, max_steps) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epochs": None}, "set epochs or samples"),
        ({"epochs": 0}, "epochs"),
        ({"batch_size": 1}, "batch_size"),
        ({"learning_rate": float("inf")}, "learning_rate"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(ModelError, match=message):
        make_model("dicenet", **options)

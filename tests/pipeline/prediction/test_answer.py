from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from support.saved_models import SHIPPED, scored

from eegdx.pipeline import load_model
from eegdx.pipeline.prediction.answer import answer_for
from eegdx.pipeline.prediction.profile import Profile


def with_card(**changes):
    model = load_model(SHIPPED)
    return replace(model, card=model.card.model_copy(update=changes))


def least_answered(model, **how):
    """The smallest calibrated log odds at which the answer is AD."""
    return next(
        odds
        for odds in np.arange(0.01, 9, 0.02)
        if answer_for(model, [scored(odds / model.card.sharpness)], 0.9, **how).predicted
    )


def test_away_from_home_the_sets_widen_by_the_stated_allowance_except_in_format_1():
    # Controls' log odds are normal (-1, 1), so nine in ten lie below -1 + 1.28 SD.
    controls = np.random.default_rng(0).normal(1, 1, 5000)
    centre = load_model(SHIPPED).card.centre.model_copy(update={"sd": 1})
    card = {"held_out_by_class": ([0.9] * 20, expit(controls)), "centre": centre}
    at_home, away = (-1 + 1.2816 * np.hypot(1, allowance) for allowance in (0, 1.25))
    assert least_answered(with_card(**card), same_site=True) == pytest.approx(at_home, abs=0.06)
    assert least_answered(with_card(**card)) == pytest.approx(away, abs=0.06)
    assert least_answered(with_card(**card, format_version=1)) == pytest.approx(at_home, abs=0.06)


def test_every_window_of_every_sound_recording_counts_alike_and_no_other():
    model = with_card(sharpness=0.5)
    spectrum, layout = model.card.groups[1].median, model.card.screen.mean_correlation
    loud = Profile(model.card.channels, np.array(spectrum) + 4, np.array(layout), {})
    answer = answer_for(model, [scored(3, 2, -1), scored(-9, profile=loud), scored(1)], 0.9)
    mean = expit([3, 2, -1, 1]).mean()
    assert answer.probabilities[0] == pytest.approx(mean**0.5 / (mean**0.5 + (1 - mean) ** 0.5))
    assert "outside" not in answer.reason and "check the gain" in answer.objections[1][0].detail


def test_a_class_too_small_for_the_level_is_named():
    model = with_card(held_out_by_class=([0.9] * 8, [0.9] * 9))
    assert answer_for(model, [scored(9)], 0.9, same_site=True).predicted == "AD"
    assert "(8 AD are too few" in answer_for(model, [scored(-9)], 0.9, same_site=True).reason

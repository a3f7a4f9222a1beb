"""What predict says of open eyes and of sleep."""

from dataclasses import replace

import pytest
from support.runs import ONE_JOB

from eegdx.pipeline import load_model, predict
from eegdx.pipeline.simulation import add_blinks, simulate_recording


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("eyes")
    raw = simulate_recording("CN", seconds=50, sfreq=100, artefacts=False)
    marks = {"marked": (0, 50, "Eyes open"), "staged": (35, 15, "Sleep stage N2")}
    for name in ("plain", "p7_eyesopen", "p8_EC", *marks):
        own = raw.copy()
        if name in marks:
            own.annotations.append(*marks[name])
        own.save(folder / f"{name}_raw.fif", verbose=False)
    add_blinks(raw, per_minute=20, seed=0).save(folder / "blinks_raw.fif", verbose=False)

    def of(*names, **changes):
        model = load_model("ds004504-ad-cn")
        model = replace(model, card=model.card.model_copy(update=changes))
        files = [folder / f"{name}_raw.fif" for name in names]
        return predict(model, files, clean="none", workers=ONE_JOB)

    return of


def test_named_or_marked_open_eyes_withhold_the_answer_and_blinks_give_a_caution(answers):
    table = answers("p7_eyesopen", "marked", "blinks", "p8_EC", "plain")
    assert table.eyes.tolist() == ["open", "open", "looks-open", "closed", "unknown"]
    assert table.reason.str.startswith("eyes open").tolist() == [True, True, False, False, False]
    assert table.abstained[:2].all() and table.p_AD[0] == pytest.approx(table.p_AD[4])
    assert table.notice.str.contains("looks like eyes open").tolist() == [0, 0, 1, 0, 0]


def test_a_model_trained_on_open_eyes_takes_them(answers):
    table = answers("marked", "plain", open_eyes_share=1.0)
    assert table.eyes[0] == "open" and "eyes open" not in table.reason[0]
    assert "trained on eyes open" in table.notice[1]


def test_marked_sleep_is_left_out_but_an_earlier_model_keeps_it_and_says_so(answers):
    new, old = answers("staged").iloc[0], answers("staged", reading={}).iloc[0]
    assert (new.usable_s, old.usable_s) == (35, 50)
    assert "left out as marked: 15 s of sleep" in new.notice
    assert "used although marked: 15 s of sleep" in old.notice

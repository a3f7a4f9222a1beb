import pytest
from support.runs import eegdx, write_cohort

from eegdx.pipeline.stages.confound_warnings import comes_close

LAB = """
from sklearn.linear_model import LogisticRegression
from eegdx import Model

mine = Model(LogisticRegression(), input="theta-alpha")
"""


def test_run_warns_of_muscle_and_its_report_suggests_commands_that_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab.py").write_text(LAB, encoding="utf-8")
    table = write_cohort(tmp_path / "data", (("AD", 35), ("CN", 10)), per_class=5, seconds=32)
    flags = ["--clean", "none", "--models", "lab.py:mine", "--cv", "kfold:2", "--jobs", 1]
    printed = eegdx("run", table, "--out", "run", *flags).err
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    for text in (printed, page.partition("<nav")[0]):
        assert "100% from muscle (power above 30 Hz) alone" in text
        assert "from age" not in text and "muscle at T3" not in text
    command = page.partition("<code>eegdx explain ")[2].partition("</code>")[0]
    eegdx("explain", *command.split(), "--folds", 2, "--windows", 1, "--jobs", 1)


def test_there_is_no_warning_where_only_the_rhythms_differ(own_run):
    assert set(own_run.quick_audit()) == {"audit-no-eeg", "audit-artefacts"}
    assert own_run.results().notes == []


@pytest.mark.parametrize(
    ("value", "low", "best", "expected"),
    [
        (0.87, 0.7, 0.87, True),
        (0.9, 0.45, 0.6, True),  # a small cohort, and better than any model
        (0.62, 0.58, 0.65, True),  # a large one
        (0.71, 0.56, 0.85, False),
        (0.56, 0.4, 0.52, False),  # both are at chance
        (float("nan"), float("nan"), 0.8, False),
    ],
)
def test_a_check_comes_close_only_if_it_is_above_chance(value, low, best, expected):
    check = {"balanced_accuracy": value, "balanced_accuracy_low": low}
    assert comes_close(check, best, chance=0.5) is expected

"""The comparison between classes of the slow power that cleaning took."""

import numpy as np
import pytest
from scipy.stats import kruskal
from support.studies import make_quality, make_run

from eegdx.reports.sections import slow_waves
from eegdx.reports.study import Study


def run_losing(delta):
    """The first half are AD. ASR takes ``delta``, and ICA a tenth of either band."""
    run = make_run([], len(delta))
    for key, share in zip(run.quality, delta, strict=True):
        removed = {"asr": {"delta": share, "theta": 0.0}, "ica": {"delta": 0.1, "theta": 0.1}}
        run.quality[key] = make_quality(slow_power_removed=removed)
    return run


def test_a_class_that_lost_more_is_found_in_the_right_band():
    shares = np.r_[np.linspace(0.3, 0.5, 8), np.linspace(0, 0.2, 8)]
    (cohort,) = slow_waves.build(Study([run_losing(shares)]))["cohorts"]
    total = cohort["table"].rows[0]
    assert cohort["differing"] == ["delta"] and cohort["table"].marked == [0, 1]
    assert total["AD (n = 8)"] == pytest.approx((0.5, 0.45, 0.55))
    assert total["p (Holm)"] == pytest.approx(6 * kruskal(shares[:8], shares[8:]).pvalue)


def test_classes_that_lost_alike_do_not_differ():
    (cohort,) = slow_waves.build(Study([run_losing([0.1, 0.4, 0.2, 0.3] * 4)]))["cohorts"]
    assert cohort["tested"] and not cohort["differing"]


def test_a_subject_counts_once_however_many_recordings():
    run = run_losing([0.5] * 8 + [0.0] * 8)
    run.recordings["subject"] = np.repeat(["a", "b", "c", "d"], 4)
    (cohort,) = slow_waves.build(Study([run]))["cohorts"]
    assert not cohort["tested"] and "AD (n = 2)" in cohort["table"].headings


def test_records_without_the_measure_give_no_section():
    assert slow_waves.build(Study([make_run()])) is None

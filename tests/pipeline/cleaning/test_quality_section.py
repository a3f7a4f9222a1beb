from support.studies import make_quality, make_run

from eegdx.reports.charts.recording import timeline_figure
from eegdx.reports.sections import quality
from eegdx.reports.study import Study


def test_the_report_says_how_much_was_left_out_and_why():
    run = make_run(recordings=4)
    reasons = {"hyperventilation": [(60, 240)], "electrode steps": [(0, 50), (300, 340)]}
    run.quality["sub-000"] = make_quality(left_out=reasons, photic=[(500, 520)])
    for field in ("left_out", "photic", "narrow_peaks_hz"):  # as revision 1 stored it
        del run.quality["sub-003"][field]
    (cohort,) = quality.build(Study([run]))["cohorts"]
    (flagged,) = cohort["flagged"]
    assert flagged["flags"] == ["possible photic stimulation", "many electrode steps"]
    assert [cell.text for cell in cohort["left_out"].cells[1]] == [
        "hyperventilation", "1", "3.0", "12.5%", "0.0%"
    ]  # fmt: skip
    assert "electrode steps (90.0 s)" in timeline_figure(run.quality["sub-000"]).svg
    assert timeline_figure(run.quality["sub-003"]) is None

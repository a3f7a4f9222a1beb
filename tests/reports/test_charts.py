import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support.evaluations import erring, prediction_table
from support.studies import study_of

from eegdx.reports.charts.model import violin_figure
from eegdx.reports.charts.overview import ranking_chart, subjects_chart
from eegdx.reports.page.svg import SUBPIXELS


def elements(figure, tag):
    return ElementTree.fromstring(figure.document).findall(f"{{*}}{tag}")


def places(figure):
    """The x and y of each text."""
    return {
        text.text: [float(n) for n in re.findall(r"[\d.]+", text.get("transform"))[:2]]
        for text in elements(figure, "text")
    }


@pytest.mark.parametrize(
    ("beliefs", "repeat", "spans"),
    [([0.7], 0, []), ([0.7] * 3, 0, []), ([0.6, 0.8], [0, 1], []), ([0.6, 0.8], 0, [0.2])],
)
def test_a_violin_spans_only_what_the_windows_span(beliefs, repeat, spans):
    one = erring("a", [])
    p = np.array(beliefs)
    own = prediction_table("sub-000", [0] * len(p), np.c_[p, 1 - p], one.classes, repeat)
    (c,) = study_of(replace(one, windows=pd.concat([own, one.windows[1:]]))).comparisons
    figure = violin_figure(c.best, "t")
    violins = [path.get("d") for path in elements(figure, "path") if path.get("fill") != "none"]
    heights = [np.ptp(np.array(re.findall(r"-?\d+", d), int)[1::2].cumsum()) for d in violins]
    unit = (places(figure)["0"][1] - places(figure)["1"][1]) * SUBPIXELS
    assert [height / unit for height in heights] == pytest.approx(spans, abs=0.002)


def test_each_model_has_its_own_row_with_its_own_score():
    (c,) = study_of(erring("second", range(0, 40, 5)), erring("first", range(4))).comparisons
    figure = ranking_chart(c)
    at = places(figure)
    dots = [(float(d.get("cx")), float(d.get("cy"))) for d in elements(figure, "circle")][::2]
    assert at["first"][1] + 20 < at["second"][1]
    assert dots[0] == pytest.approx((at["90"][0], at["first"][1] - 4.6), abs=0.5)
    assert dots[1] == pytest.approx((at["80"][0], at["second"][1] - 4.6), abs=0.5)


def test_the_map_of_subjects_puts_the_hardest_of_each_class_first():
    (c,) = study_of(erring("a", [5]), erring("b", [5, 30])).comparisons
    figure = subjects_chart(
        c, pd.concat({r.label: r.true_class_probability for r in c.results}, axis=1)
    )
    at = places(figure)
    order = sorted((name for name in at if name.startswith("sub-")), key=at.get)
    assert (order[0], order[20]) == ("sub-005", "sub-030")
    assert at["a"][1] < at["b"][1]
    assert elements(figure, "path")[0].get("d") == "M0 0h1v1h-1zM0 1h1v1h-1zM20 1h1v1h-1z"

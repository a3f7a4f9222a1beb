import re
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

from eegdx.reports.page.document import Document
from eegdx.reports.page.figure import plot
from eegdx.reports.page.scalp import HEAD_RADIUS, is_measured, scalp_field
from eegdx.reports.page.svg import SUBPIXELS, Chart, round_ticks
from eegdx.reports.page.table import Table
from eegdx.reports.page.wording import duration, listing, shortened

AWKWARD = "$\\nosuch{x}$ <b>&\x01 病人"


def texts(figure):
    return list(ElementTree.fromstring(figure.document).itertext())


def test_one_table_gives_html_csv_and_latex():
    rows = [{"Model": "a_b", "Score": (0.8312, 0.7, 0.9)}, {"Model": "c", "Score": (np.nan,) * 3}]
    table = Table("Scores", rows, {"Score": ".1%"})
    assert "83.1% <small>70.0–90.0</small>" in Document().show(table)
    assert table.csv().split("\r\n") == [
        "Model,Score,Score low,Score high",
        "a_b,0.8312,0.7,0.9",
        "c,,,",
        "",
    ]
    assert "a\\_b & 83.1\\% (70.0--90.0) \\\\\nc & -- \\\\" in table.latex()


def test_titles_never_steer_or_share_a_file_name():
    document = Document("my files")
    links = [document.attach(t, csv=t)["csv"] for t in ("../../Été", "ete", "病人", "/", "x" * 999)]
    assert list(document.files)[:4] == ["ete.csv", "ete-2.csv", "untitled.csv", "untitled-2.csv"]
    assert links[0] == "my%20files/ete.csv"
    assert max(map(len, document.files)) < 100


@pytest.mark.filterwarnings("error")
def test_plots_keep_text_as_text_whatever_the_users_settings():
    def draw(canvas):
        canvas.subplots().set_xlabel(AWKWARD)

    with mpl.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        figure = plot("t", "", draw, (3, 2))
        assert mpl.rcParams["text.usetex"]
    assert AWKWARD.replace("\x01", "\ufffd") in texts(figure)
    assert figure == plot("t", "", draw, (3, 2))


def test_a_drawn_curve_lies_where_its_data_say():
    chart = Chart((120, 120), (0, 10), (-1, 1), margins=(10, 10, 10, 10))
    chart.curve([0, 5, 10], [0, 1, -7], "red")
    chart.text(0, 0, AWKWARD)
    figure = chart.figure("t")
    steps = re.findall(r"-?\d+", ElementTree.fromstring(figure.document)[0].get("d"))
    points = np.array(steps, int).reshape(-1, 2).cumsum(axis=0) / SUBPIXELS
    assert points.tolist() == [[10, 60], [60, 10], [110, 110]]
    assert texts(figure) == [AWKWARD.replace("\x01", "\ufffd")]


def test_ticks_are_round():
    assert round_ticks(0, 47.5).tolist() == [0, 10, 20, 30, 40]
    assert round_ticks(0.5, 1) == pytest.approx([0.5, 0.6, 0.7, 0.8, 0.9, 1])


def test_a_scalp_field_meets_its_electrodes_with_the_nose_up_and_the_right_ear_right():
    reach = HEAD_RADIUS * 2 / 3
    field = scalp_field([1, 2, 3, 4], [(0, reach), (reach, 0), (0, -reach), (-reach, 0)], pixels=3)
    assert [field[0, 1], field[1, 2], field[2, 1], field[1, 0]] == pytest.approx([1, 2, 3, 4])


def test_a_map_of_a_few_channels_leaves_the_rest_of_the_head_blank():
    painted = is_measured([(-0.3, -0.95), (0.3, -0.95)])
    assert painted[-3, 9:15].all() and not painted[:16].any()


def test_a_scalp_field_is_scipys_multiquadric_spline():
    rng = np.random.default_rng(0)
    values, positions = rng.normal(size=19), rng.uniform(-1, 1, (19, 2))
    spline = RBFInterpolator(positions, values, kernel="multiquadric", epsilon=2)
    corners = np.array([(-1, 1), (1, 1), (-1, -1), (1, -1)]) * HEAD_RADIUS / 2
    assert scalp_field(values, positions, pixels=2).ravel() == pytest.approx(spline(corners))


def test_wording():
    assert [listing("a"), listing("abc"), listing("abcde", 3)] == [
        "a",
        "a, b and c",
        "a, b and 3 others",
    ]
    assert [duration(s) for s in (0.123, 90, 600, 9000)] == [
        "0.12 s",
        "90.0 s",
        "10.0 min",
        "2.5 h",
    ]
    assert shortened("participant-number-0042", 10) == "parti…0042"

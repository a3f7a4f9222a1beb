"""Matplotlib figures in the page's style, without touching pyplot or the user's settings."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure as Canvas
from matplotlib.rcsetup import cycler

from eegdx.reports.page.figure import COLOURS, DASHES, GREY, INK, PALE, Figure

PIXELS_PER_INCH = 96
#: Widths in inches: one that fits a phone, and one that fills the page.
NARROW, WIDE = 3.7, 7.6

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,  # a $ in a user's label is a dollar sign
    "text.color": INK,
    "axes.titlesize": 9,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "grid.color": PALE,
    "image.cmap": "cividis",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "svg.fonttype": "none",  # text stays text, in any script that the reader has a font for
    "svg.hashsalt": "eegdx",  # the same results give the same bytes
}


def plot(
    title: str, caption: str, draw: Callable[[Canvas], object], size: tuple[float, float]
) -> Figure:
    """Call ``draw`` on an empty matplotlib figure of ``size`` inches, and return it as SVG.

    Mathtext is off, so a logarithmic axis needs plain tick labels (``ScalarFormatter``).
    """
    defaults: dict[Any, Any] = {
        key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"
    }
    text = io.StringIO()
    with mpl.rc_context({**defaults, **_STYLE}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Canvas(figsize=size, layout="constrained")
        FigureCanvasSVG(canvas)
        draw(canvas)
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        canvas.savefig(text, format="svg", dpi=150, metadata=blank)
    svg = text.getvalue()
    svg = re.sub(r"\s*\n\s*", " ", svg[svg.index("<svg") :])
    return Figure(title, caption, svg, round(size[0] * PIXELS_PER_INCH))


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and dashes of the ``index``-th line of a figure."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}

"""The colours of a signed map, and the bar that explains them."""

from eegdx.reports.page.figure import ramp
from eegdx.reports.page.svg import SvgDrawing

BLUE_TO_RED = ("#053061", "#4393c3", "#f7f7f7", "#d6604d", "#67001f")


def draw_scale(drawing: SvgDrawing, x: float, y: float, width: int, low: str, high: str) -> None:
    """Draw the colours of a map as a bar, centred on ``x``, with a label at each end."""
    shades = ramp(BLUE_TO_RED, 20)
    for number, shade in enumerate(shades):
        left = x + width * (number / len(shades) - 0.5)
        fill = f"#{shade.tobytes().hex()}"
        drawing.add("rect", x=left, y=y, width=width / len(shades) + 0.3, height=8, fill=fill)
    drawing.text(x - width / 2, y + 18, low, "start")
    drawing.text(x + width / 2, y + 18, high, "end")

"""Small charts written directly as SVG.

Every chart of a plain run is drawn this way, since importing matplotlib and laying out its
figures would be most of the time that a report takes.
"""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from eegdx.reports.page.figure import GREY, INK, PALE, Figure

#: Paths are written in whole tenths of a pixel, as steps, which is short and exact.
SUBPIXELS = 10
CHARACTER_WIDTH = 6.4
#: For ``dashed``, beside ``COLOURS``: the lengths of strokes and gaps, in tenths of a pixel.
DASHES = ("", "60 30", "80 25 20 25", "20 25", "90 20 20 20 20 20")


class SvgDrawing:
    """A drawing of ``width`` by ``height`` pixels, with the origin at the top left."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self._parts: list[str] = []

    def add(self, tag: str, text: str = "", **attributes: Hashable) -> None:
        """Add an element. In an attribute's name, an underscore stands for a hyphen."""
        listed = "".join([_attribute(name, value) for name, value in attributes.items()])
        self._parts.append(
            f"<{tag}{listed}>{escape(text)}</{tag}>" if text else f"<{tag}{listed}/>"
        )

    def text(
        self, x: float, y: float, text: str, anchor: str = "middle", turned: bool = False
    ) -> None:
        """Write ``text`` centred on ``y``; if ``turned``, reading upwards."""
        place = f"translate({x:.1f} {y:.1f})" + (" rotate(-90)" if turned else "")
        self.add("text", text, transform=place, y=4, text_anchor=anchor)

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = INK,
        width: float = 1.0,
        dashed: bool | str = False,
        fill: str = "none",
    ) -> None:
        """Join points."""
        points = np.rint(np.array([x, y]).T * SUBPIXELS).astype(int)
        steps = points[1:] - points[:-1]
        numbers = np.concatenate([points[:1], steps[steps.any(axis=1)]]).ravel().tolist()
        self.add(
            "path",
            d="m" + " ".join(map(str, numbers)).replace(" -", "-"),
            transform=f"scale({1 / SUBPIXELS})",
            fill=fill,
            stroke=colour,
            stroke_width=width * SUBPIXELS,
            **({"stroke_dasharray": "40 30" if dashed is True else dashed} if dashed else {}),
        )

    def dot(self, x: float, y: float, radius: float, colour: str, hollow: bool = False) -> None:
        """Mark a point."""
        fill = "#fff" if hollow else colour
        self.add("circle", cx=round(x, 1), cy=round(y, 1), r=radius, fill=fill, stroke=colour)

    def legend(self, x: float, y: float, entries: Sequence[tuple[str, str, bool | str]]) -> None:
        """Set out ``(label, colour, dashed)`` lines in a row."""
        for label, colour, dashed in entries:
            self.line([x, x + 18], [y, y], colour, 2, dashed)
            self.text(x + 22, y, label, "start")
            x += 34 + CHARACTER_WIDTH * len(label)

    def figure(self, title: str, caption: str = "") -> Figure:
        """Finish the drawing."""
        svg = (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {self.width} {self.height}" '
            f'width="{self.width}" height="{self.height}" font-family="Arial,sans-serif" '
            f'font-size="12" fill="{INK}" stroke-linejoin="round">{"".join(self._parts)}</svg>'
        )
        return Figure(title, caption, svg, self.width, inline=True)


@lru_cache(maxsize=256, typed=True)
def _attribute(name: str, value: Hashable) -> str:
    """Cached, as a report writes the same few colours and widths tens of thousands of times."""
    text = f"{value:g}" if isinstance(value, float) else escape(str(value))
    return f' {name.replace("_", "-")}="{text}"'


class Chart(SvgDrawing):
    """A drawing with axes. ``x`` and ``y`` turn data into pixels."""

    def __init__(
        self,
        size: tuple[int, int],
        x_range: tuple[float, float],
        y_range: tuple[float, float],
        margins: tuple[int, int, int, int] = (26, 14, 40, 50),
    ) -> None:
        super().__init__(*size)
        self.top, right, bottom, self.left = margins
        self.right, self.bottom = self.width - right, self.height - bottom
        self.x_range, self.y_range = x_range, y_range

    def x(self, values: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(values, float), self.x_range, (self.left, self.right))

    def y(self, values: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(values, float), self.y_range, (self.bottom, self.top))

    def x_axis(self, label: str) -> None:
        """Draw the lower axis, with its grid."""
        ticks = round_ticks(*self.x_range)
        for tick, x in zip(ticks, self.x(ticks), strict=True):
            self.line([x, x], [self.top, self.bottom], PALE)
            self.text(x, self.bottom + 11, f"{tick:g}")
        self.line([self.left, self.right], [self.bottom] * 2, GREY)
        self.text((self.left + self.right) / 2, self.bottom + 29, label)

    def y_axis(self, label: str) -> None:
        """Draw the left axis, with its grid."""
        ticks = round_ticks(*self.y_range)
        for tick, y in zip(ticks, self.y(ticks), strict=True):
            self.line([self.left, self.right], [y, y], PALE)
            self.text(self.left - 5, y, f"{tick:g}".replace("-", "−"), "end")
        self.line([self.left] * 2, [self.top, self.bottom], GREY)
        self.text(10, (self.top + self.bottom) / 2, label, turned=True)

    def curve(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str,
        width: float = 1.6,
        dashed: bool | str = False,
    ) -> None:
        """Join data points; those beyond the axes are drawn at their edge."""
        self.line(self.x(x), self.y(y), colour, width, dashed)


def round_step(least: float) -> float:
    """Return the smallest of 1, 2, 5, 10, 20... (or their tenths) that reaches ``least``."""
    decade = 10.0 ** np.floor(np.log10(least))
    return float(next(m * decade for m in (1, 2, 5, 10) if m * decade >= least * (1 - 1e-9)))


def round_ticks(low: float, high: float) -> np.ndarray:
    """Return up to eight round values from ``low`` to ``high``."""
    step = round_step((high - low) / 7)
    return np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) * step + 0.0

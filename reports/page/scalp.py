"""Scalp maps from a value per electrode."""

import base64
import io
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from PIL import Image

from eegdx.reports.page.colour_scale import BLUE_TO_RED
from eegdx.reports.page.figure import INK, ramp
from eegdx.reports.page.svg import SvgDrawing

#: A map reaches this far, where the circle through Fpz, T4 and Oz has radius 1.
HEAD_RADIUS = 1.15
#: A map is painted only this far from an electrode. The 19 of the 10-20 system then fill the head.
REACH = 0.5
SHADES = 33
_PALETTE = ramp(BLUE_TO_RED, SHADES).tobytes()
_UNMEASURED = b"\xff\xff\xff"

Positions = Sequence[Sequence[float]]


def scalp_field(values: Sequence[float], positions: Positions, pixels: int = 24) -> np.ndarray:
    """Interpolate onto a (pixels, pixels) square of ±``HEAD_RADIUS``, with the nose at row 0.

    ``positions`` is (channels, 2), seen from above: the right ear along +x, the nose along +y.
    """
    layout = tuple((x, y) for x, y in positions)
    return (_interpolation(layout, pixels) @ np.asarray(values)).reshape(pixels, pixels)


def is_measured(positions: Positions, pixels: int = 24) -> np.ndarray:
    """Return the (pixels, pixels) mask of ``scalp_field`` that lies within an electrode's reach."""
    distances = np.linalg.norm(_grid(pixels)[:, None] - np.array(positions), axis=2)
    return distances.min(axis=1).reshape(pixels, pixels) <= REACH


def _grid(pixels: int) -> np.ndarray:
    centres = ((np.arange(pixels) + 0.5) / pixels * 2 - 1) * HEAD_RADIUS
    return np.stack(np.meshgrid(centres, -centres), axis=-1).reshape(-1, 2)


@lru_cache(maxsize=8)
def _interpolation(layout: tuple[tuple[float, float], ...], pixels: int) -> np.ndarray:
    """Return the (pixels², channels) weights of a multiquadric spline.

    Unlike a thin plate, it copes with a few electrodes in one line. It equals SciPy's
    ``RBFInterpolator``, whose import would take longer than drawing every map of a report.
    """
    electrodes = np.array(layout)

    def basis(points: np.ndarray) -> np.ndarray:
        squares = ((points[:, None] - electrodes) ** 2).sum(axis=2)
        return np.column_stack([np.sqrt(1 + 4 * squares), np.ones(len(points))])

    system = np.vstack([basis(electrodes), [*np.ones(len(electrodes)), 0]])
    return basis(_grid(pixels)) @ np.linalg.pinv(system)[:, :-1]


def draw_scalp(
    drawing: SvgDrawing,
    x: float,
    y: float,
    radius: float,
    values: Sequence[float],
    positions: Positions,
) -> None:
    """Draw a map of values from -1 (blue) to 1 (red), centred on the pixel ``x``, ``y``."""
    field = np.clip(scalp_field(values, positions), -1, 1)
    shades = np.where(is_measured(positions), np.rint((field + 1) / 2 * (SHADES - 1)), SHADES)
    image = Image.fromarray(shades.astype(np.uint8))
    image.putpalette(_PALETTE + _UNMEASURED)
    png = io.BytesIO()
    image.save(png, "PNG")
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    side = 2 * radius
    drawing.line([x - 6, x, x + 6], [y - radius + 1, y - radius - 7, y - radius + 1])
    box = {"x": x - radius, "y": y - radius, "width": side, "height": side}
    drawing.add("image", href=source, style="clip-path:circle(50%)", text="", **box)
    drawing.add("circle", cx=x, cy=y, r=radius, fill="none", stroke=INK)
    scale = radius / HEAD_RADIUS
    dots = "".join(f"M{x + scale * a:.0f} {y - scale * b:.0f}h0" for a, b in positions)
    drawing.add("path", d=dots, stroke=INK, stroke_width=2, stroke_linecap="round")

"""A finished figure, and the colours that figures share."""

import base64
import re
from dataclasses import dataclass

from markupsafe import Markup

#: Okabe and Ito's colours, which stay apart under the common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
#: Paired with the colours, so that nothing rests on colour alone, in print either.
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))
BLUE, ORANGE = COLOURS[:2]
INK, GREY, PALE = "#1d2530", "#6b7480", "#e3e7ec"

_ILLEGAL_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Figure:
    """An SVG drawing.

    Attributes
    ----------
    title : leads the caption, and names the exported file.
    caption : how to read it.
    width : its natural width in CSS pixels. One too wide for a phone scrolls there.
    inline : whether it can stand in the page as it is, having no ids or style sheet of its own.
    """

    title: str
    caption: str
    svg: str
    width: int
    inline: bool = False

    @property
    def document(self) -> str:
        """The content of an SVG file."""
        return _ILLEGAL_IN_XML.sub("\ufffd", self.svg)

    @property
    def element(self) -> Markup:
        """The drawing as part of an HTML page, which needs no namespace."""
        return Markup(re.sub(' xmlns="[^"]*"', "", self.document, count=1))

    @property
    def uri(self) -> Markup:
        """The drawing as an image's source, where its ids and styles cannot touch the page."""
        return Markup(
            "data:image/svg+xml;base64," + base64.b64encode(self.document.encode()).decode()
        )

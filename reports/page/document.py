"""Renders templates to HTML, and collects the files that go beside the page."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from eegdx.reports.page import wording
from eegdx.reports.page.figure import Figure
from eegdx.reports.page.table import Table


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("eegdx.reports", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        listing=wording.listing, sentences=wording.sentences, counted=wording.counted
    )
    return environment


@dataclass
class Document:
    """One page in the making.

    Attributes
    ----------
    folder : name of the folder beside the page that will hold ``files``; None to export nothing.
    version : of the eegdx that makes the page, which states it; empty if it is unknown.
    files : the text of each exported table and figure, by a name that is safe as a path.
    """

    folder: str | None = None
    version: str = ""
    files: dict[str, str] = field(default_factory=dict)

    def render(self, template: str, /, **context: Any) -> Markup:
        """Render a file of ``templates/``, in which ``show`` sets out a table or a figure."""
        # A file name that is not valid Unicode would otherwise stop the page being written.
        page = _templates().get_template(template).render(context, show=self.show, document=self)
        return Markup(page.encode(errors="replace").decode())

    def show(self, item: Table | Figure, export: bool = True) -> Markup:
        """Return the HTML of a table or figure, with links to its exported forms."""
        export = export and self.folder is not None
        if isinstance(item, Figure):
            links = self.attach(item.title, svg=item.document) if export else {}
            return self.render("figure.html", figure=item, links=links)
        links = self.attach(item.caption, csv=item.csv(), tex=item.latex()) if export else {}
        return self.render("table.html", table=item, links=links)

    def attach(self, title: str, **forms: str) -> dict[str, str]:
        """Keep a text under each suffix for export, and return the link to each."""
        plain = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode()
        stem = name = "-".join(re.findall("[a-z0-9]+", plain.lower()))[:90] or "untitled"
        copies = 1
        while any(f"{name}.{suffix}" in self.files for suffix in forms):
            copies += 1
            name = f"{stem}-{copies}"
        self.files.update({f"{name}.{suffix}": text for suffix, text in forms.items()})
        return {suffix: f"{quote(self.folder or '.', safe='')}/{name}.{suffix}" for suffix in forms}

"""Puts the sections together into one page."""

from dataclasses import dataclass

from eegdx.reports.page.document import Document
from eegdx.reports.sections import CHAPTERS
from eegdx.reports.study import Study


@dataclass(frozen=True)
class Report:
    """A rendered report.

    Parameters
    ----------
    html : str
        The self-contained page.
    files : dict
        The text of each file that the page links to, by file name.
    """

    html: str
    files: dict[str, str]


def build_report(study: Study, folder: str | None = None) -> Report:
    """Render a study.

    Parameters
    ----------
    study : Study
        The runs to show.
    folder : str, optional
        Names the folder beside the page in which the caller will put ``Report.files``: tables as
        CSV and LaTeX, and figures as SVG. With None, nothing is exported.

    Returns
    -------
    Report
        Nothing is written to disk.

    Examples
    --------
    >>> from eegdx.reports import RunSummary
    >>> "No model has been evaluated" in build_report(Study([RunSummary("pilot")])).html
    True
    """
    document = Document(folder, study.version)
    chapters = []
    for title, modules in CHAPTERS.items():
        sections = []
        for module in modules:
            name = module.__name__.rpartition(".")[2]
            if (context := module.build(study)) is not None:
                html = document.render(f"sections/{name}.html", study=study, **context)
                sections.append({"name": name, "title": module.TITLE, "html": html})
        if sections:
            chapters.append({"title": title, "sections": sections})
    page = document.render("report.html", title="eegdx report", study=study, chapters=chapters)
    return Report(str(page), document.files)

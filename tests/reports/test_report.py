import csv
import io
import re
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd
import pytest
from support.evaluations import evaluation_of_answers, make_evaluation
from support.studies import make_quality, make_run

from eegdx.reports import RunSummary, Study, build_report
from eegdx.reports.sections import quality

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

TEXT = '=1+1 <x-user a="b">{{7*7}} $\\bad$ ../../_%'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.ids, self.text = set(), [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.ids += [value for name, value in attributes if name == "id"]

    def handle_data(self, data):
        self.text += data


def test_the_version_and_any_warning_head_the_page():
    study = Study([RunSummary("pilot", warnings=[TEXT])], version="9.9 (commit 1a2b3c4)")
    header = Page(build_report(study).html.partition("</header>")[0]).text
    assert "Made with eegdx 9.9 (commit 1a2b3c4)." in header
    assert TEXT in header


@pytest.fixture(scope="module")
def report():
    """Every name that a user can choose is awkward."""
    evaluations = []
    for seed, model in enumerate([TEXT, "_plain"]):
        e = make_evaluation(
            model, (TEXT, "CN"), skill=0.3, seed=seed, repeats=2, options={TEXT: TEXT}
        )
        tables = {k: getattr(e, k).replace("sub-000", TEXT) for k in ("windows", "subjects")}
        evaluations.append(replace(e, citation=TEXT, summary=TEXT, **tables))
    figure = {"model": TEXT, "task": evaluations[0].task, "level": "window", "metric": "accuracy"}
    run = make_run(
        evaluations,
        name=TEXT,
        source=TEXT,
        folder=TEXT,
        notes=[TEXT],
        commands=[TEXT],
        label_map={TEXT: TEXT},
        exclusions=pd.DataFrame([dict.fromkeys(["subject", "diagnosis", "file", "reason"], TEXT)]),
        quality={"sub-001": make_quality(notes=[TEXT], bad_channels={TEXT: TEXT})},
    )
    run.recipe.update(
        departures=[TEXT], published=[{**figure, "value": 0.8, "source": TEXT, "data": TEXT}]
    )
    return build_report(Study([run]), "files")


def test_the_questions_come_in_order(report):
    order = [
        "ranking",
        "differences",
        "calibration",
        "cohort",
        "quality",
        "published",
        "cost",
        "methods",
    ]
    page = Page(report.html)
    assert [name for name in page.ids if name in order] == order
    assert "not a medical device" in page.text
    assert "Simulated" not in page.text


def test_the_page_needs_no_network_and_has_no_dead_link(report):
    page = Page(report.html)
    links = {link for link in page.links if not link.startswith("data:")}
    assert links - {f"#{name}" for name in page.ids} == {f"files/{name}" for name in report.files}
    assert not page.tags & {"script", "iframe", "object"}
    assert not re.search(r"url\(|@import", report.html)


def test_users_text_stays_text_in_every_form(report):
    page = Page(report.html)
    assert "x-user" not in page.tags
    assert TEXT in page.text
    assert all(re.fullmatch(r"[a-z0-9-]+\.(csv|tex|svg)", name) for name in report.files)
    for name, text in report.files.items():
        if name.endswith(".csv"):
            assert not any(c.startswith("=") for row in csv.reader(io.StringIO(text)) for c in row)
        elif name.endswith(".tex"):
            assert not re.search(r"\\bad|(?<!\\)[%_]", text)
    drawings = [ElementTree.fromstring(t) for name, t in report.files.items() if name[-3:] == "svg"]
    assert not any("x-user" in element.tag for drawing in drawings for element in drawing.iter())
    (roc,) = (text for name, text in report.files.items() if name.startswith("roc-curves-per-sub"))
    assert "_plain (AUC" in roc


def test_simulated_results_are_marked_wherever_they_go():
    three = make_evaluation(classes=("AD", "FTD", "CN"), per_class=3)
    report = build_report(Study([make_run([three], 2, simulated=True)]), "files")
    assert "say nothing about accuracy on people" in report.html
    assert all("simulated" in name for name in report.files)
    assert all("SIMULATED" in text for name, text in report.files.items() if name.endswith(".svg"))


def test_a_test_cohort_of_one_class_shows_no_made_up_figure():
    controls = evaluation_of_answers([1] * 4, [0, 1, 1, 1], cv="external:B", test_cohort="B")
    text = Page(build_report(Study([RunSummary("run", evaluations=[controls])])).html).text
    assert "Not every class was among the tested subjects" in text
    assert "75.0%" in text
    assert not re.search(r"\bnan\b", text, re.IGNORECASE)


def test_a_large_cohorts_panels_go_on_further_pages_with_the_flagged_kept_in_front(monkeypatch):
    monkeypatch.setattr(quality, "PANELS_PER_PAGE", 4)
    run = make_run(recordings=10, subjects_identified=False)
    run.quality["sub-009"]["usable_minutes"] = 1.0
    report = build_report(Study([run]), "files")
    pages = [report.html, *(text for name, text in report.files.items() if name.endswith(".html"))]
    drawn = [re.findall(r"<summary><strong>sub-00(\d)", page) for page in pages]
    assert drawn == [list("9012"), list("3456"), list("78")]
    assert "eegdx evaluate RUN" in report.html
    assert "no patient ids" in report.html


def test_an_outdated_result_is_marked_wherever_it_is_shown():
    old = make_evaluation("elder", outdated=True, command="eegdx evaluate RUN --seed 7")
    run = make_run([old, make_evaluation("fresh")], quality={}, outdated=["the cleaned signals"])
    report = build_report(Study([run]), "files")
    text = " ".join(Page(report.html).text.split())
    assert "earlier version of eegdx: the cleaned signals and the results of elder." in text
    assert "Run eegdx evaluate RUN --seed 7." in text
    assert not [n for n, t in report.files.items() if re.search(r"elder(?! \(outdated)", t)]
    assert "fresh (outdated" not in text


@pytest.mark.parametrize("options", [{"steps": [["scale", {"on": None}]]}, ["a", 1], None])
def test_an_outside_model_needs_no_citation_and_has_any_options(options):
    mine = make_evaluation(outside=True, options=options, input={"representation": "my_features"})
    text = Page(build_report(Study([RunSummary("run", evaluations=[mine])])).html).text
    assert "model (our own model)" in text


def test_a_plain_report_does_without_matplotlib(monkeypatch):
    for name in ["matplotlib", *(name for name in sys.modules if name.startswith("matplotlib"))]:
        monkeypatch.setitem(sys.modules, name, None)
    assert "<svg" in build_report(Study([make_run([make_evaluation()], 2)])).html

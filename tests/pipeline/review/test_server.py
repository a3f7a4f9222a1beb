"""The review's routes: blind, guarded, and losing nothing."""

import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import edfio
import numpy as np
import pytest
from support.runs import ONE_JOB

from eegdx.pipeline import Run
from eegdx.pipeline.review import editing
from eegdx.pipeline.review.server import create_app
from eegdx.pipeline.review.session import Review
from eegdx.pipeline.stages.corrections import review_record


class Tab:
    def __init__(self, run, **options):
        self.review = Review(Run(run.folder), **options)
        self.app = create_app(self.review, "token")
        self.codes = {item.subject: code for code, item in self.review.recordings().items()}

    def ask(self, subject="", ending="", **body):
        path = "/token/api/recordings" + (f"/{self.codes[subject]}{ending}" if subject else "")
        client = self.app.test_client()
        return client.post(path, json=body) if body else client.get(path)

    def add(self, subject, action, **cells):
        return self.ask(subject, "/change", add=[{"action": action, **cells}])

    def apply(self, subject):
        self.review.apply([self.codes[subject]]).join()
        assert self.review.progress == {"step": None, "error": None}


def rows_in_file(run):
    return (run.folder / "corrections.tsv").read_text(encoding="utf-8").splitlines()[1:]


def test_every_route_refuses_without_the_token_or_from_elsewhere(run):
    tab = Tab(run)
    client, rules = tab.app.test_client(), list(tab.app.url_map.iter_rules())
    assert len(rules) > 8
    for rule in rules:
        path = rule.rule.replace("<code>", tab.codes["s00"]).replace("<name>", "main.js")
        ask = {"method": "POST" if "POST" in rule.methods else "GET", "json": {}}
        for wrong in (path.replace("/token", ""), path.replace("token", "tokén")):
            assert client.open(wrong, **ask).status_code == 403
        for headers in ({"Host": "example.org"}, {"Origin": "http://localhost:9"}):
            assert client.open(path, headers=headers, **ask).status_code == 403
    tunnel = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert client.get("/token/main.js", headers=tunnel).status_code == 200
    for path in ("__init__.py", "..%2Fserver.py", "api/recordings/s00"):
        assert client.get(f"/token/{path}").status_code == 404


def test_a_blind_page_hears_nothing_of_who_is_who(prepared, tmp_path):
    data = shutil.copytree(prepared[0].parent, tmp_path / "data")
    (data / "s04.edf").write_bytes(b"damaged")
    shutil.copy(data / "s01.edf", data / "s03.edf")
    settings = {"cleaning.mode": "none"}
    run = Run.from_data(data / "cohort.csv", tmp_path / "run", settings=settings, workers=ONE_JOB)
    run.evaluate("theta-alpha")
    path = run.folder / "corrections.tsv"
    path.write_text("subject\taction\tvalue\tnote\ns00\tbad-channel\tT3\ttypical AD\n")
    tab = Tab(run)
    tab.apply("s00")
    answers = [tab.ask(), *(tab.ask(name, end) for name in tab.codes for end in ("", "/view"))]
    listed = answers[0].json
    assert listed["stale"]["commands"] == ["eegdx evaluate RUN --models theta-alpha --cv loso"]
    first_two = {row["code"] for row in listed["recordings"][:2]}
    assert first_two == {tab.codes["s03"], tab.codes["s04"]}
    path.write_text("subject\taction\ns00x\texclude\n")
    answers.append(tab.ask())
    assert "Line 2" in answers[-1].json["error"]
    secret = re.compile(rf"\bAD\b|\bCN\b|s0\d|\.edf|north|south|Private|{tmp_path.name}")
    assert not secret.findall(" ".join(answer.text for answer in answers))

    path.unlink()
    run.evaluate("theta-alpha")
    seen = Tab(run, unblind=True)
    state = seen.add("s00", "exclude").json
    assert (state["name"], state["about"]) == ("s00", "AD, s00.edf")
    assert "p_AD" in state["scores"][0]
    seen.apply("s00")
    record = review_record(run)
    assert record["unblinded"] == 1
    assert [(x["origin"], x["after_evaluation"]) for x in record["rows"]] == [("unblinded", True)]


def test_codes_differ_between_runs_and_stay_within_one(prepared, run):
    codes = Tab(run).codes
    assert Tab(run).codes == codes
    (run.folder / "review.json").unlink()
    assert Tab(run).codes != codes


def test_a_window_holds_the_files_samples(prepared, run):
    answer = Tab(run).ask("s02", "/window?start=5&seconds=2")
    original, cleaned = np.frombuffer(answer.data, "<f4").reshape(2, 19, -1)
    expected = [x.data[500:701] for x in edfio.read_edf(prepared[0].parent / "s02.edf").signals]
    np.testing.assert_allclose(original, expected, atol=1e-4)
    np.testing.assert_allclose(
        cleaned, 1e6 * run.recording("s02").get_data()[:, 500:701], atol=1e-4
    )


def test_two_servers_and_a_preprocess_at_once_lose_no_row(run, again, typed):
    typed("s05,,bad-channel,O2,,,mine")
    tabs = Tab(run), Tab(run)

    def mark(number):
        cells = {"onset_s": number, "duration_s": 0.5}
        return tabs[number % 2].add("s00", "bad-segment", **cells).status_code

    with ThreadPoolExecutor(4) as pool:
        marks = pool.map(mark, range(12))
        again()
    assert set(marks) == {200}
    again()
    rows = rows_in_file(run)
    assert len(rows) == 13 and rows[0] == "s05\t\tbad-channel\tO2\t\t\tmine"
    assert [row["origin"] for row in review_record(run)["rows"]] == [*["blind"] * 12, "typed"]


def test_a_write_that_is_cut_short_leaves_the_file_as_it_was(run, monkeypatch):
    tab = Tab(run)
    tab.add("s00", "checked")

    def cut_short(source, partial):
        partial.write_text("subj")
        raise OSError("killed")

    monkeypatch.setattr(editing.shutil, "copymode", cut_short)
    assert tab.add("s01", "exclude").status_code == 500
    assert rows_in_file(run) == ["s00\t\tchecked\t\t\t\t"]


def test_undo_takes_back_the_pages_rows_and_no_typed_one(run, typed):
    typed("s00,,bad-channel,O2")
    tab = Tab(run)
    keys = [row["key"] for row in tab.add("s00", "exclude", note="a\tb\nc").json["rows"]]
    assert [row["action"] for row in tab.ask("s00", "/change", remove=keys).json["rows"]] == [
        "bad-channel"
    ]
    assert tab.ask("s00", "/undo", _=1).json["rows"][1]["note"] == "a b c"
    assert not tab.ask("s00", "/undo", _=1).json["can_undo"]
    assert tab.add("s00", "bad-segment", onset_s=99, duration_s=1).status_code == 400
    assert rows_in_file(run) == ["s00\t\tbad-channel\tO2"]


def test_apply_cleans_one_recording_and_can_rescue_a_refused_one(run, again, typed):
    typed("s00,,bad-segment,,0,32")
    again()
    tab = Tab(run)
    assert "0.0 s of 32.0 s are usable" in tab.ask("s00", "/view").json["notes"][0]
    tab.add("s01", "exclude")
    tab.add("s02", "bad-channel", value="T3")
    tab.apply("s02")
    assert [item.subject for item in run.cohort.exclusions] == ["s00"]
    tab.add("s00", "good-segment", onset_s=10, duration_s=20)
    tab.apply("s00")
    assert run.recordings["usable_s"].tolist() == pytest.approx([20, 32, 32, 32, 32, 32])
    pending = [row["code"] for row in tab.ask().json["recordings"] if row["pending"]]
    assert pending == [tab.codes["s01"]]

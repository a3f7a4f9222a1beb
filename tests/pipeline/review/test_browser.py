"""The command and its page, in a real browser."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from support.runs import COMMAND, ONE_JOB

from eegdx.pipeline import Run
from eegdx.pipeline.simulation import write_cohort
from eegdx.pipeline.stages.corrections import effect, read_wanted, review_record
from eegdx.pipeline.store.signals import stored_quality


@pytest.fixture
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-background-networking"]
        browser = driver.chromium.launch(executable_path=chromium, args=flags)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(180_000)
        yield page


def test_corrections_made_on_the_page_reach_the_file_and_the_features(page, tmp_path):
    data = write_cohort(tmp_path / "data", per_class=1, classes=["AD"], seconds=60, sfreq=128)
    run = Run.from_data(data, tmp_path / "run", workers=ONE_JOB)
    before = run.feature_table(window_s=4)
    errors, addresses = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: addresses.append(request.url))
    command = [*COMMAND, "review", run.folder, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().strip()
            page.goto(url)
            page.click("#recordings a")
            page.wait_for_selector("#traces[aria-label='EEG from 0 s']")
            page.keyboard.press("ArrowRight")
            box = page.wait_for_selector("#traces[aria-label='EEG from 10 s']").bounding_box()
            left, second = box["x"] + 76, (box["width"] - 84) / 10
            page.fill("#note", "<b>drowsy</b>")
            page.mouse.move(left + 2 * second, 300)
            page.mouse.down()
            page.mouse.move(left + 5 * second, 300, steps=2)
            page.mouse.up()
            page.wait_for_selector("#rows >> text=<b>drowsy</b>")
            page.mouse.click(box["x"] + 55, box["y"] + 38)  # the second name of Fp1-F7
            page.wait_for_selector("#rows >> text=bad-channel F7")
            page.click("#tab-components")
            page.click(".component.kept button")
            page.wait_for_selector("#rows >> text=remove-component")
            page.click("#apply")
            page.wait_for_selector("#notes >> text=Interpolated F7")
            page.click("#checked")
            page.wait_for_selector("#checked[aria-pressed=true]")
        finally:
            server.kill()
    assert not errors and all(address.startswith(url) for address in addresses)

    rows = pd.read_csv(run.folder / "corrections.tsv", sep="\t")
    assert rows["action"].tolist() == ["bad-segment", "bad-channel", "remove-component", "checked"]
    np.testing.assert_allclose(rows.loc[0, ["onset_s", "duration_s"]].tolist(), [12, 3], atol=0.05)
    assert {row["origin"] for row in review_record(run)["rows"]} == {"blind"}
    [item] = run.cohort.recordings
    chosen = item.recording.corrections.components[0].weights
    fits = [
        np.corrcoef(component.weights, [chosen[name] for name in component.channels])[0, 1]
        for component in stored_quality(run.entry("cleaned", item.key)).removed_components
    ]
    assert np.abs(fits).max() > 0.95
    after = run.feature_table(window_s=4)
    assert before["onset_s"].between(8.1, 14.9).any()
    assert not after["onset_s"].between(8.1, 14.9).any()
    assert abs(after["rbp_alpha_O1"].mean() - before["rbp_alpha_O1"].mean()) > 0.005

    # A component that is typed by its name alone means the one that the page shows now.
    (run.folder / "corrections.tsv").write_text("subject\taction\tvalue\n1\tkeep-component\tIC2\n")
    [typed] = read_wanted(run, run.cohort.listed, run.cohort.reading).values()
    shown = stored_quality(run.entry("cleaned", item.key)).decomposition
    assert list(effect(typed).components[0].weights.values()) == shown.maps[2]

"""How quickly the review page answers, in a real browser.

    python benchmarks/review_speed.py [--hours 2] [--recordings 1000]

It times a key press until the next 10 s of a long recording at 500 Hz are drawn, and opening the
page until the list of a large cohort is shown. Both runs are simulated. The long recording is only
filtered, and the cohort holds copies of one cleaned recording; neither changes what the page does.
It needs Playwright and Chromium.
"""

import argparse
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np
import psutil
from hardware import describe_hardware
from playwright.sync_api import Page, sync_playwright

from eegdx.pipeline import Run, Workers
from eegdx.pipeline.simulation import simulate_recording, write_cohort

ONE_JOB = Workers(jobs=1)
PAGES = 30
#: Presses the key, and waits until the frame with the new page has been painted.
TURN_PAGE = """async () => {
  const canvas = document.getElementById("traces"), start = performance.now();
  const watch = (done) => new MutationObserver(done).observe(canvas, {attributes: true});
  const drawn = new Promise(watch);
  dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowRight"}));
  await drawn;
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  return performance.now() - start;
}"""


def long_run(folder: Path, hours: float) -> Run:
    minute = simulate_recording(seconds=60, sfreq=500)
    signals = [
        edfio.EdfSignal(np.tile(row, round(60 * hours)), 500, label=name, physical_dimension="uV")
        for name, row in zip(minute.ch_names, 1e6 * minute.get_data(), strict=True)
    ]
    folder.mkdir()
    edfio.Edf(signals).write(folder / "long.edf")
    (folder / "cohort.csv").write_text("subject,file,diagnosis\nlong,long.edf,CN\n")
    settings = {"cleaning.mode": "filter"}
    return Run.from_data(folder / "cohort.csv", folder / "run", settings=settings, workers=ONE_JOB)


def large_run(folder: Path, count: int) -> Run:
    data = write_cohort(folder / "data", per_class=1, classes=["CN"], sfreq=500)
    run = Run.from_data(data, folder / "run", workers=ONE_JOB)
    cohort, items = run.cohort, []
    [first] = cohort.recordings
    for number in range(count):
        name = f"copy{number}"
        entry = run.entry("cleaned", name).folder
        entry.mkdir()
        shutil.copy(run.entry("cleaned", first.key).folder / "quality.json", entry)
        recording = first.recording.model_copy(update={"id": name, "subject": name})
        items.append(first.model_copy(update={"key": name, "recording": recording}))
    listed = cohort.listed.model_copy(update={"recordings": tuple(x.recording for x in items)})
    run.set_cohort(cohort.model_copy(update={"listed": listed, "recordings": tuple(items)}))
    checked = "".join(f"{item.recording.subject}\tchecked\n" for item in items[::2])
    (run.folder / "corrections.tsv").write_text("subject\taction\n" + checked)
    return run


@contextmanager
def served(run: Run) -> Iterator[tuple[str, psutil.Popen]]:
    command = [sys.executable, "-m", "eegdx.pipeline", "review", str(run.folder), "--no-browser"]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip(), server
        finally:
            server.kill()


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def time_paging(page: Page, run: Run) -> None:
    with served(run) as (url, server):
        page.goto(url)
        start = time.perf_counter()
        page.click("#recordings a")
        page.wait_for_selector("#traces[aria-label]")
        print(f"Opening the long recording: {time.perf_counter() - start:.1f} s")
        used = cpu_seconds(server)
        times = [page.evaluate(TURN_PAGE) for _ in range(PAGES)]
        used = 1000 * (cpu_seconds(server) - used) / PAGES
    print(
        f"The next 10 s: median {np.median(times):.0f} ms, slowest of {PAGES} {max(times):.0f} ms "
        f"(target 200 ms); the server's CPU time {used:.0f} ms"
    )


def time_list(page: Page, run: Run) -> None:
    count = len(run.cohort.recordings)
    with served(run) as (url, server):
        for attempt in ("first", "again"):
            page.goto("about:blank")
            start, used = time.perf_counter(), cpu_seconds(server)
            page.goto(url)
            page.wait_for_selector(f"#recordings tr:nth-child({count})")
            print(
                f"The list of {count:,}, {attempt}: {time.perf_counter() - start:.2f} s "
                f"(target 2 s); the server's CPU time {cpu_seconds(server) - used:.2f} s"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=2)
    parser.add_argument("--recordings", type=int, default=1000)
    asked = parser.parse_args()
    print(describe_hardware())
    with TemporaryDirectory() as scratch, sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-background-networking"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(300_000)
        time_paging(page, long_run(Path(scratch, "long"), asked.hours))
        time_list(page, large_run(Path(scratch, "large"), asked.recordings))


if __name__ == "__main__":
    main()

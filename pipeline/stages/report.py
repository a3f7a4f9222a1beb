"""The last stage: one HTML page from what one run or several have stored."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.errors import ModelError
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.store.analyses import current_analyses
from eegdx.pipeline.store.folder import RunFolder, is_read_only
from eegdx.pipeline.store.outputs import (
    REPORT_INDEX,
    GeneratedFiles,
    file_states,
    guard_output,
    is_output,
)
from eegdx.pipeline.store.results import write_results
from eegdx.pipeline.store.revisions import REVISIONS, code_key
from eegdx.pipeline.version import version_text


def write_report(runs: Sequence[RunFolder], out: str | Path | None = None) -> Path:
    """Write the report, unless it is there and nothing that it shows has changed.

    Parameters
    ----------
    runs : sequence of Run
        Run folders whose results are shown together.
    out : path, optional
        The page; by default ``report.html`` in the first run. Tables and figures go in a folder
        beside it, such as ``report-files``.

    Returns
    -------
    Path
        The page.
    """
    runs = list({run.folder: run for run in runs}.values())
    if not runs:
        raise InputError("a report needs at least one run folder.")
    page = Path(out) if out else runs[0].folder / "report.html"
    if page.is_dir() or page.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{page}: give {argument('out')} the name of an HTML file, such as report.html."
        )
    folder = page.with_name(f"{page.stem}-files")
    files = GeneratedFiles(folder, folder / REPORT_INDEX)
    read_only = is_read_only(runs[0].folder)

    def make() -> dict[Path, str]:
        if read_only and not out:
            raise InputError(
                f"{runs[0].folder} is read-only. Give {argument('out')} a file elsewhere."
            )
        from eegdx.pipeline.stages.study import gather_study
        from eegdx.reports import build_report

        inputs = [path for run in runs for path in run.input_paths()]
        guard_output(
            page,
            "report",
            inputs=inputs,
            named=bool(out) or files.index.exists(),
            runs=[r.folder for r in runs],
        )
        files.guard()
        report = build_report(gather_study(runs), folder.name)
        texts = {folder / name: text for name, text in report.files.items()}
        files.guard(texts)
        return {**texts, page: report.html}

    with nullcontext() if read_only else runs[0].locked():
        if not read_only:
            write_results(runs[0])
        renderer = code_key("reports", "pipeline/stages")
        key = [renderer, version_text(), REVISIONS, *map(_run_key, runs)]
        files.update(key, make, beside=[page])
    return page


@contextmanager
def updating_outputs(run: RunFolder) -> Iterator[None]:
    """Hold the lock. Even if the work is refused, what people read is then in step with the run."""
    with run.locked():
        try:
            yield
        except (InputError, ModelError):
            if (run.folder / "cohort.json").exists():
                write_results(run)
                refresh_report(run)
            raise
        write_results(run)
        refresh_report(run)


def refresh_report(run: RunFolder) -> Path | None:
    """A report that exists must not go on showing results that have been replaced."""
    page, index = run.folder / "report.html", run.folder / "report-files" / REPORT_INDEX
    return (
        write_report([run])
        if is_output(page, "report") or (page.exists() and index.exists())
        else None
    )


def _run_key(run: RunFolder) -> list[Any]:
    cohort, records = run.cohort, run.evaluations()
    qualities = (run.entry("cleaned", r.key).folder / "quality.json" for r in cohort.recordings)
    return [
        str(run.folder),
        run.record.model_dump(mode="json"),
        cohort.model_dump(mode="json"),
        file_states(qualities),
        file_states(run.correction_paths()),
        [(record.model_dump(mode="json"), record.outdated) for record in records],
        file_states(run.entry("evaluations", record.key).folder for record in records),
        [record.key for record in run.stale_evaluations()],
        current_analyses(run),
    ]

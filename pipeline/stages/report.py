"""The last stage: one HTML page from what one run or several have stored."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.runs.files import PARTIAL, digest, read_json, write_json, write_text
from eegdx.pipeline.runs.run import LITTER, Run
from eegdx.pipeline.stages.report_analyses import ANALYSES

if TYPE_CHECKING:
    from eegdx.reports import Report

#: In the folder beside a report: which files there are ours, and what they were made from.
INDEX = ".eegdx-report.json"


def write_report(runs: Sequence[Run], out: Path | None = None) -> Path:
    """Write the report of ``runs`` to ``out``, by default ``report.html`` in the first run.

    Tables and figures go in a folder beside it, such as ``report-files``. Nothing is done if the
    report is there and nothing that it shows has changed. Returns the page's path.
    """
    runs = list({run.folder: run for run in runs}.values())
    if not runs:
        raise InputError("a report needs at least one run folder.")
    page = Path(out) if out else runs[0].folder / "report.html"
    folder = _export_folder(page)
    sources = digest(_renderer_key(), [_run_key(run) for run in runs])
    index = read_json(folder / INDEX)
    index = index if isinstance(index, dict) else {}
    ours = [path for path in folder.glob("*") if path.name in index.get("files", ())]
    if index.get("stamp") == digest(sources, _states([page, *ours])):
        return page

    from eegdx.pipeline.stages.report_study import gather_study
    from eegdx.reports import build_report

    _save(build_report(gather_study(runs), folder.name), page, folder, ours, sources)
    return page


def _export_folder(page: Path) -> Path:
    """Return the folder beside the page, refusing a place where users' files could be lost."""
    if page.is_dir() or page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: give --out the name of an HTML file, such as report.html.")
    folder = page.with_name(f"{page.stem}-files")
    if folder.exists() and not (folder / INDEX).exists():
        names = [path.name for path in folder.iterdir()] if folder.is_dir() else [folder.name]
        if any(name not in LITTER and not name.startswith(PARTIAL) for name in names):
            raise InputError(
                f"{folder}: the report's tables would go here, but eegdx did not make it. "
                "Move it away, or give the report another name with --out."
            )
    return folder


def _save(report: "Report", page: Path, folder: Path, old: list[Path], sources: str) -> None:
    # Listed before they are written, so that the next run can clear up after a killed one.
    write_json(folder / INDEX, {"files": sorted({*report.files, *(path.name for path in old)})})
    for path in old:
        path.unlink()
    for name, text in report.files.items():
        (folder / name).write_text(text, encoding="utf-8", errors="replace", newline="")
    write_text(page, report.html)
    stamp = digest(sources, _states([page, *(folder / name for name in report.files)]))
    write_json(folder / INDEX, {"files": sorted(report.files), "stamp": stamp})


def _run_key(run: Run) -> list[Any]:
    cohort = run.cohort
    qualities = (run.entry("cleaned", r.key).folder / "quality.json" for r in cohort.recordings)
    return [
        str(run.folder),
        run.record.model_dump(mode="json"),
        cohort.model_dump(mode="json"),
        _states(list(qualities)),
        [record.model_dump(mode="json") for record in run.evaluations()],
        _states([run.entry("evaluations", record.key).folder for record in run.evaluations()]),
        [record.key for record in run.stale_evaluations()],
        {name: analysis.key(run) for name, analysis in ANALYSES.items()},
    ]


def _renderer_key() -> list[Any]:
    """Another version of eegdx draws the same results anew."""
    code = [*Path(str(files("eegdx.reports"))).rglob("*"), *Path(__file__).parent.glob("report*")]
    return _states([path for path in code if path.suffix in (".py", ".html", ".css")])


def _states(paths: list[Path]) -> list[Any]:
    found = ((path.name, path.stat()) for path in paths if path.exists())
    return sorted((name, status.st_size, status.st_mtime_ns) for name, status in found)

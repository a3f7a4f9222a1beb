"""Features as one labelled table, for use elsewhere."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from eegdx.classifiers.inputs.representations import feature_names
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.runs.files import replacing
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.workers import Workers
from eegdx.pipeline.stages.features import extract_features, read_input
from eegdx.reports.export import csv_text


def export_features(run: Run, spec: InputSpec, path: Path, workers: Workers | None = None) -> None:
    """Write a CSV or Parquet file with a row per window, a recording at a time.

    Its columns are ``subject, diagnosis, recording, onset_s`` and then the named features.
    """
    write = {".csv": _write_csv, ".parquet": _write_parquet}.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: give a file name that ends in .csv or .parquet.")
    listed = run.cohort.listed
    if path.resolve() in {listed.source, *(item.file for item in listed.recordings)}:
        raise InputError(f"{path}: this is one of the run's inputs. Give another file name.")
    extract_features(run, [spec], workers)
    with replacing(path) as partial:
        write(_tables(run, spec), partial)


def _tables(run: Run, spec: InputSpec) -> Iterator[pd.DataFrame]:
    stored = [(item.recording, read_input(run, item, spec)) for item in run.cohort.recordings]
    usable = [(recording, item) for recording, item in stored if not isinstance(item, str)]
    if not usable:
        raise InputError("no recording gives a window of these features, for the reasons above.")
    if usable[0][1].spans is not None:
        raise InputError("this model eats the signal itself, so it has no features to export.")
    names = feature_names(spec, usable[0][1].channels)
    for recording, item in usable:
        labels = {
            "subject": recording.subject,
            "diagnosis": recording.diagnosis,
            "recording": recording.id,
            "onset_s": item.onsets,
        }
        values = np.asarray(item.open()).reshape(len(item.onsets), -1)
        yield pd.concat([pd.DataFrame(labels), pd.DataFrame(values, columns=names)], axis=1)


def _write_csv(tables: Iterator[pd.DataFrame], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, table in enumerate(tables):
            text = csv_text(table)
            file.write(text.partition("\n")[2] if number else text)


def _write_parquet(tables: Iterator[pd.DataFrame], path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    parts = (pa.Table.from_pandas(table, preserve_index=False) for table in tables)
    first = next(parts)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for part in parts:
            writer.write_table(part)

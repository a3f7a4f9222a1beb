"""Model input that is not made from the signal: a user's table of features, or none at all."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.spec import InputSpec, RecordingInput

if TYPE_CHECKING:
    import pandas as pd

TABLE = "table"
#: The input of a model that has only covariates.
NO_EEG = "no EEG"
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")


@dataclass(frozen=True)
class TableSpec(InputSpec):
    """Rows of the ``file`` in ``options``, or of a DataFrame. The pipeline reads them.

    A recording's rows have the table's headings as their ``channels``.
    """

    frame: "pd.DataFrame | None" = field(default=None, kw_only=True, compare=False, repr=False)

    def feature_names(self, stored: RecordingInput) -> list[str]:
        return list(stored.channels)


def is_table(input: Any) -> bool:
    """Say whether a model's input is a DataFrame, or the path of a table."""
    if isinstance(input, str):
        return input.lower().endswith(SUFFIXES) or (":" not in input and Path(input).suffix != "")
    return isinstance(input, Path) or hasattr(input, "to_csv")


def table_spec(table: Any) -> TableSpec:
    """Return the input that a table gives as it is now."""
    if not isinstance(table, str | Path):
        content = hashlib.sha256(table.to_csv().encode()).hexdigest()
        return TableSpec(
            TABLE, 0, options={"name": "DataFrame", "content": content}, frame=table.copy()
        )
    path = Path(table).expanduser().resolve()
    if not path.is_file():
        raise ModelError(f"{table}: there is no such table of features.")
    options = {"name": path.name, "file": str(path), "content": _content_key(path)}
    return TableSpec(TABLE, 0, options=options)


def table_has_changed(input: dict[str, Any]) -> bool:
    """Say whether the table of a stored input differs by now. One that is gone cannot be told."""
    if input.get("representation") != TABLE or "file" not in input["options"]:
        return False
    try:
        return _content_key(Path(input["options"]["file"])) != input["options"]["content"]
    except OSError:
        return False


def _content_key(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

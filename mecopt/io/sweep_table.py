"""Sweep tables on disk: parquet with its settings inside, or CSV with its settings beside it."""

import json
from dataclasses import dataclass
from math import nan
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from mecopt.errors import InputError
from mecopt.io.files import decode, write_atomically
from mecopt.model.scenario import Scenario

FORMAT = 1
SUFFIXES = (".parquet", ".csv")

BOUND, BOUND_IN_TURNS = BOUNDS = ("bound", "bound-tdma")
"""The `method` of rows that hold a lower bound. Only the second covers users who take turns."""

COLUMNS: dict[str, Any] = {
    "method": "",
    "trial": 0,
    "latency_s": nan,
    "status": "feasible",
    "reason": "",
    "uplink_s": nan,
    "local_s": nan,
    "edge_s": nan,
    "d2d_s": nan,
    "offload_ratio": nan,
    "whole_uplink_s": nan,
    "whole_d2d_s": nan,
    "rounds": 0,
    "violation": nan,
    "seconds": nan,
}
"""The columns that follow the varied keys, each with the value of a row that does not set it."""

_METADATA_KEY = b"mecopt"
_REQUIRED = ("method", "trial", "latency_s")
_TEXT = ("method", "status", "reason", "paths")


@dataclass(frozen=True)
class Table:
    """The rows of a sweep, and the settings that made them if the file says."""

    rows: pd.DataFrame
    settings: dict[str, Any] | None


def varied_keys(rows: pd.DataFrame) -> list[str]:
    """The columns that are scenario keys, in the table's order."""
    return [name for name in rows.columns if name in Scenario.model_fields]


def settings_path(path: Path) -> Path:
    """Where a CSV table keeps its settings. A header inside it would trip other programs."""
    return path.with_name(path.name + ".json")


def is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def write_table(path: Path, rows: pd.DataFrame, settings: dict[str, Any]) -> None:
    """Replace `path` in one step, so that a kill leaves the old table or the new one."""
    text = json.dumps({"format": FORMAT, **settings}, indent=1).encode()
    if is_csv(path):
        write_atomically(settings_path(path), text + b"\n")
        write_atomically(path, rows.to_csv(index=False, lineterminator="\n").encode())
        return
    table = pa.Table.from_pandas(rows, preserve_index=False)
    sink = pa.BufferOutputStream()
    pq.write_table(table.replace_schema_metadata({_METADATA_KEY: text}), sink, compression="zstd")
    write_atomically(path, sink.getvalue().to_pybytes())


def read_table(path: Path) -> Table:
    """Read a table of this or any earlier format."""
    try:
        rows, text = _read_csv(path) if is_csv(path) else _read_parquet(path)
        settings = None if text is None else dict(json.loads(text))
    except (OSError, ValueError, TypeError, pa.ArrowException) as error:
        cause = getattr(error, "strerror", None) or str(error).strip()
        raise InputError(f"{path} cannot be read as a sweep table: {cause}") from None
    if settings is not None and settings.pop("format", None) != FORMAT:
        raise InputError(f"{path} has a newer format than {FORMAT}: upgrade mecopt to read it")
    for name in _REQUIRED:
        if name not in rows:
            raise InputError(
                f"{path} has no column '{name}': a sweep table has {', '.join(_REQUIRED)}, "
                "as `mecopt sweep` writes them"
            )
    for name in ("trial", "latency_s"):
        if len(rows) and not pd.api.types.is_numeric_dtype(rows[name]):
            raise InputError(f"{path}: column '{name}' holds text, but must hold numbers")
    return Table(rows, settings)


def _read_parquet(path: Path) -> tuple[pd.DataFrame, bytes | None]:
    with path.open("rb") as file:
        table = pq.ParquetFile(file).read()
    return table.to_pandas(), (table.schema.metadata or {}).get(_METADATA_KEY)


def _read_csv(path: Path) -> tuple[pd.DataFrame, bytes | None]:
    text = decode(path.read_bytes())
    # Excel saves with semicolons where the decimal mark is a comma.
    delimiter, point = (";", ",") if ";" in text.partition("\n")[0] else (",", ".")
    # Types are stated where a column may be empty. PyArrow reads every float back exactly.
    numbers = [name for name, empty in COLUMNS.items() if empty is nan] + ["relay_gain_db"]
    types = dict.fromkeys(_TEXT, pa.string()) | dict.fromkeys(numbers, pa.float64())
    rows = pyarrow.csv.read_csv(
        pa.BufferReader(text.encode()),
        parse_options=pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(column_types=types, decimal_point=point),
    ).to_pandas()
    beside = settings_path(path)
    return rows, beside.read_bytes() if beside.is_file() else None

"""Rows of cells from delimited text, an Excel workbook or a parquet file, told apart by content."""

import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from mecopt.errors import InputError
from mecopt.io.files import decode

Row = tuple[int, Sequence[Any]]
"""A row's number as an editor shows it, and its cells."""

LIMIT_MIB = 128
MAX_ROWS = 1_000_000
TITLE_ROWS = 200
"""How far down the header is looked for."""

_UNPACKED_LIMIT = 4 * LIMIT_MIB * 2**20


def sheets(data: bytes) -> dict[str, Iterator[Row]]:
    """Every way to read `data` as rows: one for each worksheet, or for each delimiter."""
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data)
    if data.startswith(b"PAR1"):
        return {"parquet": _parquet_rows(data)}
    if data.startswith((b"\xd0\xcf\x11\xe0", b"MATLAB ", b"\x1f\x8b")):
        raise InputError("is an old Excel, MATLAB or gzip file: save it as CSV, xlsx or parquet")
    lines = decode(data).split("\n", MAX_ROWS + TITLE_ROWS)
    check_row_count(len(lines) - TITLE_ROWS)
    return {repr(delimiter): _text_rows(lines, delimiter) for delimiter in ",;\t|"}


def check_row_count(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"has more than {MAX_ROWS:,} rows: keep only each link's strongest paths")


def _text_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    for _ in lines:
        first = reader.line_num
        try:
            cells = next(reader, None)
        except csv.Error:
            cells = None
            if reader.line_num > first + 1:
                # An unclosed quote has swallowed the rows below it, so go back for them.
                yield from _line_by_line(lines, first, delimiter)
                return
            yield from _line_by_line(lines[: first + 1], first, delimiter)
        if cells is not None:
            yield first + 1, cells


def _line_by_line(lines: list[str], first: int, delimiter: str) -> Iterator[Row]:
    for number, line in enumerate(itertools.islice(lines, first, None), first + 1):
        try:
            yield number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:  # a cell of over 128 kB
            yield number, [line]


def _worksheets(data: bytes) -> dict[str, Iterator[Row]]:
    import openpyxl  # slow to load, and most tables are text

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
        yield from _guarded("an xlsx workbook", enumerate(sheet.iter_rows(values_only=True), 1))

    with _damaged("an xlsx workbook"), warnings.catch_warnings(action="ignore"):
        _check_unpacked(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).filelist))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return {sheet.title: rows(sheet) for sheet in book.worksheets}


def _parquet_rows(data: bytes) -> Iterator[Row]:
    import pyarrow.parquet  # slow to load, and most tables are text

    def rows() -> Iterator[Sequence[Any]]:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        check_row_count(about.num_rows)
        _check_unpacked(8 * about.num_rows * about.num_columns)
        _check_unpacked(
            sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        )
        yield file.schema_arrow.names
        for batch in file.iter_batches(batch_size=4096, use_threads=False):
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)

    return _guarded("a parquet file", enumerate(rows()))


def _check_unpacked(size: int) -> None:
    if size > _UNPACKED_LIMIT:
        raise InputError(
            f"unpacks to more than {_UNPACKED_LIMIT // 2**20} MiB: keep only the path table in it"
        )


def _guarded(kind: str, rows: Iterable[Row]) -> Iterator[Row]:
    with _damaged(kind):
        yield from rows


@contextmanager
def _damaged(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # these readers raise a dozen unrelated types on damaged files
        raise InputError(f"cannot be read as {kind} ({error!s:.100}): save it again") from None

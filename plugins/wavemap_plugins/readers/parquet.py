"""The reader `parquet`. Its columns have types, but are otherwise interpreted as a CSV's are."""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import xarray as xr

from wavemap import InputError, NotDataError, Note, Reader, Reading

from ..messages import format_list, import_optional
from ..tables.columns import Column, ParsedCells, Table, parse_column_header
from ..tables.layouts import convert_table
from ..tables.long_format import is_long_format
from ..tables.rows import decode_head
from ..tables.values import is_flag
from ..tables.weights import has_weight_name
from .archive import GZIP_SIGNATURE
from .table import RECORD_OPTIONS

# A table at these limits takes 2 to 3 GB of memory.
MAX_ROWS = 10_000_000
MAX_CELLS = 60_000_000
MAX_UNPACKED_BYTES = 2**30

# The value in a folder's name for rows whose partition key is null.
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def _read_text(values: Any) -> list[str]:
    """Return the cells as text. Equal cells share one string, which saves most of the memory."""
    cells: list[str] = []
    for chunk in values.chunks:
        encoded = chunk.dictionary_encode()
        distinct_texts = [str(value).strip() for value in encoded.dictionary.to_pylist()]
        codes = encoded.indices.cast("int64").fill_null(len(distinct_texts)).to_numpy()
        cells += np.array([*distinct_texts, ""], object)[codes].tolist()
    return cells


def _read_column(parquet_file: Any, field: Any, reading: Reading) -> Column:
    import pyarrow as pa

    column = parse_column_header(field.name, reading.variables)
    data_type = field.type
    column.units = column.units or (field.metadata or {}).get(b"units", b"").decode()
    values = parquet_file.read([field.name], use_threads=False).column(0)
    if pa.types.is_timestamp(data_type) or pa.types.is_date(data_type):
        if values.null_count and column.role == "time":
            raise InputError(
                f"{values.null_count:,} rows have no value in the time column {field.name}. "
                "Complete or remove those rows."
            )
        column.cells = ParsedCells(values.to_numpy().astype("datetime64[s]"))
        column.units = "UTC" if getattr(data_type, "tz", None) else ""
    elif (
        pa.types.is_floating(data_type)
        or pa.types.is_integer(data_type)
        or pa.types.is_decimal(data_type)
    ):
        column.cells = ParsedCells(np.asarray(values.cast(pa.float64(), safe=False).to_numpy()))
    elif pa.types.is_null(data_type):
        column.cells = [""] * len(values)
    else:
        column.cells = _read_text(values)
    return column


def _list_partitions(path: Path) -> Iterator[tuple[str, str]]:
    """Yield the columns that a partitioned table keeps in folder names, such as `station=M4`."""
    for folder in itertools.takewhile(lambda parent: "=" in parent.name, path.parents):
        key, _, value = unquote(folder.name).partition("=")
        yield key, "" if value == _NULL_PARTITION else value


def _is_part_of_a_table(path: Path) -> bool:
    others = (other for other in path.parent.iterdir() if other != path)
    return any(_list_partitions(path)) or any(other.suffix == path.suffix for other in others)


def _is_needed(column: Column) -> bool:
    return column.is_recognised or is_flag(column) or has_weight_name(column)


def _select_fields(parquet_file: Any, reading: Reading) -> tuple[list[Any], list[Note]]:
    """Return the columns to read. Past the limit, those that wavemap does not know are left out."""
    import pyarrow as pa

    fields = [field for field in parquet_file.schema_arrow if not pa.types.is_nested(field.type)]
    if parquet_file.metadata.num_rows * len(fields) <= MAX_CELLS:
        return fields, []
    columns = [parse_column_header(field.name, reading.variables) for field in fields]
    if is_long_format(columns):
        return fields, []
    unread = [column.header for column in columns if not _is_needed(column)]
    note = Note(f"To save memory, these columns were not read: {format_list(unread)}.")
    return [field for field in fields if field.name not in unread], [note]


def _check_size(metadata: Any, names: Collection[str]) -> None:
    """Refuse a table that is over a limit, before any of its rows is read."""
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = (group.column(index) for group in groups for index in range(group.num_columns))
    size = sum(chunk.total_uncompressed_size for chunk in chunks if chunk.path_in_schema in names)
    for count, limit, unit in (
        (metadata.num_rows, MAX_ROWS, "rows"),
        (metadata.num_rows * len(names), MAX_CELLS, "cells"),
        (size // 2**20, MAX_UNPACKED_BYTES // 2**20, "MB unpacked"),
    ):
        if count > limit:
            raise InputError(
                f"the file has {count:,} {unit}, and the limit for a Parquet file is {limit:,}. "
                "Split it into a folder of smaller files, or save it as NetCDF."
            )


def _read_table(path: Path, reading: Reading) -> Table | None:
    """Read one file, or return None if it has no rows."""
    parquet = import_optional("pyarrow.parquet", "Reading Parquet", "pyarrow")
    with path.open("rb") as file:
        metadata = parquet.read_metadata(file)
        if not metadata.num_rows:
            return None
        leaves = map(metadata.schema.column, range(metadata.num_columns))
        text_columns = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
        parquet_file = parquet.ParquetFile(file, metadata=metadata, read_dictionary=text_columns)
        fields, notes = _select_fields(parquet_file, reading)
        _check_size(metadata, {field.name for field in fields})
        columns = [_read_column(parquet_file, field, reading) for field in fields]
    for key, value in _list_partitions(path):
        if key not in parquet_file.schema_arrow.names:
            cells = [value] * metadata.num_rows
            columns.append(replace(parse_column_header(key, reading.variables), cells=cells))
    if not any(column.is_known for column in columns) and not is_long_format(columns):
        raise NotDataError(
            f"none of the columns is recognised: {format_list(parquet_file.schema_arrow.names)}. "
            "Say what they hold, for example with --var hs=NAME."
        )
    return Table(columns, range(1, metadata.num_rows + 1), [], notes)


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    table = _read_table(path, reading)
    if table is None:
        if not _is_part_of_a_table(path):
            raise InputError("the table has no rows.")
        return
    for dataset in convert_table(table, path.name, reading):
        yield dataset.assign_attrs(wavemap_table="true")


def _matches(path: Path, head: bytes) -> bool:
    """Accept a file by its name too, so that a part with a damaged start is not skipped."""
    is_binary = bool(head) and decode_head(head) is None
    is_packed = head.startswith((b"PK", GZIP_SIGNATURE))
    return head.startswith(b"PAR1") or (is_binary and path.suffix == ".parquet" and not is_packed)


PARQUET = Reader(
    name="parquet",
    summary="Parquet tables: time series, wave climates and scatter tables",
    matches=_matches,
    open=_open,
    options=RECORD_OPTIONS,
    rank=-3,
)

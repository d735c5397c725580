"""Reader `parquet`: a table whose columns have their types, and are then taken as a CSV's are."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import xarray as xr

from wavemap import InputError, NotDataError, Reader, Reading

from ..messages import listed, require
from ..tables.columns import Column, Parsed, Table, column_of
from ..tables.records import MOST_VALUES
from .table import RECORD_OPTIONS, from_table


def _column(field: Any, values: Any, reading: Reading) -> Column:
    import pyarrow as pa

    column, kind = column_of(field.name, reading.variables), field.type
    column.units = column.units or (field.metadata or {}).get(b"units", b"").decode()
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        if values.null_count and column.role == "time":
            raise InputError(f"{values.null_count:,} of its rows have no {field.name}.")
        column.cells = Parsed(values.to_numpy().astype("datetime64[s]"))
        column.units = "UTC" if getattr(kind, "tz", None) else ""
    elif pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        column.cells = Parsed(np.asarray(values.cast(pa.float64(), safe=False).to_numpy()))
    else:
        column.cells = ["" if each is None else str(each).strip() for each in values.to_pylist()]
    return column


def _partitions(path: Path) -> Iterator[tuple[str, str]]:
    """A table that is split by a column keeps that in its folders' names: `station=M4`."""
    for folder in itertools.takewhile(lambda own: "=" in own.name, path.parents):
        key, _, value = unquote(folder.name).partition("=")
        yield key, value


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    parquet = require("pyarrow.parquet", "Reading Parquet", "pyarrow")
    with path.open("rb") as file:
        stored = parquet.ParquetFile(file)
        if not 0 < (count := stored.metadata.num_rows) <= MOST_VALUES:
            raise InputError(f"it has {count:,} rows; the limits are 1 and {MOST_VALUES:,}.")
        whole = stored.read()
    columns = [_column(*pair, reading) for pair in zip(whole.schema, whole.columns, strict=True)]
    for key, value in _partitions(path):
        if key not in whole.schema.names:
            columns.append(replace(column_of(key, reading.variables), cells=[value] * count))
    if not any(column.known for column in columns):
        raise NotDataError(
            f"it has no column that wavemap knows: {listed(whole.schema.names)}. Name them with "
            "--var hs=NAME."
        )
    yield from_table(Table(columns, range(1, count + 1), [], []), path.name, reading.options)


PARQUET = Reader(
    name="parquet",
    summary="Parquet: records, climates and scatter tables, with a row for each",
    matches=lambda path, head: head.startswith(b"PAR1"),
    open=_open,
    options=RECORD_OPTIONS,
    rank=-3,
)

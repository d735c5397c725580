"""Accept a pandas DataFrame as a table, by writing it as CSV for the table reader.

A DataFrame then gets exactly the checks and the numbers that a file would.
"""

from __future__ import annotations

import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

from ._errors import InputError, PluginError

if TYPE_CHECKING:
    import pandas as pd

# The label of a bin, such as "1.5", "(1.0, 2.0]", "1-2 m", "1 <= Hs < 2" or ">10".
_BIN_LABEL = re.compile(r"(?i)[\[(<>≤≥= -]*[\d.]*\d(?:[\W\d]|to|ft|feet|inf|h?[ms]|t[epz])*")
_HEIGHT_NAME = re.compile(r"(?i)h ?_?(s|m0)(?![a-z])|swh|.*height")


class DataFrameFile(os.PathLike[str]):
    """A temporary CSV file that holds a DataFrame. As text, it is the DataFrame's label.

    The file is named after the label too, since readers put a file's name in their messages. It is
    deleted together with this object.
    """

    def __init__(self, text: str, label: str) -> None:
        self.label = label
        self.folder = Path(tempfile.mkdtemp(prefix="wavemap-")).resolve()
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        (self.folder / label).write_bytes(text.encode("utf-8", "replace"))

    def __fspath__(self) -> str:
        return str(self.folder / self.label)

    def __str__(self) -> str:
        return self.label


def _is_default(labels: pd.Index) -> bool:
    """Return whether the labels are the 0, 1, 2... that pandas gives when there are none."""
    import pandas as pd

    is_range = isinstance(labels, pd.RangeIndex) and (labels.start, labels.step) == (0, 1)
    return is_range and labels.name is None


def _is_number(label: object) -> bool:
    try:
        return isinstance(label, Real | str) and float(label) >= 0
    except ValueError:
        return False


def _is_matrix(frame: pd.DataFrame) -> bool:
    """Return whether every column is labelled with a number, as the periods of a matrix are."""
    return not _is_default(frame.columns) and all(map(_is_number, frame.columns))


def _are_bin_labels(labels: pd.Index) -> bool:
    """Return whether the labels are those of bins, except perhaps for a last one of totals."""
    is_text = labels.dtype.kind == "O" and labels.inferred_type not in (
        "period",
        "date",
        "datetime",
    )
    if labels.nlevels > 1 or _is_default(labels) or not (is_text or labels.dtype.kind in "fiu"):
        return False
    bins = labels[:-1] if len(labels) > 2 else labels
    return all(_BIN_LABEL.fullmatch(str(label)) for label in bins)


def _label_matrix_rows(frame: pd.DataFrame, label: str) -> pd.DataFrame:
    """Make the index the first column, with the names of both axes in the corner cell."""
    if _is_default(frame.index):
        raise InputError(
            f"{label} has numbers as its column labels, but only row numbers as its index. "
            "Set the index to the significant wave heights, in m."
        )
    names = [str(axis.name) for axis in (frame.index, frame.columns) if axis.name is not None]
    if frame.index.name is None and names and _HEIGHT_NAME.match(names[0]):
        names.insert(0, "period")  # The first name in a corner cell is that of the rows.
    # No column can be added to labels that are intervals or categories.
    table = frame.set_axis([str(column) for column in frame.columns], axis="columns")
    return table.rename_axis(index=" / ".join(names)).reset_index()


def _move_index_to_columns(frame: pd.DataFrame, label: str) -> pd.DataFrame:
    """Make a column of each level of the index, except for row numbers."""
    import pandas as pd

    table = frame.reset_index(drop=True)
    for position in reversed(range(frame.index.nlevels)):
        level = frame.index.get_level_values(position)
        name = level.name
        if name is None and level.dtype.kind in "iu":
            continue
        if name is None:
            is_time = level.inferred_type in ("datetime64", "datetime", "date", "period")
            name = "time" if is_time else ""
        if name not in list(frame.columns):
            table.insert(0, name, level)
        elif list(pd.Index(frame[name])) != list(level):
            raise InputError(
                f"{label} has both an index and a column for '{name}', and their values differ. "
                "Rename or remove one of them."
            )
    return table


def _standardise_times(table: pd.DataFrame) -> pd.DataFrame:
    """Convert times with a time zone to UTC, and periods to the times at which they start."""
    import pandas as pd

    table = table.copy()
    for position, dtype in enumerate(table.dtypes):
        column = table.iloc[:, position]
        if isinstance(dtype, pd.DatetimeTZDtype):
            table.isetitem(position, column.dt.tz_convert("UTC"))
        elif isinstance(dtype, pd.PeriodDtype):
            table.isetitem(position, column.dt.to_timestamp())
    return table


def write_data_frame(frame: pd.DataFrame, label: str) -> DataFrameFile:
    """Write a DataFrame as CSV at full precision. Messages will call it `label`."""
    if frame.empty:
        raise InputError(f"{label} is empty. It needs at least one row and one column of data.")
    has_header = not _is_default(frame.columns)
    if not has_header and frame.index.dtype.kind == "f":
        raise InputError(
            f"{label} has no column labels. Name the variable in each column, or for a matrix "
            "set the columns to the wave periods, in s."
        )
    has_numeric_axes = _is_matrix(frame) and frame.index.dtype.kind in "fiu"
    if has_numeric_axes or (_are_bin_labels(frame.index) and _are_bin_labels(frame.columns)):
        table = _label_matrix_rows(frame, label)
    else:
        table = _standardise_times(_move_index_to_columns(frame, label))
    return DataFrameFile(table.to_csv(index=False, header=has_header, lineterminator="\n"), label)


@contextmanager
def hide_temporary_paths(files: list[DataFrameFile]) -> Iterator[None]:
    """Replace the path of each file by its label, in any error that the block raises."""
    try:
        yield
    except (InputError, PluginError) as error:
        cause: BaseException | None = error
        while isinstance(cause, InputError | PluginError):
            for file in files:
                cause.args = tuple(
                    part.replace(os.fspath(file), file.label) if isinstance(part, str) else part
                    for part in cause.args
                )
            cause = cause.__cause__
        raise

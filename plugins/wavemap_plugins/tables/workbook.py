"""Read the cells of an xlsx workbook, within limits on its unpacked size."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wavemap import InputError

from ..messages import import_optional

MAX_UNPACKED_BYTES = 800 * 2**20
# Empty cells before the last value of a row count too, because they take memory.
MAX_CELLS = 25_000_000
# Formatting can stretch a row to the sheet's last column. Such a row is cut after its last value.
_WIDE_ROW = 1000


def is_workbook(path: Path, head: bytes) -> bool:
    """Return whether a file that starts with these bytes is an xlsx workbook."""
    if not head.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def _check_unpacked_size(path: Path) -> None:
    # The stated sizes are safe to trust, because zipfile never unpacks more than they say.
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"the file unpacks to {size / 2**20:,.0f} MB, and the limit for a workbook is "
            f"{MAX_UNPACKED_BYTES / 2**20:,.0f} MB. Save the sheet that you need as CSV."
        )


@contextmanager
def open_worksheets(path: Path) -> Iterator[list[Any]]:
    """Open a workbook and yield its worksheets, whose cells are read only on request."""
    openpyxl = import_optional("openpyxl", "Reading an xlsx file")
    _check_unpacked_size(path)
    with path.open("rb") as file, warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose if it saved the workbook.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        yield openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets


def read_values(worksheets: list[Any]) -> Iterator[tuple[str, int, tuple[object, ...]]]:
    """Yield the sheet's name, the line number and the values of each row that is not empty."""
    cell_count = 0
    for worksheet in worksheets:
        worksheet.reset_dimensions()
        for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
            if values.count(None) == len(values):
                continue
            width = len(values)
            if width > _WIDE_ROW:
                width = max(number for number, value in enumerate(values, 1) if value is not None)
            cell_count += width
            if cell_count > MAX_CELLS:
                raise InputError(
                    f"the file has more than {MAX_CELLS:,} cells, which is the limit for a "
                    "workbook. Choose one sheet with --set sheet=NAME, or save that sheet as CSV."
                )
            yield worksheet.title, line, values[:width]

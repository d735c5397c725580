"""The reader `table`, for CSV, TSV, spaced text and xlsx, in whichever layout they have."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from wavemap import InputError, NotDataError, Note, Option, Reader, Reading

from ..notes import add_notes
from ..tables.columns import parse_column_header
from ..tables.header import find_header
from ..tables.layouts import has_dates, read_sheet
from ..tables.places import XY_CRS
from ..tables.prose import holds_sea_states, names_sea_states
from ..tables.rows import Sheet, decode_head, list_sheet_names, read_sheets
from ..tables.scatter import SCATTER_PERIOD
from ..tables.sheets import SHEET, build_missing_sheet_error, match_sheets, quote_sheets
from ..tables.sites import ROWS
from ..tables.values import GOOD_FLAGS
from ..tables.workbook import is_workbook

# A longer sheet that cannot be read may be a record, so skipping it draws a warning.
_MAX_SUMMARY_ROWS = 20
_MAX_LEGEND_ROWS = 300
# The names of sheets that describe the data, such as "Units", "README" and "Metadata".
_LEGEND_NAMES = re.compile(r"(?i)unit|read ?me|meta|info|note|legend|about|descri|variables")
_DATE_ORDER = Option(
    "date_order",
    None,
    "The order of day, month and year in a table's dates.",
    choices=("dmy", "mdy", "ymd"),
    flag=True,
)
RECORD_OPTIONS = [_DATE_ORDER, SCATTER_PERIOD, ROWS, GOOD_FLAGS, XY_CRS]


def _select_sheets(path: Path, options: Mapping[str, Any]) -> tuple[list[str], list[Note]]:
    """Return the sheets of this file that the option `sheet` names, if it names any."""
    names = list_sheet_names(path)
    if not names or not options["sheet"]:
        return [], []
    selected, unmatched = match_sheets(names, options["sheet"])
    if not unmatched or _are_in_other_workbook(unmatched, options):
        return selected, []
    if not selected:
        raise build_missing_sheet_error(unmatched, names)
    return selected, [
        Note(
            f"The sheet {quote_sheets(unmatched)} was requested, but {path.name} has no such "
            f"sheet. Only {quote_sheets(selected)} was read.",
            warning=True,
            code="sheet_not_used",
            hint=f"Check the names in --set sheet. The workbook has {quote_sheets(names)}.",
        )
    ]


def _are_in_other_workbook(entries: Sequence[str], options: Mapping[str, Any]) -> bool:
    """Return whether the entries of `sheet` are meant for a workbook that an option names."""
    for option in ("device", "matrix"):
        value = options.get(option)
        file = getattr(value, "path", value)  # The value of `device` is a DeviceFile.
        if isinstance(file, str | Path) and (path := Path(file).expanduser()).is_file():
            _, entries = match_sheets(list_sheet_names(path), ",".join(entries))
        if not entries:
            return True
    return False


def _name_sheet_in_error(error: InputError, sheet: Sheet) -> InputError:
    advice = (
        "" if isinstance(error, NotDataError) else " To read another sheet, give --set sheet=NAME."
    )
    return type(error)(f"in sheet '{sheet.name}', {error}{advice}")


def _raise_if_data_would_be_lost(
    failures: Sequence[tuple[Sheet, InputError]], datasets: Sequence[xr.Dataset], reading: Reading
) -> None:
    """Raise the error of a damaged sheet, unless it is only an extra beside a dated record."""
    has_dated_record = any(map(_is_dated_record, datasets))
    for sheet, error in failures:
        if isinstance(error, NotDataError):
            continue
        header = find_header(sheet, reading.variables)
        is_record = header and has_dates(sheet, header) and names_sea_states(header.columns)
        if is_record or not has_dated_record:
            raise _name_sheet_in_error(error, sheet) from error


def _note_skipped_sheet(sheet: Sheet, error: InputError, origin: str, reading: Reading) -> Note:
    text = f"Sheet '{sheet.name}' of {origin} was skipped"
    if not holds_sea_states(sheet, find_header(sheet, reading.variables)):
        return Note(f"{text}, because no table of sea states was found in it.")
    # An error's first sentence gives the cause, and any others give advice.
    cause, _, advice = str(error).partition(". ")
    return Note(
        f"{text}: {cause.removesuffix('.')}.",
        warning=len(sheet.rows) > _MAX_SUMMARY_ROWS,
        code="sheet_not_used",
        hint=advice or None,
    )


def _read_workbook(sheets: Sequence[Sheet], origin: str, reading: Reading) -> list[xr.Dataset]:
    """Read every sheet that can be read. The core decides which of them belong together."""
    datasets = []
    failures = []
    for sheet in sorted(sheets, key=lambda sheet: sheet.hidden):
        try:
            for dataset in read_sheet(sheet, origin, reading):
                datasets.append(dataset.assign_attrs(wavemap_sheet=sheet.name))
        except InputError as error:
            failures.append((sheet, error))
    _raise_if_data_would_be_lost(failures, datasets, reading)
    if not datasets:
        messages = [str(_name_sheet_in_error(error, sheet)) for sheet, error in failures]
        raise NotDataError("\n".join(messages))

    notes = [_note_skipped_sheet(sheet, error, origin, reading) for sheet, error in failures]
    skipped_sheets = [sheet for sheet, _ in failures]
    datasets = [_add_legends(dataset, skipped_sheets) for dataset in datasets]
    return [add_notes(dataset, _note_used_sheet(dataset, origin), *notes) for dataset in datasets]


def _add_legends(dataset: xr.Dataset, sheets: Sequence[Sheet]) -> xr.Dataset:
    """Attach the text of sheets that hold no record, as it may state the record's units."""
    legends = dict(dataset.attrs.get("wavemap_legends", {}))
    for sheet in sheets:
        lines = ("\t".join(row.cells) for row in sheet.rows[:_MAX_LEGEND_ROWS])
        legends[f"sheet '{sheet.name}'"] = "\n".join(lines)
    return dataset.assign_attrs(wavemap_legends=legends)


def _read_legend_sheets(path: Path, selected: Sequence[str]) -> list[Sheet]:
    """Return the sheets with names such as `Units`, which matter whichever sheets are selected."""
    names = [name for name in list_sheet_names(path) if name not in selected]
    names = [name for name in names if _LEGEND_NAMES.search(name)]
    return list(read_sheets(path, only=names)) if names else []


def _is_dated_record(dataset: xr.Dataset) -> bool:
    is_dated = "time" in dataset.dims and "wavemap_undated" not in dataset.attrs
    return is_dated and names_sea_states(
        [parse_column_header(str(name)) for name in dataset.data_vars]
    )


def _note_used_sheet(dataset: xr.Dataset, origin: str) -> Note:
    return Note(f"Sheet '{dataset.attrs['wavemap_sheet']}' of {origin} is used.")


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    selected, notes = _select_sheets(path, reading.options)
    sheets = read_sheets(path, reading.options["encoding"], only=selected)
    if len(sheets) > 1 or selected:
        datasets = _read_workbook(sheets, path.name, reading)
    else:
        datasets = read_sheet(sheets[0], path.name, reading)
    legends = _read_legend_sheets(path, selected) if selected else []
    for dataset in datasets:
        yield add_notes(_add_legends(dataset, legends), *notes).assign_attrs(wavemap_table="true")


def _matches(path: Path, head: bytes) -> bool:
    return bool(head) and (decode_head(head) is not None or is_workbook(path, head))


TABLE = Reader(
    name="table",
    summary="Text and xlsx tables: time series, wave climates, scatter tables, surface elevation",
    matches=_matches,
    open=_open,
    options=[
        *RECORD_OPTIONS,
        SHEET,
        Option(
            "encoding", None, "The encoding of a text file that is not Unicode, such as cp1250."
        ),
    ],
    rank=-9,
)

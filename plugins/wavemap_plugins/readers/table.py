"""Reader `table`: CSV, TSV, spaced text and xlsx, in whichever layout they have."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from wavemap import InputError, NotDataError, Note, Option, Reader, Reading

from ..tables import scatter
from ..tables.columns import find_header, parse_column_header
from ..tables.layouts import has_dates, read_sheet
from ..tables.places import XY_CRS
from ..tables.prose import holds_sea_states, names_sea_states
from ..tables.rows import Sheet, decode_head, list_sheet_names, read_sheets
from ..tables.sheets import SHEET, match_sheets, no_such_sheet, quote_sheets
from ..tables.sites import ROWS
from ..tables.values import GOOD_FLAGS
from ..tables.workbook import is_workbook

# A longer sheet that cannot be read may be a record, so skipping it draws a warning.
_MAX_SUMMARY_ROWS = 20
_MAX_LEGEND_ROWS = 300
_LEGEND_NAMES = re.compile(r"(?i)unit|read ?me|meta|info|note|legend|about|descri|variables")
_DATE_ORDER = Option(
    "date_order",
    None,
    "The order within a table's dates.",
    choices=("dmy", "mdy", "ymd"),
    flag=True,
)
RECORD_OPTIONS = [_DATE_ORDER, scatter.SCATTER_PERIOD, ROWS, GOOD_FLAGS, XY_CRS]


def _select_sheets(path: Path, options: Mapping[str, Any]) -> tuple[list[str], list[Note]]:
    """Return the sheets of this file that the option `sheet` names, if it names any."""
    names = list_sheet_names(path)
    if not names or not options["sheet"]:
        return [], []
    selected, unmatched = match_sheets(names, options["sheet"])
    if not unmatched or _are_in_other_workbook(unmatched, options):
        return selected, []
    if not selected:
        raise no_such_sheet(unmatched, names)
    return selected, [Note(f"{path.name} has no sheet {quote_sheets(unmatched)}.", warning=True)]


def _are_in_other_workbook(entries: Sequence[str], options: Mapping[str, Any]) -> bool:
    """Return whether the entries of `sheet` are meant for a workbook that an option names."""
    for option in ("device", "matrix"):
        file = getattr(options.get(option), "path", options.get(option))
        if isinstance(file, str | Path) and (path := Path(file).expanduser()).is_file():
            entries = match_sheets(list_sheet_names(path), ",".join(entries))[1]
        if not entries:
            return True
    return False


def _blame_sheet(error: InputError, sheet: Sheet) -> InputError:
    advice = "" if isinstance(error, NotDataError) else " To read another, give --set sheet=NAME."
    return type(error)(f"in sheet '{sheet.name}', {error}{advice}")


def _read_workbook(sheets: Sequence[Sheet], origin: str, reading: Reading) -> list[xr.Dataset]:
    """Read every sheet that can be read. The core decides which of them belong together."""
    datasets, faults = [], []
    for sheet in sorted(sheets, key=lambda sheet: sheet.hidden):
        try:
            for dataset in read_sheet(sheet, origin, reading):
                datasets.append(dataset.assign_attrs(wavemap_sheet=sheet.name))
        except InputError as error:
            faults.append((sheet, error))

    has_dated_record = any(map(_is_dated_record, datasets))
    for sheet, fault in faults:
        if isinstance(fault, NotDataError):
            continue
        header = find_header(sheet, reading.variables)
        is_record = header and has_dates(sheet, header) and names_sea_states(header[1])
        if is_record or not has_dated_record:
            raise _blame_sheet(fault, sheet) from fault
    if not datasets:
        raise NotDataError("\n".join(str(_blame_sheet(fault, sheet)) for sheet, fault in faults))

    notes = []
    for sheet, fault in faults:
        text = f"Sheet '{sheet.name}' of {origin} is skipped"
        if holds_sea_states(sheet, find_header(sheet, reading.variables)):
            notes.append(Note(f"{text}: {fault}", warning=not _is_short(sheet)))
        else:
            notes.append(Note(f"{text}, as no table of sea states was found in it."))
    datasets = [_add_legends(dataset, [sheet for sheet, _ in faults]) for dataset in datasets]
    return [_add_notes(dataset, [_name_sheet(dataset, origin), *notes]) for dataset in datasets]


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


def _is_short(sheet: Sheet) -> bool:
    return len(sheet.rows) <= _MAX_SUMMARY_ROWS


def _is_dated_record(dataset: xr.Dataset) -> bool:
    is_dated = "time" in dataset.dims and "wavemap_undated" not in dataset.attrs
    return is_dated and names_sea_states(
        [parse_column_header(str(name)) for name in dataset.data_vars]
    )


def _name_sheet(dataset: xr.Dataset, origin: str) -> Note:
    return Note(f"Sheet '{dataset.attrs['wavemap_sheet']}' of {origin} is used.")


def _add_notes(dataset: xr.Dataset, notes: Sequence[Note]) -> xr.Dataset:
    attributes = dict(dataset.attrs)
    for note in notes:
        key = "warnings" if note.warning else "assumptions"
        attributes[key] = f"{attributes.get(key, '')}\n{note.text}".strip()
    return dataset.assign_attrs(attributes)


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    selected, notes = _select_sheets(path, reading.options)
    sheets = read_sheets(path, reading.options["encoding"], only=selected)
    if len(sheets) > 1 or selected:
        datasets = _read_workbook(sheets, path.name, reading)
    else:
        datasets = read_sheet(sheets[0], path.name, reading)
    legends = _read_legend_sheets(path, selected) if selected else []
    for dataset in datasets:
        yield _add_notes(_add_legends(dataset, legends), notes).assign_attrs(wavemap_table="true")


TABLE = Reader(
    name="table",
    summary="CSV, TSV, spaced text and xlsx: records, climates, scatter tables, surface elevation",
    matches=lambda path, head: (
        bool(head) and (decode_head(head) is not None or is_workbook(path, head))
    ),
    open=_open,
    options=[
        *RECORD_OPTIONS,
        SHEET,
        Option("encoding", None, "The text's encoding, such as cp1250, if it is not marked."),
    ],
    rank=-9,
)

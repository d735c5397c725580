"""Interpret the heading of each column, and collect the cells under a header into a table."""

import copy
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources
from typing import Any

import numpy as np

from wavemap import Array, InputError, Note, Reading

from ..messages import format_list
from .bulk import BulkLines, PackedCells
from .names import is_same_name, is_unit, normalise_name
from .numbers import detect_decimal_mark, is_missing, is_numeric, parse_numbers
from .rows import Row, Sheet

# The first word of a row that summarises the others, such as "Grand total" or "Std dev".
SUMMARY_WORDS = (
    r"(grand |sub)?totals?|sum|mean|average|avg|min(imum)?|max(imum)?|std( ?dev)?|count|median"
)
# The roles that the user can give to a column with --var.
COORDINATE_ROLES = ("time", "lat", "lon", "site")

# The text within one pair of brackets of any kind: the "m" in "Hs (m)" or "Hs [m]".
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
# Short symbols that cannot be mistaken for units, such as "hs", "tp", "tm02" and NDBC's "dpd".
_WAVE_SYMBOL = re.compile(r"h ?s|hm[0o]|swh|t ?[epz]|tm? ?(0[12]|10)|mwd|dpd|apd")
_NUMERIC_ROLES = ("lat", "lon", "x", "y", "probability")


@dataclass(frozen=True)
class ParsedCells(Sequence[str]):
    """Cells that a file stores as numbers or dates. Each becomes text only when it is needed."""

    values: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        value = self.values[index]
        if isinstance(index, slice):
            return ParsedCells(value)
        if value != value:  # NaN or NaT.
            return ""
        return str(value).removesuffix(".0")


@dataclass
class Column:
    """One column of a table.

    Attributes
    ----------
    header : str
        The heading as it is written, such as `Height (Hm0) [m]`.
    name : str
        The heading without its units.
    units : str
        The units, or "" if none are stated.
    alias : str
        The part of the heading that a vocabulary knows, such as `Hm0`, if it does not know it all.
    role : str or None
        What a column that is not a variable holds, such as `time`, `lat` or `probability`.
    is_known : bool
        Whether the column is a variable that wavemap recognises.
    is_user_named : bool
        Whether the user named the column with `--var`.
    cells : sequence of str
        The text of each row.
    user_quantity : str
        The quantity that the user assigned with `--var`, such as `hs`.
    """

    header: str
    name: str
    units: str = ""
    alias: str = ""
    role: str | None = None
    is_known: bool = False
    is_user_named: bool = False
    cells: Sequence[str] = ()
    user_quantity: str = ""

    @property
    def quantity(self) -> str:
        """The quantity that the user assigned or that the name means, or "" if there is none."""
        return self.user_quantity or Reading.quantity_of(self.alias or self.name) or ""

    @property
    def is_recognised(self) -> bool:
        """Whether the column is a known variable or has a role."""
        return self.is_known or bool(self.role)

    @property
    def parsed(self) -> Array | None:
        """The numbers or dates, if the file stores them as such and not as text."""
        return self.cells.values if isinstance(self.cells, ParsedCells) else None


@dataclass
class Table:
    """The columns under a header, the line number of each row, and the rows above the header."""

    columns: list[Column]
    lines: Sequence[int]
    preamble: list[Row]
    notes: list[Note]

    def get_columns(self, role: str) -> list[Column]:
        """Return the columns with this role. If the user named some, return only those."""
        columns = [column for column in self.columns if column.role == role]
        return [column for column in columns if column.is_user_named] or columns

    @cached_property
    def _decimal_mark(self) -> str | None:
        numeric_columns = (
            column for column in self.columns if column.is_known or column.role in _NUMERIC_ROLES
        )
        return detect_decimal_mark(
            cell for column in numeric_columns for cell in column.cells[:2000]
        )

    def read_plain_numbers(self, column: Column) -> Array | None:
        """Convert a column that was read in bulk, or return None if it needs the full parser."""
        if isinstance(column.cells, PackedCells) and self._decimal_mark != ",":
            return column.cells.to_floats()
        return None

    def read_numbers(self, column: Column) -> Array:
        """Return a column's numbers. If it has no units, it takes any that its cells state."""
        if column.parsed is not None and column.parsed.dtype.kind != "M":
            return column.parsed.astype(float)
        plain_numbers = self.read_plain_numbers(column)
        if plain_numbers is not None:
            return plain_numbers
        may_be_large = (
            column.role in ("probability", "x", "y")
            or "depth" in column.name.lower()
            or "mm" in column.units
        )
        values, unit = parse_numbers(
            column.cells,
            self.lines,
            column.header,
            self._decimal_mark,
            allow_thousands=may_be_large,
        )
        column.units = column.units or unit
        return values


@cache
def _load_doe_names() -> dict[str, str]:
    """Return the variables of the DOE hindcast, by their normalised names."""
    text = resources.files("wavemap_grids").joinpath("products/doe.toml").read_text("utf-8")
    return {normalise_name(name): name for name in tomllib.loads(text)["variables"]}


def parse_doe_column(name: str) -> tuple[str, int] | None:
    """Return the variable and point of a DOE hindcast export's column, as in `energy_period_0`."""
    variables = _load_doe_names()
    stem, _, point = normalise_name(name).rpartition(" ")
    if stem in variables and point.isdigit():
        return variables[stem], int(point)
    return None


def _split_unit_suffix(text: str) -> tuple[str, str]:
    """Return the name and unit in `hs_m`, `Hs, m` or `Wind speed in knots`."""
    for separator in re.finditer(r"\s+in\s+|\s*[,/_ ]\s*", text):
        name = text[: separator.start()]
        unit = text[separator.end() :].replace("_", "/")
        if not unit.isdigit() and is_unit(unit) and (Reading.knows(name) or Reading.role_of(name)):
            return name, unit
    return text, ""


def _is_symbol(bracketed: str, outside: str) -> bool:
    """Return whether brackets name the column, as in `Height (Hm0)` but not in `Power (W)`."""
    if len(bracketed) < 2 or not Reading.knows(bracketed):
        return False
    if _WAVE_SYMBOL.fullmatch(normalise_name(bracketed)):
        return True
    return len(bracketed) > 3 or "wind" in outside.lower()


def _find_user_name(user_names: Mapping[str, str], name: str, header: str) -> str:
    """Return the quantity or role that `--var` assigns to a column, or "" if there is none."""
    spellings = [text for text in (name, header) if text]
    for meaning, user_text in user_names.items():
        entries = [user_text]
        if meaning == "time":  # A date and a time of day can be named together: time=Date,Hour.
            entries += user_text.split(",")
        if any(is_same_name(entry, spelling) for entry in entries for spelling in spellings):
            return meaning
    return ""


def parse_column_header(header: str, user_names: Mapping[str, str] | None = None) -> Column:
    """Return a column with no cells yet. `user_names` holds the entries of `--var`."""
    bracketed = [text.strip() for text in _BRACKETS.findall(header)]
    outside = " ".join(_BRACKETS.sub("", header).split())
    unit = next((text for text in bracketed if is_unit(text) or " since " in text), "")
    without_unit = _BRACKETS.sub(lambda match: "" if match[1].strip() == unit else match[0], header)
    name = " ".join(without_unit.split())
    if not (unit or Reading.knows(name) or Reading.role_of(name)):
        name, unit = _split_unit_suffix(name)

    alias = ""
    if bracketed and not Reading.knows(name):
        alias = next((text for text in bracketed if text != unit and _is_symbol(text, outside)), "")
        # "Hs (swell)" and "Hs (max)" are not the Hs of the sea state.
        is_qualified = re.search("swell|wind|sea|max", normalise_name(name[len(outside) :]))
        if not (alias or unit or is_qualified) and Reading.knows(outside):
            # The brackets may hold an unusual unit, which must not be mistaken for metres.
            alias = outside
            unit = bracketed[0]

    user_name = _find_user_name(user_names or {}, name, header)
    if user_name in COORDINATE_ROLES:
        return Column(header, name, unit, role=user_name, is_user_named=True)
    if user_name:
        if not (unit or alias) and name != outside:
            unit = next((text for text in bracketed if Reading.factor(text, "m")), "")
        return Column(
            header, name, unit, alias, is_known=True, is_user_named=True, user_quantity=user_name
        )
    role = Reading.role_of(name) or Reading.role_of(outside)
    is_known = not role and (Reading.knows(alias or name) or bool(parse_doe_column(name)))
    return Column(header, name, unit, alias, role, is_known)


def split_header_cells(row: Row, sheet: Sheet) -> list[str]:
    """Return a row's headings. Where spaces separate cells, `Hs (m)` is joined again."""
    if sheet.delimiter is not None or any(" " in cell for cell in row.cells):
        return row.cells
    # A word with any brackets that follow it, or brackets with no word before them.
    return re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*|[(\[][^)\]]*[)\]]", " ".join(row.cells))


def _is_data(row: Row) -> bool:
    return not row.is_comment and any(map(is_numeric, row.cells))


def _apply_units_row(columns: list[Column], cells: Sequence[str]) -> None:
    """Give the columns their units from a row under the header, if it is a row of units."""
    texts = [cell.strip("()[] ") for cell in cells]
    if not any(is_unit(text) for text in texts if text):
        return
    for column, text in zip(columns, texts, strict=False):
        # Among data, "mm" marks a missing value. Here it means millimetres.
        if not column.units and (text == "mm" or not is_missing(text)):
            column.units = text
        if column.role == "time":  # The text may be a time zone or the format of the dates.
            column.header += f" {text}"


def _insert_unnamed_column(columns: list[Column], body: list[Row], sheet: Sheet) -> None:
    """Add a column where the rows have one more cell: a time of day, or the row's number."""
    if not all(len(row.cells) == len(columns) + 1 and row.cells[-1] for row in body[:50]):
        return
    first_cells = body[0].cells
    is_time_of_day = [bool(re.fullmatch(r"\d\d?:\d\d\S*", cell)) for cell in first_cells]
    time_index = is_time_of_day.index(True) if any(is_time_of_day) else 0
    if sheet.delimiter is None and time_index > 0:
        columns.insert(time_index, Column("", "", role="time"))
    elif first_cells[0] in ("0", "1"):
        row_count = len(body) + (sheet.bulk.lines.size if sheet.bulk else 0)
        if body[-1].cells[0] == str(int(first_cells[0]) + row_count - 1):
            columns.insert(0, Column("", ""))


def _should_skip(row: Row, header: Row, columns: Sequence[Column]) -> bool:
    """Return whether a row under the header is a total, a remark, or the header again."""
    if row.cells[0][:1].isdigit():
        return False
    if row.cells == header.cells:
        return True
    filled_cells = [cell for cell in row.cells if cell]
    pairs = list(zip(columns, row.cells, strict=False))
    starts_with_site = columns[0].role == "site"
    if re.fullmatch(SUMMARY_WORDS, normalise_name(filled_cells[0])):
        # A row with a time is data, even if its site is called "Max".
        has_time = any(column.role == "time" and is_numeric(cell) for column, cell in pairs)
        if not (starts_with_site and has_time):
            return True
    if any(column.is_known and is_numeric(cell) for column, cell in pairs):
        return False
    is_remark = len(filled_cells) == 1 or not any(map(is_numeric, filled_cells))
    return is_remark and (not starts_with_site or len(row.cells) == 1)


def _check_row_widths(body: list[Row], width: int, sheet: Sheet, ragged: bool) -> None:
    """Refuse a row with too many cells, or with too few where that could shift its values."""
    for row in body:
        if any(row.cells[width:]):
            message = f"line {row.line} has {len(row.cells)} cells, but the header has {width}."
            if sheet.delimiter == ",":
                message += (
                    " If the file uses decimal commas, save it with semicolons between the cells."
                )
            raise InputError(message)

    short_rows = [row for row in body if len(row.cells) < width]
    if not short_rows:
        return
    row = short_rows[0]
    if row is body[-1] and not sheet.ends_with_newline and len(body) > 1:
        raise InputError(
            f"the file is truncated: its last line, {row.line}, is incomplete. Download or save "
            "it again, or remove that line."
        )
    if sheet.delimiter is None and not (ragged and len(row.cells) == width - 1):
        raise InputError(
            f"line {row.line} has {len(row.cells)} cells, but the header has {width}. In a table "
            "that is separated by spaces, write a missing value as NaN."
        )


def _check_last_number(body: list[Row], sheet: Sheet) -> None:
    """Refuse a file whose last number has fewer decimals than all of those above it."""
    if sheet.ends_with_newline or len(body) <= 10 or not is_numeric(body[-1].cells[-1]):
        return
    # The length of each row's last cell from its decimal point on: 3 for "1.25".
    *lengths, last_length = (len(re.sub(r"^[^.]*", "", row.cells[-1])) for row in body[-200:])
    if len(set(lengths)) == 1 and lengths[0] > 2 and last_length < lengths[0]:
        raise InputError(
            f"the file is truncated: its last line, {body[-1].line}, ends within a number. "
            "Download or save it again, or remove that line."
        )


def _is_all_data(bulk: BulkLines, header: Row, width: int) -> bool:
    """Return whether no line that was read in bulk is a total or a header, or is too long."""
    if any((cells != b"").any() for cells in bulk.columns[width:]):
        return False
    first_cells = bulk.columns[0]
    starts_with_digit = np.strings.isdigit(first_cells.astype("S1"))
    text_cells = first_cells[~starts_with_digit]
    if not text_cells.size:
        return True
    _, texts = PackedCells(text_cells).factorize()
    return not any(
        re.fullmatch(SUMMARY_WORDS, normalise_name(text)) or text == header.cells[0]
        for text in texts
    )


def _refuse_unit_change(rows: list[Row], columns: Sequence[Column]) -> None:
    """Refuse a row of units among the data, unless it repeats the units that already apply."""
    for row in rows:
        for column, cell in zip(columns, row.cells, strict=False):
            text = cell.strip("()[] ")
            if not column.is_known or is_missing(text) or not is_unit(text):
                continue
            for si_unit in ("m", "s", "m s-1"):
                current_factor = Reading.factor(column.units or si_unit, si_unit)
                if Reading.factor(text, si_unit) not in (None, current_factor):
                    raise InputError(
                        f"line {row.line} changes the unit of {column.name} to {text}. Save the "
                        "lines that follow as a separate file."
                    )


def _refuse_second_header(rows: list[Row], header: Row) -> None:
    """Refuse files with different columns that have been pasted together."""
    for row in rows:
        if row.cells[0][:1].isdigit() or row.cells == header.cells:
            continue
        cells = [cell for cell in row.cells if cell]
        if any(is_numeric(cell) or is_unit(cell) for cell in cells):
            continue
        columns = [parse_column_header(cell) for cell in cells]
        known_count = sum(column.is_known for column in columns)
        if known_count > 1 and any(column.role for column in columns):
            raise InputError(
                f"line {row.line} starts a second table with other columns. Save that table as a "
                "separate file."
            )


def _fill_columns(columns: list[Column], body: list[Row], bulk: BulkLines | None) -> Any:
    """Give each column its cells, in the file's order, and return the line number of each row."""
    lines = [row.line for row in body]
    for index, column in enumerate(columns):
        column.cells = [row.cells[index] if index < len(row.cells) else "" for row in body]
    if bulk is None:
        return lines
    positions = np.searchsorted(bulk.lines, lines)
    for index, column in enumerate(columns):
        column.cells = bulk.merge_column(index, positions, column.cells)
    return np.insert(bulk.lines, positions, lines)


def _warn_of_commented_data(rows: list[Row], width: int) -> list[Note]:
    comments = (row for row in rows if row.is_comment and len(row.cells) == width)
    lines = [row.line for row in comments if 2 * sum(map(is_numeric, row.cells)) > width]
    if not lines:
        return []
    text = (
        "Lines that look like data were left out, because they start with a comment mark: "
        f"{format_list(lines)}."
    )
    return [
        Note(
            text,
            warning=True,
            code="table_values_skipped",
            hint="To use those lines, remove the comment mark, such as #.",
        )
    ]


def read_table(
    sheet: Sheet, header_index: int, columns: list[Column], *, ragged: bool = False
) -> Table:
    """Read the rows under a header.

    Parameters
    ----------
    sheet : Sheet
        The file's rows.
    header_index : int
        The index of the header among the sheet's rows.
    columns : list of Column
        The columns that the header names. Their units and cells are filled in place.
    ragged : bool, default False
        Whether rows may lack their last cell.

    Returns
    -------
    Table
        The data, without comments, totals, remarks and repeats of the header.
    """
    original_columns = copy.deepcopy(columns)
    header = sheet.rows[header_index]
    below_header = sheet.rows[header_index + 1 :]
    data_start = next(
        (index for index, row in enumerate(below_header) if _is_data(row)), len(below_header)
    )
    for row in below_header[: min(data_start, 3)]:
        _apply_units_row(columns, split_header_cells(row, sheet))

    rows = below_header[data_start:]
    uncommented = [row for row in rows if not row.is_comment]
    skipped_lines = {row.line for row in uncommented if _should_skip(row, header, columns)}
    body = [row for row in uncommented if row.line not in skipped_lines]
    if not body:
        raise InputError(f"the table has a header on line {header.line}, but no data under it.")
    _refuse_second_header(rows, header)
    other_rows = [row for row in rows if row.is_comment or row.line in skipped_lines]
    _refuse_unit_change(other_rows, columns)

    _insert_unnamed_column(columns, body, sheet)
    while not columns[-1].header and not columns[-1].role:
        columns.pop()
    if sheet.bulk and not _is_all_data(sheet.bulk, header, len(columns)):
        return read_table(sheet.expand_bulk(), header_index, original_columns, ragged=ragged)
    _check_row_widths(body, len(columns), sheet, ragged)
    _check_last_number(body, sheet)
    lines = _fill_columns(columns, body, sheet.bulk)

    notes = list(sheet.notes)
    if skipped_lines:
        text = f"Lines that hold no data were skipped: {format_list(sorted(skipped_lines))}."
        notes.append(Note(text))
    notes += _warn_of_commented_data(below_header, len(body[0].cells))
    return Table(columns, lines, sheet.rows[:header_index], notes)

"""Finding a table's header among titles and comments, and its columns under it."""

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
from .bulk import Bulk, Packed
from .names import is_unit, normalise_name, same_name
from .numbers import decimal_mark, is_missing, is_numeric, parse_numbers
from .rows import Row, Sheet

_HEADER_ROWS = 300
"""A header is sought this far down, past a producer's page of remarks."""
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SYMBOL = re.compile(r"h ?s|hm[0o]|swh|t ?[epz]|tm? ?(0[12]|10)|mwd|dpd|apd")
_NUMERIC = ("lat", "lon", "x", "y", "probability")
_NO_SIGN = (None, "site", "lat", "lon", "x", "y")
"""Roles that stand above a header as often as in it."""
_PLACES = ("time", "lat", "lon", "site")
SUMMARY = (
    r"(grand |sub)?totals?|sum|mean|average|avg|min(imum)?|max(imum)?|std( ?dev)?|count|median"
)


@dataclass(frozen=True)
class Parsed(Sequence[str]):
    """Cells that are numbers or dates already. Text is made only for those that are looked at."""

    values: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        found = self.values[index]
        if isinstance(index, slice):
            return Parsed(found)
        return "" if found != found else str(found).removesuffix(".0")


@dataclass
class Column:
    header: str
    name: str
    """The header less its units."""
    units: str = ""
    alias: str = ""
    """The part of the header that a vocabulary knows, if it does not know the whole."""
    role: str | None = None
    is_known: bool = False
    named: bool = False
    """By the user, with --var."""
    cells: Sequence[str] = ()
    named_as: str = ""

    @property
    def quantity(self) -> str:
        """As the user or its plain words say, if either does."""
        return self.named_as or Reading.quantity_of(self.alias or self.name) or ""

    @property
    def parsed(self) -> Array | None:
        """Its numbers or dates, if it came as those."""
        return self.cells.values if isinstance(self.cells, Parsed) else None


@cache
def _doe_names() -> dict[str, str]:
    text = resources.files("wavemap_grids").joinpath("products/doe.toml").read_text("utf-8")
    return {normalise_name(name): name for name in tomllib.loads(text)["variables"]}


def point_of(name: str) -> tuple[str, int] | None:
    """The DOE hindcast's exports have a column for each point: `energy_period_0`, `_1`, …"""
    known = _doe_names()
    stem, _, point = normalise_name(name).rpartition(" ")
    return (known[stem], int(point)) if stem in known and point.isdigit() else None


def _without_suffix_unit(name: str) -> tuple[str, str]:
    """`hs_m`, `Hs, m` and `Wind speed in knots`."""
    for cut in re.finditer(r"\s+in\s+|\s*[,/_ ]\s*", name):
        bare, unit = name[: cut.start()], name[cut.end() :].replace("_", "/")
        if not unit.isdigit() and is_unit(unit) and (Reading.knows(bare) or Reading.role_of(bare)):
            return bare, unit
    return name, ""


def _is_symbol(text: str, outside: str) -> bool:
    """Whether what is in brackets names the column, as in `Height (Hm0)` and not `Power (W)`."""
    if len(text) < 2 or not Reading.knows(text):
        return False
    return bool(
        _SYMBOL.fullmatch(normalise_name(text)) or len(text) > 3 or "wind" in outside.lower()
    )


def _named_as(named: Mapping[str, str], name: str, header: str) -> str | None:
    """What `--var` calls it. A date and its clock may be named together, with a comma between."""
    for ours, theirs in named.items():
        parts = [theirs, *theirs.split(",")] if ours == "time" else [theirs]
        if any(same_name(part, text) for part in parts for text in (name, header) if text):
            return ours
    return None


def parse_column_header(header: str, named: Mapping[str, str] | None = None) -> Column:
    inside = [text.strip() for text in _BRACKETS.findall(header)]
    unit = next((text for text in inside if is_unit(text) or " since " in text), "")
    name = " ".join(
        _BRACKETS.sub(lambda found: "" if found[1].strip() == unit else found[0], header).split()
    )
    bare, alias = " ".join(_BRACKETS.sub("", header).split()), ""
    if not (unit or Reading.knows(name) or Reading.role_of(name)):
        name, unit = _without_suffix_unit(name)
    if inside and not Reading.knows(name):
        alias = next((text for text in inside if text != unit and _is_symbol(text, bare)), "")
        is_part = re.search("swell|wind|sea|max", normalise_name(name[len(bare) :]))
        if not (alias or unit or is_part) and Reading.knows(bare):
            alias, unit = (
                bare,
                inside[0],
            )  # Perhaps not a usual one, which must not pass for metres.
    ours = _named_as(named or {}, name, header)
    if ours in _PLACES:
        return Column(header, name, unit, role=ours, named=True)
    if ours and inside and not (unit or alias) and name != bare:
        unit = next((text for text in inside if Reading.factor(text, "m")), "")
    role = None if ours else Reading.role_of(name) or Reading.role_of(bare)
    known = bool(ours) or (not role and (Reading.knows(alias or name) or bool(point_of(name))))
    return Column(header, name, unit, alias, role, known, bool(ours), named_as=ours or "")


@dataclass
class Table:
    columns: list[Column]
    lines: Sequence[int]
    preamble: list[Row]
    notes: list[Note]

    def with_role(self, role: str) -> list[Column]:
        """Those that the user named, if any."""
        found = [column for column in self.columns if column.role == role]
        return [column for column in found if column.named] or found

    @cached_property
    def _decimal(self) -> str | None:
        useful = (c for c in self.columns if c.is_known or c.role in _NUMERIC)
        return decimal_mark(cell for column in useful for cell in column.cells[:2000])

    def plain_numbers(self, column: Column) -> Array | None:
        """Those of a long table's column, if it needs none of the rules."""
        cells = column.cells
        return cells.floats() if isinstance(cells, Packed) and self._decimal != "," else None

    def read_numbers(self, column: Column) -> Array:
        """A column's values. If its cells carry a unit, that becomes the column's."""
        if column.parsed is not None and column.parsed.dtype.kind != "M":
            return column.parsed.astype(float)
        large = (
            column.role in ("probability", "x", "y")
            or "depth" in column.name.lower()
            or "mm" in column.units
        )
        if (plain := self.plain_numbers(column)) is not None:
            return plain
        values, unit = parse_numbers(
            column.cells, self.lines, column.header, self._decimal, large=large
        )
        column.units = column.units or unit
        return values


def _header_cells(row: Row, sheet: Sheet) -> list[str]:
    """Between spaces, a unit in brackets belongs to the name before it, if there is one."""
    if sheet.delimiter is not None or any(" " in cell for cell in row.cells):
        return row.cells
    return re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*|[(\[][^)\]]*[)\]]", " ".join(row.cells))


def _is_data(row: Row) -> bool:
    return not row.is_comment and any(map(is_numeric, row.cells))


def _starts_a_name(cell: str) -> bool:
    """As the number in `10 m wind speed` does."""
    return bool(re.search(r"[^\W\d]{4}", cell)) and parse_column_header(cell).is_known


def find_header(sheet: Sheet, named: Mapping[str, str]) -> tuple[int, list[Column]] | None:
    """The row with the most known names, of those that have data after them."""
    best: tuple[tuple[int, int], int, list[Column]] | None = None
    for place, row in enumerate(sheet.rows[:_HEADER_ROWS]):
        filled = [cell for cell in row.cells if cell]
        numbers = sum(is_numeric(cell) and not _starts_a_name(cell) for cell in filled)
        if 2 * numbers >= len(filled) + (len(filled) > 2):
            continue
        columns = [parse_column_header(cell, named) for cell in _header_cells(row, sheet)]
        score = sum(c.is_known or c.role not in _NO_SIGN for c in columns)
        rank = score, sum(bool(c.role) for c in columns)
        if score and (
            best is None or rank > best[0] or (rank == best[0] and sheet.rows[best[1]].is_comment)
        ):
            best = rank, place, columns
    return best[1:] if best else None


def _take_units(columns: list[Column], cells: Sequence[str]) -> None:
    texts = [cell.strip("()[] ") for cell in cells]
    if any(is_unit(text) for text in texts if text):
        for column, text in zip(columns, texts, strict=False):
            column.units = column.units or ("" if is_missing(text) and text != "mm" else text)
            column.header += f" {text}" if column.role == "time" else ""


def _align(columns: list[Column], body: list[Row], sheet: Sheet) -> None:
    """Allow for a clock apart from its date, and for row labels with no header."""
    if not body or any(
        len(row.cells) != len(columns) + 1 or not row.cells[-1] for row in body[:50]
    ):
        return
    first, count = body[0].cells, len(body) + (sheet.bulk.lines.size if sheet.bulk else 0)
    clock = next((n for n, cell in enumerate(first) if re.fullmatch(r"\d\d?:\d\d\S*", cell)), 0)
    if sheet.delimiter is None and clock:
        columns.insert(clock, Column("", "", role="time"))
    elif first[0] in ("0", "1") and body[-1].cells[0] == str(int(first[0]) + count - 1):
        columns.insert(0, Column("", ""))


def _is_aside(row: Row, header: Row, columns: Sequence[Column]) -> bool:
    """Whether a row under the header is a total, a remark, or the header again."""
    first = row.cells[0]
    if first[:1].isdigit():
        return False
    filled = [cell for cell in row.cells if cell]
    pairs = zip(columns, row.cells, strict=False)
    is_sites = columns[0].role == "site" and any(
        c.role == "time" and is_numeric(x) for c, x in pairs
    )
    if (
        re.fullmatch(SUMMARY, normalise_name(filled[0])) and not is_sites
    ) or row.cells == header.cells:
        return True
    has_values = any(
        c.is_known and is_numeric(cell) for c, cell in zip(columns, row.cells, strict=False)
    )
    remark = len(filled) == 1 or not any(map(is_numeric, filled))
    return remark and not has_values and (columns[0].role != "site" or len(row.cells) == 1)


def _check_widths(body: list[Row], width: int, sheet: Sheet, ragged: bool) -> None:
    for row in body:
        if any(row.cells[width:]):
            fault = f"line {row.line} has {len(row.cells)} cells, but the header has {width}."
            if sheet.delimiter == ",":
                fault += " If its decimals are commas, save it with semicolons between cells."
            raise InputError(fault)
    short = [row for row in body if len(row.cells) < width]
    only_last_is_short = len(short) == 1 and short[0] is body[-1]
    if only_last_is_short and not sheet.ends_with_newline and len(body) > 1:
        raise InputError(f"it is cut short: its last line, {body[-1].line}, is not whole.")
    if short and sheet.delimiter is None and not (ragged and len(short[0].cells) == width - 1):
        raise InputError(
            f"line {short[0].line} has {len(short[0].cells)} cells, but the header has {width}. "
            "Between spaces, a missing value needs a mark, such as NaN."
        )
    if not sheet.ends_with_newline and len(body) > 10:
        *decimals, last = (len(re.sub(r"^[^.]*", "", row.cells[-1])) for row in body[-200:])
        if is_numeric(body[-1].cells[-1]) and len(set(decimals)) == 1 and last < decimals[0] > 2:
            raise InputError(
                f"it is cut short: its last line, {body[-1].line}, ends within a number."
            )


def _fits(bulk: Bulk, header: Row, width: int) -> bool:
    """Whether none of its lines is an aside, or has too many cells."""
    if any((own != b"").any() for own in bulk.columns[width:]):
        return False
    worded = bulk.columns[0][~np.strings.isdigit(bulk.columns[0].astype("S1"))]
    names = Packed(worded).distinct()[1] if worded.size else []
    return not any(re.fullmatch(SUMMARY, normalise_name(n)) or n == header.cells[0] for n in names)


def read_table(sheet: Sheet, place: int, columns: list[Column], *, ragged: bool = False) -> Table:
    """The table under the header in row `place`. If `ragged`, rows may lack their last cell."""
    header, rest, given = sheet.rows[place], sheet.rows[place + 1 :], copy.deepcopy(columns)
    start = next((n for n, row in enumerate(rest) if _is_data(row)), len(rest))
    for row in rest[: min(start, 3)]:
        _take_units(columns, _header_cells(row, sheet))
    rows = [row for row in rest[start:] if not row.is_comment]
    asides = {row.line for row in rows if _is_aside(row, header, columns)}
    body = [row for row in rows if row.line not in asides]
    if not body:
        raise InputError(f"it has a header, on line {header.line}, but no data under it.")
    _refuse_other_header(rest[start:], header)
    _refuse_other_units(
        [row for row in rest[start:] if row.is_comment or row.line in asides], columns
    )
    _align(columns, body, sheet)
    while not columns[-1].header and not columns[-1].role:
        columns.pop()
    if (bulk := sheet.bulk) and not _fits(bulk, header, len(columns)):
        return read_table(sheet.expand_bulk(), place, given, ragged=ragged)
    _check_widths(body, len(columns), sheet, ragged)
    lines: Any = [row.line for row in body]
    places = np.searchsorted(bulk.lines, lines) if bulk else np.empty(0, int)
    for number, column in enumerate(columns):
        cells = [row.cells[number] if number < len(row.cells) else "" for row in body]
        column.cells = bulk.among(number, places, cells) if bulk else cells
    lines = np.insert(bulk.lines, places, lines) if bulk else lines
    notes = list(sheet.notes)
    if asides:
        notes.append(Note(f"Lines that hold no data were skipped: {format_list(sorted(asides))}."))
    marked = (row for row in rest if row.is_comment and len(row.cells) == len(body[0].cells))
    if hidden := [
        row.line for row in marked if 2 * sum(map(is_numeric, row.cells)) > len(row.cells)
    ]:
        text = f"Lines {format_list(hidden)} look like data, but are left out as they start as comments."
        notes.append(Note(text, warning=True))
    return Table(columns, lines, sheet.rows[:place], notes)


def _refuse_other_units(rows: list[Row], columns: Sequence[Column]) -> None:
    """Among the data, a row of units must be those that hold already."""
    for row in rows:
        for column, cell in zip(columns, row.cells, strict=False):
            text = cell.strip("()[] ")
            if not column.is_known or is_missing(text) or not is_unit(text):
                continue
            for ours in ("m", "s", "m s-1"):
                if Reading.factor(text, ours) not in (
                    None,
                    Reading.factor(column.units or ours, ours),
                ):
                    raise InputError(
                        f"line {row.line} changes the unit of {column.name} to {text}. Save what "
                        "follows as another file."
                    )


def _refuse_other_header(rows: list[Row], header: Row) -> None:
    """Files that were pasted together must have the same columns."""
    for row in rows:
        cells = [cell for cell in row.cells if cell] if not row.cells[0][:1].isdigit() else []
        if row.cells == header.cells or any(is_numeric(c) or is_unit(c) for c in cells):
            continue
        columns = [parse_column_header(cell) for cell in cells]
        if (
            any(column.role for column in columns)
            and sum(column.is_known for column in columns) > 1
        ):
            raise InputError(
                f"line {row.line} starts a table with other columns. Save it as another file."
            )

"""Read a device's matrix that is given as one row for each sea state: Hs, period and value."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavemap import Array, InputError

from ..messages import format_list
from ..scatter_bins import PERIOD_QUANTITIES
from .columns import SUMMARY_WORDS, parse_column_header
from .height_units import FOOT, find_height_scale, has_labels_in_feet
from .labels import Bounds, build_label_error, parse_bin_label
from .matrix import Bins, Matrix, build_bins, find_period_name, parse_matrix_cells
from .names import get_metres_per_unit, is_units_heading, normalise_name
from .numbers import is_numeric
from .rows import Row, Sheet

# These patterns are matched against headings in lower case.
# A word or unit for power: "output", "pel" or "kw".
_POWER = r"\b(power|output|production|p|pe|pel|pmean|[km]?w)\b"
# An output that is not a power: "capture width", "capacity factor" or "%".
_RELATIVE_OUTPUT = r"\b(capture|(capacity|load) factor|cw|l)\b|%"
# "% of rated", or the "/p nom" in "p/p nom".
_SHARE_OF_RATING = r"(%|\bof|/) ?(of )?(the |p ?)?(rated|rating|nominal|nom|max)\b"
# "rated power", "pnom" or "capacity", but not "capacity factor".
_RATING = r"\b(p? ?rated|rating|nominal|p ?nom|nameplate|installed|capacity(?! factor))\b"
# Columns that are not the mean output: "std", "pmax", "wave power", "kw/m" or the rating.
_NOT_OUTPUT = (
    r"\b(std|stdev|sd|deviation|error|uncertainty|p?min(imum)?|p?max(imum)?|peak|limit|count"
    r"|occurrence|probability|flux|incident|available|availability|resource|input|theoretical"
    rf"|loss(es)?|auxiliary|wave power|p ?wave|rao)\b|w ?/ ?m|{_RATING}"
)
# A heading that is made only of ordinary words for the output, such as "mean electrical power kw".
_PLAIN_POWER = (
    r"((mean|average|avg|net|device|wec|absorbed|generated|electric(al)?|mechanical|power|output"
    r"|production|p|pe|pel|pmean|in|[km]?w) ?)+"
)
# With a smaller share of the combinations of Hs and period, the rows are scattered points.
_MIN_FILLED_SHARE = 0.25


class _RowsHeader(NamedTuple):
    # The index among the sheet's rows of the header, or of the row of units under it.
    last_row: int
    titles: list[Row]
    headings: list[str]
    hs_column: int
    period_column: int


def _identify_axis(heading: str) -> str | None:
    """Return `hs` or `period` if the heading names one of the matrix's axes."""
    # "Hs_bin" and "Te centre" become "Hs" and "Te".
    column = parse_column_header(
        re.sub(r"(?i)[ _](bin|class|cent(er|re)|mid(point)?)s?\b", "", heading)
    )
    if column.quantity == "hs" or normalise_name(column.name) in ("h", "height"):
        return "hs"
    if column.quantity in ("period", *PERIOD_QUANTITIES) or normalise_name(column.name) == "t":
        return "period"
    return None


def _join_bracketed_units(cells: Sequence[str]) -> list[str]:
    """Rejoin `Hs (m)`, which is two cells in a table that is separated by spaces."""
    return re.findall(r"\S+(?: [(\[]\S*[)\]])?", " ".join(cells))


def _find_header(sheet: Sheet) -> _RowsHeader | None:
    rows = sheet.rows
    for row_index, row in enumerate(rows[: min(100, len(rows) - 2)]):
        headings = row.cells if sheet.delimiter is not None else _join_bracketed_units(row.cells)
        if sum(map(bool, headings)) < 3 or any(map(is_numeric, headings)):
            continue
        axes = [_identify_axis(heading) for heading in headings]
        if axes.count("hs") != 1 or "period" not in axes:
            continue
        # A title above a grid can name both axes too, but it is narrower than the grid.
        if sum(map(is_numeric, rows[row_index + 2].cells)) > sum(map(bool, headings)) + 1:
            continue
        titles = rows[:row_index]
        if not any(map(is_numeric, rows[row_index + 1].cells)):  # A second line of units.
            row_index += 1
            units = [cell.strip("()[]") for cell in rows[row_index].cells] + [""] * len(headings)
            pairs = zip(headings, units, strict=False)
            headings = [f"{name} ({unit})" if unit else name for name, unit in pairs]
        periods = [index for index, axis in enumerate(axes) if axis == "period"]
        # Where both Te and Tp are listed, the matrix's axis has the fewest or roundest values.
        period = min(periods, key=lambda index: _measure_column(rows[row_index + 1 :], index))
        return _RowsHeader(row_index, titles, headings, axes.index("hs"), period)
    return None


def _get_cells(rows: Sequence[Row], index: int) -> list[str]:
    return [row.get_cell(index) for row in rows]


def _measure_column(rows: Sequence[Row], index: int) -> int:
    """Return the total length of a column's distinct cells."""
    return sum(map(len, set(_get_cells(rows, index))))


def _is_constant(rows: Sequence[Row], index: int) -> bool:
    return len(set(_get_cells(rows, index)) - {""}) == 1


def _normalise_heading(heading: str) -> str:
    """Return the heading in lower case. A share of the rating becomes a plain `%`."""
    return re.sub(_SHARE_OF_RATING, "%", heading.lower().replace("_", " "))


def _choose_value_column(header: _RowsHeader, body: Sequence[Row]) -> int:
    """Return the column of the device's mean output, as a power, a capture width or a share."""
    texts = {
        index: _normalise_heading(heading)
        for index, heading in enumerate(header.headings)
        if heading and not _identify_axis(heading) and not is_units_heading(heading)
    }
    if len(texts) == 1:
        return next(iter(texts))
    outputs = [
        index
        for index, text in texts.items()
        if re.search(f"{_POWER}|{_RELATIVE_OUTPUT}", text)
        and not re.search(_NOT_OUTPUT, text.replace("kw/(kw/m)", "m"))
    ]
    if len(outputs) == 1 and not _is_constant(body, outputs[0]):
        return outputs[0]
    # A capture width or a capacity factor beside the device's own power is derived from it.
    powers = [index for index in outputs if not re.search(_RELATIVE_OUTPUT, texts[index])]
    if len(powers) == 1 and re.fullmatch(_PLAIN_POWER, normalise_name(texts[powers[0]])):
        return powers[0]
    headings = format_list(header.headings)
    raise InputError(
        f"it is not clear which of these columns is the device's output: {headings}. Keep only "
        "three columns: Hs, the period and the power."
    )


def _describe_other_columns(header: _RowsHeader, body: Sequence[Row], chosen: int) -> list[Row]:
    """Return what a column of units or of the rated power says, as lines of a title."""
    lines = []
    for index, heading in enumerate(header.headings):
        cells = sorted(set(_get_cells(body, index)) - {""})
        is_rating = index != chosen and re.search(_RATING, _normalise_heading(heading))
        if is_units_heading(heading):
            lines += [Row(body[0].line, [f"Units: {cell}"]) for cell in cells]
        elif is_rating and len(cells) == 1:
            lines.append(Row(body[0].line, [heading, *cells]))
    return lines


def _choose_height_scale(heading: str, labels: Sequence[str], remarks: Sequence[Row]) -> float:
    """Return the size in metres of the unit of Hs."""
    if has_labels_in_feet(labels):
        return FOOT
    if units := parse_column_header(heading).units:
        return get_metres_per_unit(units)
    return find_height_scale(remarks) or 1


def _read_axis(rows: Sequence[Row], index: int) -> tuple[Bins, Array]:
    """Return the bins along one axis, and the bin of each row."""
    labels: list[Bounds] = []
    for row, cell in zip(rows, _get_cells(rows, index), strict=True):
        if (bounds := parse_bin_label(cell)) is None:
            raise build_label_error(row.line, cell)
        labels.append(bounds)
    # An open end is NaN, which would not equal itself.
    keys = np.nan_to_num(np.round(labels, 6), nan=-1)
    _, first_rows, codes = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    sort_keys = [(np.nanmean(labels[first_row]), *keys[first_row]) for first_row in first_rows]
    order = sorted(range(first_rows.size), key=lambda code: sort_keys[code])
    axis = build_bins([labels[first_rows[code]] for code in order])
    if axis is None:
        raise InputError("a matrix needs at least two different wave heights and two periods.")
    bins, _ = axis
    return bins, np.argsort(order)[codes.ravel()]


def _select_body(rows: Sequence[Row], header: _RowsHeader) -> list[Row]:
    """Return the rows of sea states, without comments, totals and the notes below."""
    body = []
    for row in rows[header.last_row + 1 :]:
        is_summary = re.match(rf"({SUMMARY_WORDS})\b", normalise_name(" ".join(row.cells)))
        labels = row.get_cell(header.hs_column), row.get_cell(header.period_column)
        has_label = any(map(is_numeric, labels))
        has_numbers = sum(map(is_numeric, row.cells)) > 1
        if has_label and has_numbers and not row.is_comment and not is_summary:
            body.append(row)
    return body


def read_matrix_from_rows(sheet: Sheet) -> Matrix | None:
    """Return the matrix, or None if the sheet has no header that names Hs and a period."""
    header = _find_header(sheet)
    if header is None or not (body := _select_body(sheet.rows, header)):
        return None
    index = _choose_value_column(header, body)
    if body[-1] is sheet.rows[-1] and not sheet.ends_with_newline and len(body[-1].cells) <= index:
        raise InputError(f"line {body[-1].line} is truncated: it has fewer cells than the header.")
    heights, height_bins = _read_axis(body, header.hs_column)
    periods, period_bins = _read_axis(body, header.period_column)
    cells = _get_cells(body, index)
    lines = [row.line for row in body]
    heading = header.headings[index]
    labels = [*_get_cells(body, header.hs_column), *_get_cells(body, header.period_column)]
    numbers, cell_units, warnings = parse_matrix_cells(cells, lines, labels, heading, sheet)

    shape = heights.centres.size, periods.centres.size
    if len(body) <= max(*shape, _MIN_FILLED_SHARE * shape[0] * shape[1]):
        raise InputError(
            f"the {len(body)} rows have {shape[0]} wave heights and {shape[1]} periods, so they "
            "do not form a matrix. Give a row for each bin of Hs and period."
        )
    values = np.zeros(shape)
    values[height_bins, period_bins] = numbers
    is_overwritten = values[height_bins, period_bins] != numbers
    if is_overwritten.any():
        line = lines[int(is_overwritten.argmax())]
        raise InputError(
            f"the Hs and period of line {line} occur again with another value. Give one row "
            "for each sea state, such as the rows of one direction or of one device."
        )

    footnotes = [row for row in sheet.rows if row.line > lines[-1]]
    scale = _choose_height_scale(
        header.headings[header.hs_column],
        _get_cells(body, header.hs_column),
        [*header.titles, *footnotes],
    )
    titles = [*header.titles, *_describe_other_columns(header, body, index)]
    column = parse_column_header(heading)
    if column.units == "m" and normalise_name(column.name) in ("l", "cw", "width"):
        heading = "Capture width (m)"
    return Matrix(
        Bins(heights.centres * scale, heights.edges * scale),
        periods,
        values,
        find_period_name(header.headings[header.period_column]),
        [*titles, Row(sheet.rows[header.last_row].line, [heading])],
        warnings=warnings,
        cell_units=cell_units,
        footnotes=footnotes,
    )

"""Choose among the sheets of a workbook, with the option `sheet`.

One run can read several workbooks, such as a record and a power matrix. The option is therefore a
list, and each workbook takes the entries that it has.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from wavemap import InputError, Note, Option

from ..messages import format_list
from .rows import Sheet, list_sheet_names, read_sheets

T = TypeVar("T")

SHEET = Option(
    "sheet",
    None,
    "The sheet of a workbook to read, by name or by number from 1. Separate several by commas.",
)


def _find_sheet(names: Sequence[str], entry: str) -> str | None:
    """Return the sheet that one entry means. A sheet called 2 comes before the second sheet."""
    entry = entry.strip()
    for name in names:
        if name.strip().casefold() == entry.casefold():
            return name
    if entry.isdecimal() and 1 <= int(entry) <= len(names):
        return names[int(entry) - 1]
    return None


def match_sheets(names: Sequence[str], choice: str) -> tuple[list[str], list[str]]:
    """Return the sheets that the option's value selects, and its entries that select none."""
    selected = []
    unmatched = []
    parts = choice.split(",")
    while parts:
        # A sheet's name can contain commas, so the longest run of parts is tried first.
        for count in range(len(parts), 0, -1):
            if name := _find_sheet(names, ",".join(parts[:count])):
                selected.append(name)
                break
        else:
            unmatched.append(parts[0].strip())
        parts = parts[count:]
    return list(dict.fromkeys(selected)), unmatched


def quote_sheets(names: Sequence[str]) -> str:
    """Return the names of sheets as a list for a message."""
    return format_list(f"'{name}'" for name in names)


def build_missing_sheet_error(entries: Sequence[str], names: Sequence[str]) -> InputError:
    """Return the error for entries of the option that are not sheets of this workbook."""
    numbered = format_list(f"{number} '{name}'" for number, name in enumerate(names, 1))
    return InputError(
        f"the workbook has no sheet {quote_sheets(entries)}. Its sheets are {numbered}. Give one "
        "of them with --set sheet=NAME. If the run reads two workbooks, give a sheet of each: "
        "--set sheet=NAME,NAME."
    )


def _parse_sheets(sheets: Sequence[Sheet], parse: Callable[[Sheet], T]) -> dict[str, T]:
    """Return the result for each sheet that can be parsed, or raise if there is none."""
    results = {}
    errors = []
    for sheet in sheets:
        try:
            results[sheet.name] = parse(sheet.expand_bulk())
        except InputError as error:
            errors.append(f"sheet '{sheet.name}': {error}")
    if not results:
        raise InputError("\n".join(errors))
    return results


def _read_one_sheet(
    path: Path, parse: Callable[[Sheet, str], T], options: Mapping[str, Any]
) -> tuple[T, list[Note]]:
    names = list_sheet_names(path)
    # The option counts as used for any workbook, even one with a single sheet.
    choice = options.get("sheet") if names else None
    if len(names) < 2:
        return parse(read_sheets(path)[0].expand_bulk(), path.name), []

    selected, unmatched = match_sheets(names, choice) if choice else ([], [])
    sheets = read_sheets(path, only=selected)
    if not selected:
        sheets = [sheet for sheet in sheets if not sheet.hidden] or sheets
    results = _parse_sheets(sheets, lambda sheet: parse(sheet, path.name))
    used, *alternatives = results
    if alternatives and selected:
        raise InputError(
            f"sheet={choice} selects several sheets that could be used: "
            f"{quote_sheets(list(results))}. Give only one of them."
        )
    if alternatives and unmatched:
        raise build_missing_sheet_error(unmatched, names)

    text = f"Sheet '{used}' of {path.name} is used"
    if selected:
        return results[used], [Note(f"{text}.")]
    others = [name for name in names if name != used]
    text += f", and not {quote_sheets(others)}."
    return results[used], [
        Note(
            text,
            warning=bool(alternatives),
            code="sheet_not_used",
            hint="To use another sheet, give --set sheet=NAME.",
        )
    ]


def read_one_sheet(
    file: str, parse: Callable[[Sheet, str], T], options: Mapping[str, Any]
) -> tuple[T, list[Note]]:
    """Parse the table in a file that an option names, and say which sheet of a workbook it was.

    Without the option `sheet`, this is the first visible sheet that `parse` accepts. `parse`
    receives the sheet and the file's name, and raises InputError for a sheet of another kind.
    """
    try:
        return _read_one_sheet(Path(file).expanduser(), parse, options)
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Check the path.") from error
    except InputError as error:
        raise InputError(f"{file}: {error}") from error

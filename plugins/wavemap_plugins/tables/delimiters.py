"""Find the character that separates a text table's cells, and split its lines there.

Throughout, a delimiter of None means white space.
"""

import csv
import re
from collections.abc import Iterator

from .labels import BIN_TOTAL
from .numbers import is_plain_number

# In order of preference. The comma is last, because it may be a decimal mark.
DELIMITERS = "\t;|,"
# The marks #, %, ! and // at the start of a line, perhaps after a quotation mark. A spreadsheet's
# error, such as #N/A or #DIV/0!, is not a comment. Nor is a first cell that is only "%".
COMMENT_MARK = re.compile(r'"?(#(?!N/A|[A-Z/0]+[!?])|%(?=\s*\w|\s*\[|\s*$)|!|//)+\s*')
# A quotation that is still open after this many lines is a stray mark.
MAX_QUOTE_LINES = 6

# A comma cannot be a decimal mark in 00:00,1.5 or in 1.5,8.2.
_COMMAS_BETWEEN_NUMBERS = re.compile(r":\d\d,\d+[.,]\d|\.\d+,\d+\.\d")


def _remove_bin_totals(line: str) -> str:
    """Remove the totals from labels such as `2-3 | 35%`, unless bars separate the line's cells."""
    if "|" not in line:
        return line
    without_totals = BIN_TOTAL.sub("", line)
    # No bar is left, and there is another delimiter.
    if re.fullmatch(r"[^|]*[,;\t][^|]*", without_totals):
        return without_totals
    return line


def _count_numbers(lines: list[str], delimiter: str) -> float:
    """Return the mean count of cells in a line that are numbers, with this delimiter."""
    cells = (cell.strip() for line in lines for cell in line.split(delimiter))
    return sum(map(is_plain_number, cells)) / len(lines)


def _is_only_in_remarks(delimiter: str, lines: list[str]) -> bool:
    """Return whether a character separates no numbers, in lines where commas do."""
    if delimiter == ",":
        return False
    return _count_numbers(lines, delimiter) < 0.5 and _count_numbers(lines, ",") > 1.5


def _are_decimal_commas(lines: list[str], data_lines: list[str]) -> bool:
    """Return whether the commas are decimal marks, in a table that is separated by spaces."""
    if not all(" " in line for line in data_lines):
        return False
    # A comma that does not have a digit on both sides.
    if re.search(r"(?<!\d),|,(?!\d)", "\n".join(lines)):
        return False
    return not all(map(_COMMAS_BETWEEN_NUMBERS.search, data_lines[-3:]))


def detect_delimiter(lines: list[str]) -> str | None:
    """Return the delimiter that most lines of data contain."""
    plain_lines = []
    for line in lines:
        if not COMMENT_MARK.match(line.lstrip()):
            # Quoted text may contain any character, so a digit takes its place.
            unquoted = re.sub(r'"[^"]*"', "0", line).strip(" ")
            plain_lines.append(_remove_bin_totals(unquoted))
    data_lines = [line for line in plain_lines if len(re.findall(r"\d+", line)) > 1] or plain_lines

    for delimiter in DELIMITERS:
        is_common = sum(delimiter in line for line in data_lines) > 0.6 * len(data_lines)
        if is_common and not _is_only_in_remarks(delimiter, data_lines):
            if delimiter == "," and _are_decimal_commas(lines, data_lines):
                return None
            return delimiter
    return None


def join_quoted_lines(lines: list[str], delimiter: str | None) -> Iterator[tuple[int, str]]:
    """Yield each line with its number from 1, joining those that a quoted cell runs over."""
    # A cell that starts with a quotation mark, which is not closed by the end of the line.
    open_cell = re.compile(f'(^|{re.escape(delimiter or " ")}) *"([^"]|"")*$')
    index = 0
    while index < len(lines):
        line = lines[index]
        line_count = 1
        if '"' in line and line.count('"') % 2 and open_cell.search(line):
            for count, later_line in enumerate(lines[index + 1 : index + MAX_QUOTE_LINES], 2):
                if later_line.count('"') % 2:
                    line_count = count
                    break
            line = " ".join(lines[index : index + line_count])
        yield index + 1, line
        index += line_count


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """Split a line into cells, without their quotation marks and surrounding spaces."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    # Exports for Excel write ="007" to keep a cell as text.
    line = re.sub(r'(^|[,;\t|])="', r'\1"', line)
    if delimiter is None:
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]

"""Turn the bytes of a text file or a workbook into rows of cells, which are still text."""

import codecs
import datetime
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from wavemap import InputError, NotDataError, Note

from .bulk import BulkLines, split_ordinary_lines
from .delimiters import (
    COMMENT_MARK,
    DELIMITERS,
    MAX_QUOTE_LINES,
    detect_delimiter,
    join_quoted_lines,
    split_cells,
)
from .workbook import is_workbook, open_worksheets, read_values

# A table that has to be read row by row takes about twenty times its size in memory.
MAX_FILE_BYTES = 200 * 2**20
# A row with more cells than this comes from a file with no line ends.
MAX_COLUMNS = 10_000

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Invisible characters are removed, and special spaces and the minus sign become ASCII.
_TO_PLAIN_CHARACTERS = str.maketrans(
    {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "−": "-"}
)
# So do the full-width digits, letters and signs of East Asian text.
_TO_PLAIN_CHARACTERS |= {0xFF01 + offset: chr(0x21 + offset) for offset in range(94)}
_SPECIAL_CHARACTERS = re.compile(f"[{''.join(map(chr, _TO_PLAIN_CHARACTERS))}]+")
# The error handler "surrogateescape" turns a byte that is not UTF-8 into U+DC00 plus the byte.
_ESCAPES_TO_CP1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
# The delimiter is found from this many lines, which is more than the remarks above any header.
_SAMPLE_LINES = 400
# The lines at each end of a long table are read one by one, as its layout is inferred from them.
_HEAD_LINES = 2400
_TAIL_LINES = 200
_LONG_TABLE_LINES = 4 * _HEAD_LINES


class Row(NamedTuple):
    """One line of a table, with its number counted from 1. A comment's mark has been removed."""

    line: int
    cells: list[str]
    is_comment: bool = False

    def get_cell(self, index: int) -> str:
        """Return one cell, or a blank if the row ends before it."""
        return self.cells[index] if index < len(self.cells) else ""


@dataclass
class Sheet:
    """The contents of a text file, or of one sheet of a workbook.

    Attributes
    ----------
    rows : list of Row
        The rows that are not blank.
    delimiter : str or None
        The character between cells. It is None for white space, and "" for a workbook.
    ends_with_newline : bool
        If false, the file may have been cut short within its last line.
    notes : list of Note
        What was assumed in decoding the file.
    bulk : BulkLines or None
        The ordinary lines of a long table, which are then not among the `rows`.
    name : str
        The name of a workbook's sheet. A text file has none.
    hidden : bool
        Whether the workbook hides this sheet.
    """

    rows: list[Row]
    delimiter: str | None = ""
    ends_with_newline: bool = True
    notes: list[Note] = field(default_factory=list)
    bulk: BulkLines | None = None
    name: str = ""
    hidden: bool = False

    def expand_bulk(self) -> "Sheet":
        """Return the sheet with a row for every line, including those that were read in bulk."""
        if self.bulk is None:
            return self
        rows = list(self.rows)
        columns = (column.tolist() for column in self.bulk.columns)
        for line, *cells in zip(self.bulk.lines.tolist(), *columns, strict=True):
            rows.append(Row(line, [cell.decode().strip() for cell in cells]))
        rows.sort(key=lambda row: row.line)
        return replace(self, rows=rows, bulk=None)


def _detect_unicode_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte order mark, or the zero bytes of UTF-16, show."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[:400:2])):
        if high_bytes and high_bytes.count(0) > 0.9 * len(high_bytes):
            return encoding
    return None


def decode_head(head: bytes) -> str | None:
    """Return the start of a file as text, or None if it is not a text file."""
    encoding = _detect_unicode_encoding(head) or "utf-8"
    text = head.decode(encoding, errors="replace").translate(_TO_PLAIN_CHARACTERS)
    # Control characters, other than white space and the escape that starts a terminal's colours.
    control_count = len(re.findall(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]", text))
    return None if control_count > 0.01 * len(text) else text


def read_text(path: Path, encoding: str | None = None) -> tuple[str, list[Note]]:
    """Return the text of a file, and a note if its encoding had to be assumed."""
    _check_file_size(path.stat().st_size)
    data = path.read_bytes()
    known_encoding = encoding or _detect_unicode_encoding(data[:400])
    try:
        return data.decode(known_encoding or "utf-8"), []
    except LookupError as error:
        raise InputError(
            f"there is no encoding called {encoding}. Give a name such as utf-8 or cp1250."
        ) from error
    except UnicodeDecodeError as error:
        if known_encoding:
            raise InputError(
                f"the file is damaged, truncated or not encoded as {known_encoding}: "
                f"{error.reason}. Save it again as UTF-8."
            ) from error
    # A table has too little text to tell code pages apart, and its digits are the same in all.
    text = data.decode("utf-8", errors="surrogateescape")
    # Words of Western European languages do not have three accented letters in a row.
    is_other_alphabet = bool(re.search("[\udc80-\udcff]{3}", text))
    note = Note(
        f"{path.name} has characters that are not UTF-8. They were read as Windows-1252, so names "
        "may be wrong.",
        warning=is_other_alphabet,
        code="text_encoding_assumed",
        hint="If names look wrong, give --set encoding=NAME, such as cp1251.",
    )
    return text.translate(_ESCAPES_TO_CP1252), [note]


def _check_file_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"the file holds {size / 2**20:,.0f} MB, and the limit for a table is "
            f"{MAX_FILE_BYTES // 2**20} MB. Split it, or save it as NetCDF."
        )


def _read_plain_utf8(path: Path, encoding: str | None) -> tuple[bytes, list[Note]]:
    """Return a file as UTF-8, with special characters replaced and with Unix line ends."""
    text, notes = read_text(path, encoding)
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError(
            "the file is damaged: there are zero bytes in its text. Download or copy it again."
        )
    if not text.isascii() or text.endswith("\x1a"):  # DOS ends a file with this character.
        text = _SPECIAL_CHARACTERS.sub(lambda match: match[0].translate(_TO_PLAIN_CHARACTERS), text)
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # A terminal's colour codes.
    while "\r\n" in text:
        text = text.replace("\r\n", "\n")
    return text.replace("\r", "\n").encode(errors="replace"), notes


def _split_rows(numbered_lines: Iterable[tuple[int, str]], delimiter: str | None) -> Iterator[Row]:
    """Yield a row for each line that is not blank."""
    for number, line in numbered_lines:
        comment_mark = COMMENT_MARK.match(line.lstrip(" "))
        if comment_mark:
            line = line.lstrip(" ").replace(comment_mark[0].lstrip('"'), "", 1)
        cells = split_cells(line, delimiter)
        if len(cells) > MAX_COLUMNS:
            raise InputError(
                f"line {number} has more than {MAX_COLUMNS:,} columns, which is the limit. Check "
                "that the file has line breaks."
            )
        if any(cells):
            yield Row(number, cells, bool(comment_mark))


def _read_long_sheet(data: bytes, head: list[str], delimiter: str | None) -> Sheet | None:
    """Read the middle of a table in bulk, or return None if it must be read row by row."""
    middle_start = sum(len(line.encode()) + 1 for line in head)
    middle_end = len(data)
    for _ in range(_TAIL_LINES + 1):
        middle_end = data.rindex(b"\n", 0, middle_end)
    tail = data[middle_end + 1 :].decode().split("\n")
    # A quoted cell might run into the middle or out of it.
    if any(line.count('"') % 2 for line in (*head[-MAX_QUOTE_LINES:], *tail)):
        return None

    rows = list(_split_rows(join_quoted_lines(head, delimiter), delimiter))
    sample = [row.cells for row in rows[-_HEAD_LINES // 2 :] if not row.is_comment]
    if len(sample) < _HEAD_LINES // 4:
        return None
    middle = split_ordinary_lines(data, middle_start, middle_end, sample, delimiter)
    if middle is None:
        return None
    bulk, other_lines = middle
    first_tail_line = _HEAD_LINES + bulk.lines.size + len(other_lines) + 1
    rows += _split_rows([*other_lines.items(), *enumerate(tail, first_tail_line)], delimiter)
    return Sheet(rows, delimiter, ends_with_newline=not tail[-1].strip(), bulk=bulk)


def _choose_delimiter(head: list[str]) -> str | None:
    # Excel accepts a first line such as "sep=;", which states the delimiter.
    if head and (match := re.fullmatch(r'"?sep=(.)"?\W*', head[0], re.IGNORECASE)):
        return match[1]
    return detect_delimiter([line for line in head[:_SAMPLE_LINES] if line.strip()])


def _read_text_sheet(path: Path, encoding: str | None) -> Sheet:
    data, notes = _read_plain_utf8(path, encoding)
    first_lines = itertools.islice(io.BytesIO(data), _HEAD_LINES)
    head = [line.removesuffix(b"\n").decode() for line in first_lines]
    delimiter = _choose_delimiter(head)
    if data.count(b"\n") > _LONG_TABLE_LINES and delimiter in (None, *DELIMITERS):
        sheet = _read_long_sheet(data, head, delimiter)
        if sheet is not None:
            return replace(sheet, notes=notes)
    lines = data.decode().split("\n")
    rows = list(_split_rows(join_quoted_lines(lines, delimiter), delimiter))
    return Sheet(rows, delimiter, ends_with_newline=not lines[-1].strip(), notes=notes)


def _format_workbook_cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        # Adding half a second rounds the time, which would otherwise be truncated.
        return (value + datetime.timedelta(seconds=0.5)).isoformat(timespec="seconds")
    return " ".join(str(value).translate(_TO_PLAIN_CHARACTERS).split())


def _read_workbook_sheets(path: Path, only: Collection[str]) -> list[Sheet]:
    with open_worksheets(path) as worksheets:
        selected = [worksheet for worksheet in worksheets if not only or worksheet.title in only]
        sheets = {}
        for worksheet in selected:
            is_hidden = worksheet.sheet_state != "visible"
            sheets[worksheet.title] = Sheet([], name=worksheet.title, hidden=is_hidden)
        for name, line, values in read_values(selected):
            cells = [_format_workbook_cell(value) for value in values]
            if not any(cells):
                continue
            comment_mark = COMMENT_MARK.match(cells[0])
            if comment_mark:
                cells[0] = cells[0][comment_mark.end() :]
            sheets[name].rows.append(Row(line, cells, bool(comment_mark)))
    return list(sheets.values())


def _read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def list_sheet_names(path: Path) -> list[str]:
    """Return the names of a workbook's sheets in their order, or none for any other file."""
    if not is_workbook(path, _read_head(path)):
        return []
    with open_worksheets(path) as worksheets:
        return [worksheet.title for worksheet in worksheets]


def read_sheets(path: Path, encoding: str | None = None, only: Collection[str] = ()) -> list[Sheet]:
    """Read the one sheet of a text file, or those of a workbook that are not blank.

    If `only` names sheets of a workbook, the others are not read.
    """
    head = _read_head(path)
    if is_workbook(path, head):
        sheets = _read_workbook_sheets(path, only)
    elif decode_head(head) is None:
        raise NotDataError("the file is neither text nor an xlsx workbook.")
    else:
        sheets = [_read_text_sheet(path, encoding)]
    if not any(sheet.rows for sheet in sheets):
        raise NotDataError(
            f"the sheet '{sheets[0].name}' is empty." if only else "the file is empty."
        )
    return [sheet for sheet in sheets if sheet.rows]

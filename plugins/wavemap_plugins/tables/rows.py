"""From the bytes of a text file or a workbook to rows of trimmed cells."""

import codecs
import csv
import datetime
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from wavemap import InputError, NotDataError, Note

from .bulk import Bulk, split
from .labels import MARGIN
from .numbers import is_plain_number
from .workbook import is_workbook, open_worksheets, read_values

MAX_FILE_BYTES = 200 * 2**20
"""A table that has to be read row by row takes some twenty times its size."""
MOST_COLUMNS = 10_000
"""More is a file with no line ends."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMENT = re.compile(r'"?(#(?!N/A|[A-Z/0]+[!?])|%(?=\s*\w|\s*\[|\s*$)|!|//)+\s*')
_PLAIN_SIGNS = str.maketrans(
    {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "−": "-"}
)
_PLAIN_SIGNS |= {0xFF01 + n: chr(0x21 + n) for n in range(94)}  # Full-width digits and signs.
_ODD_SIGNS = re.compile(f"[{''.join(map(chr, _PLAIN_SIGNS))}]+")
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
# A comma cannot be a decimal mark in 00:00,1.5 or in 1.5,8.2.
_COMMAS_BETWEEN_NUMBERS = re.compile(r":\d\d,\d+[.,]\d|\.\d+,\d+\.\d")
_SAMPLE_LINES = 400
"""For finding the delimiter: more than the remarks above any header."""
_LONGEST_QUOTE = 6
"""Lines. A quote that is still open after so many is a stray mark."""
_HEAD, _TAIL = 2400, 200
"""Lines at each end of a long table that are read one by one, for all that is learnt from them."""
_LONG = 4 * _HEAD


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False


@dataclass
class Sheet:
    """Rows that are not blank."""

    rows: list[Row]
    delimiter: str | None = ""
    """None for white space, and empty for a workbook."""
    ends_with_newline: bool = True
    """Whether the last line was ended."""
    notes: list[Note] = field(default_factory=list)
    bulk: Bulk | None = None
    """The ordinary lines of a long table, which are then not among its `rows`."""
    name: str = ""
    """The name of a workbook's sheet. A text file has none."""
    hidden: bool = False

    def expand_bulk(self) -> "Sheet":
        """With a row for every line."""
        if self.bulk is None:
            return self
        cells = zip(*(own.tolist() for own in self.bulk.columns), strict=True)
        texts = ([cell.decode().strip() for cell in own] for own in cells)
        rows = [*self.rows, *map(Row, self.bulk.lines.tolist(), texts)]
        rows.sort(key=lambda row: row.line)
        return replace(self, rows=rows, bulk=None)


def _marked_encoding(head: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    for encoding, zeros in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[:400:2])):
        if not marked and zeros.count(0) > 0.9 * len(zeros) > 0:
            return encoding
    return marked


def decode_head(head: bytes) -> str | None:
    """The start of a file as text, or None if it is not text."""
    text = head.decode(_marked_encoding(head) or "utf-8", errors="replace").translate(_PLAIN_SIGNS)
    controls = len(re.findall(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]", text))
    return None if controls > 0.01 * len(text) else text


def read_text(path: Path, encoding: str | None = None) -> tuple[str, list[Note]]:
    _refuse_size(path.stat().st_size)
    data = path.read_bytes()
    stated = encoding or _marked_encoding(data[:400])
    try:
        return data.decode(stated or "utf-8"), []
    except LookupError as error:
        raise InputError(f"there is no encoding called {encoding}.") from error
    except UnicodeDecodeError as error:
        if stated:
            raise InputError(
                f"it is damaged, cut short or not {stated}: {error.reason}."
            ) from error
    # A short table gives too little to tell code pages apart, and the numbers are alike in all.
    text = data.decode("utf-8", errors="surrogateescape")
    note = Note(
        f"{path.name} is not all UTF-8, and the rest was read as Windows-1252. If names look "
        "wrong, give --set encoding=NAME, such as cp1251.",
        warning=bool(re.search("[\udc80-\udcff]{3}", text)),  # Unlike any word of Western Europe.
    )
    return text.translate(_STRAY_BYTES), [note]


def _refuse_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"it holds {size / 2**20:,.0f} MB, over the limit for a table of "
            f"{MAX_FILE_BYTES // 2**20} MB. "
            "Split it, or save it as NetCDF."
        )


def _is_labelled(line: str) -> bool:
    """Whether every bar in it is one before a class's total, so that bars do not part its cells."""
    return "|" in line and bool(re.fullmatch(r"[^|]*[,;\t][^|]*", MARGIN.sub("", line)))


def _count_numbers(lines: list[str], sign: str) -> float:
    """Return the mean count of cells that are numbers, if this sign separates the cells."""
    cells = (cell.strip() for line in lines for cell in line.split(sign))
    return sum(map(is_plain_number, cells)) / len(lines)


def _is_only_in_remarks(sign: str, lines: list[str]) -> bool:
    """Return whether a sign sets no number apart, in lines whose numbers are between commas."""
    return sign != "," and _count_numbers(lines, sign) < 0.5 and _count_numbers(lines, ",") > 1.5


def _delimiter(lines: list[str]) -> str | None:
    plain = [
        re.sub(r'"[^"]*"', "0", line).strip(" ")
        for line in lines
        if not _COMMENT.match(line.lstrip())
    ]
    plain = [MARGIN.sub("", line) if _is_labelled(line) else line for line in plain]
    data = [line for line in plain if len(re.findall(r"\d+", line)) > 1] or plain
    for sign in "\t;|,":
        is_common = sum(sign in line for line in data) > 0.6 * len(data)
        if is_common and not _is_only_in_remarks(sign, data):
            decimal = (
                sign == ","
                and all(" " in line for line in data)
                and not re.search(r"(?<!\d),|,(?!\d)", "\n".join(lines))
                and not all(map(_COMMAS_BETWEEN_NUMBERS.search, data[-3:]))
            )
            return None if decimal else sign
    return None


def _records(lines: list[str], delimiter: str | None) -> Iterator[tuple[int, str]]:
    """Numbered lines, joined where a quoted cell runs over several."""
    number, opening = 0, re.compile(f'(^|{re.escape(delimiter or " ")}) *"([^"]|"")*$')
    while number < len(lines):
        line, count = lines[number], 1
        if '"' in line and line.count('"') % 2 and opening.search(line):
            ahead = lines[number + 1 : number + _LONGEST_QUOTE]
            count += next((n + 1 for n, other in enumerate(ahead) if other.count('"') % 2), 0)
            line = " ".join(lines[number : number + count])
        yield number + 1, line
        number += count


def _cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    line = re.sub(r'(^|[,;\t|])="', r'\1"', line)
    if delimiter is None:
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _plain_text(path: Path, encoding: str | None) -> tuple[bytes, list[Note]]:
    """As UTF-8, with its signs and its line ends made plain."""
    text, notes = read_text(path, encoding)
    if "\0" in text.rstrip("\0"):
        raise InputError("it is damaged: there are zero bytes in its text.")
    text = text.rstrip("\0")
    if not text.isascii() or text[-1:] == "\x1a":
        text = _ODD_SIGNS.sub(lambda found: found[0].translate(_PLAIN_SIGNS), text)
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # A terminal's colours.
    while "\r\n" in text:
        text = text.replace("\r\n", "\n")
    return text.replace("\r", "\n").encode(errors="replace"), notes


def _rows(lines: Iterable[tuple[int, str]], delimiter: str | None) -> Iterator[Row]:
    for number, line in lines:
        comment = _COMMENT.match(line.lstrip(" "))
        if comment:
            line = line.lstrip(" ").replace(comment[0].lstrip('"'), "", 1)
        cells = _cells(line, delimiter)
        if len(cells) > MOST_COLUMNS:
            raise InputError(
                f"line {number} has over {MOST_COLUMNS:,} columns, which is the limit."
            )
        if any(cells):
            yield Row(number, cells, bool(comment))


def _long_sheet(data: bytes, head: list[str], delimiter: str | None) -> Sheet | None:
    """If most of the lines between its head and its tail are ordinary."""
    start, end = sum(len(line.encode()) + 1 for line in head), len(data)
    for _ in range(_TAIL + 1):
        end = data.rindex(b"\n", 0, end)
    tail = data[end + 1 :].decode().split("\n")
    if any(line.count('"') % 2 for line in (*head[-_LONGEST_QUOTE:], *tail)):
        return None
    rows = list(_rows(_records(head, delimiter), delimiter))
    sample = [row.cells for row in rows[-_HEAD // 2 :] if not row.is_comment]
    if len(sample) < _HEAD // 4 or not (found := split(data, start, end, sample, delimiter)):
        return None
    ends = enumerate(tail, _HEAD + found[0].lines.size + len(found[1]) + 1)
    rows += _rows([*found[1].items(), *ends], delimiter)
    return Sheet(rows, delimiter, not tail[-1].strip(), bulk=found[0])


def _text_sheet(path: Path, encoding: str | None) -> Sheet:
    data, notes = _plain_text(path, encoding)
    head = [line.removesuffix(b"\n").decode() for line in itertools.islice(io.BytesIO(data), _HEAD)]
    stated = re.fullmatch(r'"?sep=(.)"?\W*', "".join(head[:1]), re.IGNORECASE)
    delimiter = stated[1] if stated else _delimiter([*filter(str.strip, head[:_SAMPLE_LINES])])
    is_long = data.count(b"\n") > _LONG and delimiter in (None, *"\t;|,")
    if is_long and (sheet := _long_sheet(data, head, delimiter)):
        return replace(sheet, notes=notes)
    lines = data.decode().split("\n")
    rows = list(_rows(_records(lines, delimiter), delimiter))
    return Sheet(rows, delimiter, not lines[-1].strip(), notes)


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(seconds=0.5)).isoformat(timespec="seconds")
    return "" if value is None else " ".join(str(value).translate(_PLAIN_SIGNS).split())


def _workbook_sheets(path: Path, only: Collection[str]) -> list[Sheet]:
    with open_worksheets(path) as worksheets:
        wanted = [page for page in worksheets if not only or page.title in only]
        sheets = {
            page.title: Sheet([], name=page.title, hidden=page.sheet_state != "visible")
            for page in wanted
        }
        for name, line, values in read_values(wanted):
            cells = [_cell_text(value) for value in values]
            if not any(cells):
                continue
            comment = _COMMENT.match(cells[0])
            if comment:
                cells[0] = cells[0][comment.end() :]
            sheets[name].rows.append(Row(line, cells, bool(comment)))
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
        sheets = _workbook_sheets(path, only)
    elif decode_head(head) is None:
        raise NotDataError("it is neither text nor an xlsx workbook.")
    else:
        sheets = [_text_sheet(path, encoding)]
    if not any(sheet.rows for sheet in sheets):
        raise NotDataError(f"its sheet '{sheets[0].name}' is empty." if only else "it is empty.")
    return [sheet for sheet in sheets if sheet.rows]

"""Format Markdown tables, and write them into docs/accuracy.md."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"

# One row of a table. A cell is text, or a number that is shown with two decimals.
Row = tuple[object, ...]


def use_minus_sign(text: str) -> str:
    """Replace each hyphen with a typographic minus sign."""
    return text.replace("-", "−")


def _format_cell(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    return "blank" if math.isnan(cell) else f"{cell:.2f}"


def format_table(rows: Iterable[Row]) -> str:
    """Return a Markdown table whose header is the first row."""
    header, *body = ([_format_cell(cell) for cell in row] for row in rows)
    rule = ["---"] * len(header)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def write_table(name: str, rows: Iterable[Row]) -> None:
    """Replace the text between <!-- NAME --> and <!-- end --> in the page with a table."""
    table = format_table(rows)
    page = DOCS / "accuracy.md"
    old_table = re.compile(f"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    text = old_table.sub(lambda _: f"{table}\n", page.read_text("utf-8"), count=1)
    page.write_text(text, "utf-8")

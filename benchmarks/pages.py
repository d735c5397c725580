"""Writing tables into docs/accuracy.md."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
Row = tuple[object, ...]


def _text(cell: object) -> str:
    return cell if isinstance(cell, str) else "blank" if math.isnan(cell) else f"{cell:.2f}"


def markdown(rows: Iterable[Row]) -> str:
    header, *body = (list(map(_text, row)) for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body))


def write_table(slot: str, rows: Iterable[Row]) -> None:
    """In place of what stands between <!-- SLOT --> and <!-- end -->."""
    page, table = DOCS / "accuracy.md", markdown(rows)
    pattern = re.compile(f"(?<=<!-- {slot} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    page.write_text(pattern.sub(lambda _: f"{table}\n", page.read_text("utf-8"), count=1), "utf-8")

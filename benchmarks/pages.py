"""Writing tables into docs/accuracy.md."""

import re
from collections.abc import Iterable
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
Row = tuple[object, ...]


def markdown(rows: Iterable[Row]) -> str:
    header, *body = rows
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body))


def write_table(slot: str, rows: Iterable[Row]) -> None:
    """In place of what stands between <!-- SLOT --> and <!-- end -->."""
    page, table = DOCS / "accuracy.md", markdown(rows)
    pattern = re.compile(f"(?<=<!-- {slot} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    page.write_text(pattern.sub(lambda _: f"{table}\n", page.read_text("utf-8"), count=1), "utf-8")

"""Save a figure as PNG, PDF or SVG, and check that the file is complete."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .files import VerificationError, write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each format's specification says that a file ends with these bytes.
_ENDINGS = {"png": b"IEND\xaeB`\x82", "pdf": b"%%EOF", "svg": b"</svg>"}
_ILLEGAL_IN_XML = bytes(set(range(32)) - set(b"\t\n\r"))


def write_picture(figure: "Figure", path: Path) -> None:
    """Save a figure in the format of the path's suffix."""
    file_format = path.suffix.removeprefix(".")
    options: dict[str, Any] = {}
    if file_format == "png":
        options["pil_kwargs"] = {"compress_level": 3}
    with io.BytesIO() as buffer:
        figure.savefig(buffer, format=file_format, **options)
        content = buffer.getvalue()
    if file_format == "svg":
        # Matplotlib copies each label into a comment, with any control character.
        content = content.translate(None, _ILLEGAL_IN_XML)
    if not content.rstrip().endswith(_ENDINGS[file_format]):
        raise VerificationError("Matplotlib did not finish it")
    write_bytes(content, path)

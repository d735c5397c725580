"""Reading the file that `--config` names, within limits of size and nesting."""

import mmap
import tomllib
from pathlib import Path
from typing import Any

from ._errors import InputError
from ._read_errors import raise_if_system_fault

# This is room for the paths of about 100,000 input files.
MAX_SETTINGS_BYTES = 16_000_000
# wavemap's own settings go two levels deep: `against` is a list of lists.
MAX_SETTINGS_NESTING = 8
# The time that the TOML parser takes grows with the square of the number of dots in a key.
_MAX_DOTS_IN_KEY = 100

_HDF5_SIGNATURE = b"\x89HDF"


def _read_stored_settings(path: Path) -> str:
    """Return the settings in a result. The file is mapped, so its layers are not read."""
    import netCDF4

    with path.open("rb") as file:
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    with netCDF4.Dataset("settings.nc", memory=mapped) as result:
        return str(result.getncattr("settings"))


def read_settings_text(path: Path) -> str:
    """Return the TOML text of a settings file, or the settings that a result carries."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_SETTINGS_BYTES + 1)
        if content.startswith(_HDF5_SIGNATURE):
            content = _read_stored_settings(path).encode()
        if len(content) <= MAX_SETTINGS_BYTES:
            return content.decode("utf-8-sig").replace("\r\n", "\n").replace("\r", "\n")
    except (OSError, UnicodeError, AttributeError) as error:
        raise_if_system_fault(error, f"--config {path}")
        cause = getattr(error, "strerror", "it is neither TOML text nor a result of wavemap")
        raise InputError(f"--config {path} cannot be read: {cause}.") from error
    raise InputError(
        f"--config {path} is larger than {MAX_SETTINGS_BYTES // 10**6} MB, which is the limit for "
        "a settings file. Give a settings.toml, or a result that wavemap wrote."
    )


def _is_nested_deeper(value: Any, levels: int) -> bool:
    if not isinstance(value, list | dict):
        return False
    members = value.values() if isinstance(value, dict) else value
    return levels < 0 or any(_is_nested_deeper(member, levels - 1) for member in members)


def _has_long_dotted_key(text: str) -> bool:
    for line in text.split("\n"):
        start = line.lstrip()
        # A line that opens with a quotation mark and has no "=" is a member of a list.
        is_key = start.startswith("[") or ("=" in start and not start.startswith("#"))
        if is_key and start.partition("=")[0].partition(",")[0].count(".") > _MAX_DOTS_IN_KEY:
            return True
    return False


def parse_settings(text: str, origin: Path) -> dict[str, Any]:
    """Return the keys and values of a settings file."""
    too_deep = InputError(
        f"{origin} has lists or tables nested more than {MAX_SETTINGS_NESTING} deep, which is the "
        "limit for a settings file. No setting needs more than two levels."
    )
    if _has_long_dotted_key(text):
        raise too_deep
    try:
        settings = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{origin} is not valid TOML: {error}.") from error
    except RecursionError:
        raise too_deep from None
    if _is_nested_deeper(settings, MAX_SETTINGS_NESTING):
        raise too_deep
    return settings

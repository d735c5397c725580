"""Remove folders and credentials from text that goes to a client. No drawing library is imported.

A path is hard to find in a sentence, because it may hold spaces, and "kW/m" is not one. So the
folders that the result's settings name are matched first, and other paths by their form.
"""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import xarray as xr

from .._credentials import HIDDEN, hide_credentials
from .._text import remove_controls

_UNIT = r"(?:[kMGT]?Wh?|k?m|kg|m²)/(?:m|s|h|Hz|year)[²³]?(?![\w/]|\.\w)"
# A path starts after a space, a quotation mark or the like.
_START = rf"(?<![^\s\"'`“‘(\[=,;])(?!['‘]|{_UNIT})"
_SEPARATOR = r"[/\\]{1,2}"
_ROOT = rf"(?:[A-Za-z]:|~|\.\.?)?{_SEPARATOR}"
_WORD = r"[^\s/\\\"`“”<>|:;,=()\[\]]{1,255}"
_EXTENSION = r"\.(?:[A-Za-z][A-Za-z0-9]{0,6}|[0-9][A-Za-z][A-Za-z0-9]?)(?!\w|\.\w)"
_FILE = rf"{_WORD}{_EXTENSION}"
# A word that another may follow within one name. It is no file, and does not end a sentence.
_INNER_WORD = rf"(?!{_FILE}){_WORD}(?<!\.) "
_SPACED_FOLDER = rf"(?:{_INNER_WORD}){{0,4}}(?!{_UNIT})(?:{_WORD}|\({_WORD}\))"
_SPACED_FILE = rf"(?:{_INNER_WORD}){{0,3}}{_FILE}"
_ABSOLUTE_FOLDERS = (
    re.compile(rf"{_START}{_ROOT}(?:{_SPACED_FOLDER}{_SEPARATOR})+(?={_SPACED_FILE})"),
    re.compile(rf"{_START}{_ROOT}(?:{_WORD}{_SEPARATOR})+(?={_WORD})"),
    re.compile(rf"{_START}{_ROOT}(?={_FILE})"),
)
# A DOI, such as 10.1000/j.ocean, has the form of a relative path.
_RELATIVE_FOLDERS = re.compile(rf"{_START}(?!10\.\d{{4}})(?:{_WORD}{_SEPARATOR})+(?={_FILE})")

_URL = re.compile(
    r"(?:\b[a-z][a-z0-9+.-]{1,30}://|\b(?:https?|s3|gs):[/\\]|\*\*\*@)"
    r"[^\s\"<>]*[^\s\"<>'.,:;)\]]",
    re.IGNORECASE,
)
_SIGNS_OF_SECRETS = re.compile(
    r"@|[?#&][\w-]*(?:key|token|sig|secret|pass|pwd|auth|credential)", re.IGNORECASE
)
_MORE_INPUTS = re.compile(r" and \d+ more$")


def _list_strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _list_strings(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _list_strings(item)


def _split_path(path: str) -> list[str]:
    return [part for part in re.split(r"[/\\]", path) if part]


def _list_known_paths(inputs: str, settings: str) -> list[str]:
    """Return the paths and URLs among a result's inputs and settings."""
    try:
        stored = tomllib.loads(settings)
    except tomllib.TOMLDecodeError:
        stored = {}
    stored.pop("credit", None)
    labels = [_MORE_INPUTS.sub("", label) for label in inputs.splitlines()]
    return [text for text in [*labels, *_list_strings(stored)] if re.search(r"[/\\]", text)]


def _match_any(names: set[str]) -> str:
    return "|".join(map(re.escape, sorted(names, key=len, reverse=True)))


@lru_cache(maxsize=8)
def _compile_known_folders(inputs: str, settings: str) -> re.Pattern[str] | None:
    """Return a pattern for the folders of the known paths, however much of a path was typed."""
    paths = [_split_path(path) for path in _list_known_paths(inputs, settings)]
    names = {part for parts in paths for part in parts}
    if not names:
        return None
    last_names = {parts[-1] for parts in paths if parts}
    folder = rf"(?:{_match_any(names | {'.', '..', '~'})}){_SEPARATOR}"
    return re.compile(
        rf"{_START}(?:{_ROOT})?(?:{_WORD}{_SEPARATOR})*?(?:{folder})+"
        rf"(?:(?=(?:{_match_any(last_names)})(?![\w/\\]))"
        rf"|(?:{_WORD}{_SEPARATOR})*(?={_SPACED_FILE}))"
    )


def _get_url_name(url: str) -> str:
    """Return the last part of a URL's path, or its host if it has no path."""
    location = re.split(r"[?#]", hide_credentials(url).rpartition(f"{HIDDEN}@")[2])[0]
    return (_split_path(location) or [""])[-1]


def _shorten_url(url: str, inputs: str, settings: str) -> str:
    """Reduce the URL of data to its file name. A link to a web page or a paper is kept."""
    name = _get_url_name(url)
    is_file = re.search(rf"{_EXTENSION}$", name) and not name.endswith((".html", ".pdf"))
    is_known = url in inputs or url in settings
    if HIDDEN in url or is_known or (is_file and "doi.org/" not in url):
        return name
    return url


def _get_sources(attributes: Mapping[Any, Any]) -> tuple[str, str]:
    return str(attributes.get("inputs", "")), str(attributes.get("settings", ""))


def _remove_absolute_folders(text: str) -> str:
    for pattern in _ABSOLUTE_FOLDERS:
        text = pattern.sub("", text)
    return text


def hide_paths(text: str, attributes: Mapping[Any, Any]) -> str:
    """Return the text with each path or URL of a file reduced to its name, and no credentials.

    `attributes` are those of the result that the text describes.
    """
    text = hide_credentials(remove_controls(text))
    if "/" not in text and "\\" not in text:
        return text
    sources = _get_sources(attributes)
    text = _URL.sub(lambda url: _shorten_url(url[0], *sources), text)
    if known_folders := _compile_known_folders(*sources):
        text = known_folders.sub("", text)
    return _RELATIVE_FOLDERS.sub("", _remove_absolute_folders(text))


def format_credit(attributes: Mapping[Any, Any]) -> str:
    """Return the data credit with no folders or credentials. It keeps its links."""
    credit = remove_controls(str(attributes.get("credit", "")))
    words = [
        hide_credentials(word) if _SIGNS_OF_SECRETS.search(word) else word
        for word in credit.split()
    ]
    return _remove_absolute_folders(" ".join(words))


def list_input_names(attributes: Mapping[Any, Any]) -> list[str]:
    """Return the name of each input file, folder or built-in grid, such as "a.nc and 2 more"."""
    names = []
    for label in remove_controls(str(attributes.get("inputs", ""))).splitlines():
        path = _MORE_INPUTS.sub("", label)
        name = _get_url_name(path) if _URL.match(path) else "".join(_split_path(path)[-1:])
        names.append(name + label.removeprefix(path))
    return list(dict.fromkeys(names))


def _rename_stored_cases(result: xr.Dataset | xr.DataArray) -> dict[str, str]:
    """Return a name for each stored result in a comparison, whose label starts "folder/file: ".

    Stored results usually have the same file name. Then the folder's name tells them apart.
    """
    if "case" not in result.coords:
        return {}
    labels = map(str, result["case"].values.ravel())
    paths = {label.rpartition(": ")[0] for label in labels}
    parts_by_path = {path: _split_path(path) for path in paths if len(_split_path(path)) > 1}
    uses = Counter(parts[-1] for parts in parts_by_path.values())
    return {
        path: f"{name} ({folder})" if uses[name] > 1 else name
        for path, (*_, folder, name) in parts_by_path.items()
    }


def clean_text(text: str, result: xr.Dataset | xr.DataArray) -> str:
    """Return text as `hide_paths` does, but keep the cases of a comparison distinct."""
    if "/" in text or "\\" in text:
        names = _rename_stored_cases(result)
        for path in sorted(names, key=len, reverse=True):
            text = re.sub(_START + re.escape(path), names[path].replace("\\", r"\\"), text)
    return hide_paths(text, result.attrs)

"""Take a variable's units from the text that comes with it, such as a README or another sheet.

Such a text is called a legend. This applies only to a variable that states no units of its own.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from .._vocabulary import units
from .._vocabulary.spelling import normalise_words
from .._vocabulary.vocabulary import find_plain_meanings
from .variable import Variable

# The attribute that maps the name of each legend to its text.
_LEGENDS_ATTRIBUTE = "wavemap_legends"

_MAX_BYTES = 100_000
_UNITS = {
    "m": r"ft|feet|fathoms?|c?m|(?:centi)?met(?:er|re)s?(?! per)",
    "m s-1": r"kts?|kn|knots?|mph|km/h|kph|ft/s|c?m/s|m s-1",
}
_EXAMPLES = {"m": "ft", "m s-1": "knots"}
_IMPERIAL_SYSTEM = r"\b(imperial|us customary|english units|units?\W+(english|us))\b"
_CONVERSION = r"\b(conver\w+|original\w*|former\w*|previous\w*|multipl\w+|divide\w*|not)\b"
_GENERAL_SUBJECT = r"(all |the )*(length )?(units?( of measure(ment)?)?|uom|values|lengths)"
_END_OF_SUBJECT = r"[:=,;(\[|\t]| - |  | (?:is|are|in) "
_FILE_NAME = r"[\w-]+\.(?:csv|tsv|dat|xlsx|nc|parquet)\b"


class _Mention(NamedTuple):
    """A unit that appears on one line of a legend, with its conversion factor."""

    source: str
    line: str
    unit: str
    factor: float
    follows_number: bool
    """True for the unit of a number, as in "Water depth: 100 ft"."""


def read_legends(documents: Iterable[Path]) -> dict[str, str]:
    """Return the text of each document by its name. One that cannot be read is left out."""
    legends = {}
    for path in documents:
        try:
            with path.open("rb") as file:
                content = file.read(_MAX_BYTES)
        except OSError:
            continue
        encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        legends[path.name] = content.decode(encoding, errors="replace")
    return legends


def attach_legends(dataset: xr.Dataset, legends: Mapping[str, str]) -> xr.Dataset:
    """Return the Dataset with these texts added to those that it carries."""
    if not legends or "wavemap_format_version" in dataset.attrs:
        return dataset
    return dataset.assign_attrs({_LEGENDS_ATTRIBUTE: {**legends, **_get_legends(dataset)}})


def _get_legends(dataset: xr.Dataset) -> Mapping[str, str]:
    legends = dataset.attrs.get(_LEGENDS_ATTRIBUTE)
    return legends if isinstance(legends, Mapping) else {}


def _find_mentions(legends: Mapping[str, str], target_units: str) -> list[_Mention]:
    pattern = re.compile(rf"(\d[ -]?)?(?<![a-z/'’%])({_UNITS[target_units]})(?![\w/]| s-1)")
    return [
        _Mention(source, line.strip(), match[2], factor, bool(match[1]))
        for source, text in legends.items()
        for line in text.splitlines()
        for match in pattern.finditer(line.lower())
        if (factor := units.find_conversion_factor(match[2], target_units))
    ]


def _read_subject(line: str) -> str:
    """Return what a line is about, which is `hs` in `- Hs: wave height (ft)`."""
    return normalise_words(re.split(_END_OF_SUBJECT, line.lower().lstrip("-*#|` \t"))[0])


def _names_variable(subject: str, variable: Variable) -> bool:
    subject = re.sub(r"^(all|the) | units?$", "", subject)
    meanings = [*find_plain_meanings(subject), *find_plain_meanings(subject.removesuffix("s"))]
    is_same_quantity = any(meaning.quantity == variable.meaning.quantity for meaning in meanings)
    return is_same_quantity or subject == normalise_words(variable.name)


def _is_about_other_files(text: str, origin: str) -> bool:
    names = re.findall(_FILE_NAME, text.lower())
    return bool(names) and any(name not in origin.lower() for name in names)


def _choose_statement(mentions: list[_Mention], variable: Variable) -> _Mention | None:
    """Return the mention that states this variable's units, if the legends are unambiguous."""
    mentions = [mention for mention in mentions if not mention.follows_number]
    if any(re.search(_CONVERSION, mention.line.lower()) for mention in mentions):
        return None
    subjects = [(mention, _read_subject(mention.line)) for mention in mentions]
    specific = [mention for mention, subject in subjects if _names_variable(subject, variable)]
    general = [mention for mention, subject in subjects if re.fullmatch(_GENERAL_SUBJECT, subject)]
    # A general statement such as "Units: feet" holds only if no other unit is mentioned.
    if len({mention.factor for mention in specific or mentions}) != 1:
        return None
    return next(iter(specific or general), None)


def find_units(variable: Variable, target_units: str) -> str | None:
    """Return the units that the texts clearly state. If they only hint at others, add a warning."""
    legends = _get_legends(variable.file.dataset)
    if not legends or target_units not in _UNITS:
        return None
    mentions = _find_mentions(legends, target_units)
    statement = _choose_statement(mentions, variable)
    if statement and statement.factor == 1:
        return None
    if statement and not _is_about_other_files(legends[statement.source], variable.file.origin):
        variable.assume(f"Its units are {statement.unit}, according to {statement.source}.")
        return statement.unit

    conflicts = [(mention.source, mention.line) for mention in mentions if mention.factor != 1]
    for source, text in legends.items():
        lines = (line.strip() for line in text.splitlines())
        conflicts += [(source, line) for line in lines if re.search(_IMPERIAL_SYSTEM, line.lower())]
    if conflicts:
        source, line = conflicts[0]
        excerpt = " ".join(line.split())[:80]
        variable.warn(
            f"{variable.name} states no units and is assumed to be in {target_units}, but {source} "
            f"says '{excerpt}'.",
            code="uncertain_units",
            hint="State its units, as in "
            f"--var '{variable.meaning.quantity}={variable.name} [{_EXAMPLES[target_units]}]'.",
        )
    return None

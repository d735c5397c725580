"""The outcome of `inspect`: facts that can be written as JSON, and their text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .._errors import format_list
from .._notes import Note, format_with_hint
from .._text import remove_controls
from .._vocabulary.quantities import QUANTITIES, get_title

# A label, and the lines that are printed beside it.
Section = tuple[str, Sequence[str]]

_LABEL_WIDTH = 11
_MAX_LISTED_VARIABLES = 40
# These replace labels that would only repeat the name of the quantity.
_LABELS = {"spectrum": "wave spectra", "wind_speed": "wind data"}


def _align(texts_by_name: Mapping[str, str]) -> list[str]:
    width = max(map(len, texts_by_name), default=0)
    return [f"{name.ljust(width)}  {text}" for name, text in texts_by_name.items()]


def _name_quantity(name: str) -> str:
    """Return a quantity's name, followed by its meaning if that says more."""
    title = get_title(name) if name in QUANTITIES else name
    if title[1:2].islower() and not title.startswith("Weibull"):
        title = title[:1].lower() + title[1:]
    return name if title == name else f"{name} ({title})"


def _explain_refusal(text: str) -> str:
    """Add the meaning of each quantity to a text such as "needs hs, te"."""
    names = text.removeprefix("needs ").split(", ")
    if not text.startswith("needs ") or not all(name in QUANTITIES for name in names):
        return text
    labels = (f"{name} ({_LABELS.get(name, QUANTITIES[name].label)})" for name in names)
    return f"needs {', '.join(labels)}"


def _describe_period(record: Mapping[str, Any]) -> str:
    if "start" not in record:
        return "The record has no dates."
    start, end = (record[key].replace("T", " ").removesuffix(":00") for key in ("start", "end"))
    text = f"{start} to {end}: {record['times']:,} times, with a time step of {record['step']}"
    if record["calendar"] not in ("standard", "gregorian", "proleptic_gregorian"):
        text += f", in the {record['calendar']} calendar"
    return text


class Description(Mapping[str, Any]):
    """What wavemap recognises in an input.

    It prints as the text of `wavemap inspect`, and is a mapping with the keys of its `--json`.
    """

    def __init__(
        self,
        facts: Mapping[str, Any],
        notes: Sequence[Note],
        method_summaries: Mapping[str, str] | None = None,
    ) -> None:
        self._method_summaries = method_summaries or {}
        self._facts = facts
        self.notes = notes

    def __getitem__(self, key: str) -> Any:
        return self._facts[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._facts)

    def __len__(self) -> int:
        return len(self._facts)

    def __repr__(self) -> str:
        lines = []
        for label, texts in self.list_sections():
            for position, text in enumerate(texts):
                margin = ("" if position else label).ljust(_LABEL_WIDTH)
                one_line = remove_controls(text).replace("\n", " ")
                lines.append(f"{margin} {one_line.rstrip()}")
        return "\n".join(lines)

    @property
    def warnings(self) -> list[Note]:
        """The warnings to issue. Those stored in a finished result are part of the text instead."""
        return [] if "result" in self else [note for note in self.notes if note.warning]

    def list_sections(self) -> list[Section]:
        """Return the parts of the text, in order."""
        return list(self._describe_result() if "result" in self else self._describe_input())

    def _list_notes(self, *, warning: bool) -> list[str]:
        return [format_with_hint(note) for note in self.notes if bool(note.warning) == warning]

    def _describe_result(self) -> Iterator[Section]:
        attributes = self["result"]
        yield "Result", [f"{self['input']}, a finished {attributes['wavemap_kind']}"]
        yield "Layers", [", ".join(self["layers"])]
        yield "Assumed", self._list_notes(warning=False)
        yield "Warnings", self._list_notes(warning=True)
        yield "Settings", attributes.get("settings", "").splitlines()

    def _describe_methods(self) -> list[str]:
        texts: dict[str, str] = {}
        for name, route in self["methods"].items():
            remark = route if texts else f"{route}; the default"
            texts[name] = f"{self._method_summaries.get(name, '')} ({remark})".lstrip()
        return _align(texts)

    def _describe_input(self) -> Iterator[Section]:
        file_count = f" ({self['files']:,} files)" if self["files"] > 1 else ""
        yield "Input", [f"{self['input']}{file_count}"]
        for record in self["records"]:
            yield "Grid", [record["grid"]]
            yield "Period", [_describe_period(record)]
            yield "Variables", [", ".join(map(_name_quantity, record["variables"]))]
        yield "Assumed", self._list_notes(warning=False)
        if self["unused"]:
            yield "Not used", [format_list(self["unused"], _MAX_LISTED_VARIABLES)]
        yield "Methods", self._describe_methods() or ["No method can run on this input."]
        yield (
            "Cannot run",
            _align({name: _explain_refusal(text) for name, text in self["cannot_run"].items()}),
        )
        if self["credit"]:
            yield "Credit", [self["credit"]]

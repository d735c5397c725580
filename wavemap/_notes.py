"""Notes, which record a result's assumptions and warnings, and how they are stored with it."""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ._errors import make_printable

# The attribute in which a reader or a transform may pass a list of `Note` to the core.
NOTES_ATTRIBUTE = "wavemap_notes"
# The attribute of a result that holds the code, layers and hint of its notes, as JSON.
DETAILS_ATTRIBUTE = "wavemap_note_details"
# The attribute of a result that lists which of its assumptions are routine, counting from 0.
ROUTINE_ATTRIBUTE = "wavemap_routine"
# The attributes that `notes_to_attributes` may give.
STORED_ATTRIBUTES = ("assumptions", "warnings", DETAILS_ATTRIBUTE, ROUTINE_ATTRIBUTE)

# This starts each note that a result inherits from the fit of a climate.
FIT_PREFIX = "In the fit: "


@dataclass(frozen=True)
class Note:
    """An assumption or a warning, which is printed in the summary and stored with the result.

    Parameters
    ----------
    text : str
        One or more sentences. The first should make sense alone, because a figure may have room
        for no more. Any credentials in URLs are hidden.
    warning : bool, default False
        Whether it could change the reader's conclusion. A warning should state its cause and its
        size. Any other note is an assumption.
    code : str, optional
        A short name that stays the same when the text is reworded, such as `short_record`.
    layers : sequence of str, optional
        The names of the layers, charts or tables that it concerns. It is printed as a footnote on
        their figures only. A warning that names none concerns the whole result.
    hint : str, optional
        Advice about flags and options. It is shown in the terminal and in Python, and is left off
        figures and atlases, whose readers cannot act on it.

    Examples
    --------
    >>> note = Note(
    ...     "The fetch is taken as 50 km in every direction.",
    ...     code="uniform_fetch",
    ...     layers=["power_mean"],
    ...     hint="Use --set fetch=KM to change it.",
    ... )
    >>> note.layers
    ('power_mean',)
    """

    text: str
    warning: bool = False
    code: str | None = None
    layers: Sequence[str] = ()
    hint: str | None = None

    def __post_init__(self) -> None:
        layers = [self.layers] if isinstance(self.layers, str) else self.layers or ()
        object.__setattr__(self, "text", make_printable(str(self.text)))
        object.__setattr__(self, "layers", tuple(map(str, layers)))
        if self.code is not None:
            object.__setattr__(self, "code", make_printable(str(self.code)))
        if self.hint is not None:
            object.__setattr__(self, "hint", make_printable(str(self.hint)))


class Routine(Note):
    """An assumption that is almost certain, or is stated elsewhere. The short summary omits it."""


def format_with_hint(note: Note) -> str:
    """Return a note's text, followed by its hint if it has one."""
    return f"{note.text} {note.hint}" if note.hint else note.text


def select_for_layers(notes: Iterable[Note], names: Iterable[str]) -> list[Note]:
    """Return the notes that belong beside some layers, charts or tables, most important first.

    Those are the warnings that name one of them, the warnings about the whole result, and the
    assumptions that name one of them.
    """
    names = set(names)
    notes = [note for note in notes if not isinstance(note, Routine)]
    specific = [note for note in notes if names.intersection(note.layers)]
    return [
        *(note for note in specific if note.warning),
        *(note for note in notes if note.warning and not note.layers),
        *(note for note in specific if not note.warning),
    ]


def note_to_dict(note: Note) -> dict[str, Any]:
    """Return the fields of a note, for JSON."""
    return {
        "text": note.text,
        "warning": bool(note.warning),
        "code": note.code,
        "layers": list(note.layers),
        "hint": note.hint,
    }


def _remove_repeats(notes: Iterable[Note]) -> list[Note]:
    """Put each note on one line, and join those with the same text."""
    distinct: dict[tuple[str, bool], Note] = {}
    for note in notes:
        text = " ".join(note.text.split())
        key = (text, bool(note.warning))
        first = distinct.setdefault(key, replace(note, text=text))
        if first.layers and first.layers != note.layers:
            # A note that names no layers concerns all of them.
            layers = dict.fromkeys([*first.layers, *note.layers]) if note.layers else ()
            distinct[key] = replace(first, layers=tuple(layers))
    repeated_by_fit = {FIT_PREFIX + text for text, _ in distinct}
    return [note for note in distinct.values() if note.text and note.text not in repeated_by_fit]


def notes_to_attributes(notes: Iterable[Note]) -> dict[str, Any]:
    """Return the attributes that store some notes. `read_notes` gives them back.

    `assumptions` and `warnings` hold the texts, one on each line.
    """
    import numpy as np  # It is imported late, so that `wavemap --help` does not wait for it.

    notes = _remove_repeats(notes)
    assumptions = [note for note in notes if not note.warning]
    attributes: dict[str, Any] = {
        "assumptions": "\n".join(note.text for note in assumptions),
        "warnings": "\n".join(note.text for note in notes if note.warning),
    }
    details = [note_to_dict(note) for note in notes if note.code or note.layers or note.hint]
    if details:
        attributes[DETAILS_ATTRIBUTE] = json.dumps(details, ensure_ascii=False)
    routine = [index for index, note in enumerate(assumptions) if isinstance(note, Routine)]
    if routine:
        attributes[ROUTINE_ATTRIBUTE] = np.array(routine, np.int32)
    return attributes


def replace_notes(attributes: Mapping[Hashable, Any], notes: Iterable[Note]) -> dict[Hashable, Any]:
    """Return a result's attributes with other notes in place of its own."""
    updated = {key: value for key, value in attributes.items() if key not in STORED_ATTRIBUTES}
    for key, value in notes_to_attributes(notes).items():
        if len(value):
            updated[key] = value
    return updated


def _read_details(attributes: Mapping[Any, Any]) -> dict[tuple[str, bool], Note]:
    try:
        notes = [
            Note(item["text"], item["warning"], item["code"], item["layers"], item["hint"])
            for item in json.loads(attributes.get(DETAILS_ATTRIBUTE, "[]"))
        ]
    except (KeyError, TypeError, ValueError):
        # Another program has changed the attribute. The texts are stored apart, so none is lost.
        return {}
    return {(note.text, bool(note.warning)): note for note in notes}


def read_notes(attributes: Mapping[Any, Any], prefix: str = "") -> list[Note]:
    """Return the notes that a plugin or an earlier run left in a Dataset's attributes.

    `prefix` is put before each text.
    """
    import numpy as np

    details = _read_details(attributes)
    routine_indices = np.atleast_1d(np.asarray(attributes.get(ROUTINE_ATTRIBUTE, ()))).tolist()
    notes = []
    for index, text in enumerate(str(attributes.get("assumptions", "")).splitlines()):
        note = details.get((text, False)) or Note(text)
        if index in routine_indices:
            note = Routine(note.text, False, note.code, note.layers, note.hint)
        notes.append(note)
    for text in str(attributes.get("warnings", "")).splitlines():
        notes.append(details.get((text, True)) or Note(text, warning=True))
    passed = attributes.get(NOTES_ATTRIBUTE)
    if isinstance(passed, list | tuple):
        notes += [note for note in passed if isinstance(note, Note)]
    return [replace(note, text=prefix + note.text) for note in notes]

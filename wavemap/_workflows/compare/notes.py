"""Write the notes of a comparison, and merge the notes that its cases share."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._geography.regrid import Regridding
from ..._notes import FIT_PREFIX, Note, Routine
from ..._planning.inputs import get_fitted_constants
from ..._records.selection import is_far_from_cell
from ..._results.wording import format_number
from ..._settings import DEFAULT_CONSTANTS, format_flag
from .cases import Case
from .computing import ComputedCase

# A number that stands alone in a sentence, has no sign, and is not part of a name or a path.
_NUMBER = re.compile(r"(?<![\w./\\+−-])\d+(?:,\d+)*(?:\.\d+)?(?= )")
_UNIT = re.compile(r" (?:%|(?:kW/m|km|m|s|h|days|years)\b)")
_CONSTANT_TITLES = {
    "rho": "water density (kg/m³)",
    "gamma": "the peak enhancement factor γ",
    "te_per_tp": "the ratio Te/Tp",
}


def _make_routine(note: Note) -> Note:
    return Routine(note.text, code=note.code, layers=note.layers, hint=note.hint)


def _adapt_to_comparison(note: Note, available_layers: Collection[str]) -> Note:
    """Make a note routine if the comparison has none of its layers."""
    if note.layers and set(note.layers).isdisjoint(available_layers):
        return _make_routine(note)
    if "power_mean" in note.layers:
        return replace(note, layers=[*note.layers, "power_ratio"])
    return note


def _make_template(note: Note) -> Note:
    """Return a note without its details, so that it equals the same note of another case.

    The template keeps the note's class, its code and whether it is a warning.
    """
    text = note.text
    if note.warning or note.code:
        text = _NUMBER.sub("#", text.removeprefix(FIT_PREFIX))
    return replace(note, text=text, layers=(), hint=None)


def _format_range(numbers: Sequence[str]) -> str:
    ordered = sorted(numbers, key=lambda number: float(number.replace(",", "")))
    return " to ".join(dict.fromkeys([ordered[0], ordered[-1]]))


def _merge_texts(text_by_label: dict[str, str]) -> str:
    """Join texts that have one template.

    A number that differs becomes a range, and a last sentence gives its value for each case.
    """
    if len(set(text_by_label.values())) == 1:
        return next(iter(text_by_label.values()))
    texts = [text.removeprefix(FIT_PREFIX) for text in text_by_label.values()]
    if len(set(texts)) == 1:
        return texts[0]
    columns = list(zip(*map(_NUMBER.findall, texts), strict=True))
    ranges = map(_format_range, columns)
    merged = _NUMBER.sub(lambda _: next(ranges), texts[0])
    listings = []
    for label, text in zip(text_by_label, texts, strict=True):
        figures = [
            match[0] + (unit[0] if (unit := _UNIT.match(text, match.end())) else "")
            for match, column in zip(_NUMBER.finditer(text), columns, strict=True)
            if len(set(column)) > 1
        ]
        listings.append(f'{" and ".join(figures)} for "{label}"')
    return f"{merged} By case: {'; '.join(listings)}."


def _merge_notes(note_by_label: dict[str, Note], case_count: int) -> Note:
    notes = list(note_by_label.values())
    text = _merge_texts({label: note.text for label, note in note_by_label.items()})
    if len(notes) < case_count:
        text = f"[{'; '.join(note_by_label)}] {text}"
    elif notes[0].code == "low_coverage" and text == notes[0].text:
        # Equal coverage comes from using common times, so the gaps may be those of one input.
        text = text.replace("The data cover", "The times that all the cases share cover")
    layers = []
    # A note that names no layers concerns all of them.
    if all(note.layers for note in notes):
        layers = list(dict.fromkeys(layer for note in notes for layer in note.layers))
    hint = " ".join(dict.fromkeys(note.hint for note in notes if note.hint))
    return replace(notes[0], text=text, layers=layers, hint=hint or None)


def merge_case_notes(
    notes_by_case: Sequence[Sequence[Note]],
    labels: Sequence[str],
    available_layers: Collection[str],
) -> Iterator[Note]:
    """Yield each note once, with the labels of its cases unless it is the same for all.

    `available_layers` are the names of the comparison's layers and tables.
    """
    # One case may have several notes with the same template, so the key also counts them.
    groups: dict[tuple[Note, int], dict[str, Note]] = defaultdict(dict)
    for label, case_notes in zip(labels, notes_by_case, strict=True):
        uses: Counter[Note] = Counter()
        for case_note in dict.fromkeys(case_notes):
            note = _adapt_to_comparison(case_note, available_layers)
            template = _make_template(note)
            uses[template] += 1
            groups[template, uses[template]][label] = note
    for note_by_label in groups.values():
        yield _merge_notes(note_by_label, len(labels))


def list_flag_names(cases: Sequence[Case]) -> set[str]:
    """Return the names of the cases' quality flags, which are also the codes of their notes."""
    layers = [layer for case in cases if case.result for layer in case.result.values()]
    return {name for layer in layers for name in layer.attrs.get("flag_meanings", "").split()}


def join_flag_warnings(notes: Sequence[Note], flag_names: Collection[str]) -> list[Note]:
    """Join several warnings about flags into one, which stands in for a table of flags.

    Each of them also remains as a routine note, with its own code.
    """
    flag_warnings = [note for note in notes if note.warning and note.code in flag_names]
    if len(flag_warnings) < 2:
        return list(notes)
    names = ", ".join(dict.fromkeys(str(note.code) for note in flag_warnings))
    details = " ".join(note.text for note in flag_warnings)
    joined = Note(
        f"Some of the compared values are unreliable, and are flagged {names}. {details}",
        warning=True,
        code="flagged_cases",
        hint="Run wavemap map for one case to see which of its cells are flagged.",
    )
    return [*(_make_routine(note) if note in flag_warnings else note for note in notes), joined]


def _describe_regridding(label: str, regridding: Regridding, cell_radius_km: float) -> Note:
    text = f'The case "{label}" is {regridding.description}'
    if regridding.distance is None:
        return Note(f"{text}.", code="regridding")
    distances = regridding.distance[np.isfinite(regridding.distance)]
    if not distances.size:
        return Note(
            f"{text}, but the distance between them is not known.",
            warning=True,
            code="distant_cell",
            hint="Give the position of each site in its file, as lat and lon.",
        )
    up_to = "up to " if distances.size > 1 else ""
    text = f"{text}, {up_to}{format_number(distances.max())} km away."
    if is_far_from_cell(distances.max(), cell_radius_km):
        text += " The two places may have different waves."
        return Note(text, warning=True, code="distant_cell")
    return Note(text, code="regridding")


def describe_regriddings(computed: Sequence[ComputedCase], labels: Sequence[str]) -> Iterator[Note]:
    """Yield a note for each case whose cells are not those of the reference."""
    grids = [member.case.grid for member in computed]
    for member, grid, label in zip(computed, grids, labels, strict=True):
        if member.regridding.description:
            cell_radius = max(grid.cell_radius.max(), grids[0].cell_radius.max())
            yield _describe_regridding(label, member.regridding, cell_radius)


def _get_constants(case: Case) -> dict[str, float]:
    if case.plan is None:
        # Of the constants in a stored result, only the density is known to have been used.
        assert case.result is not None
        return {"rho": float(case.result.attrs.get("rho", DEFAULT_CONSTANTS["rho"]))}
    context = case.plan.request.context
    return {"rho": context.rho, "gamma": context.gamma, "te_per_tp": context.te_per("tp")}


def warn_of_differing_constants(cases: Sequence[Case], labels: Sequence[str]) -> Iterator[Note]:
    """Warn if a stored climate or result has a constant that another case does not share."""
    stored_names: set[str] = set()
    for case in cases:
        stored_names.update(get_fitted_constants(case.plan.input_dataset) if case.plan else ["rho"])
    constants_by_case = [_get_constants(case) for case in cases]
    for name in sorted(stored_names):
        values = {
            label: constants[name]
            for label, constants in zip(labels, constants_by_case, strict=True)
            if name in constants
        }
        if not np.allclose(list(values.values()), max(values.values())):
            listing = "; ".join(f'{value:.4g} for "{label}"' for label, value in values.items())
            yield Note(
                f"The cases differ in {_CONSTANT_TITLES[name]}: {listing}.",
                warning=True,
                code="different_constants",
                hint=f"Compute all the cases with the same {format_flag(name)}.",
            )

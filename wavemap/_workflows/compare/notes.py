"""Write the notes of a comparison, and merge the notes that its cases share."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._geography.regrid import Regridding
from ..._notes import Note
from ..._planning.inputs import get_fitted_constants
from ..._settings import DEFAULT_CONSTANTS, format_flag
from .cases import Case
from .computing import ComputedCase

# A number that stands alone in a sentence, and is not part of a name or a path.
_NUMBER = re.compile(r"(?<![\w./\\-])\d+(?:[.,]\d+)*(?= )")
_FIT_PREFIX = "In the fit: "
# A cell that is further from a site may have very different waves.
_MAX_SITE_DISTANCE_KM = 25.0


def _make_template(note: Note) -> Note:
    """Return a warning without its numbers, so that it equals the same warning of another case."""
    if not note.warning:
        return note
    return replace(note, text=_NUMBER.sub("#", note.text.removeprefix(_FIT_PREFIX)))


def _merge_texts(notes: Sequence[Note]) -> str:
    """Join notes that have one template. Numbers that differ are listed, as in "3 / 5"."""
    if len(set(notes)) == 1:
        return notes[0].text
    texts = [note.text.removeprefix(_FIT_PREFIX) for note in notes]
    numbers_by_text = [_NUMBER.findall(text) for text in texts]
    merged_numbers = (
        numbers[0] if len(set(numbers)) == 1 else " / ".join(numbers)
        for numbers in zip(*numbers_by_text, strict=True)
    )
    return _NUMBER.sub(lambda _: next(merged_numbers), texts[0])


def merge_case_notes(cases: Sequence[Case], labels: Sequence[str]) -> Iterator[Note]:
    """Yield each note once, with the labels of its cases unless it is the same for all."""
    # One case may have several notes with the same template, so the key also counts them.
    groups: dict[tuple[Note, int], dict[str, Note]] = defaultdict(dict)
    for label, case in zip(labels, cases, strict=True):
        uses: Counter[Note] = Counter()
        for note in dict.fromkeys(case.notes):
            template = _make_template(note)
            uses[template] += 1
            groups[template, uses[template]][label] = note
    for note_by_label in groups.values():
        notes = list(note_by_label.values())
        text = _merge_texts(notes)
        is_same_for_all = len(notes) == len(labels) and " / " not in text
        if not is_same_for_all:
            text = f"[{'; '.join(note_by_label)}] {text}"
        yield replace(notes[0], text=text)


def _describe_regridding(label: str, regridding: Regridding, cell_radius_km: float) -> Note:
    text = f"{label} is {regridding.description}"
    if regridding.distance is None:
        return Note(f"{text}.")
    distances = regridding.distance[np.isfinite(regridding.distance)]
    if not distances.size:
        return Note(f"{text}, at a distance that is not known.", warning=True)
    up_to = "up to " if distances.size > 1 else ""
    is_far = distances.max() > max(_MAX_SITE_DISTANCE_KM, 2 * cell_radius_km)
    return Note(f"{text}, {up_to}{distances.max():.1f} km away.", warning=is_far)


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
            listing = "; ".join(f"{value:.4g} for {label}" for label, value in values.items())
            yield Note(f"The cases differ in {format_flag(name)}: {listing}.", warning=True)

"""Fit the notes and the data credit into the small print at the foot of a figure.

Widths and heights are in inches. A width is that of the whole figure.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import xarray as xr
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from .._notes import FIT_PREFIX, Note, read_notes, select_for_layers
from .paths import clean_text

MAX_LINES = 2
MARGIN = 0.15
BOTTOM_MARGIN = 0.08
FONT: dict[str, Any] = {"size": 6.5, "color": "#5c5c5c", "va": "bottom", "parse_math": False}

_LINE_HEIGHT = 0.115
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}"
# Text on a grid of pixels may be wider than its outline by this factor.
_HINTING_ALLOWANCE = 1.03
# A narrow figure may grow to make room for its notes, up to the width of the text on an A4 page.
_WIDER_PAGES = (4.8, 5.5, 6.3)
_ABBREVIATIONS = {"e.g.", "i.e.", "al.", "approx.", "cf.", "vs.", "eq.", "fig.", "no.", "st."}
# A line may break at a space, but not between a number and its unit.
_LINE_BREAK = re.compile(r"(?<!\d) | (?!(?:%|k?m|s|h|[kMG]?W)(?![a-z]))")


def select_notes(result: xr.Dataset | xr.DataArray, names: Iterable[str]) -> list[Note]:
    """Return the notes about some layers or charts, with no hints, folders or credentials."""
    notes = select_for_layers(read_notes(result.attrs), names)
    # A stored climate's warnings come first in the file, and would leave no room for the run's own.
    notes.sort(key=lambda note: (not note.warning, note.text.startswith(FIT_PREFIX)))
    return [Note(clean_text(note.text, result), note.warning, layers=note.layers) for note in notes]


@lru_cache(maxsize=4096)
def _measure_word(word: str) -> float:
    """Return the width of a word and the space after it."""
    font = FontProperties(size=FONT["size"])
    # A space at the end would not be measured, so a narrow letter of the same width stands for it.
    points, _, _ = text_to_path.get_text_width_height_descent(f"{word}t", font, ismath=False)
    return float(_HINTING_ALLOWANCE * points / 72)


def _wrap(text: str, width: float) -> list[str]:
    """Break text into lines. A word that is wider than the figure is split."""
    room = max(width - 2 * MARGIN, 1)
    lines: list[str] = []
    used = room
    for word in filter(None, _LINE_BREAK.split(text)):
        word_width = _measure_word(word)
        if word_width > room:
            length = max(int(0.9 * len(word) * room / word_width), 1)
            lines += [word[start : start + length] for start in range(0, len(word), length)]
            used = room
        elif used + word_width > room:
            lines.append(word)
            used = word_width
        else:
            lines[-1] += f" {word}"
            used += word_width
    return lines


def _get_first_sentence(text: str) -> str:
    words = text.split(" ")
    for count, word in enumerate(words, 1):
        is_abbreviation = word.lstrip("(").lower() in _ABBREVIATIONS
        is_initial = re.fullmatch(r"(?:[A-Z]\.)+", word)
        if word.endswith(".") and not is_abbreviation and not is_initial:
            return " ".join(words[:count])
    return text


def _describe_omissions(notes: Sequence[Note], shown: dict[int, str]) -> str:
    """Say what the footnote leaves out. `shown` has the text of each shown note, by its index."""
    omitted = [note for index, note in enumerate(notes) if index not in shown]
    if not omitted:
        is_shortened = any(
            notes[index].warning and text != notes[index].text for index, text in shown.items()
        )
        return "The full text is in the NetCDF file." if is_shortened else ""
    warning_count = sum(bool(note.warning) for note in omitted)
    phrases: list[str] = []
    for count, noun in ((warning_count, "warning"), (len(omitted) - warning_count, "note")):
        if count:
            more = " more" if shown and not phrases else ""
            phrases.append(f"{count}{more} {noun}{'s' if count > 1 else ''}")
    verb = "is" if len(omitted) == 1 else "are"
    return f"{' and '.join(phrases)} {verb} in the NetCDF file."


def _compose(notes: Sequence[Note], shown: dict[int, str]) -> str:
    parts = []
    for noun, is_warning in (("Warning", True), ("Note", False)):
        texts = [text for index, text in shown.items() if bool(notes[index].warning) == is_warning]
        if texts:
            parts += [f"{noun}s:" if len(texts) > 1 else f"{noun}:", *texts]
    return " ".join([*parts, _describe_omissions(notes, shown)]).strip()


def _choose_texts(notes: Sequence[Note], width: float) -> dict[int, str]:
    """Return the text to show for each note that has room, by the note's index."""

    def fits(shown: dict[int, str]) -> bool:
        return len(_wrap(_compose(notes, shown), width)) <= MAX_LINES

    whole_texts = {index: note.text for index, note in enumerate(notes)}
    if fits(whole_texts):
        return whole_texts
    shown: dict[int, str] = {}
    omits_warning = False
    for index, note in enumerate(notes):
        if omits_warning and not note.warning:
            break
        candidate = shown | {index: _get_first_sentence(note.text)}
        if fits(candidate):
            shown = candidate
        elif note.warning:
            omits_warning = True
    for index in list(shown):
        if fits(shown | {index: whole_texts[index]}):
            shown[index] = whole_texts[index]
    return shown


def wrap_notes(notes: Sequence[Note], width: float) -> list[str]:
    """Return at most two lines: whole notes or their first sentences, and a count of the rest."""
    return _wrap(_compose(notes, _choose_texts(notes, width)), width)


def widen_for_notes(notes: Sequence[Note], width: float) -> float:
    """Return the least width, from `width` up, that shows as many notes as a full page would."""
    widths = [width, *(wider for wider in _WIDER_PAGES if wider > width)]
    return max(widths, key=lambda candidate: len(_choose_texts(notes, candidate)))


def wrap_footer(notes: Sequence[Note], credits: Iterable[str], width: float) -> list[str]:
    """Return the lines of the notes, and under them those of the data credits."""
    sentences = [f"{credit.rstrip('.')}." for credit in credits if credit]
    sentences.append("Made with wavemap.".replace(" ", _NO_BREAK_SPACE))
    credit_lines = [
        line.replace(_NO_BREAK_SPACE, " ") for line in _wrap(" ".join(sentences), width)
    ]
    return [*wrap_notes(notes, width), *credit_lines]


def compute_height(lines: Sequence[str]) -> float:
    """Return the height that a footer needs, with its margin."""
    return 0.1 + _LINE_HEIGHT * len(lines)

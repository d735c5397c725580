"""Advice that is stored with a climate says that following it needs a new fit."""

from wavemap._notes import FIT_PREFIX, Note
from wavemap._planning.inputs import _qualify_stored_advice

REFIT = "That needs a new run of wavemap fit on the record."


def test_advice_in_a_hint_is_qualified_in_the_hint():
    note = Note(f"{FIT_PREFIX}The bins are wide.", code="wide", hint="Use --set width=0.25.")
    qualified = _qualify_stored_advice(note)
    assert (qualified.text, qualified.code) == (note.text, "wide")
    assert qualified.hint == f"{note.hint} {REFIT}"


def test_advice_in_the_text_of_an_earlier_release_is_qualified_in_the_text():
    note = Note(f"{FIT_PREFIX}The bins are wide: give --set width=0.25.")
    assert _qualify_stored_advice(note).text == f"{note.text} {REFIT}"


def test_advice_that_needs_no_new_fit_is_unchanged():
    for note in (
        Note("The bins are wide.", hint="Use --set width=0.25."),
        Note(f"{FIT_PREFIX}No credit is shown.", hint="Use --credit TEXT."),
    ):
        assert _qualify_stored_advice(note) == note

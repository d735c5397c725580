"""How a comparison merges the notes of its cases."""

from wavemap._notes import Note, Routine
from wavemap._workflows.compare.notes import join_flag_warnings, merge_case_notes


def merge(first, second):
    return list(merge_case_notes([first, second], ["a", "b"], ["power_mean", "power_cov"]))


def test_shared_warning_is_given_once_with_its_code_layers_and_hints():
    first = Note("Only 80 % is known.", True, "gaps", ["power_cov"], "Add data.")
    second = Note("Only 70 % is known.", True, "gaps", ["power_mean"], "Use --ice calm.")
    assert merge([first], [second]) == [
        Note(
            'Only 70 to 80 % is known. By case: 80 % for "a"; 70 % for "b".',
            warning=True,
            code="gaps",
            layers=["power_cov", "power_mean", "power_ratio"],
            hint="Add data. Use --ice calm.",
        )
    ]


def test_identical_notes_name_no_case():
    note = Note("The ratio is 1 / 2 here.", warning=True, code="ratio")
    assert merge([note], [note]) == [note]


def test_note_about_the_whole_result_stays_so_when_merged():
    first = Note("Short.", warning=True, code="short", layers=["power_cov"])
    [merged] = merge([first], [Note("Short.", warning=True, code="short")])
    assert merged.layers == ()


def test_notes_with_different_codes_stay_apart():
    merged = merge([Note("Short.", True, "one")], [Note("Short.", True, "two")])
    assert [note.text for note in merged] == ["[a] Short.", "[b] Short."]


def test_minor_flags_stay_routine():
    first, second = (Routine(f"{count} of 90 cells break.", code="breaking") for count in (2, 3))
    assert merge([first], [second]) == [
        Routine('2 to 3 of 90 cells break. By case: 2 for "a"; 3 for "b".', code="breaking")
    ]


def test_warning_about_a_layer_that_is_not_compared_becomes_routine():
    note = Note("Few storms.", warning=True, code="storms", layers=["hs_return"], hint="Add years.")
    expected = Routine("Few storms.", code="storms", layers=["hs_return"], hint="Add years.")
    assert merge([note], [note]) == [expected]


def test_several_flag_warnings_become_one_and_keep_their_codes_as_routine_notes():
    short = Note("The record is short.", warning=True, code="short")
    breaking = Note("[a] 9 cells break.", warning=True, code="breaking")
    steep = Note("[b] 8 cells are steep.", warning=True, code="steep")
    flag_names = {"breaking", "steep"}
    assert join_flag_warnings([short, breaking], flag_names) == [short, breaking]

    *others, joined = join_flag_warnings([short, breaking, steep], flag_names)
    assert others == [short, *(Routine(note.text, code=note.code) for note in (breaking, steep))]
    assert joined.warning
    assert joined.text.endswith(
        "flagged breaking, steep. [a] 9 cells break. [b] 8 cells are steep."
    )

"""Read the codes and hints that are stored with a result's notes."""

from wavemap._notes import read_notes


def list_warning_codes(result):
    return [note.code for note in read_notes(result.attrs) if note.warning]


def get_all_hints(result):
    return "\n".join(note.hint for note in read_notes(result.attrs) if note.hint)


def get_warning_hints(result):
    return "\n".join(note.hint for note in read_notes(result.attrs) if note.warning and note.hint)

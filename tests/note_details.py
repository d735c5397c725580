"""Read the codes and hints that a result stores beside the texts of its notes."""

import json


def list_note_details(result):
    return json.loads(result.attrs.get("wavemap_note_details", "[]"))


def join_warning_hints(result):
    return "\n".join(note["hint"] or "" for note in list_note_details(result) if note["warning"])

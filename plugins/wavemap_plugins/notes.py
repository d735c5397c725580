"""Pass a reader's assumptions and warnings to the core, in an attribute of its Dataset."""

import xarray as xr

from wavemap import Note

_NOTES_ATTRIBUTE = "wavemap_notes"


def add_notes(dataset: xr.Dataset, *notes: Note) -> xr.Dataset:
    """Return the Dataset with these notes after those that it already carries."""
    if not notes:
        return dataset
    earlier = dataset.attrs.get(_NOTES_ATTRIBUTE)
    # A file may have an attribute of the same name, but that cannot hold Notes.
    kept = [note for note in earlier if isinstance(note, Note)] if isinstance(earlier, list) else []
    return dataset.assign_attrs({_NOTES_ATTRIBUTE: [*kept, *notes]})

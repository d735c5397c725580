"""Load a finished result, so that it can be drawn again or compared."""

import contextlib
import tomllib
from collections.abc import Mapping
from typing import Any

import xarray as xr

from .._errors import InputError, make_printable
from .._notes import NOTES_ATTRIBUTE, read_notes, replace_notes
from .._read_errors import explain_failed_read
from .._settings import accept_urls, update_settings_text


def _hide_in_attributes(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Hide credentials in every text. A link in the credit is meant to be published."""
    return {
        name: make_printable(value) if isinstance(value, str) and name != "credit" else value
        for name, value in attributes.items()
    }


def _hide_stored_credentials(result: xr.Dataset) -> xr.Dataset:
    """Remove the passwords and tokens that an earlier version of wavemap stored with the URLs."""
    rewritten = {}
    with contextlib.suppress(KeyError, TypeError, ValueError, AttributeError, RecursionError):
        settings = tomllib.loads(result.attrs["settings"])
        for key in settings.keys() - {"credit"}:
            with contextlib.suppress(InputError):  # They are hidden already.
                accept_urls(settings[key])
        rewritten["settings"] = update_settings_text(result.attrs["settings"], {})
    result.attrs = _hide_in_attributes(result.attrs) | rewritten
    for name, variable in list(result.variables.items()):
        variable.attrs = _hide_in_attributes(variable.attrs)
        if variable.dtype.kind in "OU" and variable.ndim == 1:
            labels = variable.values.tolist()
            hidden = [make_printable(text) if isinstance(text, str) else text for text in labels]
            if hidden != labels:
                result[name] = variable.dims, hidden, variable.attrs
    return result


def load_result(stored: xr.Dataset, origin: str) -> xr.Dataset:
    """Return a decoded copy of the result, in memory and without credentials."""
    try:
        result = xr.decode_cf(stored, decode_timedelta=False).load()
    except (OSError, RuntimeError, MemoryError, InputError) as error:
        raise explain_failed_read(error, origin) from error
    result = result.copy()
    if NOTES_ATTRIBUTE in result.attrs:
        # A list of Note cannot be written to a file, so the reader's notes join the stored ones.
        result.attrs = replace_notes(result.attrs, read_notes(result.attrs))
        del result.attrs[NOTES_ATTRIBUTE]
    return _hide_stored_credentials(result)

"""Open the inputs of a request with its readers."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import _memory
from .._errors import unknown_name_error
from .._io.files import Input, Opener, find_built_in_grid, make_scratch_folder
from .._io.input_dataset import InputDataset, open_input_dataset
from .._io.recognise import Hints
from .._notes import FIT_PREFIX, Note
from .._plugins.data import Context
from .._plugins.reading import Reading
from .._plugins.specs import Method, Reader
from .._plugins.usage_tracking import TRACKED_CONSTANTS, TrackedOptions
from .._settings import DEFAULT_CONSTANTS
from .._vocabulary.quantities import COORDINATE_NAMES, NAMES_WITH_CONVENTION, QUANTITIES
from .request import Request

# These flags change how a record is read or fitted, so they cannot change a stored climate.
_FIT_FLAGS = re.compile(r"--(set|var|ice|wind-height|gamma|te-per-tp|start|end|directions-from)\b")
_REFIT_ADVICE = "That needs a new run of wavemap fit on the record."


def make_opener(request: Request) -> Opener:
    options = TrackedOptions(request.context.options, request.seen)
    reading = Reading(options=options, variables=request.settings.var, scratch=make_scratch_folder)
    registry = request.registry
    return Opener(registry.all(Reader), reading, registry.describe_broken_plugins(), request.seen)


def _make_hints(request: Request, insist: bool) -> Hints:
    """Return what helps to recognise variables, and refuse an unknown name in `--var`."""
    settings = request.settings
    wanted = {name for method in request.registry.all(Method) for name in _list_inputs(method)}
    known = {*wanted, *QUANTITIES, *COORDINATE_NAMES, *NAMES_WITH_CONVENTION}
    for name in settings.var:
        if name not in known:
            raise unknown_name_error("name for --var", name, known)
    # With a buoy, --var may name one of its variables instead.
    return Hints(settings.var, wanted, settings.wind_height, insist and not settings.calibrate)


def open_input(request: Request, inputs: Sequence[Input], *, insist: bool = True) -> InputDataset:
    """Open and recognise some inputs as one dataset.

    If `insist` is false, `--var` may name variables that this dataset lacks.
    """
    built_in_grid = find_built_in_grid(inputs[0]) if len(inputs) == 1 else None
    defaults = built_in_grid.get("settings", {}) if built_in_grid else {}
    hints = _make_hints(request, insist)
    dataset = open_input_dataset(inputs, make_opener(request.with_defaults(defaults)), hints)
    request.paths.extend(dataset.paths)
    _memory.release_freed_memory()

    notes, user_credit = list(dataset.notes), request.settings.credit
    if dataset.uncredited_product and not user_credit:
        text = (
            f"The variable names match {dataset.uncredited_product}, but the input does not say "
            "who produced the data, so no credit is shown."
        )
        notes.append(Note(text, code="no_credit", hint="Use --credit TEXT to add one."))
    if dataset.fit_attributes:
        notes = [_qualify_stored_advice(note) for note in notes]
    return replace(
        dataset,
        notes=notes,
        credit=user_credit or dataset.credit,
        defaults=get_fitted_constants(dataset) | defaults,
    )


def _qualify_stored_advice(note: Note) -> Note:
    """Say that an option which a stored climate's note advises cannot change the stored climate."""
    if not note.text.startswith(FIT_PREFIX):
        return note
    if note.hint and _FIT_FLAGS.search(note.hint):
        return replace(note, hint=f"{note.hint} {_REFIT_ADVICE}")
    if "--set " in note.text:  # Earlier releases stored their advice in the text.
        return replace(note, text=f"{note.text} {_REFIT_ADVICE}")
    return note


def get_fitted_constants(input_dataset: InputDataset) -> dict[str, float]:
    """Return those constants of a stored climate's fit that differ from the defaults."""
    attributes = input_dataset.fit_attributes
    stated = {name: float(attributes[name]) for name in TRACKED_CONSTANTS if name in attributes}
    default_te_per_tp = Context(gamma=stated.get("gamma", 1.0)).te_per("tp")
    defaults = DEFAULT_CONSTANTS | {"te_per_tp": default_te_per_tp}
    return {
        name: value for name, value in stated.items() if not np.isclose(value, defaults[name], 1e-6)
    }


def _list_inputs(method: Method) -> list[str]:
    names = [*method.inputs, *method.optional]
    if method.climate:
        names += [*method.climate.parameters, *method.climate.optional]
    return names

"""Step one, open: the files of a request, through its readers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import _memory
from .._errors import Note, unknown_name_error
from .._io.files import Input, Opener, find_built_in_grid, make_scratch_folder
from .._io.input_dataset import InputDataset, open_input_dataset
from .._io.recognise import Hints
from .._plugins.data import Context, Reading
from .._plugins.specs import Method, Reader
from .._plugins.usage_tracking import TRACKED_CONSTANTS, TrackedOptions
from .._settings import DEFAULT_CONSTANTS
from .._vocabulary.quantities import COORDINATE_NAMES, NAMES_WITH_CONVENTION, QUANTITIES
from .request import Request


def make_opener(request: Request) -> Opener:
    options = TrackedOptions(request.context.options, request.seen)
    reading = Reading(options=options, variables=request.settings.var, scratch=make_scratch_folder)
    return Opener(
        request.registry.all(Reader),
        reading,
        request.registry.describe_broken_plugins(),
        request.seen,
    )


def open_input(request: Request, inputs: Sequence[Input], *, insist: bool = True) -> InputDataset:
    """Without `insist`, `--var` may name variables that it lacks."""
    settings, entry = request.settings, find_built_in_grid(inputs[0]) if len(inputs) == 1 else None
    defaults = (entry or {}).get("settings", {})
    wanted = {name for method in request.registry.all(Method) for name in _input_names(method)}
    for name in settings.var.keys() - (
        known := {*wanted, *QUANTITIES, *COORDINATE_NAMES, *NAMES_WITH_CONVENTION}
    ):
        raise unknown_name_error("name for --var", name, known)
    hints = Hints(settings.var, wanted, settings.wind_height, insist and not settings.calibrate)
    source = open_input_dataset(inputs, make_opener(request.with_defaults(defaults)), hints)
    request.paths.extend(source.paths)
    _memory.release_freed_memory()
    defaults = get_fitted_constants(source) | defaults
    if source.uncredited_product and not settings.credit:
        text = (
            f"The names are those of {source.uncredited_product}, but nothing shows who made the data, so "
            "nobody is credited. Give --credit."
        )
        source = replace(source, notes=[*source.notes, Note(text)])
    if source.fit_attributes:
        source = replace(source, notes=[_qualify_stored_advice(note) for note in source.notes])
    return replace(source, credit=settings.credit or source.credit, defaults=defaults)


def _qualify_stored_advice(note: Note) -> Note:
    """Say that an option which a stored climate's note advises cannot change the stored climate."""
    if "--set " not in note.text or not note.text.startswith("In the fit: "):
        return note
    return replace(note, text=f"{note.text} That needs a new run of wavemap fit on the record.")


def get_fitted_constants(source: InputDataset) -> dict[str, float]:
    """Those that a climate was fitted with, where they are not the defaults."""
    stated = {
        name: float(source.fit_attributes[name])
        for name in TRACKED_CONSTANTS
        if name in source.fit_attributes
    }
    shape = Context(gamma=stated.get("gamma", 1.0))
    defaults = DEFAULT_CONSTANTS | {"te_per_tp": shape.te_per("tp")}
    return {name: v for name, v in stated.items() if not np.isclose(v, defaults[name], 1e-6)}


def _input_names(method: Method) -> list[str]:
    climate = [*method.climate.parameters, *method.climate.optional] if method.climate else []
    return [*method.inputs, *method.optional, *climate]

"""A climate as a record: one that has just been fitted, or the shape of one that will be."""

from dataclasses import replace

import numpy as np

from .._compiled import Array
from .._domain.pipeline import Pipeline
from .._engine.scan import finish_metrics, start_metrics
from .._errors import InputError
from .._plugins.calling import call_plugin
from .._plugins.data import Layer, Layers
from .._plugins.specs import Method
from .._records.file_variable import FileVariable
from .._records.read_plan import ReadPlan
from .._records.record import Record
from .._vocabulary.quantities import QUANTITIES, SEABED_QUANTITIES


def drop_empty_entries(layer: Layer) -> Layer:
    """If it is sparse, without the entries of its second axis that are zero in every cell."""
    if not layer.sparse or layer.along is None:
        return layer
    used = np.flatnonzero((layer.values > 0).reshape(-1, layer.along.size).any(axis=0))
    used = used if used.size else np.zeros(1, int)
    return replace(layer, values=layer.values[..., used], along=layer.along[used])


def _axes_of(layer: Layer) -> dict[str, Array]:
    coords = {} if layer.along is None else layer.along.coords
    return {str(name): coordinate.values for name, coordinate in coords.items()}


def make_climate_record(record: Record, layers: Layers) -> Record:
    """A fit's layers as a record on the same cells, with the seabed of the one that was fitted."""
    fields = {
        name: pieces
        for name, pieces in record.fields.items()
        if name in SEABED_QUANTITIES and record.is_static(name)
    }
    for name, layer in layers.items():
        if isinstance(layer, Layer) and layer.values.dtype.kind == "f":
            layer = drop_empty_entries(layer)
            dims = () if layer.along is None else tuple(map(str, layer.along.dims))
            piece = FileVariable.from_array(
                "The fit", layer.values, extra_dims=dims, axes=_axes_of(layer)
            )
            fields[name] = (piece,)
    if "source_depth" not in record.fields:
        fields.pop("source_depth", None)
    elif "source_depth" not in layers and "depth" in fields:
        fields["source_depth"] = fields["depth"]
    return replace(record, fields=fields, from_sites=False)


def list_parameters(record: Record, method: Method) -> list[str]:
    assert method.climate is not None
    optional = [name for name in method.climate.optional if name in record.fields]
    return [*method.climate.parameters, *optional]


def make_placeholder_climate(method: Method, fit: Pipeline, record: Record) -> Record:
    """One cell with the variables that the fit will give: as declared, or else as for no data."""
    climate, record = method.climate, record.select_cell(0)
    assert climate is not None
    if climate.gives is None:
        one = fit.subset(np.zeros(1, int))
        layers: Layers = {}
        for metric_layers in finish_metrics(one, start_metrics(one, 1)):
            layers |= metric_layers
    else:
        along = call_plugin(method, climate.along, fit.context) if climate.along else None
        values = np.ones(1 if along is None else (1, along.size))
        layers = {name: Layer(values, "", "", along) for name in climate.parameters}
        layers |= {name: Layer(np.ones(1), "", "") for name in fit.seabed}
    shaped: Layers = {
        name: replace(layer, values=np.ones(record.grid.shape + layer.values.shape[1:]))
        for name, layer in layers.items()
        if isinstance(layer, Layer)
    }
    return make_climate_record(record, shaped)


def check_parameters(feed: ReadPlan, pipeline: Pipeline, label: str) -> None:
    """Refuse a stored climate whose values no sea has."""
    grid = feed.record.grid
    everywhere = (slice(None),) * len(grid.shape)
    for name in (name for name in pipeline.inputs if name in QUANTITIES):
        known = QUANTITIES[name]
        values = feed.record.fields[name][0].read(None, everywhere).decode()[0]
        values = values.reshape(len(values), -1)
        for cell, entry in np.argwhere((values < known.low) | (values > known.high))[:1]:
            least = "positive and" if 0 < known.low < 0.01 else f"at least {known.low:g} and"
            raise InputError(
                f"{label}: {name} is {values[cell, entry]:g} at {grid.label(cell)}, but "
                f"{known.label} must be {least} at most {known.high:g}. Correct it, or leave it "
                "blank."
            )

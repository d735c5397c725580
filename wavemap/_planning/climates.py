"""Turn the layers of a fit into a record, so that a fitted climate is read like a stored one."""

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
    """Remove from a sparse layer the entries of its second axis that are zero in every cell."""
    if not layer.sparse or layer.along is None:
        return layer
    used = np.flatnonzero((layer.values > 0).reshape(-1, layer.along.size).any(axis=0))
    if not used.size:
        used = np.zeros(1, int)
    return replace(layer, values=layer.values[..., used], along=layer.along[used])


def _convert_to_variable(layer: Layer) -> FileVariable:
    layer = drop_empty_entries(layer)
    dims: tuple[str, ...] = ()
    axes: dict[str, Array] = {}
    if layer.along is not None:
        dims = tuple(map(str, layer.along.dims))
        axes = {str(name): coordinate.values for name, coordinate in layer.along.coords.items()}
    return FileVariable.from_array("The fit", layer.values, extra_dims=dims, axes=axes)


def make_climate_record(record: Record, layers: Layers) -> Record:
    """Return a fit's layers as a record, with the cells and depths of the fitted record."""
    fields = {
        name: variables
        for name, variables in record.fields.items()
        if name in SEABED_QUANTITIES and record.is_static(name)
    }
    for name, layer in layers.items():
        if isinstance(layer, Layer) and layer.values.dtype.kind == "f":
            fields[name] = (_convert_to_variable(layer),)
    if "source_depth" not in record.fields:
        fields.pop("source_depth", None)
    elif "source_depth" not in layers and "depth" in fields:
        # No --depth was given, so the fit's mean depth is the depth that the waves are at.
        fields["source_depth"] = fields["depth"]
    return replace(record, fields=fields, from_sites=False)


def list_parameters(record: Record, method: Method) -> list[str]:
    """List the parameters of a method's climate, with the optional ones that the record has."""
    assert method.climate is not None
    optional = [name for name in method.climate.optional if name in record.fields]
    return [*method.climate.parameters, *optional]


def make_placeholder_climate(method: Method, fit: Pipeline, record: Record) -> Record:
    """Return one cell with the variables that a fit will give, for planning before it has run."""
    climate, record = method.climate, record.select_cell(0)
    assert climate is not None
    layers: Layers = {}
    if climate.gives is None:
        # The plugin declares nothing, so its fit is finished with no data to see its layers.
        one_cell = fit.subset(np.zeros(1, int))
        for metric_layers in finish_metrics(one_cell, start_metrics(one_cell, 1)):
            layers |= metric_layers
    else:
        along = call_plugin(method, climate.along, fit.context) if climate.along else None
        values = np.ones(1 if along is None else (1, along.size))
        layers |= {name: Layer(values, "", "", along) for name in climate.parameters}
        layers |= {name: Layer(np.ones(1), "", "") for name in fit.seabed}
    on_grid: Layers = {
        name: replace(layer, values=np.ones(record.grid.shape + layer.values.shape[1:]))
        for name, layer in layers.items()
        if isinstance(layer, Layer)
    }
    return make_climate_record(record, on_grid)


def check_parameters(read_plan: ReadPlan, pipeline: Pipeline, label: str) -> None:
    """Refuse a stored climate whose parameters are physically impossible."""
    grid = read_plan.record.grid
    everywhere = (slice(None),) * len(grid.shape)
    for name in pipeline.inputs:
        if name not in QUANTITIES:
            continue
        quantity = QUANTITIES[name]
        values = read_plan.record.fields[name][0].read(None, everywhere).decode()[0]
        values = values.reshape(len(values), -1)
        impossible = np.argwhere((values < quantity.low) | (values > quantity.high))
        if not impossible.size:
            continue
        cell, entry = impossible[0]
        lower_limit = "positive" if 0 < quantity.low < 0.01 else f"at least {quantity.low:g}"
        raise InputError(
            f"{label}: {name} is {values[cell, entry]:g} at {grid.label(cell)}, but "
            f"{quantity.label} must be {lower_limit} and at most {quantity.high:g}. Correct the "
            "value, or leave it blank."
        )

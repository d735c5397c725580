"""Turn one recognised variable into a field in wavemap's units, with a note of each decision.

Error messages here continue a sentence that starts with the file's name.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._compiled import Array
from .._errors import InputError
from .._notes import Note, Routine
from .._records.file_variable import Decoding, FileVariable
from .._records.times import MISSING_TIME
from .._vocabulary.quantities import CONVENTIONS, HAS_TIME, QUANTITIES, describes_climate, get_title
from .._vocabulary.vocabulary import Meaning
from . import cf_attributes, plausibility, winds
from .axes import Dims, get_dims, get_standard_name, is_numeric, read_coordinate
from .quality import apply_quality_flags
from .spatial_coordinates import SpatialCoordinates
from .spectral import find_spectral_bins
from .spreading import add_directional_spreading
from .time_axes import TimeAxis, refuse_monthly_means
from .unit_conversion import convert_units
from .variable import Field, OpenFile, OtherQuantityError, Rank, Variable

# Along these dimensions a wave variable has a value at only one index, as for ERA5's `expver`.
_SPARSE_DIMS = r"expver|depth|z"


def interpret_variable(
    file: OpenFile, name: str, meaning: Meaning, spread_spectrum: bool = False
) -> Field:
    """Return a variable as a field of the quantity that `meaning` gives.

    With `spread_spectrum`, a 1-D spectrum is made 2-D from the directional moments of its bands.
    OtherQuantityError is raised if the variable proves not to be this quantity.
    """
    data = file.dataset.variables[name]
    cf_attributes.raise_reader_fault(name, data)
    variable = Variable(file, name, meaning, data, Decoding.from_variable(data, meaning.missing))
    refuse_monthly_means(data)
    time_axis = file.find_time_axis(data)
    time_dims = time_axis.dims if time_axis else ()
    if meaning.quantity == "depth":
        _refuse_vertical_coordinate(variable, time_dims)
    coordinates = file.find_coordinates(data, time_dims)

    cf_attributes.check_cell_methods(variable, time_dims)
    cf_attributes.apply_valid_range(variable)
    cf_attributes.apply_scale_variable(variable)
    apply_quality_flags(variable)
    if meaning.quantity == "spectrum":
        spectral_dims = set(get_dims(data)) - {*time_dims, *coordinates.dims}
        _interpret_spectrum(variable, spectral_dims, spread_spectrum)
    elif meaning.quantity in ("direction", "wind_direction"):
        plausibility.mask_direction_code(variable)
        convert_units(variable)
        cf_attributes.rotate_to_true_north(variable, coordinates)
        cf_attributes.warn_of_magnetic_north(variable, name, data)
    elif meaning.quantity in QUANTITIES:
        convert_units(variable)
    _resolve_other_dims(variable, (*time_dims, *coordinates.dims, *variable.extra_dims))

    height_mismatch = 0.0
    if variable.is_wind_speed:
        height_mismatch = winds.convert_to_10m(variable)
    elif meaning.quantity == "wind_direction":
        height = winds.find_stated_height(variable) or 10
        height_mismatch = abs(float(np.log(height / 10)))
    quantity = winds.find_grid_component(variable, coordinates) or meaning.quantity

    file_variables = _make_file_variables(variable, coordinates, time_axis, height_mismatch)
    has_times = file_variables[0].times is not None
    stated_convention = cf_attributes.find_convention(name, data, meaning)
    return Field(
        quantity,
        name,
        coordinates,
        file_variables,
        calendar=time_axis.calendar if time_axis and has_times else None,
        rank=Rank(height_mismatch, meaning.rank),
        has_known_convention=not meaning.is_guess or bool(stated_convention),
    )


def _refuse_vertical_coordinate(variable: Variable, time_dims: Dims) -> None:
    """Reject a variable called "depth" that is a sensor's level, and not the water depth."""
    if not variable.meaning.is_guess:
        return
    data = variable.data
    is_vertical = get_standard_name(data) == "depth" or "positive" in data.attrs
    has_no_spatial_dims = set(data.dims) <= set(time_dims)
    if data.attrs.get("axis") == "Z" or (is_vertical and has_no_spatial_dims):
        raise OtherQuantityError


def _interpret_spectrum(variable: Variable, spectral_dims: set[str], spread_spectrum: bool) -> None:
    bins = find_spectral_bins(variable, spectral_dims)
    if spread_spectrum and len(bins.dims) == 1:
        bins = add_directional_spreading(variable, bins)
    variable.extra_dims = bins.dims
    variable.axes = bins.axes
    variable.decoding = bins.decode_to_variance(variable.decoding)
    variable.remarks.append(bins.description)


def _resolve_other_dims(variable: Variable, known_dims: Dims) -> None:
    """Remove or keep each dimension that is not one of time, space or a spectrum."""
    variables = variable.file.dataset.variables
    definition = QUANTITIES.get(variable.meaning.quantity)
    for dim in get_dims(variable.data):
        if dim in known_dims:
            continue
        size = variable.data.sizes[dim]
        is_height = re.fullmatch(winds.HEIGHT_NAMES, dim.lower()) and dim in variables
        if variable.is_wind_speed and is_height:
            winds.select_level_nearest_10m(variable, dim)
        elif size == 1 and not _has_matching_axis(variable, dim):
            variable.data = variable.data[{dim: 0}]
        elif definition is None:
            _keep_plugin_dim(variable, dim)
        elif definition.along and not variable.extra_dims:
            _keep_sector_dim(variable, dim, definition.along)
        elif re.fullmatch(_SPARSE_DIMS, dim.lower()):
            _collapse_sparse_dim(variable, dim)
        else:
            raise InputError(
                f"has {variable.name} along the dimension {dim} (size {size}), which is neither "
                "time nor a position on the Earth. Add latitudes and longitudes for that "
                "dimension, or select one entry along it first."
            )


def _has_matching_axis(variable: Variable, dim: str) -> bool:
    """Return whether a plugin's input has a coordinate with the same prefix along `dim`.

    For example, `scatter_probability` needs `scatter_hs` even if the table has only one bin.
    """
    if variable.meaning.quantity in QUANTITIES:
        return False
    prefix = variable.name.partition("_")[0] + "_"
    return any(
        str(name).startswith(prefix) and axis.dims == (dim,)
        for name, axis in variable.file.dataset.coords.items()
    )


def _keep_plugin_dim(variable: Variable, dim: str) -> None:
    """Keep a dimension of a plugin's input, with every numeric coordinate along it."""
    variable.extra_dims += (dim,)
    for name, axis in variable.file.dataset.variables.items():
        if axis.dims == (dim,) and is_numeric(axis):
            variable.axes[str(name)] = np.asarray(axis.values)


def _keep_sector_dim(variable: Variable, dim: str, axis_name: str) -> None:
    """Keep the directional sectors of a wind climate, in the nautical convention."""
    variable.extra_dims = (dim,)
    sectors = variable.file.dataset.variables.get(dim)
    if sectors is not None:
        convention = cf_attributes.find_convention(dim, sectors, variable.meaning) or "from"
        scale, offset = CONVENTIONS[convention]
        variable.axes = {axis_name: scale * read_coordinate(sectors) + offset}


def _take_first_valid(values: Array, postprocess: Callable[[Array], Array] | None) -> Array:
    """Reduce the last axis to its first finite value, and then apply any earlier postprocessing."""
    first_index = np.isfinite(values).argmax(axis=-1)[..., np.newaxis]
    values = np.take_along_axis(values, first_index, axis=-1)[..., 0]
    return np.asarray(postprocess(values)) if postprocess else values


def _collapse_sparse_dim(variable: Variable, dim: str) -> None:
    variable.height = variable.height or winds.find_anemometer_height(variable, dim)
    variable.extra_dims += (dim,)
    postprocess = partial(_take_first_valid, postprocess=variable.decoding.postprocess)
    variable.decoding = replace(variable.decoding, postprocess=postprocess)
    variable.remarks.append(f"The first valid value along the dimension {dim} is used.")


def _make_notes(variable: Variable) -> tuple[Note, ...]:
    """Return the note that says how the variable was interpreted, and its warnings."""
    meaning = variable.meaning
    # A climate parameter that is read under its own name, and is not converted, needs no note.
    is_exact_parameter = variable.name == meaning.quantity and describes_climate(meaning.quantity)
    stored_scale = Decoding.from_variable(variable.data).scale
    if is_exact_parameter and variable.decoding.scale == stored_scale:
        return tuple(variable.warnings)
    identity = f"{get_title(meaning.quantity)}: variable {variable.name} ({meaning.evidence})."
    text = " ".join(filter(None, [identity, meaning.remark, *variable.remarks]))
    note_type = Routine if variable.is_routine and not meaning.remark else Note
    return (note_type(text, hint=meaning.hint or None), *variable.warnings)


def _make_file_variables(
    variable: Variable, coordinates: SpatialCoordinates, time_axis: TimeAxis | None, rank: float
) -> tuple[FileVariable, ...]:
    """Attach the times to a variable. There is one result for each forecast run."""
    quantity = variable.meaning.quantity
    timeless = FileVariable(
        variable.file.origin,
        variable.data,
        coordinates.dims,
        coordinates.index,
        extra_dims=variable.extra_dims,
        axes=variable.axes,
        decoding=variable.decoding,
        rank=rank,
        name=variable.name,
        helper_names=tuple(variable.helper_names),
        notes=_make_notes(variable),
    )
    may_be_static = describes_climate(quantity) or quantity == "depth"
    if time_axis is None:
        if may_be_static or QUANTITIES[quantity].varies_slowly:
            return (timeless,)
        return (replace(timeless, times=np.zeros(1, dtype=np.int64)),)
    if may_be_static and time_axis.seconds.size == 1:
        return (replace(timeless, variable=variable.data[dict.fromkeys(time_axis.dims, 0)]),)
    if quantity in QUANTITIES and QUANTITIES[quantity].is_climate_parameter:
        raise InputError(
            f"has {variable.name} at several times, but a parameter of a climate must have one "
            "value for each place. Select one time first."
        )
    if not time_axis.dims:
        return (replace(timeless, times=time_axis.seconds.reshape(1)),)
    return tuple(_split_forecast_runs(timeless, time_axis, variable.file))


def _split_forecast_runs(
    timeless: FileVariable, time_axis: TimeAxis, file: OpenFile
) -> Iterator[FileVariable]:
    """Yield each run with its times. A variable with one time dimension is a single run."""
    *run_dims, time_dim = time_axis.dims
    has_time = file.dataset.variables.get(HAS_TIME.format(timeless.name))
    for run in np.ndindex(time_axis.seconds.shape[:-1]):
        data = timeless.variable
        if run_dims:
            data = data[dict(zip(run_dims, run, strict=True))]
        # A forecast step may have been added to the code for a missing time.
        is_missing = time_axis.seconds[run] < MISSING_TIME // 2
        if has_time is not None and has_time.dims == (time_dim,):
            is_missing |= has_time.values == 0
        seconds = np.where(is_missing, MISSING_TIME, time_axis.seconds[run])
        yield replace(timeless, variable=data, time_dim=time_dim, times=seconds)

"""Turn the layers that a plan computed into a CF Dataset, with the notes that go with it."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from .._compiled import Array
from .._engine.core_statistics import NEVER_BLANKED
from .._engine.seasonal_weighting import IMBALANCE, UNEVENNESS, WEIGHTED_MEAN_LAYER
from .._errors import InputError, PluginError
from .._file_names import escape_stray_bytes
from .._geography.grid import Grid
from .._geography.shore import LAND_LAYER_ATTRIBUTE
from .._notes import Note, format_with_hint
from .._planning.climates import drop_empty_entries
from .._planning.passes import Outcome
from .._planning.plan import Plan
from .._plugins.calling import collect_from_plugin
from .._plugins.data import Flag, Layer, Layers
from .._plugins.specs import Metric
from .._records.times import YEAR
from .._results.flag_counts import make_flag_notes
from .._results.flags import FLAG_LAYERS
from .._results.roles import (
    ANGLE,
    PERCENT,
    ROLE,
    ROLES,
    SUBJECT,
    copy_credit_to_layers,
    get_main_layer,
)
from .._results.wording import format_percent

# The layer of the seasonally weighted mean, in which each month counts by its length.
BALANCED_MEAN = "power_mean_balanced"

# Nearer to the equator than this, sea ice is too rare to suggest as the cause of gaps.
_LOWEST_ICE_LATITUDE = 40
# Below this coverage, a lost winter month can change the mean by 10 %.
_MIN_COVERAGE = 0.9
# This is just over what a leap year adds to February's share of the time.
_MAX_IMBALANCE = 0.03
# A shorter record gets a separate warning, and none for its missing months.
_NEARLY_A_YEAR = 0.9 * YEAR
# In kW/m. This is fifty times the power of the highest seas ever measured.
_MAX_MEAN_POWER = 100_000
_CF_ATTRIBUTES = {
    "hs_mean": {"standard_name": "sea_surface_wave_significant_height"},
    "depth": {"standard_name": "sea_floor_depth_below_sea_surface"},
}


def _get_values(layer: Layer | Flag) -> Array:
    return layer.values if isinstance(layer, Layer) else layer.cells


def _find_blanked_cells(layers: Layers) -> Array:
    """Return whether each cell has a flag that hides its power."""
    masks = [flag.cells for flag in layers.values() if isinstance(flag, Flag) and flag.blank]
    return np.asarray(np.any(masks, axis=0))


def _find_and_check_wet_cells(outcome: Outcome) -> Array:
    """Return whether each cell has data. Refuse a result that has none, or an impossible mean."""
    layers, plan = outcome.layers, outcome.plan
    label = plan.input_dataset.label
    mean = _get_values(layers[get_main_layer(layers)])
    is_wet = _get_values(layers["sample_count"]) > 0
    is_selected = plan.pipeline.domain.get_mask(plan.record)
    if is_selected is not None:
        is_wet &= is_selected.reshape(is_wet.shape)

    is_impossible = is_wet & (mean > _MAX_MEAN_POWER) & ~_find_blanked_cells(layers)
    if plan.read_plan.times is None and is_impossible.any():
        raise InputError(
            f"{label} gives a mean power above {_MAX_MEAN_POWER:,} kW/m in {is_impossible.sum():,} "
            "of its cells, which is physically impossible. Check its values, units and signs."
        )
    if np.any(is_wet & ((mean < 0) | np.isinf(mean))):
        names = " with ".join(plugin.name for plugin in plan.plugins[:2])
        raise PluginError(f"{names} gave a negative or infinite mean power.")
    if not is_wet.any():
        causes = "".join(f" {format_with_hint(note)}" for note in outcome.notes)
        raise InputError(
            f"{label} has no valid sea state in any of the selected cells "
            f"({plan.grid.describe()}).{causes}"
        )
    return np.asarray(is_wet)


def _exclude_blank_cells(layers: Layers, is_wet: Array) -> Array:
    mean = _get_values(layers[get_main_layer(layers)])
    return np.asarray(is_wet & ~_find_blanked_cells(layers) & ~np.isnan(mean))


def find_shown_cells(outcome: Outcome) -> Array:
    """Return whether the result shows the power of each cell."""
    return _exclude_blank_cells(outcome.layers, _find_and_check_wet_cells(outcome))


def _make_variable(grid: Grid, name: str, layer: Layer, is_shown: Array) -> xr.DataArray:
    values, along = layer.values, layer.along
    extra_dim_count = 0 if along is None else 1
    if values.ndim != len(grid.shape) + extra_dim_count:
        raise PluginError(
            f"The values of the layer {name} have the wrong number of axes. They must be of shape "
            "(cell,), or of shape (cell, n) if the layer has `along`."
        )
    if layer.role not in ROLES:
        raise PluginError(f"The layer {name} has a role that is not one of {', '.join(ROLES)}.")
    if not is_shown.all():
        if values.dtype.kind != "f":
            values = values.astype(float)
        values[~is_shown] = np.nan
    attributes = {
        "long_name": layer.long_name,
        "units": layer.units,
        **_CF_ATTRIBUTES.get(name, {}),
        ROLE: layer.role,
    }
    if layer.angle is not None:
        attributes[ANGLE] = str(layer.angle).lower()
    if layer.percent:
        attributes[PERCENT] = "true"
    if along is None:
        return xr.DataArray(values, dims=grid.dims, attrs=attributes)

    layer = drop_empty_entries(replace(layer, values=values))
    assert layer.along is not None
    coords = layer.along.coords or {along.dims[0]: layer.along.variable}
    dims = (*along.dims, *grid.dims)
    return xr.DataArray(np.moveaxis(layer.values, -1, 0), coords, dims, attrs=attributes)


def _make_flag_variable(
    grid: Grid, name: str, flags: Mapping[str, Flag], is_wet: Array
) -> xr.DataArray:
    """Pack flags into one CF variable, with a bit for each."""
    masks = 2 ** np.arange(len(flags), dtype=np.int32)
    values = sum(
        mask * (flag.cells & is_wet) for mask, flag in zip(masks, flags.values(), strict=True)
    )
    layers_by_flag = {
        meaning: flag.layers for meaning, flag in flags.items() if flag.layers and not flag.blank
    }
    attributes = {
        "long_name": f"quality flags: {name.removesuffix('_flag').replace('_', ' ')}",
        "flag_masks": masks,
        "flag_meanings": " ".join(flags),
        "comment": "; ".join(f"{meaning}: {flag.reason}" for meaning, flag in flags.items()),
        FLAG_LAYERS: json.dumps(layers_by_flag),
    }
    return xr.DataArray(np.asarray(values, dtype=np.int32), dims=grid.dims, attrs=attributes)


def _make_ascending_index(axis: Array) -> Array | slice:
    """Return the index that sorts an axis. It is a slice if possible, which copies nothing."""
    steps = np.diff(axis)
    if np.all(steps > 0):
        return slice(None, None, 1)
    if np.all(steps < 0):
        return slice(None, None, -1)
    return np.argsort(axis)


def add_spatial_coordinates(
    dataset: xr.Dataset, grid: Grid, *, as_site: bool = False
) -> xr.Dataset:
    """Add the grid's coordinates, with latitude and longitude ascending.

    With `as_site`, a grid of one cell gets a `site` dimension in place of its two axes.
    """
    if as_site and len(grid.dims) == 2:
        site = dataset.isel({grid.dims[0]: 0}).rename({grid.dims[1]: "site"})
        return site.assign_coords(Grid.from_points(*grid.points()).coords())
    dataset = dataset.assign_coords(grid.coords())
    if grid.kind != "regular":
        return dataset
    return dataset.isel(lat=_make_ascending_index(grid.lat), lon=_make_ascending_index(grid.lon))


def _format_cell_count(is_affected: Array) -> str:
    """Return text such as " in 3 of 40 cells", or nothing if there is only one cell."""
    if is_affected.size == 1:
        return ""
    return f" in {is_affected.sum():,} of {is_affected.size:,} cells"


def _warn_of_uneven_months(
    imbalance: Array, is_biased: Array, lacks_month: Array
) -> Iterator[Note]:
    if is_biased.any():
        biases = imbalance[is_biased]
        worst = biases[np.argmax(np.abs(biases))]
        up_to = "up to " if biases.size > 1 else ""
        side = "above" if worst > 0 else "below"
        yield Note(
            f"The seasons are unevenly sampled{_format_cell_count(is_biased)}, so the mean power "
            f"is {up_to}{format_percent(abs(worst))} {side} the seasonally weighted mean, in "
            "which each month counts by its length.",
            warning=True,
            code="uneven_months",
            # A comparison and a fitted climate inherit this note, but not the layer.
            hint="When wavemap map uses the record directly, it stores that mean as "
            "power_mean_balanced.",
        )
    if lacks_month.any():
        yield Note(
            f"At least one calendar month has no data{_format_cell_count(lacks_month)}, so the "
            "mean power does not represent the whole year. No seasonally weighted mean can be "
            "computed there.",
            warning=True,
            code="missing_month",
        )


def _review_seasonal_weighting(
    layers: Layers, is_wet: Array, record_seconds: float
) -> tuple[Layers, list[Note]]:
    """Keep the seasonally weighted mean only if the months are unevenly sampled, and warn."""
    if IMBALANCE not in layers:
        return layers, []
    layers = dict(layers)
    unevenness = _get_values(layers.pop(UNEVENNESS))[is_wet]
    imbalance = _get_values(layers.pop(IMBALANCE))[is_wet]
    is_biased = np.abs(imbalance) > _MAX_IMBALANCE
    lacks_month = np.isnan(imbalance) & (record_seconds > _NEARLY_A_YEAR)
    is_uneven = (unevenness > _MAX_IMBALANCE) & np.isfinite(imbalance)
    if not np.any(is_biased | lacks_month | is_uneven):
        layers.pop(WEIGHTED_MEAN_LAYER, None)
    elif WEIGHTED_MEAN_LAYER in layers and BALANCED_MEAN in layers:
        del layers[WEIGHTED_MEAN_LAYER]
        return layers, [Note(f"The layer {BALANCED_MEAN} comes from a plugin, not from wavemap.")]
    layers = {
        BALANCED_MEAN if name == WEIGHTED_MEAN_LAYER else name: layer
        for name, layer in layers.items()
    }
    return layers, list(_warn_of_uneven_months(imbalance, is_biased, lacks_month))


def _get_flags_in_order(layers: Layers) -> dict[str, Flag]:
    """Return the flags in the order of their bits, in which `no_depth` is last."""
    flags = {name: flag for name, flag in layers.items() if isinstance(flag, Flag)}
    if "no_depth" in flags:
        flags["no_depth"] = flags.pop("no_depth")
    return flags


def _finish_coverage(layers: Layers, plan: Plan) -> Layers:
    """Turn the coverage from seconds into a fraction. A climate has no coverage and no counts."""
    if plan.read_plan.times is None:
        dropped = ("sample_count", "coverage")
        return {name: layer for name, layer in layers.items() if name not in dropped}
    fraction = np.minimum(_get_values(layers["coverage"]) / plan.read_plan.span, 1)
    coverage = Layer(fraction, "1", "data coverage", role="diagnostic", percent=True)
    return layers | {"coverage": coverage}


def _assemble_layers(plan: Plan, layers: Layers, is_wet: Array) -> tuple[xr.Dataset, list[Note]]:
    grid = plan.grid
    is_shown = _exclude_blank_cells(layers, is_wet)
    layers, notes = _review_seasonal_weighting(layers, is_wet, plan.read_plan.span)
    flags = _get_flags_in_order(layers)

    variables = {}
    for name, layer in _finish_coverage(layers, plan).items():
        if isinstance(layer, Layer):
            mask = is_wet if name in NEVER_BLANKED else is_shown
            variables[name] = _make_variable(grid, name, layer, mask)

    flags_by_variable: dict[str, dict[str, Flag]] = defaultdict(dict)
    for name, flag in flags.items():
        flags_by_variable[flag.layer][name] = flag
    for name in sorted(variables.keys() & flags_by_variable.keys()):
        text = f"A plugin's layer {name} is left out, because the quality flags use that name."
        notes.append(Note(text, warning=True, code="layer_name_taken"))
    for name, variable_flags in flags_by_variable.items():
        variables[name] = _make_flag_variable(grid, name, variable_flags, is_wet)

    attributes = {LAND_LAYER_ATTRIBUTE: "hs_mean"} if plan.pipeline.domain.is_nested else {}
    dataset = xr.Dataset(variables, attrs=attributes)
    as_site = plan.request.settings.at is not None
    return add_spatial_coordinates(dataset, grid, as_site=as_site), notes


def _warn_of_low_coverage(result: xr.Dataset) -> Iterator[Note]:
    if "coverage" not in result:
        return
    coverage = result["coverage"].values
    low_count = np.count_nonzero(coverage < _MIN_COVERAGE)
    if not low_count:
        return
    lowest = format_percent(np.nanmin(coverage))
    lat, _ = Grid.from_result(result).points()
    is_ice_free = (np.abs(lat[coverage.ravel() < _MIN_COVERAGE]) < _LOWEST_ICE_LATITUDE).all()
    text = f"The data cover only {lowest} of the period."
    if coverage.size > 1:
        text = (
            f"In {low_count:,} of {np.isfinite(coverage).sum():,} cells, the data cover less than "
            f"{100 * _MIN_COVERAGE:.0f} % of the period, and as little as {lowest}."
        )
    yield Note(
        f"{text} The statistics describe only the times that have data.",
        warning=True,
        code="low_coverage",
        hint=None
        if is_ice_free
        else "If the gaps are due to sea ice, --ice calm counts them as calm.",
    )


def restore_metric_layers(metric: Metric, outcome: Outcome, result: xr.Dataset) -> xr.Dataset:
    """Return the result for a metric to read, with its layers that a user's plugin replaced."""
    if metric.name not in outcome.overridden_layers:
        return result
    layers = outcome.layers | outcome.overridden_layers[metric.name]
    restored, _ = _assemble_layers(outcome.plan, layers, _find_and_check_wet_cells(outcome))
    return restored


def _collect_reviews(outcome: Outcome, result: xr.Dataset) -> list[Note]:
    """Call each metric's `review` hook, starting with those of the fit."""
    plan = outcome.plan
    notes: list[Note] = []
    for pipeline in (plan.pipeline.fit, plan.pipeline):
        if pipeline is None:
            continue
        tracked = pipeline.track_usage(plan.request.seen)
        for metric in tracked.metrics:
            dataset = restore_metric_layers(metric, outcome, result)
            context = tracked.get_context(metric)
            notes += collect_from_plugin(metric, metric.review, dataset, context)
    return notes


def build_dataset(outcome: Outcome) -> tuple[xr.Dataset, list[Note]]:
    """Return the layers as a Dataset, and the notes on their values."""
    plan = outcome.plan
    result, layer_notes = _assemble_layers(plan, outcome.layers, _find_and_check_wet_cells(outcome))
    requested_metrics = {metric.name for metric in plan.metrics}
    for name, metric_name in outcome.metric_of_layer.items():
        if name in result.data_vars and metric_name in requested_metrics:
            result.variables[name].attrs[SUBJECT] = metric_name
    result = copy_credit_to_layers(result, escape_stray_bytes(plan.input_dataset.credit))
    reviews = _collect_reviews(outcome, result)
    return result, [
        *_warn_of_low_coverage(result),
        *layer_notes,
        *make_flag_notes(result),
        *reviews,
    ]


def list_plan_notes(plan: Plan, choice_notes: Sequence[Note] = ()) -> list[Note]:
    """Return the notes that are known before a plan runs.

    `choice_notes` say why the plan's method was chosen.
    """
    input_dataset = plan.input_dataset
    input_notes = [*input_dataset.notes, *input_dataset.problems]
    return [*input_notes, *choice_notes, *plan.notes, *plan.read_plan.review()]


def build_dataset_and_notes(
    outcome: Outcome, choice_notes: Sequence[Note] = ()
) -> tuple[xr.Dataset, list[Note]]:
    """Return the layers as a Dataset, and all notes: on the input, the run and the values."""
    result, value_notes = build_dataset(outcome)
    return result, [*list_plan_notes(outcome.plan, choice_notes), *outcome.notes, *value_notes]

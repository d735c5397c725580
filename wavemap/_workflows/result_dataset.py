"""From a plan's layers to a CF Dataset, and what there is to say about them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from .._compiled import Array
from .._engine.core_statistics import NEVER_BLANKED
from .._engine.seasonal_weighting import BALANCED, IMBALANCE, UNEVENNESS
from .._errors import InputError, Note, PluginError
from .._geography.grid import Grid
from .._geography.shore import LAND_LAYER_ATTRIBUTE
from .._planning.climates import drop_empty_entries
from .._planning.passes import Outcome
from .._planning.plan import Plan
from .._plugins.calling import collect_from_plugin
from .._plugins.data import Flag, Layer, Layers
from .._plugins.specs import Metric
from .._records.times import YEAR
from .._results.roles import ANGLE, ROLE, ROLES, SUBJECT, get_main_layer

BALANCED_MEAN = "power_mean_balanced"

_GAPPY = 0.9
"""Under this coverage a lost winter month can move the mean by a tenth."""
_UNEVEN = 0.03
"""Just over what a leap year adds to February's share."""
_NEARLY_A_YEAR = 0.9 * YEAR
"""A shorter record has a warning of its own."""
_MOST_MEAN_POWER = 100_000
"""In kW/m, which is fifty times that of the highest seas ever measured."""
_CF_ATTRIBUTES = {
    "hs_mean": {"standard_name": "sea_surface_wave_significant_height"},
    "depth": {"standard_name": "sea_floor_depth_below_sea_surface"},
}


def _array(layer: Layer | Flag) -> Array:
    return layer.values if isinstance(layer, Layer) else layer.cells


def _blanked(layers: Layers) -> Array:
    flags = [flag.cells for flag in layers.values() if isinstance(flag, Flag) and flag.blank]
    return np.asarray(np.any(flags, axis=0))


def _wet_cells(outcome: Outcome) -> Array:
    layers, plan = outcome.layers, outcome.plan
    mean = _array(layers[get_main_layer(layers)])
    wet = _array(layers["sample_count"]) > 0
    if (keep := plan.pipeline.domain.get_mask(plan.record)) is not None:
        wet &= keep.reshape(wet.shape)
    absurd = wet & (mean > _MOST_MEAN_POWER) & ~_blanked(layers)
    if plan.read_plan.times is None and absurd.any():
        raise InputError(
            f"{plan.input_dataset.label} gives a mean power above {_MOST_MEAN_POWER:,} kW/m in "
            f"{absurd.sum():,} of its cells, which no sea has. Check its values and their signs."
        )
    if np.any(wet & ((mean < 0) | np.isinf(mean))):
        names = " with ".join(plugin.name for plugin in plan.plugins[:2])
        raise PluginError(f"{names} gave a negative or infinite mean power.")
    if not wet.any():
        lost = "".join(f" {note.text}" for note in outcome.notes)
        raise InputError(
            f"{plan.input_dataset.label} has no sea here: no cell of {plan.grid.describe()} "
            f"has a valid sea state.{lost}"
        )
    return np.asarray(wet)


def shown_cells(outcome: Outcome) -> Array:
    """Those whose power is in the result."""
    return _shown(outcome.layers, _wet_cells(outcome))


def _shown(layers: Layers, wet: Array) -> Array:
    return np.asarray(wet & ~_blanked(layers) & ~np.isnan(_array(layers[get_main_layer(layers)])))


def _variable(grid: Grid, name: str, layer: Layer, shown: Array) -> xr.DataArray:
    values, along = layer.values, layer.along
    if values.ndim != len(grid.shape) + (along is not None):
        raise PluginError(f"The layer {name} needs `along` if, and only if, it has a second axis.")
    if layer.role not in ROLES:
        raise PluginError(f"The layer {name} has a role that is not one of {', '.join(ROLES)}.")
    if not shown.all():
        values = values if values.dtype.kind == "f" else values.astype(float)
        values[~shown] = np.nan
    attributes = {
        "long_name": layer.long_name,
        "units": layer.units,
        **_CF_ATTRIBUTES.get(name, {}),
        ROLE: layer.role,
    }
    if layer.angle is not None:
        attributes[ANGLE] = str(layer.angle).lower()
    if along is None:
        return xr.DataArray(values, dims=grid.dims, attrs=attributes)
    layer = drop_empty_entries(replace(layer, values=values))
    assert layer.along is not None
    coords = layer.along.coords or {along.dims[0]: layer.along.variable}
    dims = (*along.dims, *grid.dims)
    return xr.DataArray(np.moveaxis(layer.values, -1, 0), coords, dims, attrs=attributes)


def _flag_variable(grid: Grid, name: str, flags: Mapping[str, Flag], wet: Array) -> xr.DataArray:
    masks = 2 ** np.arange(len(flags), dtype=np.int32)
    values = sum(
        mask * (flag.cells & wet) for mask, flag in zip(masks, flags.values(), strict=True)
    )
    attributes = {
        "long_name": f"{name.replace('_', ' ')}: reasons for doubt",
        "flag_masks": masks,
        "flag_meanings": " ".join(flags),
        "comment": "; ".join(f"{meaning}: {flag.reason}" for meaning, flag in flags.items()),
    }
    return xr.DataArray(np.asarray(values, dtype=np.int32), dims=grid.dims, attrs=attributes)


def in_order(dataset: xr.Dataset, grid: Grid, one_place: bool = False) -> xr.Dataset:
    """With its coordinates: latitude and longitude ascending, and a single place as a site."""
    if one_place and len(grid.dims) == 2:
        places = dataset.isel({grid.dims[0]: 0}).rename({grid.dims[1]: "site"})
        return places.assign_coords(Grid.from_points(*grid.points()).coords())
    dataset = dataset.assign_coords(grid.coords())
    if grid.kind != "regular":
        return dataset
    return dataset.isel(lat=_ascending(grid.lat), lon=_ascending(grid.lon))


def _ascending(axis: Array) -> Array | slice:
    """A slice where one will do, since that copies nothing."""
    steps = np.diff(axis)
    if np.all(steps > 0) or np.all(steps < 0):
        return slice(None, None, -1 if np.any(steps < 0) else 1)
    return np.argsort(axis)


def _balance(layers: Layers, wet: Array, span: float) -> tuple[Layers, list[Note]]:
    """Keep the balanced mean only where it can say something, and warn if it does."""
    if IMBALANCE not in layers:
        return layers, []
    layers = dict(layers)
    unevenness, imbalance = (_array(layers.pop(name))[wet] for name in (UNEVENNESS, IMBALANCE))
    far, lacking = np.abs(imbalance) > _UNEVEN, np.isnan(imbalance) & (span > _NEARLY_A_YEAR)
    if not np.any(far | lacking | ((unevenness > _UNEVEN) & np.isfinite(imbalance))):
        layers.pop(BALANCED, None)
    elif {BALANCED, BALANCED_MEAN} <= layers.keys():
        del layers[BALANCED]
        return layers, [Note(f"The layer {BALANCED_MEAN} is a plugin's, not the built-in.")]
    layers = {BALANCED_MEAN if name == BALANCED else name: layer for name, layer in layers.items()}

    def where(cells: Array) -> str:
        return f" in {cells.sum():,} of {wet.sum():,} cells" if wet.sum() > 1 else ""

    texts = []
    if far.any():
        worst = imbalance[far][np.argmax(np.abs(imbalance[far]))]
        texts.append(
            f"The record's months are uneven{where(far)}, so power_mean is "
            f"{'up to ' if far.sum() > 1 else ''}{100 * abs(worst):.1f} % "
            f"{'above' if worst > 0 else 'below'} power_mean_balanced, which gives each its due."
        )
    if lacking.any():
        texts.append(
            f"A month of the year has no data{where(lacking)}. power_mean leaves it out, and "
            "power_mean_balanced is blank."
        )
    return layers, [Note(text, warning=True) for text in texts]


def _dataset(plan: Plan, layers: Layers, wet: Array) -> tuple[xr.Dataset, list[Note]]:
    grid = plan.grid
    flags: dict[str, dict[str, Flag]] = defaultdict(dict)
    shown = _shown(layers, wet)
    layers, notes = _balance(layers, wet, plan.read_plan.span)
    for name, flag in sorted(layers.items(), key=lambda item: item[0] == "no_depth"):
        if isinstance(flag, Flag):
            flags[flag.layer][name] = flag
            if count := np.count_nonzero(flag.cells & wet):
                where = f"{count:,} of {wet.sum():,} cells are" if wet.sum() > 1 else "The site is"
                fate = "left blank and flagged" if flag.blank else "flagged"
                notes.append(Note(f"{where} {fate} {name}: {flag.reason}.", warning=True))
    if plan.read_plan.times is None:
        layers = {
            name: layer
            for name, layer in layers.items()
            if name not in ("sample_count", "coverage")
        }
    else:
        share = np.minimum(_array(layers["coverage"]) / plan.read_plan.span, 1)
        layers = layers | {
            "coverage": Layer(share, "1", "share of the period that has data", role="diagnostic")
        }
    variables = {
        name: _variable(grid, name, layer, wet if name in NEVER_BLANKED else shown)
        for name, layer in layers.items()
        if isinstance(layer, Layer)
    }
    notes += [
        Note(f"A plugin's layer {name} is left out, as the flags have that name.", warning=True)
        for name in sorted(variables.keys() & flags.keys())
    ]
    variables |= {name: _flag_variable(grid, name, own, wet) for name, own in flags.items()}
    land = {LAND_LAYER_ATTRIBUTE: "hs_mean"} if plan.pipeline.domain.is_nested else {}
    dataset = xr.Dataset(variables, attrs=land)
    return in_order(dataset, grid, plan.request.settings.at is not None), notes


def _gaps(result: xr.Dataset) -> Iterator[Note]:
    coverage = result["coverage"].values if "coverage" in result else np.ones(1)
    if count := np.count_nonzero(coverage < _GAPPY):
        least = f"{100 * np.nanmin(coverage):.0f} % of the period"
        text = (
            f"In {count:,} cells, data cover as little as {least}. Gaps are left out of the "
            "mean, and so is ice unless --ice calm counts it as calm."
        )
        yield Note(text if coverage.size > 1 else f"Data cover only {least}.", warning=True)


def seen_by(metric: Metric, outcome: Outcome, result: xr.Dataset) -> xr.Dataset:
    """The result, with all of this metric's own layers in it."""
    if metric.name not in outcome.displaced:
        return result
    layers = outcome.layers | outcome.displaced[metric.name]
    return _dataset(outcome.plan, layers, _wet_cells(outcome))[0]


def to_dataset(outcome: Outcome) -> tuple[xr.Dataset, list[Note]]:
    """The layers on their coordinates, and all that there is to say about them."""
    plan = outcome.plan
    result, flagged = _dataset(plan, outcome.layers, _wet_cells(outcome))
    for name in result.data_vars.keys() & outcome.metric_of_layer.keys():
        if outcome.metric_of_layer[str(name)] in (metric.name for metric in plan.metrics):
            result.variables[name].attrs[SUBJECT] = outcome.metric_of_layer[str(name)]
    pipelines = filter(None, (plan.pipeline.fit, plan.pipeline))
    reviews = [
        note
        for pipeline in (each.track_usage(plan.request.seen) for each in pipelines)
        for metric in pipeline.metrics
        for note in collect_from_plugin(
            metric, metric.review, seen_by(metric, outcome, result), pipeline.get_context(metric)
        )
    ]
    source = plan.input_dataset
    problems = [Note(text, warning=True) for text in source.problems]
    notes = [*source.notes, *problems, *plan.notes, *plan.read_plan.review(), *outcome.notes]
    return result, [*notes, *_gaps(result), *flagged, *reviews]

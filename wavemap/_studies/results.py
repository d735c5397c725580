"""From a plan's layers to a CF Dataset that says how it was made."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .. import physics
from .._compiled import Array
from .._engine.always import NEVER_BLANKED
from .._engine.balance import BALANCED, IMBALANCE, UNEVENNESS
from .._engine.pipeline import collect
from .._engine.scan import Layers
from .._errors import InputError, Note, PluginError, WavemapWarning
from .._geography.grid import Grid
from .._opening.files import FORMAT_VERSION
from .._planning.passes import Outcome
from .._planning.plan import Plan, condensed
from .._planning.request import Request, constants_of
from .._plugins.values import Context, Flag, Layer
from .._plugins.watching import CONSTANTS
from .._records.times import YEAR, to_text
from .._settings import Settings
from .._version import __version__
from .unused import without_unused

_GAPPY = 0.9
_UNEVEN = 0.03
"""Just over what a leap year adds to February's share."""
_NEARLY_A_YEAR = 0.9 * YEAR
"""A shorter record has a warning of its own."""
_MOST_MEAN_POWER = 100_000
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
    layers, record = outcome.layers, outcome.plan.feed.record
    mean = _array(layers["power_mean"])
    wet = _array(layers["sample_count"]) > 0
    if record.keep is not None:
        wet &= record.keep.reshape(wet.shape)
    absurd = wet & (mean > _MOST_MEAN_POWER) & ~_blanked(layers)
    if outcome.plan.feed.times is None and absurd.any():
        raise InputError(
            f"{outcome.plan.source.label} gives a mean power above {_MOST_MEAN_POWER:,} kW/m in "
            f"{absurd.sum():,} of its cells, which no sea has. Check its values and their signs."
        )
    if np.any(wet & ((mean < 0) | np.isinf(mean))):
        names = " with ".join(plugin.name for plugin in outcome.plan.plugins[:2])
        raise PluginError(f"{names} gave a negative or infinite mean power.")
    if not wet.any():
        lost = "".join(f" {note.text}" for note in _dropped(outcome))
        raise InputError(
            f"{outcome.plan.source.label} has no sea here: no cell of {record.grid.describe()} "
            f"has a valid sea state.{lost}"
        )
    return np.asarray(wet)


def _dropped(outcome: Outcome) -> Iterator[Note]:
    for name, count in outcome.dropped.items():
        text = (
            f"{count:,} impossible values of {name} were dropped. If that is many, check its units."
        )
        yield Note(text, warning=True)


def _variable(grid: Grid, name: str, layer: Layer, shown: Array) -> xr.DataArray:
    values, along = layer.values, layer.along
    if values.ndim != len(grid.shape) + (along is not None):
        raise PluginError(f"The layer {name} needs `along` if, and only if, it has a second axis.")
    if not shown.all():
        values = values if values.dtype.kind == "f" else values.astype(float)
        values[~shown] = np.nan
    attributes = {
        "long_name": layer.long_name,
        "units": layer.units,
        **_CF_ATTRIBUTES.get(name, {}),
    }
    if along is None:
        return xr.DataArray(values, dims=grid.dims, attrs=attributes)
    layer = condensed(replace(layer, values=values))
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
        return places.assign_coords(Grid.of_points(*grid.points()).coords())
    dataset = dataset.assign_coords(grid.coords())
    if grid.kind != "regular":
        return dataset
    return dataset.isel(lat=np.argsort(grid.lat), lon=np.argsort(grid.lon))


def _balance(layers: Layers, wet: Array, span: float) -> tuple[Layers, list[Note]]:
    """Keep the balanced mean only where it can say something, and warn if it does."""
    if IMBALANCE not in layers:
        return layers, []
    layers = dict(layers)
    unevenness, imbalance = (_array(layers.pop(name))[wet] for name in (UNEVENNESS, IMBALANCE))
    far, lacking = np.abs(imbalance) > _UNEVEN, np.isnan(imbalance) & (span > _NEARLY_A_YEAR)
    if not np.any(far | lacking | ((unevenness > _UNEVEN) & np.isfinite(imbalance))):
        layers.pop(BALANCED, None)

    def where(cells: Array) -> str:
        return f" in {cells.sum():,} of {wet.sum():,} cells" if wet.sum() > 1 else ""

    texts = []
    if far.any():
        worst = imbalance[far][np.argmax(np.abs(imbalance[far]))]
        texts.append(
            f"The record's months are uneven{where(far)}, so power_mean is "
            f"{'up to ' * int(far.sum() > 1)}{100 * abs(worst):.1f} % "
            f"{'above' if worst > 0 else 'below'} power_mean_balanced, which gives each its due."
        )
    if lacking.any():
        texts.append(
            f"A month of the year has no data{where(lacking)}. power_mean leaves it out, and "
            "power_mean_balanced is blank."
        )
    return layers, [Note(text, warning=True) for text in texts]


def _dataset(plan: Plan, layers: Layers, wet: Array) -> tuple[xr.Dataset, list[Note]]:
    grid = plan.feed.record.grid
    flags: dict[str, dict[str, Flag]] = defaultdict(dict)
    shown = wet & ~_blanked(layers) & ~np.isnan(_array(layers["power_mean"]))
    layers, notes = _balance(layers, wet, plan.feed.span)
    for name, flag in sorted(layers.items(), key=lambda item: item[0] == "no_depth"):
        if isinstance(flag, Flag):
            flags[flag.layer][name] = flag
            if count := np.count_nonzero(flag.cells & wet):
                where = f"{count:,} of {wet.sum():,} cells are" if wet.sum() > 1 else "The site is"
                fate = "left blank and flagged" if flag.blank else "flagged"
                notes.append(Note(f"{where} {fate} {name}: {flag.reason}.", warning=True))
    if plan.feed.times is None:
        layers = {
            name: layer
            for name, layer in layers.items()
            if name not in ("sample_count", "coverage")
        }
    else:
        share = np.minimum(_array(layers["coverage"]) / plan.feed.span, 1)
        layers = layers | {"coverage": Layer(share, "1", "share of the period that has data")}
    variables = {
        name: _variable(grid, name, layer, wet if name in NEVER_BLANKED else shown)
        for name, layer in layers.items()
        if isinstance(layer, Layer)
    }
    variables |= {name: _flag_variable(grid, name, own, wet) for name, own in flags.items()}
    return in_order(xr.Dataset(variables), grid, plan.request.settings.at is not None), notes


def _gaps(result: xr.Dataset) -> Iterator[Note]:
    coverage = result["coverage"].values if "coverage" in result else np.ones(1)
    if count := np.count_nonzero(coverage < _GAPPY):
        least = f"{100 * np.nanmin(coverage):.0f} % of the period"
        text = (
            f"In {count:,} cells, data cover as little as {least}. Gaps and ice are left out of "
            "the mean, unless --ice calm counts them as calm."
        )
        yield Note(text if coverage.size > 1 else f"Data cover only {least}.", warning=True)


def period_of(plan: Plan) -> dict[str, str]:
    times, record = plan.feed.times, plan.feed.record
    if times is None or not record.dated:
        return {k: v for k, v in plan.source.fitted.items() if k.startswith("time_coverage")}
    first, last = (to_text(time, record.calendar) for time in times[[0, -1]])
    return {"time_coverage_start": first, "time_coverage_end": last}


def to_dataset(outcome: Outcome) -> tuple[xr.Dataset, list[Note]]:
    """The layers on their coordinates, and all that there is to say about them."""
    plan = outcome.plan
    result, flagged = _dataset(plan, outcome.layers, _wet_cells(outcome))
    seen = plan.request.seen
    reviews = [
        note
        for case in filter(None, (plan.fit, plan.case))
        for metric in case.metrics
        for note in collect(metric, metric.review, result, case.watched(case.context, seen))
    ]
    source = plan.source
    problems = [Note(text, warning=True) for text in source.problems]
    notes = [*source.notes, *problems, *plan.notes, *plan.feed.review(), *_dropped(outcome)]
    return result, [*notes, *_gaps(result), *flagged, *reviews]


def note_attributes(notes: Iterable[Note]) -> dict[str, str]:
    unique = list(dict.fromkeys(replace(note, text=" ".join(note.text.split())) for note in notes))
    return {
        "assumptions": "\n".join(note.text for note in unique if not note.warning),
        "warnings": "\n".join(note.text for note in unique if note.warning),
    }


def _constants(used: Settings, plans: Sequence[Plan]) -> Context:
    """Those of the first case, less any of the user's that it had no use for."""
    if not plans:
        return constants_of(used)
    request, fixed = plans[0].request, plans[0].main.method.gamma
    brought = {n: getattr(request.settings, n) for n in CONSTANTS if not getattr(request.given, n)}
    context = constants_of(replace(used, **brought))
    return replace(context, gamma=fixed or context.gamma)


def attributes(
    kind: str,
    request: Request,
    plans: Sequence[Plan],
    notes: Sequence[Note],
    command: str,
    **inputs: Sequence[Any],
) -> dict[str, Any]:
    """The global attributes of a result, a climate or a comparison."""

    def joined(texts: Iterable[str | None], separator: str = ", ") -> str:
        return separator.join(dict.fromkeys(filter(None, texts)))

    registry, (settings, unused) = request.registry, without_unused(request, plans, notes)
    context = _constants(settings, plans)
    stated = {
        "Conventions": "CF-1.8",
        "title": f"Wave {'climate' if kind == 'climate' else f'power {kind}'}",
        "history": f"Made by wavemap {__version__}",
        "wavemap_format_version": np.int32(FORMAT_VERSION),
        "wavemap_kind": kind,
        "wavemap_version": __version__,
        "inputs": joined((plan.source.label for plan in plans), "\n"),
        "input_files": np.int32(len({path for plan in plans for path in plan.source.paths})),
        "method": joined(plan.route.method.name for plan in plans),
        "transform": joined(plan.main.transform.name for plan in plans if plan.main.transform),
        "metrics": joined(metric.name for plan in plans for metric in plan.metrics),
        **(period_of(plans[0]) if plans else {}),
        "rho": context.rho,
        "gravity": physics.GRAVITY,
        "gamma": context.gamma,
        "te_per_tp": context.te_per("tp"),
        **note_attributes([*registry.notes(), *notes, *unused]),
        "credit": joined((plan.source.credit for plan in plans), "; "),
        "plugin_versions": joined(
            (
                f"{p.name}: {registry.origin(p)}"
                for plan in plans
                for p in plan.plugins
                if registry.origin(p)
            ),
            "\n",
        ),
        "settings": settings.to_toml(command, **inputs),
    }
    return {key: value for key, value in stated.items() if not isinstance(value, str) or value}


def warn_of(result: xr.Dataset) -> xr.Dataset:
    """Pass a result's warnings on to the caller of a public function."""
    for line in result.attrs.get("warnings", "").splitlines():
        warnings.warn(line, WavemapWarning, stacklevel=3)
    return result

"""`compare`: methods, transforms and datasets on the cells of the first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .._errors import InputError, Note
from .._plugins.kinds import Method
from .._sources import selection
from .._sources.files import Input
from .._sources.grid import KM_PER_DEGREE, Grid
from .._sources.recognise import notes_of
from .._sources.source import Source
from .._sources.vocabulary import same_name
from .assess import refuse_settings, reopened
from .choices import Route, cannot_run, choose_route, route_for, routes, supported
from .common_times import cut_to_common_times
from .execute import execute
from .plan import Plan, plan_case
from .ranking import wet_cells
from .regrid import FURTHEST_MATCH, Regridding, regridding
from .results import attributes, to_dataset
from .samples import SAMPLES, split_samples
from .session import Session

_LAYERS = ("power_mean", "power_std", "power_cov", "hs_mean")
_MOST_SERIES = 4
_FAR = 25.0  # km


@dataclass(frozen=True)
class Entry:
    """One case: planned, or finished before."""

    dataset: str
    method: str
    transform: str
    plan: Plan | None = None
    result: xr.Dataset | None = None
    notes: Sequence[Note] = ()

    @property
    def grid(self) -> Grid:
        if self.result is not None:
            return Grid.of_result(self.result)
        assert self.plan is not None
        return self.plan.feed.record.grid


@dataclass(frozen=True)
class Comparison:
    dataset: xr.Dataset
    entries: Sequence[Entry]
    regriddings: Sequence[Regridding]


def _routes(session: Session, sources: Sequence[Source]) -> Iterator[list[Route]]:
    """For each dataset: the methods asked for that it supports, else all of them or its best."""
    methods = [session.registry.get(Method, name) for name in session.settings.method]
    records = [source for source in sources if source.result is None]
    for method in methods:
        if records and not any(route_for(session, source, method) for source in records):
            raise cannot_run(session, records[0], routes(method))
    for source in sources:
        if source.result is not None:
            yield []
        elif methods:
            ways = [way for method in methods if (way := route_for(session, source, method))]
            yield ways or [choose_route(session, source, None)[0]]
        else:
            best = choose_route(session, source, None)[0]
            everything = len(sources) == 1 and len(session.settings.transform) < 2
            yield supported(session, source) if everything else [best]


def _around(reference: Grid, source: Source) -> str | None:
    """The region of `source` that can bear on the reference, so that no more is computed."""
    grid = source.records[0].grid
    if grid.kind == "sites" or np.isnan(reference.lat).any():
        return None
    reach = max(FURTHEST_MATCH, 4 * grid.cell_reach.max()) + reference.cell_reach.max()
    south, north = (
        reference.lat.min() - reach / KM_PER_DEGREE,
        reference.lat.max() + reach / KM_PER_DEGREE,
    )
    margin = reach / KM_PER_DEGREE / np.cos(np.radians(min(max(-south, north), 89.9)))
    west, east = reference.lon.min() - margin, reference.lon.max() + margin
    return f"{west},{max(south, -90)},{east},{min(north, 90)}"


def _no_common_area(first: str, grid: Grid, other: str, other_grid: Grid) -> InputError:
    return InputError(
        f"{first} and {other} have no sea in common: one is {grid.describe()}, and the other "
        f"{other_grid.describe()}."
    )


def _entries_of(
    session: Session, source: Source, ways: Sequence[Route], first: Entry | None
) -> Iterator[Entry]:
    name = Path(source.label).name
    if source.result is not None:
        if "case" in source.result.dims:
            raise InputError(
                f"{source.label} is a comparison already. Give the data, or a resource.nc."
            )
        result = reopened(session, source.result, source.label)
        method, transform = (result.attrs.get(key, "") for key in ("method", "transform"))
        name = str(Path(*Path(source.label).parts[-2:]))
        yield Entry(name, method, transform, result=result, notes=notes_of(result.attrs))
        return
    settings = session.settings
    if first and not settings.at and (region := _around(first.grid, source)):
        if selection.cells_in(source.records[0].grid, selection.parse_region(region)) is None:
            raise _no_common_area(first.dataset, first.grid, source.label, source.records[0].grid)
        settings = replace(settings, region=region)
    session = replace(session, settings=settings)
    for way in ways:
        for transform in session.settings.transform or (None,):
            plan = plan_case(session, source, way, transform, ())
            yield Entry(name, way.method.name, getattr(plan.main.transform, "name", ""), plan)


def _entries(session: Session, datasets: Sequence[Sequence[Input]]) -> list[Entry]:
    sessions = [session.for_inputs(inputs) for inputs in datasets]
    sources = [
        own.open(inputs, insist=len(datasets) == 1)
        for own, inputs in zip(sessions, datasets, strict=True)
    ]
    for ours, theirs in session.settings.var.items():
        if not any(same_name(theirs, name) for source in sources for name in source.variables):
            raise InputError(f"No dataset has a variable '{theirs}', which --var names as {ours}.")
    tables = [s for s in sources if any(len(record.grid.names) > 1 for record in s.records)]
    entries: list[Entry] = []
    for own, source, ways in zip(sessions, sources, _routes(session, sources), strict=True):
        if tables and source not in tables:  # --site picks from the tables of sites only.
            own = replace(own, settings=replace(own.settings, site=None))
        entries += _entries_of(own, source, ways, entries[0] if entries else None)
    if len(entries) < 2:
        raise InputError(
            f"There is only one case, {entries[0].method} on {entries[0].dataset}. Add another "
            "with --against, --method or --transform."
        )
    return entries


def _labels(entries: Sequence[Entry]) -> list[str]:
    """Each case by its method, and by its dataset and transform where those differ."""
    datasets, transforms = (
        {e.dataset for e in entries},
        {e.transform for e in entries if e.transform},
    )
    labels = [
        f"{e.dataset}: " * (len(datasets) > 1)
        + e.method
        + f", {e.transform}" * bool(transforms - {e.transform} and e.transform)
        for e in entries
    ]
    return [
        f"{label} ({labels[:n].count(label) + 1})" if label in labels[:n] else label
        for n, label in enumerate(labels)
    ]


def _computed(entries: Sequence[Entry]) -> tuple[list[Entry], list[Note]]:
    plans, notes = cut_to_common_times(
        [entry.plan for entry in entries if entry.plan], len(entries)
    )
    outcomes, done = iter(execute(plans)), []
    for entry in entries:
        if entry.plan:
            outcome = next(outcomes)
            result, own = to_dataset(outcome)
            entry = replace(entry, plan=outcome.plan, result=result, notes=own)
        done.append(entry)
    return done, notes


def _columns(result: xr.Dataset) -> Array:
    return np.column_stack([result[name].values.ravel() for name in _LAYERS])


def _case_notes(entries: Sequence[Entry], labels: Sequence[str]) -> Iterator[Note]:
    """Each note once, with the cases that it is about unless it is about all."""
    for note in dict.fromkeys(note for entry in entries for note in entry.notes):
        about = [label for label, entry in zip(labels, entries, strict=True) if note in entry.notes]
        yield (
            note
            if len(about) == len(labels)
            else replace(note, text=f"[{'; '.join(about)}] {note.text}")
        )


def _regridding_note(label: str, how: Regridding, reach: float) -> Note:
    if how.distance is None:
        return Note(f"{label} is {how.manner}.")
    km = how.distance[np.isfinite(how.distance)]
    if not km.size:
        return Note(f"{label} is {how.manner}, at a distance that is not known.", warning=True)
    apart = f"{'up to ' * (km.size > 1)}{km.max():.1f} km away"
    return Note(f"{label} is {how.manner}, {apart}.", warning=km.max() > max(_FAR, 2 * reach))


def _dataset(
    reference: xr.Dataset, labels: Sequence[str], values: Array, hows: Sequence[Regridding]
) -> xr.Dataset:
    like = reference["power_mean"]
    dims, shape = ("case", *like.dims), (len(labels), *like.shape)
    layers = {
        name: (dims, values[..., n].reshape(shape), reference[name].attrs)
        for n, name in enumerate(_LAYERS)
    }
    with np.errstate(all="ignore"):
        ratio = np.where(values[0, :, 0] > 0, values[..., 0] / values[0, :, 0], np.nan)
    layers["power_ratio"] = (
        dims,
        ratio.reshape(shape),
        {"long_name": "mean power over the reference's", "units": "1"},
    )
    if any(how.distance is not None for how in hows):
        km = [np.full(like.size, np.nan) if how.distance is None else how.distance for how in hows]
        layers["distance"] = (
            dims,
            np.reshape(km, shape),
            {"long_name": "distance to the case's own cell", "units": "km"},
        )
    case = "case", np.array(labels), {"long_name": "case; the first is the reference"}
    return xr.Dataset(layers, {"case": case, **like.coords})


def compare(session: Session, datasets: Sequence[Sequence[Input]]) -> Comparison:
    refuse_settings(
        session.settings, ("metric", "device"), "compare sets means and COVs side by side"
    )
    entries, notes = _computed(_entries(session, datasets))
    labels, results = (
        _labels(entries),
        [entry.result for entry in entries if entry.result is not None],
    )
    target, sea = entries[0].grid, wet_cells(results[0])
    hows, values = [], []
    for entry, label, result in zip(entries, labels, results, strict=True):
        grid, columns = entry.grid, _columns(result)
        hows.append(regridding(grid, wet_cells(result), target, sea))
        values.append(np.where(sea[:, np.newaxis], hows[-1](columns), np.nan))
        # A case may be blank all over, as a failed fit is, and still lie on the same sea.
        held = np.isfinite(columns) | ~np.isfinite(columns).any()
        if not (hows[-1].weights @ held.any(axis=1))[sea].any():
            raise _no_common_area(entries[0].dataset, target, entry.dataset, grid)
        if hows[-1].manner:
            notes.append(
                _regridding_note(
                    label, hows[-1], max(grid.cell_reach.max(), target.cell_reach.max())
                )
            )
    notes = [Note(f"The reference is {labels[0]}."), *notes, *_case_notes(entries, labels)]
    settings = session.settings.to_toml("compare", inputs=datasets[0], against=datasets[1:])
    stated = attributes(
        "comparison", session, [entry.plan for entry in entries if entry.plan], notes, settings
    )
    finished = [result for entry, result in zip(entries, results, strict=True) if not entry.plan]
    credits = dict.fromkeys(
        filter(None, [stated.get("credit"), *(r.attrs.get("credit") for r in finished)])
    )
    stated |= {"method": ", ".join(dict.fromkeys(e.method for e in entries))} | (
        {"credit": "; ".join(credits)} if credits else {}
    )
    return Comparison(
        _dataset(results[0], labels, np.array(values), hows).assign_attrs(stated), entries, hows
    )


def _own_cell(entry: Entry, how: Regridding, cell: int) -> int | None:
    """The cell of the entry's record that lies behind a cell of the comparison."""
    behind = how.weights[[cell]].indices
    if entry.plan is None or not behind.size:
        return None
    grid = entry.plan.feed.record.grid
    lat, lon = (along[behind[:1]] for along in entry.grid.points())
    return int(grid.cell_at(lat, lon)[0] if grid.kind == "regular" and grid.size > 1 else behind[0])


def site_samples(comparison: Comparison) -> dict[str, Mapping[str, pd.DataFrame]]:
    """Where any case is of sites: for the first few places, each case's sea states there."""
    dataset, entries = comparison.dataset, comparison.entries
    if not any(entry.grid.kind == "sites" for entry in entries):
        return {}
    counts = dataset["power_mean"].count("case").values.ravel()
    places: dict[str, Mapping[str, pd.DataFrame]] = {}
    for cell in np.flatnonzero(counts == counts.max())[:_MOST_SERIES].tolist():
        plans = {}
        for label, entry, how in zip(
            dataset["case"].values, entries, comparison.regriddings, strict=True
        ):
            own = _own_cell(entry, how, cell)
            if entry.plan and own is not None:
                case = entry.plan.main
                case = replace(
                    case, metrics=[SAMPLES], context=replace(case.context, detailed=True)
                )
                plans[str(label)] = replace(
                    entry.plan, feed=entry.plan.feed.of_cell(own), case=case
                )
        frames = [split_samples(outcome)[1] for outcome in execute(list(plans.values()))]
        places[Grid.of_result(dataset).label(cell)] = dict(zip(plans, frames, strict=True))
    return places

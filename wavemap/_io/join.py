"""Joining what many files hold into one record for each grid."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._compiled import Array
from .._errors import InputError, Note
from .._geography.grid import Grid, find_containing_cells, great_circle_distance
from .._records.file_variable import FileVariable
from .._records.record import Record
from .._records.times import STANDARD_CALENDAR
from .._vocabulary.quantities import QUANTITIES, is_wind
from .._vocabulary.spelling import normalise_site_name
from .variable import Found

# Models give wind and waves for one place at points a little apart, and moorings are relaid.
_SAME_SITE = 1.5  # km


def assemble(found: Sequence[Found], undated: bool) -> list[Record]:
    """One record, or two where the wind is on a grid of its own: then the waves come first."""
    found = _spectra_alike(_without_lone_components(found))
    calendars = {item.calendar: item.pieces[0].origin for item in found if item.calendar}
    if len(calendars) > 1:
        uses = "; ".join(f"{origin} uses {name}" for name, origin in calendars.items())
        raise InputError(f"The files have different calendars: {uses}. Run them apart.")
    dated = bool(calendars) and not undated
    if all(item.space.grid.kind == "sites" for item in found):
        groups = [_join_sites(found)]
    else:
        groups = _by_grid(found)
    calendar = next(iter(calendars), STANDARD_CALENDAR)
    return [
        Record(
            grid, _in_order(fields, dated, grid), calendar, dated, from_sites=grid.kind == "sites"
        )
        for grid, fields in groups
    ]


def _without_lone_components(found: Sequence[Found]) -> list[Found]:
    """`u10` is a component if there is a `v10`, in any file, and otherwise a speed."""
    has_v = any(item.quantity in ("wind_v", "wind_y") for item in found)
    twofold = {item.name for item in found if item.quantity in ("wind_u", "wind_x")} & {
        item.name for item in found if item.quantity == "wind_speed"
    }
    wrong = "wind_speed" if has_v else "wind_u"
    return [item for item in found if not (item.name in twofold and item.quantity == wrong)]


def _summed(values: Array, finish: Callable[[Array], Array]) -> Array:
    return np.asarray(finish(values).sum(axis=-1, keepdims=True))


def _without_directions(piece: FileVariable) -> FileVariable:
    assert piece.decoding.postprocess is not None
    doubt = Note("Only some of the spectra have directions, so none is used.", warning=True)
    return replace(
        piece,
        axes={name: axis for name, axis in piece.axes.items() if name.startswith("frequency")},
        decoding=replace(
            piece.decoding, postprocess=partial(_summed, finish=piece.decoding.postprocess)
        ),
        notes=(*piece.notes, doubt),
    )


def _spectra_alike(found: list[Found]) -> list[Found]:
    """All 2-D, or else all 1-D."""
    spectra = [item for item in found if item.quantity == "spectrum"]
    directed = {id(item) for item in spectra if "spectrum_direction" in item.pieces[0].axes}
    return [
        replace(item, pieces=tuple(map(_without_directions, item.pieces)))
        if id(item) in directed and len(directed) < len(spectra)
        else item
        for item in found
    ]


Fields = dict[str, list[FileVariable]]


def _in_order(fields: Fields, dated: bool, grid: Grid) -> dict[str, tuple[FileVariable, ...]]:
    """Where pieces overlap, the one that starts later wins: it is the shorter forecast."""

    def precedence(piece: FileVariable) -> tuple[float, float, str]:
        start = -np.inf if piece.times is None else float(piece.times[0])
        return piece.rank, -start, piece.origin

    for name, pieces in fields.items():
        climate = name not in QUANTITIES or QUANTITIES[name].is_climate_parameter
        single = climate if pieces[0].times is None else not dated
        if single and sum(np.count_nonzero(p.index[0] >= 0) for p in pieces) > grid.shape[0]:
            raise InputError(
                f"{pieces[0].origin} and {pieces[1].origin} both give {name} for one place, with "
                "no dates to join them by. Run them apart, or use wavemap compare."
            )
    return {name: tuple(sorted(pieces, key=precedence)) for name, pieces in fields.items()}


def _by_grid(found: Sequence[Found]) -> list[tuple[Grid, Fields]]:
    def family(item: Found) -> int:
        return 2 if item.quantity in ("depth", "ice") else int(is_wind(item.quantity))

    groups: list[tuple[Found, Fields]] = []
    for item in sorted(found, key=lambda item: (family(item), item.pieces[0].origin)):
        if item.quantity == "ice" and groups:
            for first, fields in groups:
                _add_ice(item, first, fields)
            continue
        for first, fields in groups:
            if pieces := _on_grid_of(first, item):
                fields[item.quantity] += pieces
                break
        else:
            rival = next((first for first, fields in groups if _rivals(item, fields)), None)
            if rival:
                raise _mismatch(rival, item)
            if family(item) < 2 or not groups:
                groups.append((item, defaultdict(list, {item.quantity: list(item.pieces)})))
            elif pieces := _at_nearest_cells(groups[0][0], item):
                groups[0][1][item.quantity] += pieces
    return [(first.space.grid, fields) for first, fields in groups]


def _on_grid_of(first: Found, item: Found) -> list[FileVariable]:
    """The pieces of `item`, if it has the same cells as `first`."""
    if item.space is first.space:
        return list(item.pieces)
    index = first.space.grid.find_indices_in(item.space.grid)
    return [] if index is None else [piece.take(index) for piece in item.pieces]


def _at_nearest_cells(first: Found, item: Found) -> list[FileVariable]:
    theirs, ours = item.space.grid, first.space.grid
    regular = theirs.kind == ours.kind == "regular"
    return [resampled(piece, theirs, ours) for piece in item.pieces] if regular else []


def _add_ice(item: Found, first: Found, fields: Fields) -> None:
    """Ice lies on the wind's grid and on the waves' alike."""
    if pieces := _on_grid_of(first, item) or _at_nearest_cells(first, item):
        fields["ice"] += pieces
    else:
        doubt = Note(f"The ice ({item.name}) is on another kind of grid, and is not used.", True)
        fields[first.quantity][:] = [
            replace(piece, notes=(*piece.notes, doubt)) for piece in fields[first.quantity]
        ]


def _rivals(item: Found, fields: Fields) -> bool:
    """Whether `item` would have to be on the grid of `fields` to be of any use."""
    if item.quantity in ("depth", "ice"):
        return False
    return any(is_wind(name) == is_wind(item.quantity) for name in fields.keys() - {"depth", "ice"})


def _mismatch(first: Found, second: Found) -> InputError:
    one, other = (
        f"{item.pieces[0].origin} has {item.name} on {item.space.grid.describe()}"
        for item in (first, second)
    )
    return InputError(
        f"The grids do not match: {one}, but {other}. Run them apart, or use wavemap compare."
    )


def resampled(piece: FileVariable, grid: Grid, onto: Grid) -> FileVariable:
    """A piece of one regular grid, read at the nearest cells for another."""
    index = (
        find_containing_cells(grid.lat, onto.lat),
        find_containing_cells(grid.lon, onto.lon, circular=True),
    )
    note = Note(f"{piece.origin} is on another grid; its nearest cells are used.")
    return replace(piece.take(index), notes=(*piece.notes, note))


Site = tuple[str, float, float]


def _sites_of(grid: Grid) -> list[Site]:
    return list(zip(grid.names or [""] * grid.size, grid.lat, grid.lon, strict=True))


def _match(site: Site, known: list[Site], free: list[int]) -> int | None:
    """The known site that this one is: by name, by position, or for want of either."""
    name, lat, lon = site
    apart = {n: float(great_circle_distance(lat, lon, *known[n][1:])) for n in free}
    for n in free:
        if name and known[n][0] == name and not apart[n] > 20 * _SAME_SITE:
            return n
    for n in free:
        if (
            name
            and normalise_site_name(known[n][0]) == normalise_site_name(name)
            and not apart[n] > _SAME_SITE
        ):
            return n
    unnamed = [n for n in free if not (name and known[n][0])]
    near = [n for n in unnamed if apart[n] <= _SAME_SITE]
    if near:
        return min(near, key=apart.__getitem__)
    return next((n for n in unnamed if np.isnan(apart[n])), None)


def _join_sites(found: Sequence[Found]) -> tuple[Grid, Fields]:
    """Sites from all the files, each once."""
    known: list[Site] = []
    places: dict[int, list[int]] = {}
    for item in sorted(found, key=lambda item: (item.quantity == "depth", item.pieces[0].origin)):
        if id(item.space) not in places:
            places[id(item.space)] = _enter(_sites_of(item.space.grid), known)
    names, lat, lon = zip(*known, strict=True)
    grid = replace(Grid.from_points(lat, lon, names), kind="sites")
    fields: Fields = defaultdict(list)
    for item in found:
        index = np.full(len(known), -1)
        index[places[id(item.space)]] = np.arange(item.space.grid.size)
        doubts = _doubts(item, found, places, grid)
        fields[item.quantity] += [
            replace(piece.take((index,)), notes=piece.notes + doubts) for piece in item.pieces
        ]
    return grid, fields


def _enter(sites: list[Site], known: list[Site]) -> list[int]:
    """Where one file's sites are among the known ones, which grow to hold them."""
    free, places = list(range(len(known))), []
    for site in sites:
        match = _match(site, known, free)
        if match is None:
            known.append(site)
        else:
            free.remove(match)
            position = site[1:] if np.isnan(known[match][1]) else known[match][1:]
            known[match] = (known[match][0] or site[0], *position)
        places.append(len(known) - 1 if match is None else match)
    return places


def _doubts(
    item: Found, found: Sequence[Found], places: dict[int, list[int]], grid: Grid
) -> tuple[Note, ...]:
    """A file that does not say where it is from may be from elsewhere than those that do."""
    own, site = item.space.grid, places[id(item.space)][0]
    if own.names or np.isfinite(own.lat).any() or grid.label(site) == own.label(0):
        return ()
    if not any(other.quantity == item.quantity for other in found if other is not item):
        return ()
    text = f"{item.pieces[0].origin} has no position, and is taken to be from {grid.label(site)}."
    return (Note(text, warning=True),)

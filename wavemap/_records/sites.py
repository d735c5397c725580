"""Loading the records of a few sites whole, so that files can fill each other's gaps."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._compiled import Array
from .._errors import Note, format_list
from .._geography.grid import Grid
from .._vocabulary.quantities import HAS_ROW, PERIODS
from .conversions import Conversion
from .download import announce_download
from .file_variable import FileVariable
from .masking import keep_calms
from .record import Record, same_axes
from .times import matching, to_months
from .weights import holding


@dataclass
class Loaded:
    record: Record
    values: dict[str, Array] = field(default_factory=dict)
    notes: dict[str, list[Note]] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)

    def present(self, name: str) -> Array:
        return _present(self.values[name])


def _present(values: Array) -> Array:
    return np.asarray(np.isfinite(values).reshape(*values.shape[:2], -1).all(axis=2))


def load_sites(
    record: Record, conversions: Mapping[str, Sequence[Conversion]], times: Array | None
) -> Loaded:
    """A record in memory, with one piece for each name that has any value."""
    loaded = Loaded(record)
    names = dict.fromkeys(
        name for ways in conversions.values() for way in ways for name in way.inputs
    )
    pieces = (piece for name in names for piece in record.fields[name])
    announce_download(((piece, _rows_at(piece, times)) for piece in pieces), [(slice(None),)])
    read = {name: _read_held(record, name, times) for name in names}
    raw = {name: column.values for name, column in read.items()}
    axes = {}
    for name, ways in conversions.items():
        loaded.values[name], used = _best_by_month(ways, raw, times, record)
        columns = [read[source] for way in used for source in way.inputs]
        loaded.notes[name] = [note for column in columns for note in column.notes]
        loaded.notes[name] += [way.note for way in used if way.note]
        loaded.dropped[name] = sum(column.dropped for column in columns)
        if name in PERIODS and "hs" in raw:  # A flat calm's period of 0 is no fault.
            calms = int(np.count_nonzero(raw["hs"] == 0))
            loaded.dropped[name] -= min(calms, sum(column.zeros for column in columns))
        axes[name] = columns[0].axes
    keep_calms(loaded.values)
    for name in loaded.values.keys() & {"hs", "spectrum"}:
        loaded.notes[name] += _review_flat(loaded.values[name], record)
    if "hs" in loaded.values:
        loaded.notes["hs"] += _review_sites_without_periods(loaded, record)
    fields = {}
    for name, values in loaded.values.items():
        lasting = times is None or record.is_static(conversions[name][0].inputs[0])
        if np.isfinite(values).any() or times is None:
            extra_dims = tuple(f"extra{n}" for n in range(values.ndim - 2))
            piece = FileVariable.from_array(
                record.fields[conversions[name][0].inputs[0]][0].origin,
                values[0] if lasting else values,
                None if lasting else times,
                extra_dims=extra_dims,
                axes=axes[name],
            )
            fields[name] = (piece,)
    loaded.record = replace(record, fields=fields)
    return loaded


def _rows_at(piece: FileVariable, times: Array | None) -> Array | None:
    return None if piece.times is None or times is None else matching(piece.times, times)[0]


def _review_flat(values: Array, record: Record) -> Iterator[Note]:
    by_site = np.moveaxis(values, 1, 0).reshape(values.shape[1], -1)
    if (flat := np.flatnonzero(np.fmax.reduce(by_site, axis=1, initial=-1) == 0)).size:
        yield Note(
            f"Hs is always 0 at {format_list(map(record.grid.label, flat))}. That is how many sources "
            "give a point on land, so 0 kW/m may mean no data.",
            warning=True,
        )


def _review_sites_without_periods(loaded: Loaded, record: Record) -> Iterator[Note]:
    """Name the sites that have heights alone, where other sites have periods too."""
    periods = [loaded.present(name).any(axis=0) for name in PERIODS if name in loaded.values]
    if not np.any(periods):
        return
    sites = np.flatnonzero(loaded.present("hs").any(axis=0) & ~np.any(periods, axis=0))
    if sites.size:
        yield Note(
            f"There are wave heights but no periods at {format_list(map(record.grid.label, sites))}, so "
            "the results there are blank. For weather windows and extremes, which need Hs alone, "
            "give such sites in an input of their own.",
            warning=True,
        )


def extract_sites(
    record: Record, cells: Array, names: Collection[str], times: Array | None
) -> Record:
    """These quantities at these cells, which may repeat, as a record of sites."""
    lat, lon = record.grid.points()
    grid = Grid("sites", lat[cells], lon[cells])
    if record.from_sites:
        return replace(record.take((cells,)), grid=grid)
    part, places = record.crop_to_cells(cells)
    slow = {name: part.slow_times(name) for name in part.fields if name in names}
    wanted = {name: np.asarray(times if own is None else own) for name, own in slow.items()}
    reads = ((p, rows) for n in wanted for p in part.fields[n] for rows in p.batch_rows(wanted[n]))
    announce_download(reads, [(slice(None),) * len(part.grid.shape)])
    fields = {
        name: tuple(filter(None, (_at_places(piece, places, own) for piece in part.fields[name])))
        for name, own in wanted.items()
    }
    fields = {name: pieces for name, pieces in fields.items() if pieces}
    return replace(record, grid=grid, fields=fields, keep=None, from_sites=True, from_grid=True)


def _at_places(piece: FileVariable, places: Array, times: Array) -> FileVariable | None:
    """Still as it is stored, so that it is decoded as ever."""
    everywhere, batches = (slice(None),) * len(piece.index), list(piece.batch_rows(times))
    if not batches:
        return None
    parts, index = [], np.arange(places.size)
    for rows in batches:
        block = piece.read(rows, everywhere)
        parts.append(block.stored[:, places])
        index = index if block.absent is None else np.where(block.absent[places], -1, index)
    stored = np.concatenate(parts)
    own = None if piece.times is None else piece.times[matching(piece.times, times)[0]]
    loaded = FileVariable.from_array(
        "", stored[0] if own is None else stored, own, extra_dims=piece.extra_dims
    )
    return replace(
        piece,
        variable=loaded.variable,
        space_dims=loaded.space_dims,
        index=(index,),
        time_dim=loaded.time_dim,
        times=own,
    )


def _best_by_month(
    ways: Sequence[Conversion], raw: Mapping[str, Array], times: Array | None, record: Record
) -> tuple[Array, list[Conversion]]:
    """Take the best way, but for months in which it has under half the samples of another."""
    candidates = [way(raw) for way in ways]
    if len(ways) == 1 or times is None:
        return candidates[0], [ways[0]]
    month = np.unique(to_months(times, record.calendar), return_inverse=True)[1]
    starts = np.flatnonzero(np.diff(month, prepend=-1))
    counts = np.array([np.add.reduceat(_present(c).astype(int), starts) for c in candidates])
    choice = np.argmax(2 * counts >= counts.max(axis=0), axis=0)
    choice = choice[month]
    present = np.array([_present(candidate) for candidate in candidates])
    chosen = np.take_along_axis(present, choice[np.newaxis], axis=0)[0]
    lacking = ~chosen & present.any(axis=0)
    if lacking.any():
        # A blank beside other periods is a gap. Where the record changes to another period, as
        # from one file to the next, the other period is all that there is.
        overlaps = np.logical_or.reduceat(chosen & (present.sum(axis=0) > 1), starts)[month]
        has_column = np.choose(
            choice, [find_rows_in_files(record, way.inputs, times) for way in ways]
        )
        choice = np.where(lacking & ~(overlaps & has_column), present.argmax(axis=0), choice)
        chosen = np.take_along_axis(present, choice[np.newaxis], axis=0)[0]
    used = np.unique(choice[chosen]) if chosen.any() else [0]
    return np.choose(choice, candidates), [ways[n] for n in used]


@dataclass
class _Column:
    values: Array
    axes: Mapping[str, Array]
    notes: list[Note] = field(default_factory=list)
    dropped: int = 0
    zeros: int = 0


def _read_held(record: Record, name: str, times: Array | None) -> _Column:
    """As `_read`, but at each site a slow quantity holds between the times that have it."""
    own = record.slow_times(name)
    if own is None or times is None:
        return _read(record, name, times)
    column = _read(record, name, own)
    held = np.full((times.size, record.grid.size), np.nan)
    for site, values in enumerate(column.values.T):
        known = np.isfinite(values)
        index = holding(own[known], times, record.calendar)
        held[:, site] = np.append(values[known], np.nan)[index]
    return replace(column, values=held)


def find_rows_in_files(record: Record, names: Sequence[str], times: Array) -> Array:
    """Of shape (time, site): where a file has a place for one of these, be it filled or blank."""
    held = np.zeros((times.size, record.grid.size), dtype=bool)
    for piece in (piece for name in names for piece in record.fields[name]):
        held[np.ix_(matching(np.asarray(piece.times), times)[1], piece.index[0] >= 0)] = True
    if HAS_ROW in record.fields:
        held &= _read(record, HAS_ROW, times).values != 0
    return held


def _read(record: Record, name: str, times: Array | None) -> _Column:
    """One quantity, of shape (time, site, ...): at each place the first value that is there."""
    axes, bands = _joined_axes(record, name)
    length = 1 if times is None or record.is_static(name) else times.size
    column, repeats, conflicts = _Column(np.full((length, record.grid.size), np.nan), axes), 0, 0
    for piece, band in zip(record.fields[name], bands, strict=True):
        rows, places = None, np.arange(length)
        if piece.times is not None and times is not None:
            rows, places = matching(piece.times, times)
            places, first = np.unique(places, return_index=True)
            repeats += rows.size - first.size
            rows = rows[first]
        if not places.size:
            continue
        block = piece.read(rows, (slice(None),))
        values = block.decode().astype(float, copy=False)
        column.dropped += 0 if name.endswith("depth") else block.tally["impossible"]
        column.zeros += block.tally["zero"]
        column.notes += piece.notes
        if band:
            values = _spread(values, band, len(next(iter(axes.values()))))
        if values.ndim > column.values.ndim:
            column.values = np.full((length, *values.shape[1:]), np.nan)
        if len(bands) == 1 and places.size == length:  # There is nothing to join.
            column.values = values
            continue
        held = column.values[places]
        both = _present(held) & _present(values)
        repeats += 0 if piece.times is None else int(both.sum())
        conflicts += int(np.sum(~np.isclose(held[both], values[both], rtol=0.02, atol=0.011)))
        column.values[places] = np.where(np.isnan(held), values, held)
    column.notes += _review_overlap(name, repeats, conflicts)
    return column


def _review_overlap(name: str, repeats: int, conflicts: int) -> list[Note]:
    if conflicts:
        text = (
            f"The files give different values of {name} for one site and time, {conflicts:,} times "
            "over; one was kept. If they are different sites, run them apart."
        )
        return [Note(text, warning=True)]
    return [Note(f"{repeats:,} repeated times were counted once.")] if repeats else []


def _joined_axes(record: Record, name: str) -> tuple[Mapping[str, Array], list[slice | None]]:
    """Where the pieces' bins differ, as a buoy's bands do between years, lay them end to end.

    Each piece is then zero in the others' bins, which changes no sum over bins.
    """
    pieces = record.fields[name]
    sets: list[Mapping[str, Array]] = []
    for piece in pieces:
        if not any(same_axes(piece.axes, axes) for axes in sets):
            sets.append(piece.axes)
    along = [key for key in sets[0] if name != "spectrum" or key.startswith("frequency")]
    rest = [{key: axis for key, axis in axes.items() if key not in along} for axes in sets]
    alike = all(axes.keys() == sets[0].keys() for axes in sets)
    alike &= all(same_axes(axes, rest[0]) for axes in rest)
    is_flat = name == "spectrum" or all(len(piece.extra_dims) == 1 for piece in pieces)
    if len(sets) == 1 or not alike or not is_flat:
        return record.axes([name]), [None] * len(pieces)
    ends = np.cumsum([0, *(len(axes[along[0]]) for axes in sets)])
    which = [next(n for n, axes in enumerate(sets) if same_axes(p.axes, axes)) for p in pieces]
    joined = {key: np.concatenate([axes[key] for axes in sets]) for key in along}
    return joined | rest[0], [slice(ends[n], ends[n + 1]) for n in which]


def _spread(values: Array, band: slice, size: int) -> Array:
    spread = np.zeros((*values.shape[:2], size, *values.shape[3:]))
    spread[:, :, band] = values
    spread[~_present(values)] = np.nan
    return spread

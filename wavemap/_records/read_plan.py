"""What a computation reads: which quantities, at which times, and with what weights."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from .. import _memory
from .._compiled import Array
from .._errors import InputError, Note, format_list
from .._plugins.data import Context
from . import times as clock
from .conversions import Conversion, DirectionNote, LossNote, list_conversions
from .file_variable import Block, FileVariable, Hyperslab
from .gaps import Gaps
from .grid_overlaps import warn_of_conflicting_pieces
from .masking import FROZEN, Masking, calms_decoded, keep_calms
from .record import ALL_TIME, Record, distinct
from .sites import find_rows_in_files, load_sites
from .steepness import count_steep_seas, warn_of_steep_seas
from .times import matching
from .weights import check_time_step, compute_time_weights, review_span

Conversions = Mapping[str, tuple[Conversion, ...]]

_MOST_LOADED_VALUES = 30_000_000
"""240 MB. Sites with more are read as a grid is."""
# Wrong units affect every row, so a few rows are enough to detect them at little cost.
_STEEPNESS_STRIDE = 37


@dataclass(frozen=True)
class Window:
    """Times that are read together, all from the same pieces. A climate has one, of no times."""

    reads: Mapping[str, tuple[FileVariable, Array | None]]
    conversions: Mapping[str, Conversion | None]
    times: Array | None = None
    weights: Array | None = None
    months: Array | None = None

    @property
    def length(self) -> int:
        return 1 if self.times is None else self.times.size

    @property
    def weight(self) -> Array:
        return np.ones((1, 1)) if self.weights is None else self.weights

    @property
    def month(self) -> int | None:
        """Of its first time, as `year` is."""
        return None if self.months is None else int(self.months[0]) % 12 + 1

    @property
    def year(self) -> int | None:
        return None if self.months is None else int(self.months[0]) // 12

    def read(self, tile: Hyperslab) -> dict[str, Block]:
        return {name: piece.read(rows, tile) for name, (piece, rows) in self.reads.items()}

    def decode(self, blocks: Mapping[str, Block], rows: slice, cells: slice) -> dict[str, Array]:
        """The values of each name that it is read for."""
        calms = calms_decoded(blocks)
        raw = {name: block.decode(rows, cells) for name, block in blocks.items()}
        values = {
            name: way(raw) if way else np.full((1, cells.stop - cells.start), np.nan)
            for name, way in self.conversions.items()
        }
        if calms_decoded(blocks) > calms:
            keep_calms(values)
        if "hs" in blocks:
            blocks["hs"].tally.update(count_steep_seas(values, _STEEPNESS_STRIDE))
        return values

    def select_times(self, places: Array | slice) -> Window:
        reads = {
            name: (piece, None if rows is None else rows[places])
            for name, (piece, rows) in self.reads.items()
        }
        along = (self.times, self.weights, self.months)
        return Window(reads, self.conversions, *(None if a is None else a[places] for a in along))


@dataclass(frozen=True, eq=False)
class ReadPlan:
    record: Record
    conversions: Conversions
    """For each name that is read. The first leads: blocks follow its chunks."""
    times: Array | None = None
    valid: Array | None = None
    """For loaded sites: which have all that is needed at each time."""
    span: float = 0.0
    """Seconds from the first time to the end of the last step."""
    notes: Mapping[str, Sequence[Note]] = field(default_factory=dict)
    """The decisions behind each name."""
    dropped: Counter[str] = field(default_factory=Counter)
    loaded_from: Conversions | None = None
    """For loaded sites, the conversions that were followed."""
    excluded: Gaps | None = None
    """Times at which some of the result's cells are passed over."""
    cut_from: Array | None = None
    """All of its times, if `times` are only some."""

    @cached_property
    def weights(self) -> Array:
        """Seconds, of shape (time, 1), or (time, cell) where sites differ."""
        assert self.times is not None
        if self.valid is None:
            return compute_time_weights(self.times)[:, np.newaxis]
        weights = np.zeros(self.valid.shape)
        for site, valid in enumerate(self.valid.T):
            weights[valid, site] = compute_time_weights(self.times[valid])
        return weights

    @property
    def step(self) -> float | None:
        """The weight of every sample, if that is the same."""
        return float(self.weights.flat[0]) if not np.ptp(self.weights) else None

    @property
    def raw_names(self) -> list[str]:
        return _raw_names(self.conversions)

    @property
    def quantities(self) -> list[str]:
        """Those of the files that it rests on."""
        followed = self.loaded_from or self.conversions
        return _raw_names({name: followed[name] for name in self.conversions if name in followed})

    @property
    def inner_shapes(self) -> dict[str, tuple[int, ...]]:
        """The trailing axes of each name, once it is decoded."""
        shapes = {}
        for name, ways in self.conversions.items():
            piece = self.record.fields[ways[0].inputs[0]][0]
            shape = tuple(piece.variable.sizes[dim] for dim in piece.extra_dims)
            finish = piece.decoding.postprocess
            shapes[name] = finish(np.ones((1, 1, *shape))).shape[2:] if finish else shape
        return shapes

    def select_times(self, times: Array) -> ReadPlan:
        """The feed at some of its times only."""
        assert self.times is not None
        valid = None if self.valid is None else self.valid[matching(times, self.times)[1]]
        whole = self.times if self.cut_from is None else self.cut_from
        return replace(self, times=times, valid=valid, span=_span(times), cut_from=whole)

    def select_cell(self, cell: int) -> ReadPlan:
        """The feed of one cell, by its flat index."""
        valid = None if self.valid is None else self.valid[:, [cell]]
        return replace(self, record=self.record.select_cell(cell), valid=valid, excluded=None)

    def select_names(self, names: Sequence[str]) -> ReadPlan:
        """The feed of some of its names only."""
        narrow = replace(self, conversions={name: self.conversions[name] for name in names})
        return replace(narrow, dropped=Counter({name: self.dropped[name] for name in names}))

    def review(self) -> Iterator[Note]:
        for name in self.conversions:
            for note in self.notes.get(name, ()):
                if name == "wind_direction" or not isinstance(note, DirectionNote):
                    yield note
        if self.times is not None and self.record.dated:
            yield from review_span(self.times, self.weights.max(axis=1), self.record.calendar)
        elif self.times is not None:
            yield Note(
                "The input has no dates. Each sea state counts equally, and together they need "
                "not stand for the climate.",
                warning=True,
            )

    def shares_reading_with(self, other: ReadPlan) -> bool:
        return (
            self.record is other.record
            and self.excluded == other.excluded
            and np.array_equal(np.asarray(self.times), np.asarray(other.times))
        )

    def merge(self, other: ReadPlan) -> ReadPlan:
        conversions = dict(self.conversions)
        for name, theirs in other.conversions.items():
            conversions[name] = max(conversions.get(name, ()), theirs, key=len)
        return replace(self, conversions=conversions)

    def segments(self) -> list[Window]:
        """The times, grouped by the pieces that serve them."""
        record, times = self.record, self.times
        if times is None:
            reads = {name: (record.fields[name][0], None) for name in self.raw_names}
            return [Window(reads, {name: ways[0] for name, ways in self.conversions.items()})]
        located = {name: record.locate(name, times) for name in self.raw_names}
        group = np.zeros(times.size, dtype=np.int64)
        for name, (piece_of, _) in located.items():
            if np.ptp(piece_of):
                group = np.unique(
                    group * (len(record.fields[name]) + 1) + piece_of + 1, return_inverse=True
                )[1]
        order = np.argsort(group, kind="stable")
        weights = self.weights
        months = clock.to_months(times, record.calendar) if record.dated else None
        segments = []
        for places in sorted(
            np.split(order, np.flatnonzero(np.diff(group[order])) + 1), key=np.min
        ):
            served = {name for name, (piece_of, _) in located.items() if piece_of[places[0]] >= 0}
            chosen = {
                name: next((way for way in ways if served >= set(way.inputs)), None)
                for name, ways in self.conversions.items()
            }
            pieces = {
                name: (record.fields[name][located[name][0][places[0]]], located[name][1])
                for way in chosen.values()
                for name in (way.inputs if way else ())
            }
            window = Window(pieces, chosen, times, weights, months)
            segments.append(window if places.size == times.size else window.select_times(places))
        return segments


def _raw_names(conversions: Conversions) -> list[str]:
    return list(
        dict.fromkeys(n for ways in conversions.values() for way in ways for n in way.inputs)
    )


def _span(times: Array) -> float:
    return float(times[-1] - times[0] + compute_time_weights(times)[-1])


def _offered(record: Record, ways: Sequence[Conversion]) -> Array:
    """The times at which at least one of these ways has all its inputs."""
    each = [reduce(_common, (record.times([name]) for name in way.inputs)) for way in ways]
    return distinct(np.concatenate(each))


def _common(first: Array, second: Array) -> Array:
    return np.asarray(first[matching(first, second)[0]])


def _timeline(record: Record, conversions: Conversions, label: str) -> Array | None:
    timed = {
        name: _offered(record, ways)
        for name, ways in conversions.items()
        if not record.is_static(ways[0].inputs[0])
    }
    if not timed:
        return None
    times = reduce(_common, timed.values())
    if times.size:
        return times
    whole = replace(record, period=ALL_TIME).times(_raw_names(conversions))
    if record.period != ALL_TIME and whole.size:
        first, last = (clock.format_time(time, record.calendar) for time in whole[[0, -1]])
        raise InputError(
            f"{label} has no data between --start and --end. It runs from {first} to {last}."
        )
    raise InputError(f"{label} has no time at which it gives all of {format_list(timed)}.")


def make_read_plan(
    record: Record,
    required: Sequence[str],
    optional: Sequence[str],
    context: Context,
    label: str,
    surface: Masking,
) -> ReadPlan:
    """Plan the reading. Nothing is read, unless the record is of a few sites."""
    needed = {name: list_conversions(name, record.fields, context) for name in required}
    extra = {
        n: list_conversions(n, record.fields, context, convert_periods=False) for n in optional
    }
    conversions = {
        **needed,
        **{name: ways for name, ways in extra.items() if ways and name not in needed},
    }
    times = _timeline(record, needed, label)
    span = 0.0 if times is None else _span(record.times(_raw_names(needed)))
    feed, doubts = ReadPlan(record, conversions, times, span=span), []
    if times is not None and record.dated:
        whole = _timeline(replace(record, period=ALL_TIME), needed, label)
        doubts = list(check_time_step(np.asarray(whole), record.calendar, label))
    size = sum(p.variable.size for name in feed.raw_names for p in record.fields[name])
    if record.from_sites and (size <= _MOST_LOADED_VALUES or record.is_patchwork):
        feed = _loaded(feed, required, label, surface)
    else:
        feed = replace(feed, notes=_decisions(feed))
    return replace(feed, notes={**feed.notes, required[0]: [*feed.notes[required[0]], *doubts]})


def _loaded(feed: ReadPlan, required: Sequence[str], label: str, surface: Masking) -> ReadPlan:
    """Load sites whole, so that each one's weights follow the times at which it has data."""
    _memory.release_freed_memory()
    loaded = load_sites(feed.record, feed.conversions, feed.times)
    _memory.release_freed_memory()
    record, times, valid = loaded.record, feed.times, None
    if times is not None:
        valid = reduce(np.logical_and, (loaded.present(name) for name in required))
        if not valid.any():
            dropped = [
                f" {n:,} values of {name} are impossible."
                for name, n in loaded.dropped.items()
                if n
            ]
            decisions = (note for name in required for note in loaded.notes[name])
            losses = [f" {note.text}" for note in decisions if isinstance(note, LossNote)]
            raise InputError(
                f"{label} has no time with a valid value for each of {format_list(required)}."
                + "".join(losses[:3])
                + "".join(dropped)
                + (" Check the units." if dropped else "")
            )
        if surface.ice_is_calm:
            first = _raw_names({required[0]: feed.conversions[required[0]]})
            has_row = find_rows_in_files(feed.record, first, times)
            frozen = surface.frozen_sites(loaded.values, times, has_row, record.from_grid)
            record = record.with_fields(**{FROZEN: FileVariable.from_array(label, frozen, times)})
            valid = valid | frozen
        # A height with no period weighs nothing, but a metric may need to know that it is there.
        first, last = times[valid.any(axis=1)][[0, -1]]
        has_any = (valid | loaded.present(required[0])).any(axis=1)
        kept = has_any & (times >= first) & (times <= last)
        times, valid = times[kept], valid[kept]
    conversions = {name: (Conversion((name,)),) for name in record.fields}
    too_steep = warn_of_steep_seas(count_steep_seas(loaded.values))
    notes = {**loaded.notes, required[0]: [*loaded.notes[required[0]], *too_steep]}
    return ReadPlan(
        record, conversions, times, valid, feed.span, notes, loaded.dropped, feed.conversions
    )


def _decisions(feed: ReadPlan) -> dict[str, list[Note]]:
    """The notes of the pieces and conversions that are really used."""
    notes: dict[str, list[Note]] = {name: [] for name in feed.conversions}
    for segment in feed.segments():
        for name, way in segment.conversions.items():
            pieces = [segment.reads[source][0] for source in (way.inputs if way else ())]
            notes[name] += [note for piece in pieces for note in piece.notes]
            notes[name] += [way.note] if way and way.note else []
    if feed.times is not None:
        name, ways = next(iter(feed.conversions.items()))
        given = [p.times for p in feed.record.fields[ways[0].inputs[0]] if p.times is not None]
        repeats = sum(matching(times, feed.times)[0].size for times in given) - feed.times.size
        if repeats > 0:
            notes[name].append(Note(f"{repeats:,} repeated times were counted once."))
            notes[name] += warn_of_conflicting_pieces(feed.record, ways[0].inputs[0], feed.times)
    return notes

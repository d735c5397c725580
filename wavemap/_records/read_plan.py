"""The read plan: which quantities a pass reads, at which times, and with what weights.

A plan divides its times into segments, within which each quantity comes from a single file.
`chunking.py` splits those into the windows that are read.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from .. import _memory
from .._compiled import Array
from .._errors import InputError, format_list
from .._notes import Note
from .._plugins.data import Context
from .conversions import Conversion, DirectionNote, LossNote, list_conversions
from .file_variable import Block, FileVariable, Hyperslab
from .gaps import Gaps
from .grid_overlaps import warn_of_conflicting_files
from .masking import FROZEN, Masking, count_decoded_calms, fill_calm_periods
from .record import ALL_TIME, Record, sort_unique
from .sites import LoadedSites, find_rows_in_files, load_sites
from .steepness import count_steep_seas, warn_of_steep_seas
from .times import format_time, match_times, to_months
from .weights import check_time_step, compute_time_weights, warn_of_unrepresentative_record

# For each quantity, the conversions that can give it, the best first.
Conversions = Mapping[str, tuple[Conversion, ...]]

# This is 240 MB. Sites with more values are not loaded, but are read in windows as a grid is.
_MAX_LOADED_VALUES = 30_000_000
# Wrong units affect every row, so a few rows are enough to detect them at little cost.
_STEEPNESS_STRIDE = 37


def _select_if_present(values: Array | None, indices: Array | slice) -> Array | None:
    return None if values is None else values[indices]


@dataclass(frozen=True)
class Window:
    """Times that are read together, all from the same files. A climate has one, with no times."""

    reads: Mapping[str, tuple[FileVariable, Array | None]]
    """For each quantity in the files, the variable and the rows to read."""
    conversions: Mapping[str, Conversion | None]
    """For each quantity that is wanted, its conversion, or None if these times lack it."""
    times: Array | None = None
    weights: Array | None = None
    months: Array | None = None
    """The month of each time, as `to_months` gives it."""

    @property
    def length(self) -> int:
        return 1 if self.times is None else self.times.size

    @property
    def weight(self) -> Array:
        """The weights of the times, or 1 if there are no times."""
        return np.ones((1, 1)) if self.weights is None else self.weights

    @property
    def month(self) -> int | None:
        """The calendar month of the first time, from 1 to 12."""
        return None if self.months is None else int(self.months[0]) % 12 + 1

    @property
    def year(self) -> int | None:
        """The year of the first time."""
        return None if self.months is None else int(self.months[0]) // 12

    def read(self, tile: Hyperslab) -> dict[str, Block]:
        """Read the stored values for one tile."""
        return {
            name: file_variable.read(rows, tile)
            for name, (file_variable, rows) in self.reads.items()
        }

    def decode(self, blocks: Mapping[str, Block], rows: slice, cells: slice) -> dict[str, Array]:
        """Decode a slice of the blocks, and convert it to the quantities that are wanted."""
        calms_before = count_decoded_calms(blocks)
        decoded = {name: block.decode(rows, cells) for name, block in blocks.items()}
        values = {}
        for name, conversion in self.conversions.items():
            if conversion:
                values[name] = conversion(decoded)
            else:
                values[name] = np.full((1, cells.stop - cells.start), np.nan)
        if count_decoded_calms(blocks) > calms_before:
            fill_calm_periods(values)
        if "hs" in blocks:
            blocks["hs"].counts.update(count_steep_seas(values, _STEEPNESS_STRIDE))
        return values

    def select_times(self, indices: Array | slice) -> Window:
        """Return the window at these indices of its times."""
        reads = {
            name: (file_variable, _select_if_present(rows, indices))
            for name, (file_variable, rows) in self.reads.items()
        }
        return Window(
            reads,
            self.conversions,
            times=_select_if_present(self.times, indices),
            weights=_select_if_present(self.weights, indices),
            months=_select_if_present(self.months, indices),
        )


@dataclass(frozen=True, eq=False)
class ReadPlan:
    """What a pass reads from a record."""

    record: Record
    conversions: Conversions
    """The quantities that are wanted. Tiles and windows follow the chunks of the first."""
    times: Array | None = None
    valid: Array | None = None
    """For loaded sites, a (time, site) mask of the samples that have all required quantities."""
    span: float = 0.0
    """The seconds from the first time to the end of the last time step."""
    notes: Mapping[str, Sequence[Note]] = field(default_factory=dict)
    """Notes on how each quantity was obtained."""
    dropped: Counter[str] = field(default_factory=Counter)
    """For loaded sites, the number of impossible values of each quantity."""
    loaded_from: Conversions | None = None
    """For loaded sites, the conversions that were applied when they were loaded."""
    excluded: Gaps | None = None
    """The times that are left out in some of the result's cells."""
    all_times: Array | None = None
    """The original times, if `times` is a subset of them."""

    @cached_property
    def weights(self) -> Array:
        """The seconds that each sample represents: (time, 1), or (time, site) for loaded sites."""
        assert self.times is not None
        if self.valid is None:
            return compute_time_weights(self.times)[:, np.newaxis]
        weights = np.zeros(self.valid.shape)
        for site, is_valid in enumerate(self.valid.T):
            weights[is_valid, site] = compute_time_weights(self.times[is_valid])
        return weights

    @property
    def step(self) -> float | None:
        """The weight that every sample has, or None if the weights differ."""
        return None if np.ptp(self.weights) else float(self.weights.flat[0])

    @property
    def raw_names(self) -> list[str]:
        """The quantities that are read from the record, before any conversion."""
        return _list_inputs(self.conversions.values())

    @property
    def quantities(self) -> list[str]:
        """The quantities in the original files that the plan depends on."""
        original = self.loaded_from or self.conversions
        return _list_inputs(original[name] for name in self.conversions if name in original)

    @property
    def inner_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each quantity's extra dimensions, after it is decoded."""
        shapes = {}
        for name, conversions in self.conversions.items():
            file_variable = self.record.fields[conversions[0].inputs[0]][0]
            shape = tuple(file_variable.variable.sizes[dim] for dim in file_variable.extra_dims)
            postprocess = file_variable.decoding.postprocess
            if postprocess:
                shape = postprocess(np.ones((1, 1, *shape))).shape[2:]
            shapes[name] = shape
        return shapes

    def select_times(self, times: Array) -> ReadPlan:
        """Return the plan for a subset of its times."""
        assert self.times is not None
        valid = None if self.valid is None else self.valid[match_times(times, self.times)[1]]
        all_times = self.times if self.all_times is None else self.all_times
        span = _measure_span(times)
        return replace(self, times=times, valid=valid, span=span, all_times=all_times)

    def select_cell(self, cell: int) -> ReadPlan:
        """Return the plan for one cell, given by its flat index."""
        valid = None if self.valid is None else self.valid[:, [cell]]
        return replace(self, record=self.record.select_cell(cell), valid=valid, excluded=None)

    def select_names(self, names: Sequence[str]) -> ReadPlan:
        """Return the plan for a subset of its quantities."""
        conversions = {name: self.conversions[name] for name in names}
        dropped = Counter({name: self.dropped[name] for name in names})
        return replace(self, conversions=conversions, dropped=dropped)

    def review(self) -> Iterator[Note]:
        """Yield the notes on each quantity, and warn if the times do not represent the climate."""
        for name in self.conversions:
            for note in self.notes.get(name, ()):
                if name == "wind_direction" or not isinstance(note, DirectionNote):
                    yield note
        if self.times is None:
            return
        if self.record.dated:
            weights = self.weights.max(axis=1)
            yield from warn_of_unrepresentative_record(self.times, weights, self.record.calendar)
        else:
            yield Note(
                "The input has no dates, so its sea states have equal weights and may not "
                "represent the long-term climate.",
                warning=True,
                code="undated_record",
            )

    def shares_reading_with(self, other: ReadPlan) -> bool:
        """Return whether two plans read the same samples, so that one pass can serve both."""
        return (
            self.record is other.record
            and self.excluded == other.excluded
            and np.array_equal(np.asarray(self.times), np.asarray(other.times))
        )

    def merge(self, other: ReadPlan) -> ReadPlan:
        """Return a plan for the quantities of both, each with the longer list of conversions."""
        merged = dict(self.conversions)
        for name, conversions in other.conversions.items():
            merged[name] = max(merged.get(name, ()), conversions, key=len)
        return replace(self, conversions=merged)

    def segments(self) -> list[Window]:
        """Group the times by the files that provide them. Return one window for each group."""
        record, times = self.record, self.times
        if times is None:
            static_reads = {name: (record.fields[name][0], None) for name in self.raw_names}
            best = {name: conversions[0] for name, conversions in self.conversions.items()}
            return [Window(static_reads, best)]

        file_numbers, rows = {}, {}
        for name in self.raw_names:
            file_numbers[name], rows[name] = record.locate(name, times)
        weights = self.weights
        months = to_months(times, record.calendar) if record.dated else None
        segments = []
        for time_indices in _group_times_by_file(record, file_numbers, times.size):
            file_number = {name: numbers[time_indices[0]] for name, numbers in file_numbers.items()}
            available = {name for name, number in file_number.items() if number >= 0}
            chosen = {
                name: _choose_conversion(conversions, available)
                for name, conversions in self.conversions.items()
            }
            reads = {
                name: (record.fields[name][file_number[name]], rows[name])
                for conversion in chosen.values()
                if conversion
                for name in conversion.inputs
            }
            window = Window(reads, chosen, times, weights, months)
            if time_indices.size != times.size:
                window = window.select_times(time_indices)
            segments.append(window)
        return segments


def _group_times_by_file(
    record: Record, file_numbers: Mapping[str, Array], time_count: int
) -> list[Array]:
    """Return the indices of the times that use each combination of files, the earliest first."""
    group = np.zeros(time_count, dtype=np.int64)
    for name, numbers in file_numbers.items():
        if np.ptp(numbers):
            combined = group * (len(record.fields[name]) + 1) + numbers + 1
            group = np.unique(combined, return_inverse=True)[1]
    order = np.argsort(group, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    return sorted(groups, key=np.min)


def _choose_conversion(conversions: Sequence[Conversion], available: set[str]) -> Conversion | None:
    """Return the first conversion whose inputs are all available."""
    for conversion in conversions:
        if available.issuperset(conversion.inputs):
            return conversion
    return None


def _list_inputs(conversion_lists: Iterable[Sequence[Conversion]]) -> list[str]:
    """Return the inputs of all these conversions, in order and without repeats."""
    names: list[str] = []
    for conversions in conversion_lists:
        for conversion in conversions:
            names += conversion.inputs
    return list(dict.fromkeys(names))


def _measure_span(times: Array) -> float:
    return float(times[-1] - times[0] + compute_time_weights(times)[-1])


def _intersect_times(first: Array, second: Array) -> Array:
    return np.asarray(first[match_times(first, second)[0]])


def _find_available_times(record: Record, conversions: Sequence[Conversion]) -> Array:
    """Return the times at which at least one of these conversions has all its inputs."""
    times_by_conversion = [
        reduce(_intersect_times, (record.times([name]) for name in conversion.inputs))
        for conversion in conversions
    ]
    return sort_unique(np.concatenate(times_by_conversion))


def _find_common_times(record: Record, required: Conversions, label: str) -> Array | None:
    """Return the times at which every required quantity is available, or None if all are static."""
    times_by_name = {
        name: _find_available_times(record, conversions)
        for name, conversions in required.items()
        if not record.is_static(conversions[0].inputs[0])
    }
    if not times_by_name:
        return None
    times = reduce(_intersect_times, times_by_name.values())
    if times.size:
        return times
    all_times = replace(record, period=ALL_TIME).times(_list_inputs(required.values()))
    if record.period != ALL_TIME and all_times.size:
        first, last = (
            format_time(time, record.calendar).partition("T")[0] for time in all_times[[0, -1]]
        )
        raise InputError(
            f"{label} has no data between --start and --end. It runs from {first} to {last}."
        )
    raise InputError(
        f"{label} has no time at which it gives all of {format_list(times_by_name)}. These "
        "variables are needed at the same times."
    )


def make_read_plan(
    record: Record,
    required: Sequence[str],
    optional: Sequence[str],
    context: Context,
    label: str,
    masking: Masking,
) -> ReadPlan:
    """Plan how to read these quantities. A record of a few sites is also loaded into memory."""
    required_conversions = {
        name: list_conversions(name, record.fields, context) for name in required
    }
    conversions = dict(required_conversions)
    for name in optional:
        alternatives = list_conversions(name, record.fields, context, convert_periods=False)
        if alternatives:
            conversions.setdefault(name, alternatives)

    times = _find_common_times(record, required_conversions, label)
    span = 0.0
    if times is not None:
        span = _measure_span(record.times(_list_inputs(required_conversions.values())))
    step_warnings = []
    if times is not None and record.dated:
        full_record = replace(record, period=ALL_TIME)
        all_times = _find_common_times(full_record, required_conversions, label)
        step_warnings = list(check_time_step(np.asarray(all_times), record.calendar, label))

    read_plan = ReadPlan(record, conversions, times, span=span)
    value_count = sum(
        file_variable.variable.size
        for name in read_plan.raw_names
        for file_variable in record.fields[name]
    )
    if record.from_sites and (value_count <= _MAX_LOADED_VALUES or record.is_patchwork):
        read_plan = _load_into_memory(read_plan, required, label, masking)
    else:
        read_plan = replace(read_plan, notes=_collect_notes(read_plan))
    return _add_notes(read_plan, required[0], step_warnings)


def _add_notes(read_plan: ReadPlan, name: str, notes: Sequence[Note]) -> ReadPlan:
    return replace(read_plan, notes={**read_plan.notes, name: [*read_plan.notes[name], *notes]})


def _load_into_memory(
    read_plan: ReadPlan, required: Sequence[str], label: str, masking: Masking
) -> ReadPlan:
    """Load sites whole, so that each site's weights follow the times at which it has data."""
    _memory.release_freed_memory()
    sites = load_sites(read_plan.record, read_plan.conversions, read_plan.times)
    _memory.release_freed_memory()
    record, times = sites.record, read_plan.times
    valid = None
    if times is not None:
        valid = reduce(np.logical_and, (sites.has_value(name) for name in required))
        if not valid.any():
            raise _make_no_valid_time_error(sites, required, label)
        if masking.ice_is_calm:
            first_inputs = _list_inputs([read_plan.conversions[required[0]]])
            has_row = find_rows_in_files(read_plan.record, first_inputs, times)
            frozen = masking.find_frozen_sites(sites.values, times, has_row, record.from_grid)
            record = record.with_fields(**{FROZEN: FileVariable.from_array(label, frozen, times)})
            valid = valid | frozen
        first_time, last_time = times[valid.any(axis=1)][[0, -1]]
        # A height with no period has no weight, but a metric may need to know that it is there.
        has_data = (valid | sites.has_value(required[0])).any(axis=1)
        is_kept = has_data & (times >= first_time) & (times <= last_time)
        times, valid = times[is_kept], valid[is_kept]
    loaded_plan = ReadPlan(
        record,
        conversions={name: (Conversion((name,)),) for name in record.fields},
        times=times,
        valid=valid,
        span=read_plan.span,
        notes=sites.notes,
        dropped=sites.dropped,
        loaded_from=read_plan.conversions,
    )
    return _add_notes(loaded_plan, required[0], warn_of_steep_seas(count_steep_seas(sites.values)))


def _make_no_valid_time_error(
    sites: LoadedSites, required: Sequence[str], label: str
) -> InputError:
    losses = [
        note.text for name in required for note in sites.notes[name] if isinstance(note, LossNote)
    ]
    impossible = [
        f"{count:,} values of {name} are impossible."
        for name, count in sites.dropped.items()
        if count
    ]
    sentences = [
        f"{label} has no time with a valid value for each of {format_list(required)}.",
        *losses[:3],
        *impossible,
    ]
    if impossible:
        sentences.append("Check the units.")
    return InputError(" ".join(sentences))


def _collect_notes(read_plan: ReadPlan) -> dict[str, list[Note]]:
    """Collect the notes of the file variables and the conversions that are actually used."""
    notes: dict[str, list[Note]] = {name: [] for name in read_plan.conversions}
    for segment in read_plan.segments():
        for name, conversion in segment.conversions.items():
            if conversion is None:
                continue
            for input_name in conversion.inputs:
                file_variable, _ = segment.reads[input_name]
                notes[name] += file_variable.notes
            if conversion.note:
                notes[name].append(conversion.note)
    if read_plan.times is not None:
        name, conversions = next(iter(read_plan.conversions.items()))
        input_name = conversions[0].inputs[0]
        notes[name] += _report_repeated_times(read_plan.record, input_name, read_plan.times)
    return notes


def _report_repeated_times(record: Record, name: str, times: Array) -> list[Note]:
    row_count = sum(
        match_times(file_variable.times, times)[0].size
        for file_variable in record.fields[name]
        if file_variable.times is not None
    )
    repeats = row_count - times.size
    if repeats <= 0:
        return []
    note = Note(f"{repeats:,} repeated times were counted once.", code="repeated_times")
    return [note, *warn_of_conflicting_files(record, name, times)]

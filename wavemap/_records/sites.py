"""Loading the whole record of a few sites, so that the files can fill each other's gaps."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._compiled import Array
from .._errors import format_list
from .._geography.grid import Grid
from .._notes import Note
from .._vocabulary.quantities import HAS_ROW, PERIODS
from .conversions import Conversion
from .download import announce_download
from .file_variable import FileVariable
from .gaps import is_complete
from .grid_overlaps import CONFLICT_ATOL, CONFLICT_RTOL
from .masking import fill_calm_periods
from .record import Record, are_same_axes
from .times import match_times, to_months
from .weights import find_applicable_samples

_ALL_SITES = (slice(None),)


@dataclass
class LoadedSites:
    """A record of sites in memory. The dictionaries are keyed by the name of the quantity."""

    record: Record
    values: dict[str, Array] = field(default_factory=dict)
    """Arrays of shape (time, site, ...)."""
    notes: dict[str, list[Note]] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)
    """The numbers of impossible values."""

    def has_value(self, name: str) -> Array:
        """Return a (time, site) mask of the samples that have this quantity."""
        return is_complete(self.values[name])


@dataclass
class _Series:
    """One quantity of the files at all sites, before any conversion."""

    values: Array
    axes: Mapping[str, Array]
    notes: list[Note] = field(default_factory=list)
    impossible_count: int = 0
    zero_count: int = 0


def load_sites(
    record: Record, conversions: Mapping[str, Sequence[Conversion]], times: Array | None
) -> LoadedSites:
    """Read and convert these quantities. The new record holds those that have any value."""
    input_names = dict.fromkeys(
        name
        for alternatives in conversions.values()
        for conversion in alternatives
        for name in conversion.inputs
    )
    reads = (
        (file_variable, _find_rows(file_variable, times))
        for name in input_names
        for file_variable in record.fields[name]
    )
    announce_download(reads, [_ALL_SITES])
    series_by_name = {name: _read_series(record, name, times) for name in input_names}
    inputs = {name: series.values for name, series in series_by_name.items()}

    sites = LoadedSites(record)
    axes = {}
    for name, alternatives in conversions.items():
        sites.values[name], used = _convert_by_month(alternatives, inputs, times, record)
        sources = [series_by_name[source] for conversion in used for source in conversion.inputs]
        sites.notes[name] = [note for series in sources for note in series.notes]
        sites.notes[name] += [conversion.note for conversion in used if conversion.note]
        sites.dropped[name] = sum(series.impossible_count for series in sources)
        if name in PERIODS and "hs" in inputs:  # A period of 0 in a flat calm is not an error.
            calm_count = int(np.count_nonzero(inputs["hs"] == 0))
            sites.dropped[name] -= min(calm_count, sum(series.zero_count for series in sources))
        axes[name] = sources[0].axes
    fill_calm_periods(sites.values)
    for name in sites.values.keys() & {"hs", "spectrum"}:
        sites.notes[name] += _warn_of_zero_heights(sites.values[name], record.grid)
    if "hs" in sites.values:
        sites.notes["hs"] += _warn_of_sites_without_periods(sites, record.grid)

    fields = {}
    for name, values in sites.values.items():
        if times is not None and not np.isfinite(values).any():
            continue
        first_input = conversions[name][0].inputs[0]
        is_static = times is None or record.is_static(first_input)
        file_variable = FileVariable.from_array(
            record.fields[first_input][0].origin,
            values[0] if is_static else values,
            None if is_static else times,
            extra_dims=tuple(f"extra{axis}" for axis in range(values.ndim - 2)),
            axes=axes[name],
        )
        fields[name] = (file_variable,)
    sites.record = replace(record, fields=fields)
    return sites


def _find_rows(file_variable: FileVariable, times: Array | None) -> Array | None:
    if file_variable.times is None or times is None:
        return None
    return match_times(file_variable.times, times)[0]


def _warn_of_zero_heights(values: Array, grid: Grid) -> Iterator[Note]:
    values_by_site = np.moveaxis(values, 1, 0).reshape(values.shape[1], -1)
    flat_sites = np.flatnonzero(np.fmax.reduce(values_by_site, axis=1, initial=-1) == 0)
    if flat_sites.size:
        yield Note(
            f"Hs is always 0 at {format_list(map(grid.label, flat_sites))}, so 0 kW/m there may "
            "mean that there are no data. Many data sources give Hs = 0 for a point on land.",
            warning=True,
            code="zero_heights",
            hint="Check that the position is at sea in the data source.",
        )


def _warn_of_sites_without_periods(sites: LoadedSites, grid: Grid) -> Iterator[Note]:
    """Name the sites that have only heights, if other sites have periods too."""
    has_period = [sites.has_value(name).any(axis=0) for name in PERIODS if name in sites.values]
    if not np.any(has_period):
        return
    heights_only = np.flatnonzero(sites.has_value("hs").any(axis=0) & ~np.any(has_period, axis=0))
    if heights_only.size:
        labels = format_list(map(grid.label, heights_only))
        yield Note(
            f"There are wave heights but no periods at {labels}, so the results there are blank.",
            warning=True,
            code="incomplete_sites",
            hint="Weather windows and extremes need only Hs. To compute them, give these sites in "
            "a separate input.",
        )


def extract_sites(
    record: Record, cells: Array, names: Collection[str], times: Array | None
) -> Record:
    """Return these quantities at these cells as a record of sites. A cell may be repeated."""
    lat, lon = record.grid.points()
    grid = Grid("sites", lat[cells], lon[cells])
    if record.from_sites:
        return replace(record.take((cells,)), grid=grid)

    cropped, cropped_cells = record.crop_to_cells(cells)
    times_by_name = {}
    for name in cropped.fields:
        if name in names:
            slow_times = cropped.slow_times(name)
            times_by_name[name] = np.asarray(times if slow_times is None else slow_times)
    reads = (
        (file_variable, rows)
        for name, wanted_times in times_by_name.items()
        for file_variable in cropped.fields[name]
        for rows in file_variable.batch_rows(wanted_times)
    )
    announce_download(reads, [(slice(None),) * len(cropped.grid.shape)])

    fields: dict[str, tuple[FileVariable, ...]] = {}
    for name, wanted_times in times_by_name.items():
        for file_variable in cropped.fields[name]:
            extracted = _extract_cells(file_variable, cropped_cells, wanted_times)
            if extracted is not None:
                fields[name] = (*fields.get(name, ()), extracted)
    return replace(record, grid=grid, fields=fields, keep=None, from_sites=True, from_grid=True)


def _extract_cells(file_variable: FileVariable, cells: Array, times: Array) -> FileVariable | None:
    """Read some cells into memory, or return None if the file has none of these times.

    The values stay as they are stored, so that they are decoded in the usual way.
    """
    batches = list(file_variable.batch_rows(times))
    if not batches:
        return None
    all_cells = (slice(None),) * len(file_variable.index)
    index = np.arange(cells.size)
    parts = []
    for rows in batches:
        block = file_variable.read(rows, all_cells)
        parts.append(block.stored[:, cells])
        if block.absent is not None:
            index = np.where(block.absent[cells], -1, index)
    stored = np.concatenate(parts)
    row_times = file_variable.times
    if row_times is None:
        stored = stored[0]
    else:
        row_times = row_times[match_times(row_times, times)[0]]
    in_memory = FileVariable.from_array("", stored, row_times, extra_dims=file_variable.extra_dims)
    return replace(
        file_variable,
        variable=in_memory.variable,
        space_dims=in_memory.space_dims,
        index=(index,),
        time_dim=in_memory.time_dim,
        times=row_times,
    )


def _convert_by_month(
    conversions: Sequence[Conversion],
    inputs: Mapping[str, Array],
    times: Array | None,
    record: Record,
) -> tuple[Array, list[Conversion]]:
    """Return the values of a quantity, and the conversions that were used for them.

    Each site and month takes the best conversion that has at least half as many samples as the
    most complete one.
    """
    candidates = [conversion(inputs) for conversion in conversions]
    if len(conversions) == 1 or times is None:
        return candidates[0], [conversions[0]]
    month = np.unique(to_months(times, record.calendar), return_inverse=True)[1]
    month_starts = np.flatnonzero(np.diff(month, prepend=-1))
    has_value = np.array([is_complete(candidate) for candidate in candidates])
    counts = np.array([np.add.reduceat(mask.astype(int), month_starts) for mask in has_value])
    choice = np.argmax(2 * counts >= counts.max(axis=0), axis=0)[month]

    choice_has_value = np.take_along_axis(has_value, choice[np.newaxis], axis=0)[0]
    is_fillable = ~choice_has_value & has_value.any(axis=0)
    if is_fillable.any():
        # If a file gives several periods side by side, a blank in the chosen one is a real gap.
        # If the record changes to another period, as from one file to the next, that one is used.
        has_several = choice_has_value & (has_value.sum(axis=0) > 1)
        month_has_several = np.logical_or.reduceat(has_several, month_starts)[month]
        has_row = [
            find_rows_in_files(record, conversion.inputs, times) for conversion in conversions
        ]
        is_real_gap = month_has_several & np.choose(choice, has_row)
        choice = np.where(is_fillable & ~is_real_gap, has_value.argmax(axis=0), choice)
        choice_has_value = np.take_along_axis(has_value, choice[np.newaxis], axis=0)[0]
    used = np.unique(choice[choice_has_value]) if choice_has_value.any() else [0]
    return np.choose(choice, candidates), [conversions[number] for number in used]


def _read_series(record: Record, name: str, times: Array | None) -> _Series:
    """Read one quantity. One that varies slowly is held between each site's valid samples."""
    slow_times = record.slow_times(name)
    if slow_times is None or times is None:
        return _merge_files(record, name, times)
    series = _merge_files(record, name, slow_times)
    values = np.full((times.size, record.grid.size), np.nan)
    for site, site_values in enumerate(series.values.T):
        is_known = np.isfinite(site_values)
        sample = find_applicable_samples(slow_times[is_known], times, record.calendar)
        values[:, site] = np.append(site_values[is_known], np.nan)[sample]  # Index −1 gives NaN.
    return replace(series, values=values)


def find_rows_in_files(record: Record, names: Sequence[str], times: Array) -> Array:
    """Return a (time, site) mask of where a file has a row for one of these, even a blank row."""
    has_row = np.zeros((times.size, record.grid.size), dtype=bool)
    for name in names:
        for file_variable in record.fields[name]:
            time_indices = match_times(np.asarray(file_variable.times), times)[1]
            has_row[np.ix_(time_indices, file_variable.index[0] >= 0)] = True
    if HAS_ROW in record.fields:
        has_row &= _merge_files(record, HAS_ROW, times).values != 0
    return has_row


def _merge_files(record: Record, name: str, times: Array | None) -> _Series:
    """Read one quantity from all its files. Each time and site takes the first valid value."""
    axes, bands = _join_axes(record, name)
    length = 1 if times is None or record.is_static(name) else times.size
    series = _Series(np.full((length, record.grid.size), np.nan), axes)
    repeats = conflicts = 0
    for file_variable, band in zip(record.fields[name], bands, strict=True):
        rows = None
        time_indices = np.arange(length)
        if file_variable.times is not None and times is not None:
            rows, time_indices = match_times(file_variable.times, times)
            time_indices, first_occurrences = np.unique(time_indices, return_index=True)
            repeats += rows.size - first_occurrences.size
            rows = rows[first_occurrences]
        if not time_indices.size:
            continue

        block = file_variable.read(rows, _ALL_SITES)
        values = block.decode().astype(float, copy=False)
        if not name.endswith("depth"):  # An impossible depth is land.
            series.impossible_count += block.counts["impossible"]
        series.zero_count += block.counts["zero"]
        series.notes += file_variable.notes
        if band:
            bin_count = len(next(iter(axes.values())))
            values = _pad_with_zero_bins(values, band, bin_count)
        if values.ndim > series.values.ndim:
            series.values = np.full((length, *values.shape[1:]), np.nan)
        if len(bands) == 1 and time_indices.size == length:  # There is nothing to merge.
            series.values = values
            continue

        earlier = series.values[time_indices]
        in_both = is_complete(earlier) & is_complete(values)
        if file_variable.times is not None:
            repeats += int(in_both.sum())
        agree = np.isclose(earlier[in_both], values[in_both], CONFLICT_RTOL, CONFLICT_ATOL)
        conflicts += int(np.sum(~agree))
        series.values[time_indices] = np.where(np.isnan(earlier), values, earlier)
    series.notes += _report_overlap(name, repeats, conflicts)
    return series


def _report_overlap(name: str, repeats: int, conflicts: int) -> list[Note]:
    if conflicts:
        text = (
            f"The files give different values of {name} for the same site and time in "
            f"{conflicts:,} cases. Only one of the values is used in each case."
        )
        hint = "If the files are from different sites, run them separately."
        return [Note(text, warning=True, code="conflicting_files", hint=hint)]
    if repeats:
        return [Note(f"{repeats:,} repeated times were counted once.", code="repeated_times")]
    return []


def _join_axes(record: Record, name: str) -> tuple[Mapping[str, Array], list[slice | None]]:
    """Return axes that suit all the files of a quantity, and each file's band of bins in them.

    The files may have different bins, as a buoy's frequency bands change between years. These are
    placed end to end. Each file is then zero in the others' bins, which changes no sum over bins.
    The bands are None if no axes are joined.
    """
    file_variables = record.fields[name]
    variants: list[Mapping[str, Array]] = []
    for file_variable in file_variables:
        if not any(are_same_axes(file_variable.axes, axes) for axes in variants):
            variants.append(file_variable.axes)
    joined_keys = [key for key in variants[0] if name != "spectrum" or key.startswith("frequency")]
    other_axes = [
        {key: axis for key, axis in axes.items() if key not in joined_keys} for axes in variants
    ]
    have_same_keys = all(axes.keys() == variants[0].keys() for axes in variants)
    have_same_other_axes = all(are_same_axes(axes, other_axes[0]) for axes in other_axes)
    has_one_axis_to_join = name == "spectrum" or all(
        len(file_variable.extra_dims) == 1 for file_variable in file_variables
    )
    if len(variants) == 1 or not (have_same_keys and have_same_other_axes and has_one_axis_to_join):
        return record.axes([name]), [None] * len(file_variables)

    bounds = np.cumsum([0, *(len(axes[joined_keys[0]]) for axes in variants)])
    bands: list[slice | None] = []
    for file_variable in file_variables:
        variant = [are_same_axes(file_variable.axes, axes) for axes in variants].index(True)
        bands.append(slice(bounds[variant], bounds[variant + 1]))
    joined = {key: np.concatenate([axes[key] for axes in variants]) for key in joined_keys}
    return joined | other_axes[0], bands


def _pad_with_zero_bins(values: Array, band: slice, bin_count: int) -> Array:
    """Place values in their band of a joined axis. An incomplete sample is NaN in every bin."""
    padded = np.zeros((*values.shape[:2], bin_count, *values.shape[3:]))
    padded[:, :, band] = values
    padded[~is_complete(values)] = np.nan
    return padded

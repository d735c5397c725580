"""Read a time series of surface elevation, and compute a spectrum for each half hour of it."""

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from wavemap import Array, InputError, NotDataError, Note, physics

from ..notes import add_notes
from .columns import Column, Table, parse_column_header, read_table
from .dates import parse_dates
from .labels import parse_bin_label
from .names import get_metres_per_unit, is_unit, normalise_name
from .numbers import is_missing, is_numeric
from .places import build_site_coords
from .preamble import build_title, find_stated_site
from .rows import Row, Sheet

# Matches "sea surface elevation", "water level", "heave", "eta" and "z cm".
_ELEVATION_NAME = re.compile(
    r"(((sea|water|free) )?(surface )?(elevation|level|displacement)|eta|η|heave|z)( c?m)?"
)
# The seconds of a time of day and their fraction, as in ":07.25". Each is a group.
_FRACTIONAL_SECONDS = re.compile(r"(:\d\d)[.,](\d+)")
# A shorter record holds too few waves for a spectrum.
_MIN_SAMPLES = 64
# A record with longer steps cannot resolve wind waves.
_MAX_STEP_SECONDS = 2.0
# Buoys treat the sea as stationary for half an hour.
_SEA_STATE_SECONDS = 1800.0
# Below this frequency in Hz are tides and drift, which would swamp the moment m₋₁.
_MIN_FREQUENCY = 0.025


def _is_all_numbers(row: Row) -> bool:
    return not row.is_comment and all(is_numeric(cell) or is_missing(cell) for cell in row.cells)


def _parse_header(row: Row, sheet: Sheet) -> list[Column]:
    cells = row.cells
    if not sheet.delimiter:  # A unit may have been split from its name, as in "eta (m)".
        cells = [cell for cell in cells if not is_unit(cell.strip("()[]"))]
    return [parse_column_header(cell) for cell in cells]


def _read_without_header(sheet: Sheet, start: int) -> Table | None:
    """Read two columns as time and elevation, from the row at index `start`."""
    first_row = sheet.rows[start]
    cells = [cell for cell in first_row.cells if cell]
    if len(cells) != 2 or not parse_bin_label(cells[0]):
        return None
    rows = [*sheet.rows[:start], Row(first_row.line, [""]), *sheet.rows[start:]]
    columns = [
        Column("time", "time"),
        Column("elevation", "elevation", role="elevation", is_known=True),
    ]
    return read_table(replace(sheet, rows=rows, ends_with_newline=True), start, columns)


def find_elevation_table(sheet: Sheet) -> Table | None:
    """Return the table if its header names an elevation, or it is two columns with no header."""
    start = next((index for index, row in enumerate(sheet.rows) if _is_all_numbers(row)), None)
    if start is None or len(sheet.rows) - start < _MIN_SAMPLES:
        return None
    for header_index in reversed(range(max(start - 3, 0), start)):
        columns = _parse_header(sheet.rows[header_index], sheet)
        elevations = [
            column for column in columns if _ELEVATION_NAME.fullmatch(normalise_name(column.name))
        ]
        if elevations and not any(column.is_known for column in columns[1:]):
            elevations[0].role = "elevation"
            elevations[0].is_known = True
            return read_table(sheet, header_index, columns)
        if any(column.is_known for column in columns):
            return None
    return _read_without_header(sheet, start)


def _read_seconds(table: Table) -> Array:
    """Return the first column as seconds from any origin. It may hold dates."""
    column = table.columns[0]
    if ":" not in column.cells[0]:
        return table.read_numbers(column)
    # Dates are parsed to whole seconds, so their fractions are added afterwards.
    truncated = [_FRACTIONAL_SECONDS.sub(r"\1", cell) for cell in column.cells]
    times, _, _ = parse_dates(truncated, table.lines, "", "ymd")
    matches = map(_FRACTIONAL_SECONDS.search, column.cells)
    fractions = [float(f"0.{match[2]}") if match else 0.0 for match in matches]
    return np.asarray((times - times[0]).astype(float) + fractions)


def _fill_gaps(seconds: Array, elevation: Array) -> tuple[Array, float]:
    """Return the record at regular steps with NaN for absent rows, and the step in s."""
    steps = np.diff(seconds)
    usual_step = float(np.median(steps))
    if not 0 < usual_step <= _MAX_STEP_SECONDS or not np.all(steps > usual_step / 2):
        raise NotDataError(
            "the table has no header that wavemap recognises. It is not a record of surface "
            "elevation either, because its first column does not rise in even steps of at most "
            f"{_MAX_STEP_SECONDS:g} s."
        )
    index = np.append(0, np.cumsum(np.rint(steps / usual_step))).astype(int)
    if index[-1] > 100 * index.size:
        raise InputError(
            "the gaps in the record are more than 100 times as long as the data. Save each burst "
            "as a separate file."
        )
    regular = np.full(index[-1] + 1, np.nan)
    regular[index] = elevation
    return regular, float(seconds[-1] - seconds[0]) / index[-1]


def _compute_spectra(elevation: Array, step: float) -> tuple[Array, Array]:
    """Return the frequencies in Hz, and densities in m²/Hz of shape (sea state, frequency)."""
    state_count = max(round(elevation.size * step / _SEA_STATE_SECONDS), 1)
    samples_per_state = elevation.size // state_count
    segments = elevation[: samples_per_state * state_count].reshape(state_count, -1)
    spectra = [physics.elevation_spectrum(segment, step) for segment in segments]
    frequency = spectra[0][0]
    densities = np.array([density for _, density in spectra])
    is_wave = frequency >= _MIN_FREQUENCY
    return frequency[is_wave], densities[:, is_wave]


def build_elevation_dataset(table: Table) -> xr.Dataset:
    """Return the spectra as an undated record, together with the despiked elevation in m."""
    column = table.get_columns("elevation")[0]
    seconds = _read_seconds(table)
    metres = table.read_numbers(column) * get_metres_per_unit(column.units)
    raw_elevation, step = _fill_gaps(seconds, metres)
    elevation = physics.remove_spikes(raw_elevation)
    waves = physics.wave_statistics(elevation, step)
    if waves.hm0 > 30 or waves.heights.size < 5:
        raise InputError(
            f"the table was read as surface elevation, but it gives Hm0 = {waves.hm0:.3g} m and "
            f"{waves.heights.size} waves. Hm0 must be at most 30 m, with at least 5 waves. Check "
            "the units."
        )
    frequency, density = _compute_spectra(elevation, step)

    notes = [
        Note(
            f"The file is read as surface elevation in {column.units or 'm'}, sampled every "
            f"{step:.3g} s. The number of sea states, of about 30 minutes each, is {len(density)}."
        ),
        Note(
            f"The record has {waves.heights.size:,} zero-upcrossing waves, with Hm0 (4σ) = "
            f"{waves.hm0:#.3g} m, H1/3 = {waves.h_third:#.3g} m, H1/10 = {waves.h_tenth:#.3g} m, "
            f"Hmax = {waves.h_max:#.3g} m, Tz = {waves.tz:#.3g} s and a mean crest period Tc = "
            f"{waves.tc:#.3g} s."
        ),
    ]
    missing_count = np.isnan(raw_elevation).sum()
    spike_count = (np.isnan(elevation) & np.isfinite(raw_elevation)).sum()
    if missing_count or spike_count:
        text = (
            f"{missing_count:,} missing values and {spike_count:,} spikes were left out of the "
            f"{elevation.size:,} samples of surface elevation."
        )
        notes.append(Note(text, warning=True, code="suspect_samples"))

    name, lat, lon = find_stated_site(table.preamble)
    dataset = xr.Dataset(
        {
            "spectrum": (("time", "frequency"), density, {"units": "m2 s"}),
            "surface_elevation": ("elapsed", elevation, {"units": "m", "step": step}),
        },
        {
            "time": np.datetime64(0, "s") + int(_SEA_STATE_SECONDS) * np.arange(len(density)),
            "frequency": frequency,
            **build_site_coords([name], lat, lon),
        },
        {"title": build_title(table.preamble), "wavemap_undated": "true"},
    )
    return add_notes(dataset, *table.notes, *notes)

"""A record of surface elevation, as the spectra of its half hours."""

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from wavemap import Array, InputError, NotDataError, Note, physics

from .columns import Column, Table, parse_column_header, read_table
from .dates import parse_dates
from .labels import parse_bin_label
from .names import get_metres_per_unit, is_unit, normalise_name
from .numbers import is_missing, is_numeric
from .places import build_site_coords
from .preamble import build_attributes, find_stated_site
from .rows import Row, Sheet

_NAMES = r"((sea|water|free) )?(surface )?(elevation|level|displacement)|eta|η|heave|z"
_FEWEST_SAMPLES = 64
"""Fewer hold too few waves for a spectrum."""
_LONGEST_STEP = 2.0
"""Seconds. A slower record cannot show wind waves."""
_SEA_STATE = 1800.0
"""Seconds: the half hour over which buoys take the sea as steady."""
_LOWEST_FREQUENCY = 0.025  # Hz; below it are tides and drift, which would swamp m₋₁.


def find_elevation(sheet: Sheet) -> Table | None:
    """Two columns of numbers, time and elevation, with a header that says so or with none."""
    start = next(
        (
            n
            for n, row in enumerate(sheet.rows)
            if not row.is_comment and all(is_numeric(c) or is_missing(c) for c in row.cells)
        ),
        None,
    )
    if start is None or len(sheet.rows) - start < _FEWEST_SAMPLES:
        return None
    for place in reversed(range(max(start - 3, 0), start)):
        columns = [
            parse_column_header(cell)
            for cell in sheet.rows[place].cells
            if not is_unit(cell.strip("()[]")) or sheet.delimiter
        ]
        named = [c for c in columns if re.fullmatch(f"({_NAMES})( c?m)?", normalise_name(c.name))]
        if named and not any(c.is_known for c in columns[1:]):
            named[0].role, named[0].is_known = "elevation", True
            return read_table(sheet, place, columns)
        if any(c.is_known for c in columns):
            return None
    first = [cell for cell in sheet.rows[start].cells if cell]
    if len(first) != 2 or not parse_bin_label(first[0]):
        return None
    headless = replace(
        sheet,
        rows=[*sheet.rows[:start], Row(sheet.rows[start].line, [""]), *sheet.rows[start:]],
        ends_with_newline=True,
    )
    return read_table(
        headless,
        start,
        [Column("time", "time"), Column("elevation", "elevation", role="elevation", is_known=True)],
    )


def _even(seconds: Array, elevation: Array) -> tuple[Array, float]:
    """The record at even steps, with NaN where rows are left out."""
    steps = np.diff(seconds)
    usual = float(np.median(steps))
    if not 0 < usual <= _LONGEST_STEP or not np.all(steps > usual / 2):
        raise NotDataError(
            "it has no header that wavemap knows, and is no record of surface elevation, whose "
            f"first column rises in even steps of at most {_LONGEST_STEP:g} s."
        )
    index = np.append(0, np.cumsum(np.rint(steps / usual))).astype(int)
    if index[-1] > 100 * index.size:
        raise InputError(
            "its gaps are over a hundred times as long as its data. Split it into its bursts."
        )
    even = np.full(index[-1] + 1, np.nan)
    even[index] = elevation
    return even, float(seconds[-1] - seconds[0]) / index[-1]


def _spectra(elevation: Array, step: float) -> tuple[Array, Array]:
    count = max(round(elevation.size * step / _SEA_STATE), 1)
    parts = elevation[: elevation.size // count * count].reshape(count, -1)
    spectra = [physics.elevation_spectrum(part, step) for part in parts]
    frequency, density = spectra[0][0], np.array([density for _, density in spectra])
    waves = frequency >= _LOWEST_FREQUENCY
    return frequency[waves], density[:, waves]


def to_dataset(table: Table) -> xr.Dataset:
    time, column = table.columns[0], table.with_role("elevation")[0]
    if ":" in time.cells[0]:
        whole = parse_dates(
            [re.sub(r"(:\d\d)[.,]\d+", r"\1", cell) for cell in time.cells], table.lines, "", "ymd"
        )[0]
        fraction = [
            float("0." + (re.findall(r":\d\d[.,](\d+)", cell) or ["0"])[0]) for cell in time.cells
        ]
        seconds = (whole - whole[0]).astype(float) + fraction
    else:
        seconds = table.read_numbers(time)
    raw, step = _even(seconds, table.read_numbers(column) * get_metres_per_unit(column.units))
    elevation = physics.remove_spikes(raw)
    waves = physics.wave_statistics(elevation, step)
    if waves.hm0 > 30 or waves.heights.size < 5:
        raise InputError(
            f"as a record of surface elevation it has Hm0 = {waves.hm0:.3g} m and "
            f"{waves.heights.size} waves. Check its units."
        )
    frequency, density = _spectra(elevation, step)
    missing, spikes = np.isnan(raw).sum(), (np.isnan(elevation) & np.isfinite(raw)).sum()
    notes = [
        Note(
            f"The file is read as surface elevation in {column.units or 'm'} every {step:.4g} "
            f"s, and cut into {len(density)} sea states."
        ),
        Note(
            f"Its {waves.heights.size:,} zero-upcrossing waves: 4σ {waves.hm0:.3f} m, "
            f"H1/3 {waves.h_third:.3f} m, H1/10 {waves.h_tenth:.3f} m, Hmax {waves.h_max:.3f} m, "
            f"Tz {waves.tz:.3f} s, Tc {waves.tc:.3f} s."
        ),
    ]
    if missing or spikes:
        text = f"{missing:,} missing values and {spikes:,} spikes were left out."
        notes.append(Note(text, warning=True))
    name, lat, lon = find_stated_site(table.preamble)
    return xr.Dataset(
        {
            "spectrum": (("time", "frequency"), density, {"units": "m2 s"}),
            "surface_elevation": ("elapsed", elevation, {"units": "m", "step": step}),
        },
        {
            "time": np.datetime64(0, "s") + int(_SEA_STATE) * np.arange(len(density)),
            "frequency": frequency,
            **build_site_coords([name], lat, lon),
        },
        build_attributes(table.preamble, table.notes + notes) | {"wavemap_undated": "true"},
    )

"""Write the synthetic inputs of the speed benchmarks, and print the archive's size in cell-steps.

    python benchmarks/archive.py FOLDER

The wave fields are random but seeded, and compress about as well as ERA5's do. They are written in
four layouts, each in a subfolder:

- blocks: monthly files, compressed in netCDF's default chunks;
- maps: monthly files, compressed with one map in each chunk;
- packed: monthly NetCDF-3 files of 16-bit integers;
- yearly: ten years at steps of three hours, compressed in chunks of three months.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

LAT = np.linspace(60, 30, 121)
LON = np.linspace(-40, 0, 161)
# The start of each of the forty months, and the end of the last.
MONTH_BOUNDS = pd.date_range("2001-01-01", periods=41, freq="MS")
HOUR_COUNT = int((MONTH_BOUNDS[-1] - MONTH_BOUNDS[0]) / pd.Timedelta(hours=1))
CELL_STEPS = LAT.size * LON.size * HOUR_COUNT
YEARS = range(2001, 2011)
MONTHLY_LAYOUTS = ("blocks", "maps", "packed")

_EPOCH = pd.Timestamp("1900-01-01")
_DIMS = ("time", "latitude", "longitude")
_UNITS = {"swh": "m", "mwp": "s"}
# ERA5's floats come from 16-bit GRIB, so they have only so many levels in a metre or a second.
_LEVELS_PER_UNIT = 4096

Fields = dict[str, np.ndarray]


def _make_smoothing_matrix(size: int, spacing: int) -> np.ndarray:
    """Return a matrix that turns white noise at knots into a smooth series of unit variance."""
    knots = np.arange(-spacing, size + spacing, spacing)
    offsets = (np.arange(size)[:, None] - knots) / spacing
    weights = np.exp(-(offsets**2))
    return (weights / np.linalg.norm(weights, axis=1, keepdims=True)).astype(np.float32)


def _make_smooth_noise(
    random: np.random.Generator, step_count: int, hours_per_step: int = 1
) -> np.ndarray:
    """Return a smooth random field of unit variance, of shape (time, latitude, longitude)."""
    in_time = _make_smoothing_matrix(step_count, 18 // hours_per_step)
    in_lat = _make_smoothing_matrix(LAT.size, 14)
    in_lon = _make_smoothing_matrix(LON.size, 14)
    knot_shape = (in_time.shape[1], in_lat.shape[1], in_lon.shape[1])
    noise = random.standard_normal(knot_shape, np.float32)
    return np.tensordot(in_time, in_lat @ noise @ in_lon.T, 1)


def _make_waves(
    random: np.random.Generator, season: float | np.ndarray, step_count: int, hours_per_step: int
) -> Fields:
    """Return Hs and Te under ERA5's names. `season` is 1 in winter and -1 in summer."""
    hs = np.exp(0.8 + 0.3 * season + 0.4 * _make_smooth_noise(random, step_count, hours_per_step))
    te = 6 * hs**0.35 * np.exp(0.12 * _make_smooth_noise(random, step_count, hours_per_step))
    return {"swh": hs, "mwp": te}


def _make_land_mask(coast_lon: float) -> np.ndarray:
    """Return which cells lie east of a winding coast."""
    return LON[None, :] > coast_lon + 3 * np.sin(LAT[:, None] / 3)


def _count_hours(times: pd.DatetimeIndex) -> np.ndarray:
    return ((times - _EPOCH) // pd.Timedelta(hours=1)).to_numpy()


def _make_month(number: int) -> tuple[np.ndarray, Fields]:
    """Return the times and the hourly fields of one month."""
    start, end = MONTH_BOUNDS[number], MONTH_BOUNDS[number + 1]
    times = pd.date_range(start, end, freq="h", inclusive="left")
    season = float(np.cos(2 * np.pi * number / 12))
    is_land = _make_land_mask(-6)
    fields = {}
    for name, values in _make_waves(np.random.default_rng(number), season, times.size, 1).items():
        # GRIB stores each hour's lowest value, and integer steps above it.
        lowest = values.min(axis=(1, 2), keepdims=True)
        fields[name] = lowest + np.rint((values - lowest) * _LEVELS_PER_UNIT) / _LEVELS_PER_UNIT
        fields[name][:, is_land] = np.nan
    return _count_hours(times), fields


def _make_year(year: int) -> tuple[np.ndarray, Fields]:
    """Return the times and the three-hourly fields of one year. A quarter of the cells are land."""
    times = pd.date_range(str(year), str(year + 1), freq="3h", inclusive="left")
    days = times.day_of_year.to_numpy(np.float32)
    season = np.cos(2 * np.pi * days / 365)[:, None, None]
    is_land = _make_land_mask(-10)
    fields = {}
    for name, values in _make_waves(np.random.default_rng(year), season, times.size, 3).items():
        rounded = np.rint(_LEVELS_PER_UNIT * values) / _LEVELS_PER_UNIT
        fields[name] = np.where(is_land, np.nan, rounded)
    return _count_hours(times), fields


def _add_packed_field(file: netCDF4.Dataset, name: str, values: np.ndarray) -> None:
    variable = file.createVariable(name, "i2", _DIMS, fill_value=-32767)
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    variable.scale_factor = (high - low) / 65532
    variable.add_offset = (high + low) / 2
    variable.units = _UNITS[name]
    variable[:] = np.ma.fix_invalid(values, fill_value=low)


def _add_compressed_field(
    file: netCDF4.Dataset, name: str, values: np.ndarray, layout: str
) -> None:
    chunks_by_layout = {
        "blocks": (len(values) // 2, 61, 81),  # This is netCDF's default for a month of this grid.
        "maps": (1, LAT.size, LON.size),
        "yearly": (730, 31, 41),
    }
    chunks = chunks_by_layout[layout]
    variable = file.createVariable(
        name, "f4", _DIMS, "zlib", complevel=1, chunksizes=chunks, fill_value=np.nan
    )
    variable.units = _UNITS[name]
    variable[:] = values


def _write_file(path: Path, layout: str, hours: np.ndarray, fields: Fields) -> None:
    """Write one file. It gets its name last, so that an interrupted run leaves no partial file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(".part")
    file_format = "NETCDF3_64BIT_OFFSET" if layout == "packed" else "NETCDF4"
    with netCDF4.Dataset(unfinished, "w", format=file_format) as file:
        for name, dtype, values, units in (
            ("time", "i4", hours, "hours since 1900-01-01"),
            ("latitude", "f4", LAT, "degrees_north"),
            ("longitude", "f4", LON, "degrees_east"),
        ):
            file.createDimension(name, values.size)
            file.createVariable(name, dtype, name)[:] = values
            file[name].units = units
        for name, values in fields.items():
            if layout == "packed":
                _add_packed_field(file, name, values)
            else:
                _add_compressed_field(file, name, values, layout)
    unfinished.rename(path)


def _write_month(folder: Path, number: int) -> None:
    file_name = f"{MONTH_BOUNDS[number]:%Y-%m}.nc"
    paths = {layout: folder / layout / file_name for layout in MONTHLY_LAYOUTS}
    if not all(path.exists() for path in paths.values()):
        hours, fields = _make_month(number)
        for layout, path in paths.items():
            _write_file(path, layout, hours, fields)


def _write_year(folder: Path, year: int) -> None:
    path = folder / "yearly" / f"{year}.nc"
    if not path.exists():
        _write_file(path, "yearly", *_make_year(year))


def _write_small_files(folder: Path) -> None:
    """Write a thousand files, each with one day on a small grid."""
    (folder / "many").mkdir(exist_ok=True)
    with xr.open_dataset(folder / "maps" / "2001-01.nc") as month:
        first_day = month.isel(time=slice(24), latitude=slice(20), longitude=slice(20))
        first_day = first_day.load().drop_encoding()
    encoding = {name: {"zlib": True} for name in first_day}
    for number in range(1000):
        day = first_day.assign_coords(time=first_day["time"] + np.timedelta64(number, "D"))
        day.to_netcdf(folder / "many" / f"{number}.nc", encoding=encoding)


def _write_other_inputs(folder: Path) -> None:
    """Write a bathymetry, a year of wind, the small files, and last a global climate."""
    random = np.random.default_rng(0)
    depth = np.exp(4.5 + _make_smooth_noise(random, 1)[0])
    bathymetry = xr.Dataset({"depth": (("lat", "lon"), depth)}, {"lat": LAT, "lon": LON})
    bathymetry.to_netcdf(folder / "depth.nc")

    times = pd.date_range("2001-01-01", periods=8760, freq="h")
    speed = 10 * random.weibull(2.2, (times.size, 60, 60)).astype(np.float32)
    coords = {"time": times, "lat": LAT[40:100], "lon": LON[:60]}
    xr.Dataset({"wind_speed": (tuple(coords), speed)}, coords).to_netcdf(folder / "wind.nc")

    _write_small_files(folder)
    make_global_climate().to_netcdf(folder / "global.nc")


def make_global_climate() -> xr.Dataset:
    """Return smooth Weibull parameters of the wind speed, on a global grid of 0.25°."""
    lat = np.linspace(-90, 90, 721)
    lon = np.arange(1440) / 4
    scale = 8 + 3 * np.sin(np.radians(lat[:, None])) ** 2 + np.cos(np.radians(3 * lon))
    climate = {"wind_weibull_scale": scale, "wind_weibull_shape": 1.2 + scale / 10}
    layers = {name: (("lat", "lon"), values.astype(np.float32)) for name, values in climate.items()}
    return xr.Dataset(layers, {"lat": lat, "lon": lon})


def write_missing_files(folder: Path) -> None:
    """Write whatever the folder does not have yet. All the files together take about 8 GB."""
    with ProcessPoolExecutor() as pool:
        list(pool.map(partial(_write_month, folder), range(len(MONTH_BOUNDS) - 1)))
        list(pool.map(partial(_write_year, folder), YEARS))
        if not (folder / "global.nc").exists():
            pool.submit(_write_other_inputs, folder).result()


if __name__ == "__main__":
    write_missing_files(Path(sys.argv[1]))
    print(CELL_STEPS)

"""Seeded archives of wave fields that compress as ERA5's do, in four layouts."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

LAT, LON = np.linspace(60, 30, 121), np.linspace(-40, 0, 161)
MONTHS = pd.date_range("2001-01-01", periods=41, freq="MS")
CELL_STEPS = LAT.size * LON.size * int((MONTHS[-1] - MONTHS[0]) / pd.Timedelta(hours=1))
YEARS = range(2001, 2011)
LAYOUTS = ("blocks", "maps", "packed")

_EPOCH = pd.Timestamp("1900-01-01")


def _smoother(size: int, spacing: int) -> np.ndarray:
    """A matrix that turns white noise at knots into a smooth field of unit variance."""
    offsets = (np.arange(size)[:, None] - np.arange(-spacing, size + spacing, spacing)) / spacing
    weights = np.exp(-(offsets**2))
    return (weights / np.linalg.norm(weights, axis=1, keepdims=True)).astype(np.float32)


def _field(random: np.random.Generator, hours: int, step: int = 1) -> np.ndarray:
    time, north, east = (
        _smoother(hours, 18 // step),
        _smoother(LAT.size, 14),
        _smoother(LON.size, 14),
    )
    knots = random.standard_normal((time.shape[1], north.shape[1], east.shape[1]), np.float32)
    return np.tensordot(time, north @ knots @ east.T, 1)


def _month(number: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    times = pd.date_range(MONTHS[number], MONTHS[number + 1], freq="h", inclusive="left")
    random, season = np.random.default_rng(number), np.cos(2 * np.pi * number / 12)
    hs = np.exp(0.8 + 0.3 * float(season) + 0.4 * _field(random, times.size))
    te = 6 * hs**0.35 * np.exp(0.12 * _field(random, times.size))
    land = LON[None, :] > -6 + 3 * np.sin(LAT[:, None] / 3)
    fields = {}
    for name, values in (("swh", hs), ("mwp", te)):
        # ERA5's floats come from 16-bit GRIB: each hour's least value, and whole steps above it.
        least = values.min(axis=(1, 2), keepdims=True)
        fields[name] = least + np.rint((values - least) * 4096) / 4096
        fields[name][:, land] = np.nan
    return ((times - _EPOCH) // pd.Timedelta(hours=1)).to_numpy(), fields


def _year(year: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """At three hours, with a quarter of the cells land."""
    times = pd.date_range(str(year), str(year + 1), freq="3h", inclusive="left")
    random, days = np.random.default_rng(year), times.day_of_year.to_numpy(np.float32)
    season = np.cos(2 * np.pi * days / 365)[:, None, None]
    hs = np.exp(0.8 + 0.3 * season + 0.4 * _field(random, times.size, 3))
    te = 6 * hs**0.35 * np.exp(0.12 * _field(random, times.size, 3))
    land = LON[None, :] > -10 + 3 * np.sin(LAT[:, None] / 3)
    rounded = (np.where(land, np.nan, np.rint(4096 * values) / 4096) for values in (hs, te))
    hours = ((times - _EPOCH) // pd.Timedelta(hours=1)).to_numpy()
    return hours, dict(zip(("swh", "mwp"), rounded, strict=True))


def _write(path: Path, layout: str, hours: np.ndarray, fields: dict[str, np.ndarray]) -> None:
    packed = layout == "packed"
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET" if packed else "NETCDF4") as file:
        for name, values, units in (
            ("time", hours, "hours since 1900-01-01"),
            ("latitude", LAT, "degrees_north"),
            ("longitude", LON, "degrees_east"),
        ):
            file.createDimension(name, values.size)
            file.createVariable(name, "i4" if name == "time" else "f4", name)[:] = values
            file[name].units = units
        for name, values in fields.items():
            dims = ("time", "latitude", "longitude")
            if packed:
                variable = file.createVariable(name, "i2", dims, fill_value=-32767)
                low, high = float(np.nanmin(values)), float(np.nanmax(values))
                variable.scale_factor, variable.add_offset = (high - low) / 65532, (high + low) / 2
                values = np.ma.fix_invalid(values, fill_value=low)
            else:
                blocks = hours.size // 2, 61, 81  # netCDF's default for a month of this grid.
                whole = 1, *values.shape[1:]
                chunks = {"blocks": blocks, "yearly": (730, 31, 41)}.get(layout, whole)
                variable = file.createVariable(
                    name, "f4", dims, "zlib", complevel=1, chunksizes=chunks, fill_value=np.nan
                )
            variable.units = {"swh": "m", "mwp": "s"}[name]
            variable[:] = values


def _write_month(folder: Path, number: int) -> None:
    paths = {layout: folder / layout / f"{MONTHS[number]:%Y-%m}.nc" for layout in LAYOUTS}
    if not all(path.exists() for path in paths.values()):
        hours, fields = _month(number)
        for layout, path in paths.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            _write(path.with_suffix(".part"), layout, hours, fields)
            path.with_suffix(".part").rename(path)


def _write_year(folder: Path, year: int) -> None:
    if not (path := folder / "yearly" / f"{year}.nc").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        _write(path.with_suffix(".part"), "yearly", *_year(year))
        path.with_suffix(".part").rename(path)


def _write_extras(folder: Path) -> None:
    """A bathymetry, a month of wind, a thousand small files, and a global climate."""
    random, place = np.random.default_rng(0), {"lat": LAT, "lon": LON}
    depth = np.exp(4.5 + _field(random, 1)[0])
    xr.Dataset({"depth": (("lat", "lon"), depth)}, place).to_netcdf(folder / "depth.nc")
    times = pd.date_range("2001-01-01", periods=8760, freq="h")
    wind = 10 * random.weibull(2.2, (times.size, 60, 60)).astype(np.float32)
    sea = {"time": times, "lat": LAT[40:100], "lon": LON[:60]}
    xr.Dataset({"wind_speed": (("time", "lat", "lon"), wind)}, sea).to_netcdf(folder / "wind.nc")
    (folder / "many").mkdir(exist_ok=True)
    with xr.open_dataset(folder / "maps" / "2001-01.nc") as month:
        day = (
            month.isel(time=slice(24), latitude=slice(20), longitude=slice(20))
            .load()
            .drop_encoding()
        )
    for number in range(1000):
        moved = day.assign_coords(time=day["time"] + np.timedelta64(number, "D"))
        moved.to_netcdf(
            folder / "many" / f"{number}.nc", encoding={name: {"zlib": True} for name in day}
        )
    global_climate().to_netcdf(folder / "global.nc")


def global_climate() -> xr.Dataset:
    lat, lon = np.linspace(-90, 90, 721), np.arange(1440) / 4
    scale = 8 + 3 * np.sin(np.radians(lat[:, None])) ** 2 + np.cos(np.radians(3 * lon))
    climate = {"wind_weibull_scale": scale, "wind_weibull_shape": 1.2 + scale / 10}
    layers = {name: (("lat", "lon"), values.astype(np.float32)) for name, values in climate.items()}
    return xr.Dataset(layers, {"lat": lat, "lon": lon})


def generate(folder: Path) -> None:
    """Write whatever is not there yet: about 8 GB."""
    numbers = range(len(MONTHS) - 1)
    with ProcessPoolExecutor() as pool:
        list(pool.map(_write_month, [folder] * len(numbers), numbers))
        list(pool.map(_write_year, [folder] * len(YEARS), YEARS))
        if not (folder / "global.nc").exists():
            pool.submit(_write_extras, folder).result()


if __name__ == "__main__":
    generate(Path(sys.argv[1]))
    print(CELL_STEPS)

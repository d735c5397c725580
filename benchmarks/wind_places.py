"""Read the places that have both wind and waves from the folder of real files.

They are the reference for the wind methods, so wavemap's readers are not used here.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

# The ratios of the periods in a Pierson–Moskowitz spectrum.
TE_PER_TZ = 1.2067
TE_PER_TP = 0.8572
# One knot in m/s.
KNOT = 1852 / 3600
# The sea in which each file or folder lies, for those that are not on the open ocean.
SEAS = {
    "45004": "Lake Superior",
    "42002": "Gulf of Mexico",
    "42020": "Gulf of Mexico",
    "42035": "Gulf of Mexico",
    "vartdal": "Vartdalsfjorden",
    "kriegers": "Baltic",
    "bohai": "Bohai",
    "nora3-north-sea.csv": "North Sea",
    "coastdat2": "North Sea",
    "irish": "Irish Sea",
    "ulsan": "Sea of Japan",
}


@dataclass(frozen=True)
class Place:
    """A place with a record of both wind and waves.

    `sea` is None on the open ocean. `record` has the columns `wind_speed`, `hs`, `te` and perhaps
    `wind_direction`, at the times that have all of them.
    """

    name: str
    sea: str | None
    lat: float
    lon: float
    wind_height: float
    record: pd.DataFrame

    @property
    def power(self) -> pd.Series:
        """The deep-water power of the waves, in kW/m."""
        return 1.025 * 9.81**2 / (64 * np.pi) * self.record["hs"] ** 2 * self.record["te"]

    def make_wind_dataset(self) -> xr.Dataset:
        winds = self.record.filter(like="wind_").rename_axis("time")
        return winds.to_xarray().assign_coords(lat=self.lat, lon=self.lon)


def _make_record(time, speed, direction, hs, te) -> pd.DataFrame:
    columns = {"wind_speed": speed, "wind_direction": direction, "hs": hs, "te": te}
    arrays = {
        name: np.asarray(values, float) for name, values in columns.items() if values is not None
    }
    record = pd.DataFrame(arrays, pd.DatetimeIndex(np.asarray(time))).dropna()
    return record[~record.index.duplicated()].sort_index()


def _compute_speed_and_direction(u, v):
    """Return the speed of the wind, and the direction that it comes from."""
    return np.hypot(u, v), np.degrees(np.arctan2(-u, -v)) % 360


def _estimate_te(tz, tp):
    """Return the geometric mean of the estimates of Te from Tz and from Tp."""
    return np.sqrt(TE_PER_TZ * tz * TE_PER_TP * tp)


def _read_tables(folder: Path, **options) -> pd.DataFrame:
    return pd.concat(pd.read_csv(path, **options) for path in sorted(folder.glob("*.gz")))


# Each reader below takes the path of a place's data, and that place's row in places.tsv.


def _read_ndbc(folder: Path, row) -> pd.DataFrame:
    table = _read_tables(folder, sep=r"\s+", dtype=str)
    # NDBC has renamed these columns, so each has values in only some of the years.
    for name, alias in (("YYYY", "#YY"), ("WD", "WDIR")):
        table[name] = table.reindex(columns=[alias, name]).astype(object).bfill(axis=1)[alias]
    table = table[table["YYYY"] != "#yr"].astype(float)
    date_parts = {"year": table.YYYY, "month": table.MM, "day": table.DD, "hour": table.hh}
    valid = table[["WSPD", "WVHT", "APD", "DPD"]].where(lambda values: values < 99)
    tz = valid.APD.where(valid.APD > 0)
    tp = valid.DPD.where(valid.DPD > 0)
    te = _estimate_te(tz, tp).fillna(TE_PER_TZ * tz).fillna(TE_PER_TP * tp)
    te = te.mask(valid.WVHT == 0, 1)  # A calm has no period, but must not be dropped.
    direction = table.WD.where(table.WD <= 360)
    return _make_record(pd.to_datetime(date_parts), valid.WSPD, direction, valid.WVHT, te)


def _read_vartdal(folder: Path, row) -> pd.DataFrame:
    dataset = xr.concat(map(xr.load_dataset, sorted(folder.glob("*.nc"))), "time").squeeze()
    speed, direction = _compute_speed_and_direction(dataset.uwnd, dataset.vwnd)
    return _make_record(dataset.time, speed, direction, dataset.hs, TE_PER_TP * dataset.tp)


def _read_kriegers(folder: Path, row) -> pd.DataFrame:
    table = _read_tables(folder)
    time = pd.to_datetime(table.iloc[:, 0], utc=True).dt.tz_localize(None)
    speed, direction = _compute_speed_and_direction(table.u10, table.v10)
    te = 4 * table.swh**0.42  # This record has no period, so Te is estimated from Hs.
    return _make_record(time, speed, direction, table.swh, te)


def _read_bohai(folder: Path, row) -> pd.DataFrame:
    cell = xr.load_dataset(folder / "wavewindF.nc").sel(latitude=row.lat, longitude=row.lon)
    speed, direction = _compute_speed_and_direction(cell.u10, cell.v10)
    return _make_record(cell.time, speed, direction, cell.swh, cell.mwp)


def _read_nora3(path: Path, row) -> pd.DataFrame:
    table = pd.read_csv(path, comment="#", parse_dates=["time"])
    speed, direction = table.wind_speed_10m, table.wind_direction_10m
    return _make_record(table.time, speed, direction, table.hs, table.tmp)


def _read_irish(folder: Path, row) -> pd.DataFrame:
    table = _read_tables(folder, skiprows=[1])
    table = table[table.station_id == row.name.split()[-1]]
    time = pd.to_datetime(table.time).dt.tz_localize(None)
    te = TE_PER_TZ * table.WavePeriod
    return _make_record(time, KNOT * table.WindSpeed, table.WindDirection, table.WaveHeight, te)


def _read_ulsan(folder: Path, row) -> pd.DataFrame:
    time, speed, direction, hs, tp = _read_tables(folder).iloc[:, [1, 2, 3, 10, 12]].to_numpy().T
    return _make_record(pd.to_datetime(time), speed, direction, hs, TE_PER_TP * tp)


def _read_coastdat2(folder: Path, row) -> pd.DataFrame:
    time, speed, hs, tz = _read_tables(folder, sep=";").to_numpy().T
    return _make_record(pd.to_datetime(time, format="%Y-%m-%d-%H"), speed, None, hs, TE_PER_TZ * tz)


def _read_fortaleza(folder: Path, row) -> pd.DataFrame:
    table = _read_tables(folder, parse_dates=["Datetime"])
    valid = table[["Wspd", "Wdir", "Wvht", "Dpd"]].where(lambda values: values >= 0)
    return _make_record(table.Datetime, valid.Wspd, valid.Wdir, valid.Wvht, TE_PER_TP * valid.Dpd)


def _read_nazare(path: Path, row) -> pd.DataFrame:
    dataset = xr.load_dataset(path)

    def read_good_values(name: str) -> xr.DataArray:
        """Return the values that are flagged as good, from whichever depth level has them."""
        good = dataset[name].where(dataset.get(f"{name}_QC", 1) == 1)
        return good.max(set(dataset[name].dims) - {"TIME"})

    speed, direction, hs, tz, tp = map(read_good_values, ("WSPD", "WDIR", "VHM0", "VTM02", "VTPK"))
    return _make_record(dataset.TIME, speed, direction, hs, _estimate_te(tz, tp))


# The reader for each file or folder. Any other is an NDBC station.
_READERS: dict[str, Callable[..., pd.DataFrame]] = {
    "vartdal": _read_vartdal,
    "kriegers": _read_kriegers,
    "bohai": _read_bohai,
    "nora3-north-sea.csv": _read_nora3,
    "irish": _read_irish,
    "ulsan": _read_ulsan,
    "coastdat2": _read_coastdat2,
    "fortaleza": _read_fortaleza,
    "nazare-buoy.nc": _read_nazare,
}


def read_places(data: Path) -> Iterator[Place]:
    """Yield each place that wind-and-waves/places.tsv lists."""
    for row in pd.read_csv(data / "wind-and-waves/places.tsv", sep="\t").itertuples():
        path = data / row.path
        # Drop any remark or position that follows the name.
        name = row.name.split(" (")[0].split(",")[0].split(" 54")[0]
        if path.name == "bohai":  # Several places are cells of this one grid.
            name += f" {row.lat:g}°N {row.lon:g}°E"
        wind_height = float(row.anemometer_m.split()[0].split("/")[0])
        setting = row[6]
        sea = None if setting == "open ocean" else SEAS[path.name]
        read_record = _READERS.get(path.name, _read_ndbc)
        yield Place(name, sea, row.lat, row.lon, wind_height, read_record(path, row))

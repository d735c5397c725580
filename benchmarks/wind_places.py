"""Places with both wind and waves, read without wavemap from the folder of real files."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

TE_PER_TZ, TE_PER_TP = 1.2067, 0.8572
KNOT = 1852 / 3600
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
    name: str
    sea: str | None
    """None on the open ocean."""
    lat: float
    lon: float
    wind_height: float
    record: pd.DataFrame
    """`wind_speed`, `wind_direction` if there is one, `hs` and `te`, at the times that have all."""

    @property
    def power(self) -> pd.Series:
        """In kW/m."""
        return 1.025 * 9.81**2 / (64 * np.pi) * self.record["hs"] ** 2 * self.record["te"]

    def make_wind_dataset(self) -> xr.Dataset:
        winds = self.record.filter(like="wind_").rename_axis("time")
        return winds.to_xarray().assign_coords(lat=self.lat, lon=self.lon)


def _frame(time, speed, direction, hs, te) -> pd.DataFrame:
    columns = {"wind_speed": speed, "wind_direction": direction, "hs": hs, "te": te}
    values = {name: np.asarray(own, float) for name, own in columns.items() if own is not None}
    frame = pd.DataFrame(values, pd.DatetimeIndex(np.asarray(time))).dropna()
    return frame[~frame.index.duplicated()].sort_index()


def _polar(u, v):
    return np.hypot(u, v), np.degrees(np.arctan2(-u, -v)) % 360


def _both(tz, tp):
    return np.sqrt(TE_PER_TZ * tz * TE_PER_TP * tp)


def _table(folder: Path, **how) -> pd.DataFrame:
    return pd.concat(pd.read_csv(path, **how) for path in sorted(folder.glob("*.gz")))


def _ndbc(folder: Path, row) -> pd.DataFrame:
    t = _table(folder, sep=r"\s+", dtype=str)
    for old, new in (("#YY", "YYYY"), ("WDIR", "WD")):
        t[new] = t.reindex(columns=[old, new]).astype(object).bfill(axis=1)[old]
    t = t[t["YYYY"] != "#yr"].astype(float)
    time = pd.to_datetime({"year": t.YYYY, "month": t.MM, "day": t.DD, "hour": t.hh})
    known = t[["WSPD", "WVHT", "APD", "DPD"]].where(lambda values: values < 99)
    tz, tp = (known[name].where(known[name] > 0) for name in ("APD", "DPD"))
    te = _both(tz, tp).fillna(TE_PER_TZ * tz).fillna(TE_PER_TP * tp).mask(known.WVHT == 0, 1)
    return _frame(time, known.WSPD, t.WD.where(t.WD <= 360), known.WVHT, te)


def _vartdal(folder: Path, row) -> pd.DataFrame:
    d = xr.concat(map(xr.load_dataset, sorted(folder.glob("*.nc"))), "time").squeeze()
    return _frame(d.time, *_polar(d.uwnd, d.vwnd), d.hs, TE_PER_TP * d.tp)


def _kriegers(folder: Path, row) -> pd.DataFrame:
    t = _table(folder)
    time = pd.to_datetime(t.iloc[:, 0], utc=True).dt.tz_localize(None)
    return _frame(time, *_polar(t.u10, t.v10), t.swh, 4 * t.swh**0.42)


def _bohai(folder: Path, row) -> pd.DataFrame:
    d = xr.load_dataset(folder / "wavewindF.nc").sel(latitude=row.lat, longitude=row.lon)
    return _frame(d.time, *_polar(d.u10, d.v10), d.swh, d.mwp)


def _nora3(path: Path, row) -> pd.DataFrame:
    t = pd.read_csv(path, comment="#", parse_dates=["time"])
    return _frame(t.time, t.wind_speed_10m, t.wind_direction_10m, t.hs, t.tmp)


def _irish(folder: Path, row) -> pd.DataFrame:
    t = _table(folder, skiprows=[1])
    t = t[t.station_id == row.name.split()[-1]]
    time = pd.to_datetime(t.time).dt.tz_localize(None)
    return _frame(time, KNOT * t.WindSpeed, t.WindDirection, t.WaveHeight, TE_PER_TZ * t.WavePeriod)


def _ulsan(folder: Path, row) -> pd.DataFrame:
    time, speed, direction, hs, tp = _table(folder).iloc[:, [1, 2, 3, 10, 12]].to_numpy().T
    return _frame(pd.to_datetime(time), speed, direction, hs, TE_PER_TP * tp)


def _coastdat2(folder: Path, row) -> pd.DataFrame:
    time, speed, hs, tz = _table(folder, sep=";").to_numpy().T
    return _frame(pd.to_datetime(time, format="%Y-%m-%d-%H"), speed, None, hs, TE_PER_TZ * tz)


def _fortaleza(folder: Path, row) -> pd.DataFrame:
    t = _table(folder, parse_dates=["Datetime"])
    known = t[["Wspd", "Wdir", "Wvht", "Dpd"]].where(lambda values: values >= 0)
    return _frame(t.Datetime, known.Wspd, known.Wdir, known.Wvht, TE_PER_TP * known.Dpd)


def _nazare(path: Path, row) -> pd.DataFrame:
    d = xr.load_dataset(path)
    speed, direction, hs, tz, tp = (
        d[name].where(d.get(f"{name}_QC", 1) == 1).max(set(d[name].dims) - {"TIME"})
        for name in ("WSPD", "WDIR", "VHM0", "VTM02", "VTPK")
    )
    return _frame(d.TIME, speed, direction, hs, _both(tz, tp))


_READERS: dict[str, Callable[..., pd.DataFrame]] = {
    "vartdal": _vartdal,
    "kriegers": _kriegers,
    "bohai": _bohai,
    "nora3-north-sea.csv": _nora3,
    "irish": _irish,
    "ulsan": _ulsan,
    "coastdat2": _coastdat2,
    "fortaleza": _fortaleza,
    "nazare-buoy.nc": _nazare,
}


def read_places(data: Path) -> Iterator[Place]:
    for row in pd.read_csv(data / "wind-and-waves/places.tsv", sep="\t").itertuples():
        path = data / row.path
        name = row.name.split(" (")[0].split(",")[0].split(" 54")[0]
        name += f" {row.lat:g}°N {row.lon:g}°E" if path.name == "bohai" else ""
        height = float(row.anemometer_m.split()[0].split("/")[0])
        sea = None if row[6] == "open ocean" else SEAS[path.name]
        yield Place(name, sea, row.lat, row.lon, height, _READERS.get(path.name, _ndbc)(path, row))

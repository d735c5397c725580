"""Times are read in all the units that xarray and pandas write."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import make_steady_site, make_times, save_netcdf


def read_times(record):
    return wavemap.open_dataset(record)["time"].values.astype("datetime64[s]").tolist()


@pytest.mark.parametrize("unit", ["nanoseconds", "microseconds", "milliseconds", "minutes"])
@pytest.mark.parametrize("origin", ["1970-01-01", "2001-01-01T00:00:00+00:00"])
def test_times_that_xarray_encodes_are_read(tmp_path, unit, origin):
    encoding = {"time": {"units": f"{unit} since {origin}", "dtype": "int64"}}
    record = make_steady_site(hs=2).assign_coords(time=make_times(2).as_unit("ns"))
    path = save_netcdf(record, tmp_path / "a.nc", encoding=encoding)
    assert read_times(path) == list(make_times(2))


@pytest.mark.parametrize(
    ("units", "values"),
    [
        ("ns since 2001-01-01 00:00:00.000000256", [0, 10_800 * 10**9]),
        ("us since 2001-01-01", [0, 10_800 * 10**6]),
        ("Hours Since 2001-01-01 10:00:00 +10:00", [0, 3]),
        ("weeks since 2001-01-01", [0, 1 / 56]),
    ],
)
def test_other_spellings_of_time_units_are_read(units, values):
    record = make_steady_site(hs=2).assign_coords(time=("time", values, {"units": units}))
    assert read_times(record) == list(make_times(2))


def test_a_missing_time_in_nanoseconds_is_not_a_date():
    values = np.array([0, np.iinfo(np.int64).min])
    time = ("time", values, {"units": "nanoseconds since 2001-01-01"})
    assert read_times(make_steady_site(hs=2).assign_coords(time=time)) == list(make_times(1))


def test_a_time_axis_with_no_valid_time_is_refused():
    time = ("time", [np.nan, np.nan], {"units": "hours since 2001-01-01"})
    with pytest.raises(wavemap.InputError, match="every time is missing"):
        read_times(make_steady_site(hs=2).assign_coords(time=time))


def test_times_with_a_time_zone_are_converted_to_utc():
    local = make_times(2).tz_localize("UTC").tz_convert("Australia/Brisbane")
    table = pd.DataFrame({"hs": [2.0, 2.0]}, local.rename("time"))
    assert read_times(table.to_xarray()) == list(make_times(2))


@pytest.mark.parametrize(("unit", "per_second"), [("milliseconds", 10**3), ("nanoseconds", 10**9)])
def test_forecast_steps_in_small_units_are_added_to_the_start(unit, per_second):
    steps = ("step", np.array([0, 10_800]) * per_second, {"units": unit})
    record = xr.Dataset({"hs": ("step", [2.0, 2.0])}, {"time": make_times(1)[0], "step": steps})
    assert read_times(record) == list(make_times(2))


def test_an_unknown_time_unit_is_refused_by_name():
    record = make_steady_site(hs=2).assign_coords(
        time=("time", [0, 1], {"units": "ticks since 2001-01-01"})
    )
    with pytest.raises(wavemap.InputError, match="'ticks' is not a unit of time"):
        read_times(record)

"""`site`, `compare`, `--calibrate` and the metrics work on a coast that is solved in tiles."""

import numpy as np
import pandas as pd
import xarray as xr

import wavemap
from shores import (
    KM_PER_DEGREE,
    NO_LOCAL_SEA,
    compute_rugged_depth,
    make_axis,
    make_coast,
    make_random_sea,
    make_sea,
    propagate,
)
from support import assert_close, compute_power, save_netcdf

LAT = make_axis(1, 3, 0.5)
# Two tiles meet at 2°N.
COAST = make_coast(compute_rugged_depth, lat=(1.3, 2.7), step=0.1)
CLIFF = make_coast(lat=(1.3, 2.7), step=0.1)


def make_uniform_record(steps):
    """Return random onshore waves that are the same everywhere, so a cliff gets them unchanged."""
    site = make_random_sea(steps, [0], [0])
    return make_sea(site["hs"].values, site["te"].values, lat=LAT, steps=steps)


def test_site_between_two_tiles_has_the_numbers_of_the_map(cli):
    record = make_random_sea(lat=LAT)
    inputs = save_netcdf(record, "sea.nc"), "--depth", save_netcdf(COAST, "bed.nc")
    flags = "--transform propagate --at 2,-22.7 --format none -o out"
    outcome = cli("site", *inputs, *flags.split())
    assert outcome.code == 0, outcome.err
    expected = propagate(record, COAST).sel(lat=2, lon=-22.7)
    site, series = xr.load_dataset("out/resource.nc"), pd.read_csv("out/series.csv")
    for name in ("power_mean", "power_cov", "hs_mean", "input_distance"):
        assert_close(site[name], expected[name])
    assert_close(series["power"].mean(), expected["power_mean"], 1e-4)


def test_grids_are_compared_on_the_cells_of_the_bathymetry():
    record = make_random_sea(lat=LAT)
    higher = record.assign(hs=1.2 * record["hs"])
    result = wavemap.compare(record, higher, transform="propagate", depth=CLIFF, set=NO_LOCAL_SEA)
    ratio = result["power_ratio"].isel(case=1).dropna("lon")
    assert ratio.shape == (15, 9)
    assert_close(ratio, 1.2**2, 1e-4)


def test_comparison_leaves_out_the_times_that_were_filled_in_one_record():
    record = make_random_sea(lat=LAT)
    gappy = record.copy(deep=True)
    gappy["hs"].loc[{"time": record["time"][10:30], "lat": 2.5}] = np.nan
    result = wavemap.compare(record, gappy, transform="propagate", depth=CLIFF)
    cell = {"lat": 2.2, "lon": -23.5}
    power = compute_power(record.drop_isel(time=range(10, 30))).interp(cell).mean()
    assert_close(result["power_mean"].sel(cell), power, 1e-3)


def test_grid_is_propagated_to_the_buoy_that_it_is_compared_with():
    """The waves leave the shore, and the buoy is in the middle of the blend, so it gets half."""
    record = make_uniform_record(40).assign(direction=lambda sea: 0 * sea["direction"] + 90)
    buoy = record[["hs", "te"]].isel(lat=0, lon=0).assign_coords(lat=2.0, lon=-22.8)
    options = NO_LOCAL_SEA | {"band_km": 1.5 * 0.2 * KM_PER_DEGREE}
    result = wavemap.compare(buoy, record, transform="propagate", depth=CLIFF, set=options)
    assert_close(result["power_ratio"].squeeze(), [1, 0.5], 0.02)


def test_calibration_corrects_the_input_of_every_tile():
    record = make_uniform_record(500)
    buoy = record[["hs", "te"]].sel(lat=2, lon=-23.5)
    buoy["hs"] = 1.2 * buoy["hs"]
    result = propagate(record, CLIFF, calibrate=buoy)
    assert_close(result["power_mean"].dropna("lon"), compute_power(buoy).mean(), 0.01)


def test_metrics_at_a_cliff_are_those_of_the_onshore_waves():
    record = make_uniform_record(600)
    # No height is so near the limit of `access` that rounding could put it on the other side.
    record["hs"] = np.round(record["hs"], 1)
    settings = {"metric": ["access", "percentiles"], "set": {"access_height": 4.45}}
    expected = wavemap.assess(record, at=(2, -23), **settings).squeeze()
    result = propagate(record, CLIFF, **settings).sel(lat=2)
    assert 0.1 < expected["access"] < 0.9
    for lon in (-22.7, -22.8, -23.3):
        for name in ("access", "waiting_time", "power_percentile"):
            assert_close(result[name].sel(lon=lon), expected[name], 0.02)

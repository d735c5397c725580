"""Records in a comparison meet at the same times, whatever each of them lacks."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import KW, assert_close, compute_mean_power, compute_power, make_times, make_waves

FINE = {"lat": np.arange(45, 47.1, 0.5), "lon": np.arange(-32, -29.9, 0.5)}
COARSE = {"lat": [45.0, 46.0, 47.0], "lon": [-32.0, -31.0, -30.0]}


def paired(result, quantity="power"):
    table = pd.read_csv(io.StringIO(result.attrs["paired_skill"]))
    return table[table["quantity"] == quantity]


def one_sea(steps=40, step=3, **grid):
    """The same sea states in every cell."""
    first = make_waves(steps, step=step).isel(lat=0, lon=0, drop=True)
    return first.broadcast_like(make_waves(steps, step=step, **grid)).copy(deep=True)


def turned(record):
    north, east = xr.broadcast(record["lat"] - 46, record["lon"] + 31)
    places = {"latitude": 46 + 0.8 * north + 0.6 * east, "longitude": 0.8 * east - 0.6 * north - 31}
    return record.assign_coords(places).rename(lat="y", lon="x").drop_vars(["x", "y"])


@pytest.mark.parametrize("method", ["hs-te", "scatter"])
@pytest.mark.parametrize("gappy", ["fine", "coarse", "both"])
@pytest.mark.parametrize("fine_first", [True, False])
def test_one_sea_on_two_grids_is_itself_at_the_edge_of_a_gap(fine_first, gappy, method):
    fine, coarse = one_sea(**FINE), one_sea(**COARSE)
    if gappy != "coarse":
        fine["hs"][:15, 3:] = np.nan
    if gappy != "fine":
        coarse["hs"][10:25, :, 2:] = np.nan
    result = wavemap.compare(*((fine, coarse) if fine_first else (coarse, fine)), method=method)
    ratio = result["power_ratio"][1]
    assert_close(ratio.values[ratio.notnull()], 1)
    assert ratio.notnull().all() or (method == "scatter" and "common times" in result.warnings)


def test_an_interpolated_cell_takes_each_neighbour_at_its_own_times(small_blocks):
    fine, coarse = make_waves(**FINE), make_waves(seed=1, **COARSE).isel(lat=[2, 1, 0])
    fine["hs"] = fine["hs"].where(np.random.default_rng(2).random(fine["hs"].shape) > 0.3)
    result = wavemap.compare(fine, coarse)
    for name, values in {"power_mean": compute_power(coarse), "hs_mean": coarse["hs"]}.items():
        there = values.interp(lat=fine["lat"], lon=fine["lon"])
        assert_close(result[name][1], there.where(fine["hs"].notnull()).mean("time"))


def test_a_small_cell_that_is_mostly_dry_takes_no_times_from_a_large_one():
    coarse, fine = make_waves(**COARSE), one_sea(**FINE)
    fine["hs"][2:, 2, 2] = np.nan
    result = wavemap.compare(coarse, fine)
    assert_close(result["power_mean"][0], compute_mean_power(coarse))
    assert_close(result["power_mean"][1], compute_mean_power(fine)[0, 0])
    assert "1 of the reference's cells take it only from those" in result.attrs["warnings"]


def test_a_third_cases_gaps_are_left_out_of_the_pairs():
    first, second, third = make_waves(), make_waves(), make_waves()
    second["hs"][:10], third["hs"][:10] = 9, np.nan
    table = paired(wavemap.compare(first, [second, third]))
    assert_close(table[["ratio", "pairs"]], [[1, 30 * 12]] * 3)


def test_only_the_cells_that_are_compared_are_paired():
    ours, theirs = turned(make_waves(**FINE)), turned(make_waves(**FINE))
    inside = (abs(ours["latitude"] - 46) < 0.65) & (abs(ours["longitude"] + 31) < 0.65)
    theirs["hs"] = theirs["hs"].where(inside, 9)
    theirs["hs"][:, 2, 2] = 0  # Land.
    result = wavemap.compare(ours, theirs, region=(-31.65, 45.35, -30.35, 46.65))
    assert_close(paired(result)[["ratio", "cells"]].iloc[1], [1, inside.sum() - 1])


def test_pairs_weigh_the_common_step_and_not_the_buoys_own():
    times = make_times(200).append(pd.date_range(make_times(201)[-1], periods=1200, freq="30min"))
    heights = xr.DataArray(np.where(np.arange(1400) < 200, 1.0, 3.0), {"time": times})
    buoy = xr.Dataset({"hs": heights, "te": heights * 0 + 8}, {"lat": 45.0, "lon": -30.0})
    model = make_waves(400)
    model["hs"][:] = 2
    assert_close(
        paired(wavemap.compare(buoy, model), "hs")[["mean", "reference_mean"]].iloc[1], [2, 2]
    )


def test_a_region_of_a_turned_grid_keeps_the_ground_of_each_cell():
    ours = turned(make_waves(4, **FINE))
    fine = make_waves(4, lat=np.arange(44, 48, 0.1), lon=np.arange(-33, -29, 0.1))
    whole = wavemap.compare(ours, fine)["power_mean"][1, 1:4, 1:4]
    part = wavemap.compare(ours, fine, region=(-31.75, 45.25, -30.25, 46.75))["power_mean"][1]
    assert_close(part, whole)


def test_a_record_of_other_years_leaves_the_rest_cut():
    record = make_waves()
    later = record.assign_coords(time=make_times(40, start="2011"))
    for stranger in (later, later.isel(lat=0, lon=0)):
        result = wavemap.compare(record, [record.isel(time=slice(20)), stranger])
        assert_close(result["power_ratio"][1], 1)
        assert "hs-te (3) has no time in common" in result.attrs["warnings"]


def test_a_short_gap_is_not_ice_beside_a_sparser_record():
    record = one_sea(480, 1)
    record["hs"][48:67] = np.nan
    daily = one_sea(480, 1).isel(time=slice(None, None, 24))
    result = wavemap.compare(record, daily, ice="calm")
    assert_close(result["power_mean"], compute_mean_power(record.sel(time=daily["time"]))[0, 0])


def test_a_cell_beside_a_buoy_may_be_frozen_for_a_year():
    record = one_sea(2000, 6)
    buoy = record.isel(lat=0, lon=0).copy(deep=True)
    record["hs"][100:1500] = np.nan
    result = wavemap.compare(buoy, record, ice="calm")
    assert_close(result["power_mean"][1], compute_power(record).fillna(0).mean("time")[0, 0])


def test_ice_at_times_that_are_left_out_is_not_counted():
    frozen, broken = (one_sea().assign(siconc=lambda r: r["hs"] * 0) for _ in range(2))
    for record, cover in ((frozen, 1), (broken, 0)):
        record["hs"][:25, 0, 0], record["siconc"][:25, 0, 0] = np.nan, cover
        record["siconc"].attrs = {"units": "1"}
    result = wavemap.compare(frozen, broken, ice="calm")
    assert_close(
        result["power_mean"][:, 0, 0], KW * (frozen["hs"] ** 2 * frozen["te"])[25:, 0, 0].mean()
    )


def test_a_climate_that_brings_its_own_density_is_said_to():
    record = make_waves(400)
    result = wavemap.compare(record, wavemap.fit(record, method="scatter", rho=1000))
    assert "The cases differ in --rho: 1025 for hs-te; 1000 for scatter" in result.warnings
    assert "differ" not in wavemap.compare(record, wavemap.fit(record, method="scatter")).warnings

"""The records of a comparison are compared at the same times, whatever gaps each of them has."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from seabeds import make_seabed
from support import assert_close, compute_mean_power, compute_power, make_times, make_waves

FINE = {"lat": np.arange(45, 47.1, 0.5), "lon": np.arange(-32, -29.9, 0.5)}
COARSE = {"lat": [45.0, 46.0, 47.0], "lon": [-32.0, -31.0, -30.0]}


def read_paired_skill(result, quantity="power"):
    table = pd.read_csv(io.StringIO(result.attrs["paired_skill"]))
    return table[table["quantity"] == quantity]


def make_uniform_record(steps=40, step=3, **grid):
    """Return a record that has the same sea states in every cell."""
    first_cell = make_waves(steps, step=step).isel(lat=0, lon=0, drop=True)
    return first_cell.broadcast_like(make_waves(steps, step=step, **grid)).copy(deep=True)


def rotate_grid(record):
    north, east = xr.broadcast(record["lat"] - 46, record["lon"] + 31)
    coords = {"latitude": 46 + 0.8 * north + 0.6 * east, "longitude": 0.8 * east - 0.6 * north - 31}
    return record.assign_coords(coords).rename(lat="y", lon="x").drop_vars(["x", "y"])


@pytest.mark.parametrize("method", ["hs-te", "scatter"])
@pytest.mark.parametrize("with_gaps", ["fine", "coarse", "both"])
@pytest.mark.parametrize("fine_first", [True, False])
def test_same_sea_on_two_grids_has_a_ratio_of_one_beside_gaps(fine_first, with_gaps, method):
    fine = make_uniform_record(**FINE)
    coarse = make_uniform_record(**COARSE)
    if with_gaps != "coarse":
        fine["hs"][:15, 3:] = np.nan
    if with_gaps != "fine":
        coarse["hs"][10:25, :, 2:] = np.nan
    records = (fine, coarse) if fine_first else (coarse, fine)
    result = wavemap.compare(*records, method=method)
    ratio = result["power_ratio"][1]
    assert_close(ratio.values[ratio.notnull()], 1)
    if ratio.isnull().any():
        # A cell is fitted only once, so it cannot serve two cells that have different gaps.
        assert method == "scatter"
        assert "common times" in result.warnings


def test_interpolation_takes_each_neighbour_at_the_target_cells_times(small_blocks):
    fine = make_waves(**FINE)
    coarse = make_waves(seed=1, **COARSE).isel(lat=[2, 1, 0])
    fine["hs"] = fine["hs"].where(np.random.default_rng(2).random(fine["hs"].shape) > 0.3)
    result = wavemap.compare(fine, coarse)
    for name, values in {"power_mean": compute_power(coarse), "hs_mean": coarse["hs"]}.items():
        interpolated = values.interp(lat=fine["lat"], lon=fine["lon"])
        assert_close(result[name][1], interpolated.where(fine["hs"].notnull()).mean("time"))


def test_small_cell_that_is_mostly_dry_removes_no_times_from_a_large_cell():
    coarse = make_waves(**COARSE)
    fine = make_uniform_record(**FINE)
    fine["hs"][2:, 2, 2] = np.nan
    result = wavemap.compare(coarse, fine)
    assert_close(result["power_mean"][0], compute_mean_power(coarse))
    assert_close(result["power_mean"][1], compute_mean_power(fine)[0, 0])
    assert "In 1 of the reference's cells, some cells of this case" in result.attrs["warnings"]


def test_gaps_of_a_third_case_are_left_out_of_the_pairs():
    first, second, third = make_waves(), make_waves(), make_waves()
    second["hs"][:10] = 9
    third["hs"][:10] = np.nan
    skill = read_paired_skill(wavemap.compare(first, [second, third]))
    assert_close(skill[["ratio", "pairs"]], [[1, 30 * 12]] * 3)


def test_only_the_cells_that_are_compared_are_paired():
    reference = rotate_grid(make_waves(**FINE))
    other = rotate_grid(make_waves(**FINE))
    is_inside = (abs(reference["latitude"] - 46) < 0.65) & (abs(reference["longitude"] + 31) < 0.65)
    other["hs"] = other["hs"].where(is_inside, 9)
    other["hs"][:, 2, 2] = 0  # Land.
    result = wavemap.compare(reference, other, region=(-31.65, 45.35, -30.35, 46.65))
    scores = read_paired_skill(result).iloc[1]
    assert_close(scores["ratio"], 1)
    assert scores["cells"] == is_inside.sum() - 1


def test_pairs_are_weighted_by_the_common_time_step_and_not_the_buoys():
    times = make_times(200).append(pd.date_range(make_times(201)[-1], periods=1200, freq="30min"))
    heights = xr.DataArray(np.where(np.arange(1400) < 200, 1.0, 3.0), {"time": times})
    buoy = xr.Dataset({"hs": heights, "te": heights * 0 + 8}, {"lat": 45.0, "lon": -30.0})
    model = make_waves(400)
    model["hs"][:] = 2
    scores = read_paired_skill(wavemap.compare(buoy, model), "hs").iloc[1]
    assert_close(scores["mean"], 2)
    assert_close(scores["reference_mean"], 2)


def test_region_of_a_rotated_grid_keeps_the_area_of_each_cell():
    rotated = rotate_grid(make_waves(4, **FINE))
    fine = make_waves(4, lat=np.arange(44, 48, 0.1), lon=np.arange(-33, -29, 0.1))
    uncropped = wavemap.compare(rotated, fine)
    cropped = wavemap.compare(rotated, fine, region=(-31.75, 45.25, -30.25, 46.75))
    assert_close(cropped["power_mean"][1], uncropped["power_mean"][1, 1:4, 1:4])


@pytest.mark.parametrize("selection", [{}, {"lat": 0, "lon": 0}], ids=["grid", "site"])
def test_record_of_other_years_does_not_stop_the_others_being_aligned(selection):
    record = make_waves()
    later = record.assign_coords(time=make_times(40, start="2011")).isel(selection)
    result = wavemap.compare(record, [record.isel(time=slice(20)), later])
    assert_close(result["power_ratio"][1], 1)
    assert '"hs-te (3)" has no time in common' in result.attrs["warnings"]


def test_short_gap_is_not_taken_for_ice_beside_a_sparser_record():
    hourly = make_uniform_record(480, 1)
    hourly["hs"][48:67] = np.nan
    daily = make_uniform_record(480, 1).isel(time=slice(None, None, 24))
    result = wavemap.compare(hourly, daily, ice="calm")
    assert_close(result["power_mean"], compute_mean_power(hourly.sel(time=daily["time"]))[0, 0])


def test_cell_beside_a_buoy_may_be_frozen_for_a_year():
    record = make_uniform_record(2000, 6)
    buoy = record.isel(lat=0, lon=0).copy(deep=True)
    record["hs"][100:1500] = np.nan
    result = wavemap.compare(buoy, record, ice="calm")
    assert_close(result["power_mean"][1], compute_power(record).fillna(0).mean("time")[0, 0])


def make_record_with_gap(ice_concentration):
    """Return a record whose first cell lacks its first 25 times, with this much ice there."""
    record = make_uniform_record()
    record["siconc"] = record["hs"] * 0
    record["siconc"].attrs = {"units": "1"}
    record["hs"][:25, 0, 0] = np.nan
    record["siconc"][:25, 0, 0] = ice_concentration
    return record


def test_ice_at_times_that_are_left_out_is_not_counted():
    frozen = make_record_with_gap(ice_concentration=1)
    ice_free = make_record_with_gap(ice_concentration=0)
    result = wavemap.compare(frozen, ice_free, ice="calm")
    assert_close(result["power_mean"][:, 0, 0], compute_power(frozen)[25:, 0, 0].mean())


def test_climate_fitted_with_another_density_draws_a_warning():
    record = make_waves(400)
    result = wavemap.compare(record, wavemap.fit(record, method="scatter", rho=1000))
    assert (
        'differ in water density (kg/m³): 1025 for "hs-te"; 1000 for "scatter"' in result.warnings
    )


def test_climate_fitted_with_the_same_constants_draws_no_warning():
    record = make_waves(400)
    result = wavemap.compare(record, wavemap.fit(record, method="scatter"))
    assert "The cases differ in" not in result.warnings


def test_ice_is_calm_in_a_propagated_grid_that_is_compared_with_a_buoy():
    """The grid has 15 days of ice, of which the buoy covers too few to count as ice alone."""
    buoy = make_waves(300).isel(lat=0, lon=0, drop=True)
    grid = buoy.expand_dims(lat=[44.5, 45.5], lon=[-30.0, -29.0]).copy(deep=True)
    grid["hs"][..., 100:220] = np.nan
    bathymetry = make_seabed(np.full((3, 3), 4000.0))
    buoy = buoy.isel(time=slice(120)).assign_coords(lat=bathymetry["lat"][1].item())
    buoy = buoy.assign_coords(lon=bathymetry["lon"][1].item())
    result = wavemap.compare(buoy, grid, transform="propagate", depth=bathymetry, ice="calm")
    power = compute_power(buoy).values
    assert_close(result["power_mean"].squeeze(), [power.mean(), power[:100].sum() / 120], 5e-3)

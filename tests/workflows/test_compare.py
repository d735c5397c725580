"""The cases of a comparison, their regridding to the reference, and their scores."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import (
    KW,
    assert_close,
    compute_mean_power,
    compute_power,
    make_buoy_table,
    make_steady_site,
    make_waves,
    make_wind,
    save_netcdf,
    save_text,
)

FINE = {"lat": np.arange(44.125, 48, 0.25), "lon": np.arange(-31.875, -28, 0.25)}
MEDIUM = {"lat": np.arange(44.25, 48, 0.5), "lon": np.arange(-31.75, -28, 0.5)}
COARSE = {"lat": np.arange(44.5, 48), "lon": np.arange(-31.5, -28)}
GRID_KINDS = ["regular", "mesh", "curvilinear"]


def make_power_field(compute_cell_power, **grid):
    """Return a steady record whose power, in kW/m, is a function of latitude and longitude."""
    record = make_waves(8, **grid)
    record["te"] = record["te"] * 0 + 10
    record["hs"] = record["hs"] * 0 + np.sqrt(
        compute_cell_power(record["lat"], record["lon"]) / KW / 10
    )
    return record


def convert_grid(record, kind):
    """Return a record on a regular grid with the same cells stored as one of `GRID_KINDS`."""
    if kind == "mesh":
        return record.stack(node=("lat", "lon")).reset_index("node")
    if kind == "curvilinear":
        lat, lon = xr.broadcast(record["lat"], record["lon"])
        record = record.assign_coords(latitude=lat, longitude=lon)
        return record.rename(lat="y", lon="x").drop_vars(["x", "y"])
    return record


def average_by_area(values_by_lat, grid):
    return np.average(values_by_lat, weights=np.cos(np.radians(grid["lat"])))


def test_dataset_compared_with_itself_has_perfect_scores(cli):
    save_netcdf(make_waves(), "a.nc")
    assert cli("compare", "a.nc", "--against", "a.nc", "-o", "out", "--format", "none").code == 0
    assert (xr.load_dataset("out/comparison.nc")["power_ratio"] == 1).all()
    skill = pd.read_csv("out/skill.csv")
    assert (skill[["bias", "rmse", "scatter_index"]] == 0).all(axis=None)
    assert_close(skill[["ratio", "correlation"]], 1)


def test_skill_is_weighted_by_area(cli):
    grid = {"lat": [0.0, 60.0], "lon": [-30.0, -29.0]}
    save_netcdf(make_power_field(lambda lat, lon: 10 + lat / 6, **grid), "a.nc")
    save_netcdf(make_power_field(lambda lat, lon: 13 + lat / 3, **grid), "b.nc")
    assert cli("compare", "a.nc", "--against", "b.nc", "-o", "out", "--format", "none").code == 0
    scores = pd.read_csv("out/skill.csv").iloc[1]
    # The differences are 3 at the equator, which has two thirds of the area, and 13 at 60°N.
    bias = 3 * 2 / 3 + 13 / 3
    rmse = np.sqrt(3**2 * 2 / 3 + 13**2 / 3)
    reference_mean = 40 / 3
    assert_close(scores["bias"], bias)
    assert_close(scores["ratio"], 59 / 40)
    assert_close(scores["rmse"], rmse)
    assert_close(scores["scatter_index"], np.sqrt(rmse**2 - bias**2) / reference_mean)


@pytest.mark.parametrize("kind", ["regular", "curvilinear"])
def test_coarsening_keeps_the_area_weighted_mean_of_power(kind):
    fine = make_waves(8, **FINE)
    coarsened = wavemap.compare(make_waves(8, **COARSE), convert_grid(fine, kind))["power_mean"][1]
    expected = average_by_area(compute_mean_power(fine).mean(axis=1), FINE)
    assert_close(average_by_area(coarsened.mean("lon"), COARSE), expected, 1e-4)


@pytest.mark.parametrize("other_kind", GRID_KINDS)
@pytest.mark.parametrize("reference_kind", GRID_KINDS)
@pytest.mark.parametrize(("reference_grid", "other_grid"), [(FINE, MEDIUM), (MEDIUM, FINE)])
@pytest.mark.exhaustive
def test_constant_field_stays_constant_up_to_the_coast(
    reference_kind, other_kind, reference_grid, other_grid
):
    def compute_cell_power(lat, lon):
        return xr.where(lon < -29.5, 20 + 0 * lat, np.nan)

    reference = convert_grid(make_waves(8, **reference_grid), reference_kind)
    coastal = convert_grid(make_power_field(compute_cell_power, **other_grid), other_kind)
    power = wavemap.compare(reference, coastal)["power_mean"][1]
    assert_close(power.values[power.notnull()], 20)
    is_at_sea = (power["lon"] > -31.7) & (power["lon"] < -29.6) & (abs(power["lat"] - 46) < 1.7)
    assert not (power.isnull() & is_at_sea).any()
    assert power.where(power["lon"] > -29.1).isnull().all()


@pytest.mark.parametrize("kind", GRID_KINDS)
def test_refining_is_linear_and_does_not_extrapolate(kind):
    def compute_cell_power(lat, lon):
        return 100 + 3 * lat + 2 * lon

    other = make_power_field(
        compute_cell_power, lat=np.arange(44, 47.1, 0.5), lon=np.arange(-33, -29.9, 0.5)
    )
    power = wavemap.compare(make_waves(8, **FINE), convert_grid(other, kind))["power_mean"][1]
    is_inside = (power["lat"] < 47) & (power["lon"] < -30)
    assert_close(power, compute_cell_power(power["lat"], power["lon"]).where(is_inside), 2e-4)


def test_regridding_works_across_the_date_line():
    world = make_power_field(
        lambda lat, lon: 30 + 0 * lat + np.cos(np.radians(lon)),
        lat=[40.0, 50.0],
        lon=np.arange(-180.0, 180, 10),
    )
    result = wavemap.compare(make_waves(8, lon=[174.0, 178.0, 182.0]), world)
    assert_close(result["power_mean"][1], 29, 1e-3)


def test_site_is_matched_to_the_nearest_wet_cell_whichever_is_the_reference():
    grid = make_waves(2)
    grid["hs"][:, 0, 0] = np.nan
    site = make_steady_site(hs=2, te=10).assign_coords(lat=45.0, lon=-29.9)
    on_site = wavemap.compare(site, grid)
    assert_close(on_site["power_mean"].squeeze(), [KW * 40, compute_mean_power(grid)[0, 1]])
    assert_close(on_site["distance"][1, 0], 31.45, 1e-3)
    on_grid = wavemap.compare(grid, site)
    assert_close(on_grid["distance"][1, 0, 1], 31.45, 1e-3)
    assert on_grid["power_mean"][1].count() == 1


def test_records_are_cut_to_their_common_times():
    record = make_waves(40)
    result = wavemap.compare(record.isel(time=slice(30)), record.isel(time=slice(10, None, 2)))
    expected = compute_mean_power(record.isel(time=slice(10, 30, 2)))
    assert_close(result["power_mean"], [expected, expected])


def test_times_ten_minutes_apart_are_matched():
    record = make_waves(40, step=1)
    early = record.isel(time=slice(5, None))
    early = early.assign_coords(time=early["time"] - np.timedelta64(10, "m"))
    assert_close(wavemap.compare(record, early)["power_ratio"], 1)


def test_records_with_no_common_time_are_compared_as_climates():
    record = make_waves()
    later = record.assign_coords(time=record["time"] + np.timedelta64(400, "D"))
    with pytest.warns(wavemap.WavemapWarning, match="no time in common"):
        assert_close(wavemap.compare(record, later)["power_ratio"], 1)


@pytest.mark.parametrize(
    "other",
    [
        make_waves(lat=(-45.0, -44.0)),
        make_waves(lat=(46.6, 47.1)),
        make_steady_site(hs=1, te=5).assign_coords(lat=0.0, lon=0.0),
    ],
)
def test_datasets_with_no_common_area_are_refused(other, cli):
    save_netcdf(make_waves(), "a.nc")
    save_netcdf(other, "b.nc")
    outcome = cli("compare", "a.nc", "--against", "b.nc", "-o", "out")
    assert outcome.code == 2
    assert "no sea in common" in outcome.err


DOUBLING_PLUGIN = """
import wavemap

@wavemap.hookimpl
def wavemap_methods():
    power = lambda hs, te: 981.21 * hs**2 * te
    return [wavemap.Method(name="twice", inputs=("hs", "te"), power=power)]
"""


def test_every_method_is_a_case_including_those_of_plugins(tmp_path):
    plugin = save_text(DOUBLING_PLUGIN, tmp_path / "twice.py")
    result = wavemap.compare(make_waves(200).merge(make_wind(steps=200)), plugin=plugin)
    built_in = ["hs-te", "scatter", "hs-sm-joint", "hs-sm", "pm-wind", "wind-sea"]
    assert result["case"].values.tolist() == [*built_in, "twice"]
    assert_close(result["power_ratio"].sel(case="twice"), 2)


def test_each_transform_is_a_case():
    site = make_steady_site(hs=2, tp=10)
    result = wavemap.compare(site, transform=["deep", "finite-depth"], depth=10)
    assert result["case"].values.tolist() == ["hs-te, deep", "hs-te, finite-depth"]
    assert_close(result["power_mean"].squeeze(), [16.822, 17.809], 2e-4)


def test_stored_result_can_be_a_case(cli):
    save_netcdf(make_waves(), "a.nc")
    cli("map", "a.nc", "--rho", 1127.5, "-o", "dense", "--format", "none")
    cli("map", "a.nc", "-o", "plain", "--format", "none")
    for reference in ("a.nc", "plain/resource.nc"):
        assert_close(wavemap.compare(reference, "dense/resource.nc")["power_ratio"][1], 1.1)


@pytest.mark.parametrize("site", [(), ("--site", "Northern North Sea")])
def test_comparison_reproduces_table_1_of_the_shallow_water_paper(cli, site):
    flags = "--method pm-wind --method hs-sm --transform shallow --depth 3.9 --format none -o out"
    assert cli("compare", "north-atlantic", "--against", "utsira", *site, *flags.split()).code == 0
    table = pd.read_csv("out/sites.csv").query("site == 'Northern North Sea'")
    # The paper rounds E[Hs] and its factors on the way, which moves these by up to 0.6 %.
    printed = [[1.89, 4.60, 0, 10.03], [2.11, 4.67, 3.21, 6.13]]
    assert_close(table[["hs_mean", "power_mean", "mean_minus_sd", "mean_plus_sd"]], printed, 6e-3)


def test_grid_against_a_buoy_gives_maps_and_charts(cli, tmp_path):
    make_buoy_table().assign(lat=45.1, lon=-29.9).to_csv("buoy.csv")
    times = pd.date_range("2020-01-01", periods=240, freq="3h")
    save_netcdf(make_waves(240).assign_coords(time=times), "grid.nc")
    layers = "--layer", "power_mean", "--layer", "power_ratio"
    assert cli("compare", "grid.nc", "--against", "buoy.csv", *layers, "-o", "out").code == 0
    figures = {path.stem for path in (tmp_path / "out").glob("*.png")}
    assert figures == {"power_mean", "power_ratio", "scatter", "time_series", "quantiles"}


def test_fit_that_fails_everywhere_is_a_blank_case():
    result = wavemap.compare(make_waves(4), method=["hs-te", "hs-sm"])
    assert result["power_mean"].count(["lat", "lon"]).values.tolist() == [12, 0]
    assert "too_few_samples" in result.attrs["warnings"]


def extract_buoys(record, buoys):
    """Return a table of sites from a record. `buoys` has each site's row, column and times."""
    tables = []
    for name, (row, column, times) in buoys.items():
        cell = record.isel(lat=row, lon=column, time=times)[["hs", "te"]]
        tables.append(cell.to_dataframe().reset_index().assign(site=name))
    return pd.concat(tables)


def test_each_buoy_is_compared_with_the_model_at_its_own_times(tmp_path):
    """Two share a cell, one reports at ten minutes to the hour, and the model has gaps."""
    record = make_waves(400, step=1)
    buoys = {"A": (0, 0, slice(100)), "B": (0, 0, slice(200, None, 3)), "C": (2, 3, slice(9, 300))}
    table = extract_buoys(record, buoys)
    table.loc[table["site"] == "C", "time"] -= pd.Timedelta("10min")
    table.to_csv(tmp_path / "buoys.csv", index=False)
    record["hs"][50:70] = np.nan

    result = wavemap.compare(tmp_path / "buoys.csv", record)
    expected = [
        compute_mean_power(record.isel(time=times))[row, column]
        for row, column, times in buoys.values()
    ]
    assert_close(result["power_mean"], [expected, expected])
    ratio = wavemap.compare(record, tmp_path / "buoys.csv")["power_ratio"][1]
    assert_close(ratio.values[ratio.notnull()], [1, 1])


def test_site_with_no_common_time_is_named_in_a_warning(tmp_path):
    record = make_waves(80)
    table = extract_buoys(record, {"A": (0, 0, slice(20)), "B": (1, 1, slice(60, None))})
    table.to_csv(tmp_path / "a.csv", index=False)
    result = wavemap.compare(tmp_path / "a.csv", record.isel(time=slice(40)))
    assert_close(result["power_ratio"].sel(site="A"), 1)
    assert "At B the records have no time in common" in result.attrs["warnings"]


@pytest.mark.parametrize("fine_first", [True, False])
def test_gaps_are_shared_between_grids_that_differ(fine_first, small_blocks):
    hs_factor = xr.DataArray(np.random.default_rng(0).uniform(0.5, 2, 8), dims="time")
    fine = make_power_field(lambda lat, lon: 20 + 0 * lat, **FINE)
    coarse = make_power_field(lambda lat, lon: 20 + 0 * lat, **COARSE)
    fine["hs"] = fine["hs"] * hs_factor
    coarse["hs"] = coarse["hs"] * hs_factor
    coarse["hs"][:3] = np.nan
    fine["hs"][6] = np.nan
    records = (fine, coarse) if fine_first else (coarse, fine)
    power = wavemap.compare(*records)["power_mean"]
    expected = 20 * (hs_factor[[3, 4, 5, 7]] ** 2).mean()
    assert_close(power.values[:, power.notnull().all("case")], expected)


def test_methods_on_one_record_share_its_gaps():
    record = make_waves().merge(make_wind())
    record["wind_speed"][:10, 0, 0] = np.nan
    result = wavemap.compare(record, method=["hs-te", "scatter", "pm-wind"])
    expected = compute_mean_power(record.where(record["wind_speed"] > 0))
    assert_close(result["power_mean"][:2], [expected, expected])


def test_region_of_one_row_has_the_values_of_the_full_comparison():
    coarse = make_waves(8, **COARSE)
    fine = make_waves(8, **FINE)
    full = wavemap.compare(coarse, fine)["power_mean"]
    for other in (fine, wavemap.assess(fine)):
        row = wavemap.compare(coarse, other, region=(-30.6, 45.4, -29.4, 45.6))["power_mean"]
        assert_close(row, full[:, 1:2, 1:3])


@pytest.mark.parametrize("is_site", [True, False])
def test_paired_sea_states_are_scored(is_site, cli):
    selection = {"lat": 0, "lon": 0} if is_site else {}
    reference = make_waves(200, [0.0, 0.01], seed=0).isel(selection)
    other = make_waves(200, [0.0, 0.01], seed=1).isel(selection)
    other["hs"] = (reference["hs"] + other["hs"] / 2).where(other["te"] > 6)
    flags = "--against", save_netcdf(other, "b.nc"), "--format", "none", "-o", "out"
    assert cli("compare", save_netcdf(reference, "a.nc"), *flags).code == 0
    assert cli("map", "out/comparison.nc", "--format", "none", "-o", "again").code == 0
    table = pd.read_csv("out/skill.csv")
    pd.testing.assert_frame_equal(table, pd.read_csv("again/skill.csv"))

    scores = table[table["case"] == "b.nc: hs-te"].set_index("quantity")
    is_paired = other["hs"].notnull().values
    reference["power"] = compute_power(reference)
    other["power"] = compute_power(other)
    for name in ("hs", "te", "power"):
        x = reference[name].values[is_paired]
        y = other[name].values[is_paired]
        assert_close(scores.loc[name, "bias"], np.mean(y - x), 1e-4)
        assert_close(scores.loc[name, "rmse"], np.sqrt(np.mean((y - x) ** 2)), 1e-4)
        assert_close(scores.loc[name, "scatter_index"], np.std(y - x) / x.mean(), 1e-4)
        assert_close(scores.loc[name, "correlation"], np.corrcoef(x, y)[0, 1], 1e-4)
        assert scores.loc[name, "pairs"] == x.size
    # These scores of the mean power need more than one cell.
    for score in ("rmse", "scatter_index", "correlation"):
        assert np.isnan(scores.loc["power_mean", score]) == is_site

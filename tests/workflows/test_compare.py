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
COARSE = {"lat": np.arange(44.5, 48), "lon": np.arange(-31.5, -28)}


def field(watts, **grid):
    """A record whose power at each cell is `watts(lat, lon)`."""
    record = make_waves(8, **grid)
    record["te"] = record["te"] * 0 + 10
    record["hs"] = record["hs"] * 0 + np.sqrt(watts(record["lat"], record["lon"]) / KW / 10)
    return record


def as_mesh(record):
    return record.stack(node=("lat", "lon")).reset_index("node")


def as_curvilinear(record):
    lat, lon = xr.broadcast(record["lat"], record["lon"])
    return (
        record.assign_coords(latitude=lat, longitude=lon)
        .rename(lat="y", lon="x")
        .drop_vars(["x", "y"])
    )


KINDS = {"regular": lambda record: record, "mesh": as_mesh, "curvilinear": as_curvilinear}


def test_a_dataset_against_itself(cli):
    save_netcdf(make_waves(), "a.nc")
    assert cli("compare", "a.nc", "--against", "a.nc", "-o", "out", "--format", "none").code == 0
    result, skill = xr.load_dataset("out/comparison.nc"), pd.read_csv("out/skill.csv")
    assert (result["power_ratio"] == 1).all()
    assert (skill[["bias", "rmse", "scatter_index"]] == 0).all(axis=None)
    assert_close(skill[["ratio", "correlation"]], 1)


def test_skill_is_weighted_by_area(cli):
    grid = {"lat": [0.0, 60.0], "lon": [-30.0, -29.0]}
    save_netcdf(field(lambda lat, lon: 10 + lat / 6, **grid), "a.nc")
    save_netcdf(field(lambda lat, lon: 13 + lat / 3, **grid), "b.nc")
    assert cli("compare", "a.nc", "--against", "b.nc", "-o", "out", "--format", "none").code == 0
    row = pd.read_csv("out/skill.csv").iloc[1]
    bias, error = 3 * 2 / 3 + 13 / 3, np.sqrt(9 * 2 / 3 + 169 / 3)
    assert_close(
        row[["bias", "ratio", "rmse", "scatter_index"]].tolist(),
        [bias, 59 / 40, error, np.sqrt(error**2 - bias**2) * 3 / 40],
    )


@pytest.mark.parametrize("kind", ["regular", "curvilinear"])
def test_coarsening_keeps_the_area_weighted_mean_of_power(kind):
    fine = make_waves(8, **FINE)
    found = wavemap.compare(make_waves(8, **COARSE), KINDS[kind](fine))["power_mean"][1]
    expected = np.average(
        compute_mean_power(fine).mean(axis=1), weights=np.cos(np.radians(FINE["lat"]))
    )
    assert_close(
        np.average(found.mean("lon"), weights=np.cos(np.radians(COARSE["lat"]))), expected, 1e-4
    )


@pytest.mark.parametrize("theirs", KINDS)
@pytest.mark.parametrize("ours", KINDS)
@pytest.mark.parametrize("finer", [True, False])
@pytest.mark.exhaustive
def test_a_constant_field_stays_constant_up_to_the_coast(ours, theirs, finer):
    middling = {"lat": np.arange(44.25, 48, 0.5), "lon": np.arange(-31.75, -28, 0.5)}
    reference, other = (FINE, middling) if finer else (middling, FINE)
    coastal = field(lambda lat, lon: xr.where(lon < -29.5, 20 + 0 * lat, np.nan), **other)
    result = wavemap.compare(KINDS[ours](make_waves(8, **reference)), KINDS[theirs](coastal))[
        "power_mean"
    ][1]
    assert_close(result.values[result.notnull()], 20)
    inner = (result["lon"] > -31.7) & (result["lon"] < -29.6) & (abs(result["lat"] - 46) < 1.7)
    assert not (result.isnull() & inner).any()
    assert result.where(result["lon"] > -29.1).isnull().all()


@pytest.mark.parametrize("kind", KINDS)
def test_refining_is_linear_and_stops_at_the_edge(kind):
    def plane(lat, lon):
        return 100 + 3 * lat + 2 * lon

    other = field(plane, lat=np.arange(44, 47.1, 0.5), lon=np.arange(-33, -29.9, 0.5))
    result = wavemap.compare(make_waves(8, **FINE), KINDS[kind](other))["power_mean"][1]
    inside = (result["lat"] < 47) & (result["lon"] < -30)
    assert_close(result, plane(result["lat"], result["lon"]).where(inside), 2e-4)


def test_regridding_across_the_date_line():
    world = field(
        lambda lat, lon: 30 + 0 * lat + np.cos(np.radians(lon)),
        lat=[40.0, 50.0],
        lon=np.arange(-180.0, 180, 10),
    )
    result = wavemap.compare(make_waves(8, lon=[174.0, 178.0, 182.0]), world)["power_mean"][1]
    assert_close(result, 29, 1e-3)


def test_a_site_meets_the_nearest_wet_cell_either_way_round():
    grid = make_waves(2)
    grid["hs"][:, 0, 0] = np.nan
    site = make_steady_site(hs=2, te=10).assign_coords(lat=45.0, lon=-29.9)
    from_site, from_grid = wavemap.compare(site, grid), wavemap.compare(grid, site)
    assert_close(from_site["power_mean"].squeeze(), [KW * 40, compute_mean_power(grid)[0, 1]])
    assert_close([from_site["distance"][1, 0], from_grid["distance"][1, 0, 1]], 31.45, 1e-3)
    assert from_grid["power_mean"][1].count() == 1


def test_records_are_cut_to_their_common_times():
    record = make_waves(40)
    result = wavemap.compare(record.isel(time=slice(30)), record.isel(time=slice(10, None, 2)))
    assert_close(result["power_mean"], [compute_mean_power(record.isel(time=slice(10, 30, 2)))] * 2)


def test_a_buoy_ten_minutes_off_the_hour_meets_the_model():
    record = make_waves(40, step=1)
    early = record.isel(time=slice(5, None))
    result = wavemap.compare(
        record, early.assign_coords(time=early["time"] - np.timedelta64(10, "m"))
    )
    assert_close(result["power_ratio"], 1)


def test_with_no_common_time_climates_are_compared():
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
def test_with_no_common_area(other, cli):
    code, _, message = cli(
        "compare",
        save_netcdf(make_waves(), "a.nc"),
        "--against",
        save_netcdf(other, "b.nc"),
        "-o",
        "out",
    )
    assert (code, "no sea in common" in message) == (2, True)


def test_every_method_is_a_case_a_plugins_too(tmp_path):
    plugin = save_text(
        "import wavemap\n@wavemap.hookimpl\ndef wavemap_methods():\n"
        "    return [wavemap.Method(name='twice', inputs=('hs', 'te'), power=lambda hs, te: "
        "981.21 * hs**2 * te)]\n",
        tmp_path / "twice.py",
    )
    result = wavemap.compare(make_waves(200).merge(make_wind(steps=200)), plugin=plugin)
    assert result["case"].values.tolist() == [
        "hs-te",
        "scatter",
        "hs-sm-joint",
        "hs-sm",
        "pm-wind",
        "wind-sea",
        "twice",
    ]
    assert_close(result["power_ratio"].sel(case="twice"), 2)


def test_transforms_as_cases():
    result = wavemap.compare(
        make_steady_site(hs=2, tp=10), transform=["deep", "finite-depth"], depth=10
    )
    assert result["case"].values.tolist() == ["hs-te, deep", "hs-te, finite-depth"]
    assert_close(result["power_mean"].squeeze(), [16.822, 17.809], 2e-4)


def test_finished_results_as_cases(cli):
    save_netcdf(make_waves(), "a.nc")
    cli("map", "a.nc", "--rho", 1127.5, "-o", "dense", "--format", "none")
    cli("map", "a.nc", "-o", "plain", "--format", "none")
    for reference in ("a.nc", "plain/resource.nc"):
        assert_close(wavemap.compare(reference, "dense/resource.nc")["power_ratio"][1], 1.1)


@pytest.mark.parametrize("site", [(), ("--site", "Northern North Sea")])
def test_table_1_of_the_shallow_water_paper(cli, site):
    flags = "--method pm-wind --method hs-sm --transform shallow --depth 3.9 --format none -o out"
    assert cli("compare", "north-atlantic", "--against", "utsira", *site, *flags.split()).code == 0
    table = pd.read_csv("out/sites.csv").query("site == 'Northern North Sea'")
    # The paper rounds E[Hs] and its factors on the way, which moves these by up to 0.6 %.
    printed = [[1.89, 4.60, 0, 10.03], [2.11, 4.67, 3.21, 6.13]]
    assert_close(table[["hs_mean", "power_mean", "mean_minus_sd", "mean_plus_sd"]], printed, 6e-3)


def test_figures_of_sites_and_grids(cli, tmp_path):
    make_buoy_table().assign(lat=45.1, lon=-29.9).to_csv("buoy.csv")
    save_netcdf(
        make_waves(240).assign_coords(time=pd.date_range("2020-01-01", periods=240, freq="3h")),
        "grid.nc",
    )
    assert (
        cli(
            "compare",
            "grid.nc",
            "--against",
            "buoy.csv",
            "--layer",
            "power_mean",
            "--layer",
            "power_ratio",
            "-o",
            "out",
        ).code
        == 0
    )
    drawn = {path.stem for path in (tmp_path / "out").glob("*.png")}
    assert drawn == {"power_mean", "power_ratio", "scatter", "time_series", "quantiles"}


def test_a_fit_that_fails_everywhere_is_a_blank_case():
    result = wavemap.compare(make_waves(4), method=["hs-te", "hs-sm"])
    assert result["power_mean"].count(["lat", "lon"]).values.tolist() == [12, 0]
    assert "too_few_samples" in result.attrs["warnings"]


def buoys(record, places):
    """A table of the record's own values at some cells, each for some of its times."""
    return pd.concat(
        record.isel(lat=row, lon=column, time=times)[["hs", "te"]]
        .to_dataframe()
        .reset_index()
        .assign(site=name)
        for name, (row, column, times) in places.items()
    )


def test_each_buoy_meets_the_model_at_its_own_times(tmp_path):
    """Two share a cell, one reports at ten to the hour, and the model has gaps of its own."""
    record = make_waves(400, step=1)
    places = {"A": (0, 0, slice(100)), "B": (0, 0, slice(200, None, 3)), "C": (2, 3, slice(9, 300))}
    table = buoys(record, places)
    table.loc[table["site"] == "C", "time"] -= pd.Timedelta("10min")
    table.to_csv(tmp_path / "buoys.csv", index=False)
    record["hs"][50:70] = np.nan
    result = wavemap.compare(tmp_path / "buoys.csv", record)
    expected = [
        compute_mean_power(record.isel(time=times))[y, x] for y, x, times in places.values()
    ]
    assert_close(result["power_mean"], [expected] * 2)
    ratio = wavemap.compare(record, tmp_path / "buoys.csv")["power_ratio"][1]
    assert_close(ratio.values[ratio.notnull()], [1, 1])


def test_a_site_with_no_time_in_common_is_named(tmp_path):
    record = make_waves(80)
    buoys(record, {"A": (0, 0, slice(20)), "B": (1, 1, slice(60, None))}).to_csv(
        tmp_path / "a.csv", index=False
    )
    result = wavemap.compare(tmp_path / "a.csv", record.isel(time=slice(40)))
    assert_close(result["power_ratio"].sel(site="A"), 1)
    assert "At B the records have no time in common" in result.attrs["warnings"]


@pytest.mark.parametrize("fine_first", [True, False])
def test_gaps_are_shared_between_grids_that_differ(fine_first, small_blocks):
    pulse = xr.DataArray(np.random.default_rng(0).uniform(0.5, 2, 8), dims="time")
    fine, coarse = (field(lambda lat, lon: 20 + 0 * lat, **grid) for grid in (FINE, COARSE))
    fine["hs"], coarse["hs"] = fine["hs"] * pulse, coarse["hs"] * pulse
    coarse["hs"][:3] = fine["hs"][6] = np.nan
    result = wavemap.compare(*((fine, coarse) if fine_first else (coarse, fine)))["power_mean"]
    assert_close(
        result.values[:, result.notnull().all("case")], 20 * (pulse[[3, 4, 5, 7]] ** 2).mean()
    )


def test_methods_on_one_record_share_its_gaps():
    record = make_waves().merge(make_wind())
    record["wind_speed"][:10, 0, 0] = np.nan
    result = wavemap.compare(record, method=["hs-te", "scatter", "pm-wind"])
    assert_close(
        result["power_mean"][:2], [compute_mean_power(record.where(record["wind_speed"] > 0))] * 2
    )


def test_one_row_of_a_comparison_is_as_in_the_whole():
    coarse, fine = make_waves(8, **COARSE), make_waves(8, **FINE)
    whole = wavemap.compare(coarse, fine)["power_mean"]
    for other in (fine, wavemap.assess(fine)):
        row = wavemap.compare(coarse, other, region=(-30.6, 45.4, -29.4, 45.6))["power_mean"]
        assert_close(row, whole[:, 1:2, 1:3])


@pytest.mark.parametrize("select", [{"lat": 0, "lon": 0}, {}])
def test_paired_series_are_scored(select, cli):
    ours, theirs = (make_waves(200, [0.0, 0.01], seed=seed).isel(select) for seed in (0, 1))
    theirs["hs"] = (ours["hs"] + theirs["hs"] / 2).where(theirs["te"] > 6)
    flags = "--against", save_netcdf(theirs, "b.nc"), "--format", "none", "-o", "out"
    assert cli("compare", save_netcdf(ours, "a.nc"), *flags).code == 0
    assert cli("map", "out/comparison.nc", "--format", "none", "-o", "again").code == 0
    table = pd.read_csv("out/skill.csv")
    pd.testing.assert_frame_equal(table, pd.read_csv("again/skill.csv"))
    table, both = (
        table[table["case"] == "b.nc: hs-te"].set_index("quantity"),
        theirs["hs"].notnull().values,
    )
    for name in ("hs", "te", "power"):
        x, y = (r.assign(power=compute_power(r))[name].values[both] for r in (ours, theirs))
        expected = (
            np.mean(y - x),
            np.sqrt(np.mean((y - x) ** 2)),
            np.std(y - x) / x.mean(),
            np.corrcoef(x, y)[0, 1],
            x.size,
        )
        assert_close(
            table.loc[name, ["bias", "rmse", "scatter_index", "correlation", "pairs"]].tolist(),
            expected,
            1e-4,
        )
    of_means = table.loc["power_mean", ["rmse", "scatter_index", "correlation"]]
    assert of_means.isna().tolist() == [bool(select)] * 3

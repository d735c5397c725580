"""Results from real files, checked against values that were computed without wavemap."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import wavemap
from support import KW, WIND_KW, assert_close, get_scalar, is_flagged
from theory import cut_off_gumbel
from wavemap import physics

WIND = {"method": "pm-wind"}
IRELAND = {"var": {"wind_speed": "__xarray_dataarray_variable__"}}
# Two cells off Portugal: one exposed to the Atlantic, and one in the lee of Cape St Vincent.
WEST = {"lat": 40, "lon": -10}
SOUTH = {"lat": 36.5, "lon": -7.5}


@pytest.mark.parametrize(
    ("path", "settings", "place", "mean", "cov"),
    [
        ("era5-ireland-wind", IRELAND, (54, -11), 34.697, 1.9235),
        ("era5-newfoundland", {}, (45, -50), 17.310, 0.2737),
        ("era5-newfoundland", WIND, (45, -50), 18.211, 0.6169),
        ("grids/era5-hornsrev-wind.nc", {}, (55.5, 7.75), 24.578, 2.4862),
        ("grids/era5-dutch-coast.nc", {}, (54, 4), 50.957, 0.9551),
        ("cmems-dutch-coast", {}, (54, 4), 57.265, 0.6051),
        ("sites/nora3-north-sea.csv", {}, None, 5.0741, 1.4439),
        ("sites/nora3-north-sea.csv", WIND, None, 23.286, 2.8498),
        ("sites/nazare-buoy.nc", {}, None, 31.760, 1.4433),
        ("sites/buoy-hs-tz.txt", {}, None, 4.7305, 2.3172),
        ("sites/46097h201908.txt", {}, None, 6.6014, 0.9856),
        ("sites/ndbc-46097-realtime.txt", {}, None, 31.038, 0.8809),
        ("spectra/46042w1996.txt.gz", {}, None, 26.506, 0.8944),
    ],
)
def test_mean_and_cov_match_the_reference(data, path, settings, place, mean, cov):
    result = wavemap.assess(data / path, **settings)
    cell = result.sel(lat=place[0], lon=place[1]) if place else result
    assert_close([get_scalar(cell), get_scalar(cell, "power_cov")], [mean, cov], 1e-3)


@pytest.fixture(scope="module")
def portugal(data):
    metrics = ["variability", "percentiles", "direction", "extremes"]
    return wavemap.assess(
        data / "era5-portugal", metric=metrics, device=data / "tables/sam-power-matrix.csv"
    )


def test_portugal_is_mapped_with_the_default_settings(data, cli):
    assert cli("map", data / "era5-portugal", "-o", "out").code == 0
    result = xr.load_dataset("out/resource.nc")
    assert result["power_mean"].count() == 75
    for lat, lon, *expected in [
        (40, -10, 32.9065, 1.2461),
        (37, -9, 20.78, 1.2458),
        (36.5, -7.5, 9.1789, 1.3959),
    ]:
        assert_close(
            result[["power_mean", "power_cov"]].sel(lat=lat, lon=lon).to_array(), expected, 1e-4
        )
    assert "modified Copernicus Climate Change Service information" in result.attrs["credit"]


@pytest.mark.parametrize(
    ("place", "months", "indices", "percentiles", "direction", "device", "storms"),
    [
        (
            WEST,
            (61.878, 11.419),
            (1.5334, 1.3827, 0.1261),
            (5.322, 18.849, 75.928),
            (309, 24.958, 0.7585),
            85.220,
            (5.726, 131, 11.01),
        ),
        (
            SOUTH,
            (16.418, 2.855),
            (1.5157, 1.4412, 0.1864),
            (1.455, 4.925, 20.721),
            (283, 6.032, 0.6572),
            31.152,
            (3.723, 114, 7.14),
        ),
    ],
)
def test_portugal_metrics_match_the_reference(
    portugal, place, months, indices, percentiles, direction, device, storms
):
    cell = portugal.sel(place)
    assert_close(cell["power_monthly"].sel(month=[1, 7]), months, 1e-3)
    assert_close(
        [cell[f"{name}_variability"] for name in ("monthly", "seasonal", "interannual")],
        indices,
        1e-3,
    )
    assert_close(cell["power_percentile"], percentiles, 0.01)
    mean_direction, directional_power, directionality = direction
    assert get_scalar(cell, "power_direction") == pytest.approx(mean_direction, abs=2)
    assert_close(cell["power_directional"], directional_power, 0.01)
    assert_close(cell["directionality"], directionality, 0.01)
    assert_close(cell["power_rose"].sum(), cell["power_mean"], 1e-9)
    assert_close(cell["device_power"], device, 1e-3)
    threshold, storm_count, hs_50_years = storms
    assert_close(cell["storm_threshold"], threshold, 1e-3)
    assert cell["storm_count"] == storm_count
    assert_close(cell["hs_return"].sel(return_period=50), hs_50_years, 0.02)


@pytest.mark.parametrize(("place", "pareto"), [((40, -10), 9.98), ((36.5, -7.5), 6.41)])
def test_portugal_pareto_and_gumbel_return_values_match_the_reference(data, place, pareto):
    hs = wavemap.open_dataset(data / "era5-portugal", at=place)["hs"].squeeze().to_series()
    threshold = hs.quantile(0.99)
    exceedances = hs[hs > threshold]
    storm_numbers = (exceedances.index.diff() > pd.Timedelta("48h")).cumsum()
    peaks = exceedances.groupby(storm_numbers).max()
    gumbel = threshold + cut_off_gumbel(peaks - threshold, 30 / 50 / peaks.size)
    for family, expected in (("pareto", pareto), ("gumbel", gumbel)):
        options = {"extreme_distribution": family}
        result = wavemap.assess(data / "era5-portugal", at=place, metric="extremes", set=options)
        assert_close(result["hs_return"].sel(return_period=50), expected, 0.02)


def test_fitted_climate_gives_the_mean_and_cov_of_its_record(data, portugal, cli):
    assert cli("fit", data / "era5-portugal", "-o", "climate.nc").code == 0
    for climate in ("climate.nc", "portugal"):
        for method in (None, "hs-sm-joint"):
            result = wavemap.assess(climate, method=method)
            assert_close(result["power_mean"], portugal["power_mean"], 0.02)
            assert_close(result["power_cov"], portugal["power_cov"], 0.1)


def test_the_built_in_portugal_keeps_months_and_directions(portugal):
    result = wavemap.assess("portugal", metric=["variability", "direction"]).sel(WEST)
    record = portugal.sel(WEST)
    assert_close(result["power_monthly"], record["power_monthly"], 0.02)
    assert get_scalar(result, "power_direction") == pytest.approx(309, abs=2)


@pytest.mark.parametrize(
    ("path", "settings", "place", "expected"),
    [
        ("era5-ireland-wind", IRELAND, {"lat": 54, "lon": -11}, (10.063, 2.808)),
        ("grids/era5-hornsrev-wind.nc", {}, {"lat": 55.5, "lon": 7.75}, (9.048, 2.477)),
    ],
)
def test_weibull_fit_of_wind_agrees_with_scipy(data, path, settings, place, expected):
    cell = wavemap.fit(data / path, **settings).sel(place)
    fitted = [cell["wind_weibull_scale"], cell["wind_weibull_shape"]]
    assert_close(fitted, expected, 1e-3)
    speeds = wavemap.open_dataset(data / path, **settings)["wind_speed"].sel(place).values
    shape, _, scale = stats.weibull_min.fit(speeds, floc=0)
    assert_close(fitted, [scale, shape], 5e-3)


def test_ireland_masks_land_and_warns_of_daily_means(data):
    for result in (
        wavemap.assess(data / "era5-ireland-wind", **IRELAND),
        wavemap.assess("ireland"),
    ):
        assert result["power_mean"].sel(lat=53, lon=-8).isnull()
        assert result["power_mean"].sel(lat=53.5, lon=-5.5).notnull()
        assert "daily means" in result.attrs["warnings"]


def test_unrecognised_variable_is_refused_with_advice_to_name_it(data, refused):
    message = refused(data / "era5-ireland-wind")
    assert "__xarray_dataarray_variable__" in message
    assert "--var wind_speed=NAME" in message


def test_monthly_means_are_refused(data, refused):
    assert "monthly means" in refused(data / "grids/era5-bahamas-monthly-wind.nc")
    assert "monthly means" in refused(
        data / "grids/era5-bahamas-monthly-wind.nc", "--end", "2010-01"
    )


def test_copernicus_zip_with_the_suffix_nc_is_unpacked(data, tmp_path):
    with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
        for path in (data / "era5-newfoundland").iterdir():
            archive.write(path, path.name)
    assert_close(
        wavemap.assess(tmp_path / "download.nc")["power_mean"].sel(lat=45, lon=-50), 17.310, 1e-3
    )


def test_unstructured_wavewatch_grid_gives_a_site_for_each_node(data):
    result = wavemap.assess(data / "grids/ww3-perth-unstructured.nc")
    assert result.sizes == {"site": 91}
    assert_close(result["power_mean"].mean(), 23.929, 1e-3)


def test_arome_wind_on_a_lambert_grid_gives_the_power_at_sea(data):
    raw = xr.load_dataset(data / "grids/arome-lambert-wind.nc")
    result = wavemap.assess(data / "grids/arome-lambert-wind.nc")
    expected = WIND_KW * (np.hypot(raw["x_wind_10m"], raw["y_wind_10m"]) ** 5).mean("time").values
    is_sea = result["power_mean"].notnull().values
    assert 0.6 < is_sea.mean() < 0.8
    assert_close(result["power_mean"].values[is_sea], expected[is_sea], 1e-4)


def test_wind_along_the_axes_of_a_projection_gives_no_direction(data):
    with pytest.raises(wavemap.InputError, match="needs wave directions"):
        wavemap.assess(data / "grids/arome-lambert-wind.nc", metric="direction")


def test_arome_positions_are_computed_from_the_projection(data):
    raw = xr.load_dataset(data / "grids/arome-lambert-wind.nc")
    result = wavemap.assess(raw.drop_vars(["latitude", "longitude"]))
    np.testing.assert_allclose(
        [result["lat"], result["lon"]], [raw["latitude"], raw["longitude"]], atol=2e-3
    )


def test_doe_hindcast_gives_the_power_and_depth_at_each_node(data):
    import h5py

    path = data / "grids/wpto-rhode-island.h5"
    with h5py.File(path) as file:
        hs = file["significant_wave_height"][:]
        te = file["energy_period"][:]
        depth = file["meta"]["water_depth"]
    assert_close(
        wavemap.assess(path, transform="deep")["power_mean"],
        (KW * hs.astype(float) ** 2 * te).mean(axis=0),
        1e-4,
    )
    assert_close(wavemap.assess(path)["depth"], depth)


def test_gfs_wave_grib_agrees_with_eccodes(data):
    import eccodes

    fields = {}
    with (data / "grids/gfswave-atlantic.grib2").open("rb") as file:
        while message := eccodes.codes_grib_new_from_file(file):
            fields[eccodes.codes_get(message, "shortName")] = eccodes.codes_get_values(message)
            eccodes.codes_release(message)
    is_sea = (fields["swh"] < 9999) & (fields["perpw"] < 9999) & (fields["swh"] > 0)
    result = wavemap.assess(data / "grids/gfswave-atlantic.grib2")
    assert_close(
        result["power_mean"].sum(),
        (KW * fields["swh"] ** 2 * 0.85722 * fields["perpw"])[is_sea].sum(),
        1e-4,
    )
    assert result.attrs["time_coverage_start"] == "2023-08-23T19:00:00"


def test_nora3_directions_come_from_the_north(data):
    result = wavemap.assess(data / "sites/nora3-north-sea.csv", metric="direction")
    assert_close(result["power_rose"].sel(sector=0) / result["power_mean"], 0.325, 2e-3)
    assert_close([get_scalar(result, "lat"), get_scalar(result, "lon")], [53.3249, 1.3358])


def test_ndbc_month_has_a_sample_for_every_hour(data):
    result = wavemap.assess(data / "sites/46097h201908.txt")
    assert get_scalar(result, "sample_count") == 744
    assert get_scalar(result, "coverage") == 1


def test_ndbc_year_of_spectra_has_the_expected_sample_count(data):
    assert get_scalar(wavemap.assess(data / "spectra/46042w1996.txt.gz"), "sample_count") == 8600


def test_ndbc_real_time_samples_nearly_all_have_a_direction(data):
    result = wavemap.assess(data / "sites/ndbc-46097-realtime.txt", metric="direction")
    assert get_scalar(result, "direction_coverage") > 0.99


def test_oregon_power_agrees_with_the_power_in_the_hindcast(data):
    hindcast_power = pd.read_csv(data / "wpto-oregon/power.csv").iloc[:2920, 1].mean() / 1000
    result = wavemap.assess(data / "wpto-oregon")
    assert_close(get_scalar(result), 40.56, 1e-3)
    assert_close(get_scalar(result), hindcast_power, 0.01)
    assert_close([get_scalar(result, "lat"), get_scalar(result, "depth")], [44.6243, 77.4295])
    assert_close(get_scalar(wavemap.assess(data / "wpto-oregon", transform="deep")), 37.52, 1e-3)


def test_1d_and_2d_spectra_of_the_north_sea_agree(data):
    path_1d = data / "spectra/ww3-north-sea-1d.nc"
    from_1d = wavemap.assess(path_1d, metric="direction")
    from_2d = wavemap.assess(data / "spectra/ww3-north-sea-2d.nc", metric="direction")
    assert_close(get_scalar(from_1d), 3.838, 1e-3)
    assert_close(get_scalar(from_2d), 3.838, 1e-3)
    directions = [get_scalar(result, "power_direction") for result in (from_1d, from_2d)]
    assert abs(physics.angle_between(*directions)) < 10
    assert_close(get_scalar(from_1d, "spectral_width"), get_scalar(from_2d, "spectral_width"), 0.01)
    assert_close(get_scalar(wavemap.assess(path_1d, method="hs-te")), 3.838, 0.01)


def test_era5_spectra_give_power_only_at_sea(data):
    result = wavemap.assess(data / "spectra/era5-global.nc")
    assert result["power_mean"].count() == 27
    assert_close(result["power_mean"].sel(lat=36, lon=-180), 24.705, 1e-3)


def test_wavewatch_spectra_of_bengal_give_the_expected_power(data):
    assert_close(wavemap.assess(data / "spectra/ww3-bengal.nc")["power_mean"][0], 2.8075, 1e-3)


def compute_mean_direction(weights, dim):
    return np.angle((weights * np.exp(1j * np.radians(weights[dim]))).sum().item(), deg=True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("swan.spec", "read_swan"),
        ("swan.nc", "read_ncswan"),
        ("ww3-bengal.nc", "read_ww3"),
        ("era5-global.nc", "read_era5"),
    ],
)
def test_spectra_agree_with_wavespectra(data, name, reader):
    import wavespectra

    path = data / "spectra" / name
    reference = getattr(wavespectra, reader)(str(path))["efth"].load()
    hs = wavemap.assess(path, metric="direction")["hs_mean"].values
    expected_hs = reference.spec.hs(tail=False).mean("time").values
    assert_close(np.sort(hs[~np.isnan(hs)]), np.sort(expected_hs[expected_hs > 0]), 2e-3)

    flux = (reference / reference["freq"] * reference.spec.df).sum(set(reference.dims) - {"dir"})
    rose = wavemap.assess(path, metric="direction", transform="deep")["power_rose"]
    direction = compute_mean_direction(rose, "sector")
    assert abs(physics.angle_between(direction, compute_mean_direction(flux, "dir"))) < 3


def test_humboldt_scatter_table_gives_its_power_and_position(data):
    humboldt = wavemap.assess(data / "tables/humboldt-scatter.csv")
    assert_close(
        [get_scalar(humboldt), get_scalar(humboldt, "lat"), get_scalar(humboldt, "lon")],
        [26.707, 40.8418, -124.2477],
        1e-4,
    )
    assert "sum to 99.9 %" in humboldt.attrs["assumptions"]


def test_sam_tables_give_the_expected_device_power(data):
    sam = wavemap.assess(
        data / "tables/sam-scatter.csv", device=data / "tables/sam-power-matrix.csv"
    )
    assert_close(
        [sam["device_power"], sam["capacity_factor"] * 286, sam["device_energy"] / 8.766],
        74.762,
        1e-4,
    )


def test_elevation_record_gives_the_expected_wave_statistics(data):
    waves = physics.wave_statistics(np.loadtxt(data / "elevation/sea.dat")[:, 1], 0.25)
    assert (waves.hm0, waves.tz, waves.h_third) == pytest.approx((1.892, 4.449, 1.772), abs=5e-4)
    assert waves.heights.size == 534
    assert_close(get_scalar(wavemap.assess(data / "elevation/sea.dat"), "hs_mean"), 1.892, 5e-3)


def test_gaps_and_spikes_in_an_elevation_record_are_reported(data):
    storm = wavemap.assess(data / "elevation/gullfaks-1989.dat")
    assert "3,000 missing values and 7 spikes" in storm.attrs["warnings"]


def test_depth_of_a_cell_is_the_median_of_its_sea_points(data):
    result = wavemap.assess("portugal", depth=data / "depth/etopo1-portugal.nc")
    z = xr.load_dataset(data / "depth/etopo1-portugal.nc")["z"]
    for lat, lon in ((40, -10), (41, -8.5), (37, -7.5)):
        points = z.sel(lat=slice(lat - 0.25, lat + 0.25), lon=slice(lon - 0.25, lon + 0.25))
        assert_close(result["depth"].sel(lat=lat, lon=lon), -points.where(points < 0).median())
    assert result["power_mean"].count() == result["depth"].count() == 75
    assert not is_flagged(result, "no_depth").any()


def test_bathymetry_may_have_longitudes_from_0_to_360(data):
    z = xr.load_dataset(data / "depth/gebco-1deg.nc")["elevation"]
    result = wavemap.assess("north-atlantic", depth=data / "depth/gebco-1deg.nc")
    assert_close(
        result["depth"][:4],
        [-z.sel(lat=lat, lon=lon) for lat, lon in ((60, 340), (40, 350), (50, 320), (45, 340))],
    )
    assert is_flagged(result, "no_depth").tolist() == [False] * 4 + [True]


def test_pm_wind_overestimates_the_power_in_the_north_sea(data):
    result = wavemap.compare(data / "sites/nora3-north-sea.csv")
    assert result["case"].values[0] == "hs-te"
    assert result["power_ratio"].sel(case="pm-wind").item() == pytest.approx(4.59, abs=5e-3)


def test_two_hindcasts_of_a_storm_are_compared_at_common_times(data):
    era5, cmems = data / "grids/era5-dutch-coast.nc", data / "cmems-dutch-coast"
    coarse = wavemap.compare(era5, cmems)["power_mean"].sel(lat=54, lon=4)
    assert_close(coarse[0], 69.323, 1e-3)
    assert coarse[1] == pytest.approx(57, abs=0.5)
    assert_close(
        wavemap.compare(cmems, era5)["power_mean"].sel(lat=54, lon=4), [57.265, 69.323], 1e-3
    )


def test_nazare_buoy_is_compared_with_the_nearest_era5_cell(data):
    result = wavemap.compare(data / "sites/nazare-buoy.nc", data / "era5-portugal")
    assert result["power_mean"].values.ravel() == pytest.approx([31.77, 30.55], abs=5e-3)
    assert "16,272 common times" in result.attrs["assumptions"]
    assert result["distance"][1].item() == pytest.approx(25.8, abs=0.1)


@pytest.mark.parametrize(
    "name",
    [
        "era5-portugal/1991.nc",
        "grids/era5-dutch-coast.nc",
        "grids/gfswave-atlantic.grib2",
        "grids/wpto-rhode-island.h5",
        "spectra/46042w1996.txt.gz",
        "spectra/swan.spec",
    ],
)
def test_truncated_real_file_is_refused(data, refused, name, tmp_path):
    path = shutil.copyfile(data / name, tmp_path / name.split("/")[1])
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    assert path.name in refused(path)


def test_nazare_is_scored_by_its_paired_series(data, cli):
    flags = "--against", data / "era5-portugal", "--format", "none", "-o", "out"
    assert cli("compare", data / "sites/nazare-buoy.nc", *flags).code == 0
    row = pd.read_csv("out/skill.csv").query("quantity == 'hs'").iloc[1]
    assert row["pairs"] == 16_272
    assert row[["bias", "rmse", "correlation"]].tolist() == pytest.approx(
        [0.008, 0.342, 0.961], abs=6e-4
    )


def test_rows_of_a_buoy_that_hold_no_waves_are_not_ice(data):
    assert_close(
        get_scalar(wavemap.assess(data / "sites/46097h201908.txt", ice="calm")), 6.6014, 1e-3
    )


def test_one_cell_cut_from_a_grid_keeps_its_position(data):
    """The cell's latitude and longitude are float32 scalars, with no dimension."""
    with xr.open_dataset(data / "era5-portugal/1991.nc") as year:
        result = wavemap.assess(year.sel(latitude=40, longitude=-10).load())
    assert result["lat"].item() == 40
    assert result["lon"].item() == -10


def test_the_source_of_every_real_file_is_listed(data):
    listed = set(pd.read_csv(Path(__file__).with_name("real_files.csv"))["file"])
    used_folders = {name.split("/")[0] for name in listed}
    paths = [path.relative_to(data) for path in data.rglob("*") if path.is_file()]
    unlisted = [
        str(path)
        for path in paths
        if path.parts[0] in used_folders
        and path.name not in ("expected.tsv", "README.md")
        and not {part.as_posix() for part in (path, *path.parents)} & listed
    ]
    assert not unlisted

"""Files as their producers write them, checked against values computed without wavemap."""

import gzip
import shutil

import numpy as np
import pandas as pd
import pytest
import wavespectra
import xarray as xr

import wavemap
from note_fields import list_warning_codes
from support import KW, TE_PER, assert_close, get_scalar
from wavemap import physics


def assess_deep(path, **settings):
    return wavemap.assess(path, **({"transform": "deep"} | settings))


def compute_power_and_direction(dataset):
    """Return the mean power and the direction of the flux, from a Dataset of wavespectra."""
    # wavespectra takes the first step as every sector's width, but WAVEWATCH III's text rounds it.
    flux = dataset["efth"] * dataset.spec.df * 360 / dataset.sizes["dir"] / dataset["freq"]
    heading = np.angle((flux * np.exp(1j * np.radians(dataset["dir"]))).sum().item(), deg=True)
    return 16 * KW * flux.sum(["freq", "dir"]).mean().item(), heading


def assert_direction(result, expected, tolerance):
    actual = result["power_direction"].values.flat[0]
    assert abs(physics.angle_between(actual, expected)) <= tolerance


@pytest.mark.parametrize(
    ("path", "settings", "mean", "samples"),
    [
        ("producers/spotter-b.csv", {}, 1.612, 21),
        ("producers/spotter-b.csv", {"method": "hs-te"}, 1.4685, 21),
        ("producers/sghn-wp19.csv", {}, 0.1696, 1488),
        ("producers/puertos-3077038.csv", {"metric": "direction"}, 21.573, 8952),
        ("producers/wavenet-poole.txt", {"metric": "direction"}, 4.957, 20317),
        ("producers/sam-timeseries.csv", {"transform": None}, 43.67, 2920),
        ("producers/ndbc-42098w9999.nc", {}, 1.156, 100),
        ("producers/triaxys.NONDIRSPEC", {}, 52.84, 1),
        ("producers/cco-rustington-2016.txt", {}, 2.808, 17568 - 716 - 23),
        ("producers/cco-rustington-2016.txt", {"set": {"good_flags": "0,1,2,3,4,5"}}, 2.977, 16852),
        ("wind-and-waves/coastdat2", {"method": "pm-wind"}, 49.7, 8760),
    ],
)
def test_single_site_has_the_expected_power_and_sample_count(data, path, settings, mean, samples):
    result = assess_deep(data / path, **settings)
    assert_close(get_scalar(result), mean, 1e-3)
    assert get_scalar(result, "sample_count") == samples


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("producers/swan-mhkit-block.dat", "SWAN BLOCK output as text, which has no positions"),
        ("producers/cdip-028-rt.nc", "is flagged bad by waveFlagPrimary"),
        ("wind-and-waves/irish", "--var tp='WavePeriod'"),
        ("wind-and-waves/kriegers", "but no period"),
        ("made-up/monthly-date-axis.nc", "holds monthly means"),
        ("made-up/one-frequency.nc", "the width of its band is unknown"),
    ],
)
def test_a_refusal_names_the_cause(data, refused, path, cause):
    assert cause in refused(data / path)


def test_swan_table_gives_a_site_for_each_point(data):
    points = assess_deep(data / "producers/swan-p1.tab")["power_mean"]
    assert_close([points.size, points.min(), points.max()], [35, 3.965, 7.886], 1e-3)


def test_swan_table_with_times_gives_a_record_at_each_buoy(data):
    buoys = assess_deep(data / "producers/swan-tbl2ns.tbl")
    assert buoys["sample_count"].values.tolist() == [7] * 8
    assert_close(buoys["power_mean"][0], 37.08, 1e-3)


def test_swan_1d_spectra_give_power_and_direction(data):
    spectra = assess_deep(data / "producers/swan-p1.sp1", metric="direction")
    assert_close(spectra["power_mean"][0], 10.53, 1e-3)
    assert_direction(spectra, 299, 1)


def test_meds_buoy_gives_a_site_for_each_position(data):
    result = assess_deep(data / "producers/meds-210.csv")
    assert_close(result["lon"], [-58.03, -58.04, -57.88])
    assert_close(result["power_mean"][1], 6.3215, 1e-4)
    assert result["sample_count"].values.tolist() == [1033, 358, 925 - 5]
    assert "inland" not in result.attrs["warnings"]


@pytest.mark.parametrize("gzipped", [False, True])
def test_five_ndbc_spectral_files_are_read_as_one_record(data, tmp_path, gzipped):
    files = sorted((data / "producers/ndbc-five").iterdir())
    for path in files:
        if gzipped:
            (tmp_path / f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
        else:
            shutil.copyfile(path, tmp_path / path.name)
    result = assess_deep(tmp_path, metric="direction")
    assert_close(get_scalar(result), 5.938, 1e-2)
    assert get_scalar(result, "sample_count") == 149
    assert_direction(result, compute_power_and_direction(wavespectra.read_ndbc_ascii(files))[1], 10)
    assert "skipped_input" not in list_warning_codes(result)


def test_datawell_and_wavewatch_agree_with_wavespectra(data, tmp_path):
    named = shutil.copy(data / "producers/datawell.spt", tmp_path / "buoy}2024-09-09T01h15Z.spt")
    station = data / "producers/ww3-station.spec"
    for path, reference in (
        (data / "producers/datawell.spt", wavespectra.read_datawell([named])),
        (station, wavespectra.read_ww3_station(str(station))),
    ):
        result = assess_deep(path, metric="direction")
        mean, heading = compute_power_and_direction(reference)
        assert_close(get_scalar(result), mean, 5e-3)
        assert_direction(result, heading, 10)
    assert wavemap.open_dataset(named)["time"] == np.datetime64("2024-09-09T01:15")


def test_doe_virtual_buoys_give_spectra_with_cartesian_directions(data):
    import h5py

    path = data / "producers/doe-virtual-buoy.h5"
    with h5py.File(path) as file:
        density = file["directional_wave_spectrum"][...]
        frequency = file["frequency"][...]
    moment = np.einsum("tfds,f->s", density, 10 * np.gradient(frequency) / frequency) / len(density)
    result = assess_deep(path, metric="direction")
    assert_close(result["power_mean"], 16 * KW * moment, 1e-3)
    assert np.all((result["power_direction"] > 200) & (result["power_direction"] < 270))
    assert "assumed to be Cartesian" in result.attrs["warnings"]


def test_mike_mesh_has_its_highest_power_at_the_expected_position(data):
    result = assess_deep(data / "producers/mike-dutch.dfsu")
    best = result.isel(site=result["power_mean"].argmax("site"))
    assert result["power_mean"].count() == 477
    assert_close([get_scalar(best), best["lat"], best["lon"]], [67.96, 54.183, 4.256], 2e-4)


def test_parquet_file_gives_the_power_at_each_buoy(data):
    result = assess_deep(data / "producers/irish-buoys.parquet", var={"tz": "wave_period"})
    assert_close(result["power_mean"].sel(site=["M4", "M5"]), [100.77, 36.38], 1e-4)
    assert "qc_flag looks like a quality flag" in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("name", "place", "depth"),
    [
        ("gebco-socal.asc", (33.502, -117.802), 393),
        ("xbeach-bathy.tif", (-32.62909, 115.60092), 13.84),
    ],
)
def test_raster_gives_the_depth_at_a_site(data, tmp_path, name, place, depth):
    row = {"time": ["2020-01-01"], "lat": place[0], "lon": place[1], "hs": 1, "te": 8}
    pd.DataFrame(row).to_csv(tmp_path / "site.csv", index=False)
    result = wavemap.assess(tmp_path / "site.csv", depth=data / "depth" / name)
    assert_close(get_scalar(result, "depth"), depth, 1e-2)


def test_flat_calms_count_as_samples(data):
    path = data / "wind-and-waves/45004/45004h2010.txt.gz"
    table = pd.read_csv(path, sep=r"\s+", skiprows=[1])
    table = table[(table["WVHT"] < 99) & ((table["APD"].between(0.2, 40)) | (table["WVHT"] == 0))]
    result = assess_deep(path)
    assert (table["WVHT"] == 0).sum() > 100
    assert get_scalar(result, "sample_count") == len(table)
    assert_close(
        get_scalar(result), KW * TE_PER["tz"] * (table["WVHT"] ** 2 * table["APD"]).mean(), 1e-2
    )
    assert "impossible" not in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("path", "read", "names"),
    [
        ("vartdal/NORAC_vartdalsfjorden.nc", xr.load_dataset, ("uwnd", "vwnd")),
        ("kriegers/2022_data.csv.gz", pd.read_csv, ("u10", "v10")),
    ],
)
def test_wind_components_are_preferred_to_a_direction_with_no_convention(data, path, read, names):
    path = data / "wind-and-waves" / path
    record = wavemap.open_dataset(path)
    u, v = (np.asarray(read(path)[name]) for name in names)
    differences = physics.angle_between(
        record["wind_direction"].values.ravel(), np.degrees(np.arctan2(-u, -v))
    )
    assert np.max(abs(differences[np.hypot(u, v) > 0])) < 0.01
    assert "wind_direction disagrees with" in record.attrs["warnings"]


def test_columns_may_be_named_in_korean(data):
    [path] = (data / "wind-and-waves/ulsan").iterdir()
    result = assess_deep(path, var={"time": "일시", "hs": "유의파고", "tp": "파주기"})
    table = pd.read_csv(path).rename(columns={"유의파고(m)": "hs", "파주기(sec)": "tp"})
    assert_close(
        get_scalar(result), KW * TE_PER["tp"] * (table["hs"] ** 2 * table["tp"]).mean(), 1e-2
    )
    assert "no effect" not in result.attrs.get("warnings", "")
    assert result.attrs["time_coverage_start"].startswith("2023-01-01")


@pytest.mark.parametrize(
    ("path", "credit"),
    [
        ("wind-and-waves/fortaleza", ""),
        ("wind-and-waves/bohai", ""),
        ("producers/meds-210.csv", ""),
        ("era5-newfoundland", "Copernicus Climate Change Service"),
        ("grids/era5-dutch-coast.nc", "Copernicus Climate Change Service"),
        ("cmems-dutch-coast", "Copernicus Marine"),
        ("sites/nazare-buoy.nc", "Copernicus Marine"),
        ("sites/nora3-north-sea.csv", "NORA3"),
        ("grids/arome-lambert-wind.nc", "MET Norway"),
        ("grids/gfswave-atlantic.grib2", "NOAA"),
        ("grids/wpto-rhode-island.h5", "Department of Energy"),
    ],
)
def test_producer_is_credited_only_if_the_file_identifies_it(data, path, credit):
    stated_credit = wavemap.open_dataset(data / path).attrs["credit"]
    assert credit in stated_credit
    assert bool(credit) == bool(stated_credit)


@pytest.mark.parametrize(
    ("name", "layer", "expected", "tolerance"),
    [
        ("two-sites-one-after-other.csv", "hs_mean", [2, 1], 1e-5),
        ("two-stations-one-after-other.nc", "hs_mean", [2, 2], 1e-5),
        ("empty-calendar.nc", "power_mean", 15.699, 1e-4),
    ],
)
def test_synthetic_file_gives_the_expected_mean(data, name, layer, expected, tolerance):
    assert_close(assess_deep(data / "made-up" / name)[layer], expected, tolerance)


def test_margins_of_a_scatter_table_are_not_counted(data):
    assert_close(get_scalar(assess_deep(data / "made-up/scatter-with-margins.csv")), 18.084, 1e-4)


def test_record_with_a_negative_direction_keeps_its_start_time(data):
    result = assess_deep(data / "made-up/negative-direction.csv")
    assert result.attrs["time_coverage_start"].startswith("2024-06-17T07:00")


def test_point_whose_hs_is_always_zero_draws_a_warning(data):
    assert "Hs is always 0" in assess_deep(data / "made-up/all-zero-point.csv").attrs["warnings"]


def test_gridded_scatter_table_gives_the_expected_mean_and_cov(data):
    result = wavemap.assess(data / "grids/era5-mediterranean-scatter.nc")
    assert result["power_mean"].count() == 1428
    for lat, lon, mean, cov in (
        (40, 7, 11.281, 2.115),
        (37, 11, 3.856, 2.024),
        (43, 32, 3.902, 2.209),
    ):
        cell = result.sel(lat=lat, lon=lon)
        assert_close([get_scalar(cell), get_scalar(cell, "power_cov")], [mean, cov], 1e-3)

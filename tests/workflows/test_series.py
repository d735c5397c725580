"""Series of sea states: the lazy Dataset of `series`, and the table and contour of `site`."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import edge_cases
import wavemap
from support import assert_close, compute_power, get_scalar, make_waves, save_netcdf
from wavemap._domain import nested
from wavemap._records.read_plan import Window
from wavemap._workflows import series

# The pairs of a method and a transform in which the method reads a record.
DATED_PAIRS = [pair for pair in edge_cases.PAIRS if edge_cases.METHODS[pair[0]].inputs]


@pytest.fixture
def folder(tmp_path):
    for name, text in edge_cases.FILES.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path


def test_series_gives_the_power_of_each_sea_state_in_order(small_blocks):
    record = make_waves(50).isel(lat=slice(None, None, -1))
    odd_times = record.isel(time=slice(1, None, 2))
    even_times = record.isel(time=slice(0, None, 2))
    result = wavemap.series([odd_times, even_times])
    assert dask.is_dask_collection(result["power"].data)
    assert result["power"].dims == ("time", "lat", "lon")
    expected = record.assign(power=compute_power(record)).sortby("lat")
    xr.testing.assert_allclose(result, expected, rtol=1e-5)


def test_series_reads_only_the_chunks_that_are_computed(small_blocks, monkeypatch):
    monkeypatch.setattr(series, "_MOST_CHECKED_AT_CALL", 0)
    read_tiles = []
    read_window = Window.read

    def read_and_count(window, tile):
        read_tiles.append(tile)
        return read_window(window, tile)

    monkeypatch.setattr(Window, "read", read_and_count)
    result = wavemap.series(make_waves(200))
    result.isel(time=7, lat=1, lon=1).compute()
    # One sea state is read at the call, to find which variables there are.
    assert len(read_tiles) == 2
    assert result["power"].data.npartitions > 2


@edge_cases.for_each_pair(DATED_PAIRS)
def test_means_of_the_series_equal_those_of_assess(method, transform, folder, monkeypatch):
    monkeypatch.setattr(nested, "CHUNK_SIDE", 4)
    monkeypatch.setattr(nested, "CHUNK_TIMES", 100)
    record = edge_cases.make_record().isel(time=slice(60, 220))
    settings = edge_cases.make_settings(folder, method, transform, ["device"]) | {"ice": "calm"}
    means = wavemap.series(record, **settings).mean("time").compute()
    expected = wavemap.assess(record, **settings)
    assert_close(means["power"], expected["power_mean"])
    assert_close(means["device_power"], expected["device_power"])


def test_stored_series_can_be_read_as_a_record(tmp_path):
    record = make_waves()
    path = save_netcdf(wavemap.series(record, rho=1000, at="45,-29"), tmp_path / "series.nc")
    expected = compute_power(record).sel(lat=45, lon=-29).mean()
    assert_close(get_scalar(wavemap.assess(path)), expected)


def test_only_settings_that_a_series_ignores_draw_a_warning(folder):
    used = {"device": folder / "device.csv", "set": {"device_lookup": "interpolate"}, "rho": 1000}
    result = wavemap.series(make_waves(), metric="access", across="depth:9", **used)
    warnings = result.attrs["warnings"].splitlines()
    ignored = [text.split(" has no effect")[0] for text in warnings if " has no effect" in text]
    assert ignored == ["--metric access", "--across"]


def test_series_of_a_climate_is_refused():
    with pytest.raises(wavemap.InputError, match="A series needs a record with dates"):
        wavemap.series("utsira")


@pytest.mark.parametrize(
    ("transform", "max_hs_per_depth"), [("nearshore", 0.55), ("propagate", 0.73 * 2**0.5)]
)
def test_site_writes_the_same_series_and_a_contour_below_breaking(
    cli, folder, transform, max_hs_per_depth
):
    record = save_netcdf(edge_cases.make_record()[["hs", "te", "direction"]], folder / "sea.nc")
    settings = {
        "at": "45.5,-30",
        "transform": transform,
        "device": folder / "device.csv",
        "depth": save_netcdf(edge_cases.make_bathymetry(), folder / "bed.nc"),
    }
    flags = [word for name, value in settings.items() for word in (f"--{name}", value)]
    assert cli("site", record, *flags, "-o", "out", "--format", "none").code == 0

    table = pd.read_csv("out/series.csv")
    quantities = ["hs", "te", "direction", "power", "device_power"]
    assert list(table) == ["time", *quantities]
    expected = wavemap.series(record, **settings).isel(site=0).to_dataframe().dropna(subset="power")
    np.testing.assert_allclose(table[quantities], expected[quantities], 1e-4)

    highest_on_contour = pd.read_csv("out/contour.csv")["hs"].max()
    depth = get_scalar(xr.load_dataset("out/resource.nc"), "depth")
    assert highest_on_contour > 0.9 * table["hs"].max()
    assert highest_on_contour <= max_hs_per_depth * depth * (1 + 1e-6)


@pytest.mark.parametrize(
    ("name", "flags", "hs", "te"),
    [
        ("era5-portugal", ["--at", "40,-10"], 10.568, 15.38),
        ("sites/buoy-hs-tz.txt", ["--set", "sea_state_hours=1"], 10.278, 12.10 * 0.85722 / 0.71037),
    ],
)
def test_peak_of_the_contour_matches_that_of_virocon(cli, data, name, flags, hs, te):
    outcome = cli("site", data / name, *flags, "-o", "out", "--format", "none")
    contour = pd.read_csv("out/contour.csv")
    assert list(contour) == ["hs", "te"]
    peak = contour.loc[contour["hs"].idxmax()]
    assert_close(peak["hs"], hs, 1e-3)
    assert_close(peak["te"], te, 0.02)
    assert "Other models of the joint distribution" in outcome.out

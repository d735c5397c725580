"""Every sea state: lazily for all cells, and as a site's table and its contour."""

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

DATED = [pair for pair in edge_cases.PAIRS if edge_cases.METHODS[pair[0]].inputs]


@pytest.fixture
def folder(tmp_path):
    for name, text in edge_cases.FILES.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path


def test_it_is_the_power_of_each_sea_state(small_blocks):
    record = make_waves(50).isel(lat=slice(None, None, -1))
    found = wavemap.series([record.isel(time=slice(n, None, 2)) for n in (1, 0)])
    assert dask.is_dask_collection(found["power"].data)
    assert found["power"].dims == ("time", "lat", "lon")
    expected = record.assign(power=compute_power(record)).sortby("lat")
    xr.testing.assert_allclose(found, expected, rtol=1e-5)


def test_only_what_is_asked_for_is_read(small_blocks, monkeypatch):
    monkeypatch.setattr(series, "_MOST_CHECKED_AT_CALL", 0)
    reads, read = [], Window.read
    monkeypatch.setattr(Window, "read", lambda *given: reads.append(1) or read(*given))
    found = wavemap.series(make_waves(200))
    found.isel(time=7, lat=1, lon=1).compute()
    assert len(reads) == 2 < found["power"].data.npartitions


@edge_cases.for_each_pair(DATED)
def test_its_means_are_those_of_assess(method, transform, folder, monkeypatch):
    monkeypatch.setattr(nested, "CHUNK_SIDE", 4)
    monkeypatch.setattr(nested, "CHUNK_TIMES", 100)
    record = edge_cases.make_record().isel(time=slice(60, 220))
    chosen = edge_cases.make_settings(folder, method, transform, ["device"]) | {"ice": "calm"}
    found, expected = (
        wavemap.series(record, **chosen).mean("time"),
        wavemap.assess(record, **chosen),
    )
    found = found.compute()
    assert_close(found["power"], expected["power_mean"])
    assert_close(found["device_power"], expected["device_power"])


def test_it_reads_back_as_a_record(tmp_path):
    path = save_netcdf(wavemap.series(make_waves(), rho=1000, at="45,-29"), tmp_path / "series.nc")
    assert_close(
        get_scalar(wavemap.assess(path)), compute_power(make_waves()).sel(lat=45, lon=-29).mean()
    )


def test_settings_are_used_or_draw_a_warning(folder):
    given = {"device": folder / "device.csv", "set": {"device_lookup": "interpolate"}, "rho": 1000}
    found = wavemap.series(make_waves(), metric="access", across="depth:9", **given)
    lines = found.attrs["warnings"].splitlines()
    idle = [line.split(" has no effect")[0] for line in lines if " has no effect" in line]
    assert idle == ["--metric access", "--across"]


def test_a_climate_has_none():
    with pytest.raises(wavemap.InputError, match="A series needs a record with dates"):
        wavemap.series("utsira")


@pytest.mark.parametrize("transform", ["nearshore", "propagate"])
def test_a_site_writes_the_same_and_its_contour_keeps_the_limit(cli, folder, transform):
    record = save_netcdf(edge_cases.make_record()[["hs", "te", "direction"]], folder / "sea.nc")
    chosen = {"at": "45.5,-30", "transform": transform, "device": folder / "device.csv"}
    chosen |= {"depth": save_netcdf(edge_cases.make_bathymetry(), folder / "bed.nc")}
    flags = [word for name, value in chosen.items() for word in (f"--{name}", value)]
    assert cli("site", record, *flags, "-o", "out", "--format", "none").code == 0
    table = pd.read_csv("out/series.csv")
    assert list(table) == ["time", "hs", "te", "direction", "power", "device_power"]
    found = wavemap.series(record, **chosen).isel(site=0).to_dataframe().dropna(subset="power")
    np.testing.assert_allclose(table.iloc[:, 1:], found[list(table)[1:]], 1e-4)
    contour, depth = (
        pd.read_csv("out/contour.csv"),
        get_scalar(xr.load_dataset("out/resource.nc"), "depth"),
    )
    limit = {"nearshore": 0.55, "propagate": 0.73 * 2**0.5}[transform] * depth
    assert 0.9 * table["hs"].max() < contour["hs"].max() <= limit * (1 + 1e-6)


@pytest.mark.parametrize(
    ("given", "hs", "te"),
    [
        (["era5-portugal", "--at", "40,-10"], 10.568, 15.38),
        (["sites/buoy-hs-tz.txt", "--set", "sea_state_hours=1"], 10.278, 12.10 * 0.85722 / 0.71037),
    ],
)
def test_the_contour_peaks_where_virocons_does(cli, data, given, hs, te):
    outcome = cli("site", data / given[0], *given[1:], "-o", "out", "--format", "none")
    contour = pd.read_csv("out/contour.csv")
    assert list(contour) == ["hs", "te"]
    peak = contour.loc[contour["hs"].idxmax()]
    assert_close(peak["hs"], hs, 1e-3)
    assert_close(peak["te"], te, 0.02)
    assert "Other models differ" in outcome.out

"""What the commands produce, and what they refuse."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import (
    assert_close,
    compute_mean_power,
    make_buoy_table,
    make_waves,
    save_netcdf,
)
from wavemap._output import exports


def test_mediterranean_grid_matches_its_source():
    """The source's tables give these, with the months weighted by their days."""
    result = wavemap.assess("mediterranean", metric="variability")
    for lat, lon, *expected in (
        (40, 7, 11.281, 2.115),
        (37, 11, 3.856, 2.024),
        (35, 23, 6.392, 1.880),
        (43, 32, 3.902, 2.209),
    ):
        assert_close(
            result[["power_mean", "power_cov"]].sel(lat=lat, lon=lon).to_array(), expected, 0.03
        )
    assert result["power_mean"].max() < 13  # The source has the Atlantic too, with up to 49.
    assert "about 6 % too high" in result.attrs["warnings"]
    assert "Copernicus" in result.attrs["credit"]


@pytest.mark.parametrize("method", [None, "hs-sm-joint"])
def test_climate_fitted_to_a_scatter_table_keeps_its_mean_power(method):
    climate = wavemap.fit("portugal", method=method, region="-11,39,-10,40")
    from_climate = wavemap.assess(climate)
    expected = wavemap.assess("portugal", region="-11,39,-10,40")
    assert_close(from_climate["power_mean"], expected["power_mean"], 0.03 if method else 1e-3)
    assert ("scatter_month" in climate.coords) == (method is None)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("absent.nc", "absent.nc: no such file"),
        ("utsira --method hs-sn", "Did you mean hs-sm?"),
        ("utsira --method pm-wind", "pm-wind needs a time series of wind"),
        ("utsira --method hs-sm --method hs-sm-joint", "wavemap compare"),
        ("utsira --depth -5", "positive down"),
        ("utsira --rho 1", "--rho must be a number from"),
        ("utsira --region atlantis", "Unknown region"),
        ("utsira --region 1,2,3", "W,S,E,N"),
        ("utsira --at north", "LAT,LON"),
        ("utsira --start 2001", "has no dates"),
        ("utsira --set nonsense=1", "Unknown option"),
        ("utsira --set percentiles=200", "from 0 to 100"),
        ("utsira --var hs", "hs=NAME"),
        ("utsira --format jpg", "Unknown format"),
        ("utsira --format tif", "regular grid"),
        ("utsira --cmap plaid", "Unknown colour map"),
        ("utsira --range 5,1", "MIN below MAX"),
        ("utsira --layer nothing", "Unknown layer"),
        ("utsira --plugin absent.py", "does not exist"),
        ("utsira --config absent.toml", "cannot be read"),
        ("utsira --bogus", "No such option"),
    ],
)
def test_bad_request_is_refused_with_its_cause(arguments, words, refused):
    assert words in refused(*arguments.split())


def test_input_without_a_period_is_refused_with_advice(refused):
    save_netcdf(
        make_waves()[["hs", "direction"]].rename(hs="waveHs", direction="waveDp"), "waves.nc"
    )
    assert refused("waves.nc").splitlines() == [
        "Error: waves.nc has a wave height (waveHs) but no period, which the method hs-te needs.",
        "The variables in the input are: waveHs, waveDp. If one of them is a period, name it with "
        "--var tp=NAME.",
        "Wave power needs a period. From Hs alone, wavemap map and wavemap site can still compute "
        "these metrics, if you ask for no others: --metric extremes --metric access",
    ]


def test_output_never_overwrites_an_input(cli, tmp_path):
    record = save_netcdf(make_waves(), tmp_path / "resource.nc")
    table = tmp_path / "cells.csv"
    make_buoy_table().to_csv(table)
    (tmp_path / "link.nc").symlink_to(record)
    before = record.read_bytes(), table.read_bytes()
    for arguments in (
        "map resource.nc -o .",
        "fit resource.nc -o resource.nc",
        "fit link.nc -o resource.nc",
        "map cells.csv -o . --format csv",
    ):
        code, _, message = cli(*arguments.split())
        assert code == 2
        assert "will not be overwritten" in message
    assert (record.read_bytes(), table.read_bytes()) == before


def test_failed_run_leaves_the_earlier_result_unchanged(cli, monkeypatch, tmp_path):
    cli("map", "utsira", "-o", "out", "--format", "csv")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    def fail_with_full_disk(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(exports, "write_csv", fail_with_full_disk)
    code, _, message = cli("map", "ireland", "-o", "out", "--format", "csv")
    assert code == 1
    assert "No space left" in message
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_result_is_redrawn_without_its_input(cli, refused):
    cli("map", save_netcdf(make_waves(), "a.nc"), "-o", "out", "--format", "none")
    Path("a.nc").unlink()
    before = Path("out/resource.nc").read_bytes()
    region = ["--region", "-30,45,-29.5,46"]
    plot_flags = ["--projection", "lambert", "--cmap", "magma", "--range", "0,60"]
    for folder in ("out", "part"):
        assert (
            cli(
                "map",
                "out/resource.nc",
                *region,
                *plot_flags,
                "--layer",
                "power_mean",
                "-o",
                folder,
            ).code
            == 0
        )
        assert Path(folder, "power_mean.png").exists()
    assert Path("out/resource.nc").read_bytes() == before
    assert_close(
        xr.load_dataset("part/resource.nc")["power_mean"], compute_mean_power(make_waves())[:, :2]
    )
    assert "finished result" in refused("out/resource.nc", "--depth", 10)


def test_site_writes_a_picture_and_a_table_for_each_chart(cli):
    record = make_waves(3000, step=6)
    assert cli("site", save_netcdf(record, "a.nc"), "--at", "45,-30", "-o", "out").code == 0
    names = {
        "scatter_occurrence",
        "scatter_energy",
        "exceedance",
        "monthly_climate",
        "power_rose",
        "return_values",
        "contour",
        "weather_windows",
        "hs_distribution",
        "period_distribution",
    }
    assert {path.stem for path in Path("out").glob("*.png")} == names
    assert {path.stem for path in Path("out").glob("*.csv")} == {*names, "series", "flags"}
    hs = record["hs"].values[:, 0, 0]
    te = record["te"].values[:, 0, 0]
    bin_edges = (np.arange(0, 5.1, 0.5), np.arange(13))
    for name, weights in (("occurrence", np.ones(3000)), ("energy", hs**2 * te)):
        expected = np.histogram2d(hs, te, bin_edges, weights=weights / weights.sum() * 100)[0]
        assert_close(pd.read_csv(f"out/scatter_{name}.csv", index_col=0), expected)
    assert_close(
        pd.read_csv("out/exceedance.csv", index_col=0)["power"][50],
        np.median(0.490605 * hs**2 * te),
        2e-3,
    )
    assert "--at LAT,LON" in cli("site", "a.nc", "-o", "out").err


def test_power_rose_of_a_climate_site_sums_to_its_mean_power(cli):
    assert cli("site", "hanstholm", "--site", "buoy", "-o", "buoy", "--format", "none").code == 0
    assert_close(pd.read_csv("buoy/power_rose.csv")["power"].sum(), 6.647, 1e-3)


def test_site_of_an_elevation_record_has_a_spectrum_and_wave_statistics(cli):
    frequency = np.linspace(0.02, 0.6, 300)
    elevation = wavemap.physics.synthesize_elevation(
        frequency, wavemap.physics.jonswap(frequency, 2, 8), 3600, 0.25, seed=0
    )
    np.savetxt("eta.dat", np.column_stack([np.arange(14_400) / 4, elevation]))
    assert cli("site", "eta.dat", "-o", "eta").code == 0
    assert {"spectrum.png", "wave_heights.png"} <= {path.name for path in Path("eta").iterdir()}
    assert_close(pd.read_csv("eta/wave_statistics.csv", index_col=0)["record"]["Hm0 (m)"], 2, 5e-3)


def test_built_in_grids_are_small_and_hold_no_local_paths():
    from wavemap._vocabulary.shipped import FOLDER

    for path in FOLDER.glob("climates/*.nc"):
        assert path.stat().st_size < (1.5e6 if path.stem == "mediterranean" else 1e6)
        assert "settings" not in xr.load_dataset(path).attrs


def test_grids_lists_the_grids_their_credits_and_the_regions(cli):
    listing = cli("grids").out
    for text in ("portugal", "daily means", "utsira", "hanstholm", "Copernicus", "us-west-coast"):
        assert text in listing


def test_plugins_lists_the_plugins_and_their_options(cli):
    listing = cli("plugins").out
    for text in ("hs-sm-joint", "nearshore", "--set wind_fit=likelihood|moments"):
        assert text in listing


def test_help_does_not_import_numpy():
    code = (
        "import sys; from wavemap._cli import run;"
        "run(['map', '--help']); sys.exit('numpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60, check=True)

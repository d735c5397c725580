import json
import re
import subprocess
import sys
import tomllib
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
    save_text,
)
from wavemap._output import exports


def test_a_map_and_its_summary(cli):
    code, out, err = cli("map", "north-atlantic", "-o", "out", "--verbose")
    assert code == 0
    for fact in (
        "5 sites",
        "pm-wind",
        "no swell",
        "8.611 to 66.80 kW/m",
        "Northern North Sea",
        "Myrhaug",
        "power_cov.png",
    ):
        assert fact in out
    assert "ignores swell and fetch" in err
    assert {"resource.nc", "settings.toml", "power_mean.png", "power_cov.png"} <= {
        p.name for p in Path("out").iterdir()
    }


def test_the_summary_leads_with_the_answer_and_fits_a_screen(cli):
    record = make_waves(2200, step=12).rename(hs="swh", te="mwp", direction="mwd")
    metrics = [word for n in ("variability", "direction", "extremes") for word in ("--metric", n)]
    _, out, err = cli("map", save_netcdf(record, "a.nc"), *metrics, "--format", "html", "-o", "out")
    power = (0.490605 * record["swh"] ** 2 * record["mwp"]).mean("time")
    best = power.isel(power.argmax(...))
    first, second, third, *_ = out.splitlines()
    assert f"is {power.min():.1f} to {power.max():.1f} kW/m, with a COV" in first
    assert f"highest at {best['lat']:g}°N {-best['lon']:g}°W" in second
    assert "90 % interval" in third
    assert "Open out/index.html" in out
    assert sum(len(line) // 100 + 1 for line in (out + err).splitlines()) <= 30
    verbose = cli("map", "out/resource.nc", "--format", "none", "-o", "again", "--verbose").out
    for text in ("hs is swh", "The method is", "storm_rate", "settings.toml"):
        assert (text in out, text in verbose) == (False, True)


def test_a_warning_is_given_once_for_all_cases(cli):
    methods = "--method", "scatter", "--method", "hs-sm-joint"
    code, out, err = cli(
        "compare", "portugal", *methods, "--depth", 9, "--format", "none", "-o", "a"
    )
    assert (code, err.count("flagged breaking")) == (0, 1)
    assert "hs-sm-joint gives" in out.splitlines()[1]


def test_the_answer_and_the_ranking_name_their_flags(cli):
    record = make_waves(lat=[45.0], lon=[-30.0, -29.0]) * 0 + 1
    record = record.assign(hs=record["hs"] * [4, 1], te=8 * record["te"])[["hs", "te"]]
    flags = "--depth", 5, "--rank", "power_mean", "--format", "none", "-o", "out"
    lines = cli("map", save_netcdf(record, "a.nc"), *flags).out.splitlines()
    low = f"{xr.load_dataset('out/resource.nc')['power_mean'].min():.2f}"
    assert lines[1].endswith("That cell is flagged breaking.")
    assert f"Where no flag is set, the power is {low} kW/m" in lines[3]
    first = next(n for n, line in enumerate(lines) if line.startswith("Ranked")) + 1
    assert ["breaking" in line for line in lines[first : first + 2]] == [True, False]


def test_a_methods_flags_count_in_the_answer_and_the_ranking(cli):
    chosen = "--method", "wind-sea", "--rank", "power_cov", "--format", "none", "-o", "out"
    out = cli("map", "ireland", *chosen).out
    assert ("Where no flag" in out, out.count("no_wind_direction")) == (False, 11)


def test_a_redraw_counts_its_own_flags(cli):
    record = make_waves(lat=[45.0], lon=[-30.0, -29.0, -28.0])
    record = (0 * record[["hs", "te"]] + 1) * xr.Dataset({"hs": ("lon", [4, 4, 1]), "te": 8})
    whole = cli("map", save_netcdf(record, "a.nc"), "--depth", 5, "--format", "none", "-o", "out")
    part = cli(
        "map", "out/resource.nc", "--region", "-29.4,44,-27,46", "--format", "none", "-o", "b"
    )
    assert "2 of 3 cells are flagged breaking" in whole.err
    assert "1 of 2 cells are flagged breaking" in part.err


def test_a_comparison_quotes_the_cells_that_it_shares(cli):
    record = make_waves()
    one = save_netcdf(record.isel(lat=[1], lon=[2]), "b.nc")
    out = cli(
        "compare", save_netcdf(record, "a.nc"), "--against", one, "--format", "none", "-o", "o"
    ).out
    power = (0.490605 * record["hs"] ** 2 * record["te"]).mean("time")[1, 2]
    assert f"1.00 times its {power:.1f} kW/m at {power['lat']:g}°N" in out


def test_a_flag_given_twice_is_warned_of(cli):
    places = "--at", "40,-10", "--at", "37,-9"
    assert "only the last" in cli("map", "portugal", *places, "--format", "none", "-o", "o").err


def test_one_time_has_no_cov_and_the_globe_no_ends(cli):
    record = make_waves(1, lat=[-10.0, 0.0], lon=np.arange(0, 360, 36.0))
    out = cli("map", save_netcdf(record, "a.nc"), "--format", "none", "-o", "out").out
    assert ("a single sea state" in out, "COV" in out) == (True, False)
    assert "10°S to 0°N, all the way round" in out


def test_what_was_routine_in_a_fit_is_left_to_verbose(cli):
    said = [
        cli("map", "portugal", "--format", "none", "-o", "o", *v).out for v in ([], ["--verbose"])
    ]
    assert ["hs is swh" in out for out in said] == [False, True]


def test_the_mediterranean_is_as_its_source():
    """The source's own tables give these, with the months weighted by their days."""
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
    assert "6 % above" in result.attrs["warnings"]
    assert "Copernicus" in result.attrs["credit"]


@pytest.mark.parametrize("method", [None, "hs-sm-joint"])
def test_fit_takes_a_table(method):
    climate = wavemap.fit("portugal", method=method, region="-11,39,-10,40")
    found, expected = wavemap.assess(climate), wavemap.assess("portugal", region="-11,39,-10,40")
    assert_close(found["power_mean"], expected["power_mean"], 0.03 if method else 1e-3)
    assert ("scatter_month" in climate.coords) == (method is None)


def test_json_is_all_that_is_printed(cli):
    facts = json.loads(cli("map", "north-atlantic", "-o", "out", "--format", "none", "--json").out)
    assert_close(facts["layers"]["power_mean"]["max"], 66.802, 1e-4)
    assert (facts["sites"][4]["lat"], facts["files"][0]) == (None, "out/resource.nc")
    assert (
        json.loads(cli("inspect", "portugal", "--json").out)["methods"]["scatter"]
        == "from the climate"
    )


def test_the_result_says_how_it_was_made(cli):
    cli("map", save_netcdf(make_waves(), "a.nc"), "--rho", 1020, "-o", "out", "--format", "none")
    result = xr.load_dataset("out/resource.nc")
    assert result["power_mean"].attrs["units"] == "kW m-1"
    stated = {
        key: result.attrs[key]
        for key in ("wavemap_format_version", "inputs", "method", "transform", "rho")
    }
    assert stated == {
        "wavemap_format_version": 1,
        "inputs": "a.nc",
        "method": "hs-te",
        "transform": "deep",
        "rho": 1020,
    }
    assert f"wavemap-ocean {wavemap.__version__}" in result.attrs["plugin_versions"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("absent.nc", "absent.nc: no such file"),
        ("utsira --method hs-sn", "Did you mean hs-sm?"),
        ("utsira --method pm-wind", "pm-wind needs a time series of wind"),
        ("utsira --method hs-sm --method hs-sm-joint", "wavemap compare"),
        ("utsira --depth -5", "positive down"),
        ("utsira --rho 1", "--rho must be from"),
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
def test_bad_requests(arguments, words, refused):
    assert words in refused(*arguments.split())


def test_a_lacking_input_gives_the_cause_and_the_fix(refused):
    save_netcdf(
        make_waves()[["hs", "direction"]].rename(hs="waveHs", direction="waveDp"), "waves.nc"
    )
    assert refused("waves.nc").splitlines() == [
        "Error: waves.nc has a wave height (waveHs) but no period, which hs-te needs.",
        "Its variables: waveHs, waveDp. If one is a period, name it: --var tp=NAME.",
        "Wave power needs a period. From Hs alone, wavemap map and wavemap site can still compute "
        "these metrics, if you ask for no others: --metric extremes --metric access",
    ]


def test_an_output_never_overwrites_an_input(cli, tmp_path):
    record, table = save_netcdf(make_waves(), tmp_path / "resource.nc"), tmp_path / "cells.csv"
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
        assert (code, "will not be overwritten" in message) == (2, True)
    assert (record.read_bytes(), table.read_bytes()) == before


def test_a_failed_run_leaves_the_earlier_result_whole(cli, monkeypatch, tmp_path):
    cli("map", "utsira", "-o", "out", "--format", "csv")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    def full_disk(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(exports, "write_csv", full_disk)
    code, _, message = cli("map", "ireland", "-o", "out", "--format", "csv")
    assert (code, "No space left" in message) == (1, True)
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.parametrize("config", ["../first/settings.toml", "../first/resource.nc"])
def test_a_result_records_the_settings_that_repeat_it(cli, config, monkeypatch):
    flags = (
        "--depth 12 --transform tma --metric percentiles --set percentiles=5,95 --region "
        "-30,45,-29,46 --format csv"
    )
    cli("map", save_netcdf(make_waves(), "a.nc"), *flags.split(), "-o", "first")
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert cli("map", "--config", config, "-o", "second").code == 0
    xr.testing.assert_equal(
        xr.load_dataset("second/resource.nc"), xr.load_dataset("../first/resource.nc")
    )
    assert Path("second/cells.csv").exists()


def test_a_config_has_paths_from_its_own_folder_and_flags_win(cli, tmp_path):
    (tmp_path / "study").mkdir()
    save_netcdf(make_waves(), "study/a.nc")
    save_text(
        'inputs = ["a.nc"]\noutput = "out"\nrho = 1000\nformat = "none"\n',
        tmp_path / "study/run.toml",
    )
    assert cli("map", "--config", "study/run.toml", "--rho", 1025).code == 0
    assert_close(
        xr.load_dataset("study/out/resource.nc")["power_mean"], compute_mean_power(make_waves())
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("methd = 'x'", "Did you mean method?"),
        ("rho = [", "not valid TOML"),
        ("format_version = 2", "Upgrade"),
    ],
)
def test_a_bad_config(text, cause, refused, tmp_path):
    assert cause in refused("utsira", "--config", save_text(text, tmp_path / "run.toml"))


def test_a_result_is_drawn_again_without_its_input(cli, refused):
    cli("map", save_netcdf(make_waves(), "a.nc"), "-o", "out", "--format", "none")
    Path("a.nc").unlink()
    before = Path("out/resource.nc").read_bytes()
    look = [
        "--region",
        "-30,45,-29.5,46",
        "--projection",
        "lambert",
        "--cmap",
        "magma",
        "--range",
        "0,60",
        "--layer",
        "power_mean",
    ]
    for folder in ("out", "part"):
        assert cli("map", "out/resource.nc", *look, "-o", folder).code == 0
        assert Path(folder, "power_mean.png").exists()
    assert Path("out/resource.nc").read_bytes() == before
    assert_close(
        xr.load_dataset("part/resource.nc")["power_mean"], compute_mean_power(make_waves())[:, :2]
    )
    assert "finished result" in refused("out/resource.nc", "--depth", 10)


def test_site(cli):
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
    assert (
        {path.stem for path in Path("out").glob("*.png")}
        == {path.stem for path in Path("out").glob("*.csv")} - {"series"}
        == names
    )
    hs, te = (record[name].values[:, 0, 0] for name in ("hs", "te"))
    for name, weights in (("occurrence", np.ones(3000)), ("energy", hs**2 * te)):
        expected = np.histogram2d(
            hs, te, (np.arange(0, 5.1, 0.5), np.arange(13)), weights=weights / weights.sum() * 100
        )[0]
        assert_close(pd.read_csv(f"out/scatter_{name}.csv", index_col=0), expected)
    assert_close(
        pd.read_csv("out/exceedance.csv", index_col=0)["power"][50],
        np.median(0.490605 * hs**2 * te),
        2e-3,
    )
    assert "--at LAT,LON" in cli("site", "a.nc", "-o", "out").err


def test_site_of_a_climate_and_of_an_elevation_record(cli):
    assert cli("site", "hanstholm", "--site", "buoy", "-o", "buoy", "--format", "none").code == 0
    assert_close(pd.read_csv("buoy/power_rose.csv")["power"].sum(), 6.647, 1e-3)
    frequency = np.linspace(0.02, 0.6, 300)
    elevation = wavemap.physics.synthesize_elevation(
        frequency, wavemap.physics.jonswap(frequency, 2, 8), 3600, 0.25, seed=0
    )
    np.savetxt("eta.dat", np.column_stack([np.arange(14_400) / 4, elevation]))
    assert cli("site", "eta.dat", "-o", "eta").code == 0
    assert {"spectrum.png", "wave_heights.png"} <= {path.name for path in Path("eta").iterdir()}
    assert_close(pd.read_csv("eta/wave_statistics.csv", index_col=0)["record"]["Hm0 (m)"], 2, 5e-3)


def test_listings(cli):
    grids = cli("grids").out
    assert all(
        word in grids
        for word in (
            "portugal",
            "daily means",
            "utsira",
            "hanstholm",
            "Copernicus",
            "us-west-coast",
        )
    )
    assert all(
        word in cli("plugins").out
        for word in ("hs-sm-joint", "nearshore", "--set wind_fit=likelihood|moments")
    )


def test_the_built_in_grids_are_small_and_name_no_machine():
    from wavemap._vocabulary.shipped import FOLDER

    for path in FOLDER.glob("climates/*.nc"):
        assert path.stat().st_size < (1.5e6 if path.stem == "mediterranean" else 1e6)
        assert "settings" not in xr.load_dataset(path).attrs


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from wavemap._cli import run; run(['map', '--help']); sys.exit('numpy' in "
        "sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60).returncode
        == 0
    )


@pytest.mark.parametrize(
    ("flags", "key"),
    [
        ("--cmap viridis", "cmap"),
        ("--projection polar", "projection"),
        ("--range 0,9", "range"),
        ("--layer power_mean", "layer"),
        ("--wind-height 4", "wind_height"),
        ("--date-order dmy", "date_order"),
        ("--plugin rule.py", "plugin"),
        ("--directions-from a.nc", "directions_from"),
        ("--var direction=direction", None),
    ],
)
def test_a_flag_that_has_no_effect_draws_a_warning(flags, key, cli, tmp_path):
    save_netcdf(make_waves().isel(lat=0, lon=0), "a.nc")
    save_text(
        (Path(__file__).parents[1] / "plugin_with_every_hook.py").read_text(), tmp_path / "rule.py"
    )
    code, _, message = cli("map", "a.nc", *flags.split(), "--format", "none", "-o", "out")
    assert code == 0
    assert re.search(rf"{flags.split()[0]} (\S+ )?has no effect", message)
    assert key not in tomllib.loads(Path("out/settings.toml").read_text())

"""Flags, `--config` files, and the settings that a result records."""

import re
import tomllib
from pathlib import Path

import pytest
import xarray as xr

import wavemap
from support import (
    assert_close,
    compute_mean_power,
    make_waves,
    save_netcdf,
    save_text,
)


def test_result_records_how_it_was_made(cli):
    cli("map", save_netcdf(make_waves(), "a.nc"), "--rho", 1020, "-o", "out", "--format", "none")
    result = xr.load_dataset("out/resource.nc")
    assert result["power_mean"].attrs["units"] == "kW m-1"
    attributes = {
        key: result.attrs[key]
        for key in ("wavemap_format_version", "inputs", "method", "transform", "rho")
    }
    assert attributes == {
        "wavemap_format_version": 1,
        "inputs": "a.nc",
        "method": "hs-te",
        "transform": "deep",
        "rho": 1020,
    }
    assert f"wavemap-ocean {wavemap.__version__}" in result.attrs["plugin_versions"]


@pytest.mark.parametrize("config", ["../first/settings.toml", "../first/resource.nc"])
def test_recorded_settings_repeat_the_run(cli, config, monkeypatch):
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


def test_config_paths_start_from_its_folder_and_flags_override_it(cli, tmp_path):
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
def test_bad_config_is_refused(text, cause, refused, tmp_path):
    assert cause in refused("utsira", "--config", save_text(text, tmp_path / "run.toml"))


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
def test_flag_with_no_effect_gives_a_warning_and_is_not_recorded(flags, key, cli, tmp_path):
    save_netcdf(make_waves().isel(lat=0, lon=0), "a.nc")
    save_text(
        (Path(__file__).parents[1] / "plugin_with_every_hook.py").read_text(), tmp_path / "rule.py"
    )
    code, _, message = cli("map", "a.nc", *flags.split(), "--format", "none", "-o", "out")
    assert code == 0
    assert re.search(rf"{flags.split()[0]} (\S+ )?has no effect", message)
    assert key not in tomllib.loads(Path("out/settings.toml").read_text())


def test_repeated_flag_gives_a_warning(cli):
    positions = ["--at", "40,-10", "--at", "37,-9"]
    outcome = cli("map", "portugal", *positions, "--format", "none", "-o", "o")
    assert "only its last value is used" in outcome.err


def test_repeated_short_flag_and_plugin_flag_give_warnings(cli):
    command = "map utsira --format none -o a --output=b --date-order dmy --date-order mdy -v -v"
    warnings = cli(*command.split()).err
    assert re.findall(r"(\S+) is given more than once", warnings) == ["--output", "--date-order"]

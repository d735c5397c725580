"""The summary that a command prints, as text and as JSON."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from support import (
    assert_close,
    make_waves,
    save_netcdf,
)

NO_PICTURES = ["--format", "none", "-o", "out"]


def test_verbose_summary_describes_the_input_the_result_and_the_files(cli):
    code, out, err = cli("map", "north-atlantic", "-o", "out", "--verbose")
    assert code == 0
    for text in ("5 sites", "pm-wind", "no swell", "8.61 to 66.8 kW/m"):
        assert text in out
    for text in ("Northern North Sea", "Myrhaug", "power_cov.png"):
        assert text in out
    assert "ignores swell and fetch" in err
    for name in ("resource.nc", "settings.toml", "power_mean.png", "power_cov.png"):
        assert Path("out", name).exists()


def test_summary_leads_with_the_answer_and_fits_a_screen(cli):
    record = make_waves(2200, step=12).rename(hs="swh", te="mwp", direction="mwd")
    metrics = ["--metric", "variability", "--metric", "direction", "--metric", "extremes"]
    _, out, err = cli("map", save_netcdf(record, "a.nc"), *metrics, "--format", "html", "-o", "out")
    power = (0.490605 * record["swh"] ** 2 * record["mwp"]).mean("time")
    best = power.isel(power.argmax(...))
    typical, cov, meaning, highest, interval, *_ = out.splitlines()
    low, median, high = np.percentile(power, [5, 50, 95])
    assert f"median {median:.1f} kW/m, 5th to 95th percentile {low:.1f} to {high:.1f}" in typical
    assert "Coefficient of variation (COV): median" in cov
    assert "standard deviation of power divided by its mean" in meaning
    assert f"{power.max():.1f} kW/m at {best['lat']:g}°N {-best['lon']:g}°W" in highest
    assert "90 % confidence interval" in interval
    assert "Open out/index.html" in out
    screen_lines = sum(len(line) // 100 + 1 for line in (out + err).splitlines())
    assert screen_lines <= 30
    verbose = cli("map", "out/resource.nc", "--format", "none", "-o", "again", "--verbose").out
    for text in ("variable swh", "The method is", "storm_rate", "settings.toml"):
        assert text not in out
        assert text in verbose


def test_warning_is_printed_once_for_all_cases(cli):
    methods = ["--method", "scatter", "--method", "hs-sm-joint"]
    code, out, err = cli("compare", "portugal", *methods, "--depth", 9, *NO_PICTURES)
    assert code == 0
    assert err.count("flagged 'breaking'") == 1
    assert 'the mean power of "hs-sm-joint" is' in out.splitlines()[1]


def make_steady_waves(heights):
    """Return a row of cells, each with a constant Hs and with Te = 8 s."""
    lon = -30.0 + np.arange(len(heights))
    ones = 0 * make_waves(lat=[45.0], lon=lon)[["hs", "te"]] + 1
    return ones * xr.Dataset({"hs": ("lon", heights), "te": 8})


def test_answer_and_ranking_name_the_flags_of_their_cells(cli):
    save_netcdf(make_steady_waves([4, 1]), "a.nc")
    lines = cli("map", "a.nc", "--depth", 5, "--rank", "power_mean", *NO_PICTURES).out.splitlines()
    lowest_power = xr.load_dataset("out/resource.nc")["power_mean"].min()
    assert f"median {lowest_power:.2f} kW/m in 1 cell (leaving out 1 flagged as" in lines[0]
    assert lines[3].endswith("That cell is flagged as less reliable (breaking).")
    assert f"Highest in an unflagged cell: {lowest_power:.2f} kW/m" in lines[4]
    header = next(index for index, line in enumerate(lines) if line.startswith("Ranking"))
    assert "breaking" in lines[header + 1]
    assert "breaking" not in lines[header + 2]


def test_flags_of_a_method_count_in_the_answer_and_the_ranking(cli):
    out = cli("map", "ireland", "--method", "wind-sea", "--rank", "power_cov", *NO_PICTURES).out
    assert "all cells are flagged" in out.splitlines()[0]
    # The flag is named for the best cell, for ten ranked cells and in the table of flags.
    assert out.count("no_wind_direction") == 12


def test_redraw_of_a_region_counts_only_the_flags_in_it(cli):
    save_netcdf(make_steady_waves([4, 4, 1]), "a.nc")
    original = cli("map", "a.nc", "--depth", 5, *NO_PICTURES)
    region = ["--region", "-29.4,44,-27,46"]
    redraw = cli("map", "out/resource.nc", *region, "--format", "none", "-o", "b")
    assert (
        "2 of 3 cells (66.7 %), including the one with the highest power, are flagged"
        in original.err
    )
    assert (
        "1 of 2 cells (50.0 %), including the one with the highest power, is flagged" in redraw.err
    )


def test_comparison_quotes_only_the_cells_that_both_datasets_have(cli):
    record = make_waves()
    save_netcdf(record, "a.nc")
    save_netcdf(record.isel(lat=[1], lon=[2]), "b.nc")
    out = cli("compare", "a.nc", "--against", "b.nc", *NO_PICTURES).out
    power = (0.490605 * record["hs"] ** 2 * record["te"]).mean("time")[1, 2]
    assert f"is the same ({power:.1f} against {power:.1f} kW/m)" in out
    assert f"at {power['lat']:g}°N {-power['lon']:g}°W" in out


def test_global_grid_with_one_time_has_no_cov_and_no_longitude_limits(cli):
    record = make_waves(1, lat=[-10.0, 0.0], lon=np.arange(0, 360, 36.0))
    out = cli("map", save_netcdf(record, "a.nc"), *NO_PICTURES).out
    assert "a single sea state" in out
    assert "COV" not in out
    assert "10°S to 0°N, all longitudes" in out


def test_routine_assumptions_of_a_fit_are_printed_only_with_verbose(cli):
    assert "Significant wave height" not in cli("map", "portugal", *NO_PICTURES).out
    assert "variable swh" in cli("map", "portugal", *NO_PICTURES, "--verbose").out


def test_map_prints_only_json(cli):
    summary = json.loads(cli("map", "north-atlantic", *NO_PICTURES, "--json").out)
    assert_close(summary["layers"]["power_mean"]["max"], 66.802, 1e-4)
    assert summary["sites"][4]["lat"] is None
    assert summary["files"][0] == "out/resource.nc"


def test_inspect_prints_only_json(cli):
    description = json.loads(cli("inspect", "portugal", "--json").out)
    assert description["methods"]["scatter"] == "from the climate"


def test_ranking_states_its_criterion_and_its_limits(cli):
    save_netcdf(make_steady_waves([2, 1]), "a.nc")
    limits = ["--rank", "hs_mean", "--lowest", "--min-depth", 30, "--max-depth", 80]
    out = cli("map", "a.nc", "--depth", 50, *limits, *NO_PICTURES).out
    assert "wave height, lowest first, among the cells that are 30 to 80 m deep." in out


def test_site_gives_its_depth_and_the_yield_of_its_device(cli):
    save_netcdf(make_steady_waves([2]), "a.nc")
    Path("device.csv").write_text("Hs/Te,6,8,10\n1,10,20,30\n2,40,50,60\n3,70,80,100\n")
    out = cli("map", "a.nc", "--depth", 50, "--device", "device.csv", *NO_PICTURES).out
    assert "Water depth: 50.0 m." in out
    assert "Annual energy production: 438 MWh/year." in out
    assert "Capacity factor: 50.0 %." in out

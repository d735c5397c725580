"""Frequencies in place of periods, directions with codes or other norths, and impossible seas."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import (
    KW,
    TE_PER,
    assert_close,
    get_scalar,
    make_steady_site,
    make_times,
    make_waves,
    save_text,
)

# The power for Hs = 0.3 m and Tp = 2 s.
POWER_AT_2_S = KW * 0.3**2 * 2 * TE_PER["tp"]


@pytest.mark.parametrize("name", ["peak_freq", "fpeak", "Peak frequency", "freq_peak"])
def test_a_peak_frequency_with_no_units_is_recognised(name):
    record = make_steady_site(hs=0.3, **{name: 0.5})
    result = wavemap.assess(record)
    assert_close(get_scalar(result), POWER_AT_2_S, 1e-4)


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [("model_frq", "model_frq", 0.5), ("omega_p", "omega_p", np.pi), ("x1", "x1 [Hz]", 0.5)],
)
def test_a_named_frequency_is_not_taken_for_seconds(name, typed, value):
    result = wavemap.assess(make_steady_site(hs=0.3, **{name: value}), var={"tp": typed})
    assert_close(get_scalar(result), POWER_AT_2_S, 1e-4)


def test_a_table_column_takes_the_units_that_var_gives(tmp_path):
    path = save_text("time,hs,x1\n2020-01-01T00:00,0.3,0.5\n", tmp_path / "a.csv")
    assert_close(get_scalar(wavemap.assess(path, var={"tp": "x1 [Hz]"})), POWER_AT_2_S, 1e-4)


def test_a_period_with_no_units_that_is_always_under_one_is_refused():
    with pytest.raises(wavemap.InputError, match=r"--var 'tp=x1 \[Hz\]'"):
        wavemap.assess(make_steady_site(hs=0.3, x1=0.5), var={"tp": "x1"})


def test_a_short_period_in_stated_seconds_is_used():
    record = make_steady_site(hs=0.02, te=0.8)
    record["te"].attrs["units"] = "s"
    assert_close(get_scalar(wavemap.assess(record)), KW * 0.02**2 * 0.8)


@pytest.mark.parametrize("function", [wavemap.assess, wavemap.series])
def test_swapped_heights_and_periods_at_a_site_draw_a_warning(function):
    assert "physically impossible" in function(make_steady_site(hs=8, te=2)).attrs["warnings"]


def test_swapped_heights_and_periods_on_a_grid_draw_a_warning():
    record = make_waves(steps=4)
    swapped = record.assign(
        hs=record["hs"].copy(data=record["te"]), te=record["te"].copy(data=record["hs"])
    )
    assert "physically impossible" in wavemap.assess(swapped).attrs["warnings"]


def test_the_steepest_real_sea_draws_no_warning():
    period = np.sqrt(2 * np.pi * 5 * 10 / 9.81)
    assert "impossible" not in wavemap.assess(make_steady_site(hs=5, te=period)).attrs["warnings"]


def read_directions(tmp_path, headers, cells):
    rows = (f"2015-01-13T{hour:02}:00,2,6,{cell}\n" for hour, cell in enumerate(cells))
    path = save_text(f"Date/Time,Hs,Tz,{headers}\n{''.join(rows)}", tmp_path / "buoy.csv")
    return wavemap.open_dataset(path)


@pytest.mark.parametrize(
    "header",
    ["Dir_Tp TRUE", "Dir_Tp", "DirTp", "Peak Direction (degrees true north)", "thetap", "THETAM"],
)
def test_a_buoys_direction_column_is_recognised(tmp_path, header):
    assert_close(read_directions(tmp_path, header, [100, 110])["direction"].squeeze(), [100, 110])


@pytest.mark.parametrize(
    ("headers", "cells"), [("thetap,thetam", "10,100"), ("Dir_Tp MAG,Dir_Tp TRUE", "89,100")]
)
def test_a_mean_or_true_direction_is_preferred(tmp_path, headers, cells):
    assert_close(read_directions(tmp_path, headers, [cells] * 2)["direction"], 100)


@pytest.mark.parametrize(
    "header",
    [
        "Dir_Tp MAG",
        "Peak Direction (degrees magnetic north)",
        "Direction (°M)",
        "Direction (degrees magnetic uncorrected)",
    ],
)
def test_a_magnetic_direction_draws_a_warning(tmp_path, header):
    assert "magnetic north" in read_directions(tmp_path, header, [100, 110]).attrs["warnings"]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([100, -99.9, 110], [100, np.nan, 110]),
        ([300, -9, 310], [300, np.nan, 310]),
        ([10, -9, 20], [10, 351, 20]),
        ([-100, -99.9, -98], [260, 260.1, 262]),
    ],
)
def test_a_negative_direction_is_a_code_only_among_positive_ones(tmp_path, cells, expected):
    assert_close(read_directions(tmp_path, "Dir_Tp TRUE", cells)["direction"].squeeze(), expected)


def test_directions_with_no_units_that_stay_under_two_pi_are_radians():
    degrees = np.linspace(200, 340, 24)
    record = xr.Dataset(
        {"hs": ("time", np.ones(24)), "peak_dir": ("time", np.radians(degrees))},
        {"time": make_times(24)},
    )
    assert_close(wavemap.open_dataset(record)["direction"].squeeze(), degrees)


def test_candhis_heights_from_wave_by_wave_analysis_are_used_if_there_is_no_spectrum(tmp_path):
    text = "dateheure;h13d;hmaxd;th13d;tavd\n2014-01-01 00:00;2;3.5;9;6\n"
    path = save_text(text, tmp_path / "a.csv")
    result = wavemap.assess(path)
    assert_close(get_scalar(result), KW * 24 * TE_PER["tz"], 1e-4)


@pytest.mark.parametrize(
    ("long_name", "expected"),
    [
        ("wave direction, coming from, clockwise from north towards east", 100),
        ("wave direction, going to, clockwise from north towards east", 280),
        ("direction towards which the waves travel", 280),
    ],
)
def test_sense_of_rotation_is_not_taken_for_the_convention(long_name, expected):
    record = make_steady_site(hs=2, te=8, direction=100)
    record["direction"].attrs.update(long_name=long_name, units="degree")
    assert_close(wavemap.open_dataset(record)["direction"], expected)

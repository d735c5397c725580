"""Variables that are not recognised are named, and wavemap's names are always recognised."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import wavemap
from note_fields import get_all_hints, get_warning_hints
from support import (
    DIMS,
    KW,
    assert_close,
    get_scalar,
    make_steady_site,
    make_times,
    make_waves,
    make_wind,
    save_netcdf,
    save_text,
)
from wavemap._vocabulary.quantities import QUANTITIES


def make_wind_with_variable(name, units=""):
    record = make_wind(steps=4)
    return record.assign({name: (DIMS, np.ones(record["wind_speed"].shape), {"units": units})})


def get_warnings(result):
    return result.attrs.get("warnings", "")


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("Hsig_total", "m"),
        ("waveHt_buoy", ""),
        ("golfhoogte", ""),
        ("유의파고", "m"),
        ("shts", "m"),
        ("VHM0_SW1", "m"),
        ("hs_swell", ""),
        ("Hmax", "m"),
        ("Tm_swell", "s"),
        ("mpww", ""),
        ("wave_power", "kW/m"),
    ],
)
def test_a_wave_variable_beside_wind_is_named_in_a_warning(name, units):
    assert name in get_warnings(wavemap.assess(make_wind_with_variable(name, units)))


@pytest.mark.parametrize("function", [wavemap.assess, wavemap.series, wavemap.compare])
def test_every_route_names_a_table_column_of_swell_beside_wind(tmp_path, function):
    rows = "".join(f"2020-01-01T0{hour}:00,45,-30,8,270,2\n" for hour in range(4))
    header = "time,lat,lon,wind_speed,wind_direction,Swell height (m)\n"
    assert "Swell height" in get_warnings(function(save_text(header + rows, tmp_path / "a.csv")))


def test_an_unrecognised_spectrum_beside_wind_is_named_in_a_warning():
    record = make_steady_site(wind_speed=8).assign(S2=(("time", "freq"), np.ones((2, 3))))
    assert "S2" in get_warnings(wavemap.assess(record))


@pytest.mark.parametrize(("name", "units"), [("t2m", "K"), ("blh", "m"), ("tide", "m"), ("x7", "")])
def test_another_variable_beside_wind_is_named_without_a_warning(name, units):
    result = wavemap.assess(make_wind_with_variable(name, units))
    assert name in result.attrs["assumptions"]
    assert name not in get_warnings(result)


def test_a_chosen_wind_method_does_not_warn_about_waves():
    result = wavemap.assess(make_wind_with_variable("hs_swell"), method="pm-wind")
    assert "hs_swell" not in get_warnings(result)


@pytest.mark.parametrize("name", ["ice_mask", "SeaIceCov", "ice_pct"])
def test_unrecognised_ice_is_named_when_the_wind_is_used(name):
    assert f"--var ice='{name}'" in get_warning_hints(wavemap.assess(make_wind_with_variable(name)))


def test_a_refusal_for_lack_of_directions_names_the_likely_variable():
    with pytest.raises(wavemap.InputError, match="--var direction='WaveDirn'"):
        wavemap.assess(make_steady_site(hs=2, te=8, WaveDirn=270), metric="direction")


def test_a_plain_direction_beside_wind_alone_is_named_as_the_likely_wind_direction():
    result = wavemap.assess(make_steady_site(wind_speed=8, direction=270), method="pm-wind")
    assert "--var wind_direction='direction'" in get_all_hints(result)


def test_waves_in_a_netcdf_group_are_preferred_to_wind_in_the_root(tmp_path):
    path = save_netcdf(make_steady_site(wind_speed=20), tmp_path / "groups.nc")
    make_steady_site(hs=2, te=10).to_netcdf(path, mode="a", group="waves")
    assert_close(get_scalar(wavemap.assess(path)), KW * 40)


def test_a_netcdf_group_that_is_not_read_is_named(tmp_path):
    path = save_netcdf(make_steady_site(hs=2, te=10), tmp_path / "groups.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.createGroup("second_sensor")
    assert "second_sensor" in wavemap.assess(path).attrs["assumptions"]


def read_suggestion(record):
    with pytest.raises(wavemap.InputError) as refusal:
        wavemap.assess(record, method="hs-te")
    return str(refusal.value).partition("The most likely variables")[2]


@pytest.mark.parametrize(
    "name", ["hs_flag", "wave_qc", "wave_count", "hs_weibull_k", "hs_std", "Hmax", "hs_swell"]
)
def test_only_a_height_of_the_total_sea_is_suggested_as_hs(name):
    suggestion = read_suggestion(make_steady_site(te=8, **{name: 1}, Hs_buoy=2))
    assert name not in suggestion
    assert "Hs_buoy" in suggestion


@pytest.mark.parametrize("name", ["tp_qc", "period_count", "tz_fit_a", "return_period", "temp"])
def test_a_flag_a_count_or_a_parameter_is_not_suggested_as_a_period(name):
    suggestion = read_suggestion(make_steady_site(hs=2, **{name: 1}, Tp_buoy=8))
    assert name not in suggestion
    assert "Tp_buoy" in suggestion


def test_nothing_in_a_fitted_climate_is_suggested_as_hs():
    assert not read_suggestion("portugal")


RECORD_QUANTITIES = [
    name
    for name, definition in QUANTITIES.items()
    if not definition.is_climate_parameter and name != "spectrum"
]


@pytest.mark.parametrize("name", RECORD_QUANTITIES)
def test_every_quantity_name_is_recognised_without_attributes(name):
    value = 0.5 if name == "ice" else 7
    other_component = {"wind_u": {"wind_v": 0}, "wind_v": {"wind_u": 0}}.get(name, {})
    opened = wavemap.open_dataset(make_steady_site(**{"hs": 1, name: value}, **other_component))
    assert_close(opened["wind_speed" if other_component else name], value)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("direction_to", 120),
        ("direction_cartesian", 330),
        ("wind_direction_from", 300),
        ("wind_direction_to", 120),
        ("wind_direction_cartesian", 330),
    ],
)
def test_direction_names_with_a_convention_are_recognised(name, value):
    opened = wavemap.open_dataset(make_steady_site(hs=1, **{name: value}))
    assert_close(opened[name.rpartition("_")[0]] % 360, 300)


@pytest.mark.parametrize("keep_standard_names", [True, False])
def test_an_opened_dataset_can_be_opened_again_unchanged(tmp_path, keep_standard_names):
    record = make_waves(steps=3).merge(make_wind(steps=3))
    values = {"tp": 11, "tz": 7, "tm01": 8, "wind_direction": 250, "depth": 90, "siconc": 0.2}
    record = record.assign(
        {name: (DIMS, np.full((3, 3, 4), value)) for name, value in values.items()}
    )
    opened = wavemap.open_dataset(record).load()
    if not keep_standard_names:
        for variable in opened.data_vars.values():
            variable.attrs.pop("standard_name")
    xr.testing.assert_allclose(wavemap.open_dataset(save_netcdf(opened, tmp_path / "a.nc")), opened)


def test_an_opened_spectrum_can_be_opened_again_unchanged():
    coords = {"time": make_times(2), "freq": [0.08, 0.1, 0.15], "dir": [0.0, 120, 240]}
    density = np.arange(18).reshape(2, 3, 3) / 100
    record = xr.Dataset({"efth": (tuple(coords), density, {"units": "m2 s rad-1"})}, coords)
    opened = wavemap.open_dataset(record).load()
    xr.testing.assert_allclose(wavemap.open_dataset(opened), opened)

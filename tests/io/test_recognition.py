"""Variables are recognised, and converted to wavemap's units and conventions."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from note_fields import get_warning_hints
from support import (
    KW,
    TE_PER,
    WIND_KW,
    assert_close,
    compute_mean_power,
    get_scalar,
    make_steady_site,
    make_waves,
    make_wind,
    save_netcdf,
)

MOMENT = "sea_surface_wave_mean_period_from_variance_spectral_density_"


def make_site_with_attributes(**variables):
    """Return a steady site, given a value and attributes for each variable."""
    record = make_steady_site(**{name: value for name, (value, _) in variables.items()})
    for name, (_, attributes) in variables.items():
        record[name].attrs = attributes
    return record


@pytest.mark.parametrize(
    ("hs", "period", "kind"),
    [
        ("swh", "mwp", "te"), ("swh", "mp1", "tm01"), ("swh", "mp2", "tz"), ("swh", "pp1d", "tp"),
        ("VHM0", "VTM10", "te"), ("VHM0", "VM01", "tm01"), ("VHM0", "VTM02", "tz"),
        ("hs", "t0m1", "te"), ("hs", "t01", "tm01"), ("hs", "t02", "tz"), ("hs", "tm1", "tm01"),
        ("hs", "tmm10", "te"), ("hs", "tps", "tp"), ("WVHT", "APD", "tz"), ("WVHT", "DPD", "tp"),
        ("waveHs", "waveTa", "tm01"), ("waveHs", "waveTz", "tz"), ("waveHs", "waveTp", "tp"),
        ("significant_wave_height", "mean_absolute_period", "tm01"),
        ("Significant Wave Height", "Peak Period", "tp"), ("Hm0", "Tm-10", "te"),
        ("HSIG", "TM02", "tz"), ("VHM0", "VTPK", "tp"),
    ],
)  # fmt: skip
def test_product_names_for_height_and_period_are_recognised(hs, period, kind):
    record = make_steady_site(**{hs: 2, period: 8})
    result = wavemap.assess(record)
    assert_close(get_scalar(result), KW * 4 * 8 * TE_PER[kind], 2e-5)


def test_standard_names_are_preferred_to_plain_names():
    record = make_site_with_attributes(
        a=(2, {"standard_name": "sea_surface_wave_significant_height"}),
        b=(8, {"standard_name": MOMENT + "inverse_frequency_moment"}),
        hs=(9, {}),
    )
    assert_close(get_scalar(wavemap.assess(record)), KW * 32)


@pytest.mark.parametrize(
    ("available", "used"), [(("tp", "tz", "tm01"), "tm01"), (("tp", "tz"), "tz")]
)
def test_best_available_period_is_used_and_reported(available, used):
    result = wavemap.assess(make_steady_site(hs=2, **dict.fromkeys(available, 8)))
    assert_close(get_scalar(result), KW * 32 * TE_PER[used], 2e-5)
    assert f"Te is estimated as {TE_PER[used]:.4f}" in result.attrs["assumptions"]


def test_gamma_period_ratio_and_density_can_be_set():
    record = make_steady_site(hs=2, tp=10)
    assert_close(get_scalar(wavemap.assess(record, gamma=3.3)), KW * 4 * 9.0330, 2e-5)
    assert_close(get_scalar(wavemap.assess(record, te_per_tp=0.9, rho=1000)), KW * 4 * 9 / 1.025)


def test_var_overrides_recognised_names():
    record = make_steady_site(hs=2, te=8, mine=3, T=10)
    result = wavemap.assess(record, var={"hs": "mine", "tp": "T"})
    assert_close(get_scalar(result), KW * 9 * 8.5722, 2e-5)


def test_var_that_names_no_variable_is_refused():
    with pytest.raises(wavemap.InputError, match=r"no variable 'nope'.*hs, te"):
        wavemap.assess(make_steady_site(hs=2, te=8), var={"hs": "nope"})


@pytest.mark.parametrize(
    ("name", "attributes"),
    [
        ("VHM0_SW1", {}),
        ("hs_swell", {"standard_name": "sea_surface_wave_significant_height"}),
        ("hs", {"standard_name": "sea_surface_swell_wave_significant_height"}),
        ("hs", {"long_name": "Significant height of wind waves"}),
    ],
)
def test_partition_is_not_taken_for_the_total_sea(name, attributes):
    with pytest.raises(wavemap.InputError, match="no wave height"):
        wavemap.assess(make_site_with_attributes(**{name: (2, attributes)}, te=(8, {})))


def test_precipitation_named_tp_is_not_a_peak_period():
    with pytest.raises(wavemap.InputError, match="no period"):
        wavemap.assess(make_site_with_attributes(swh=(2, {}), tp=(0.01, {"units": "m"})))


@pytest.mark.parametrize("name", ["period", "Tm", "mean_wave_period"])
def test_an_unlabelled_period_is_not_guessed(name):
    with pytest.raises(wavemap.InputError, match=f"does not state its type.*--var tp='{name}'"):
        wavemap.assess(make_steady_site(hs=2, **{name: 8}))


def test_two_equally_likely_heights_are_refused():
    with pytest.raises(wavemap.InputError, match="2 variables that could be hs"):
        wavemap.assess(make_steady_site(Hs=2, Hm0=3, te=8))


def test_vertical_level_is_not_taken_for_the_water_depth():
    level = xr.DataArray([0.5], dims="depth", attrs={"positive": "down", "standard_name": "depth"})
    record = make_waves().expand_dims(depth=level).assign_coords(depth=level)
    for dataset in (record, record.isel(depth=0)):
        assert wavemap.assess(dataset).attrs["transform"] == "deep"


def test_depth_on_the_grid_is_used_as_the_water_depth():
    seabed = make_waves().assign(depth=(("lat", "lon"), np.full((3, 4), 30.0)))
    assert wavemap.assess(seabed).attrs["transform"] == "finite-depth"


@pytest.mark.parametrize(("units", "value"), [("ft", 2 / 0.3048), ("cm", 200), ("Metres", 2)])
def test_wave_height_is_converted_to_metres(units, value):
    record = make_site_with_attributes(hs=(value, {"units": units}), te=(8, {}))
    result = wavemap.assess(record)
    assert_close(get_scalar(result), KW * 32)


@pytest.mark.parametrize(
    ("units", "value"), [("knots", 19.438445), ("km/h", 36), ("m s**-1", 10), ("mph", 22.369363)]
)
def test_wind_speed_is_converted_to_metres_per_second(units, value):
    record = make_site_with_attributes(wind_speed=(value, {"units": units}))
    result = wavemap.assess(record)
    assert_close(get_scalar(result), WIND_KW * 1e5)


def test_an_unknown_unit_is_refused():
    with pytest.raises(wavemap.InputError, match="hs in 'cubits'"):
        wavemap.assess(make_site_with_attributes(hs=(2, {"units": "cubits"}), te=(8, {})))


def test_period_in_seconds_is_read_even_if_decoded_as_timedelta(tmp_path):
    record = make_waves()
    record["te"].attrs["units"] = "seconds"
    path = save_netcdf(record, tmp_path / "a.nc")
    assert_close(wavemap.assess(path)["power_mean"], compute_mean_power(record))
    result = wavemap.assess(xr.load_dataset(path, decode_timedelta=True))
    assert_close(result["power_mean"], compute_mean_power(record))


@pytest.mark.parametrize("attributes", [{}, {"units": "s-1"}])
def test_peak_frequency_is_converted_to_a_period(attributes):
    record = make_site_with_attributes(hs=(2, {}), fp=(0.1, attributes))
    result = wavemap.assess(record)
    assert_close(get_scalar(result), KW * 4 * 8.5722, 2e-5)


@pytest.mark.parametrize(
    ("name", "value", "attributes", "convention"),
    [
        ("mwd", 300, {}, None),
        ("x", 120, {"standard_name": "sea_surface_wave_to_direction"}, None),
        ("thq", 120, {}, None),
        ("dir", np.radians(300), {"units": "rad"}, None),
        ("theta0", 330, {"standard_name": "sea_surface_wave_from_direction"}, None),
        ("theta0", 330, {}, "cartesian"),
        ("theta0", 300, {}, "nautical"),
    ],
)
def test_directions_become_coming_from(name, value, attributes, convention):
    record = make_site_with_attributes(hs=(2, {}), te=(8, {}), **{name: (value, attributes)})
    record.attrs = {"Directional_convention": convention} if convention else {}
    assert_close(wavemap.open_dataset(record)["direction"], 300)


def test_wind_components_nearest_10_m_give_speed_and_direction():
    result = wavemap.assess(make_steady_site(u10=6, v10=-8, u100=20, v100=20), metric="direction")
    assert_close(get_scalar(result), WIND_KW * 1e5)
    assert get_scalar(result, "power_direction") == 323


def test_u10_alone_is_a_speed_unless_it_is_called_a_component():
    assert_close(get_scalar(wavemap.assess(make_steady_site(U10=10))), WIND_KW * 1e5)
    with pytest.raises(wavemap.InputError):
        wavemap.assess(
            make_site_with_attributes(u10=(10, {"long_name": "10 metre U wind component"}))
        )


@pytest.mark.parametrize(
    ("record", "settings"),
    [
        (make_steady_site(wind_speed=10), {"wind_height": 100}),
        (make_steady_site(wind_speed_100m=10), {}),
        (make_steady_site(u100=6, v100=8), {}),
        (make_steady_site(wind_speed=10).assign_coords(height=100.0), {}),
        (make_steady_site(wind_speed=10).expand_dims(height=[100.0, 250.0]), {}),
    ],
)
def test_wind_at_another_height_is_scaled_to_10_m(record, settings):
    at_10m = 10 * np.log(10 / 2e-4) / np.log(100 / 2e-4)
    assert_close(get_scalar(wavemap.assess(record, **settings)), WIND_KW * at_10m**5)


def test_unknown_anemometer_height_draws_a_warning():
    result = wavemap.assess(make_steady_site(WSPD=8, WVHT=2, DPD=9), method="pm-wind")
    assert "--wind-height" in get_warning_hints(result)


def test_in_situ_file_is_read_with_its_quality_flags_and_sensor_levels():
    values = np.full((4, 2), np.nan)
    levels = ("TIME", "DEPTH")
    hs, tz, speed = values.copy(), values.copy(), values.copy()
    hs[:, 1] = [1, 2, 9, 9]
    tz[:, 1] = 6
    speed[:, 0] = 10
    record = xr.Dataset(
        {
            "VHM0": (levels, hs),
            "VHM0_QC": (levels, np.array([[9, 1], [9, 2], [9, 4], [9, 3]])),
            "VTM02": (levels, tz),
            "WSPD": (levels, speed),
            "DEPH": (levels, np.tile([-4.0, 0.0], (4, 1)), {"standard_name": "depth"}),
        },
        {"TIME": make_waves(4)["time"].values, "LATITUDE": [39.5] * 4, "LONGITUDE": [-9.2] * 4},
    )
    result = wavemap.assess(record)
    assert_close(get_scalar(result), KW * 2.5 * 6 * TE_PER["tz"], 2e-5)
    assert_close(get_scalar(result, "lat"), 39.5, 2e-5)
    assert (
        "from a height of 4 m to 10 m"
        in wavemap.assess(record, method="pm-wind").attrs["assumptions"]
    )


def test_an_ensemble_is_not_averaged_silently():
    with pytest.raises(wavemap.InputError, match=r"along the dimension number \(size 3\)"):
        wavemap.assess(make_waves().expand_dims(number=3))


def test_waves_are_preferred_to_wind_and_the_choice_is_reported():
    result = wavemap.assess(make_waves().merge(make_wind()))
    assert result.attrs["method"] == "hs-te"
    assert "the most accurate of those that the input supports" in result.attrs["assumptions"]


def test_inspect_shows_the_decisions(cli):
    record = make_waves().rename(hs="swh", te="mp2").assign(sst=lambda waves: waves["swh"])
    record["swh"].attrs["units"] = "ft"
    code, out, _ = cli("inspect", save_netcdf(record, "a.nc"))
    assert code == 0
    for fact in (
        "Significant wave height: variable swh (ERA5's name). It is converted from ft.",
        "3 × 4 regular grid",
        "a time step of 3 h",
        "1.2067",
        "hs-te",
        "needs wind_speed",
        "sst",
    ):
        assert fact in out

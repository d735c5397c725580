"""Which variable is which, in which units, by which convention."""

import numpy as np
import pytest
import xarray as xr

import wavemap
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


def described(**variables):
    """One steady site, from each variable's value and attributes."""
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
def test_names(hs, period, kind):
    assert_close(
        get_scalar(wavemap.assess(make_steady_site(**{hs: 2, period: 8}))),
        KW * 4 * 8 * TE_PER[kind],
        2e-5,
    )


def test_standard_names_come_first():
    record = described(
        a=(2, {"standard_name": "sea_surface_wave_significant_height"}),
        b=(8, {"standard_name": MOMENT + "inverse_frequency_moment"}),
        hs=(9, {}),
    )
    assert_close(get_scalar(wavemap.assess(record)), KW * 32)


@pytest.mark.parametrize(("held", "used"), [(("tp", "tz", "tm01"), "tm01"), (("tp", "tz"), "tz")])
def test_the_order_of_periods_is_stated(held, used):
    result = wavemap.assess(make_steady_site(hs=2, **dict.fromkeys(held, 8)))
    assert_close(get_scalar(result), KW * 32 * TE_PER[used], 2e-5)
    assert f"Te is taken as {TE_PER[used]:.4f}" in result.attrs["assumptions"]


def test_constants_can_be_set():
    record = make_steady_site(hs=2, tp=10)
    assert_close(get_scalar(wavemap.assess(record, gamma=3.3)), KW * 4 * 9.0330, 2e-5)
    assert_close(get_scalar(wavemap.assess(record, te_per_tp=0.9, rho=1000)), KW * 4 * 9 / 1.025)


def test_var_overrides_all_else():
    assert_close(
        get_scalar(
            wavemap.assess(
                make_steady_site(hs=2, te=8, mine=3, T=10), var={"hs": "mine", "tp": "T"}
            )
        ),
        KW * 9 * 8.5722,
        2e-5,
    )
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
def test_a_partition_is_never_the_total(name, attributes):
    with pytest.raises(wavemap.InputError, match="no wave height"):
        wavemap.assess(described(**{name: (2, attributes)}, te=(8, {})))


def test_rain_is_no_peak_period():
    with pytest.raises(wavemap.InputError, match="no period"):
        wavemap.assess(described(swh=(2, {}), tp=(0.01, {"units": "m"})))


@pytest.mark.parametrize("name", ["period", "Tm", "mean_wave_period"])
def test_an_unlabelled_period_is_not_guessed(name):
    with pytest.raises(wavemap.InputError, match=f"does not say which.*--var tp='{name}'"):
        wavemap.assess(make_steady_site(hs=2, **{name: 8}))


def test_two_rivals_are_not_guessed_between():
    with pytest.raises(wavemap.InputError, match="2 variables that could be hs"):
        wavemap.assess(make_steady_site(Hs=2, Hm0=3, te=8))


def test_a_level_is_not_the_seabed():
    level = xr.DataArray([0.5], dims="depth", attrs={"positive": "down", "standard_name": "depth"})
    record = make_waves().expand_dims(depth=level).assign_coords(depth=level)
    for dataset in (record, record.isel(depth=0)):
        assert wavemap.assess(dataset).attrs["transform"] == "deep"
    seabed = make_waves().assign(depth=(("lat", "lon"), np.full((3, 4), 30.0)))
    assert wavemap.assess(seabed).attrs["transform"] == "finite-depth"


@pytest.mark.parametrize(("units", "value"), [("ft", 2 / 0.3048), ("cm", 200), ("Metres", 2)])
def test_units_of_height(units, value):
    assert_close(
        get_scalar(wavemap.assess(described(hs=(value, {"units": units}), te=(8, {})))), KW * 32
    )


@pytest.mark.parametrize(
    ("units", "value"), [("knots", 19.438445), ("km/h", 36), ("m s**-1", 10), ("mph", 22.369363)]
)
def test_units_of_wind(units, value):
    assert_close(
        get_scalar(wavemap.assess(described(wind_speed=(value, {"units": units})))), WIND_KW * 1e5
    )


def test_an_unknown_unit_is_refused():
    with pytest.raises(wavemap.InputError, match="hs in 'cubits'"):
        wavemap.assess(described(hs=(2, {"units": "cubits"}), te=(8, {})))


def test_seconds_are_no_timedelta(tmp_path):
    record = make_waves()
    record["te"].attrs["units"] = "seconds"
    path = save_netcdf(record, tmp_path / "a.nc")
    assert_close(wavemap.assess(path)["power_mean"], compute_mean_power(record))
    assert_close(
        wavemap.assess(xr.load_dataset(path, decode_timedelta=True))["power_mean"],
        compute_mean_power(record),
    )


@pytest.mark.parametrize("attributes", [{}, {"units": "s-1"}])
def test_a_peak_frequency(attributes):
    assert_close(
        get_scalar(wavemap.assess(described(hs=(2, {}), fp=(0.1, attributes)))),
        KW * 4 * 8.5722,
        2e-5,
    )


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
    record = described(hs=(2, {}), te=(8, {}), **{name: (value, attributes)})
    record.attrs = {"Directional_convention": convention} if convention else {}
    assert_close(wavemap.open_dataset(record)["direction"], 300)


def test_wind_components():
    result = wavemap.assess(make_steady_site(u10=6, v10=-8, u100=20, v100=20), metric="direction")
    assert_close(get_scalar(result), WIND_KW * 1e5)
    assert get_scalar(result, "power_direction") == 323


def test_u10_alone_is_a_speed_unless_it_is_called_a_component():
    assert_close(get_scalar(wavemap.assess(make_steady_site(U10=10))), WIND_KW * 1e5)
    with pytest.raises(wavemap.InputError):
        wavemap.assess(described(u10=(10, {"long_name": "10 metre U wind component"})))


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
def test_wind_at_another_height(record, settings):
    at_10m = 10 * np.log(10 / 2e-4) / np.log(100 / 2e-4)
    assert_close(get_scalar(wavemap.assess(record, **settings)), WIND_KW * at_10m**5)


def test_an_unknown_anemometer_height_is_warned_of():
    assert (
        "--wind-height"
        in wavemap.assess(make_steady_site(WSPD=8, WVHT=2, DPD=9), method="pm-wind").attrs[
            "warnings"
        ]
    )


def test_quality_flags_and_levels_of_an_in_situ_file():
    values = np.full((4, 2), np.nan)
    levels = ("TIME", "DEPTH")
    hs, tz, speed = values.copy(), values.copy(), values.copy()
    hs[:, 1], tz[:, 1], speed[:, 0] = [1, 2, 9, 9], 6, 10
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
    assert_close(
        [get_scalar(result), get_scalar(result, "lat")], [KW * 2.5 * 6 * TE_PER["tz"], 39.5], 2e-5
    )
    assert "from 4 m to 10 m" in wavemap.assess(record, method="pm-wind").attrs["assumptions"]


def test_an_ensemble_is_not_averaged_silently():
    with pytest.raises(wavemap.InputError, match=r"along number \(3\)"):
        wavemap.assess(make_waves().expand_dims(number=3))


def test_waves_come_before_wind_and_the_summary_says_why():
    result = wavemap.assess(make_waves().merge(make_wind()))
    assert result.attrs["method"] == "hs-te"
    assert "the best of those that the input supports" in result.attrs["assumptions"]


def test_inspect_shows_the_decisions(cli):
    record = make_waves().rename(hs="swh", te="mp2").assign(sst=lambda d: d["swh"])
    record["swh"].attrs["units"] = "ft"
    code, out, _ = cli("inspect", save_netcdf(record, "a.nc"))
    assert code == 0
    for fact in (
        "hs is swh (by ERA5; converted from ft)",
        "3 × 4 regular grid",
        "every 3 h",
        "1.2067",
        "hs-te",
        "needs wind_speed",
        "sst",
    ):
        assert fact in out

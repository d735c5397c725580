"""What a file says of itself, in CF's ways and in its producer's."""

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr

import wavemap
from support import (
    DIMS,
    KW,
    assert_close,
    compute_mean_power,
    compute_power,
    get_scalar,
    make_steady_site,
    make_times,
    make_waves,
    save_netcdf,
)
from wavemap._io import derived


def said(result):
    return result.attrs.get("assumptions", "") + result.attrs.get("warnings", "")


@pytest.fixture(params=[False, True], ids=["at once", "lazily"])
def either_way(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(derived, "_MAX_EAGER_VALUES", 10)
        monkeypatch.setattr(derived, "_CHUNK_VALUES", 100)


@pytest.mark.parametrize(
    ("units", "size"), [("inches", 0.0254), ("decimetre", 0.1), ("0.01 m", 0.01), ("Yards", 0.9144)]
)
def test_units_by_the_parser(units, size):
    record = make_waves()
    other = record.assign(hs=(record["hs"] / size).assign_attrs(units=units))
    assert_close(wavemap.assess(other)["power_mean"], compute_mean_power(record))


@pytest.mark.parametrize("units", ["Pa", "m2", "9**9**9 m", "m**9**9", "rad m"])
def test_what_is_no_length_is_refused(units):
    record = make_waves()
    record["hs"].attrs["units"] = units
    with pytest.raises(wavemap.InputError, match="no unit of a wave height"):
        wavemap.assess(record)


@pytest.mark.parametrize(
    "limits",
    [
        {"valid_range": np.array([0, 250], "u1")},
        {"valid_max": np.uint8(250)},
        {"valid_max": np.float32(25)},
        {"missing_value": np.array([253, 254, 255], "u1"), "_FillValue": np.uint8(252)},
    ],
)
def test_limits_and_codes(tmp_path, limits):
    stored = np.full((40, 3, 4), 20, "u1")
    stored[3], stored[5], stored[7] = 255, 254, 253
    record = make_waves().assign(hs=(DIMS, stored, {"scale_factor": np.float32(0.1), **limits}))
    path = save_netcdf(record, tmp_path / "a.nc")
    expected = 4 * KW * record["te"].drop_isel(time=[3, 5, 7]).mean("time")
    assert_close(wavemap.assess(path)["power_mean"], expected, 5e-2)
    assert (wavemap.assess(path)["sample_count"] == 37).all()


def test_packed_limits_on_unpacked_values(tmp_path):
    record = make_waves()
    record["te"].attrs |= {"valid_min": np.int16(1000), "valid_max": np.int16(30_000)}
    assert "valid_range is not of its own type" in said(wavemap.assess(record))
    packing = {"te": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -1}}
    path = save_netcdf(record, tmp_path / "a.nc", encoding=packing)
    for given in (record, path, xr.load_dataset(path)):
        assert_close(wavemap.assess(given)["power_mean"], compute_mean_power(record), 1e-4)


@pytest.mark.parametrize("methods", ["time: maximum", "area: mean time: max (interval: 1 hour)"])
def test_maxima_are_not_sea_states(methods):
    record = make_waves().assign(swh=lambda own: 2 * own["hs"])
    record["swh"].attrs = {
        "cell_methods": methods,
        "standard_name": "sea_surface_wave_significant_height",
    }
    assert_close(wavemap.assess(record)["power_mean"], compute_mean_power(record))
    with pytest.raises(wavemap.InputError, match="swh as the max"):
        wavemap.assess(record.drop_vars("hs"))
    assert "swh as the max" in wavemap.assess(record, var={"hs": "swh"}).attrs["warnings"]


def test_means_are_mentioned_and_a_climatology_is_refused():
    record = make_waves()
    record["hs"].attrs["cell_methods"] = "lat: lon: maximum time: mean"
    assert "the mean over each step" in said(wavemap.assess(record))
    record["hs"].attrs["cell_methods"] = "time: mean within years time: mean over years"
    with pytest.raises(wavemap.InputError, match="monthly means"):
        wavemap.assess(record)


@pytest.mark.usefixtures("either_way")
def test_cf_flags_on_a_grid():
    record, flags = make_waves(), np.ones((40, 3, 4), "i1")
    flags[::4, 1] = 4
    meanings = {"flag_values": [1, 2, 4], "flag_meanings": "PASS NOT_EVALUATED FAIL"}
    flagged = record.assign(rollup=(DIMS, flags, meanings))
    flagged["hs"].attrs["ancillary_variables"] = "rollup"
    assert_close(
        wavemap.assess(flagged)["power_mean"], compute_power(record).where(flags == 1).mean("time")
    )


@pytest.mark.usefixtures("either_way")
def test_a_scale_variable():
    record = make_waves()
    scale = record["hs"].max(["lat", "lon"])
    assert_close(
        wavemap.assess(record.assign(hs=record["hs"] / scale, scale_hs=scale))["power_mean"],
        compute_mean_power(record),
    )


def test_arcos_mean_wave_period_is_te():
    names = {"hs": "significant_height_of_combined_wind_waves_and_swell", "te": "mean_wave_period"}
    record = make_waves()
    result = wavemap.assess(record.rename(names).assign(peak_wave_period=2 * record["te"]))
    assert_close(result["power_mean"], compute_mean_power(record))


def test_cfs_other_names():
    record = make_steady_site(H=2, p=0.1)
    record["H"].attrs["standard_name"] = "significant_height_of_wind_and_swell_waves"
    record["p"].attrs["standard_name"] = (
        "sea_surface_wave_frequency_at_variance_spectral_density_maximum"
    )
    assert_close(get_scalar(wavemap.assess(record)), KW * 40 * 0.85722)
    record["p"] = (1 / record["p"]).assign_attrs(standard_name="sea_surface_wave_mean_period")
    result = wavemap.assess(record)
    assert_close(get_scalar(result), KW * 40 * 0.85722 / 0.71037, 1e-4)
    assert "taken as Tz" in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("attributes", "credit"),
    [
        ({}, ""),
        ({"history": "grib_to_netcdf-2.1.0"}, ""),
        ({"GRIB_centre": "kwbc"}, "NOAA National Centers for Environmental Prediction"),
        ({"GRIB_centre": "ecmf"}, "European Centre for Medium-Range Weather Forecasts"),
        ({"title": "ERA5 waves"}, "Contains modified Copernicus Climate Change Service"),
    ],
)
def test_names_earn_no_credit(attributes, credit):
    result = wavemap.assess(make_waves().rename(hs="swh", te="mwp").assign_attrs(attributes))
    assert result.attrs.get("credit", "").startswith(credit)
    assert ("credit" not in result.attrs) == (not credit) == ("Give --credit" in said(result))


def projected(units, size, mapping, name="crs"):
    x, y = np.array([400, 410, 420, 430]) * 1e3, np.array([4400, 4410, 4420]) * 1e3
    axes = {key: (key, own / size, {"units": units}) for key, own in (("x", x), ("y", y))}
    record = make_waves().rename(lat="y", lon="x").assign_coords(axes).assign(crs=((), 0, mapping))
    for variable in ("hs", "te"):
        record[variable].attrs["grid_mapping"] = name
    return record.drop_vars("direction")


UTM = pyproj.CRS(32629).to_cf()
BY_PARAMETERS = {key: value for key, value in UTM.items() if key != "crs_wkt"}


@pytest.mark.parametrize(
    "record",
    [
        projected("kilometers", 1000, UTM),
        projected("US_survey_foot", 1200 / 3937, UTM),
        projected("m", 1, UTM, "crs: x y"),
        projected("km", 1000, BY_PARAMETERS | {"false_easting": 500}),
        projected("km", 1000, BY_PARAMETERS),
    ],
)
def test_projected_coordinates(record):
    result = wavemap.assess(record)
    assert_close([result["lat"][0, 0], result["lon"][0, 0]], [39.744, -10.167], 1e-4)


def test_projected_coordinates_in_no_length_are_refused():
    with pytest.raises(wavemap.InputError, match="no unit of length"):
        wavemap.assess(projected("cells", 1, UTM))


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("step", [1, -1])
def test_directions_from_a_rotated_north(step):
    pole = {"grid_north_pole_latitude": 37.5, "grid_north_pole_longitude": 177.5}
    crs = pyproj.CRS.from_cf({"grid_mapping_name": "rotated_latitude_longitude", **pole})
    y, x = np.array([5.0, 5.1, 5.2]), np.array([-14.0, -13.9, -13.8, -13.7])
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    record = (
        make_waves()
        .rename(lat="y", lon="x")
        .assign_coords(
            y=("y", y, {"standard_name": "grid_latitude"}),
            x=x,
            lat=(("y", "x"), lat),
            lon=(("y", "x"), lon),
        )
    )
    record["direction"][:] = 270
    record["direction"].attrs["direction_reference"] = "Rotated Pole Grid North"
    north = pyproj.Geod(a=6371e3).inv(lon[1, 0], lat[1, 0], lon[2, 0], lat[2, 0])[0]
    found = wavemap.open_dataset(record.isel(y=slice(None, None, step)))["direction"]
    assert abs(north) > 15
    assert_close(found[0, 1, 0], 270 + north, 1e-3)


def test_a_direction_that_the_components_belie():
    heading = np.random.default_rng(0).uniform(0, 360, 40)
    parts = {"u10": -8 * np.sin(np.radians(heading)), "v10": -8 * np.cos(np.radians(heading))}
    record = xr.Dataset({k: ("time", v) for k, v in parts.items()}, {"time": make_times(40)})

    def opened(direction, **attributes):
        found = wavemap.open_dataset(record.assign(wind_dir=("time", direction, attributes)))
        return found["wind_direction"].values.ravel() % 360, "disagrees" in said(found)

    turned = (heading + 180) % 360
    for (found, is_warned), expected, warns in (
        (opened(turned), heading, True),
        (opened(turned, standard_name="wind_to_direction"), heading, False),
        (opened(turned, standard_name="wind_from_direction"), turned, True),
        (opened((heading + 9) % 360), (heading + 9) % 360, False),
    ):
        assert_close(found, expected, 1e-4)
        assert is_warned == warns


@pytest.mark.parametrize("calendar", ["", "utc", "Gregorian "])
def test_calendars(calendar):
    stated = {"units": "hours since 2001-01-01", "calendar": calendar}
    record = make_waves().assign_coords(time=("time", 3 * np.arange(40), stated))
    assert wavemap.assess(record).attrs["time_coverage_start"].startswith("2001-01-01T00")


def test_no_key_error_reaches_the_user(refused):
    stated = {"units": "hours since 2001-01-01", "calendar": "martian"}
    message = refused(
        save_netcdf(make_waves().assign_coords(time=("time", np.arange(40), stated)), "a.nc")
    )
    assert "martian" in message
    assert "KeyError" not in message


def test_var_names_the_places_of_a_netcdf(tmp_path):
    record = make_waves(lat=[45.0]).squeeze("lat", drop=True).rename(lon="n", time="t")
    record = record.assign_coords(t=1_600_000_000 + 3600 * np.arange(40)).drop_vars("n")
    record = record.assign(a=("n", [45.0, 46, 47, 48]), b=("n", [-30.0] * 4), c=("n", [*"pqrs"]))
    names = {"time": "t", "lat": "a", "lon": "b", "site": "c"}
    result = wavemap.assess(save_netcdf(record, tmp_path / "a.nc"), var=names)
    assert_close(
        [result["lat"], result["power_mean"]], [record["a"], compute_power(record).mean("t")]
    )
    assert list(result["site"]) == [*"pqrs"]
    assert result.attrs["time_coverage_start"].startswith("2020-09-13")


def test_positions_known_by_their_units_a_group_and_a_user_block(tmp_path):
    record = make_waves()
    lat, lon = (own.values for own in xr.broadcast(record["lat"], record["lon"]))
    positions = {
        "gphit": (("j", "i"), lat, {"units": "degrees_north"}),
        "glamt": (("j", "i"), lon, {"units": "degrees_east"}),
    }
    bare = record.drop_vars(["lat", "lon"]).rename(lat="j", lon="i").assign_coords(positions)
    plain = save_netcdf(bare, tmp_path / "plain.nc")
    (tmp_path / "block.nc").write_bytes(bytes(1024) + plain.read_bytes())
    grouped = save_netcdf(record.drop_vars(record.data_vars), tmp_path / "group.nc")
    with netCDF4.Dataset(grouped, "a") as file:
        group = file.createGroup("model/waves")
        for name in ("hs", "te"):
            group.createVariable(name, "f8", DIMS, zlib=True)[:] = record[name].values
    for path in tmp_path.iterdir():
        result = wavemap.assess(path)
        assert_close(result["power_mean"], compute_mean_power(record))
        assert result["lat"].max() == 46


STATIONS = {
    "lat": ("station", [40.0, 40.001], {"standard_name": "latitude"}),
    "lon": ("station", [-30.0, -30.0], {"standard_name": "longitude"}),
}
NAMES = {"id": ("station", ["off", "near"], {"cf_role": "timeseries_id"})}


def series(form):
    """Hs is 3 m at five times, and 1 m at three others."""
    which, units = np.array([0] * 5 + [1] * 3), {"units": "hours since 2020-01-01"}
    rows = {
        "time": np.r_[0:15:3, 1:10:3].astype(float),
        "hs": 3.0 - 2 * which,
        "te": np.full(8, 10.0),
    }
    dims, extra = ("obs",), {"row_size": ("station", [5, 3], {"sample_dimension": "obs"})}
    if form == "incomplete":
        dims, extra = ("station", "obs"), {}
        rows = {k: np.append(v, [np.nan] * 2).reshape(2, 5) for k, v in rows.items()}
    elif form != "contiguous":
        order = np.argsort(rows["time"])
        rows, which = {k: v[order] for k, v in rows.items()}, which[order]
        extra = {"index": ("obs", which, {"instance_dimension": "station"})}
    variables = {k: (dims, v, units if k == "time" else {}) for k, v in rows.items()}
    record = xr.Dataset(variables | STATIONS | NAMES | extra)
    return (
        record.drop_vars("index").isel(station=xr.Variable("obs", which))
        if form == "flat"
        else record
    )


@pytest.mark.parametrize("form", ["contiguous", "indexed", "incomplete", "flat"])
@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_stations_with_times_of_their_own(tmp_path, form, kind):
    result = wavemap.assess(save_netcdf(series(form), tmp_path / "a.nc", format=kind))
    assert_close(result["power_mean"].sel(site=["off", "near"]), [90 * KW, 10 * KW])
    assert result["sample_count"].values.tolist() == [5, 3]
    assert_close(result["lat"], [40, 40.001], 1e-7)


@pytest.mark.parametrize("form", ["contiguous", "indexed", "incomplete"])
def test_such_stations_stay_apart_with_no_names(form):
    assert_close(wavemap.assess(series(form).drop_vars("id"))["power_mean"], [90 * KW, 10 * KW])

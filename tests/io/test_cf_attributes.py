"""A file's attributes, whether they follow CF or its producer's conventions, are applied."""

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr

import wavemap
from note_fields import get_all_hints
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


def get_notes(result):
    return result.attrs.get("assumptions", "") + result.attrs.get("warnings", "")


@pytest.fixture(params=[False, True], ids=["eager", "lazy"])
def eager_and_lazy(request, monkeypatch):
    """Run a test twice, with derived variables computed immediately and with Dask."""
    if request.param:
        monkeypatch.setattr(derived, "_MAX_EAGER_VALUES", 10)
        monkeypatch.setattr(derived, "_CHUNK_VALUES", 100)


@pytest.mark.parametrize(
    ("units", "size"), [("inches", 0.0254), ("decimetre", 0.1), ("0.01 m", 0.01), ("Yards", 0.9144)]
)
def test_unusual_units_of_length_are_converted(units, size):
    record = make_waves()
    other = record.assign(hs=(record["hs"] / size).assign_attrs(units=units))
    assert_close(wavemap.assess(other)["power_mean"], compute_mean_power(record))


@pytest.mark.parametrize("units", ["Pa", "m2", "9**9**9 m", "m**9**9", "rad m"])
def test_height_in_units_other_than_length_is_refused(units):
    record = make_waves()
    record["hs"].attrs["units"] = units
    with pytest.raises(wavemap.InputError, match="not a unit for a wave height"):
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
def test_values_outside_valid_range_and_missing_codes_are_masked(tmp_path, limits):
    stored = np.full((40, 3, 4), 20, "u1")
    stored[3], stored[5], stored[7] = 255, 254, 253
    record = make_waves().assign(hs=(DIMS, stored, {"scale_factor": np.float32(0.1), **limits}))
    path = save_netcdf(record, tmp_path / "a.nc")
    expected = 4 * KW * record["te"].drop_isel(time=[3, 5, 7]).mean("time")
    assert_close(wavemap.assess(path)["power_mean"], expected, 5e-2)
    assert (wavemap.assess(path)["sample_count"] == 37).all()


def test_packed_valid_range_does_not_mask_unpacked_values(tmp_path):
    record = make_waves()
    record["te"].attrs |= {"valid_min": np.int16(1000), "valid_max": np.int16(30_000)}
    assert "valid_range is ignored" in get_notes(wavemap.assess(record))
    packing = {"te": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -1}}
    path = save_netcdf(record, tmp_path / "a.nc", encoding=packing)
    for user_input in (record, path, xr.load_dataset(path)):
        assert_close(wavemap.assess(user_input)["power_mean"], compute_mean_power(record), 1e-4)


@pytest.mark.parametrize("methods", ["time: maximum", "area: mean time: max (interval: 1 hour)"])
def test_maxima_are_not_sea_states(methods):
    record = make_waves().assign(swh=lambda waves: 2 * waves["hs"])
    record["swh"].attrs = {
        "cell_methods": methods,
        "standard_name": "sea_surface_wave_significant_height",
    }
    assert_close(wavemap.assess(record)["power_mean"], compute_mean_power(record))
    with pytest.raises(wavemap.InputError, match="swh as the max"):
        wavemap.assess(record.drop_vars("hs"))
    assert "swh as the max" in wavemap.assess(record, var={"hs": "swh"}).attrs["warnings"]


def test_time_means_are_reported():
    record = make_waves()
    record["hs"].attrs["cell_methods"] = "lat: lon: maximum time: mean"
    assert "the mean over a time step" in get_notes(wavemap.assess(record))


def test_climatology_is_refused():
    record = make_waves()
    record["hs"].attrs["cell_methods"] = "time: mean within years time: mean over years"
    with pytest.raises(wavemap.InputError, match="monthly means"):
        wavemap.assess(record)


@pytest.mark.usefixtures("eager_and_lazy")
def test_cf_quality_flags_mask_a_grid():
    record = make_waves()
    flags = np.ones((40, 3, 4), "i1")
    flags[::4, 1] = 4
    meanings = {"flag_values": [1, 2, 4], "flag_meanings": "PASS NOT_EVALUATED FAIL"}
    flagged = record.assign(rollup=(DIMS, flags, meanings))
    flagged["hs"].attrs["ancillary_variables"] = "rollup"
    result = wavemap.assess(flagged)
    assert_close(result["power_mean"], compute_power(record).where(flags == 1).mean("time"))


@pytest.mark.usefixtures("eager_and_lazy")
def test_variable_is_multiplied_by_its_scale_variable():
    record = make_waves()
    scale = record["hs"].max(["lat", "lon"])
    result = wavemap.assess(record.assign(hs=record["hs"] / scale, scale_hs=scale))
    assert_close(result["power_mean"], compute_mean_power(record))


def test_arco_era5_mean_wave_period_is_te():
    names = {"hs": "significant_height_of_combined_wind_waves_and_swell", "te": "mean_wave_period"}
    record = make_waves()
    result = wavemap.assess(record.rename(names).assign(peak_wave_period=2 * record["te"]))
    assert_close(result["power_mean"], compute_mean_power(record))


def test_alternative_cf_standard_names_are_recognised():
    record = make_steady_site(H=2, p=0.1)
    record["H"].attrs["standard_name"] = "significant_height_of_wind_and_swell_waves"
    record["p"].attrs["standard_name"] = (
        "sea_surface_wave_frequency_at_variance_spectral_density_maximum"
    )
    assert_close(get_scalar(wavemap.assess(record)), KW * 40 * 0.85722)
    record["p"] = (1 / record["p"]).assign_attrs(standard_name="sea_surface_wave_mean_period")
    result = wavemap.assess(record)
    assert_close(get_scalar(result), KW * 40 * 0.85722 / 0.71037, 1e-4)
    assert "assumed to be the zero-crossing period Tz" in result.attrs["warnings"]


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
def test_credit_needs_evidence_in_the_attributes(attributes, credit):
    result = wavemap.assess(make_waves().rename(hs="swh", te="mwp").assign_attrs(attributes))
    assert result.attrs.get("credit", "").startswith(credit)
    assert ("credit" in result.attrs) == bool(credit)
    assert ("Use --credit" in get_all_hints(result)) == (not credit)


def make_projected_waves(units, size, mapping, name="crs"):
    """Return waves on UTM axes whose unit is `size` metres long."""
    x = np.array([400, 410, 420, 430]) * 1e3
    y = np.array([4400, 4410, 4420]) * 1e3
    axes = {"x": ("x", x / size, {"units": units}), "y": ("y", y / size, {"units": units})}
    record = make_waves().rename(lat="y", lon="x").assign_coords(axes).assign(crs=((), 0, mapping))
    for variable in ("hs", "te"):
        record[variable].attrs["grid_mapping"] = name
    return record.drop_vars("direction")


UTM = pyproj.CRS(32629).to_cf()
UTM_WITHOUT_WKT = {key: value for key, value in UTM.items() if key != "crs_wkt"}


@pytest.mark.parametrize(
    "record",
    [
        make_projected_waves("kilometers", 1000, UTM),
        make_projected_waves("US_survey_foot", 1200 / 3937, UTM),
        make_projected_waves("m", 1, UTM, "crs: x y"),
        make_projected_waves("km", 1000, UTM_WITHOUT_WKT | {"false_easting": 500}),
        make_projected_waves("km", 1000, UTM_WITHOUT_WKT),
    ],
)
def test_projected_coordinates_are_converted_to_degrees(record):
    result = wavemap.assess(record)
    assert_close(result["lat"][0, 0], 39.744, 1e-4)
    assert_close(result["lon"][0, 0], -10.167, 1e-4)


def test_projected_coordinates_without_a_unit_of_length_are_refused():
    with pytest.raises(wavemap.InputError, match="not a unit of length"):
        wavemap.assess(make_projected_waves("cells", 1, UTM))


@pytest.mark.usefixtures("eager_and_lazy")
@pytest.mark.parametrize("step", [1, -1])
def test_directions_on_a_rotated_pole_become_true_directions(step):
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
    direction = wavemap.open_dataset(record.isel(y=slice(None, None, step)))["direction"]
    assert abs(north) > 15
    assert_close(direction[0, 1, 0], 270 + north, 1e-3)


@pytest.mark.parametrize(
    ("stored_offset", "attributes", "expected_offset", "warns"),
    [
        (180, {}, 0, True),
        (180, {"standard_name": "wind_to_direction"}, 0, False),
        (180, {"standard_name": "wind_from_direction"}, 180, True),
        (9, {}, 9, False),
    ],
)
def test_wind_direction_is_checked_against_components(
    stored_offset, attributes, expected_offset, warns
):
    direction = np.random.default_rng(0).uniform(0, 360, 40)
    variables = {
        "u10": ("time", -8 * np.sin(np.radians(direction))),
        "v10": ("time", -8 * np.cos(np.radians(direction))),
        "wind_dir": ("time", (direction + stored_offset) % 360, attributes),
    }
    opened = wavemap.open_dataset(xr.Dataset(variables, {"time": make_times(40)}))
    expected = (direction + expected_offset) % 360
    assert_close(opened["wind_direction"].values.ravel() % 360, expected, 1e-4)
    assert ("disagrees" in get_notes(opened)) == warns


@pytest.mark.parametrize("calendar", ["", "utc", "Gregorian "])
def test_spellings_of_the_standard_calendar_are_accepted(calendar):
    attributes = {"units": "hours since 2001-01-01", "calendar": calendar}
    record = make_waves().assign_coords(time=("time", 3 * np.arange(40), attributes))
    assert wavemap.assess(record).attrs["time_coverage_start"].startswith("2001-01-01T00")


def test_unknown_calendar_is_refused_by_name(refused):
    attributes = {"units": "hours since 2001-01-01", "calendar": "martian"}
    message = refused(
        save_netcdf(make_waves().assign_coords(time=("time", np.arange(40), attributes)), "a.nc")
    )
    assert "martian" in message
    assert "KeyError" not in message


def test_var_can_name_the_time_position_and_site(tmp_path):
    record = make_waves(lat=[45.0]).squeeze("lat", drop=True).rename(lon="n", time="t")
    record = record.assign_coords(t=1_600_000_000 + 3600 * np.arange(40)).drop_vars("n")
    record = record.assign(a=("n", [45.0, 46, 47, 48]), b=("n", [-30.0] * 4), c=("n", [*"pqrs"]))
    names = {"time": "t", "lat": "a", "lon": "b", "site": "c"}
    result = wavemap.assess(save_netcdf(record, tmp_path / "a.nc"), var=names)
    assert_close(result["lat"], record["a"].values)
    assert_close(result["power_mean"], compute_power(record).mean("t").values)
    assert list(result["site"]) == [*"pqrs"]
    assert result.attrs["time_coverage_start"].startswith("2020-09-13")


def save_grid_with_unusual_position_names(record, path):
    lat, lon = (axis.values for axis in xr.broadcast(record["lat"], record["lon"]))
    positions = {
        "gphit": (("j", "i"), lat, {"units": "degrees_north"}),
        "glamt": (("j", "i"), lon, {"units": "degrees_east"}),
    }
    renamed = record.drop_vars(["lat", "lon"]).rename(lat="j", lon="i").assign_coords(positions)
    save_netcdf(renamed, path)


def save_with_hdf5_user_block(record, path):
    save_grid_with_unusual_position_names(record, path)
    path.write_bytes(bytes(1024) + path.read_bytes())


def save_with_coordinates_in_parent_group(record, path):
    save_netcdf(record.drop_vars(record.data_vars), path)
    with netCDF4.Dataset(path, "a") as file:
        group = file.createGroup("model/waves")
        for name in ("hs", "te"):
            group.createVariable(name, "f8", DIMS, zlib=True)[:] = record[name].values


@pytest.mark.parametrize(
    "save",
    [
        save_grid_with_unusual_position_names,
        save_with_hdf5_user_block,
        save_with_coordinates_in_parent_group,
    ],
)
def test_positions_are_found_in_unusual_netcdf_layouts(tmp_path, save):
    record = make_waves()
    save(record, tmp_path / "a.nc")
    result = wavemap.assess(tmp_path / "a.nc")
    assert_close(result["power_mean"], compute_mean_power(record))
    assert result["lat"].max() == 46


STATIONS = {
    "lat": ("station", [40.0, 40.001], {"standard_name": "latitude"}),
    "lon": ("station", [-30.0, -30.0], {"standard_name": "longitude"}),
}
NAMES = {"id": ("station", ["off", "near"], {"cf_role": "timeseries_id"})}


def make_station_series(form):
    """Return two stations in one of CF's layouts. Hs is 3 m at five times, and 1 m at three."""
    station_of_row = np.array([0] * 5 + [1] * 3)
    columns = {
        "time": np.array([0.0, 3, 6, 9, 12, 1, 4, 7]),
        "hs": 3.0 - 2 * station_of_row,
        "te": np.full(8, 10.0),
    }
    dims = ("obs",)
    if form == "contiguous":
        layout = {"row_size": ("station", [5, 3], {"sample_dimension": "obs"})}
    elif form == "incomplete":
        dims = ("station", "obs")
        layout = {}
        for name, values in columns.items():
            columns[name] = np.append(values, [np.nan] * 2).reshape(2, 5)
    else:
        order = np.argsort(columns["time"])
        columns = {name: values[order] for name, values in columns.items()}
        station_of_row = station_of_row[order]
        layout = {"index": ("obs", station_of_row, {"instance_dimension": "station"})}
    variables = {name: (dims, values) for name, values in columns.items()}
    record = xr.Dataset(variables | STATIONS | NAMES | layout)
    record["time"].attrs["units"] = "hours since 2020-01-01"
    if form == "flat":
        return record.drop_vars("index").isel(station=xr.Variable("obs", station_of_row))
    return record


@pytest.mark.parametrize("form", ["contiguous", "indexed", "incomplete", "flat"])
@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_stations_with_different_times_are_read(tmp_path, form, kind):
    result = wavemap.assess(save_netcdf(make_station_series(form), tmp_path / "a.nc", format=kind))
    assert_close(result["power_mean"].sel(site=["off", "near"]), [90 * KW, 10 * KW])
    assert result["sample_count"].values.tolist() == [5, 3]
    assert_close(result["lat"], [40, 40.001], 1e-7)


@pytest.mark.parametrize("form", ["contiguous", "indexed", "incomplete"])
def test_unnamed_stations_close_together_are_not_merged(form):
    record = make_station_series(form).drop_vars("id")
    result = wavemap.assess(record)
    assert_close(result["power_mean"], [90 * KW, 10 * KW])

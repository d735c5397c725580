"""Grouping a table's rows into sites, recognising its columns, and the lines above its header."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

import wavemap
from note_details import join_warning_hints
from support import (
    KW,
    TE_PER,
    WIND_KW,
    assert_close,
    compute_power,
    get_scalar,
    make_buoy_table,
    make_times,
    save_text,
)


@pytest.fixture
def read_csv(tmp_path):
    """Return a function that saves a table under some lines of text, and assesses the file."""

    def call(table, above="", function=wavemap.assess, **settings):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        return function(save_text(above + text, tmp_path / "table.csv"), **settings)

    return call


def make_moored_buoy(lat, lon, steps=60, seed=0):
    """Return a record whose position drifts by some tens of metres around a mooring."""
    drift = np.random.default_rng(seed).normal(0, 5e-4, (2, steps))
    return make_buoy_table(steps, seed).assign(lat=lat + drift[0], lon=lon + drift[1])


def shift_later(table, days=100):
    return table.assign(time=table["time"] + pd.Timedelta(days=days))


def compute_mean_powers(*tables):
    return [compute_power(table).mean() for table in tables]


def get_start_time(result):
    return result.attrs["time_coverage_start"][:16]


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_unix_times_make_a_drifting_buoy_one_site(read_csv, per_second):
    table = make_moored_buoy(45, -30)
    seconds = (table.pop("time") - pd.Timestamp(0)) // pd.Timedelta(seconds=1)
    result = read_csv(table.assign(**{"Epoch Time": seconds * per_second}))
    assert_close(get_scalar(result), compute_mean_powers(table))
    assert get_start_time(result) == "2020-01-05T00:00"


def test_two_names_are_two_sites_even_at_one_place_and_one_after_the_other(read_csv):
    first = make_buoy_table().assign(site="A")
    second = shift_later(make_buoy_table(seed=1)).assign(site="B")
    result = read_csv(pd.concat([first, second]).assign(lat=45, lon=-30))
    assert_close(result["power_mean"], compute_mean_powers(first, second))


def test_spellings_of_a_name_are_one_site_at_one_place_and_two_at_two(read_csv):
    spellings = ["Nazaré", "NAZARÉ", unicodedata.normalize("NFD", "Nazaré"), "Nazaré.", "Nazaré"]
    table = make_buoy_table().assign(site=spellings * 12, lat=39.5, lon=-9.5)
    result = read_csv(table, site="nazaré")
    assert get_scalar(result, "sample_count") == 60
    assert get_scalar(result, "site") == "Nazaré"
    elsewhere = shift_later(make_buoy_table(seed=1)).assign(site="nazaré", lat=39.6, lon=-9.5)
    assert_close(
        read_csv(pd.concat([table, elsewhere]))["power_mean"], compute_mean_powers(table, elsewhere)
    )


def test_typo_in_one_row_does_not_split_a_site(read_csv):
    table = make_buoy_table().assign(site=["<b>M4</b>", *["M4"] * 59], lat=45, lon=-30)
    result = read_csv(table)
    assert get_scalar(result, "sample_count") == 60
    assert "treated as a typing error" in result.attrs["warnings"]
    assert read_csv(table.assign(site=["M44", *["M4"] * 59])).sizes["site"] == 2


def test_column_with_the_most_names_identifies_the_sites(read_csv):
    first = make_buoy_table().assign(station="A")
    second = shift_later(make_buoy_table(seed=1)).assign(station="B")
    table = pd.concat([first, second])
    table.insert(0, "platform", "buoy")
    assert_close(read_csv(table)["power_mean"], compute_mean_powers(first, second))


@pytest.mark.parametrize("at_once", [True, False])
def test_drifting_buoys_that_are_far_apart_are_separate_sites(read_csv, at_once):
    first = make_moored_buoy(45, -30)
    second = make_moored_buoy(46, -30, seed=1)
    result = read_csv(pd.concat([first, second if at_once else shift_later(second)]))
    assert_close(result["power_mean"], compute_mean_powers(first, second))
    assert_close(result["lat"], [45, 46], 1e-5)


def test_buoy_that_drifts_across_the_date_line_is_one_site(read_csv):
    table = make_moored_buoy(-30, 180)
    result = read_csv(table.assign(lon=(table["lon"] + 180) % 360 - 180))
    assert_close(get_scalar(result), compute_mean_powers(table))
    assert_close(abs(get_scalar(result, "lon")), 180, 1e-5)


def test_buoy_redeployed_nearby_is_one_site_with_a_warning(read_csv):
    result = read_csv(
        pd.concat([make_moored_buoy(45, -30), shift_later(make_moored_buoy(45.1, -30))])
    )
    assert get_scalar(result, "sample_count") == 120
    assert "Positions up to 11.3 km apart" in result.attrs["warnings"]


def test_ship_is_refused_even_among_named_buoys(read_csv):
    ship = make_buoy_table().assign(site="ship", lat=np.linspace(40, 44, 60), lon=-30)
    with pytest.raises(wavemap.InputError, match="as in a record from a ship"):
        read_csv(pd.concat([make_moored_buoy(45, -30).assign(site="buoy"), ship]))


@pytest.mark.parametrize("code", [(9999, 9999), (-999.9, -999.9), (99.99, 999.99), (0, 0)])
def test_fill_values_for_the_position_are_ignored(read_csv, code):
    table = make_moored_buoy(45, -30)
    table.loc[::3, ["lat", "lon"]] = code
    result = read_csv(table)
    assert_close(get_scalar(result), compute_mean_powers(table), 1e-5)
    assert_close(get_scalar(result, "lat"), 45, 1e-5)
    assert_close(get_scalar(result, "lon"), -30, 1e-5)


SWAN_TABLE = """%
% Run:A  Table:P  SWAN version:41.45
%
%   Xp       Yp       Hsig     Tm_10    Dir
%   [{0}]    [{0}]    [m]      [sec]    [degr]
%
    {1}      {2}      2.0      8.0      10.0
    {3}      {2}      1.0      6.0      10.0
    {3}      {4}      -9.0     -9.0     -999.0
"""


def test_each_row_of_a_swan_table_is_a_site(read_csv):
    table = SWAN_TABLE.format("m", 500_000, 4_500_000, 500_100, 4_500_100)
    result = read_csv(table, metric="direction")
    assert_close(result["power_mean"], [KW * 32, KW * 6, np.nan])
    assert "SET NAUTICAL" in result.attrs["warnings"]
    assert "impossible" not in result.attrs["warnings"]
    settings = {"var": {"direction_cartesian": "Dir"}, "set": {"xy_crs": "EPSG:32629"}}
    result = read_csv(table, metric="direction", **settings)
    assert_close(result["power_direction"][0], 260)
    assert_close(result["lon"][0], -9)
    assert "SET NAUTICAL" not in result.attrs["warnings"]
    assert "no effect" not in result.attrs["warnings"]
    assert_close(
        read_csv(SWAN_TABLE.format("degr", -30, 45, -30.001, 45.001))["lon"],
        [-30, -30.001, -30.001],
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"depth": np.linspace(5, 60, 60)},
        {"distance": np.arange(60)},
        dict(make_moored_buoy(45, -30)[["lat", "lon"]]),
        {"lat": np.linspace(45, 46, 60), "lon": -30, "stamp": 1_600_000_000 + np.arange(60)},
    ],
)
def test_undated_rows_that_could_be_times_or_sites_are_refused(read_csv, columns):
    table = make_buoy_table().drop(columns="time").assign(**columns)
    with pytest.raises(wavemap.InputError, match="could be times at one site or separate sites"):
        read_csv(table)
    assert_close(
        read_csv(table, set={"rows": "sites"}, transform="deep")["power_mean"], compute_power(table)
    )
    assert_close(
        get_scalar(read_csv(table, set={"rows": "times"}, transform="deep")),
        compute_mean_powers(table),
    )


def test_var_names_the_time_the_position_and_the_site(read_csv):
    table = pd.concat(
        [make_buoy_table().assign(c="A", a=45), make_buoy_table(seed=1).assign(c="B", a=46)]
    )
    table = table.assign(b=-30, issued="2001-01-01", time=table["time"].dt.strftime("%d.%m.%Y %H"))
    names = {"time": "때", "lat": "a", "lon": "b", "site": "c"}
    table = table.rename(columns={"time": "때", "issued": "date"})
    result = read_csv(table, var=names)
    assert_close(result["lat"], [45, 46])
    expected = compute_mean_powers(make_buoy_table(), make_buoy_table(seed=1))
    assert_close(result["power_mean"], expected)
    assert list(result["site"]) == ["A", "B"]
    assert get_start_time(result) == "2020-01-05T00:00"
    with pytest.raises(wavemap.InputError, match="no variable 'north', which --var names as lat"):
        read_csv(table, var=names | {"lat": "north"})


@pytest.mark.parametrize(
    ("header", "period"),
    [
        ("Fecha;Altura significante (m);Período de pico (s);Dirección media (grados)", "tp"),
        ("Data;Altura significativa [m];Período de energia [s];Direção média", "te"),
        ("Horodatage;Hauteur significative (m);Période de pic (s);Direction des vagues", "tp"),
        ("Zeit;Signifikante Wellenhöhe [m];Nulldurchgangsperiode [s];Wellenrichtung [Grad]", "tz"),
        ("Date;Wave Hs (m);Peak Tp (s);Dominant (peak) wave direction (degrees)", "tp"),
    ],
)
def test_headings_in_other_languages_are_recognised(read_csv, header, period):
    result = read_csv(f"{header}\n2020-01-05 00:00;2;10;300\n", metric="direction")
    assert_close(get_scalar(result), KW * 40 * TE_PER[period], 1e-4)
    assert_close(get_scalar(result, "power_direction"), 300, 1e-4)


@pytest.mark.parametrize(
    ("name", "height"),
    [
        ("1-hour mean wind speed at 90m", 90),
        ("10 min wind speed", 10),
        ("WSPD2", 10),
        ("Wind speed 4.1 m", 4.1),
        ("wind_speed_100", 100),
    ],
)
def test_anemometer_height_is_told_from_other_numbers_in_a_heading(read_csv, name, height):
    speed = 10 * np.log(10 / 2e-4) / np.log(height / 2e-4)
    assert_close(get_scalar(read_csv(f"time,{name}\n2020-01-05,10\n")), WIND_KW * speed**5, 1e-4)


def test_unit_symbols_and_highest_tenths_are_not_taken_for_variables(read_csv):
    others = {"Battery (V)": 4, "Power (W)": 1, "Temperature (T)": 9, "H10": 3, "T10": 12}
    table = make_buoy_table().rename(columns={"te": "Tz"}).assign(**others)
    assert set(read_csv(table, function=wavemap.open_dataset)) == {"hs", "tz"}


def test_wave_height_with_no_period_does_not_fall_back_to_wind(read_csv):
    table = make_buoy_table().rename(columns={"te": "Per (s)"}).assign(wind_speed=10)
    for function in (wavemap.assess, wavemap.compare, wavemap.fit):
        with pytest.raises(wavemap.InputError, match="The most likely variables are: Per"):
            read_csv(table, function=function)
    assert_close(get_scalar(read_csv(table, method="pm-wind")), WIND_KW * 1e5)


def test_faulty_column_is_refused_only_if_it_is_needed(read_csv):
    table = make_buoy_table().assign(
        direction=["VRB", "270"] * 30, wind_speed=["5 kt", "3 m/s"] * 30
    )
    table = table.assign(tp=["?x", "9"] * 30)
    assert_close(get_scalar(read_csv(table)), compute_mean_powers(table))
    with pytest.raises(wavemap.InputError, match="line 2 has 'VRB' under direction"):
        read_csv(table, metric="direction")
    with pytest.raises(wavemap.InputError, match="mixes units"):
        read_csv(table, method="pm-wind")
    with pytest.raises(wavemap.InputError, match="under te"):
        read_csv(make_buoy_table().assign(te=["?x", "9"] * 30, tp=9))


IS_BAD = np.arange(60) % 5 == 0


def test_flag_with_unknown_codes_draws_a_warning_and_removes_nothing(read_csv):
    result = read_csv(make_buoy_table().assign(QC=4 * IS_BAD, sst_qc=1))
    assert get_scalar(result, "sample_count") == 60
    assert "QC looks like a quality flag" in result.attrs["warnings"]
    assert "sst_qc" not in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ({"QC": 4 * IS_BAD}, {"set": {"good_flags": 0}}),
        ({"hs_flag": np.where(IS_BAD, "Bad", "Good")}, {}),
        ({"status": np.where(IS_BAD, "not ok", "ok")}, {}),
        ({"hs_qc_agg": 1 + 3 * IS_BAD, "hs_qc_tests": 1111}, {}),
    ],
)
def test_samples_that_are_flagged_as_bad_are_removed(read_csv, flags, settings):
    result = read_csv(make_buoy_table().assign(**flags), **settings)
    assert get_scalar(result, "sample_count") == 48
    assert "looks like" not in result.attrs["warnings"]


def test_flag_that_is_neither_good_nor_bad_is_kept_with_a_warning(read_csv):
    result = read_csv(make_buoy_table().assign(quality=np.where(IS_BAD, "iffy", "good")))
    assert (
        "neither good nor bad: iffy. Values with those codes are kept" in result.attrs["warnings"]
    )


def test_meds_flags_and_westward_longitudes_are_applied(read_csv):
    flags = [0, 1, 3, 4, 5, 6, 7]
    rows = [f"C1,01/{13 + flag}/1990 00:00,{flag},44,58,{1 + flag},10\n" for flag in flags]
    table = "".join(["STN_ID,DATE,Q_FLAG,LATITUDE,LONGITUDE,VCAR,VTPK\n", *rows])
    record = read_csv(table, function=wavemap.open_dataset)
    assert_close(record["hs"].values.ravel(), [1, 2, np.nan, np.nan, 6, 7, np.nan])
    assert get_scalar(record, "lon") == -58
    assert record.attrs["credit"] == ""


@pytest.mark.parametrize(
    ("above", "start"),
    [
        ("# Time zone: UTC+2\n", "2020-01-04T22:00"),
        ("# All times are in UTC+8\n", "2020-01-04T16:00"),
        ("Timezone,America/Halifax\n", "2020-01-05T04:00"),
        ("lat,lon,utc_offset_seconds,timezone\n9,80,19800,Asia/Colombo\n\n", "2020-01-04T18:30"),
        ("Source,Time Zone,Local Time Zone\nA,0,-8\n", "2020-01-05T00:00"),
        ("Source,Time Zone,Local Time Zone\nA,-8,-8\n", "2020-01-05T08:00"),
    ],
)
def test_time_zone_above_the_header_applies_to_times_with_no_zone(read_csv, above, start):
    assert get_start_time(read_csv(make_buoy_table(), above)) == start
    zoned = make_buoy_table().assign(
        time=make_times(60, 6, "2020-01-05").strftime("%Y-%m-%dT%H:%MZ")
    )
    assert get_start_time(read_csv(zoned, above)) == "2020-01-05T00:00"


def test_unknown_time_zone_draws_a_warning(read_csv):
    result = read_csv(make_buoy_table(), "# Time zone: ship time\n")
    assert "'ship time' is not recognised" in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("above", "depth"),
    [
        ("# Water depth: 47 m\n", 47),
        ("# Lat: 45.0 Lon: -30.0 Depth = 100 ft\n", 30.48),
        ("Depth (m),23.5\n", 23.5),
        ("Name,Water Depth,Version\nA,47,v1\n", 47),
        ("Name,Water Depth,Version\n,ft,-\nA,1e2,v1\n", 30.48),
        ("# Sensor depth: 12 m\n", None),
        ("# depth: 0\n", None),
    ],
)
def test_only_a_water_depth_above_the_header_is_used(read_csv, above, depth):
    result = read_csv(make_buoy_table(), above)
    assert ("depth" in result) == bool(depth)
    assert_close(get_scalar(result), get_scalar(read_csv(make_buoy_table(), depth=depth)))


@pytest.mark.parametrize(
    "above", ["Missing value: 9.99\n", "# 9.99 = missing\n", "# Missing values are 9.99.\n"]
)
def test_missing_value_code_above_the_header_is_applied(read_csv, above):
    table = make_buoy_table().assign(hs=[9.99, 2] * 30, te=10)
    assert_close(get_scalar(read_csv(table, above)), KW * 40)


def test_anemometer_height_above_the_header_is_applied(read_csv):
    table = make_buoy_table()[["time"]].assign(wind_speed=8)
    result = read_csv(table, "# Anemometer height: 4 m\n")
    assert_close(get_scalar(result), get_scalar(read_csv(table, wind_height=4)))


@pytest.mark.parametrize(
    ("above", "place"),
    [
        ("# Latitude: 43 38 30 N\n# Longitude: 9 12 36 W\n", (43.6417, -9.21)),
        ("# Lat 43 38.5 N Lon 009 12.6 W\n", (43.6417, -9.21)),
        ("# Latitud: 43.64 N\n# Longitud: 9.21 O\n", (43.64, -9.21)),
        ("# Breite: 54.5 N\n# Länge: 7.5 O\n", (54.5, 7.5)),
        ("# Latitude (S): 33.9\n# Longitude (W): 9.21\n", (-33.9, -9.21)),
        ("# Buoy at 43°38.5'N 9°12.6'W\n", (43.6417, -9.21)),
    ],
)
def test_position_above_the_header_is_read(read_csv, above, place):
    result = read_csv(make_buoy_table(), above)
    assert_close([get_scalar(result, "lat"), get_scalar(result, "lon")], place)


def test_names_above_the_header_keep_files_apart(tmp_path):
    tables = {"North Berth": make_buoy_table(), "South Berth": shift_later(make_buoy_table(seed=1))}
    for name, table in tables.items():
        above = f"# Station: {name} Lat: 45.0 Lon: -30.0\n"
        save_text(above + table.to_csv(index=False), tmp_path / f"{name}.csv")
    assert_close(
        wavemap.assess(tmp_path)["power_mean"].sel(site=[*tables]),
        compute_mean_powers(*tables.values()),
    )


@pytest.mark.parametrize(
    ("above", "columns"),
    [("# Units: feet\n", {}), ("# hs: wave height (ft)\n", {}), ("", {"hs_unit": "ft"})],
)
def test_units_outside_the_heading_are_applied(read_csv, above, columns):
    table = make_buoy_table()
    assert_close(
        get_scalar(read_csv(table.assign(hs=table["hs"] / 0.3048, **columns), above)),
        compute_mean_powers(table),
    )


def test_title_gives_no_credit_but_its_direction_convention_draws_a_warning(read_csv):
    table = make_buoy_table().rename(columns={"hs": "swh", "te": "mwp"}).assign(direction=120)
    result = read_csv(table, "# SWAN forced by ERA5\n# Directions: going to\n", metric="direction")
    assert "credit" not in result.attrs
    assert "mention 'going to'" in result.attrs["warnings"]


def test_erddap_depth_is_not_taken_for_the_water_depth(read_csv):
    text = "time,latitude,longitude,depth,hs,te\nUTC,degrees_north,degrees_east,m,m,s\n"
    assert_close(get_scalar(read_csv(text + "2020-01-05T00:00:00Z,45,-30,2,2,10\n")), 40 * KW)


def test_compact_times_with_two_digit_years_are_read(read_csv):
    table = make_buoy_table()
    result = read_csv(table.assign(time=table["time"].dt.strftime("%y%m%d%H%M")))
    assert get_start_time(result) == "2020-01-05T00:00"


def test_parquet_partitioned_by_station_gives_a_site_for_each(tmp_path):
    first = make_buoy_table().assign(station="A b")
    second = shift_later(make_buoy_table(seed=1)).assign(station="C")
    pd.concat([first, second]).to_parquet(tmp_path, partition_cols=["station"], index=False)
    assert_close(
        wavemap.assess(tmp_path)["power_mean"].sel(site=["A b", "C"]),
        compute_mean_powers(first, second),
    )


def test_inland_site_draws_a_warning_about_the_sign_of_its_longitude(read_csv):
    result = read_csv(make_buoy_table().assign(lat=44, lon=68))
    assert "positive west" in join_warning_hints(result)


@pytest.mark.parametrize(("lat", "lon"), [(62.22, 5.9), (47.6, -86.6)], ids=["fjord", "lake"])
def test_site_in_a_fjord_or_a_lake_is_not_inland(read_csv, lat, lon):
    result = read_csv(make_buoy_table().assign(lat=lat, lon=lon))
    assert "inland" not in result.attrs["warnings"]


def test_record_that_is_always_calm_draws_a_warning(read_csv):
    warnings = read_csv(make_buoy_table().assign(hs=0, te=0)).attrs["warnings"]
    assert "Hs is always 0" in warnings
    assert "impossible" not in warnings


def test_spotter_band_columns_are_read_as_spectra(read_csv):
    frequency = [0.1, 0.2, 0.3]
    width = [0.1, 0.1, 0.05]
    density = [2.0, 1.0, 0.5]
    bands = {"f": frequency, "df": width, "varianceDensity": density}
    columns = {
        f"{name}_{band}": values[band] for name, values in bands.items() for band in range(3)
    }
    result = read_csv(make_buoy_table().assign(**columns))
    assert_close(get_scalar(result), 16 * KW * np.sum(np.multiply(density, width) / frequency))


def test_totals_after_bin_labels_are_ignored(read_csv):
    table = "HS/TE,6-8 | 30.00%,8-10 | 70.00%\n1-2 | 60.00%,20,40\n2-3 | 40.00%,10,30\n"
    assert_close(get_scalar(read_csv(table)), KW * (2.25 * (1.4 + 3.6) + 6.25 * (0.7 + 2.7)))


def test_row_of_unreadable_bin_labels_is_refused(read_csv):
    with pytest.raises(wavemap.InputError, match="where a bin label such as"):
        read_csv("HS/TE,6 8 s,8 10 s\n1-2,20,40\n2-3,10,20\n3-4,3,7\n")


@pytest.mark.parametrize("stamp", ["2020-01", "202001", "01/2020"])
def test_monthly_means_are_refused(read_csv, stamp):
    with pytest.raises(wavemap.InputError, match="monthly or yearly means"):
        read_csv(f"date,hs,te\n{stamp},2,8\n")


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_parquet_column_types_are_converted(tmp_path, zone):
    first = make_moored_buoy(45, -30).assign(station=7)
    second = make_moored_buoy(46, -30, seed=1).assign(station=8)
    table = pd.concat([first, second]).astype({"station": "category", "hs": "Float32"})
    table.loc[0, "hs"] = None
    table["time"] = table["time"].dt.tz_localize(zone)
    table.set_index("time").rename_axis(None).to_parquet(tmp_path / "a.parquet")
    result = wavemap.assess(tmp_path / "a.parquet")
    assert_close(result["power_mean"], compute_mean_powers(first[1:], second[1:]))
    assert list(result["site"]) == ["7", "8"]
    assert get_start_time(result) == ("2020-01-04T21:00" if zone else "2020-01-05T06:00")


def test_x_and_y_in_kilometres_are_converted_to_the_unit_of_the_projection(read_csv):
    """In UTM zone 29, an easting of 500 km is the central meridian, 9°W."""
    table = SWAN_TABLE.format("km", 500, 4500, 500.1, 4500.1)
    assert_close(read_csv(table, set={"xy_crs": "EPSG:32629"})["lon"][0], -9)

"""What a table's row is, what its columns are called, and what it says above its header."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

import wavemap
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
def read(tmp_path):
    def call(table, above="", function=wavemap.assess, **settings):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        return function(save_text(above + text, tmp_path / "table.csv"), **settings)

    return call


def swinging(lat, lon, steps=60, seed=0):
    drift = np.random.default_rng(seed).normal(0, 5e-4, (2, steps))
    return make_buoy_table(steps, seed).assign(lat=lat + drift[0], lon=lon + drift[1])


def later(table, days=100):
    return table.assign(time=table["time"] + pd.Timedelta(days=days))


def means(*tables):
    return [compute_power(table).mean() for table in tables]


def first_time(result):
    return result.attrs["time_coverage_start"][:16]


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_epoch_times_make_a_swinging_buoy_one_site(read, per_second):
    table = swinging(45, -30)
    seconds = (table.pop("time") - pd.Timestamp(0)) // pd.Timedelta(seconds=1)
    result = read(table.assign(**{"Epoch Time": seconds * per_second}))
    assert_close(get_scalar(result), means(table))
    assert first_time(result) == "2020-01-05T00:00"


def test_two_names_are_two_sites_even_at_one_place_and_one_after_the_other(read):
    first, second = (
        make_buoy_table().assign(site="A"),
        later(make_buoy_table(seed=1)).assign(site="B"),
    )
    result = read(pd.concat([first, second]).assign(lat=45, lon=-30))
    assert_close(result["power_mean"], means(first, second))


def test_spellings_of_a_name_are_one_site_at_one_place_and_two_at_two(read):
    spellings = ["Nazaré", "NAZARÉ", unicodedata.normalize("NFD", "Nazaré"), "Nazaré.", "Nazaré"]
    table = make_buoy_table().assign(site=spellings * 12, lat=39.5, lon=-9.5)
    result = read(table, site="nazaré")
    assert (get_scalar(result, "sample_count"), get_scalar(result, "site")) == (60, "Nazaré")
    elsewhere = later(make_buoy_table(seed=1)).assign(site="nazaré", lat=39.6, lon=-9.5)
    assert_close(read(pd.concat([table, elsewhere]))["power_mean"], means(table, elsewhere))


def test_a_slip_in_one_rows_name_splits_no_site(read):
    table = make_buoy_table().assign(site=["<b>M4</b>", *["M4"] * 59], lat=45, lon=-30)
    result = read(table)
    assert get_scalar(result, "sample_count") == 60
    assert "taken for a slip" in result.attrs["warnings"]
    assert read(table.assign(site=["M44", *["M4"] * 59])).sizes["site"] == 2


def test_the_finest_column_of_names_counts(read):
    first, second = (
        make_buoy_table().assign(station="A"),
        later(make_buoy_table(seed=1)).assign(station="B"),
    )
    table = pd.concat([first, second])
    table.insert(0, "platform", "buoy")
    assert_close(read(table)["power_mean"], means(first, second))


@pytest.mark.parametrize("at_once", [True, False])
def test_buoys_that_swing_far_apart_are_a_site_each(read, at_once):
    first, second = swinging(45, -30), swinging(46, -30, seed=1)
    result = read(pd.concat([first, second if at_once else later(second)]))
    assert_close(result["power_mean"], means(first, second))
    assert_close(result["lat"], [45, 46], 1e-5)


def test_a_buoy_that_swings_across_the_date_line(read):
    table = swinging(-30, 180)
    result = read(table.assign(lon=(table["lon"] + 180) % 360 - 180))
    assert_close(get_scalar(result), means(table))
    assert_close(abs(get_scalar(result, "lon")), 180, 1e-5)


def test_a_buoy_laid_again_nearby_is_one_site_with_a_warning(read):
    result = read(pd.concat([swinging(45, -30), later(swinging(45.1, -30))]))
    assert get_scalar(result, "sample_count") == 120
    assert "Positions up to 11 km apart" in result.attrs["warnings"]


def test_a_ship_is_refused_even_among_named_buoys(read):
    ship = make_buoy_table().assign(site="ship", lat=np.linspace(40, 44, 60), lon=-30)
    with pytest.raises(wavemap.InputError, match="as a ship's does"):
        read(pd.concat([swinging(45, -30).assign(site="buoy"), ship]))


@pytest.mark.parametrize("code", [(9999, 9999), (-999.9, -999.9), (99.99, 999.99), (0, 0)])
def test_codes_for_no_position(read, code):
    table = swinging(45, -30)
    table.loc[::3, ["lat", "lon"]] = code
    result = read(table)
    assert_close(
        [get_scalar(result), get_scalar(result, "lat"), get_scalar(result, "lon")],
        [*means(table), 45, -30],
        1e-5,
    )


SWAN = """%
% Run:A  Table:P  SWAN version:41.45
%
%   Xp       Yp       Hsig     Tm_10    Dir
%   [{0}]    [{0}]    [m]      [sec]    [degr]
%
    {1}      {2}      2.0      8.0      10.0
    {3}      {2}      1.0      6.0      10.0
    {3}      {4}      -9.0     -9.0     -999.0
"""


def test_a_swan_table_is_of_points(read):
    table = SWAN.format("m", 500_000, 4_500_000, 500_100, 4_500_100)
    result = read(table, metric="direction")
    assert_close(result["power_mean"], [KW * 32, KW * 6, np.nan])
    assert "SET NAUTICAL" in result.attrs["warnings"]
    assert "impossible" not in result.attrs["warnings"]
    told = {"var": {"direction_cartesian": "Dir"}, "set": {"xy_crs": "EPSG:32629"}}
    result = read(table, metric="direction", **told)
    assert_close([result["power_direction"][0], result["lon"][0]], [260, -9])
    assert "SET NAUTICAL" not in result.attrs["warnings"]
    assert "no effect" not in result.attrs["warnings"]
    assert_close(
        read(SWAN.format("degr", -30, 45, -30.001, 45.001))["lon"], [-30, -30.001, -30.001]
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"depth": np.linspace(5, 60, 60)},
        {"distance": np.arange(60)},
        dict(swinging(45, -30)[["lat", "lon"]]),
        {"lat": np.linspace(45, 46, 60), "lon": -30, "stamp": 1_600_000_000 + np.arange(60)},
    ],
)
def test_undated_rows_that_could_be_either_are_refused(read, columns):
    table = make_buoy_table().drop(columns="time").assign(**columns)
    with pytest.raises(wavemap.InputError, match="could be times at one site or a site each"):
        read(table)
    assert_close(
        read(table, set={"rows": "sites"}, transform="deep")["power_mean"], compute_power(table)
    )
    assert_close(get_scalar(read(table, set={"rows": "times"}, transform="deep")), means(table))


def test_var_names_the_time_the_position_and_the_site(read):
    table = pd.concat(
        [make_buoy_table().assign(c="A", a=45), make_buoy_table(seed=1).assign(c="B", a=46)]
    )
    table = table.assign(b=-30, issued="2001-01-01", time=table["time"].dt.strftime("%d.%m.%Y %H"))
    names = {"time": "때", "lat": "a", "lon": "b", "site": "c"}
    table = table.rename(columns={"time": "때", "issued": "date"})
    result = read(table, var=names)
    assert_close(
        [result["lat"], result["power_mean"]],
        [[45, 46], means(make_buoy_table(), make_buoy_table(seed=1))],
    )
    assert (list(result["site"]), first_time(result)) == (["A", "B"], "2020-01-05T00:00")
    with pytest.raises(wavemap.InputError, match="no variable 'north', which --var names as lat"):
        read(table, var=names | {"lat": "north"})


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
def test_plain_words(read, header, period):
    result = read(f"{header}\n2020-01-05 00:00;2;10;300\n", metric="direction")
    assert_close(
        [get_scalar(result), get_scalar(result, "power_direction")],
        [KW * 40 * TE_PER[period], 300],
        1e-4,
    )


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
def test_only_a_height_in_a_name_is_a_height(read, name, height):
    speed = 10 * np.log(10 / 2e-4) / np.log(height / 2e-4)
    assert_close(get_scalar(read(f"time,{name}\n2020-01-05,10\n")), WIND_KW * speed**5, 1e-4)


def test_a_unit_or_a_tenth_in_a_name_is_no_meaning(read):
    others = {"Battery (V)": 4, "Power (W)": 1, "Temperature (T)": 9, "H10": 3, "T10": 12}
    table = make_buoy_table().rename(columns={"te": "Tz"}).assign(**others)
    assert set(read(table, function=wavemap.open_dataset)) == {"hs", "tz"}


def test_a_height_with_no_period_never_drops_to_wind(read):
    table = make_buoy_table().rename(columns={"te": "Per (s)"}).assign(wind_speed=10)
    for function in (wavemap.assess, wavemap.compare, wavemap.fit):
        with pytest.raises(wavemap.InputError, match="The likely ones: Per"):
            read(table, function=function)
    assert_close(get_scalar(read(table, method="pm-wind")), WIND_KW * 1e5)


def test_a_column_that_is_not_needed_cannot_cause_a_refusal(read):
    table = make_buoy_table().assign(
        direction=["VRB", "270"] * 30, wind_speed=["5 kt", "3 m/s"] * 30
    )
    table = table.assign(tp=["?x", "9"] * 30)
    assert_close(get_scalar(read(table)), means(table))
    with pytest.raises(wavemap.InputError, match="line 2 has 'VRB' under direction"):
        read(table, metric="direction")
    with pytest.raises(wavemap.InputError, match="mixes units"):
        read(table, method="pm-wind")
    with pytest.raises(wavemap.InputError, match="under te"):
        read(make_buoy_table().assign(te=["?x", "9"] * 30, tp=9))


def test_flags(read):
    table, is_bad = make_buoy_table(), np.arange(60) % 5 == 0
    unknown = read(table.assign(QC=4 * is_bad, sst_qc=1))
    assert get_scalar(unknown, "sample_count") == 60
    assert "QC looks like a quality flag" in unknown.attrs["warnings"]
    assert "sst_qc" not in unknown.attrs["warnings"]
    for result in (
        read(table.assign(QC=4 * is_bad), set={"good_flags": 0}),
        read(table.assign(hs_flag=np.where(is_bad, "Bad", "Good"))),
        read(table.assign(status=np.where(is_bad, "not ok", "ok"))),
        read(table.assign(hs_qc_agg=1 + 3 * is_bad, hs_qc_tests=1111)),
    ):
        assert get_scalar(result, "sample_count") == 48
        assert "looks like" not in result.attrs["warnings"]
    vague = read(table.assign(quality=np.where(is_bad, "iffy", "good")))
    assert "neither good nor bad, and are kept: iffy" in vague.attrs["warnings"]


def test_the_flags_of_meds_and_its_longitudes(read):
    flags = [0, 1, 3, 4, 5, 6, 7]
    rows = [f"C1,01/{13 + n}/1990 00:00,{n},44,58,{1 + n},10\n" for n in flags]
    table = "".join(["STN_ID,DATE,Q_FLAG,LATITUDE,LONGITUDE,VCAR,VTPK\n", *rows])
    record = read(table, function=wavemap.open_dataset)
    assert_close(record["hs"].values.ravel(), [1, 2, np.nan, np.nan, 6, 7, np.nan])
    assert (get_scalar(record, "lon"), record.attrs["credit"]) == (-58, "")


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
def test_a_time_zone_above_the_header(read, above, start):
    assert first_time(read(make_buoy_table(), above)) == start
    zoned = make_buoy_table().assign(
        time=make_times(60, 6, "2020-01-05").strftime("%Y-%m-%dT%H:%MZ")
    )
    assert first_time(read(zoned, above)) == "2020-01-05T00:00"


def test_a_time_zone_that_is_not_known(read):
    assert (
        "'ship time', is not known"
        in read(make_buoy_table(), "# Time zone: ship time\n").attrs["warnings"]
    )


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
def test_a_depth_above_the_header(read, above, depth):
    result = read(make_buoy_table(), above)
    assert ("depth" in result) == bool(depth)
    assert_close(get_scalar(result), get_scalar(read(make_buoy_table(), depth=depth)))


def test_a_code_and_an_anemometer_above_the_header(read):
    table = make_buoy_table().assign(hs=[9.99, 2] * 30, te=10)
    for above in ("Missing value: 9.99\n", "# 9.99 = missing\n", "# Missing values are 9.99.\n"):
        assert_close(get_scalar(read(table, above)), KW * 40)
    gusty = make_buoy_table()[["time"]].assign(wind_speed=8)
    assert_close(
        get_scalar(read(gusty, "# Anemometer height: 4 m\n")),
        get_scalar(read(gusty, wind_height=4)),
    )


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
def test_a_position_above_the_header(read, above, place):
    result = read(make_buoy_table(), above)
    assert_close([get_scalar(result, "lat"), get_scalar(result, "lon")], place)


def test_names_above_the_header_keep_files_apart(tmp_path):
    tables = {"North Berth": make_buoy_table(), "South Berth": later(make_buoy_table(seed=1))}
    for name, table in tables.items():
        above = f"# Station: {name} Lat: 45.0 Lon: -30.0\n"
        save_text(above + table.to_csv(index=False), tmp_path / f"{name}.csv")
    assert_close(
        wavemap.assess(tmp_path)["power_mean"].sel(site=[*tables]), means(*tables.values())
    )


@pytest.mark.parametrize(
    ("above", "columns"),
    [("# Units: feet\n", {}), ("# hs: wave height (ft)\n", {}), ("", {"hs_unit": "ft"})],
)
def test_units_that_stand_elsewhere(read, above, columns):
    table = make_buoy_table()
    assert_close(
        get_scalar(read(table.assign(hs=table["hs"] / 0.3048, **columns), above)), means(table)
    )


def test_a_mention_is_no_credit_and_a_convention_is_a_doubt(read):
    table = make_buoy_table().rename(columns={"hs": "swh", "te": "mwp"}).assign(direction=120)
    result = read(table, "# SWAN forced by ERA5\n# Directions: going to\n", metric="direction")
    assert "credit" not in result.attrs
    assert "speak of 'going to'" in result.attrs["warnings"]


def test_erddaps_depth_is_the_sensors(read):
    text = "time,latitude,longitude,depth,hs,te\nUTC,degrees_north,degrees_east,m,m,s\n"
    assert_close(get_scalar(read(text + "2020-01-05T00:00:00Z,45,-30,2,2,10\n")), 40 * KW)


def test_stamps_with_short_years(read):
    table = make_buoy_table()
    result = read(table.assign(time=table["time"].dt.strftime("%y%m%d%H%M")))
    assert first_time(result) == "2020-01-05T00:00"


def test_parquet_in_a_folder_for_each_station(tmp_path):
    first, second = (
        make_buoy_table().assign(station="A b"),
        later(make_buoy_table(seed=1)).assign(station="C"),
    )
    pd.concat([first, second]).to_parquet(tmp_path, partition_cols=["station"], index=False)
    assert_close(
        wavemap.assess(tmp_path)["power_mean"].sel(site=["A b", "C"]), means(first, second)
    )


def test_sites_inland_or_flat_draw_a_warning(read):
    assert "positive west" in read(make_buoy_table().assign(lat=44, lon=50 + 18)).attrs["warnings"]
    for place in ((62.22, 5.9), (47.6, -86.6)):  # A fjord, and a lake.
        assert (
            "inland"
            not in read(make_buoy_table().assign(lat=place[0], lon=place[1])).attrs["warnings"]
        )
    flat = read(make_buoy_table().assign(hs=0, te=0)).attrs["warnings"]
    assert ("Hs is always 0" in flat, "impossible" in flat) == (True, False)


def test_a_spotters_columns_of_bands(read):
    frequency, width, density = [0.1, 0.2, 0.3], [0.1, 0.1, 0.05], [2.0, 1.0, 0.5]
    bands = {"f": frequency, "df": width, "varianceDensity": density}
    columns = {f"{name}_{n}": value for name, own in bands.items() for n, value in enumerate(own)}
    result = read(make_buoy_table().assign(**columns))
    assert_close(get_scalar(result), 16 * KW * np.sum(np.multiply(density, width) / frequency))


def test_classes_that_carry_their_totals(read):
    table = "HS/TE,6-8 | 30.00%,8-10 | 70.00%\n1-2 | 60.00%,20,40\n2-3 | 40.00%,10,30\n"
    assert_close(get_scalar(read(table)), KW * (2.25 * (1.4 + 3.6) + 6.25 * (0.7 + 2.7)))
    with pytest.raises(wavemap.InputError, match="where a class such as"):
        read("HS/TE,6 8 s,8 10 s\n1-2,20,40\n2-3,10,20\n3-4,3,7\n")


@pytest.mark.parametrize("stamp", ["2020-01", "202001", "01/2020"])
def test_months_are_refused_as_months(read, stamp):
    with pytest.raises(wavemap.InputError, match="monthly or yearly means"):
        read(f"date,hs,te\n{stamp},2,8\n")


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_parquet(tmp_path, zone):
    first, second = swinging(45, -30).assign(station=7), swinging(46, -30, seed=1).assign(station=8)
    table = pd.concat([first, second]).astype({"station": "category", "hs": "Float32"})
    table.loc[0, "hs"] = None
    table["time"] = table["time"].dt.tz_localize(zone)
    table.set_index("time").rename_axis(None).to_parquet(tmp_path / "a.parquet")
    result = wavemap.assess(tmp_path / "a.parquet")
    assert_close(result["power_mean"], means(first[1:], second[1:]))
    assert list(result["site"]) == ["7", "8"]
    assert first_time(result) == ("2020-01-04T21:00" if zone else "2020-01-05T06:00")

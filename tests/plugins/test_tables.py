"""Records and scatter tables in the many formats and layouts in which people save them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wavemap
from note_details import join_warning_hints
from support import KW, TE_PER, assert_close, get_scalar, make_buoy_table, save_text

RECORD = make_buoy_table()
RECORD_MEAN = (KW * RECORD["hs"] ** 2 * RECORD["te"]).mean()

DATE_FORMATS = [
    "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S", "%d/%m/%Y %H:%M",
    "%d.%m.%Y %H:%M", "%d-%b-%y %H:%M", "%b %d %Y %H:%M", "%Y%m%d%H", "%Y%m%dT%H%M", "%Y-%m-%d-%H",
    "%A %d %B %Y %H:%M", "%d/%m/%y %H:%M", "%m/%d/%Y %I:%M %p",
]  # fmt: skip
HEADERS = [
    ("time", "hs", "te"),
    ("TIME (UTC)", "HS [M]", "TE [S]"),
    ("Date", "Significant wave height (m)", "Energy period (s)"),
    ("timestamp", "hm0_m", "tm_10"),
    ("Date/Time", "Wave height (Hs)", "Wave period (Te)"),
]


def format_record(date_format, header, delimiter, decimal, extras):
    """Return the lines of RECORD in one style. `extras` names the oddities to add."""
    body = [
        [f"{time:{date_format}}", *(str(value).replace(".", decimal) for value in values)]
        for time, *values in RECORD.values
    ]
    if "reversed" in extras:
        body.reverse()
    rows = [list(header)]
    if "units" in extras:
        rows.append(["", "m", "s"])
    rows += body
    if "total" in extras:
        rows.append(["Mean", "2", "8"])
    if "quotes" in extras:
        rows = [[f'"{cell}"' for cell in row] for row in rows]

    lines = [delimiter.join(row) for row in rows]
    if "trailing" in extras:
        lines = [line + delimiter for line in lines]
    if "comment" in extras:
        lines.insert(20, "# serviced, 2020")
    if "blanks" in extras:
        lines[20:20] = ["", delimiter * 2]
    if "title" in extras:
        lines = ["Bóia de São João 12", "Latitude: 44.6 N", "Longitude: 124.3 W", *lines]
    return lines


@settings(max_examples=80)
@given(
    date_format=st.sampled_from(DATE_FORMATS),
    header=st.sampled_from(HEADERS),
    marks=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    extras=st.sets(
        st.sampled_from(
            ["title", "comment", "units", "blanks", "trailing", "quotes", "reversed", "total"]
        )
    ),
)
@pytest.mark.exhaustive
def test_every_style_gives_the_same_result(
    tmp_path, date_format, header, marks, encoding, newline, extras
):
    delimiter, decimal = marks
    lines = format_record(date_format, header, delimiter, decimal, extras)
    path = save_text(newline.join(lines) + newline, tmp_path / "buoy.csv", encoding)
    result = wavemap.assess(path)
    assert_close(get_scalar(result), RECORD_MEAN)
    assert result.attrs["time_coverage_start"] == "2020-01-05T00:00:00"
    assert get_scalar(result, "coverage") == 1
    if "title" in extras:
        assert get_scalar(result, "lat") == 44.6
        assert get_scalar(result, "lon") == -124.3


def assess(text, tmp_path, **settings):
    return wavemap.assess(save_text(text, tmp_path / "table.csv"), **settings)


@pytest.mark.parametrize(
    "text",
    [
        "year,month,day,hour,hs,te\n2020,3,4,5,2,8\n",
        "YYYY MM DD hh mm hs te\n2020 03 04 05 00 2 8\n",
        "YEAR M D H HS TE\n2020 3 4 5 2 8\n",
        "date,time,hs,te\n2020-03-04,05:00,2,8\n",
        "Time,Date,hs,te\n0500,2020-03-04,2,8\n",
        "date,hour,hs,te\n2020-03-04,5,2,8\n",
        "time hs te\n2020-03-04 05:00:00 2 8\n",
        "time,hs,te\n2020-03-04T06:30+01:30,2,8\n",
        "time,hs,te\n2020-03-04 00:00 EST,2,8\n",
        "Time (UTC-3),hs,te\n2020-03-04 02:00,2,8\n",
        "time (dd/mm/yyyy),hs,te\n04/03/2020 05:00,2,8\n",
        "time,hs,te\n43894.208333333,2,8\n",
        "time,hs,te\n1583298000,2,8\n",
        "time (hours since 2020-03-04),hs,te\n5,2,8\n",
        ",hs,te\n2020-03-04 05:00,2 m,8 s\n",
        "sep=;\ntime;Hs (ft);Te\n2020-03-04 05:00;6,56168;8\n",
    ],
)
def test_time_formats_are_read_as_utc(text, tmp_path):
    result = assess(text, tmp_path)
    assert result.attrs["time_coverage_start"] == "2020-03-04T05:00:00"
    assert_close(get_scalar(result), KW * 32)


AMBIGUOUS_DATES = "time,hs,te\n01/02/2020 00:00,2,8\n01/02/2020 03:00,2,8\n"


def test_ambiguous_dates_are_refused_with_the_flag_to_give(refused, tmp_path):
    assert "--date-order" in refused(save_text(AMBIGUOUS_DATES, tmp_path / "a.csv"))


@pytest.mark.parametrize(("order", "date"), [("dmy", "2020-02-01"), ("mdy", "2020-01-02")])
def test_date_order_settles_ambiguous_dates(order, date, tmp_path):
    result = assess(AMBIGUOUS_DATES, tmp_path, date_order=order)
    assert result.attrs["time_coverage_start"][:10] == date


@pytest.mark.parametrize(
    ("lat", "lon"), [("44.5 N", "124.25 W"), ("44°30'N", "124°15'00\"W"), ("N44.5", "235.75")]
)
def test_position_formats_are_read_as_degrees(lat, lon, tmp_path):
    result = assess(
        f"site;lat;lon;wind_weibull_scale;wind_weibull_shape\nA;{lat};{lon};8;2\n", tmp_path
    )
    assert get_scalar(result, "lat") == 44.5
    assert get_scalar(result, "lon") == -124.25


def test_sites_in_one_table_can_have_different_time_steps(tmp_path):
    second = RECORD[::2].assign(hs=1.0, te=10.0)
    table = pd.concat([RECORD.assign(station="A"), second.assign(station="B")]).sort_values("time")
    result = assess(table.to_csv(index=False), tmp_path)
    assert_close(result["power_mean"].sel(site=["A", "B"]), [RECORD_MEAN, KW * 10])
    assert_close(result["coverage"], 1)


def test_encoding_can_be_named(tmp_path):
    path = save_text(
        "site,wind_weibull_scale,wind_weibull_shape\nМурманск,8,2\n", tmp_path / "a.csv", "cp1251"
    )
    assert "encoding=" in join_warning_hints(wavemap.assess(path))
    assert get_scalar(wavemap.assess(path, set={"encoding": "cp1251"}), "site") == "Мурманск"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,hs,te\n2020-01-01,about 2,8\n", "line 2 has 'about 2' under hs"),
        ("time,hs,te\n2020-01-01,2,5,8,1\n", "uses decimal commas"),
        ("time,hs,te\n2020-02-30,2,8\n", "line 2 has '2020-02-30'"),
        ("time,hs,te\n", "no data under it"),
        ("time,hs,te\n2020-01-01 00:00,2,8\n2020-01-01 03:00,2", "truncated"),
        (
            "time hs te\n2020-01-01T00 2 8\n2020-01-01T03 8\n2020-01-01T06 2 8\n",
            "line 3 has 2 cells",
        ),
        ("time,hs,hs,te\n2020-01-01,2,3,8\n", "two columns called hs"),
        ("time,Hs (spans),te\n2020-01-01,20,8\n", "'spans'"),
        ("time,Hs (swell),te\n2020-01-01,2,8\n", "no wave height"),
        ("date,hs,te\n2020-01-01,2,8\n2020-01-01,3,8\n2020-01-01,4,8\n", "repeat a time"),
        ("year,month,hs,te\n2020,1,2,8\n", "monthly"),
        ("time,hs,te\n2020-01-01,250,8\n", "Check the units"),
        ('time,hs (mm),te\n2020-01-01,"1,250",8\n', "thousands"),
        ("time,hs,te\n2020-01-01,2,8\ntime,te,hs\n2020-01-02,8,2\n", "other columns"),
        (
            "site,wind_weibull_scale,wind_weibull_shape\nA,8,2\nB,-8,2\n",
            "wind_weibull_scale is -8 at B",
        ),
    ],
)
def test_faulty_table_is_refused_with_its_cause_and_name(text, cause, refused, tmp_path):
    message = refused(save_text(text, tmp_path / "bad.csv"))
    assert cause in message
    assert "bad.csv" in message


SCATTER_MEAN = KW * (0.2 * 1 * 6 + 0.3 * 1 * 8 + 0.1 * 9 * 6 + 0.4 * 9 * 8)


@pytest.mark.parametrize(
    "text",
    [
        "Hs/Te,6,8\n1,20,30\n3,10,40\n",
        "Hs/Te,6,8\n1,0.2,0.3\n3,0.1,0.4\n",
        "Hs/Te,6,8\n1,600,900\n3,300,1200\n",
        "Hs/Te;6;8\n1;20 %;30 %\n3;10 %;40 %\n",
        "Winter, 2020\nHs \\ Te,5-7,7-9,Total\n0-2,20,30,50\n2-4,10,40,50\nTotal,30,70,100\n",
        "Hs (m),Te (s),\n,6,8\n3,10,40\n1,20,30\n",
        "Te/Hs,1,3\n6,20,10\n8,30,40\n",
        "Hs/Te,4,6,8\n1,,20,30\n3,-,10,40\n",
        "Te (s)\n   6  8\n1 20 30\n3 10 40\n",
        "hs,te,probability\n1,6,0.2\n1,8,0.3\n3,6,0.1\n3,8,0.4\n",
        "Hs,Te,Count\n0-2,5-7,2\n0-2,7-9,3\n2-4,5-7,1\n2-4,7-9,4\n",
        ",<2,<2,>2,>2\nHs [m],1,1,3,3\nTe [s],6,8,6,8\nProb.,0.2,0.3,0.1,0.4\n",
    ],
)
def test_scatter_layouts_give_the_same_power(text, tmp_path):
    result = assess(text, tmp_path)
    assert_close(get_scalar(result), SCATTER_MEAN)
    assert "warnings" not in result.attrs


@pytest.mark.parametrize(
    "text",
    [
        "Direction 270\nHs/Te,6,8\n1,20,30\n3,0,0\n\nDirection 345-15\nHs/Te,6,8\n1,0,0\n"
        "3,10,40\n\nAll\nHs/Te,6,8\n1,20,30\n3,10,40\n",
        "hs,te,direction,probability\n1,6,W,0.2\n1,8,W,0.3\n3,6,N,0.1\n3,8,N,0.4\n",
        ",Hs [m],1,1,\n,Te [s],6,8,sum\nW,Prob.,0.2,0.3,0.5\n,Hs [m],3,3,\n,Te [s],6,8,sum\n"
        "N,Prob.,0.1,0.4,0.5\n",
    ],
)
def test_scatter_layouts_with_directions_give_the_same_rose(text, tmp_path):
    rose = assess(text, tmp_path, metric="direction")["power_rose"]
    assert_close(rose.sel(sector=[270, 0]).squeeze(), [KW * 3.6, SCATTER_MEAN - KW * 3.6])


def test_scatter_period_comes_from_the_corner_or_the_option(tmp_path):
    assert_close(
        get_scalar(assess("Hs/Tp,6,8\n1,20,30\n3,10,40\n", tmp_path)), SCATTER_MEAN * TE_PER["tp"]
    )
    unlabelled = "0,6,8\n1,20,30\n3,10,40\n"
    assert "does not say which period" in assess(unlabelled, tmp_path).attrs["warnings"]
    assert_close(
        get_scalar(assess(unlabelled, tmp_path, set={"scatter_period": "tz"})),
        SCATTER_MEAN * TE_PER["tz"],
        2e-5,
    )


def test_probabilities_that_sum_to_under_one_are_scaled_or_taken_as_calm(tmp_path):
    text = "Hs/Te,6,8\n1,0.16,0.24\n3,0.08,0.32\n"
    normalised = assess(text, tmp_path)
    assert_close(get_scalar(normalised), SCATTER_MEAN)
    assert "sum to 80.0 %" in normalised.attrs["warnings"]
    assert_close(
        get_scalar(assess(text, tmp_path, set={"scatter_rest": "calm"})), 0.8 * SCATTER_MEAN
    )


def test_damaged_label_does_not_cut_a_matrix_short(tmp_path):
    with pytest.raises(wavemap.InputError, match="line 4 has 'two'"):
        assess("Hs/Te,6,8\n0.5,1,1\n1,1,1\ntwo,9,9\n3,9,9\n", tmp_path)


def test_elevation_record_is_one_site(tmp_path):
    time = np.arange(0, 3600, 0.5)
    rows = "\n".join(f"{t},{100 * np.sin(2 * np.pi * t / 8):.3f}" for t in time)
    result = assess(f"time (s),elevation (cm)\n{rows}\n", tmp_path)
    # The power of a regular wave is ρ g² T H² / 32π. Here T is 8 s and H is 2 m.
    assert_close(get_scalar(result), 1025 * 9.81**2 * 8 * 4 / (32 * np.pi) / 1000, 1e-3)


def test_numbered_columns_of_the_doe_hindcast_are_sites(tmp_path):
    text = (
        "time_index,significant_wave_height_0,energy_period_0,energy_period_1\n2020-01-01,2,8,9\n"
    )
    assert_close(assess(text, tmp_path)["power_mean"], [KW * 32, np.nan])
    names = {"hs": "significant_wave_height_0", "te": "energy_period_1"}
    assert_close(get_scalar(assess(text, tmp_path, var=names)), KW * 36)


def test_total_precipitation_is_not_taken_for_the_peak_period(tmp_path):
    rain = RECORD.drop(columns="te").rename(columns={"hs": "swh"}).assign(tp=1e-4)
    with pytest.raises(wavemap.InputError, match=r"period|impossible"):
        wavemap.assess(save_text(rain.to_csv(index=False), tmp_path / "era5.csv"))


def test_negative_depth_is_taken_as_an_elevation(tmp_path):
    path = save_text(RECORD.assign(depth=-30).to_csv(index=False), tmp_path / "buoy.csv")
    result = wavemap.assess(path)
    assert get_scalar(result, "depth") == 30
    assert "sign is reversed" in result.attrs["assumptions"]


def test_climate_whose_periods_grow_without_end_is_refused(tmp_path):
    header = "site,hs_weibull_scale,hs_weibull_shape,hs_weibull_location"
    header += ",tz_a1,tz_a2,tz_a3,tz_b1,tz_b2,tz_b3"
    text = f"{header}\nA,1.5,1.15,0.679,0.933,0.578,2,0.055,0.336,0.585\n"
    with pytest.raises(wavemap.InputError, match="mean power above 100,000 kW/m"):
        wavemap.assess(save_text(text, tmp_path / "climate.csv"))


@pytest.mark.parametrize("layout", ["matrix", "rows"])
@pytest.mark.parametrize(
    ("heights", "periods"),
    [
        ("<1 <2 <4", "<6 <8"),
        ("<=1 <=2 <=4", "≤6 ≤8"),
        ("0-1 <2 <4", "<6 6-8"),
        ("<1 ≥1 2-4", "≥4 ≥6"),
        (">0 >1 2-4", "4+ 6+"),
    ],
)
def test_one_sided_bin_reaches_to_the_next_label(layout, heights, periods, tmp_path):
    counts_by_height = dict(zip(heights.split(), [(1, 2), (4, 1), (1, 1)], strict=True))
    periods = periods.split()
    if layout == "matrix":
        lines = [f"Hs/Te,{','.join(periods)}"]
        for hs, counts in counts_by_height.items():
            lines.append(f"{hs},{counts[0]},{counts[1]}")
    else:
        lines = ["hs,te,count"]
        for hs, counts in counts_by_height.items():
            lines += [f"{hs},{te},{count}" for te, count in zip(periods, counts, strict=True)]
    result = assess("\n".join([*lines, ""]), tmp_path)
    assert_close(
        get_scalar(result), KW * (0.5**2 * (5 + 14) + 1.5**2 * (20 + 7) + 3**2 * (5 + 7)) / 10
    )
    assert "warnings" not in result.attrs


def test_cumulative_table_draws_a_warning(tmp_path):
    result = assess("Hs/Te,6,8\n<1,1,2\n<2,5,3\n<3,6,4\n", tmp_path)
    assert "may be cumulative" in result.attrs["warnings"]


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{north}\nHs/Te,6,8\n1,0,0\n3,10,40\n\n{west}\nHs/Te,6,8\n1,20,30\n3,0,0\n"
            for north, west in (
                ("Direction -15 to 15", "Direction -105 to -75"),
                ("Sector: –15–15", "Sector - 270"),
                ("-15-15°", "Direction-270"),
            )
        ),
        "hs,te,direction,count\n1,6,-105--75,2\n1,8,255-285,3\n3,6,-15-15,1\n3,8,-15 to 15,4\n",
    ],
)
def test_sector_may_start_at_a_negative_angle(text, tmp_path):
    rose = assess(text, tmp_path, metric="direction")["power_rose"]
    assert_close(rose.sel(sector=[270, 0]).squeeze(), [KW * 3.6, SCATTER_MEAN - KW * 3.6])


def format_sector_matrices(*titles):
    """Return a matrix under each title. The first has 1 occurrence, the second 2, and so on."""
    return "\n".join(
        f"{title}\nHs/Te,6,8,10\n1,0,{count},0\n2,0,0,0\n" for count, title in enumerate(titles, 1)
    )


@pytest.mark.parametrize(
    "titles",
    [("Sector 1 (345-15)", "Sector 2 (255-285)"), ("Sector 1: 355-5", "Sector 2: 265-275")],
)
def test_sector_number_is_not_taken_for_its_direction(titles, tmp_path):
    rose = assess(format_sector_matrices(*titles), tmp_path, metric="direction")["power_rose"]
    assert_close(rose.sel(sector=[0, 270]).squeeze(), [KW * 8 / 3, KW * 16 / 3])
    with pytest.raises(wavemap.InputError, match="numbered"):
        assess(format_sector_matrices("Sector 1", "Sector 2"), tmp_path)


def format_matrix_with_cell(row, column, cell):
    rows = [["Hs/Te", 5, 6, 7, 8], *([hs, 0, 9, 4, 1] for hs in (1, 2, 3, 4))]
    rows[row][column] = cell
    return "".join(",".join(map(str, cells)) + "\n" for cells in rows)


@pytest.mark.parametrize("cell", ["NaN", "n/a", "", "#VALUE!", "about 0.1", "inf"])
@pytest.mark.parametrize("place", [(0, 1), (0, 2), (0, 3), (0, 4), (1, 0), (2, 0), (3, 0), (4, 0)])
def test_damaged_label_is_named_wherever_it_is(place, cell, tmp_path):
    row, column = place
    try:
        message = assess(format_matrix_with_cell(row, column, cell), tmp_path).attrs["warnings"]
        # Only the last label of an axis may draw a warning instead of an error.
        assert 4 in place
    except wavemap.InputError as error:
        message = str(error)
    content = repr(cell) if cell else "an empty cell"
    assert f"ine {row + 1} has {content} where a bin label" in message


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("hs,te,probability\n1,6,{}\n2,8,0.99\n", 2),
        ("Hs/Te,6,8\n1,0,0\n2,{},0.99\n", 3),
        ("Hs [m],1,2\nTe [s],6,8\nProb.,{},0.99\n", 3),
    ],
)
def test_occurrence_that_is_not_a_number_is_named(text, line, tmp_path):
    for cell in ("NaN", "n/a", "#DIV/0!"):
        result = assess(text.format(cell), tmp_path)
        assert_close(get_scalar(result), KW * 32)
        assert f"Line {line} has '{cell}'" in result.attrs["warnings"]
    with pytest.raises(wavemap.InputError, match=f"line {line} has 'inf'"):
        assess(text.format("inf"), tmp_path)


def test_unreadable_cell_among_ranges_is_named(tmp_path):
    with pytest.raises(wavemap.InputError, match="line 3 has '2 or 3'"):
        assess("hs,te,count\n0-2,6,1\n2 or 3,8,1\n", tmp_path)


def test_scatter_blocks_with_different_kinds_of_period_are_refused(tmp_path):
    text = ",Hs [m],1,1,\n,Te [s],6,8,sum\nW,Prob.,0.2,0.3,0.5\n"
    text += ",Hs [m],3,3,\n,Tp [s],6,8,sum\nN,Prob.,0.1,0.4,0.5\n"
    with pytest.raises(wavemap.InputError, match="line 4 has a different kind of period"):
        assess(text, tmp_path)

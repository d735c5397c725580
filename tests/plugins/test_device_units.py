"""The units and layouts of a device's matrix."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import KW, TE_PER, assert_close, get_scalar, make_steady_site, make_times, save_text

HEIGHTS, PERIODS = (1, 2, 3), (6, 8, 10)
KILOWATTS = np.array([[20, 40, 60], [80, 150, 120], [200, 250, 160]])
PERCENT = KILOWATTS / 2.5
SEA = make_steady_site(hs=2, te=8)


def format_grid(values, above="", below="", corner="Hs (m) \\ Te (s)"):
    table = pd.DataFrame(values, HEIGHTS, PERIODS).rename_axis(corner)
    return f"{above}\n{table.to_csv()}{below}\n".lstrip()


def format_rows(values, header="Hs (m),Te (s),Power (kW)", row="{hs},{te},{value}"):
    lines = [
        row.format(hs=hs, te=te, value=values[i, j], hs_cm=100 * hs, low=hs - 0.5, high=hs + 0.5)
        for j, te in enumerate(PERIODS)
        for i, hs in reversed(list(enumerate(HEIGHTS)))
    ]
    return "\n".join([header, *lines, ""])


@pytest.fixture
def assess(tmp_path):
    def run(text, sea=SEA, **options):
        return wavemap.assess(sea, device=save_text(text, tmp_path / "device.csv"), set=options)

    return run


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, values in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        if isinstance(values, str):
            sheet.append([values])
            continue
        sheet.append(["Hs/Te", *PERIODS])
        for hs, row in zip(HEIGHTS, values.tolist(), strict=True):
            sheet.append([hs, *row])
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("values", "text"),
    [
        (KILOWATTS * 1000, {"above": "Power (W)"}),
        (KILOWATTS * 1000, {"above": "Output in watts"}),
        (KILOWATTS * 1000, {"above": "units,W"}),
        (KILOWATTS * 1000, {"corner": "power_W by Hs/Te"}),
        (KILOWATTS * 1000, {"below": "Note: all values are in W"}),
        (KILOWATTS * 1000, {"above": "rated capacity w,250000\nefficiency,1\ndepth [m],50"}),
        (KILOWATTS * 1000, {"below": "Rated power,250,kW"}),
        (KILOWATTS / 1000, {"above": "Electrical power MW"}),
        (KILOWATTS / 1000, {"above": "Rated power: 250 kW"}),
        (PERCENT, {"above": "Power, % of rated\nRated power (MW),0.25"}),
        (KILOWATTS * 1000, {"above": "Buoy 250 kW"}),
        (PERCENT, {"above": "Power (% of 250 kW)"}),
        (PERCENT, {"above": "Power (%)\nRating = 250,000 W"}),
        (PERCENT, {"above": "Percentage of the nominal power (250 kW)"}),
        (PERCENT / 100, {"above": "P/P_rated", "below": "250 kW rated"}),
        (PERCENT / 100, {"above": "% of rating\nRating 250 kW"}),
    ],
)
def test_stated_units_are_converted_to_kilowatts(assess, values, text):
    assert_close(get_scalar(assess(format_grid(values, **text)), "device_power"), 150)


@pytest.mark.parametrize(
    "above",
    [
        "Heriot-Watt University, MW-scale device w/o control",
        "Rated power (MW),0.25",
        "Auxiliary load (W),500\nAvailability (%),95",
        "Power matrix for a 1.5 MW farm, with a PTO efficiency of 80 %",
        "Capture width: 20 m\nCapture width ratio = 0.3",
        "Power matrix (Pelamis)\nPower (mean) in irregular waves",
        "Power matrix (250 kW)",
        "Power (kW per device)",
        "Survival Hs (ft): 40\nHub height (ft),30",
        "Site: 25 kW/m, annual energy 700 MWh",
        "Power (kW)\nFor the annual energy in MWh multiply by 8.766",
    ],
)
@pytest.mark.exhaustive
def test_other_figures_and_words_do_not_change_the_units(assess, above):
    assert_close(get_scalar(assess(format_grid(KILOWATTS, above)), "device_power"), 150)


@pytest.mark.parametrize(
    "above",
    [
        "Capture width ratio (%)",
        "Capture width (%)",
        "Relative capture width",
        "Efficiency [%]",
        "Power (% of incident wave power)",
        "Power (mW)",
        "Annual energy (MWh)",
        "Power (kW/m)",
        "Power (x1000 kW)",
        "Power (kW)\nValues in W",
        "Occurrence (%)",
        "Rated power: 750 kW",
        "Power (10 kW)",
        "Power in tens of kW",
        "Power (kW x 10)",
        "Power (hp)",
        "Output [PS]",
        "Power (kW per metre of width)",
    ],
)
def test_values_that_are_not_clearly_a_power_are_refused(assess, above):
    with pytest.raises(wavemap.InputError, match="device_units"):
        assess(format_grid(PERCENT, above))


@pytest.mark.parametrize(
    "above",
    ["Capture width (m)", "Mean capture length, L [m]", "CW (m)", "Capture width [kW/(kW/m)]"],
)
def test_capture_width_is_multiplied_by_the_power_of_each_sea_state(assess, above):
    result = assess(format_grid(KILOWATTS / 10, above), make_steady_site(hs=2.2, te=8.5))
    assert_close(get_scalar(result, "device_power"), 15 * KW * 2.2**2 * 8.5)


@pytest.mark.parametrize(
    ("units", "expected"),
    [("W", 0.06), ("kW", 60), ("MW", 60_000), ("m", 60 * KW * 32), ("%", 300)],
)
def test_device_units_overrides_the_file(assess, units, expected):
    result = assess(format_grid(PERCENT, "Power (kW)"), device_units=units, device_rating=500)
    assert_close(get_scalar(result, "device_power"), expected)


def test_percent_with_no_rating_gives_only_the_capacity_factor(assess):
    result = assess(format_grid(PERCENT, "Power, % of rated"))
    assert_close(get_scalar(result, "capacity_factor"), 0.6)
    assert not {"device_power", "device_energy", "device_energy_p90"} & set(result)


@pytest.mark.parametrize(("scale", "verdict"), [(1000, "high"), (0.001, "low")])
@pytest.mark.parametrize("route", [wavemap.assess, wavemap.series])
def test_implausible_power_draws_one_warning(tmp_path, route, scale, verdict):
    result = route(SEA, device=save_text(format_grid(KILOWATTS * scale), tmp_path / "device.csv"))
    assert result.attrs["warnings"].count(f"implausibly {verdict}") == 1


def test_plausible_power_draws_no_warning_in_seas_outside_the_matrix(assess):
    result = assess(format_grid(KILOWATTS), make_steady_site(hs=6, te=8))
    assert "implausibly" not in result.attrs["warnings"]


def test_power_that_is_implausible_only_in_these_seas_draws_a_warning(assess):
    values = KILOWATTS.copy()
    values[0, 0] = 5000
    result = assess(format_grid(values), make_steady_site(hs=1, te=6))
    assert "implausibly high" in result.attrs["warnings"]


@pytest.mark.exhaustive
def test_site_converts_the_units(cli, tmp_path):
    SEA.to_netcdf("sea.nc")
    save_text(format_grid(KILOWATTS * 1000, "Power [W]"), tmp_path / "device.csv")
    cli("site", "sea.nc", "--device", "device.csv", "--format", "none", "-o", "out")
    assert_close(pd.read_csv("out/series.csv")["device_power"], 150)


def test_site_reports_a_bad_matrix_that_is_given_with_set(cli, tmp_path):
    SEA.to_netcdf("sea.nc")
    save_text("no matrix here\n", tmp_path / "device.csv")
    outcome = cli("site", "sea.nc", "--set", "device=device.csv", "--format", "none", "-o", "out")
    assert "0 matrices were found" in outcome.err


@pytest.mark.parametrize(
    "text",
    [
        format_rows(KILOWATTS),
        format_rows(KILOWATTS * 1000, "P_W,Te,Hm0", "{value},{te},{hs}"),
        format_rows(KILOWATTS / 1000, "Hs,Te,Power\nm,s,MW"),
        format_rows(KILOWATTS, "Hs (cm);Te (s);kW", "{hs_cm};{te};{value}"),
        format_rows(KILOWATTS, "Hs (m) Te (s) Power (kW)", "{hs} {te} {value}"),
        format_rows(KILOWATTS, "hs_bin,te_bin,power", "{low}-{high},{te},{value}"),
        format_rows(KILOWATTS, "Hs,Te,Wave power (kW/m),Power (kW)", "{hs},{te},7,{value}"),
        format_rows(KILOWATTS * 1000, "Device A\nHs,Te,Power") + "All values in W\n",
    ],
)
def test_matrix_given_as_rows_gives_the_power_of_each_bin(tmp_path, text):
    hs, te = (axis.ravel() for axis in np.meshgrid(HEIGHTS, PERIODS, indexing="ij"))
    record = xr.Dataset(
        {"hs": ("time", hs + 0.1), "te": ("time", te - 0.2)}, {"time": make_times(9)}
    )
    series = wavemap.series(record, device=save_text(text, tmp_path / "device.csv"))
    assert_close(series["device_power"].values.ravel(), KILOWATTS.ravel())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (format_rows(KILOWATTS) + "2,8,151\n", "occur again"),
        (format_rows(KILOWATTS) + "x,8,151\n", "line 11 has 'x'"),
        ("Hs,Te,kW\n1,5,10\n2,7,40\n3,9,90\n", "do not form a matrix"),
        (
            format_rows(KILOWATTS, "Hs,Te,A (kW),B (kW)", "{hs},{te},1,{value}"),
            "which of these col",
        ),
    ],
)
def test_rows_that_are_not_one_matrix_are_refused(assess, text, cause):
    with pytest.raises(wavemap.InputError, match=cause):
        assess(text)


def test_points_mark_thousands_where_the_labels_have_decimal_commas(assess):
    text = "Hs/Te;6;8\n1,0;400;900\n2,0;800;1.500\n"
    assert_close(get_scalar(assess(text), "device_power"), 1500)


def test_points_that_may_mark_thousands_are_refused(assess):
    with pytest.raises(wavemap.InputError, match="thousands separator or a decimal"):
        assess("Hs/Te;6;8\n1;400;900\n2;800;1.500\n")


def test_workbook_with_two_matrices_names_both_in_a_warning(tmp_path):
    path = write_workbook(tmp_path / "d.xlsx", Mechanical=KILOWATTS, Electrical=KILOWATTS * 0.8)
    warnings = wavemap.assess(SEA, device=path).attrs["warnings"]
    assert "Sheet 'Mechanical' of d.xlsx is used, and not 'Electrical'" in warnings


def test_sheet_chooses_the_matrix(tmp_path):
    path = write_workbook(tmp_path / "d.xlsx", Mechanical=KILOWATTS, Electrical=KILOWATTS * 0.8)
    assert_close(
        get_scalar(wavemap.assess(SEA, device=path, set={"sheet": 2}), "device_power"), 120
    )


def test_units_are_read_from_the_name_of_a_sheet_after_other_sheets(tmp_path):
    sheets = {"About": "A device", "Occurrence": PERCENT, "Power_in_MW": KILOWATTS / 1000}
    path = write_workbook(tmp_path / "d.xlsx", **sheets)
    assert_close(get_scalar(wavemap.assess(SEA, device=path), "device_power"), 150)


def test_matrix_by_mean_period_is_looked_up_by_that_period(assess):
    result = assess(
        format_grid(KILOWATTS, corner="Hs/Tm01"), make_steady_site(hs=2, te=8.5 * TE_PER["tm01"])
    )
    assert_close(get_scalar(result, "device_power"), 150)


@pytest.mark.parametrize(
    ("hs", "te", "power", "outside"),
    [(1.5, 8, (40 + 150) / 2, 0), (2, 9, (150 + 120) / 2, 0), (3.5, 11, 160 / 4, 0.75)],
)
def test_sea_state_on_a_boundary_is_shared_between_the_bins(assess, hs, te, power, outside):
    result = assess(format_grid(KILOWATTS), make_steady_site(hs=hs, te=te))
    assert_close(
        [get_scalar(result, "device_power"), get_scalar(result, "device_outside")], [power, outside]
    )


@pytest.mark.parametrize(
    "note",
    [
        "Values in MWh per year",
        "kW/m of device width",
        "Units: %",
        "Units: arbitrary",
        "All in horsepower",
        "Capture width in feet",
    ],
)
def test_note_with_a_unit_that_cannot_be_used_is_refused(assess, note):
    with pytest.raises(wavemap.InputError, match="device_units"):
        assess(format_grid(KILOWATTS, below=note))


def test_note_can_state_a_capture_width(assess):
    result = assess(format_grid(KILOWATTS / 10, below="Capture width in metres"))
    assert_close(get_scalar(result, "device_power"), 15 * KW * 32)


def test_note_about_something_else_does_not_override_the_heading(assess):
    text = format_grid(KILOWATTS, "Power (kW)", "The site's resource is reported in kW/m")
    assert_close(get_scalar(assess(text), "device_power"), 150)


@pytest.mark.parametrize(
    ("columns", "values", "cells", "expected"),
    [
        ("Rated power (kW),Mean power", KILOWATTS, "250,{value}", 150),
        ("Peak power (kW),Mean power", KILOWATTS, "{hs_cm},{value}", 150),
        ("Rated power (kW),Capacity factor (%)", PERCENT, "250,{value}", 150),
        ("Rated power (kW),Power (% of rated)", PERCENT, "250,{value}", 150),
        ("Available power (kW),Capture width (m)", KILOWATTS / 10, "{hs},{value}", 15 * KW * 32),
        ("Capture width (m),Mean power (kW)", KILOWATTS, "{hs},{value}", 150),
        ("Power,Unit", KILOWATTS * 1000, "{value},W", 150),
    ],
)
def test_output_is_told_from_other_columns_of_power(assess, columns, values, cells, expected):
    text = format_rows(values, f"Hs,Te,{columns}", "{hs},{te}," + cells)
    assert_close(get_scalar(assess(text), "device_power"), expected)


@pytest.mark.parametrize("columns", ["Shaft (kW),Mean power", "Sea (kW),Capture width (m)"])
def test_unknown_column_in_kilowatts_is_not_preferred(assess, columns):
    with pytest.raises(wavemap.InputError, match="which of these col"):
        assess(format_rows(KILOWATTS, f"Hs,Te,{columns}", "{hs},{te},{hs_cm},{value}"))


@pytest.mark.parametrize(
    "text",
    [
        "Hs/Te,6,8\n3.3 ft,20,40\n6.6 ft,80,150\n",
        "Te/Hs,3.3 ft,6.6 ft\n6,20,80\n8,40,150\n",
        "Hs in feet\nHs/Te,6,8\n3.3,20,40\n6.6,80,150\n",
        "Hs/Te,6,8\n3.3,20,40\n6.6,80,150\nWave heights are in feet\n",
        "Te (s)/Hs (ft),6.6,13.2\n6,80,200\n8,150,250\n",
        "Hs,Te,kW\n3.3 ft,6,20\n3.3 ft,8,40\n6.6 ft,6,80\n6.6 ft,8,150\n",
        "Hs in feet\nHs,Te,kW\n3.3,6,20\n3.3,8,40\n6.6,6,80\n6.6,8,150\n",
    ],
)
def test_heights_in_feet_are_converted(assess, text):
    assert_close(get_scalar(assess(text), "device_power"), 150)


@pytest.mark.parametrize("corner", ["Hrms (m)/Te (s)", "Hs (m)/f (Hz)"])
def test_axes_of_other_quantities_are_refused(assess, corner):
    with pytest.raises(wavemap.InputError, match="convert its labels"):
        assess(format_grid(KILOWATTS, corner=corner))

"""Units that are stated beside a record, and not in its header."""

import pandas as pd
import pytest

import wavemap
from note_details import join_warning_hints
from support import KW, assert_close, get_scalar, make_buoy_table, save_text

METRES = make_buoy_table(12)
FEET = METRES.assign(hs=METRES["hs"] / 0.3048)
POWER = (KW * METRES["hs"] ** 2 * METRES["te"]).mean()


def assess_table(table, folder, above="", header=True, **settings):
    text = above + table.to_csv(index=False, header=header)
    return wavemap.assess(save_text(text, folder / "buoy.csv"), **settings)


def write_workbook(folder, table, legend):
    with pd.ExcelWriter(folder / "buoy.xlsx") as book:
        table.to_excel(book, sheet_name="Data", index=False)
        pd.DataFrame(legend).to_excel(book, sheet_name="Units", index=False, header=False)
    return folder / "buoy.xlsx"


@pytest.mark.parametrize("heading", ["units", "Unit of measure", "hs_uom"])
def test_column_of_units_applies_to_a_wide_table(tmp_path, heading):
    assert_close(get_scalar(assess_table(FEET.assign(**{heading: "ft"}), tmp_path)), POWER)


def test_column_that_mixes_units_is_refused(tmp_path):
    with pytest.raises(wavemap.InputError, match="mixes units"):
        assess_table(FEET.assign(units=["ft", "m"] * 6), tmp_path)


def test_column_that_names_a_system_of_units_draws_a_warning(tmp_path):
    assert "--var 'hs=hs [ft]'" in join_warning_hints(
        assess_table(FEET.assign(units="imperial"), tmp_path)
    )


@pytest.mark.parametrize("heading", ["Unit of measure", "unit_name"])
def test_column_of_units_applies_in_long_format(tmp_path, heading):
    table = FEET.melt("time")
    table[heading] = table["variable"].map({"hs": "ft", "te": "s"})
    assert_close(get_scalar(assess_table(table, tmp_path)), POWER)


def test_sentence_above_the_header_states_the_units(tmp_path):
    assert_close(get_scalar(assess_table(FEET, tmp_path, "# Wave heights are in feet\n")), POWER)


def test_units_can_follow_a_position(tmp_path):
    result = assess_table(FEET, tmp_path, header=False, var={"hs": "2 [ft]", "te": "3"})
    assert_close(get_scalar(result), POWER)


@pytest.mark.parametrize(("columns", "var"), [({"units": "ft"}, {}), ({}, {"hs": "hs [ft]"})])
def test_units_apply_to_weighted_sea_states(tmp_path, columns, var):
    table = FEET.drop(columns="time").assign(weight=1 / 12, **columns)
    assert_close(get_scalar(assess_table(table, tmp_path, var=var)), POWER)


@pytest.mark.parametrize("options", [{}, {"sheet": "Data"}])
@pytest.mark.parametrize(
    "legend",
    [
        [["variable", "unit"], ["hs", "ft"], ["depth", "m"]],
        [["Units: feet"], ["Anemometer at 10 m"]],
    ],
)
def test_sheet_of_units_applies_to_the_record(tmp_path, legend, options):
    result = wavemap.assess(write_workbook(tmp_path, FEET, legend), set=options)
    assert_close(get_scalar(result), POWER)


@pytest.mark.parametrize(
    "line", ["Hs: converted from feet", "Units: feet or metres", "Hs (ft) in other.csv"]
)
def test_sheet_that_is_ambiguous_draws_a_warning(tmp_path, line):
    result = wavemap.assess(write_workbook(tmp_path, METRES, [[line]]))
    assert_close(get_scalar(result), POWER)
    assert "--var 'hs=hs [ft]'" in join_warning_hints(result)


def test_units_from_the_user_override_a_sheet(tmp_path):
    path = write_workbook(tmp_path, METRES, [["Units: feet"]])
    assert_close(get_scalar(wavemap.assess(path, var={"hs": "hs [m]"})), POWER)


@pytest.mark.parametrize(
    ("name", "text"), [("README.txt", "Units: feet"), ("README.md", "- `hs`: wave height (ft)")]
)
def test_readme_applies_to_the_records_in_its_folder(tmp_path, name, text):
    FEET.to_csv(tmp_path / "buoy.csv", index=False)
    save_text(text, tmp_path / name)
    assert_close(get_scalar(wavemap.assess(tmp_path)), POWER)

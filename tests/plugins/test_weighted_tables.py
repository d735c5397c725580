"""Lists of sea states with a column that says how often each occurs."""

import numpy as np
import pandas as pd
import pytest

import wavemap
from support import KW, assert_close, get_scalar, make_buoy_table

STATES = pd.DataFrame({"Hm0": [1.1, 4.3, 2.2, 0.7, 3.0, 1.6], "Te": [6.1, 11, 8.7, 5.2, 9.4, 7]})
SHARES = np.array([0.35, 0.02, 0.13, 0.25, 0.05, 0.2])
POWERS = KW * STATES["Hm0"] ** 2 * STATES["Te"]


def assess(table, folder, **settings):
    table.to_csv(folder / "states.csv", index=False)
    return wavemap.assess(folder / "states.csv", **settings)


@pytest.mark.parametrize(
    ("name", "total"),
    [
        ("weights", 1),
        ("Weighting factor", 1),
        ("hours", 8766),
        ("Hours per year", 8766),
        ("hr/yr", 8766),
        ("days", 0.5),
        ("Number of occurrences", 2000),
        ("Probability of occurrence [-]", 1),
        ("Rel. frequency (%)", 100),
        ("% of time", 100),
        ("Time (%)", 100),
        ("Time (h)", 8766),
        ("Events", 2000),
        ("Records", 2000),
        ("Observations", 2000),
        ("Fréquence", 1),
    ],
)
def test_sea_states_are_weighted_by_their_column(tmp_path, name, total):
    result = assess(STATES.assign(**{name: SHARES * total}), tmp_path)
    assert_close(get_scalar(result), POWERS @ SHARES)


def test_weights_are_found_beside_row_numbers_and_other_columns(tmp_path):
    table = STATES.assign(weights=SHARES, Tp=STATES["Te"] / 0.9, J=POWERS).reset_index(names="")
    assert_close(get_scalar(assess(table, tmp_path)), POWERS @ SHARES)


def test_weights_apply_to_columns_that_the_user_names(tmp_path):
    table = STATES.set_axis(["A", "B"], axis=1).assign(weights=SHARES)
    assert_close(get_scalar(assess(table, tmp_path, var={"hs": "A", "te": "B"})), POWERS @ SHARES)


def test_each_site_has_its_own_weights(tmp_path):
    north = STATES.assign(site="north", hours=SHARES * 8766)
    south = STATES.assign(site="south", hours=SHARES[::-1] * 500)
    result = assess(pd.concat([north, south]), tmp_path)
    assert_close(result["power_mean"], [POWERS @ SHARES, POWERS @ SHARES[::-1]])


def test_counts_beside_percentages_are_not_read_as_percentages(tmp_path):
    table = STATES.assign(count=SHARES * 2000, percent=SHARES * 100)
    assert "read as counts" in assess(table, tmp_path).attrs["assumptions"]


def test_second_column_of_other_weights_is_named(tmp_path):
    table = STATES.assign(probability=SHARES, hours=SHARES[::-1] * 8766)
    assert "not by 'hours'" in assess(table, tmp_path).attrs["warnings"]


@pytest.mark.parametrize(
    ("name", "values"),
    [("hours", 3 * np.arange(6)), ("count", np.arange(1, 7)), ("frequency", 1 / STATES["Te"])],
)
def test_times_row_numbers_and_wave_frequencies_are_not_weights(tmp_path, name, values):
    assert_close(get_scalar(assess(STATES.assign(**{name: values}), tmp_path)), POWERS.mean())


@pytest.mark.parametrize(
    ("name", "total"), [("N", 2000), ("kans", 1), ("winter hours", 2000), ("Antall", 731)]
)
def test_column_that_may_hold_weights_is_named(tmp_path, name, total):
    result = assess(STATES.assign(**{name: SHARES * total}), tmp_path)
    assert f"'{name}' is not used" in result.attrs["warnings"]


def test_elapsed_hours_are_not_weights(tmp_path):
    with pytest.raises(wavemap.InputError, match="holds no dates"):
        assess(STATES.assign(**{"Time (h)": [2320, 2321, 2330, 2390, 2391, 2500]}), tmp_path)


def test_weights_in_a_dated_record_are_named(tmp_path):
    result = assess(make_buoy_table(6).assign(weight=SHARES), tmp_path)
    assert "'weight' is not used" in result.attrs["warnings"]


def test_weight_with_no_sea_state_is_refused_by_its_line(tmp_path):
    table = STATES.assign(weights=SHARES)
    table.loc[2, "Te"] = np.nan
    with pytest.raises(wavemap.InputError, match="line 4 has"):
        assess(table, tmp_path)


def test_weighted_wind_speeds_are_not_counted_equally(tmp_path):
    with pytest.raises(wavemap.InputError, match="has probabilities"):
        assess(pd.DataFrame({"wind speed": [4, 9, 6, 12, 3, 7], "weights": SHARES}), tmp_path)

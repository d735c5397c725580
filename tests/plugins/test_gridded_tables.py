"""Reading a gridded scatter table, which has a table of occurrences in each cell."""

import calendar

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import KW, TE_PER, assert_close, save_netcdf

DAYS = xr.DataArray([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], dims="month")
AXES = {
    "lat": [45.0, 46.0],
    "month": np.arange(1, 13),
    "hs": [0.5, 1.5, 2.5, 3.5],
    "tp": [6.0, 8.0, 10.0],
    "lon": [-30.0, -29.0, -28.0],
}
COUNTS = xr.DataArray(np.random.default_rng(0).integers(0, 50, (2, 12, 4, 3, 3)), AXES)
COUNTS[0, :, :, :, 0] = 0  # This cell is land.
BIN_DIMS = ["month", "hs", "tp"]


def compute_expected_power(weights):
    power = KW * TE_PER["tp"] * weights["hs"] ** 2 * weights["tp"]
    return ((power * weights).sum(BIN_DIMS) / weights.sum(BIN_DIMS)).transpose("lat", "lon")


def assess_tables(dataset, folder, **settings):
    return wavemap.assess(save_netcdf(dataset, folder / "tables.nc"), **settings)


@pytest.mark.parametrize("full_total", [None, 1, 100])
def test_counts_fractions_and_percent_give_the_same_power(tmp_path, full_total):
    table = COUNTS * full_total / COUNTS.sum(BIN_DIMS) if full_total else COUNTS
    result = assess_tables(table.to_dataset(name="occurrence"), tmp_path)
    assert_close(result["power_mean"], compute_expected_power(COUNTS), 1e-4)
    assert "probabilities" not in result.attrs.get("warnings", "")


def test_tables_normalised_by_month_are_weighted_by_days(tmp_path):
    shares = COUNTS / COUNTS.sum(["hs", "tp"])
    shares.to_dataset(name="p").to_zarr(tmp_path / "tables.zarr")
    result = wavemap.assess(tmp_path / "tables.zarr", metric="variability")
    assert_close(result["power_mean"], compute_expected_power(shares * DAYS), 1e-4)
    assert_close(
        result["power_monthly"].sel(month=2), compute_expected_power(shares.sel(month=[2])), 1e-4
    )


def test_directional_sectors_give_the_mean_direction(tmp_path):
    sectors = xr.DataArray([0, 1, 3, 1], {"direction": [0.0, 90, 180, 270]})
    result = assess_tables(
        (COUNTS * sectors).to_dataset(name="count"), tmp_path, metric="direction"
    )
    assert_close(result["power_mean"], compute_expected_power(COUNTS), 1e-4)
    assert_close(result["power_direction"][1], 180)


def test_tables_normalised_by_sector_are_refused(tmp_path):
    normalised_by_sector = (COUNTS / COUNTS.sum(BIN_DIMS)).expand_dims(direction=[0.0, 180])
    with pytest.raises(wavemap.InputError, match="each direction sums to 100 %"):
        assess_tables(normalised_by_sector.to_dataset(name="p"), tmp_path)


def make_tables_with_edges(step, **attributes):
    edges = {"hs": [0, 1, 2, 3, 4], "tp": [5, 7, 9, 11], "lat": 45 + step * np.arange(3)}
    edges["lon"] = -30 + step * np.arange(4)
    table = COUNTS.drop_vars(edges).rename({name: f"{name}_bin" for name in edges})
    edge_variables = {f"{name}_edges": (f"{name}_edge", values) for name, values in edges.items()}
    return xr.Dataset({"prob": table, **edge_variables}, attrs=attributes)


@pytest.mark.parametrize(
    ("dataset", "options", "first_lat"),
    [
        (make_tables_with_edges(0.5), {}, 45.25),
        (make_tables_with_edges(0.5, title="ERA5"), {}, 45),
        (make_tables_with_edges(2, title="ERA5"), {}, 46),
        (make_tables_with_edges(2), {"table_anchor": "south-west"}, 45),
    ],
)
def test_bins_and_cells_may_be_given_by_their_edges(tmp_path, dataset, options, first_lat):
    result = assess_tables(dataset, tmp_path, set=options)
    assert_close(result["power_mean"], compute_expected_power(COUNTS), 1e-4)
    assert result["lat"][0] == first_lat


@pytest.mark.parametrize(
    "axis",
    [
        ("hs", ["(0.0, 1.0]", "(1.0, 2.0]", "(2.0, 3.0]", "(3.0, 4.0]"]),
        ("hs", [0.0, 1, 2, 3], {"long_name": "lower edge of significant wave height bin"}),
        ("hs", [50, 150, 250, 350], {"units": "cm"}),
    ],
)
def test_bins_may_be_given_by_labels_or_lower_edges_or_in_other_units(tmp_path, axis):
    table = COUNTS.assign_coords(hs=axis).expand_dims(direction=[np.pi])
    table["direction"].attrs["units"] = "radian"
    result = assess_tables(table.to_dataset(name="count"), tmp_path, metric="direction")
    assert_close(result["power_mean"], compute_expected_power(COUNTS), 1e-4)
    assert_close(result["power_direction"][1], 180)


def test_bins_without_values_are_refused(tmp_path):
    with pytest.raises(wavemap.InputError, match="have no values"):
        assess_tables(make_tables_with_edges(1).drop_vars("hs_edges"), tmp_path)


def test_tables_by_year_are_refused(tmp_path):
    with pytest.raises(wavemap.InputError, match="extra dimension year"):
        assess_tables(COUNTS.expand_dims(year=[2001, 2002]).to_dataset(name="count"), tmp_path)


def test_one_of_several_tables_must_be_named(tmp_path):
    two_tables = xr.Dataset({"count_day": COUNTS, "count_night": COUNTS[::-1].assign_coords(AXES)})
    with pytest.raises(wavemap.InputError, match="several tables"):
        assess_tables(two_tables, tmp_path)
    chosen = assess_tables(two_tables, tmp_path, var={"scatter_probability": "count_day"})
    assert_close(chosen["power_mean"], compute_expected_power(COUNTS), 1e-4)


# Three-hourly counts of one sea, in proportion to the days of each month.
HINDCAST = (
    (4 * DAYS * COUNTS.isel(lat=1, lon=1, month=0, drop=True))
    .assign_coords(month=AXES["month"])
    .expand_dims(lat=AXES["lat"], lon=AXES["lon"])
    .copy()
)


def remove_winter(cells, form):
    """Return the hindcast with no January to March in some cells, as counts or as percent."""
    table = HINDCAST.copy()
    table.loc[{**cells, "month": [1, 2, 3]}] = 0
    totals = {
        "counts": 100,
        "percent": HINDCAST.sum(BIN_DIMS),
        "percent of remainder": table.sum(BIN_DIMS),
    }
    table = (100 * table / totals[form]).assign_attrs(units="1" if form == "counts" else "%")
    return table.to_dataset(name="occurrence")


@pytest.mark.parametrize("cells", [{"lat": 46}, {}])
@pytest.mark.parametrize("form", ["counts", "percent", "percent of remainder"])
def test_months_with_no_occurrences_draw_a_warning(tmp_path, cells, form):
    assert "sum to 75.3 %" in assess_tables(remove_winter(cells, form), tmp_path).attrs["warnings"]


@pytest.mark.parametrize("cells", [{"lat": 46}, {}])
@pytest.mark.parametrize("form", ["counts", "percent", "percent of remainder"])
def test_months_with_no_occurrences_can_count_as_calm(tmp_path, cells, form):
    result = assess_tables(remove_winter(cells, form), tmp_path, set={"scatter_rest": "calm"})
    assert_close(result["power_mean"][1], compute_expected_power(HINDCAST)[1] * 275 / 365.25, 1e-4)


def test_cell_with_fewer_counts_is_checked_in_a_table_without_months(tmp_path):
    table = HINDCAST.sum("month") * xr.DataArray([20, 19], {"lat": AXES["lat"]})
    assert (
        "sum to 95.0 % to 100.0 %"
        in assess_tables(table.to_dataset(name="count"), tmp_path).attrs["warnings"]
    )


@pytest.mark.parametrize(
    "labels",
    [
        calendar.month_name[1:],
        np.array(calendar.month_abbr[1:], "S"),
        ["ene", "feb", "mar", "abr", "may", "jun", "jul", "ago", "sep", "oct", "nov", "dic"],
        [str(month) for month in range(1, 13)],
        np.arange(12),
        pd.date_range("2001", periods=12, freq="MS"),
    ],
)
def test_months_are_read_from_their_labels_in_any_order(tmp_path, labels):
    table = COUNTS.assign_coords(month=labels).isel(month=[3, 7, 11, 1, 0, 6, 5, 2, 4, 10, 9, 8])
    result = assess_tables(table.to_dataset(name="count"), tmp_path, metric="variability")
    assert_close(
        result["power_monthly"].sel(month=2), compute_expected_power(COUNTS.sel(month=[2])), 1e-4
    )


def test_label_that_is_not_a_month_is_refused(tmp_path):
    table = COUNTS.assign_coords(month=[*calendar.month_abbr[1:12], "Storms"])
    with pytest.raises(wavemap.InputError, match="'Storms' along month"):
        assess_tables(table.to_dataset(name="count"), tmp_path)


def test_annual_total_beside_the_months_is_left_out(tmp_path):
    table = COUNTS.assign_coords(month=calendar.month_abbr[1:])
    table = xr.concat([table, table.sum("month").expand_dims(month=["Annual"])], "month")
    assert_close(
        assess_tables(table.to_dataset(name="count"), tmp_path)["power_mean"],
        compute_expected_power(COUNTS),
        1e-4,
    )


def test_tables_normalised_by_season_are_weighted_by_days(tmp_path):
    shares = (COUNTS / COUNTS.sum(["hs", "tp"])).isel(month=slice(3))
    seasons = shares.rename(month="season").assign_coords(season=["JJAS", "DJ", "FMAM"])
    result = assess_tables(seasons.to_dataset(name="p"), tmp_path, set={"scatter_rest": "calm"})
    days = xr.DataArray([122, 62, 120.25], dims="month")
    assert_close(
        result["power_mean"], compute_expected_power(shares * days) * 304.25 / 365.25, 1e-4
    )


@pytest.mark.parametrize(
    "coords",
    [
        {"direction": ["E", "N", "S", "W"]},
        {"direction": ("direction", [45, 315, 135, 225], {"long_name": "lower edge of direction"})},
        {"direction_edges": ("edge", [135, 45, -45, -135, -225])},
    ],
)
def test_sectors_are_read_from_their_labels_in_any_order(tmp_path, coords):
    table = COUNTS * xr.DataArray([1, 0, 0, 0], dims="direction")
    result = assess_tables(
        table.to_dataset(name="n").assign_coords(coords), tmp_path, metric="direction"
    )
    assert_close(result["power_direction"][1], 90, 0.02)

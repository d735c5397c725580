"""Sea states are spread evenly within each bin of a scatter table."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import DIMS, KW, assert_close, compute_mean_power, get_scalar, make_waves, save_text

ROWS = "".join(
    f"{h},{t},{(h, t) == (4.25, 8.5):d}\n" for h in (3.75, 4.25, 4.75) for t in (7.5, 8.5, 9.5)
)
# In each layout, all the time is in the bin of 4 to 4.5 m by 8 to 9 s.
ONE_BIN = {
    "centres": "Hs/Te,7.5,8.5\n3.75,0,0\n4.25,0,1\n",
    "ranges": "Hs/Te,6-8,8-9\n0-4,0,0\n4-4.5,0,1\n",
    "rows of ranges": "hs,te,probability\n4-4.5,8-9,1\n",
    "rows of centres": f"hs,te,probability\n{ROWS}",
}


@pytest.mark.parametrize("layout", ONE_BIN)
@pytest.mark.parametrize(
    ("device", "share"),
    [
        ("Hs/Te,0-10,10-20\n0-4.25,0,0\n4.25-9,100,0\n", 0.5),
        ("Hs/Te,0-10,10-20\n0-4.4,0,0\n4.4-9,100,0\n", 0.2),
        ("Hs/Te,0-8.7,8.7-20\n0-4,0,0\n4-9,0,100\n", 0.3),
        ("Hs/Te,0-8.5,8.5-20\n0-4.25,0,0\n4.25-9,0,100\n", 0.25),
        ("Hs/Te,7.5,8.5\n3.75,0,0\n4.25,0,100\n", 1),
    ],
)
def test_a_power_matrix_boundary_divides_a_bin_in_proportion(layout, device, share, tmp_path):
    table = save_text(ONE_BIN[layout], tmp_path / "a.csv")
    matrix = save_text(device, tmp_path / "m.csv")
    result = wavemap.assess(table, device=matrix)
    assert get_scalar(result, "capacity_factor") == pytest.approx(share, abs=1 / 32)
    assert_close(get_scalar(result), KW * 4.25**2 * 8.5)


def test_unevenly_spaced_rows_are_single_sea_states(tmp_path):
    table = save_text(
        "hs,te,probability\n0.92,5.2,0.5\n1.5,6.3,0.3\n4.03,8.8,0.2\n", tmp_path / "a.csv"
    )
    result = wavemap.assess(table, metric="percentiles", set={"percentiles": [1, 49, 99]})
    assert_close(result["power_percentile"].squeeze(), KW * np.array([4.401, 4.401, 142.92]), 0.01)


def test_percentiles_vary_within_a_bin(tmp_path):
    table = save_text(ONE_BIN["centres"], tmp_path / "a.csv")
    hs, te = np.meshgrid(np.linspace(4, 4.5, 99), np.linspace(8, 9, 99))
    expected = np.percentile(KW * hs**2 * te, [10, 50, 90])
    assert_close(
        wavemap.assess(table, metric="percentiles")["power_percentile"].squeeze(), expected, 0.02
    )


def test_directions_are_spread_across_a_sector(tmp_path):
    """The north-west sector, 292.5° to 337.5°, lies half in each of two sectors of the rose."""
    blocks = {"W": 0, "NW": 1, "N": 0}
    text = "".join(f"{name}\nHs/Te,6,8\n1,0,0\n3,0,{p}\n\n" for name, p in blocks.items())
    rose = wavemap.assess(save_text(text, tmp_path / "a.csv"), metric="direction")["power_rose"]
    assert_close(rose.sel(sector=[300, 330]).squeeze(), KW * 36, 0.01)


def test_a_fitted_table_keeps_its_sea_states_in_their_bins(tmp_path):
    """A device with the same bins therefore has the same yield as from the record."""
    record = make_waves(3000)
    heights = np.arange(0.25, 6, 0.5)
    periods = np.arange(4.5, 13)
    record["hs"] = 0.3 + (record["hs"] / 2.4) ** 2
    record = record.round(3) + 0.0005  # No value lies on a boundary, where it would be shared.
    rows = [f"{h}," + ",".join(f"{h * t:g}" for t in periods) for h in heights]
    device = save_text(
        "\n".join(["Hs/Te," + ",".join(map(str, periods)), *rows, ""]), tmp_path / "m.csv"
    )
    result = wavemap.assess(record, method="scatter", device=device)
    expected = (np.floor(2 * record["hs"]) / 2 + 0.25) * (np.floor(record["te"]) + 0.5)
    assert_close(result["device_power"], expected.mean("time"))


@pytest.mark.parametrize("transform", ["deep", "nearshore"])
@pytest.mark.parametrize("scale", [0.1, 0.4])
def test_a_fitted_table_keeps_the_mean_power_of_low_seas(scale, transform):
    """The centres of the bins overstate low seas. With no bearing, nearshore conserves the flux."""
    record = make_waves(500)
    record["hs"] = scale * (record["hs"] / 3) ** 2
    depth = {"depth": 30} if transform == "nearshore" else {}
    result = wavemap.assess(record, method="scatter", transform=transform, **depth)
    assert_close(result["power_mean"], compute_mean_power(record))
    if scale == 0.1:
        assert "of the record's COV" in result.attrs["warnings"]


def test_missing_probability_is_calm_in_the_months_that_lack_it(tmp_path):
    days = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    shares = days / days.sum() * np.where(np.arange(12) < 3, 0.5, 1)
    rows = "".join(f"2,10,{month},{share}\n" for month, share in enumerate(shares, 1))
    table = save_text(f"hs,te,month,probability\n{rows}", tmp_path / "a.csv")
    result = wavemap.assess(table, metric="variability", set={"scatter_rest": "calm"})
    assert_close(result["power_monthly"].squeeze(), KW * np.array([20] * 3 + [40] * 9))


def test_bin_widths_of_a_netcdf_table_are_inferred_from_its_centres(tmp_path):
    hs, te = (values.ravel() for values in np.meshgrid([3.75, 4.25, 4.75], [7.5, 8.5, 9.5]))
    table = xr.Dataset(
        {"scatter_probability": ("state", 1.0 * (np.arange(9) == 4))},
        {"scatter_hs": ("state", hs), "scatter_te": ("state", te)},
    )
    device = save_text("Hs/Te,0-10,10-20\n0-4.25,0,0\n4.25-9,100,0\n", tmp_path / "m.csv")
    assert_close(get_scalar(wavemap.assess(table, device=device), "device_power"), 50)


def test_a_climate_warns_that_it_does_not_keep_the_records_tp(tmp_path):
    record = make_waves(200).assign(tp=(DIMS, np.full((200, 3, 4), 9.0)))
    device = save_text("Hs/Tp,6,10\n1,5,9\n3,20,30\n", tmp_path / "m.csv")
    warnings = wavemap.assess(wavemap.fit(record), device=device).attrs["warnings"]
    assert "Tp is estimated from Te, as the fitted climate does not store it" in warnings


def test_sectors_rounded_to_whole_degrees_fill_their_width(tmp_path):
    """The sector at 23° runs from 11.75° to 34.25°, and the rose has a boundary at 15°."""
    directions = [int(22.5 * n + 0.5) for n in range(16)]
    rows = "".join(
        f"2,{te},{direction},{(direction, te) == (23, 8):d}\n"
        for direction in directions
        for te in (6, 8)
    )
    table = save_text(f"hs,te,direction,probability\n{rows}", tmp_path / "a.csv")
    rose = wavemap.assess(table, metric="direction")["power_rose"]
    assert rose.sel(sector=0).item() / (KW * 32) == pytest.approx(3.25 / 22.5, abs=1 / 32)


def test_the_notes_say_which_widths_are_not_known(tmp_path):
    rows = "".join(f"1-2,7-8,{direction},1\n" for direction in (200, 217, 290))
    table = save_text(f"hs,te,direction,count\n{rows}", tmp_path / "a.csv")
    notes = wavemap.assess(table, metric="direction").attrs["assumptions"]
    assert "within each bin of the scatter table, in height and period." in notes
    assert "no bin width for direction," in notes


@pytest.mark.parametrize(
    ("method", "settings", "warning"),
    [
        ("scatter", {"metric": "variability"}, "errors may be 15 % or more"),
        ("scatter", {"transform": "nearshore", "depth": 30}, "errors may be 15 % or more"),
        ("scatter", {"metric": "percentiles"}, "Low percentiles may be wrong"),
        ("hs-sm-joint", {"metric": "percentiles"}, "Low percentiles may be wrong"),
    ],
)
def test_a_climate_of_low_seas_warns_that_it_is_coarse(method, settings, warning):
    """The record's seas have about 37 kW/m, and those a sixth as high about 1."""
    options = {"set": {"scatter_by": "month"}} if method == "scatter" else {}
    record = make_waves(500, lat=[45.0], lon=[-30.0])
    low = record.assign(hs=record["hs"] / 6)
    for data, chosen, warned in (
        (record, method, False),
        (low, method, True),
        (low, "hs-te", False),
    ):
        result = wavemap.assess(data, method=chosen, **settings, **options)
        assert (warning in result.attrs["warnings"]) == warned


@pytest.mark.parametrize("method", ["scatter", "hs-sm-joint", "hs-te"])
@pytest.mark.parametrize("depth", [2, 20])
def test_a_climate_warns_about_its_cov_where_most_seas_break(method, depth):
    """At a depth of 2 m, Hs is limited to 1.1 m, which 87 % of the sea states exceed."""
    result = wavemap.assess(make_waves(300), method=method, transform="nearshore", depth=depth)
    assert ("the COV depends on the lowest sea states" in result.attrs["warnings"]) == (
        depth == 2 and method != "hs-te"
    )

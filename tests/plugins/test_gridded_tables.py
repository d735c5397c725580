"""A table of occurrences in each cell of a grid."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import KW, TE_PER, close, saved

DAYS = xr.DataArray([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], dims="month")
AXES = {
    "lat": [45.0, 46.0],
    "month": np.arange(1, 13),
    "hs": [0.5, 1.5, 2.5, 3.5],
    "tp": [6.0, 8.0, 10.0],
    "lon": [-30.0, -29.0, -28.0],
}
COUNTS = xr.DataArray(np.random.default_rng(0).integers(0, 50, (2, 12, 4, 3, 3)), AXES)
COUNTS[0, :, :, :, 0] = 0
CLASSES = ["month", "hs", "tp"]


def mean(weights):
    power = KW * TE_PER["tp"] * weights["hs"] ** 2 * weights["tp"]
    return ((power * weights).sum(CLASSES) / weights.sum(CLASSES)).transpose("lat", "lon")


def mapped(dataset, folder, **settings):
    return wavemap.assess(saved(dataset, folder / "tables.nc"), **settings)


@pytest.mark.parametrize("whole", [None, 1, 100])
def test_counts_fractions_and_percent(tmp_path, whole):
    table = COUNTS * whole / COUNTS.sum(CLASSES) if whole else COUNTS
    result = mapped(table.to_dataset(name="occurrence"), tmp_path)
    close(result["power_mean"], mean(COUNTS), 1e-4)
    assert "probabilities" not in result.attrs.get("warnings", "")


def test_months_that_are_each_whole_are_weighted_by_their_days(tmp_path):
    shares = COUNTS / COUNTS.sum(["hs", "tp"])
    shares.to_dataset(name="p").to_zarr(tmp_path / "tables.zarr")
    result = wavemap.assess(tmp_path / "tables.zarr", metric="variability")
    close(result["power_mean"], mean(shares * DAYS), 1e-4)
    close(result["power_monthly"].sel(month=2), mean(shares.sel(month=[2])), 1e-4)


def test_sectors(tmp_path):
    sectors = xr.DataArray([0, 1, 3, 1], {"direction": [0.0, 90, 180, 270]})
    result = mapped((COUNTS * sectors).to_dataset(name="count"), tmp_path, metric="direction")
    close(result["power_mean"], mean(COUNTS), 1e-4)
    close(result["power_direction"][1], 180)
    each_whole = (COUNTS / COUNTS.sum(CLASSES)).expand_dims(direction=[0.0, 180])
    with pytest.raises(wavemap.InputError, match="each direction's table is whole"):
        mapped(each_whole.to_dataset(name="p"), tmp_path)


def by_edges(step, **attributes):
    edges = {"hs": [0, 1, 2, 3, 4], "tp": [5, 7, 9, 11], "lat": 45 + step * np.arange(3)}
    edges["lon"] = -30 + step * np.arange(4)
    table = COUNTS.drop_vars(edges).rename({name: f"{name}_bin" for name in edges})
    others = {f"{name}_edges": (f"{name}_edge", own) for name, own in edges.items()}
    return xr.Dataset({"prob": table, **others}, attrs=attributes)


@pytest.mark.parametrize(
    ("dataset", "options", "first"),
    [
        (by_edges(0.5), {}, 45.25),
        (by_edges(0.5, title="ERA5"), {}, 45),
        (by_edges(2, title="ERA5"), {}, 46),
        (by_edges(2), {"table_anchor": "south-west"}, 45),
    ],
)
def test_classes_and_cells_by_their_edges(tmp_path, dataset, options, first):
    result = mapped(dataset, tmp_path, set=options)
    close(result["power_mean"], mean(COUNTS), 1e-4)
    assert result["lat"][0] == first


@pytest.mark.parametrize(
    "axis",
    [
        ("hs", ["(0.0, 1.0]", "(1.0, 2.0]", "(2.0, 3.0]", "(3.0, 4.0]"]),
        ("hs", [0.0, 1, 2, 3], {"long_name": "lower edge of significant wave height bin"}),
        ("hs", [50, 150, 250, 350], {"units": "cm"}),
    ],
)
def test_other_ways_to_give_classes(tmp_path, axis):
    table = COUNTS.assign_coords(hs=axis).expand_dims(direction=[np.pi])
    table["direction"].attrs["units"] = "radian"
    result = mapped(table.to_dataset(name="count"), tmp_path, metric="direction")
    close(result["power_mean"], mean(COUNTS), 1e-4)
    close(result["power_direction"][1], 180)


def test_what_is_not_clear_is_refused(tmp_path):
    with pytest.raises(wavemap.InputError, match="have no values"):
        mapped(by_edges(1).drop_vars("hs_edges"), tmp_path)
    with pytest.raises(wavemap.InputError, match="also by year"):
        mapped(COUNTS.expand_dims(year=[2001, 2002]).to_dataset(name="count"), tmp_path)
    two = xr.Dataset({"count_day": COUNTS, "count_night": COUNTS[::-1].assign_coords(AXES)})
    with pytest.raises(wavemap.InputError, match="several tables"):
        mapped(two, tmp_path)
    chosen = mapped(two, tmp_path, var={"scatter_probability": "count_day"})
    close(chosen["power_mean"], mean(COUNTS), 1e-4)

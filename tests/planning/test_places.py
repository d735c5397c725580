"""Plugins that use the positions of cells, and transforms that have an output grid."""

import dataclasses
import pickle
from pathlib import Path

import cloudpickle
import numpy as np
import pyproj
import pytest
import xarray as xr

import places
import wavemap
from support import (
    DIMS,
    assert_close,
    compute_mean_power,
    compute_power,
    make_waves,
    save_netcdf,
    save_text,
)
from wavemap._plugins.registry import list_module_plugins, run_plugin_file
from wavemap.testing import check_plugin

PLUGIN = {"plugin": places.__file__}
REGRID = {"transform": "two-cell-mean", **PLUGIN}


@pytest.fixture(params=["one block", "many blocks"])
def blocks(request):
    if request.param == "many blocks":
        request.getfixturevalue("small_blocks")


def test_a_method_gets_what_it_prepared_by_keyword(blocks):
    record = make_waves(lat=[46.0, 45.5, 45.0])
    expected = (record["hs"].mean("time") * (record["lat"] > 45)).sortby("lat")
    assert_close(wavemap.assess(record, method="rule", **PLUGIN)["power_mean"], expected)
    assert_close(
        wavemap.assess(record, method="rule", at=(46, -29), **PLUGIN)["power_mean"], expected[2, 2]
    )


@pytest.mark.parametrize("method", ["hs-te", "scaled", "scatter"])
def test_each_plugin_gets_prepared_values_for_the_right_cells(method, blocks):
    record = make_waves().assign(
        depth=(DIMS[1:], 20.0 + np.arange(12).reshape(3, 4), {"units": "m"})
    )
    result = wavemap.assess(
        record, method=method, transform="by-longitude", metric="place", **PLUGIN
    )
    share = ((record["lon"].values + 32) / 4) ** (3 if method == "scaled" else 1)
    assert_close(result["power_mean"], compute_mean_power(record) * share, 1e-4)
    assert_close(result["latitude"], record["lat"].broadcast_like(record["depth"]))
    assert_close(result["bed"], record["depth"])


def test_plugin_prepares_once_for_each_input_of_a_comparison(tmp_path):
    code = """
import pathlib, wavemap
def prepare(cells, context):
    with pathlib.Path(__file__).with_name("calls").open("a") as file:
        file.write("x")
    return {"factor": cells.lat - 44}
@wavemap.hookimpl
def wavemap_methods():
    sea = lambda hs, te, factor: wavemap.SeaStates(hs=hs, te=te * factor)
    return [wavemap.Method("custom", inputs=("hs", "te"), prepare=prepare, sea_states=sea, rank=99)]
"""
    record, plugin = make_waves(), save_text(code, tmp_path / "custom.py")
    buoy = record.isel(lat=2, lon=1, time=slice(20)).copy(deep=True)
    result = wavemap.compare(buoy, record, plugin=plugin)
    assert_close(result["power_mean"], 2 * compute_mean_power(buoy))
    assert (tmp_path / "calls").read_text() == "xx"


@pytest.mark.parametrize(
    ("prepare", "fault"),
    [
        (lambda cells, context: {"north": cells.lat[1:]}, "must have one row for each"),
        (lambda cells, context: cells.lat, "must return a dict"),
        (lambda cells, context: {"hs": cells.lat}, "already gets an argument"),
        (lambda cells, context: 1 / 0, "method rule failed"),
    ],
)
def test_invalid_result_of_prepare_is_reported(prepare, fault):
    with pytest.raises(wavemap.PluginError, match=fault):
        check_plugin(dataclasses.replace(places.wavemap_methods()[0], prepare=prepare))


@pytest.mark.parametrize("axis", ["lat", "lon"])
def test_prepare_that_depends_on_other_cells_fails_the_check(axis):
    def prepare(cells, context):
        return {"north": getattr(cells, axis) == getattr(cells, axis).min()}

    method = dataclasses.replace(places.wavemap_methods()[0], prepare=prepare)
    with pytest.raises(AssertionError, match="which other cells are in the run"):
        check_plugin(method)


def test_metric_that_ignores_batch_cells_fails_the_check():
    def update(state, batch, context):
        state["sums"] += batch.total(batch.sea.hs), batch.total()

    with pytest.raises(wavemap.PluginError, match="broadcast"):
        check_plugin(dataclasses.replace(places.wavemap_metrics()[0], update=update))


def test_metric_that_modifies_its_input_fails_the_check():
    def update(state, batch, context):
        batch.sea.direction[...] += 90

    metric = dataclasses.replace(places.wavemap_metrics()[0], update=update, needs=["direction"])
    with pytest.raises(AssertionError, match="modifies the arrays of its batch"):
        check_plugin(metric)


@pytest.mark.parametrize("shape", [(2, 6), (6, 4, 3), (6,)])
def test_histogram_of_the_wrong_shape_is_reported(shape):
    def update(state, batch, context):
        batch.add_to_bins(np.zeros(shape), batch.sea.hs)

    with pytest.raises(wavemap.PluginError, match=r"must be \(cell, bin\)"):
        check_plugin(dataclasses.replace(places.wavemap_metrics()[0], update=update))


def test_nested_kernels_in_a_plugin_file_can_be_rerun_and_pickled(tmp_path):
    code = """
import wavemap
@wavemap.kernel
def twice(x):
    return 2 * x
@wavemap.kernel
def scaled(hs):
    return 500 * twice(hs)
@wavemap.hookimpl
def wavemap_methods():
    return [wavemap.Method("custom", inputs=("hs",), power=lambda hs: scaled(hs))]
"""
    plugin = save_text(code, tmp_path / "custom.py")
    for _ in range(2):
        result = wavemap.assess(make_waves(), plugin=plugin, method="custom")
        assert_close(result["power_mean"], make_waves()["hs"].mean("time"))
    [method] = list_module_plugins(run_plugin_file(Path(plugin)))
    assert_close(pickle.loads(cloudpickle.dumps(method)).power(np.ones(1)), 1000)


@pytest.mark.exhaustive
def test_these_plugins_pass_the_check():
    check_plugin(places.__file__, depth=20)


def test_method_with_undeclared_outputs_fails_the_check():
    def sea(hs, te):
        return wavemap.SeaStates(hs=hs, te=te, direction=hs * 0)

    method = wavemap.Method(
        name="custom", inputs=("hs", "te"), sea_states=sea, gives=("direction",)
    )
    check_plugin(method)
    with pytest.raises(AssertionError, match="differ from those in its `gives`"):
        check_plugin(dataclasses.replace(method, gives=()))


COASTS = {
    "Cabo da Roca": ((38.78, -12.0), (38.78, -9.5)),
    "Cape Agulhas": ((-45.0, 20.0), (-34.83, 20.0)),
    "across the date line, to East Cape": ((-37.69, -178.0), (-37.69, 178.55)),
    "across Lake Superior, to Keweenaw": ((48.2, -87.9), (47.48, -87.9)),
}


@pytest.mark.parametrize("coast", COASTS)
def test_distance_to_land_matches_charted_headlands(coast):
    (lat, lon), (land_lat, land_lon) = COASTS[coast]
    bearing, _, metres = pyproj.Geod(a=6371e3, f=0).inv(lon, lat, land_lon, land_lat)
    cells = wavemap.Cells(lat=np.array([lat]), lon=np.array([lon]), depth=np.ones(1))
    assert cells.distance_to_land([bearing]).item() == pytest.approx(metres, abs=3000)


def test_distance_to_land_does_not_skip_islands():
    """The reference walks along each ray in steps of 200 m, in the same land mask."""
    from wavemap._geography.coast import is_land

    bearings, steps = np.arange(0, 360, 15.0), np.arange(0, 9e5, 200)
    for lat, lon in [(37.5, 25.0), (70.0, 5.0), (-17.5, 179.9)]:
        cells = wavemap.Cells(lat=np.array([lat]), lon=np.array([lon]), depth=np.ones(1))
        towards, metres = np.meshgrid(bearings, steps, indexing="ij")
        east, north, _ = pyproj.Geod(a=6371e3, f=0).fwd(
            0 * metres + lon, 0 * metres + lat, towards, metres
        )
        land = is_land(north, east, lakes=False)
        expected = np.where(land.any(axis=1), steps[land.argmax(axis=1)], 9e5)
        distances = np.minimum(cells.distance_to_land(bearings)[0], 9e5)
        assert np.sum(np.abs(distances - expected) > 600) <= 1  # One may clip a corner.


def test_distance_to_land_is_zero_on_land_and_needs_a_position():
    cells = wavemap.Cells(lat=np.array([40.0]), lon=np.array([-4.0]), depth=np.ones(1))
    assert not cells.distance_to_land([0, 90]).any()
    with pytest.raises(wavemap.InputError, match="has no position"):
        dataclasses.replace(cells, lat=np.array([np.nan])).distance_to_land([0])


def test_an_ordered_metric_follows_interleaved_files(blocks):
    record = make_waves(60)
    parts = [record.isel(time=slice(n, None, 3)) for n in (2, 0, 1)]
    result = wavemap.assess(parts, metric="rises", workers=3, **PLUGIN)
    assert_close(result["rise"], record["hs"].diff("time").clip(0).sum("time"))


def test_a_metric_that_needs_order_and_does_not_say_so_fails_the_check():
    with pytest.raises(AssertionError, match="how the record is split in time"):
        check_plugin(dataclasses.replace(places.wavemap_metrics()[1], ordered=False))


def compute_two_cell_mean(record):
    """Compute the power of each sample that the transform two-cell-mean should give."""
    depth = places.make_output_grid(None, None).transpose("lat", "lon").sortby("lat")
    nearest = compute_power(record).sel(lat=depth["lat"], lon=depth["lon"], method="nearest")
    corner = compute_power(record).isel(lat=0, lon=0, drop=True).fillna(0)
    return (nearest.assign_coords(depth.coords) + corner) / 2 / depth


def test_transform_gives_its_result_on_the_output_grid(blocks):
    record = make_waves()
    record["hs"][:7, 1, 1], record["hs"][30, 2, 2] = np.nan, -5
    result = wavemap.assess(record, metric=["percentiles", "place"], **REGRID)
    expected = compute_two_cell_mean(record.where(record["hs"] > 0))
    xr.testing.assert_allclose(result["power_mean"], expected.mean("time"), rtol=1e-5)
    assert_close(
        result["sample_count"], expected.count("time").where(expected.notnull().any("time"))
    )
    assert_close(result["depth"], result["bed"])
    assert "1 physically impossible value " in result.attrs["warnings"]


def test_transform_with_an_output_grid_is_never_the_default():
    assert wavemap.assess(make_waves(), **PLUGIN).attrs["transform"] == "deep"


def test_ignored_depth_and_distant_input_give_warnings():
    assert (
        "--depth has no effect" in wavemap.assess(make_waves(), depth=7, **REGRID).attrs["warnings"]
    )
    assert " km from" not in wavemap.assess(make_waves(), **REGRID).attrs["warnings"]
    south = make_waves(lat=[43.5, 44.5], lon=[-30.0, -29.0])
    warnings = wavemap.assess(south, **REGRID).attrs["warnings"]
    assert "cells are up to 170 km from the nearest wave data" in warnings


def test_region_and_position_select_output_cells():
    expected = compute_two_cell_mean(make_waves()).mean("time")
    assert_close(
        wavemap.assess(make_waves(), region=(-29.4, 45.5, -29, 47), **REGRID)["power_mean"],
        expected[2:, 2:4],
    )
    assert_close(
        wavemap.assess(make_waves(), at=(45.39, -28.61), **REGRID)["power_mean"], expected[1, 4]
    )


def test_only_sea_cells_are_sources_for_an_output_grid(blocks):
    record = make_waves()
    record["hs"][:, :, 3] = np.nan
    assert_close(
        wavemap.assess(record, **REGRID)["power_mean"],
        compute_two_cell_mean(record.isel(lon=[0, 1, 2])).mean("time"),
    )


def test_ice_counts_as_calm_on_an_output_grid(blocks):
    record = make_waves()
    record["hs"][10:25, 1] = np.nan
    expected = compute_two_cell_mean(record).fillna(0).mean("time")
    assert_close(
        wavemap.assess(record, ice="calm", **REGRID)["power_mean"], expected.where(expected > 0)
    )


def test_fitted_method_runs_on_an_output_grid():
    result = wavemap.assess(make_waves(400), method="scatter", **REGRID)
    assert_close(result["hs_mean"], wavemap.assess(make_waves(400), **REGRID)["hs_mean"], 0.02)
    assert set(result["sample_count"].fillna(400).values.ravel()) == {400}


def test_sites_with_different_time_steps_can_be_sources():
    record = make_waves(lat=[45.0], lon=[-30.0, -28.5])
    sites = [record.isel(lat=0, lon=0), record.isel(lat=0, lon=1, time=slice(None, None, 2))]
    record["hs"][1::2, 0, 1] = np.nan
    result = wavemap.assess(sites, **REGRID)
    assert_close(result["power_mean"][0], compute_two_cell_mean(record).mean("time")[0])
    assert_close(result["coverage"][0], 1, 0.03)


def test_output_grid_is_compared_at_common_times(cli):
    record, expected = make_waves(), compute_two_cell_mean(make_waves())
    buoy = make_waves(seed=1, lat=[45.4], lon=[-29.3]).isel(lat=0, lon=0, time=slice(5, 25))
    flags = "--plugin", places.__file__, "--transform", "two-cell-mean", "--transform", "deep"
    files = save_netcdf(record, "a.nc"), "--against", save_netcdf(buoy, "b.nc")
    assert cli("compare", *files, *flags, "--format", "html", "-o", "out").code == 0
    result = xr.load_dataset("out/comparison.nc")["power_mean"]
    assert_close(result[0], expected[5:25].mean("time"))
    other = make_waves(seed=2)
    other["hs"][:15] = np.nan
    assert_close(
        wavemap.compare(record, other, **REGRID)["power_mean"][0], expected[15:].mean("time")
    )


def test_site_reports_one_cell_of_an_output_grid(cli):
    flags = "--plugin", places.__file__, "--transform", "two-cell-mean", "--at", "45.4,-29.3"
    assert (
        cli("site", save_netcdf(make_waves(), "a.nc"), *flags, "--format", "none", "-o", "out").code
        == 0
    )
    assert_close(
        xr.load_dataset("out/resource.nc")["power_mean"],
        compute_two_cell_mean(make_waves()).mean("time")[1, 2],
    )


def test_transform_that_returns_input_cells_for_an_output_grid_is_refused():
    transform = dataclasses.replace(
        places.wavemap_transforms()[1],
        apply=lambda sea, depth, context: dataclasses.replace(sea, power=sea.hs),
    )
    with pytest.raises(wavemap.PluginError, match=r"for \d+ cells, but was asked for \d+ cells"):
        check_plugin(transform)


def test_roles_are_stored_and_order_the_summary(cli):
    flags = (
        "--plugin",
        places.__file__,
        "--metric",
        "place",
        "--metric",
        "rises",
        "--depth",
        30,
        "-v",
    )
    printed = cli(
        "map", save_netcdf(make_waves(), "a.nc"), *flags, "--format", "none", "-o", "out"
    ).out
    assert printed.index("  rise ") < printed.index("  latitude ") < printed.index("  bed ")
    result = xr.load_dataset("out/resource.nc")
    roles = [result[name].attrs["wavemap_role"] for name in ("rise", "latitude", "bed")]
    assert roles == ["headline", "detail", "diagnostic"]


@pytest.mark.parametrize(("angle", "top"), [(True, 360), (None, 360), (False, 250)])
def test_only_angles_get_a_cyclic_colour_scale(angle, top):
    layer = xr.DataArray(
        [[10.0, 250.0]] * 2, {"lat": [45.0, 46.0], "lon": [-30.0, -29.0]}, name="a"
    )
    layer.attrs = {"units": "degree"} | (
        {} if angle is None else {"wavemap_angle": str(angle).lower()}
    )
    from wavemap._render.style import choose_scale

    assert choose_scale(layer).norm.vmax == top

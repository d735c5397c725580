"""Runs on a Dask cluster whose worker processes listen on the loopback interface."""

import socket
import subprocess
import sys
from dataclasses import replace

import pytest
import xarray as xr

import places
import seabeds
import shores
import wavemap
from support import assert_close, make_waves, save_netcdf, save_text

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")

PLUGIN = """
import os, pathlib, wavemap

FACTOR = 420

def rule(hs, te):
    # The first worker that finds the file "die" deletes it and exits.
    try:
        pathlib.Path(__file__).with_name("die").unlink()
    except FileNotFoundError:
        return FACTOR * hs**2 * te
    os._exit(1)

@wavemap.hookimpl
def wavemap_methods():
    return [wavemap.Method(name="rule", inputs=("hs", "te"), power=rule)]
"""


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster


@pytest.fixture
def files(tmp_path):
    record = make_waves(80)
    for n in range(4):
        save_netcdf(
            record.isel(time=slice(20 * n, 20 * n + 20)),
            tmp_path / f"{n}.nc",
            encoding={"hs": {"zlib": True}},
        )
    save_text(PLUGIN, tmp_path / "rule.py")
    return tmp_path


def run_map(folder, address, *flags):
    command = [
        sys.executable,
        "-m",
        "wavemap",
        "map",
        "*.nc",
        "-o",
        "out",
        "--format",
        "none",
        "--scheduler",
        address,
    ]
    return subprocess.run(
        [*command, *flags], cwd=folder, capture_output=True, text=True, timeout=120
    )


@pytest.mark.parametrize("killed", [False, True])
def test_a_file_plugin_gives_the_same_as_on_threads(cluster, files, killed):
    expected = wavemap.assess(
        str(files / "*.nc"), plugin=files / "rule.py", method="rule", metric="percentiles"
    )
    if killed:
        (files / "die").touch()
    process = run_map(
        files,
        cluster.scheduler_address,
        "--plugin",
        "rule.py",
        "--method",
        "rule",
        "--metric",
        "percentiles",
    )
    assert process.returncode == 0, process.stderr
    assert not (files / "die").exists()
    xr.testing.assert_allclose(xr.load_dataset(files / "out/resource.nc"), expected, rtol=1e-12)


def test_plugin_objects_give_the_same_as_on_threads(cluster, files):
    factor = 0.9
    method = wavemap.Method(
        "scaled",
        inputs=("hs", "te"),
        sea_states=lambda hs, te: wavemap.SeaStates(hs=factor * hs, te=te),
    )
    transform = wavemap.Transform(
        "cubed", apply=lambda sea, seabed, context: replace(sea, power=1000 * sea.hs**3)
    )
    settings = {"plugin": [method, transform], "method": "scaled", "transform": "cubed"}
    remote = wavemap.assess(files / "*.nc", scheduler=cluster.scheduler_address, **settings)
    assert_close(remote["power_mean"], ((factor * make_waves(80)["hs"]) ** 3).mean("time"))
    xr.testing.assert_allclose(remote, wavemap.assess(files / "*.nc", workers=1, **settings))


def test_the_active_client_is_used(cluster, files):
    settings = {"metric": ["extremes", "variability"], "depth": 20}
    expected = wavemap.assess(str(files / "*.nc"), **settings)
    with distributed.Client(cluster) as client, distributed.get_task_stream(client) as stream:
        result = wavemap.assess(str(files / "*.nc"), **settings)
    assert any("scan" in str(task["key"]) for task in stream.data)
    xr.testing.assert_allclose(result, expected, rtol=1e-9)


def test_plugin_that_workers_cannot_load_gives_an_error_message(cluster, files):
    save_text("def rule(hs, te):\n    return hs * te\n", files / "only_here.py")
    save_text(PLUGIN.replace("@wavemap", "from only_here import rule\n@wavemap"), files / "rule.py")
    process = run_map(files, cluster.scheduler_address, "--plugin", "rule.py", "--method", "rule")
    assert process.returncode == 2
    assert "No module named 'only_here'" in process.stderr


def test_file_that_workers_cannot_see_gives_an_error_message(cluster, tmp_path):
    from wavemap._engine.schedulers import Cluster

    with (
        distributed.Client(cluster) as client,
        pytest.raises(wavemap.InputError, match=r"cannot see .*elsewhere\.nc"),
    ):
        Cluster(client, [tmp_path / "elsewhere.nc"]).run({}, [], {}, None, None)


@pytest.mark.cluster
def test_unreachable_scheduler_gives_an_error_message(files):
    with socket.socket() as reserved:  # Bound by us, and not listening.
        reserved.bind(("127.0.0.1", 0))
        process = run_map(files, f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert process.returncode == 2
    assert "No Dask scheduler answers" in process.stderr
    assert "Traceback" not in process.stderr


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "rule"},
        {
            "method": "scaled",
            "transform": "by-longitude",
            "metric": ["place", "rises"],
            "depth": 30,
        },
        {"transform": "two-cell-mean", "metric": ["place", "rises"]},
    ],
)
def test_prepared_ordered_and_regridding_plugins_run_on_workers(
    settings, cluster, files, small_blocks
):
    settings = {"plugin": places.__file__, **settings}
    local = wavemap.assess(files / "*.nc", workers=1, **settings)
    remote = wavemap.assess(files / "*.nc", scheduler=cluster.scheduler_address, **settings)
    xr.testing.assert_allclose(remote, local)


def test_propagate_gives_the_same_result_on_workers(cluster, files):
    (files / "beds").mkdir()
    bathymetry = save_netcdf(seabeds.make_bay(12, 6000, lat=45.5), files / "beds/bay.nc")
    flags = "--transform", "propagate", "--depth", bathymetry, "--metric", "variability"
    process = run_map(files, cluster.scheduler_address, *flags)
    assert process.returncode == 0, process.stderr
    assert "Solving it will take" in process.stderr
    local = wavemap.assess(
        make_waves(80), transform="propagate", depth=bathymetry, metric="variability"
    )
    xr.testing.assert_allclose(xr.load_dataset(files / "out/resource.nc"), local)


def test_tiled_coast_gives_the_same_result_on_workers(cluster):
    """The workers go first, so that they solve the tiles. The long record is clustered."""
    bathymetry = shores.make_coast(shores.compute_rugged_depth, lat=(-0.8, 2.6), step=0.1)
    record = shores.make_random_sea(2100, lat=shores.make_axis(-1, 3, 1))
    settings = {"metric": ["direction", "access"], "across": "-0.5,-22.8,2.5,-22.8"}
    remote = shores.propagate(
        record, bathymetry, scheduler=cluster.scheduler_address, workers=None, **settings
    )
    local = shores.propagate(record, bathymetry, workers=2, **settings)
    xr.testing.assert_allclose(remote, local)
    assert_close(shores.read_totals(remote), shores.read_totals(local))


def test_access_totals_calibration_and_series_are_the_same_on_workers(cluster, tmp_path):
    record = make_waves(700)
    for n in range(7):
        save_netcdf(record.isel(time=slice(100 * n, 100 * n + 100)), tmp_path / f"{n}.nc")
    buoy = record[["hs", "te"]].isel(lat=0, lon=0)
    calibration = {"calibrate": buoy.assign(hs=(0.8 * buoy["hs"] ** 1.2).assign_attrs(units="m"))}
    settings = {"metric": "access", "set": {"access_height": 4}, "across": "45,-29,46,-29"}
    local = wavemap.assess(tmp_path, **calibration, **settings)
    with distributed.Client(cluster):
        remote = wavemap.assess(tmp_path, **calibration, **settings)
        mean = wavemap.series(tmp_path, **calibration)["power"].mean("time").compute()
    xr.testing.assert_allclose(remote, local)
    xr.testing.assert_allclose(mean, local["power_mean"])
    assert remote.attrs["total"] == local.attrs["total"]

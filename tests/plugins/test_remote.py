"""Reading Zarr at a URL, from a server on loopback that fails as real servers do."""

import re
from collections import Counter

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import assert_close, compute_mean_power, make_waves
from wavemap_plugins.readers import remote
from web_server import serve

RECORD = make_waves(40, 40 + np.arange(8.0), -30 + np.arange(8.0))
CHUNK = re.compile(r"/(hs|te|direction)/(c/)?\d")


pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(params=[pytest.param(2, marks=pytest.mark.exhaustive), 3])
def server(request, tmp_path, monkeypatch):
    chunks = {name: {"chunks": (10, 4, 4)} for name in RECORD}
    RECORD.to_zarr(tmp_path / "bucket/a.zarr", encoding=chunks, zarr_format=request.param)
    with serve(tmp_path, monkeypatch) as server:
        server.url = f"{server.host}/bucket/a.zarr"
        server.version = request.param
        yield server


def remove_chunks(server, pattern):
    for path in (server.folder / "bucket").rglob("*"):
        if path.is_file() and re.search(pattern, path.as_posix()):
            path.unlink()


def count_chunk_requests(server):
    counts = server.request_counts.copy()
    return Counter({path: count for path, count in counts.items() if CHUNK.search(path)})


def fail_chunks(server, pattern, fault):
    """Answer every request for the chunks that match a pattern with a fault."""
    server.fault = lambda path, attempt: fault if re.search(pattern, path) else None


def check_one_chunk_is_a_gap(url):
    """Check that the first cell lacks the ten times of one chunk, and the last cell lacks none."""
    sample_counts = wavemap.assess(url)["sample_count"]
    assert sample_counts[0, 0] == 30
    assert sample_counts[7, 7] == 40


def test_only_the_needed_chunks_are_downloaded_and_their_size_is_announced(server, cli):
    selection = ("--region", "-30,40,-27,43", "--end", "2001-01-03T09")
    assert "kB in 4 chunks" in " ".join(cli("inspect", server.url, *selection).out.split())
    assert not count_chunk_requests(server)

    outcome = cli("map", server.url, *selection, "--format", "none", "-o", "out")
    assert outcome.code == 0
    requests = count_chunk_requests(server)
    assert requests.total() == 4
    downloaded_bytes = sum((server.folder / path[1:]).stat().st_size for path in requests)
    announcement = re.search(r"([\d.]+) kB in 4 chunks", outcome.err.splitlines()[0])
    assert_close(1000 * float(announcement[1]), downloaded_bytes, 0.05)
    expected = compute_mean_power(RECORD.isel(time=slice(20), lat=slice(4), lon=slice(4)))
    assert_close(xr.load_dataset("out/resource.nc")["power_mean"][:4, :4], expected)
    assert cli("map", "--config", "out/settings.toml", "--format", "none", "-o", "again").code == 0


def test_failed_download_is_tried_again(server):
    faults = {1: 500, 2: "drop", 3: 429, 4: "cut"}
    server.fault = lambda path, attempt: faults.get(attempt) if CHUNK.search(path) else None
    assert_close(wavemap.assess(server.url)["power_mean"], compute_mean_power(RECORD))
    assert set(count_chunk_requests(server).values()) == {5}


@pytest.mark.parametrize("fault", [500, 429, 403, "drop", "cut"])
@pytest.mark.exhaustive
def test_a_chunk_that_keeps_failing_is_never_a_gap(server, refused, fault):
    fail_chunks(server, r"te/(c/)?2.1.0", fault)
    message = refused(server.url)
    assert re.search(r"te/(c/)?2.1.0", message)
    assert str(fault) in message or isinstance(fault, str)
    assert "damaged" not in message


def test_a_chunk_that_was_never_written_is_a_gap(server):
    fail_chunks(server, r"hs/(c/)?2.0.0", 404)
    check_one_chunk_is_a_gap(server.url)


def test_s3_bucket_is_read_without_credentials(server, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT", server.host)
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.host)
    monkeypatch.setenv("AWS_REGION", "us-east-1")
    for name in remote._CREDENTIALS["s3"]:
        monkeypatch.delenv(name, raising=False)
    result = wavemap.assess("s3://bucket/a.zarr", at=(42, -28))
    assert_close(result["power_mean"], compute_mean_power(RECORD)[2, 2])


def test_url_with_no_readable_store_is_refused_with_the_cause(server, refused):
    assert "no readable Zarr store" in refused(f"{server.host}/other.zarr")
    RECORD.to_zarr(server.folder / "loose.zarr", consolidated=False)
    assert "not consolidated" in refused(f"{server.host}/loose.zarr")
    assert "no reader can open" in refused("gopher://127.0.0.1/a.zarr")


def test_403_is_a_gap_in_a_bucket_that_cannot_be_listed(server):
    server.status_of_absent_key = 403
    remove_chunks(server, r"hs/(c/)?2.0.0")
    check_one_chunk_is_a_gap(server.url)


@pytest.mark.exhaustive
def test_403_is_a_gap_even_for_the_first_chunk_that_is_read(server):
    server.status_of_absent_key = 403
    remove_chunks(server, r"hs/(c/)?\d.0.0")
    assert wavemap.open_dataset(server.url)["hs"][:, :2, :2].isnull().all()


def test_403_is_refused_if_no_chunk_of_the_variable_can_be_read(server, refused):
    server.status_of_absent_key = 403
    fail_chunks(server, r"/te/(c/)?\d", 403)
    message = refused(server.url)
    assert re.search(r"403 Forbidden for the chunk te\S+, and no other chunk of te", message)


@pytest.mark.exhaustive
def test_temporary_403_is_not_a_gap(server):
    server.status_of_absent_key = 403
    server.fault = lambda path, n: 403 if n == 1 and re.search(r"hs/(c/)?2.0.0", path) else None
    assert wavemap.assess(server.url)["sample_count"].min() == 40


@pytest.mark.parametrize("status", [401, 403, 404])
def test_credentials_that_expire_in_a_run_give_no_gaps(server, refused, status):
    server.status_of_absent_key = status if status != 401 else 404
    server.refusal = lambda request: status if count_chunk_requests(server).total() > 20 else None
    assert "credentials have expired" in refused(server.url, "--workers", 1)


@pytest.mark.parametrize("status", [401, 403])
def test_a_closed_store_is_reported_with_the_status(server, refused, status):
    server.refusal = lambda request: status
    assert f"the server answered {status}" in refused(server.url)


@pytest.mark.parametrize("path", ["", "/model/waves/"])
def test_group_is_read_by_its_url_or_by_the_url_of_the_root(server, path):
    groups = {"/": RECORD.coords.to_dataset(), "/model/waves": RECORD}
    xr.DataTree.from_dict(groups).to_zarr(server.folder / "tree.zarr", zarr_format=server.version)
    assert_close(
        wavemap.assess(f"{server.host}/tree.zarr{path}")["power_mean"], compute_mean_power(RECORD)
    )

"""Zarr at an address, from a server on loopback that fails as real ones do."""

import re
import threading
from collections import Counter
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import close, mean_power, waves
from wavemap_plugins.readers import remote

RECORD = waves(40, 40 + np.arange(8.0), -30 + np.arange(8.0))
CHUNK = re.compile(r"/(hs|te|direction)/(c/)?\d")


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        server, is_chunk = self.server, CHUNK.search(self.path)
        server.asked[self.path] += 1
        fault = server.fault(self.path, server.asked[self.path]) if is_chunk else None
        if isinstance(fault, int):
            self.send_error(fault)
        elif fault == "cut":
            with self.send_head() as file:
                self.wfile.write(file.read(20))
        elif fault != "drop":
            super().do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture(params=[2, 3])
def server(request, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "WAITS", (0,) * 4)
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")
    chunks = {name: {"chunks": (10, 4, 4)} for name in RECORD}
    RECORD.to_zarr(tmp_path / "bucket/a.zarr", encoding=chunks, zarr_format=request.param)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as own:
        own.asked, own.fault, own.folder = Counter(), lambda path, attempt: None, tmp_path
        own.host = f"http://127.0.0.1:{own.server_port}"
        own.address = f"{own.host}/bucket/a.zarr"
        threading.Thread(target=own.serve_forever, args=[0.01], daemon=True).start()
        yield own
        own.shutdown()


def fetched(server):
    return Counter({path: count for path, count in server.asked.items() if CHUNK.search(path)})


def test_only_what_is_needed_is_fetched_and_its_cost_comes_first(server, cli):
    part = "--region", "-30,40,-27,43", "--end", "2001-01-03T09"
    assert "kB in 4 chunks" in " ".join(cli("inspect", server.address, *part).out.split())
    assert not fetched(server)
    code, _, said = cli("map", server.address, *part, "--format", "none", "-o", "out")
    size = sum((server.folder / path[1:]).stat().st_size for path in fetched(server))
    assert (code, fetched(server).total()) == (0, 4)
    close(1000 * float(re.search(r"([\d.]+) kB in 4 chunks", said.splitlines()[0])[1]), size, 0.05)
    expected = mean_power(RECORD.isel(time=slice(20), lat=slice(4), lon=slice(4)))
    close(xr.load_dataset("out/resource.nc")["power_mean"][:4, :4], expected)
    assert cli("map", "--config", "out/settings.toml", "--format", "none", "-o", "again").code == 0


def test_a_failed_chunk_is_fetched_again(server):
    server.fault = lambda path, attempt: {1: 500, 2: "drop", 3: 429, 4: "cut"}.get(attempt)
    close(wavemap.assess(server.address)["power_mean"], mean_power(RECORD))
    assert set(fetched(server).values()) == {5}


@pytest.mark.parametrize("fault", [500, 429, 403, "drop", "cut"])
def test_a_chunk_that_keeps_failing_is_never_a_gap(server, refused, fault):
    server.fault = lambda path, attempt: fault if re.search(r"te/(c/)?2.1.0", path) else None
    message = refused(server.address)
    assert re.search(r"te/(c/)?2.1.0", message)
    assert str(fault) in message or isinstance(fault, str)
    assert "damaged" not in message


def test_a_chunk_that_was_never_written_is_a_gap(server):
    server.fault = lambda path, attempt: 404 if re.search(r"hs/(c/)?2.0.0", path) else None
    counts = wavemap.assess(server.address)["sample_count"]
    assert (counts[0, 0], counts[7, 7]) == (30, 40)


def test_a_bucket(server, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT", server.host)
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.host)
    monkeypatch.setenv("AWS_REGION", "us-east-1")
    for name in remote._CREDENTIALS["s3"]:
        monkeypatch.delenv(name, raising=False)
    result = wavemap.assess("s3://bucket/a.zarr", at=(42, -28))
    close(result["power_mean"], mean_power(RECORD)[2, 2])


def test_what_is_not_there_is_refused(server, refused):
    assert "no Zarr store" in refused(f"{server.host}/other.zarr")
    RECORD.to_zarr(server.folder / "loose.zarr", consolidated=False)
    assert "not consolidated" in refused(f"{server.host}/loose.zarr")
    assert "no reader opens" in refused("gopher://127.0.0.1/a.zarr")

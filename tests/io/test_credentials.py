"""The credentials in a URL are sent to the server, and appear nowhere else."""

import base64
import pickle
import traceback
from pathlib import Path

import pytest
import xarray as xr

import wavemap
from support import assert_close, compute_mean_power, make_waves
from wavemap import _credentials
from web_server import serve

SECRET = "MADEUPWORD"
RECORD = make_waves()
BASIC = "Basic " + base64.b64encode(f"edh:{SECRET}/@".encode()).decode()


@pytest.fixture(autouse=True)
def _forget_credentials(monkeypatch):
    """Start as a new process does, so that no test passes on what an earlier one remembered."""
    monkeypatch.setattr(_credentials, "_replacements", {})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    RECORD.to_zarr(folder / "a.zarr", zarr_format=2)
    site = RECORD.isel(lat=0, lon=0)
    site.to_zarr(folder / "buoy.zarr", zarr_format=2)
    site[["hs", "te"]].to_zarr(folder / "plain.zarr", zarr_format=2)
    depth = xr.full_like(RECORD["hs"][0], 40).drop_vars("time")
    depth.to_dataset(name="depth").to_zarr(folder / "depth.zarr", zarr_format=2)
    return folder


@pytest.fixture(params=[pytest.param("password", marks=pytest.mark.exhaustive), "token"])
def server(request, folder, monkeypatch):
    """A server that answers 401 unless it is sent the secret, and a function for its URLs."""

    def check_secret(http_request):
        has_token = http_request.path.endswith(f"?sv=1&sig={SECRET}%2B")
        return None if has_token or http_request.headers["Authorization"] == BASIC else 401

    with serve(folder, monkeypatch) as server:
        server.refusal = check_secret
        with_password = server.host.replace("//", f"//edh:{SECRET}%2F%40@") + "/{}"
        with_token = f"{server.host}/{{}}?sv=1&sig={SECRET}%2B"
        server.url = (with_password if request.param == "password" else with_token).format
        yield server


def list_files_with_secret(folder):
    paths = [path for path in Path(folder).rglob("*") if path.is_file()]
    assert paths
    return [path.name for path in paths if SECRET.encode() in path.read_bytes() + bytes(path)]


@pytest.mark.parametrize("server", ["password", "token"], indirect=True)
def test_credentials_are_sent(server):
    assert_close(wavemap.assess(server.url("a.zarr"))["power_mean"], compute_mean_power(RECORD))


@pytest.mark.exhaustive
def test_a_password_does_not_follow_a_redirect_to_another_server(folder, monkeypatch):
    with serve(folder, monkeypatch) as first, serve(folder, monkeypatch) as second:
        received = set()
        first.fault = lambda path, attempt: second.host + path
        second.refusal = lambda request: received.add(request.headers["Authorization"])
        wavemap.open_dataset(first.host.replace("//", f"//edh:{SECRET}@") + "/a.zarr")
    assert received == {None}


@pytest.mark.exhaustive
def test_credentials_reach_another_process(server):
    import cloudpickle

    copy = pickle.loads(cloudpickle.dumps(wavemap.open_dataset(server.url("a.zarr"))))
    assert_close(copy["hs"], RECORD["hs"])


def test_every_setting_is_stored_and_printed_without_credentials(server, cli):
    sources = "--depth", server.url("depth.zarr"), "--directions-from", server.url("buoy.zarr")
    code, out, err = cli(
        "map", server.url("plain.zarr"), *sources, "--format", "csv", "--json", "-o", "out"
    )
    assert code == 0, err
    assert SECRET not in out + err
    assert not list_files_with_secret("out")


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "command",
    [
        "map {} --format html,svg,tif --layer power_mean -o out",
        "compare {} --against {} --format html,svg -o out",
        "site {} --at 45,-30 --format svg -o out",
        "fit {} -o out/climate.nc",
    ],
)
def test_no_command_writes_credentials(server, cli, command):
    code, out, err = cli(*command.replace("{}", server.url("a.zarr")).split())
    assert code == 0, err
    assert SECRET not in out + err
    assert not list_files_with_secret("out")


@pytest.mark.exhaustive
def test_inspect_prints_no_credentials(server, cli):
    out = cli("inspect", server.url("a.zarr"), "--json").out
    assert "a.zarr" in out
    assert SECRET not in out


@pytest.mark.parametrize("function", [wavemap.open_dataset, wavemap.series])
@pytest.mark.exhaustive
def test_a_lazy_dataset_shows_no_credentials(server, function):
    dataset = function(server.url("a.zarr"))
    shown = [(variable.attrs, variable.encoding) for variable in dataset.variables.values()]
    assert SECRET not in repr([dataset, dataset.attrs, dataset.encoding, shown])


@pytest.mark.parametrize(
    "setting", ["inputs", "depth", "calibrate", "device", "across", "plugin", "rho"]
)
@pytest.mark.exhaustive
def test_a_traceback_shows_no_credentials(server, setting):
    server.fault = lambda path, attempt: "drop"
    arguments = {"inputs": RECORD, setting: server.url("a.zarr")}
    with pytest.raises(wavemap.InputError) as caught:
        wavemap.assess(**arguments)
    assert SECRET not in "".join(traceback.format_exception(caught.value))


def test_the_error_of_a_plugin_shows_no_credentials(tmp_path):
    plugin = tmp_path / "service.py"
    plugin.write_text(
        "import wavemap\n"
        "def fail(address, reading):\n"
        "    raise OSError(2, 'bad password ' + address.split(':')[2].split('@')[0], address)\n"
        "@wavemap.hookimpl\n"
        "def wavemap_readers():\n"
        "    hooks = dict(matches=lambda *_: False, open=list, open_address=fail)\n"
        "    return [wavemap.Reader(name='db', **hooks)]\n"
    )
    address = f"db://user:{SECRET}@127.0.0.1/waves"
    with pytest.raises(wavemap.InputError, match="bad password") as caught:
        wavemap.assess(address, plugin=plugin)
    assert SECRET not in "".join(traceback.format_exception(caught.value))


def test_a_rerun_asks_for_the_credentials_and_accepts_them(server, cli, refused):
    cli("map", server.url("a.zarr"), "--format", "none", "-o", "out")
    assert "Give the full URL again" in refused("--config", "out/settings.toml")
    again = server.url("a.zarr"), "--config", "out/settings.toml", "-o", "again"
    assert cli("map", *again).code == 0


@pytest.mark.parametrize(
    "url", [f"https://edh:{SECRET}@host/a.zarr", f"https://host/a.zarr?k={SECRET}"]
)
def test_a_stored_result_does_not_pass_on_its_credentials(cli, url):
    result = wavemap.assess(RECORD)
    result.attrs |= {
        "inputs": url,
        "settings": f'format_version = 1\ninputs = ["{url}"]\n',
        "warnings": f"Passed over: {Path(url).name}, {url}.",
    }
    result.to_netcdf("old.nc")
    code, out, err = cli("map", "old.nc", "--format", "csv", "--json", "-o", "out")
    assert code == 0, err
    assert SECRET not in out + err
    assert not list_files_with_secret("out")


def test_a_link_in_the_credit_is_not_hidden():
    credit = "https://example.org/data?id=7"
    redrawn = wavemap.assess(wavemap.assess(RECORD, credit=credit))
    assert redrawn.attrs["credit"] == credit
    assert credit in redrawn.attrs["settings"]


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://user:p@ss@host:8080/a.zarr", "https://***@host:8080/a.zarr"),
        ("https://user:p/s?s#@host/a.zarr", "https://***@host/a.zarr"),
        ("https://TOKEN@host/a.zarr", "https://***@host/a.zarr"),
        ("s3://KEY:SECRET@bucket/a.zarr", "s3://***@bucket/a.zarr"),
        ("https://host/a.zarr?version=2&k=a b&TOKEN==", "https://host/a.zarr?version=2&k=***&***"),
        ("db://host/waves?station=4&api_key=abc", "db://host/waves?station=4&api_key=***"),
        ("https://[::1]:8080/data@v2/a.zarr", "https://[::1]:8080/data@v2/a.zarr"),
        ("abfs://container@account/a.zarr", "abfs://container@account/a.zarr"),
    ],
)
def test_only_the_credentials_of_a_url_are_hidden(url, shown):
    assert _credentials.hide_url_credentials(url) == shown


@pytest.mark.parametrize("ending", [f"#token={SECRET}", f"?version=1#{SECRET}"])
def test_token_in_a_fragment_is_hidden(ending):
    assert SECRET not in _credentials.hide_credentials(f"See http://127.0.0.1/a.zarr{ending}.")


@pytest.mark.parametrize(
    "url", [f"me:{SECRET}@127.0.0.1:8000/a.zarr", f"data.example.org/a.zarr?sig={SECRET}"]
)
def test_credentials_of_a_url_without_a_scheme_are_not_echoed(url):
    with pytest.raises(wavemap.InputError, match="no such file") as error:
        wavemap.assess(url)
    assert SECRET not in str(error.value)


@pytest.mark.parametrize(
    "path", ["C:/Users/me@example.org/a.nc", "run:1@site/a.nc", "a.zarr/b?.nc"]
)
def test_path_that_resembles_a_url_is_kept(path):
    assert _credentials.hide_credentials(path) == path

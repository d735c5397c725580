"""What users have written and stored keeps working."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import wavemap
from support import KW, close, public_surface

HERE = Path(__file__).parent
STORED = HERE / "format_1"


def test_the_public_surface_is_the_listed_one():
    listed = (HERE / "public_surface.txt").read_text("utf-8").splitlines()
    assert not set(listed) - set(public_surface()), "these were released, and must stay"
    assert not set(public_surface()) - set(listed), "list these if they are meant to be public"


@pytest.mark.parametrize("name", ["resource.nc", "comparison.nc"])
def test_a_stored_result_opens_whole(name, cli):
    outcome = cli("map", STORED / name, "--format", "csv,html", "-o", "again")
    assert outcome.code == 0, outcome.err
    stored, again = xr.load_dataset(STORED / name), xr.load_dataset(Path("again", name))
    xr.testing.assert_equal(again, stored)
    for key in ("method", "assumptions", "wavemap_kind"):
        assert again.attrs[key] == stored.attrs[key]


@pytest.mark.parametrize(
    ("method", "fit"), [("scatter", None), ("hs-sm-joint", "hs"), ("pm-wind", "wind")]
)
def test_a_stored_climate_gives_its_power(method, fit):
    record = xr.load_dataset(STORED / "record.nc")
    power = (
        0.200645e-3 * record["wind_speed"] ** 5
        if fit == "wind"
        else KW * record["hs"] ** 2 * record["te"]
    )
    ratio = xr.load_dataset(STORED / "climate.nc")[f"{fit}_fit_power_ratio"] if fit else 1
    result = wavemap.assess(STORED / "climate.nc", method=method)
    close(result["power_mean"], power.mean("time") * ratio, 1e-3)


@pytest.mark.parametrize("config", ["settings.toml", "resource.nc"])
def test_stored_settings_repeat_their_run(config, cli, tmp_path):
    shutil.copytree(STORED, tmp_path / "study")
    outcome = cli("map", "--config", f"study/{config}", "-o", "again")
    assert outcome.code == 0, outcome.err
    stored, again = xr.load_dataset(STORED / "resource.nc"), xr.load_dataset("again/resource.nc")
    assert set(stored) <= set(again)
    xr.testing.assert_allclose(again["power_percentile"], stored["power_percentile"], rtol=0.01)
    xr.testing.assert_allclose(again["power_mean"], stored["power_mean"], rtol=1e-3)

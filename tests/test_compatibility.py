"""Programs and files that were made with an earlier release keep working."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import wavemap
from note_fields import get_warning_hints
from support import KW, WIND_KW, assert_close, list_public_surface

HERE = Path(__file__).parent
STORED = HERE / "format_1"
# Format 1 as a later release wrote it: a result of propagate with a total, and a climate by sector.
LATER = STORED / "e98d3eb"


def test_the_public_surface_is_the_listed_one():
    listed = (HERE / "public_surface.txt").read_text("utf-8").splitlines()
    assert not set(listed) - set(list_public_surface()), "these were released, and must stay"
    assert not set(list_public_surface()) - set(listed), "list these if they are meant to be public"


@pytest.mark.parametrize("name", ["resource.nc", "comparison.nc"])
def test_stored_result_opens_with_all_its_content(name, cli):
    outcome = cli("map", STORED / name, "--format", "csv,html", "-o", "again")
    assert outcome.code == 0, outcome.err
    stored, reopened = xr.load_dataset(STORED / name), xr.load_dataset(Path("again", name))
    xr.testing.assert_equal(reopened, stored)
    for key in ("method", "assumptions", "wavemap_kind"):
        assert reopened.attrs[key] == stored.attrs[key]


@pytest.mark.parametrize(
    ("method", "fit"), [("scatter", None), ("hs-sm-joint", "hs"), ("pm-wind", "wind")]
)
def test_a_stored_climate_gives_its_power(method, fit):
    record = xr.load_dataset(STORED / "record.nc")
    power = KW * record["hs"] ** 2 * record["te"]
    if fit == "wind":
        power = WIND_KW * record["wind_speed"] ** 5
    ratio = xr.load_dataset(STORED / "climate.nc")[f"{fit}_fit_power_ratio"] if fit else 1
    result = wavemap.assess(STORED / "climate.nc", method=method)
    assert_close(result["power_mean"], power.mean("time") * ratio, 1e-3)


@pytest.mark.parametrize("config", ["settings.toml", "resource.nc"])
def test_stored_settings_repeat_their_run(config, cli, tmp_path):
    shutil.copytree(STORED, tmp_path / "study")
    outcome = cli("map", "--config", f"study/{config}", "-o", "again")
    assert outcome.code == 0, outcome.err
    stored, reopened = xr.load_dataset(STORED / "resource.nc"), xr.load_dataset("again/resource.nc")
    assert set(stored) <= set(reopened)
    xr.testing.assert_allclose(reopened["power_percentile"], stored["power_percentile"], rtol=0.01)
    xr.testing.assert_allclose(reopened["power_mean"], stored["power_mean"], rtol=1e-3)


def test_stored_propagate_result_opens_with_all_its_content(cli):
    outcome = cli("map", LATER / "resource.nc", "--format", "csv,html", "-o", "again")
    assert outcome.code == 0, outcome.err
    stored, reopened = xr.load_dataset(LATER / "resource.nc"), xr.load_dataset("again/resource.nc")
    xr.testing.assert_equal(reopened, stored)
    for key in ("transform", "assumptions", "warnings", "total", "total_line"):
        assert reopened.attrs[key] == stored.attrs[key]


def test_a_region_that_cuts_a_stored_total_drops_its_notes():
    part = wavemap.assess(LATER / "resource.nc", region=(-29.81, 45.19, -29.78, 45.24))
    assert "line" not in part.attrs["assumptions"]


@pytest.mark.parametrize("config", ["settings.toml", "resource.nc"])
def test_stored_propagate_settings_give_a_result_on_the_same_cells(config, cli, tmp_path):
    shutil.copytree(LATER, tmp_path / "study")
    outcome = cli("map", "--config", f"study/{config}", "-o", "again")
    assert outcome.code == 0, outcome.err
    stored, reopened = xr.load_dataset(LATER / "resource.nc"), xr.load_dataset("again/resource.nc")
    assert set(stored) <= set(reopened)
    xr.testing.assert_allclose(reopened["power_mean"], stored["power_mean"], rtol=1e-3)


@pytest.mark.parametrize("method", ["scatter", "hs-sm-joint"])
def test_a_later_stored_climate_gives_its_power(method):
    record, climate = (xr.load_dataset(LATER / name) for name in ("record.nc", "climate.nc"))
    ratio = 1 if method == "scatter" else climate["hs_fit_power_ratio"]
    expected = (KW * record["hs"] ** 2 * record["te"]).mean("time") * ratio
    assert_close(wavemap.assess(LATER / "climate.nc", method=method)["power_mean"], expected, 1e-3)


def test_a_stored_wind_climate_keeps_its_sectors():
    """The record's wind blows from between 180° and 360°."""
    result = wavemap.assess(LATER / "climate.nc", method="wind-sea", metric="direction")
    assert not result["power_rose"].sel(sector=slice(60, 120)).any()


def test_a_stored_climate_says_that_its_advice_needs_a_new_fit():
    warnings = wavemap.assess(LATER / "climate.nc", method="pm-wind").attrs["warnings"]
    assert "wind_fit=moments keeps it. That needs a new run of wavemap fit" in warnings


def test_a_built_in_climate_advises_no_fitting_option():
    result = wavemap.assess("ireland")
    assert "wind_fit" not in result.attrs["warnings"] + get_warning_hints(result)

"""A run names the files of earlier runs that show another result, and deletes none of them."""

import json
import re
from pathlib import Path

import pytest
import xarray as xr

from support import make_waves, save_netcdf, save_text
from wavemap._output.manifest import MANIFEST_NAME, compute_digests, read_manifest

MANIFEST = Path("out", MANIFEST_NAME)
NO_PICTURES = ["-o", "out", "--format", "none"]


def parse_stale_names(outcome):
    assert outcome.code == 0, outcome.err
    match = re.search(r"do not show this result: (.*)\. \[stale_outputs\]", outcome.err)
    return set(match[1].split(", ")) if match else set()


def list_output_names():
    return {path.name for path in Path("out").iterdir()}


@pytest.fixture
def map_utsira(cli):
    """Map a small built-in grid with these flags, and return the names of the stale files."""
    return lambda *flags: parse_stale_names(cli("map", "utsira", *NO_PICTURES, *flags))


def test_new_run_names_stale_files_and_deletes_nothing(cli, tmp_path):
    save_netcdf(make_waves(), "a.nc")
    at_depth = "map a.nc -o out --depth 9 --layer depth --layer hs_mean --layer power_mean --format"
    assert not parse_stale_names(cli(*at_depth.split(), "png,pdf,svg,tif,csv,html"))
    for name in ("notes.csv", "photo.png"):
        save_text("mine", tmp_path / "out" / name)
    names_before = list_output_names()
    assert not parse_stale_names(cli(*at_depth.split(), "png"))

    # The depth does not change Hs, so the files of hs_mean are still true.
    expected = {"cells.csv", "index.html"}
    for layer in ("depth", "power_mean"):
        expected |= {f"{layer}.{suffix}" for suffix in ("png", "pdf", "svg", "tif")}
    for _ in range(2):
        assert parse_stale_names(cli("map", "a.nc", *NO_PICTURES)) == expected
    assert list_output_names() == names_before


def test_table_is_stale_for_as_long_as_it_shows_another_result(map_utsira):
    assert not map_utsira("--rank", "power_mean")
    for density in (1000, 1000, 1010):
        assert map_utsira("--rho", density) == {"ranking.csv"}
    assert not map_utsira()
    assert map_utsira("--rho", 1000) == {"ranking.csv"}
    assert not map_utsira("--rho", 1010, "--rank", "power_mean")
    assert not map_utsira("--rho", 1010)


def test_manifest_is_removed_with_the_last_file_that_it_lists(map_utsira):
    map_utsira("--rank", "power_mean")
    assert list(read_manifest(Path("out"))) == ["ranking.csv"]
    Path("out/ranking.csv").unlink()
    assert not map_utsira("--rho", 1000)
    assert not MANIFEST.exists()


def test_table_that_is_read_as_an_input_is_stale_only_for_later_runs(cli):
    cli("site", "utsira", *NO_PICTURES)
    table = "scatter_occurrence.csv"
    assert table not in parse_stale_names(cli("map", f"out/{table}", *NO_PICTURES))
    assert table in parse_stale_names(cli("map", "ireland", *NO_PICTURES))


def test_users_file_in_place_of_a_listed_one_is_not_stale(cli, tmp_path):
    cli("site", "utsira", *NO_PICTURES)
    save_text("mine", tmp_path / "out/exceedance.csv")
    assert "exceedance.csv" not in parse_stale_names(cli("map", "ireland", *NO_PICTURES))
    assert Path("out/exceedance.csv").read_text() == "mine"


@pytest.mark.parametrize("has_manifest", [True, False])
def test_unlisted_files_are_recognised_by_time_or_name(has_manifest, cli, tmp_path):
    cli("site", "utsira", *NO_PICTURES)
    if not has_manifest:
        MANIFEST.unlink()
    save_text("an old picture", tmp_path / "out/power_mean.png")
    expected = list_output_names() - {"settings.toml", MANIFEST_NAME}
    assert parse_stale_names(cli("compare", "utsira", *NO_PICTURES)) == expected


def test_folder_from_version_0_3_keeps_its_files_and_its_warnings(map_utsira, tmp_path):
    """That version stamped its pictures, and listed a stale table by its modification time."""
    map_utsira()
    current_digest = compute_digests(xr.load_dataset("out/resource.nc"))["hs_mean"]
    contents = {
        "hs_mean.png": f"wavemap result {current_digest}.",
        "depth.png": "wavemap result 0123abcd.",
        "ranking.csv": "an old table",
        "photo.png": "mine",
    }
    for name, text in contents.items():
        save_text(text, tmp_path / "out" / name)
    modified_ns = Path("out/ranking.csv").stat().st_mtime_ns
    MANIFEST.write_text(json.dumps({"ranking.csv": [modified_ns, ["0123abcd"]]}))
    for _ in range(2):
        assert map_utsira() == {"depth.png", "ranking.csv"}
    assert {name: Path("out", name).read_text() for name in contents} == contents


@pytest.mark.parametrize("text", ["", "[]", '{"files": {"ranking.csv": 1}}', '{"ranking.csv": 1}'])
def test_damaged_manifest_is_ignored(text, map_utsira):
    map_utsira("--rank", "power_mean")
    MANIFEST.write_text(text)
    assert map_utsira("--rho", 1000) == {"ranking.csv"}

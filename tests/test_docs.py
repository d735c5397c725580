"""The manual's examples run, its links and tables are current, and it covers every feature."""

import re
import shlex
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import accuracy
import wavemap
from support import list_public_surface, make_waves, save_netcdf, save_text
from wavemap._plugins.registry import HOOKS, list_options, load_registry
from wavemap._plugins.specs import Reader

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
BUILT_IN = [plugin for plugin, origin in load_registry().entries if "wavemap_plugins" in origin]
READER_PAGES = ["inputs", "tables", "bathymetry", "remote"]


def read_page(name):
    return (ROOT / name).read_text("utf-8")


def make_downloads(folder):
    """Write synthetic files in the layouts that the tutorial tells its reader to download."""
    record = make_waves(1460, np.arange(42.5, 38.9, -0.5), np.arange(-10.5, -9.4, 0.5), step=6)
    buoy = record[["hs", "te"]].isel(lat=-2, lon=1).to_dataframe()
    buoy.assign(hs=1.1 * buoy["hs"]).to_csv(folder / "buoy.csv")
    record = record.rename(time="valid_time", lat="latitude", lon="longitude")
    streams = {
        "wave": record.rename(hs="swh", te="mwp", direction="mwd"),
        "oper": xr.Dataset({name: (2 * record["hs"]).drop_attrs() for name in ("u10", "v10")}),
    }
    (folder / "era5").mkdir()
    with zipfile.ZipFile(folder / "era5/download.zip", "w") as archive:
        for name, stream in streams.items():
            member = f"data_stream-{name}_stepType-instant.nc"
            archive.write(save_netcdf(stream.assign_coords(expver="0001"), folder / member), member)
    lat, lon = np.arange(38.5, 43, 0.05), np.arange(-10.5, -8.5, 0.05)
    height = ("lat", "lon"), np.tile(150 * (lon + 9), (lat.size, 1)), {"units": "m"}
    save_netcdf(xr.Dataset({"elevation": height}, {"lat": lat, "lon": lon}), folder / "gebco.nc")
    save_text("Hs/Te,5,7,9,11\n1,5,9,9,7\n3,40,80,80,60\n5,90,99,99,99\n", folder / "device.csv")


@pytest.mark.parametrize(
    ("name", "expected_files"),
    [
        ("README.md", ["maps/index.html", "nazare/power_rose.png", "portugal.png"]),
        (
            "docs/tutorial.md",
            [
                "check/quantiles.png",
                "coast/ranking.csv",
                "best/contour.png",
                "figure/power_mean.pdf",
                "winter.png",
            ],
        ),
        (
            "docs/plugins.md",
            [
                "rule/power_mean.png",
                "swell/pyproject.toml",
                "calms/calms.png",
                "lee/power_mean.png",
                "last/hs_last.png",
                "finer/power_mean.png",
            ],
        ),
        (
            "docs/coast.md",
            ["coast/power_mean.png", "point/series.csv", "first-look/resource.nc"],
        ),
        ("docs/command-line.md", ["study/cells.csv"]),
        ("docs/python.md", []),
        ("docs/calibration.md", ["corrected/calibration.csv"]),
        ("docs/totals.md", ["total/total.csv"]),
    ],
)
@pytest.mark.exhaustive
def test_the_examples_run(name, expected_files, cli, tmp_path):
    """Run every example, except the lines that install wavemap, which .ci/run covers."""
    make_downloads(tmp_path)
    blocks = re.findall(r'```(\w+)(?: title="(.*?)")?\n(.*?)```', read_page(name), re.DOTALL)
    assert blocks
    for language, title, code in blocks:
        if title:
            save_text(code, tmp_path / title)
        elif language == "python":
            exec(code, {})
        elif language == "toml":
            assert cli("map", "--config", save_text(code, tmp_path / "run.toml")).code == 0
        else:
            for line in re.findall(r"^wavemap (.*)", code.replace("\\\n", ""), re.MULTILINE):
                outcome = cli(*shlex.split(line, comments=True))
                assert outcome.code == 0, f"{line}\n{outcome.err}"
    plt.close("all")
    for path in expected_files:
        assert (tmp_path / path).stat().st_size, path


@pytest.mark.parametrize("hook", HOOKS)
def test_every_hook_has_a_section(hook):
    assert f"### `{hook}`\n" in read_page("docs/plugins.md")


@pytest.mark.parametrize("plugin", BUILT_IN, ids=lambda plugin: plugin.name)
def test_every_built_in_is_described_with_its_options(plugin):
    if isinstance(plugin, Reader):
        text = "".join(read_page(f"docs/{name}.md") for name in READER_PAGES)
        assert f"| `{plugin.name}` |" in text
    elif plugin.name == "device":
        text = read_page("docs/devices.md")
    else:
        text = read_page(f"docs/{type(plugin).__name__.lower()}s.md")
        text = text.split(f"## `{plugin.name}`\n")[1].split("\n##")[0]
    assert not [
        option.name for option in list_options(plugin) if not is_mentioned(text, option.name)
    ]


def is_mentioned(text, name):
    return re.search(rf"`(wavemap\.?| |--)*{re.escape(name)}[`( ]", text)


def test_every_flag_is_in_the_manual():
    flags = {
        word for line in list_public_surface() for word in line.split() if word.startswith("--")
    }
    assert not [flag for flag in flags if not is_mentioned(read_page("docs/command-line.md"), flag)]


def test_every_public_name_is_in_the_manual():
    reference = read_page("docs/python.md") + read_page("docs/plugins.md")
    names = {*wavemap.__all__, *wavemap.physics.__all__} - {"__version__"}
    assert not [name for name in names if not is_mentioned(reference, name)]


def make_anchor(heading):
    return re.sub(r"[`:,]", "", heading).lower().replace(" ", "-")


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_has_a_target(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in map(make_anchor, headings)


@pytest.mark.parametrize("name", ["docs/accuracy.md", "docs/plugins.md"])
def test_the_measured_tables_are_current(name, data):
    assert accuracy.update_tables(read_page(name), data) == read_page(name), "run make accuracy"

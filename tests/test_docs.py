"""The manual's examples run, its links and tables are current, and it covers every feature."""

import contextlib
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import accuracy
import wavemap
import wavemap.testing
from examples import list_examples, list_pictures, run_examples
from support import list_public_surface, make_waves, save_netcdf, save_text
from wavemap._plugins.registry import HOOKS, list_options, load_registry
from wavemap._plugins.specs import Reader

ROOT = Path(__file__).parents[1]
PAGES = sorted(
    path.relative_to(ROOT).as_posix() for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
)
BUILT_IN = [plugin for plugin, origin in load_registry().entries if "wavemap_plugins" in origin]
READER_PAGES = ["inputs", "tables", "bathymetry", "remote"]
GALLERY = "docs/gallery.md"
TUTORIALS = ["docs/tutorial.md", "docs/tutorial-python.md"]
# Files that a page's examples must write, besides the pictures that the page shows.
EXPECTED_FILES = {
    "README.md": ["maps/index.html", "portugal.png"],
    "docs/tutorial.md": ["coast/ranking.csv", "best/series.csv", "figure/power_mean.pdf"],
    "docs/tutorial-python.md": ["figure/power_mean.pdf", "winter.png"],
    "docs/plugins.md": ["rule/power_mean.png", "swell/pyproject.toml", "calms/calms.png"],
    "docs/advanced-plugins.md": ["lee/power_mean.png", "last/hs_last.png", "finer/power_mean.png"],
    "docs/coast.md": ["coast/power_mean.png", "point/series.csv", "first-look/resource.nc"],
    "docs/command-line.md": ["study/cells.csv"],
    "docs/calibration.md": ["corrected/calibration.csv"],
    "docs/totals.md": ["total/total.csv"],
}


def read_page(name):
    return (ROOT / name).read_text("utf-8")


PAGES_WITH_EXAMPLES = {name for name in PAGES if any(list_examples(read_page(name)))}


def make_downloads(folder):
    """Write synthetic files in the layouts that the tutorial tells its reader to download."""
    record = make_waves(1460, np.arange(42.5, 38.9, -0.5), np.arange(-10.5, -9.4, 0.5), step=6)
    buoy = record[["hs", "te"]].isel(lat=-2, lon=1)
    buoy["hs"] = buoy["hs"].copy(data=1.1 * buoy["hs"].values)
    buoy.to_dataframe().to_csv(folder / "buoy.csv")
    save_netcdf(buoy, folder / "buoy.nc")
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
    for name in ("gebco.nc", "bathymetry.nc"):
        save_netcdf(xr.Dataset({"elevation": height}, {"lat": lat, "lon": lon}), folder / name)
    save_text("Hs/Te,5,7,9,11\n1,5,9,9,7\n3,40,80,80,60\n5,90,99,99,99\n", folder / "device.csv")


def run_page(name, folder):
    """Run a page's examples in a folder, and check that they write what the page says."""
    text = read_page(name)
    with contextlib.chdir(folder):
        run_examples(text)
    for path in [*EXPECTED_FILES.get(name, ()), *(path for _, path in list_pictures(text))]:
        assert (folder / path).stat().st_size, path


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", sorted(PAGES_WITH_EXAMPLES - {GALLERY, *TUTORIALS}))
def test_the_examples_run(name, tmp_path):
    """Run every example, except the lines that install wavemap, which .ci/wheel covers."""
    make_downloads(tmp_path)
    run_page(name, tmp_path)


@pytest.mark.exhaustive
def test_the_gallery_runs_without_any_input_file(tmp_path):
    run_page(GALLERY, tmp_path)
    # These are the values in the paper, which the gallery quotes.
    comparison = xr.load_dataset(tmp_path / "paper/comparison.nc").squeeze()
    np.testing.assert_allclose(comparison["power_mean"], [4.67, 4.60], rtol=5e-3)
    np.testing.assert_allclose(comparison["power_cov"], [0.313, 1.18], rtol=5e-3)


@pytest.mark.exhaustive
def test_the_tutorial_gives_the_same_files_and_numbers_in_python(tmp_path):
    shell, python = tmp_path / "shell", tmp_path / "python"
    for name, folder in zip(TUTORIALS, (shell, python), strict=True):
        folder.mkdir()
        make_downloads(folder)
        run_page(name, folder)
    for step in ("first", "check", "coast", "best"):
        names = sorted(path.name for path in (shell / step).iterdir())
        assert sorted(path.name for path in (python / step).iterdir()) == names
        for name in names:
            expected, actual = shell / step / name, python / step / name
            if name.endswith(".nc"):
                expected, actual = xr.load_dataset(expected), xr.load_dataset(actual)
                xr.testing.assert_allclose(actual, expected, rtol=1e-9)
                assert actual.attrs.get("warnings") == expected.attrs.get("warnings")
            elif name.endswith(".csv"):
                pd.testing.assert_frame_equal(pd.read_csv(actual), pd.read_csv(expected), rtol=1e-9)


def test_every_page_that_should_write_files_has_examples():
    assert {GALLERY, *EXPECTED_FILES} <= PAGES_WITH_EXAMPLES


@pytest.mark.parametrize(
    ("block", "error"),
    [
        ("```sh\nwavemap map portugal --no-such-flag\n```", RuntimeError),
        ("1. A step:\n\n    ```sh\n    wavemap no-such-command\n    ```", RuntimeError),
        ("```python\nimport wavemap\nwavemap.no_such_name\n```", AttributeError),
        ("```python\nx = 1\n```\n\n```python\nimport wavemap\nx\n```", NameError),
        ("```toml\ninputs = [\n```", ValueError),
    ],
)
def test_a_broken_example_fails(block, error, tmp_path):
    with contextlib.chdir(tmp_path), pytest.raises(error):
        run_examples(block)


@pytest.mark.parametrize("hook", HOOKS)
def test_every_hook_has_a_section(hook):
    text = read_page("docs/plugins.md") + read_page("docs/advanced-plugins.md")
    assert f"### `{hook}`\n" in text


@pytest.mark.parametrize("plugin", BUILT_IN, ids=lambda plugin: plugin.name)
def test_every_built_in_is_described_with_its_options(plugin):
    if isinstance(plugin, Reader):
        text = "".join(read_page(f"docs/{name}.md") for name in READER_PAGES)
        assert f"| `{plugin.name}` |" in text
    elif plugin.name == "device":
        text = read_page("docs/devices.md")
    else:
        text = read_page(f"docs/{type(plugin).__name__.lower()}s.md")
        text = text.split(f"## `{plugin.name}`\n")[1]
        # The section includes its subsections, but not the next plugin.
        text = re.split(r"\n## |\n#+ `", text)[0]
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


def list_reference_names(text):
    return re.findall(r"^::: (\S+)", text, re.MULTILINE)


def test_the_reference_has_every_public_name_once():
    pages = [read_page(name) for name in PAGES if name.startswith("docs/reference/")]
    modules = (wavemap, wavemap.physics, wavemap.testing)
    names = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    names -= {"wavemap.__version__", "wavemap.physics"}
    assert sorted(list_reference_names("".join(pages))) == sorted(names)


def make_anchor(heading):
    """Return the anchor that GitHub gives a heading. `make docs` checks those of the site."""
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


@pytest.mark.parametrize("name", PAGES)
def test_every_link_has_a_target(name):
    path = ROOT / name
    for target, anchor in re.findall(r'\]\(([^)# ]*)#?([^) ]*)(?: ".*?")?\)', read_page(name)):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            text = linked.read_text("utf-8")
            headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
            assert anchor in [*map(make_anchor, headings), *list_reference_names(text)]


@pytest.mark.parametrize("name", ["docs/accuracy.md", "docs/plugins.md"])
def test_the_measured_tables_are_current(name, data):
    assert accuracy.update_tables(read_page(name), data) == read_page(name), "run make accuracy"

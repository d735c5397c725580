"""cmocean's colour maps are available without importing cmocean."""

import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest

import wavemap
from wavemap._render.colour_maps import get_colour_map

# Saves the colours of every map that cmocean registers with Matplotlib.
SAVE_CMOCEAN_COLOURS = """
import sys, cmocean, matplotlib, numpy
maps = {name: cmap for name, cmap in matplotlib.colormaps.items() if name.startswith("cmo.")}
numpy.savez(sys.argv[1], **{name: cmap(range(cmap.N)) for name, cmap in maps.items()})
"""

# Loads the drawing modules, and then builds a map with Matplotlib's deprecations as errors.
LOAD_COLOUR_MAP = """
import sys, warnings, matplotlib, wavemap
from wavemap._render import atlas, embed, maps, site_charts
from wavemap._render.colour_maps import get_colour_map
warnings.simplefilter("error", matplotlib.MatplotlibDeprecationWarning)
get_colour_map("thermal")(0.5)
assert "cmocean" not in sys.modules
"""


def list_colours(name):
    colour_map = get_colour_map(name)
    return colour_map(range(colour_map.N))


def test_every_cmocean_map_has_cmoceans_colours(tmp_path):
    path = tmp_path / "colours.npz"
    saving = subprocess.run([sys.executable, "-c", SAVE_CMOCEAN_COLOURS, path], capture_output=True)
    if saving.returncode and mpl.__version_info__ >= (3, 13):
        pytest.skip("cmocean cannot be imported with this Matplotlib")
    with np.load(path) as expected:
        assert len(expected) >= 110
        for name, colours in expected.items():
            np.testing.assert_array_equal(list_colours(name), colours, name)
            short_name = name.removeprefix("cmo.")
            if short_name not in mpl.colormaps:
                np.testing.assert_array_equal(list_colours(short_name), colours, short_name)


def test_drawing_modules_never_import_cmocean():
    subprocess.run([sys.executable, "-c", LOAD_COLOUR_MAP], check=True, timeout=120)


def test_thermal_runs_from_dark_blue_to_yellow():
    colours = list_colours("thermal")
    assert mpl.colors.to_hex(colours[0]) == "#042333"
    assert mpl.colors.to_hex(colours[-1]) == "#e8fa5b"


def test_name_in_both_libraries_means_matplotlibs_map():
    assert get_colour_map("gray") == mpl.colormaps["gray"]
    assert get_colour_map("cmo.gray") != mpl.colormaps["gray"]


@pytest.mark.parametrize("name", ["plaid", "cmo.viridis", "thermal_r_r", "../thermal"])
def test_unknown_name_is_refused(name):
    with pytest.raises(wavemap.InputError, match="Unknown colour map"):
        get_colour_map(name)

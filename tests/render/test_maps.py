"""Which pictures are drawn, and what is on them."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.quiver import Quiver

import wavemap
from support import assert_close, is_colour, make_waves, read_colours, save_netcdf
from wavemap._render import maps, style
from wavemap._render.plot_options import PlotOptions

LISBON = {"lat": np.arange(38, 39.6, 0.5), "lon": np.arange(-10, -8.4, 0.5)}


def drawn(result, name="power_mean", **look):
    return dict(maps.drawings(result, PlotOptions(**look)))[name]()


def names(result, **look):
    return [name for name, _ in maps.drawings(result, PlotOptions(**look))]


def marks(ax, kind):
    return [each for each in ax.collections if type(each) is kind]


def test_a_diagnostic_is_drawn_if_it_shows_something_or_is_asked_for():
    record = make_waves()
    whole = wavemap.assess(record)
    assert names(whole) == ["power_mean", "power_std", "power_cov", "hs_mean", "overview"]
    assert names(whole, layers=["coverage"]) == ["coverage"]
    record["hs"][:9, 0, 0] = np.nan
    assert "coverage" in names(wavemap.assess(record))


def test_the_overview_has_the_mean_beside_the_cov():
    result = wavemap.assess("portugal")
    left, _, right, _ = drawn(result, "overview").axes
    assert left.get_position().x1 < right.get_position().x0
    for ax, name in ((left, "power_mean"), (right, "power_cov")):
        assert_close(np.nanmax(ax.images[0].get_array()), result[name].max())


def test_contours_are_the_bathymetrys_own_and_survive_the_file(tmp_path):
    """The 50 m line runs between the cells' centres, whose medians are 25, 75 m and so on."""
    lat, lon = np.arange(44.6, 46.4, 0.02), np.arange(-30.5, -28, 0.02)
    depth = 50 + 100 * (lon + 29.8) + 30 * np.sin(8 * lat)[:, None]
    bed = xr.Dataset({"depth": (("lat", "lon"), depth, {"units": "m"})}, {"lat": lat, "lon": lon})
    result = xr.load_dataset(
        save_netcdf(wavemap.assess(make_waves(), depth=bed), tmp_path / "resource.nc")
    )
    ax = drawn(result, projection="plate-carree").axes[0]
    east, north = np.vstack(marks(ax, LineCollection)[3].get_segments()).T
    np.testing.assert_allclose(east - 29.25, -29.8 - 0.3 * np.sin(8 * north), atol=0.005)


def test_a_coarse_cell_paints_no_estuary_and_has_no_arrow_on_land():
    result = wavemap.assess(make_waves(**LISBON), metric="direction")
    result["power_mean"][:] = 25
    ax = drawn(result, cmap="gray", limits=(0, 50), projection="plate-carree").axes[0]
    estuary, shore = read_colours(ax, (38.78, -9.03), (38.62, -9.3))
    assert (is_colour(estuary, style.NO_DATA), is_colour(shore, "0.5")) == (True, True)
    [arrows] = marks(ax, Quiver)
    places = {(round(y, 1), round(x - 9.25, 1)) for x, y in arrows.get_offsets().tolist()}
    assert {(39, -10), (38, -9)} <= places
    assert not places & {(39, -9), (38.5, -8.5), (39.5, -9)}


def test_a_lake_and_the_sea_about_sites_are_not_without_data():
    ax = drawn(wavemap.assess("ireland")).axes[0]
    assert is_colour(read_colours(ax, (54.6, -6.42))[0], style.LAKE)  # Lough Neagh.
    ax = drawn(wavemap.assess("north-atlantic")).axes[0]
    assert is_colour(read_colours(ax, (47.3, -27))[0], style.SEA)


def test_roses_stand_on_one_map_and_point_to_where_the_power_comes_from():
    record = make_waves()
    record["direction"][:] = 270
    result = wavemap.assess(record, metric="direction")
    ax, _ = drawn(result, "power_rose").axes
    petals = np.array([path.vertices[:5] for path in marks(ax, PolyCollection)[0].get_paths()])
    reach = petals[:, 1:].mean(axis=1) - petals[:, 0]
    reach = reach[np.hypot(*reach.T) > 0]
    assert len(reach) == 12
    assert np.all(reach[:, 0] < -100 * abs(reach[:, 1]))
    scale = style.choose_scale(result["power_direction"])
    assert np.allclose(scale.cmap(scale.norm(0)), scale.cmap(scale.norm(360)), atol=0.02)


def test_a_narrow_map_has_a_narrow_page_and_a_sentence():
    figure = drawn(wavemap.assess("portugal"))
    assert figure.axes[0].get_position().width > 0.6
    text = " ".join(line.get_text() for line in figure.texts)
    assert "From 1991-01-01 to 2020-12-31, by the method scatter and the transform deep." in text


@pytest.mark.skipif(sys.platform != "linux", reason="only there are the pictures shared out")
@pytest.mark.exhaustive
def test_several_processes_draw_what_one_does(cli):
    command = [sys.executable, "-m", "wavemap", "map", "utsira", "--workers", "2", "-o", "two"]
    subprocess.run(command, check=True, capture_output=True)
    cli("map", "utsira", "-o", "one")
    one, two = ({p.name: p.read_bytes() for p in Path(f).glob("*.png")} for f in ("one", "two"))
    assert len(one) == 5
    assert one == two


def test_a_contour_is_not_drawn_back_across_a_world_map():
    lat, lon = np.arange(-60.0, 61, 10), np.arange(0.0, 360, 10)
    record = make_waves(4, lat=lat, lon=lon)
    result = wavemap.assess(record)
    result.attrs["wavemap_depth_contours"] = (
        '{"200": [[[160, 10], [175, 10], [185, 10], [200, 10]]]}'
    )
    ax = drawn(result).axes[0]
    steps = [
        np.diff(part[:, 0]) for own in marks(ax, LineCollection) for part in own.get_segments()
    ]
    assert 0 < np.abs(np.concatenate(steps)).max() < np.ptp(ax.get_xlim()) / 10

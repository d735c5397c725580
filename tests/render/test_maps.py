"""Which pictures are drawn, and what is on them."""

import socket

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
# On this scale a power of 25 kW/m has the colour "0.5", which is Matplotlib's name for mid grey.
GREY_SCALE = {"cmap": "gray", "limits": (0, 50)}


def draw_figure(result, name="power_mean", **plot_options):
    return dict(maps.list_figures(result, PlotOptions(**plot_options)))[name]()


def list_figure_names(result, **plot_options):
    return [name for name, _ in maps.list_figures(result, PlotOptions(**plot_options))]


def find_collections(ax, kind):
    return [collection for collection in ax.collections if type(collection) is kind]


def join_texts(figure):
    return " ".join(text.get_text() for text in figure.texts)


@pytest.mark.parametrize("projection", [None, "lambert", "plate-carree", "robinson", "polar"])
def test_cells_gaps_and_land_are_drawn_at_their_positions(projection, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)  # Nothing is downloaded.
    result = wavemap.assess("portugal")
    result["power_mean"].loc[38, -10.5] = np.nan
    figure = draw_figure(result, projection=projection, **GREY_SCALE)
    wet, gap, land = read_colours(figure.axes[0], (40.1, -10.1), (38.1, -10.4), (40.3, -7.7))
    assert is_colour(wet, str(32.9065 / 50))
    assert is_colour(gap, style.NO_DATA)
    assert is_colour(land, style.LAND)
    for words in ("Mean wave power", "scatter", "1991–2020", "Copernicus"):
        assert words in join_texts(figure)
    assert figure.axes[1].get_ylabel() == "kW/m"


@pytest.mark.parametrize(
    ("lon", "sampled_longitudes"),
    [
        (np.arange(0, 360.0, 5), (-179.2, 179.2, -1.5, 1.5)),
        (np.arange(160, 205.0, 5), (-179.2, 179.2)),
    ],
)
def test_map_has_no_seam_at_greenwich_or_the_date_line(lon, sampled_longitudes):
    result = wavemap.assess(make_waves(2, lat=np.arange(-60, -30.0, 5), lon=lon))
    result["power_mean"][:] = 25
    ax = draw_figure(result, **GREY_SCALE).axes[0]
    for colour in read_colours(ax, *[(-56.3, longitude) for longitude in sampled_longitudes]):
        assert is_colour(colour, "0.5")


def test_flagged_cells_are_hatched():
    result = wavemap.assess(make_waves(), depth=100)
    result["power_mean"][:] = 0  # Every cell is black, so only hatching is brighter.
    result["validity"][0, 0] = 1
    figure = draw_figure(result, cmap="gray", limits=(0, 1))

    def measure_brightness(lon):
        positions = [(45.07, lon + 0.03 + index / 1000) for index in range(100)]
        return np.max(read_colours(figure.axes[0], *positions))

    assert measure_brightness(-30.0) > 0.3
    assert measure_brightness(-29.0) <= 0.3
    assert "Less reliable (flagged: breaking)" in [
        text.get_text() for text in figure.legends[0].get_texts()
    ]


def test_sites_are_labelled_unless_they_have_no_position():
    ax = draw_figure(wavemap.assess("north-atlantic")).axes[0]
    labels = [text.get_text() for text in ax.texts]
    assert "North Atlantic 1\n66.3" in labels
    assert not any("North Sea" in label for label in labels)


def test_arrows_point_the_way_that_the_waves_travel():
    record = make_waves()
    record["direction"][:] = 315
    ax = draw_figure(wavemap.assess(record, metric="direction")).axes[0]
    [arrows] = find_collections(ax, Quiver)
    assert_close([arrows.U, -arrows.V], 0.5**0.5, 0.01)


def test_monthly_panels_share_one_scale():
    panels = draw_figure(wavemap.assess("portugal", metric="variability"), "power_monthly").axes[
        :12
    ]
    assert len({ax.images[0].get_clim() for ax in panels}) == 1
    assert panels[0].texts[0].get_text() == "Jan"
    assert panels[11].texts[0].get_text() == "Dec"


def test_diagnostic_is_drawn_only_if_it_varies_or_is_named():
    record = make_waves()
    complete = wavemap.assess(record)
    expected = ["power_mean", "power_std", "power_cov", "hs_mean", "overview"]
    assert list_figure_names(complete) == expected
    assert list_figure_names(complete, layers=["coverage"]) == ["coverage"]
    record["hs"][:9, 0, 0] = np.nan
    assert "coverage" in list_figure_names(wavemap.assess(record))


def test_overview_has_the_mean_beside_the_cov():
    result = wavemap.assess("portugal")
    left, _, right, _ = draw_figure(result, "overview").axes
    assert left.get_position().x1 < right.get_position().x0
    for ax, name in ((left, "power_mean"), (right, "power_cov")):
        assert_close(np.nanmax(ax.images[0].get_array()), result[name].max())


def test_contours_of_a_saved_result_follow_the_bathymetry(tmp_path):
    """The 50 m line runs between the cells' centres, whose medians are 25, 75 m and so on."""
    lat = np.arange(44.6, 46.4, 0.02)
    lon = np.arange(-30.5, -28, 0.02)
    depth = 50 + 100 * (lon + 29.8) + 30 * np.sin(8 * lat)[:, None]
    bathymetry = xr.Dataset(
        {"depth": (("lat", "lon"), depth, {"units": "m"})}, {"lat": lat, "lon": lon}
    )
    path = save_netcdf(wavemap.assess(make_waves(), depth=bathymetry), tmp_path / "resource.nc")
    ax = draw_figure(xr.load_dataset(path), projection="plate-carree").axes[0]
    x, y = np.vstack(find_collections(ax, LineCollection)[3].get_segments()).T
    central_longitude = -29.25
    np.testing.assert_allclose(x + central_longitude, -29.8 - 0.3 * np.sin(8 * y), atol=0.005)


def test_coarse_cell_colours_no_estuary_and_has_no_arrow_on_land():
    result = wavemap.assess(make_waves(**LISBON), metric="direction")
    result["power_mean"][:] = 25
    ax = draw_figure(result, projection="plate-carree", **GREY_SCALE).axes[0]
    estuary, shore = read_colours(ax, (38.78, -9.03), (38.62, -9.3))
    assert is_colour(estuary, style.NO_DATA)
    assert is_colour(shore, "0.5")
    [arrows] = find_collections(ax, Quiver)
    positions = {(round(y, 1), round(x - 9.25, 1)) for x, y in arrows.get_offsets().tolist()}
    assert {(39, -10), (38, -9)} <= positions
    assert not positions & {(39, -9), (38.5, -8.5), (39.5, -9)}


def test_lake_is_not_drawn_as_missing_data():
    ax = draw_figure(wavemap.assess("ireland")).axes[0]
    [lough_neagh] = read_colours(ax, (54.6, -6.42))
    assert is_colour(lough_neagh, style.LAKE)


def test_sea_between_sites_is_not_drawn_as_missing_data():
    ax = draw_figure(wavemap.assess("north-atlantic")).axes[0]
    [open_sea] = read_colours(ax, (47.3, -27))
    assert is_colour(open_sea, style.SEA)


def test_roses_share_one_map_and_point_to_where_the_power_comes_from():
    record = make_waves()
    record["direction"][:] = 270
    result = wavemap.assess(record, metric="direction")
    ax, _ = draw_figure(result, "power_rose").axes
    paths = find_collections(ax, PolyCollection)[0].get_paths()
    petals = np.array([path.vertices[:5] for path in paths])
    centre_to_tip = petals[:, 1:].mean(axis=1) - petals[:, 0]
    east, north = centre_to_tip[np.hypot(*centre_to_tip.T) > 0].T
    assert len(east) == 12
    assert np.all(east < -100 * abs(north))


def test_direction_has_a_cyclic_colour_scale():
    scale = style.choose_scale(wavemap.assess(make_waves(), metric="direction")["power_direction"])
    assert np.allclose(scale.cmap(scale.norm(0)), scale.cmap(scale.norm(360)), atol=0.02)


def test_narrow_map_has_a_narrow_page_with_the_full_subtitle():
    result = wavemap.assess("portugal")
    figure = draw_figure(result)
    assert figure.axes[0].get_position().width > 0.6
    subtitle = f"{result.attrs['wavemap_description']}. Input: portugal. Period: 1991–2020."
    assert subtitle in join_texts(figure)


def test_contour_is_not_drawn_back_across_a_world_map():
    record = make_waves(4, lat=np.arange(-60.0, 61, 10), lon=np.arange(0.0, 360, 10))
    result = wavemap.assess(record)
    result.attrs["wavemap_depth_contours"] = (
        '{"200": [[[160, 10], [175, 10], [185, 10], [200, 10]]]}'
    )
    ax = draw_figure(result).axes[0]
    x_steps = []
    for collection in find_collections(ax, LineCollection):
        x_steps += [np.diff(line[:, 0]) for line in collection.get_segments()]
    assert 0 < np.abs(np.concatenate(x_steps)).max() < np.ptp(ax.get_xlim()) / 10

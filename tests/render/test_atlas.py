"""The atlas, in headless Chromium."""

import base64
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest

import wavemap
from support import compute_mean_power, make_waves, save_netcdf, save_text, skip_unless_required
from wavemap._notes import replace_notes
from wavemap._render.atlas import _pack_floats
from wavemap._results.wording import format_number, format_percent

pytestmark = pytest.mark.xdist_group("atlas")


@pytest.fixture(scope="module")
def browser():
    paths = [shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome")]
    path = next(filter(None, paths), None)
    if path is None:
        skip_unless_required("there is no Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def open_atlas(browser, cli, tmp_path):
    """Run a command, and open its page as a lone file with no network.

    The test fails if the page reports an error or asks for any other file.
    """
    faults = []
    contexts = []

    def record_console_error(message):
        if message.type == "error":
            faults.append(message.text)

    def run_and_open(*arguments, **device):
        assert cli(*arguments, "-o", "out", "--format", "html").code == 0
        url = Path(shutil.move("out/index.html", tmp_path / "attachment.html")).as_uri()

        def record_other_request(request):
            if request.url != url and not request.url.startswith("data:"):
                faults.append(request.url)

        contexts.append(browser.new_context(offline=True, **device))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", record_console_error)
        page.on("request", record_other_request)
        page.goto(url)
        page.wait_for_selector("body[data-ready]")
        return page

    yield run_and_open
    for context in contexts:
        context.close()
    assert not faults


def locate_pixel(page, lat, lon):
    """Ask Plotly's internals where a position is, as a check that does not depend on our script."""
    return page.evaluate(
        """([lat, lon]) => {
            const {xaxis, yaxis} = map._fullLayout, box = map.getBoundingClientRect();
            return [box.left + xaxis._offset + xaxis.l2p(lon),
                    box.top + yaxis._offset + yaxis.l2p(lat)];
        }""",
        [lat, lon],
    )


def get_longitude_range(page):
    return page.evaluate("map.layout.xaxis.range")


def wait_for_text(page, selector, text):
    page.locator(selector).filter(has_text=text).first.wait_for(timeout=10_000)


def test_mouse_hovers_selects_zooms_and_pans(open_atlas):
    page = open_atlas(
        "map",
        "portugal",
        "--metric",
        "variability",
        "--metric",
        "direction",
        viewport={"width": 1300, "height": 1000},
    )
    page.mouse.move(*locate_pixel(page, 40, -10))
    wait_for_text(page, ".hovertext", "32.9 kW/m")
    page.mouse.click(*locate_pixel(page, 40, -10))
    wait_for_text(page, "#cell-name", "40°N 10°W")
    wait_for_text(page, "#cell-values", "32.9 kW/m")
    assert page.locator("#monthly .point").count() == 12
    assert page.locator("#rose .point").count() == 12
    page.select_option("#layer", "power_monthly")
    page.select_option("#step", label="Jul")
    wait_for_text(page, "#details", "Jul11.")
    before = get_longitude_range(page)
    page.click("#zoom-in")
    assert np.ptp(get_longitude_range(page)) == pytest.approx(np.ptp(before) / 2, rel=0.01)
    before = get_longitude_range(page)
    x, y = locate_pixel(page, 39, -9)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 100, y, steps=4)
    page.mouse.up()
    page.wait_for_function(f"() => map.layout.xaxis.range[0] < {before[0] - 0.1}")
    page.locator("#tables button").first.click()
    wait_for_text(page, "#cell-name", "42°N 11°W")
    wait_for_text(page, "#credit", "Copernicus")
    wait_for_text(page, "#assumptions", "The method is scatter")


def test_keyboard_changes_the_layer_the_cell_and_the_zoom(open_atlas):
    page = open_atlas("map", "portugal")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    assert page.input_value("#layer") == "power_cov"
    for key in ("Tab",) * 4 + ("ArrowDown", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    wait_for_text(page, "#cell-name", "41.5°N 10°W")
    before = get_longitude_range(page)
    page.keyboard.press("+")
    assert np.ptp(get_longitude_range(page)) < 0.6 * np.ptp(before)


def test_page_fits_a_phone_and_responds_to_a_tap(open_atlas):
    page = open_atlas(
        "map",
        "portugal",
        "--metric",
        "direction",
        viewport={"width": 375, "height": 700},
        has_touch=True,
        is_mobile=True,
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.locator("#map").scroll_into_view_if_needed()
    page.touchscreen.tap(*locate_pixel(page, 38, -10.5))
    wait_for_text(page, "#cell-name", "38°N 10.5°W")


def test_html_in_names_is_shown_as_text(open_atlas, tmp_path):
    name = "</script><img src=x onerror=window.ran=1><b>%{x}"
    save_text(
        f"site,lat,lon,wind_weibull_scale,wind_weibull_shape\n{name},45,-30,8,2\nB,46,-29,7,2\n",
        tmp_path / "<i>.csv",
    )
    page = open_atlas("map", "<i>.csv", "--credit", name)
    page.mouse.move(*locate_pixel(page, 45, -30))
    for selector in ("#cell-name", "#credit", "#tables", ".textpoint", ".hovertext"):
        wait_for_text(page, selector, name)
    wait_for_text(page, "#subtitle", "<i>.csv")
    assert page.evaluate("window.ran") is None
    assert page.locator("img, main b, header i").count() == 0


def test_global_half_degree_grid_gives_a_small_working_page(open_atlas):
    record = make_waves(2, lat=np.arange(-90, 90.1, 0.5), lon=np.arange(0, 360, 0.5))
    page = open_atlas("map", save_netcdf(record, "world.nc"))
    assert Path("attachment.html").stat().st_size < 10e6
    page.evaluate(
        "Plotly.relayout(map, {'xaxis.range': [-35, -25], 'yaxis.range': [40, 50]}).then(() "
        "=> null)"
    )
    page.mouse.click(*locate_pixel(page, 45, -30))
    wait_for_text(page, "#cell-name", "45°N 30°W")
    expected = format_number(float(compute_mean_power(record.sel(lat=45, lon=330))))
    assert page.locator("#cell-values td").first.inner_text() == f"{expected} kW/m"


def test_comparison_page_has_ratios_skill_and_warnings(open_atlas):
    page = open_atlas("compare", "portugal")
    page.select_option("#layer", "power_ratio")
    page.select_option("#step", label="hs-sm")
    wait_for_text(page, "#tables", "Scatter index")
    wait_for_text(page, "#warnings", "holds Hs at its mean")


def test_site_page_has_its_values_and_charts(open_atlas):
    page = open_atlas("site", "north-atlantic", "--site", "Northern North Sea")
    wait_for_text(page, "#cell-values", "46.7 kW/m")
    assert page.locator("#pictures img").count() == 3


def test_url_keeps_two_cells_and_the_view(open_atlas):
    metrics = "--metric", "variability", "--metric", "direction", "--across", "37,-10,42,-10"
    page = open_atlas("map", "portugal", *metrics, viewport={"width": 1300, "height": 1100})
    groups = [group.get_attribute("label") for group in page.locator("optgroup").all()]
    assert groups == ["Main results", "Other statistics", "Variability", "Direction", "Diagnostics"]
    assert page.locator("details:not([open]) summary").all_inner_texts() == ["Diagnostics"]
    assert "10°W" in page.locator("#map .xtick").all_text_contents()
    wait_for_text(page, "#map .legend", "Transect")
    page.click("#pin")
    page.mouse.click(*locate_pixel(page, 40, -10))
    page.select_option("#layer", "power_monthly")
    page.select_option("#step", label="Jul")
    page.click("#zoom-in")
    page.wait_for_function("() => location.hash.includes('step=6')")
    before = get_longitude_range(page)
    numbers = page.inner_text("#cell-values")
    assert "40°N 10°W\t42°N 11°W" in numbers
    page.reload()
    page.wait_for_selector("body[data-ready]")
    assert page.input_value("#step") == "Jul"
    assert page.inner_text("#cell-values") == numbers
    np.testing.assert_allclose(get_longitude_range(page), before, atol=0.01)
    ring = page.locator("#cursor").bounding_box()
    middle = ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2
    np.testing.assert_allclose(middle, locate_pixel(page, 40, -10), atol=4)
    assert "10°W" in page.locator("#map .xtick").all_text_contents()


def test_site_page_prints_without_its_controls(open_atlas):
    page = open_atlas("site", "portugal", "--at", "40,-10")
    page.emulate_media(media="print")
    for selector in ("#layer", "#hint", "#map"):
        assert not page.is_visible(selector)
    for selector in ("#answer", "#cell-values", "#pictures", "#credit"):
        assert page.is_visible(selector)


def test_coarse_cell_colours_no_estuary(open_atlas):
    page = open_atlas("map", "portugal")
    assert not page.locator("#map .legend").count()
    is_covered = """([x, y]) => {
        const cover = map.querySelector('.layer-above .shapelayer path');
        const box = map.getBoundingClientRect();
        return cover.isPointInFill(new DOMPoint(x - box.left, y - box.top));
    }"""
    tagus_estuary = locate_pixel(page, 38.72, -9.06)
    open_sea = locate_pixel(page, 38.72, -9.7)
    assert page.evaluate(is_covered, tagus_estuary)
    assert not page.evaluate(is_covered, open_sea)


def test_flags_of_a_metric_are_hatched_only_on_its_layers(open_atlas):
    record = make_waves(6000)
    record["hs"][:, 0, 0] = 1 + np.arange(6000) / 6000  # This cell has only one storm.
    page = open_atlas("map", save_netcdf(record, "a.nc"), "--metric", "extremes")
    assert not page.locator("#map .legend").count()
    page.select_option("#layer", "hs_return")
    wait_for_text(page, "#map .legend", "storms")


def test_notes_flags_and_percentages_are_each_in_their_place(open_atlas):
    result = wavemap.assess(make_waves(), depth=100)
    result["validity"][0, 0] = 1
    result["coverage"][:] = 0.277
    notes = [
        wavemap.Note("All of /srv/Client A/a.nc is short.", warning=True, hint="Use --start."),
        wavemap.Note("Hs is biased.", warning=True, layers=["hs_mean"]),
    ]
    result.attrs = replace_notes(result.attrs, notes) | {"inputs": "/srv/Client A/a.nc"}
    page = open_atlas("map", save_netcdf(result, "stored.nc"))
    data = page.text_content("#data")
    assert "Client A" not in data
    assert "--start" not in data
    assert page.inner_text("body").count("All of a.nc is short.") == 1
    assert "Hs is biased" not in page.inner_text("#warnings") + page.inner_text("#layer-notes")
    page.select_option("#layer", "hs_mean")
    wait_for_text(page, "#layer-notes", "Warning: Hs is biased.")
    wait_for_text(page, "#flags-table", "breaking")
    wait_for_text(page, "#cov-meaning", "standard deviation")
    assert "27.7 %" in page.text_content("#details")

    values = np.float32([0, 0.0004, 0.0123, 0.09996, 0.5, 9.996, 12.25, -37.66, 99.96, 262968])
    shown = page.evaluate("values => values.map((value) => formatNumber(value))", values.tolist())
    assert shown == [format_number(value) for value in values.tolist()]
    shown = page.evaluate("[0, 0.04, 27.66, 100].map((value) => `${formatNumber(value, true)} %`)")
    assert shown == [format_percent(value) for value in (0, 0.0004, 0.2766, 1)]
    assert page.evaluate("formatLongitude(350.87654)") == "9.1235°W"


def test_packing_changes_no_digit_that_is_shown():
    values = np.float32(10 ** np.random.default_rng(0).uniform(-4, 6, 20_000))
    planes = zlib.decompress(base64.b64decode(_pack_floats(values, in_percent=False)))
    unpacked = np.frombuffer(planes, np.uint8).reshape(4, -1).T.copy().view("<f4").ravel()
    assert list(map(format_number, unpacked.tolist())) == list(map(format_number, values.tolist()))

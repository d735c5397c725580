"""The atlas, in headless Chromium."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from support import compute_mean_power, make_waves, save_netcdf, save_text, skip_unless_required

pytestmark = pytest.mark.xdist_group("atlas")


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        skip_unless_required("there is no Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def atlas(browser, cli, tmp_path):
    """Runs a command, and opens its page as a lone file, with no network."""
    faults, contexts = [], []

    def make(*arguments, **device):
        assert cli(*arguments, "-o", "out", "--format", "html").code == 0
        address = Path(shutil.move("out/index.html", tmp_path / "attachment.html")).as_uri()
        contexts.append(browser.new_context(offline=True, **device))
        page = contexts[-1].new_page()
        page.subset("pageerror", faults.append)
        page.subset(
            "console", lambda message: message.type == "error" and faults.append(message.text)
        )
        page.subset(
            "request",
            lambda r: r.url == address or r.url.startswith("data:") or faults.append(r.url),
        )
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        return page

    yield make
    for context in contexts:
        context.close()
    assert not faults


def pixel(page, lat, lon):
    return page.evaluate(
        """([lat, lon]) => {
            const {xaxis, yaxis} = map._fullLayout, box = map.getBoundingClientRect();
            return [box.left + xaxis._offset + xaxis.l2p(lon),
                    box.top + yaxis._offset + yaxis.l2p(lat)];
        }""",
        [lat, lon],
    )


def view(page):
    return page.evaluate("map.layout.xaxis.range")


def shows(page, selector, text):
    page.locator(selector).filter(has_text=text).first.wait_for(timeout=10_000)
    return True


def test_mouse(atlas):
    page = atlas(
        "map",
        "portugal",
        "--metric",
        "variability",
        "--metric",
        "direction",
        viewport={"width": 1300, "height": 1000},
    )
    page.mouse.move(*pixel(page, 40, -10))
    assert shows(page, ".hovertext", "32.91")
    page.mouse.click(*pixel(page, 40, -10))
    assert shows(page, "#cell-name", "40°N 10°W")
    assert shows(page, "#cell-values", "32.91 kW/m")
    assert (page.locator("#monthly .point").count(), page.locator("#rose .point").count()) == (
        12,
        12,
    )
    page.select_option("#layer", "power_monthly")
    page.select_option("#step", label="Jul")
    assert shows(page, "#details", "Jul11.")
    before = view(page)
    page.click("#zoom-in")
    assert np.ptp(view(page)) == pytest.approx(np.ptp(before) / 2, rel=0.01)
    before, (x, y) = view(page), pixel(page, 39, -9)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 100, y, steps=4)
    page.mouse.up()
    page.wait_for_function(f"() => map.layout.xaxis.range[0] < {before[0] - 0.1}")
    page.locator("#tables button").first.click()
    assert shows(page, "#cell-name", "42°N 11°W")
    assert shows(page, "#credit", "Copernicus")
    assert shows(page, "#assumptions", "The method is scatter")


def test_keyboard(atlas):
    page = atlas("map", "portugal")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    assert page.input_value("#layer") == "power_cov"
    for key in ("Tab",) * 4 + ("ArrowDown", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    assert shows(page, "#cell-name", "41.5°N 10°W")
    before = view(page)
    page.keyboard.press("+")
    assert np.ptp(view(page)) < 0.6 * np.ptp(before)


def test_phone(atlas):
    page = atlas(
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
    page.touchscreen.tap(*pixel(page, 38, -10.5))
    assert shows(page, "#cell-name", "38°N 10.5°W")


def test_names_stay_text(atlas, tmp_path):
    name = "</script><img src=x onerror=window.ran=1><b>%{x}"
    save_text(
        f"site,lat,lon,wind_weibull_scale,wind_weibull_shape\n{name},45,-30,8,2\nB,46,-29,7,2\n",
        tmp_path / "<i>.csv",
    )
    page = atlas("map", "<i>.csv", "--credit", name)
    page.mouse.move(*pixel(page, 45, -30))
    assert all(
        shows(page, part, name)
        for part in ("#cell-name", "#credit", "#tables", ".textpoint", ".hovertext")
    )
    assert shows(page, "#subtitle", "<i>.csv")
    assert (page.evaluate("window.ran"), page.locator("img, main b, header i").count()) == (None, 0)


def test_a_global_half_degree_grid(atlas):
    record = make_waves(2, lat=np.arange(-90, 90.1, 0.5), lon=np.arange(0, 360, 0.5))
    page = atlas("map", save_netcdf(record, "world.nc"))
    assert Path("attachment.html").stat().st_size < 10e6
    page.evaluate(
        "Plotly.relayout(map, {'xaxis.range': [-35, -25], 'yaxis.range': [40, 50]}).then(() "
        "=> null)"
    )
    page.mouse.click(*pixel(page, 45, -30))
    assert shows(page, "#cell-name", "45°N 30°W")
    shown = float(page.locator("#cell-values td").first.inner_text().split()[0])
    assert shown == pytest.approx(compute_mean_power(record.sel(lat=45, lon=330)), rel=1e-3)


def test_compare_and_site(atlas):
    page = atlas("compare", "portugal")
    page.select_option("#layer", "power_ratio")
    page.select_option("#step", label="hs-sm")
    assert shows(page, "#tables", "scatter_index")
    assert shows(page, "#warnings", "holds Hs at its mean")
    page = atlas("site", "north-atlantic", "--site", "Northern North Sea")
    assert shows(page, "#cell-values", "46.71 kW/m")
    assert page.locator("#pictures img").count() == 3


def test_two_cells_and_the_view_are_kept_in_the_address(atlas):
    metrics = "--metric", "variability", "--metric", "direction", "--across", "37,-10,42,-10"
    page = atlas("map", "portugal", *metrics, viewport={"width": 1300, "height": 1100})
    groups = [group.get_attribute("label") for group in page.locator("optgroup").all()]
    assert groups == ["Headline", "Power and place", "Variability", "Direction", "Diagnostics"]
    assert page.locator("details:not([open]) summary").all_inner_texts() == ["Diagnostics"]
    assert "10°W" in page.locator("#map .xtick").all_text_contents()
    assert shows(page, "#map .legend", "the line of the total")
    page.click("#pin")
    page.mouse.click(*pixel(page, 40, -10))
    page.select_option("#layer", "power_monthly")
    page.select_option("#step", label="Jul")
    page.click("#zoom-in")
    page.wait_for_function("() => location.hash.includes('step=6')")
    before, numbers = view(page), page.inner_text("#cell-values")
    assert "40°N 10°W\t42°N 11°W" in numbers
    page.reload()
    page.wait_for_selector("body[data-ready]")
    assert (page.input_value("#step"), page.inner_text("#cell-values")) == ("Jul", numbers)
    np.testing.assert_allclose(view(page), before, atol=0.01)
    ring = page.locator("#cursor").bounding_box()
    middle = ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2
    np.testing.assert_allclose(middle, pixel(page, 40, -10), atol=4)
    assert "10°W" in page.locator("#map .xtick").all_text_contents()


def test_a_sites_page_prints_without_its_controls(atlas):
    page = atlas("site", "portugal", "--at", "40,-10")
    page.emulate_media(media="print")
    assert not any(page.is_visible(part) for part in ("#layer", "#hint", "#map"))
    assert all(
        page.is_visible(part) for part in ("#answer", "#cell-values", "#pictures", "#credit")
    )


def test_a_coarse_cell_paints_no_estuary(atlas):
    page = atlas("map", "portugal")
    assert not page.locator("#map .legend").count()
    is_covered = """([x, y]) => {
        const cover = map.querySelector('.layer-above .shapelayer path');
        const box = map.getBoundingClientRect();
        return cover.isPointInFill(new DOMPoint(x - box.left, y - box.top));
    }"""
    tagus, open_sea = (page.evaluate(is_covered, pixel(page, 38.72, lon)) for lon in (-9.06, -9.7))
    assert (tagus, open_sea) == (True, False)


def test_a_metrics_flags_are_hatched_on_its_own_layers(atlas):
    page = atlas("map", save_netcdf(make_waves(40), "a.nc"), "--metric", "extremes")
    assert not page.locator("#map .legend").count()
    page.select_option("#layer", "storm_rate")
    assert shows(page, "#map .legend", "storms")

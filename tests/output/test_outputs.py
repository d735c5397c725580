"""Pictures and exports."""

import csv
import re
import socket
from pathlib import Path

import cartopy.crs as ccrs
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

import wavemap
from support import (
    assert_close,
    compute_mean_power,
    is_colour,
    make_waves,
    make_wind,
    read_colours,
    save_netcdf,
    save_text,
)
from wavemap._render import maps, style
from wavemap._render.plot_options import PlotOptions


def first_map(result, **look):
    return next(maps.drawings(result, PlotOptions(**look)))[1]()


@pytest.mark.parametrize("projection", [None, "lambert", "plate-carree", "robinson", "polar"])
def test_cells_land_and_sea_with_no_data_are_where_they_belong(projection, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)  # Nothing is downloaded.
    result = wavemap.assess("portugal")
    result["power_mean"].loc[38, -10.5] = np.nan
    figure = first_map(result, projection=projection, cmap="gray", limits=(0, 50))
    wet, gap, land = read_colours(figure.axes[0], (40.1, -10.1), (38.1, -10.4), (40.3, -7.7))
    assert is_colour(wet, str(32.9065 / 50))
    assert (is_colour(gap, style.NO_DATA), is_colour(land, style.LAND)) == (True, True)
    text = " ".join(label.get_text() for label in figure.texts)
    assert all(
        word in text
        for word in ("Mean wave power", "scatter", "1991-01-01 to 2020-12-31", "Copernicus")
    )
    assert figure.axes[1].get_ylabel() == "kW/m"


@pytest.mark.parametrize("lon", [np.arange(0, 360.0, 5), np.arange(160, 205.0, 5)])
def test_no_seam_at_greenwich_or_the_date_line(lon):
    result = wavemap.assess(make_waves(2, lat=np.arange(-60, -30.0, 5), lon=lon))
    result["power_mean"][:] = 25
    places = [(-56.3, east) for east in (-179.2, 179.2, -1.5, 1.5)][: 4 if lon.size > 10 else 2]
    found = read_colours(first_map(result, cmap="gray", limits=(0, 50)).axes[0], *places)
    assert all(is_colour(colour, "0.5") for colour in found)


def test_flagged_cells_are_hatched():
    result = wavemap.assess(make_waves(), depth=100)
    result["power_mean"][:], result["validity"][0, 0] = 0, 1
    figure = first_map(result, cmap="gray", limits=(0, 1))
    for lon, hatched in ((-30.0, True), (-29.0, False)):
        row = read_colours(figure.axes[0], *[(45.07, lon + 0.03 + n / 1000) for n in range(100)])
        assert (np.max(row) > 0.3) == hatched
    assert "breaking" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_sites_are_labelled_and_the_unplaced_one_is_not_drawn():
    labels = [text.get_text() for text in first_map(wavemap.assess("north-atlantic")).axes[0].texts]
    assert "North Atlantic 1\n66.3" in labels
    assert not any("North Sea" in label for label in labels)


def test_arrows_point_the_way_that_the_waves_travel():
    record = make_waves().assign(direction=lambda d: d["direction"] * 0 + 315)
    (arrows,) = [
        c
        for c in first_map(wavemap.assess(record, metric="direction")).axes[0].collections
        if hasattr(c, "U")
    ]
    assert_close([arrows.U, -arrows.V], 0.5**0.5, 0.01)


def test_small_multiples_share_one_scale():
    figure = first_map(wavemap.assess("portugal", metric="variability"), layers=["power_monthly"])
    assert len({ax.images[0].get_clim() for ax in figure.axes[:12]}) == 1
    assert [ax.texts[0].get_text() for ax in figure.axes[:12:11]] == ["Jan", "Dec"]


@pytest.mark.parametrize(
    "projection", [None, ccrs.PlateCarree(), ccrs.Orthographic(-20, 40), ccrs.PlateCarree(180)]
)
def test_plot_draws_on_the_callers_axes(projection):
    ax = Figure().add_subplot(projection=projection)
    assert wavemap.plot(wavemap.assess("portugal"), ax=ax, cmap="gray", vmin=0, vmax=50) is ax
    wet, land = read_colours(ax, (40.1, -10.1), (40.3, -7.7))
    assert (is_colour(wet, str(32.9065 / 50)), is_colour(land, style.LAND)) == (True, True)


def test_plot_of_one_step_or_one_array():
    result = wavemap.assess("portugal", metric="variability")
    with pytest.raises(wavemap.InputError, match="Select one"):
        wavemap.plot(result, "power_monthly")
    ax = wavemap.plot(result["power_monthly"].sel(month=1), ax=Figure().subplots())
    assert_close(np.nanmax(ax.images[0].get_array()), result["power_monthly"].sel(month=1).max())


def test_pdf_and_svg(cli):
    assert (
        cli("map", "utsira", "-o", "out", "--format", "pdf,svg", "--layer", "power_mean").code == 0
    )
    assert Path("out/power_mean.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("out/power_mean.svg").read_text()


def test_geotiff_is_placed_by_its_cells_edges(cli):
    import rasterio

    record = make_waves().isel(lat=slice(None, None, -1))
    assert (
        cli(
            "map",
            save_netcdf(record, "a.nc"),
            "--metric",
            "percentiles",
            "-o",
            "out",
            "--format",
            "tif",
        ).code
        == 0
    )
    with rasterio.open("out/power_mean.tif") as file:
        assert (tuple(file.bounds), file.crs.to_epsg()) == ((-30.25, 44.75, -28.25, 46.25), 4326)
        assert_close(next(file.sample([(-29.5, 46.0)])), compute_mean_power(record)[0, 1])
    with rasterio.open("out/power_percentile.tif") as file:
        assert file.descriptions[2] == "power_percentile percentile 90.0"


def test_no_name_becomes_a_formula_or_mathematics(cli, tmp_path):
    names = ["=1+1", "@SUM(A1)", "-2+3", r"$\frac{$ é"]
    rows = "".join(f"{name},{45 + n},-30,8,2\n" for n, name in enumerate(names))
    save_text(f"site,lat,lon,wind_weibull_scale,wind_weibull_shape\n{rows}", tmp_path / "a.csv")
    assert (
        cli(
            "map",
            "a.csv",
            "-o",
            "out",
            "--format",
            "csv,png",
            "--layer",
            "power_mean",
            "--rank",
            "power_mean",
        ).code
        == 0
    )
    for table in ("cells", "ranking"):
        rows = list(csv.DictReader(Path(f"out/{table}.csv").read_text("utf-8-sig").splitlines()))
        assert [row["site"] for row in rows] == ["'=1+1", "'@SUM(A1)", "'-2+3", names[3]]
        assert rows[0]["lon"] == "-30"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "command",
    [
        "map a.nc --depth 9 --metric variability --metric percentiles --metric direction "
        "--metric extremes --device m.csv",
        "map north-atlantic --transform shallow",
        "map curved.nc",
        "compare a.nc",
        "fit a.nc --method hs-sm --method pm-wind --method scatter --set "
        "scatter_by=month,direction",
    ],
)
@pytest.mark.exhaustive
def test_files_pass_the_cf_checker(command, cli, tmp_path):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    record = make_waves(1500, step=6).merge(make_wind(steps=1500, step=6))
    save_netcdf(record, "a.nc")
    lat, lon = xr.broadcast(record["lat"], record["lon"])
    save_netcdf(
        record.assign_coords(latitude=lat, longitude=lon)
        .rename(lat="y", lon="x")
        .drop_vars(["x", "y"]),
        "curved.nc",
    )
    save_text("Hs/Te,6,10\n1,5,9\n3,20,30\n", tmp_path / "m.csv")
    where = (
        ("-o", "out/climate.nc") if command.startswith("fit") else ("-o", "out", "--format", "none")
    )
    assert cli(*command.split(), *where).code == 0
    CheckSuite.load_all_available_checkers()
    (path,) = Path("out").glob("*.nc")
    passed, crashed = ComplianceChecker.run_checker(
        str(path), ["cf:1.8"], 0, "normal", output_filename="report"
    )
    assert (passed, crashed) == (True, False), Path("report").read_text()


def stale_in(outcome):
    assert outcome.code == 0, outcome.err
    found = re.search(r"do not show this result: (.*)\. Delete", outcome.err)
    return set(found[1].split(", ")) if found else set()


def test_a_new_run_names_what_an_earlier_one_left_and_deletes_nothing(cli, tmp_path):
    save_netcdf(make_waves(), "a.nc")
    first = "map a.nc -o out --depth 9 --layer depth --layer hs_mean --layer power_mean --format"
    assert not stale_in(cli(*first.split(), "png,pdf,svg,tif,csv,html"))
    for name in ("notes.csv", "photo.png"):
        save_text("mine", tmp_path / "out" / name)
    before = {path.name for path in Path("out").iterdir()}
    assert not stale_in(cli(*first.split(), "png"))
    pictures = {
        f"{name}.{form}"
        for name in ("depth", "power_mean")
        for form in ("png", "pdf", "svg", "tif")
    }
    second = ["map", "a.nc", "-o", "out", "--format", "none"]
    assert stale_in(cli(*second)) == {*pictures, "cells.csv", "index.html"}  # Hs is as it was.
    assert stale_in(cli(*second)) == {*pictures, "cells.csv", "index.html"}
    assert {path.name for path in Path("out").iterdir()} == {*before, ".wavemap.json"}


def test_a_table_is_named_for_as_long_as_it_shows_another_result(cli, tmp_path):
    def run(*flags):
        return stale_in(cli("map", "utsira", "-o", "out", "--format", "none", *flags))

    assert not run("--rank", "power_mean")
    assert [run("--rho", rho) for rho in (1000, 1000, 1010)] == [{"ranking.csv"}] * 3
    assert not run()
    assert run("--rho", 1000) == {"ranking.csv"}
    assert not run("--rho", 1010, "--rank", "power_mean")
    assert not (tmp_path / "out/.wavemap.json").exists()
    assert not run("--rho", 1010)


def test_a_table_that_is_read_as_an_input_is_not_forgotten(cli):
    flags = ["-o", "out", "--format", "none"]
    cli("site", "utsira", *flags)
    assert "scatter_occurrence.csv" not in stale_in(
        cli("map", "out/scatter_occurrence.csv", *flags)
    )
    assert "scatter_occurrence.csv" in stale_in(cli("map", "ireland", *flags))


def test_the_tables_of_a_site_and_unstamped_pictures_are_known(cli, tmp_path):
    cli("site", "utsira", "-o", "out", "--format", "none")
    save_text("an old picture", tmp_path / "out/power_mean.png")
    left = {path.name for path in Path("out").iterdir()} - {"settings.toml"}
    assert stale_in(cli("compare", "utsira", "-o", "out", "--format", "none")) == left


@pytest.mark.parametrize("locked", ["resource.nc", "settings.toml", "cells.csv"])
def test_a_file_that_is_held_open_leaves_the_earlier_result_whole(locked, cli, monkeypatch):
    flags = ["map", "utsira", "-o", "out", "--format", "csv"]
    cli(*flags)
    before, replace = {path: path.read_bytes() for path in Path("out").iterdir()}, Path.replace

    def refusing(source, target):
        if Path("out", locked) in (source, target):
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    code, _, message = cli(*flags, "--rho", 1000, "--rank", "power_mean")
    assert (code, f"{locked} cannot be replaced" in message) == (2, True)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_plot_puts_the_warnings_on_its_own_figure():
    figure = wavemap.plot(wavemap.assess("ireland")).figure
    assert "ignores swell" in figure.get_supxlabel()
    pyplot.close(figure)

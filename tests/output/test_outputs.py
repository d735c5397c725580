"""The exported files: PDF, SVG, GeoTIFF, CSV and CF NetCDF."""

import csv
from pathlib import Path

import pytest
import xarray as xr

from support import assert_close, compute_mean_power, make_waves, make_wind, save_netcdf, save_text


def test_map_is_written_as_pdf_and_svg(cli):
    outcome = cli("map", "utsira", "-o", "out", "--format", "pdf,svg", "--layer", "power_mean")
    assert outcome.code == 0
    assert Path("out/power_mean.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("out/power_mean.svg").read_text()


def test_geotiff_is_placed_by_cell_edges(cli):
    import rasterio

    record = make_waves().isel(lat=slice(None, None, -1))
    save_netcdf(record, "a.nc")
    assert cli("map", "a.nc", "--metric", "percentiles", "-o", "out", "--format", "tif").code == 0
    with rasterio.open("out/power_mean.tif") as file:
        assert tuple(file.bounds) == (-30.25, 44.75, -28.25, 46.25)
        assert file.crs.to_epsg() == 4326
        assert_close(next(file.sample([(-29.5, 46.0)])), compute_mean_power(record)[0, 1])
    with rasterio.open("out/power_percentile.tif") as file:
        assert file.descriptions[2] == "power_percentile percentile 90.0"


def test_site_names_are_not_read_as_formulas_or_mathematics(cli, tmp_path):
    names = ["=1+1", "@SUM(A1)", "-2+3", r"$\frac{$ é"]
    lines = "".join(f"{name},{45 + index},-30,8,2\n" for index, name in enumerate(names))
    save_text(f"site,lat,lon,wind_weibull_scale,wind_weibull_shape\n{lines}", tmp_path / "a.csv")
    command = "map a.csv -o out --format csv,png --layer power_mean --rank power_mean"
    assert cli(*command.split()).code == 0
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
    curvilinear = record.assign_coords(latitude=lat, longitude=lon).rename(lat="y", lon="x")
    save_netcdf(curvilinear.drop_vars(["x", "y"]), "curved.nc")
    save_text("Hs/Te,6,10\n1,5,9\n3,20,30\n", tmp_path / "m.csv")
    output_flags = ["-o", "out", "--format", "none"]
    if command.startswith("fit"):
        output_flags = ["-o", "out/climate.nc"]
    assert cli(*command.split(), *output_flags).code == 0
    CheckSuite.load_all_available_checkers()
    (path,) = Path("out").glob("*.nc")
    passed, crashed = ComplianceChecker.run_checker(
        str(path), ["cf:1.8"], 0, "normal", output_filename="report"
    )
    assert not crashed, Path("report").read_text()
    assert passed, Path("report").read_text()

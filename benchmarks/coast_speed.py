"""Time `propagate` on 211,000 cells and thirty years, and print that table of docs/performance.md.

    python benchmarks/coast_speed.py FOLDER

FOLDER holds the real files. Each run is a complete process. The first five are the best of three.
"""

import os
import shutil
import sys
from functools import partial
from pathlib import Path

from timing import (
    SCRATCH,
    Timing,
    find_best_timings,
    make_wavemap_command,
    prepare_machine,
    run_script,
    time_once,
)

CACHE = SCRATCH / "cache"
TABLE_HEADER = "| Run | Processor time | Wall-clock time | Memory |\n|---|---|---|---|"


def write_inputs(data: Path, folder: Path) -> None:
    """Write ERA5's waves off Portugal, as one site and as a grid that is moved to California.

    Also write the Californian bathymetry with a tenth of its cells.
    """
    import xarray as xr

    years = (xr.load_dataset(path) for path in sorted((data / "era5-portugal").glob("*.nc")))
    waves = xr.concat([year[["swh", "mwp", "mwd"]] for year in years], "time")
    waves = waves.drop_encoding().astype("f4")
    waves.sel(latitude=40, longitude=-10, drop=True).to_netcdf(folder / "site.nc")
    grid = waves.sel(latitude=slice(38, 36), longitude=slice(-11, -8))
    moved_coords = {"latitude": grid["latitude"] - 4, "longitude": grid["longitude"] - 109}
    grid.assign_coords(moved_coords).to_netcdf(folder / "grid.nc")
    bathymetry = xr.load_dataset(data / "coasts/socal/bathymetry-whole.nc")
    bathymetry.isel(lat=slice(None, None, 3), lon=slice(2, 548, 3)).to_netcdf(folder / "tenth.nc")


def time_propagation(waves: str, bathymetry: Path, *flags: object, cached: bool = False) -> Timing:
    """Time one run. If `cached`, it may use the solution that the previous run stored."""
    if not cached:
        shutil.rmtree(CACHE, ignore_errors=True)
    settings = ("--depth", bathymetry, "--transform", "propagate", "--metric", "variability")
    return time_once(make_wavemap_command(SCRATCH / waves, *settings, *flags))


def print_row(work: str, run: Timing) -> None:
    figures = f"{run.processor_seconds:.3g} s | {run.seconds:.3g} s | {run.megabytes:,.0f} MB"
    print(f"| {work} | {figures} |", flush=True)


def main(data: Path) -> None:
    prepare_machine()
    run_script(__file__, "--write", data, SCRATCH)
    os.environ["WAVEMAP_CACHE"] = str(CACHE)
    bathymetry = data / "depth/gebco-socal.asc"
    time_site = partial(time_propagation, "site.nc", bathymetry)
    time_grid = partial(time_propagation, "grid.nc", bathymetry)

    print(TABLE_HEADER)
    tenth, one_thread, site, site_cached, one_thread_cached = find_best_timings(
        partial(time_propagation, "site.nc", SCRATCH / "tenth.nc"),
        partial(time_site, "--workers", 1),
        time_site,
        partial(time_site, cached=True),
        partial(time_site, "--workers", 1, cached=True),
    )
    print_row("One site", site)
    print_row("One site, one thread", one_thread)
    print_row("One site, 10 % of the cells", tenth)
    print_row("One site, cached", site_cached)
    print_row("One site, cached, one thread", one_thread_cached)
    with_metrics = time_site("--metric", "direction", "--metric", "percentiles", cached=True)
    print_row("One site, cached, with `direction` and `percentiles`", with_metrics)
    print_row("A grid, in tiles", time_grid())
    print_row("A grid, in tiles, cached", time_grid(cached=True))


if __name__ == "__main__":
    if sys.argv[1] == "--write":
        write_inputs(Path(sys.argv[2]), Path(sys.argv[3]))
    else:
        main(Path(sys.argv[1]))

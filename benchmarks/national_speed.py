"""Time the tiled `propagate` along whole coasts, and print that table of docs/performance.md.

    python benchmarks/national_speed.py FOLDER [CHECKOUT]

FOLDER holds the real files. Each run is a complete process, and is timed once. CHECKOUT is the
source of another version of wavemap, which is then timed on the first case too.
"""

import os
import shutil
import sys
from pathlib import Path
from unittest import mock

from coast_speed import CACHE, TABLE_HEADER, print_row
from timing import SCRATCH, Timing, make_wavemap_command, prepare_machine, run_script, time_once

PORTUGAL = "coasts/portugal/bathymetry.nc"
# This part of Portugal has 200,000 sea cells.
PART_OF_PORTUGAL = "-11.91,36,-7,42"
# The lengths of the artificial coasts, in degrees of longitude.
COAST_LENGTHS = (4, 40)


def write_fine_bathymetry(data: Path, folder: Path) -> None:
    """Interpolate the Portuguese bathymetry to the 15″ cells of GEBCO."""
    import numpy as np
    import xarray as xr

    bathymetry = xr.load_dataset(data / PORTUGAL)
    axes = {
        name: np.arange(bathymetry[name].min(), bathymetry[name].max(), 15 / 3600)
        for name in ("lat", "lon")
    }
    bathymetry.interp(axes).drop_encoding().astype("f4").to_netcdf(folder / "fine.nc")


def write_artificial_coasts(data: Path, folder: Path) -> None:
    """Write wavy coasts along the equator, with ERA5's waves off Portugal repeated along them."""
    import numpy as np
    import xarray as xr

    years = (xr.load_dataset(path) for path in sorted((data / "era5-portugal").glob("*.nc")))
    offshore = {"latitude": slice(40, 38.5), "longitude": slice(-11, -9.5)}
    waves = xr.concat([year[["swh", "mwp", "mwd"]].sel(offshore) for year in years], "time")
    for length in COAST_LENGTHS:
        input_lon = np.arange(0, length + 0.1, 0.5)
        repeated = waves.isel(longitude=np.arange(input_lon.size) % waves.sizes["longitude"])
        repeated = repeated.assign_coords(latitude=[2, 1.5, 1, 0.5], longitude=input_lon)
        repeated.drop_encoding().astype("f4").to_netcdf(folder / f"waves-{length}.nc")

        lat, lon = np.arange(0.005, 1.2, 0.01), np.arange(0.005, length, 0.01)
        from_shore = lat[:, np.newaxis] - 0.2 - 0.1 * np.sin(2 * np.pi * lon)
        elevation = (("lat", "lon"), -300 * from_shore, {"units": "m", "positive": "up"})
        coast = xr.Dataset({"elevation": elevation}, {"lat": lat, "lon": lon})
        coast.to_netcdf(folder / f"coast-{length}.nc")


def time_map(waves: Path, bathymetry: Path, *flags: object, cached: bool = False) -> Timing:
    """Time one run. If `cached`, it may use the solutions that the previous run stored."""
    if not cached:
        shutil.rmtree(CACHE, ignore_errors=True)
    settings = ("--depth", bathymetry, "--transform", "propagate")
    return time_once(make_wavemap_command(waves, *settings, *flags))


def time_on_cluster(worker_count: int, *arguments: object) -> float:
    """Return the wall-clock time of a run on a new local cluster, with a thread for each worker."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=worker_count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        return time_map(*arguments, "--scheduler", cluster.scheduler_address).seconds


def time_other_version(checkout: Path, *arguments: object) -> Timing:
    paths = os.pathsep.join(str(checkout / folder) for folder in ("", "plugins", "grids"))
    with mock.patch.dict(os.environ, PYTHONPATH=paths, PYTHONSAFEPATH="1"):
        return time_map(*arguments)


def main(data: Path, checkout: Path | None = None) -> None:
    prepare_machine()
    run_script(__file__, "--write", data, SCRATCH)
    os.environ["WAVEMAP_CACHE"] = str(CACHE)
    waves, variability = data / "era5-portugal", ("--metric", "variability")
    portugal = waves, data / PORTUGAL

    print(TABLE_HEADER)
    if checkout:
        print_row("Portugal, other version", time_other_version(checkout, *portugal, *variability))
    print_row("Portugal", time_map(*portugal, *variability))
    print_row("Portugal, one thread", time_map(*portugal, *variability, "--workers", 1))
    print_row("Portugal, cached, the mean alone", time_map(*portugal, cached=True))
    metrics = ("--metric", "direction", "--metric", "percentiles")
    with_metrics = time_map(*portugal, *metrics, cached=True)
    print_row("Portugal, cached, `direction` and `percentiles`", with_metrics)
    for metric in ("access", "extremes"):
        run = time_map(*portugal, "--metric", metric, "--region", PART_OF_PORTUGAL, cached=True)
        print_row(f"200,000 of its cells, cached, `{metric}`", run)
    print_row("Portugal at 15″", time_map(waves, SCRATCH / "fine.nc", *variability))
    for length in COAST_LENGTHS:
        run = time_map(SCRATCH / f"waves-{length}.nc", SCRATCH / f"coast-{length}.nc", *variability)
        print_row(f"An artificial coast, {length}° long", run)
    # These go last, since the peak memory of a later process would start from this one's.
    for count, title in ((1, "one cluster worker"), (2, "two cluster workers")):
        seconds = time_on_cluster(count, *portugal, *variability)
        print(f"| Portugal, {title} | | {seconds:.3g} s | |", flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "--write":
        write_fine_bathymetry(Path(sys.argv[2]), Path(sys.argv[3]))
        write_artificial_coasts(Path(sys.argv[2]), Path(sys.argv[3]))
    else:
        main(*map(Path, sys.argv[1:]))

"""Time `propagate` on 211,000 cells and thirty years, and print that table of docs/performance.md.

    python benchmarks/coast_speed.py FOLDER

FOLDER holds the real files. Each run is a whole process. The first five are the best of three.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from run import SCRATCH, Timing, get_ready, once, wavemap

REPEATS = 3
FOLDER = Path(SCRATCH.name)
CACHE = FOLDER / "cache"


def write_inputs(data: Path, folder: Path) -> None:
    """ERA5's waves off Portugal, as one site and as a grid that is moved to California."""
    import xarray as xr

    years = (xr.load_dataset(path) for path in sorted((data / "era5-portugal").glob("*.nc")))
    waves = xr.concat([year[["swh", "mwp", "mwd"]] for year in years], "time")
    waves = waves.drop_encoding().astype("f4")
    waves.sel(latitude=40, longitude=-10, drop=True).to_netcdf(folder / "site.nc")
    grid = waves.sel(latitude=slice(38, 36), longitude=slice(-11, -8))
    moved = {"latitude": grid["latitude"] - 4, "longitude": grid["longitude"] - 109}
    grid.assign_coords(moved).to_netcdf(folder / "grid.nc")
    whole = xr.load_dataset(data / "coasts/socal/bathymetry-whole.nc")
    whole.isel(lat=slice(None, None, 3), lon=slice(2, 548, 3)).to_netcdf(folder / "tenth.nc")


def timed(source: str, bed: Path, *flags: object, cached: bool = False) -> Timing:
    if not cached:
        shutil.rmtree(CACHE, ignore_errors=True)
    chosen = "--depth", bed, "--transform", "propagate", "--metric", "variability", *flags
    return once(*wavemap(FOLDER / source, *chosen)) or sys.exit(f"{chosen} failed.")


def in_turn(repeats: int, *runs: Callable[[], Timing]) -> list[Timing]:
    """The best of each, so that a busy spell of the machine falls on all alike."""
    rounds = [[run() for run in runs] for _ in range(repeats)]
    return [min(timings) for timings in zip(*rounds, strict=True)]


def row(work: str, timing: Timing, remark: str = "") -> None:
    figures = f"{timing.processor:.3g} s | {timing.seconds:.3g} s | {timing.megabytes:,.0f} MB"
    print(f"| {work} | {figures} | {remark} |", flush=True)


def faster(slow: Timing, quick: Timing) -> str:
    return (
        f"{slow.processor / quick.processor:.1f}× less processor time, "
        f"{slow.seconds / quick.seconds:.1f}× less by the clock"
    )


def main(data: Path) -> None:
    get_ready()
    # In a process of its own: a child's peak memory starts from its parent's.
    subprocess.run([sys.executable, __file__, data, FOLDER], check=True)
    os.environ["WAVEMAP_CACHE"], bed = str(CACHE), data / "depth/gebco-socal.asc"
    print("| run | processor | clock | memory | |\n|---|---|---|---|---|")
    site, grid = partial(timed, "site.nc", bed), partial(timed, "grid.nc", bed)
    tenth, alone, first, again, again_alone = in_turn(
        REPEATS,
        partial(timed, "site.nc", FOLDER / "tenth.nc"),
        partial(site, "--workers", 1),
        site,
        partial(site, cached=True),
        partial(site, "--workers", 1, cached=True),
    )
    row("from one site", first)
    row("on one thread", alone, f"two are {alone.seconds / first.seconds:.2f}× as fast")
    row("a tenth of the cells", tenth, f"{tenth.processor / first.processor:.2f} of the time")
    row("from the cache", again, faster(first, again))
    row("that, on one thread", again_alone, faster(alone, again_alone))
    metrics = "--metric", "direction", "--metric", "percentiles"
    row("from the cache, with `direction` and `percentiles`", site(*metrics, cached=True))
    row("from a grid, with twelve sources", first := grid())
    row("that, from the cache", again := grid(cached=True), faster(first, again))


if __name__ == "__main__":
    (write_inputs if sys.argv[2:] else main)(*map(Path, sys.argv[1:]))

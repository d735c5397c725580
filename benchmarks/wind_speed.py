"""Time `wind-sea` beside `pm-wind`, and print that table of docs/performance.md.

python benchmarks/wind_speed.py
"""

import sys
from pathlib import Path

from timing import SCRATCH, make_wavemap_command, run_script, time_in_turn, time_once


def write_inputs(folder: Path) -> None:
    """Write two years of random wind over the Mediterranean, and a global climate."""
    import numpy as np
    import pandas as pd
    import xarray as xr

    import archive

    random = np.random.default_rng(0)
    coords = {
        "time": pd.date_range("2001", "2003", freq="h", inclusive="left"),
        "lat": np.arange(31, 41, 0.25),
        "lon": np.arange(11, 31, 0.25),
    }
    shape = [axis.size for axis in coords.values()]
    components, encoding = {}, {}
    for name in ("u10", "v10"):
        # The values are rounded, so that they compress as real ones do.
        values = np.rint(6 * 1024 * random.standard_normal(shape, "f4")) / 1024
        components[name] = (tuple(coords), values)
        encoding[name] = {"zlib": True, "complevel": 1, "chunksizes": (730, 20, 40)}
    xr.Dataset(components, coords).to_netcdf(folder / "record.nc", encoding=encoding)
    archive.make_global_climate().to_netcdf(folder / "global.nc")


def print_row(title: str, *arguments: object, repeat: bool = True) -> None:
    """Time both methods on one input."""
    commands = [
        make_wavemap_command(*arguments, "--method", method) for method in ("pm-wind", "wind-sea")
    ]
    pm_wind, wind_sea = time_in_turn(*commands) if repeat else map(time_once, commands)
    figures = f"{pm_wind.seconds:.3g} s | {wind_sea.seconds:.3g} s | {wind_sea.megabytes:,.0f} MB"
    print(f"| {title} | {figures} |", flush=True)


def main() -> None:
    run_script(__file__, "--write", SCRATCH)
    climate = SCRATCH / "global.nc"
    print("| Input | `pm-wind` | `wind-sea` | Memory of `wind-sea` |\n|---|---|---|---|")
    print_row("Two years of hourly wind components, 3,200 cells", SCRATCH / "record.nc")
    print_row("A 0.25° climate of the Mediterranean", climate, "--region=-6,30,37,46")
    print_row("A global 0.25° climate (one run)", climate, repeat=False)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write_inputs(Path(sys.argv[2]))
    else:
        main()

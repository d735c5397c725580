"""Time `wind-sea` beside `pm-wind`, and print that table of docs/performance.md.

python benchmarks/wind_speed.py
"""

import subprocess
import sys
from pathlib import Path

from run import SCRATCH, once, side_by_side, wavemap


def write_inputs(folder: Path) -> None:
    import numpy as np
    import pandas as pd
    import xarray as xr

    import archive

    random, dims = np.random.default_rng(0), ("time", "lat", "lon")
    sea = {"lat": np.arange(31, 41, 0.25), "lon": np.arange(11, 31, 0.25)}
    time = pd.date_range("2001", "2003", freq="h", inclusive="left")
    shape = time.size, sea["lat"].size, sea["lon"].size
    winds = {
        name: (dims, np.rint(6 * 1024 * random.standard_normal(shape, "f4")) / 1024)
        for name in ("u10", "v10")
    }
    deflated = {name: {"zlib": True, "complevel": 1, "chunksizes": (730, 20, 40)} for name in winds}
    xr.Dataset(winds, {"time": time, **sea}).to_netcdf(folder / "record.nc", encoding=deflated)
    archive.global_climate().to_netcdf(folder / "global.nc")


def main(folder: Path) -> None:
    subprocess.run([sys.executable, __file__, folder], check=True)
    runs = {
        "two years of hourly u and v, 3,200 cells": [folder / "record.nc"],
        "a 0.25° climate of the Mediterranean": [folder / "global.nc", "--region=-6,30,37,46"],
        "of the globe, run once": [folder / "global.nc"],
    }
    print("| run | `pm-wind` | `wind-sea` | its memory |\n|---|---|---|---|")
    for title, arguments in runs.items():
        commands = [wavemap(*arguments, "--method", method) for method in ("pm-wind", "wind-sea")]
        plain, ours = [once(*c) for c in commands] if "once" in title else side_by_side(*commands)
        figures = f"{plain.seconds:.3g} s | {ours.seconds:.3g} s | {ours.megabytes:,.0f} MB"
        print(f"| {title} | {figures} |", flush=True)


if __name__ == "__main__":
    write_inputs(Path(sys.argv[1])) if sys.argv[1:] else main(Path(SCRATCH.name))

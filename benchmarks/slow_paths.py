"""Time the paths beside the main one, and how time and memory grow, for docs/performance.md.

    python benchmarks/slow_paths.py FOLDER DATA [REPEATS]

FOLDER holds the archives of run.py, and DATA the real files. Each time is that of a whole process.
"""

import os
import subprocess
import sys
from pathlib import Path

import coast_speed
import run
from run import HERE, METRICS, SCRATCH, Timing, once, peer, row, side_by_side, wavemap

ROWS = (100_000, 300_000, 1_000_000)
STRIDES = (3, 2, 1)
"""Along each side of the bathymetry."""
DEMO = "portugal", *METRICS, "--metric", "direction"
FOLDER = Path(SCRATCH.name)
FIRST_RELEASE = "b7b21ce"


def write_inputs(data: Path, folder: Path) -> None:
    import numpy as np
    import pandas as pd
    import xarray as xr

    random, size = np.random.default_rng(0), max(ROWS)
    ranges = {"hs": (0.3, 6), "te": (4, 14), "direction": (0, 360)}
    table = pd.DataFrame({name: random.uniform(*own, size) for name, own in ranges.items()})
    table = table.round({"hs": 2, "te": 2, "direction": 1})
    table.insert(0, "time", pd.date_range("1990", periods=size, freq="15min"))
    for rows in ROWS:
        table.head(rows).to_csv(folder / f"{rows}.csv", index=False)
    shape = 96, 361, 720
    place = {
        "time": table["time"][: shape[0]],
        "lat": np.linspace(-90, 90, 361),
        "lon": np.arange(720) / 2,
    }
    fields = {
        n: (tuple(place), random.uniform(*ranges[n], shape).round(2).astype("f4"))
        for n in ("hs", "te")
    }
    encoding = {n: {"zlib": True, "complevel": 1, "chunksizes": (1, *shape[1:])} for n in fields}
    xr.Dataset(fields, place).to_netcdf(folder / "world.nc", encoding=encoding)
    coast_speed.write_inputs(data, folder)
    whole = xr.load_dataset(data / "coasts/socal/bathymetry-whole.nc")
    for stride in STRIDES:
        whole.thin(stride).to_netcdf(folder / f"bed{stride}.nc")


def drawing() -> None:
    """Each release's time with the pictures, less its time without."""
    first, source = FOLDER / "first", f"git+{HERE.parent.resolve().as_uri()}@{FIRST_RELEASE}"
    install = sys.executable, "-m", "pip", "install", "--no-deps", "--target", first, source
    subprocess.run(install, check=True, capture_output=True)
    ours = wavemap(*DEMO, formats="png,html"), wavemap(*DEMO)
    theirs = [("env", "-C", first, f"PYTHONPATH={first}", *command) for command in ours]
    once(*theirs[1])  # It compiles its kernels.
    drawn, bare, then_drawn, then_bare = (each.seconds for each in side_by_side(*ours, *theirs))
    row("the demo's maps and atlas", drawn - bare, "wavemap 0.1", then_drawn - then_bare, 2)


def rows(archive: Path) -> None:
    print("| work | wavemap | peer | the peer's | outcome | target |\n|---|---|---|---|---|---|")
    table = FOLDER / f"{max(ROWS)}.csv"
    parse = f"import pandas; pandas.read_csv({str(table)!r}, parse_dates=['time'])"
    ours, theirs = side_by_side(wavemap(table), (sys.executable, "-c", parse))
    row("a CSV of a million rows, processor", ours.processor, "`read_csv`", theirs.processor, -4)
    row("its peak memory", ours.megabytes, "the limit", 400, -1, "MB")
    ours, theirs = side_by_side(wavemap("utsira"), (sys.executable, "-c", "import xarray"))
    row("`map utsira --format none`", ours.seconds, "`import xarray`", theirs.seconds, -1.6)
    drawing()
    mean, access, extremes, metrics, plain, full = side_by_side(
        wavemap(archive),
        *(wavemap(archive, "--metric", name) for name in ("access", "extremes")),
        wavemap(archive, *METRICS),
        *(run.best_chunked(name, archive) for name in ("xarray_mean", "xarray_metrics")),
    )
    if abs(plain["max"] / mean["layers"]["power_mean"]["max"] - 1) > 1e-3:
        sys.exit("xarray and wavemap disagree.")
    row("mean and COV, ten yearly files", mean.seconds, "xarray", plain.seconds, 3)
    row("with `variability` and `percentiles`", metrics.seconds, "xarray", full.seconds, 5)
    row("with `extremes`", extremes.seconds, "the mean alone", mean.seconds, -1.5)
    row("with `access`", access.seconds, "the mean alone", mean.seconds, -1.5)
    (world,) = side_by_side(peer("wavemap_inflations", FOLDER / "world.nc"))
    work = f"a global 0.5° map in one chunk, with `percentiles` ({world.megabytes:,.0f} MB)"
    row(work, world["inflations"], "its chunks", 2 * 96, -1, "inflated")


def growth(archive: Path, path: Path) -> None:
    os.environ["WAVEMAP_CACHE"], files = str(FOLDER / "cache"), sorted(archive.glob("*.nc"))
    coast = FOLDER / "site.nc", "--transform", "propagate", "--metric", "variability", "--depth"
    runs = {
        "Rows of a CSV": {rows: [FOLDER / f"{rows}.csv"] for rows in ROWS},
        "Years of the archive": {years: [*files[:years], *METRICS] for years in (1, 3, 10)},
        "Cells for propagate": {211_236 // n**2: [*coast, FOLDER / f"bed{n}.nc"] for n in STRIDES},
    }
    timings = {
        title: {
            size: once(*wavemap(*own)) or sys.exit(f"{own} failed.") for size, own in by.items()
        }
        for title, by in runs.items()
    }
    draw(timings, path)


def draw(timings: dict[str, dict[int, Timing]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 4), 120, layout="constrained")
    for (top, bottom), (title, own) in zip(
        figure.subplots(2, 3, sharex="col").T, timings.items(), strict=True
    ):
        top.plot(list(own), [timing.seconds for timing in own.values()], "o-")
        bottom.plot(list(own), [timing.megabytes for timing in own.values()], "C1o-")
        bottom.set(xlabel=title, xlim=0, xticks=[min(own), max(own)])
        bottom.xaxis.set_major_formatter("{x:,.0f}")
        for ax in (top, bottom):
            ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
            ax.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("By the clock (s)")
    figure.axes[3].set_ylabel("Peak memory (MB)")
    figure.savefig(path)


def main(folder: Path, data: Path) -> None:
    run.get_ready()
    # In processes of their own: a child's peak memory starts from its parent's.
    subprocess.run([sys.executable, HERE / "archive.py", folder], check=True, capture_output=True)
    subprocess.run([sys.executable, __file__, "--write", data, FOLDER], check=True)
    rows(folder / "yearly")
    growth(folder / "yearly", HERE.parent / "docs/images/growth.png")


if __name__ == "__main__":
    if sys.argv[1] == "--write":
        write_inputs(*map(Path, sys.argv[2:]))
    else:
        run.REPEATS = int(sys.argv[3]) if sys.argv[3:] else run.REPEATS
        main(*map(Path, sys.argv[1:3]))

"""Time the less common kinds of run, and plot how time and memory grow, for docs/performance.md.

    python benchmarks/slow_paths.py FOLDER DATA [REPEATS]

FOLDER holds the archives of run.py, and DATA the real files. Each time is that of a complete
process.
"""

import os
import subprocess
import sys
from pathlib import Path

import coast_speed
import timing
from run import METRIC_FLAGS, check_results_agree, choose_xarray_command, print_memory_limit_row
from timing import (
    BENCHMARKS,
    SCRATCH,
    TABLE_HEADER,
    Timing,
    make_peer_command,
    make_wavemap_command,
    prepare_machine,
    print_cost_ratio,
    print_speedup,
    run_script,
    time_in_turn,
    time_once,
    try_timing,
)

CSV_ROW_COUNTS = (100_000, 300_000, 1_000_000)
# The bathymetry is thinned by each of these steps, along both of its sides.
BATHYMETRY_STRIDES = (3, 2, 1)
BATHYMETRY_CELLS = 211_236
# The time steps, rows and columns of a global record with one map in each chunk.
GLOBAL_SHAPE = (96, 361, 720)
DEMO_ARGUMENTS = ("portugal", *METRIC_FLAGS, "--metric", "direction")
FIRST_RELEASE_COMMIT = "b7b21ce"


def write_inputs(data: Path, folder: Path) -> None:
    """Write long CSV files, a global record, and a bathymetry at several resolutions."""
    import numpy as np
    import pandas as pd
    import xarray as xr

    random = np.random.default_rng(0)
    size = max(CSV_ROW_COUNTS)
    ranges = {"hs": (0.3, 6), "te": (4, 14), "direction": (0, 360)}
    table = pd.DataFrame({name: random.uniform(*bounds, size) for name, bounds in ranges.items()})
    table = table.round({"hs": 2, "te": 2, "direction": 1})
    table.insert(0, "time", pd.date_range("1990", periods=size, freq="15min"))
    for row_count in CSV_ROW_COUNTS:
        table.head(row_count).to_csv(folder / f"{row_count}.csv", index=False)

    step_count, lat_count, lon_count = GLOBAL_SHAPE
    coords = {
        "time": table["time"][:step_count],
        "lat": np.linspace(-90, 90, lat_count),
        "lon": np.arange(lon_count) / 2,
    }
    fields, encoding = {}, {}
    for name in ("hs", "te"):
        values = random.uniform(*ranges[name], GLOBAL_SHAPE).round(2).astype("f4")
        fields[name] = (("time", "lat", "lon"), values)
        encoding[name] = {"zlib": True, "complevel": 1, "chunksizes": (1, lat_count, lon_count)}
    xr.Dataset(fields, coords).to_netcdf(folder / "world.nc", encoding=encoding)

    coast_speed.write_inputs(data, folder)
    bathymetry = xr.load_dataset(data / "coasts/socal/bathymetry-whole.nc")
    for stride in BATHYMETRY_STRIDES:
        bathymetry.thin(stride).to_netcdf(folder / f"bed{stride}.nc")


def print_csv_rows() -> None:
    table = SCRATCH / f"{max(CSV_ROW_COUNTS)}.csv"
    pandas_code = f"import pandas; pandas.read_csv({str(table)!r}, parse_dates=['time'])"
    wavemap_run, pandas_run = time_in_turn(
        make_wavemap_command(table), (sys.executable, "-c", pandas_code)
    )
    print_cost_ratio(
        "a CSV of a million rows, processor",
        wavemap_run.processor_seconds,
        "`read_csv`",
        pandas_run.processor_seconds,
        at_most=4,
    )
    print_memory_limit_row("its peak memory", wavemap_run, limit_mb=400)


def print_startup_row() -> None:
    wavemap_run, imports = time_in_turn(
        make_wavemap_command("utsira"), (sys.executable, "-c", "import xarray")
    )
    work = "`map utsira --format none`"
    print_cost_ratio(work, wavemap_run.seconds, "`import xarray`", imports.seconds, at_most=1.6)


def print_drawing_row() -> None:
    """Compare the time spent on drawing with the first release's.

    That is the time of a run with pictures, less the time of a run without them.
    """
    old_release = SCRATCH / "first"
    source = f"git+{BENCHMARKS.parent.resolve().as_uri()}@{FIRST_RELEASE_COMMIT}"
    install = (sys.executable, "-m", "pip", "install", "--no-deps", "--target", old_release, source)
    subprocess.run(install, check=True, capture_output=True)
    in_old_release = ("env", "-C", old_release, f"PYTHONPATH={old_release}")

    with_pictures = make_wavemap_command(*DEMO_ARGUMENTS, formats="png,html")
    without_pictures = make_wavemap_command(*DEMO_ARGUMENTS)
    try_timing(in_old_release + without_pictures)  # This compiles the old release's kernels.
    new_with, new_without, old_with, old_without = time_in_turn(
        with_pictures,
        without_pictures,
        in_old_release + with_pictures,
        in_old_release + without_pictures,
    )
    new_seconds = new_with.seconds - new_without.seconds
    old_seconds = old_with.seconds - old_without.seconds
    print_speedup("the demo's maps and atlas", new_seconds, "wavemap 0.1", old_seconds, at_least=2)


def print_yearly_archive_rows(archive: Path) -> None:
    mean, access, extremes, metrics, xarray_mean, xarray_metrics = time_in_turn(
        make_wavemap_command(archive),
        make_wavemap_command(archive, "--metric", "access"),
        make_wavemap_command(archive, "--metric", "extremes"),
        make_wavemap_command(archive, *METRIC_FLAGS),
        choose_xarray_command("xarray_mean", archive),
        choose_xarray_command("xarray_metrics", archive),
    )
    check_results_agree(mean, xarray_mean, archive)
    work = "mean and COV, ten yearly files"
    print_speedup(work, mean.seconds, "xarray", xarray_mean.seconds, at_least=3)
    work = "with `variability` and `percentiles`"
    print_speedup(work, metrics.seconds, "xarray", xarray_metrics.seconds, at_least=5)
    for work, run in (("with `extremes`", extremes), ("with `access`", access)):
        print_cost_ratio(work, run.seconds, "the mean alone", mean.seconds, at_most=1.5)


def print_decompression_row() -> None:
    """Show that each chunk of a global record is decompressed only once."""
    (run,) = time_in_turn(make_peer_command("wavemap_inflations", SCRATCH / "world.nc"))
    work = f"a global 0.5° map in one chunk, with `percentiles` ({run.megabytes:,.0f} MB)"
    chunk_count = 2 * GLOBAL_SHAPE[0]  # Hs and Te each have one chunk for each time step.
    inflations = run.report["inflations"]
    print_cost_ratio(work, inflations, "its chunks", chunk_count, at_most=1, unit="inflated")


def measure_growth(archive: Path) -> dict[str, dict[int, Timing]]:
    """Time three kinds of input at three sizes each. Return the timings by title and size."""
    os.environ["WAVEMAP_CACHE"] = str(SCRATCH / "cache")
    files = sorted(archive.glob("*.nc"))
    propagate = (SCRATCH / "site.nc", "--transform", "propagate", "--metric", "variability")

    def time_map(*arguments: object) -> Timing:
        return time_once(make_wavemap_command(*arguments))

    by_rows = {count: time_map(SCRATCH / f"{count}.csv") for count in CSV_ROW_COUNTS}
    by_years = {years: time_map(*files[:years], *METRIC_FLAGS) for years in (1, 3, 10)}
    by_cells = {
        BATHYMETRY_CELLS // stride**2: time_map(*propagate, "--depth", SCRATCH / f"bed{stride}.nc")
        for stride in BATHYMETRY_STRIDES
    }
    return {
        "Rows of a CSV": by_rows,
        "Years of the archive": by_years,
        "Cells for propagate": by_cells,
    }


def draw_growth(timings: dict[str, dict[int, Timing]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 4), 120, layout="constrained")
    axes = figure.subplots(2, 3, sharex="col")
    for (time_ax, memory_ax), (title, by_size) in zip(axes.T, timings.items(), strict=True):
        sizes = list(by_size)
        time_ax.plot(sizes, [run.seconds for run in by_size.values()], "o-")
        memory_ax.plot(sizes, [run.megabytes for run in by_size.values()], "C1o-")
        memory_ax.set(xlabel=title, xlim=0, xticks=[min(sizes), max(sizes)])
        memory_ax.xaxis.set_major_formatter("{x:,.0f}")
        for ax in (time_ax, memory_ax):
            ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
            ax.spines[["top", "right"]].set_visible(False)
    axes[0, 0].set_ylabel("By the clock (s)")
    axes[1, 0].set_ylabel("Peak memory (MB)")
    figure.savefig(path)


def main(folder: Path, data: Path) -> None:
    prepare_machine()
    run_script(BENCHMARKS / "archive.py", folder)
    run_script(__file__, "--write", data, SCRATCH)
    print(TABLE_HEADER)
    print_csv_rows()
    print_startup_row()
    print_drawing_row()
    print_yearly_archive_rows(folder / "yearly")
    print_decompression_row()
    draw_growth(measure_growth(folder / "yearly"), BENCHMARKS.parent / "docs/images/growth.png")


if __name__ == "__main__":
    if sys.argv[1] == "--write":
        write_inputs(Path(sys.argv[2]), Path(sys.argv[3]))
    else:
        if len(sys.argv) > 3:
            timing.REPEATS = int(sys.argv[3])
        main(Path(sys.argv[1]), Path(sys.argv[2]))

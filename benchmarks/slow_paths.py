"""Time the less common kinds of run, and plot how time and memory grow, for docs/performance.md.

    python benchmarks/slow_paths.py FOLDER DATA [REPEATS]

FOLDER holds the archives of run.py, and DATA the real files. Each time is that of a complete
process.
"""

import os
import sys
from pathlib import Path

import coast_speed
import timing
from run import METRIC_FLAGS, check_results_agree, choose_xarray_command
from timing import (
    BENCHMARKS,
    SCRATCH,
    Tables,
    Timing,
    make_peer_command,
    make_wavemap_command,
    prepare_machine,
    run_script,
    time_in_turn,
    time_once,
)

CSV_ROW_COUNTS = (100_000, 300_000, 1_000_000)
# The bathymetry is thinned by each of these steps, along both of its sides.
BATHYMETRY_STRIDES = (3, 2, 1)
BATHYMETRY_CELLS = 211_236
# The time steps, rows and columns of a global record with one map in each chunk.
GLOBAL_SHAPE = (96, 361, 720)
DEMO_ARGUMENTS = ("portugal", *METRIC_FLAGS, "--metric", "direction")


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


def measure_csv(tables: Tables) -> None:
    table = SCRATCH / f"{max(CSV_ROW_COUNTS)}.csv"
    pandas_code = f"import pandas; pandas.read_csv({str(table)!r}, parse_dates=['time'])"
    wavemap_run, pandas_run = time_in_turn(
        make_wavemap_command(table), (sys.executable, "-c", pandas_code)
    )
    work = "A CSV of a million rows"
    tables.add_comparison(
        f"{work}, processor time",
        wavemap_run.processor_seconds,
        "pandas, reading only",
        pandas_run.processor_seconds,
    )
    tables.add_cost(work, wavemap_run.megabytes, "MB")


def measure_startup(tables: Tables) -> None:
    (run,) = time_in_turn(make_wavemap_command("utsira"))
    tables.add_cost("`wavemap map utsira --format none`", run.seconds)


def measure_drawing(tables: Tables) -> None:
    """Time a run with pictures, less the same run without them."""
    with_pictures, without_pictures = time_in_turn(
        make_wavemap_command(*DEMO_ARGUMENTS, formats="png,html"),
        make_wavemap_command(*DEMO_ARGUMENTS),
    )
    work = "Drawing the maps and atlas of `portugal`, with both metrics and `direction`"
    tables.add_cost(work, with_pictures.seconds - without_pictures.seconds)


def measure_yearly_archive(tables: Tables, archive: Path) -> None:
    mean, access, extremes, metrics, xarray_mean, xarray_metrics = time_in_turn(
        make_wavemap_command(archive),
        make_wavemap_command(archive, "--metric", "access"),
        make_wavemap_command(archive, "--metric", "extremes"),
        make_wavemap_command(archive, *METRIC_FLAGS),
        choose_xarray_command("xarray_mean", archive),
        choose_xarray_command("xarray_metrics", archive),
    )
    check_results_agree(mean, xarray_mean, archive)
    tables.add_comparison("Mean and COV, yearly", mean.seconds, "xarray", xarray_mean.seconds)
    tables.add_comparison("Both metrics, yearly", metrics.seconds, "xarray", xarray_metrics.seconds)
    tables.add_cost("`extremes`, yearly", extremes.seconds)
    tables.add_cost("`access`, yearly", access.seconds)


def measure_large_chunks(tables: Tables) -> None:
    """Measure the memory that is taken so that a global map is decompressed only once."""
    (run,) = time_in_turn(make_peer_command("wavemap_percentiles", SCRATCH / "world.nc"))
    tables.add_cost("`percentiles`, with a global 0.5° map in each chunk", run.megabytes, "MB")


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
    axes[0, 0].set_ylabel("Wall-clock time (s)")
    axes[1, 0].set_ylabel("Peak memory (MB)")
    figure.savefig(path)


def main(folder: Path, data: Path) -> None:
    prepare_machine()
    run_script(BENCHMARKS / "archive.py", folder)
    run_script(__file__, "--write", data, SCRATCH)
    tables = Tables()
    measure_csv(tables)
    measure_startup(tables)
    measure_drawing(tables)
    measure_yearly_archive(tables, folder / "yearly")
    measure_large_chunks(tables)
    tables.print()
    draw_growth(measure_growth(folder / "yearly"), BENCHMARKS.parent / "docs/images/growth.png")


if __name__ == "__main__":
    if sys.argv[1] == "--write":
        write_inputs(Path(sys.argv[2]), Path(sys.argv[3]))
    else:
        if len(sys.argv) > 3:
            timing.REPEATS = int(sys.argv[3])
        main(Path(sys.argv[1]), Path(sys.argv[2]))

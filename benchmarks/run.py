"""Time wavemap beside other tools, and print the main figures of docs/performance.md.

    python benchmarks/run.py FOLDER [REPEATS]

FOLDER gets the archive, about 8 GB, which is kept for the next run. Each time is that of a complete
process unless its row says otherwise, and by default is the best of three.
"""

import json
import math
import os
import shutil
import sys
from pathlib import Path

import timing
from timing import (
    BENCHMARKS,
    SCRATCH,
    Command,
    Tables,
    Timing,
    make_peer_command,
    make_wavemap_command,
    prepare_machine,
    run_script,
    time_in_turn,
    try_timing,
)

CDO_TIMEOUT_SECONDS = 120
METRIC_FLAGS = ("--metric", "variability", "--metric", "percentiles")
# For each layout of the archive, the Dask chunks that are tried for xarray.
XARRAY_CHUNKS = {
    "blocks": [
        {},
        {"time": 372, "latitude": -1, "longitude": -1},
        {"time": -1, "latitude": 61, "longitude": 81},
    ],
    "maps": [{"time": 93}, {"time": 186}, {"time": 372}],
    "yearly": [
        {},
        {"time": 730, "latitude": -1, "longitude": -1},
        {"time": -1, "latitude": 62, "longitude": 82},
    ],
    "packed": [{"time": 93}, {"time": 186}, {"time": 372}],
}


def choose_xarray_command(task: str, folder: Path) -> Command:
    """Return the command for one of xarray's tasks, with the chunks that make it fastest."""

    def measure_seconds(command: Command) -> float:
        trial = try_timing(command)
        return trial.seconds if trial else math.inf

    chunk_choices = XARRAY_CHUNKS[folder.name]
    commands = [make_peer_command(task, folder, json.dumps(chunks)) for chunks in chunk_choices]
    return min(commands, key=measure_seconds)


def check_results_agree(wavemap_run: Timing, xarray_run: Timing, folder: Path) -> None:
    """End the script unless wavemap and xarray found the same highest mean power."""
    highest_power = wavemap_run.report["layers"]["power_mean"]["max"]
    if abs(xarray_run.report["max"] / highest_power - 1) > 1e-3:
        sys.exit(f"xarray and wavemap disagree on {folder}")


def time_beside_xarray(task: str, folder: Path, *flags: str) -> tuple[float, float]:
    """Return the seconds that wavemap and xarray take for the same work."""
    wavemap_run, xarray_run = time_in_turn(
        make_wavemap_command(folder, *flags), choose_xarray_command(task, folder)
    )
    check_results_agree(wavemap_run, xarray_run, folder)
    return wavemap_run.seconds, xarray_run.seconds


def measure_cdo(tables: Tables, work: str, folder: Path, wavemap_seconds: float) -> None:
    """Time CDO once, for the mean of the power and of its square in a single pass."""
    if not shutil.which("cdo"):
        tables.add_unfinished(work, wavemap_seconds, "CDO", "not installed")
        return
    expression = "-expr,power=0.490605*swh*swh*mwp;square=power*power"
    inputs = ("[", *sorted(folder.glob("*.nc")), "]")
    command = ("cdo", "-L", "-timmean", expression, "-cat", *inputs, SCRATCH / "cdo.nc")
    if cdo_run := try_timing(command, CDO_TIMEOUT_SECONDS):
        tables.add_comparison(work, wavemap_seconds, "CDO", cdo_run.seconds)
    else:
        tables.add_unfinished(work, wavemap_seconds, "CDO", f"over {CDO_TIMEOUT_SECONDS} s")


def measure_archive(tables: Tables, folder: Path) -> None:
    """Time the statistics of the complete archive, in each layout."""
    for layout in ("blocks", "maps", "packed"):
        work = f"Mean and COV, {layout}"
        seconds, xarray_seconds = time_beside_xarray("xarray_mean", folder / layout)
        tables.add_comparison(work, seconds, "xarray", xarray_seconds)
        measure_cdo(tables, work, folder / layout, seconds)

    blocks = folder / "blocks"
    seconds, xarray_seconds = time_beside_xarray("xarray_metrics", blocks, *METRIC_FLAGS)
    tables.add_comparison("Both metrics, blocks", seconds, "xarray", xarray_seconds)

    warm, decompression = time_in_turn(
        make_peer_command("wavemap_warm", blocks), make_peer_command("inflate", blocks)
    )
    tables.add_cost("Both metrics, blocks, without start-up", warm.measured_seconds)
    tables.add_cost("Decompression alone, blocks", decompression.measured_seconds)


def measure_finite_depth(tables: Tables, folder: Path, sea_state_count: int) -> None:
    """Time the power at a finite depth, beside that in deep water and beside MHKiT."""
    blocks = folder / "blocks"
    finite_depth, deep = time_in_turn(
        make_wavemap_command(blocks, "--depth", folder / "depth.nc"), make_wavemap_command(blocks)
    )
    work = "Time with `finite-depth`, relative to `deep`, blocks"
    tables.add_cost(work, finite_depth.seconds / deep.seconds, "times")

    mhkit_python = os.environ.get("MHKIT_PYTHON", sys.executable)
    (mhkit,) = time_in_turn(make_peer_command("mhkit_cell", blocks, python=mhkit_python))
    microseconds = finite_depth.seconds / sea_state_count * 1e6
    for peer, key in (("MHKiT", "seconds"), ("MHKiT, given the spectra", "flux_seconds")):
        work = "`finite-depth`, per sea state"
        tables.add_comparison(work, microseconds, peer, mhkit.report[key] * 1e6, "µs")


def measure_weibull_fit(tables: Tables, folder: Path) -> None:
    wavemap_fit, scipy_fit = time_in_turn(
        make_peer_command("wavemap_weibull", folder / "wind.nc"),
        make_peer_command("scipy_weibull", folder / "wind.nc"),
    )
    tables.add_comparison(
        "Weibull fit, per cell, without start-up",
        1000 * wavemap_fit.measured_seconds,
        "SciPy in `apply_ufunc`",
        1000 * scipy_fit.measured_seconds,
        "ms",
    )


def measure_memory(tables: Tables, folder: Path) -> None:
    """Show that the memory does not grow with the length of the record."""
    files = sorted((folder / "blocks").glob("*.nc"))
    runs = time_in_turn(
        make_wavemap_command(*files, *METRIC_FLAGS),
        make_wavemap_command(*files[:4], *METRIC_FLAGS),
        make_wavemap_command(folder / "maps", *METRIC_FLAGS),
    )
    for title, run in zip(("blocks", "blocks, 10 % of the record", "maps"), runs, strict=True):
        tables.add_cost(f"Both metrics, {title}", run.megabytes, "MB")


def measure_drawing(tables: Tables, folder: Path) -> None:
    climate = folder / "global.nc"
    wavemap_run, cartopy_run = time_in_turn(
        make_wavemap_command(climate, formats="png"), make_peer_command("read_and_draw", climate)
    )
    work = "Four maps of a global 0.25° climate"
    tables.add_comparison(work, wavemap_run.seconds, "Cartopy", cartopy_run.seconds)
    tables.add_cost(f"{work}, with the overview", wavemap_run.megabytes, "MB")


def measure_overhead(tables: Tables, folder: Path) -> None:
    """Time the opening of many files, and the start-up."""
    wavemap_run, xarray_run = time_in_turn(
        make_wavemap_command(folder / "many"),
        make_peer_command("xarray_mean", folder / "many", "{}"),
    )
    work = "Mean and COV, 1,000 small files"
    tables.add_comparison(work, wavemap_run.seconds, "xarray", xarray_run.seconds)
    (usage,) = time_in_turn((sys.executable, "-m", "wavemap", "--help"))
    tables.add_cost("`wavemap --help`", usage.seconds)


def main(folder: Path) -> None:
    prepare_machine()
    cell_steps = int(run_script(BENCHMARKS / "archive.py", folder))
    print(f"{cell_steps:,} sea states, {os.cpu_count()} cores\n")
    tables = Tables()
    measure_archive(tables, folder)
    measure_finite_depth(tables, folder, cell_steps)
    measure_weibull_fit(tables, folder)
    measure_memory(tables, folder)
    measure_drawing(tables, folder)
    measure_overhead(tables, folder)
    tables.print()


if __name__ == "__main__":
    if len(sys.argv) > 2:
        timing.REPEATS = int(sys.argv[2])
    main(Path(sys.argv[1]))

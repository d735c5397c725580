"""Time wavemap beside other tools, and print the main table of docs/performance.md.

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
    TABLE_HEADER,
    Command,
    Timing,
    make_peer_command,
    make_wavemap_command,
    prepare_machine,
    print_cost_ratio,
    print_speedup,
    run_script,
    time_in_turn,
    try_timing,
)

CDO_TIMEOUT_SECONDS = 120
MEMORY_LIMIT_MB = 1000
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


def print_cdo_row(folder: Path, wavemap_seconds: float) -> None:
    """Time CDO once, for the mean of the power and of its square in a single pass."""
    if not shutil.which("cdo"):
        print("| the same | | CDO | not installed | | |")
        return
    expression = "-expr,power=0.490605*swh*swh*mwp;square=power*power"
    inputs = ("[", *sorted(folder.glob("*.nc")), "]")
    command = ("cdo", "-L", "-timmean", expression, "-cat", *inputs, SCRATCH / "cdo.nc")
    if cdo_run := try_timing(command, CDO_TIMEOUT_SECONDS):
        print_speedup("the same", wavemap_seconds, "CDO", cdo_run.seconds)
    else:
        outcome = f"not done in {CDO_TIMEOUT_SECONDS} s"
        print(f"| the same | {wavemap_seconds:.3g} s | CDO | {outcome} | | |")


def print_archive_rows(folder: Path) -> None:
    """Time the statistics of the complete archive, in each layout."""
    for layout, title, target in (
        ("blocks", "deflated blocks", 3),
        ("maps", "one map per chunk", 2),
        ("packed", "packed NetCDF-3", 2),
    ):
        seconds, xarray_seconds = time_beside_xarray("xarray_mean", folder / layout)
        print_speedup(f"mean and COV, {title}", seconds, "xarray", xarray_seconds, at_least=target)
        print_cdo_row(folder / layout, seconds)

    blocks = folder / "blocks"
    seconds, xarray_seconds = time_beside_xarray("xarray_metrics", blocks, *METRIC_FLAGS)
    work = "with `variability` and `percentiles`"
    print_speedup(work, seconds, "xarray", xarray_seconds, at_least=5)

    warm, inflating = time_in_turn(
        make_peer_command("wavemap_warm", blocks), make_peer_command("inflate", blocks)
    )
    print_cost_ratio(
        "the same, less start-up",
        warm.measured_seconds,
        "inflating alone",
        inflating.measured_seconds,
        at_most=1.5,
    )


def print_finite_depth_rows(folder: Path, sea_state_count: int) -> None:
    """Time the power at a finite depth, beside that in deep water and beside MHKiT."""
    blocks = folder / "blocks"
    finite_depth, deep = time_in_turn(
        make_wavemap_command(blocks, "--depth", folder / "depth.nc"), make_wavemap_command(blocks)
    )
    print_cost_ratio(
        "`finite-depth`", finite_depth.seconds, "our `deep`", deep.seconds, at_most=1.3
    )

    mhkit_python = os.environ.get("MHKIT_PYTHON", sys.executable)
    (mhkit,) = time_in_turn(make_peer_command("mhkit_cell", blocks, python=mhkit_python))
    microseconds = finite_depth.seconds / sea_state_count * 1e6
    mhkit_total = mhkit.report["seconds"] * 1e6
    mhkit_flux = mhkit.report["flux_seconds"] * 1e6
    work = "the same, for each sea state"
    print_speedup(work, microseconds, "MHKiT", mhkit_total, at_least=1000, unit="µs")
    print_speedup("the same", microseconds, "MHKiT, given the spectra", mhkit_flux, unit="µs")


def print_weibull_row(folder: Path) -> None:
    wavemap_fit, scipy_fit = time_in_turn(
        make_peer_command("wavemap_weibull", folder / "wind.nc"),
        make_peer_command("scipy_weibull", folder / "wind.nc"),
    )
    print_speedup(
        "Weibull fit, for each cell, less start-up",
        1000 * wavemap_fit.measured_seconds,
        "SciPy in `apply_ufunc`",
        1000 * scipy_fit.measured_seconds,
        at_least=50,
        unit="ms",
    )


def print_memory_limit_row(work: str, run: Timing, limit_mb: float = MEMORY_LIMIT_MB) -> None:
    print_cost_ratio(work, run.megabytes, "the limit", limit_mb, at_most=1, unit="MB")


def print_memory_rows(folder: Path) -> None:
    """Show that the memory does not grow with the length of the record."""
    files = sorted((folder / "blocks").glob("*.nc"))
    long_record, short_record, maps = time_in_turn(
        make_wavemap_command(*files, *METRIC_FLAGS),
        make_wavemap_command(*files[:4], *METRIC_FLAGS),
        make_wavemap_command(folder / "maps", *METRIC_FLAGS),
    )
    print_cost_ratio(
        "peak memory, with both metrics",
        long_record.megabytes,
        "a tenth of the record",
        short_record.megabytes,
        at_most=1.25,
        unit="MB",
    )
    print_memory_limit_row("the same, one map per chunk", maps)


def print_drawing_rows(folder: Path) -> None:
    climate = folder / "global.nc"
    wavemap_run, cartopy_run = time_in_turn(
        make_wavemap_command(climate, formats="png"), make_peer_command("read_and_draw", climate)
    )
    work = "a global 0.25° climate to four maps"
    print_speedup(work, wavemap_run.seconds, "reading and drawing alone", cartopy_run.seconds)
    print_memory_limit_row("its peak memory, with the overview", wavemap_run)


def print_overhead_rows(folder: Path) -> None:
    """Time the opening of many files, and the start-up."""
    wavemap_run, xarray_run = time_in_turn(
        make_wavemap_command(folder / "many"),
        make_peer_command("xarray_mean", folder / "many", "{}"),
    )
    print_speedup("a thousand small files", wavemap_run.seconds, "xarray", xarray_run.seconds)
    usage, imports = time_in_turn(
        (sys.executable, "-m", "wavemap", "--help"), (sys.executable, "-c", "import xarray")
    )
    print_speedup("`wavemap --help`", usage.seconds, "`import xarray`", imports.seconds, at_least=1)


def main(folder: Path) -> None:
    prepare_machine()
    cell_steps = int(run_script(BENCHMARKS / "archive.py", folder))
    print(f"{cell_steps:,} cell-steps, {os.cpu_count()} cores\n")
    print(TABLE_HEADER)
    print_archive_rows(folder)
    print_finite_depth_rows(folder, cell_steps)
    print_weibull_row(folder)
    print_memory_rows(folder)
    print_drawing_rows(folder)
    print_overhead_rows(folder)


if __name__ == "__main__":
    if len(sys.argv) > 2:
        timing.REPEATS = int(sys.argv[2])
    main(Path(sys.argv[1]))

"""Time wavemap beside its peers, and print the tables of docs/performance.md.

    python benchmarks/run.py FOLDER

FOLDER gets the archive, about 6 GB, which is kept for the next run. Each time is that of a whole
process unless a row says otherwise, and is the best of three.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

REPEATS = 3
CDO_SECONDS = 300
METRICS = ("--metric", "variability", "--metric", "percentiles")
CHUNKINGS = {
    "blocks": [
        {},
        {"time": 372, "latitude": -1, "longitude": -1},
        {"time": -1, "latitude": 61, "longitude": 81},
    ],
    "maps": [{"time": 93}, {"time": 186}, {"time": 372}],
    "packed": [{"time": 93}, {"time": 186}, {"time": 372}],
}
HERE = Path(__file__).parent


@dataclass(frozen=True, order=True)
class Timing:
    seconds: float
    megabytes: float = 0
    output: str = ""

    def __getitem__(self, key: str):
        return json.loads(self.output)[key]


def once(*command: object, limit: float = 3600) -> Timing | None:
    """None if the command fails or outlasts the limit."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=subprocess.DEVNULL
        )
        timer = threading.Timer(limit, process.kill)
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        timer.cancel()
        output.seek(0)
        return None if status else Timing(seconds, usage.ru_maxrss / 1024, output.read())


def best(*command: object) -> Timing:
    timings = [once(*command) for _ in range(REPEATS)]
    if None in timings:
        sys.exit(f"This failed: {' '.join(map(str, command))}")
    return min(timings)


def wavemap(*arguments: object, formats: str = "none") -> Timing:
    with tempfile.TemporaryDirectory() as out:
        return best(
            sys.executable,
            "-m",
            "wavemap",
            "map",
            *arguments,
            "-o",
            out,
            "--format",
            formats,
            "--json",
        )


def inside(name: str, path: Path, python: str = sys.executable) -> dict | None:
    """The best of a peer's own timings."""
    timings = [once(python, HERE / "peers.py", name, path) for _ in range(REPEATS)]
    return (
        None
        if None in timings
        else min((json.loads(t.output) for t in timings), key=lambda t: t["seconds"])
    )


def xarray(name: str, folder: Path, ours: Timing) -> Timing:
    """With the best of three chunkings. It must have found what wavemap did."""
    commands = [
        (sys.executable, HERE / "peers.py", name, folder, json.dumps(c))
        for c in CHUNKINGS[folder.name]
    ]
    timing = best(*min(commands, key=lambda command: once(*command) or Timing(float("inf"))))
    if abs(timing["max"] / ours["layers"]["power_mean"]["max"] - 1) > 1e-3:
        sys.exit(f"{name} and wavemap disagree on {folder}")
    return timing


def cdo(folder: Path) -> Timing | None:
    """Mean and standard deviation, which take it a pass each."""
    power = ["-expr,power=0.490605*swh*swh*mwp", "-cat", "[", *sorted(folder.glob("*.nc")), "]"]
    with tempfile.TemporaryDirectory() as out:
        passes = [
            once("cdo", "-L", f"-{op}", *power, f"{out}/{op}.nc", limit=CDO_SECONDS)
            for op in ("timmean", "timstd")
        ]
    return (
        None
        if None in passes
        else Timing(sum(t.seconds for t in passes), max(t.megabytes for t in passes))
    )


def row(work: str, ours: float, peer: str, theirs: float, target: float, unit: str = "s") -> None:
    """A positive target is a speed-up to reach, and a negative one a multiple to stay within."""
    ratio = theirs / ours if target >= 0 else ours / theirs
    outcome = f"{ratio:,.1f}× faster" if target >= 0 else f"{ratio:.2f}×"
    goal = f"{target:g}×" if target > 0 else f"at most {-target:g}×" if target else "–"
    met = (
        ""
        if not target
        else ", met"
        if (ratio >= target if target > 0 else ratio <= -target)
        else ", **missed**"
    )
    print(
        f"| {work} | {ours:,.3g} {unit} | {peer} | {theirs:,.4g} {unit} | {outcome} | "
        f"{goal}{met} |",
        flush=True,
    )


def against_xarray(folder: Path) -> tuple[Timing, Timing]:
    mean, metrics = wavemap(folder / "blocks"), wavemap(folder / "blocks", *METRICS)
    row(
        "mean and COV, deflated blocks",
        mean.seconds,
        "xarray",
        xarray("xarray_mean", folder / "blocks", mean).seconds,
        3,
    )
    if timing := shutil.which("cdo") and cdo(folder / "blocks"):
        row("the same", mean.seconds, "CDO, one run", timing.seconds, 0)
    else:
        print(f"| the same | | CDO | absent, or over {CDO_SECONDS} s | | |")
    peer = xarray("xarray_metrics", folder / "blocks", metrics)
    row("with `variability` and `percentiles`", metrics.seconds, "xarray", peer.seconds, 5)
    warm, floor = (
        inside(name, folder / "blocks")["seconds"] for name in ("wavemap_warm", "inflate")
    )
    row("the same, less start-up", warm, "inflating alone", floor, -1.5)
    for layout, title in (("maps", "one map per chunk"), ("packed", "packed NetCDF-3")):
        ours = wavemap(folder / layout)
        row(
            f"mean and COV, {title}",
            ours.seconds,
            "xarray",
            xarray("xarray_mean", folder / layout, ours).seconds,
            2,
        )
    return mean, metrics


def per_cell(folder: Path, deep: Timing, cell_steps: int) -> None:
    finite = wavemap(folder / "blocks", "--depth", folder / "depth.nc")
    row("`finite-depth`", finite.seconds, "our `deep`", deep.seconds, -1.3)
    if mhkit := inside(
        "mhkit_cell", folder / "blocks", os.environ.get("MHKIT_PYTHON", sys.executable)
    ):
        ours = finite.seconds / cell_steps * 1e6
        row("the same, for each sea state", ours, "MHKiT", mhkit["seconds"] * 1e6, 1000, "µs")
        row(
            "the same",
            ours,
            "MHKiT's flux alone, given spectra",
            mhkit["flux_seconds"] * 1e6,
            0,
            "µs",
        )
    ours, scipy = (
        inside(name, folder / "wind.nc")["seconds"] * 1000
        for name in ("wavemap_weibull", "scipy_weibull")
    )
    row(
        "Weibull fit, for each cell, less start-up", ours, "SciPy in `apply_ufunc`", scipy, 50, "ms"
    )


def the_rest(folder: Path, metrics: Timing) -> None:
    short = wavemap(*sorted((folder / "blocks").glob("*.nc"))[:4], *METRICS)
    row(
        "peak memory, with both metrics",
        metrics.megabytes,
        "a tenth of the record",
        short.megabytes,
        -1.25,
        "MB",
    )
    row(
        "the same, one map per chunk",
        wavemap(folder / "maps", *METRICS).megabytes,
        "the limit",
        1000,
        -1,
        "MB",
    )
    world, plain = (
        wavemap(folder / "global.nc", formats="png"),
        best(sys.executable, HERE / "peers.py", "read_and_draw", folder / "global.nc"),
    )
    row(
        "a global 0.25° climate to four maps",
        world.seconds,
        "reading and drawing alone",
        plain.seconds,
        0,
    )
    row("its peak memory", world.megabytes, "the limit", 1000, -1, "MB")
    many = wavemap(folder / "many")
    row(
        "a thousand small files",
        many.seconds,
        "xarray",
        best(sys.executable, HERE / "peers.py", "xarray_mean", folder / "many", "{}").seconds,
        0,
    )
    usage, imports = (
        best(sys.executable, "-m", "wavemap", "--help"),
        best(sys.executable, "-c", "import xarray"),
    )
    row("`wavemap --help`", usage.seconds, "`import xarray`", imports.seconds, 1)


def main(folder: Path) -> None:
    # In a process of its own: a child's peak memory starts from its parent's.
    made = subprocess.run(
        [sys.executable, HERE / "archive.py", folder], check=True, stdout=subprocess.PIPE
    )
    cell_steps = int(made.stdout)
    print(f"{cell_steps:,} cell-steps, {os.cpu_count()} cores\n")
    print("| work | wavemap | peer | the peer's | outcome | target |\n|---|---|---|---|---|---|")
    mean, metrics = against_xarray(folder)
    per_cell(folder, mean, cell_steps)
    the_rest(folder, metrics)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

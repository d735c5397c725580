"""Time wavemap beside its peers, and print the tables of docs/performance.md.

    python benchmarks/run.py FOLDER [REPEATS]

FOLDER gets the archive, about 8 GB, which is kept for the next run. Each time is that of a whole
process unless a row says otherwise, and is the best of three.
"""

import atexit
import compileall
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
CDO_SECONDS = 120
METRICS = ("--metric", "variability", "--metric", "percentiles")
CHUNKINGS = {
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
HERE = Path(__file__).parent
SCRATCH = tempfile.TemporaryDirectory()

Command = tuple[object, ...]


@dataclass(frozen=True, order=True)
class Timing:
    seconds: float
    megabytes: float = 0
    output: str = ""
    processor: float = 0
    """Seconds, on all cores together."""

    def __getitem__(self, key: str):
        return json.loads(self.output)[key]

    def own_seconds(self) -> float:
        """The time that the process reports of itself, if it does, or else its whole time."""
        return self["seconds"] if self.output.startswith('{"seconds"') else self.seconds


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
        processor = usage.ru_utime + usage.ru_stime
        return None if status else Timing(seconds, usage.ru_maxrss / 1024, output.read(), processor)


def get_ready() -> None:
    """Compile wavemap, as pip has done for the peers, and keep each core awake until the end.

    A virtual machine's core that sleeps for a moment may be lent to another guest for much longer.
    These loops run only when nothing else would.
    """
    for package in ("wavemap", "plugins/wavemap_plugins"):
        compileall.compile_dir(HERE.parent / package, quiet=1)
    for core in os.sched_getaffinity(0) if sys.platform == "linux" else ():
        loop = subprocess.Popen(["sh", "-c", "while kill -0 $PPID; do :; done"])
        os.sched_setaffinity(loop.pid, [core])
        os.sched_setscheduler(loop.pid, os.SCHED_IDLE, os.sched_param(0))
        atexit.register(loop.kill)


def side_by_side(*commands: Command) -> list[Timing]:
    """The best of each, taken in turn so that a busy spell of the machine falls on all alike."""
    rounds = [[once(*command) for command in commands] for _ in range(REPEATS)]
    for command, timings in zip(commands, zip(*rounds, strict=True), strict=True):
        if None in timings:
            sys.exit(f"This failed: {' '.join(map(str, command))}")
    return [min(timings, key=Timing.own_seconds) for timings in zip(*rounds, strict=True)]


def wavemap(*arguments: object, formats: str = "none") -> Command:
    flags = "-o", SCRATCH.name, "--format", formats, "--json"
    return sys.executable, "-m", "wavemap", "map", *arguments, *flags


def peer(name: str, *arguments: object, python: str = sys.executable) -> Command:
    return python, HERE / "peers.py", name, *arguments


def best_chunked(name: str, folder: Path) -> Command:
    trials = [peer(name, folder, json.dumps(chunks)) for chunks in CHUNKINGS[folder.name]]
    return min(trials, key=lambda command: once(*command) or Timing(float("inf")))


def with_xarray(name: str, folder: Path, *flags: str) -> tuple[Timing, Timing]:
    """wavemap, and xarray with the best of three chunkings. They must find the same."""
    ours, theirs = side_by_side(wavemap(folder, *flags), best_chunked(name, folder))
    if abs(theirs["max"] / ours["layers"]["power_mean"]["max"] - 1) > 1e-3:
        sys.exit(f"{name} and wavemap disagree on {folder}")
    return ours, theirs


def with_cdo(folder: Path, ours: Timing) -> None:
    """The mean of the power and of its square, in one pass and one run."""
    if not shutil.which("cdo"):
        print("| the same | | CDO | not installed | | |")
        return
    power = "-expr,power=0.490605*swh*swh*mwp;square=power*power"
    files = "[", *sorted(folder.glob("*.nc")), "]"
    out = Path(SCRATCH.name) / "cdo.nc"
    if timing := once("cdo", "-L", "-timmean", power, "-cat", *files, out, limit=CDO_SECONDS):
        row("the same", ours.seconds, "CDO", timing.seconds, 0)
    else:
        print(f"| the same | {ours.seconds:.3g} s | CDO | not done in {CDO_SECONDS} s | | |")


def row(work: str, ours: float, peer: str, theirs: float, target: float, unit: str = "s") -> None:
    """A positive target is a speed-up to reach, and a negative one a multiple to stay within."""
    ratio = theirs / ours if target >= 0 else ours / theirs
    outcome = f"{ratio:,.{int(ratio < 100)}f}× faster" if target >= 0 else f"{ratio:.2f}×"
    goal = f"{target:g}×" if target > 0 else f"at most {-target:g}×" if target else "–"
    holds = ratio >= target if target > 0 else ratio <= -target
    met = "" if not target else ", met" if holds else ", **missed**"
    print(
        f"| {work} | {ours:,.3g} {unit} | {peer} | {theirs:,.4g} {unit} | {outcome} | "
        f"{goal}{met} |",
        flush=True,
    )


def whole_records(folder: Path) -> None:
    for layout, title, target in (
        ("blocks", "deflated blocks", 3),
        ("maps", "one map per chunk", 2),
        ("packed", "packed NetCDF-3", 2),
    ):
        ours, theirs = with_xarray("xarray_mean", folder / layout)
        row(f"mean and COV, {title}", ours.seconds, "xarray", theirs.seconds, target)
        with_cdo(folder / layout, ours)
    ours, theirs = with_xarray("xarray_metrics", folder / "blocks", *METRICS)
    row("with `variability` and `percentiles`", ours.seconds, "xarray", theirs.seconds, 5)
    warm, floor = side_by_side(
        *(peer(name, folder / "blocks") for name in ("wavemap_warm", "inflate"))
    )
    row("the same, less start-up", warm["seconds"], "inflating alone", floor["seconds"], -1.5)


def per_cell(folder: Path, cell_steps: int) -> None:
    blocks = folder / "blocks"
    finite, deep = side_by_side(wavemap(blocks, "--depth", folder / "depth.nc"), wavemap(blocks))
    row("`finite-depth`", finite.seconds, "our `deep`", deep.seconds, -1.3)
    (mhkit,) = side_by_side(
        peer("mhkit_cell", blocks, python=os.environ.get("MHKIT_PYTHON", sys.executable))
    )
    ours = finite.seconds / cell_steps * 1e6
    row("the same, for each sea state", ours, "MHKiT", mhkit["seconds"] * 1e6, 1000, "µs")
    row("the same", ours, "MHKiT, given the spectra", mhkit["flux_seconds"] * 1e6, 0, "µs")
    fits = side_by_side(
        *(peer(name, folder / "wind.nc") for name in ("wavemap_weibull", "scipy_weibull"))
    )
    ours, scipy = (1000 * timing["seconds"] for timing in fits)
    row(
        "Weibull fit, for each cell, less start-up", ours, "SciPy in `apply_ufunc`", scipy, 50, "ms"
    )


def the_rest(folder: Path) -> None:
    files = sorted((folder / "blocks").glob("*.nc"))
    long, short, maps = side_by_side(
        *(wavemap(*f, *METRICS) for f in (files, files[:4], [folder / "maps"]))
    )
    row(
        "peak memory, with both metrics",
        long.megabytes,
        "a tenth of the record",
        short.megabytes,
        -1.25,
        "MB",
    )
    row("the same, one map per chunk", maps.megabytes, "the limit", 1000, -1, "MB")
    world = folder / "global.nc"
    ours, plain = side_by_side(wavemap(world, formats="png"), peer("read_and_draw", world))
    row(
        "a global 0.25° climate to four maps",
        ours.seconds,
        "reading and drawing alone",
        plain.seconds,
        0,
    )
    row("its peak memory, with the overview", ours.megabytes, "the limit", 1000, -1, "MB")
    ours, theirs = side_by_side(
        wavemap(folder / "many"), peer("xarray_mean", folder / "many", "{}")
    )
    row("a thousand small files", ours.seconds, "xarray", theirs.seconds, 0)
    usage, imports = side_by_side(
        (sys.executable, "-m", "wavemap", "--help"), (sys.executable, "-c", "import xarray")
    )
    row("`wavemap --help`", usage.seconds, "`import xarray`", imports.seconds, 1)


def main(folder: Path) -> None:
    get_ready()
    # In a process of its own: a child's peak memory starts from its parent's.
    made = subprocess.run(
        [sys.executable, HERE / "archive.py", folder], check=True, stdout=subprocess.PIPE
    )
    cell_steps = int(made.stdout)
    print(f"{cell_steps:,} cell-steps, {os.cpu_count()} cores\n")
    print("| work | wavemap | peer | the peer's | outcome | target |\n|---|---|---|---|---|---|")
    whole_records(folder)
    per_cell(folder, cell_steps)
    the_rest(folder)


if __name__ == "__main__":
    REPEATS = int(sys.argv[2]) if sys.argv[2:] else REPEATS
    main(Path(sys.argv[1]))

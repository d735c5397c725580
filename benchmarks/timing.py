"""Time commands as separate processes, and print the rows of docs/performance.md."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

# Each command is timed this many times, and the best time counts. A script may change it.
REPEATS = 3
BENCHMARKS = Path(__file__).parent

_SCRATCH_DIRECTORY = tempfile.TemporaryDirectory()
# This folder is deleted when the script ends.
SCRATCH = Path(_SCRATCH_DIRECTORY.name)

Command = tuple[object, ...]


@dataclass(frozen=True)
class Timing:
    """What one process cost, and what it printed."""

    seconds: float  # Wall-clock time.
    processor_seconds: float  # Summed over all cores.
    megabytes: float  # Peak memory.
    output: str

    @property
    def report(self) -> dict:
        """The JSON that the process printed."""
        return json.loads(self.output)

    @property
    def measured_seconds(self) -> float:
        """The time that the process reports for its work, if it does, or else its total time."""
        return self.report["seconds"] if self.output.startswith('{"seconds"') else self.seconds


def prepare_machine() -> None:
    """Compile wavemap's bytecode, as pip has done for the other tools."""
    for package in ("wavemap", "plugins/wavemap_plugins"):
        compileall.compile_dir(BENCHMARKS.parent / package, quiet=1)


def run_script(script: Path | str, *arguments: object) -> str:
    """Run a Python script in another process, and return what it prints.

    The inputs of a benchmark are written in this way, because the peak memory that is reported for
    a child process starts from that of its parent.
    """
    command = [sys.executable, script, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def make_wavemap_command(*arguments: object, formats: str = "none") -> Command:
    """Return a `wavemap map` command that prints its summary as JSON."""
    flags = ("-o", SCRATCH, "--format", formats, "--json")
    return (sys.executable, "-m", "wavemap", "map", *arguments, *flags)


def make_peer_command(name: str, *arguments: object, python: str = sys.executable) -> Command:
    """Return a command that runs one of the tasks in peers.py."""
    return (python, BENCHMARKS / "peers.py", name, *arguments)


def try_timing(command: Command, timeout: float = 3600) -> Timing | None:
    """Time a command once. Return None if it fails, or is still running after `timeout` seconds."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=subprocess.DEVNULL
        )
        timer = threading.Timer(timeout, process.kill)
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        timer.cancel()
        if status:
            return None
        output.seek(0)
        return Timing(
            seconds=seconds,
            processor_seconds=usage.ru_utime + usage.ru_stime,
            megabytes=usage.ru_maxrss / 1024,
            output=output.read(),
        )


def time_once(command: Command) -> Timing:
    """Time a command once, and end the script if it fails."""
    timing = try_timing(command)
    if timing is None:
        sys.exit(f"This failed: {' '.join(map(str, command))}")
    return timing


def find_best_timings(*runs: Callable[[], Timing]) -> list[Timing]:
    """Return the best timing of each run.

    The runs take turns, so that any drift in the machine's speed affects all of them alike.
    """
    rounds = [[run() for run in runs] for _ in range(REPEATS)]
    return [
        min(timings, key=lambda timing: timing.measured_seconds)
        for timings in zip(*rounds, strict=True)
    ]


def time_in_turn(*commands: Command) -> list[Timing]:
    """Return the best timing of each command."""
    return find_best_timings(*(partial(time_once, command) for command in commands))


def _format_figure(value: float, figures: int = 3) -> str:
    """Round to some significant figures. A larger number keeps all its digits."""
    return f"{value:,.0f}" if value >= 10 ** (figures - 1) else f"{value:#.{figures}g}"


@dataclass
class Tables:
    """The rows of the two tables that a benchmark prints."""

    comparisons: list[list[str]] = field(default_factory=list)
    costs: list[list[str]] = field(default_factory=list)

    def add_comparison(
        self, work: str, value: float, peer: str, peer_value: float, unit: str = "s"
    ) -> None:
        """Add the times that wavemap and another tool take for the same work."""
        times = [f"{_format_figure(time)} {unit}" for time in (value, peer_value)]
        ratio = _format_figure(float(f"{peer_value / value:.2g}"), 2)
        self.comparisons.append([work, times[0], peer, times[1], ratio])

    def add_unfinished(self, work: str, seconds: float, peer: str, outcome: str) -> None:
        """Add a comparison in which the other tool gave no time."""
        self.comparisons.append([work, f"{_format_figure(seconds)} s", peer, outcome, "–"])

    def add_cost(self, work: str, value: float, unit: str = "s") -> None:
        """Add a time or a peak memory that has no comparison."""
        self.costs.append([work, f"{_format_figure(value)} {unit}"])

    def print(self) -> None:
        for header, rows in (
            (["Work", "wavemap", "Other tool", "Its time", "Ratio"], self.comparisons),
            (["Run", "Time or memory"], self.costs),
        ):
            for row in (header, ["---"] * len(header), *rows):
                print(f"| {' | '.join(row)} |")
            print()

"""Time commands as separate processes, and print the rows of docs/performance.md."""

import atexit
import compileall
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

# Each command is timed this many times, and the best time counts. A script may change it.
REPEATS = 3
BENCHMARKS = Path(__file__).parent
TABLE_HEADER = (
    "| work | wavemap | peer | the peer's | outcome | target |\n|---|---|---|---|---|---|"
)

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
    """Compile wavemap's bytecode, as pip has done for the peers, and keep every core awake.

    A virtual machine's core that sleeps for a moment may be lent to another guest for much longer.
    So each core gets a busy loop until this script ends, which runs only when nothing else would.
    """
    for package in ("wavemap", "plugins/wavemap_plugins"):
        compileall.compile_dir(BENCHMARKS.parent / package, quiet=1)
    if sys.platform != "linux":
        return
    for core in os.sched_getaffinity(0):
        loop = subprocess.Popen(["sh", "-c", "while kill -0 $PPID; do :; done"])
        os.sched_setaffinity(loop.pid, [core])
        os.sched_setscheduler(loop.pid, os.SCHED_IDLE, os.sched_param(0))
        atexit.register(loop.kill)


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

    The runs take turns, so that a period when the machine is busy affects all of them alike.
    """
    rounds = [[run() for run in runs] for _ in range(REPEATS)]
    return [
        min(timings, key=lambda timing: timing.measured_seconds)
        for timings in zip(*rounds, strict=True)
    ]


def time_in_turn(*commands: Command) -> list[Timing]:
    """Return the best timing of each command."""
    return find_best_timings(*(partial(time_once, command) for command in commands))


def _print_row(
    work: str, value: float, peer: str, peer_value: float, unit: str, outcome: str, target: str
) -> None:
    cells = [work, f"{value:,.3g} {unit}", peer, f"{peer_value:,.4g} {unit}", outcome, target]
    print(f"| {' | '.join(cells)} |", flush=True)


def _describe_target(target: str, is_met: bool) -> str:
    return f"{target}, met" if is_met else f"{target}, **missed**"


def print_speedup(
    work: str,
    value: float,
    peer: str,
    peer_value: float,
    *,
    at_least: float | None = None,
    unit: str = "s",
) -> None:
    """Print a row that says how many times faster wavemap is than a peer."""
    speedup = peer_value / value
    decimals = 1 if speedup < 100 else 0
    target = "–" if at_least is None else _describe_target(f"{at_least:g}×", speedup >= at_least)
    _print_row(work, value, peer, peer_value, unit, f"{speedup:,.{decimals}f}× faster", target)


def print_cost_ratio(
    work: str,
    value: float,
    baseline: str,
    baseline_value: float,
    *,
    at_most: float,
    unit: str = "s",
) -> None:
    """Print a row that gives wavemap's time or memory as a multiple of a baseline."""
    ratio = value / baseline_value
    target = _describe_target(f"at most {at_most:g}×", ratio <= at_most)
    _print_row(work, value, baseline, baseline_value, unit, f"{ratio:.2f}×", target)

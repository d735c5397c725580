"""Tell the user how much time and memory the wave model will take."""

import logging

# The processor time for one solve of one wet cell, from docs/performance.md.
_SECONDS_PER_CELL = 6e-6
# The memory for each wet cell that a thread is solving, and for each cell of the result.
_BYTES_PER_SOLVING_CELL = 1700
_BYTES_PER_RESULT_CELL = 700
# The memory that a thread needs to reconstruct sea states, and the memory for all else.
_BYTES_PER_THREAD = 150e6
_BASE_BYTES = 450e6


def log_cost(
    size: str, *, cell_solves: float, largest_solve: int, stored_bytes: float, result_cells: int
) -> None:
    """Log a sentence on the `size` of the model, followed by its cost.

    `cell_solves` is the number of wet cells summed over the solves that are not in the cache.
    """
    gigabytes = (_BASE_BYTES + stored_bytes + _BYTES_PER_RESULT_CELL * result_cells) / 1e9
    solving_bytes = _BYTES_PER_SOLVING_CELL * largest_solve if cell_solves else 0
    thread_gigabytes = max(solving_bytes, _BYTES_PER_THREAD) / 1e9
    time = "An earlier solution is reused."
    if cell_solves:
        seconds = max(float(f"{_SECONDS_PER_CELL * cell_solves:.1g}"), 1)
        time = f"Solving it will take about {seconds:,.0f} s of processor time, as the first step."
    logging.getLogger("wavemap").info(
        f"{size} {time} The run needs about {gigabytes:.1f} GB of memory, plus "
        f"{thread_gigabytes:.2f} GB for each thread."
    )

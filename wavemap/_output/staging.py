"""Write a run's files in a hidden folder, and move them into place when all are complete."""

import logging
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from .._errors import InputError
from . import locking, swapping
from .files import explain_failure
from .interrupts import postpone_interrupts, record_written_files


def refuse_overwriting(target: Path, inputs: Sequence[Path]) -> None:
    """Raise an InputError if `target` is a folder or one of the inputs."""
    if target.is_dir():
        raise InputError(
            f"{target} is a folder, so a file cannot be written there. Choose another output path."
        )
    if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
        raise InputError(
            f"{target} is an input of this run, and will not be overwritten. Choose another "
            "output path."
        )


def refuse_unwritable(folder: Path) -> None:
    """Raise an InputError if `folder` can be neither written to nor created."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(
            f"{nearest} is a file, but the results need a folder. Choose another output path."
        )
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to. Choose another output path.")


@dataclass
class Staging:
    """The files that one run is about to put into `folder`."""

    folder: Path
    hidden_folder: Path
    inputs: Sequence[Path]
    targets: list[Path] = field(default_factory=list)

    def reserve(self, name: str) -> Path:
        """Add a file to the run, and return the path at which to write it for now."""
        target = self.folder / Path(name).name
        refuse_overwriting(target, self.inputs)
        if target not in self.targets:
            self.targets.append(target)
        return self.hidden_folder / swapping.NEW_FILES / target.name

    def write(self, name: str, write_file: Callable[[Path], None]) -> None:
        """Add a file to the run, and have `write_file` write and verify it."""
        path = self.reserve(name)
        with explain_failure(self.folder / path.name):
            write_file(path)

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Keep other runs out of the folder, and let no interrupt cut the block short."""
        with ExitStack() as stack:
            with explain_failure(self.folder):
                now = stack.enter_context(locking.lock_output_folder(self.hidden_folder))
                stack.enter_context(postpone_interrupts())
                self._clean_up_after_dead_runs(now)
            yield

    def swap_in(self) -> None:
        """Put all the files in their places. Call this inside `lock`."""
        with explain_failure(self.folder):
            swapping.swap_files(self.hidden_folder, [target.name for target in self.targets])
        record_written_files(self.targets)

    def _clean_up_after_dead_runs(self, now: float) -> None:
        for staging_folder in locking.list_staging_folders(self.folder):
            # No live run can be in the middle of a swap while this one holds the lock.
            was_swapping = swapping.is_unfinished(staging_folder)
            if was_swapping:
                swapping.undo_swap(staging_folder)
                logging.getLogger("wavemap").info(
                    f"An earlier run was stopped while it replaced the files in {self.folder}. "
                    "The files from before that run have been put back."
                )
            if was_swapping or locking.is_abandoned(staging_folder, now):
                shutil.rmtree(staging_folder, ignore_errors=True)


@contextmanager
def stage_files(folder: Path, inputs: Sequence[Path] = ()) -> Iterator[Staging]:
    """Give a place to write files for `folder`. Those that are not swapped in are removed."""
    refuse_unwritable(folder)
    new_folders = [path for path in (folder, *folder.parents) if not path.exists()]
    hidden_folder = folder / locking.name_staging_folder()
    try:
        with explain_failure(folder):
            # Not mkdtemp: on Windows, files that are made there stay closed to other users.
            (hidden_folder / swapping.NEW_FILES).mkdir(parents=True)
        yield Staging(folder, hidden_folder, inputs)
    finally:
        with postpone_interrupts():
            if not swapping.is_unfinished(hidden_folder):  # If it is, it holds earlier files.
                shutil.rmtree(hidden_folder, ignore_errors=True)
            for path in new_folders:
                with suppress(OSError):  # It is not empty.
                    path.rmdir()


def recover_folder(folder: Path) -> None:
    """Undo the unfinished swap of a killed run, and free the space that dead runs take up."""
    if not (folder.is_dir() and os.access(folder, os.R_OK | os.W_OK)):
        return
    staging_folders = locking.list_staging_folders(folder)
    # This comes first, because on a full disk not even the lock has room.
    for staging_folder in staging_folders:
        is_owner_dead = locking.look_up_owner(staging_folder) is False
        if is_owner_dead and not swapping.is_unfinished(staging_folder):
            shutil.rmtree(staging_folder, ignore_errors=True)
    if any(swapping.is_unfinished(staging_folder) for staging_folder in staging_folders):
        with stage_files(folder) as staging, staging.lock():
            pass  # Taking the lock undoes the swap.

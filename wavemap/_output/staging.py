"""Files are written under temporary names, and renamed only when all are whole."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from .._errors import InputError


def refuse_overwriting(target: Path, inputs: Sequence[Path]) -> None:
    if target.is_dir():
        raise InputError(
            f"{target} is a folder, so a file cannot be written there. Give another -o."
        )
    if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
        raise InputError(
            f"{target} is an input of this run, and will not be overwritten. Give another -o."
        )


def refuse_unwritable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so results cannot go into it. Give another -o.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to. Give another -o.")


@dataclass
class Staging:
    folder: Path
    scratch: Path
    inputs: Sequence[Path]
    written: list[Path] = field(default_factory=list)

    def path(self, name: str) -> Path:
        """Where to write the file that is to become `name`."""
        target = self.folder / Path(name).name
        refuse_overwriting(target, self.inputs)
        self.written.append(target)
        return self.scratch / target.name


def _swap_in(staging: Staging, aside: Path) -> None:
    """Replace all the files, or none. Windows lets none be moved that a program holds open."""
    now, moves = time.time_ns(), []
    try:
        for target in dict.fromkeys(staging.written):
            os.utime(
                staging.scratch / target.name, ns=(now, now)
            )  # So they are known as one run's.
            old = [(target, aside / target.name)] if os.path.lexists(target) else []
            for source, destination in (*old, (staging.scratch / target.name, target)):
                moves.append((source, destination))
                source.replace(destination)
    except BaseException as error:
        for source, destination in reversed(moves):
            if not os.path.lexists(source):
                destination.replace(source)
        if not isinstance(error, PermissionError):
            raise
        raise InputError(
            f"{target} cannot be replaced ({error.strerror}), so nothing was written. Close the "
            "program that has it open, or give another -o."
        ) from error
    for path in aside.iterdir():
        path.unlink()


@contextmanager
def staged(folder: Path, inputs: Sequence[Path]) -> Iterator[Staging]:
    refuse_unwritable(folder)
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    scratch, aside = (folder / f".wavemap-{uuid.uuid4().hex[:12]}" for _ in range(2))
    for own in (scratch, aside):
        own.mkdir()  # On Windows, files made in one from mkdtemp stay closed to other users.
    staging = Staging(folder, scratch, inputs)
    try:
        yield staging
        _swap_in(staging, aside)
    finally:
        shutil.rmtree(scratch)
        with suppress(OSError):  # If an earlier file could not be put back, it stays there.
            aside.rmdir()
        if is_new and not any(folder.iterdir()):
            folder.rmdir()

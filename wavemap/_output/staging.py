"""Files are written under temporary names, and renamed only when all are whole."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
class Stage:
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


@contextmanager
def staged(folder: Path, inputs: Sequence[Path]) -> Iterator[Stage]:
    refuse_unwritable(folder)
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    stage = Stage(folder, Path(tempfile.mkdtemp(prefix=".wavemap-", dir=folder)), inputs)
    try:
        yield stage
        for target in dict.fromkeys(stage.written):
            (stage.scratch / target.name).replace(target)
    finally:
        shutil.rmtree(stage.scratch)
        if is_new and not any(folder.iterdir()):
            folder.rmdir()

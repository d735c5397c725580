"""How much will be fetched to read a record that lies at an address."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._compiled import Array
from .file_variable import FileVariable, Hyperslab

REMOTE_CHUNK_SIZE = "wavemap_remote"
"""In a variable's encoding: a function from a chunk's index to its bytes, or to None."""

_ASKED = 5
"""Chunks of each variable whose size is asked for."""


@dataclass
class Download:
    chunks: int = 0
    compressed_bytes: float = 0
    """An estimate, in bytes."""
    unpacked: float = 0

    def __str__(self) -> str:
        size = f"about {_size(self.compressed_bytes)}"
        if self.compressed_bytes >= self.unpacked:
            size = f"at most {_size(self.unpacked)}"
        return f"{size} in {self.chunks:,} chunks"


def _size(count: float) -> str:
    power = int(np.clip(math.log10(max(count, 1)) // 3, 0, 4))
    return f"{count / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"


def _spanned(piece: FileVariable, dim: str, index: Array) -> range:
    """All from the first to the last are read."""
    ends = np.array([max(index[index >= 0].min(initial=index.max()), 0), max(index.max(), 0)])
    chunks = piece.chunk_of(dim, ends)
    return range(1) if chunks is None else range(chunks[0], chunks[1] + 1)


def _add(
    total: Download, piece: FileVariable, reads: Sequence[Array | None], tiles: Sequence[Hyperslab]
) -> None:
    variable, time = piece.variable, piece.time_dim
    whole = {str(d): _spanned(piece, str(d), np.arange(n)) for d, n in variable.sizes.items()}
    by_time = [{time: _spanned(piece, time, r)} if time and r is not None else {} for r in reads]
    by_tile = [
        {
            d: _spanned(piece, d, own[part])
            for d, own, part in zip(piece.space_dims, piece.index, tile, strict=False)
        }
        for tile in tiles
    ]
    rest = [len(own) for dim, own in whole.items() if dim not in by_time[0] | by_tile[0]]
    counts = (sum(math.prod(map(len, own.values())) for own in each) for each in (by_time, by_tile))
    count = math.prod((*rest, *counts))
    shape = variable.encoding.get("chunks") or variable.shape
    unpacked, sizes = math.prod(shape) * variable.dtype.itemsize, []
    for share in (np.arange(_ASKED) + 0.5) / _ASKED if len(shape) == variable.ndim else ():
        spans = whole | by_time[int(share * len(by_time))] | by_tile[int(share * len(by_tile))]
        sizes.append(
            variable.encoding[REMOTE_CHUNK_SIZE](
                [own[int(share * len(own))] for own in spans.values()]
            )
        )
    known = [size for size in sizes if size is not None]
    total.chunks += count
    total.compressed_bytes += count * float(np.mean(known) if known else unpacked)
    total.unpacked += count * unpacked


def estimate_download(
    reads: Iterable[tuple[FileVariable, Array | None]], tiles: Sequence[Hyperslab]
) -> Download:
    """If each piece's rows are read for each of the tiles."""
    by_piece: dict[FileVariable, list[Array | None]] = {}
    for piece, rows in reads:
        if REMOTE_CHUNK_SIZE in piece.variable.encoding and (rows is None or rows.size):
            by_piece.setdefault(piece, []).append(rows)
    total = Download()
    for piece, own in by_piece.items():
        _add(total, piece, own, tiles)
    return total


def announce_download(
    reads: Iterable[tuple[FileVariable, Array | None]], tiles: Sequence[Hyperslab]
) -> None:
    if (total := estimate_download(reads, tiles)).chunks:
        logging.getLogger("wavemap").info(f"This region and period will fetch {total}.")

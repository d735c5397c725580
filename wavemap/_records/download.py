"""Estimating how much will be downloaded to read a remote record."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._compiled import Array
from .file_variable import FileVariable, Hyperslab

# A remote variable has this key in its encoding. The value is a function that takes the index of
# a chunk, and returns its size in bytes or None.
REMOTE_CHUNK_SIZE = "wavemap_remote"

# The size is requested for this many chunks of each variable.
_SAMPLED_CHUNKS = 5
_SIZE_UNITS = ("bytes", "kB", "MB", "GB", "TB")

# The chunks that one read touches, along each of some dimensions.
_ChunkRanges = dict[str, range]


@dataclass
class Download:
    """The size of a download."""

    chunks: int = 0
    compressed_bytes: float = 0
    """An estimate, from a sample of the chunks."""
    uncompressed_bytes: float = 0

    def __str__(self) -> str:
        size = f"about {_format_size(self.compressed_bytes)}"
        if self.compressed_bytes >= self.uncompressed_bytes:
            size = f"at most {_format_size(self.uncompressed_bytes)}"
        return f"{size} in {self.chunks:,} chunks"


def _format_size(byte_count: float) -> str:
    power = int(np.clip(math.log10(max(byte_count, 1)) // 3, 0, len(_SIZE_UNITS) - 1))
    return f"{byte_count / 1000**power:.3g} {_SIZE_UNITS[power]}"


def _find_chunk_range(file_variable: FileVariable, dim: str, index: Array) -> range:
    """Return the chunks from the first index to the last, since all those between are read too."""
    last = max(index.max(), 0)
    first = index[index >= 0].min(initial=last)
    chunks = file_variable.find_chunks(dim, np.array([first, last]))
    return range(1) if chunks is None else range(chunks[0], chunks[1] + 1)


def _find_time_ranges(file_variable: FileVariable, rows: Array | None) -> _ChunkRanges:
    dim = file_variable.time_dim
    if not dim or rows is None:
        return {}
    return {dim: _find_chunk_range(file_variable, dim, rows)}


def _find_tile_ranges(file_variable: FileVariable, tile: Hyperslab) -> _ChunkRanges:
    axes = zip(file_variable.space_dims, file_variable.index, tile, strict=False)
    return {dim: _find_chunk_range(file_variable, dim, index[part]) for dim, index, part in axes}


def _count_chunks(ranges: Mapping[str, range]) -> int:
    return math.prod(len(chunks) for chunks in ranges.values())


def _estimate_for_variable(
    file_variable: FileVariable, row_sets: Sequence[Array | None], tiles: Sequence[Hyperslab]
) -> Download:
    variable = file_variable.variable
    full_ranges = {
        str(dim): _find_chunk_range(file_variable, str(dim), np.arange(size))
        for dim, size in variable.sizes.items()
    }
    time_ranges = [_find_time_ranges(file_variable, rows) for rows in row_sets]
    tile_ranges = [_find_tile_ranges(file_variable, tile) for tile in tiles]
    split_dims = time_ranges[0].keys() | tile_ranges[0].keys()
    other_ranges = {dim: chunks for dim, chunks in full_ranges.items() if dim not in split_dims}
    chunk_count = (
        _count_chunks(other_ranges)
        * sum(_count_chunks(ranges) for ranges in time_ranges)
        * sum(_count_chunks(ranges) for ranges in tile_ranges)
    )

    chunk_shape = variable.encoding.get("chunks") or variable.shape
    uncompressed_size = math.prod(chunk_shape) * variable.dtype.itemsize
    sampled_sizes = []
    if len(chunk_shape) == variable.ndim:
        for fraction in (np.arange(_SAMPLED_CHUNKS) + 0.5) / _SAMPLED_CHUNKS:
            ranges = (
                full_ranges
                | time_ranges[int(fraction * len(time_ranges))]
                | tile_ranges[int(fraction * len(tile_ranges))]
            )
            chunk_index = [chunks[int(fraction * len(chunks))] for chunks in ranges.values()]
            size = variable.encoding[REMOTE_CHUNK_SIZE](chunk_index)
            if size is not None:
                sampled_sizes.append(size)
    compressed_size = float(np.mean(sampled_sizes) if sampled_sizes else uncompressed_size)
    return Download(chunk_count, chunk_count * compressed_size, chunk_count * uncompressed_size)


def estimate_download(
    reads: Iterable[tuple[FileVariable, Array | None]], tiles: Sequence[Hyperslab]
) -> Download:
    """Estimate the download if these rows of each variable are read for each of the tiles."""
    rows_by_variable: dict[FileVariable, list[Array | None]] = {}
    for file_variable, rows in reads:
        is_remote = REMOTE_CHUNK_SIZE in file_variable.variable.encoding
        if is_remote and (rows is None or rows.size):
            rows_by_variable.setdefault(file_variable, []).append(rows)
    total = Download()
    for file_variable, row_sets in rows_by_variable.items():
        download = _estimate_for_variable(file_variable, row_sets, tiles)
        total.chunks += download.chunks
        total.compressed_bytes += download.compressed_bytes
        total.uncompressed_bytes += download.uncompressed_bytes
    return total


def announce_download(
    reads: Iterable[tuple[FileVariable, Array | None]], tiles: Sequence[Hyperslab]
) -> None:
    """Log the size of the download, if any of the variables is remote."""
    download = estimate_download(reads, tiles)
    if download.chunks:
        logging.getLogger("wavemap").info(f"The download for this region and period is {download}.")

"""Work out what a file shows when the manifest does not list it.

Such a file comes from wavemap 0.3 or earlier, or its manifest has been lost, or it is the user's.
This module only reads.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from .._io.files import RESULT_FILES
from .._results.tables import TABLE_NAMES
from .exports import open_netcdf
from .manifest import MANIFEST_NAME, Digests, compute_digests, select_shown_digests

# Earlier versions put this text, with a list of digests, in each picture, GeoTIFF and atlas.
_OLD_STAMP = re.compile(rb"wavemap result ((?:\w{8}\.)+)")
# The names, without a suffix, of the files that are not named after a layer.
_STANDARD_STEMS = ("cells", "ranking", "skill", "sites", "index", *TABLE_NAMES)


@dataclass(frozen=True)
class EarlierResult:
    """A NetCDF result that was in the folder before this run."""

    path: Path
    digests: Digests
    modified_ns: int


def read_earlier_results(folder: Path) -> list[EarlierResult]:
    """Read the results in a folder, and skip any that is damaged or is not wavemap's."""
    results = []
    for name in RESULT_FILES:
        path = folder / name
        if not path.is_file():
            continue
        try:
            with open_netcdf(path) as file:
                store = xr.backends.NetCDF4DataStore(file)
                digests = compute_digests(xr.open_dataset(store, decode_timedelta=False))
            results.append(EarlierResult(path, digests, path.stat().st_mtime_ns))
        except (OSError, KeyError, ValueError, RuntimeError):
            continue
    return results


def _read_old_stamp(path: Path) -> set[str]:
    if path.suffix == ".csv":
        return set()
    stamp = _OLD_STAMP.search(path.read_bytes())
    if stamp is None:
        return set()
    return set(stamp[1].decode().removesuffix(".").split("."))


def _read_old_manifest_entry(path: Path) -> set[str]:
    """Read the earlier form of the manifest, which had a time in place of a checksum."""
    try:
        modified_ns, digests = json.loads((path.parent / MANIFEST_NAME).read_bytes())[path.name]
        if modified_ns == path.stat().st_mtime_ns:
            return set(map(str, digests))
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return set()


def infer_shown_digests(
    path: Path, earlier_results: Sequence[EarlierResult], *, match_name: bool
) -> set[str]:
    """Return the digests of what a file shows, or none if it does not seem to be wavemap's.

    The files of one run have the same modification time, which ties a file to its result. Failing
    that, and only with `match_name`, a name that wavemap would have used is enough.
    """
    digests = _read_old_stamp(path) or _read_old_manifest_entry(path)
    if digests:
        return digests
    modified_ns = path.stat().st_mtime_ns
    matches = [result for result in earlier_results if result.modified_ns == modified_ns]
    if not matches and match_name:
        for result in earlier_results:
            if path.stem in result.digests or path.stem in _STANDARD_STEMS:
                matches.append(result)
    for result in matches:
        digests |= select_shown_digests(path, result.digests)
    return digests

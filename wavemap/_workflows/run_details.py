"""Keep, beside a result, what its Dataset cannot store: the files read and the data of charts.

These details are held in the Dataset's `encoding`, which xarray passes on to copies and never
writes to a file. Checksums tell whether a Dataset still is the result that they belong to.
"""

import zlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from .site import Site

_ENCODING_KEY = "wavemap_run_details"

# The sea states of a comparison, by the name of the site and then by the label of the case.
SiteSamples = Mapping[str, Mapping[str, pd.DataFrame]]


@dataclass(frozen=True, eq=False, repr=False)
class RunDetails:
    """What is known about a result in the process that computed it.

    Attributes
    ----------
    input_paths
        The files that the run read, which must not be overwritten.
    checksums
        The checksum of each variable of the result.
    site
        The sea states and the charts of a `site` run.
    read_samples
        A function that returns the sea states at the sites of a comparison.
    """

    input_paths: tuple[Path, ...] = ()
    checksums: Mapping[str, int] = field(default_factory=dict)
    site: "Site | None" = None
    read_samples: Callable[[], SiteSamples] | None = None

    def matches(self, result: xr.Dataset, names: Collection[str] | None = None) -> bool:
        """Return whether the result still has its variables, or those named, unchanged."""
        return all(
            name in result.variables and _compute_checksum(result.variables[name]) == checksum
            for name, checksum in self.checksums.items()
            if names is None or name in names
        )

    def __deepcopy__(self, memo: Any) -> "RunDetails":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # Charts hold functions of plugins, which cannot be pickled.
        return RunDetails, (self.input_paths, self.checksums)


def _compute_checksum(variable: xr.Variable) -> int:
    values = variable.values
    checksum = zlib.crc32(repr((variable.dims, variable.shape)).encode())
    if values.dtype.kind in "fiub":
        # A stack of maps is copied one map at a time, to save memory.
        for part in values if values.ndim > 2 else [values]:
            checksum = zlib.crc32(np.ascontiguousarray(part).data, checksum)
        return checksum
    return zlib.crc32(ascii(np.atleast_1d(values).tolist()).encode(), checksum)


def compute_checksums(result: xr.Dataset) -> dict[str, int]:
    return {str(name): _compute_checksum(variable) for name, variable in result.variables.items()}


def attach_details(result: xr.Dataset, details: RunDetails) -> xr.Dataset:
    """Return a shallow copy of the result that holds the details."""
    result = result.copy()
    result.encoding = {**result.encoding, _ENCODING_KEY: details}
    return result


def get_details(result: xr.Dataset | xr.DataArray) -> RunDetails:
    """Return a result's details. They are empty if the result was read from a file."""
    details = result.encoding.get(_ENCODING_KEY)
    return details if isinstance(details, RunDetails) else RunDetails()


def list_source_paths(data: xr.Dataset | xr.DataArray) -> list[Path]:
    """Return the files that an xarray object is known to come from."""
    variables = data.variables.values() if isinstance(data, xr.Dataset) else ()
    sources = {item.encoding.get("source") for item in (data, *variables)}
    opened = [Path(source).resolve() for source in sources if isinstance(source, str)]
    return [*opened, *get_details(data).input_paths]

"""Readers `zarr` and `grib`, which leave the decoding to the libraries zarr and cfgrib."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavemap import InputError, Note, Reader, Reading

from ..messages import import_optional
from ..notes import add_notes
from .occurrences import OPTIONS, convert_occurrence_tables

# GRIB 1 holds a step in 16 bits, in thousandths of a degree.
_SIGN_BIT_IN_DEGREES = 32.768
_GRIB_1_PRECISION = 0.001


def _open_zarr(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    import_optional("zarr", "Reading Zarr")
    from .zarr_groups import open_folder

    with warnings.catch_warnings(action="ignore"):  # Zarr warns of stray files in a store.
        datasets = open_folder(path, reading)
    yield from (convert_occurrence_tables(dataset, path.name, reading) for dataset in datasets)


def _open_address(address: str, reading: Reading) -> list[xr.Dataset] | None:
    if not address.lower().startswith(("http://", "https://", "s3://", "gs://")):
        return None
    for module in ("zarr", "obstore"):
        import_optional(module, "Reading Zarr from a URL", "zarr obstore")
    from .remote import open_store

    with warnings.catch_warnings(action="ignore"):
        datasets = open_store(address, reading)
        return [convert_occurrence_tables(dataset, address, reading) for dataset in datasets]


def _open_grib(path: Path, reading: Reading) -> list[xr.Dataset]:
    cfgrib = import_optional("cfgrib", "Reading GRIB", "cfgrib eccodes")
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 4096, 0))
        if not file.read().rstrip(b"\0\r\n \x03").endswith(b"7777"):
            raise InputError(
                "the file is truncated: its last GRIB message is incomplete. Download or copy it "
                "again."
            )
    options: dict[str, Any] = {
        # The index goes to a scratch folder, not beside the user's file.
        "indexpath": str(reading.scratch() / "{short_hash}.idx"),
        "errors": "raise",
        # This key tells ERA5 from ECMWF's other products.
        "read_keys": ["marsClass"],
    }
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        datasets = cfgrib.open_datasets(
            str(path), backend_kwargs=options, decode_timedelta=True, cache=False
        )
    return [_correct_latitudes(dataset) for dataset in datasets]


def _correct_latitudes(dataset: xr.Dataset) -> xr.Dataset:
    """Space the rows of a regular grid between its corners, if its stated step does not fit them.

    zyGrib writes the step of a grid that runs southward with a sign bit, which GRIB 1 does not
    allow. ecCodes then reads 0.5° as 33.268°.
    """
    grid = next((variable.attrs for variable in dataset.data_vars.values()), {})
    rows = dataset.sizes.get("latitude", 0)
    if grid.get("GRIB_gridType") != "regular_ll" or rows < 2:
        return dataset
    first = grid["GRIB_latitudeOfFirstGridPointInDegrees"]
    last = grid["GRIB_latitudeOfLastGridPointInDegrees"]
    latitudes, step = np.linspace(first, last, rows, retstep=True)
    stated_step = float(grid.get("GRIB_jDirectionIncrementInDegrees") or 0)
    if abs(stated_step - _SIGN_BIT_IN_DEGREES - abs(step)) > _GRIB_1_PRECISION:
        return dataset
    text = (
        "The GRIB file's latitude step is invalid (it has a sign bit), so the latitudes are "
        "spaced evenly between the corners of the grid."
    )
    corrected = ("latitude", latitudes, dataset["latitude"].attrs)
    return add_notes(dataset.assign_coords(latitude=corrected), Note(text))


def _is_grib(path: Path, head: bytes) -> bool:
    """Look for a message of edition 1 or 2. A bulletin's heading may come before it."""
    start = head.find(b"GRIB", 0, 200)
    return start >= 0 and head[start + 7 : start + 8] in (b"\1", b"\2")


def _is_zarr_folder(path: Path, head: bytes) -> bool:
    return not head and any((path / name).exists() for name in (".zgroup", "zarr.json"))


ZARR = Reader(
    name="zarr",
    summary="Zarr stores, versions 2 and 3, on disk or at an https://, s3:// or gs:// URL",
    matches=_is_zarr_folder,
    open=_open_zarr,
    open_address=_open_address,
    options=OPTIONS,
    rank=-3,
)

GRIB = Reader(name="grib", summary="GRIB 1 and 2", matches=_is_grib, open=_open_grib, rank=-4)

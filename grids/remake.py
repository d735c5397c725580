"""Make the built-in grids `portugal`, `ireland` and `mediterranean` again.

    python grids/remake.py FOLDER [NAME...]

FOLDER holds era5-portugal/, era5-ireland-wind/ and grids/era5-mediterranean-scatter.nc.
Only statistics are kept.
"""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from wavemap._notes import Note, Routine, read_notes, replace_notes

CLIMATES = Path(__file__).parent / "wavemap_grids" / "climates"

FIT_ARGUMENTS = {
    "portugal": [
        "era5-portugal",
        *("--method", "hs-sm", "--method", "scatter"),
        *("--set", "scatter_by=month,direction"),
    ],
    "ireland": [
        "era5-ireland-wind",
        *("--var", "wind_speed=__xarray_dataarray_variable__"),
        *("--credit", "Contains modified Copernicus Climate Change Service information (ERA5)"),
    ],
    "mediterranean": [
        "grids/era5-mediterranean-scatter.nc",
        *("--region", "-5.5,30,39.5,45.5"),
        *("--credit", "Contains modified Copernicus Climate Change Service information (ERA5)"),
    ],
}
MEDITERRANEAN_NOTES = [
    Note(
        "Each scatter table is placed at the south-west corner of its cell in the source data, "
        "which is the ERA5 grid point."
    ),
    Note(
        "The energy period Te is estimated from Tp, so the mean power is probably about 6 % too "
        "high. That figure is from a comparison with ERA5's own Te off Portugal, where single "
        "cells were from 2 % too low to 24 % too high.",
        warning=True,
        code="mediterranean_period",
    ),
]
# Each probability keeps this many bits of its mantissa, which makes the file small. The rounding
# errors are random and at most 1.6 %.
KEPT_BITS = 5
FLOAT32_MANTISSA_BITS = 23


def round_mantissas(values: np.ndarray) -> None:
    """Round float32 values in place to KEPT_BITS bits."""
    bits = values.view("u4")
    dropped_bits = FLOAT32_MANTISSA_BITS - KEPT_BITS
    half_step = 1 << (dropped_bits - 1)
    bits[...] = ((bits + half_step) >> dropped_bits) << dropped_bits


def finish_mediterranean(climate: xr.Dataset) -> None:
    """Remove the Bay of Biscay, round the values, and add the facts that the source file lacks."""
    in_biscay = (climate["lat"] > 42) & (climate["lon"] < 0)
    climate.update(climate.where(~in_biscay).data_vars)
    round_mantissas(climate["scatter_probability"].values)
    climate["scatter_probability"].encoding = {"zlib": True, "complevel": 9, "shuffle": True}
    climate.attrs |= {
        "time_coverage_start": "2010-01-01T00:00:00",
        "time_coverage_end": "2019-12-31T23:00:00",
    }
    climate.attrs = replace_notes(climate.attrs, MEDITERRANEAN_NOTES)


def simplify_notes(climate: xr.Dataset) -> None:
    """Remove the hints, and leave the details of the fit out of the short summary.

    Users do not have the record, so advice on how to fit it again is of no use to them. The error
    of the wind fit becomes a footnote, as it is small beside that of any estimate from wind.
    """
    notes = []
    for note in read_notes(climate.attrs):
        if note.warning and note.code == "climate_fit":
            notes.append(Note(note.text, code=note.code, layers=note.layers or ["power_mean"]))
        elif note.warning or note.code == "scatter_bins":
            notes.append(replace(note, hint=None))
        else:
            notes.append(Routine(note.text, code=note.code, layers=note.layers))
    climate.attrs = replace_notes(climate.attrs, notes)


def remake(name: str, folder: Path) -> None:
    """Fit one built-in climate to the files in a folder, and replace the stored one."""
    fitted = CLIMATES.resolve() / f"{name}.new.nc"
    command = ["wavemap", "fit", *FIT_ARGUMENTS[name]]
    subprocess.run([sys.executable, "-m", *command, "-o", fitted], cwd=folder, check=True)
    # The recorded settings hold local paths. A fresh file keeps no trace of them.
    climate = xr.load_dataset(fitted)
    del climate.attrs["settings"]
    climate.attrs["history"] += f": {' '.join(command)}"
    simplify_notes(climate)
    if name == "mediterranean":
        finish_mediterranean(climate)
    climate.to_netcdf(CLIMATES / f"{name}.nc")
    fitted.unlink()


if __name__ == "__main__":
    for grid in sys.argv[2:] or FIT_ARGUMENTS:
        remake(grid, Path(sys.argv[1]))

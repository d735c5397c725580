"""Make the built-in grids `portugal`, `ireland` and `mediterranean` again.

    python grids/remake.py FOLDER [NAME...]

FOLDER holds era5-portugal/, era5-ireland-wind/ and grids/era5-mediterranean-scatter.nc.
Only statistics are kept.
"""

import re
import subprocess
import sys
from pathlib import Path

import xarray as xr

CLIMATES = Path(__file__).parent / "wavemap_grids" / "climates"

FITS = {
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
BIAS = (
    "Te comes from Tp in these tables. Off Portugal that puts the mean 6 % above that from ERA5's "
    "own Te, and from 2 % under it to 24 % over in single cells."
)
KEPT_BITS = 5
"""Of each probability, which is then within 1.6 %, at random. That keeps the file small."""


def shrink(climate: xr.Dataset) -> None:
    """For `mediterranean`: without the Atlantic, and with what its source does not say."""
    in_biscay = (climate["lat"] > 42) & (climate["lon"] < 0)
    climate.update(climate.where(~in_biscay).data_vars)
    bits, dropped = climate["scatter_probability"].values.view("u4"), 23 - KEPT_BITS
    bits[...] = (bits + (1 << dropped - 1)) >> dropped << dropped
    climate["scatter_probability"].encoding = {"zlib": True, "complevel": 9, "shuffle": True}
    climate.attrs |= {
        "time_coverage_start": "2010-01-01T00:00:00",
        "time_coverage_end": "2019-12-31T23:00:00",
        "assumptions": "Each table is at its cell's south-west corner, which is ERA5's point.",
        "warnings": BIAS,
    }
    climate.attrs.pop("wavemap_routine", None)


def remake(name: str, folder: Path) -> None:
    made, target = CLIMATES.resolve() / f"{name}.new.nc", CLIMATES / f"{name}.nc"
    command = ["wavemap", "fit", *FITS[name]]
    subprocess.run([sys.executable, "-m", *command, "-o", made], cwd=folder, check=True)
    # The recorded settings hold this machine's paths. A fresh file keeps no trace of them.
    climate = xr.load_dataset(made)
    del climate.attrs["settings"]
    climate.attrs["history"] += f": {' '.join(command)}"
    # Users do not have the record, so advice on how to fit it again is of no use to them.
    climate.attrs["warnings"] = re.sub(r" [^.\n]*--set .*", "", climate.attrs["warnings"])
    if name == "mediterranean":
        shrink(climate)
    climate.to_netcdf(target)
    made.unlink()


if __name__ == "__main__":
    for grid in sys.argv[2:] or FITS:
        remake(grid, Path(sys.argv[1]))

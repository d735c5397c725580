"""Make the built-in grids `portugal` and `ireland` again, from their records.

    python grids/remake.py FOLDER

FOLDER holds era5-portugal/ and era5-ireland-wind/. Only statistics are kept.
"""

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
}


def remake(name: str, folder: Path) -> None:
    made, target = CLIMATES.resolve() / f"{name}.new.nc", CLIMATES / f"{name}.nc"
    command = ["wavemap", "fit", *FITS[name]]
    subprocess.run([sys.executable, "-m", *command, "-o", made], cwd=folder, check=True)
    # The recorded settings hold this machine's paths. A fresh file keeps no trace of them.
    climate = xr.load_dataset(made)
    del climate.attrs["settings"]
    climate.attrs["history"] += f": {' '.join(command)}"
    climate.to_netcdf(target)
    made.unlink()


if __name__ == "__main__":
    for grid in FITS:
        remake(grid, Path(sys.argv[1]))

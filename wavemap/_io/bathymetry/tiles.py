"""From opened datasets to the tiles of a bathymetry, leaving out those that hold no depths."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np
import xarray as xr

from ..._errors import InputError, format_list
from ..._notes import Note
from .companions import identify_by_content, identify_by_name, is_doubtful, warn_of_doubtful_file
from .files import READ_BLOCK_SIDE, BathymetryFile
from .georeference import georeference_file
from .variables import describe_other_quantity, list_bed_variables

MAX_TILES = 2000


def collect_tiles(
    datasets: Iterable[tuple[str, xr.Dataset]],
    label: str,
    get_user_crs: Callable[[], str | None],
    is_confirmed: bool,
) -> tuple[list[BathymetryFile], list[Note]]:
    """Return the files that hold a bed, and notes about the others.

    `is_confirmed` says that the user has stated a sign, and so vouches for a single file.
    """
    opened = _limit_tiles(datasets, label)
    is_trusted = is_confirmed and len(opened) == 1
    files = []
    rejected = {}
    for origin, dataset in opened:
        names = list_bed_variables(dataset)
        evidence = {name: describe_other_quantity(dataset.variables[name]) for name in names}
        beds = [name for name in names if not evidence[name]]
        if not names:
            continue
        if not beds:
            rejected[origin] = evidence[names[0]]
        elif not is_trusted and (by_name := identify_by_name(origin)):
            rejected[origin] = by_name
        else:
            files.append(georeference_file(origin, dataset, beds[0], get_user_crs))
    tiles = []
    trusted_files = [file for file in files if is_trusted or not is_doubtful(file)]
    for file in files:
        if file not in trusted_files and (by_content := identify_by_content(file, trusted_files)):
            rejected[file.origin] = by_content
        else:
            tiles.append(file)

    reasons = format_list(f"{origin} ({reason})" for origin, reason in rejected.items())
    if not tiles and rejected:
        raise InputError(
            f"No depths were found in {reasons}. Give the grid of depths or elevations itself. If "
            "this is that grid, give the file alone, with --set depth_sign=down or depth_sign=up."
        )
    if not tiles:
        variables = dict.fromkeys(str(name) for _, dataset in opened for name in dataset.data_vars)
        raise InputError(
            f"{label} has no depth or elevation. Its variables: {format_list(variables)}. "
            "Rename the right one to depth or elevation."
        )
    notes = [Note(f"These files are not used as depths: {reasons}.")] if rejected else []
    if not is_confirmed:
        notes += [note for tile in tiles for note in warn_of_doubtful_file(tile)]
    return tiles, notes


def _limit_tiles(
    datasets: Iterable[tuple[str, xr.Dataset]], label: str
) -> list[tuple[str, xr.Dataset]]:
    """Open the datasets, and stop as soon as there are too many."""
    opened = list(itertools.islice(datasets, MAX_TILES + 1))
    if len(opened) > MAX_TILES:
        raise InputError(
            f"{label} has more than {MAX_TILES:,} tiles, which is the limit. Give only the tiles "
            "of your area, or merge them into one file."
        )
    return [(origin, _unflatten_gmt_grid(dataset)) for origin, dataset in opened]


def _unflatten_gmt_grid(dataset: xr.Dataset) -> xr.Dataset:
    """Turn the old GMT and GEBCO layout, one long row from the north-west corner, into a grid."""
    if not {"x_range", "y_range", "dimension", "z"} <= dataset.variables.keys():
        return dataset
    columns, rows = dataset["dimension"].values
    half_step = dataset["spacing"].values / 2 * int(dataset["z"].attrs.get("node_offset", 0))
    (west, east), (south, north) = dataset["x_range"].values, dataset["y_range"].values
    z = dataset["z"].variable.chunk(int(columns) * max(READ_BLOCK_SIDE**2 // int(columns), 1))
    coords = {
        "lat": np.linspace(north - half_step[1], south + half_step[1], rows),
        "lon": np.linspace(west + half_step[0], east - half_step[0], columns),
    }
    return xr.Dataset({"z": (("lat", "lon"), z.data.reshape(rows, columns), z.attrs)}, coords)

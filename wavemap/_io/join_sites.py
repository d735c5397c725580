"""Join records at sites, by matching the sites of different files by name or position."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._geography.grid import Grid, great_circle_distance
from .._notes import Note
from .._vocabulary.spelling import normalise_site_name
from .variable import Field, FileVariablesByQuantity, add_note

# Positions this close are one site. Models give the wind and the waves for one place at slightly
# different points, and moorings are redeployed.
SAME_SITE_KM = 1.5
# Sites with exactly the same name are one site up to this distance.
_SAME_NAME_KM = 20 * SAME_SITE_KM


class _Site(NamedTuple):
    """A site. Its name may be empty, and its position may be NaN."""

    name: str
    lat: float
    lon: float


def _list_sites(grid: Grid) -> list[_Site]:
    names = grid.names or [""] * grid.size
    return [_Site(*site) for site in zip(names, grid.lat, grid.lon, strict=True)]


def _find_same_site(site: _Site, candidates: dict[int, _Site]) -> int | None:
    """Return the key of the matching candidate: by name, by position, or for lack of either."""
    distances = {
        key: float(great_circle_distance(site.lat, site.lon, other.lat, other.lon))
        for key, other in candidates.items()
    }
    if site.name:
        # These comparisons also accept a distance of NaN, where a position is unknown.
        for key, other in candidates.items():
            if other.name == site.name and not distances[key] > _SAME_NAME_KM:
                return key
        for key, other in candidates.items():
            has_similar_name = normalise_site_name(other.name) == normalise_site_name(site.name)
            if has_similar_name and not distances[key] > SAME_SITE_KM:
                return key
    unnamed = [key for key, other in candidates.items() if not (site.name and other.name)]
    nearby = [key for key in unnamed if distances[key] <= SAME_SITE_KM]
    if nearby:
        return min(nearby, key=lambda key: distances[key])
    return next((key for key in unnamed if np.isnan(distances[key])), None)


def _merge_sites(file_sites: list[_Site], all_sites: list[_Site]) -> list[int]:
    """Add one file's new sites to `all_sites`, and return the index there of each of its sites."""
    unmatched = dict(enumerate(all_sites))
    indices = []
    for site in file_sites:
        index = _find_same_site(site, unmatched)
        if index is None:
            index = len(all_sites)
            all_sites.append(site)
        else:
            earlier = unmatched.pop(index)
            position = site if np.isnan(earlier.lat) else earlier
            all_sites[index] = _Site(earlier.name or site.name, position.lat, position.lon)
        indices.append(index)
    return indices


def _warn_of_assumed_site(field: Field, fields: Sequence[Field], site_label: str) -> Note | None:
    """Return a warning if a file with no name or position is joined to others that have one."""
    if site_label == field.grid.label(0):
        return None
    if not any(other.quantity == field.quantity for other in fields if other is not field):
        return None
    text = f"{field.origin} has no position, so it is assumed to be from {site_label}."
    return Note(text, warning=True, code="assumed_same_site")


def join_sites(fields: Sequence[Field]) -> tuple[Grid, FileVariablesByQuantity]:
    """Return a grid that holds each site once, and the variables of all the files on that grid."""
    all_sites: list[_Site] = []
    # The fields of one file share their coordinates, which are matched only once.
    indices_by_id: dict[int, list[int]] = {}
    for field in sorted(fields, key=lambda field: (field.quantity == "depth", field.origin)):
        if id(field.coordinates) not in indices_by_id:
            indices_by_id[id(field.coordinates)] = _merge_sites(_list_sites(field.grid), all_sites)
    names, lat, lon = zip(*all_sites, strict=True)
    grid = replace(Grid.from_points(lat, lon, names), kind="sites")

    variables: FileVariablesByQuantity = defaultdict(list)
    for field in fields:
        site_indices = indices_by_id[id(field.coordinates)]
        index_in_file = np.full(len(all_sites), -1)
        index_in_file[site_indices] = np.arange(field.grid.size)
        aligned = [file_variable.take((index_in_file,)) for file_variable in field.file_variables]
        is_anonymous = not field.grid.names and not np.isfinite(field.grid.lat).any()
        if is_anonymous:
            warning = _warn_of_assumed_site(field, fields, grid.label(site_indices[0]))
            if warning:
                aligned = add_note(aligned, warning)
        variables[field.quantity] += aligned
    return grid, variables

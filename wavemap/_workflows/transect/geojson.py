"""Read the lines and polygon outlines of a GeoJSON file, in longitude and latitude."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._compiled import Array
from ..._errors import InputError, describe_cause

MAX_BYTES = 50_000_000
MAX_POINTS = 1_000_000
MAX_LINES = 10_000
MAX_NESTING = 20

_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
# A line that is straight in a projection is curved in degrees, so it is first cut into pieces.
_PROJECTED_PIECES = 100


def _find_lines(item: Any, crs: Any = None, depth: int = 0) -> Iterator[tuple[Any, Any]]:
    """Yield the positions of each line or ring, with the innermost `crs` member around it."""
    if depth > MAX_NESTING:
        raise InputError(f"its collections are nested more than {MAX_NESTING} deep.")
    kind, crs = item["type"], item.get("crs") or crs
    lines = []
    if kind in _MEMBERS:
        for member in item[_MEMBERS[kind]]:
            yield from _find_lines(member, crs, depth + 1)
    elif kind == "Feature" and item["geometry"]:
        yield from _find_lines(item["geometry"], crs, depth + 1)
    elif kind == "LineString":
        lines = [item["coordinates"]]
    elif kind in ("MultiLineString", "Polygon"):
        lines = item["coordinates"]
    elif kind == "MultiPolygon":
        lines = [ring for polygon in item["coordinates"] for ring in polygon]
    # RFC 7946 allows a geometry with no coordinates.
    yield from ((positions, crs) for positions in lines if positions)


def _get_crs_name(member: Any) -> str:
    """Return the name in a `crs` member, which GeoJSON had until 2016 and GDAL still writes."""
    if isinstance(member, str):
        return member
    properties = member["properties"]
    if "code" in properties:
        return f"EPSG:{properties['code']}"
    return str(properties.get("name") or properties["href"])


def _convert_to_degrees(lines: list[Array], crs_name: str) -> list[Array]:
    """Convert lines of (x, y) to WGS 84. GeoJSON puts x or longitude first in every system."""
    import pyproj
    import shapely

    try:
        crs = pyproj.CRS(crs_name)
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"its coordinate system, {crs_name[:80]}, is not known. Save it in WGS 84."
        ) from None
    converted = []
    for points in lines:
        if crs.is_projected and len(points) > 1 and np.isfinite(points).all():
            line = shapely.LineString(points)
            if line.length > 0:
                points = shapely.get_coordinates(line.segmentize(line.length / _PROJECTED_PIECES))
        converted.append(np.column_stack(transformer.transform(*points.T)))
    return converted


def _drop_duplicates(lines: list[Array]) -> list[Array]:
    """Keep one of each line that is repeated, in either direction, so that it counts once."""
    distinct = {min(points.tobytes(), points[::-1].tobytes()): points for points in lines[::-1]}
    return list(distinct.values())[::-1]


def _parse(path: Path) -> list[Array]:
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(
            f"it is {size / 1e6:,.0f} MB, and the limit for GeoJSON is {MAX_BYTES / 1e6:.0f} MB."
        )
    lines_by_crs: dict[str, list[Array]] = {}
    line_count = point_count = 0
    for positions, crs in _find_lines(json.loads(path.read_bytes())):
        line_count, point_count = line_count + 1, point_count + len(positions)
        if line_count > MAX_LINES or point_count > MAX_POINTS:
            raise InputError(
                f"it has more than {MAX_LINES:,} lines or {MAX_POINTS:,} points, which is the "
                "limit. Simplify the lines in a GIS program."
            )
        # Any position may have a height after its first two numbers.
        points = np.array([(position[0], position[1]) for position in positions], float)
        lines_by_crs.setdefault(_get_crs_name(crs) if crs else "", []).append(points)
    lines = lines_by_crs.pop("", [])
    if any((np.abs(points) > 360).any() for points in lines):
        raise InputError(
            "its coordinates are not in degrees, and it names no coordinate system. Save it in "
            "WGS 84 (EPSG:4326)."
        )
    for crs_name, projected in lines_by_crs.items():
        lines += _convert_to_degrees(projected, crs_name)
    if not lines:
        raise InputError("it holds no line or polygon. Give a file that has at least one.")
    return _drop_duplicates(lines)


def read_lines(path: Path) -> list[Array]:
    """Return each line or ring in a GeoJSON file as an array of (longitude, latitude)."""
    try:
        return _parse(path)
    except InputError as error:
        raise InputError(f"--across {path}: {error}") from None
    except OSError as error:
        raise InputError(f"--across {path} cannot be read: {error.strerror}.") from error
    except RecursionError:
        raise InputError(f"--across {path} is not GeoJSON: it is nested too deeply.") from None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"--across {path} is not GeoJSON ({describe_cause(error)}).") from error

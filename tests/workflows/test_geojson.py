"""The forms of GeoJSON that `--across` reads, and the files that it refuses."""

import json

import numpy as np
import pyproj
import pytest

import wavemap
from wavemap._workflows.transect import geojson

LINE = [[-29.5, 45.0], [-29.4, 46.0]]


def make_line(coordinates=LINE, **members):
    return {"type": "LineString", "coordinates": coordinates, **members}


def make_collection(*geometries, **members):
    features = [{"type": "Feature", "geometry": geometry} for geometry in geometries]
    return {"type": "FeatureCollection", "features": features, **members}


def name_crs(name):
    return {"type": "name", "properties": {"name": name}}


def nest(geometry, depth):
    for _ in range(depth):
        geometry = {"type": "GeometryCollection", "geometries": [geometry]}
    return geometry


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        path = tmp_path / "line.geojson"
        path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        return geojson.read_lines(path)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        make_line([[*LINE[0], 0], LINE[1]]),
        make_collection(make_line([]), None, {"type": "Point", "coordinates": [0, 0]}, make_line()),
        {"type": "MultiLineString", "coordinates": [[], LINE]},
        make_collection(make_line(), crs=name_crs("urn:ogc:def:crs:OGC:1.3:CRS84")),
        make_collection(make_line(), crs=name_crs("EPSG:4326")),
        make_collection(make_line(), crs=None),
        nest(make_line(), 5),
        make_collection(make_line(), make_line(), make_line(LINE[::-1])),
        "\ufeff" + json.dumps(make_line()),
    ],
)
def test_each_form_gives_the_same_line(content, read):
    np.testing.assert_allclose(read(content), [LINE])


@pytest.mark.parametrize(
    "crs",
    [name_crs("urn:ogc:def:crs:EPSG::32626"), {"type": "EPSG", "properties": {"code": 32626}}],
)
def test_a_projected_line_stays_straight_in_its_projection(crs, read):
    ends = [[300_000, 5_000_000], [700_000, 5_000_000]]
    [line] = read(make_collection(make_line(ends), crs=crs))
    east, north = pyproj.Transformer.from_crs(4326, 32626, always_xy=True).transform(*line.T)
    np.testing.assert_allclose(east[[0, -1]], [300_000, 700_000])
    np.testing.assert_allclose(north, 5_000_000)
    assert np.diff(east).max() < 5000


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (make_line([[300_000, 5e6], [700_000, 5e6]]), "names no coordinate system"),
        (make_line(crs=name_crs("EPSG:1")), "is not known"),
        (make_collection(), "holds no line"),
        (make_line([[1], [2]]), "is not GeoJSON"),
        ([1, 2], "is not GeoJSON"),
        (nest(make_line(), 30), "nested more than 20 deep"),
        pytest.param("[" * 100_000, "nested too deeply", id="brackets"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(content, cause, read):
    with pytest.raises(wavemap.InputError, match=cause):
        read(content)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_POINTS", "MAX_LINES"])
def test_a_file_over_a_limit_is_refused(limit, read, monkeypatch):
    monkeypatch.setattr(geojson, limit, 1)
    with pytest.raises(wavemap.InputError, match="limit"):
        read(make_collection(make_line(), make_line()))

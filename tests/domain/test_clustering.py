"""A long record in classes, against the same record taken whole."""

import numpy as np
import pytest
import xarray as xr

import edge_cases
import places
import wavemap
from seabeds import make_bay, make_seabed
from support import assert_close, make_waves
from wavemap._domain import downscaling, nested, pipeline

BED = make_bay(10, 6000, lat=45.25)
METRICS = {"metric": ["variability", "direction", "percentiles"]}


def carried(record, bed=BED, **settings):
    return wavemap.assess(
        record, depth=bed, transform="propagate", **{"method": "hs-te"} | settings
    )


def alike():
    """The awkward record's gaps, calms and ice, with one weather over all its cells."""
    data = edge_cases.make_record()
    return data.assign(
        {
            name: (0 * data[name].fillna(0) + data[name][:, 1, 0].drop_vars(["lat", "lon"]))
            .where(data["hs"].notnull())
            .assign_attrs(data[name].attrs)
            for name in ("hs", "te", "direction", "spectrum")
        }
    )


@pytest.fixture
def few(monkeypatch):
    def set_classes(smooth=400, edged=900):
        monkeypatch.setattr(pipeline, "FEW_CLUSTERS", smooth)
        monkeypatch.setattr(pipeline, "MANY_CLUSTERS", edged)

    return set_classes


@pytest.mark.parametrize("ice", ["skip", "calm"])
@pytest.mark.parametrize("method", ["hs-te", "spectrum", "pm-wind"])
def test_classes_stand_for_the_record(few, method, ice):
    record = alike() if method != "pm-wind" else edge_cases.make_record().isel(lat=[1], lon=[2])
    whole = carried(record, method=method, ice=ice, **METRICS)
    few()
    pooled = carried(record, method=method, ice=ice, **METRICS)
    assert not pooled["power_mean"].equals(whole["power_mean"])
    for name in ("sample_count", "coverage", "depth"):
        assert_close(pooled[name], whole[name], 1e-9)
    open_sea = whole["hs_mean"] > 0.4
    errors = {"power_mean": 0.03, "hs_mean": 0.01, "power_cov": 0.05, "power_directional": 0.03}
    for name, error in (errors | {"power_seasonal": 0.06, "power_yearly": 0.03}).items():
        assert_close(pooled[name].where(open_sea), whole[name].where(open_sea), error)


def test_in_open_water_the_classes_keep_every_sum(few):
    few(50, 50)
    record = edge_cases.make_record().isel(lat=0, lon=1)
    found = carried(record, make_seabed(np.full((3, 3), 4000.0)), metric="variability")
    expected = wavemap.assess(record, method="hs-te", metric="variability").squeeze()
    for name in ("power_mean", "power_cov", "hs_mean", "power_monthly", "sample_count"):
        assert_close(found[name][..., 1, 1], expected[name], 2e-3)


def test_no_choice_of_cells_files_or_metrics_moves_a_number(few, monkeypatch):
    few()
    record = alike()
    whole, place = carried(record, **METRICS), {"lat": BED["lat"][4], "lon": BED["lon"][6]}
    one = carried(record, at=[along.item() for along in place.values()], **METRICS)
    for name in whole:
        assert_close(one[name].squeeze(), whole[name].sel(place), 1e-6)
    plain = carried(record)
    xr.testing.assert_equal(plain, whole[list(plain)])
    monkeypatch.setattr(nested, "TILE_CELLS", (7, 7))
    monkeypatch.setattr(downscaling, "_BATCH_CELLS", (3, 3))
    parts = [record.isel(time=slice(700, None)), record.isel(time=slice(699, None, -1))]
    xr.testing.assert_allclose(carried(parts, workers=3, **METRICS), whole, rtol=1e-6)


def test_a_metric_that_is_not_pooled_gets_every_time(few):
    few(50, 50)
    record = edge_cases.make_gapless_record().isel(lat=0, lon=0)
    found = carried(
        record, make_seabed(np.full((3, 3), 4000.0)), plugin=places.__file__, metric="rises"
    )
    assert_close(found["rise"], record["hs"].diff("time").clip(0).sum(), 2e-3)


@pytest.mark.parametrize("by", ["direction", "month,direction"])
@pytest.mark.parametrize("sources", [{}, {"lat": [1], "lon": [2]}])
def test_classes_stand_for_a_blend_of_climates(few, by, sources):
    record = edge_cases.make_record()[["hs", "te", "direction"]].isel(sources)
    climate = wavemap.fit(record, method="scatter", set={"scatter_by": by})
    chosen = {"method": "scatter", "metric": ["variability"] * ("month" in by)}
    few(10**6)
    whole = carried(climate, **chosen)
    few(2000)  # As in use.
    pooled = carried(climate, **chosen)
    assert not pooled["power_mean"].equals(whole["power_mean"])
    assert_close(carried(climate, workers=4, **chosen)["probability_sum"].max(), 1, 1e-5)
    open_sea = whole["hs_mean"] > 0.4
    errors = {"power_mean": 0.01, "hs_mean": 0.01, "power_cov": 0.02, "power_monthly": 0.05}
    for name in errors.keys() & whole.keys():
        assert_close(pooled[name].where(open_sea), whole[name].where(open_sea), errors[name])
    place = {"lat": BED["lat"][4].item(), "lon": BED["lon"][6].item()}
    one = carried(climate, at=list(place.values()), **chosen)
    for name in errors.keys() & whole.keys():
        assert_close(one[name].squeeze(), pooled[name].sel(place), 1e-5)


@pytest.mark.parametrize("winter", [2.0, 0.0, np.nan])
def test_a_blend_of_unlike_climates_is_flagged(winter):
    record = make_waves(730, lat=[44.5, 45.5], lon=[-29.6], step=12)
    north = (record["time"].dt.month < 4) & (record["lat"] > 45)
    record["hs"] = record["hs"].where(~north, winter)
    climate = wavemap.fit(record, method="scatter", set={"scatter_by": "month,direction"})
    result = carried(climate, make_seabed(np.full((9, 5), 3000.0), 5000), method="scatter")
    assert ("unlike_sources" in result.attrs["warnings"]) == (winter != 2)


def test_a_cell_with_no_directions_is_no_source():
    record, bed = (
        make_waves(lat=[44.5, 45.5], lon=[-29.6]),
        make_seabed(np.full((9, 5), 3000.0), 5000),
    )
    record["direction"][:, 1] = np.nan
    alone = carried(record.isel(lat=[0]), bed)
    assert_close(carried(record, bed)["power_mean"], alone["power_mean"], 1e-9)


def test_the_flags_from_classes_are_those_of_the_record(few):
    record = make_waves(1500, lat=[45.25], lon=[-29.6])
    record["hs"] *= 2
    whole = carried(record)["validity"]
    few()
    pooled = carried(record)["validity"]
    for mask in whole.attrs["flag_masks"][:2]:  # near_edge and breaking.
        assert 0.05 < (whole & mask != 0).mean() < 0.95
    assert (pooled != whole).mean() < 0.03

"""Downscaling clusters of sea states agrees with downscaling every sea state."""

import numpy as np
import pytest
import xarray as xr

import edge_cases
import places
import wavemap
from seabeds import make_bay, make_seabed
from support import assert_close, make_waves
from wavemap._domain import downscaling, nested, pipeline

BAY = make_bay(10, 6000, lat=45.25)
METRICS = {"metric": ["variability", "direction", "percentiles"]}


def propagate(record, bathymetry=BAY, **settings):
    return wavemap.assess(
        record, depth=bathymetry, transform="propagate", **{"method": "hs-te"} | settings
    )


def make_correlated_record():
    """Return the edge-case record with its gaps and ice, but the same waves in every cell."""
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
def set_cluster_counts(monkeypatch):
    def set_counts(few=400, many=900):
        monkeypatch.setattr(pipeline, "FEW_CLUSTERS", few)
        monkeypatch.setattr(pipeline, "MANY_CLUSTERS", many)

    return set_counts


@pytest.mark.parametrize("ice", ["skip", "calm"])
@pytest.mark.parametrize(
    ("method", "has_wind"),
    [("hs-te", False), ("spectrum", False), ("pm-wind", True), ("hs-te", True)],
)
def test_clusters_approximate_the_record(set_cluster_counts, method, has_wind, ice):
    record = (
        make_correlated_record()
        if method != "pm-wind"
        else edge_cases.make_record().isel(lat=[1], lon=[2])
    )
    if not has_wind:
        record = record.drop_vars([name for name in record if name.startswith("wind")])
    reference = propagate(record, method=method, ice=ice, **METRICS)
    # A wind that is unrelated to the waves is one more variable for the clusters to describe.
    set_cluster_counts(900 if has_wind and method == "hs-te" else 400)
    clustered = propagate(record, method=method, ice=ice, **METRICS)
    assert not clustered["power_mean"].equals(reference["power_mean"])
    for name in ("sample_count", "coverage", "depth"):
        assert_close(clustered[name], reference[name], 1e-9)
    open_sea = reference["hs_mean"] > 0.4
    errors = {"power_mean": 0.03, "hs_mean": 0.01, "power_cov": 0.05, "power_directional": 0.03}
    for name, error in (errors | {"power_seasonal": 0.06, "power_yearly": 0.03}).items():
        assert_close(clustered[name].where(open_sea), reference[name].where(open_sea), error)


def test_clusters_preserve_means_in_open_water(set_cluster_counts):
    set_cluster_counts(50, 50)
    record = edge_cases.make_record().isel(lat=0, lon=1)
    result = propagate(record, make_seabed(np.full((3, 3), 4000.0)), metric="variability")
    expected = wavemap.assess(record, method="hs-te", metric="variability").squeeze()
    for name in ("power_mean", "power_cov", "hs_mean", "power_monthly", "sample_count"):
        assert_close(result[name][..., 1, 1], expected[name], 2e-3)


def test_result_is_independent_of_selected_cells_files_and_metrics(set_cluster_counts, monkeypatch):
    set_cluster_counts()
    record = make_correlated_record()
    reference, place = propagate(record, **METRICS), {"lat": BAY["lat"][4], "lon": BAY["lon"][6]}
    single_cell = propagate(
        record, at=[coordinate.item() for coordinate in place.values()], **METRICS
    )
    for name in reference:
        assert_close(single_cell[name].squeeze(), reference[name].sel(place), 1e-6)
    plain = propagate(record)
    xr.testing.assert_equal(plain, reference[list(plain)])
    monkeypatch.setattr(nested, "TILE_CELLS", (7, 7))
    monkeypatch.setattr(downscaling, "_BATCH_CELLS", (3, 3))
    parts = [record.isel(time=slice(700, None)), record.isel(time=slice(699, None, -1))]
    xr.testing.assert_allclose(propagate(parts, workers=3, **METRICS), reference, rtol=1e-6)


def test_metric_that_refuses_clusters_gets_every_time_step(set_cluster_counts):
    set_cluster_counts(50, 50)
    record = edge_cases.make_gapless_record().isel(lat=0, lon=0)
    result = propagate(
        record, make_seabed(np.full((3, 3), 4000.0)), plugin=places.__file__, metric="rises"
    )
    assert_close(result["rise"], record["hs"].diff("time").clip(0).sum(), 2e-3)


@pytest.mark.parametrize("by", ["direction", "month,direction"])
@pytest.mark.parametrize("sources", [{}, {"lat": [1], "lon": [2]}])
def test_clusters_approximate_coupled_climates(set_cluster_counts, by, sources):
    record = edge_cases.make_record() if sources else make_correlated_record()
    record = record[["hs", "te", "direction"]].isel(sources)
    climate = wavemap.fit(record, method="scatter", set={"scatter_by": by})
    settings = {"method": "scatter", "metric": ["variability"] * ("month" in by)}
    settings["set"] = {"local_sea": "off"}  # These limits are for the propagated waves.
    set_cluster_counts(10**6)
    reference = propagate(climate, **settings)
    set_cluster_counts(2000)  # The default.
    clustered = propagate(climate, **settings)
    assert not clustered["power_mean"].equals(reference["power_mean"])
    assert_close(propagate(climate, workers=4, **settings)["probability_sum"].max(), 1, 1e-5)
    open_sea = reference["hs_mean"] > 0.4
    errors = {"power_mean": 0.01, "hs_mean": 0.01, "power_cov": 0.02, "power_monthly": 0.05}
    for name in errors.keys() & reference.keys():
        assert_close(clustered[name].where(open_sea), reference[name].where(open_sea), errors[name])
    place = {"lat": BAY["lat"][4].item(), "lon": BAY["lon"][6].item()}
    single_cell = propagate(climate, at=list(place.values()), **settings)
    for name in errors.keys() & reference.keys():
        assert_close(single_cell[name].squeeze(), clustered[name].sel(place), 1e-5)


def mix_equally(sea, seabed, context):
    """Give each cell the sea states of all the boundary points in turn."""
    hs, te = sea.hs[:, :1], sea.te[:, :1]
    weight = None if sea.weight is None else sea.weight.mean(axis=1, keepdims=True)
    power = wavemap.physics.deep_water_power(hs, te)
    return wavemap.SeaStates(hs=hs, te=te, power=power, weight=weight)


# A transform with `sources` and no `subdomains` gets a mixture of climates.
MIXING = wavemap.Transform(
    name="mixing",
    grid=lambda cells, context: cells.bathymetry(),
    sources=lambda cells, context: np.arange(cells.lat.size),
    apply=mix_equally,
)


@pytest.mark.parametrize("winter", [2.0, 0.0, np.nan])
def test_mixture_of_dissimilar_climates_is_flagged(winter):
    record = make_waves(730, lat=[44.5, 45.5], lon=[-29.6], step=12)
    north = (record["time"].dt.month < 4) & (record["lat"] > 45)
    record["hs"] = record["hs"].where(~north, winter)
    climate = wavemap.fit(record, method="scatter", set={"scatter_by": "month,direction"})
    bathymetry = make_seabed(np.full((9, 5), 3000.0), 5000)
    result = wavemap.assess(
        climate, depth=bathymetry, method="scatter", plugin=MIXING, transform="mixing"
    )
    assert ("unlike_sources" in result.attrs.get("warnings", "")) == (winter != 2)


def test_cell_without_directions_is_not_a_boundary_source():
    record, bathymetry = (
        make_waves(lat=[44.5, 45.5], lon=[-29.6]),
        make_seabed(np.full((9, 5), 3000.0), 5000),
    )
    record["direction"][:, 1] = np.nan
    alone = propagate(record.isel(lat=[0]), bathymetry)
    assert_close(propagate(record, bathymetry)["power_mean"], alone["power_mean"], 1e-9)


def test_clusters_give_nearly_the_same_flags_as_the_record(set_cluster_counts):
    record = make_waves(1500, lat=[45.25], lon=[-29.6])
    record["hs"] *= 2
    reference = propagate(record)["validity"]
    set_cluster_counts()
    clustered = propagate(record)["validity"]
    for mask in reference.attrs["flag_masks"][:2]:  # near_edge and breaking.
        assert 0.05 < (reference & mask != 0).mean() < 0.95
    assert (clustered != reference).mean() < 0.03

"""Invariants that hold for every built-in method, transform and metric.

docs/accuracy.md states them. `edge_cases` has the inputs and lists the built-ins.
"""

import json
import tomllib
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import edge_cases
import shores
import wavemap
from edge_cases import (
    GAPPY,
    ICY,
    LAND,
    LAT,
    LON,
    METHODS,
    METRICS,
    PAIRS,
    PLAIN,
    TRANSFORMS,
    mark_exhaustive,
)
from note_fields import list_warning_codes
from support import assert_close, compute_power, save_netcdf
from wavemap._domain import native, pipeline
from wavemap._engine import run
from wavemap._plugins.registry import list_options
from wavemap._records import chunking
from wavemap._render import style

FITTED = [name for name, method in METHODS.items() if method.climate and method.climate.fit]

every_pair = edge_cases.for_each_pair()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("invariants")
    for name, text in edge_cases.FILES.items():
        (path / f"{name}.csv").write_text(text)
    return path


@pytest.fixture(scope="module")
def assess(folder):
    """Return a function that runs a method and a transform, by default with all usable metrics."""

    @cache
    def list_usable_metrics(method):
        def is_usable(metric):
            try:
                settings = edge_cases.make_settings(folder, method, "deep", [metric])
                wavemap.assess(edge_cases.make_record().isel(time=slice(30)), **settings)
            except wavemap.InputError as refusal:
                return not str(refusal).startswith(f"The metric {metric} needs")
            return True

        return [metric for metric in METRICS if is_usable(metric)]

    def call(data, method, transform, metrics=None, **overrides):
        metrics = list_usable_metrics(method) if metrics is None else metrics
        return wavemap.assess(
            data, **edge_cases.make_settings(folder, method, transform, metrics) | overrides
        )

    call.list_usable_metrics = list_usable_metrics
    call.get_reference = cache(lambda *pair: call(edge_cases.make_record(), *pair))
    return call


def get_direct_method(method):
    """Return the method that computes directly from the record what this method fits."""
    return method if METHODS[method].inputs else METHODS[method].climate.fit_from.name


def list_value_layers(result):
    return [name for name, layer in result.items() if "flag_masks" not in layer.attrs]


def assert_same_layers(result, expected, rtol=1e-6, ignore=()):
    """Compare two results. `power_mean_balanced` exists only where months are unevenly sampled."""
    assert set(result) ^ set(expected) <= {"power_mean_balanced", *ignore}
    for name in (set(result) & set(expected)) - set(ignore):
        actual_values, expected_values = result[name].values.ravel(), expected[name].values.ravel()
        np.testing.assert_allclose(actual_values, expected_values, rtol, 1e-9, err_msg=name)


def select_cell(result, place):
    """Select the result's cell that is nearest to the input cell with these indices."""
    return result.sel(lat=LAT[place[0]], lon=LON[place[1]], method="nearest")


def test_every_metric_is_tried(assess):
    assert {metric for method in METHODS for metric in assess.list_usable_metrics(method)} == set(
        METRICS
    )


@every_pair
def test_cell_result_is_independent_of_selection_and_chunking(
    assess, method, transform, monkeypatch
):
    data, reference = edge_cases.make_record(), assess.get_reference(method, transform)
    assert select_cell(reference, PLAIN)["hs_mean"] > 0
    assert (
        TRANSFORMS[transform].grid
        or select_cell(reference, LAND)[list_value_layers(reference)].to_array().isnull().all()
    )
    assert_same_layers(
        assess(data, method, transform, at=(LAT[ICY[0]], LON[ICY[1]])), select_cell(reference, ICY)
    )
    row = assess(data, method, transform, region=(-29.6, 44.85, -28.9, 45.15))
    assert_same_layers(row, reference.sel(lat=slice(44.85, 45.15), lon=slice(-29.6, -28.9)))
    monkeypatch.setattr(chunking, "BLOCK_VALUES", 800)
    monkeypatch.setattr(native, "BATCH_VALUES", 700)
    monkeypatch.setattr(run, "STATE_BYTES", 70_000)
    parts = [data.isel(time=slice(700, None)), data.isel(time=slice(699, None, -1))]
    assert_same_layers(assess(parts, method, transform, workers=3), reference)


def test_quick_pairs_cover_every_method():
    assert {method for method, _ in edge_cases.QUICK_PAIRS} == set(METHODS)


def test_quick_pairs_cover_every_transform():
    assert {transform for _, transform in edge_cases.QUICK_PAIRS} == set(TRANSFORMS)


@pytest.mark.parametrize(
    ("method", "ice"),
    mark_exhaustive(
        product(METHODS, ["skip", "calm"]),
        lambda method, ice: (method, ice) in [("hs-te", "calm"), ("wind-sea", "skip")],
    ),
)
def test_grid_type_and_packing_do_not_change_results(assess, method, ice, tmp_path):
    def assess_input(data, **overrides):
        return assess(data, method, "finite-depth", depth=9, ice=ice, **overrides)

    data = edge_cases.make_record()
    reference = assess_input(data)
    curved, sites = edge_cases.make_curvilinear(data), edge_cases.convert_to_sites(data)
    assert_same_layers(assess_input(curved), reference)
    assert_same_layers(assess_input(curved, at=(LAT[0], LON[1])), select_cell(reference, GAPPY))
    assert_same_layers(
        assess_input(data.isel(lat=[ICY[0]], lon=[ICY[1]])), select_cell(reference, ICY)
    )
    table = assess_input(sites)
    assert_same_layers(assess_input(sites, site="B"), table.sel(site="B"))
    assert_same_layers(
        table.sel(site=["C", "D", "E", "F"]),
        reference.stack(site=("lat", "lon")).isel(site=[2, 3, 4, 5]),
    )
    counted = ["power_mean", "power_cov", "hs_mean", "sample_count", "coverage"]
    assert_same_layers(
        assess_input(edge_cases.save_packed(data, tmp_path))[counted], reference[counted], 2e-3
    )


@every_pair
def test_adding_a_metric_does_not_change_other_layers(assess, method, transform):
    reference = assess.get_reference(method, transform)
    for metrics in ([], *([name] for name in assess.list_usable_metrics(method))):
        fewer = assess(edge_cases.make_record(), method, transform, metrics)
        assert_same_layers(fewer, reference[list(fewer)], 1e-12)


@pytest.mark.parametrize(
    "transform", mark_exhaustive(product(TRANSFORMS), lambda transform: transform == "deep")
)
def test_adding_a_case_to_a_comparison_does_not_change_the_others(assess, folder, transform):
    """All methods have the same gaps in this record, so restricting to common times drops none."""
    methods = [method for method, other in PAIRS if other == transform]
    settings = edge_cases.make_settings(folder, "scatter", transform) | {"method": methods}
    together = wavemap.compare(edge_cases.make_record(), **settings)
    for method in methods:
        result = together.sel(case=method).drop_vars("power_ratio")
        assert_same_layers(result, assess.get_reference(method, transform)[list(result)])


# The errors that docs/accuracy.md measures, widened because this record is one year long.
CLIMATE_TOLERANCES = {"power_mean": 0.05, "hs_mean": 0.05, "power_cov": 0.12, "device_power": 0.06}
CLIMATE_TOLERANCES |= {"power_monthly": 0.1, "power_directional": 0.05, "power_percentile": 0.15}


@pytest.mark.parametrize(
    ("method", "transform", "ice"),
    mark_exhaustive(
        product(FITTED, TRANSFORMS, ["skip", "calm"]),
        lambda method, transform, ice: (
            (method, transform) in edge_cases.QUICK_PAIRS and ice == "calm"
        ),
    ),
)
def test_fitted_climate_approximates_its_record(assess, climates, method, transform, ice):
    direct_method = get_direct_method(method)
    climate, metrics = climates(method, ice), []
    for metric in assess.list_usable_metrics(direct_method):
        try:
            assess(climate, method, "deep", [metric], at=(LAT[1], LON[0]))
            metrics.append(metric)
        except wavemap.InputError as refusal:
            assert str(refusal).startswith(f"The metric {metric} needs")  # noqa: PT017
    if "direction" in TRANSFORMS[transform].needs and "direction" not in metrics:
        with pytest.raises(wavemap.InputError, match="needs wave directions"):
            assess(climate, method, transform, metrics)
        return
    # Downscaling a climate assumes that neighbours are correlated. These cells are independent.
    part = {"lat": [ICY[0]], "lon": [ICY[1]]} if TRANSFORMS[transform].grid else {}
    result = assess(climate.isel(part), method, transform, metrics)
    warnings = result.attrs.get("warnings", "")
    if "mean_height_only" in list_warning_codes(result):
        return
    data = edge_cases.make_record().isel(part)
    if "the input has no wave directions" in warnings:
        data = data.drop_vars(["direction", "wind_direction"])
    expected = assess(data, direct_method, transform, metrics, ice=ice)
    for name in CLIMATE_TOLERANCES.keys() & set(result):
        actual_values, expected_values = result[name], expected[name]
        if name == "power_percentile":  # The lowest lies among the calms, or just above them.
            actual_values, expected_values = actual_values[1:], expected_values[1:]
        both = (
            actual_values.notnull() & expected_values.notnull()
        )  # `shallow` blanks cells above a limit.
        if "the climate's direction sectors" in warnings:
            both &= expected["power_mean"] > expected["power_mean"].max() / 2
        error = abs(actual_values - expected_values).where(both, 0)
        assert (error <= CLIMATE_TOLERANCES[name] * expected_values.fillna(0)).all(), name


@pytest.fixture(scope="module")
def climates(folder):
    @cache
    def fit_climate(method, ice="skip"):
        options = {"wind_fit": "moments", "scatter_by": "month,direction"}
        method_options = {
            o.name: options[o.name] for o in list_options(METHODS[method]) if o.name in options
        }
        return wavemap.fit(edge_cases.make_record(), method=method, ice=ice, set=method_options)

    return fit_climate


@pytest.mark.parametrize("method", FITTED)
def test_stored_climate_gives_the_result_of_a_direct_run(assess, method, tmp_path):
    """The climate file keeps the depth and the constants that it was fitted with."""
    data = edge_cases.make_record().drop_vars("te").assign(tp=edge_cases.make_record()["te"] / 0.9)
    constants = {"rho": 1000, "gamma": 3.3, "te_per_tp": 0.9, "depth": 7}
    climate = wavemap.fit(data, method=method, **constants)
    path = save_netcdf(climate, tmp_path / "climate.nc")
    direct_method = get_direct_method(method)
    for transform in ("finite-depth", "nearshore"):
        result = wavemap.assess(path, method=method, transform=transform)
        again = {
            name: value for name, value in constants.items() if name in climate.attrs["settings"]
        }
        plain = data.drop_vars(["direction", "wind_direction"])
        direct = wavemap.assess(plain, method=method, transform=transform, **again)
        assert_close(
            result["power_mean"], direct["power_mean"], 0.15 if direct_method == method else 1e-5
        )
        assert result.attrs["rho"] == 1000


CHANGES = {
    "rho": 1000.0,
    "gamma": 3.3,
    "te_per_tp": 0.95,
    "wind_height": 4.0,
    "ice": "calm",
    "depth": 6.0,
}
OTHER_VALUES = {
    "scatter_rest": "calm",
    "coast_bearing": "200",
    "offshore_depth": "20",
    "breaker_index": "0.3",
    "matrix_outside": "calm",
    "wind_fit": "moments",
    "percentiles": "25",
}


def results_differ(first, second):
    return any(not first[name].equals(second.get(name)) for name in ("power_mean", "hs_mean"))


@every_pair
def test_setting_either_changes_the_result_or_gives_a_warning(assess, method, transform):
    data = edge_cases.make_record().isel(time=slice(60, 140))
    reference = assess(data, method, transform, [], depth=9)
    for name, value in CHANGES.items():
        result = assess(data, method, transform, [], **{"depth": 9, name: value})
        warned = f"--{name.replace('_', '-')} has no effect" in result.attrs["warnings"]
        recorded = tomllib.loads(result.attrs["settings"]).get(name) == value
        assert recorded == results_differ(reference, result), name
        assert warned != recorded, name
        if not recorded:
            assert result.attrs.get(name) != value, name


def test_unused_option_gives_a_warning():
    data = edge_cases.make_record().isel(time=slice(40)).drop_vars("direction")
    options = OTHER_VALUES | {"date_order": "dmy", "storm_threshold": "2", "storm_percentile": "80"}
    result = wavemap.assess(
        data, method="hs-te", transform="nearshore", depth=5, metric="extremes", set=options
    )
    used = {"offshore_depth", "breaker_index", "storm_threshold"}
    assert set(tomllib.loads(result.attrs["settings"])["set"]) == used
    assert {
        n for n in options if f"--set {n} has no effect" not in result.attrs["warnings"]
    } == used


@pytest.mark.parametrize(
    "form",
    [
        pytest.param(edge_cases.make_curvilinear, marks=pytest.mark.exhaustive),
        pytest.param(edge_cases.convert_to_sites, marks=pytest.mark.exhaustive),
        lambda data: data,
    ],
)
@pytest.mark.parametrize(
    ("method", "transform"),
    sorted({*zip(METHODS, TRANSFORMS, strict=False), ("hs-te", "deep"), ("hs-te", "propagate")}),
)
def test_record_compared_with_itself_gives_equal_cases(folder, method, transform, form):
    data = edge_cases.make_record()
    first_record, second_record = (
        form(edge_cases.add_gaps(data, np.random.default_rng(n).random(data["hs"].shape) > 0.2))
        for n in (1, 2)
    )
    settings = edge_cases.make_settings(folder, method, transform)
    settings |= {} if TRANSFORMS[transform].grid else {"depth": 5}
    result = wavemap.compare(first_record.isel(time=slice(40, None)), second_record, **settings)
    sea_cell_count = result["hs_mean"].size if TRANSFORMS[transform].grid else 10
    assert result["hs_mean"].count() == sea_cell_count
    for name in ("power_mean", "power_cov", "hs_mean"):
        assert_close(result[name][1], result[name][0], 1e-9)


WEATHER_WINDOW_LAYERS = ["access", "waiting_time", "access_monthly", "waiting_time_monthly"]
WEATHER_WINDOW_LAYERS += ["waits_left_out", "access_flag"]
TIME_MEANS = ("power_mean", "hs_mean", "device_power", "device_outside", "matrix_outside")


@every_pair
def test_calm_and_ice_count_as_time_with_no_power(assess, method, transform):
    """Doubling the record with calm or ice-covered time halves every time mean."""
    data = edge_cases.make_gapless_record().isel(time=slice(400), lat=[1], lon=[0, 1])
    settings = {"depth": 5}
    if TRANSFORMS[transform].subdomains and not METHODS[method].inputs:
        # Only one climate is used exactly. Several are coupled by sampling them.
        data, settings["region"] = data.isel(lon=[0]), (-30.5, 45.2, -29.5, 45.8)
    again = data.assign_coords(time=data["time"] + 400 * np.timedelta64(8, "h"))
    waves = ["hs", "te", "spectrum", "direction"]
    ice = (0 * again["hs"] + 1).assign_attrs(standard_name="sea_ice_area_fraction", units="1")
    flat = again.assign({name: again[name] * 0 for name in ("hs", "te", "wind_speed")})
    flat["spectrum"] = again["spectrum"].copy(data=0 * again["spectrum"].values)
    frozen = again.assign({name: again[name].where(False) for name in waves}).assign(siconc=ice)
    metrics = [
        name for name in assess.list_usable_metrics(method) if name in ("device", "percentiles")
    ]
    alone = assess(data, method, transform, metrics, **settings)
    for halved in (
        assess([data, flat], method, transform, metrics, **settings),
        assess([data, frozen], method, transform, metrics, **settings, ice="calm"),
    ):
        for name in set(TIME_MEANS) & set(alone):
            assert_close(2 * halved[name], alone[name])
        assert (halved["power_percentile"].sel(percentile=50) == 0).all()


@every_pair
def test_statistics_are_independent_of_the_sampling_rate(assess, method, transform):
    """First each winter sample is repeated an hour later. Then a fifth of all are dropped."""
    data, reference = edge_cases.make_record(), assess.get_reference(method, transform)
    if TRANSFORMS[transform].sources:  # A gap in any source cell is a gap in the output.
        data = data.isel(lat=[PLAIN[0]], lon=[PLAIN[1]])
        reference = assess(data, method, transform)
    winter = data.isel(time=slice(200))
    again = winter.assign_coords(time=winter["time"] + np.timedelta64(1, "h"))
    oversampled = select_cell(assess([data, again], method, transform), PLAIN)
    assert_same_layers(
        oversampled,
        select_cell(reference, PLAIN),
        1e-3,
        ignore=["sample_count", *WEATHER_WINDOW_LAYERS],
    )
    if (
        "access" in reference and oversampled["power_mean"] > 0
    ):  # A window is now half a step longer.
        assert 0 <= select_cell(reference, PLAIN)["access"] - oversampled["access"] < 0.03
    kept = np.random.default_rng(0).random(data.sizes["time"]) > 0.2
    thinned = select_cell(assess(data.isel(time=kept), method, transform), PLAIN)
    for name in {*TIME_MEANS[:3], "power_cov", "storm_rate"} & set(reference):
        assert_close(thinned[name], select_cell(reference, PLAIN)[name], 0.12)


@every_pair
def test_no_layer_exceeds_its_physical_limit(assess, method, transform):
    result = assess.get_reference(method, transform)
    by_depth = {"nearshore": 0.55, "propagate": 0.73 * 2**0.5}
    limit = by_depth[transform] * result["depth"] if transform in by_depth else np.inf
    limit = edge_cases.MAX_HS.get(transform, limit)
    heights = [name for name, layer in result.items() if layer.attrs.get("units") == "m"]
    for name in set(heights) - {"depth", "hs_weibull_scale"}:
        assert not (result[name] > limit * (1 + 1e-6)).any(), name
    for name, top in (("capacity_factor", 1), ("directionality", 1), ("coverage", 1)):
        assert not (result.get(name, xr.DataArray(0)) > top).any()
    if "power_rose" in result:
        assert_close(result["power_rose"].sum("sector", min_count=1), result["power_mean"], 1e-9)


@pytest.mark.parametrize(
    ("method", "transform"),
    mark_exhaustive(
        product(METHODS, ["deep", "finite-depth", "tma", "nearshore"]),
        lambda method, transform: method == "hs-te",
    ),
)
def test_site_tables_read_back_to_the_same_power_or_are_refused(cli, tmp_path, method, transform):
    save_netcdf(edge_cases.make_record(), "a.nc")
    flags = f"--method {method} --transform {transform} --depth 5 --ice calm --at 45.5,-29"
    assert cli("site", "a.nc", *flags.split(), "--format", "csv", "-o", "out").code == 0
    result, powers = xr.load_dataset("out/resource.nc"), {}
    tables = (tmp_path / "out").glob("scatter_*.csv" if transform != "deep" else "*.csv")
    for path in tables:
        try:
            again = wavemap.assess(path, depth=None if transform == "deep" else 5)
            powers[path.name] = again["power_mean"].item()
        except wavemap.InputError:
            continue
    if "series.csv" in powers:
        assert_close(powers.pop("series.csv"), result["power_mean"], 1e-3)
    assert list(powers) == ["scatter_occurrence.csv"]
    # In finite depth the table is less exact: it lacks the spectrum and the periods in a bin.
    assert_close(
        powers["scatter_occurrence.csv"], result["power_mean"], 1e-3 if transform == "deep" else 0.1
    )
    assert_close(pd.read_csv("out/scatter_occurrence.csv", index_col=0).sum().sum(), 100)


@pytest.mark.parametrize(
    "command",
    mark_exhaustive(product(["map", "site", "compare --against climate.nc"]), lambda c: c == "map"),
)
def test_every_output_format_carries_the_warnings(cli, tmp_path, monkeypatch, command):
    import rasterio

    save_netcdf(edge_cases.make_record().isel(time=slice(300)), "a.nc")
    fitted = cli("fit", "a.nc", "--method", "pm-wind", "-o", "climate.nc")
    figures, create_figure = [], style.create_figure
    monkeypatch.setattr(
        style, "create_figure", lambda *a: figures.append(create_figure(*a)) or figures[-1]
    )
    where = "--at 45,-29.5 --format png,html" if command == "site" else "--format png,html,tif"
    flags = f"{command} climate.nc --depth 2 --layer power_mean {where} -o out"
    code, _, terminal = cli(*flags.split())
    assert code == 0
    warnings = xr.load_dataset(next(tmp_path.glob("out/*.nc"))).attrs["warnings"].splitlines()
    for phrase in ("less than a year", "ignores swell", "flagged 'breaking'"):
        assert any(phrase in warning for warning in warnings)
    assert "less than a year" in fitted.err
    content = (tmp_path / "out/index.html").read_text("utf-8").split('application/json">')[1]
    atlas = json.loads(content.partition("</script>")[0])
    places = [terminal, json.dumps([atlas["warnings"], atlas["layerWarnings"]], ensure_ascii=False)]
    if command != "site":
        with rasterio.open("out/power_mean.tif") as file:
            places.append(file.tags()["warnings"])
    for place in places:
        assert not [warning for warning in warnings if warning not in place]
    # A figure has room for two lines, so it gives some warnings and counts the others.
    # The charts inside the atlas have none, since its page shows them once.
    footers = [" ".join(figure.texts[-1].get_text().split()) for figure in figures]
    footers = [footer for footer in footers if "more warning" in footer]
    assert len(footers) == len(list(tmp_path.glob("out/*.png")))
    for footer in footers:
        assert any(warning.partition(". ")[0] in footer for warning in warnings)


# This coast crosses five tiles. The record is longer than the clusters that `few_clusters` allows.
COAST = shores.make_coast(shores.compute_rugged_depth, (-2.5, 4.5), (-25.6, -20.4), 0.1)
COAST_RECORD = shores.make_random_sea(
    120, shores.make_axis(-3, 5, 0.5), shores.make_axis(-26, -23, 0.5), step=73
)


@pytest.fixture
def few_clusters(monkeypatch):
    monkeypatch.setattr(pipeline, "FEW_CLUSTERS", 30)
    monkeypatch.setattr(pipeline, "MANY_CLUSTERS", 60)


def downscale_coast(bathymetry=COAST, **settings):
    return shores.propagate(
        COAST_RECORD, bathymetry, metric=["variability", "direction"], **settings
    )


def test_downscaled_map_equals_its_input_beyond_the_band():
    """Between the input's cells, it has the statistics of the interpolated power."""
    bathymetry = shores.make_coast(lat=(-0.5, 2.5), lon=(-24.5, -22.4), step=0.1)
    result = shores.propagate(COAST_RECORD, bathymetry).sel(lon=slice(None, -23))
    power = compute_power(COAST_RECORD).interp(lat=result["lat"], lon=result["lon"])
    assert_close(result["power_mean"], power.mean("time"), 1e-3)
    assert_close(result["power_cov"], power.std("time") / power.mean("time"), 1e-3)


def test_clustered_map_equals_its_input_at_the_inputs_cells_beyond_the_band():
    """As in a hindcast, the cells share their storms but differ in how high those are."""
    record = edge_cases.make_gapless_record()[["hs", "te", "direction"]]
    storms = record.to_array().values.reshape(3, -1, 1, 1)[:, :6000]
    storms[1] = np.nan_to_num(storms[1], nan=5)
    exposure = np.random.default_rng(0).uniform(0.6, 1.4, (5, 3))
    record = shores.make_sea(storms[0] * exposure, *storms[1:], steps=6000)
    result = shores.propagate(record, shores.make_coast(step=0.1))
    nodes = {"lat": [0.5, 1, 1.5], "lon": [-23.5, -23]}
    power = compute_power(record.sel(nodes))
    assert_close(result["power_mean"].sel(nodes), power.mean("time"), 1e-3)
    assert_close(result["power_cov"].sel(nodes), power.std("time") / power.mean("time"), 1e-3)


def test_region_or_point_of_a_downscaled_map_is_identical_to_the_whole(few_clusters):
    whole = downscale_coast()
    region = downscale_coast(region=(-23.25, 1.55, -22.35, 2.25))
    assert_same_layers(region, whole.sel(lat=slice(1.55, 2.25), lon=slice(-23.25, -22.35)))
    # These are at the shore, where two tiles overlap, in the blend, and beyond the band.
    for lat, lon in ((1, -22.7), (2, -22.7), (0.3, -22.8), (0, -24)):
        assert_same_layers(downscale_coast(at=(lat, lon)), whole.sel(lat=lat, lon=lon))


def test_crop_that_keeps_the_margins_does_not_change_a_downscaled_map(few_clusters):
    """The crop keeps 120 km around the tile from 0° to 2°N and from 24° to 22°W."""
    cropped = downscale_coast(COAST.sel(lat=slice(-1.15, 3.15), lon=slice(-25.15, -20.85)))
    core = {"lat": slice(0.05, 1.95), "lon": slice(-23.95, -22.05)}
    assert_same_layers(cropped.sel(core), downscale_coast().sel(core))

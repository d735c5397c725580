"""The laws that every result keeps, for every built-in method, transform and metric.

docs/accuracy.md states them. `awkward` has the inputs, and takes the built-ins from the registry.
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
from support import assert_close, save_netcdf
from wavemap._domain import native
from wavemap._engine import run
from wavemap._plugins.registry import list_options
from wavemap._records import chunking
from wavemap._render import style

FITTED = [name for name, method in METHODS.items() if method.climate and method.climate.fit]

every_pair = edge_cases.for_each_pair()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("laws")
    for name, text in edge_cases.FILES.items():
        (path / f"{name}.csv").write_text(text)
    return path


@pytest.fixture(scope="module")
def assess(folder):
    """Runs a method and a transform with every metric that it can have, or with these."""

    @cache
    def possible(method):
        def runs(metric):
            try:
                chosen = edge_cases.make_settings(folder, method, "deep", [metric])
                wavemap.assess(edge_cases.make_record().isel(time=slice(30)), **chosen)
            except wavemap.InputError as refusal:
                return not str(refusal).startswith(f"The metric {metric} needs")
            return True

        return [metric for metric in METRICS if runs(metric)]

    def call(data, method, transform, metrics=None, **more):
        metrics = possible(method) if metrics is None else metrics
        return wavemap.assess(
            data, **edge_cases.make_settings(folder, method, transform, metrics) | more
        )

    call.possible, call.usual = possible, cache(lambda *pair: call(edge_cases.make_record(), *pair))
    return call


def reader_of(method):
    """The method that gives the record's own answer."""
    return method if METHODS[method].inputs else METHODS[method].climate.fit_from.name


def layers(result):
    return [name for name, layer in result.items() if "flag_masks" not in layer.attrs]


def same(found, expected, rtol=1e-6, but=()):
    """Only a record with uneven months has a balanced mean."""
    assert set(found) ^ set(expected) <= {"power_mean_balanced", *but}
    for name in (set(found) & set(expected)) - set(but):
        ours, theirs = found[name].values.ravel(), expected[name].values.ravel()
        np.testing.assert_allclose(ours, theirs, rtol, 1e-9, err_msg=name)


def cell(result, place):
    """On a transform's own grid, the nearest."""
    return result.sel(lat=LAT[place[0]], lon=LON[place[1]], method="nearest")


def test_every_metric_is_tried(assess):
    assert {metric for method in METHODS for metric in assess.possible(method)} == set(METRICS)


@every_pair
def test_a_cells_answer_is_its_own(assess, method, transform, monkeypatch):
    data, whole = edge_cases.make_record(), assess.usual(method, transform)
    assert cell(whole, PLAIN)["hs_mean"] > 0
    assert TRANSFORMS[transform].grid or cell(whole, LAND)[layers(whole)].to_array().isnull().all()
    same(assess(data, method, transform, at=(LAT[ICY[0]], LON[ICY[1]])), cell(whole, ICY))
    row = assess(data, method, transform, region=(-29.6, 44.85, -28.9, 45.15))
    same(row, whole.sel(lat=slice(44.85, 45.15), lon=slice(-29.6, -28.9)))
    monkeypatch.setattr(chunking, "BLOCK_VALUES", 800)
    monkeypatch.setattr(native, "BATCH_VALUES", 700)
    monkeypatch.setattr(run, "STATE_BYTES", 70_000)
    parts = [data.isel(time=slice(700, None)), data.isel(time=slice(699, None, -1))]
    same(assess(parts, method, transform, workers=3), whole)


def test_the_quick_pairs_hold_every_method():
    assert {method for method, _ in edge_cases.QUICK_PAIRS} == set(METHODS)


def test_the_quick_pairs_hold_every_transform():
    assert {transform for _, transform in edge_cases.QUICK_PAIRS} == set(TRANSFORMS)


@pytest.mark.parametrize(
    ("method", "ice"),
    mark_exhaustive(
        product(METHODS, ["skip", "calm"]),
        lambda method, ice: (method, ice) in [("hs-te", "calm"), ("wind-sea", "skip")],
    ),
)
def test_the_form_of_the_input_changes_nothing(assess, method, ice, tmp_path):
    def run(data, **more):
        return assess(data, method, "finite-depth", depth=9, ice=ice, **more)

    data = edge_cases.make_record()
    whole = run(data)
    curved, sites = edge_cases.make_curvilinear(data), edge_cases.as_sites(data)
    same(run(curved), whole)
    same(run(curved, at=(LAT[0], LON[1])), cell(whole, GAPPY))
    same(run(data.isel(lat=[ICY[0]], lon=[ICY[1]])), cell(whole, ICY))
    table = run(sites)
    same(run(sites, site="B"), table.sel(site="B"))
    same(
        table.sel(site=["C", "D", "E", "F"]),
        whole.stack(site=("lat", "lon")).isel(site=[2, 3, 4, 5]),
    )
    counted = ["power_mean", "power_cov", "hs_mean", "sample_count", "coverage"]
    same(run(edge_cases.save_packed(data, tmp_path))[counted], whole[counted], 2e-3)


@every_pair
def test_asking_for_more_changes_nothing(assess, method, transform):
    whole = assess.usual(method, transform)
    for metrics in ([], *([name] for name in assess.possible(method))):
        fewer = assess(edge_cases.make_record(), method, transform, metrics)
        same(fewer, whole[list(fewer)], 1e-12)


@pytest.mark.parametrize(
    "transform", mark_exhaustive(product(TRANSFORMS), lambda transform: transform == "deep")
)
def test_a_further_case_changes_no_other(assess, folder, transform):
    """On a record whose methods all have the same gaps: others would be cut to common times."""
    methods = [method for method, other in PAIRS if other == transform]
    chosen = edge_cases.make_settings(folder, "scatter", transform) | {"method": methods}
    together = wavemap.compare(edge_cases.make_record(), **chosen)
    for method in methods:
        found = together.sel(case=method).drop_vars("power_ratio")
        same(found, assess.usual(method, transform)[list(found)])


# What docs/accuracy.md measures on real records, with room for one of a single year.
ERRORS = {"power_mean": 0.05, "hs_mean": 0.05, "power_cov": 0.12, "device_power": 0.06}
ERRORS |= {"power_monthly": 0.1, "power_directional": 0.05, "power_percentile": 0.15}


@pytest.mark.parametrize(
    ("method", "transform", "ice"),
    mark_exhaustive(
        product(FITTED, TRANSFORMS, ["skip", "calm"]),
        lambda method, transform, ice: (
            (method, transform) in edge_cases.QUICK_PAIRS and ice == "calm"
        ),
    ),
)
def test_a_climate_stands_for_its_record(assess, climates, method, transform, ice):
    reader = reader_of(method)
    climate, metrics = climates(method, ice), []
    for metric in assess.possible(reader):
        try:
            assess(climate, method, "deep", [metric], at=(LAT[1], LON[0]))
            metrics.append(metric)
        except wavemap.InputError as refusal:
            assert str(refusal).startswith(f"The metric {metric} needs")  # noqa: PT017
    if "direction" in TRANSFORMS[transform].needs and "direction" not in metrics:
        with pytest.raises(wavemap.InputError, match="needs wave directions"):
            assess(climate, method, transform, metrics)
        return
    # A climate cannot know that these cells, unlike real neighbours, each have their own weather.
    part = {"lat": [ICY[0]], "lon": [ICY[1]]} if TRANSFORMS[transform].grid else {}
    found = assess(climate.isel(part), method, transform, metrics)
    warnings = found.attrs.get("warnings", "")
    if "holds Hs at its mean" in warnings:
        return
    data = edge_cases.make_record().isel(part)
    if "The input has no directions" in warnings:
        data = data.drop_vars(["direction", "wind_direction"])
    expected = assess(data, reader, transform, metrics, ice=ice)
    for name in ERRORS.keys() & set(found):
        ours, theirs = found[name], expected[name]
        if name == "power_percentile":  # The lowest lies among the calms, or just above them.
            ours, theirs = ours[1:], theirs[1:]
        both = ours.notnull() & theirs.notnull()  # shallow blanks a cell at a limit of its own.
        if "wide for shelter" in warnings:
            both &= expected["power_mean"] > expected["power_mean"].max() / 2
        error = abs(ours - theirs).where(both, 0)
        assert (error <= ERRORS[name] * theirs.fillna(0)).all(), name


@pytest.fixture(scope="module")
def climates(folder):
    @cache
    def fitted(method, ice="skip"):
        options = {"wind_fit": "moments", "scatter_by": "month,direction"}
        own = {o.name: options[o.name] for o in list_options(METHODS[method]) if o.name in options}
        return wavemap.fit(edge_cases.make_record(), method=method, ice=ice, set=own)

    return fitted


@pytest.mark.parametrize("method", FITTED)
def test_a_climate_reads_back(assess, method, tmp_path):
    """With the depth that it was given, and the constants that it was fitted with."""
    data = edge_cases.make_record().drop_vars("te").assign(tp=edge_cases.make_record()["te"] / 0.9)
    constants = {"rho": 1000, "gamma": 3.3, "te_per_tp": 0.9, "depth": 7}
    climate = wavemap.fit(data, method=method, **constants)
    path = save_netcdf(climate, tmp_path / "climate.nc")
    reader = reader_of(method)
    for transform in ("finite-depth", "nearshore"):
        found = wavemap.assess(path, method=method, transform=transform)
        again = {
            name: value for name, value in constants.items() if name in climate.attrs["settings"]
        }
        plain = data.drop_vars(["direction", "wind_direction"])
        direct = wavemap.assess(plain, method=method, transform=transform, **again)
        assert_close(found["power_mean"], direct["power_mean"], 0.15 if reader == method else 1e-5)
        assert found.attrs["rho"] == 1000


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


def differ(first, second):
    return any(not first[name].equals(second.get(name)) for name in ("power_mean", "hs_mean"))


@every_pair
def test_a_setting_is_used_or_draws_a_warning(assess, method, transform):
    data = edge_cases.make_record().isel(time=slice(60, 140))
    usual = assess(data, method, transform, [], depth=9)
    for name, value in CHANGES.items():
        found = assess(data, method, transform, [], **{"depth": 9, name: value})
        warned = f"--{name.replace('_', '-')} has no effect" in found.attrs["warnings"]
        recorded = tomllib.loads(found.attrs["settings"]).get(name) == value
        assert differ(usual, found) == recorded != warned, name
        assert (found.attrs.get(name) == value) <= recorded


def test_an_option_that_no_stage_reads_draws_a_warning():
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
        pytest.param(edge_cases.as_sites, marks=pytest.mark.exhaustive),
        lambda data: data,
    ],
)
@pytest.mark.parametrize(
    ("method", "transform"),
    sorted({*zip(METHODS, TRANSFORMS, strict=False), ("hs-te", "deep"), ("hs-te", "propagate")}),
)
def test_data_against_itself_is_one(folder, method, transform, form):
    data = edge_cases.make_record()
    ours, theirs = (
        form(edge_cases.with_gaps(data, np.random.default_rng(n).random(data["hs"].shape) > 0.2))
        for n in (1, 2)
    )
    chosen = edge_cases.make_settings(folder, method, transform)
    chosen |= {} if TRANSFORMS[transform].grid else {"depth": 5}
    result = wavemap.compare(ours.isel(time=slice(40, None)), theirs, **chosen)
    assert result["hs_mean"].count() == (
        10 if not TRANSFORMS[transform].grid else result["hs_mean"].size
    )
    for name in ("power_mean", "power_cov", "hs_mean"):
        assert_close(result[name][1], result[name][0], 1e-9)


WINDOWS = ["access", "waiting_time", "access_monthly", "waiting_time_monthly"]
WINDOWS += ["waits_left_out", "access_flag"]
SHARES = ("power_mean", "hs_mean", "device_power", "device_outside", "matrix_outside")


@every_pair
def test_calm_and_ice_keep_their_share_of_the_time(assess, method, transform):
    """Half the time is calm in one run, under ice in another, and not there at all in a third."""
    data = edge_cases.make_gapless_record().isel(time=slice(400), lat=[1], lon=[0, 1])
    again = data.assign_coords(time=data["time"] + 400 * np.timedelta64(8, "h"))
    waves = ["hs", "te", "spectrum", "direction"]
    ice = (0 * again["hs"] + 1).assign_attrs(standard_name="sea_ice_area_fraction", units="1")
    flat = again.assign({name: again[name] * 0 for name in ("hs", "te", "wind_speed")})
    flat["spectrum"] = again["spectrum"].copy(data=0 * again["spectrum"].values)
    frozen = again.assign({name: again[name].where(False) for name in waves}).assign(siconc=ice)
    metrics = [name for name in assess.possible(method) if name in ("device", "percentiles")]
    alone = assess(data, method, transform, metrics, depth=5)
    for halved in (
        assess([data, flat], method, transform, metrics, depth=5),
        assess([data, frozen], method, transform, metrics, depth=5, ice="calm"),
    ):
        for name in set(SHARES) & set(alone):
            assert_close(2 * halved[name], alone[name])
        assert (halved["power_percentile"].sel(percentile=50) == 0).all()


@every_pair
def test_the_pace_of_the_samples_moves_no_statistic(assess, method, transform):
    """The winter gets each sample again after an hour, and then the record loses a fifth."""
    data, usual = edge_cases.make_record(), assess.usual(method, transform)
    if TRANSFORMS[transform].sources:  # Its cells have the gaps of all that feed them.
        data = data.isel(lat=[PLAIN[0]], lon=[PLAIN[1]])
        usual = assess(data, method, transform)
    winter = data.isel(time=slice(200))
    again = winter.assign_coords(time=winter["time"] + np.timedelta64(1, "h"))
    crowded = cell(assess([data, again], method, transform), PLAIN)
    same(crowded, cell(usual, PLAIN), 1e-3, but=["sample_count", *WINDOWS])
    if "access" in usual and crowded["power_mean"] > 0:  # A window is now half a step longer.
        assert 0 <= cell(usual, PLAIN)["access"] - crowded["access"] < 0.03
    kept = np.random.default_rng(0).random(data.sizes["time"]) > 0.2
    thinned = cell(assess(data.isel(time=kept), method, transform), PLAIN)
    for name in {*SHARES[:3], "power_cov", "storm_rate"} & set(usual):
        assert_close(thinned[name], cell(usual, PLAIN)[name], 0.12)


@every_pair
def test_a_limit_holds_for_all_that_follows(assess, method, transform):
    result = assess.usual(method, transform)
    by_depth = {"nearshore": 0.55, "propagate": 0.73 * 2**0.5}
    limit = by_depth[transform] * result["depth"] if transform in by_depth else np.inf
    limit = edge_cases.HIGHEST.get(transform, limit)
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
def test_what_site_writes_gives_its_power_again_or_is_refused(cli, tmp_path, method, transform):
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
    # At a depth, the table knows neither a spectrum's shape nor the periods within a class.
    assert_close(
        powers["scatter_occurrence.csv"], result["power_mean"], 1e-3 if transform == "deep" else 0.1
    )
    assert_close(pd.read_csv("out/scatter_occurrence.csv", index_col=0).sum().sum(), 100)


@pytest.mark.parametrize(
    "command",
    mark_exhaustive(product(["map", "site", "compare --against climate.nc"]), lambda c: c == "map"),
)
def test_a_doubt_travels_with_the_number(cli, tmp_path, monkeypatch, command):
    import rasterio

    save_netcdf(edge_cases.make_record().isel(time=slice(300)), "a.nc")
    fitted = cli("fit", "a.nc", "--method", "pm-wind", "-o", "climate.nc")
    figures, framed = [], style.create_figure
    monkeypatch.setattr(
        style, "create_figure", lambda *a: figures.append(framed(*a)) or figures[-1]
    )
    where = "--at 45,-29.5 --format png,html" if command == "site" else "--format png,html,tif"
    flags = f"{command} climate.nc --depth 2 --layer power_mean {where} -o out"
    code, _, terminal = cli(*flags.split())
    assert code == 0
    warnings = xr.load_dataset(next(tmp_path.glob("out/*.nc"))).attrs["warnings"].splitlines()
    for doubt in ("under a year", "ignores swell", "flagged breaking"):
        assert any(doubt in warning for warning in warnings)
    assert "under a year" in fitted.err
    content = (tmp_path / "out/index.html").read_text("utf-8").split('application/json">')[1]
    places = [terminal, " ".join(json.loads(content.partition("</script>")[0])["warnings"])]
    places += [" ".join(text.get_text() for text in figure.texts) for figure in figures]
    if command != "site":
        with rasterio.open("out/power_mean.tif") as file:
            places.append(file.tags()["warnings"])
    assert len(places) > 3
    for place in places:
        squeezed = "".join(place.split())
        assert not [warning for warning in warnings if "".join(warning.split()) not in squeezed]

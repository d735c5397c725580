"""Plugins are found, run and isolated, and `check_plugin` detects faulty ones."""

import json
import subprocess
import sys
import threading
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from test_formats import NDBC_FILES, WRITERS

import seabeds
import wavemap
from support import KW, assert_close, get_scalar, make_waves, save_netcdf, save_text
from wavemap._plugins.registry import load_registry
from wavemap.testing import check_plugin

RULE = """import wavemap

@wavemap.hookimpl
def wavemap_methods():
    return [wavemap.Method(name="rule", inputs=("hs", "tp"), power=lambda hs, tp: 420 * hs**2 * tp)]
"""

PLUGIN_WITH_EVERY_HOOK = Path(__file__).parents[1] / "plugin_with_every_hook.py"


def test_one_line_method_runs_from_a_file(cli, tmp_path):
    record = make_waves().rename(te="tp")
    save_text(RULE, tmp_path / "rule.py")
    flags = "--plugin", "rule.py", "--method", "rule", "--format", "none"
    assert cli("map", save_netcdf(record, "a.nc"), *flags, "-o", "out").code == 0
    result = xr.load_dataset("out/resource.nc")
    assert_close(result["power_mean"], (0.42 * record["hs"] ** 2 * record["tp"]).mean("time"))
    assert result.attrs["plugin_versions"] == "rule: rule.py"
    assert not any("file_plugin" in name for name in sys.modules)
    check_plugin(tmp_path / "rule.py")


def test_a_method_that_gives_only_power_refuses_what_needs_waves(refused, tmp_path):
    save_text(RULE, tmp_path / "rule.py")
    for flags in (("--transform", "tma", "--depth", 5), ("--metric", "extremes")):
        assert "gives only power" in refused(
            save_netcdf(make_waves(), "a.nc"), "--plugin", "rule.py", "--method", "rule", *flags
        )


def test_all_four_hooks_work_together_and_with_the_built_ins(tmp_path):
    plugin = PLUGIN_WITH_EVERY_HOOK
    path = save_text("MINE 1 3", tmp_path / "a.mine")
    result = wavemap.assess(
        path, plugin=plugin, transform="part", metric="top", set={"share": 0.25}
    )
    assert_close([get_scalar(result), get_scalar(result, "power_top")], [KW * 50 / 4, KW * 90 / 4])
    assert_close(
        get_scalar(wavemap.assess(path, plugin=plugin, transform="tma", depth=9)),
        wavemap.physics.tma_power(5**0.5, 10, 9) / 1000,
    )
    check_plugin(plugin, path)


def test_a_plugin_that_hides_nan_still_leaves_land_blank(tmp_path):
    plugin = save_text(
        RULE.replace("420 * hs**2 * tp", "__import__('numpy').where(hs > 0, 1000.0, 0)"),
        tmp_path / "p.py",
    )
    record = make_waves()
    record["hs"][:, 0, 0] = record["hs"][:5] = np.nan
    assert_close(
        np.sort(wavemap.assess(record, plugin=plugin, method="rule")["power_mean"], axis=None),
        [1] * 11 + [np.nan],
    )


BROKEN = {
    "raises on import": ("raise RuntimeError('no licence')", "no licence"),
    "exits": ("raise SystemExit(3)", "SystemExit"),
    "syntax": ("def (", "SyntaxError"),
    "raises in its hook": (RULE.replace("return [", "return 1 / 0, ["), "ZeroDivisionError"),
    "misspelt hook": (
        RULE.replace("wavemap_methods", "wavemap_method"),
        "wavemap_method is not the name of a hook",
    ),
    "no hook": ("x = 1", "no function marked with @wavemap.hookimpl"),
    "wrong type": (RULE.replace("return [", "return ['rule', "), "not a wavemap.Method"),
    "newer API": (RULE + "WAVEMAP_API = 2", "plugin API 2"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_plugin_warns_once_unless_it_is_needed(fault, cli, refused, tmp_path):
    source, cause = BROKEN[fault]
    save_text(source, tmp_path / "bad.py")
    code, _, warnings = cli("map", "utsira", "--plugin", "bad.py", "-o", "out", "--format", "none")
    assert code == 0
    assert warnings.count("The plugin bad.py") == 1
    assert cause in warnings
    message = refused("utsira", "--plugin", "bad.py", "--method", "rule")
    assert "bad.py" in message
    assert cause in message


def test_entry_points_are_loaded_one_at_a_time(cli, tmp_path, monkeypatch):
    (tmp_path / "extra-1.2.dist-info").mkdir()
    save_text(
        "Metadata-Version: 2.1\nName: extra\nVersion: 1.2\n",
        tmp_path / "extra-1.2.dist-info/METADATA",
    )
    save_text(
        "[wavemap]\na = absent_module\nb = extra_rule\n",
        tmp_path / "extra-1.2.dist-info/entry_points.txt",
    )
    save_text(RULE, tmp_path / "extra_rule.py")
    monkeypatch.syspath_prepend(tmp_path)
    listing = json.loads(cli("plugins", "--json").out)
    assert {
        "name": "rule",
        "summary": "",
        "origin": "extra_rule (extra 1.2)",
        "options": [],
    } in listing["methods"]
    assert list(listing["broken"]) == ["absent_module (extra 1.2)"]


def test_two_plugin_files_with_the_same_method_name_are_refused(refused, tmp_path):
    for name in ("first.py", "second.py"):
        save_text(RULE, tmp_path / name)
    assert "Both first.py and second.py define a method called 'rule'" in refused(
        "utsira", "--plugin", "first.py", "--plugin", "second.py"
    )


@pytest.mark.parametrize(
    ("power", "cause"), [("hs[9999]", "IndexError"), ("-hs", "negative"), ("hs[0]", "shape")]
)
def test_a_plugin_that_fails_while_it_runs_is_named(power, cause, cli, tmp_path):
    save_text(RULE.replace("420 * hs**2 * tp", power), tmp_path / "p.py")
    flags = "--plugin", "p.py", "--method", "rule", "-o", "out"
    code, _, message = cli("map", save_netcdf(make_waves(), "a.nc"), *flags)
    assert code == 1
    assert "rule" in message
    assert cause in message
    assert "Traceback" not in message


LATTICE = np.arange(3.0), np.arange(2.0), np.ones((2, 3))
BUILT_IN = {
    f"{type(plugin).__name__} {plugin.name}": plugin for plugin, _ in load_registry().entries
}


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.exhaustive
def test_every_built_in_passes_the_checks(name, tmp_path):
    runs = "hs,tp,hs_nearshore\n0.1,4,0.1\n6,4,3\n0.1,15,0.1\n6,15,4\n"
    extra_arguments = {
        "Transform matrix": lambda: {"set": {"matrix": save_text(runs, tmp_path / "runs.csv")}},
        "Metric device": lambda: {
            "device": save_text("Hs/Te,6,10\n1,5,9\n3,20,30\n", tmp_path / "m.csv")
        },
        "Transform propagate": lambda: {"depth": seabeds.make_bay(8, 12_000, lat=45.5, lon=-29)},
        "Reader geotiff": lambda: {
            "data": seabeds.save_geotiff(tmp_path / "a", *seabeds.make_utm_plane(), seabeds.UTM)
        },
        "Reader esri-ascii": lambda: {"data": seabeds.save_esri_ascii(tmp_path / "a", *LATTICE)},
        "Reader xyz": lambda: {"data": seabeds.save_xyz(tmp_path / "a.xyz", *LATTICE)},
        "Metric extremes": lambda: {"set": {"storm_percentile": 95}},
        "Reader ndbc": lambda: {"data": save_text(NDBC_FILES["real time"], tmp_path / "a")},
        "Reader swan": lambda: {
            "data": save_text(
                "SWAN 1\nLONLAT\n1\n0 0\nAFREQ\n2\n.1\n.2\nQUANT\n1\nVaDens\nm2/Hz\n-99\n"
                "LOCATION 1\n1\n2\n",
                tmp_path / "a",
            )
        },
    }
    samples = {
        "netcdf": "netcdf4",
        "zarr": "zarr3",
        "grib": "grib2",
        "archive": "zip",
        "doe": "doe",
        "table": "csv",
    }
    extra_arguments |= {
        f"Reader {reader}": lambda form=form: {"data": WRITERS[form](tmp_path / "a")}
        for reader, form in samples.items()
    }
    assert BUILT_IN[name].summary
    check_plugin(BUILT_IN[name], **extra_arguments.get(name, dict)())


VALID_METHOD = wavemap.Method(name="good", inputs=("hs",), power=lambda hs: 4000 * hs**2)
LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"name": "Not Good"}, "needs a name"),
        ({"options": [wavemap.Option("x", 1, "")]}, "no help"),
        ({"power": lambda hs: hs / np.nanmax(hs, axis=0)}, "split in time"),
        ({"power": lambda hs: hs + hs[:, :1]}, "which other cells are in the run"),
        ({"power": lambda hs: np.nan_to_num(hs), "keeps_gaps": True}, "counts missing samples"),
        ({"power": lambda hs, lock=LOCK: hs}, "cannot be pickled"),
    ],
)
def test_check_plugin_detects_a_faulty_method(changes, fault):
    check_plugin(VALID_METHOD)
    with pytest.raises(AssertionError, match=fault):
        check_plugin(replace(VALID_METHOD, **changes))


@pytest.mark.exhaustive
def test_a_new_plugin_passes_its_own_tests(cli, tmp_path):
    assert cli("plugins", "new", "my-method").code == 0
    project = tomllib.loads((tmp_path / "my-method/pyproject.toml").read_text())["project"]
    assert project["dependencies"] == ["wavemap-ocean"]
    assert project["entry-points"] == {"wavemap": {"wavemap_my_method": "wavemap_my_method"}}
    process = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"],
        cwd="my-method",
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert "2 passed" in process.stdout
    for unusable_name in ("my-method", "../up", "hs-te"):
        assert cli("plugins", "new", unusable_name).code == 2


def make_sum_metric(name, sum_batch, **fields):
    def update(state, batch, context):
        state["sum"][batch.cells] += sum_batch(batch)

    return wavemap.Metric(
        name=name,
        start=lambda cells, context: {"sum": np.zeros(cells)},
        update=update,
        finish=lambda state, context: {name: wavemap.Layer(state["sum"], "1", name)},
        **fields,
    )


def double_te_in_place(batch):
    np.multiply(batch.sea.te, 2, out=batch.sea.te, where=batch.sea.te < 20)
    return batch.total()


def make_transform(power, extra=None, **fields):
    def apply(sea, seabed, context):
        return replace(sea, power=power(sea), extra=extra or {})

    return wavemap.Transform(name="mine", apply=apply, **fields)


def make_mean_climate_method():
    """Return a method whose climate is only the mean Hs, which underestimates the power."""

    def update(state, batch, context):
        state["sums"][:, batch.cells] += [batch.total(batch.sea.hs), batch.total()]

    hs_te = BUILT_IN["Method hs-te"]
    fit = wavemap.Metric(
        name="mean-fit",
        start=lambda cells, context: {"sums": np.zeros((2, cells))},
        update=update,
        finish=lambda state, context: {
            "typical": wavemap.Layer(np.divide(*state["sums"]), "m", "Hs")
        },
    )
    climate = wavemap.Climate(
        parameters=("typical",),
        sea_states=lambda typical: wavemap.SeaStates(
            hs=typical[None], te=np.full((1, 1), 8.5), weight=np.ones((1, 1))
        ),
        fit=fit,
        fit_from=hs_te,
    )
    return wavemap.Method(name="typical", climate=climate)


@pytest.mark.parametrize(
    ("plugin", "fault"),
    [
        (
            make_sum_metric("heights", lambda batch: np.nansum(batch.sea.hs, axis=0)),
            "weight each by its duration",
        ),
        (make_sum_metric("meddler", double_te_in_place), "modifies the arrays of its batch"),
        (
            make_sum_metric("high", lambda batch: batch.total(batch.sea.hs > 3), smooth=True),
            "has a discontinuity",
        ),
        (make_transform(lambda sea: sea.hs**3 / sea.hs), "treats a calm .* as missing data"),
        (
            make_transform(lambda sea: sea.hs, {"hs_limit": np.ones((1, 1))}),
            "above its own `hs_limit`",
        ),
        (make_transform(lambda sea: sea.hs * (sea.hs > 3), smooth=True), "has a discontinuity"),
        (make_mean_climate_method(), "does not warn"),
    ],
)
@pytest.mark.exhaustive
def test_check_plugin_detects_a_broken_invariant(plugin, fault):
    with pytest.raises(AssertionError, match=fault):
        check_plugin(plugin)


@pytest.mark.parametrize("steps", [7, 12])
@pytest.mark.exhaustive
def test_a_short_record_fails_only_a_plugin_that_is_wrong(steps):
    check_plugin(VALID_METHOD, make_waves(steps))
    with pytest.raises(AssertionError, match="weight each by its duration"):
        check_plugin(
            make_sum_metric("heights", lambda b: np.nansum(b.sea.hs, axis=0)), make_waves(steps)
        )


def test_check_plugin_recognises_a_count_by_its_values_and_not_its_name():
    check_plugin(
        make_sum_metric("n_high", lambda batch: (batch.sea.hs > 2).sum(axis=0)), make_waves()
    )
    with pytest.raises(AssertionError, match="weight each by its duration"):
        check_plugin(
            make_sum_metric("hs_count", lambda batch: np.nansum(batch.sea.hs, axis=0)), make_waves()
        )


SCALARS = """import wavemap

@wavemap.hookimpl
def wavemap_methods():
    def sea_states(hs):
        return wavemap.SeaStates(hs=hs, te=9, direction=280.0)

    return [wavemap.Method(name="scalars", inputs=("hs",), sea_states=sea_states)]
"""


@pytest.mark.parametrize("transform", [n.split()[1] for n in BUILT_IN if n.startswith("Transform")])
@pytest.mark.exhaustive
def test_scalar_period_and_direction_broadcast_to_all_sea_states(transform, tmp_path):
    runs = "".join(f"{h},{t},{d},{h / 2}\n" for h in (0.1, 6) for t in (4, 15) for d in (270, 300))
    options = {"coast_bearing": 260, "storm_percentile": 80, "resolution": 30_000}
    options["matrix"] = save_text(f"hs,tp,direction,hs_nearshore\n{runs}", tmp_path / "runs.csv")
    settings = {
        "transform": transform,
        "depth": 6,
        "metric": [name.split()[1] for name in BUILT_IN if name.startswith("Metric")],
        "device": save_text("Hs/Tp,6,10\n1,5,9\n3,20,30\n", tmp_path / "m.csv"),
        "set": options,
    }
    record = make_waves(200, step=18)
    record["te"][:], record["direction"][:] = 9, 280
    plugin = save_text(SCALARS, tmp_path / "scalars.py")
    result = wavemap.assess(record, plugin=plugin, method="scalars", **settings)
    xr.testing.assert_allclose(result, wavemap.assess(record, **settings))

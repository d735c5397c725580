"""A user's name wins over a built-in's, and an option may ask for a flag."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import (
    assert_close,
    compute_mean_power,
    compute_power,
    make_waves,
    save_netcdf,
    save_text,
)
from wavemap._planning.request import Request
from wavemap._plugins.registry import list_module_plugins, load_registry, run_plugin_file
from wavemap._workflows.assess import assess

GUIDE = Path(__file__).parents[2] / "docs/plugins.md"

METRIC = """
import numpy as np, wavemap

def finish(state, context):
    return {{"{layer}": wavemap.Layer(state["zero"] + context.options["{option}"], "1", "own")}}

@wavemap.hookimpl
def wavemap_metrics():
    option = wavemap.Option("{option}", 3.0, "A number.", float, flag=True)
    start = lambda cells, context: {{"zero": np.zeros(cells)}}
    update = lambda state, batch, context: None
    return [wavemap.Metric("{name}", start=start, update=update, finish=finish, options=[option])]
"""


def write_metric(folder, name="own", option="level", layer="level"):
    return save_text(METRIC.format(name=name, option=option, layer=layer), folder / f"{name}.py")


def test_metric_from_the_guide_replaces_the_built_in_of_the_same_name(tmp_path):
    code = re.search(r'title="calms.py"\n(.*?)```', GUIDE.read_text("utf-8"), re.DOTALL)[1]
    code = code.replace('"calms"', '"access"')  # The guide to version 0.1 used this name.
    registry = load_registry()
    for plugin in list_module_plugins(run_plugin_file(save_text(code, tmp_path / "guide.py"))):
        registry.add(plugin, "guide.py")
    result = assess(Request.from_keywords({"metric": "access"}, registry), [make_waves()])
    assert_close(result["access"], (make_waves()["hs"] < 1.5).mean("time"))
    assert "The metric access from guide.py replaces the built-in" in result.attrs["assumptions"]


def test_user_metric_replaces_the_built_in_of_the_same_name(tmp_path):
    result = wavemap.assess(
        make_waves(), plugin=write_metric(tmp_path, "extremes"), metric="extremes"
    )
    assert "hs_return" not in result
    assert result["level"].max() == 3


def test_built_in_keeps_its_default_when_a_user_option_takes_its_name(tmp_path):
    plugin = write_metric(tmp_path, option="percentiles")
    record = make_waves(400)
    result = wavemap.assess(
        record, plugin=plugin, metric=["own", "percentiles"], set={"percentiles": 7}
    )
    assert_close(result["level"], 7)
    expected = compute_power(record).quantile([0.1, 0.5, 0.9], "time", method="inverted_cdf")
    assert_close(result["power_percentile"], expected, 0.01)
    assert "The built-in metric percentiles uses its default" in result.attrs["assumptions"]
    alone = wavemap.assess(record, plugin=plugin, metric="percentiles", set={"percentiles": 7})
    assert "--set percentiles has no effect" in alone.attrs["warnings"]


@pytest.mark.parametrize("option", ["scatter_by", "encoding", "breaker_index"])
def test_every_kind_of_built_in_runs_after_losing_an_option(option, tmp_path):
    make_waves(lat=[45.0], lon=[-30.0]).to_dataframe().to_csv(tmp_path / "a.csv")
    settings = {"method": "scatter", "transform": "nearshore", "depth": 5}
    plugin = {"plugin": write_metric(tmp_path, option=option), option: 1}
    with_plugin = wavemap.assess(tmp_path / "a.csv", **settings, **plugin)
    without_plugin = wavemap.assess(tmp_path / "a.csv", **settings)
    assert_close(with_plugin["power_mean"], without_plugin["power_mean"])
    assert_close(with_plugin["level"], [1])


@pytest.mark.parametrize("metrics", [["own", "direction"], ["direction", "own"]])
def test_user_layer_replaces_the_built_in_of_the_same_name(metrics, tmp_path):
    result = wavemap.assess(
        make_waves(), plugin=write_metric(tmp_path, layer="directionality"), metric=metrics
    )
    assert_close(result["directionality"], 3)
    assert "The layer directionality is from the metric own" in result.attrs["assumptions"]


def test_user_layer_named_power_mean_balanced_is_kept(tmp_path):
    plugin = write_metric(tmp_path, layer="power_mean_balanced")
    for steps in (2920, 3500):
        assert_close(
            wavemap.assess(make_waves(steps), plugin=plugin, metric="own")["power_mean_balanced"], 3
        )


def test_plugin_cannot_replace_power_mean(tmp_path):
    with pytest.raises(wavemap.PluginError, match="gives power_mean"):
        wavemap.assess(
            make_waves(), plugin=write_metric(tmp_path, layer="power_mean"), metric="own"
        )


def test_two_user_plugins_with_the_same_name_are_refused(tmp_path):
    (tmp_path / "other").mkdir()
    plugins = [write_metric(folder, "extremes") for folder in (tmp_path, tmp_path / "other")]
    with pytest.raises(wavemap.InputError, match="define a metric called 'extremes'"):
        wavemap.assess(make_waves(), plugin=plugins)


def test_an_options_flag_asks_for_its_metric_and_is_recorded(cli, tmp_path):
    plugin = write_metric(tmp_path, option="sea_level")
    flags = "--sea-level", "-2", "--plugin", plugin, "--format", "none"
    assert cli("map", save_netcdf(make_waves(), "a.nc"), *flags, "-o", "out").code == 0
    assert tomllib.loads(Path("out/settings.toml").read_text())["sea_level"] == "-2"
    assert cli("map", "--config", "out/settings.toml", "-o", "again").code == 0
    assert cli("map", "--config", "out/resource.nc", "--sea-level=5", "-o", "other").code == 0
    levels = [xr.load_dataset(f"{name}/resource.nc")["level"] for name in ("out", "again", "other")]
    assert [np.unique(level).item() for level in levels] == [-2, -2, 5]
    assert_close(xr.load_dataset("out/resource.nc")["power_mean"], compute_mean_power(make_waves()))
    assert cli("compare", "a.nc", *flags, "-o", "no").code == 2
    assert "--sea-level" in cli("map", "a.nc", "--sea-level", 1, "-o", "no").err
    assert "or --sea-level 3.0" in " ".join(cli("plugins", "--plugin", plugin).out.split())


def test_a_users_transform_is_the_default_where_the_built_in_was(tmp_path):
    code = """
import dataclasses, wavemap
@wavemap.hookimpl
def wavemap_transforms():
    apply = lambda sea, bed, context: dataclasses.replace(sea, power=1000 * sea.hs)
    return [wavemap.Transform("deep", apply=apply)]
"""
    result = wavemap.assess(make_waves(), plugin=save_text(code, tmp_path / "own.py"))
    assert_close(result["power_mean"], make_waves()["hs"].mean("time"))


def test_a_built_in_that_loses_a_layer_still_reviews_and_draws(cli, tmp_path):
    plugin = write_metric(tmp_path, layer="hs_return")
    record = save_netcdf(make_waves(3000), "a.nc")
    flags = "--plugin", plugin, "--at", "45,-30", "--format", "csv", "-o", "out"
    assert "far beyond" in cli("site", record, *flags).err
    assert_close(xr.load_dataset("out/resource.nc")["hs_return"], 3)
    assert Path("out/return_values.csv").exists()


def test_reserved_names_are_reported(tmp_path):
    plugin = write_metric(tmp_path, option="top", layer="validity")
    warnings = wavemap.assess(make_waves(), plugin=plugin, metric="own", depth=3).attrs["warnings"]
    assert "option top has the same name as one of wavemap's own settings" in warnings
    assert "layer validity is left out" in warnings
    with pytest.raises(wavemap.InputError, match=r"The metric device from .*device\.py replaces"):
        wavemap.assess(make_waves(), plugin=write_metric(tmp_path, "device"), device="matrix.csv")


def test_set_on_the_command_line_wins_over_a_flag_in_a_file(cli, tmp_path):
    flags = "--plugin", write_metric(tmp_path), "--metric", "own", "--format", "none"
    cli("map", save_netcdf(make_waves(), "a.nc"), *flags, "--level", 1, "-o", "out")
    cli("map", "--config", "out/settings.toml", "--set", "level=9", "-o", "again")
    assert_close(xr.load_dataset("again/resource.nc")["level"], 9)

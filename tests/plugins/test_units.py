"""`check_plugin` catches wrong units, and accepts results that are only unusual."""

from dataclasses import replace

import numpy as np
import pytest

import wavemap
from support import make_waves
from wavemap import Method, SeaStates, Transform, physics
from wavemap.testing import check_plugin
from wavemap.testing._trial import Trial, make_synthetic_record
from wavemap.testing._units import check_layer_units, check_stage_units


def make_power_method(inputs, power):
    return Method("mine", inputs=inputs, power=power)


def make_sea_method(change):
    def sea_states(hs, te, direction):
        return replace(SeaStates(hs=hs, te=te), **change(hs, te, direction))

    return Method("mine", inputs=("hs", "te", "direction"), sea_states=sea_states)


def make_transform(height_factor, power_factor):
    def apply(sea, seabed, context):
        hs = height_factor * sea.hs
        return replace(sea, hs=hs, power=power_factor * physics.deep_water_power(hs, sea.te))

    return Transform("mine", apply=apply)


def give_angular_frequency(sea, seabed, context):
    te = 2 * np.pi / sea.te
    return replace(sea, te=te, power=physics.deep_water_power(sea.hs, te))


def check_units(plugin):
    record = make_synthetic_record(plugin).isel(time=slice(100))
    check_stage_units(Trial(plugin, record, [plugin], {}))


KILOWATTS = make_power_method(("hs", "tp"), lambda hs, tp: 0.42 * hs**2 * tp)
SLIPS = {
    "kW": (KILOWATTS, "multiply it by 1000"),
    "kW from Hs alone": (make_power_method(("hs",), lambda hs: 4 * hs**2), "by 1000"),
    "kW from wind": (
        make_power_method(("wind_speed",), lambda wind_speed: 2e-4 * wind_speed**5),
        "fully developed sea .* multiply it by 1000",
    ),
    "kW from spectra": (
        make_power_method(("spectrum",), lambda spectrum: 64 * spectrum.sum(axis=(2, 3))),
        "by 1000",
    ),
    "no division by 64π": (
        make_power_method(("hs", "te"), lambda hs, te: 1025 * 9.81**2 * hs**2 * te),
        "Check its constants",
    ),
    "cm": (make_sea_method(lambda hs, te, direction: {"hs": 100 * hs}), "must be in metres"),
    "Hz": (make_sea_method(lambda hs, te, direction: {"te": 1 / te}), "not a frequency"),
    "rad/s": (make_sea_method(lambda hs, te, direction: {"te": 2 * np.pi / te}), "not a frequency"),
    "radians": (
        make_sea_method(lambda hs, te, direction: {"direction": np.radians(direction)}),
        "seem to be in radians",
    ),
    "Hs divided by 100": (
        make_sea_method(lambda hs, te, direction: {"hs": hs / 100}),
        "its input suggests about",
    ),
    "transform in rad/s": (
        Transform("mine", apply=give_angular_frequency),
        "not a frequency",
    ),
    "transform in kW": (make_transform(1, 0.001), "multiply it by 1000"),
    "transform in cm": (make_transform(100, 1), "must be in metres"),
}
UNUSUAL = {
    "a tenth of the power": make_power_method(("hs", "te"), lambda hs, te: 49 * hs**2 * te),
    "a fetch of 10 km": make_power_method(
        ("wind_speed",), lambda wind_speed: 1.47 * wind_speed ** (7 / 3)
    ),
    "always from the north": make_sea_method(lambda hs, te, direction: {"direction": 0 * hs}),
    "a harbour": make_transform(0.01, 1),
}


@pytest.mark.parametrize("name", SLIPS)
def test_wrong_units_are_caught(name):
    plugin, message = SLIPS[name]
    with pytest.raises(AssertionError, match=message):
        check_units(plugin)


@pytest.mark.parametrize("name", UNUSUAL)
def test_unusual_results_are_accepted(name):
    check_units(UNUSUAL[name])


def test_percentage_in_place_of_a_fraction_is_caught():
    metric = wavemap.Metric("mine", start=print, update=print, finish=print)
    result = wavemap.assess(make_waves())
    result["coverage"].values[:] = 35
    with pytest.raises(AssertionError, match=r"the layer coverage .* divide them by 100"):
        check_layer_units(metric, result)


@pytest.mark.parametrize("units", ["kW m-1", "kW/m", "kW m^-1", "kw per metre"])
def test_layer_in_watts_is_caught(units):
    metric = wavemap.Metric("mine", start=print, update=print, finish=print)
    result = wavemap.assess(make_waves(), metric="percentiles")
    check_layer_units(metric, result)
    result["watts"] = (1000 * result["power_mean"]).assign_attrs(units=units)
    with pytest.raises(AssertionError, match=r"the layer watts .* divide it by 1000"):
        check_layer_units(metric, result)


@pytest.mark.exhaustive
def test_check_plugin_checks_units_unless_told_not_to():
    with pytest.raises(AssertionError, match="The power must be in W/m"):
        check_plugin(KILOWATTS)
    check_plugin(KILOWATTS, check_units=False)


@pytest.mark.exhaustive
def test_units_are_not_judged_from_made_up_values_of_an_unknown_input():
    check_plugin(make_power_method(("hs", "percent"), lambda hs, percent: 40 * hs**2 * percent / 9))

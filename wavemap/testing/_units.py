"""Check that a plugin's results have the right order of magnitude, to catch wrong units.

The limits are wide. They catch a factor of 100 or 1000, and accept any plausible physics.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .. import physics
from .._compiled import Array
from .._plugins.data import Batch, Context, Layer
from .._plugins.specs import Method, Metric, Plugin, Transform
from .._results.roles import is_percent
from .._vocabulary.quantities import PERIODS, QUANTITIES
from ._trial import Trial, require

# A power may be this many times higher or lower than the deep-water power of the same waves.
_MAX_POWER_FACTOR = 100
# A sea with a fetch of about 5 km has this share of the power of a fully developed sea.
_MIN_SHARE_OF_DEVELOPED_SEA = 0.003
# A statistic of the synthetic record's power is never this many times its mean.
_MAX_LAYER_FACTOR = 200
# The energy period that is assumed if a method reads no period, in s.
_TYPICAL_PERIOD = 8.0
_PERIOD_RANGE = (0.5, 40.0)
# No two kinds of wave period differ by this factor.
_MAX_PERIOD_FACTOR = 5
# A method's Hs may be this many times higher or lower than that of its input, or of its wind.
_MAX_HEIGHT_FACTOR = 20
# A layer with `percent=True` is a fraction, though a ratio may be somewhat above 1.
_MAX_FRACTION = 2
_KILOWATTS_PER_METRE = re.compile(
    r"(?i)(kw|kilowatts?)[ .*·]*(m(\^|\*\*)?(-1|⁻¹)|(/|per) ?m(et(er|re))?)"
)
_QUANTITY_NAMES = (
    "input_hs",
    "power",
    "wave_power",
    "wind_power",
    "hs",
    "energy",
    "energy_te",
    "energy_input_period",
    "input_in_degrees",
    "in_degrees",
    "fractional_direction",
)
_PREFIX = "unit_check_"
_SKIP_ADVICE = "If the values are correct, call check_plugin with check_units=False"


def _find_input_period(inputs: Mapping[str, Array]) -> Array | None:
    return next((inputs[name] for name in PERIODS if name in inputs), None)


def _estimate_from_inputs(inputs: Mapping[str, Array]) -> dict[str, Array]:
    """Return a rough Hs and power in W/m from a method's inputs. The power's name is its source."""
    period = _find_input_period(inputs)
    hs = inputs.get("hs")
    if hs is None and "spectrum" in inputs:
        hs = 4 * np.sqrt(inputs["spectrum"].sum(axis=(2, 3)))
    if hs is not None:
        te = np.asarray(_TYPICAL_PERIOD) if period is None else period
        return {"input_hs": hs, "wave_power": physics.deep_water_power(hs, te)}
    if "wind_speed" in inputs:
        hs, tp = physics.fully_developed_sea(inputs["wind_speed"])
        power = physics.deep_water_power(hs, physics.period_ratios().te * tp)
        return {"input_hs": hs, "wind_power": power}
    return {}


def _list_quantities(plugin: Plugin, batch: Batch) -> dict[str, Array]:
    """Return what the plugin gave for a batch, and the values with which to compare that."""
    if isinstance(plugin, Method) and plugin.power:
        return {"power": batch.power, **_estimate_from_inputs(batch.inputs)}
    sea = batch.offshore if isinstance(plugin, Method) else batch.sea
    # Periods are weighted by the energy, since a calm may be given any period.
    energy = np.square(sea.hs)
    quantities = {"hs": sea.hs, "energy": energy, "energy_te": energy * sea.te}
    if isinstance(plugin, Transform):
        quantities["power"] = batch.power
        quantities["wave_power"] = physics.deep_water_power(sea.hs, sea.te)
        input_direction = None
        if not plugin.grid:
            input_direction = batch.offshore.direction
            quantities["energy_input_period"] = energy * batch.offshore.te
    else:
        quantities["input_hs"] = _estimate_from_inputs(batch.inputs).get("input_hs", np.zeros(()))
        input_direction = batch.inputs.get("direction", batch.inputs.get("wind_direction"))
        if (period := _find_input_period(batch.inputs)) is not None:
            quantities["energy_input_period"] = energy * period
    if sea.direction is not None and input_direction is not None:
        quantities["input_in_degrees"] = np.abs(input_direction) > 2 * np.pi
        quantities["in_degrees"] = np.abs(sea.direction) > 2 * np.pi
        quantities["fractional_direction"] = np.mod(sea.direction, 1) > 0
    return quantities


def _measure(trial: Trial) -> dict[str, float]:
    """Return the mean of each of `_list_quantities` over all the times and cells, or else 0."""
    names = _QUANTITY_NAMES

    def update(state: dict[str, Any], batch: Batch, context: Context) -> None:
        state["weight"][batch.cells] += batch.total()
        for name, values in _list_quantities(trial.plugin, batch).items():
            full_values = np.broadcast_to(values, batch.power.shape).astype(float)
            state[name][batch.cells] += batch.total(full_values)

    def finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
        return {_PREFIX + name: Layer(state[name] / state["weight"], "1", name) for name in names}

    witness = Metric(
        name="unit-check",
        start=lambda cells, context: {name: np.zeros(cells) for name in ("weight", *names)},
        update=update,
        finish=finish,
        uses=("direction",),
        smooth=True,
    )
    result = trial.add_plugins(witness).run(trial.data, metric=witness.name)
    return {name: float(result[_PREFIX + name].mean()) for name in names}


def _check_power(plugin: Plugin, means: Mapping[str, float]) -> None:
    reference, lowest_ratio = means["wave_power"], 1 / _MAX_POWER_FACTOR
    source = "the deep-water power of the same waves"
    if means["wind_power"]:
        reference, lowest_ratio = means["wind_power"], _MIN_SHARE_OF_DEVELOPED_SEA
        source = "the power of a fully developed sea in the same wind"
    if not reference > 0:
        return
    ratio = means["power"] / reference
    advice = "If it is in kW/m, multiply it by 1000" if ratio < 1 else "Check its constants"
    require(
        lowest_ratio <= ratio <= _MAX_POWER_FACTOR,
        plugin,
        f"gives a mean power of {_format(means['power'])} W/m, but {source} is about "
        f"{_format(reference)} W/m. The power must be in W/m. {advice}. {_SKIP_ADVICE}",
    )


def _check_sea_states(plugin: Plugin, means: Mapping[str, float]) -> None:
    if not means["energy"] > 0:
        return
    require(
        means["hs"] <= QUANTITIES["hs"].high,
        plugin,
        f"gives a mean Hs of {_format(means['hs'])} m, which is impossible. Hs must be in metres. "
        f"{_SKIP_ADVICE}",
    )
    if means["input_hs"] > 0:
        require(
            1 / _MAX_HEIGHT_FACTOR <= means["hs"] / means["input_hs"] <= _MAX_HEIGHT_FACTOR,
            plugin,
            f"gives a mean Hs of {_format(means['hs'])} m, but its input suggests about "
            f"{_format(means['input_hs'])} m. Hs must be in metres, as the input's heights already "
            f"are. {_SKIP_ADVICE}",
        )
    te = means["energy_te"] / means["energy"]
    shortest, longest = _PERIOD_RANGE
    if input_period := means["energy_input_period"] / means["energy"]:
        shortest = max(shortest, input_period / _MAX_PERIOD_FACTOR)
    require(
        shortest <= te <= longest,
        plugin,
        f"gives a typical Te of {_format(te)} s, but {_format(shortest)} to {_format(longest)} s "
        f"is expected. Te must be a period in seconds, and not a frequency. {_SKIP_ADVICE}",
    )
    # Waves that always come from the north, at 0°, are not taken for radians.
    is_in_radians = (
        means["input_in_degrees"] > 0.5
        and means["in_degrees"] == 0
        and means["fractional_direction"] > 0.5
    )
    require(
        not is_in_radians,
        plugin,
        "gives no direction above 2π, so its directions seem to be in radians. They must be in "
        f"degrees. {_SKIP_ADVICE}",
    )


def _format(value: float) -> str:
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:g}"


def check_stage_units(trial: Trial) -> None:
    """Check the power, heights, periods and directions that a method or a transform gives."""
    means = _measure(trial)
    _check_sea_states(trial.plugin, means)
    _check_power(trial.plugin, means)


def check_layer_units(metric: Metric, result: xr.Dataset) -> None:
    """Check that no layer from the synthetic record holds W/m as kW/m, or % as a fraction."""
    mean_power = float(result["power_mean"].max())
    for name, layer in result.items():
        if not layer.notnull().any():
            continue
        highest = float(np.abs(layer).max())
        require(
            not is_percent(layer) or highest <= _MAX_FRACTION,
            metric,
            f"gives the layer {name} values up to {_format(highest)}, which would be shown as "
            f"{_format(100 * highest)} %. With percent=True, the values must be fractions, so "
            f"divide them by 100. {_SKIP_ADVICE}",
        )
        if _KILOWATTS_PER_METRE.fullmatch(str(layer.attrs.get("units", "")).strip()):
            require(
                highest <= _MAX_LAYER_FACTOR * mean_power,
                metric,
                f"gives the layer {name} values up to {_format(highest)} kW/m, but the mean power "
                f"is only {_format(mean_power)} kW/m. `batch.power` is in W/m, so divide it by "
                f"1000. {_SKIP_ADVICE}",
            )

"""Say which layers, charts and cells a note concerns."""

import xarray as xr

from .messages import format_percent

# The layers and charts that the notes of more than one plugin refer to.
MONTHLY_OUTPUTS = (
    "power_monthly",
    "power_seasonal",
    "monthly_variability",
    "seasonal_variability",
    "monthly_climate",
)
RETURN_VALUE_OUTPUTS = (
    "hs_return",
    "hs_return_upper",
    "tp_design_min",
    "tp_design_max",
    "operating_ratio",
    "return_values",
)
DESIGN_WAVE_OUTPUTS = (*RETURN_VALUE_OUTPUTS, "storm_threshold", "contour")
DEVICE_YIELD_LAYERS = ("device_power", "device_energy", "device_energy_p90", "capacity_factor")

# Errors in fewer of the least energetic cells do not change the typical values of a map.
_WIDESPREAD_SHARE = 0.25


def describe_cells(is_affected: xr.DataArray, mean_power: xr.DataArray) -> str:
    """Return text such as " in 4 of 75 cells (5.3 %)", or nothing if only one cell has data."""
    count, total = int(is_affected.sum()), int(mean_power.count())
    if total == 1:
        return ""
    cells = f" in {count:,} of {total:,} cells"
    is_tiny = count < 0.0005 * total  # It would be shown as 0.0 %.
    return cells if is_tiny else f"{cells} ({format_percent(count / total)})"


def could_change_conclusion(is_affected: xr.DataArray, mean_power: xr.DataArray) -> bool:
    """Return whether an error in low seas affects many cells, or the one with the highest power."""
    is_widespread = is_affected.sum() > _WIDESPREAD_SHARE * mean_power.count()
    affects_best_cell = (is_affected & (mean_power == mean_power.max())).any()
    return bool(is_widespread or affects_best_cell)

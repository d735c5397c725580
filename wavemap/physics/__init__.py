"""Linear wave theory as pure functions in SI units.

Formulas broadcast over NumPy arrays and stay lazy on Dask-backed DataArrays. NaN in gives NaN
out. The functions of a record of surface elevation take one NumPy array.
"""

from ._constants import GRAVITY, SEAWATER_DENSITY
from ._direction import angle_between, cos2_spreading, resolved_power, resolved_share
from ._linear import (
    group_velocity,
    phase_velocity,
    refraction,
    regular_wave_power,
    swell_travel_time,
    tma_factor,
    wave_number,
)
from ._sea_states import (
    deep_water_power,
    design_period_range,
    finite_depth_power,
    operating_height,
    shallow_water_power,
    steepness,
    tma_power,
    ursell_number,
)
from ._single_waves import (
    elevation_spectrum,
    mean_group_length,
    rayleigh_exceedance,
    rayleigh_mean_of_highest,
    remove_spikes,
    synthesize_elevation,
    wave_statistics,
)
from ._spectra import (
    band_widths,
    jonswap,
    period_ratios,
    pierson_moskowitz,
    spectral_moment,
    spectral_parameters,
    spectral_power,
)
from ._wind import fully_developed_sea, wind_at_10m

__all__ = [
    "GRAVITY",
    "SEAWATER_DENSITY",
    "angle_between",
    "band_widths",
    "cos2_spreading",
    "deep_water_power",
    "design_period_range",
    "elevation_spectrum",
    "finite_depth_power",
    "fully_developed_sea",
    "group_velocity",
    "jonswap",
    "mean_group_length",
    "operating_height",
    "period_ratios",
    "phase_velocity",
    "pierson_moskowitz",
    "rayleigh_exceedance",
    "rayleigh_mean_of_highest",
    "refraction",
    "regular_wave_power",
    "remove_spikes",
    "resolved_power",
    "resolved_share",
    "shallow_water_power",
    "spectral_moment",
    "spectral_parameters",
    "spectral_power",
    "steepness",
    "swell_travel_time",
    "synthesize_elevation",
    "tma_factor",
    "tma_power",
    "ursell_number",
    "wave_number",
    "wave_statistics",
    "wind_at_10m",
]

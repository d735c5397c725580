"""The quantities that wavemap knows by name, and the values that each can take."""

from dataclasses import dataclass
from math import inf

_WAVE = "sea_surface_wave_"
_MOMENT = _WAVE + "mean_period_from_variance_spectral_density_"
_DENSITY = "variance_spectral_density"
_POSITIVE = 1e-6
"""As a lower bound, it refuses 0 and nothing that is real."""


@dataclass(frozen=True)
class Quantity:
    label: str
    units: str
    low: float = -inf
    high: float = inf
    standard_names: tuple[str, ...] = ()
    """CF names, the best first."""
    is_climate_parameter: bool = False
    """A climate's parameter has no time, and one out of range is an error and not a gap."""
    along: str = ""
    """The name in `Context.axes` of a further axis, if it has one."""
    varies_slowly: bool = False
    """Whether a value holds for its whole step, and so serves the times between its own."""


def _period(label: str, *standard_names: str) -> Quantity:
    return Quantity(label, "s", 0.2, 40, standard_names)


def _direction(label: str, *standard_names: str) -> Quantity:
    return Quantity(label, "degree", -360, 720, standard_names)


def _by_sector(label: str, units: str, low: float, high: float) -> Quantity:
    return Quantity(label, units, low, high, is_climate_parameter=True, along="wind_sector")


def _parameter(label: str, units: str = "1", low: float = -inf, high: float = inf) -> Quantity:
    return Quantity(label, units, low, high, is_climate_parameter=True)


QUANTITIES = {
    "hs": Quantity(
        "a wave height",
        "m",
        0,
        30,
        (_WAVE + "significant_height", "significant_height_of_wind_and_swell_waves"),
    ),
    "te": _period("a period", _MOMENT + "inverse_frequency_moment"),
    "tm01": _period("a period", _MOMENT + "first_frequency_moment"),
    "tz": _period(
        "a period", _MOMENT + "second_frequency_moment", _WAVE + "zero_upcrossing_period"
    ),
    "tp": _period(
        "a period",
        f"{_WAVE}period_at_{_DENSITY}_maximum",
        f"{_WAVE}frequency_at_{_DENSITY}_maximum",
        _WAVE + "peak_frequency",
    ),
    "direction": _direction(
        "a wave direction",
        _WAVE + "from_direction",
        _WAVE + "mean_from_direction",
        _WAVE + "to_direction",
        f"{_WAVE}from_direction_at_{_DENSITY}_maximum",
    ),
    "spectrum": Quantity(
        "a spectrum",
        "m2 s",
        0,
        1e6,
        (
            f"{_WAVE}directional_{_DENSITY}",
            f"base_ten_logarithm_of_{_WAVE}directional_{_DENSITY}",
            _WAVE + _DENSITY,
            f"base_ten_logarithm_of_{_WAVE}{_DENSITY}",
        ),
    ),
    "wind_speed": Quantity("a wind speed", "m s-1", 0, 90, ("wind_speed",)),
    "wind_u": Quantity("an eastward wind", "m s-1", -90, 90, ("eastward_wind", "x_wind")),
    "wind_v": Quantity("a northward wind", "m s-1", -90, 90, ("northward_wind", "y_wind")),
    "wind_direction": _direction("a wind direction", "wind_from_direction", "wind_to_direction"),
    "depth": Quantity(
        "a depth",
        "m",
        _POSITIVE,
        11_100,
        (
            "sea_floor_depth_below_sea_surface",
            "sea_floor_depth_below_mean_sea_level",
            "sea_floor_depth_below_sea_level",
            "sea_floor_depth_below_geoid",
            "sea_floor_depth",
        ),
        varies_slowly=True,
    ),
    "ice": Quantity(
        "an ice concentration", "1", -0.01, 1.01, ("sea_ice_area_fraction",), varies_slowly=True
    ),
    "source_depth": _parameter("the depth of a climate's waves", "m", 0, 11_100),
    "wind_calm_share": _parameter("a share of calms", "1", 0, 1),
    "wind_undirected_share": _parameter("a share of the wind", "1", 0, 1),
    "hs_calm_share": _parameter("a share of calms", "1", 0, 1),
    "wind_weibull_scale": _parameter("a Weibull scale of wind", "m s-1", _POSITIVE, 50),
    "wind_weibull_shape": _parameter("a Weibull shape of wind", "1", 0.5, 1000),
    "wind_sector_share": _by_sector("a sector's share of the wind", "1", 0, 100),
    "wind_sector_scale": _by_sector("a Weibull scale of wind", "m s-1", 0, 90),
    "wind_sector_shape": _by_sector("a Weibull shape of wind", "1", 0.5, 1000),
    "hs_weibull_scale": _parameter("a Weibull scale of Hs", "m", _POSITIVE, 30),
    "hs_weibull_shape": _parameter("a Weibull shape of Hs", "1", 0.3, 1000),
    "hs_weibull_location": _parameter("a Weibull location of Hs", "m", 0, 30),
    **{
        f"tz_{letter}{number}": _parameter("a coefficient of Tz", "1", -50, 50)
        for letter in "ab"
        for number in (1, 2, 3)
    },
}

COORDINATE_NAMES = ("time", "lat", "lon", "site")
"""What `--var` can name besides quantities."""
CONVENTIONS = {"from": (1, 0), "to": (1, 180), "cartesian": (-1, 270)}
"""The scale and offset that give "coming from, clockwise from north"."""
NAMES_WITH_CONVENTION = {
    f"{quantity}_{convention}": (quantity, convention)
    for quantity in ("direction", "wind_direction", "spectrum")
    for convention in CONVENTIONS
}
"""Names for `--var` that also say how the directions are counted."""

HAS_ROW = "wavemap_has_row"
"""From a table of several sites: 0 where a site has no row at a time that another has."""
HAS_TIME = "wavemap_has_time_{}"
"""From `open_dataset`: false at the times that only other variables than the named one have."""

PERIODS = ("te", "tm01", "tz", "tp")
"""In the order in which one stands in for another."""

SEABED_QUANTITIES = ("depth", "source_depth", "slope")
"""What a record may hold of the place, for a transform."""

WIND_SPEEDS = ("wind_speed", "wind_u", "wind_v", "wind_weibull_scale", "wind_sector_scale")
"""What changes with the height above the sea."""

WIND_COMPONENTS = (("wind_u", "wind_v"), ("wind_x", "wind_y"))
"""East and north, and along the axes of a turned grid."""


def is_wind(name: str) -> bool:
    return name.startswith("wind_")

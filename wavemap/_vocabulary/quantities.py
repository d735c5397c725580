"""The quantities that wavemap knows by name, and the values that each can take."""

from dataclasses import dataclass
from math import inf

_WAVE = "sea_surface_wave_"
_MOMENT = _WAVE + "mean_period_from_variance_spectral_density_"
_DENSITY = "variance_spectral_density"
# As a lower limit, this excludes 0 but no real value.
_POSITIVE = 1e-6


@dataclass(frozen=True)
class Quantity:
    """The definition of a physical quantity that can be read from a file.

    Attributes
    ----------
    label : str
        A description for use in a sentence, such as "a wave height".
    units : str
        The units that values are converted to.
    low, high : float
        The range of possible values, in those units.
    standard_names : tuple of str
        Its CF standard names, in order of preference.
    is_climate_parameter : bool
        Whether it is a parameter of a distribution. Such a value has no time, and one that is out
        of range is an error instead of a gap.
    along : str
        The name in `Context.axes` of its further axis, if it has one.
    varies_slowly : bool
        Whether a value holds for its whole time step, and so can be used at times within it.
    """

    label: str
    units: str
    low: float = -inf
    high: float = inf
    standard_names: tuple[str, ...] = ()
    is_climate_parameter: bool = False
    along: str = ""
    varies_slowly: bool = False


def _define_period(label: str, *standard_names: str) -> Quantity:
    return Quantity(label, "s", 0.2, 40, standard_names)


def _define_direction(label: str, *standard_names: str) -> Quantity:
    return Quantity(label, "degree", -360, 720, standard_names)


def _define_sector_parameter(label: str, units: str, low: float, high: float) -> Quantity:
    return Quantity(label, units, low, high, is_climate_parameter=True, along="wind_sector")


def _define_parameter(
    label: str, units: str = "1", low: float = -inf, high: float = inf
) -> Quantity:
    return Quantity(label, units, low, high, is_climate_parameter=True)


QUANTITIES = {
    "hs": Quantity(
        "a wave height",
        "m",
        0,
        30,
        (_WAVE + "significant_height", "significant_height_of_wind_and_swell_waves"),
    ),
    "te": _define_period("a period", _MOMENT + "inverse_frequency_moment"),
    "tm01": _define_period("a period", _MOMENT + "first_frequency_moment"),
    "tz": _define_period(
        "a period", _MOMENT + "second_frequency_moment", _WAVE + "zero_upcrossing_period"
    ),
    "tp": _define_period(
        "a period",
        f"{_WAVE}period_at_{_DENSITY}_maximum",
        f"{_WAVE}frequency_at_{_DENSITY}_maximum",
        _WAVE + "peak_frequency",
    ),
    "direction": _define_direction(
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
    "wind_direction": _define_direction(
        "a wind direction", "wind_from_direction", "wind_to_direction"
    ),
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
    "source_depth": _define_parameter("the depth of a climate's waves", "m", 0, 11_100),
    "wind_calm_share": _define_parameter("a share of calms", "1", 0, 1),
    "wind_undirected_share": _define_parameter("a share of the wind", "1", 0, 1),
    "hs_calm_share": _define_parameter("a share of calms", "1", 0, 1),
    "wind_weibull_scale": _define_parameter("a Weibull scale of wind", "m s-1", _POSITIVE, 50),
    "wind_weibull_shape": _define_parameter("a Weibull shape of wind", "1", 0.5, 1000),
    "wind_sector_share": _define_sector_parameter("a sector's share of the wind", "1", 0, 100),
    "wind_sector_scale": _define_sector_parameter("a Weibull scale of wind", "m s-1", 0, 90),
    "wind_sector_shape": _define_sector_parameter("a Weibull shape of wind", "1", 0.5, 1000),
    "hs_weibull_scale": _define_parameter("a Weibull scale of Hs", "m", _POSITIVE, 30),
    "hs_weibull_shape": _define_parameter("a Weibull shape of Hs", "1", 0.3, 1000),
    "hs_weibull_location": _define_parameter("a Weibull location of Hs", "m", 0, 30),
    **{
        f"tz_{letter}{number}": _define_parameter("a coefficient of Tz", "1", -50, 50)
        for letter in "ab"
        for number in (1, 2, 3)
    },
}

# The names of quantities in notes. A climate parameter is known by its own name.
_TITLES = {
    "hs": "Significant wave height",
    "te": "Energy period",
    "tm01": "Mean period Tm01",
    "tz": "Zero-crossing period",
    "tp": "Peak period",
    "direction": "Wave direction",
    "spectrum": "Wave spectrum",
    "wind_speed": "Wind speed",
    "wind_u": "Wind component u",
    "wind_v": "Wind component v",
    "wind_direction": "Wind direction",
    "depth": "Water depth",
    "ice": "Ice concentration",
}

# What `--var` can name besides quantities.
COORDINATE_NAMES = ("time", "lat", "lon", "site")

# For each convention of directions, the scale and offset that convert it to the nautical one:
# "coming from", in degrees clockwise from north.
CONVENTIONS = {"from": (1, 0), "to": (1, 180), "cartesian": (-1, 270)}

# The keys of `--var` that also state a convention, such as `direction_to`.
NAMES_WITH_CONVENTION = {
    f"{quantity}_{convention}": (quantity, convention)
    for quantity in ("direction", "wind_direction", "spectrum")
    for convention in CONVENTIONS
}

# A variable from a table of several sites. It is 0 where a site has no row at a time.
HAS_ROW = "wavemap_has_row"
# A variable from `open_dataset`. It is false at the times that the named variable did not have.
HAS_TIME = "wavemap_has_time_{}"

# The wave periods, in order of preference.
PERIODS = ("te", "tm01", "tz", "tp")

# The properties of the seabed that a record may hold for a transform.
SEABED_QUANTITIES = ("depth", "source_depth", "slope")

# The quantities that depend on the height above the sea.
WIND_SPEEDS = ("wind_speed", "wind_u", "wind_v", "wind_weibull_scale", "wind_sector_scale")

# The pairs of wind components: towards east and north, and along the axes of a rotated grid.
WIND_COMPONENTS = (("wind_u", "wind_v"), ("wind_x", "wind_y"))


def get_title(name: str) -> str:
    """Return the words that start a note about a quantity, such as "Peak period" for `tp`."""
    return _TITLES.get(name, f"Parameter {name}")


def is_wind(name: str) -> bool:
    """Return whether a quantity describes the wind."""
    return name.startswith("wind_")


def describes_climate(name: str) -> bool:
    """Return whether a name is a climate parameter, or one that only a plugin knows."""
    return name not in QUANTITIES or QUANTITIES[name].is_climate_parameter

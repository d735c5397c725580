"""The built-in methods, which turn the input into weighted sea states."""

from wavemap import Method, hookimpl

from .hs_sm import HS_SM, HS_SM_JOINT
from .hs_te import HS_TE
from .pm_wind import PM_WIND
from .scatter import SCATTER
from .spectrum import SPECTRUM
from .wind_sea import WIND_SEA

WAVEMAP_API = 1


@hookimpl
def wavemap_methods() -> list[Method]:
    return [SPECTRUM, HS_TE, SCATTER, HS_SM_JOINT, HS_SM, PM_WIND, WIND_SEA]

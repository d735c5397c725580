"""Method `fetch-limited`: the JONSWAP growth laws, capped at full development."""

import numpy as np
from numpy.typing import NDArray

import wavemap
from wavemap.physics import GRAVITY, fully_developed_sea

WAVEMAP_API = 1

# A calm is given this wind speed, in m/s, so that its period is defined.
_MIN_WIND_SPEED = 1e-3


def sea_states(wind_speed: NDArray[np.floating], context: wavemap.Context) -> wavemap.SeaStates:
    """Compute the sea that the wind raises over a fetch F.

    gHs/U² = 0.0016 X^½ and gTp/U = 0.286 X^⅓, where X = gF/U² (Hasselmann et al., 1973).

    Parameters
    ----------
    wind_speed : ndarray
        Wind speed U at 10 m, in m/s, of shape (sample, cell).
    context : wavemap.Context
        Its option `fetch` is F, in km.

    Returns
    -------
    wavemap.SeaStates
        Hs and Te, which never exceed those of a fully developed sea.
    """
    wind = np.maximum(wind_speed, _MIN_WIND_SPEED)
    dimensionless_fetch = GRAVITY * context.options["fetch"] * 1000 / wind**2
    max_hs, max_tp = fully_developed_sea(wind)
    hs = np.minimum(0.0016 * np.sqrt(dimensionless_fetch) * wind**2 / GRAVITY, max_hs)
    tp = np.minimum(0.286 * np.cbrt(dimensionless_fetch) * wind / GRAVITY, max_tp)
    return wavemap.SeaStates(hs=hs, te=context.te_per("tp") * tp)


def _parse_fetch(text: str) -> float:
    if not float(text) > 0:
        raise ValueError("it must be positive")
    return float(text)


def _state_assumptions(context: wavemap.Context) -> list[wavemap.Note]:
    fetch = context.options["fetch"]
    text = f"The fetch is {fetch:g} km in every direction, and swell is not included."
    return [wavemap.Note(text, code="uniform_fetch", hint="Use --set fetch=KM to change it.")]


@wavemap.hookimpl
def wavemap_methods() -> list[wavemap.Method]:
    """Return this package's method to wavemap."""
    return [
        wavemap.Method(
            name="fetch-limited",
            summary="Fetch-limited wind waves, from the JONSWAP growth laws",
            inputs=("wind_speed",),
            sea_states=sea_states,
            gives=(),
            carries={"direction": "wind_direction"},
            options=[wavemap.Option("fetch", 100.0, "The fetch, in km.", _parse_fetch)],
            check=_state_assumptions,
        )
    ]

"""Method `fetch-limited`: the JONSWAP growth laws, capped at full development."""

import numpy as np
from numpy.typing import NDArray

import wavemap
from wavemap.physics import GRAVITY, fully_developed_sea

WAVEMAP_API = 1

_SLIGHT_WIND = 1e-3  # m/s; keeps a calm's period defined.


def sea_states(wind_speed: NDArray[np.floating], context: wavemap.Context) -> wavemap.SeaStates:
    """gHs/U² = 0.0016 X^½ and gTp/U = 0.286 X^⅓, where X = gF/U² (Hasselmann et al., 1973)."""
    wind = np.maximum(wind_speed, _SLIGHT_WIND)
    fetch = GRAVITY * context.options["fetch"] * 1000 / wind**2
    highest, longest = fully_developed_sea(wind)
    hs = np.minimum(0.0016 * np.sqrt(fetch) * wind**2 / GRAVITY, highest)
    tp = np.minimum(0.286 * np.cbrt(fetch) * wind / GRAVITY, longest)
    return wavemap.SeaStates(hs=hs, te=context.te_per("tp") * tp)


def kilometres(text: str) -> float:
    if not float(text) > 0:
        raise ValueError("it must be positive")
    return float(text)


def assumptions(context: wavemap.Context) -> list[wavemap.Note]:
    fetch = context.options["fetch"]
    return [wavemap.Note(f"The fetch is {fetch:g} km from every side, and there is no swell.")]


@wavemap.hookimpl
def wavemap_methods() -> list[wavemap.Method]:
    return [
        wavemap.Method(
            name="fetch-limited",
            summary="The sea that the wind raises over a given fetch",
            inputs=("wind_speed",),
            sea_states=sea_states,
            gives=(),
            carries={"direction": "wind_direction"},
            options=[wavemap.Option("fetch", 100.0, "The fetch, in km.", kilometres)],
            check=assumptions,
        )
    ]

"""Method `hs-te`: use the significant wave height Hs and the energy period Te of a record.

Te = m₋₁ / m₀. In deep water the power is then J = ρ g² Hs² Te / 64π, whatever the spectral shape.
"""

from wavemap import Array, Method, SeaStates


def _build_sea_states(hs: Array, te: Array) -> SeaStates:
    return SeaStates(hs=hs, te=te)


HS_TE = Method(
    name="hs-te",
    summary="Wave power from Hs and Te",
    inputs=("hs", "te"),
    sea_states=_build_sea_states,
    gives=(),
    carries={"direction": "direction", "tz": "tz", "tp": "tp"},
    keeps_gaps=True,
    rank=40,
)

"""Method `hs-te`: the record's own heights and periods."""

from wavemap import Array, Method, SeaStates


def _sea_states(hs: Array, te: Array) -> SeaStates:
    return SeaStates(hs=hs, te=te)


HS_TE = Method(
    name="hs-te",
    summary="Hs and the energy period of each sea state in a record",
    inputs=("hs", "te"),
    sea_states=_sea_states,
    gives=(),
    carries={"direction": "direction", "tz": "tz", "tp": "tp"},
    keeps_gaps=True,
    rank=40,
)

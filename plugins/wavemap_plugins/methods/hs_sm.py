"""Methods `hs-sm` and `hs-sm-joint`: a fitted distribution of height and steepness."""

from collections.abc import Callable, Sequence

from wavemap import Array, Climate, Context, Method, Note, SeaStates

from . import quadrature
from .hs_sm_fit import HS_SM_FIT
from .hs_sm_model import Model
from .hs_te import HS_TE


def _at_mean_height(context: Context, **parameters: Array) -> SeaStates:
    return Model(**parameters).at_mean_height(context)


def _joint(context: Context, **parameters: Array) -> SeaStates:
    return Model(**parameters).joint(context, context.detailed)


def _climate(
    sea_states: Callable[..., SeaStates], nodes: Callable[[bool], Sequence[Array]]
) -> Climate:
    return Climate(
        parameters=[name for name in Model._fields if name not in Model._field_defaults],
        optional=list(Model._field_defaults),
        sea_states=sea_states,
        gives=("tz",),
        size=lambda context: nodes(context.detailed)[0].size + 1,  # The last is the calm.
        fit=HS_SM_FIT,
        fit_from=HS_TE,
    )


_RATIO = Note("Te/Tz is the fit's te_per_tz where there is one, else the assumed spectrum's.")
_AT_MEAN = Note(
    "hs-sm holds Hs at its mean, as its paper does. That leaves the variation of Hs out of the "
    "mean and the COV; hs-sm-joint is the form that compares with other methods.",
    warning=True,
)

HS_SM = Method(
    name="hs-sm",
    summary="The Hs–steepness model at the mean Hs, as in its paper",
    climate=_climate(_at_mean_height, quadrature.normal),
    check=lambda context: [_AT_MEAN, _RATIO],
    keeps_gaps=True,
    rank=10,
)

HS_SM_JOINT = Method(
    name="hs-sm-joint",
    summary="The Hs–steepness model, integrated over Hs",
    climate=_climate(_joint, quadrature.exponential_and_normal),
    check=lambda context: [_RATIO],
    keeps_gaps=True,
    rank=20,
)

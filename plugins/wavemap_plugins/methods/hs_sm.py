"""Methods `hs-sm` and `hs-sm-joint`: a fitted joint distribution of wave height and steepness.

`hs_sm_model` gives the equations and their source. `hs-sm-joint` integrates over both variables.
`hs-sm` holds Hs at its mean, as the paper does.
"""

from collections.abc import Callable, Sequence

from wavemap import Array, Climate, Context, Method, Note, SeaStates

from . import quadrature
from .hs_sm_fit import HS_SM_FIT
from .hs_sm_model import JointModel
from .hs_te import HS_TE


def _sample_at_mean_height(context: Context, **parameters: Array) -> SeaStates:
    return JointModel(**parameters).sample_at_mean_height(context)


def _sample_jointly(context: Context, **parameters: Array) -> SeaStates:
    return JointModel(**parameters).sample_jointly(context, context.detailed)


def _build_climate(
    sea_states: Callable[..., SeaStates], quadrature_rule: Callable[[bool], Sequence[Array]]
) -> Climate:
    def count_sea_states(context: Context) -> int:
        return quadrature_rule(context.detailed)[0].size + 1  # One more is for the calm.

    optional = list(JointModel._field_defaults)
    return Climate(
        parameters=[name for name in JointModel._fields if name not in optional],
        optional=optional,
        sea_states=sea_states,
        gives=("tz",),
        size=count_sea_states,
        fit=HS_SM_FIT,
        fit_from=HS_TE,
    )


_PERIOD_RATIO_NOTE = Note(
    "Te/Tz is the fit's te_per_tz where there is one, else the assumed spectrum's."
)
_MEAN_HEIGHT_WARNING = Note(
    "hs-sm holds Hs at its mean, as its paper does. That leaves the variation of Hs out of the "
    "mean and the COV; hs-sm-joint is the form that compares with other methods.",
    warning=True,
)

HS_SM = Method(
    name="hs-sm",
    summary="The Hs–steepness model at the mean Hs, as in its paper",
    climate=_build_climate(_sample_at_mean_height, quadrature.build_normal_rule),
    check=lambda context: [_MEAN_HEIGHT_WARNING, _PERIOD_RATIO_NOTE],
    keeps_gaps=True,
    rank=10,
)

HS_SM_JOINT = Method(
    name="hs-sm-joint",
    summary="The Hs–steepness model, integrated over Hs",
    climate=_build_climate(_sample_jointly, quadrature.build_joint_rule),
    check=lambda context: [_PERIOD_RATIO_NOTE],
    keeps_gaps=True,
    rank=20,
)

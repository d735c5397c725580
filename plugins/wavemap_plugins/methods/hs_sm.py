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
    "The period ratio Te/Tz is the fitted one (te_per_tz) where the climate has it. Elsewhere it "
    "is that of the assumed spectrum."
)
_MEAN_HEIGHT_WARNING = Note(
    "The method hs-sm holds Hs at its mean, as its source paper does, so it underestimates the "
    "mean power and the COV. In tests, the mean was 22 to 38 % too low and the COV 80 to 90 % too "
    "low.",
    warning=True,
    code="mean_height_only",
    hint="Use --method hs-sm-joint for results that can be compared with those of other methods.",
)

HS_SM = Method(
    name="hs-sm",
    summary="Wave power from the Hs–steepness model at the mean Hs",
    climate=_build_climate(_sample_at_mean_height, quadrature.build_normal_rule),
    check=lambda context: [_MEAN_HEIGHT_WARNING, _PERIOD_RATIO_NOTE],
    keeps_gaps=True,
    rank=10,
)

HS_SM_JOINT = Method(
    name="hs-sm-joint",
    summary="Wave power from the joint Hs–steepness distribution",
    climate=_build_climate(_sample_jointly, quadrature.build_joint_rule),
    check=lambda context: [_PERIOD_RATIO_NOTE],
    keeps_gaps=True,
    rank=20,
)

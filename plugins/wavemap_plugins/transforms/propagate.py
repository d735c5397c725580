"""The transform `propagate`, which propagates offshore waves over a bathymetry.

The result is on the bathymetry's grid. Apart from breaking, the energy balance equation is linear.
So it is solved once for a basis of offshore waves, and each sea state is a weighted sum of those
solutions. docs/coast.md describes the method, and the package `propagation` implements it.
"""

from collections.abc import Iterator

from wavemap import Context, Note, Option, Transform

from ..parsers import Number
from ..propagation import boundary, domain, reconstruction, subdomains
from ..propagation.flags import QUALITY_FLAGS
from ..propagation.local_sea import WIND_SPEED
from .at_depth import check_spectral_shape


def _check(context: Context) -> Iterator[Note]:
    yield Note(
        "The propagation model includes refraction, shoaling, sheltering, bottom friction and "
        "breaking, but no diffraction, reflection, currents or tides. In tests against buoys at "
        "other sites, its mean power was within about 20 %, or 40 % behind a headland.",
        code="wave_model_limits",
        layers=["power_mean"],
    )
    if _list_optional_inputs(context):
        yield Note("The local wind sea uses the input's wind speed, but not its direction.")
    if "spectrum_direction" not in context.axes:
        exponent = context.options["spreading"]
        yield Note(
            f"The offshore directional spreading is assumed to be cos^m, with m = {exponent:g}."
        )
    yield from check_spectral_shape(context)


def _list_optional_inputs(context: Context) -> list[str]:
    has_wind = WIND_SPEED in context.has
    return [WIND_SPEED] if has_wind and context.options["local_sea"] == "on" else []


PROPAGATE = Transform(
    name="propagate",
    summary="Propagated to the coast: refraction, shoaling, sheltering and breaking",
    grid=domain.build_grid,
    sources=boundary.choose_boundary_points,
    subdomains=subdomains.divide_into_subdomains,
    prepare=domain.prepare_solutions,
    apply=reconstruction.reconstruct_sea_states,
    needs=("direction",),
    uses=_list_optional_inputs,
    pooled=True,
    options=[
        Option(
            "spreading",
            4.0,
            "The exponent m of the offshore directional spreading, cos^m.",
            Number(1, 50),
        ),
        Option(
            "friction", 0.038, "The JONSWAP bottom friction coefficient, in m²/s³.", Number(0, 1)
        ),
        Option(
            "resolution",
            None,
            "The cell size in m. It coarsens the bathymetry, or sets the grid if there is none.",
            Number(1, 100_000),
        ),
        Option(
            "forcing",
            "auto",
            "Where the waves enter. With auto, a gridded input enters all along the coast. With "
            "edges, it enters only at the sides of the bathymetry.",
            choices=("auto", "edges"),
        ),
        Option(
            "band_km",
            40.0,
            "The width of the coastal band that is solved, in km. Beyond it, the input is used.",
            Number(1, 200),
        ),
        Option(
            "local_sea",
            "on",
            "Whether wind waves grow again from the directions that land blocks.",
            choices=("on", "off"),
        ),
    ],
    metric=QUALITY_FLAGS,
    check=_check,
)

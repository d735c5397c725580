"""The transform `propagate`, which propagates offshore waves over a bathymetry.

The result is on the bathymetry's grid. Apart from breaking, the energy balance equation is linear.
So it is solved once for a basis of offshore waves, and each sea state is a weighted sum of those
solutions. docs/coast.md describes the method, and the package `propagation` implements it.
"""

from collections.abc import Iterator

from wavemap import Context, Note, Option, Transform

from ..parsers import Number
from ..propagation import boundary, grid, reconstruction, tasks
from ..propagation.flags import QUALITY_FLAGS
from .at_depth import check_spectral_shape


def _check(context: Context) -> Iterator[Note]:
    yield Note(
        "The waves come in at every wet point of the edges, and are refracted, shoaled, sheltered, "
        "damped and broken. There is no wind, diffraction, reflection, current or tide. Against "
        "buoys the mean power is good to about 20 %, and to 40 % in a headland's lee."
    )
    if "spectrum_direction" not in context.axes:
        exponent = context.options["spreading"]
        yield Note(f"Each offshore sea state is spread as cos^{exponent:g} about its direction.")
    yield from check_spectral_shape(context)


PROPAGATE = Transform(
    name="propagate",
    summary="Refraction, shoaling, shelter, friction and breaking, on the bathymetry's own grid",
    grid=grid.build_grid,
    sources=boundary.choose_boundary_points,
    prepare=tasks.prepare_solutions,
    apply=reconstruction.reconstruct_sea_states,
    needs=("direction",),
    pooled=True,
    options=[
        Option("spreading", 4.0, "The m of the offshore spreading, cos^m.", Number(1, 50)),
        Option("friction", 0.038, "The bed's friction coefficient, in m²/s³.", Number(0, 1)),
        Option(
            "resolution",
            None,
            "The size of the cells in m, to coarsen a bathymetry or to do without one.",
            Number(1, 100_000),
        ),
    ],
    metric=QUALITY_FLAGS,
    check=_check,
)

"""Transform `propagate`: the waves carried over a bathymetry, with the result on its own grid.

The equation is linear but for breaking, so it is solved once for a basis of offshore waves, and
each sea state is a sum over that. docs/coast.md has the method, and `propagation` its parts.
"""

from collections.abc import Iterator

from wavemap import Context, Note, Option, Transform

from ..parsers import Number
from ..propagation import boundary, reconstruction, seabed, tasks
from ..propagation.flags import DOUBTS
from .at_depth import check_spectral_shape


def _check(context: Context) -> Iterator[Note]:
    yield Note(
        "The waves come in at every wet point of the edges, and are refracted, shoaled, sheltered, "
        "damped and broken. There is no wind, diffraction, reflection, current or tide. Against "
        "buoys the mean power is good to about 20 %, and to 40 % in a headland's lee."
    )
    if "spectrum_direction" not in context.axes:
        power = context.options["spreading"]
        yield Note(f"Each offshore sea state is spread as cos^{power:g} about its direction.")
    yield from check_spectral_shape(context)


PROPAGATE = Transform(
    name="propagate",
    summary="Refraction, shoaling, shelter, friction and breaking, on the bathymetry's own grid",
    grid=seabed.grid,
    sources=boundary.choose,
    prepare=tasks.prepare,
    apply=reconstruction.apply,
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
    metric=DOUBTS,
    check=_check,
)

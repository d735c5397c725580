"""Recognise a method that does not pass the input's directions on to its sea states."""

from collections.abc import Iterator

from .._domain.pipeline import Pipeline
from .._io.input_dataset import InputDataset
from .._notes import Note
from .._plugins.calling import resolve_field
from .._plugins.specs import Method, Metric, Transform
from .._records.conversions import list_source_quantities
from .._records.masking import are_all_wind


def _get_direction_input(method: Method) -> str:
    return "wind_direction" if are_all_wind(method.inputs) else "direction"


def drops_directions(method: Method) -> bool:
    """Return whether a method is at fault if its sea states from a record have no directions.

    The input is at fault if the method asks for directions, by `carries` or as an optional input.
    """
    is_optional = not {"direction", "wind_direction"}.isdisjoint(method.optional)
    return method.sea_states is not None and "direction" not in method.carries and not is_optional


def advise_carries(method: Method) -> str:
    """Tell the author of a method how to keep the directions."""
    carries = f'carries={{"direction": "{_get_direction_input(method)}"}}'
    return (
        f"To copy the directions from the input, add {carries} to the Method. If the method "
        "computes its own directions, return them as `direction` in its SeaStates, and include "
        "`direction` in `gives` if that is set."
    )


def warn_of_lost_directions(input_dataset: InputDataset, pipeline: Pipeline) -> Iterator[Note]:
    """Warn if a plugin would have used the input's directions, had the method passed them on."""
    method, context = pipeline.method, pipeline.context
    if pipeline.from_climate or not pipeline.gives_waves or "direction" in context.has:
        return
    is_in_input = list_source_quantities(_get_direction_input(method), input_dataset.quantities)
    if not (is_in_input and drops_directions(method)):
        return
    stages: list[Transform | Metric] = [*filter(None, [pipeline.transform]), *pipeline.metrics]
    names = [
        stage.name for stage in stages if "direction" in resolve_field(stage, stage.uses, context)
    ]
    if names:
        yield Note(
            f"The input has directions, but the method {method.name} does not pass them on, so "
            f"{' and '.join(names)} cannot use them.",
            warning=True,
            code="directions_not_passed",
            hint=advise_carries(method),
        )

"""Notes that name the variables which could have changed a result, but were not used."""

from collections.abc import Collection, Iterator

from .._domain.pipeline import Pipeline
from .._errors import format_list
from .._io.input_dataset import InputDataset
from .._notes import Note, format_with_hint
from .._records.conversions import list_source_quantities
from .._records.masking import are_all_wind
from .._settings import Settings
from .._vocabulary.quantities import PERIODS


def _list_names_in_file(input_dataset: InputDataset, quantities: Collection[str]) -> list[str]:
    return [
        variables[0].name
        for record in input_dataset.records
        for quantity, variables in record.fields.items()
        if quantity in quantities
    ]


def _review_waves_beside_wind(input_dataset: InputDataset, settings: Settings) -> Iterator[Note]:
    """Name the wave variables that a result from the wind leaves out."""
    heights, spectra = (
        input_dataset.suggestions.get("height", ()),
        input_dataset.suggestions.get("spectrum", ()),
    )
    periods = [
        *_list_names_in_file(input_dataset, PERIODS),
        *input_dataset.suggestions.get("period", ()),
    ]
    wave_names = [*heights, *spectra, *periods, *input_dataset.suggestions.get("waves", ())]
    if wave_names:
        text = (
            "The waves were estimated from the wind, because no wave height was recognised in the "
            f"input. These variables look like waves and were not used: {format_list(wave_names)}."
        )
        hint = "If one of them is the Hs of the total sea, give --var hs=NAME."
        if spectra:
            hint = "To use a spectrum, give --var spectrum=NAME."
        yield Note(text, warning=not settings.method, code="waves_not_recognised", hint=hint)
    if others := input_dataset.suggestions.get("other"):
        yield Note(
            f"These variables were not recognised, and were not used: {format_list(others)}.",
            code="variables_not_recognised",
        )


def _review_lookalike(
    input_dataset: InputDataset, quantity: str, label: str, matters: bool
) -> Iterator[Note]:
    names = list(input_dataset.suggestions.get(quantity, ()))
    if quantity == "wind_direction" and not input_dataset.quantities & {"hs", "spectrum"}:
        # A plain "direction" is recognised as the waves', but here there are no waves.
        names += _list_names_in_file(input_dataset, ["direction"])
    if names and not list_source_quantities(quantity, input_dataset.quantities):
        yield Note(
            f"No {label} was recognised, so none is used. It may be in {format_list(names)}.",
            warning=matters,
            code="variables_not_recognised",
            hint=f"To use it, give --var {quantity}='{names[0]}'.",
        )


def review_unused_variables(
    input_dataset: InputDataset, pipeline: Pipeline, settings: Settings
) -> Iterator[Note]:
    """Name unrecognised variables that look like something which this pipeline would use."""
    reader = pipeline.input_pipeline
    from_wind = are_all_wind(reader.inputs)
    if from_wind and not input_dataset.quantities & {"hs", "spectrum"}:
        yield from _review_waves_beside_wind(input_dataset, settings)
    if from_wind or settings.ice == "calm":
        yield from _review_lookalike(input_dataset, "ice", "ice concentration", matters=True)
    if from_wind:
        matters = "wind_direction" in reader.method.optional
        yield from _review_lookalike(input_dataset, "wind_direction", "wind direction", matters)
    elif "spectrum" not in reader.inputs:
        yield from _review_lookalike(input_dataset, "direction", "wave direction", matters=False)


def suggest_directions(input_dataset: InputDataset) -> list[str]:
    """Return sentences for a refusal that is caused by the lack of a direction."""
    quantity = "direction" if input_dataset.quantities & {"hs", "spectrum"} else "wind_direction"
    notes = _review_lookalike(input_dataset, quantity, quantity.replace("_", " "), matters=True)
    return [format_with_hint(note) for note in notes]

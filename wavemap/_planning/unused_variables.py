"""Notes that name the variables which could have changed a result, but were not used."""

from collections.abc import Collection, Iterator

from .._domain.pipeline import Pipeline
from .._errors import format_list
from .._io.input_dataset import InputDataset
from .._notes import Note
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
            "The input has waves, but no height that wavemap knows, so its wind was used. "
            f"These variables look like waves and were not used: {format_list(wave_names)}."
        )
        if spectra:
            text += " To use a spectrum, give --var spectrum=NAME."
        else:
            text += " If one is the Hs of the whole sea, give --var hs=NAME."
        yield Note(text, warning=not settings.method)
    if others := input_dataset.suggestions.get("other"):
        yield Note(
            f"These variables were not recognised, and were not used: {format_list(others)}."
        )


def _review_lookalike(
    input_dataset: InputDataset, quantity: str, label: str, matters: bool
) -> Iterator[Note]:
    names = list(input_dataset.suggestions.get(quantity, ()))
    if quantity == "wind_direction" and not input_dataset.quantities & {"hs", "spectrum"}:
        # A plain "direction" is recognised as the waves', but here there are no waves.
        names += _list_names_in_file(input_dataset, ["direction"])
    if names and not list_source_quantities(quantity, input_dataset.quantities):
        text = (
            f"No {label} was recognised, so none is used. If {format_list(names)} holds it, give "
            f"--var {quantity}='{names[0]}'."
        )
        yield Note(text, warning=matters)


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
    return [note.text for note in notes]

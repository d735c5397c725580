"""Notes that name the variables which could have changed a result, but were not used."""

from collections.abc import Collection, Iterator

from .._domain.pipeline import Pipeline
from .._errors import Note, format_list
from .._io.input_dataset import InputDataset
from .._records.conversions import list_source_quantities
from .._records.masking import are_all_wind
from .._settings import Settings
from .._vocabulary.quantities import PERIODS


def _names_in_file(source: InputDataset, quantities: Collection[str]) -> list[str]:
    return [
        pieces[0].name
        for record in source.records
        for quantity, pieces in record.fields.items()
        if quantity in quantities
    ]


def _review_waves_beside_wind(source: InputDataset, settings: Settings) -> Iterator[Note]:
    """Name the wave variables that a result from the wind leaves out."""
    heights, spectra = source.suggestions.get("height", ()), source.suggestions.get("spectrum", ())
    periods = [*_names_in_file(source, PERIODS), *source.suggestions.get("period", ())]
    wave_names = [*heights, *spectra, *periods, *source.suggestions.get("waves", ())]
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
    if others := source.suggestions.get("other"):
        yield Note(
            f"These variables were not recognised, and were not used: {format_list(others)}."
        )


def _review_lookalike(
    source: InputDataset, quantity: str, label: str, matters: bool
) -> Iterator[Note]:
    names = list(source.suggestions.get(quantity, ()))
    if quantity == "wind_direction" and not source.quantities & {"hs", "spectrum"}:
        # A plain "direction" is recognised as the waves', but here there are no waves.
        names += _names_in_file(source, ["direction"])
    if names and not list_source_quantities(quantity, source.quantities):
        text = (
            f"No {label} was recognised, so none is used. If {format_list(names)} holds it, give "
            f"--var {quantity}='{names[0]}'."
        )
        yield Note(text, warning=matters)


def review_unused_variables(
    source: InputDataset, pipeline: Pipeline, settings: Settings
) -> Iterator[Note]:
    """Name unrecognised variables that look like something which this pipeline would use."""
    reader = pipeline.input_pipeline
    from_wind = are_all_wind(reader.inputs)
    if from_wind and not source.quantities & {"hs", "spectrum"}:
        yield from _review_waves_beside_wind(source, settings)
    if from_wind or settings.ice == "calm":
        yield from _review_lookalike(source, "ice", "ice concentration", matters=True)
    if from_wind:
        matters = "wind_direction" in reader.method.optional
        yield from _review_lookalike(source, "wind_direction", "wind direction", matters)
    elif "spectrum" not in reader.inputs:
        yield from _review_lookalike(source, "direction", "wave direction", matters=False)


def suggest_directions(source: InputDataset) -> list[str]:
    """Return sentences for a refusal that is caused by the lack of a direction."""
    quantity = "direction" if source.quantities & {"hs", "spectrum"} else "wind_direction"
    notes = _review_lookalike(source, quantity, quantity.replace("_", " "), matters=True)
    return [note.text for note in notes]

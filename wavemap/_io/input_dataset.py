"""Open the user's input as one dataset: any number of files, recognised but not yet read."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from .._errors import InputError, describe_cause, format_list
from .._notes import Note
from .._read_errors import raise_if_system_fault
from .._records.record import Record
from .._settings import make_storable
from .._vocabulary.quantities import COORDINATE_NAMES, PERIODS, is_wind
from .._vocabulary.spelling import is_same_name
from .files import Input, Opener, is_result
from .join import join_fields, resample_nearest
from .recognise import Hints, RecognisedFile, recognise_dataset
from .stored_results import load_result
from .unrelated import RelatedFiles
from .valid_period import cut_to_valid_period
from .variable import Field

# In this attribute a reader lists the keys of `--var` that it has used itself.
_READER_USED_ATTRIBUTE = "wavemap_named"
_MAX_REPORTED_PROBLEMS = 3


@dataclass(frozen=True, eq=False)
class InputDataset:
    """One opened input.

    Attributes
    ----------
    label : str
        Its name, for messages.
    paths : sequence of Path
        The files that were opened.
    records : sequence of Record
        A record for the grid of the waves, and another for that of the wind if it differs.
    variables : sequence of str
        The names of all data variables in the files.
    problems : sequence of Note
        Warnings that say why variables that looked useful are not used.
    notes : sequence of Note
        Assumptions and warnings from opening the files.
    credit : str
        The attribution of the data.
    fit_attributes : mapping
        The global attributes, if the input is a climate that wavemap fitted.
    elevation : xarray.DataArray or None
        A record of the surface elevation, if there is one.
    is_modelled : bool
        Whether the data appear to come from a reanalysis or another model.
    result : xarray.Dataset or None
        If the input is a finished result, that result. There are then no records.
    defaults : mapping
        The settings that come with the input, such as a paper's Te/Tp or the constants of a fit.
    suggestions : mapping of str to sequence of str
        The names of unrecognised variables, by what they look like, such as `period` or `height`.
    names : sequence of str
        The names of all variables, coordinates and columns.
    uncredited_product : str
        The product whose variable names the files use, if they have no credit.
    """

    label: str
    paths: Sequence[Path]
    records: Sequence[Record] = ()
    variables: Sequence[str] = ()
    problems: Sequence[Note] = ()
    notes: Sequence[Note] = ()
    credit: str = ""
    fit_attributes: Mapping[str, Any] = field(default_factory=dict)
    elevation: xr.DataArray | None = None
    is_modelled: bool = False
    result: xr.Dataset | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)
    suggestions: Mapping[str, Sequence[str]] = field(default_factory=dict)
    names: Sequence[str] = ()
    uncredited_product: str = ""

    @property
    def quantities(self) -> set[str]:
        """The names of all the quantities in its records."""
        return {name for record in self.records for name in record.fields}

    def get_record(self, names: Iterable[str]) -> Record:
        """Return a record that holds these quantities.

        If both waves and wind are needed and their grids differ, the wind is resampled.
        """
        waves = self.records[0]
        wind = self.records[-1]
        are_wind = [is_wind(name) for name in names]
        if waves is wind or not any(are_wind):
            return waves
        if all(are_wind):
            return wind
        if not waves.grid.kind == wind.grid.kind == "regular":
            raise InputError(
                f"The grids do not match: {self.label} has waves on {waves.grid.describe()} and "
                f"wind on {wind.grid.describe()}. Run the waves and the wind separately."
            )
        resampled_wind = {
            name: tuple(resample_nearest(part, wind.grid, waves.grid) for part in file_variables)
            for name, file_variables in wind.fields.items()
        }
        return replace(waves, fields={**resampled_wind, **waves.fields})


def make_input_label(inputs: Sequence[Input]) -> str:
    """Return a name for messages, such as "a.nc and 2 more"."""
    label = "The Dataset"
    if isinstance(inputs[0], str | os.PathLike):
        label = make_storable(str(inputs[0]))
    return label if len(inputs) == 1 else f"{label} and {len(inputs) - 1} more"


def is_name_among(typed_name: str, names: Sequence[str]) -> bool:
    """Return whether a name from `--var` is one of `names`.

    It may also be several of them with commas between, as for columns of date and time of day.
    """

    def is_present(part: str) -> bool:
        return any(is_same_name(part, name) for name in names)

    return is_present(typed_name) or all(map(is_present, typed_name.split(",")))


def open_input_dataset(inputs: Sequence[Input], opener: Opener, hints: Hints) -> InputDataset:
    """Open all the inputs, recognise their variables, and join them into records."""
    if not inputs:
        raise InputError("No input was given. Name a file, a folder, a glob or a built-in grid.")
    label = make_input_label(inputs)
    related_files = RelatedFiles(partial(_recognise_valid_period, hints=hints))
    results = []
    for user_input in inputs:
        for origin, dataset in opener.open(user_input):
            if is_result(dataset):
                results.append(dataset)
            else:
                related_files.add(dataset, origin)
    files, skipping_notes = related_files.finish()
    if not any(file.fields for file in files) and len(results) == 1:
        return InputDataset(label, opener.result_paths, result=load_result(results[0], label))
    if results and not files:
        raise InputError(
            f"{label} holds {len(results)} finished results and no input data. Give the path of "
            "one result."
        )
    if not files:
        reasons = " ".join(note.text for note in opener.notes())
        raise InputError(f"{label} holds no wind or wave data. {reasons}")
    input_dataset = _combine_files(label, files, opener, hints)
    return replace(input_dataset, notes=[*skipping_notes, *input_dataset.notes])


def _recognise_valid_period(dataset: xr.Dataset, origin: str, hints: Hints) -> list[RecognisedFile]:
    """Recognise a Dataset within its valid period, and report any failure as an InputError."""
    try:
        dataset, period_notes = cut_to_valid_period(dataset, origin)
        files = recognise_dataset(dataset, origin, hints)
        return [replace(file, notes=[*period_notes, *file.notes]) for file in files]
    except InputError:
        raise
    except (ValueError, TypeError, OSError, ArithmeticError, LookupError, RuntimeError) as error:
        raise_if_system_fault(error, origin)
        raise InputError(
            f"{origin} has coordinates or attributes that cannot be read: {describe_cause(error)}"
        ) from error


def _drop_duplicates(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(texts))


def _list_competing_quantities(quantity: str) -> set[str]:
    """Return the quantities that might be preferred to this one if the user had not named it."""
    if quantity in PERIODS:
        return set(PERIODS)
    return {"wind_speed"} if quantity in ("wind_u", "wind_v") else set()


def _make_missing_variable_error(
    label: str, var_key: str, typed_name: str, names: Sequence[str]
) -> InputError:
    return InputError(
        f"{label} has no variable '{typed_name}', which --var names as {var_key}. "
        f"Its variables: {format_list(filter(None, names), 40)}."
    )


def _check_user_coordinates(label: str, names: Sequence[str], hints: Hints) -> None:
    for role in hints.user_names.keys() & set(COORDINATE_NAMES):
        if not is_name_among(hints.user_names[role], names):
            raise _make_missing_variable_error(label, role, hints.user_names[role], names)


def _select_fields(
    label: str, files: Sequence[RecognisedFile], opener: Opener, hints: Hints
) -> list[Field]:
    """Return the fields of all the files, without those that compete with one the user named."""
    fields = [file_field for file in files for file_field in file.fields]
    keys_used_by_reader = set()
    for file in files:
        keys_used_by_reader.update(str(file.attributes.get(_READER_USED_ATTRIBUTE, "")).split())
    for quantity, typed_name in hints.user_quantities.items():
        names = [candidate.name for candidate in fields if candidate.quantity == quantity]
        if quantity in keys_used_by_reader:
            # The reader has used this column itself, as an axis of a scatter table.
            opener.used.add(f"var {quantity}")
        elif any(is_same_name(typed_name, name) for name in names):
            competitors = _list_competing_quantities(quantity) - hints.user_quantities.keys()
            fields = [candidate for candidate in fields if candidate.quantity not in competitors]
        elif hints.require_user_names:
            variables = _drop_duplicates(name for file in files for name in file.variables)
            raise _make_missing_variable_error(label, quantity, typed_name, variables)
    return fields


def _find_fit_attributes(files: Sequence[RecognisedFile]) -> Mapping[str, Any]:
    for file in files:
        if str(file.attributes.get("wavemap_kind")) == "climate":
            return file.attributes
    return {}


def _combine_files(
    label: str, files: Sequence[RecognisedFile], opener: Opener, hints: Hints
) -> InputDataset:
    files = sorted(files, key=lambda file: file.origin)
    names = _drop_duplicates(name for file in files for name in file.names)
    if hints.require_user_names:
        _check_user_coordinates(label, names, hints)
    fields = _select_fields(label, files, opener, hints)
    used_files = [file for file in files if file.fields]
    used_origins = {file.origin for file in used_files}
    opener.skipped += [Path(file.origin).name for file in files if file.origin not in used_origins]

    is_undated = any(file.is_undated for file in used_files)
    problems = list(dict.fromkeys(problem for file in files for problem in file.problems))
    credit = "; ".join(_drop_duplicates(file.credit for file in used_files if file.credit))
    uncredited = [file.uncredited_product for file in used_files if file.uncredited_product]
    elevations = [file.elevation for file in used_files if file.elevation is not None]
    suggestions = {
        kind: _drop_duplicates(name for file in files for name in file.suggestions[kind])
        for kind in files[0].suggestions
    }
    return InputDataset(
        label=label,
        paths=opener.paths,
        records=join_fields(fields, is_undated) if fields else (),
        variables=_drop_duplicates(name for file in files for name in file.variables),
        problems=problems[:_MAX_REPORTED_PROBLEMS],
        notes=[*opener.notes(), *(note for file in used_files for note in file.notes)],
        credit=credit,
        fit_attributes=_find_fit_attributes(used_files),
        elevation=elevations[0] if elevations else None,
        is_modelled=any(file.is_modelled for file in used_files),
        suggestions=suggestions,
        names=names,
        uncredited_product=uncredited[0] if uncredited and not credit else "",
    )

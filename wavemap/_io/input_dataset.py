"""One dataset as the user sees it: any number of files, opened and recognised but not read."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from .._errors import InputError, Note, describe_cause, format_list
from .._read_errors import raise_if_system_fault
from .._records.record import Record
from .._settings import make_storable
from .._vocabulary.quantities import COORDINATE_NAMES, PERIODS, is_wind
from .._vocabulary.spelling import is_same_name
from .files import Input, Opener, is_result
from .join import assemble, resampled
from .recognise import Hints, Recognised, recognise
from .stored_results import load_result
from .unrelated import RelatedFiles
from .valid_period import cut_to_valid_period


@dataclass(frozen=True, eq=False)
class InputDataset:
    label: str
    paths: Sequence[Path]
    records: Sequence[Record] = ()
    variables: Sequence[str] = ()
    problems: Sequence[str] = ()
    notes: Sequence[Note] = ()
    credit: str = ""
    fit_attributes: Mapping[str, Any] = field(default_factory=dict)
    """For a climate that wavemap fitted, its attributes."""
    elevation: xr.DataArray | None = None
    is_modelled: bool = False
    result: xr.Dataset | None = None
    """In place of records, if the input is a finished result."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """The settings that it brings: a paper's Te/Tp, or the constants of a fit."""
    suggestions: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The variables that were not recognised, but may be a wave `period` or `height`."""
    names: Sequence[str] = ()
    """Its variables, with its coordinates and columns."""
    uncredited_product: str = ""
    """The product whose names it has, if it has no credit."""

    @property
    def quantities(self) -> set[str]:
        return {name for record in self.records for name in record.fields}

    def get_record(self, names: Iterable[str]) -> Record:
        """The wind's own record if these are all wind, else the waves' with the wind brought in."""
        waves, wind = self.records[0], self.records[-1]
        kinds = {is_wind(name) for name in names}
        if waves is wind or kinds != {True, False}:
            return wind if kinds == {True} else waves
        if not waves.grid.kind == wind.grid.kind == "regular":
            raise InputError(
                f"The grids do not match: {self.label} has waves on {waves.grid.describe()} and "
                f"wind on {wind.grid.describe()}. Use them one at a time."
            )
        brought = {
            name: tuple(resampled(piece, wind.grid, waves.grid) for piece in pieces)
            for name, pieces in wind.fields.items()
        }
        return replace(waves, fields={**brought, **waves.fields})


def make_input_label(inputs: Sequence[Input]) -> str:
    names = [
        make_storable(str(given)) if isinstance(given, str | os.PathLike) else "The Dataset"
        for given in inputs
    ]
    return names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"


def open_input_dataset(inputs: Sequence[Input], opener: Opener, hints: Hints) -> InputDataset:
    if not inputs:
        raise InputError("No input was given. Name a file, a folder, a glob or a built-in grid.")
    label = make_input_label(inputs)
    related, results = RelatedFiles(partial(_recognise, hints=hints)), []
    for given in inputs:
        for origin, dataset in opener.open(given):
            if is_result(dataset):
                results.append(dataset)
            else:
                related.add(dataset, origin)
    files, passed_over = related.finish()
    if not any(file.found for file in files) and len(results) == 1:
        return InputDataset(label, opener.result_paths, result=load_result(results[0], label))
    if results and not files:
        raise InputError(f"{label} holds {len(results)} finished results and no data. Name one.")
    if not files:
        raise InputError(
            f"{label} holds no data of its own. " + " ".join(note.text for note in opener.notes())
        )
    source = _combine(label, files, opener, hints)
    return replace(source, notes=[*passed_over, *source.notes])


def _recognise(dataset: xr.Dataset, origin: str, hints: Hints) -> list[Recognised]:
    try:
        dataset, period_notes = cut_to_valid_period(dataset, origin)
        files = recognise(dataset, origin, hints)
        return [replace(file, notes=[*period_notes, *file.notes]) for file in files]
    except InputError:
        raise
    except (ValueError, TypeError, OSError, ArithmeticError, LookupError, RuntimeError) as error:
        raise_if_system_fault(error, origin)
        raise InputError(
            f"{origin} has coordinates or attributes that cannot be read: {describe_cause(error)}"
        ) from error


def _rivals_of(quantity: str) -> set[str]:
    """The quantities that would be used in place of this one, were it not named by the user."""
    if quantity in PERIODS:
        return set(PERIODS)
    return {"wind_speed"} if quantity in ("wind_u", "wind_v") else set()


def is_name_among(given: str, names: Sequence[str]) -> bool:
    """A date and its clock may be named together, with a comma between."""
    ways = [given], given.split(",")
    return any(all(any(is_same_name(part, name) for name in names) for part in way) for way in ways)


def _lacking(label: str, ours: str, theirs: str, names: Sequence[str]) -> InputError:
    return InputError(
        f"{label} has no variable '{theirs}', which --var names as {ours}. "
        f"Its variables: {format_list(filter(None, names), 40)}."
    )


def _combine(label: str, files: list[Recognised], opener: Opener, hints: Hints) -> InputDataset:
    files.sort(key=lambda file: file.origin)
    variables = list(dict.fromkeys(name for file in files for name in file.variables))
    found = [item for file in files for item in file.found]
    names = list(dict.fromkeys(name for file in files for name in file.names))
    for ours in hints.named.keys() & set(COORDINATE_NAMES) if hints.insist else ():
        if not is_name_among(hints.named[ours], names):
            raise _lacking(label, ours, hints.named[ours], names)
    for ours, theirs in hints.quantities.items():
        if any(ours in str(file.attributes.get("wavemap_named", "")).split() for file in files):
            # The reader has used this column itself, as an axis of a scatter table.
            opener.used.add(f"var {ours}")
        elif any(item.quantity == ours and is_same_name(theirs, item.name) for item in found):
            rivals = _rivals_of(ours) - hints.quantities.keys()
            found = [item for item in found if item.quantity not in rivals]
        elif hints.insist:
            raise _lacking(label, ours, theirs, variables)
    used = [file for file in files if file.found]
    useful = {file.origin for file in used}
    opener.skipped += [Path(file.origin).name for file in files if file.origin not in useful]
    undated = any("wavemap_undated" in file.attributes for file in used)
    climates = (f.attributes for f in used if str(f.attributes.get("wavemap_kind")) == "climate")
    fitted: Mapping[str, Any] = next(climates, {})
    credit = "; ".join(dict.fromkeys(file.credit for file in used if file.credit))
    return InputDataset(
        label,
        opener.paths,
        assemble(found, undated) if found else (),
        variables,
        list(dict.fromkeys(problem for file in files for problem in file.problems))[:3],
        [*opener.notes(), *(note for file in used for note in file.notes)],
        credit,
        fitted,
        next((file.elevation for file in used if file.elevation is not None), None),
        any(file.modelled for file in used),
        suggestions={
            kind: list(dict.fromkeys(name for file in files for name in file.likely[kind]))
            for kind in files[0].likely
        },
        names=names,
        uncredited_product="" if credit else next((f.uncredited for f in used if f.uncredited), ""),
    )

"""Choosing, among a file's variables, the one for each quantity."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._errors import ROUTINE_ATTRIBUTE, InputError, Note, Routine, format_list
from .._vocabulary.products import credit_for, products_of, statements
from .._vocabulary.quantities import (
    COORDINATE_NAMES,
    HAS_ROW,
    NAMES_WITH_CONVENTION,
    PERIODS,
    is_wind,
)
from .._vocabulary.spelling import is_same_name
from .._vocabulary.vocabulary import Meaning, band_role, meanings, short_name
from . import winds
from .axes import NAMED, get_standard_name
from .cf_attributes import FAULT
from .corrections import correct_attributes
from .interpret import interpret
from .spatial_coordinates import find_lat_lon_pairs
from .stations import by_station
from .suggestions import likely
from .time_axes import with_bare_dates
from .variable import File, Found, OtherQuantityError

_COLUMNS = "wavemap_columns"
"""The attribute in which a table lists its headers, one to a line, as not all are variables."""
_MEAN_PERIOD = "sea_surface_wave_mean_period"
_STANDARD_NAMES = {"lat": "latitude", "lon": "longitude"}
_MODEL = re.compile(r"re-?analysis|hindcast|\bERA-?(5|Interim)\b", re.IGNORECASE)
_TELLING_ATTRIBUTES = ("title", "source", "summary", "product", "credit")


@dataclass(frozen=True)
class Hints:
    """What the user and the plugins ask of recognition."""

    named: Mapping[str, str]
    wanted: Collection[str] = ()
    wind_height: float | None = None
    insist: bool = True
    """Whether it is an error that no file has a named variable."""

    @property
    def quantities(self) -> dict[str, str]:
        """The named ones, whether or not their names give a convention."""
        names = {
            NAMES_WITH_CONVENTION.get(ours, (ours,))[0]: theirs
            for ours, theirs in self.named.items()
        }
        return {ours: theirs for ours, theirs in names.items() if ours not in COORDINATE_NAMES}


@dataclass(frozen=True)
class Recognised:
    origin: str
    found: list[Found]
    variables: list[str]
    """All of the file's, for messages."""
    problems: list[str]
    """Why a variable that looked useful is not used."""
    notes: list[Note]
    credit: str
    attributes: Mapping[str, Any]
    elevation: xr.DataArray | None
    modelled: bool
    """Whether it shows signs of being from a reanalysis or another model."""
    likely: Mapping[str, list[str]]
    """The variables that may be a wave period, or a height."""
    uncredited: str
    """The product whose names it has, if nothing shows that it is that product."""

    @property
    def names(self) -> list[str]:
        """With its coordinates and columns."""
        return str(self.attributes[_COLUMNS]).splitlines()


def read_stored_notes(attributes: Mapping[str, object], prefix: str = "") -> list[Note]:
    """The notes that a reader, or an earlier run, left in a Dataset's attributes."""
    assumed, warned = (str(attributes.get(key, "")) for key in ("assumptions", "warnings"))
    routine = np.atleast_1d(np.asarray(attributes.get(ROUTINE_ATTRIBUTE, ()))).tolist()
    return [
        *(
            (Routine if n in routine else Note)(prefix + line)
            for n, line in enumerate(assumed.splitlines())
        ),
        *(Note(prefix + line, warning=True) for line in warned.splitlines()),
    ]


def _candidates(file: File, hints: Hints) -> dict[str, list[tuple[str, Meaning]]]:
    dataset = file.dataset
    rule = next((p["cartesian_unless"] for p in file.products if "cartesian_unless" in p), None)
    nautical = rule and rule["value"] in str(dataset.attrs.get(rule["attribute"])).lower()
    candidates = defaultdict(list)
    for name, variable in dataset.variables.items():
        if variable.dtype.kind not in "fiu" or name in dataset.dims:
            continue
        for meaning in meanings(
            str(name), variable.attrs, file.products, hints.named, {HAS_ROW, *hints.wanted}
        ):
            if nautical and meaning.convention == "cartesian" and not meaning.told:
                meaning = replace(meaning, convention="from")
            candidates[meaning.quantity].append((str(name), meaning))
    spectra = [set(dataset.variables[name].dims) for name, _ in candidates.get("spectrum", ())]
    by_band = [name for name, own in dataset.variables.items() if set(own.dims) in spectra]
    directions = candidates.pop("direction", [])
    if bulk := [each for each in directions if not (each[0] in by_band and band_role(each[0]))]:
        candidates["direction"] = bulk
    return candidates


def _choose(
    file: File, quantity: str, rivals: list[tuple[str, Meaning]], spread: bool
) -> Found | None:
    usable, faults = [], []
    rivals = [rival for rival in rivals if rival[1].named] or rivals
    for name, meaning in sorted(rivals, key=lambda rival: rival[1].rank):
        try:
            usable.append(interpret(file, name, meaning, spread))
        except OtherQuantityError:
            continue
        except InputError as error:
            if not usable and not is_wind(quantity) and FAULT in file.dataset[name].attrs:
                raise  # It is the one that would be used, had it no slip in it.
            faults.append(error)
    if not usable and faults:
        raise faults[0]
    usable.sort(key=lambda found: found.rank)
    tied = [found.name for found in usable if found.rank == usable[0].rank]
    if len(tied) > 1:
        raise InputError(
            f"has {len(tied)} variables that could be {quantity}: {format_list(tied)}. "
            f"Name one: --var {quantity}='{tied[0]}'."
        )
    return usable[0] if usable else None


def _is_vital(quantity: str, held: Mapping[str, list[tuple[str, Meaning]]], file: File) -> bool:
    """Whether the file is of little use without it, so that a fault in it stops the run."""
    if is_wind(quantity):
        return quantity != "wind_direction" and not {"hs", "spectrum"} & set(held)
    if quantity in PERIODS and "hs" in held:
        is_best = quantity == next(name for name in PERIODS if name in held)
        return is_best and any(FAULT in file.dataset[name].attrs for name, _ in held[quantity])
    return quantity == "hs" or (quantity == "spectrum" and "hs" not in held)


def _periods_as_numbers(dataset: xr.Dataset) -> xr.Dataset:
    """xarray may have decoded a period in "seconds" as a timedelta."""
    periods = {
        name: (variable / np.timedelta64(1, "s")).assign_attrs(variable.attrs, units="s")
        for name in dataset.data_vars
        if dataset.variables[name].dtype.kind == "m" and (variable := dataset[name]).ndim
    }
    return dataset.assign(periods) if periods else dataset


def _with_named_places(dataset: xr.Dataset, named: Mapping[str, str]) -> xr.Dataset:
    """With those marked that `--var` names as the time, a position or the site."""
    marked = dataset.copy() if named.keys() & set(COORDINATE_NAMES) else dataset
    for role in named.keys() & set(COORDINATE_NAMES):
        for name, variable in marked.variables.items():
            if is_same_name(named[role], str(name)):
                standard = (
                    {"standard_name": _STANDARD_NAMES[role]} if role in _STANDARD_NAMES else {}
                )
                variable.attrs = variable.attrs | standard | {NAMED: role}
    return marked


def _west_negative(dataset: xr.Dataset) -> xr.Dataset:
    """A longitude that is negative already has been put right by someone."""
    for name, variable in dataset.variables.items():
        if any(variable is lon for _, lon in find_lat_lon_pairs(dataset)):
            text = "Longitudes are taken as positive west, as this producer writes them."
            said = f"{dataset.attrs.get('assumptions', '')}\n{text}".strip()
            turned = variable.copy(data=-np.abs(variable.values))
            return dataset.assign({name: turned}).assign_attrs(assumptions=said)
    return dataset


def _vague_periods(file: File, candidates: dict[str, list[tuple[str, Meaning]]]) -> Iterator[Note]:
    """Take them out of the `candidates`. CF's "mean period" serves if there is no other."""
    vague, origin = [name for name, _ in candidates.pop("period", ())], file.origin
    if candidates.keys() & PERIODS:
        if vague and "te" not in candidates:
            yield Note(f"{format_list(vague)} does not say which period it is, and is not used.")
        return
    for name, variable in file.dataset.variables.items():
        if get_standard_name(variable) == _MEAN_PERIOD:
            candidates["tz"] = [(str(name), Meaning("tz", 1, "its CF standard name"))]
            text = (
                f"{name} is a mean period, which in CF is that of single waves, so it is taken as "
                f"Tz. If it is Tm01 or Te, the power is 9 or 21 % too high: give --var tm01={name} "
                f"or --var te={name}."
            )
            yield Note(text, warning=True)
            return
    if vague:
        raise InputError(
            f"{origin} has a period ({format_list(vague)}) but does not say which, and they differ by "
            f"up to 40 %. Say so with --var tp='{vague[0]}', or te, tm01 or tz in place of tp."
        )


def _found_in(file: File, hints: Hints) -> tuple[list[Found], list[str], list[Note]]:
    """What is usable, why the rest is not, and what was decided."""
    candidates, found, problems = _candidates(file, hints), [], []
    notes: list[Note] = []
    try:
        notes = list(_vague_periods(file, candidates))
    except InputError as error:
        problems.append(str(error))
    if named := {name for name in PERIODS if any(m.named for _, m in candidates.get(name, ()))}:
        for quantity in set(PERIODS) - named:
            candidates.pop(quantity, None)
    for quantity, rivals in candidates.items():
        try:
            found.append(_choose(file, quantity, rivals, spread="direction" not in candidates))
        except InputError as error:
            if quantity in hints.quantities or _is_vital(quantity, candidates, file):
                raise InputError(f"{file.origin} {error}") from error
            problems.append(f"{file.origin} {error}")
    return list(winds.reconciled([item for item in found if item])), problems, notes


def _recognised(dataset: xr.Dataset, origin: str, hints: Hints) -> Recognised:
    attributes = [variable.attrs for variable in dataset.variables.values()]
    columns = str(dataset.attrs.get(_COLUMNS, "")).splitlines()
    names = [*map(str, (*dataset.variables, *dataset.dims)), *columns]
    said = statements(dataset.attrs, attributes)
    products = products_of([*names, *map(short_name, attributes)], said)
    if any(product.get("positive_west") for product in products):
        dataset = _west_negative(dataset)
    dataset = correct_attributes(dataset, products)
    found, problems, notes = _found_in(File(origin, dataset, products, hints.wind_height), hints)
    ours = "wavemap_format_version" in dataset.attrs
    credit = ("" if ours else credit_for(products, said)) or str(dataset.attrs.get("credit", ""))
    return Recognised(
        origin,
        found,
        [str(name) for name in dataset.data_vars if not str(name).startswith("wavemap_")],
        problems,
        read_stored_notes(dataset.attrs, "In the fit: " if ours else "") + notes,
        credit,
        {**{str(key): value for key, value in dataset.attrs.items()}, _COLUMNS: "\n".join(names)},
        dataset.get("surface_elevation"),
        any(product.get("model") for product in products[:1])
        or any(_MODEL.search(str(dataset.attrs.get(key, ""))) for key in _TELLING_ATTRIBUTES),
        likely(dataset, {item.name for item in found}),
        next((p["name"] for p in products[:1] if "credits" in p and not (credit or ours)), ""),
    )


def recognise(dataset: xr.Dataset, origin: str, hints: Hints) -> list[Recognised]:
    """One, or one for each station that has times of its own."""
    dataset = with_bare_dates(_with_named_places(_periods_as_numbers(dataset), hints.named))
    try:
        parts = list(by_station(dataset))
    except InputError as error:
        raise InputError(f"{origin} {error}") from error
    return [_recognised(part, origin, hints) for part in parts]

"""Choosing, among a file's variables, the one for each quantity."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._errors import InputError, Note, listed
from .._vocabulary.quantities import HAS_ROW, PERIODS, is_wind
from .._vocabulary.vocabulary import Meaning, meanings, products_of
from .interpret import File, Found, OtherQuantityError, interpret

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


def notes_of(attributes: Mapping[str, object], prefix: str = "") -> list[Note]:
    """The notes that a reader, or an earlier run, left in a Dataset's attributes."""
    return [
        Note(prefix + line, warning=key == "warnings")
        for key in ("assumptions", "warnings")
        for line in str(attributes.get(key, "")).splitlines()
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
            if nautical and meaning.convention == "cartesian":
                meaning = replace(meaning, convention="from")
            candidates[meaning.quantity].append((str(name), meaning))
    return candidates


def _choose(file: File, quantity: str, rivals: list[tuple[str, Meaning]]) -> Found | None:
    usable, faults = [], []
    rivals = [rival for rival in rivals if rival[1].named] or rivals
    for name, meaning in sorted(rivals, key=lambda rival: rival[1].rank):
        try:
            usable.append(interpret(file, name, meaning))
        except OtherQuantityError:
            continue
        except InputError as error:
            faults.append(error)
    if not usable and faults:
        raise faults[0]
    usable.sort(key=lambda found: found.rank)
    tied = [found.name for found in usable if found.rank == usable[0].rank]
    if len(tied) > 1:
        raise InputError(
            f"has {len(tied)} variables that could be {quantity}: {listed(tied)}. "
            f"Name one: --var {quantity}='{tied[0]}'."
        )
    return usable[0] if usable else None


def _is_vital(quantity: str, held: Collection[str]) -> bool:
    """Whether the file is of little use without it, so that a fault in it stops the run."""
    if is_wind(quantity):
        return quantity != "wind_direction" and not {"hs", "spectrum"} & set(held)
    return quantity == "hs" or (quantity == "spectrum" and "hs" not in held)


def _nearest_wind(found: list[Found]) -> Iterator[Found]:
    """Drop a wind speed that is further from 10 m than the components are."""
    ranks = [item.rank[0] for item in found if item.quantity in ("wind_v", "wind_y")]
    for item in found:
        named = item.rank[1] == 0
        if item.quantity != "wind_speed" or named or min(ranks, default=np.inf) >= item.rank[0]:
            yield item


def _periods_as_numbers(dataset: xr.Dataset) -> xr.Dataset:
    """xarray may have decoded a period in "seconds" as a timedelta."""
    periods = {
        name: (variable / np.timedelta64(1, "s")).assign_attrs(variable.attrs, units="s")
        for name in dataset.data_vars
        if dataset.variables[name].dtype.kind == "m" and (variable := dataset[name]).ndim
    }
    return dataset.assign(periods) if periods else dataset


def recognise(dataset: xr.Dataset, origin: str, hints: Hints) -> Recognised:
    dataset = _periods_as_numbers(dataset)
    names = [str(name) for name in dataset.variables]
    products = products_of([*names, *map(str, dataset.dims)], dataset.attrs)
    file = File(origin, dataset, products, hints.wind_height)
    candidates = _candidates(file, hints)
    vague = [name for name, _ in candidates.pop("period", ())]
    found, problems = [], []
    for quantity, rivals in candidates.items():
        try:
            found.append(_choose(file, quantity, rivals))
        except InputError as error:
            if quantity in hints.named or _is_vital(quantity, candidates):
                raise InputError(f"{origin} {error}") from error
            problems.append(f"{origin} {error}")
    if vague and not candidates.keys() & PERIODS:
        problems.append(
            f"{origin} has a period ({listed(vague)}) but does not say which, and they differ by "
            f"up to 40 %. Say so with --var tp='{vague[0]}', or te, tm01 or tz in place of tp."
        )
    credit = next((product["credit"] for product in products if "credit" in product), "")
    ours = "wavemap_format_version" in dataset.attrs
    return Recognised(
        origin,
        list(_nearest_wind([item for item in found if item])),
        [str(name) for name in dataset.data_vars if name != HAS_ROW],
        problems,
        notes_of(dataset.attrs, "In the fit: " if ours else ""),
        str(dataset.attrs.get("credit", "")) if ours or not credit else credit,
        {str(key): value for key, value in dataset.attrs.items()},
        dataset.get("surface_elevation"),
        any(product.get("model") for product in products[:1])
        or any(_MODEL.search(str(dataset.attrs.get(key, ""))) for key in _TELLING_ATTRIBUTES),
    )

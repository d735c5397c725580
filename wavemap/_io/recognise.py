"""Recognise the variables of one Dataset, and choose one for each quantity."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._errors import InputError, format_list
from .._notes import FIT_PREFIX, NOTES_ATTRIBUTE, Note, read_notes
from .._vocabulary.products import (
    Product,
    collect_attribute_texts,
    find_credit,
    find_product_rules,
    identify_products,
)
from .._vocabulary.quantities import (
    COORDINATE_NAMES,
    HAS_ROW,
    NAMES_WITH_CONVENTION,
    PERIODS,
    is_wind,
)
from .._vocabulary.spelling import is_same_name
from .._vocabulary.vocabulary import (
    BY_STANDARD_NAME,
    Meaning,
    find_band_role,
    find_meanings,
    get_short_name,
)
from .axes import USER_ROLE_ATTRIBUTE, get_standard_name, is_numeric
from .cf_attributes import FAULT_ATTRIBUTE
from .corrections import correct_attributes
from .interpret import interpret_variable
from .spatial_coordinates import find_lat_lon_pairs
from .stations import split_by_station
from .suggestions import classify_unused_variables
from .time_axes import decode_unitless_times
from .variable import Field, OpenFile, OtherQuantityError
from .winds import reconcile_winds

# With this attribute a reader says that the time axis only orders the rows, and is not dates.
UNDATED_ATTRIBUTE = "wavemap_undated"
# In this attribute a table lists its headers, one on each line, because not all become variables.
_COLUMNS_ATTRIBUTE = "wavemap_columns"

_CF_MEAN_PERIOD = "sea_surface_wave_mean_period"
_POSITION_STANDARD_NAMES = {"lat": "latitude", "lon": "longitude"}
_MODEL_WORDS = re.compile(r"re-?analysis|hindcast|\bERA-?(5|Interim)\b", re.IGNORECASE)
_DESCRIPTIVE_ATTRIBUTES = ("title", "source", "summary", "product", "credit")


@dataclass(frozen=True)
class Hints:
    """What the user and the plugins ask of recognition.

    Attributes
    ----------
    user_names : mapping of str to str
        The `--var` settings, from the name of a quantity or coordinate to that of a variable.
    plugin_inputs : collection of str
        Further names that plugins ask for.
    wind_height : float or None
        The user's `--wind-height`, in m.
    require_user_names : bool
        Whether it is an error if no file has a variable that `--var` names.
    """

    user_names: Mapping[str, str]
    plugin_inputs: Collection[str] = ()
    wind_height: float | None = None
    require_user_names: bool = True

    @property
    def user_quantities(self) -> dict[str, str]:
        """The variable named for each quantity, where `direction_to` counts as `direction`."""
        names = {}
        for key, typed_name in self.user_names.items():
            quantity, _ = NAMES_WITH_CONVENTION.get(key, (key, ""))
            if quantity not in COORDINATE_NAMES:
                names[quantity] = typed_name
        return names


@dataclass(frozen=True)
class RecognisedFile:
    """What was recognised in one Dataset.

    Attributes
    ----------
    origin : str
        The file's name, for messages.
    fields : list of Field
        The usable quantities.
    variables : list of str
        The names of all its data variables, for messages.
    names : list of str
        The names of its variables, coordinates, dimensions and columns.
    problems : list of Note
        Warnings that say why variables that looked useful are not used.
    notes : list of Note
        Assumptions and warnings that apply to the entire file.
    credit : str
        The attribution of the data.
    uncredited_product : str
        The product whose names it uses, if nothing shows that the data come from that product.
    attributes : mapping
        Its global attributes, without the notes that its reader passed.
    elevation : xarray.DataArray or None
        A record of the surface elevation, if it has one.
    is_modelled : bool
        Whether it appears to come from a reanalysis or another model.
    suggestions : mapping of str to list of str
        The names of the unused variables, by what they look like.
    """

    origin: str
    fields: list[Field]
    variables: list[str]
    names: list[str]
    problems: list[Note]
    notes: list[Note]
    credit: str
    uncredited_product: str
    attributes: Mapping[str, Any]
    elevation: xr.DataArray | None
    is_modelled: bool
    suggestions: Mapping[str, list[str]]

    @property
    def is_undated(self) -> bool:
        """Whether its times only give the order of its rows."""
        return UNDATED_ATTRIBUTE in self.attributes


class _Candidate(NamedTuple):
    """A variable that may hold a quantity."""

    name: str
    meaning: Meaning


_CandidatesByQuantity = dict[str, list[_Candidate]]


def recognise_dataset(dataset: xr.Dataset, origin: str, hints: Hints) -> list[RecognisedFile]:
    """Recognise a Dataset. If its stations have different times, there is a result for each."""
    dataset = _convert_timedeltas_to_seconds(dataset)
    dataset = _mark_user_coordinates(dataset, hints.user_names)
    dataset = decode_unitless_times(dataset)
    try:
        stations = list(split_by_station(dataset))
    except InputError as error:
        raise InputError(f"{origin} {error}") from error
    return [_recognise_file(station, origin, hints) for station in stations]


def _convert_timedeltas_to_seconds(dataset: xr.Dataset) -> xr.Dataset:
    """Undo xarray's decoding of a wave period in "seconds" as a timedelta."""
    periods = {}
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        if variable.dtype.kind == "m" and variable.ndim:
            seconds = dataset[name] / np.timedelta64(1, "s")
            periods[name] = seconds.assign_attrs(variable.attrs, units="s")
    return dataset.assign(periods) if periods else dataset


def _mark_user_coordinates(dataset: xr.Dataset, user_names: Mapping[str, str]) -> xr.Dataset:
    """Add an attribute to each variable that `--var` names as the time, a position or the site."""
    roles = user_names.keys() & set(COORDINATE_NAMES)
    if not roles:
        return dataset
    marked = dataset.copy()
    for role in roles:
        marks = {USER_ROLE_ATTRIBUTE: role}
        if role in _POSITION_STANDARD_NAMES:
            marks["standard_name"] = _POSITION_STANDARD_NAMES[role]
        for name, variable in marked.variables.items():
            if is_same_name(user_names[role], str(name)):
                variable.attrs = variable.attrs | marks
    return marked


def _negate_west_longitudes(dataset: xr.Dataset) -> xr.Dataset:
    """Convert longitudes that are positive west. Negative ones have been converted already."""
    longitudes = [lon for _, lon in find_lat_lon_pairs(dataset)]
    for name, variable in dataset.variables.items():
        if any(variable is lon for lon in longitudes):
            text = (
                "Longitudes are read as positive to the west, which is this producer's convention."
            )
            assumptions = f"{dataset.attrs.get('assumptions', '')}\n{text}".strip()
            positive_east = variable.copy(data=-np.abs(variable.values))
            return dataset.assign({name: positive_east}).assign_attrs(assumptions=assumptions)
    return dataset


def _is_modelled(dataset: xr.Dataset, products: Sequence[Product]) -> bool:
    if products and products[0].get("model"):
        return True
    descriptions = (str(dataset.attrs.get(key, "")) for key in _DESCRIPTIVE_ATTRIBUTES)
    return any(map(_MODEL_WORDS.search, descriptions))


def _recognise_file(dataset: xr.Dataset, origin: str, hints: Hints) -> RecognisedFile:
    variable_attributes = [variable.attrs for variable in dataset.variables.values()]
    columns = str(dataset.attrs.get(_COLUMNS_ATTRIBUTE, "")).splitlines()
    names = [*map(str, dataset.variables), *map(str, dataset.dims), *columns]
    short_names = map(get_short_name, variable_attributes)
    attribute_texts = collect_attribute_texts(dataset.attrs, variable_attributes)
    products = identify_products([*names, *short_names], attribute_texts)
    if any(find_product_rules(products, "positive_west")):
        dataset = _negate_west_longitudes(dataset)
    dataset = correct_attributes(dataset, products)
    file = OpenFile(origin, dataset, products, hints.wind_height)
    fields, problems, notes = _find_fields(file, hints)

    credit = str(dataset.attrs.get("credit", ""))
    uncredited_product = ""
    if "wavemap_format_version" in dataset.attrs:
        stored_notes = read_notes(dataset.attrs, FIT_PREFIX)
    else:
        stored_notes = read_notes(dataset.attrs)
        credit = find_credit(products, attribute_texts) or credit
        if not credit and products and "credits" in products[0]:
            uncredited_product = products[0]["name"]
    return RecognisedFile(
        origin=origin,
        fields=fields,
        variables=[name for name in map(str, dataset.data_vars) if not name.startswith("wavemap_")],
        # A header that spans several lines counts as one name for each line.
        names="\n".join(names).splitlines(),
        problems=problems,
        notes=stored_notes + notes,
        credit=credit,
        uncredited_product=uncredited_product,
        attributes={
            str(key): value for key, value in dataset.attrs.items() if key != NOTES_ATTRIBUTE
        },
        elevation=dataset.get("surface_elevation"),
        is_modelled=_is_modelled(dataset, products),
        suggestions=classify_unused_variables(dataset, {field.name for field in fields}),
    )


def _make_problem(message: str) -> Note:
    """Turn an error's message into a warning. The hint starts where it first advises a flag."""
    cause, *sentences = re.split(r"(?<=\.) (?=[A-Z])", message)
    while sentences and " --" not in sentences[0]:
        cause += f" {sentences.pop(0)}"
    return Note(
        f"Some data are not used: {cause}",
        warning=True,
        code="unusable_variable",
        hint=" ".join(sentences) or None,
    )


def _find_fields(file: OpenFile, hints: Hints) -> tuple[list[Field], list[Note], list[Note]]:
    """Return the usable fields, the reasons why others are not usable, and notes on the periods."""
    candidates = _list_candidates(file, hints)
    problems = []
    notes: list[Note] = []
    try:
        notes = _resolve_unspecified_periods(file, candidates)
    except InputError as error:
        problems.append(_make_problem(str(error)))
    _keep_only_user_periods(candidates)

    fields = []
    spread_spectrum = "direction" not in candidates
    for quantity, alternatives in candidates.items():
        try:
            if field := _choose_field(file, quantity, alternatives, spread_spectrum):
                fields.append(field)
        except InputError as error:
            if quantity in hints.user_quantities or _is_essential(quantity, candidates, file):
                raise InputError(f"{file.origin} {error}") from error
            problems.append(_make_problem(f"{file.origin} {error}"))
    return reconcile_winds(fields), problems, notes


def _states_nautical_convention(file: OpenFile) -> bool:
    """Return whether a model whose directions are Cartesian by default was set to nautical."""
    rules = find_product_rules(file.products, "cartesian_unless")
    if not rules:
        return False
    return rules[0]["value"] in str(file.dataset.attrs.get(rules[0]["attribute"])).lower()


def _list_candidates(file: OpenFile, hints: Hints) -> _CandidatesByQuantity:
    dataset = file.dataset
    is_nautical = _states_nautical_convention(file)
    extra_names = {HAS_ROW, *hints.plugin_inputs}
    candidates: _CandidatesByQuantity = defaultdict(list)
    for key, variable in dataset.variables.items():
        if not is_numeric(variable) or key in dataset.dims:
            continue
        name = str(key)
        meanings = find_meanings(name, variable.attrs, file.products, hints.user_names, extra_names)
        for meaning in meanings:
            is_cartesian = meaning.convention == "cartesian"
            if is_nautical and is_cartesian and not meaning.user_gave_convention:
                meaning = replace(meaning, convention="from")
            candidates[meaning.quantity].append(_Candidate(name, meaning))
    _drop_band_directions(dataset, candidates)
    return candidates


def _drop_band_directions(dataset: xr.Dataset, candidates: _CandidatesByQuantity) -> None:
    """Remove the directions that belong to the bands of a spectrum, and not to the sea state."""
    dims_of_spectra = [
        set(dataset.variables[spectrum.name].dims) for spectrum in candidates.get("spectrum", ())
    ]
    bulk_directions = []
    for direction in candidates.pop("direction", []):
        has_bands = set(dataset.variables[direction.name].dims) in dims_of_spectra
        if not (has_bands and find_band_role(direction.name)):
            bulk_directions.append(direction)
    if bulk_directions:
        candidates["direction"] = bulk_directions


def _resolve_unspecified_periods(file: OpenFile, candidates: _CandidatesByQuantity) -> list[Note]:
    """Remove the periods that do not say which kind they are, and return notes on that.

    If there is no other period, CF's "mean period" is taken as Tz.
    """
    unspecified = [candidate.name for candidate in candidates.pop("period", ())]
    if candidates.keys() & PERIODS:
        if unspecified and "te" not in candidates:
            text = (
                f"{format_list(unspecified)} is not used, because the type of period is not stated."
            )
            return [Note(text)]
        return []
    for name, variable in file.dataset.variables.items():
        if get_standard_name(variable) == _CF_MEAN_PERIOD:
            candidates["tz"] = [_Candidate(str(name), Meaning("tz", 1, BY_STANDARD_NAME))]
            warning = Note(
                f"The mean period {name} is assumed to be the zero-crossing period Tz, following "
                "the CF conventions. The power is 9 % too high if it is Tm01, and 21 % too high "
                "if it is Te.",
                warning=True,
                code="uncertain_period_type",
                hint=f"To correct this, give --var tm01={name} or --var te={name}.",
            )
            return [warning]
    if unspecified:
        raise InputError(
            f"{file.origin} has a wave period ({format_list(unspecified)}) but does not state its "
            "type. The types of period differ by up to 40 %. For a peak period, give "
            f"--var tp='{unspecified[0]}'. For another type, use te, tm01 or tz in place of tp."
        )
    return []


def _select_named_by_user(candidates: Sequence[_Candidate]) -> list[_Candidate]:
    return [candidate for candidate in candidates if candidate.meaning.is_named_by_user]


def _keep_only_user_periods(candidates: _CandidatesByQuantity) -> None:
    """If the user named a period, remove the other kinds so that they cannot be preferred to it."""
    user_periods = {name for name in PERIODS if _select_named_by_user(candidates.get(name, ()))}
    if user_periods:
        for name in set(PERIODS) - user_periods:
            candidates.pop(name, None)


def _has_reader_fault(file: OpenFile, candidate: _Candidate) -> bool:
    return FAULT_ATTRIBUTE in file.dataset.variables[candidate.name].attrs


def _choose_field(
    file: OpenFile, quantity: str, candidates: list[_Candidate], spread_spectrum: bool
) -> Field | None:
    """Return the best usable candidate, or None if they all prove to be other quantities."""
    candidates = _select_named_by_user(candidates) or candidates
    fields: list[Field] = []
    errors = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.meaning.rank):
        try:
            field = interpret_variable(file, candidate.name, candidate.meaning, spread_spectrum)
        except OtherQuantityError:
            continue
        except InputError as error:
            # A typing error in the best variable must not cause a worse one to be used silently.
            if not fields and not is_wind(quantity) and _has_reader_fault(file, candidate):
                raise
            errors.append(error)
        else:
            fields.append(field)
    if not fields:
        if errors:
            raise errors[0]
        return None
    best = min(fields, key=lambda field: field.rank)
    tied_names = [field.name for field in fields if field.rank == best.rank]
    if len(tied_names) > 1:
        raise InputError(
            f"has {len(tied_names)} variables that could be {quantity}: {format_list(tied_names)}. "
            f"Choose one, as in --var {quantity}='{tied_names[0]}'."
        )
    return best


def _is_essential(quantity: str, candidates: _CandidatesByQuantity, file: OpenFile) -> bool:
    """Return whether the file is of little use without a quantity, so that its error is fatal."""
    has_hs = "hs" in candidates
    if is_wind(quantity):
        has_waves = has_hs or "spectrum" in candidates
        return quantity != "wind_direction" and not has_waves
    if quantity in PERIODS and has_hs:
        preferred_period = next(name for name in PERIODS if name in candidates)
        has_fault = any(_has_reader_fault(file, candidate) for candidate in candidates[quantity])
        return quantity == preferred_period and has_fault
    return quantity == "hs" or (quantity == "spectrum" and not has_hs)

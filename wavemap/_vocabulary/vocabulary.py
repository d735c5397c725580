"""Which variable is which: by `--var`, CF standard name, product vocabulary, then plain words."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from . import shipped, units
from .products import Product
from .quantities import COORDINATE_NAMES, NAMES_WITH_CONVENTION, PERIODS, QUANTITIES
from .spelling import is_same_name, normalise_words, split_height

# Ranks, the best first. The place in a list of names is added to these.
_NAMED, _STANDARD, _PRODUCT, _WORDS, _DESCRIPTION = 0, 1000, 2000, 3000, 4000

_PARTITION = re.compile(
    r"swell|wind ?(wave|sea|see)|partition|\bpart\b|mar de (viento|vento|fondo|fundo)|mer du vent"
    r"|due?nung"
)
_TOTAL = re.compile(r"combined|and swell|and wind")
_OTHER_MEDIUM = re.compile(r"sea_water|current|precipitation|temperature|gust|stokes|stress")
_NORTH_SUFFIX = re.compile(r"( deg(rees?)?)? (?P<north>true|mag|magnetic)( north)?$")
_FREQUENCY_NAME = re.compile(r"fre?q|frecuencia|\bhz\b|^f ?(p|m|z|e|peak|mean|m?0\w*)\b")
_ANGULAR_FREQUENCY_NAME = re.compile(r"omega|angular|radian")
_MAGNETIC_PENALTY = 50


@dataclass(frozen=True)
class Meaning:
    """What a variable holds, and how that is known."""

    quantity: str
    rank: int
    basis: str
    units: str = ""
    """For a variable that states none."""
    convention: str = ""
    """Of a direction: `from`, `to` or `cartesian`."""
    told: bool = False
    """Whether the user gave the convention, so that it holds whatever the file says."""
    height: float | None = None
    measured: bool = False
    """A wind from an anemometer, which is seldom 10 m up."""
    remark: str = ""
    total: bool = False
    """Of the whole sea, whatever its attributes say."""
    missing: Sequence[float] = ()
    """The producer's codes for no value."""
    doubt: str = ""
    """Why the convention of its directions is not sure."""

    @property
    def named(self) -> bool:
        return self.rank == _NAMED

    @property
    def guessed(self) -> bool:
        return self.rank >= _WORDS


def _first_match(text: str, section: str) -> Iterable[tuple[str, int]]:
    for name, patterns in shipped.load("words")[section].items():
        places = [n for n, pattern in enumerate(patterns) if re.fullmatch(pattern, text)]
        if places:
            yield name, places[0]


@lru_cache(maxsize=4096)
def find_column_role(header: str) -> str | None:
    """`time`, `lat`, `site` and so on, for a column that places a row."""
    return next((name for name, _ in _first_match(normalise_words(header), "columns")), None)


@lru_cache(maxsize=4096)
def find_flag_subject(name: str) -> str | None:
    """For a quality flag, the words of what it is about: none if all. Else None."""
    kinds = {word: dict(_first_match(word, "flags")) for word in normalise_words(name).split()}
    if not any("marks" in kind for kind in kinds.values()):
        return None
    return " ".join(word for word in normalise_words(name).split() if not kinds[word])


@lru_cache(maxsize=4096)
def band_role(name: str) -> str | None:
    """`direction`, `spread` and so on, for what a 1-D spectrum may have for each band."""
    return next((role for role, _ in _first_match(normalise_words(name), "bands")), None)


@lru_cache(maxsize=4096)
def find_plain_meanings(name: str) -> tuple[Meaning, ...]:
    """What a name can mean in plain words: `u10` is a speed or a component."""
    if find_flag_subject(name) is not None:
        return ()
    text, bare = normalise_words(name), split_height(name)[0]
    matches = list(_first_match(text, "quantities")) or [
        match for match in _first_match(bare, "quantities") if match[0].startswith("wind")
    ]
    if not matches and (suffix := _NORTH_SUFFIX.search(text)):
        penalty = 0 if suffix["north"] == "true" else _MAGNETIC_PENALTY
        stems = _first_match(text[: suffix.start()], "quantities")
        matches = [(found, place + penalty) for found, place in stems if "direction" in found]
    special: dict[str, dict[str, Any]] = {
        "fp": {"quantity": "tp", "units": "Hz", "rank": _WORDS + 9},
        "direction_to": {"quantity": "direction", "convention": "to"},
        "wind_direction_to": {"quantity": "wind_direction", "convention": "to"},
    }
    return tuple(
        replace(Meaning(quantity, _WORDS + place, "its name"), **special.get(quantity, {}))
        for quantity, place in matches
    )


@lru_cache(maxsize=4096)
def is_known_name(name: str) -> bool:
    """Whether any vocabulary has this name."""
    return bool(
        normalise_words(name).replace(" ", "_") in QUANTITIES
        or find_plain_meanings(name)
        or _by_standard_name(name.lower())
        or _by_product(name, shipped.products())
    )


def _by_standard_name(standard_name: str) -> Meaning | None:
    for quantity, known in QUANTITIES.items():
        if standard_name in known.standard_names:
            return Meaning(
                quantity,
                _STANDARD + 100 * known.standard_names.index(standard_name),
                "its CF standard name",
                units="Hz" if re.search("wave_(peak_)?frequency", standard_name) else "",
            )
    return None


def _by_product(name: str, products: Iterable[Product]) -> Meaning | None:
    for product in products:
        for place, (known, entry) in enumerate(product["variables"].items()):
            if normalise_words(known) == normalise_words(name):
                fields = {"quantity": entry} if isinstance(entry, str) else entry
                return Meaning(rank=_PRODUCT + place, basis=product["name"], **fields)
    return None


def short_name(attributes: Mapping[Any, Any]) -> str:
    """As ARCO-ERA5 gives beside its long names."""
    return str(attributes.get("short_name", ""))


def _is_partition(name: str, attributes: Mapping[Any, Any]) -> bool:
    texts = (name, attributes.get("standard_name", ""), attributes.get("long_name", ""))
    return any(
        _PARTITION.search(text) and not _TOTAL.search(text)
        for text in map(normalise_words, map(str, texts))
    )


def _units_of_named(quantity: str, typed: str, attributes: Mapping[Any, Any]) -> str:
    """Return units that the user typed in brackets, or that the name of a frequency implies."""
    for bracketed in re.findall(r"[(\[]([^()\[\]]+)[)\]]", typed):
        if units.is_unit(bracketed):
            return str(bracketed).strip()
    texts = normalise_words(typed), normalise_words(str(attributes.get("long_name", "")))
    if quantity not in PERIODS or any("period" in text for text in texts):
        return ""
    if any(map(_ANGULAR_FREQUENCY_NAME.search, texts)):
        return "rad/s"
    return "Hz" if any(map(_FREQUENCY_NAME.search, texts)) else ""


def _as_named(known: Meaning, ours: str, typed: str, attributes: Mapping[Any, Any]) -> Meaning:
    quantity, convention = NAMES_WITH_CONVENTION.get(ours, (ours, ""))
    named = replace(known, quantity=quantity, rank=_NAMED, basis="--var", remark="")
    named = replace(named, units=_units_of_named(quantity, typed, attributes) or known.units)
    return replace(named, convention=convention, told=True, doubt="") if convention else named


def meanings(
    name: str,
    attributes: Mapping[Any, Any],
    products: Iterable[Product],
    named: Mapping[str, str],
    wanted: Collection[str],
) -> list[Meaning]:
    """What one variable can be. `wanted` are further names that plugins ask for."""
    standard_name = str(attributes.get("standard_name", name)).strip().lower()
    standard = _by_standard_name(standard_name)
    listed = _by_product(name, products) or _by_product(short_name(attributes), products)
    if chosen := [ours for ours, theirs in named.items() if is_same_name(theirs, name)]:
        known = (
            listed or standard or next(iter(find_plain_meanings(name)), None) or Meaning("", 0, "")
        )
        return [
            _as_named(known, ours, named[ours], attributes)
            for ours in chosen
            if ours not in COORDINATE_NAMES
        ]
    own = name if name in wanted else normalise_words(name).replace(" ", "_")
    if QUANTITIES[own].is_climate_parameter if own in QUANTITIES else own in wanted:
        return [Meaning(own, _STANDARD, "its name")]
    if listed and not listed.quantity:
        return []
    if _is_partition(name, attributes) and not (listed and listed.total):
        return []
    if standard and listed and standard.quantity == listed.quantity:
        return [replace(listed, rank=standard.rank + listed.rank - _PRODUCT)]
    if standard:
        # Among variables with one standard name, the one with a known name of its own wins.
        return [replace(standard, rank=standard.rank + 99 - bool(find_plain_meanings(name)))]
    return [listed] if listed else _by_words(name, standard_name, attributes)


def _by_words(name: str, standard_name: str, attributes: Mapping[Any, Any]) -> list[Meaning]:
    description = str(attributes.get("long_name", ""))
    if _OTHER_MEDIUM.search(f"{standard_name} {description.lower()}"):
        return []
    described = [
        replace(meaning, rank=meaning.rank - _WORDS + _DESCRIPTION, basis="its long name")
        for meaning in find_plain_meanings(description)
        if len(description) > 1
    ]
    by_name = list(find_plain_meanings(name))
    if normalise_words(name) in ("u", "v", "w") and "wind" not in description.lower():
        return []  # As likely a current.
    if re.search("component|eastward|zonal", description.lower()):
        by_name = [meaning for meaning in by_name if meaning.quantity != "wind_speed"]
    vague = not by_name or by_name[0].quantity == "period"
    return described if vague and described else by_name

"""Work out which quantity a variable holds, from its name and attributes.

The kinds of evidence, from the strongest to the weakest, are: the user's `--var`, a CF standard
name, the vocabulary of a known product, plain words in the name, and plain words in the long name.
The patterns for plain words are in `wavemap_grids/words.toml`.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from . import shipped, units
from .products import Product
from .quantities import COORDINATE_NAMES, NAMES_WITH_CONVENTION, PERIODS, QUANTITIES
from .spelling import is_same_name, normalise_words, split_height

# The rank of each kind of evidence. The lowest wins. A name's position in its list is added.
_USER_RANK = 0
_STANDARD_NAME_RANK = 1000
_PRODUCT_RANK = 2000
_PLAIN_NAME_RANK = 3000
_LONG_NAME_RANK = 4000
# Added to the rank of a direction from magnetic north, so that a true direction is preferred.
_MAGNETIC_PENALTY = 50

# The evidence for a meaning, as it is reported.
BY_STANDARD_NAME = "identified by its CF standard name"
_BY_NAME = "identified by its name"
_BY_LONG_NAME = "identified by its long name"
_BY_USER = "chosen by the user"

# The entries of words.toml that stand for another quantity, with the fields that they change.
_PLAIN_WORD_VARIANTS: dict[str, dict[str, Any]] = {
    "fp": {"quantity": "tp", "units": "Hz", "rank": _PLAIN_NAME_RANK + 9},
    "direction_to": {"quantity": "direction", "convention": "to"},
    "wind_direction_to": {"quantity": "wind_direction", "convention": "to"},
}

_PARTITION = re.compile(
    r"swell|wind ?(wave|sea|see)|partition|\bpart\b|mar de (viento|vento|fondo|fundo)|mer du vent"
    r"|due?nung"
)
_TOTAL_SEA = re.compile(r"combined|and swell|and wind")
_OTHER_PHENOMENON = re.compile(r"sea_water|current|precipitation|temperature|gust|stokes|stress")
_NORTH_SUFFIX = re.compile(r"( deg(rees?)?)? (?P<north>true|mag|magnetic)( north)?$")
_FREQUENCY_NAME = re.compile(r"fre?q|frecuencia|\bhz\b|^f ?(p|m|z|e|peak|mean|m?0\w*)\b")
_ANGULAR_FREQUENCY_NAME = re.compile(r"omega|angular|radian")


@dataclass(frozen=True)
class Meaning:
    """The quantity that a variable holds, and the evidence for that.

    The TOML file of a product can set these fields for each of its variables.

    Attributes
    ----------
    quantity : str
        The name of the quantity, such as `hs`. It is empty for a variable that must be ignored.
    rank : int
        The strength of the evidence. Among variables of one quantity, the lowest rank is used.
    evidence : str
        The evidence in words, such as "ERA5's name".
    units : str
        The units to assume if the variable states none.
    convention : str
        For a direction: `from`, `to` or `cartesian`. It is empty if that is not known.
    user_gave_convention : bool
        Whether the convention comes from `--var`, and so overrides the file's attributes.
    height : float or None
        The height of a wind above the sea, in m.
    measured : bool
        Whether a wind comes from an anemometer, which is seldom at 10 m.
    remark : str
        A sentence to add to the note that reports the use of this variable.
    hint : str
        Advice on flags, to go with that note.
    total : bool
        Whether the variable describes the total sea, even if its attributes name a partition.
    missing : sequence of float
        The producer's missing-value codes.
    convention_warning : str
        A sentence that says why the convention of a direction is uncertain.
    """

    quantity: str
    rank: int
    evidence: str
    units: str = ""
    convention: str = ""
    user_gave_convention: bool = False
    height: float | None = None
    measured: bool = False
    remark: str = ""
    hint: str = ""
    total: bool = False
    missing: Sequence[float] = ()
    convention_warning: str = ""

    @property
    def is_named_by_user(self) -> bool:
        """Whether the user chose this variable with `--var`."""
        return self.rank == _USER_RANK

    @property
    def is_guess(self) -> bool:
        """Whether the only evidence is plain words in the name or the long name."""
        return self.rank >= _PLAIN_NAME_RANK


def _match_words(text: str, section: str) -> Iterator[tuple[str, int]]:
    """Yield each key in a section of words.toml that matches, and the index of its pattern."""
    for key, patterns in shipped.load("words")[section].items():
        for index, pattern in enumerate(patterns):
            if re.fullmatch(pattern, text):
                yield key, index
                break


def _find_first_key(name: str, section: str) -> str | None:
    return next((key for key, _ in _match_words(normalise_words(name), section)), None)


@lru_cache(maxsize=4096)
def find_column_role(header: str) -> str | None:
    """Return the role of a column that locates a row, such as `time`, `lat` or `site`."""
    return _find_first_key(header, "columns")


@lru_cache(maxsize=4096)
def find_band_role(name: str) -> str | None:
    """Return the role of a directional moment of a 1-D spectrum, such as `direction` or `r1`."""
    return _find_first_key(name, "bands")


@lru_cache(maxsize=4096)
def find_flag_subject(name: str) -> str | None:
    """Return the words that say which variable a quality flag applies to.

    The result is empty if the flag applies to all variables, and None if this is not a flag.
    """
    is_flag = False
    subject_words = []
    for word in normalise_words(name).split():
        kinds = [kind for kind, _ in _match_words(word, "flags")]
        if "marks" in kinds:
            is_flag = True
        if not kinds:
            subject_words.append(word)
    return " ".join(subject_words) if is_flag else None


def _match_quantities(name: str) -> list[tuple[str, int]]:
    """Return the quantities whose plain words match a name, each with an offset to its rank."""
    text = normalise_words(name)
    if matches := list(_match_words(text, "quantities")):
        return matches
    without_height, _ = split_height(name)
    for quantity, offset in _match_words(without_height, "quantities"):
        if quantity.startswith("wind"):
            matches.append((quantity, offset))
    if not matches and (suffix := _NORTH_SUFFIX.search(text)):
        penalty = 0 if suffix["north"] == "true" else _MAGNETIC_PENALTY
        for quantity, offset in _match_words(text[: suffix.start()], "quantities"):
            if "direction" in quantity:
                matches.append((quantity, offset + penalty))
    return matches


@lru_cache(maxsize=4096)
def find_plain_meanings(name: str) -> tuple[Meaning, ...]:
    """Return all that a name can mean in plain words. `u10` may be a speed or a component."""
    if find_flag_subject(name) is not None:
        return ()
    meanings = []
    for quantity, offset in _match_quantities(name):
        meaning = Meaning(quantity, _PLAIN_NAME_RANK + offset, _BY_NAME)
        meanings.append(replace(meaning, **_PLAIN_WORD_VARIANTS.get(quantity, {})))
    return tuple(meanings)


@lru_cache(maxsize=4096)
def is_known_name(name: str) -> bool:
    """Return whether any vocabulary has this name."""
    return bool(
        normalise_words(name).replace(" ", "_") in QUANTITIES
        or find_plain_meanings(name)
        or _look_up_standard_name(name.lower())
        or _look_up_product_name(name, shipped.load_products())
    )


def _look_up_standard_name(standard_name: str) -> Meaning | None:
    for quantity, definition in QUANTITIES.items():
        if standard_name in definition.standard_names:
            rank = _STANDARD_NAME_RANK + 100 * definition.standard_names.index(standard_name)
            is_frequency = re.search("wave_(peak_)?frequency", standard_name)
            return Meaning(quantity, rank, BY_STANDARD_NAME, "Hz" if is_frequency else "")
    return None


def _describe_product_name(product_name: str) -> str:
    """Return words such as "ERA5's name". Some products have names that allow no possessive."""
    if "'" in product_name or product_name[0].islower():
        return f"named as in {product_name}"
    return f"{product_name}'s name"


def _look_up_product_name(name: str, products: Iterable[Product]) -> Meaning | None:
    for product in products:
        for index, (listed_name, entry) in enumerate(product["variables"].items()):
            if normalise_words(listed_name) == normalise_words(name):
                fields = {"quantity": entry} if isinstance(entry, str) else entry
                evidence = _describe_product_name(product["name"])
                return Meaning(rank=_PRODUCT_RANK + index, evidence=evidence, **fields)
    return None


def get_short_name(attributes: Mapping[Any, Any]) -> str:
    """Return the attribute `short_name`, which ARCO-ERA5 gives beside its long variable names."""
    return str(attributes.get("short_name", ""))


def _is_partition(name: str, attributes: Mapping[Any, Any]) -> bool:
    """Return whether a variable describes only part of the sea, such as the swell."""
    for description in (name, attributes.get("standard_name", ""), attributes.get("long_name", "")):
        text = normalise_words(str(description))
        if _PARTITION.search(text) and not _TOTAL_SEA.search(text):
            return True
    return False


def _find_implied_units(quantity: str, typed_name: str, attributes: Mapping[Any, Any]) -> str:
    """Return units that the user typed in brackets, or that the name of a frequency implies."""
    for bracketed in re.findall(r"[(\[]([^()\[\]]+)[)\]]", typed_name):
        if units.is_unit(bracketed):
            return str(bracketed).strip()
    texts = normalise_words(typed_name), normalise_words(str(attributes.get("long_name", "")))
    if quantity not in PERIODS or any("period" in text for text in texts):
        return ""
    if any(map(_ANGULAR_FREQUENCY_NAME.search, texts)):
        return "rad/s"
    return "Hz" if any(map(_FREQUENCY_NAME.search, texts)) else ""


def _apply_user_name(
    meaning: Meaning, var_key: str, typed_name: str, attributes: Mapping[Any, Any]
) -> Meaning:
    """Override a variable's usual meaning with `--var VAR_KEY=TYPED_NAME`."""
    quantity, convention = NAMES_WITH_CONVENTION.get(var_key, (var_key, ""))
    meaning = replace(
        meaning,
        quantity=quantity,
        rank=_USER_RANK,
        evidence=_BY_USER,
        remark="",
        hint="",
        units=_find_implied_units(quantity, typed_name, attributes) or meaning.units,
    )
    if not convention:
        return meaning
    return replace(meaning, convention=convention, user_gave_convention=True, convention_warning="")


def _match_exact_name(name: str, plugin_inputs: Collection[str]) -> str | None:
    """Return the climate parameter, or the input of a plugin, that has this very name."""
    if name not in plugin_inputs:
        name = normalise_words(name).replace(" ", "_")
    if name in QUANTITIES:
        return name if QUANTITIES[name].is_climate_parameter else None
    return name if name in plugin_inputs else None


def find_meanings(
    name: str,
    attributes: Mapping[Any, Any],
    products: Iterable[Product],
    user_names: Mapping[str, str],
    plugin_inputs: Collection[str],
) -> list[Meaning]:
    """Return the quantities that a variable may hold.

    Parameters
    ----------
    name, attributes
        The variable's name and attributes in the file.
    products
        The products that the file may be, with the most likely first.
    user_names
        The `--var` settings, from the name of a quantity to the name of a variable.
    plugin_inputs
        Further names that plugins ask for.
    """
    standard_name = str(attributes.get("standard_name", name)).strip().lower()
    by_standard_name = _look_up_standard_name(standard_name)
    by_product = _look_up_product_name(name, products)
    by_product = by_product or _look_up_product_name(get_short_name(attributes), products)

    var_keys = [key for key, typed_name in user_names.items() if is_same_name(typed_name, name)]
    if var_keys:
        by_plain_words = next(iter(find_plain_meanings(name)), Meaning("", 0, ""))
        usual_meaning = by_product or by_standard_name or by_plain_words
        return [
            _apply_user_name(usual_meaning, key, user_names[key], attributes)
            for key in var_keys
            if key not in COORDINATE_NAMES
        ]
    if (quantity := _match_exact_name(name, plugin_inputs)) is not None:
        return [Meaning(quantity, _STANDARD_NAME_RANK, _BY_NAME)]
    if by_product and not by_product.quantity:
        return []
    if _is_partition(name, attributes) and not (by_product and by_product.total):
        return []
    if by_standard_name and by_product and by_standard_name.quantity == by_product.quantity:
        index_in_product = by_product.rank - _PRODUCT_RANK
        return [replace(by_product, rank=by_standard_name.rank + index_in_product)]
    if by_standard_name:
        # Among variables with one standard name, one whose name is also known is preferred.
        offset = 98 if find_plain_meanings(name) else 99
        return [replace(by_standard_name, rank=by_standard_name.rank + offset)]
    if by_product:
        return [by_product]
    return _guess_from_words(name, standard_name, attributes)


def _guess_from_words(
    name: str, standard_name: str, attributes: Mapping[Any, Any]
) -> list[Meaning]:
    """Return the meanings of the name, or those of the long name if the name is too vague."""
    long_name = str(attributes.get("long_name", ""))
    if _OTHER_PHENOMENON.search(f"{standard_name} {long_name.lower()}"):
        return []
    if normalise_words(name) in ("u", "v", "w") and "wind" not in long_name.lower():
        return []  # It is just as likely to be a current.
    by_name = list(find_plain_meanings(name))
    if re.search("component|eastward|zonal", long_name.lower()):
        by_name = [meaning for meaning in by_name if meaning.quantity != "wind_speed"]
    is_vague = not by_name or by_name[0].quantity == "period"
    if not is_vague or len(long_name) <= 1:
        return by_name
    by_long_name = [
        replace(
            meaning,
            rank=meaning.rank - _PLAIN_NAME_RANK + _LONG_NAME_RANK,
            evidence=_BY_LONG_NAME,
        )
        for meaning in find_plain_meanings(long_name)
    ]
    return by_long_name or by_name

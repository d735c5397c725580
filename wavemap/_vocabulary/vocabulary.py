"""Which variable is which: by `--var`, CF standard name, product vocabulary, then plain words."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from . import shipped
from .quantities import QUANTITIES

Product = Mapping[str, Any]

# Ranks, the best first. The place in a list of names is added to these.
_NAMED, _STANDARD, _PRODUCT, _WORDS, _DESCRIPTION = 0, 1000, 2000, 3000, 4000

_PARTITION = re.compile(r"swell|wind ?(wave|sea)|partition|\bpart\b")
_TOTAL = re.compile(r"combined|and swell|and wind")
_HEIGHT = re.compile(r"(?: at| ?)(?<!\d) ?(\d{1,3})(?: ?(?:m|met(?:er|re)s?))?\b(?: above .*)?")
_OTHER_MEDIUM = re.compile(r"sea_water|current|precipitation|temperature|gust|stokes|stress")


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
    height: float | None = None
    measured: bool = False
    """A wind from an anemometer, which is seldom 10 m up."""
    remark: str = ""
    total: bool = False
    """Of the whole sea, whatever its attributes say."""

    @property
    def named(self) -> bool:
        return self.rank == _NAMED

    @property
    def guessed(self) -> bool:
        return self.rank >= _WORDS


def words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.lower()).strip()


def _first_match(text: str, section: str) -> Iterable[tuple[str, int]]:
    for name, patterns in shipped.load("words")[section].items():
        places = [n for n, pattern in enumerate(patterns) if re.fullmatch(pattern, text)]
        if places:
            yield name, places[0]


@lru_cache(maxsize=4096)
def column_role(header: str) -> str | None:
    """`time`, `lat`, `site` and so on, for a column that places a row."""
    return next((name for name, _ in _first_match(words(header), "columns")), None)


def height_in(text: str) -> float | None:
    """The height in a wind's name or description: `u100`, `Wind at 10 m`."""
    found = _HEIGHT.search(words(text))
    return float(found[1]) if found and int(found[1]) else None


@lru_cache(maxsize=4096)
def plain_meanings(name: str) -> tuple[Meaning, ...]:
    """What a name can mean in plain words: `u10` is a speed or a component."""
    text = words(name)
    bare = _HEIGHT.sub("", text).strip()
    matches = list(_first_match(text, "quantities")) or [
        match for match in _first_match(bare, "quantities") if match[0].startswith("wind")
    ]
    special: dict[str, dict[str, Any]] = {
        "fp": {"quantity": "tp", "units": "Hz", "rank": _WORDS + 9},
        "direction_to": {"quantity": "direction", "convention": "to"},
    }
    return tuple(
        replace(Meaning(quantity, _WORDS + place, "its name"), **special.get(quantity, {}))
        for quantity, place in matches
    )


def products_of(names: Collection[str], attributes: Mapping[Any, Any]) -> list[Product]:
    """The products that a file shows signs of, the surest first."""
    lowered = {name.lower() for name in names}
    texts = [value[:2000] for value in attributes.values() if isinstance(value, str)]
    signs = [
        (
            sum(name.lower() in lowered for name in product["signature"]),
            any(re.search(product.get("attributes", "(?!)"), text) for text in texts),
            product,
        )
        for product in shipped.products()
    ]
    signs.sort(key=lambda sign: sign[:2], reverse=True)
    return [product for count, stated, product in signs if count or stated]


def is_known(name: str) -> bool:
    """Whether any vocabulary has this name."""
    return bool(
        words(name).replace(" ", "_") in QUANTITIES
        or plain_meanings(name)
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
                units="Hz" if standard_name.endswith("frequency") else "",
            )
    return None


def _by_product(name: str, products: Iterable[Product]) -> Meaning | None:
    for product in products:
        for place, (known, entry) in enumerate(product["variables"].items()):
            if known.lower() == name.lower():
                fields = {"quantity": entry} if isinstance(entry, str) else entry
                return Meaning(rank=_PRODUCT + place, basis=product["name"], **fields)
    return None


def _is_partition(name: str, attributes: Mapping[Any, Any]) -> bool:
    texts = (name, attributes.get("standard_name", ""), attributes.get("long_name", ""))
    return any(
        _PARTITION.search(text) and not _TOTAL.search(text) for text in map(words, map(str, texts))
    )


def meanings(
    name: str,
    attributes: Mapping[Any, Any],
    products: Iterable[Product],
    named: Mapping[str, str],
    wanted: Collection[str],
) -> list[Meaning]:
    """What one variable can be. `wanted` are further names that plugins ask for."""
    standard_name = str(attributes.get("standard_name", name)).strip().lower()
    standard, listed = _by_standard_name(standard_name), _by_product(name, products)
    chosen = [ours for ours, theirs in named.items() if same_name(theirs, name)]
    if chosen:
        known = listed or standard or next(iter(plain_meanings(name)), None) or Meaning("", 0, "")
        return [replace(known, quantity=q, rank=_NAMED, basis="--var", remark="") for q in chosen]
    own = name if name in wanted else words(name).replace(" ", "_")
    if QUANTITIES[own].climate if own in QUANTITIES else own in wanted:
        return [Meaning(own, _STANDARD, "its name")]
    if _is_partition(name, attributes) and not (listed and listed.total):
        return []
    if standard and listed and standard.quantity == listed.quantity:
        return [replace(listed, rank=standard.rank + listed.rank - _PRODUCT)]
    if standard:
        # Among variables with one standard name, the one with a known name of its own wins.
        return [replace(standard, rank=standard.rank + 99 - bool(plain_meanings(name)))]
    return [listed] if listed else _by_words(name, standard_name, attributes)


def _by_words(name: str, standard_name: str, attributes: Mapping[Any, Any]) -> list[Meaning]:
    description = str(attributes.get("long_name", ""))
    if _OTHER_MEDIUM.search(f"{standard_name} {description.lower()}"):
        return []
    described = [
        replace(meaning, rank=meaning.rank - _WORDS + _DESCRIPTION, basis="its long name")
        for meaning in plain_meanings(description)
    ]
    by_name = list(plain_meanings(name))
    if words(name) in ("u", "v", "w") and "wind" not in description.lower():
        return []  # As likely a current.
    if re.search("component|eastward|zonal", description.lower()):
        by_name = [meaning for meaning in by_name if meaning.quantity != "wind_speed"]
    vague = not by_name or by_name[0].quantity == "period"
    return described if vague and described else by_name


def same_name(given: str, name: str) -> bool:
    """Whether `given` is `name`, but for case, punctuation and units in brackets."""
    return words(name) in (words(given), words(re.sub(r"[(\[].*", "", given)))

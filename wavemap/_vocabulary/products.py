"""Whose vocabulary a file uses, and who is to be credited for it."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from . import shipped
from .spelling import normalise_words

Product = Mapping[str, Any]

_LONGEST = 2000
"""Characters of one attribute that are searched."""
_OF_ORIGIN = (
    r"title|source|history|credit|institution|producer|project|conventions|citation|url"
    r"|(creator|publisher|product|dataset|acknowledge?ment|grib|valid_time)\w*"
)
_MENTION = (
    r"\b(forc(ed|ing)|driven|compar\w+|validat\w+|boundar\w+|vs|versus|against|calibrat\w+)\b"
)
_OF_VARIABLES = ("long_name", "units", "GRIB_marsClass", "GRIB_centre")


def statements(own: Mapping[Any, Any], of_variables: Iterable[Mapping[Any, Any]]) -> list[str]:
    """What a file says of itself: each text alone, and after its key and a `=`."""
    pairs = [(key, value) for key, value in own.items() if not str(key).startswith("wavemap_")]
    pairs += [(key, each[key]) for each in of_variables for key in _OF_VARIABLES if key in each]
    texts = {(key, value[:_LONGEST]) for key, value in pairs if isinstance(value, str)}
    return [text for key, value in texts for text in (value, f"{key}={value}")]


def _is_found(pattern: str, said: Sequence[str]) -> bool:
    return any(map(re.compile(pattern).search, said))


def products_of(names: Collection[str], said: Sequence[str]) -> list[Product]:
    """The products that a file shows signs of, the surest first."""
    held = set(map(normalise_words, names))

    def signs(product: Product) -> tuple[int, bool]:
        layout = set(map(normalise_words, product.get("layout", ())))
        count = len(held & set(map(normalise_words, product.get("signature", ()))))
        stated = "attributes" in product and _is_found(product["attributes"], said)
        return count + len(layout) * (layout <= held), stated

    ranked = [(signs(product), product) for product in shipped.products()]
    ranked.sort(key=lambda pair: pair[0], reverse=True)
    return [product for found, product in ranked if any(found)]


def credit_for(products: Sequence[Product], said: Sequence[str]) -> str:
    """Anyone may use a producer's names, or mention it. Only the file's own word earns a credit."""
    pairs = (text.partition("=") for text in said)
    own = [(key, text) for key, _, text in pairs if re.fullmatch(_OF_ORIGIN, key.lower())]
    said = [each for k, v in own if not re.search(_MENTION, v.lower()) for each in (v, f"{k}={v}")]
    credits = (credit for product in products for credit in product.get("credits", ()))
    return next((each["text"] for each in credits if _is_found(each["evidence"], said)), "")

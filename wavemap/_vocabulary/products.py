"""Identify the product, such as ERA5, whose variable names a file uses, and find its credit.

The products are described in `wavemap_grids/products`, with one TOML file for each.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from . import shipped
from .spelling import normalise_words

Product = Mapping[str, Any]

# Only this many characters of each attribute are searched.
_MAX_ATTRIBUTE_LENGTH = 2000
# The global attributes in which a file states where it comes from.
_PROVENANCE_KEYS = (
    r"title|source|history|credit|institution|producer|project|conventions|citation|url"
    r"|(creator|publisher|product|dataset|acknowledge?ment|grib|valid_time)\w*"
)
# Words that show a text to be about other data, as in "forced by ERA5".
_REFERENCE_TO_OTHER_DATA = (
    r"\b(forc(ed|ing)|driven|compar\w+|validat\w+|boundar\w+|vs|versus|against|calibrat\w+)\b"
)
_SEARCHED_VARIABLE_KEYS = ("long_name", "units", "GRIB_marsClass", "GRIB_centre")


def collect_attribute_texts(
    global_attributes: Mapping[Any, Any], variable_attributes: Iterable[Mapping[Any, Any]]
) -> list[str]:
    """Return the texts that may identify a file's product, both alone and as `key=text`."""
    pairs = [
        (key, value)
        for key, value in global_attributes.items()
        if not str(key).startswith("wavemap_")
    ]
    for attributes in variable_attributes:
        pairs += [(key, attributes[key]) for key in _SEARCHED_VARIABLE_KEYS if key in attributes]
    unique_pairs = {
        (key, value[:_MAX_ATTRIBUTE_LENGTH]) for key, value in pairs if isinstance(value, str)
    }
    texts = []
    for key, text in unique_pairs:
        texts += [text, f"{key}={text}"]
    return texts


def _matches_any(pattern: str, texts: Sequence[str]) -> bool:
    return any(map(re.compile(pattern).search, texts))


def _weigh_evidence(product: Product, names: set[str], texts: Sequence[str]) -> tuple[int, bool]:
    """Return how many of the product's names a file has, and whether its attributes match."""
    signature = set(map(normalise_words, product.get("signature", ())))
    name_count = len(names & signature)
    layout = set(map(normalise_words, product.get("layout", ())))
    if layout <= names:
        name_count += len(layout)
    attributes_match = "attributes" in product and _matches_any(product["attributes"], texts)
    return name_count, attributes_match


def identify_products(names: Collection[str], attribute_texts: Sequence[str]) -> list[Product]:
    """Return the products that a file may be, with the most likely first."""
    normalised_names = set(map(normalise_words, names))
    candidates = [
        (_weigh_evidence(product, normalised_names, attribute_texts), product)
        for product in shipped.load_products()
    ]
    candidates.sort(key=lambda candidate: candidate[0], reverse=True)
    return [product for evidence, product in candidates if any(evidence)]


def find_product_rules(products: Iterable[Product], key: str) -> list[Any]:
    """Return the entry `key` of each product that has one."""
    return [product[key] for product in products if key in product]


def find_credit(products: Sequence[Product], attribute_texts: Sequence[str]) -> str:
    """Return the credit of the product that a file states it comes from, or an empty string.

    Anyone may use a producer's variable names, or mention its data. So only the attributes that
    state the file's provenance count as evidence.
    """
    provenance = []
    for attribute_text in attribute_texts:
        key, _, text = attribute_text.partition("=")
        is_provenance = re.fullmatch(_PROVENANCE_KEYS, key.lower())
        if is_provenance and not re.search(_REFERENCE_TO_OTHER_DATA, text.lower()):
            provenance += [text, f"{key}={text}"]
    for product in products:
        for credit in product.get("credits", ()):
            if _matches_any(credit["evidence"], provenance):
                return str(credit["text"])
    return ""

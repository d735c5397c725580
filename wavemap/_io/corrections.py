"""Replace the attributes that a known producer writes wrongly, or leaves out."""

from collections.abc import Sequence

import xarray as xr

from .._vocabulary.products import Product
from .._vocabulary.spelling import normalise_words


def correct_attributes(dataset: xr.Dataset, products: Sequence[Product]) -> xr.Dataset:
    """Return a shallow copy with the `corrections` of these products applied."""
    corrections = {
        normalise_words(name): correction
        for product in products
        for name, correction in product.get("corrections", {}).items()
    }
    if not corrections:
        return dataset
    corrected = dataset.copy()
    for name, variable in corrected.variables.items():
        correction = corrections.get(normalise_words(str(name)))
        units = variable.attrs.get("units", "")
        if correction and correction.get("if_units", units) == units:
            variable.attrs = variable.attrs | correction["attributes"]
    return corrected

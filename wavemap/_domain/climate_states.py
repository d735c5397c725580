"""The sea states of a climate, which have probabilities in place of times."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._compiled import Array
from .._errors import PluginError
from .._plugins.data import SeaStates


def get_probabilities(sea: SeaStates) -> Array:
    """Return the weights of a climate's sea states, of shape (sample, 1) or (sample, cell)."""
    if sea.weight is None:
        raise PluginError(
            "The SeaStates of a climate must have a `weight`, which is their probability."
        )
    weight = np.nan_to_num(np.array(sea.weight, dtype=float, order="C"))
    return np.reshape(weight, (len(weight), -1))


def split_by_month(sea: SeaStates) -> Iterator[tuple[SeaStates, Array, int | None]]:
    """Yield the sea states, the weights and the number of each month, or all if it has none."""
    weight = get_probabilities(sea)
    if sea.month is None:
        yield sea, weight, None
        return
    for month in np.unique(sea.month):
        index = np.flatnonzero(sea.month == month)
        is_contiguous = np.ptp(index) < index.size
        rows = slice(index[0], index[-1] + 1) if is_contiguous else index
        arrays: dict[str, Any] = {
            name: array[rows]
            for name, array in vars(sea).items()
            if isinstance(array, np.ndarray) and array.ndim == 2 and len(array) == len(weight)
        }
        yield replace(sea, **arrays), weight[rows], int(month) or None

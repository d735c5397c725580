"""Reading the labels of months and seasons, in whatever order a table has them."""

import re
import unicodedata

import numpy as np
import xarray as xr

from wavemap import Array, InputError

from ..scatter_bins import DAYS_IN_MONTH
from ..tables.names import normalise_name

_INITIALS = "jfmamjjasond"
# English, French, Spanish, Portuguese, German, Dutch and Italian, without accents.
_MONTH_NAMES = (
    "january janvier enero janeiro januar januari gennaio",
    "february fevrier febrero fevereiro februar februari febbraio",
    "march mars marzo marco marz maerz maart mrt",
    "april avril abril aprile",
    "may mai mayo maio mei maggio",
    "june juin junio junho juni giugno",
    "july juillet julio julho juli luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october octobre octubre outubro oktober ottobre",
    "november novembre noviembre novembro",
    "december decembre diciembre dezembro dezember dicembre",
)
_NAMED_SEASONS = ("winter", "spring", "summer", "autumn", "fall")


def get_labels(axis: xr.Variable) -> list[str]:
    """Return the values of a coordinate as text. NetCDF may store them as rows of bytes."""
    values = axis.values.tolist()
    if axis.ndim == 2 and axis.dtype.kind == "S":
        values = [b"".join(characters) for characters in values]
    return [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in values]


def _parse_month(label: str) -> int | None:
    """Return the number of a month from a name, its first letters, a number or a date."""
    text = normalise_name(unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode())
    if match := re.fullmatch(r"(?:m|month ?)?(\d\d?)|\d{4} (\d\d)(?: .*)?", text):
        return int(match[1] or match[2])
    name = re.sub(r"[\d ]", "", text)
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(name) > 2 and any(full.startswith(name) for full in names.split())
    ]
    return months[0] if len(months) == 1 else None


def _find_month_axis(dataset: xr.Dataset, dim: object) -> xr.Variable | None:
    """Return the months' names if a variable beside the dimension has them, or else its values."""
    axis = dataset.variables.get(dim)
    if axis is not None and axis.dtype.kind not in "fiu":
        return axis
    for variable in dataset.variables.values():
        is_text = variable.dims[:1] == (dim,) and variable.dtype.kind in "OSU"
        if is_text and all(map(_parse_month, get_labels(variable))):
            return variable
    if axis is not None and re.match(r"(?!month)\w+ since ", str(axis.attrs.get("units", ""))):
        return xr.decode_cf(xr.Dataset({"dates": axis}))["dates"].variable
    return axis


def read_months(dataset: xr.Dataset, dim: object) -> Array:
    """Return the month, from 1 to 12, at each index along a dimension."""
    axis = _find_month_axis(dataset, dim)
    if axis is None:
        if dataset.sizes[dim] != len(DAYS_IN_MONTH):
            raise InputError(
                f"the months along the dimension {dim} have no values. Number them from 1 to 12."
            )
        return np.arange(1, 13)
    if axis.dtype.kind == "M":
        return np.asarray(xr.DataArray(axis).dt.month)
    labels = get_labels(axis)
    if "".join(labels).lower() == _INITIALS:
        return np.arange(1, 13)
    months = axis.values
    if axis.dtype.kind not in "fiu":
        months = np.array([_parse_month(label) for label in labels], float)
    if sorted(months) == list(range(12)):
        months = months + 1
    invalid = np.flatnonzero(~np.isin(months, range(1, 13)))
    if invalid.size:
        raise InputError(
            f"the label '{labels[invalid[0]]}' along {dim} is not a month. Label the months by "
            "name or from 1 to 12, and remove any totals."
        )
    return np.asarray(months, int)


def _parse_season_initials(label: str) -> Array:
    """Return the months, counted from 0, in a label such as `djf`. Any other label has none."""
    first = (_INITIALS * 2).find(label)
    if len(label) < 2 or first < 0:
        return np.empty(0, int)
    return np.arange(first, first + len(label)) % 12


def read_season_lengths(dataset: xr.Dataset, dim: object) -> Array:
    """Return each season's share of the year, from labels such as DJF or winter."""
    axis = dataset.variables.get(dim)
    labels = [] if axis is None else [normalise_name(label) for label in get_labels(axis)]
    if len(labels) == len(set(labels)) == 4 and set(labels) <= set(_NAMED_SEASONS):
        return np.full(4, 0.25)
    months = [_parse_season_initials(label) for label in labels]
    all_months = np.concatenate([np.empty(0, int), *months])
    seasons_overlap = np.unique(all_months).size < all_months.size
    if not labels or not all(season.size for season in months) or seasons_overlap:
        raise InputError(
            f"the scatter tables have the dimension {dim}, but its labels are not separate "
            f"seasons. Label the seasons like DJF and MAM, or sum the tables over {dim}."
        )
    return np.array([DAYS_IN_MONTH[season].sum() / DAYS_IN_MONTH.sum() for season in months])

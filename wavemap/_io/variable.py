"""A variable between being recognised and being pieces of a record."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import xarray as xr

from .._compiled import Array
from .._errors import InputError, Note
from .._records.file_variable import Decoding, FileVariable
from .._vocabulary.products import Product
from .._vocabulary.quantities import WIND_SPEEDS
from .._vocabulary.vocabulary import Meaning
from .axes import Dims, get_dims
from .spatial_coordinates import SpatialCoordinates, find_spatial_coordinates
from .time_axes import Clock, find_clock


class OtherQuantityError(InputError):
    """The variable is not what its name suggests, such as ERA5's `tp`, which is rain."""


@dataclass(frozen=True)
class File:
    """One Dataset, with what is known of it as a whole."""

    origin: str
    dataset: xr.Dataset
    products: Sequence[Product]
    wind_height: float | None
    _clocks: dict[Dims, Clock | None] = field(default_factory=dict)
    _spaces: dict[Dims, SpatialCoordinates] = field(default_factory=dict)

    def clock(self, variable: xr.Variable) -> Clock | None:
        """Worked out once for all the variables with these dimensions, as `space` is."""
        dims = get_dims(variable)
        if dims not in self._clocks:
            self._clocks[dims] = find_clock(self.dataset, dims)
        return self._clocks[dims]

    def space(self, variable: xr.Variable, time_dims: Dims) -> SpatialCoordinates:
        dims = get_dims(variable)
        if dims not in self._spaces:
            self._spaces[dims] = find_spatial_coordinates(self.dataset, variable, time_dims)
        return self._spaces[dims]


@dataclass
class Variable:
    """A variable on its way to being pieces."""

    file: File
    name: str
    meaning: Meaning
    data: xr.Variable
    decoding: Decoding
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    """Those of special kinds."""
    extra_dims: tuple[str, ...] = ()
    axes: dict[str, Array] = field(default_factory=dict)
    height: float | None = None

    @property
    def is_speed(self) -> bool:
        return self.meaning.quantity in WIND_SPEEDS

    def become(self, data: xr.Variable) -> None:
        """Take values that are unpacked already."""
        self.data, self.decoding = data, Decoding()


@dataclass(frozen=True)
class Found:
    """A quantity in a file."""

    quantity: str
    name: str
    space: SpatialCoordinates
    pieces: tuple[FileVariable, ...]
    calendar: str | None
    """None where the values have no dates."""
    rank: tuple[float, int]
    """Among rivals in one file: first the wind nearest 10 m, then the surest name."""
    is_labelled: bool = True
    """For a direction: whether anything says how it is counted."""

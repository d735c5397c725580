"""The types that carry a variable from its recognition to its place in a record."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import xarray as xr

from .._compiled import Array
from .._errors import InputError
from .._geography.grid import Grid
from .._notes import Note
from .._records.file_variable import Decoding, FileVariable
from .._vocabulary.products import Product
from .._vocabulary.quantities import WIND_SPEEDS
from .._vocabulary.vocabulary import Meaning
from .axes import Dims, get_dims
from .spatial_coordinates import SpatialCoordinates, find_spatial_coordinates
from .time_axes import TimeAxis, find_time_axis


class OtherQuantityError(InputError):
    """The variable is not what its name suggests, such as ERA5's `tp`, which is rain."""


@dataclass(frozen=True)
class OpenFile:
    """One opened Dataset, with the facts that apply to all of its variables.

    Attributes
    ----------
    origin : str
        The file's name, for messages.
    dataset : xarray.Dataset
        Its contents, not yet read.
    products : sequence
        The products that it may be, with the most likely first.
    wind_height : float or None
        The user's `--wind-height`, in m.
    """

    origin: str
    dataset: xr.Dataset
    products: Sequence[Product]
    wind_height: float | None
    _time_axes: dict[Dims, TimeAxis | None] = field(default_factory=dict)
    _coordinates: dict[Dims, SpatialCoordinates] = field(default_factory=dict)

    def find_time_axis(self, variable: xr.Variable) -> TimeAxis | None:
        """Return a variable's time axis. Variables with the same dimensions share one."""
        dims = get_dims(variable)
        if dims not in self._time_axes:
            self._time_axes[dims] = find_time_axis(self.dataset, dims)
        return self._time_axes[dims]

    def find_coordinates(self, variable: xr.Variable, time_dims: Dims) -> SpatialCoordinates:
        """Return a variable's spatial coordinates, which are shared in the same way."""
        dims = get_dims(variable)
        if dims not in self._coordinates:
            self._coordinates[dims] = find_spatial_coordinates(self.dataset, variable, time_dims)
        return self._coordinates[dims]


@dataclass
class Variable:
    """A variable that is being interpreted. Each step of `interpret_variable` updates it.

    Attributes
    ----------
    file, name, meaning
        The file that holds it, its name there, and the quantity that it is taken to be.
    data, decoding
        The stored values, and the way to convert them to wavemap's units.
    remarks : list of str
        Sentences that record each decision. They are joined into one note.
    is_routine : bool
        Whether every decision is almost certain, so that the short summary can omit that note.
    warnings : list of Note
        The warnings, which are reported only if a run reads this variable.
    extra_dims, axes
        The dimensions other than time and space, and the coordinates along them.
    height : float or None
        The height, in m, of the wind level that was selected.
    helper_names : list of str
        The file's other variables that are used to compute its values, such as quality flags.
    """

    file: OpenFile
    name: str
    meaning: Meaning
    data: xr.Variable
    decoding: Decoding
    remarks: list[str] = field(default_factory=list)
    is_routine: bool = True
    warnings: list[Note] = field(default_factory=list)
    extra_dims: tuple[str, ...] = ()
    axes: dict[str, Array] = field(default_factory=dict)
    height: float | None = None
    helper_names: list[str] = field(default_factory=list)

    @property
    def is_wind_speed(self) -> bool:
        """Whether its values depend on the height above the sea."""
        return self.meaning.quantity in WIND_SPEEDS

    def assume(self, remark: str) -> None:
        """Record a decision that the user should see, because it may be wrong or lose data."""
        self.remarks.append(remark)
        self.is_routine = False

    def warn(self, text: str, code: str, hint: str | None = None) -> None:
        """Add a warning."""
        self.warnings.append(Note(text, warning=True, code=code, hint=hint))

    def set_unpacked_data(self, data: xr.Variable) -> None:
        """Replace the stored values with values that are already unpacked."""
        self.data = data
        self.decoding = Decoding()


class Rank(NamedTuple):
    """The order of preference among one file's variables for a quantity. The lowest is used."""

    height_mismatch: float
    """For a wind, |ln(height / wanted height)|. It is 0 for other quantities."""
    name_rank: int
    """The rank of the variable's `Meaning`."""


@dataclass(frozen=True)
class Field:
    """One quantity in one file, ready to be joined into a record.

    Attributes
    ----------
    quantity, name : str
        The quantity's name in wavemap, and the variable's name in the file.
    coordinates : SpatialCoordinates
        Where its values are.
    file_variables : tuple of FileVariable
        Its values. There is one entry for each forecast run, and otherwise only one.
    calendar : str or None
        The CF calendar, or None if the values have no dates.
    rank : Rank
        Its order of preference.
    has_known_convention : bool
        For a direction: whether anything says how it is measured.
    """

    quantity: str
    name: str
    coordinates: SpatialCoordinates
    file_variables: tuple[FileVariable, ...]
    calendar: str | None
    rank: Rank
    has_known_convention: bool = True

    @property
    def grid(self) -> Grid:
        """The grid of its values."""
        return self.coordinates.grid

    @property
    def origin(self) -> str:
        """The name of its file."""
        return self.file_variables[0].origin


FileVariablesByQuantity = dict[str, list[FileVariable]]


def add_note(file_variables: Sequence[FileVariable], note: Note) -> list[FileVariable]:
    """Return copies that carry a note, which is reported only if they are read."""
    return [
        replace(file_variable, notes=(*file_variable.notes, note))
        for file_variable in file_variables
    ]

"""Read the power matrix or capture width matrix of a wave energy converter from its file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from wavemap import Array, Context, InputError, Note, physics

from .device_rows import read_matrix_from_rows
from .device_units import DESCRIPTIONS, KILOWATTS_PER, Remark, choose_units, find_rating
from .matrix import Matrix, find_period_name
from .matrix_search import find_matrices
from .rows import Row, Sheet
from .scatter import build_unknown_period_warning
from .sheets import read_one_sheet

# No matrix peaks at 2 % of its rating. A spreadsheet stores a cell that shows 50 % as 0.5.
_HIGHEST_FRACTION = 2
# Labels of axes that are not Hs or a period, such as "hrms", "amplitude" and "hz".
_OTHER_AXES = r"\b(h[ _]?(rms|max|mean)|amplitude|hz|rad/s)\b"
# The layers that depend on how the file is read.
_DEVICE_LAYERS = (
    "device_power",
    "device_energy",
    "device_energy_p90",
    "capacity_factor",
    "device_outside",
)


@dataclass(frozen=True)
class Device:
    """A converter's matrix, converted to standard units.

    Attributes
    ----------
    matrix : Matrix
        The values: in kW, in m for a capture width, or as a fraction if the rating is not known.
    period : str
        The period along the matrix's axis, such as "te".
    is_capture_width : bool
        Whether the values are capture widths.
    rating : float or None
        The rated power in kW.
    notes : sequence of Note
        What was assumed in reading the file.
    """

    matrix: Matrix
    period: str
    is_capture_width: bool
    rating: float | None
    notes: Sequence[Note]

    @property
    def gives_power(self) -> bool:
        """Whether the power can be computed, and not only the capacity factor."""
        return self.rating is not None


@dataclass
class DeviceFile:
    """The value of the option `device`.

    The file is read once the other options are known. The result travels with this object, so
    that a cluster's workers do not need the file.
    """

    path: str
    device: Device | None = None

    def __post_init__(self) -> None:
        try:
            Path(self.path).expanduser().open("rb").close()
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be read: {error.strerror}. Check the path."
            ) from error

    def read(self, context: Context) -> Device:
        """Read the file, and keep the result in `device`."""
        parse = partial(_read_device, context=context)
        device, sheet_notes = read_one_sheet(self.path, parse, context.options)
        notes = [
            replace(note, layers=_DEVICE_LAYERS) if note.warning else note
            for note in (*sheet_notes, *device.notes)
        ]
        self.device = replace(device, notes=notes)
        return self.device


def compute_bin_flux(matrix: Matrix, period: str, context: Context) -> Array:
    """Return the deep-water wave power at the centre of each bin, in kW/m."""
    te = matrix.periods.centres * context.te_per(period)
    flux = physics.deep_water_power(matrix.hs.centres[:, np.newaxis], te, rho=context.rho)
    return np.asarray(flux / 1000)


def _read_matrix(sheet: Sheet) -> Matrix:
    matrix = read_matrix_from_rows(sheet)
    if matrix is None:
        matrices = list(find_matrices(sheet))
        if len(matrices) != 1:
            raise InputError(
                f"{len(matrices)} matrices were found, and exactly one is needed. A power matrix "
                "has periods along its first row and Hs down its first column, or else three "
                "columns headed Hs, Te and power."
            )
        [matrix] = matrices
        if axis := re.search(_OTHER_AXES, " ".join(matrix.titles[-1].cells).lower()):
            raise InputError(
                f"one axis of the matrix is labelled '{axis[0]}'. The axes of a power matrix must "
                "be the significant wave height and a period in seconds, so convert its labels."
            )
    if matrix.values.min() < 0 or not matrix.values.any():
        raise InputError(
            "the power matrix has a negative value, or only zeros. Its values must be 0 or more, "
            "and at least one must be positive."
        )
    return matrix


def _collect_remarks(matrix: Matrix, sheet: Sheet) -> Iterator[Remark]:
    """Yield all text around the matrix that may state its units, period or rating."""
    separator = " " if sheet.delimiter is None else ","

    def join(row: Row) -> str:
        return separator.join(filter(None, row.cells))

    yield from (Remark(join(row), is_heading=True) for row in matrix.titles)
    if matrix.cell_units:
        is_power = re.search(r"(?i)\b(power|output)\b", " ".join(map(join, matrix.titles)))
        subject = "power" if is_power and matrix.cell_units == "%" else "values"
        yield Remark(f"{subject} in {matrix.cell_units}", is_heading=True)
    yield from (Remark(join(row), is_heading=False) for row in matrix.footnotes)
    # A sheet that is called W may be for waves from the west.
    if sheet.name.strip() not in ("", "W"):
        yield Remark(sheet.name, is_heading=True)


def _find_period(remarks: Sequence[Remark]) -> str | None:
    """Return the period that a heading names, or a note about the axes."""
    texts = [
        remark.text
        for remark in remarks
        if remark.is_heading or re.search(r"(?i)\b(columns?|rows?|ax[ie]s)\b", remark.text)
    ]
    return find_period_name(" ".join(texts))


def _read_device(sheet: Sheet, file_name: str, context: Context) -> Device:
    matrix = _read_matrix(sheet)
    options = context.options
    remarks = list(_collect_remarks(matrix, sheet))
    highest = float(matrix.values.max())
    units = choose_units(remarks, highest, options["device_units"])
    stated_period = options["device_period"] or matrix.period or _find_period(remarks)
    period = stated_period or "te"

    rating = options["device_rating"]
    stated_rating = find_rating(remarks)
    description = DESCRIPTIONS[units.name]
    if units.name == "%":
        rating = rating or stated_rating
        scale = (rating or 1) / 100
        if highest <= _HIGHEST_FRACTION:
            scale = rating or 1
            description = "power as a fraction of the rated power"
    elif units.name == "m":
        power = matrix.values * compute_bin_flux(matrix, period, context)
        scale = 1
        rating = rating or stated_rating or float(power.max())
    else:
        scale = KILOWATTS_PER[units.name]
        rating = rating or highest * scale

    rated = f" The rated power is {_format_kilowatts(rating)}." if rating else ""
    notes = [
        Note(
            "The device is assumed to be always available, and to give no power outside its "
            f"matrix.{rated}",
            code="device_assumptions",
            layers=_DEVICE_LAYERS,
        ),
        Note(
            f"The device's matrix is {file_name}, which gives {description} ({units.basis}) for "
            f"bins of Hs and {period.title()}.",
            hint=units.hint,
        ),
        *(
            replace(note, text=f"{file_name}: {note.text}")
            for note in (*units.warnings, *matrix.warnings)
        ),
        *_warn_of_rating(file_name, rating, stated_rating, options["device_rating"]),
    ]
    if not stated_period:
        notes.append(build_unknown_period_warning(file_name, "device_period"))
    matrix = replace(matrix, values=matrix.values * scale, origin=file_name)
    return Device(matrix, period, units.name == "m", rating, notes)


def _format_kilowatts(power: float) -> str:
    """Round to three significant figures. A power of 100 kW or more keeps all its digits."""
    return f"{power:,.0f} kW" if power >= 100 else f"{power:.3g} kW"


def _warn_of_rating(
    file_name: str, rating: float | None, stated: float | None, user_rating: float | None
) -> Iterator[Note]:
    if rating is None:
        yield Note(
            f"Only the capacity factor is computed, because {file_name} gives power in % of rated "
            "power but does not state the rated power.",
            warning=True,
            code="device_rating_unclear",
            hint="To compute power and energy, give the rated power with --set device_rating=KW.",
        )
    elif stated and not user_rating and not np.isclose(rating, stated, rtol=0.01):
        yield Note(
            f"{file_name} states a rated power of {_format_kilowatts(stated)}, but the capacity "
            f"factor is relative to its highest value, {_format_kilowatts(rating)}.",
            warning=not 0.9 < rating / stated < 1.1,
            code="device_rating_unclear",
            hint="To choose the rated power, give --set device_rating=KW.",
        )

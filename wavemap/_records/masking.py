"""The rules for land, sea ice and flat calms.

- Wind data cover land and ice, where the wind raises no waves, so those cells are masked.
- Wave models write no value under ice. But models and buoys have gaps for many other reasons, and
  a table may have six rows for each sea state. Ice lasts, so only a long gap is taken for ice.
- A flat calm has no period, but still counts as a sample.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._compiled import Array
from .._errors import InputError, format_list
from .._geography.coast import is_land
from .._geography.grid import KM_PER_DEGREE, Grid, format_position
from .._notes import Note
from .._plugins.data import Batch, Context, Flag, SeaStates
from .._plugins.specs import Metric, State
from .._results.wording import format_percent
from .._vocabulary.quantities import PERIODS, is_wind
from .file_variable import Block
from .gaps import is_complete, is_missing, measure_gap_lengths
from .record import Record
from .steepness import CHECKED, STEEP
from .times import DAY
from .weights import compute_time_weights

# If ice counts as calm, loaded sites have an extra quantity of this name, which is 1 under ice.
FROZEN = "frozen"
# A shorter gap is not ice. Dropouts, and the blank rows between samples, last only hours.
MIN_ICE_DURATION = DAY

# A longer gap at a site is not ice either. It means that the buoy was not deployed.
_MAX_ICE_DURATION = 330 * DAY
# A site in a fjord or an estuary is closer than this to some water in the land mask.
_INLAND_KM = 20
# Above this ice concentration the wind raises no waves, as in ERA5's wave model.
_ICE_COVER_CONCENTRATION = 0.3
# A concentration below this is noise from packing.
_OPEN_WATER_CONCENTRATION = 0.01
# A gap longer than this fraction of a site's time step has lost a sample. A shorter one lies
# between two samples.
_LOST_SAMPLE_FRACTION = 0.99
# The concentration may be unknown for these fractions of the time without moving any mean much.
_MAX_UNKNOWN_IN_CELL = 0.05
_MAX_UNKNOWN_IN_FILES = 0.02
# The periods of a calm are arbitrary. They are given only so that nothing is NaN.
_CALM_SEA_STATE = {"hs": 0, "te": 1, "tz": 1, "tp": 1, "power": 0}


def are_all_wind(names: Iterable[str]) -> bool:
    return all(is_wind(name) for name in names)


def mask_land(record: Record, label: str, keep_lakes: bool) -> Record:
    """Exclude the land cells from a record of wind."""
    if record.grid.kind == "sites":
        return record
    record = record.with_cell_mask(~is_land(*record.grid.points(), lakes=not keep_lakes))
    if not np.any(record.keep):
        has_lakes = not is_land(*record.grid.points(), lakes=False).all()
        cause = "on land."
        if has_lakes:
            cause = "on land or lakes. Some methods work in lakes: run wavemap plugins to see them."
        raise InputError(
            f"{label} has no sea: all its cells ({record.grid.describe()}) are {cause}"
        )
    if np.all(record.keep):
        return record
    masked = "land" if keep_lakes else "land or on a lake"
    note = Note(f"Wind is not used in cells whose centre is on {masked}.", code="land_mask")
    return record.with_notes(note)


def _is_inland(lat: Array, lon: Array) -> Array:
    """Return whether there is only land within `_INLAND_KM` of each point. A lake is water."""
    # The test points are at 6 radii on each of 16 bearings, as complex numbers in the unit disc.
    bearings = np.exp(2j * np.pi * np.arange(16) / 16)
    offsets = np.outer(np.linspace(0, 1, 6), bearings).ravel()
    radius = _INLAND_KM / KM_PER_DEGREE
    lat, lon = lat[:, np.newaxis], lon[:, np.newaxis]
    test_lat = lat + radius * offsets.real
    test_lon = lon + radius * offsets.imag / np.cos(np.radians(lat))
    return np.asarray(is_land(test_lat, test_lon, lakes=False).all(axis=1))


def warn_of_inland_sites(sites: Grid) -> Iterator[Note]:
    """Warn of sites that are far inland, since their positions are probably wrong."""
    lat, lon = sites.points()
    if not np.isfinite(lat).any():
        return
    inland = np.flatnonzero(_is_inland(lat, lon))
    if not inland.size:
        return
    positions = format_list((format_position(lat[site], lon[site]) for site in inland), 3)
    is_wet_if_mirrored = not _is_inland(lat[inland], -lon[inland]).any()
    hint = "Check the positions in the input."
    if is_wet_if_mirrored:
        hint = "Check whether the input's longitudes are positive west. West must be negative."
    text = (
        f"The input has a site more than {_INLAND_KM} km inland, at {positions}, so its position "
        "is probably wrong."
    )
    yield Note(text, warning=True, code="inland_site", hint=hint)


def fill_calm_periods(values: dict[str, Array]) -> None:
    """Give a period to each flat calm that lacks one, so that it counts. This changes `values`."""
    if "hs" not in values:
        return
    for name in values.keys() & PERIODS:
        values[name] = np.where((values["hs"] == 0) & np.isnan(values[name]), 1, values[name])


def count_decoded_calms(blocks: Mapping[str, Block]) -> int:
    """Return how many wave heights of 0 have been decoded from these blocks so far."""
    return blocks["hs"].counts["zero"] if "hs" in blocks else 0


def count_impossible_values(blocks: Mapping[str, Block]) -> Counter[str]:
    """Count the dropped values of each quantity, and the sea states that are too steep.

    A period of 0 in a flat calm is not counted, nor is a depth on land.
    """
    dropped: Counter[str] = Counter()
    for name, block in blocks.items():
        if name.endswith("depth"):
            continue
        dropped[name] = block.counts["impossible"]
        if name in PERIODS:
            dropped[name] -= min(count_decoded_calms(blocks), block.counts["zero"])
    if "hs" in blocks:
        dropped.update({key: blocks["hs"].counts[key] for key in (STEEP, CHECKED)})
    return +dropped  # The unary plus removes the counts that are not positive.


def apply_calms(sea: SeaStates, calm: Array | None) -> SeaStates:
    """Return the sea states with a flat calm wherever `calm` is true."""
    if calm is None:
        return sea
    changes: dict[str, Any] = {
        name: np.where(calm, value, getattr(sea, name))
        for name, value in _CALM_SEA_STATE.items()
        if getattr(sea, name) is not None
    }
    if sea.spectrum:
        variance = np.where(calm[..., np.newaxis, np.newaxis], 0, sea.spectrum.variance)
        changes["spectrum"] = replace(sea.spectrum, variance=variance)
    return replace(sea, **changes, extra={**sea.extra, "iced": calm})


def _find_frozen(missing: Array, long_gap: Array, concentration: Array | None) -> Array:
    """Return the samples lost to ice: those under it, and long gaps that are not in open water."""
    if concentration is None:
        return long_gap
    is_under_ice = concentration > _ICE_COVER_CONCENTRATION
    is_open_water = concentration < _OPEN_WATER_CONCENTRATION
    return np.asarray((missing & is_under_ice) | (long_gap & ~is_open_water))


@dataclass(frozen=True)
class Masking:
    """How sea ice affects a method with these inputs. A climate has none, and ignores ice."""

    inputs: tuple[str, ...] = ()
    ice_is_calm: bool = False
    """Whether time under ice counts as a calm. Otherwise it is left out."""

    @property
    def is_from_wind(self) -> bool:
        return bool(self.inputs) and are_all_wind(self.inputs)

    @property
    def long_gaps_are_ice(self) -> bool:
        """Whether a long gap in the first input may be ice that counts as calm."""
        return self.ice_is_calm and not self.is_from_wind

    @property
    def optional_inputs(self) -> list[str]:
        """The further quantities to read, if the record has them."""
        return ["ice", FROZEN] if self.is_from_wind or self.ice_is_calm else []

    def adapt_to_record(self, available: Collection[str], timed: bool) -> Masking:
        """Stop counting ice as calm if nothing in the record can show where the ice is."""
        if not timed or (self.is_from_wind and "ice" not in available):
            return replace(self, ice_is_calm=False)
        return self

    def metrics(self, available: Collection[str]) -> list[Metric]:
        """Return the metric that flags cells whose ice is often unknown, if it applies."""
        return [_UNKNOWN_ICE_METRIC] if self.is_from_wind and "ice" in available else []

    def notes(
        self, record: Record, available: Collection[str], times: Array | None
    ) -> Iterator[Note]:
        """Say how ice is treated, and warn if its concentration is often unknown."""
        has_ice = "ice" in available
        if self.long_gaps_are_ice:
            text = "A gap of a day or more within the files' times is taken as ice, and as calm."
            if has_ice:
                text = "A sea state that is under ice counts as calm."
            yield Note(text, code="sea_ice")
        elif has_ice and self.ice_is_calm:
            yield Note("Times with more than 30 % ice cover count as calm.", code="sea_ice")
        elif has_ice:
            yield Note(
                "Times with more than 30 % ice cover are left out.",
                code="sea_ice",
                hint="Use --ice calm to count them as calm.",
            )
        if has_ice and times is not None:
            unknown_fraction = float(np.mean(record.locate("ice", times)[0] < 0))
            if unknown_fraction > _MAX_UNKNOWN_IN_FILES:
                yield Note(
                    f"The ice concentration is not known at {format_percent(unknown_fraction)} of "
                    "the times, so some ice may be missed.",
                    warning=True,
                    code="missing_ice_data",
                    hint="Give ice concentrations for the whole period.",
                )

    def find_calms(self, values: Mapping[str, Array], long_gap: Array | None) -> Array | None:
        """Return a mask of the samples under ice, or None if ice does not count as calm.

        `long_gap` is None for loaded sites, whose ice was found when they were loaded.
        """
        if not self.ice_is_calm:
            return None
        if self.is_from_wind:
            return np.asarray(values["ice"] > _ICE_COVER_CONCENTRATION)
        if long_gap is None:
            return np.asarray(values[FROZEN] > 0)
        missing = np.any([is_missing(values[name]) for name in self.inputs], axis=0)
        return _find_frozen(missing, long_gap, values.get("ice"))

    def apply_ice(
        self, sea: SeaStates, values: Mapping[str, Array], calm: Array | None
    ) -> SeaStates:
        """Set the power from wind over ice to NaN, and then the power to 0 where it is `calm`."""
        if self.is_from_wind and "ice" in values:
            is_under_ice = values["ice"] > _ICE_COVER_CONCENTRATION
            power = np.where(is_under_ice, np.nan, np.asarray(sea.power))
            sea = replace(sea, power=power, extra={**sea.extra, "ice": values["ice"]})
        if calm is None:
            return sea
        return apply_calms(sea, np.broadcast_to(calm, np.shape(np.asarray(sea.power))))

    def find_frozen_sites(
        self, values: Mapping[str, Array], times: Array, has_row: Array, from_grid: bool
    ) -> Array:
        """Return a (time, site) mask of the samples that loaded sites lack because of ice.

        A time at which a site has no row is not a gap. Nor are the blank rows between samples, in
        a table that has several rows for each sample.
        """
        lacks_input = [~is_complete(values[name]) for name in self.inputs]
        lacks_any = np.any(lacks_input, axis=0)
        gaps = np.stack([lacks_any, lacks_input[0]], axis=-1)
        gap_lengths = np.zeros(gaps.shape)
        time_step = np.zeros(has_row.shape[1])
        for site, rows in enumerate(has_row.T):
            row_weights = compute_time_weights(times[rows])
            gap_lengths[rows, site] = measure_gap_lengths(gaps[rows, site], row_weights)
            sample_times = times[~lacks_any[:, site]]
            if sample_times.size:
                time_step[site] = np.median(compute_time_weights(sample_times))
        any_input_gap, first_input_gap = gap_lengths[..., 0], gap_lengths[..., 1]
        max_duration = np.inf if from_grid else _MAX_ICE_DURATION
        is_long = (first_input_gap >= MIN_ICE_DURATION) & (first_input_gap <= max_duration)
        is_lost = any_input_gap > _LOST_SAMPLE_FRACTION * time_step
        return _find_frozen(is_lost, is_long & self.long_gaps_are_ice, values.get("ice"))


def _start_unknown_ice(cells: int, context: Context) -> State:
    # The two rows of "unknown" are the time with no concentration, and the total time.
    return {"unknown": np.zeros((2, cells)), "iced": np.zeros(cells, bool)}


def _update_unknown_ice(state: State, batch: Batch, context: Context) -> None:
    concentration = batch.sea.extra["ice"]
    state["unknown"][:, batch.cells] += batch.total(np.isnan(concentration)), batch.total()
    state["iced"][batch.cells] += (concentration > _ICE_COVER_CONCENTRATION).any(axis=0)


def _finish_unknown_ice(state: State, context: Context) -> dict[str, Flag]:
    unknown_time, total_time = state["unknown"]
    is_flagged = state["iced"] & (unknown_time / total_time > _MAX_UNKNOWN_IN_CELL)
    reason = (
        "the cell has sea ice at times, but the ice concentration is missing for more than "
        f"{100 * _MAX_UNKNOWN_IN_CELL:.0f} % of the time, when open water is assumed"
    )
    return {"ice_unknown": Flag(is_flagged, reason)}


_UNKNOWN_ICE_METRIC = Metric(
    name="unknown-ice",
    start=_start_unknown_ice,
    update=_update_unknown_ice,
    finish=_finish_unknown_ice,
    pooled=True,
)

"""All that is special about ice, flat calms and wind.

Wind blows over land and ice, where it raises no waves. Wave models write nothing under ice. So do
they, and buoys, for many other reasons, and a table may have six rows to each sea state: ice
lasts, so only a long gap is taken for it. And a flat calm has no period, but is a sample.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._compiled import Array
from .._errors import InputError, Note, format_list
from .._geography.coast import is_land
from .._geography.grid import KM_PER_DEGREE, Grid, format_position
from .._plugins.data import Batch, Context, Flag, SeaStates
from .._plugins.specs import Metric, State
from .._vocabulary.quantities import PERIODS, is_wind
from .file_variable import Block
from .gaps import gap_lengths, is_missing
from .record import Record
from .steepness import CHECKED, STEEP
from .times import DAY
from .weights import compute_time_weights

FROZEN = "frozen"
"""What loaded sites give beside their quantities, where ice is calm: 1 where it lies."""
MIN_ICE_DURATION = DAY
"""Dropouts, and the rows between samples, last hours."""

_INLAND = 20
"""In km. A site up a fjord or an estuary is nearer than this to some water in the mask."""
_LONGEST_ICE = 330 * DAY
"""At a site. A longer gap is a buoy that was not there."""
_COVER = 0.3
"""The concentration above which the wind raises no waves, as in ERA5's wave model."""
_OPEN_WATER = 0.01
"""A concentration under this is packing noise."""
_WHOLE_STEP = 0.99
"""A gap of this share of a site's step has lost a sample. A shorter one lies between two."""
_OFTEN_UNKNOWN, _SELDOM_UNCOVERED = 0.05, 0.02
"""Shares of the time with no concentration, in a cell and in the files, that move no mean much."""


def are_all_wind(names: Iterable[str]) -> bool:
    return all(map(is_wind, names))


def mask_land(record: Record, label: str, keep_lakes: bool) -> Record:
    """For a record of wind, which has values over land as well."""
    if record.grid.kind == "sites":
        return record
    record = record.keeping(~is_land(*record.grid.points(), lakes=not keep_lakes))
    if not np.any(record.keep):
        has_lakes = not is_land(*record.grid.points(), lakes=False).all()
        fix = (
            " or lakes. wavemap plugins lists the methods: some work in lakes" if has_lakes else ""
        )
        raise InputError(f"{label} has no sea: all of {record.grid.describe()} is on land{fix}.")
    masked = Note(
        f"Wind over land{'' if keep_lakes else ' and lakes'} is masked, by each cell's centre."
    )
    return record if np.all(record.keep) else record.with_notes(masked)


def _is_inland(lat: Array, lon: Array) -> Array:
    """Whether all is land out to `_INLAND`. A lake is water."""
    around = np.outer(np.linspace(0, 1, 6), np.exp(2j * np.pi * np.arange(16) / 16)).ravel()
    north, east = (_INLAND / KM_PER_DEGREE * part for part in (around.real, around.imag))
    lat, lon = lat[:, np.newaxis], lon[:, np.newaxis]
    ring = lat + north, lon + east / np.cos(np.radians(lat))
    return np.asarray(is_land(*ring, lakes=False).all(axis=1))


def warn_of_inland_sites(sites: Grid) -> Iterator[Note]:
    lat, lon = sites.points()
    if np.isfinite(lat).any() and (inland := np.flatnonzero(_is_inland(lat, lon))).size:
        places = format_list((format_position(lat[n], lon[n]) for n in inland), 3)
        mirrored = not _is_inland(lat[inland], -lon[inland]).any()
        hint = "whether its longitudes are positive west" if mirrored else "its positions"
        text = f"The input has a site over {_INLAND} km inland, at {places}. Check {hint}."
        yield Note(text, warning=True)


def keep_calms(values: dict[str, Array]) -> None:
    """Give each flat calm a period, in place, so that it counts."""
    for name in values.keys() & PERIODS if "hs" in values else ():
        values[name] = np.where((values["hs"] == 0) & np.isnan(values[name]), 1, values[name])


def calms_decoded(blocks: Mapping[str, Block]) -> int:
    return blocks["hs"].tally["zero"] if "hs" in blocks else 0


def count_impossible_values(blocks: Mapping[str, Block]) -> Counter[str]:
    """Count the dropped values of each quantity, and the sea states that are too steep.

    A period of 0 in a flat calm is not counted, nor a depth on land.
    """
    dropped: Counter[str] = Counter()
    for name, block in blocks.items():
        in_calms = min(calms_decoded(blocks), block.tally["zero"]) if name in PERIODS else 0
        dropped[name] = 0 if name.endswith("depth") else block.tally["impossible"] - in_calms
    if "hs" in blocks:
        dropped.update({key: blocks["hs"].tally[key] for key in (STEEP, CHECKED)})
    return +dropped


def apply_calms(sea: SeaStates, calm: Array | None) -> SeaStates:
    """With a flat calm in these samples. Its periods are there only so that nothing is NaN."""
    if calm is None:
        return sea
    flat = {"hs": 0, "te": 1, "tz": 1, "tp": 1, "power": 0}
    changes: dict[str, Any] = {
        name: np.where(calm, value, getattr(sea, name))
        for name, value in flat.items()
        if getattr(sea, name) is not None
    }
    if sea.spectrum:
        variance = np.where(calm[..., np.newaxis, np.newaxis], 0, sea.spectrum.variance)
        changes["spectrum"] = replace(sea.spectrum, variance=variance)
    return replace(sea, **changes, extra={**sea.extra, "iced": calm})


def _frozen(missing: Array, long_gap: Array, concentration: Array | None) -> Array:
    """Which samples are missing for ice: those under it, and long gaps not in open water."""
    if concentration is None:
        return long_gap
    under_ice, open_water = concentration > _COVER, concentration < _OPEN_WATER
    return np.asarray((missing & under_ice) | (long_gap & ~open_water))


@dataclass(frozen=True)
class Masking:
    """How ice bears on a record of these inputs. With none, as for a climate, it does not."""

    inputs: tuple[str, ...] = ()
    ice_is_calm: bool = False

    @property
    def from_wind(self) -> bool:
        return bool(self.inputs) and are_all_wind(self.inputs)

    @property
    def long_gaps_are_ice(self) -> bool:
        """Whether a long gap in the first input may be ice that counts as calm."""
        return self.ice_is_calm and not self.from_wind

    @property
    def optional_inputs(self) -> list[str]:
        """If the record has it."""
        return ["ice", FROZEN] if self.from_wind or self.ice_is_calm else []

    def adapt_to_record(self, held: Collection[str], timed: bool) -> Masking:
        """Where nothing shows the ice, counting it as calm has no effect."""
        blind = not timed or (self.from_wind and "ice" not in held)
        return replace(self, ice_is_calm=False) if blind else self

    def metrics(self, held: Collection[str]) -> list[Metric]:
        return [_UNKNOWN_ICE] if self.from_wind and "ice" in held else []

    def notes(self, record: Record, held: Collection[str], times: Array | None) -> Iterator[Note]:
        known = "ice" in held
        if self.long_gaps_are_ice:
            lasting = "missing for a day or more, at times that the files hold,"
            yield Note(f"A sea state that is {'under ice' if known else lasting} counts as calm.")
        elif known and self.ice_is_calm:
            yield Note("Wind over more than 30 % ice counts as calm.")
        elif known:
            yield Note("Wind over more than 30 % ice is left out; --ice calm counts it as calm.")
        if known and times is not None:
            uncovered = np.mean(record.locate("ice", times)[0] < 0)
            if uncovered > _SELDOM_UNCOVERED:
                yield Note(f"The ice is not known at {100 * uncovered:.0f} % of the times.", True)

    def find_calms(self, values: Mapping[str, Array], long_gap: Array | None) -> Array | None:
        """The samples under ice, if that counts as calm. Loaded sites have no `long_gap`."""
        if not self.ice_is_calm:
            return None
        if self.from_wind:
            return np.asarray(values["ice"] > _COVER)
        if long_gap is None:
            return np.asarray(values[FROZEN] > 0)
        missing = np.any([is_missing(values[name]) for name in self.inputs], axis=0)
        return _frozen(missing, long_gap, values.get("ice"))

    def apply_ice(
        self, sea: SeaStates, values: Mapping[str, Array], calm: Array | None
    ) -> SeaStates:
        """With no power from wind over ice, and a power of 0 where that is `calm`."""
        if self.from_wind and "ice" in values:
            power = np.where(values["ice"] > _COVER, np.nan, np.asarray(sea.power))
            sea = replace(sea, power=power, extra={**sea.extra, "ice": values["ice"]})
        shape = np.shape(np.asarray(sea.power))
        return apply_calms(sea, None if calm is None else np.broadcast_to(calm, shape))

    def frozen_sites(
        self, values: Mapping[str, Array], times: Array, has_row: Array, from_grid: bool
    ) -> Array:
        """Where each site lacks a sample for ice. A time at which it has no row is no gap.

        Nor are the blank rows between samples, in a table that has several rows to each.
        """
        bands = (np.isfinite(values[name]).reshape(*has_row.shape, -1) for name in self.inputs)
        lacks = [~known.all(axis=2) for known in bands]
        gaps = np.stack([np.any(lacks, axis=0), lacks[0]], axis=-1)
        lengths, pace = np.zeros(gaps.shape), np.zeros(has_row.shape[1])
        for site, rows in enumerate(has_row.T):
            lengths[rows, site] = gap_lengths(gaps[rows, site], compute_time_weights(times[rows]))
            samples = times[~gaps[:, site, 0]]
            pace[site] = np.median(compute_time_weights(samples)) if samples.size else 0
        of_any, of_first = np.moveaxis(lengths, -1, 0)
        longest = np.inf if from_grid else _LONGEST_ICE
        long_gap = (of_first >= MIN_ICE_DURATION) & (of_first <= longest) & self.long_gaps_are_ice
        return _frozen(of_any > _WHOLE_STEP * pace, long_gap, values.get("ice"))


def _update(state: State, batch: Batch, context: Context) -> None:
    concentration = batch.sea.extra["ice"]
    state["unknown"][:, batch.cells] += batch.total(np.isnan(concentration)), batch.total()
    state["iced"][batch.cells] += (concentration > _COVER).any(axis=0)


def _finish(state: State, context: Context) -> dict[str, Flag]:
    doubtful = state["iced"] & (np.divide(*state["unknown"]) > _OFTEN_UNKNOWN)
    reason = "there is ice at some times, and at many others it is not known, so none is taken"
    return {"ice_unknown": Flag(doubtful, reason)}


_UNKNOWN_ICE = Metric(
    name="unknown-ice",
    start=lambda cells, context: {"unknown": np.zeros((2, cells)), "iced": np.zeros(cells, bool)},
    update=_update,
    finish=_finish,
    pooled=True,
)

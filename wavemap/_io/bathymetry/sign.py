"""Whether a file holds depths or elevations, from its metadata and from the coastline.

A sign is DOWN (+1) or UP (−1), so a value times its sign is always a depth. A sign is "firmly
stated" if an attribute gives it, or the variable is named as an elevation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._compiled import Array
from ..._notes import Note
from .coastline_sample import MAX_FLAT_HEIGHT, CoastlineSample
from .files import BathymetryFile
from .variables import DOWN, UP, BedMetadata, SignSource

SIGN_NAMES = {DOWN: "depths", UP: "elevations"}
SIGN_OPTIONS = {DOWN: "depth_sign=down", UP: "depth_sign=up"}

# One sign must outweigh the other by this factor for the evidence to be clear.
_CLEAR_MAJORITY = 4
_MIN_POINTS = 5
_AS_STATED = "as the file states"
_FIRM_SOURCES = (SignSource.ATTRIBUTE, SignSource.ELEVATION_NAME)
# Most tidal flats are within this height of any datum, in m.
_TYPICAL_FLAT_HEIGHT = 3.0
# A water level further than this from the datum, in m, is not a tide or a surge.
_HIGHEST_TIDE = 15.0


@dataclass(frozen=True)
class SignDecision:
    """The sign with which a file is read."""

    sign: int
    reason: str
    is_certain: bool = False
    """Whether the user or deep open sea settles it, so that no other evidence is sought."""
    warning: Note | None = None
    """A warning that names no file, so that the tiles which share it can be listed together."""

    def describe(self) -> str:
        return f"{SIGN_NAMES[self.sign]} ({self.reason})"


@dataclass(frozen=True)
class _SeaEvidence:
    """Which sign puts the sea under water, and how clearly."""

    sign: int
    is_clear: bool
    is_open_sea: bool
    depth: float
    """The depth of the deeper water if that sign is right: the 95th percentile, in m."""
    is_by_position: bool = False
    """Whether it comes from which values, positive or negative, lie further offshore."""


def _warn_of_sign(sign: int, doubt: str, hint: str | None = None) -> Note:
    """Return the warning that a file is read with this sign, although there is a doubt."""
    return Note(
        f"The bathymetry is read as {SIGN_NAMES[sign]}, {doubt}.",
        warning=True,
        code="depth_sign",
        hint=hint or f"If the sign is wrong, give --set {SIGN_OPTIONS[-sign]}.",
    )


def is_datum_near_sea_level(water_level: float | None) -> bool:
    """Return whether there is no water level, or it is small enough to be a tide or a surge."""
    return water_level is None or abs(water_level) <= _HIGHEST_TIDE


def decide_sign(
    metadata: BedMetadata, sample: CoastlineSample, user_sign: int | None, water_level: float | None
) -> SignDecision:
    """Decide the sign of one file. The rules are listed in docs/bathymetry.md."""
    is_ellipsoidal = metadata.datum is not None and metadata.datum.kind == "ellipsoid"
    if water_level is not None and not (
        is_datum_near_sea_level(water_level) or is_ellipsoidal or user_sign
    ):
        is_at_sea = sample.at_sea.size > sample.values.size / 2
        if is_at_sea and _infer_sign_from_sea(sample):
            return _decide_far_from_datum(metadata, sample, water_level)
    sea = (
        _infer_sign_from_sea(sample)
        if is_datum_near_sea_level(water_level) and not is_ellipsoidal
        else None
    )
    if user_sign:
        warning = None
        if sea and sea.sign != user_sign and sea.is_clear and sea.is_open_sea:
            warning = _warn_of_sign(
                user_sign,
                "as requested, but most of the open sea is then dry",
                hint=f"Check the option {SIGN_OPTIONS[user_sign]}.",
            )
        return SignDecision(user_sign, "set by the option depth_sign", True, warning)
    if sea is None:
        decision = _decide_without_sea(metadata, sample, water_level)
    elif _is_land_model(metadata, sample):
        return SignDecision(UP, "the values are positive on land")
    elif sea.sign != metadata.sign and not _overrules(sea, metadata, sample):
        return _keep_stated_sign(metadata, sample, sea, water_level)
    else:
        decision = _follow_sea(metadata, sea)
    if not decision.warning and _is_unconfirmed(decision, metadata, sample, sea, water_level):
        warning = _warn_of_sign(decision.sign, "but the coastline does not confirm the sign")
        return replace(decision, warning=warning)
    return decision


def _decide_far_from_datum(
    metadata: BedMetadata, sample: CoastlineSample, water_level: float
) -> SignDecision:
    """Decide for a file of the sea whose water level is too large to be a tide.

    First decide as if no water level were given. But the datum may be an ellipsoid,
    so a firmly stated sign stands if it leaves the sea wet.
    """
    decision = decide_sign(metadata, sample, None, None)
    other_sign = -decision.sign
    if np.median(other_sign * sample.at_sea) + water_level <= 0:
        return decision
    if metadata.sign_source in _FIRM_SOURCES:
        if decision.sign == metadata.sign:
            return SignDecision(metadata.sign, _AS_STATED)
        decision = SignDecision(metadata.sign, _AS_STATED)
    warning = _warn_of_sign(
        decision.sign,
        f"but with a water level of {water_level:g} m the sea is wet with either sign",
    )
    return replace(decision, is_certain=False, warning=warning)


def _keep_stated_sign(
    metadata: BedMetadata, sample: CoastlineSample, sea: _SeaEvidence, water_level: float | None
) -> SignDecision:
    """Follow the metadata against the evidence at sea, with a warning if that matters."""
    is_mostly_sea = sea.is_open_sea or sample.at_sea.size > sample.values.size / 2
    # Heights that are all positive and mostly ashore are a model of the land, and need no warning.
    has_points_below_flats = sea.is_clear and np.any(
        metadata.sign * sample.values > _TYPICAL_FLAT_HEIGHT
    )
    floods_flats = water_level is not None and water_level > 0 and sea.depth <= MAX_FLAT_HEIGHT
    warning = None
    if (is_mostly_sea or has_points_below_flats or metadata.sign == DOWN) and not floods_flats:
        warning = _warn_of_sign(
            metadata.sign,
            "as the file states, but much of the sea is then dry",
            hint="If the area is tidal flats, give --set water_level=METRES. If the metadata are "
            f"wrong, give --set {SIGN_OPTIONS[sea.sign]}.",
        )
    return SignDecision(metadata.sign, _AS_STATED, warning=warning)


def _follow_sea(metadata: BedMetadata, sea: _SeaEvidence) -> SignDecision:
    """Take the sign that puts the sea under water, with a warning if the file states the other."""
    is_certain = sea.is_clear and sea.is_open_sea and sea.depth > MAX_FLAT_HEIGHT
    if sea.sign == metadata.sign:
        return SignDecision(sea.sign, _AS_STATED, is_certain)
    warning = None
    if metadata.sign_source in _FIRM_SOURCES:
        warning = _warn_of_sign(
            sea.sign,
            f"although it states that it holds {SIGN_NAMES[metadata.sign]}, because the sea would "
            "otherwise be dry",
        )
    reason = f"the values are {'positive' if sea.sign == DOWN else 'negative'} at sea"
    return SignDecision(sea.sign, reason, is_certain, warning)


def _is_unconfirmed(
    decision: SignDecision,
    metadata: BedMetadata,
    sample: CoastlineSample,
    sea: _SeaEvidence | None,
    water_level: float | None,
) -> bool:
    """Return whether a sign rests on weak metadata and on weak evidence."""
    if (
        metadata.sign_source in _FIRM_SOURCES
        or not is_datum_near_sea_level(water_level)
        or _is_lake_file(sample)
    ):
        return False
    has_both_signs = _has_both_signs(sample)
    if sea is None:
        return has_both_signs
    if sea.depth <= _TYPICAL_FLAT_HEIGHT:  # Tidal flats look like shallow water of the other sign.
        agrees_with_name = metadata.sign_source == SignSource.DEPTH_NAME and sea.sign == DOWN
        return has_both_signs or not agrees_with_name
    if sea.is_clear and (sea.is_open_sea or sea.is_by_position):
        return False
    return has_both_signs and not _keeps_land_dry(decision.sign, sample)


def _has_both_signs(sample: CoastlineSample) -> bool:
    minority = min(np.count_nonzero(sample.values > 0), np.count_nonzero(sample.values < 0))
    return bool(minority > 0.02 * sample.values.size)


def _is_lake_file(sample: CoastlineSample) -> bool:
    """Return whether the water in a file is mainly that of lakes."""
    return sample.in_lakes.size > max(sample.at_sea.size, 0.1 * sample.values.size)


def _keeps_land_dry(sign: int, sample: CoastlineSample) -> bool:
    """Return whether the file has values on land, and this sign leaves nearly all of them dry."""
    return bool(sample.on_land.size >= _MIN_POINTS and np.mean(sign * sample.on_land < 0) > 0.8)


def _infer_sign_from_sea(sample: CoastlineSample) -> _SeaEvidence | None:
    """Compare the positive and the negative values at sea. Return None if there are none."""
    if np.count_nonzero(sample.in_open_sea) >= _MIN_POINTS:
        return _compare_signs(sample.in_open_sea, by_depth=True, is_open_sea=True)
    if not sample.values.size or _is_lake_file(sample):
        return None
    if by_position := _compare_positions(sample):
        return by_position
    # Near the shore, large values may be cliffs that the coastline misplaces.
    has_land = sample.on_land.size >= 0.2 * sample.values.size
    near_shore = sample.values[sample.km_offshore > 0]
    values = near_shore if np.count_nonzero(near_shore) >= _MIN_POINTS else sample.at_sea
    return _compare_signs(values, by_depth=not has_land, is_open_sea=False)


def _compare_signs(values: Array, by_depth: bool, is_open_sea: bool) -> _SeaEvidence | None:
    """Find the sign that has more of the values at sea, counting deep ones more if `by_depth`."""
    values = values[values != 0]
    if not values.size:
        return None
    # A channel 10 m deep says more about the sign than a wide flat that is 1 m high.
    weights = np.minimum(np.abs(values), MAX_FLAT_HEIGHT) ** 2 if by_depth else np.ones(values.size)
    positive, negative = weights[values > 0].sum(), weights[values < 0].sum()
    sign = DOWN if positive > negative else UP
    is_clear = max(positive, negative) > _CLEAR_MAJORITY * min(positive, negative)
    return _SeaEvidence(sign, bool(is_clear), is_open_sea, _measure_depth(sign * values))


def _compare_positions(sample: CoastlineSample) -> _SeaEvidence | None:
    """Find the sign whose values lie further seaward. This survives a misplaced coastline."""
    is_beyond_flats = np.abs(sample.values) > _TYPICAL_FLAT_HEIGHT
    groups = sample.values > 0, sample.values < 0
    if min(np.count_nonzero(group) for group in groups) < _MIN_POINTS or not is_beyond_flats.any():
        return None
    positive_km, negative_km = (np.sort(sample.km_offshore[group]) for group in groups)
    if np.isnan(positive_km).any():
        return None
    # The chance that a positive point is further seaward than a negative one.
    chance = np.searchsorted(negative_km, positive_km).mean() / negative_km.size
    if max(chance, 1 - chance) <= _CLEAR_MAJORITY * min(chance, 1 - chance):
        return None
    sign = DOWN if chance > 0.5 else UP
    return _SeaEvidence(
        sign, True, False, _measure_depth(sign * sample.values), is_by_position=True
    )


def _measure_depth(depths: Array) -> float:
    return float(np.percentile(depths[depths > 0], 95))


def _overrules(sea: _SeaEvidence, metadata: BedMetadata, sample: CoastlineSample) -> bool:
    """Return whether the values at sea are better evidence than the metadata."""
    source = metadata.sign_source
    if source in (SignSource.NONE, SignSource.BATHYMETRY_NAME):
        return True
    if source == SignSource.DEPTH_NAME:
        return sea.is_clear
    if source == SignSource.ATTRIBUTE:
        return sea.is_clear and sea.depth > _TYPICAL_FLAT_HEIGHT
    # Elevations that are positive at sea may be flats, a small island, or a model of the land.
    values = sample.in_open_sea if sea.is_open_sea else sample.at_sea
    is_all_sea = sample.at_sea.size > 0.9 * sample.values.size
    floods_land = sample.inland.size >= _MIN_POINTS and np.median(sample.inland) > 0
    return bool(
        sea.is_clear
        and sea.depth > MAX_FLAT_HEIGHT
        and (sea.is_open_sea or is_all_sea)
        and np.count_nonzero(values > 0) > 0.8 * values.size
        and not floods_land
    )


def _decide_without_sea(
    metadata: BedMetadata, sample: CoastlineSample, water_level: float | None
) -> SignDecision:
    """Decide for a file of land or of a lake, or one whose datum is far from the sea surface."""
    source = metadata.sign_source
    is_lake = _is_lake_file(sample)
    water = sample.in_lakes if is_lake else sample.values
    typical = float(np.median(water)) if water.size else 0.0
    if source in _FIRM_SOURCES:
        return SignDecision(metadata.sign, _AS_STATED)
    if water_level is not None and source != SignSource.DEPTH_NAME:
        # Compare with at most zero, or depths smaller than the tide would be read as elevations.
        if typical < (min(water_level, 0) if is_datum_near_sea_level(water_level) else water_level):
            return SignDecision(UP, "the values are below the water level")
        if is_lake and is_datum_near_sea_level(water_level) and typical > 0:
            return SignDecision(DOWN, "the values are positive in the lake")
    is_dry_lake = is_lake and typical < 0 and is_datum_near_sea_level(water_level)
    if metadata.sign == DOWN and is_dry_lake and not _keeps_land_dry(DOWN, sample):
        return SignDecision(UP, "the values are negative in the lake")
    if metadata.sign:
        return SignDecision(metadata.sign, _AS_STATED)
    return SignDecision(UP, "assumed, because there are no values at sea")


def _is_land_model(metadata: BedMetadata, sample: CoastlineSample) -> bool:
    """Return whether an unlabelled file holds the heights of land and nothing of the open sea."""
    return bool(
        metadata.sign_source == SignSource.NONE
        and np.count_nonzero(sample.in_open_sea) < max(sample.in_open_sea.size / 2, _MIN_POINTS)
        and sample.inland.size > max(sample.at_sea[sample.at_sea != 0].size, _MIN_POINTS)
        and np.median(sample.inland) > MAX_FLAT_HEIGHT
    )


def share_signs(
    files: Sequence[BathymetryFile],
    samples: Sequence[CoastlineSample],
    decisions: Sequence[SignDecision],
) -> list[SignDecision]:
    """Give a tile of land or flats the sign of the deep-water tiles of the same product."""
    products = [_identify_product(file) for file in files]
    certain_signs: dict[object, set[int]] = {}
    for product, decision in zip(products, decisions, strict=True):
        if decision.is_certain:
            certain_signs.setdefault(product, set()).add(decision.sign)
    shared = []
    for product, sample, decision in zip(products, samples, decisions, strict=True):
        signs = certain_signs.get(product, set())
        if not decision.is_certain and len(signs) == 1:
            (sign,) = signs
            if sign == decision.sign:
                decision = replace(decision, warning=None)
            elif _is_plausible(sign * sample.values, sample):
                decision = SignDecision(sign, "as in the tiles of deeper water")
        shared.append(decision)
    return shared


def _identify_product(file: BathymetryFile) -> object:
    """Return what the tiles of one product have in common."""
    metadata = file.metadata
    return metadata.name, metadata.sign, metadata.sign_source, f"{file.steps[0]:.1e}"


def _is_plausible(depths: Array, sample: CoastlineSample) -> bool:
    """Return whether these depths make a tile one of tidal flats, polders or dry land."""
    if not depths.size:
        return False
    if np.percentile(np.abs(depths), 80) <= MAX_FLAT_HEIGHT:
        return True
    return bool(sample.on_land.size > depths.size / 2 and np.median(depths) < 0)

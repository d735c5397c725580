"""A long record as a few thousand of its own sea states, each weighted for the class of its like.

Every cell of a transform's own grid is fed by the same few sources, so the times can be classed
once for all. The classes hang on the sources alone, and not on the cells that are chosen.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from .._compiled import Array
from .._plugins.data import SeaStates
from .boundary_samples import Offshore

_SCALES = {"hs": 2.0, "te": 2.0, "direction": 3.0}
"""How far ln power moves inshore with ln Hs, with ln Te and with a radian of direction."""
_LOWEST_HS = 0.05
"""In m. Lower seas are as one, or their logarithms would take many classes."""
_FOR_TIME = 0.3
"""A time counts for its energy over the mean, and this besides, so low seas get classes too."""
_COMPONENTS = 8
"""Principal ones. Neighbouring sources are so alike that more add nothing."""
_GROWTH = 0.4
"""The share of the classes, the widest, that are split in each round."""
_SECTOR = 10  # degrees
_MOST_KINDS = 0.25
"""Of the classes. With more patterns of gaps and calms than this, too few are left to split."""


def _sums(label: Array, values: Array) -> Array:
    """Over each class, of each row of `values`."""
    return np.array([np.bincount(label, row) for row in values])


def _features(hs: Array, te: Array, direction: Array, importance: Array) -> Array:
    """Of shape (feature, time). Where a source has no sea state, all of that kind are alike."""
    angle = np.radians(direction)
    columns = [
        _SCALES["hs"] * np.log(np.maximum(hs, _LOWEST_HS)),
        _SCALES["te"] * np.log(te),
        *(_SCALES["direction"] * part(angle) for part in (np.cos, np.sin)),
    ]
    features = np.nan_to_num(np.hstack(columns), posinf=0, neginf=0).T.astype(float)
    features -= np.average(features, axis=1, weights=importance)[:, np.newaxis]
    axes = np.linalg.eigh(np.einsum("it,jt->ij", features * importance, features))[1]
    return np.asarray(np.einsum("ij,it->jt", axes[:, -_COMPONENTS:], features))


def _classes(label: Array, features: Array, importance: Array, most: int) -> tuple[Array, Array]:
    """Split the widest classes across their middles. Gives each time's, and its distance in it."""
    times, weighed = np.arange(label.size), importance * features
    while True:
        centre = _sums(label, weighed) / np.bincount(label, importance)
        offset = features - centre.take(label, axis=1)
        width = _sums(label, importance * offset**2)
        count, whole = width.shape[1], width.sum(axis=0)
        widest = np.argsort(-whole, kind="stable")[: min(int(_GROWTH * count) + 1, most - count)]
        widest = widest[whole[widest] > 1e-12 * importance.sum()]  # The rest are of one sea state.
        if not widest.size:
            return label, np.sum(offset**2, axis=0)
        other_half = np.arange(count)
        other_half[widest] = count + np.arange(widest.size)
        label = np.where(offset[width.argmax(axis=0)[label], times] > 0, other_half[label], label)


def _ratio(values: Array, typical: Array) -> Array:
    """1 in a calm or a gap."""
    return np.where(typical > 0, values / typical, 1)


def _by(label: Array, group: Array, weights: Array) -> tuple[Sequence[int], Array]:
    names, index = np.unique(group, return_inverse=True)
    shape = label.max() + 1, names.size
    places = np.ravel_multi_index((label, index), shape)
    sums = [np.bincount(places, own, np.prod(shape)).reshape(shape) for own in weights.T]
    return names.tolist(), np.array(sums)


def _bulk(offshore: Offshore, sources: int) -> Offshore:
    """Only what classing needs."""
    sea = offshore.sea
    hs = np.broadcast_to(sea.hs, (offshore.length, sources))
    direction = np.zeros((1, 1)) if sea.direction is None else sea.direction
    return replace(offshore, sea=SeaStates(hs=hs, te=sea.te, direction=direction), values={})


def _representatives(
    samples: Iterable[Offshore], chosen: Array, times: Array, factor: Array
) -> Offshore:
    """The samples at the `chosen` times, in that order, with their heights times `factor`."""
    parts = (
        each.part(np.flatnonzero(np.isin(np.asarray(each.times), times[chosen])))
        for each in samples
    )
    found = Offshore.joined([part for part in parts if part.length])
    found = found.part(np.argsort(np.argsort(chosen)))
    sea = replace(found.sea, hs=found.sea.hs * factor)
    if sea.spectrum:
        variance = sea.spectrum.variance * factor[..., np.newaxis, np.newaxis] ** 2
        sea = replace(sea, spectrum=replace(sea.spectrum, variance=variance))
    return replace(found, sea=sea, times=None, months=None)


def pooled(samples: Callable[[], Iterable[Offshore]], sources: int, most: int) -> Offshore | None:
    """Each class is its most central sea state, scaled to keep the class's energy at each source.

    `samples` gives the record, in the same order each time. None if it cannot be classed.
    """
    record = Offshore.joined([_bulk(each, sources) for each in samples()])
    assert record.times is not None
    hs, te, direction = np.broadcast_arrays(
        record.sea.hs, record.sea.te, np.asarray(record.sea.direction)
    )
    energy = np.square(hs, dtype=float) * te
    kind = np.select([np.isnan(energy), energy == 0, np.isnan(direction)], [1, 2, 3]).astype("i1")
    kind += 4 * (False if record.calm is None else record.calm) + 8 * (record.weight == 0)
    label = np.unique(np.ascontiguousarray(kind).view(f"V{kind.shape[1]}"), return_inverse=True)[1]
    if label.max() >= _MOST_KINDS * most or not np.any(energy > 0):
        return None
    weights, energy = np.where(np.isnan(energy), 0, record.weight), np.nan_to_num(energy)
    seconds, strength = record.weight.max(axis=1), energy.mean(axis=1)
    live, label = strength > 0, label.ravel()  # Calms and gaps do not sway the others' classes.
    importance = np.where(seconds > 0, seconds, 1)[live]
    importance *= _FOR_TIME + strength[live] / np.average(strength[live])
    features = _features(hs[live], te[live], direction[live], importance)
    kinds, distance = np.unique(label[live], return_inverse=True)[1], np.zeros(label.size)
    label[live], distance[live] = _classes(kinds, features, importance, most)
    label[~live] = label[live].max() + 1 + np.unique(label[~live], return_inverse=True)[1]
    order = np.lexsort((distance, label))
    chosen = order[np.flatnonzero(np.diff(label[order], prepend=-1))]
    # With like seas next to each other, a transform finds its tables in the cache.
    alike = np.lexsort((te[chosen, 0], direction[chosen, 0] % 360 // _SECTOR))
    label, chosen = np.argsort(alike)[label], chosen[alike]
    weight, due = (_sums(label, each.T).T for each in (weights, weights * energy))
    factor = np.sqrt(_ratio(due, weight * energy[chosen]))
    over_class = _ratio(energy, (due / weight)[label])
    with_energy = weights * over_class
    squared = _sums(label, (with_energy * over_class).T)
    height = _sums(label, (weights * _ratio(np.nan_to_num(hs), (hs[chosen] * factor)[label])).T)
    weights = weights[:, :1] if np.all(weights == weights[:, :1]) else weights
    parts = {
        "count": _by(label, 0 * label, weights > 0),
        "moments": ((), np.dstack([squared, height])),
    }
    if record.months is not None:
        for name, group in (("month", record.months % 12 + 1), ("year", record.months // 12)):
            parts[name], parts[f"{name} power"] = (
                _by(label, group, w) for w in (weights, with_energy)
            )
    found = _representatives(samples(), chosen, record.times, factor.astype(hs.dtype))
    sea = replace(found.sea, extra={**found.sea.extra, "weight": weight})
    return replace(found, sea=sea, weight=weight, parts=parts)


def of_one_source(states: Offshore, most: int) -> Offshore:
    """The same for one source's turn in a blend of climates, which is kept if it is short."""
    months = None if states.months is None or states.months.max() < 0 else states.months
    if states.length <= most or (months is not None and months.min() < 0):
        return states
    weight, sea = states.weight.sum(axis=1, keepdims=True), replace(states.sea, weight=None)
    as_record = Offshore(sea, {}, None, weight, np.arange(states.length), months)
    if not (found := pooled(lambda: [as_record], 1, most)):
        return states
    parts = {name: own for name, own in found.parts.items() if not name.startswith("year")}
    parts["unshared"] = (), found.weight[np.newaxis]
    alone = found.weight * states.weight.any(axis=0)
    sea = replace(found.sea, weight=alone)
    return replace(states, sea=sea, weight=alone, months=None, parts=parts)

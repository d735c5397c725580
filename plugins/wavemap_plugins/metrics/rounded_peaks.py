"""Correct storm peaks for the rounding of the record that they come from.

A height that was rounded to a step δ stands for all heights within δ/2 of it. Fitting the rounded
values as they are biases the tail, because the smallest excesses over the threshold are missing.
So equal peaks are spread over the interval that they stand for, and the threshold is placed where
it would be in the unrounded record.
"""

from typing import NamedTuple

import numpy as np

from wavemap import Array, Batch, kernel

from .thresholds import Threshold

# Recorded values that differ by less than this are equal. Packing into 16 bits adds less noise.
_EQUAL_WITHIN = 0.002
# Fewer peaks than this may be evenly spaced by chance.
_FEWEST_PEAKS = 8
# A value may miss a multiple of the step by this fraction of the step.
_STEP_TOLERANCE = 0.05
# A step below this fraction of the mean excess has no effect on the fit.
_NEGLIGIBLE_STEP = 0.02

# A record may change from a coarse step to a fine one, or be rounded in one unit and then written
# more finely in another. These coarse steps are looked for, in m or m/s: round numbers, half a
# foot, a foot, a kilometre an hour, a mile an hour and a knot.
_COARSE_STEPS = (0.1, 0.2, 0.25, 0.5, 1.0, 0.1524, 0.3048, 1 / 3.6, 0.44704, 1852 / 3600)
_FINEST_STEP, _ONE_DECIMAL = 0.01, 0.1
# A coarse step cannot be found if more than this share of the values are its multiples by chance.
_MOST_CHANCE = 0.45
# Nor can it be found if the values span fewer fine steps than this.
_FEWEST_FINE_STEPS = 15
# A value that is exactly half a fine step from a multiple does not count as one.
_NEARLY_HALF = 0.499
# A coarse step is accepted if it has this many more multiples among the peaks than chance would
# give, and if that excess is this many standard deviations.
_FEWEST_MULTIPLES = 7
_SIGNIFICANCE = 5.0
# It must also account for this share of the peaks.
_LEAST_COARSE_SHARE = 0.1


class CorrectedPeaks(NamedTuple):
    """Storm peaks and thresholds with the effect of rounding removed, in m."""

    peaks: Array
    """One for each storm. Those that are now below the threshold are not storms."""
    threshold: Array
    """One for each cell."""
    step: Array
    """The rounding step of each cell's heights near its threshold, or 0 if there is none."""


def get_recorded_values(batch: Batch) -> tuple[Array, int]:
    """Return the input that may have been rounded, and the exponent n in Hs ∝ inputⁿ."""
    if "hs" in batch.inputs:
        return batch.inputs["hs"], 1
    if "wind_speed" in batch.inputs:
        return batch.inputs["wind_speed"], 2
    return batch.offshore.hs, 1


@kernel
def _is_multiple(value: float, step: float, tolerance: float) -> bool:
    return bool(abs(value - step * np.rint(value / step)) < tolerance)


@kernel
def _find_common_step(ascending: Array) -> float:
    """Return the step that separates all the values, or 0 if they are not evenly spaced."""
    smallest_gap = np.inf
    for index in range(1, ascending.size):
        gap = ascending[index] - ascending[index - 1]
        if _EQUAL_WITHIN < gap < smallest_gap:
            smallest_gap = gap
    if smallest_gap == np.inf:
        return 0.0
    span = ascending[-1] - ascending[0]
    for steps_in_gap in (1, 2):
        step = span / np.rint(span * steps_in_gap / smallest_gap)
        for value in ascending:
            if not _is_multiple(value - ascending[0], step, _STEP_TOLERANCE * step):
                break
        else:
            return float(step)
    return 0.0


@kernel
def _find_fine_step(ascending: Array) -> float:
    """Return the step to which all the values are written, or 0 if they are not rounded."""
    step = _find_common_step(ascending)
    if step:
        return step
    for value in ascending:
        if not _is_multiple(value, _ONE_DECIMAL, _EQUAL_WITHIN):
            return 0.0
    return _ONE_DECIMAL


@kernel
def _compute_chance_of_multiple(ascending: Array, step: float, fine_step: float) -> float:
    """Return the chance that a peak which was rounded only finely is a multiple of a coarse step.

    Peaks thin out exponentially, so the chance is high if the lowest ones are near a multiple.
    """
    lower_end, total = ascending[0] - fine_step / 2, 0.0
    for value in ascending:
        total += value - lower_end
    scale = total / ascending.size
    first_multiple = step * np.ceil((lower_end - fine_step / 2) / step)
    distance = max(first_multiple - fine_step / 2 - lower_end, 0.0)
    exponential = np.exp(-distance / scale) * np.expm1(-fine_step / scale) / np.expm1(-step / scale)
    return float(max(exponential, fine_step / step))


@kernel
def _find_coarse_step(ascending: Array, fine_step: float) -> tuple[float, float]:
    """Find a coarser step to which some or all of the values were rounded.

    Return that step, or 0, and the share of its multiples that are multiples only by chance.
    """
    best_step, best_score, by_chance = 0.0, _SIGNIFICANCE, 0.0
    span = ascending[-1] - ascending[0]
    if span < _FEWEST_FINE_STEPS * fine_step:
        return 0.0, 0.0
    for step in _COARSE_STEPS:
        chance = _compute_chance_of_multiple(ascending, step, fine_step)
        # Values that span less than a step may all be near one multiple without being rounded.
        if chance > _MOST_CHANCE or step > span + fine_step:
            continue
        multiples = 0
        for value in ascending:
            multiples += _is_multiple(value, step, _NEARLY_HALF * fine_step)
        expected = chance * ascending.size
        score = (multiples - expected) / np.sqrt(expected * (1 - chance))
        coarse_count = (multiples - expected) / (1 - chance)
        fewest = max(_FEWEST_MULTIPLES, _LEAST_COARSE_SHARE * ascending.size, expected / 2)
        if coarse_count >= fewest and score > best_score:
            best_step, best_score, by_chance = step, score, 1 - coarse_count / multiples
    return best_step, by_chance


@kernel
def _offset_in_interval(quantile: float, width: float, mean_excess: float) -> float:
    """Return the offset from an interval's centre at which an exponential tail has a quantile."""
    from_lower_end = -mean_excess * np.log1p(quantile * np.expm1(-width / mean_excess))
    return float(from_lower_end - width / 2)


@kernel
def _spread_equal_peaks(
    peaks: Array, recorded: Array, exponent: int, steps: Array, mean_excess: float
) -> None:
    """Spread each run of equal recorded values over the step that it was rounded to, in place."""
    first = 0
    while first < peaks.size:
        stop = first + 1
        while stop < peaks.size and recorded[stop] - recorded[first] < _EQUAL_WITHIN:
            stop += 1
        for storm in range(first, stop):
            width = steps[storm] * exponent * peaks[storm] / recorded[storm]
            quantile = (storm - first + 0.5) / (stop - first)
            peaks[storm] += _offset_in_interval(quantile, width, mean_excess)
        first = stop


@kernel
def _is_on_a_step(peaks: Array, threshold: float, width: float) -> bool:
    """Return whether some peaks equal the threshold, and no others are within half a step."""
    has_equal_peak = False
    for peak in peaks:
        if abs(peak - threshold) < _EQUAL_WITHIN:
            has_equal_peak = True
        elif peak < threshold + width / 2:
            return False
    return has_equal_peak


@kernel
def _correct_cell(
    peaks: Array, recorded: Array, exponent: int, threshold: float, share_above: float
) -> tuple[float, float]:
    """Correct one cell's peaks in place, and return its new threshold and its step.

    The storms are in ascending order of `recorded`. Of the samples that equal the threshold,
    `share_above` were above it before rounding.
    """
    total, lowest = 0.0, 0
    for storm in range(peaks.size):
        total += peaks[storm]
        if peaks[storm] < peaks[lowest]:
            lowest = storm
    mean_excess = total / peaks.size - threshold
    if peaks.size < _FEWEST_PEAKS or not mean_excess > 0 or not recorded[0] > 0:
        return threshold, 0.0

    fine_step = _find_fine_step(recorded)
    written_step = max(fine_step, _FINEST_STEP)
    coarse_step, by_chance = _find_coarse_step(recorded, written_step)
    step_in_metres = max(fine_step, coarse_step) * exponent * peaks[lowest] / recorded[lowest]
    if step_in_metres < _NEGLIGIBLE_STEP * mean_excess:
        return threshold, 0.0

    steps, has_one_step, fine_multiples = np.empty(peaks.size), True, 0.0
    for storm in range(peaks.size):
        steps[storm] = fine_step
        if coarse_step and _is_multiple(recorded[storm], coarse_step, _NEARLY_HALF * written_step):
            # Every so often a multiple keeps the fine step, as that many are multiples by chance.
            fine_multiples += by_chance
            if fine_multiples < 1:
                steps[storm] = coarse_step
            fine_multiples %= 1
        has_one_step &= steps[storm] == steps[0]

    # A storm just under the threshold was not kept, but its true peak may be up to half a step
    # above it. The list of storms is only complete from there up, unless the threshold is one of
    # the rounded values, all of whose storms were kept.
    new_threshold = threshold + step_in_metres / 2
    is_tied = has_one_step and np.isfinite(share_above)
    if is_tied and _is_on_a_step(peaks, threshold, step_in_metres):
        offset = _offset_in_interval(1 - share_above, step_in_metres, mean_excess)
        new_threshold = threshold + offset

    _spread_equal_peaks(peaks, recorded, exponent, steps, mean_excess)
    return new_threshold, step_in_metres


@kernel
def _correct_cells(
    counts: Array,
    peaks: Array,
    recorded: Array,
    exponent: int,
    thresholds: Array,
    shares_above: Array,
    steps: Array,
) -> None:
    first = 0
    for cell in range(counts.size):
        storms = slice(first, first + counts[cell])
        if counts[cell]:
            thresholds[cell], steps[cell] = _correct_cell(
                peaks[storms], recorded[storms], exponent, thresholds[cell], shares_above[cell]
            )
        first += counts[cell]


def correct_for_rounding(
    cells: Array, peaks: Array, recorded: Array, exponent: int, threshold: Threshold
) -> CorrectedPeaks:
    """Detect how each cell's record was rounded, and remove the effect on its storm peaks.

    Parameters
    ----------
    cells : array of int
        The cell of each storm, in ascending order.
    peaks : array
        The highest Hs of each storm, in m, after any calibration and transform.
    recorded : array
        The input's own value at each peak, as `get_recorded_values` gives it.
    exponent : int
        The exponent n in Hs ∝ recordedⁿ, which is 1 for Hs and 2 for the wind speed.
    threshold : Threshold
        The threshold with which the storms were collected.

    Returns
    -------
    CorrectedPeaks
        Unchanged for a cell whose record is not rounded.
    """
    # Sorting here, and not in the kernel, saves many seconds of compilation.
    order = np.lexsort((recorded, cells))
    sorted_peaks, thresholds = peaks[order], np.array(threshold.value, float)
    counts, steps = np.bincount(cells, minlength=thresholds.size), np.zeros(thresholds.size)
    shares_above = np.array(threshold.share_above, float)
    _correct_cells(counts, sorted_peaks, recorded[order], exponent, thresholds, shares_above, steps)
    corrected_peaks = np.empty_like(sorted_peaks)
    corrected_peaks[order] = sorted_peaks
    return CorrectedPeaks(corrected_peaks, thresholds, steps)

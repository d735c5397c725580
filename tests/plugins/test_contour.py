"""The environmental contour's sea-state duration, and its fit to rounded records."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from support import assert_close, make_times
from wavemap_plugins.metrics.contour import build_contour_chart

HEIGHTS = stats.weibull_min(1.5, loc=0.3, scale=1.0)


def draw_sea_states(count):
    """Return even quantiles of the heights, so that sampling adds no error, and their periods."""
    random = np.random.default_rng(0)
    hs = random.permutation(HEIGHTS.ppf((np.arange(count) + 0.5) / count))
    return hs, np.exp(random.normal(1.4 + 0.5 * hs**0.5, 0.05 + 0.1 * np.exp(-0.5 * hs)))


def compute_contour(hs, te, step_hours=3.0, sea_state_hours=3.0):
    samples = pd.DataFrame({"hs": hs, "hs_unlimited": hs, "te": te, "hs_limit": np.inf})
    [chart] = build_contour_chart(samples.assign(weight=step_hours * 3600), np.inf, sea_state_hours)
    return chart


@pytest.mark.parametrize("step_hours", [0.5, 1, 3])
@pytest.mark.parametrize("duration", [1, 3])
def test_peak_depends_on_the_duration_and_not_on_the_sampling_step(step_hours, duration):
    chart = compute_contour(*draw_sea_states(30_000), step_hours, duration)
    assert_close(chart.table["hs"].max(), HEIGHTS.isf(duration / (50 * 8766)), 0.003)


@pytest.mark.parametrize(
    ("hs_step", "te_step", "te_tolerance"),
    # Heights at 0.25 m blur bins of 0.5 m, which no correction can undo.
    [(0.1, 0.001, 0.01), (0.25, 0.001, 0.02), (0.001, 1, 0.01)],
)
def test_rounding_does_not_move_the_contour(hs_step, te_step, te_tolerance):
    hs, te = draw_sea_states(60_000)
    rounded = compute_contour(np.round(hs / hs_step) * hs_step, np.round(te / te_step) * te_step)
    expected, actual = compute_contour(hs, te).table[:45], rounded.table[:45]
    assert_close(actual["hs"], expected["hs"], 0.001)
    assert_close(actual["te"], expected["te"], te_tolerance)


@pytest.mark.parametrize("repeats", [3, 6])
def test_periods_do_not_depend_on_the_sampling_step(repeats):
    hs, te = draw_sea_states(3000)
    finer = compute_contour(np.repeat(hs, repeats), np.repeat(te, repeats), 3 / repeats)
    assert_close(finer.table["te"], compute_contour(hs, te).table["te"], 1e-6)


def test_chart_states_the_duration():
    assert "for 1 h sea states" in compute_contour(*draw_sea_states(3000), 3, 1).title


@pytest.mark.parametrize(
    ("options", "stated"), [((), "3 h"), (("--set", "sea_state_hours=1"), "1 h")]
)
def test_site_states_the_duration_for_a_record_of_any_step(cli, options, stated):
    hs, te = draw_sea_states(800)
    record = xr.Dataset({"hs": ("time", hs), "te": ("time", te)}, {"time": make_times(800, 6)})
    record.to_netcdf("a.nc")
    outcome = cli("site", "a.nc", *options, "--format", "none", "-o", "out")
    assert f"sea-state duration of {stated}" in " ".join(outcome.out.split())
    assert "no effect" not in outcome.err

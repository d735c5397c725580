"""The methods, compared with values from Myrhaug's two papers and from Margheritini et al."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.special import gamma

import wavemap
from support import assert_close, get_scalar, is_flagged, make_times, save_text
from wavemap import physics

NORTH_SEA = {"site": "Northern North Sea"}

# Offshore Hs, Tp and direction, and Hs at points 1, 2 and 3: Tables 1 and 2 of Margheritini et al.
RUNS = np.array([
    (0.9, 5.4, 271, 0.9, 0.6, 0.7), (0.9, 7.8, 278, 1.1, 0.5, 0.7), (1.5, 5.7, 271, 1.0, 1.0, 1.0),
    (1.5, 7.3, 283, 1.9, 1.0, 1.1), (2.0, 5.9, 273, 1.9, 1.4, 2.0), (2.0, 7.0, 282, 2.2, 1.5, 1.5),
    (2.5, 7.1, 280, 2.8, 2.0, 2.0), (3.0, 7.6, 283, 3.3, 2.0, 2.5), (3.5, 8.2, 286, 3.3, 2.5, 3.0),
    (4.4, 9.1, 280, 2.9, 3.3, 3.5), (0.9, 5.2, 316, 0.7, 0.8, 0.8), (1.5, 5.7, 316, 1.2, 1.4, 1.4),
    (2.0, 5.9, 315, 1.7, 1.9, 1.9), (2.5, 7.1, 316, 2.5, 2.5, 2.4), (3.5, 8.1, 317, 3.0, 3.4, 3.4),
    (0.9, 5.1, 1, 0.6, 0.8, 0.9), (1.5, 5.6, 1, 1.0, 1.4, 1.4), (7.0, 11.9, 321, 4.9, 6.7, 7.0),
    (8.6, 13.1, 322, 5.0, 7.4, 8.1), (7.0, 11.9, 3, 4.3, 7.0, 7.2), (8.5, 13.1, 2, 4.4, 7.0, 7.7),
])  # fmt: skip


def test_pm_wind_reproduces_the_north_atlantic_values():
    result = wavemap.assess("north-atlantic")
    assert_close(result["power_mean"], [66.308, 8.611, 66.802, 28.862, 46.710], 1e-4)
    assert_close(result["power_cov"], [2.287, 2.522, 2.261, 2.274, 4.158], 3e-4)
    assert "swell and fetch" in result.attrs["warnings"]


def test_the_built_in_winds_have_the_papers_mean_speeds():
    climate = wavemap.open_dataset("north-atlantic")
    speed = climate["wind_weibull_scale"] * gamma(1 + 1 / climate["wind_weibull_shape"])
    assert speed.values.round(2).tolist() == [9.75, 6.30, 9.79, 8.27, 7.52]


@pytest.mark.parametrize("shape", [0.8, 1.2, 2, 6])
@pytest.mark.parametrize("metric", [(), "percentiles"])
def test_quadrature_agrees_with_the_closed_form(shape, metric):
    result = wavemap.assess(
        xr.Dataset({"wind_weibull_scale": 8.0, "wind_weibull_shape": shape}), metric=metric
    )
    fifth, tenth = gamma(1 + 5 / shape), gamma(1 + 10 / shape)
    assert_close(
        [get_scalar(result), get_scalar(result, "power_cov")],
        [0.200645e-3 * 8**5 * fifth, np.sqrt(tenth / fifth**2 - 1)],
        1e-4,
    )


@pytest.mark.parametrize(
    ("method", "settings", "mean", "cov"),
    [
        ("hs-sm", {"transform": "shallow", "depth": 3.9}, 4.652, 0.3133),
        ("hs-sm-joint", {"transform": "shallow", "depth": 3.9}, 4.787, 0.8095),
        ("hs-sm-joint", {}, 23.703, 1.7925),
    ],
)
def test_hs_sm_reproduces_the_utsira_values(method, settings, mean, cov):
    result = wavemap.assess("utsira", method=method, **settings)
    assert_close(
        [get_scalar(result), get_scalar(result, "power_cov"), get_scalar(result, "hs_mean")],
        [mean, cov, 2.1066],
        3e-4,
    )


@pytest.mark.parametrize(("method", "expected"), [("hs-sm", 0.15249), ("hs-sm-joint", 0.15693)])
def test_the_mean_of_hs_over_tz_squared_at_utsira_matches_the_paper(method, expected):
    result = wavemap.assess("utsira", method=method, transform="shallow", depth=3.9)
    assert_close(
        1000 * get_scalar(result) / (np.pi**2 / 8 * 1025 * 3.9 * np.sqrt(9.81 * 3.9)),
        expected,
        1e-4,
    )


@pytest.mark.parametrize(("depth", "mean"), [(1, 0.596), (3.5, 3.904), (3.9, 4.592), (10, 18.85)])
def test_shallow_reproduces_the_north_sea_values(depth, mean):
    result = wavemap.assess("north-atlantic", transform="shallow", depth=depth, **NORTH_SEA)
    assert_close(
        [get_scalar(result), get_scalar(result, "power_cov"), get_scalar(result, "hs_mean")],
        [mean, 1.176, 1.899],
        1e-3,
    )
    assert is_flagged(result, "too_steep").all()
    assert is_flagged(result, "too_shallow").all() == (depth < 1.85 * 1.899)


@pytest.mark.parametrize(("depth", "formula"), [(20, 53.3), (50, 211), (1000, 18_853)])
def test_shallow_is_blank_where_it_exceeds_deep_water(depth, formula):
    hs, tp = physics.fully_developed_sea(8.426 * np.sqrt(gamma(1 + 2 / 1.708)))
    rounding = 0.5 if formula == 211 else 0  # The paper gives 210.8 to three figures.
    printed = pytest.approx(formula, rel=1e-3, abs=rounding)
    assert physics.shallow_water_power(hs, 0.71037 * tp, depth) / 1000 == printed
    result = wavemap.assess(
        "north-atlantic", transform="shallow", depth=depth, metric="percentiles", **NORTH_SEA
    )
    assert is_flagged(result, "too_deep").all()
    assert result[["power_mean", "power_cov", "power_percentile"]].to_array().isnull().all()


def test_shallow_with_no_depth_uses_the_papers_minimum_depth():
    result = wavemap.assess("utsira", method="hs-sm", transform="shallow")
    assert_close(get_scalar(result, "depth"), 1.85 * 2.1066, 1e-4)
    assert_close(get_scalar(result), 4.652 * (1.85 * 2.1066 / 3.9) ** 1.5, 3e-4)
    assert not is_flagged(result, "too_shallow").any()


@pytest.mark.parametrize(
    ("depth", "mean"),
    [(1, 0.509), (3.9, 3.051), (10, 8.878), (20, 16.95), (50, 31.29), (1000, 46.71)],
)
def test_tma_reproduces_the_north_sea_values(depth, mean):
    assert_close(
        get_scalar(wavemap.assess("north-atlantic", transform="tma", depth=depth, **NORTH_SEA)),
        mean,
        2e-3,
    )


def test_percentiles_of_a_weibull_wind_match_the_closed_form():
    result = wavemap.assess("north-atlantic", metric="percentiles", **NORTH_SEA)
    expected = 0.200645e-3 * stats.weibull_min.ppf([0.1, 0.5, 0.9], 1.708, scale=8.426) ** 5
    assert_close(result["power_percentile"].squeeze(), expected, 0.01)


def test_scatter_reproduces_the_hanstholm_values():
    result = wavemap.assess("hanstholm")
    assert_close(result["power_mean"], [6.55, 5.86, 4.20, 4.56], 0.035)
    # These follow from the paper's rounded probabilities and its coefficient of 0.49.
    assert_close(result["power_mean"] * 0.49 / 0.490605, [6.64, 5.83, 4.20, 4.70], 1e-3)
    assert "the remaining time counts as calm" in result.attrs["assumptions"]
    normalised = wavemap.assess("hanstholm", set={"scatter_rest": "normalise"})
    assert_close(normalised["power_mean"] * [0.99, 0.98, 0.968, 0.982], result["power_mean"])
    assert result["lat"].round(2).values.tolist() == [57.13, 57.13, 57.13, 57.14]
    assert result["lon"].round(2).values[0] == 8.58


def make_sites_from_runs():
    columns = {
        name: (("time", "site"), RUNS[np.newaxis, :, n])
        for n, name in enumerate(("hs", "tp", "direction"))
    }
    return xr.Dataset(columns, {"time": make_times(1)})


@pytest.mark.parametrize(
    ("point", "depth", "offshore_error", "printed"),
    [(1, 9.26, 1.47, 0.64), (2, 11, 0.64, 0.31), (3, 14, 0.40, 0.24)],
)
def test_nearshore_beats_no_transform_at_hanstholm(point, depth, offshore_error, printed):
    level = np.where(RUNS[:, 0] >= 7, 1.2, 0)  # The extreme runs have a storm surge.
    heights = np.empty(len(RUNS))
    for surge in (0, 1.2):
        options = {"coast_bearing": 340, "offshore_depth": 20 + surge}
        result = wavemap.assess(
            make_sites_from_runs(),
            transform="nearshore",
            depth=depth + surge,
            gamma=3.3,
            set=options,
        )
        heights[level == surge] = result["hs_mean"].values[level == surge]
    error, error_before = (
        np.sqrt(np.mean((hs - RUNS[:, 2 + point]) ** 2)) for hs in (heights, RUNS[:, 0])
    )
    assert error_before == pytest.approx(offshore_error, abs=5e-3)
    assert error < error_before
    assert error < 1.15 * printed


@pytest.mark.parametrize("point", [1, 2, 3])
def test_matrix_reproduces_the_runs_in_its_table(point, tmp_path):
    rows = "\n".join(",".join(map(str, row[[0, 1, 2, 2 + point]])) for row in RUNS)
    table = save_text(f"hs,tp,direction,hs_nearshore\n{rows}\n", tmp_path / "runs.csv")
    result = wavemap.assess(make_sites_from_runs(), transform="matrix", set={"matrix": table})
    assert_close(result["hs_mean"], RUNS[:, 2 + point], 1e-4)
    assert not result["matrix_outside"].any()

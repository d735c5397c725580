"""`wavemap.physics` agrees with theory and with published values."""

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import integrate, optimize

from support import assert_close
from wavemap import physics

G = 9.81
FREQUENCY = np.geomspace(0.02, 200, 6000)


def test_the_dispersion_residual_is_zero():
    kh, depth = np.geomspace(1e-4, 1e4, 2001), 7.0
    omega = np.sqrt(G * kh / depth * np.tanh(kh))
    k = physics.wave_number(omega / (2 * np.pi), depth)
    assert np.abs(G * k * np.tanh(k * depth) / omega**2 - 1).max() < 1e-12
    assert_close(k * depth, kh, 1e-12)


def test_group_velocity_is_the_slope_of_the_dispersion_curve():
    frequency = np.array([0.03, 0.1, 0.4])
    step = 1e-6
    k_change = physics.wave_number(frequency + step, 20) - physics.wave_number(frequency - step, 20)
    omega_change = 4 * np.pi * step
    assert_close(physics.group_velocity(frequency, 20), omega_change / k_change, 1e-7)


def test_velocities_reach_their_deep_and_shallow_limits():
    assert_close(physics.phase_velocity(0.1), G * 10 / (2 * np.pi))
    assert_close(physics.group_velocity(0.1), G * 10 / (4 * np.pi))
    assert_close([physics.phase_velocity(1e-4, 2), physics.group_velocity(1e-4, 2)], np.sqrt(2 * G))


def test_regular_wave_power_and_travel_time_match_published_values():
    assert physics.regular_wave_power(1, 1, rho=1020) / 1000 == pytest.approx(0.976, abs=5e-4)
    assert physics.swell_travel_time(300e3, 14) / 3600 == pytest.approx(7.62, abs=5e-3)


def test_deep_water_power_matches_published_values():
    assert_close(physics.deep_water_power(1, 1), 490.605, 2e-6)
    assert physics.deep_water_power(1, 1, rho=1020) == pytest.approx(488, abs=0.5)


@pytest.mark.parametrize(
    ("gamma", "periods", "widths"),
    [
        (1, (0.85722, 0.77177, 0.71037), (0.425, 0.281)),
        (3.3, (0.90330, 0.83433, 0.77740), (0.390, 0.231)),
    ],
)
def test_jonswap_periods_and_bandwidths_match_reference_values(gamma, periods, widths):
    sea = physics.spectral_parameters(FREQUENCY, physics.jonswap(FREQUENCY, 2, 10, gamma))
    assert_close(sea.hm0, 2, 1e-4)
    assert_close(np.array([sea.te, sea.tm01, sea.tz]) / 10, periods, 1e-4)
    assert (sea.nu, sea.epsilon0) == pytest.approx(widths, abs=6e-4)
    assert physics.period_ratios(gamma)[1:4] == pytest.approx(periods, abs=2e-5)


def test_crest_period_and_width_of_two_frequencies_are_exact():
    sea = physics.spectral_parameters(np.array([0.1, 0.2]), np.ones(2), width=1.0)
    assert_close(sea.tc, np.sqrt(0.05 / 0.0017))
    assert_close(sea.epsilon, np.sqrt(1 - 0.05**2 / (2 * 0.0017)))


def test_peak_period_from_moments_is_near_the_true_peak_period():
    m = {
        n: physics.spectral_moment(FREQUENCY, physics.pierson_moskowitz(FREQUENCY, 2, 10), n)
        for n in (-2, 0, 1)
    }
    assert m[-2] * m[1] / m[0] ** 2 == pytest.approx(10.27, abs=5e-3)


@pytest.mark.parametrize(
    ("depth", "expected"), [(3, 12.205), (10, 17.809), (30, 19.133), (4000, 16.822)]
)
def test_finite_depth_power_matches_the_spectral_integral(depth, expected):
    assert_close(physics.finite_depth_power(2, 8.5722, depth) / 1000, expected, 2e-4)
    density = physics.pierson_moskowitz(FREQUENCY, 2, 10)
    assert_close(physics.spectral_power(FREQUENCY, density, depth) / 1000, expected, 2e-4)


def test_tma_power_matches_adaptive_quadrature():
    def flux(f, depth=6.0):
        omega = 2 * np.pi * f
        k = optimize.brentq(lambda k: G * k * np.tanh(k * depth) - omega**2, 1e-6, 1e3)
        density = 5 / 16 * 4 * 0.1**4 * f**-5 * np.exp(-1.25 * (0.1 / f) ** 4)
        return 1025 * G * density * np.tanh(k * depth) ** 2 * omega / (2 * k)

    assert_close(
        physics.tma_power(2, 8.5722, 6), integrate.quad(flux, 0.03, 3, points=[0.1])[0], 5e-4
    )


def test_the_shallow_formula_is_the_limit_of_tma():
    assert_close(
        physics.tma_power(1, 12.0673, 0.02), physics.shallow_water_power(1, 10, 0.02), 0.02
    )
    assert np.all(
        physics.tma_power(2, 9, np.geomspace(0.1, 5000, 99)) <= physics.deep_water_power(2, 9)
    )


def test_fully_developed_sea_matches_reference_values():
    hs, tp = physics.fully_developed_sea(1.0)
    assert_close(hs, 0.0246528)
    assert_close(physics.deep_water_power(hs, 0.85722 * tp), 0.200645, 2e-5)
    assert_close((2 * np.pi / (0.71037 * tp)) ** 2 * hs**2 / 16, 0.00482239, 2e-5)


def test_resolved_share_matches_the_sum_over_directions():
    directions = np.arange(0.25, 360, 0.5)
    components = physics.cos2_spreading(directions, 350) * np.radians(0.5)
    assert_close(components.sum(), 1)
    for towards in (350, 20, 100, 169):
        expected = physics.resolved_power(components, directions, towards)
        assert physics.resolved_share(towards - 350) == pytest.approx(expected, abs=1e-5)
    assert physics.resolved_share(0) == pytest.approx(0.8488, abs=5e-5)


def test_refraction_follows_snells_law():
    angle, coefficient = physics.refraction(40.0, 10.0, 0.01)
    assert_close(
        np.sin(np.radians(angle)),
        np.sin(np.radians(40)) * np.sqrt(G * 0.01) / (G * 10 / 2 / np.pi),
        1e-3,
    )
    assert_close(coefficient**2, np.cos(np.radians(40)), 1e-3)
    assert physics.refraction(120.0, 10.0, 5.0)[1] == 0


def test_rayleigh_statistics_and_group_length_match_published_values():
    assert physics.rayleigh_exceedance(2, 2) == pytest.approx(0.135, abs=5e-4)
    assert physics.rayleigh_mean_of_highest(1 / 3) == pytest.approx(1.0011, abs=5e-5)
    assert physics.rayleigh_mean_of_highest(1 / 10) == pytest.approx(1.2728, abs=1e-4)
    band = np.linspace(0.05, 0.15, 20_001)
    nu = physics.spectral_parameters(band, physics.pierson_moskowitz(band, 2, 10)).nu
    assert nu == pytest.approx(0.180, abs=5e-4)
    assert physics.mean_group_length(0.180) == pytest.approx(1.13, abs=5e-3)


def test_design_values_match_those_published_for_hanstholm():
    assert physics.design_period_range(8) == pytest.approx((10.3, 15.1), abs=0.05)
    heights = physics.operating_height(
        np.array([6550, 5860, 4200, 4560]), np.array([5.67, 7.31, 6.19, 6.61])
    )
    # The paper rounds ρg²/64π to 0.49, which is this density.
    printed = physics.operating_height(
        np.array([6550, 5860, 4200, 4560]), np.array([5.67, 7.31, 6.19, 6.61]), rho=1023.74
    )
    assert printed.round(2).tolist() == [1.54, 1.28, 1.18, 1.19]
    assert (heights / [8.6, 5.0, 7.4, 8.1]).round(2).tolist() == [0.18, 0.26, 0.16, 0.15]
    assert heights / [7, 4.3, 7.0, 7.2] == pytest.approx([0.22, 0.30, 0.17, 0.165], abs=5e-3)


def test_synthesis_then_analysis_returns_the_sea_state():
    frequency = np.linspace(0.01, 1, 1000)
    density = physics.jonswap(frequency, 3, 10)
    record = physics.synthesize_elevation(frequency, density, 7200, 0.25, seed=1)
    sea = physics.spectral_parameters(*physics.elevation_spectrum(record, 0.25))
    assert_close([sea.hm0, sea.te], [3, 9.033], 0.01)
    assert np.array_equal(
        record, physics.synthesize_elevation(frequency, density, 7200, 0.25, seed=1)
    )


def test_wave_statistics_leave_out_waves_with_a_gap_or_a_spike():
    record = 1.5 * np.sin(2 * np.pi * (np.arange(8000) + 0.5) / 80)
    record[1000:1400], record[4020] = np.nan, 40
    waves = physics.wave_statistics(physics.remove_spikes(record), 0.1)
    assert_close([waves.h_third, waves.h_max, waves.tz, waves.tc], [3, 3, 8, 8], 0.015)
    assert waves.heights.size == 98 - 6 - 1  # Whole waves, less those with the gap or the spike.


FORMULAS = [
    lambda x: physics.wave_number(0.1, x),
    lambda x: physics.phase_velocity(x / 50, 10),
    lambda x: physics.group_velocity(0.1, x),
    lambda x: physics.regular_wave_power(x, 8, 20),
    lambda x: physics.swell_travel_time(1e5, x),
    lambda x: physics.jonswap(0.1, x, 9),
    lambda x: physics.pierson_moskowitz(x / 50, 2, 9),
    lambda x: physics.cos2_spreading(x, 0),
    lambda x: physics.finite_depth_power(2, x, 15),
    lambda x: physics.tma_power(2, 9, x),
    lambda x: physics.refraction(x, 9, 5)[1],
]


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("computed")


@pytest.mark.parametrize("formula", FORMULAS)
def test_formulas_are_lazy_and_keep_nan(formula):
    values = np.array([5.0, np.nan, 9.0])
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = formula(xr.DataArray(values, dims="x").chunk(1))
    assert lazy.chunks
    np.testing.assert_array_equal(np.isnan(lazy.values), np.isnan(values))
    assert_close(lazy.values, formula(values), 1e-12)


def test_integrals_are_lazy_and_keep_nan():
    frequency = xr.DataArray(FREQUENCY, dims="f")
    hs, depth = xr.DataArray([2, np.nan], dims="x").chunk(1), xr.DataArray([10.0, 10.0], dims="x")
    with dask.config.set(scheduler=refuse_to_compute):
        density = physics.pierson_moskowitz(frequency, hs, 10)
        flux = physics.spectral_power(frequency, density, depth)
        te = physics.spectral_parameters(frequency, density).te
    assert_close(flux.values, [17_809, np.nan], 2e-4)
    assert_close(te.values, [8.5722, np.nan], 1e-4)

"""The SIMD kernels of `propagate` agree with the plain ones, which take over if they fail."""

import sys

import numpy as np
import pytest
import xarray as xr

import shores
import wavemap
from seabeds import make_bay
from support import is_flagged, make_waves
from wavemap_plugins.propagation import basis, simd, solver
from wavemap_plugins.propagation.grid import ComputationalGrid

SIMD_SWEEP = "wavemap_plugins.propagation.simd.sweep"


@pytest.fixture(autouse=True)
def enable_simd(monkeypatch):
    """A failure switches SIMD off for the whole process, so switch it on again afterwards."""
    monkeypatch.setattr(simd, "_is_usable", True)


def solve_bay(with_breaking=False):
    """Solve a bay with an island, for a sea with an Hs of 5 m from each basis direction."""
    grid = ComputationalGrid.from_depths(-make_bay(12)["elevation"], friction=0.038)
    directions = basis.compute_bin_directions()[..., np.newaxis]
    spectra = basis.compute_spreading(directions, basis.DIRECTIONS, 4)
    spectra *= 5**2 / 16 / spectra.sum(axis=(0, 1))
    with np.errstate(invalid="ignore"):
        return solver.solve(grid, 10.0, spectra, with_breaking=with_breaking, iterations=3)


@pytest.mark.parametrize("with_breaking", [False, True])
def test_simd_sweep_agrees_with_the_plain_sweep(with_breaking):
    fast = solve_bay(with_breaking)
    assert simd._is_usable
    simd._is_usable = False
    plain = solve_bay(with_breaking)
    # The bisection for breaking may end one step apart in the two precisions.
    rtol = 2e-3 if with_breaking else 1e-4
    np.testing.assert_allclose(fast.variance, plain.variance, rtol=rtol, atol=1e-6)
    has_waves = np.broadcast_to(plain.variance[:, np.newaxis] > 0.01, plain.heading.shape)
    np.testing.assert_allclose(fast.heading[has_waves], plain.heading[has_waves], atol=rtol)


def test_waves_break_in_the_bay_that_the_sweeps_are_compared_on():
    loss = solve_bay().variance - solve_bay(with_breaking=True).variance
    assert loss.max() > 0.1


def test_simd_superposition_agrees_with_the_plain_superposition():
    record = make_waves(lat=[44.95, 45.05], lon=[-29.6])
    record["hs"] = 2 * record["hs"]
    settings = {"depth": make_bay(12), "transform": "propagate", "metric": "direction"}
    fast = wavemap.assess(record, **settings)
    assert simd._is_usable
    simd._is_usable = False
    plain = wavemap.assess(record, **settings)  # This takes the same solutions from the cache.
    names = ["power_mean", "power_cov", "hs_mean", "power_direction", "validity"]
    xr.testing.assert_allclose(fast[names], plain[names], rtol=1e-3)


def make_crossing_spectra():
    systems = [[(5, 11, 250), (3, 6, 340)], [(1, 14, 300), (2, 5, 80)], [(3, 8, 200)]]
    return shores.make_spectral_sea(
        [sum(shores.make_wave_system(*system) for system in sea) for sea in systems]
    )


def make_sea_from_all_sides():
    record = shores.make_random_sea()
    return record.assign(direction=3 * record["direction"] % 360)


@pytest.mark.parametrize("make_record", [make_sea_from_all_sides, make_crossing_spectra])
@pytest.mark.parametrize("forcing", ["auto", "edges"])
def test_simd_superposition_agrees_with_the_plain_one_along_a_coast(make_record, forcing):
    bathymetry = shores.make_coast(shores.compute_rugged_depth, lat=(1.3, 2.3))
    settings = {"metric": "direction", "across": "1.4,-22.7,2.2,-22.7", "set": {"forcing": forcing}}
    fast = shores.propagate(make_record(), bathymetry, **settings)
    assert simd._is_usable
    assert is_flagged(fast, "breaking").any()
    simd._is_usable = False
    plain = shores.propagate(make_record(), bathymetry, **settings)
    names = ["power_mean", "power_cov", "hs_mean", "directionality", "validity"]
    xr.testing.assert_allclose(fast[names], plain[names], rtol=1e-3)
    # This is the best of whole degrees, so rounding can break a tie either way.
    np.testing.assert_allclose(fast["power_direction"], plain["power_direction"], atol=1)
    np.testing.assert_allclose(shores.read_totals(fast), shores.read_totals(plain), rtol=1e-3)


def test_simd_kernel_that_fails_to_compile_is_replaced_with_one_warning(monkeypatch, caplog):
    @wavemap.kernel
    def cannot_compile(quadrant, coefficients, boundary, field):
        return coefficients.no_such_field

    expected = solve_bay()
    monkeypatch.setattr(f"{SIMD_SWEEP}.sweep_quadrant", cannot_compile)
    np.testing.assert_allclose(solve_bay().variance, expected.variance, rtol=1e-4, atol=1e-6)
    assert caplog.text.count("The plain solver is used instead") == 1


def test_simd_module_that_fails_to_import_is_replaced_with_a_warning(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, SIMD_SWEEP, None)
    assert solve_bay().variance.max() > 1
    assert "The plain solver is used instead" in caplog.text

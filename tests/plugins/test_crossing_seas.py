"""`propagate` keeps the directions within a sea state, for totals, breaking and clusters."""

import numpy as np
import pytest

import wavemap
from shores import (
    DEEP,
    DIRECTIONS,
    KM_PER_DEGREE,
    LAND,
    NO_LOCAL_SEA,
    SHORE,
    make_coast,
    make_sea,
    make_spectral_sea,
    make_wave_system,
    propagate,
    read_totals,
)
from support import KW, assert_close
from theory import pm_power

either_forcing = pytest.mark.parametrize("forcing", ["auto", "edges"])


def compute_beach_depth(lat, lon):
    """Return a beach that is 4 km wide and 80 m deep at its foot."""
    return np.where(lon < SHORE, 2000 * (SHORE - lon), LAND)


# It is so long that the waves at its middle have not entered over its ends.
BEACH = make_coast(compute_beach_depth, (0.8, 1.2), (SHORE - 0.04, SHORE + 0.002), (0.02, 0.001))


@either_forcing
@pytest.mark.parametrize("direction", [270, 300])
def test_one_way_flux_is_conserved_up_a_frictionless_beach(direction, forcing):
    options = NO_LOCAL_SEA | {"friction": 0, "forcing": forcing}
    in_8_m = f"0.98,{SHORE - 0.004},1.02,{SHORE - 0.004}"
    result = propagate(make_sea(0.5, 9, direction), BEACH, across=in_8_m, set=options)
    angles = np.radians(np.arange(-89.5, 90))
    onshore = np.cos(angles + np.radians(direction - 270)).clip(0)
    flux = pm_power(0.5, 9, 80) * np.average(onshore, weights=np.cos(angles) ** 4)
    assert_close(read_totals(result)[:2], flux * 0.04 * KM_PER_DEGREE, 0.03)


@pytest.mark.parametrize(
    ("forcing", "lon"), [("auto", -22.7), ("auto", -22.85), ("auto", -23.2), ("edges", -23.2)]
)
def test_total_counts_each_of_two_crossing_swells_in_its_own_direction(forcing, lon):
    """Their mean direction faces the line, but each meets it at 60°."""
    record = make_spectral_sea(make_wave_system(2, 10, 210) + make_wave_system(2, 10, 330))
    options = NO_LOCAL_SEA | {"forcing": forcing}
    result = propagate(record, make_coast(), across=f"0.9,{lon},1.1,{lon}", set=options)
    spreading = np.cos(np.radians(DIRECTIONS - 330)).clip(0) ** 8
    share = np.average(np.cos(np.radians(DIRECTIONS - 270)).clip(0), weights=spreading)
    expected = 2 * KW * 40 * share * 0.2 * KM_PER_DEGREE
    assert_close(read_totals(result)[0], expected, 0.05)


def compute_surf_power(density, forcing):
    """Return the power in 4 m of water."""
    options = NO_LOCAL_SEA | {"forcing": forcing}
    result = propagate(make_spectral_sea(density), BEACH, at=(1, SHORE - 0.002), set=options)
    return result["power_mean"].item()


@either_forcing
@pytest.mark.parametrize("hs", [2.5, 4.5])
def test_sea_that_leaves_the_shore_does_not_change_how_a_swell_breaks(hs, forcing):
    swell = make_wave_system(3, 11, 270)
    alone = compute_surf_power(swell, forcing)
    assert alone < 0.7 * 100 * compute_surf_power(swell / 100, forcing)
    with_other_sea = swell + make_wave_system(hs, 3.4 * np.sqrt(hs), 90)
    assert_close(compute_surf_power(with_other_sea, forcing), alone, 0.05)


@either_forcing
def test_two_swells_that_reach_the_shore_break_together(forcing):
    """By symmetry, they bring the beach the same energy as one of them with twice the variance."""
    left, right = make_wave_system(2.5, 11, 225), make_wave_system(2.5, 11, 315)
    doubled = compute_surf_power(2 * left, forcing)
    assert doubled < 0.8 * 2 * compute_surf_power(left, forcing)
    assert_close(compute_surf_power(left + right, forcing), doubled, 0.05)


@pytest.mark.exhaustive
def test_clusters_of_spectra_keep_the_seasons_of_the_lesser_swell():
    """The coast faces south, and sees only the swell that is highest when the other is lowest."""
    random, winter = np.random.default_rng(0), np.cos(np.linspace(0, 6 * np.pi, 4380))
    northern = np.exp(1 + 0.2 * winter + 0.3 * random.normal(size=winter.size))
    southern = np.exp(-0.5 - 0.5 * winter + 0.3 * random.normal(size=winter.size))
    density = np.multiply.outer(northern**2, make_wave_system(1, 10, 0))
    density += np.multiply.outer(southern**2, make_wave_system(1, 10, 180))
    record = make_spectral_sea(density, lat=(0.5, 0.9), lon=(-23,), step=6)
    bathymetry = make_coast(lambda lat, lon: np.where(lat < 1.3, DEEP, LAND), step=0.1)
    settings = {"at": (1.2, -23), "set": NO_LOCAL_SEA}
    result = propagate(record, bathymetry, metric="variability", **settings)
    series = wavemap.series(record, depth=bathymetry, transform="propagate", **settings)
    monthly = series["power"].squeeze().compute().groupby("time.month").mean()
    assert monthly.sel(month=7) > 5 * monthly.sel(month=1)
    assert_close(result["power_monthly"].squeeze(), monthly, 0.05)

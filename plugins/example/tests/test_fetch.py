"""The example plugin follows the JONSWAP growth laws."""

import numpy as np
import pytest

import wavemap
import wavemap.testing
import wavemap_fetch


def grow_sea(wind, fetch):
    return wavemap_fetch.sea_states(np.array([[wind]]), wavemap.Context(options={"fetch": fetch}))


def test_plugin_passes_the_standard_checks():
    wavemap.testing.check_plugin(wavemap_fetch)


def test_short_fetch_follows_the_jonswap_growth_laws():
    # X = 9.81 × 50,000 / 20² = 1226.25, so √X = 35.018 and ∛X = 10.7035.
    sea = grow_sea(20.0, 50)
    assert sea.hs == pytest.approx(0.0016 * 35.018 * 400 / 9.81, rel=1e-4)
    assert sea.te == pytest.approx(0.85722 * 0.286 * 10.7035 * 20 / 9.81, rel=1e-4)


def test_a_long_fetch_gives_the_fully_developed_sea():
    sea = grow_sea(10.0, 1e5)
    assert wavemap.physics.deep_water_power(sea.hs, sea.te) == pytest.approx(20_064.5, rel=1e-4)

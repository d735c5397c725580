import numpy as np
import pytest

import wavemap
import wavemap.testing
import wavemap_fetch


def sea(wind, fetch):
    return wavemap_fetch.sea_states(np.array([[wind]]), wavemap.Context(options={"fetch": fetch}))


def test_it_keeps_the_plugin_contract():
    wavemap.testing.check_plugin(wavemap_fetch)


def test_growth_over_a_short_fetch():
    # X = 9.81 × 50,000 / 20² = 1226.25, so √X = 35.018 and ∛X = 10.7035.
    found = sea(20.0, 50)
    assert found.hs == pytest.approx(0.0016 * 35.018 * 400 / 9.81, rel=1e-4)
    assert found.te == pytest.approx(0.85722 * 0.286 * 10.7035 * 20 / 9.81, rel=1e-4)


def test_a_long_fetch_gives_the_fully_developed_sea():
    found = sea(10.0, 1e5)
    assert wavemap.physics.deep_water_power(found.hs, found.te) == pytest.approx(20_064.5, rel=1e-4)

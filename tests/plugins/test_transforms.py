"""The heights, periods and limits that the transforms give in addition to the power."""

import numpy as np
import pytest

import wavemap
from support import assert_close, get_scalar, is_flagged, make_steady_site, save_text
from theory import jonswap_bands, kitaigorodskii, pm_power

# These runs multiply every height by 0.8.
RUNS = "hs,tp,hs_nearshore\n1,6,0.8\n1,12,0.8\n3,6,2.4\n3,12,2.4\n"


@pytest.mark.parametrize("depth", [3, 20])
def test_tma_gives_the_hs_and_te_of_the_reduced_spectrum(depth, tmp_path):
    frequency, variance = jonswap_bands(2, 10, 1)
    tma_variance = variance * kitaigorodskii(frequency, depth)
    device = save_text("Hs/Te,1,21\n0,1,21\n9,1,21\n", tmp_path / "m.csv")  # It gives Te as kW.
    result = wavemap.assess(
        make_steady_site(hs=2, te=10),
        transform="tma",
        depth=depth,
        device=device,
        set={"device_lookup": "interpolate"},
    )
    assert_close(
        [get_scalar(result, "hs_mean"), get_scalar(result, "device_power")],
        [4 * np.sqrt(tma_variance.sum()), tma_variance @ (1 / frequency) / tma_variance.sum()],
        2e-4,
    )


@pytest.mark.parametrize(("ursell", "too_shallow"), [(0.49, False), (0.51, True)])
def test_shallow_flags_a_long_low_sea_by_its_ursell_number(ursell, too_shallow):
    """Myrhaug, shallow water, Eq. 23. The depth is about 5 Hs, well above the limit in Eq. 24."""
    depth = (0.062 * 1 * 10**2.5 / ursell) ** (1 / 2.25)
    result = wavemap.assess(make_steady_site(hs=1, tz=10), transform="shallow", depth=depth)
    assert is_flagged(result, "too_shallow").item() == too_shallow


def test_matrix_finds_the_power_at_the_depth(tmp_path):
    options = {"matrix": save_text(RUNS, tmp_path / "runs.csv")}
    result = wavemap.assess(make_steady_site(hs=2, te=9), transform="matrix", depth=5, set=options)
    assert_close(get_scalar(result), pm_power(1.6, 9, 5), 2e-4)


@pytest.mark.parametrize(("offshore", "inshore"), [(0.5, 0.4), (6, 2.4)])
def test_a_sea_outside_the_matrix_grows_no_higher_than_its_highest_run(offshore, inshore, tmp_path):
    options = {"matrix": save_text(RUNS, tmp_path / "runs.csv")}
    result = wavemap.assess(make_steady_site(hs=offshore, tp=9), transform="matrix", set=options)
    assert_close(
        [get_scalar(result, "hs_mean"), get_scalar(result, "matrix_outside")], [inshore, 1]
    )

"""`propagate` forced by sites, which may be inshore, and may have clocks of their own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from note_fields import list_warning_codes
from shores import DEEP, LAND, make_coast, propagate
from support import KW, assert_close

OPEN_SEA = make_coast(lambda lat, lon: 0 * lat + DEEP, (0.9, 1.1), (-23.1, -22.9))
HOURS = pd.date_range("2001-01-01", periods=6000, freq="h")


def make_site(lat, lon, times=HOURS[:4], hs=2.0):
    values = {"hs": hs, "te": 10, "direction": 270}
    return xr.Dataset(
        {name: ("time", np.full(len(times), value, float)) for name, value in values.items()},
        {"time": times, "lat": lat, "lon": lon},
    )


@pytest.mark.parametrize(
    ("depth", "has_island", "lats", "is_inshore"),
    [
        (20, False, [1], True),
        (20, False, [0.99, 1.01], True),
        (200, True, [1], True),
        (200, True, [0.99, 1.01], True),
        (200, False, [1], False),
        (200, False, [0.99, 1.01], False),
        (20, True, [0.9, 1.1], False),  # These are on the boundary.
    ],
)
def test_sites_in_shallow_or_sheltered_water_draw_a_warning(depth, has_island, lats, is_inshore):
    def compute_depth(lat, lon):
        return np.where(has_island & (np.hypot(lat - 1, lon + 23.04) < 0.025), LAND, depth)

    bathymetry = make_coast(compute_depth, (0.9, 1.1), (-23.1, -22.9), 0.01)
    result = propagate([make_site(lat, -23.0) for lat in lats], bathymetry)
    assert ("input_already_inshore" in list_warning_codes(result)) == is_inshore


@pytest.mark.parametrize(
    "later_times", [HOURS[3000::3], HOURS[3000:] + pd.Timedelta("50min")], ids=["step", "minute"]
)
def test_site_that_changes_its_clock_leaves_no_gaps_at_another(later_times):
    """Hs doubles halfway, so any time that is lost in the second half lowers the mean."""
    southern, northern = (
        make_site(lat, -23.15, times, hs=np.where(times < HOURS[3000], 1, 2))
        for lat, times in ((0.9, HOURS), (1.1, HOURS[:3000].append(later_times)))
    )
    result = propagate([southern, northern], OPEN_SEA)
    assert_close(result["power_mean"], KW * 10 * (1 + 4) / 2, 0.01)
    assert result["coverage"].min() > 0.98


def test_outage_at_one_site_is_not_filled_from_its_other_times():
    northern = make_site(1.1, -23.15, HOURS[:2000].append(HOURS[4000:]))
    result = propagate([make_site(0.9, -23.15, HOURS), northern], OPEN_SEA)
    assert_close(result["sample_count"].sel(lat=0.95, lon=-23), 4000, 0.01)

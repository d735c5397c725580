"""A pass gives samples to ordered metrics in time order."""

import pytest

import wavemap
from support import assert_close, make_waves, save_netcdf


@pytest.mark.parametrize("workers", [1, 2])
def test_storms_are_followed_through_files_whose_times_interleave(workers, tmp_path):
    """Twelve storms of one sample, 41 samples apart, so that each file holds every other one."""
    record = make_waves(480, step=6)
    record["hs"][:] = 1
    record["hs"][::41] = 5
    files = [save_netcdf(record.isel(time=slice(n, None, 2)), tmp_path / f"{n}.nc") for n in (0, 1)]
    result = wavemap.assess(files, metric="extremes", set={"storm_threshold": 4}, workers=workers)
    assert_close(result["storm_count"], 12)

"""Files and Zarr groups that give values for the same cells and times."""

import pytest
import xarray as xr

import wavemap
from support import make_waves, save_netcdf


@pytest.mark.parametrize(("factor", "is_warning"), [(1.5, True), (1.001, False)])
def test_files_on_one_grid_draw_a_warning_if_they_disagree(factor, is_warning, tmp_path):
    record = make_waves()
    save_netcdf(record, tmp_path / "a.nc")
    save_netcdf(record.assign(hs=record.hs * factor).isel(time=slice(30, None)), tmp_path / "b.nc")
    assert ("different values of hs" in wavemap.assess(tmp_path).attrs["warnings"]) == is_warning


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_zarr_groups_that_disagree_are_named(tmp_path):
    record = make_waves()
    groups = {"rcp45": record, "rcp85": record.assign(hs=record.hs * 1.5)}
    xr.DataTree.from_dict(groups).to_zarr(tmp_path / "a.zarr", zarr_format=2)
    warnings = wavemap.assess(tmp_path / "a.zarr").attrs["warnings"]
    assert warnings.index("(group rcp45)") < warnings.index("(group rcp85)")

"""Behaviour that is particular to Windows, imitated on any system."""

import os
import sys
import types
from pathlib import Path

import click.core
import netCDF4
import pytest
import xarray as xr

from support import assert_close, compute_mean_power, make_waves, save_netcdf
from wavemap._cli import run


def test_quoted_glob_stays_one_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record = make_waves(seed=1)
    save_netcdf(make_waves(), "a.nc")
    save_netcdf(record.isel(time=slice(20)), "b1.nc")
    save_netcdf(record.isel(time=slice(20, None)), "b2.nc")
    monkeypatch.setattr(click.core, "os", types.SimpleNamespace(**{**vars(os), "name": "nt"}))
    flags = "compare a.nc --against b*.nc --format none -o out"
    monkeypatch.setattr(sys, "argv", ["wavemap", *flags.split()])
    assert run() == 0
    means = xr.load_dataset("out/comparison.nc")["power_mean"]
    assert_close(means, [compute_mean_power(make_waves()), compute_mean_power(record)])


# At module level, because netCDF4 crashes if a subclass is collected along with its instances.
class AsciiOnlyDataset(netCDF4.Dataset):
    def __init__(self, path, *arguments, **keywords):
        if not str(path).isascii():
            raise FileNotFoundError(2, "No such file or directory")
        super().__init__(path, *arguments, **keywords)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_paths_that_netcdf4_cannot_open_are_read_and_written(cli, monkeypatch, kind):
    Path("João").mkdir()
    save_netcdf(make_waves(), "João/ondulação.nc", format=kind)
    with monkeypatch.context() as patch:
        patch.setattr(netCDF4, "Dataset", AsciiOnlyDataset)
        assert cli("map", "João/ondulação.nc", "--format", "none", "-o", "João/saída").code == 0
        repeat_flags = "--config", "João/saída/resource.nc", "--format", "none", "-o", "João/outra"
        assert cli("map", *repeat_flags).code == 0
    assert_close(
        xr.load_dataset("João/outra/resource.nc")["power_mean"], compute_mean_power(make_waves())
    )


def test_results_are_made_in_a_folder_with_the_usual_permissions(cli, monkeypatch):
    """On Windows a file keeps the permissions of the folder that it was made in."""
    modes = set()
    replace = Path.replace

    def record_mode_and_replace(source, target):
        modes.add(source.parent.stat().st_mode)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", record_mode_and_replace)
    assert cli("map", "utsira", "--format", "none", "-o", "out").code == 0
    assert modes == {Path("out").stat().st_mode}

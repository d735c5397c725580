"""Spectra that must be multiplied by another variable: WWM's and MetOcean Solutions'."""

import numpy as np
import pytest
import wavespectra
import xarray as xr

import wavemap
from support import KW, assert_close, get_scalar, make_times, save_netcdf

FREQUENCY = 0.04 * 1.05 ** np.arange(60)
ANGLES = np.arange(0, 360, 10.0)
# The power of a Pierson–Moskowitz spectrum with Hs = 2 m and Tp = 10 s.
POWER = KW * 2**2 * 10 * 0.85722


def compute_density_per_degree(mean_angle):
    by_frequency = 5 / 16 * 4 * 0.1**4 * FREQUENCY**-5 * np.exp(-1.25 * (0.1 / FREQUENCY) ** 4)
    return np.outer(by_frequency, np.maximum(np.cos(np.radians(ANGLES - mean_angle)), 0) ** 2 / 90)


def make_wwm_stations():
    """Waves that travel 30° south of east, as DEFINE_STATION_NC in wwm_netcdf.F90 writes them."""
    omega = 2 * np.pi * FREQUENCY
    action = np.degrees(compute_density_per_degree(-30)) / (2 * np.pi * omega[:, np.newaxis])
    action_attributes = {"units": "unk", "full-name": "spectral energy density"}
    return xr.Dataset(
        {
            "AC": (
                ("ocean_time", "ndir", "nfreq", "nbstation"),
                action.T[np.newaxis, ..., np.newaxis],
                action_attributes,
            ),
            "SPSIG": ("nfreq", omega, {"units": "list of wave frequencies"}),
            "SPDIR": ("ndir", np.radians(ANGLES), {"units": "list of wave directions"}),
            "spsig": ("nfreq", omega, {"units": "integer"}),
            "spdir": ("ndir", np.radians(ANGLES), {"units": "integer"}),
            "DEP": (("ocean_time", "nbstation"), [[4000.0]], {"units": "meter"}),
            "lat": ("nbstation", [45.0], {"units": "degree"}),
            "lon": ("nbstation", [-30.0], {"units": "degree"}),
        },
        {"ocean_time": make_times(1)},
    )


@pytest.mark.parametrize("absent", [[], ["SPSIG", "SPDIR"], ["spsig", "spdir", "DEP"]])
def test_wwm_action_density_gives_the_power_of_its_spectrum(tmp_path, absent):
    path = save_netcdf(make_wwm_stations().drop_vars(absent), tmp_path / "wwm.nc")
    assert_close(get_scalar(wavemap.assess(path)), POWER, 3e-3)


def test_wwm_height_agrees_with_wavespectra(tmp_path):
    path = save_netcdf(make_wwm_stations(), tmp_path / "wwm.nc")
    expected = wavespectra.read_wwm(str(path)).spec.hs(tail=False).values.item()
    assert_close(get_scalar(wavemap.assess(path), "hs_mean"), expected, 1e-3)


def test_wwm_directions_are_cartesian():
    record = make_wwm_stations()
    result = wavemap.assess(record, metric="direction")
    assert_close(get_scalar(result, "power_direction"), 300)


def test_wwm_spectra_that_wavespectra_has_opened_are_read(tmp_path):
    opened = wavespectra.read_wwm(str(save_netcdf(make_wwm_stations(), tmp_path / "wwm.nc")))
    assert_close(get_scalar(wavemap.assess(opened)), POWER, 3e-3)


def test_wwm_action_density_without_its_frequencies_is_refused():
    with pytest.raises(wavemap.InputError, match="SPSIG"):
        wavemap.assess(make_wwm_stations().drop_vars(["SPSIG", "spsig"]))


def test_byte_packed_spectra_are_multiplied_by_their_factors(tmp_path):
    density = compute_density_per_degree(300)
    factor = density.max() / 254
    packed = (np.round(density / factor) - 127).astype("i1")
    unpacked = (packed + 127.0) * factor
    expected = 16 * KW * (unpacked.sum(axis=1) * 10 * np.gradient(FREQUENCY) / FREQUENCY).sum()
    record = xr.Dataset(
        {
            "specden": (("time", "freq", "dir"), [packed] * 2, {"units": "norm_byte"}),
            "factor": ("time", [factor, 3 * factor], {"units": "m^2/s"}),
            "wsp": ("time", [20.0, 20.0], {"units": "m/s"}),
        },
        {"time": make_times(2), "freq": FREQUENCY, "dir": ("dir", ANGLES, {"units": "deg from"})},
    )
    path = save_netcdf(record, tmp_path / "ww3.nc")
    result = wavemap.assess(path)
    assert_close(get_scalar(result), 2 * expected, 1e-3)

"""The method `spectrum` gives the same power for one sea, however its spectrum is stored."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import assert_close, get_scalar, make_times, save_text

FREQUENCY = 0.04 * 1.07 ** np.arange(64)
# Pierson–Moskowitz with Hs = 2 m and Tp = 10 s: 16.822 kW/m in deep water, and 17.809 at 10 m.
DENSITY = 5 / 16 * 4 * 0.1**4 * FREQUENCY**-5 * np.exp(-1.25 * (0.1 / FREQUENCY) ** 4)
DIRECTION = np.arange(0, 360, 10.0)
SPREAD = 2 / np.pi * np.maximum(np.cos(np.radians(DIRECTION - 300)), 0) ** 2


def make_spectrum(values, units, axis=(FREQUENCY, "Hz"), direction=None, **attributes):
    coords = {"time": make_times(1), "frequency": ("frequency", axis[0], {"units": axis[1]})}
    if direction is not None:
        coords["direction"] = "direction", direction, attributes
    return xr.Dataset({"efth": (tuple(coords), values[np.newaxis], {"units": units})}, coords)


SHUFFLED = np.random.default_rng(0).permutation(36)
# The bins from 200° through north to 30°.
SECTOR = [*range(20, 36), *range(4)]
DENSITY_2D = np.outer(DENSITY, SPREAD)
SPECTRA_1D = {
    "hertz": make_spectrum(DENSITY, "m2/Hz"),
    "radians a second": make_spectrum(
        DENSITY / (2 * np.pi), "m2 s rad-1", (2 * np.pi * FREQUENCY, "rad/s")
    ),
    "falling": make_spectrum(DENSITY[::-1], "m2 s", (FREQUENCY[::-1], "s-1")),
}
SPECTRA_2D = {
    "per radian": make_spectrum(DENSITY_2D, "m2 s rad-1", direction=DIRECTION),
    "per degree": make_spectrum(DENSITY_2D * np.pi / 180, "m2/Hz/deg", direction=DIRECTION),
    "unsorted": make_spectrum(DENSITY_2D[:, SHUFFLED], "m2 s rad-1", direction=DIRECTION[SHUFFLED]),
    "going to": make_spectrum(
        DENSITY_2D,
        "m2 s rad-1",
        direction=DIRECTION - 180,
        standard_name="sea_surface_wave_to_direction",
    ),
    "a sector": make_spectrum(DENSITY_2D[:, SECTOR], "m2 s rad-1", direction=DIRECTION[SECTOR]),
    "logarithms": make_spectrum(
        np.log10(np.where(DENSITY_2D > 1e-20, DENSITY_2D, np.nan)),
        "log10(m2 s rad-1)",
        direction=DIRECTION,
    ),
    "both angular": make_spectrum(
        DENSITY_2D / (2 * np.pi), "m2 s rad-2", (2 * np.pi * FREQUENCY, "rad s-1"), DIRECTION
    ),
}


@pytest.mark.parametrize("name", SPECTRA_1D | SPECTRA_2D)
def test_power_is_the_same_for_every_way_of_storing_a_spectrum(name):
    record = (SPECTRA_1D | SPECTRA_2D)[name]
    result = wavemap.assess(record)
    assert_close(get_scalar(result), 16.822, 2e-3)
    assert_close(get_scalar(result, "spectral_width"), 0.281, 2e-3)
    assert_close(get_scalar(wavemap.assess(record, depth=10)), 17.809, 2e-3)
    assert_close(get_scalar(wavemap.assess(wavemap.open_dataset(record))), get_scalar(result))


@pytest.mark.parametrize("name", SPECTRA_2D)
def test_direction_comes_from_the_spectrum(name):
    result = wavemap.assess(SPECTRA_2D[name], metric="direction")
    assert get_scalar(result, "power_direction") == 300
    assert_close(get_scalar(result, "directionality"), 0.8488, 1e-3)
    assert_close(result["power_rose"].sum(), get_scalar(result), 1e-3)


def test_opposing_seas_have_a_directionality_of_one_half():
    crossing = np.outer(DENSITY, np.isin(DIRECTION, [90, 270]) / np.radians(20))
    result = wavemap.assess(
        make_spectrum(crossing, "m2 s rad-1", direction=DIRECTION), metric="direction"
    )
    assert_close(get_scalar(result, "directionality"), 0.5)


def test_tma_transform_of_a_spectrum_matches_that_of_its_bulk_parameters():
    bulk = xr.Dataset({"hs": ("time", [2.0]), "tp": ("time", [10.0])}, {"time": make_times(1)})
    result = wavemap.assess(SPECTRA_1D["hertz"], transform="tma", depth=8)
    expected = wavemap.assess(bulk, transform="tma", depth=8)
    assert_close(get_scalar(result), get_scalar(expected), 2e-3)
    assert_close(get_scalar(result, "hs_mean"), get_scalar(expected, "hs_mean"), 2e-3)


def test_2d_spectrum_with_no_unit_of_angle_is_refused():
    with pytest.raises(wavemap.InputError, match="per degree or per radian"):
        wavemap.assess(make_spectrum(DENSITY_2D, "m2 s", direction=DIRECTION))


def test_cdip_band_bounds_and_quality_flags_are_used():
    record = xr.Dataset(
        {
            "waveEnergyDensity": (
                ("waveTime", "waveFrequency"),
                [[1.0, 2.0], [50.0, 50.0]],
                {"units": "meter^2 second"},
            ),
            "waveFrequencyBounds": (
                ("waveFrequency", "metaBoundsCount"),
                [[0.0975, 0.1025], [0.19, 0.21]],
            ),
            "waveFlagPrimary": ("waveTime", [1, 4]),
            "metaDeployLatitude": 33.0,
            "metaDeployLongitude": -118.0,
        },
        {"waveTime": make_times(2), "waveFrequency": [0.1, 0.2]},
    )
    result = wavemap.assess(record)
    inverse_moment = 0.005 / 0.1 + 0.04 / 0.2
    assert_close(get_scalar(result), 1025 * 9.81**2 / (4 * np.pi) * inverse_moment / 1000)
    assert_close(get_scalar(result, "lat"), 33)


def format_ndbc_spectra(year, frequency):
    header = "#YY MM DD hh mm " + " ".join(f"{band:.4f}".lstrip("0") for band in frequency)
    densities = " ".join(f"{value:.4f}" for value in np.interp(frequency, FREQUENCY, DENSITY))
    rows = [f"{year} 01 01 {hour:02} 00 {densities}" for hour in range(8)]
    return "\n".join([header, *rows, ""])


def test_ndbc_years_with_different_bands_are_joined(tmp_path):
    save_text(format_ndbc_spectra(2007, np.arange(0.03, 0.8, 0.005)), tmp_path / "46042w2007.txt")
    save_text(format_ndbc_spectra(2008, FREQUENCY[FREQUENCY < 0.9]), tmp_path / "46042w2008.txt")
    # The letter d marks a file of directions, which has no densities to go with it.
    save_text(format_ndbc_spectra(2009, FREQUENCY), tmp_path / "46042d2009.txt")
    result = wavemap.assess(tmp_path)
    assert_close(get_scalar(result), 16.822, 5e-3)
    assert get_scalar(result, "sample_count") == 16
    assert "46042d2009.txt" in result.attrs["warnings"]


def test_ndbc_real_time_spectra_are_read(tmp_path):
    pairs = " ".join(f"{value:.4f} ({f:.5f})" for f, value in zip(FREQUENCY, DENSITY, strict=True))
    text = f"#YY MM DD hh mm Sep_Freq < spec_1 (freq_1) ... >\n2020 01 01 00 00 9.999 {pairs}\n"
    path = save_text(text, tmp_path / "46042.data_spec")
    result = wavemap.assess(path)
    assert_close(get_scalar(result), 16.822, 2e-3)


def test_swan_1d_energy_density_at_cartesian_locations_is_read(tmp_path):
    lines = ["SWAN 1", "$ run"]
    lines += ["LOCATIONS", "2", "1000. 20.", "2000. 20."]
    lines += ["AFREQ", "64", *map(str, FREQUENCY)]
    lines += ["QUANT", "2", "EnDens", "J/m2/Hz", "-0.9900E+02", "CDIR", "degr", "-0.9990E+03"]
    lines.append("LOCATION 1")
    for density in DENSITY:
        energy = density * 1025 * 9.81 if density > 1e-9 else -99
        lines.append(f"{energy} 10.0")
    lines.append("NODATA")
    result = wavemap.assess(save_text("\n".join(lines) + "\n", tmp_path / "a.sp1"))
    assert_close(result["power_mean"], [16.822, np.nan], 2e-3)
    assert result["lat"].isnull().all()

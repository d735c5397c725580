"""Method `spectrum`: one sea in every spelling."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import assert_close, get_scalar, make_times, save_text

FREQUENCY = 0.04 * 1.07 ** np.arange(64)
DENSITY = 5 / 16 * 4 * 0.1**4 * FREQUENCY**-5 * np.exp(-1.25 * (0.1 / FREQUENCY) ** 4)
"""Pierson–Moskowitz, Hs 2 m and Tp 10 s: 16.822 kW/m in deep water, and 17.809 at 10 m."""
DIRECTION = np.arange(0, 360, 10.0)
SPREAD = 2 / np.pi * np.maximum(np.cos(np.radians(DIRECTION - 300)), 0) ** 2


def spectrum(values, units, axis=(FREQUENCY, "Hz"), direction=None, **attributes):
    coords = {"time": make_times(1), "frequency": ("frequency", axis[0], {"units": axis[1]})}
    if direction is not None:
        coords["direction"] = "direction", direction, attributes
    return xr.Dataset({"efth": (tuple(coords), values[np.newaxis], {"units": units})}, coords)


SHUFFLED = np.random.default_rng(0).permutation(36)
BOTH = np.outer(DENSITY, SPREAD)
FLAT = {
    "hertz": spectrum(DENSITY, "m2/Hz"),
    "radians a second": spectrum(
        DENSITY / (2 * np.pi), "m2 s rad-1", (2 * np.pi * FREQUENCY, "rad/s")
    ),
    "falling": spectrum(DENSITY[::-1], "m2 s", (FREQUENCY[::-1], "s-1")),
}
SPREAD_OUT = {
    "per radian": spectrum(BOTH, "m2 s rad-1", direction=DIRECTION),
    "per degree": spectrum(BOTH * np.pi / 180, "m2/Hz/deg", direction=DIRECTION),
    "unsorted": spectrum(BOTH[:, SHUFFLED], "m2 s rad-1", direction=DIRECTION[SHUFFLED]),
    "going to": spectrum(
        BOTH, "m2 s rad-1", direction=DIRECTION - 180, standard_name="sea_surface_wave_to_direction"
    ),
    "a sector": spectrum(BOTH[:, 20:], "m2 s rad-1", direction=DIRECTION[20:]).pipe(
        lambda part: xr.concat(
            [part, spectrum(BOTH[:, :4], "m2 s rad-1", direction=DIRECTION[:4])], "direction"
        )
    ),
    "logarithms": spectrum(
        np.log10(np.where(BOTH > 1e-20, BOTH, np.nan)), "log10(m2 s rad-1)", direction=DIRECTION
    ),
    "both angular": spectrum(
        BOTH / (2 * np.pi), "m2 s rad-2", (2 * np.pi * FREQUENCY, "rad s-1"), DIRECTION
    ),
}


@pytest.mark.parametrize("name", FLAT | SPREAD_OUT)
def test_power(name):
    record = (FLAT | SPREAD_OUT)[name]
    result = wavemap.assess(record)
    assert_close([get_scalar(result), get_scalar(result, "spectral_width")], [16.822, 0.281], 2e-3)
    assert_close(get_scalar(wavemap.assess(record, depth=10)), 17.809, 2e-3)
    assert_close(get_scalar(wavemap.assess(wavemap.open_dataset(record))), get_scalar(result))


@pytest.mark.parametrize("name", SPREAD_OUT)
def test_direction_comes_from_the_spectrum(name):
    result = wavemap.assess(SPREAD_OUT[name], metric="direction")
    assert get_scalar(result, "power_direction") == 300
    assert_close(
        [get_scalar(result, "directionality"), result["power_rose"].sum()],
        [0.8488, get_scalar(result)],
        1e-3,
    )


def test_two_crossing_seas_are_not_one_spread_sea():
    crossing = np.outer(DENSITY, np.isin(DIRECTION, [90, 270]) / np.radians(20))
    result = wavemap.assess(
        spectrum(crossing, "m2 s rad-1", direction=DIRECTION), metric="direction"
    )
    assert_close(get_scalar(result, "directionality"), 0.5)


def test_tma_of_a_spectrum_is_that_of_its_shape():
    bulk = xr.Dataset({"hs": ("time", [2.0]), "tp": ("time", [10.0])}, {"time": make_times(1)})
    found, expected = (
        wavemap.assess(record, transform="tma", depth=8) for record in (FLAT["hertz"], bulk)
    )
    assert_close(
        [get_scalar(found), get_scalar(found, "hs_mean")],
        [get_scalar(expected), get_scalar(expected, "hs_mean")],
        2e-3,
    )


def test_a_spectrum_that_does_not_say_per_what_is_refused():
    with pytest.raises(wavemap.InputError, match="per degree or per radian"):
        wavemap.assess(spectrum(BOTH, "m2 s", direction=DIRECTION))


def test_cdip_with_its_own_bands_and_flags():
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
    assert_close(
        [get_scalar(result), get_scalar(result, "lat")],
        [1025 * 9.81**2 / (4 * np.pi) * (0.005 / 0.1 + 0.04 / 0.2) / 1000, 33],
    )


def ndbc(year, frequency):
    density = np.interp(frequency, FREQUENCY, DENSITY)
    rows = [
        f"{year} 01 01 {hour:02} 00 " + " ".join(f"{value:.4f}" for value in density)
        for hour in range(8)
    ]
    return "\n".join(
        ["#YY MM DD hh mm " + " ".join(f"{f:.4f}".lstrip("0") for f in frequency), *rows, ""]
    )


def test_ndbc_years_with_different_bands(tmp_path):
    save_text(ndbc(2007, np.arange(0.03, 0.8, 0.005)), tmp_path / "46042w2007.txt")
    save_text(ndbc(2008, FREQUENCY[FREQUENCY < 0.9]), tmp_path / "46042w2008.txt")
    save_text(ndbc(2009, FREQUENCY), tmp_path / "46042d2009.txt")  # Directions, of no densities.
    result = wavemap.assess(tmp_path)
    assert_close(get_scalar(result), 16.822, 5e-3)
    assert get_scalar(result, "sample_count") == 16
    assert "46042d2009.txt" in result.attrs["warnings"]


def test_ndbc_real_time_spectra(tmp_path):
    pairs = " ".join(f"{value:.4f} ({f:.5f})" for f, value in zip(FREQUENCY, DENSITY, strict=True))
    text = f"#YY MM DD hh mm Sep_Freq < spec_1 (freq_1) ... >\n2020 01 01 00 00 9.999 {pairs}\n"
    assert_close(
        get_scalar(wavemap.assess(save_text(text, tmp_path / "46042.data_spec"))), 16.822, 2e-3
    )


def test_a_swan_text_file_of_1d_energy_in_cartesian_space(tmp_path):
    lines = [
        "SWAN 1",
        "$ run",
        "LOCATIONS",
        "2",
        "1000. 20.",
        "2000. 20.",
        "AFREQ",
        "64",
        *map(str, FREQUENCY),
    ]
    lines += [
        "QUANT",
        "2",
        "EnDens",
        "J/m2/Hz",
        "-0.9900E+02",
        "CDIR",
        "degr",
        "-0.9990E+03",
        "LOCATION 1",
    ]
    lines += [f"{value * 1025 * 9.81 if value > 1e-9 else -99} 10.0" for value in DENSITY] + [
        "NODATA"
    ]
    result = wavemap.assess(save_text("\n".join(lines) + "\n", tmp_path / "a.sp1"))
    assert_close(result["power_mean"], [16.822, np.nan], 2e-3)
    assert result["lat"].isnull().all()

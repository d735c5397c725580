"""Instruments' files in which samples are invalid, or have no spectrum."""

import json
import operator
from functools import reduce

import numpy as np
import pytest
import wavespectra

import wavemap
from support import KW, TE_PER, assert_close, get_scalar, save_text

FREQUENCY = 0.02 + 0.01 * np.arange(98)
# A spectrum in m²/Hz with Hs = 2 m, and all its energy at a period of 10 s.
SWELL = np.where(np.isclose(FREQUENCY, 0.1), 25.0, 0)
SWELL_POWER = KW * 2**2 * 10


def make_sentence(*fields):
    text = ",".join(map(str, fields))
    return f"${text}*{reduce(operator.xor, text.encode()):02X}\n"


def make_awac_burst(minute, hm0=2, density=SWELL, moments=(-0.6, 0.6, 0, -0.5), tm02=8):
    """Return the sentences of one burst: $PNORW, $PNORE and four $PNORF."""
    time = ("050120", f"00{minute:02}01")
    parameters = (hm0, 1.9, 2.4, 3, tm02, 10, 8, 140, 20, 135, 1, 20, 0, 0, 0.1, 90, "0000")
    lines = [make_sentence("PNORW", *time, 3, 4, *parameters)]
    lines.append(make_sentence("PNORE", *time, 3, 0.02, 0.01, len(density), *density))
    for name, value in zip(("A1", "B1", "A2", "B2"), moments, strict=True):
        lines.append(
            make_sentence("PNORF", name, *time, 3, 0.02, 0.01, 48, *[value] * 39, *[-9] * 9)
        )
    return lines


def assess_awac(tmp_path, *bursts, **settings):
    text = "".join(line for burst in bursts for line in burst)
    return wavemap.assess(save_text(text, tmp_path / "awac.nmea"), **settings)


@pytest.mark.parametrize(
    "invalid",
    [
        {"hm0": "-9.00"},
        {"hm0": -999},
        {"hm0": 99.99},
        {"hm0": ""},
        {"hm0": 4, "density": np.full(98, -9)},
        {"hm0": 4, "density": np.roll(SWELL, 9) - 9 * (SWELL > 0)},
    ],
)
def test_an_invalid_awac_burst_is_left_out(tmp_path, invalid):
    result = assess_awac(
        tmp_path, make_awac_burst(0), make_awac_burst(20, **invalid), make_awac_burst(40)
    )
    assert_close(get_scalar(result), SWELL_POWER)


def test_an_awac_sentence_with_a_wrong_checksum_is_left_out(tmp_path):
    damaged = [line.replace(",4,2,", ",4,7,") for line in make_awac_burst(20)]
    assert_close(get_scalar(assess_awac(tmp_path, make_awac_burst(0), damaged)), SWELL_POWER)


def test_awac_energy_above_the_directional_bands_is_not_moved_into_the_swell(tmp_path):
    two_peaks = SWELL / 2 + np.where(np.isclose(FREQUENCY, 0.6), 12.5, 0)
    assert_close(
        get_scalar(assess_awac(tmp_path, make_awac_burst(0, density=two_peaks))),
        KW * 2 * (10 + 1 / 0.6),
    )


def test_awac_directions_agree_with_wavespectra(tmp_path):
    result = assess_awac(tmp_path, make_awac_burst(0), metric="direction")
    expected = wavespectra.read_awac(tmp_path / "awac.nmea").spec.dm().item()
    assert get_scalar(result, "power_direction") == pytest.approx(expected, abs=1)


def test_invalid_awac_coefficients_give_no_direction(tmp_path):
    with pytest.raises(wavemap.InputError, match="needs wave directions"):
        assess_awac(tmp_path, make_awac_burst(0, moments=[-9] * 4), metric="direction")


def test_awac_spectra_without_coefficients_are_read(tmp_path):
    assert_close(get_scalar(assess_awac(tmp_path, make_awac_burst(0)[:2])), SWELL_POWER)


def test_awac_parameters_without_spectra_are_read(tmp_path):
    result = assess_awac(tmp_path, make_awac_burst(0)[:1], make_awac_burst(20, tm02="-9.00")[:1])
    assert_close(get_scalar(result), KW * 4 * 8 * TE_PER["tz"], 1e-4)


def test_awac_spectra_without_parameters_are_refused_with_the_cause(tmp_path):
    with pytest.raises(wavemap.InputError, match=r"no complete \$PNORW"):
        assess_awac(tmp_path, make_awac_burst(0)[1:])


def write_spotter_json(tmp_path, heights, spectral_hours=()):
    def make_sample(hour):
        return {"timestamp": f"2020-01-01T0{hour}:00:00.000Z", "latitude": 41, "longitude": -10}

    waves = [
        make_sample(hour) | {"significantWaveHeight": height, "meanPeriod": 9, "meanDirection": 270}
        for hour, height in enumerate(heights)
    ]
    bands = {"frequency": FREQUENCY.tolist(), "varianceDensity": SWELL.tolist()}
    data = {"spotterId": "SPOT-0001", "waves": waves}
    if spectral_hours:
        data["frequencyData"] = [make_sample(hour) | bands for hour in spectral_hours]
    return save_text(json.dumps({"data": data}), tmp_path / "spotter.json")


@pytest.mark.parametrize("spectral_hours", [(), (1,)])
def test_spotter_parameters_are_used_when_few_samples_have_spectra(tmp_path, spectral_hours):
    result = wavemap.assess(write_spotter_json(tmp_path, [2, 2, None, 2], spectral_hours))
    assert_close(get_scalar(result), KW * 4 * 9 * TE_PER["tm01"], 1e-4)


def test_spotter_spectra_keep_their_own_times(tmp_path):
    opened = wavemap.open_dataset(write_spotter_json(tmp_path, [2, 2], (5, 6)))
    assert opened["time"].dt.hour.values.tolist() == [5, 6]


def test_spotter_samples_that_lack_spectra_are_reported(tmp_path):
    result = wavemap.assess(write_spotter_json(tmp_path, [2, 2, 2], (0, 2)))
    assert "Only 2 of the 3 samples" in result.attrs["warnings"]


def test_a_spotter_response_with_no_samples_is_refused_with_the_cause(tmp_path):
    with pytest.raises(wavemap.InputError, match="no sample with a valid wave height"):
        wavemap.assess(write_spotter_json(tmp_path, []))


def write_datawell(folder, hour, peak_density, shares, direction=300):
    header = [1, 200, 7, peak_density, 25, 19, 7, 0, 0, 0, 1, 68]
    bands = [
        f"{f:.2f},{share},{direction},30,0,2" for f, share in zip(FREQUENCY, shares, strict=True)
    ]
    save_text(
        "\n".join([*map(str, header), *bands, ""]), folder / f"Bay}}2024-09-09T0{hour}h00Z.spt"
    )


@pytest.mark.parametrize(("peak_density", "share"), [(-9, -9), (9999, 1), (25, -1)])
def test_a_datawell_spectrum_of_codes_is_left_out(tmp_path, peak_density, share):
    write_datawell(tmp_path, 0, 25, SWELL / 25)
    write_datawell(tmp_path, 1, peak_density, np.full(98, share))
    assert_close(get_scalar(wavemap.assess(tmp_path)), SWELL_POWER)


def test_a_code_in_the_directions_of_bands_is_not_an_angle(tmp_path):
    write_datawell(tmp_path, 0, 25, SWELL / 25, direction=999)
    with pytest.raises(wavemap.InputError, match="needs wave directions"):
        wavemap.assess(tmp_path, metric="direction")

"""One known spectrum is written in each format, and must give the same power and direction."""

import gzip
import json

import numpy as np
import pytest
import wavespectra
import xarray as xr
from scipy.io import savemat

import wavemap
from support import KW, assert_close, get_scalar, make_times, save_text
from wavemap import physics

FREQUENCY = np.round(0.04 + 0.005 * np.arange(90), 3)
DIRECTION = np.arange(0, 360, 10.0)
# The power of `make_spectrum` in deep water, in kW/m.
POWER = 16.822


def make_spectrum(frequency=FREQUENCY):
    """Return a Pierson–Moskowitz spectrum with Hs = 2 m and Tp = 10 s, in m²/Hz."""
    return 5 / 16 * 4 * 0.1**4 * frequency**-5 * np.exp(-1.25 * (0.1 / frequency) ** 4)


def make_directional_spectrum(direction=DIRECTION, frequency=FREQUENCY):
    """Return that spectrum spread as cos² about 300°, in m²/Hz per degree."""
    spreading = np.maximum(np.cos(np.radians(direction - 300)), 0) ** 2 / 90
    return np.outer(make_spectrum(frequency), spreading)


def check_power(source, direction=300):
    """Check the power and, unless `direction` is None, the direction. Return the result."""
    metric = ["direction"] if direction else []
    result = wavemap.assess(source, metric=metric, transform="deep")
    assert_close(result["power_mean"], POWER, 5e-3)
    if direction:
        assert np.all(abs(physics.angle_between(result["power_direction"], direction)) <= 1)
    return result


def make_record(values, units, **axes):
    """Return a Dataset that has the same spectrum at two times."""
    coords = {"time": make_times(2), "frequency": FREQUENCY, **axes}
    return xr.Dataset({"efth": (tuple(coords), np.stack([values] * 2), {"units": units})}, coords)


def fill_bands(record, value):
    """Return a variable that has one value in every band of a record."""
    return xr.full_like(record["efth"].drop_attrs(), value)


def format_row(values, template="{:.5e}", separator=" "):
    return separator.join(map(template.format, np.ravel(values)))


@pytest.mark.parametrize(
    ("units", "unit_size"),
    [
        ("m^{2}.s.degree^{-1}", 1),
        ("(meter * meter)/Hz/deg", 1),
        ("m²/(Hz·°)", 1),
        ("ft2/Hz/degr", 0.3048**2),
        ("J/m2/Hz/degr", 1 / (1025 * 9.81)),
        ("cm**2 second radian**-1", 1e-4 * np.pi / 180),
    ],
)
def test_spectral_density_is_converted_from_its_units(units, unit_size):
    check_power(make_record(make_directional_spectrum() / unit_size, units, direction=DIRECTION))


def test_action_density_is_refused():
    with pytest.raises(wavemap.InputError, match="not a unit of variance density"):
        wavemap.assess(make_record(make_spectrum(), "m2 s2"))


@pytest.mark.parametrize("count", [12, 24, 36])
def test_ecmwf_numbered_directions_are_decoded_if_they_cover_the_circle(count):
    frequency = 0.03453 * 1.1 ** np.arange(30)
    going_to = (np.arange(count) + 0.5) * 360 / count
    logs = np.log10(np.degrees(make_directional_spectrum(going_to + 180, frequency)) + 1e-20)
    numbered = make_record(
        logs, "m**2 s radian**-1", frequency=np.arange(1, 31), direction=np.arange(1, count + 1)
    )
    check_power(numbered.rename(efth="d2fd"))
    with pytest.raises(wavemap.InputError, match="do not make a full circle"):
        wavemap.assess(numbered.rename(efth="d2fd").isel(direction=slice(7)))


def test_met_norway_spectra_are_per_radian_and_going_to():
    per_radian = make_record(
        np.degrees(make_directional_spectrum(DIRECTION + 180)), "m**2 s", direction=DIRECTION
    )
    check_power(per_radian.rename(efth="SPEC").assign_attrs(institution="met.no"))
    with pytest.raises(wavemap.InputError, match="per degree or per radian"):
        wavemap.assess(per_radian.rename(efth="SPEC"))


def test_band_edges_may_be_repeated_at_every_time():
    dims = ("time", "frequency")
    edges = {
        "frequency1": (dims, [FREQUENCY - 0.0025] * 2),
        "frequency2": (dims, [FREQUENCY + 0.0025] * 2),
    }
    check_power(make_record(make_spectrum(), "m2 s").assign(edges), direction=None)


def compute_circular_moments(record):
    """Return the first two moments of the spreading that wavemap gives to one band."""
    spectrum = wavemap.open_dataset(record)["spectrum"]
    shares = spectrum.values.reshape(-1, FREQUENCY.size, 36)[0, 10]
    return [shares @ np.exp(1j * n * np.radians(DIRECTION)) / shares.sum() for n in (1, 2)]


@pytest.mark.parametrize(("first", "second"), [((0.8, 300), (0.5, 305)), ((0.3, 20), (0.6, 80))])
def test_spreading_keeps_all_four_moments(first, second):
    r1, alpha1 = first
    r2, alpha2 = second
    coefficients = {"r1": r1, "alpha1": alpha1, "r2": r2, "alpha2": alpha2}
    record = make_record(make_spectrum(), "m2 s")
    record = record.assign(
        {name: fill_bands(record, value) for name, value in coefficients.items()}
    )
    expected = [r1 * np.exp(1j * np.radians(alpha1)), r2 * np.exp(2j * np.radians(alpha2))]
    assert np.allclose(compute_circular_moments(record), expected, atol=0.005)
    first_order_only = record.drop_vars(["r2", "alpha2"])
    assert abs(compute_circular_moments(first_order_only)[0] - expected[0]) < 0.005
    check_power(record, direction=None)


def test_bands_with_no_direction_are_spread_evenly_with_a_warning():
    record = make_record(make_spectrum(), "m2 s")
    record["band_direction"] = fill_bands(record, 300).where(record["frequency"] < 0.15)
    assert "has no direction, and is spread evenly" in check_power(record).attrs["warnings"]


def test_direction_metric_is_refused_if_no_band_has_a_direction():
    record = make_record(make_spectrum(), "m2 s")
    record["band_direction"] = fill_bands(record, np.nan)
    with pytest.raises(wavemap.InputError, match="needs wave directions"):
        check_power(record)


# The 47 bands of NDBC's newer buoys, which have three different widths.
NDBC_FREQUENCY = np.r_[
    0.02, 0.0325 + 0.005 * np.arange(13), 0.1 + 0.01 * np.arange(26), 0.365 + 0.02 * np.arange(7)
]


def write_ndbc_files(folder, year, frequency=NDBC_FREQUENCY, **files):
    """Write historical files. Each keyword is a file's letter, with the values of its bands."""
    header = f"#YY  MM DD hh mm {format_row(frequency, '{:.4f}')}\n"
    for letter, values in files.items():
        row = format_row(np.broadcast_to(values, frequency.shape), "{:.3f}")
        text = header + "".join(f"{year} 01 01 {hour:02} 40 {row}\n" for hour in range(4))
        (folder / f"46050{letter}{year}.txt.gz").write_bytes(gzip.compress(text.encode()))
    return folder


def test_ndbc_bands_have_their_published_widths(tmp_path):
    swell = np.where(np.isclose(NDBC_FREQUENCY, 0.0925), 20, 0)
    assert_close(
        get_scalar(wavemap.assess(write_ndbc_files(tmp_path, 2018, w=swell))),
        16 * KW * 20 * 0.005 / 0.0925,
    )


def test_ndbc_densities_are_joined_with_their_four_directional_files(tmp_path):
    directions = {"d": 300, "i": 300, "j": 85, "k": 50}
    write_ndbc_files(tmp_path, 2018, w=make_spectrum(NDBC_FREQUENCY), **directions)
    check_power(tmp_path / "46050w2018.txt.gz")
    result = check_power(
        write_ndbc_files(tmp_path, 2005, FREQUENCY, w=make_spectrum(), **directions)
    )
    assert get_scalar(result, "sample_count") == 8
    assert (
        "Only some"
        in check_power(
            write_ndbc_files(tmp_path, 2019, w=make_spectrum(NDBC_FREQUENCY)), direction=None
        ).attrs["warnings"]
    )


def write_swan_file(folder, quantities, body, time_option=1, timestamp="20200105.030000", axis=()):
    lines = [
        "SWAN 1",
        "TIME",
        time_option,
        "LONLAT",
        1,
        "-30 45",
        "AFREQ",
        FREQUENCY.size,
        *FREQUENCY,
    ]
    lines += [
        *axis,
        "QUANT",
        len(quantities) // 3,
        *quantities,
        f"{timestamp}  date and time",
        *body,
    ]
    return save_text("\n".join(map(str, lines)), folder / "run.sp")


@pytest.mark.parametrize(
    ("time_option", "timestamp"),
    [
        (2, "05-Jan-87 03:00:00"),
        (2, "05-Jan-87.03:00:00"),
        (3, "01/05/87.03:00:00"),
        (6, "8701050300"),
    ],
)
def test_swan_1d_file_gives_directions_and_times(tmp_path, time_option, timestamp):
    quantities = ["VaDens", "m2/Hz", -99, "CDIR", "degr", -999, "DSPRDEGR", "degr", -9]
    body = ["LOCATION 1", *(f"{value:.5e} 330 25" for value in make_spectrum())]
    result = check_power(write_swan_file(tmp_path, quantities, body, time_option, timestamp))
    assert result.attrs["time_coverage_start"].startswith("1987-01-05T03")


def test_swan_action_density_is_converted_to_variance(tmp_path):
    action = make_directional_spectrum() / (2 * np.pi * FREQUENCY[:, np.newaxis])
    body = ["FACTOR", 1e-7, *(format_row(band / 1e-7, "{:.0f}") for band in action)]
    check_power(
        write_swan_file(tmp_path, ["AcDens", "m2s/Hz/deg", 0], body, axis=["NDIR", 36, *DIRECTION])
    )


def test_triaxys_north_is_counted_once(tmp_path):
    direction = np.arange(0, 361, 3.0)
    values = np.vstack([np.zeros((8, direction.size)), make_directional_spectrum(direction + 300)])
    text = f"""TRIAXYS BUOY DATA REPORT - TAS01 - TAB01 - 4530.0000N03015.0000W
TYPE = DIRECTIONAL SPECTRUM
DATE = 2020-01-05 03:00(UTC)
NUMBER OF FREQUENCIES = {len(values)}
INITIAL FREQUENCY (Hz) = 0.000
FREQUENCY SPACING (Hz) = 0.005
DIRECTION SPACING (DEG) = 3
ROWS = 0.00 TO 0.49 Hz
"""
    result = check_power(
        save_text(text + "\n".join(map(format_row, values)), tmp_path / "a.DIRSPEC"), direction=360
    )
    assert get_scalar(result, "lat") == 45.5
    assert get_scalar(result, "lon") == -30.25


def test_datawell_files_are_joined_by_the_times_in_their_names(tmp_path):
    bands = (f"{f},{s / 8:.5e},300,30,0,2" for f, s in zip(FREQUENCY, make_spectrum(), strict=True))
    text = "\r\n".join([*map(str, [1, 200, 7, 8.0, 25, 19, 7, 0, 0, 0, 1, 68]), *bands, ""])
    for minute in ("00", "30"):
        save_text(text, tmp_path / f"Bay}}2024-09-09T01h{minute}Z.spt")
    result = check_power(tmp_path)
    assert get_scalar(result, "sample_count") == 2
    assert get_scalar(result, "site") == "Bay"


def test_wavewatch_text_keeps_its_points_apart(tmp_path):
    lines = [f"'WAVEWATCH III SPECTRA' {FREQUENCY.size} 36 2 'test'", format_row(FREQUENCY)]
    lines.append(format_row(np.radians(DIRECTION + 180) % (2 * np.pi)))
    for hour in ("00", "03"):
        lines.append(f"20200105 {hour}0000")
        for name, position, factor in (("b", "  50.00-171.12", 1), ("a", "  40.00 -30.00", 4)):
            lines += [
                f"'{name:10}'{position}  4000.0  5.0 10.0  0.1 90.0",
                format_row(factor * np.degrees(make_directional_spectrum().T)),
            ]
    result = wavemap.assess(
        save_text("\n".join(lines) + "\n", tmp_path / "ww3.spec"), metric="direction"
    )
    result = result.sel(site=["a", "b"])
    assert_close(result["power_mean"], [4 * POWER, POWER], 5e-3)
    assert_close(result["power_direction"], [300, 300], 5e-3)
    assert_close(result["lat"], [40, 50])
    assert_close(result["lon"] % 360, [330, 188.88])


@pytest.mark.parametrize("kind", ["json", "octopus", "netcdf", "funwave"])
def test_files_written_by_wavespectra_are_read(tmp_path, kind):
    dataset = (
        make_record(make_directional_spectrum(), "", dir=DIRECTION)
        .rename(frequency="freq")
        .expand_dims(site=[0], axis=1)
    )
    dataset = dataset.assign(lat=("site", [45.0]), lon=("site", [-30.0]))
    dataset = dataset.isel(time=0, site=0) if kind == "funwave" else dataset
    wavespectra.core.attributes.set_spec_attributes(dataset)
    options = {"clip": False} if kind == "funwave" else {}
    getattr(dataset.spec, f"to_{kind}")(str(tmp_path / "spectra"), **options)
    check_power(tmp_path / "spectra")


def test_xwaves_file_is_read(tmp_path):
    fields = {
        "td": np.array([[2020, 1, 5, 3, 0, 0]]),
        "fd": FREQUENCY,
        "thetad": DIRECTION,
        "spec2d": np.degrees(make_directional_spectrum())[np.newaxis],
    }
    savemat(tmp_path / "a.mat", fields)
    check_power(tmp_path / "a.mat")


def test_obscape_file_is_read(tmp_path):
    lines = [
        "# Timestamp = 1578193200",
        "# Columns [deg] = 0,10,... 350",
        f"# Rows [Hz] = {format_row(FREQUENCY, '{}', ',')}",
    ]
    lines += [format_row(band, separator=",") for band in np.degrees(make_directional_spectrum())]
    check_power(save_text("\n".join(lines), tmp_path / "a.csv"))


def test_spotter_json_is_read(tmp_path):
    timestamp = {"timestamp": "2020-01-05T03:00:00.000Z"}
    constants = {"df": 0.005, "direction": 300, "directionalSpread": 30}
    constants |= dict.fromkeys(("a1", "b1", "a2", "b2"), 0)
    bands = {name: [float(value)] * FREQUENCY.size for name, value in constants.items()}
    bands |= {"frequency": FREQUENCY.tolist(), "varianceDensity": make_spectrum().tolist()}
    data = {
        "waves": [timestamp | {"latitude": 45, "longitude": -30}],
        "frequencyData": [timestamp | bands],
    }
    check_power(save_text(json.dumps({"data": data}), tmp_path / "a.json"))


def test_awac_sentences_are_read(tmp_path):
    frequency = 0.02 + 0.01 * np.arange(48)
    time = "010520,030000"
    bands = "3,0.02,0.01,48"
    lines = [
        f"$PNORW,{time},3,4,2.00" + ",1" * 17 + "*00",
        f"$PNORE,{time},{bands},{format_row(make_spectrum(frequency), separator=',')}*00",
    ]
    for name, value in (("A1", 0.4), ("B1", 0.4), ("A2", 0.0), ("B2", 0.3)):
        lines.append(f"$PNORF,{name},{time},{bands},{format_row([value] * 48, separator=',')}*00")
    check_power(save_text("\n".join(lines) + "\n", tmp_path / "awac.nmea"), direction=None)


def test_inspect_counts_the_directional_moments_as_used(cli):
    record = make_record(make_spectrum(), "m2 s")
    moments = {"r1": 0.8, "alpha1": 300, "r2": 0.5, "alpha2": 305, "salinity": 35}
    record.assign({name: fill_bands(record, value) for name, value in moments.items()}).to_netcdf(
        "buoy.nc"
    )
    assert json.loads(cli("inspect", "buoy.nc", "--json").out)["unused"] == ["salinity"]

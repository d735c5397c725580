"""One sea as each producer of spectra writes it, and the directions that go with a 1-D spectrum."""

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
POWER = 16.822
"""Of `density`, which comes from 300°."""


def density(frequency=FREQUENCY):
    """Pierson–Moskowitz, Hs 2 m and Tp 10 s."""
    return 5 / 16 * 4 * 0.1**4 * frequency**-5 * np.exp(-1.25 * (0.1 / frequency) ** 4)


def both(direction=DIRECTION, frequency=FREQUENCY):
    """Per degree."""
    spread = np.maximum(np.cos(np.radians(direction - 300)), 0) ** 2 / 90
    return np.outer(density(frequency), spread)


def check(given, direction=300, **settings):
    metric = ["direction"] if direction else []
    result = wavemap.assess(given, metric=metric, transform="deep", **settings)
    assert_close(result["power_mean"], POWER, 5e-3)
    if direction:
        assert np.all(abs(physics.angle_between(result["power_direction"], direction)) <= 1)
    return result


def record(values, units, **axes):
    coords = {"time": make_times(2), "frequency": FREQUENCY, **axes}
    return xr.Dataset({"efth": (tuple(coords), np.stack([values] * 2), {"units": units})}, coords)


def row(values, form="{:.5e}", gap=" "):
    return gap.join(map(form.format, np.ravel(values)))


@pytest.mark.parametrize(
    ("units", "size"),
    [
        ("m^{2}.s.degree^{-1}", 1),
        ("(meter * meter)/Hz/deg", 1),
        ("m²/(Hz·°)", 1),
        ("ft2/Hz/degr", 0.3048**2),
        ("J/m2/Hz/degr", 1 / (1025 * 9.81)),
        ("cm**2 second radian**-1", 1e-4 * np.pi / 180),
    ],
)
def test_units(units, size):
    check(record(both() / size, units, direction=DIRECTION))


def test_action_is_not_variance():
    with pytest.raises(wavemap.InputError, match="not a variance density"):
        wavemap.assess(record(density(), "m2 s2"))


@pytest.mark.parametrize("count", [12, 24, 36])
def test_ecmwfs_numbered_directions(count):
    frequency, going_to = 0.03453 * 1.1 ** np.arange(30), (np.arange(count) + 0.5) * 360 / count
    logs = np.log10(np.degrees(both(going_to + 180, frequency)) + 1e-20)
    numbered = record(
        logs, "m**2 s radian**-1", frequency=np.arange(1, 31), direction=np.arange(1, count + 1)
    )
    check(numbered.rename(efth="d2fd"))
    with pytest.raises(wavemap.InputError, match="not a whole circle"):
        wavemap.assess(numbered.rename(efth="d2fd").isel(direction=slice(7)))


def test_met_norways_spectra():
    theirs = record(np.degrees(both(DIRECTION + 180)), "m**2 s", direction=DIRECTION)
    check(theirs.rename(efth="SPEC").assign_attrs(institution="met.no"))
    with pytest.raises(wavemap.InputError, match="per degree or per radian"):
        wavemap.assess(theirs.rename(efth="SPEC"))


def test_band_edges_that_were_joined_along_time():
    edges = {f"frequency{n}": FREQUENCY + side * 0.0025 for n, side in ((1, -1), (2, 1))}
    joined = {name: (("time", "frequency"), [own] * 2) for name, own in edges.items()}
    check(record(density(), "m2 s").assign(joined), None)


def moments(found):
    shares = found.values.reshape(-1, FREQUENCY.size, 36)[0, 10]
    return [shares @ np.exp(1j * n * np.radians(DIRECTION)) / shares.sum() for n in (1, 2)]


@pytest.mark.parametrize(("first", "second"), [((0.8, 300), (0.5, 305)), ((0.3, 20), (0.6, 80))])
def test_spreading_keeps_all_four_moments(first, second):
    given = dict(zip(("r1", "alpha1", "r2", "alpha2"), (*first, *second), strict=True))
    flat = record(density(), "m2 s")
    flat = flat.assign({name: 0 * flat["efth"].drop_attrs() + v for name, v in given.items()})
    expected = [r * np.exp(1j * n * np.radians(a)) for n, (r, a) in enumerate((first, second), 1)]
    assert np.allclose(moments(wavemap.open_dataset(flat)["spectrum"]), expected, atol=0.005)
    two = wavemap.open_dataset(flat.drop_vars(["r2", "alpha2"]))
    assert abs(moments(two["spectrum"])[0] - expected[0]) < 0.005
    check(flat, None)


def test_bands_with_no_direction():
    flat = record(density(), "m2 s").assign(
        band_direction=lambda own: 0 * own["efth"].drop_attrs() + 300
    )
    some = flat.assign(band_direction=flat["band_direction"].where(flat["frequency"] < 0.15))
    assert "has no direction, and is spread evenly" in check(some).attrs["warnings"]
    with pytest.raises(wavemap.InputError, match="needs wave directions"):
        check(flat.assign(band_direction=flat["band_direction"] * np.nan))


WPM = np.r_[
    0.02, 0.0325 + 0.005 * np.arange(13), 0.1 + 0.01 * np.arange(26), 0.365 + 0.02 * np.arange(7)
]


def ndbc(folder, year, frequency=WPM, **files):
    header = f"#YY  MM DD hh mm {row(frequency, '{:.4f}')}\n"
    for letter, values in files.items():
        values = row(np.broadcast_to(values, frequency.shape), "{:.3f}")
        text = header + "".join(f"{year} 01 01 {hour:02} 40 {values}\n" for hour in range(4))
        (folder / f"46050{letter}{year}.txt.gz").write_bytes(gzip.compress(text.encode()))
    return folder


def test_ndbcs_own_band_widths(tmp_path):
    swell = np.where(np.isclose(WPM, 0.0925), 20, 0)
    assert_close(
        get_scalar(wavemap.assess(ndbc(tmp_path, 2018, w=swell))), 16 * KW * 20 * 0.005 / 0.0925
    )


def test_ndbcs_historical_five(tmp_path):
    directions = {"d": 300, "i": 300, "j": 85, "k": 50}
    ndbc(tmp_path, 2018, w=density(WPM), **directions)
    check(tmp_path / "46050w2018.txt.gz")
    result = check(ndbc(tmp_path, 2005, FREQUENCY, w=density(), **directions))
    assert get_scalar(result, "sample_count") == 8
    assert "Only some" in check(ndbc(tmp_path, 2019, w=density(WPM)), None).attrs["warnings"]


def swan(folder, quantities, body, code=1, stamp="20200105.030000", axis=()):
    lines = ["SWAN 1", "TIME", code, "LONLAT", 1, "-30 45", "AFREQ", FREQUENCY.size, *FREQUENCY]
    lines += [*axis, "QUANT", len(quantities) // 3, *quantities, f"{stamp}  date and time", *body]
    return save_text("\n".join(map(str, lines)), folder / "run.sp")


@pytest.mark.parametrize(
    ("code", "stamp"),
    [
        (2, "05-Jan-87 03:00:00"),
        (2, "05-Jan-87.03:00:00"),
        (3, "01/05/87.03:00:00"),
        (6, "8701050300"),
    ],
)
def test_swans_1d_directions_and_its_times(tmp_path, code, stamp):
    quantities = ["VaDens", "m2/Hz", -99, "CDIR", "degr", -999, "DSPRDEGR", "degr", -9]
    body = ["LOCATION 1", *(f"{value:.5e} 330 25" for value in density())]
    result = check(swan(tmp_path, quantities, body, code, stamp))
    assert result.attrs["time_coverage_start"].startswith("1987-01-05T03")


def test_swans_action_density(tmp_path):
    action = both() / (2 * np.pi * FREQUENCY[:, np.newaxis])
    body = ["FACTOR", 1e-7, *(row(own / 1e-7, "{:.0f}") for own in action)]
    check(swan(tmp_path, ["AcDens", "m2s/Hz/deg", 0], body, axis=["NDIR", 36, *DIRECTION]))


def test_triaxys_gives_north_twice(tmp_path):
    direction = np.arange(0, 361, 3.0)
    values = np.vstack([np.zeros((8, direction.size)), both(direction + 300)])
    text = f"""TRIAXYS BUOY DATA REPORT - TAS01 - TAB01 - 4530.0000N03015.0000W
TYPE = DIRECTIONAL SPECTRUM
DATE = 2020-01-05 03:00(UTC)
NUMBER OF FREQUENCIES = {len(values)}
INITIAL FREQUENCY (Hz) = 0.000
FREQUENCY SPACING (Hz) = 0.005
DIRECTION SPACING (DEG) = 3
ROWS = 0.00 TO 0.49 Hz
"""
    result = check(save_text(text + "\n".join(map(row, values)), tmp_path / "a.DIRSPEC"), 360)
    assert (get_scalar(result, "lat"), get_scalar(result, "lon")) == (45.5, -30.25)


def test_datawells_files_are_joined_by_the_times_in_their_names(tmp_path):
    bands = (f"{f},{s / 8:.5e},300,30,0,2" for f, s in zip(FREQUENCY, density(), strict=True))
    text = "\r\n".join([*map(str, [1, 200, 7, 8.0, 25, 19, 7, 0, 0, 0, 1, 68]), *bands, ""])
    for minute in ("00", "30"):
        save_text(text, tmp_path / f"Bay}}2024-09-09T01h{minute}Z.spt")
    result = check(tmp_path)
    assert (get_scalar(result, "sample_count"), get_scalar(result, "site")) == (2, "Bay")


def test_wavewatchs_text_with_several_points(tmp_path):
    lines = [f"'WAVEWATCH III SPECTRA' {FREQUENCY.size} 36 2 'test'", row(FREQUENCY)]
    lines.append(row(np.radians(DIRECTION + 180) % (2 * np.pi)))
    for hour in ("00", "03"):
        lines.append(f"20200105 {hour}0000")
        for name, place, size in (("b", "  50.00-171.12", 1), ("a", "  40.00 -30.00", 4)):
            lines += [
                f"'{name:10}'{place}  4000.0  5.0 10.0  0.1 90.0",
                row(size * np.degrees(both().T)),
            ]
    result = wavemap.assess(
        save_text("\n".join(lines) + "\n", tmp_path / "ww3.spec"), metric="direction"
    )
    result = result.sel(site=["a", "b"])
    assert_close(
        [result["power_mean"], result["power_direction"]], [[4 * POWER, POWER], [300, 300]], 5e-3
    )
    assert_close([result["lat"], result["lon"] % 360], [[40, 50], [330, 188.88]])


@pytest.mark.parametrize("kind", ["json", "octopus", "netcdf", "funwave"])
def test_what_wavespectra_writes(tmp_path, kind):
    dataset = (
        record(both(), "", dir=DIRECTION).rename(frequency="freq").expand_dims(site=[0], axis=1)
    )
    dataset = dataset.assign(lat=("site", [45.0]), lon=("site", [-30.0]))
    dataset = dataset.isel(time=0, site=0) if kind == "funwave" else dataset
    wavespectra.core.attributes.set_spec_attributes(dataset)
    options = {"clip": False} if kind == "funwave" else {}
    getattr(dataset.spec, f"to_{kind}")(str(tmp_path / "spectra"), **options)
    check(tmp_path / "spectra")


def test_xwaves_obscape_and_spotters_json(tmp_path):
    fields = {"td": np.array([[2020, 1, 5, 3, 0, 0]]), "fd": FREQUENCY, "thetad": DIRECTION}
    savemat(tmp_path / "a.mat", fields | {"spec2d": np.degrees(both())[np.newaxis]})
    head = "# Timestamp = 1578193200\n# Columns [deg] = 0,10,... 350\n"
    head += f"# Rows [Hz] = {row(FREQUENCY, '{}', ',')}\n"
    save_text(head + "\n".join(row(own, gap=",") for own in np.degrees(both())), tmp_path / "a.csv")
    ones, stamp = np.ones(FREQUENCY.size), {"timestamp": "2020-01-05T03:00:00.000Z"}
    bands = {"frequency": FREQUENCY, "df": ones / 200, "varianceDensity": density()}
    bands |= {"direction": 300 * ones, "directionalSpread": 30 * ones}
    bands |= dict.fromkeys(("a1", "b1", "a2", "b2"), 0 * ones)
    waves = [stamp | {"latitude": 45, "longitude": -30}]
    spectra = [stamp | {name: own.tolist() for name, own in bands.items()}]
    save_text(json.dumps({"data": {"waves": waves, "frequencyData": spectra}}), tmp_path / "a.json")
    for path in tmp_path.iterdir():
        check(path)


def test_awac(tmp_path):
    frequency = 0.02 + 0.01 * np.arange(48)
    bands, when = "3,0.02,0.01,48", "010520,030000"
    lines = [
        f"$PNORW,{when},3,4,2.00" + ",1" * 17 + "*00",
        f"$PNORE,{when},{bands},{row(density(frequency), gap=',')}*00",
    ]
    for name, value in (("A1", 0.4), ("B1", 0.4), ("A2", 0.0), ("B2", 0.3)):
        lines.append(f"$PNORF,{name},{when},{bands},{row([value] * 48, gap=',')}*00")
    check(save_text("\n".join(lines) + "\n", tmp_path / "awac.nmea"), None)

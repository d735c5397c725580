"""Units of length that name a vertical datum, such as `m LAT`."""

import pytest

import wavemap
from support import assert_close, get_scalar, make_steady_site, save_text
from wavemap import Reading


@pytest.mark.parametrize(
    ("units", "metres"),
    [
        *((text, 1) for text in ("m LAT", "m MSL", "m CD", "mCD", "mAHD", "m (LAT)", "m+NAP")),
        *((text, 1) for text in ("metres below chart datum", "m rel. to MSL", "m a.s.l.", "mbsl")),
        *((text, 1) for text in ("meters, positive down", "m ODN", "m below the sea surface")),
        ("ft MLLW", 0.3048),
        ("feet relative to NAVD88", 0.3048),
        ("cm NAP", 0.01),
    ],
)
def test_a_length_with_a_datum_converts_to_metres(units, metres):
    assert Reading.factor(units, "m") == metres


@pytest.mark.parametrize("text", ["lat", "LAT", "mod", "mlat", "msl", "m of cable", "m a"])
def test_a_word_that_resembles_a_datum_is_not_a_unit(text):
    assert not Reading.is_unit(text)


def assess_with_depth(tmp_path, header, value):
    rows = "".join(f"2020-01-01T0{hour}:00,2,10,{value}\n" for hour in range(3))
    return wavemap.assess(save_text(f"time,hs,te,{header}\n{rows}", tmp_path / "buoy.csv"))


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Depth (m LAT)", 30.48),
        ("Depth (LAT)", 30.48),
        ("Water depth [ft MLLW]", 100),
        ("depth_m_CD", 30.48),
        ("Depth (m above MSL)", -30.48),
        ("Depth (mAHD)", -30.48),
    ],
)
def test_a_depth_column_with_a_datum_is_used(tmp_path, header, value):
    assert_close(get_scalar(assess_with_depth(tmp_path, header, value), "depth"), 30.48)


def test_the_datum_of_a_depth_column_is_reported(tmp_path):
    result = assess_with_depth(tmp_path, "Depth (m LAT)", 30)
    assert "Lowest Astronomical Tide" in result.attrs["assumptions"]


def test_a_level_above_a_datum_is_not_taken_for_a_wave_height():
    record = make_steady_site(hs=2, te=10)
    record["hs"].attrs["units"] = "m AHD"
    with pytest.raises(wavemap.InputError):
        wavemap.assess(record)

"""Files that come with a record, in a folder or an archive."""

import shutil

import pytest

import wavemap
from support import assert_close, compute_power, get_scalar, make_buoy_table, save_text

RECORD = make_buoy_table(24)
TEXT = RECORD.to_csv(index=False)
LATER_TEXT = make_buoy_table(48)[24:].to_csv(index=False)

COMPANIONS = {
    "README.txt": "An example of the format:\n\ntime,hs,te\n2020-01-06 01:00,9.5,14\n",
    "LICENSE": "1. Definitions\n2. Scope\nThe date and time of acceptance, 1 May 2020.\n",
    "order.txt": "YOUR ORDER\n\nRecords are kept under <data> and are sorted\nby type.\n",
    "about.txt": "Hs is the wave height, in m\nTp is the peak period\nVersion 2, 14 May 2020\n",
    "variables.csv": "name,unit,meaning\ntime,UTC,Date\nHs,m,Wave height\nTe,s,Energy period\n",
    "metadata.csv": "key,value\nStation,Pier\nLatitude,40.1\nStart date,2020-01-05\nDepth,12\n",
    "metadata.json": '{\n"time": "2020-01-05",\n"hs": {"units": "m"},\n"depth": 12\n}\n',
    "metadata.xml": "<meta>\n<date>2020-01-05</date>\n<depth>12</depth>\n</meta>\n",
    "soundings.csv": "id,depth,soil\n1,5,sand\n2,45,sand\n3,90,mud\n",
    "monthly.csv": "year,month,Hs,Te\n2020,1,2.1,8\n2020,2,2.4,9\n",
    "statistics.csv": "percentile,Hs,Te\n10,1.0,6.5\n50,2.0,8.5\n90,4.0,11.5\n",
}


QUICK = ("README.txt", "order.txt", "statistics.csv")
CASES = [
    pytest.param(name, marks=[] if name in QUICK else pytest.mark.exhaustive) for name in COMPANIONS
]


@pytest.fixture(scope="module", params=CASES)
def with_companion(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("order")
    save_text(TEXT, folder / "waves.csv")
    save_text(COMPANIONS[request.param], folder / request.param)
    return request.param, wavemap.assess(shutil.make_archive(str(folder), "zip", folder))


def test_companion_file_leaves_the_power_unchanged(with_companion):
    _, result = with_companion
    assert_close(get_scalar(result), compute_power(RECORD).mean())


def test_companion_file_leaves_the_dates_unchanged(with_companion):
    _, result = with_companion
    assert result.attrs["time_coverage_start"].startswith("2020-01-05")


def test_companion_file_is_named(with_companion):
    name, result = with_companion
    assert name in result.attrs["assumptions"] + result.attrs["warnings"]


DAMAGED = {
    "only its header": "time,hs,te\n",
    "cut in its last row": LATER_TEXT[:-9],
    "a date that is a year": LATER_TEXT.replace("2020-01-12 06:00:00", "2020"),
    "an extra cell": LATER_TEXT.replace("2020-01-12 06:00:00", "2020-01-12 06:00:00,1"),
    "a word for a number": LATER_TEXT.replace("2020-01-12 06:00:00,", "2020-01-12 06:00:00,x"),
    "zero bytes": LATER_TEXT[:-3] + "\0" + LATER_TEXT[-3:],
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_damaged_data_file_stops_the_run(tmp_path, damage):
    save_text(TEXT, tmp_path / "early.csv")
    save_text(DAMAGED[damage], tmp_path / "late.csv")
    with pytest.raises(wavemap.InputError, match=r"late\.csv"):
        wavemap.assess(tmp_path)


def test_two_files_that_disagree_about_one_period_draw_a_warning(tmp_path):
    save_text(TEXT, tmp_path / "east.csv")
    make_buoy_table(24, seed=1).to_csv(tmp_path / "west.csv", index=False)
    assert "east.csv and west.csv have different" in wavemap.assess(tmp_path).attrs["warnings"]

"""Each container gives the same record, and a damaged one gives a message."""

import gzip
import sys
import zipfile

import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wavemap
from support import (
    KW,
    TE_PER,
    assert_close,
    compute_mean_power,
    get_scalar,
    make_buoy_table,
    make_waves,
    save_netcdf,
    save_text,
)
from wavemap_plugins.readers import archive
from wavemap_plugins.tables import rows

RECORD = make_waves()


def netcdf(form):
    return lambda path: save_netcdf(RECORD, path, format=form, engine="netcdf4")


def zarr(version):
    def write(path):
        RECORD.to_zarr(path, zarr_format=version, consolidated=False)
        return path

    return write


def grib(edition):
    def write(path):
        import eccodes

        with path.open("wb") as file:
            for time in RECORD["time"].to_index():
                for name, code in (("hs", 140229), ("te", 140232)):
                    message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
                    keys = {
                        "paramId": code,
                        "dataDate": int(f"{time:%Y%m%d}"),
                        "dataTime": 100 * time.hour,
                        "Ni": 4,
                        "Nj": 3,
                        "bitsPerValue": 24,
                        "latitudeOfFirstGridPointInDegrees": 46.0,
                        "latitudeOfLastGridPointInDegrees": 45.0,
                        "longitudeOfFirstGridPointInDegrees": 330.0,
                        "longitudeOfLastGridPointInDegrees": 331.5,
                        "iDirectionIncrementInDegrees": 0.5,
                        "jDirectionIncrementInDegrees": 0.5,
                    }
                    eccodes.codes_set_key_vals(message, keys)
                    eccodes.codes_set_values(
                        message, RECORD[name].sel(time=time).values[::-1].ravel()
                    )
                    eccodes.codes_write(message, file)
                    eccodes.codes_release(message)
        return path

    return write


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name in ("hs", "te"):
            file.write(save_netcdf(RECORD[[name]], path.with_name(f".{name}")), f"inner/{name}.nc")
    return path


def gzipped(path):
    path.write_bytes(gzip.compress(save_netcdf(RECORD, path).read_bytes()))
    return path


def doe(path):
    meta = np.zeros(12, [("latitude", "f4"), ("longitude", "f4")])
    meta["longitude"], meta["latitude"] = (
        a.ravel() for a in np.meshgrid(RECORD["lon"], RECORD["lat"])
    )
    with h5py.File(path, "w") as file:
        file["meta"] = meta
        file["time_index"] = np.array([f"{time}+00:00" for time in RECORD["time"].to_index()], "S")
        for name, ours in (("significant_wave_height", "hs"), ("energy_period", "te")):
            file[name] = np.rint(RECORD[ours].values.reshape(40, 12) * 1e6).astype("i4")
            file[name].attrs["scale_factor"] = 1e6
    return path


def table(write):
    def save(path):
        with path.open("wb") as file:
            write(RECORD.to_dataframe().reset_index(), file)
        return path

    return save


WRITERS = {
    "netcdf3": netcdf("NETCDF3_CLASSIC"),
    "netcdf3-64": netcdf("NETCDF3_64BIT"),
    "netcdf4": netcdf("NETCDF4"),
    "zarr2": zarr(2),
    "zarr3": zarr(3),
    "grib1": grib(1),
    "grib2": grib(2),
    "zip": zipped,
    "gzip": gzipped,
    "doe": doe,
    "csv": table(lambda frame, file: frame.to_csv(file)),
    "tsv": table(lambda frame, file: frame.to_csv(file, sep="\t", index=False)),
    "xlsx": table(lambda frame, file: frame.to_excel(file, index=False, engine="openpyxl")),
}


@pytest.mark.parametrize("form", WRITERS)
def test_each_format_whatever_its_name(form, tmp_path):
    path = WRITERS[form](tmp_path / "download.nc")
    assert_close(
        wavemap.assess(path)["power_mean"].values.ravel(), compute_mean_power(RECORD).ravel()
    )
    assert not list(tmp_path.glob("*.idx"))


@pytest.mark.parametrize(
    ("form", "module"), [("grib2", "cfgrib"), ("zarr3", "zarr"), ("xlsx", "openpyxl")]
)
def test_a_missing_extra_gives_the_install_command(form, module, tmp_path, monkeypatch, refused):
    path = WRITERS[form](tmp_path / "file")
    monkeypatch.setitem(sys.modules, module, None)
    message = refused(path)
    assert f"pip install {module}" in message
    assert "install wavemap" not in message


@pytest.mark.parametrize(
    "form", ["netcdf3", "netcdf3-64", "netcdf4", "grib1", "zip", "gzip", "doe", "xlsx"]
)
@pytest.mark.parametrize("kept", [0.02, 0.5, 0.99])
def test_a_file_cut_short(form, kept, tmp_path, refused):
    path = WRITERS[form](tmp_path / "cut.nc")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size) | 1])
    assert "cut.nc" in refused(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(32)) * 9, "no format"),
        (b"<html>Sign in</html>\n", "no header"),
    ],
)
def test_what_is_not_data(content, cause, tmp_path, refused):
    (tmp_path / "1995.nc").write_bytes(content)
    assert cause in refused("1995.nc")
    save_netcdf(RECORD, "1996.nc")
    assert "1995.nc" in refused(".")  # A lost year is not passed over.


def test_a_folder_may_hold_notes_and_earlier_results(cli, tmp_path):
    save_netcdf(RECORD, "a.nc")
    save_text("Downloaded on Monday.\n", tmp_path / "notes.txt")
    for folder in ("out", ".", ".", "out"):
        code, _, warnings = cli("map", ".", "-o", folder, "--format", "csv")
        assert (code, "notes.txt" in warnings) == (0, True)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return folder, [
        WRITERS[form](folder / form).read_bytes()
        for form in ("netcdf3", "zip", "gzip", "csv", "xlsx")
    ]


@given(
    which=st.integers(0, 4),
    damage=st.lists(
        st.tuples(st.floats(0, 1), st.binary(max_size=4), st.integers(0, 6)), min_size=1, max_size=4
    ),
)
def test_a_damaged_file_never_gives_a_traceback(samples, cli, which, damage):
    folder, contents = samples
    content = bytearray(contents[which])
    for place, insert, remove in damage:
        at = int(place**3 * len(content))  # Mostly near the header.
        content[at : at + remove] = insert
    (folder / "damaged").write_bytes(content)
    code, _, message = cli("map", folder / "damaged", "-o", "out", "--format", "none")
    assert code == 0 or (code == 2 and "damaged" in message), message


@pytest.mark.parametrize("member", ["../outside.nc", "/outside.nc", "a/../../outside.nc"])
def test_an_archive_member_cannot_leave_the_scratch_folder(member, tmp_path, refused, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "scratch"))
    with zipfile.ZipFile("a.zip", "w") as file:
        file.writestr(str(tmp_path) + member if member[0] == "/" else member, b"x")
    assert "outside the archive" in refused("a.zip")
    assert not list(tmp_path.rglob("outside.nc"))


def test_the_limit_on_expansion(refused, monkeypatch, tmp_path):
    monkeypatch.setattr(archive, "ALWAYS_ALLOWED_BYTES", 1000)
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("zeros", bytes(10**6))
    (tmp_path / "a.gz").write_bytes(gzip.compress(bytes(10**6)))
    assert all("200 times its size" in refused(name) for name in ("a.zip", "a.gz"))


def test_the_limit_on_tables(refused, monkeypatch):
    monkeypatch.setattr(rows, "MAX_FILE_BYTES", 1000)
    make_buoy_table().to_csv("a.csv")
    assert "limit for a table" in refused("a.csv")


@pytest.mark.parametrize("size", [6000, 10**9])
def test_the_limit_on_grids(size, refused):
    with netCDF4.Dataset("vast.nc", "w") as file:
        for name, length in (("time", 2), ("lat", size), ("lon", size)):
            file.createDimension(name, length)
            axis = file.createVariable(name, "f8", name, chunksizes=[2])
            if length < 10**6:
                axis[:] = np.linspace(0, 60, length)
        file["time"].units = "hours since 2001-01-01"
        for name in ("hs", "te"):
            file.createVariable(name, "f4", ("time", "lat", "lon"), chunksizes=(1, 100, 100))
    assert "over the limit" in refused("vast.nc")


NDBC = {
    "two-digit years": (
        "YY MM DD hh WD WSPD GST WVHT DPD APD MWD BAR\n"
        "96 01 01 00 099 5.0 6.0 2.00 9.00 6.00 099 1010.0\n"
        "96 01 01 01 999 99.0 99.0 99.00 99.00 99.00 999 9999.0\n"
    ),
    "before 2007": (
        "YYYY MM DD hh mm WD WSPD GST WVHT DPD APD MWD TIDE\n"
        "2005 01 01 00 00 99 5.0 6.0 2.00 9.00 6.00 99\n"
        "2005 01 01 01 00 99 5.0 6.0 99.00 99.00 99.00 999 99.00\n"
    ),
    "real time": (
        "#YY MM DD hh mm WDIR WSPD GST WVHT DPD APD MWD\n"
        "#yr mo dy hr mn degT m/s m/s m sec sec degT\n2019 04 02 13 50 120 2.0 MM MM MM MM MM\n"
        "2019 04 02 12 50 120 2.0 MM 2.0 9 6.0 99\n"
    ),
}


@pytest.mark.parametrize("age", NDBC)
def test_ndbc(age, tmp_path):
    (tmp_path / "41001h.txt.gz").write_bytes(gzip.compress(NDBC[age].encode()))
    result = wavemap.assess(tmp_path / "41001h.txt.gz", metric="direction")
    assert_close(get_scalar(result), KW * 4 * 6 * TE_PER["tz"], 2e-5)
    assert (get_scalar(result, "power_direction"), get_scalar(result, "site")) == (99, "41001")
    assert "impossible" not in result.attrs["warnings"]


def test_ndbc_stations_stay_apart(tmp_path):
    for station in ("41001", "46042"):
        save_text(NDBC["real time"], tmp_path / f"{station}h2019.txt")
    assert wavemap.assess(tmp_path)["site"].values.tolist() == ["41001", "46042"]

"""Every file format gives the same record, and a damaged file is refused with a message."""

import gzip
import sys
import zipfile
from functools import partial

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


def write_netcdf(path, file_format):
    return save_netcdf(RECORD, path, format=file_format, engine="netcdf4")


def write_zarr(path, version):
    RECORD.to_zarr(path, zarr_format=version, consolidated=False)
    return path


def write_grib(path, edition):
    import eccodes

    grid_keys = {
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
    with path.open("wb") as file:
        for time in RECORD["time"].to_index():
            time_keys = {"dataDate": int(f"{time:%Y%m%d}"), "dataTime": 100 * time.hour}
            for name, parameter_id in (("hs", 140229), ("te", 140232)):
                message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
                keys = {"paramId": parameter_id, **time_keys, **grid_keys}
                eccodes.codes_set_key_vals(message, keys)
                eccodes.codes_set_values(message, RECORD[name].sel(time=time).values[::-1].ravel())
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)
    return path


def write_zip(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name in ("hs", "te"):
            file.write(save_netcdf(RECORD[[name]], path.with_name(f".{name}")), f"inner/{name}.nc")
    return path


def write_gzip(path):
    path.write_bytes(gzip.compress(save_netcdf(RECORD, path).read_bytes()))
    return path


def write_doe(path):
    meta = np.zeros(12, [("latitude", "f4"), ("longitude", "f4")])
    lon, lat = np.meshgrid(RECORD["lon"], RECORD["lat"])
    meta["longitude"] = lon.ravel()
    meta["latitude"] = lat.ravel()
    with h5py.File(path, "w") as file:
        file["meta"] = meta
        file["time_index"] = np.array([f"{time}+00:00" for time in RECORD["time"].to_index()], "S")
        for name, quantity in (("significant_wave_height", "hs"), ("energy_period", "te")):
            file[name] = np.rint(RECORD[quantity].values.reshape(40, 12) * 1e6).astype("i4")
            file[name].attrs["scale_factor"] = 1e6
    return path


def write_text_table(path, **options):
    RECORD.to_dataframe().reset_index().to_csv(path, **options)
    return path


def write_workbook(path):
    with path.open("wb") as file:  # Given a path, pandas would insist on the suffix .xlsx.
        RECORD.to_dataframe().reset_index().to_excel(file, index=False, engine="openpyxl")
    return path


WRITERS = {
    "netcdf3": partial(write_netcdf, file_format="NETCDF3_CLASSIC"),
    "netcdf3-64": partial(write_netcdf, file_format="NETCDF3_64BIT"),
    "netcdf4": partial(write_netcdf, file_format="NETCDF4"),
    "zarr2": partial(write_zarr, version=2),
    "zarr3": partial(write_zarr, version=3),
    "grib1": partial(write_grib, edition=1),
    "grib2": partial(write_grib, edition=2),
    "zip": write_zip,
    "gzip": write_gzip,
    "doe": write_doe,
    "csv": write_text_table,
    "tsv": partial(write_text_table, sep="\t", index=False),
    "xlsx": write_workbook,
}


@pytest.mark.parametrize("file_format", WRITERS)
def test_format_is_recognised_whatever_the_file_is_called(file_format, tmp_path):
    path = WRITERS[file_format](tmp_path / "download.nc")
    assert_close(
        wavemap.assess(path)["power_mean"].values.ravel(), compute_mean_power(RECORD).ravel()
    )
    assert not list(tmp_path.glob("*.idx"))


@pytest.mark.parametrize(
    ("file_format", "module"), [("grib2", "cfgrib"), ("zarr3", "zarr"), ("xlsx", "openpyxl")]
)
def test_a_missing_extra_gives_the_install_command(
    file_format, module, tmp_path, monkeypatch, refused
):
    path = WRITERS[file_format](tmp_path / "file")
    monkeypatch.setitem(sys.modules, module, None)
    message = refused(path)
    assert f"pip install {module}" in message
    assert "install wavemap" not in message


@pytest.mark.parametrize(
    "file_format", ["netcdf3", "netcdf3-64", "netcdf4", "grib1", "zip", "gzip", "doe", "xlsx"]
)
@pytest.mark.parametrize("kept_share", [0.02, 0.5, 0.99])
def test_truncated_file_is_refused(file_format, kept_share, tmp_path, refused):
    path = WRITERS[file_format](tmp_path / "cut.nc")
    path.write_bytes(path.read_bytes()[: int(kept_share * path.stat().st_size) | 1])
    assert "cut.nc" in refused(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(32)) * 9, "not in a format that wavemap reads"),
        (b"<html>Sign in</html>\n", "no header"),
    ],
)
def test_file_that_is_not_data_is_refused_with_the_cause(content, cause, tmp_path, refused):
    (tmp_path / "1995.nc").write_bytes(content)
    assert cause in refused("1995.nc")
    save_netcdf(RECORD, "1996.nc")
    assert "1995.nc" in refused(".")  # A lost year is not passed over.


def test_a_folder_may_hold_notes_and_earlier_results(cli, tmp_path):
    save_netcdf(RECORD, "a.nc")
    save_text("Downloaded on Monday.\n", tmp_path / "notes.txt")
    for folder in ("out", ".", ".", "out"):
        code, _, warnings = cli("map", ".", "-o", folder, "--format", "csv")
        assert code == 0
        assert "notes.txt" in warnings


@pytest.fixture(scope="module")
def intact_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("intact")
    return folder, [
        WRITERS[file_format](folder / file_format).read_bytes()
        for file_format in ("netcdf3", "zip", "gzip", "csv", "xlsx")
    ]


@given(
    file_number=st.integers(0, 4),
    damage=st.lists(
        st.tuples(st.floats(0, 1), st.binary(max_size=4), st.integers(0, 6)), min_size=1, max_size=4
    ),
)
def test_a_damaged_file_never_gives_a_traceback(intact_files, cli, file_number, damage):
    folder, contents = intact_files
    content = bytearray(contents[file_number])
    for fraction, inserted, removed_count in damage:
        start = int(fraction**3 * len(content))  # The cube puts most damage near the header.
        content[start : start + removed_count] = inserted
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


def test_archive_that_expands_too_much_is_refused(refused, monkeypatch, tmp_path):
    monkeypatch.setattr(archive, "ALWAYS_ALLOWED_BYTES", 1000)
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("zeros", bytes(10**6))
    (tmp_path / "a.gz").write_bytes(gzip.compress(bytes(10**6)))
    assert "200 times its size" in refused("a.zip")
    assert "200 times its size" in refused("a.gz")


def test_table_over_the_size_limit_is_refused(refused, monkeypatch):
    monkeypatch.setattr(rows, "MAX_FILE_BYTES", 1000)
    make_buoy_table().to_csv("a.csv")
    assert "limit for a table" in refused("a.csv")


@pytest.mark.parametrize("size", [6000, 10**9])
def test_grid_over_the_size_limit_is_refused(size, refused):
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


NDBC_FILES = {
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


@pytest.mark.parametrize("layout", NDBC_FILES)
def test_ndbc_files_of_every_layout_are_read_without_their_missing_codes(layout, tmp_path):
    (tmp_path / "41001h.txt.gz").write_bytes(gzip.compress(NDBC_FILES[layout].encode()))
    result = wavemap.assess(tmp_path / "41001h.txt.gz", metric="direction")
    assert_close(get_scalar(result), KW * 4 * 6 * TE_PER["tz"], 2e-5)
    assert get_scalar(result, "power_direction") == 99
    assert get_scalar(result, "site") == "41001"
    assert "impossible" not in result.attrs["warnings"]


def test_ndbc_stations_are_separate_sites(tmp_path):
    for station in ("41001", "46042"):
        save_text(NDBC_FILES["real time"], tmp_path / f"{station}h2019.txt")
    assert wavemap.assess(tmp_path)["site"].values.tolist() == ["41001", "46042"]

"""The Python functions give what the commands give, and never tables of another result."""

import copy
import inspect
import json
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import KW, assert_close, make_buoy_table, make_waves, save_netcdf
from wavemap._settings import SETTING_NAMES, Keywords

READING_FUNCTIONS = ("assess", "site", "compare", "fit", "series", "inspect", "open_dataset")
LINE = [(45.1, -29.5), (45.9, -29.5)]


@pytest.fixture
def files(cli):
    """Write a grid and two buoys in the folder in which `cli` runs."""
    save_netcdf(make_waves(), Path("waves.nc"))
    for seed, name in enumerate(["buoy.csv", "other.csv"]):
        make_buoy_table(seed=seed).assign(lat=45.5, lon=-29.5).to_csv(name, index=False)


@pytest.fixture(scope="module")
def study():
    return wavemap.site(make_waves(), at=(45.5, -29.5))


def record_warnings(function, *arguments, **keywords):
    """Return what a function returns, and the text of all its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = function(*arguments, **keywords)
    own = [warning for warning in caught if warning.category is wavemap.WavemapWarning]
    assert all(warning.filename == __file__ for warning in own)
    return value, "\n".join(str(warning.message) for warning in own)


def assert_same_files(paths, folder):
    expected = {path.name: path for path in Path(folder).iterdir() if path.name[0] != "."}
    assert {path.name for path in paths} == expected.keys()
    for path in paths:
        if path.suffix == ".nc":
            xr.testing.assert_identical(xr.load_dataset(path), xr.load_dataset(expected[path.name]))
        else:
            assert path.read_bytes() == expected[path.name].read_bytes(), path.name


def assert_same_tables(tables, folder):
    assert tables.keys() == {path.stem for path in Path(folder).glob("*.csv")}
    for name, table in tables.items():
        written = pd.read_csv(Path(folder, f"{name}.csv"))
        assert list(written) == list(map(str, table))
        numbers = table.select_dtypes("number").rename(columns=str)
        assert_close(numbers.astype(float), written[list(numbers)].astype(float), 1e-6)


@pytest.mark.parametrize("name", [*READING_FUNCTIONS, "rank", "tables", "save"])
def test_every_parameter_is_documented(name):
    function = getattr(wavemap, name)
    section = inspect.getdoc(function).split("Parameters\n")[1].split("\nReturns\n")[0]
    documented = re.findall(r"^\**(\w+)(?: : .*)?$", section, re.MULTILINE)
    assert documented == list(inspect.signature(function).parameters)


def test_assess_has_a_keyword_for_every_setting():
    parameters = inspect.signature(wavemap.assess).parameters.values()
    keywords = {item.name for item in parameters if item.kind == item.KEYWORD_ONLY}
    assert keywords == set(Keywords.__annotations__) >= set(SETTING_NAMES)


def test_keyword_that_does_not_apply_is_still_accepted():
    assert "metric" not in inspect.signature(wavemap.open_dataset).parameters
    _, text = record_warnings(wavemap.open_dataset, make_waves(), metric="variability", device=None)
    assert "--metric has no effect" in text


def test_map_is_saved_as_the_command_writes_it(cli, files):
    flags = "--across 45.1,-29.5,45.9,-29.5 --format csv --rank power_cov --lowest --top 3"
    assert cli("map", "waves.nc", *flags.split(), "-o", "shell").code == 0
    result = wavemap.assess("waves.nc", across="45.1,-29.5,45.9,-29.5")
    paths = wavemap.save(result, "python", format="csv", rank="power_cov", lowest=True, top=3)
    assert_same_files(paths, "shell")
    ranking = wavemap.rank(result, "power_cov", lowest=True, top=3)
    assert_same_tables(wavemap.tables(result, cells=True) | {"ranking": ranking}, "shell")


@pytest.mark.parametrize("formats", ["none", pytest.param("png", marks=pytest.mark.exhaustive)])
def test_site_is_saved_as_the_command_writes_it(cli, files, formats):
    assert cli("site", "buoy.csv", "--format", formats, "-o", "shell").code == 0
    result = wavemap.site("buoy.csv")
    assert_same_files(wavemap.save(result, "python", format=formats), "shell")
    tables = wavemap.tables(result)
    assert {"series", "scatter_occurrence", "scatter_energy", "exceedance"} <= tables.keys()
    assert_same_tables(tables, "shell")


@pytest.mark.parametrize("formats", ["none", pytest.param("png", marks=pytest.mark.exhaustive)])
def test_comparison_is_saved_as_the_command_writes_it(cli, files, formats):
    arguments = ["buoy.csv", "--against", "other.csv", "--method", "hs-te", "--format", formats]
    assert cli("compare", *arguments, "-o", "shell").code == 0
    result = wavemap.compare("buoy.csv", "other.csv", method="hs-te")
    paths = wavemap.save(result, "python", format=formats)
    assert_same_files(paths, "shell")
    assert (Path("python/time_series.png") in paths) == (formats == "png")
    assert list(wavemap.tables(result)) == ["skill", "sites"]
    assert_same_tables(wavemap.tables(result), "shell")


@pytest.mark.exhaustive
def test_map_is_drawn_as_the_command_draws_it(cli, files):
    flags = "--layer hs_mean --cmap magma --range 1,4 --projection mercator"
    assert cli("map", "waves.nc", *flags.split(), "-o", "shell").code == 0
    keywords = {"layer": "hs_mean", "cmap": "magma", "range": (1, 4), "projection": "mercator"}
    assert_same_files(wavemap.save(wavemap.assess("waves.nc"), "python", **keywords), "shell")


def test_climate_is_saved_as_the_command_writes_it(cli, files):
    assert cli("fit", "waves.nc", "--method", "scatter", "-o", "shell/climate.nc").code == 0
    climate = wavemap.fit("waves.nc", method="scatter")
    assert_same_files(wavemap.save(climate, "python"), "shell")
    paths, text = record_warnings(wavemap.save, climate, "named.nc", format="pdf")
    assert paths == [Path("named.nc")]
    assert "--format has no effect" in text
    with pytest.raises(wavemap.InputError, match="is an input"):
        wavemap.save(climate, "waves.nc")


def test_inspect_gives_the_text_and_the_json_of_the_command(cli, files):
    wavemap.save(wavemap.assess("waves.nc"), "out", format="none")
    for name in ("buoy.csv", "out/resource.nc"):
        description = wavemap.inspect(name)
        assert str(description) == repr(description) == cli("inspect", name).out.rstrip("\n")
        assert json.loads(cli("inspect", name, "--json").out) == json.loads(
            json.dumps(dict(description))
        )


def test_flags_are_counted_and_ranked_flags_draw_a_warning(cli, files):
    result = wavemap.assess("waves.nc", depth=3)
    flag = wavemap.tables(result)["flags"]["flag"][0]
    _, text = record_warnings(wavemap.rank, result, top=2)
    assert f"2 of the 2 ranked cells are flagged '{flag}'" in text
    paths, text = record_warnings(wavemap.save, result, "out", format="none", top=2)
    assert f"2 of the 2 ranked cells are flagged '{flag}'" in text
    assert Path("out/flags.csv") in paths


def test_command_warns_of_a_rare_flag_in_a_ranked_cell(cli):
    waves = make_waves(lat=np.arange(45, 47, 0.25))
    waves["hs"][:] = 1
    waves["hs"][:, 0, 0] = 4
    waves["depth"] = xr.full_like(waves["hs"][0], 100).drop_vars("time")
    waves["depth"][0, 0] = 3
    waves["hs"][:, 1, 1] = 5  # The best cell has no flag.
    save_netcdf(waves, Path("waves.nc"))
    outcome = cli("map", "waves.nc", "--top", 2, "--format", "none", "-o", "out")
    assert "1 of the 2 ranked cells is flagged 'breaking'" in outcome.err


def add_layer(result):
    return result.assign(double=2 * result["power_mean"]).assign_attrs(title="Mine")


@pytest.mark.parametrize("change", [copy.copy, copy.deepcopy, xr.Dataset.compute, add_layer])
def test_copy_of_a_site_keeps_its_tables(study, change):
    tables, text = record_warnings(wavemap.tables, change(study))
    assert not text
    assert_close(tables["series"]["power"].mean(), study["power_mean"].item())


def edit_in_place(result):
    result = result.copy(deep=True)
    result["power_mean"].values *= 2
    return result


def reopen(result):
    result.to_netcdf("stored.nc")
    return xr.load_dataset("stored.nc")


@pytest.mark.parametrize(
    "change",
    [
        edit_in_place,
        reopen,
        lambda result: result.assign(hs_mean=result["hs_mean"] + 1),
        lambda result: pickle.loads(pickle.dumps(result)),
    ],
)
def test_changed_site_says_that_it_has_lost_its_tables(cli, study, change):
    changed = change(study)
    tables, text = record_warnings(wavemap.tables, changed)
    assert tables.keys() <= {"flags"}
    assert "[sea_states_not_kept]" in text
    paths, text = record_warnings(wavemap.save, changed, "out", format="csv")
    assert Path("out/series.csv") not in paths
    assert "[sea_states_not_kept]" in text
    assert_close(pd.read_csv("out/cells.csv")["power_mean"], changed["power_mean"])


def test_editing_a_table_does_not_change_the_next_one(study):
    for table in wavemap.tables(study).values():
        table.drop(table.index, inplace=True)
    assert all(map(len, wavemap.tables(study).values()))


@pytest.mark.parametrize("store", [lambda result: result, reopen])
def test_total_is_left_out_of_a_sliced_result(cli, store):
    result = store(wavemap.assess(make_waves(), across=LINE))
    reordered = result.transpose("lon", "lat").sortby("lat", ascending=False)
    assert "total" in wavemap.tables(reordered)
    sliced = result.isel(lat=[0, 1])
    tables, text = record_warnings(wavemap.tables, sliced)
    assert "total" not in tables
    assert "its total over a line is left out" in text
    wavemap.save(sliced, "out", format="none")
    assert "total" not in xr.load_dataset("out/resource.nc").attrs
    assert "total" not in wavemap.assess(sliced).attrs
    assert "total" in result.attrs


def test_sliced_comparison_keeps_only_the_skill_that_can_be_computed_again(files):
    result = wavemap.compare("buoy.csv", ["other.csv", "buoy.csv"], method="hs-te")
    assert "hs" in set(wavemap.tables(result)["skill"]["quantity"])
    tables, text = record_warnings(wavemap.tables, result.isel(case=[0, 1]))
    assert set(tables["skill"]["quantity"]) == {"power_mean", "power_cov"}
    assert "paired sea states are left out" in text
    for cases in (0, [1, 0]):
        with pytest.raises(wavemap.InputError, match="the first must be its reference"):
            wavemap.tables(result.isel(case=cases))


def test_comparison_is_not_charted_from_a_file_that_has_changed(files):
    result = wavemap.compare("buoy.csv", "other.csv", method="hs-te")
    make_buoy_table(30).to_csv("other.csv")
    with pytest.raises(wavemap.InputError, match=r"other\.csv was changed"):
        wavemap.save(result, "out")


@pytest.mark.parametrize(
    "change",
    [
        lambda result: result.transpose("lon", "lat").isel(lat=slice(None, None, -1)),
        lambda result: result.where(result["lon"] > -29.7),
        lambda result: result.isel(lat=1),
        lambda result: result.isel(lat=1, lon=2),
    ],
)
def test_sliced_map_has_each_value_at_its_own_position(change):
    result = wavemap.assess(make_waves(), depth=3)
    changed = change(result)
    cells = wavemap.tables(changed, cells=True)["cells"]
    assert len(cells) == changed["power_mean"].count()
    for row in cells.itertuples():
        assert row.power_mean == result["power_mean"].sel(lat=row.lat, lon=row.lon)


def test_saved_slice_says_that_it_was_changed(cli):
    wavemap.save(wavemap.assess(make_waves()).isel(lat=[0, 1]), "out", format="none")
    attributes = xr.load_dataset("out/resource.nc").attrs
    assert "sliced or edited" in attributes["assumptions"] + attributes.get("warnings", "")


def test_dataset_that_is_not_a_whole_result_is_refused():
    with pytest.raises(wavemap.InputError, match="not a result of wavemap"):
        wavemap.tables(make_waves())
    with pytest.raises(wavemap.InputError, match="lacks hs_mean"):
        wavemap.rank(wavemap.assess(make_waves())[["power_mean"]])


@pytest.mark.parametrize("store", [lambda result: result, reopen])
@pytest.mark.parametrize("name", ["data/cells.csv", "data/*.csv", "data"])
def test_save_does_not_overwrite_an_input(cli, name, store):
    Path("data").mkdir()
    make_buoy_table().to_csv("data/cells.csv", index=False)
    before = Path("data/cells.csv").read_bytes()
    with pytest.raises(wavemap.InputError, match="is an input"):
        wavemap.save(store(wavemap.assess(name)), "data", format="csv")
    assert [path.read_bytes() for path in Path("data").iterdir()] == [before]


def test_save_does_not_overwrite_the_file_of_an_opened_result(cli):
    wavemap.save(wavemap.assess(make_waves()), "out", format="none")
    before = Path("out/resource.nc").read_bytes()
    with xr.open_dataset("out/resource.nc") as stored:
        assert wavemap.save(stored, "out", format="csv") == [Path("out/cells.csv")]
        with pytest.raises(wavemap.InputError, match="does not overwrite an input"):
            wavemap.save(stored.isel(lat=[0, 1]), "out", format="csv")
    assert Path("out/resource.nc").read_bytes() == before


def test_plugin_objects_are_accepted_beside_files(tmp_path):
    method = wavemap.Method(
        "constant",
        inputs=("hs",),
        sea_states=lambda hs: wavemap.SeaStates(hs=hs, te=np.full_like(hs, 10)),
    )
    file = tmp_path / "empty.py"
    file.write_text("import wavemap\n@wavemap.hookimpl\ndef wavemap_methods():\n    return []\n")
    waves = make_waves()
    for plugin in (method, [file, method, method]):
        result = wavemap.assess(waves, plugin=plugin, method="constant")
        assert_close(result["power_mean"], (KW * 10 * waves["hs"] ** 2).mean("time"))
        assert result.attrs["settings"].count("<the Python object constant>") == 1
    unused = wavemap.assess(waves, plugin=method, method="hs-te")
    assert "The plugin constant has no effect" in unused.attrs["warnings"]
    assert "constant" not in unused.attrs["settings"]

"""Tables with a row for each variable and time."""

import numpy as np
import pandas as pd
import pytest

import wavemap
from support import KW, TE_PER, assert_close, compute_power, get_scalar, make_buoy_table

RECORD = make_buoy_table(12)


def make_in_situ_table(record, names=("VHM0", "VTM10"), platform="North___MO", lat=40.0):
    """Return a record in the columns that the Copernicus Marine Toolbox writes."""
    table = record.set_axis(["time", *names], axis=1).melt("time")
    return table.assign(
        platform_id=platform,
        platform_type="MO",
        longitude=-20.0,
        latitude=lat,
        depth=4.0,
        is_depth_from_producer=1,
        value_qc=1,
    )


def assess(table, folder, **settings):
    table.to_csv(folder / "long.csv", index=False)
    return wavemap.assess(folder / "long.csv", **settings)


def test_long_table_gives_the_deep_water_power_and_ignores_the_sensor_depth(tmp_path):
    assert_close(
        get_scalar(assess(make_in_situ_table(RECORD), tmp_path)), compute_power(RECORD).mean()
    )


def test_order_of_the_rows_does_not_matter(tmp_path):
    shuffled = make_in_situ_table(RECORD).sample(frac=1, random_state=0)
    assert_close(get_scalar(assess(shuffled, tmp_path)), compute_power(RECORD).mean())


@pytest.mark.parametrize("variable", ["VHM0", "VTM10"])
def test_values_that_copernicus_flags_as_bad_are_left_out(tmp_path, variable):
    table = make_in_situ_table(RECORD)
    last = table.index[table["variable"] == variable][-1]
    table.loc[last, ["value", "value_qc"]] = 19, 4
    assert_close(get_scalar(assess(table, tmp_path)), compute_power(RECORD)[:-1].mean())


def test_each_platform_uses_the_variables_that_it_has(tmp_path):
    other = make_buoy_table(12, seed=1)
    table = pd.concat(
        [
            make_in_situ_table(RECORD),
            make_in_situ_table(other, ("VAVH", "VTPK"), "South___MO", 38.0),
        ]
    )
    expected = [compute_power(RECORD).mean(), compute_power(other).mean() * TE_PER["tp"]]
    assert_close(assess(table, tmp_path)["power_mean"], expected, 1e-4)


def test_platform_that_measures_only_temperature_is_not_a_site(tmp_path):
    table = pd.concat(
        [
            make_in_situ_table(RECORD),
            make_in_situ_table(RECORD, ("TEMP", "PSAL"), "Ferry___FB", 38.0),
        ]
    )
    assert assess(table, tmp_path)["power_mean"].size == 1


def test_column_of_units_applies_to_each_variable(tmp_path):
    table = RECORD.assign(hs=RECORD["hs"] * 100).melt("time", var_name="Parameter")
    table["Unit"] = np.where(table["Parameter"] == "hs", "cm", "s")
    assert_close(get_scalar(assess(table, tmp_path)), compute_power(RECORD).mean())


def test_unknown_variables_can_be_named(tmp_path):
    result = assess(
        make_in_situ_table(RECORD, ("GH", "GP")), tmp_path, var={"hs": "GH", "te": "GP"}
    )
    assert_close(get_scalar(result), compute_power(RECORD).mean())


def test_two_values_for_every_time_are_refused(tmp_path):
    with pytest.raises(wavemap.InputError, match="repeat a time with other values"):
        assess(
            pd.concat(
                [make_in_situ_table(RECORD), make_in_situ_table(make_buoy_table(12, seed=1))]
            ),
            tmp_path,
        )


def test_long_table_in_parquet(tmp_path):
    make_in_situ_table(RECORD).to_parquet(tmp_path / "long.parquet")
    assert_close(
        get_scalar(wavemap.assess(tmp_path / "long.parquet")), compute_power(RECORD).mean()
    )


@pytest.mark.exhaustive
def test_table_with_enough_rows_to_be_split_by_numpy(tmp_path):
    record = make_buoy_table(5500)
    assert_close(
        get_scalar(assess(make_in_situ_table(record), tmp_path)),
        (KW * record["hs"] ** 2 * record["te"]).mean(),
    )

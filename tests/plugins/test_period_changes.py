"""Records whose wave period changes kind, or is absent at some sites."""

import numpy as np
import pandas as pd
import pytest

import wavemap
from support import KW, TE_PER, assert_close, get_scalar, make_buoy_table

RECORD = make_buoy_table(40)
POWER = KW * RECORD["hs"] ** 2 * RECORD["te"]
BY_PEAK_PERIOD = RECORD.assign(tp=RECORD["te"] / TE_PER["tp"]).drop(columns="te")


@pytest.mark.parametrize(("end", "start"), [(5, 5), (30, 30), (30, 26)])
def test_every_row_counts_where_one_file_has_te_and_the_next_has_tp(tmp_path, end, start):
    RECORD[:end].to_csv(tmp_path / "a.csv", index=False)
    BY_PEAK_PERIOD[start:].to_csv(tmp_path / "b.csv", index=False)
    assert_close(get_scalar(wavemap.assess(tmp_path)), POWER.mean(), 1e-4)


def test_every_row_counts_where_one_table_changes_from_te_to_tp(tmp_path):
    pd.concat([RECORD[:30], BY_PEAK_PERIOD[30:]]).to_csv(tmp_path / "a.csv", index=False)
    assert_close(get_scalar(wavemap.assess(tmp_path)), POWER.mean(), 1e-4)


def test_blank_te_beside_a_column_of_tp_stays_a_gap(tmp_path):
    table = RECORD.assign(tp=15.0)
    table.loc[7, "te"] = np.nan
    table.to_csv(tmp_path / "a.csv", index=False)
    assert get_scalar(wavemap.assess(tmp_path), "sample_count") == 39


def test_site_with_heights_alone_is_named_beside_one_with_periods(tmp_path):
    sites = [RECORD.assign(site="North"), RECORD.assign(site="South", te=np.nan)]
    pd.concat(sites).to_csv(tmp_path / "a.csv", index=False)
    assert "no periods at South" in wavemap.assess(tmp_path, metric="access").attrs["warnings"]

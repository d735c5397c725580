"""An argument of the wrong type gets a TypeError that names it."""

import datetime
import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import make_waves

NAMES = "assess site compare fit series inspect open_dataset rank tables save plot".split()  # noqa: SIM905


@pytest.mark.parametrize("name", NAMES)
def test_every_argument_is_checked(name):
    function = getattr(wavemap, name)
    parameters = inspect.signature(function).parameters
    valid = {"inputs": "utsira", "result": xr.Dataset(), "folder": "unused"}
    required = {key: value for key, value in valid.items() if key in parameters}
    for argument in parameters.keys() - {"settings"}:
        with pytest.raises(TypeError, match=f"'{argument}' must be") as caught:
            function(**required | {argument: object()})
        assert isinstance(caught.value, wavemap.InputError)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"inputs": None}, "'inputs' must be .* it is None"),
        ({"inputs": ["utsira", 3]}, "a list that holds an object of type int"),
        ({"inputs": pd.Series([1.0])}, "type Series"),
        ({"depth": True}, "'depth' must be"),
        ({"depth": pd.DataFrame({"depth": [5.0]})}, "'depth' must be"),
        ({"set": {"device": pd.DataFrame()}}, "whose 'device' is of type DataFrame"),
        ({"method": wavemap.Method("mine", inputs=("hs",), sea_states=print)}, "as plugin="),
        ({"regoin": "portugal"}, "Did you mean region"),
    ],
)
def test_error_says_what_was_received(keywords, message):
    with pytest.raises(TypeError, match=message) as caught:
        wavemap.assess(**{"inputs": "utsira"} | keywords)
    assert isinstance(caught.value, wavemap.InputError)


def test_numbers_and_dates_are_accepted_in_their_usual_types():
    waves = make_waves()
    expected = wavemap.assess(waves, at=(45.5, -29.5), rho=1000, start="2001-01-02", end="2001")
    for keywords in (
        {"at": "45.5,-29.5", "rho": "1000", "start": datetime.date(2001, 1, 2)},
        {"at": np.array([45.5, -29.5]), "rho": np.float32(1000), "start": waves["time"].values[8]},
    ):
        xr.testing.assert_equal(wavemap.assess(waves, end=2001, **keywords), expected)

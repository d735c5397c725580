"""A plugin can be given as an object, in place of a file."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import KW, assert_close, get_scalar, make_waves, save_text
from wavemap._plugins.registry import OBJECT_ORIGIN, load_registry

RULE = wavemap.Method("rule", inputs=("hs", "te"), power=lambda hs, te: 420 * hs**2 * te)


def test_method_object_runs_and_is_recorded():
    record = make_waves()
    result = wavemap.assess(record, plugin=RULE, method="rule")
    assert_close(result["power_mean"], (0.42 * record["hs"] ** 2 * record["te"]).mean("time"))
    assert result.attrs["plugin_versions"] == "rule: a Python object"


def test_reader_object_opens_a_file(tmp_path):
    def read(path, reading):
        hs = np.array(path.read_text().split()[1:], float)
        fields = {"hs": ("time", hs), "te": ("time", np.full(hs.size, 10.0))}
        yield xr.Dataset(fields, {"time": np.arange(hs.size).astype("M8[h]")})

    reader = wavemap.Reader("mine", matches=lambda path, head: head.startswith(b"MINE"), open=read)
    result = wavemap.assess(save_text("MINE 1 3", tmp_path / "a.mine"), plugin=reader)
    assert_close(get_scalar(result), KW * 50)


def test_object_replaces_the_built_in_of_the_same_name():
    registry = load_registry([replace(RULE, name="hs-te")])
    method = registry.get(wavemap.Method, "hs-te")
    assert method.power is RULE.power
    assert registry.origin(method) == OBJECT_ORIGIN
    assert [note.code for note in registry.notes()] == ["built_in_replaced"]


def test_repeated_object_is_loaded_once_but_two_with_one_name_are_refused():
    assert load_registry([RULE, RULE]).get(wavemap.Method, "rule") is RULE
    with pytest.raises(wavemap.InputError, match="Two of the plugin objects define a method"):
        load_registry([RULE, replace(RULE)])


def test_plugin_of_another_type_is_a_type_error():
    with pytest.raises(TypeError, match=r"plugin must be the path .* of type function"):
        load_registry([RULE.power])

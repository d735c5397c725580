"""The author of a method that does not pass on directions is told about `carries`."""

import warnings
from dataclasses import replace

import pytest

import wavemap
from support import make_waves, save_text
from wavemap._notes import read_notes
from wavemap._planning.request import Request
from wavemap._plugins.registry import load_registry
from wavemap._workflows.assess import assess
from wavemap.testing import check_plugin

LOSING = wavemap.Method(
    "mine", inputs=("hs", "te"), sea_states=lambda hs, te: wavemap.SeaStates(hs=hs, te=te)
)
CARRYING = replace(LOSING, carries={"direction": "direction"})
ADVICE = 'add carries={"direction": "direction"} to the Method'


def run(method, record, **settings):
    request = Request.from_keywords({"method": "mine", **settings}, load_registry([method]))
    return assess(request, [record])


@pytest.mark.parametrize(
    "settings", [{"metric": "direction"}, {"transform": "propagate", "set": {"resolution": 30_000}}]
)
def test_refusal_names_carries(settings):
    with pytest.raises(wavemap.InputError, match=f"does not pass them on.*{ADVICE}"):
        run(LOSING, make_waves(), **settings)


def test_refusal_by_a_plugins_own_check_names_carries(tmp_path):
    rows = "".join(f"{h},{t},{d},{h / 2}\n" for h in (0.1, 6) for t in (4, 15) for d in (270, 300))
    matrix = save_text(f"hs,tp,direction,hs_nearshore\n{rows}", tmp_path / "runs.csv")
    with pytest.raises(wavemap.InputError, match=ADVICE):
        run(LOSING, make_waves(), transform="matrix", set={"matrix": matrix})


def test_wind_method_is_told_to_carry_the_wind_direction():
    method = wavemap.Method(
        "mine",
        inputs=("wind_speed",),
        sea_states=lambda wind_speed: wavemap.SeaStates(hs=wind_speed / 5, te=6),
    )
    wind = make_waves()[["te"]].rename(te="wind_speed").drop_attrs()
    with pytest.raises(wavemap.InputError, match='"direction": "wind_direction"'):
        run(method, wind, metric="direction")


def test_input_without_directions_is_not_blamed_on_a_method_that_carries_them():
    with pytest.raises(wavemap.InputError, match="--var direction=NAME") as refusal:
        run(CARRYING, make_waves().drop_vars("direction"), metric="direction")
    assert "carries" not in str(refusal.value)


def test_transform_that_could_have_used_directions_gives_a_warning():
    def list_codes(method, record):
        result = run(method, record, transform="nearshore", depth=8)
        return [note.code for note in read_notes(result.attrs) if note.warning]

    assert "directions_not_passed" in list_codes(LOSING, make_waves())
    assert "directions_not_passed" not in list_codes(CARRYING, make_waves())
    assert "directions_not_passed" not in list_codes(LOSING, make_waves().drop_vars("direction"))


@pytest.mark.exhaustive
def test_check_plugin_warns_of_lost_directions():
    with pytest.warns(wavemap.WavemapWarning, match=ADVICE) as caught:
        check_plugin(LOSING)
    assert [warning.filename for warning in caught if ADVICE in str(warning.message)] == [__file__]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*carries")
        check_plugin(CARRYING)

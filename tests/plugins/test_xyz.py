"""A malformed file of soundings is refused with a message that names the line."""

import pytest

import wavemap
from support import make_waves, save_text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lon,lat,depth\n-9.5,40\n-9.4,40,20\n-9.3,40,30\n", "line 2 has only 2 of the 3 columns"),
        ("x y z\n\n-9.5 40\n-9.4 40 20\n-9.3 40 30\n", "line 3 has only 2 of the 3 columns"),
        ("x;y;z\n-9.5 40 deep\n-9.4;40;20\n-9.3;40;30\n", "line 2 has only 1 of the 3 columns"),
        ("x y z\n-9.5 40 10\n-9.4 40 deep\n-9.3 40 30\n", "point 2 is not three numbers"),
        ("x y z\nnan nan nan\nnan nan nan\n", "the column of depths is empty"),
    ],
)
def test_malformed_soundings_are_refused(tmp_path, text, cause):
    path = save_text(text, tmp_path / "survey.xyz")
    with pytest.raises(wavemap.InputError, match=rf"survey\.xyz: {cause}"):
        wavemap.assess(make_waves(), depth=path)

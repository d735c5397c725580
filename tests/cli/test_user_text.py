"""Names from the user's files are shown as text, on the terminal and in figures."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import wavemap
from support import make_waves, save_netcdf
from wavemap._output.pictures import write_picture

# These set the window's title, go back over the line, move the cursor and reverse the text.
CONTROLS = "\x1b]0;title\x07\x08\x9b2J\x7f\u202e"
# Matplotlib fails on this if it takes it for mathematics.
DOLLARS = "Lease $5_$6"

PLUGIN = f"""
import logging, warnings, wavemap

def rule(hs, te):
    warnings.warn({CONTROLS!r})
    logging.getLogger("wavemap").info({CONTROLS!r})
    logging.getLogger("library").warning({CONTROLS!r})
    raise ValueError({CONTROLS!r})

@wavemap.hookimpl
def wavemap_methods():
    return [wavemap.Method(name="rule", summary={CONTROLS!r}, inputs=("hs", "te"), power=rule)]
"""


def write_sites(name, path):
    sites = (("North", 41), ("East", 42), ("West", 43), ("Cape", 44), (name, 40))
    rows = [
        f"{site},{lat},-11,2000-01-01 {hour:02}:00,2,9" for site, lat in sites for hour in range(24)
    ]
    Path(path).write_text("\n".join(["site,lat,lon,time,Hs (m),Te (s)", *rows, ""]), "utf-8")
    return path


def find_controls(text):
    return set(text) & set(re.sub("[ -~]", "", CONTROLS))


@pytest.mark.parametrize(
    "command",
    [
        "map sites.csv --site South -o out",
        "map sites.csv --format none -o out --verbose",
        "map sites.csv --format none -o out --json",
        "inspect grid.nc",
        "plugins --plugin rule.py",
        "map grid.nc --plugin rule.py --method rule -o out",
        f"map grid.nc --var {CONTROLS} -o out",
        f"plugins new {CONTROLS}",
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_no_control_character_is_printed(command, cli):
    write_sites(f"Bay{CONTROLS}", "sites.csv")
    record = make_waves(4)
    record[f"extra{CONTROLS[-1]}title"] = (record["hs"].dims, record["hs"].values)
    save_netcdf(record, "grid.nc")
    Path("rule.py").write_text(PLUGIN, "utf-8")
    _, out, err = cli(*command.split())
    assert re.search(r"0;title|extra\S?title", out + err)
    assert not find_controls(out + err)


@pytest.mark.exhaustive
def test_warnings_logs_and_tracebacks_carry_no_control_character(tmp_path):
    save_netcdf(make_waves(4), tmp_path / "grid.nc")
    (tmp_path / "rule.py").write_text(PLUGIN, "utf-8")
    arguments = ["map", "grid.nc", "--plugin", "rule.py", "--method", "rule", "-o", "out"]
    printed = subprocess.run(
        [sys.executable, "-m", "wavemap", *arguments],
        cwd=tmp_path,
        env=os.environ | {"WAVEMAP_DEBUG": "1", "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    ).stderr
    assert printed.count("0;title") >= 4
    assert not find_controls(printed)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_svg_with_a_control_character_in_a_label_is_valid_xml(tmp_path):
    figure = Figure((1, 1))
    figure.text(0, 0, CONTROLS)
    write_picture(figure, tmp_path / "map.svg")
    assert ElementTree.parse(tmp_path / "map.svg").getroot().tag.endswith("svg")


def test_plot_draws_dollar_signs_as_typed_when_saved_later(tmp_path):
    result = wavemap.assess(write_sites(DOLLARS, tmp_path / "sites.csv"))
    result["power_mean"].attrs |= {"long_name": DOLLARS, "units": DOLLARS}
    figure = wavemap.plot(result.assign_attrs(warnings=DOLLARS)).figure
    picture = io.StringIO()
    figure.savefig(picture, format="svg")
    pyplot.close(figure)
    assert picture.getvalue().count(DOLLARS) == 3  # The title, the colour bar and the warning.


def test_plot_leaves_mathematics_in_the_callers_labels(tmp_path):
    ax = Figure().subplots()
    title = ax.set_title("$H_s$")
    wavemap.plot(wavemap.assess(write_sites(DOLLARS, tmp_path / "sites.csv")), ax=ax)
    assert title.get_parse_math()

"""Run a page's examples, and update the pictures and the printed output that the page shows.

A `text` block after the comment `<!-- output -->` is filled with what the example before it
printed. `examples.py` says how a picture is matched to its example.
"""

import argparse
import contextlib
import re
import shutil
import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib
from PIL import Image

import wavemap
from examples import Example, list_pictures, run_examples

# The name of each input in the tutorial, and its name in tests/real_files.csv.
TUTORIAL_INPUTS = {
    "era5": "era5-portugal",
    "bathymetry.nc": "coasts/galicia/bathymetry.nc",
    "buoy.nc": "sites/nazare-buoy.nc",
    "device.csv": "tables/sam-power-matrix.csv",
}
MAX_SIZE = (1000, 800)  # pixels
# The width to which printed sentences are wrapped, and the width of the summary's labels.
LINE_WIDTH = 120
LABEL_WIDTH = 12
OUTPUT_BLOCK = re.compile(r"(<!-- output -->\n+```text\n).*?^(```)", re.DOTALL | re.MULTILINE)


def copy_tutorial_inputs(data: Path, folder: Path) -> None:
    """Copy the real files into a folder, under the names that the tutorial uses."""
    for name, source in TUTORIAL_INPUTS.items():
        if (data / source).is_dir():
            shutil.copytree(data / source, folder / name, dirs_exist_ok=True)
        else:
            shutil.copyfile(data / source, folder / name)


def save_small_copy(source: Path, target: Path) -> None:
    """Save a picture with a limited size and 256 colours, to keep the repository small."""
    picture = Image.open(source).convert("RGB")
    picture.thumbnail(MAX_SIZE, Image.Resampling.LANCZOS)
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(target, optimize=True)


def tidy_output(printed: str) -> str:
    """Return printed text with no progress bars, and with its sentences wrapped."""
    lines = []
    for line in printed.splitlines():
        if "━" in line:
            continue
        is_table_row = "  " in line[LABEL_WIDTH:].strip()
        if not is_table_row:
            indent = " " * (LABEL_WIDTH + 2)
            line = textwrap.fill(line, LINE_WIDTH, subsequent_indent=indent, break_on_hyphens=False)
        lines.append(f"{line.rstrip()}\n")
    return "".join(lines)


def fill_output_blocks(text: str, outputs: list[tuple[Example, str]]) -> str:
    """Return a page's text with each output block holding what the previous example printed."""

    def fill(match: re.Match[str]) -> str:
        earlier = [printed for example, printed in outputs if example.end <= match.start()]
        return match[1] + tidy_output(earlier[-1]) + match[2]

    return OUTPUT_BLOCK.sub(fill, text)


def redraw_page(page: Path, folder: Path) -> None:
    """Run a page's examples in a folder, where `exampleN.txt` keeps what each one printed."""
    text = page.read_text("utf-8")
    with contextlib.chdir(folder):
        outputs = run_examples(text)
    for number, (example, printed) in enumerate(outputs, 1):
        transcript = f"{example.code}\n{tidy_output(printed)}"
        (folder / f"example{number}.txt").write_text(transcript, "utf-8")
    for link, written in list_pictures(text):
        save_small_copy(folder / written, page.parent / link)
    page.write_text(fill_output_blocks(text, outputs), "utf-8", newline="\n")


def main() -> None:
    """Redraw the page that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path, help="a Markdown file")
    parser.add_argument("--data", type=Path, help="the folder of real files, for the tutorial")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep all the results")
    arguments = parser.parse_args()
    matplotlib.use("agg")
    warnings.simplefilter("ignore", wavemap.WavemapWarning)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if arguments.data:
            copy_tutorial_inputs(arguments.data, folder)
        redraw_page(arguments.page, folder)


if __name__ == "__main__":
    main()

"""Grids that come with a bathymetry and hold no depths, such as a hillshade or a geoid."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

import numpy as np

from ..._errors import Note
from ..._vocabulary.spelling import words
from .coastline_sample import sample_file
from .soundings import Soundings
from .variables import SignSource

# Words in a file's name that are enough to set it aside.
_COMPANION_NAMES = {
    "a hillshade": r"hill ?shaded?|shaded relief|sun ?illum\w*",
    "a geoid": r"(?<!wrt )(?<!to )(?<!below )(?<!above )geoid(\d\d\w?)?",
    "a grid of data sources": r"tid|sid$|(type|source) ?id(entifier)?",
    "a grid of uncertainty": r"uncertainty|uncert|uncrt|tvu|tpu|stdev|stddev",
    "a backscatter image": r"backscatter",
}
# A bathymetry too may have a name that ends in one of these, as in continental_slope.tif.
_DOUBTFUL_ENDINGS = (
    r"slope|aspect|curvature|rugosity|roughness|shade|hs|hsd|unc|std|error|mask|count|density"
    r"|sources?|quality|diff|difference"
)
# Level ground in a hillshade with the sun at 45° has the brightness 255 sin 45° = 180.
_LEVEL_BRIGHTNESS = (170, 190)


def identify_by_name(origin: str) -> str | None:
    """Return the evidence in a file's name that it holds no depths, if any."""
    for kind, pattern in _COMPANION_NAMES.items():
        if re.search(rf"\b({pattern})\b", _get_stem(origin)):
            return f"its name shows that it is {kind}"
    return None


def identify_by_content(file: Soundings, files: Sequence[Soundings]) -> str | None:
    """Return the evidence that an unlabelled grid holds no depths, given the files beside it."""
    ending = _find_doubtful_ending(file)
    if not ending and not _is_image(file):
        return None
    plain = [other for other in files if not (_find_doubtful_ending(other) or _is_image(other))]
    if _is_image(file):
        values = sample_file(file).values
        brightness = np.median(values[values > 0]) if np.any(values > 0) else 0
        is_hillshade = _LEVEL_BRIGHTNESS[0] <= brightness <= _LEVEL_BRIGHTNESS[1]
        if plain or ending or is_hillshade:
            return "it is an 8-bit image, such as a hillshade"
    if ending and any(have_same_extent(file, other) for other in plain):
        return f"its name ends in '{ending}', and another file covers the same area"
    return None


def warn_of_doubtful_file(file: Soundings) -> list[Note]:
    """Return a warning for a file that is used although it may hold something else."""
    ending = _find_doubtful_ending(file)
    if _is_image(file):
        evidence = "it holds 8-bit whole numbers, as an image or a grid of classes does"
    elif ending and not np.any(sample_file(file).values < 0):
        evidence = f"its name ends in '{ending}'"
    else:
        return []
    text = (
        f"{file.piece.origin} may not be a bathymetry: {evidence}. If it is one, confirm that "
        "with --set depth_sign=down."
    )
    return [Note(text, warning=True)]


def have_same_extent(first: Soundings, second: Soundings) -> bool:
    """Return whether the edges of two files agree to within 5 % of their size."""
    west, south, east, north = first.box
    tolerance = 0.05 * np.array([east - west, north - south] * 2)
    return bool(np.all(np.abs(np.subtract(first.box, second.box)) <= tolerance))


def _get_stem(origin: str) -> str:
    """Return the words of a file's name, without its folders and its extensions."""
    name = PurePosixPath(origin.replace("\\", "/")).name
    return words(re.sub(r"(\.[a-zA-Z]\w{1,3})?(\.gz)?$", "", name, count=1))


def _find_doubtful_ending(file: Soundings) -> str | None:
    if file.metadata.sign_source not in (SignSource.NONE, SignSource.ATTRIBUTE):
        return None
    ending = rf"\b({_DOUBTFUL_ENDINGS})( deg| degrees| percent| \d+ ?m)?$"
    match = re.search(ending, _get_stem(file.piece.origin))
    return match[1] if match else None


def _is_image(file: Soundings) -> bool:
    """Return whether an unlabelled file stores plain bytes."""
    variable = file.piece.variable
    is_scaled = "scale_factor" in variable.attrs or "scale_factor" in variable.encoding
    stored_type = np.dtype(variable.encoding.get("dtype", variable.dtype))
    is_labelled = file.metadata.sign_source not in (SignSource.NONE, SignSource.ATTRIBUTE)
    return stored_type == np.uint8 and not is_scaled and not is_labelled

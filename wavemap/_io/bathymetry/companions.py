"""Grids that come with a bathymetry and hold no depths, such as a hillshade or a geoid."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

import numpy as np

from ..._notes import Note
from ..._vocabulary.spelling import normalise_words
from .coastline_sample import sample_file
from .files import BathymetryFile
from .overlaps import choose_shared_points, list_overlapping, measure_disagreement
from .variables import SignSource

_GEOID_MODELS = (
    r"egm ?(84|96|08|2008|2020)|osgm ?\d\d|gcg ?20\d\d|cgg ?20\d\d|nlgeo ?20\d\d|eigen ?6c4"
)
_DATUMS = r"lat|msl|cd|mllw|mlw|mhw|odn|nap|navd(88)?|etrs(89)?|etrf|ellipsoid"
# Words in a file's name that are enough to set it aside.
_COMPANION_NAMES = {
    "a hillshade": r"\w*hill ?shad\w*|shaded ?relief\w*|relief ?shad\w*|sun ?illum\w*",
    "a geoid": (
        r"(?<!wrt )(?<!to )(?<!below )(?<!above )"
        r"(quasi|aus|nz|x)?geoid(\d+\w?|al|heights?|undulations?|model|grid)?|undulations?"
        rf"|^(us nga |und )?({_GEOID_MODELS})( \d+\w{{0,3}})*$"
    ),
    "a separation of two datums": (
        rf"(vorf|vdatum|datum|{_DATUMS}) ?(sep|separation)|^separation"
        rf"|({_DATUMS}) ?(2|to) ?({_DATUMS})"
    ),
    "a grid of data sources": r"tid|sid$|(type|source) ?id(entifier)?",
    "a grid of uncertainty": r"uncertainty|uncert|uncrt|tvu|tpu|stdv|stdev|stddev|std dev",
    "a backscatter image": r"backscatter",
}
# A bathymetry too may have a name that ends in one of these, as in continental_slope.tif.
_DOUBTFUL_ENDINGS = (
    r"slope|aspect|curvature|rugosity|roughness|shade|hs|hsd|unc|std|error|mask|count|density"
    r"|sources?|quality|diff|difference"
)
# These may name a bathymetry or its datum, as in coastal_relief.tif and survey_egm2008.tif.
_SHADING_WORDS = r"relief|shad(e|ed|ing)\d*|hs\d+"
_DATUM_WORDS = rf"{_GEOID_MODELS}|vorf|vdatum|bathyelli|hyvsep|sep|separation"
# A geoid is within this distance of the ellipsoid, in m.
_HIGHEST_GEOID = 110
# A much coarser file may disagree with a true survey, so it is no evidence against one.
_MAX_STEP_RATIO = 5
# Level ground in a hillshade with the sun at 45° has the brightness 255 sin 45° = 180.
_LEVEL_BRIGHTNESS = (170, 190)


def identify_by_name(origin: str) -> str | None:
    """Return the evidence in a file's name that it holds no depths, if any."""
    for kind, pattern in _COMPANION_NAMES.items():
        if re.search(rf"\b({pattern})\b", _get_stem(origin)):
            return f"its name shows that it is {kind}"
    return None


def identify_by_content(
    file: BathymetryFile, trusted_files: Sequence[BathymetryFile]
) -> str | None:
    """Return the evidence that a doubtful grid holds no depths, given the trusted files."""
    ending = _find_doubtful_ending(file)
    if _is_image(file):
        values = sample_file(file).values
        brightness = np.median(values[values > 0]) if np.any(values > 0) else 0
        is_hillshade = _LEVEL_BRIGHTNESS[0] <= brightness <= _LEVEL_BRIGHTNESS[1]
        if trusted_files or ending or is_hillshade:
            return "it is an 8-bit image, such as a hillshade"
    if ending and any(have_same_extent(file, other) for other in trusted_files):
        return f"its name ends in '{ending}', and another file covers the same area"
    word = _find_word_that_fits_values(file)
    if word and (other := _find_contradicting_file(file, trusted_files)):
        return f"its name contains '{word}', and its values are unlike those of {other.origin}"
    return None


def is_doubtful(file: BathymetryFile) -> bool:
    """Return whether the name or the type of a file suggests that it holds no depths."""
    return bool(_find_doubtful_ending(file) or _is_image(file) or _find_word_that_fits_values(file))


def _find_word_that_fits_values(file: BathymetryFile) -> str | None:
    """Return a doubtful word in an unlabelled file's name, if its values could be of that kind."""
    if file.metadata.sign_source not in (SignSource.NONE, SignSource.ATTRIBUTE):
        return None
    stem = _get_stem(file.origin)
    ending = _find_doubtful_ending(file)
    shading = re.search(rf"\b({_SHADING_WORDS})\b", stem)
    datum = re.search(rf"\b({_DATUM_WORDS})\b", stem)
    if not (ending or shading or datum):
        return None
    values = sample_file(file).values
    if not values.size:
        return None
    if datum and np.abs(values).max() < _HIGHEST_GEOID:
        west, south, east, north = file.box
        # A datum's surface slopes by less than about 10 m in a degree.
        if np.ptp(values) < 0.5 + 10 * np.hypot(east - west, north - south):
            return datum[1]
    if shading and values.min() >= 0 and values.max() <= 255:
        return shading[1]
    return ending if values.min() >= 0 else None


def _find_contradicting_file(
    file: BathymetryFile, others: Sequence[BathymetryFile]
) -> BathymetryFile | None:
    """Return a file of a similar or finer step that overlaps this one and disagrees with it."""
    others = [other for other in others if other.steps[0] <= _MAX_STEP_RATIO * file.steps[0]]
    for index in list_overlapping(file, others):
        other = others[index]
        lat, lon = choose_shared_points((file, other), (sample_file(file), sample_file(other)))
        # The signs are not yet decided.
        first = np.abs(file.sample(lat, lon, smooth=False))
        second = np.abs(other.sample(lat, lon, smooth=False))
        if measure_disagreement(first, second):
            return other
    return None


def warn_of_doubtful_file(file: BathymetryFile) -> list[Note]:
    """Return a warning for a file that is used although it may hold something else."""
    if _is_image(file):
        evidence = "it holds 8-bit integers, as an image or a grid of classes does"
    elif word := _find_word_that_fits_values(file):
        evidence = f"its name contains '{word}'"
    else:
        return []
    text = f"{file.origin} may not be a bathymetry, because {evidence}."
    hint = "If it is one, confirm that with --set depth_sign=down, or depth_sign=up for elevations."
    return [Note(text, warning=True, code="doubtful_bathymetry", hint=hint)]


def have_same_extent(first: BathymetryFile, second: BathymetryFile) -> bool:
    """Return whether the edges of two files agree to within 5 % of their size."""
    west, south, east, north = first.box
    tolerance = 0.05 * np.array([east - west, north - south] * 2)
    return bool(np.all(np.abs(np.subtract(first.box, second.box)) <= tolerance))


def _get_stem(origin: str) -> str:
    """Return the words of a file's name, without its folders and its extensions."""
    name = PurePosixPath(origin.replace("\\", "/")).name
    return normalise_words(re.sub(r"(\.[a-zA-Z]\w{1,3})?(\.gz)?$", "", name, count=1))


def _find_doubtful_ending(file: BathymetryFile) -> str | None:
    if file.metadata.sign_source not in (SignSource.NONE, SignSource.ATTRIBUTE):
        return None
    ending = rf"\b({_DOUBTFUL_ENDINGS})( deg| degrees| percent| \d+ ?m)?$"
    match = re.search(ending, _get_stem(file.origin))
    return match[1] if match else None


def _is_image(file: BathymetryFile) -> bool:
    """Return whether an unlabelled file stores plain bytes."""
    variable = file.file_variable.variable
    is_scaled = "scale_factor" in variable.attrs or "scale_factor" in variable.encoding
    stored_type = np.dtype(variable.encoding.get("dtype", variable.dtype))
    is_labelled = file.metadata.sign_source not in (SignSource.NONE, SignSource.ATTRIBUTE)
    return stored_type == np.uint8 and not is_scaled and not is_labelled

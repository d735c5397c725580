"""What the readers of instruments share: invalid spectra, and samples that have no spectrum."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from wavemap import Array, InputError, Note, physics

from ..notes import add_notes

# In m. A higher Hs is a missing-value code or a fault of the instrument.
MAX_WAVE_HEIGHT = 30.0

# If fewer of the samples than this have a spectrum, the heights and periods are used instead.
_MIN_SHARE_WITH_SPECTRA = 0.5
# If fewer than this have one, the user is warned.
_WARNING_SHARE_WITH_SPECTRA = 0.9


def mask_invalid_spectra(dataset: xr.Dataset) -> xr.Dataset:
    """Blank each spectrum in `efth` that has a negative density or an impossible height."""
    density = dataset["efth"]
    if density.sizes["freq"] < 2:
        return dataset
    bins = [dim for dim in ("freq", "dir") if dim in density.dims]
    width = xr.DataArray(physics.band_widths(np.sort(density["freq"].values)), dims="freq")
    by_frequency = density.mean("dir") * 360 if "dir" in bins else density
    variance = (by_frequency.sortby("freq") * width).sum("freq")
    is_invalid = (density < 0).any(bins) | (variance > (MAX_WAVE_HEIGHT / 4) ** 2)
    if not is_invalid.any():
        return dataset
    text = (
        f"{int(is_invalid.sum()):,} of {is_invalid.size:,} spectra were left out, because they "
        f"have negative densities or an Hs over {MAX_WAVE_HEIGHT:g} m."
    )
    masked = density.where(~is_invalid).assign_attrs(density.attrs)
    note = Note(text, warning=True, code="suspect_samples")
    return add_notes(dataset.assign(efth=masked), note)


def _find_valid_times(dataset: xr.Dataset, name: str) -> Array:
    values = dataset[name].values.reshape(dataset.sizes["time"], -1)
    return np.asarray(dataset["time"].values[np.isfinite(values).all(axis=1)])


def choose_spectra_or_parameters(
    spectra: Sequence[xr.Dataset], parameters: xr.Dataset
) -> list[xr.Dataset]:
    """Return the spectra, unless most samples have only a height and periods.

    A result from spectra uses no other samples, so a few spectra must not stand for the record.
    """
    spectral_times = [time for dataset in spectra for time in _find_valid_times(dataset, "efth")]
    sample_count = _find_valid_times(parameters, "hs").size if parameters.sizes["time"] else 0
    if not spectral_times and not sample_count:
        raise InputError("the file has no sample with a valid wave height or spectrum.")
    if not spectral_times:
        return [parameters]
    if len(spectral_times) >= sample_count:
        return list(spectra)
    share = len(spectral_times) / sample_count
    fact = f"Only {len(spectral_times):,} of the {sample_count:,} samples have a valid spectrum"
    if share < _MIN_SHARE_WITH_SPECTRA:
        note = Note(f"{fact}, so the heights and periods are used instead.")
        return [add_notes(parameters, note)]
    note = Note(
        f"{fact}. The spectral method uses only those samples.",
        warning=share < _WARNING_SHARE_WITH_SPECTRA,
        code="spectra_incomplete",
        hint="To use the heights and periods of all the samples, give --method hs-te.",
    )
    return [*spectra, add_notes(parameters, note)]

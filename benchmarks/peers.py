"""The tasks that wavemap is timed against, as users would do them with other tools.

    python benchmarks/peers.py TASK PATH [CHUNKS]

Each task runs in a separate process and prints its result as JSON. A task that times only a part of
its work reports that as `seconds`, which must be the first key. Libraries are imported inside the
tasks, so that each pays only for those that it uses.
"""

import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

# The deep-water power in kW/m is this times Hs² Te.
KW_PER_M = np.float32(1025 * 9.81**2 / 64 / np.pi / 1000)


def _open_power(folder: Path, chunks: str):
    import xarray as xr

    waves = xr.open_mfdataset(
        sorted(folder.glob("*.nc")),
        chunks=json.loads(chunks),
        combine="nested",
        concat_dim="time",
        data_vars="minimal",
        coords="minimal",
        compat="override",
        join="override",
    )
    return KW_PER_M * waves["swh"] ** 2 * waves["mwp"]


def _compute_mean_and_cov(power):
    """Take one pass, in float32 if the file is, and leave out gaps as wavemap does."""
    mean = power.mean("time")
    return {"power_mean": mean, "power_cov": ((power**2).mean("time") / mean**2 - 1) ** 0.5}


def compute_mean_with_xarray(folder: Path, chunks: str) -> dict:
    import xarray as xr

    layers = _compute_mean_and_cov(_open_power(folder, chunks))
    return {"max": float(xr.Dataset(layers).compute()["power_mean"].max())}


def compute_metrics_with_xarray(folder: Path, chunks: str) -> dict:
    import xarray as xr

    power = _open_power(folder, chunks)
    by_cell = power.chunk(time=-1, latitude=8, longitude=-1)
    layers = {
        **_compute_mean_and_cov(power),
        "monthly": power.groupby("time.month").mean(),
        "yearly": power.groupby("time.year").mean(),
        # NumPy's nanquantile is many times slower, and here only land is missing.
        "percentile": by_cell.quantile([0.1, 0.5, 0.9], "time", skipna=False),
    }
    return {"max": float(xr.Dataset(layers).compute()["power_mean"].max())}


def time_decompression(folder: Path) -> dict:
    """Time the least that any tool must do: read and decompress each chunk, on all cores."""
    import deflate
    import h5py

    chunks = []
    for path in sorted(folder.glob("*.nc")):
        with h5py.File(path) as file:
            for name in ("swh", "mwp"):
                size = int(np.prod(file[name].chunks)) * 4
                stored = []
                file[name].id.chunk_iter(stored.append)
                chunks += [(path, chunk.byte_offset, chunk.size, size) for chunk in stored]

    def inflate_chunks(share: list) -> None:
        # After a large block is freed, glibc reuses the chunks' memory. wavemap does the same.
        np.empty(31 * 2**20, np.uint8)
        for path, offset, length, size in share:
            with path.open("rb", buffering=0) as file:
                deflate.zlib_decompress(os.pread(file.fileno(), length, offset), size)

    cores = os.cpu_count()
    start = time.perf_counter()
    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(inflate_chunks, [chunks[n::cores] for n in range(cores)]))
    return {"seconds": time.perf_counter() - start}


def time_warm_wavemap(folder: Path) -> dict:
    """Time wavemap without its start-up, by first running it on a single hour."""
    import wavemap

    metrics = ["variability", "percentiles"]
    wavemap.assess(min(folder.glob("*.nc")), metric=metrics, end="2001-01-01T00")
    start = time.perf_counter()
    wavemap.assess(folder, metric=metrics)
    return {"seconds": time.perf_counter() - start}


def compute_percentiles(path: Path) -> dict:
    """Compute `percentiles` with wavemap, and write nothing."""
    import wavemap

    wavemap.assess(path, metric="percentiles")
    return {}


def time_mhkit(folder: Path) -> dict:
    """Time MHKiT per sea state of one cell. It builds each spectrum, and then all the fluxes."""
    import pandas as pd
    import xarray as xr
    from mhkit.wave import resource

    with xr.open_dataset(min(folder.glob("*.nc"))) as month:
        cell = month.isel(latitude=60, longitude=60).load()
    frequency = np.geomspace(0.03, 0.6, 48)
    start = time.perf_counter()
    spectra = [
        resource.pierson_moskowitz_spectrum(frequency, float(te) / 0.85722, float(hs))
        for hs, te in zip(cell["swh"].values, cell["mwp"].values, strict=True)
    ]
    table = pd.concat(spectra, axis=1, ignore_index=True).rename(columns=str)
    built = time.perf_counter()
    resource.energy_flux(table, 40.0)
    end = time.perf_counter()
    return {"seconds": (end - start) / len(spectra), "flux_seconds": (end - built) / len(spectra)}


def time_scipy_fit(path: Path) -> dict:
    """Time SciPy's Weibull fit per cell, on all cores."""
    import xarray as xr
    from scipy.stats import weibull_min

    wind = xr.open_dataset(path)["wind_speed"][:, :10, :10].load().chunk(lat=1)
    start = time.perf_counter()
    xr.apply_ufunc(
        lambda speeds: weibull_min.fit(speeds, 2, floc=0, scale=speeds.mean())[0],
        wind,
        input_core_dims=[["time"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
    ).compute()
    return {"seconds": (time.perf_counter() - start) / 100}


def time_wavemap_fit(path: Path) -> dict:
    """Time wavemap's Weibull fit per cell, with the reading, after a run that loads the kernels."""
    import wavemap

    wavemap.fit(path, end="2001-01-02")
    start = time.perf_counter()
    cells = int(wavemap.fit(path)["wind_weibull_scale"].count())
    return {"seconds": (time.perf_counter() - start) / cells}


def read_and_draw(path: Path) -> dict:
    """Draw four global maps in the usual way with Cartopy, and compute nothing."""
    import cartopy.crs as ccrs
    import xarray as xr
    from matplotlib.figure import Figure

    climate = xr.load_dataset(path)
    for layer in 2 * list(climate.values()):
        figure = Figure((9, 5.2), 170)
        ax = figure.add_subplot(projection=ccrs.EqualEarth())
        figure.colorbar(
            ax.pcolormesh(layer["lon"], layer["lat"], layer, transform=ccrs.PlateCarree())
        )
        figure.savefig(os.devnull, format="png")
    return {}


TASKS = {
    "xarray_mean": compute_mean_with_xarray,
    "xarray_metrics": compute_metrics_with_xarray,
    "inflate": time_decompression,
    "wavemap_warm": time_warm_wavemap,
    "wavemap_percentiles": compute_percentiles,
    "mhkit_cell": time_mhkit,
    "scipy_weibull": time_scipy_fit,
    "wavemap_weibull": time_wavemap_fit,
    "read_and_draw": read_and_draw,
}

if __name__ == "__main__":
    task, path, *arguments = sys.argv[1:]
    print(json.dumps(TASKS[task](Path(path), *arguments)))

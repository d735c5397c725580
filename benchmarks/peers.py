"""What users would run in wavemap's place. Each is one process: peers.py NAME FOLDER [CHUNKS]."""

import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

KW_PER_M = np.float32(1025 * 9.81**2 / 64 / np.pi / 1000)


def _power(folder: Path, chunks: str):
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


def _moments(power):
    """One pass, in float32 where the file is, and leaving gaps out as wavemap does."""
    mean = power.mean("time")
    return {"power_mean": mean, "power_cov": ((power**2).mean("time") / mean**2 - 1) ** 0.5}


def xarray_mean(folder: Path, chunks: str) -> dict:
    import xarray as xr

    return {
        "max": float(xr.Dataset(_moments(_power(folder, chunks))).compute()["power_mean"].max())
    }


def xarray_metrics(folder: Path, chunks: str) -> dict:
    import xarray as xr

    power = _power(folder, chunks)
    by_cell = power.chunk(time=-1, latitude=8, longitude=-1)
    layers = {
        **_moments(power),
        "monthly": power.groupby("time.month").mean(),
        "yearly": power.groupby("time.year").mean(),
        # NumPy's nanquantile is many times slower, and here only land is missing.
        "percentile": by_cell.quantile([0.1, 0.5, 0.9], "time", skipna=False),
    }
    return {"max": float(xr.Dataset(layers).compute()["power_mean"].max())}


def inflate(folder: Path) -> dict:
    """The floor: read each chunk and inflate it, on all cores, and nothing else."""
    import deflate
    import h5py

    chunks = []
    for path in sorted(folder.glob("*.nc")):
        with h5py.File(path) as file:
            for name in ("swh", "mwp"):
                size = int(np.prod(file[name].chunks)) * 4
                file[name].id.chunk_iter(
                    lambda c, p=path, n=size: chunks.append((p, c.byte_offset, c.size, n))
                )

    def work(part: list) -> None:
        np.empty(31 * 2**20, np.uint8)  # As in wavemap: glibc then reuses the chunks' memory.
        for path, offset, length, size in part:
            with path.open("rb", buffering=0) as file:
                deflate.zlib_decompress(os.pread(file.fileno(), length, offset), size)

    cores, start = os.cpu_count(), time.perf_counter()
    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(work, [chunks[n::cores] for n in range(cores)]))
    return {"seconds": time.perf_counter() - start}


def wavemap_warm(folder: Path) -> dict:
    """wavemap less its start-up: the run is timed after one on a single hour."""
    import wavemap

    metrics = ["variability", "percentiles"]
    wavemap.assess(min(folder.glob("*.nc")), metric=metrics, end="2001-01-01T00")
    start = time.perf_counter()
    wavemap.assess(folder, metric=metrics)
    return {"seconds": time.perf_counter() - start}


def wavemap_inflations(path: Path) -> dict:
    """How many chunks are inflated for `percentiles`."""
    import deflate

    import wavemap

    calls, inflate = [], deflate.zlib_decompress
    deflate.zlib_decompress = lambda *given: calls.append(1) or inflate(*given)
    wavemap.assess(path, metric="percentiles")
    return {"inflations": len(calls)}


def mhkit_cell(folder: Path) -> dict:
    """Seconds for each sea state of one cell: a spectrum each, then one call for the flux."""
    import pandas as pd
    import xarray as xr
    from mhkit.wave import resource

    with xr.open_dataset(min(folder.glob("*.nc"))) as month:
        cell = month.isel(latitude=60, longitude=60).load()
    frequency, start = np.geomspace(0.03, 0.6, 48), time.perf_counter()
    spectra = [
        resource.pierson_moskowitz_spectrum(frequency, float(te) / 0.85722, float(hs))
        for hs, te in zip(cell["swh"].values, cell["mwp"].values, strict=True)
    ]
    table = pd.concat(spectra, axis=1, ignore_index=True).rename(columns=str)
    built = time.perf_counter()
    resource.energy_flux(table, 40.0)
    end = time.perf_counter()
    return {"seconds": (end - start) / len(spectra), "flux_seconds": (end - built) / len(spectra)}


def scipy_weibull(path: Path) -> dict:
    """Seconds for each cell, on all cores."""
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


def wavemap_weibull(path: Path) -> dict:
    """Seconds for each cell, reading included, after a run that loads the kernels."""
    import wavemap

    wavemap.fit(path, end="2001-01-02")
    start = time.perf_counter()
    cells = int(wavemap.fit(path)["wind_weibull_scale"].count())
    return {"seconds": (time.perf_counter() - start) / cells}


def read_and_draw(path: Path) -> dict:
    """Four global maps as Cartopy is usually asked for them, with no computing."""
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


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])))

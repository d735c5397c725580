"""Set each method against the best truth in a folder of real files, and update the docs.

    python benchmarks/accuracy.py FOLDER

Each table replaces what stands between <!-- NAME --> and <!-- end --> in a page of docs/.
"""

import io
import re
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import wavemap
from pages import Row, markdown

ROOT = Path(__file__).parents[1]
NORTH_SEA = {"site": "Northern North Sea"}


def mean(*inputs: object, **settings: object) -> float:
    return wavemap.assess(*inputs, **settings)["power_mean"].item()


def pair(comparison: xr.Dataset) -> Row:
    """The truth, the estimate, their ratio, and both COVs."""
    truth, estimate = comparison["power_mean"].values.ravel()
    return truth, estimate, estimate / truth, *comparison["power_cov"].values.ravel()


def percent(ratio: float) -> str:
    return f"{100 * (ratio - 1):+.1f} %".replace("-", "−").replace("−0.0", "+0.0")


def fits(data: Path) -> Iterator[Row]:
    yield "record", "method", "mean power", "COV"
    for name, path in (
        ("ERA5 Portugal, 75 cells", "era5-portugal"),
        ("NORA3", "sites/nora3-north-sea.csv"),
        ("Nazaré buoy", "sites/nazare-buoy.nc"),
    ):
        result = wavemap.compare(data / path, method=["hs-te", "hs-sm-joint", "hs-sm", "scatter"])
        for method in result["case"].values[1:]:
            ratios = (
                result[layer].sel(case=method) / result[layer][0]
                for layer in ("power_mean", "power_cov")
            )
            spans = (
                " to ".join(dict.fromkeys(percent(end.item()) for end in (r.min(), r.max())))
                for r in ratios
            )
            yield name, f"`{method}`", *spans


CLIMATE_LAYERS = {
    "mean": ("power_mean", {}),
    "COV": ("power_cov", {}),
    "a month": ("power_monthly", {}),
    "10th": ("power_percentile", {"percentile": 10}),
    "50th": ("power_percentile", {"percentile": 50}),
    "90th": ("power_percentile", {"percentile": 90}),
    "J_θ": ("power_directional", {}),
    "device": ("device_power", {}),
}


def climate_trials(folder: Path) -> tuple[dict[str, dict], Path]:
    """Settings for each transform, and a device whose edges are on the centres of the classes."""
    hs, te = np.arange(0.5, 8.1, 0.5), np.arange(4, 17.0)
    kilowatts = np.minimum(750, 36 * hs[:, None] ** 2 * np.exp(-(((te - 8) / 5) ** 2)))
    pd.DataFrame(kilowatts, hs, te).rename_axis("Hs/Te").to_csv(folder / "device.csv")
    runs = [(h, t, h * (0.9 - 0.04 * h)) for h in (0.5, 2, 4, 7) for t in (4, 10, 18)]
    pd.DataFrame(runs, columns=["hs", "tp", "hs_nearshore"]).to_csv(
        folder / "runs.csv", index=False
    )
    trials = {
        "`deep`": {"transform": "deep"},
        "`finite-depth`": {"transform": "finite-depth", "depth": 20},
        "`tma`": {"transform": "tma", "depth": 20},
        "`shallow`": {"transform": "shallow", "depth": 4},
        "`nearshore`": {"transform": "nearshore", "depth": 8, "set": {"coast_bearing": 270}},
        "`matrix`": {"transform": "matrix", "set": {"matrix": folder / "runs.csv"}},
    }
    return trials, folder / "device.csv"


def worst(climate: xr.Dataset, record: xr.Dataset, layer: str, step: dict) -> str:
    if layer not in climate:
        return "–"
    ratio = (climate[layer] / record[layer]).sel(step).values
    return percent(ratio.flat[np.nanargmax(np.abs(ratio - 1))]).removesuffix(" %")


def climates(data: Path) -> Iterator[Row]:
    yield "climate", "transform", *CLIMATE_LAYERS
    every_fifth = {"lat": slice(None, None, 5), "lon": slice(None, None, 2)}
    portugal = wavemap.open_dataset(data / "era5-portugal").isel(every_fifth)
    portugal = portugal[["hs", "te", "direction"]].load()
    horns_rev = wavemap.open_dataset(data / "grids/era5-hornsrev-wind.nc")
    horns_rev = horns_rev[["wind_speed", "wind_direction"]].load()
    tables = {"set": {"scatter_by": "month,direction"}}
    cases = (
        ("scatter", portugal, tables, ["variability", "percentiles", "direction"]),
        ("hs-sm-joint", portugal[["hs", "te"]], {}, ["percentiles"]),
        ("pm-wind", horns_rev[["wind_speed"]], {}, ["percentiles"]),
        ("wind-sea", horns_rev, {}, ["percentiles", "direction"]),
    )
    with tempfile.TemporaryDirectory() as folder:
        trials, device = climate_trials(Path(folder))
        for method, record, options, metrics in cases:
            climate = wavemap.fit(record, method=method, **options)
            named = {"method": method} if method == "wind-sea" else {}  # The rest are defaults.
            for name, trial in trials.items():
                results = [
                    wavemap.assess(given, metric=metrics, device=device, **named, **trial)
                    for given in (climate, record)
                ]
                errors = (worst(*results, *layer) for layer in CLIMATE_LAYERS.values())
                yield f"`{method}`", name, *errors


def depth(data: Path) -> Iterator[Row]:
    yield "data", "the model's own, kW/m", "`finite-depth`", "with γ = 3.3", "`deep`"
    oregon = pd.read_csv(data / "wpto-oregon/power.csv", index_col=0).filter(like="1995-", axis=0)
    spectra = data / "spectra/ww3-north-sea-1d.nc"
    for name, path, truth in (
        ("Oregon, 77 m, US DOE hindcast, 1995", data / "wpto-oregon", oregon.mean().item() / 1000),
        ("North Sea, 21–26 m, WAVEWATCH III spectra, a month", spectra, mean(spectra)),
    ):
        trials = {}, {"gamma": 3.3}, {"transform": "deep"}
        yield (
            name,
            truth,
            *(percent(mean(path, method="hs-te", **trial) / truth) for trial in trials),
        )


def periods(data: Path) -> Iterator[Row]:
    yield "data", "from", "converted", "taken for Te as it is"
    for name, path, variables in (
        ("NORA3", "sites/nora3-north-sea.csv", {"tm01": "tm1", "tz": "tm2", "tp": "tp"}),
        (
            "WAVEWATCH III, Perth",
            "grids/ww3-perth-unstructured.nc",
            {"tm01": "t01", "tz": "t02", "tp": "fp"},
        ),
        ("ERA5, Dutch storm", "grids/era5-dutch-coast.nc", {"tz": "mp2", "tp": "pp1d"}),
        ("ERA5 Portugal", "era5-portugal", {"tp": "pp1d"}),
    ):
        truth = wavemap.assess(data / path)["power_mean"].mean()
        for kind, variable in variables.items():
            errors = (
                wavemap.assess(data / path, var={k: variable})["power_mean"].mean() / truth
                for k in (kind, "te")
            )
            yield (
                name,
                {"tz": "Tm02"}.get(kind, kind.title()),
                *(percent(error.item()) for error in errors),
            )


def shallow_and_tma(depths: Iterable[float]) -> pd.DataFrame:
    at = {
        d: [mean("north-atlantic", transform=t, depth=d, **NORTH_SEA) for t in ("shallow", "tma")]
        for d in depths
    }
    return pd.DataFrame(at, ["shallow", "tma"]).T


def shallow(data: Path) -> Iterator[Row]:
    yield "depth, m", "`shallow`, kW/m", "`tma`, kW/m", "ratio"
    for metres, (formula, whole) in shallow_and_tma((1, 2, 3.9, 10, 15, 20, 50)).iterrows():
        yield f"{metres:g}", formula, whole, formula / whole


def buoy(data: Path) -> Iterator[Row]:
    paths = data / "sites/nazare-buoy.nc", data / "era5-portugal"
    measured, modelled = (
        wavemap.open_dataset(path, at=(39.56, -9.21)).squeeze().load() for path in paths
    )
    measured, modelled = xr.align(measured[["hs", "tz"]].dropna("time"), modelled)
    error = modelled["hs"] - measured["hs"]
    truth, estimate, ratio, *covs = pair(wavemap.compare(*paths))
    yield f"at {error.size:,} common times", "buoy", "ERA5", "ERA5 against the buoy"
    yield "mean power, kW/m", truth, estimate, percent(ratio)
    yield "COV", *covs, percent(covs[1] / covs[0])
    highest = [record["hs"].quantile(0.999).item() for record in (measured, modelled)]
    yield "99.9th percentile of Hs, m", *highest, percent(highest[1] / highest[0])
    scores = (
        error.mean().item(),
        (error**2).mean().item() ** 0.5,
        xr.corr(measured["hs"], modelled["hs"]).item(),
    )
    text = "bias {:+.3f} m, RMS error {:.3f} m, correlation {:.3f}".format(*scores)
    yield "mean Hs, m", measured["hs"].mean().item(), modelled["hs"].mean().item(), text


def calibration(data: Path) -> Iterator[Row]:
    buoy = data / "sites/nazare-buoy.nc"
    result = wavemap.assess(data / "era5-portugal", calibrate=buoy, at=(39.5, -9.5))
    errors = pd.read_csv(io.StringIO(result.attrs["calibration"]), index_col="statistic")
    yield "learnt on", "tried on", "mean power", "COV", "99.9th percentile of Hs"
    for years, rows in errors.groupby(["learnt_on", "tried_on"]):
        changes = rows.loc[["power_mean", "power_cov", "hs_p99.9"]].filter(like="error").to_numpy()
        yield *years, *(f"{old:+.1f} to {new:+.1f} %".replace("-", "−") for old, new in changes)


def fetch(data: Path) -> Iterator[Row]:
    path, plugin = (
        data / "sites/nora3-north-sea.csv",
        ROOT / "plugins/example/wavemap_fetch/__init__.py",
    )
    installed = {}
    try:
        wavemap.assess(path, method="fetch-limited")
    except wavemap.InputError:
        installed = {"plugin": plugin}
    yield "method", "mean power, kW/m", "over `hs-te`", "COV"
    trials = [
        ("`pm-wind`", "pm-wind", 1),
        *((f"`fetch-limited`, {km} km", "fetch-limited", km) for km in (50, 100, 200)),
    ]
    for name, method, km in trials:
        truth, estimate, ratio, *covs = pair(
            wavemap.compare(path, method=["hs-te", method], set={"fetch": km}, **installed)
        )
        if method == "pm-wind":
            yield "`hs-te`, the model's waves", truth, 1.0, covs[0]
        yield name, estimate, ratio, covs[1]


def filled(page: str, data: Path) -> str:
    """The page with each of its tables worked out afresh."""
    makers = fits, climates, depth, periods, shallow, buoy, calibration, fetch
    tables = {table.__name__: table for table in makers}
    with warnings.catch_warnings(action="ignore", category=wavemap.WavemapWarning):
        return re.sub(
            r"<!-- (?!end)(\w+) -->\n.*?<!-- end -->",
            lambda slot: f"<!-- {slot[1]} -->\n{markdown(tables[slot[1]](data))}\n<!-- end -->",
            page,
            flags=re.DOTALL,
        )


def draw_shallow(path: Path) -> None:
    with warnings.catch_warnings(action="ignore", category=wavemap.WavemapWarning):
        table, deep = (
            shallow_and_tma(np.geomspace(0.5, 300, 40)),
            mean("north-atlantic", **NORTH_SEA),
        )
    figure = Figure((6, 3.4), 130, layout="constrained")
    ax = figure.subplots()
    ax.loglog(table, label=list(table))
    ax.axhline(deep, color="gray", linestyle=":", label="deep")
    ax.set(xlabel="Depth (m)", ylabel="Mean power (kW/m)")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
    ax.legend(frameon=False)
    figure.savefig(path)


if __name__ == "__main__":
    for doc in (ROOT / "docs/accuracy.md", ROOT / "docs/plugins.md"):
        doc.write_text(filled(doc.read_text("utf-8"), Path(sys.argv[1])), "utf-8")
    draw_shallow(ROOT / "docs/images/shallow.png")

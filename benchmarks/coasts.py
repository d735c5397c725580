"""Set `propagate` against SWAN, against buoys and against itself, and update docs/accuracy.md.

    python benchmarks/coasts.py FOLDER

Each table replaces what stands between <!-- coast NAME --> and <!-- end -->.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

import wavemap
from pages import DOCS, Row, write_table
from wavemap._cli import run

COASTS = {
    "galicia": "Galicia",
    "socal": "Southern California",
    "santona": "Santoña",
    "haringvliet": "Haringvliet",
}
BUOYS = {
    "Christiansted": ("christiansted", "st-croix-era5.nc", "st-croix.nc", (17.7674, -64.7193)),
    "Fareham": ("fareham", "st-croix-era5.nc", "st-croix.nc", (17.684, -64.63)),
    "Virgen del Mar": ("virgen", "virgen.csv", "cantabria-gebco.nc", (43.49, -3.88)),
    "Santoña": ("santona", "santona.csv", "cantabria-gebco.nc", (43.49, -3.46)),
    "Santoña, 100 m grid": ("santona", "santona.csv", "cantabria-100m.nc", (43.49, -3.46)),
}


def propagate_sea_state(hs: float, te: float, direction: float, **settings: object) -> xr.Dataset:
    values = {"hs": hs, "te": te, "direction": direction}
    sea = xr.Dataset({name: ("time", [float(value)]) for name, value in values.items()})
    return wavemap.assess(
        sea.assign_coords(time=pd.to_datetime(["2001-01-01"])),
        transform="propagate",
        plugin=Path(__file__).with_name("first_sea.py"),
        metric="first-sea",
        **settings,
    )


def compare_with_swan(folder: Path) -> pd.DataFrame:
    """A row for each sea state and each cell over 5 m deep that has a tenth of the offshore Hs."""
    bed, tables = folder / "bathymetry.nc", []
    depth = -xr.load_dataset(bed)["elevation"].values
    for _, swan in xr.load_dataset(folder / "swan.nc").groupby("state"):
        swan = swan.squeeze()
        hs, te, direction, gamma, power = (
            swan[f"offshore_{name}"].item()
            for name in ("hs", "te", "direction", "gamma", "cos_power")
        )
        ours = propagate_sea_state(
            hs, te, direction, depth=bed, gamma=gamma, set={"spreading": power}
        )
        counts = np.pad(((depth > 5) & (swan["hs"].values > hs / 10))[2:-2, 2:-2], 2)
        found = {name: ours[name].values[counts] for name in ("power_mean", "te", "direction")}
        true = {name: swan[name].values[counts] for name in ("power", "te", "direction")}
        columns = {
            "depth": depth[counts],
            "sheltered": 1000 * true["power"] < wavemap.physics.deep_water_power(hs, te) / 2,
            "power": 100 * (found["power_mean"] / true["power"] - 1),
            "te": 100 * (found["te"] / true["te"] - 1),
            "direction": wavemap.physics.angle_between(found["direction"], true["direction"]),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def split_by_exposure(cells: pd.DataFrame) -> list[pd.DataFrame]:
    middle = cells["depth"].between(10, 50, "right")
    chosen = cells["depth"] > 10, middle & ~cells["sheltered"], middle & cells["sheltered"]
    return [cells[own] for own in (*chosen, cells["depth"] <= 10)]


def spread(errors: object) -> str:
    values = np.abs(np.asarray(errors))
    if np.isfinite(values).sum() < 50:
        return "–"
    return " / ".join(f"{q:.{int(q < 10)}f}" for q in np.nanpercentile(values, [50, 90]))


def swan(data: Path) -> Iterator[Row]:
    yield (
        "coast",
        "over 10 m",
        "10–50 m, exposed",
        "10–50 m, sheltered",
        "5–10 m",
        "Te",
        "direction, °",
    )
    for name, title in COASTS.items():
        cells = compare_with_swan(data / "coasts" / name)
        errors = (
            *(own["power"] for own in split_by_exposure(cells)),
            cells["te"],
            cells["direction"],
        )
        yield title, *map(spread, errors)


def compare_with_buoy(data: Path, title: str) -> pd.DataFrame:
    """The buoy's record, with the series of `wavemap site` there as `hs_carried`."""
    (name, waves, bed, (lat, lon)), folder = BUOYS[title], data / "coasts/buoys"
    record = pd.read_csv(folder / f"{name}.csv", index_col="time", parse_dates=True)
    with tempfile.TemporaryDirectory() as scratch:
        source = folder / waves
        if source.suffix == ".csv":
            record[["hs", "tp", "direction"]].to_csv(source := Path(scratch, waves))
        flags = f"--transform propagate --at {lat},{lon} --format none --json".split()
        with mock.patch("click.echo"):
            code = run(["site", str(source), "--depth", str(folder / bed), *flags, "-o", scratch])
        assert code == 0
        series = pd.read_csv(Path(scratch, "series.csv"), index_col="time", parse_dates=True)
    return record.assign(hs_carried=series["hs"]).dropna(subset=["hs_carried", "hs_inshore"])


def buoys(data: Path) -> Iterator[Row]:
    yield "buoy", "samples", "the input as it is", "`propagate`"
    for title in BUOYS:
        record = compare_with_buoy(data, title)
        true, scores = record["hs_inshore"], []
        for hs in (record["hs"], record["hs_carried"]):
            error, energy = np.sqrt(np.mean((hs - true) ** 2)), np.sum(hs**2) / np.sum(true**2) - 1
            scores.append(f"{error:.2f} m, {100 * energy:+.0f} %".replace("-", "−"))
        yield title, f"{len(record):,}", *scores


def galicia(data: Path, **settings: object) -> xr.Dataset:
    bed = {"depth": data / "coasts/galicia/bathymetry.nc", "transform": "propagate"}
    return wavemap.assess(data / "era5-portugal", **bed | settings)


def shortcuts(data: Path) -> Iterator[Row]:
    full = galicia(data)
    box = [full[axis].values[end] for end in (0, -1) for axis in ("lon", "lat")]
    counts = (full["depth"] > 5) & (full["hs_mean"] > full["hs_mean"].max() / 10)
    trials = {f"`resolution={side}`": {"set": {"resolution": side}} for side in (650, 1000, 2000)}
    trials["shelter alone, at 300 m"] = {"depth": None, "region": box, "set": {"resolution": 300}}
    yield (
        "instead",
        "over 10 m",
        "10–50 m, exposed",
        "10–50 m, sheltered",
        "5–10 m",
        "bias in 10–50 m",
    )
    for title, settings in trials.items():
        power = galicia(data, **settings)["power_mean"].reindex_like(full, method="nearest")
        columns = {
            "depth": full["depth"],
            "sheltered": full["power_mean"] < full["power_mean"].isel(lon=0).median() / 2,
            "power": 100 * (power / full["power_mean"] - 1),
        }
        cells = pd.DataFrame({name: own.values[counts.values] for name, own in columns.items()})
        bias = pd.concat(split_by_exposure(cells)[1:3])["power"].median()
        yield (
            title,
            *(spread(own["power"]) for own in split_by_exposure(cells)),
            f"{bias:+.0f}".replace("-", "−"),
        )


def classes(data: Path) -> Iterator[Row]:
    hs, te = np.arange(0.25, 6, 0.5), np.arange(3.5, 18)
    kilowatts = np.minimum(500, 40 * hs[:, None] ** 2 * np.exp(-(((te - 9) / 5) ** 2)))
    with tempfile.TemporaryDirectory() as scratch:
        pd.DataFrame(kilowatts, hs, te).rename_axis("Hs/Te").to_csv(
            device := Path(scratch, "d.csv")
        )
        metrics = ["variability", "direction", "percentiles", "extremes"]
        settings = {"metric": metrics, "device": device, "set": {"resolution": 1000}}
        pooled = galicia(data, **settings)
        with mock.patch("wavemap._domain.pipeline.Pipeline.classes_for", return_value=0):
            whole = galicia(data, **settings)
    layers = {
        "mean": "power_mean",
        "COV": "power_cov",
        "a month": "power_monthly",
        "a year": "power_yearly",
        "a percentile": "power_percentile",
        "J_θ": "power_directional",
        "device": "device_power",
        "return values": "hs_return",
    }
    counts = whole["hs_mean"] > whole["hs_mean"].max() / 10
    yield tuple(layers)
    yield tuple(spread(100 * (pooled[n] / whole[n] - 1).where(counts)) for n in layers.values())


def draw(data: Path) -> None:
    from matplotlib.figure import Figure

    result, figure = galicia(data), Figure((8, 5.6), 130, layout="constrained")
    panels = ("power_mean", "Mean wave power", None), ("power_cov", "Its COV", 2.5)
    for ax, (layer, title, highest) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        wavemap.plot(result.drop_vars("validity"), layer, ax, vmax=highest)
        ax.set(title=title, aspect=1 / np.cos(np.radians(42.5)))
    figure.supxlabel(result.attrs["credit"], size=6, x=0.01, ha="left")
    figure.savefig(DOCS / "images/galicia.png")


if __name__ == "__main__":
    warnings.simplefilter("ignore", wavemap.WavemapWarning)
    for table in (swan, buoys, shortcuts, classes):
        write_table(f"coast {table.__name__}", table(Path(sys.argv[1])))
    draw(Path(sys.argv[1]))

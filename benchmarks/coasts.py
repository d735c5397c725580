"""Compare `propagate` with SWAN, with buoys and with itself, and update docs/accuracy.md.

    python benchmarks/coasts.py FOLDER

FOLDER holds the real files. Each `tabulate_` function yields the rows of one table, header first.
The table replaces the text between <!-- coast NAME --> and <!-- end -->.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

import wavemap
from pages import DOCS, Row, use_minus_sign, write_table
from wavemap._cli import run
from wavemap._domain.pipeline import Pipeline


class Buoy(NamedTuple):
    """An inshore buoy, and the files in coasts/buoys that are used to predict its waves."""

    record_name: str
    offshore_file: str
    bathymetry_file: str
    position: tuple[float, float]


# The folder of each coast that SWAN was run on, with its title.
COASTS = {
    "galicia": "Galicia",
    "socal": "Southern California",
    "santona": "Santoña",
    "haringvliet": "Haringvliet",
}
BUOYS = {
    "Christiansted": Buoy("christiansted", "st-croix-era5.nc", "st-croix.nc", (17.7674, -64.7193)),
    "Fareham": Buoy("fareham", "st-croix-era5.nc", "st-croix.nc", (17.684, -64.63)),
    "Virgen del Mar": Buoy("virgen", "virgen.csv", "cantabria-gebco.nc", (43.49, -3.88)),
    "Santoña": Buoy("santona", "santona.csv", "cantabria-gebco.nc", (43.49, -3.46)),
    "Santoña, 100 m grid": Buoy("santona", "santona.csv", "cantabria-100m.nc", (43.49, -3.46)),
}
# The titles of the groups that `split_by_exposure` returns.
GROUP_TITLES = ("over 10 m", "10–50 m, exposed", "10–50 m, sheltered", "5–10 m")
# The errors of a group with fewer cells than this are not reported.
MIN_GROUP_SIZE = 50


def propagate_sea_state(hs: float, te: float, direction: float, **settings: object) -> xr.Dataset:
    """Propagate one offshore sea state. The result also has the layers `te` and `direction`."""
    values = {"hs": hs, "te": te, "direction": direction}
    record = xr.Dataset({name: ("time", [float(value)]) for name, value in values.items()})
    return wavemap.assess(
        record.assign_coords(time=pd.to_datetime(["2001-01-01"])),
        transform="propagate",
        plugin=Path(__file__).with_name("first_sea.py"),
        metric="first-sea",
        **settings,
    )


def _compare_sea_state(swan: xr.Dataset, bathymetry: Path, depth: np.ndarray) -> pd.DataFrame:
    hs = swan["offshore_hs"].item()
    te = swan["offshore_te"].item()
    result = propagate_sea_state(
        hs,
        te,
        swan["offshore_direction"].item(),
        depth=bathymetry,
        gamma=swan["offshore_gamma"].item(),
        set={"spreading": swan["offshore_cos_power"].item()},
    )
    is_compared = (depth > 5) & (swan["hs"].values > hs / 10)
    is_compared = np.pad(is_compared[2:-2, 2:-2], 2)  # Leave out the two cells along the boundary.
    actual = {name: result[name].values[is_compared] for name in ("power_mean", "te", "direction")}
    expected = {name: swan[name].values[is_compared] for name in ("power", "te", "direction")}
    columns = {
        "depth": depth[is_compared],
        "sheltered": 1000 * expected["power"] < wavemap.physics.deep_water_power(hs, te) / 2,
        "power": 100 * (actual["power_mean"] / expected["power"] - 1),
        "te": 100 * (actual["te"] / expected["te"] - 1),
        "direction": wavemap.physics.angle_between(actual["direction"], expected["direction"]),
    }
    return pd.DataFrame(columns)


def compare_with_swan(folder: Path) -> pd.DataFrame:
    """Return the errors against SWAN: of power and Te in percent, and of direction in degrees.

    There is a row for each sea state and each cell that is over 5 m deep and has over a tenth of
    the offshore Hs. A cell is sheltered if SWAN gives it under half of the offshore power.
    """
    bathymetry = folder / "bathymetry.nc"
    depth = -xr.load_dataset(bathymetry)["elevation"].values
    sea_states = xr.load_dataset(folder / "swan.nc").groupby("state")
    return pd.concat(
        [_compare_sea_state(swan.squeeze(), bathymetry, depth) for _, swan in sea_states]
    )


def split_by_exposure(cells: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the cells in each of the groups in GROUP_TITLES."""
    is_intermediate = cells["depth"].between(10, 50, "right")
    return [
        cells[cells["depth"] > 10],
        cells[is_intermediate & ~cells["sheltered"]],
        cells[is_intermediate & cells["sheltered"]],
        cells[cells["depth"] <= 10],
    ]


def format_error_percentiles(errors: object) -> str:
    """Format the median and the 90th percentile of the absolute errors."""
    magnitudes = np.abs(np.asarray(errors))
    if np.isfinite(magnitudes).sum() < MIN_GROUP_SIZE:
        return "–"
    percentiles = np.nanpercentile(magnitudes, [50, 90])
    return " / ".join(f"{value:.1f}" if value < 10 else f"{value:.0f}" for value in percentiles)


def tabulate_swan(data: Path) -> Iterator[Row]:
    yield "coast", *GROUP_TITLES, "Te", "direction, °"
    for name, title in COASTS.items():
        cells = compare_with_swan(data / "coasts" / name)
        errors = [group["power"] for group in split_by_exposure(cells)]
        errors += [cells["te"], cells["direction"]]
        yield title, *map(format_error_percentiles, errors)


def compare_with_buoy(data: Path, title: str) -> pd.DataFrame:
    """Return a buoy's record, with the Hs that `wavemap site` gives there as `hs_carried`.

    The offshore Hs is in the column `hs`, and the buoy's in `hs_inshore`.
    """
    buoy = BUOYS[title]
    folder = data / "coasts/buoys"
    record = pd.read_csv(folder / f"{buoy.record_name}.csv", index_col="time", parse_dates=True)
    with tempfile.TemporaryDirectory() as scratch:
        offshore = folder / buoy.offshore_file
        if offshore.suffix == ".csv":  # The offshore waves are in the same table as the buoy's.
            offshore = Path(scratch, buoy.offshore_file)
            record[["hs", "tp", "direction"]].to_csv(offshore)
        lat, lon = buoy.position
        inputs = [str(offshore), "--depth", str(folder / buoy.bathymetry_file)]
        flags = f"--transform propagate --at {lat},{lon} --format none --json".split()
        with mock.patch("click.echo"):
            exit_code = run(["site", *inputs, *flags, "-o", scratch])
        assert exit_code == 0
        series = pd.read_csv(Path(scratch, "series.csv"), index_col="time", parse_dates=True)
    return record.assign(hs_carried=series["hs"]).dropna(subset=["hs_carried", "hs_inshore"])


def format_buoy_errors(hs: pd.Series, measured_hs: pd.Series) -> str:
    """Format the RMS error of Hs, and the bias of the wave energy."""
    rms_error = np.sqrt(np.mean((hs - measured_hs) ** 2))
    energy_bias = np.sum(hs**2) / np.sum(measured_hs**2) - 1
    return use_minus_sign(f"{rms_error:.2f} m, {100 * energy_bias:+.0f} %")


def tabulate_buoys(data: Path) -> Iterator[Row]:
    yield "buoy", "samples", "input, not propagated", "`propagate`"
    for title in BUOYS:
        record = compare_with_buoy(data, title)
        offshore_errors = format_buoy_errors(record["hs"], record["hs_inshore"])
        propagated_errors = format_buoy_errors(record["hs_carried"], record["hs_inshore"])
        yield title, f"{len(record):,}", offshore_errors, propagated_errors


def assess_galicia(data: Path, **settings: object) -> xr.Dataset:
    defaults = {"depth": data / "coasts/galicia/bathymetry.nc", "transform": "propagate"}
    return wavemap.assess(data / "era5-portugal", **(defaults | settings))


def tabulate_shortcuts(data: Path) -> Iterator[Row]:
    """Give the errors of coarser grids, and of a run with no bathymetry, against a full run."""
    yield "simplification", *GROUP_TITLES, "bias in 10–50 m"
    full = assess_galicia(data)
    lon, lat = full["lon"].values, full["lat"].values
    is_compared = (full["depth"] > 5) & (full["hs_mean"] > full["hs_mean"].max() / 10)
    offshore_power = full["power_mean"].isel(lon=0).median()
    cases = {f"`resolution={size}`": {"set": {"resolution": size}} for size in (650, 1000, 2000)}
    cases["coastline only, at 300 m"] = {
        "depth": None,
        "region": [lon[0], lat[0], lon[-1], lat[-1]],
        "set": {"resolution": 300},
    }
    for title, settings in cases.items():
        power = assess_galicia(data, **settings)["power_mean"].reindex_like(full, method="nearest")
        layers = {
            "depth": full["depth"],
            "sheltered": full["power_mean"] < offshore_power / 2,
            "power": 100 * (power / full["power_mean"] - 1),
        }
        columns = {name: layer.values[is_compared.values] for name, layer in layers.items()}
        groups = split_by_exposure(pd.DataFrame(columns))
        _, exposed, sheltered, _ = groups
        bias = pd.concat([exposed, sheltered])["power"].median()
        errors = [format_error_percentiles(group["power"]) for group in groups]
        yield title, *errors, use_minus_sign(f"{bias:+.0f}")


def tabulate_clustering(data: Path) -> Iterator[Row]:
    """Give the errors of propagating clusters of sea states, instead of every sea state."""
    hs = np.arange(0.25, 6, 0.5)
    te = np.arange(3.5, 18)
    kilowatts = np.minimum(500, 40 * hs[:, None] ** 2 * np.exp(-(((te - 9) / 5) ** 2)))
    with tempfile.TemporaryDirectory() as scratch:
        device = Path(scratch, "device.csv")
        pd.DataFrame(kilowatts, hs, te).rename_axis("Hs/Te").to_csv(device)
        metrics = ["variability", "direction", "percentiles", "extremes"]
        settings = {"metric": metrics, "device": device, "set": {"resolution": 1000}}
        clustered = assess_galicia(data, **settings)
        with mock.patch.object(Pipeline, "count_clusters", return_value=0):
            exact = assess_galicia(data, **settings)
    layer_by_title = {
        "mean": "power_mean",
        "COV": "power_cov",
        "monthly mean": "power_monthly",
        "yearly mean": "power_yearly",
        "percentiles": "power_percentile",
        "directional power": "power_directional",
        "device power": "device_power",
        "return values": "hs_return",
    }
    is_compared = exact["hs_mean"] > exact["hs_mean"].max() / 10
    errors = [
        100 * (clustered[layer] / exact[layer] - 1).where(is_compared)
        for layer in layer_by_title.values()
    ]
    yield tuple(layer_by_title)
    yield tuple(map(format_error_percentiles, errors))


def draw_mean_and_cov(
    result: xr.Dataset, name: str, size: tuple[float, float], max_cov: float
) -> None:
    """Save two maps side by side, among the images of the manual. `size` is in inches."""
    from matplotlib.figure import Figure

    figure = Figure(size, 130, layout="constrained")
    panels = [
        ("power_mean", "Mean wave power", None),
        ("power_cov", "Coefficient of variation (COV)", max_cov),
    ]
    for ax, (layer, title, vmax) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        wavemap.plot(result, layer, ax, vmax=vmax)
        ax.set(title=title, aspect=1 / np.cos(np.radians(result["lat"].values.mean())))
    figure.savefig(DOCS / "images" / name)


def main(data: Path) -> None:
    warnings.simplefilter("ignore", wavemap.WavemapWarning)
    write_table("coast swan", tabulate_swan(data))
    write_table("coast buoys", tabulate_buoys(data))
    write_table("coast shortcuts", tabulate_shortcuts(data))
    write_table("coast classes", tabulate_clustering(data))
    draw_mean_and_cov(assess_galicia(data), "galicia.png", size=(8, 5.6), max_cov=2.5)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

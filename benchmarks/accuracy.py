"""Compare each method with the best reference in a folder of real files, and update the docs.

    python benchmarks/accuracy.py FOLDER

Each `tabulate_` function yields the rows of one table, header first. The table replaces the text
between <!-- NAME --> and <!-- end --> in a page of docs/.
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
from pages import DOCS, Row, format_table, use_minus_sign

EXAMPLE_PLUGIN = Path(__file__).parents[1] / "plugins/example/wavemap_fetch/__init__.py"
# The title of each column in the table of climates, with its layer and the part that is compared.
CLIMATE_COLUMNS = {
    "mean": ("power_mean", {}),
    "COV": ("power_cov", {}),
    "monthly mean": ("power_monthly", {}),
    "10th percentile": ("power_percentile", {"percentile": 10}),
    "median": ("power_percentile", {"percentile": 50}),
    "90th percentile": ("power_percentile", {"percentile": 90}),
    "directional power": ("power_directional", {}),
    "device power": ("device_power", {}),
}
PERIOD_LABELS = {"tm01": "Tm01", "tz": "Tm02", "tp": "Tp"}


def compute_mean_power(source: object, **settings: object) -> float:
    """Return the mean power at a single site, in kW/m."""
    return wavemap.assess(source, **settings)["power_mean"].item()


def compute_north_sea_power(**settings: object) -> float:
    return compute_mean_power("north-atlantic", site="Northern North Sea", **settings)


def get_both_cases(comparison: xr.Dataset, layer: str) -> tuple[float, float]:
    """Return the reference and the estimate from a comparison of two cases at one site."""
    reference, estimate = comparison[layer].values.ravel()
    return reference, estimate


def format_error(ratio: float) -> str:
    """Format the ratio of an estimate to its reference as a signed percentage."""
    return use_minus_sign(f"{100 * (ratio - 1):+.1f} %").replace("−0.0", "+0.0")


def format_error_range(ratios: xr.DataArray) -> str:
    lowest = format_error(ratios.min().item())
    highest = format_error(ratios.max().item())
    return lowest if lowest == highest else f"{lowest} to {highest}"


def tabulate_fits(data: Path) -> Iterator[Row]:
    """Compare the fitted distributions with the records that they were fitted to."""
    yield "record", "method", "error in mean power", "error in COV"
    for name, path in (
        ("ERA5 Portugal, 75 cells", "era5-portugal"),
        ("NORA3", "sites/nora3-north-sea.csv"),
        ("Nazaré buoy", "sites/nazare-buoy.nc"),
    ):
        result = wavemap.compare(data / path, method=["hs-te", "hs-sm-joint", "hs-sm", "scatter"])
        for method in result["case"].values[1:]:
            errors = [
                format_error_range(result[layer].sel(case=method) / result[layer][0])
                for layer in ("power_mean", "power_cov")
            ]
            yield name, f"`{method}`", *errors


def write_power_matrix(folder: Path) -> Path:
    """Write a device whose bin edges fall on the centres of a scatter table's bins."""
    hs = np.arange(0.5, 8.1, 0.5)
    te = np.arange(4, 17.0)
    kilowatts = np.minimum(750, 36 * hs[:, None] ** 2 * np.exp(-(((te - 8) / 5) ** 2)))
    path = folder / "device.csv"
    pd.DataFrame(kilowatts, hs, te).rename_axis("Hs/Te").to_csv(path)
    return path


def make_transform_settings(folder: Path) -> dict[str, dict]:
    """Return the settings for each transform. The model runs for `matrix` go in the folder."""
    runs = [(hs, tp, hs * (0.9 - 0.04 * hs)) for hs in (0.5, 2, 4, 7) for tp in (4, 10, 18)]
    runs_path = folder / "runs.csv"
    pd.DataFrame(runs, columns=["hs", "tp", "hs_nearshore"]).to_csv(runs_path, index=False)
    return {
        "deep": {},
        "finite-depth": {"depth": 20},
        "tma": {"depth": 20},
        "shallow": {"depth": 4},
        "nearshore": {"depth": 8, "set": {"coast_bearing": 270}},
        "matrix": {"set": {"matrix": runs_path}},
    }


def format_largest_error(
    estimate: xr.Dataset, reference: xr.Dataset, layer: str, selection: dict
) -> str:
    """Return the largest error in a layer, in percent but without the symbol."""
    if layer not in estimate:
        return "–"
    ratios = (estimate[layer] / reference[layer]).sel(selection).values
    worst_ratio = ratios.flat[np.nanargmax(np.abs(ratios - 1))]
    return format_error(worst_ratio).removesuffix(" %")


def tabulate_climates(data: Path) -> Iterator[Row]:
    """Compare the results from a fitted climate with those from its record, for each transform."""
    yield "climate", "transform", *CLIMATE_COLUMNS
    some_cells = {"lat": slice(None, None, 5), "lon": slice(None, None, 2)}
    portugal = wavemap.open_dataset(data / "era5-portugal").isel(some_cells)
    portugal = portugal[["hs", "te", "direction"]].load()
    horns_rev = wavemap.open_dataset(data / "grids/era5-hornsrev-wind.nc")
    horns_rev = horns_rev[["wind_speed", "wind_direction"]].load()
    by_month_and_direction = {"set": {"scatter_by": "month,direction"}}
    cases = (
        ("scatter", portugal, by_month_and_direction, ["variability", "percentiles", "direction"]),
        ("hs-sm-joint", portugal[["hs", "te"]], {}, ["percentiles"]),
        ("pm-wind", horns_rev[["wind_speed"]], {}, ["percentiles"]),
        ("wind-sea", horns_rev, {}, ["percentiles", "direction"]),
    )
    with tempfile.TemporaryDirectory() as scratch:
        device = write_power_matrix(Path(scratch))
        settings_by_transform = make_transform_settings(Path(scratch))
        for method, record, fit_settings, metrics in cases:
            climate = wavemap.fit(record, method=method, **fit_settings)
            common = {"metric": metrics, "device": device}
            if method == "wind-sea":  # The other methods are the defaults for their inputs.
                common["method"] = method
            for transform, settings in settings_by_transform.items():
                from_climate = wavemap.assess(climate, transform=transform, **common, **settings)
                from_record = wavemap.assess(record, transform=transform, **common, **settings)
                errors = [
                    format_largest_error(from_climate, from_record, layer, selection)
                    for layer, selection in CLIMATE_COLUMNS.values()
                ]
                yield f"`{method}`", f"`{transform}`", *errors


def tabulate_finite_depth(data: Path) -> Iterator[Row]:
    """Compare the power from Hs and Te with the power from a wave model's full spectra."""
    yield "data", "power from spectra, kW/m", "`finite-depth`", "`finite-depth`, γ = 3.3", "`deep`"
    oregon = data / "wpto-oregon"
    oregon_watts = pd.read_csv(oregon / "power.csv", index_col=0).filter(like="1995-", axis=0)
    oregon_power = oregon_watts.mean().item() / 1000
    north_sea = data / "spectra/ww3-north-sea-1d.nc"
    north_sea_power = compute_mean_power(north_sea)
    for name, path, reference in (
        ("Oregon, 77 m, US DOE hindcast, 1995", oregon, oregon_power),
        ("North Sea, 21–26 m, WAVEWATCH III spectra, a month", north_sea, north_sea_power),
    ):
        errors = [
            format_error(compute_mean_power(path, method="hs-te", **settings) / reference)
            for settings in ({}, {"gamma": 3.3}, {"transform": "deep"})
        ]
        yield name, reference, *errors


def tabulate_periods(data: Path) -> Iterator[Row]:
    """Compare the power from other periods, converted or not, with the power from Te."""
    yield "data", "period used", "error after conversion", "error without conversion"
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
        reference = wavemap.assess(data / path)["power_mean"].mean()
        for period, variable in variables.items():
            errors = []
            for declared_as in (period, "te"):
                power = wavemap.assess(data / path, var={declared_as: variable})["power_mean"]
                errors.append(format_error((power.mean() / reference).item()))
            yield name, PERIOD_LABELS[period], *errors


def compute_power_by_depth(depths: Iterable[float]) -> pd.DataFrame:
    """Return the mean power in the North Sea by `shallow` and `tma`, with a row for each depth."""
    transforms = ["shallow", "tma"]
    powers = {
        depth: [compute_north_sea_power(transform=name, depth=depth) for name in transforms]
        for depth in depths
    }
    return pd.DataFrame(powers, transforms).T


def tabulate_shallow_water(data: Path) -> Iterator[Row]:
    """Compare the shallow-water formula with the TMA spectrum."""
    yield "depth, m", "`shallow`, kW/m", "`tma`, kW/m", "ratio"
    for depth, (shallow, tma) in compute_power_by_depth((1, 2, 3.9, 10, 15, 20, 50)).iterrows():
        yield f"{depth:g}", shallow, tma, shallow / tma


def tabulate_buoy(data: Path) -> Iterator[Row]:
    """Compare ERA5 with the buoy off Nazaré."""
    buoy_path = data / "sites/nazare-buoy.nc"
    era5_path = data / "era5-portugal"
    position = (39.56, -9.21)
    buoy = wavemap.open_dataset(buoy_path, at=position).squeeze().load()
    era5 = wavemap.open_dataset(era5_path, at=position).squeeze().load()
    buoy, era5 = xr.align(buoy[["hs", "tz"]].dropna("time"), era5)
    error = era5["hs"] - buoy["hs"]
    yield f"at {error.size:,} common times", "buoy", "ERA5", "error of ERA5"

    comparison = wavemap.compare(buoy_path, era5_path)
    extreme_hs = [record["hs"].quantile(0.999).item() for record in (buoy, era5)]
    for title, (measured, modelled) in (
        ("mean power, kW/m", get_both_cases(comparison, "power_mean")),
        ("COV", get_both_cases(comparison, "power_cov")),
        ("99.9th percentile of Hs, m", extreme_hs),
    ):
        yield title, measured, modelled, format_error(modelled / measured)

    bias = error.mean().item()
    rms_error = (error**2).mean().item() ** 0.5
    correlation = xr.corr(buoy["hs"], era5["hs"]).item()
    scores = f"bias {bias:+.3f} m, RMS error {rms_error:.3f} m, correlation {correlation:.3f}"
    yield "mean Hs, m", buoy["hs"].mean().item(), era5["hs"].mean().item(), scores


def tabulate_calibration(data: Path) -> Iterator[Row]:
    """Give ERA5's errors before and after quantile mapping, on years that were not fitted."""
    buoy = data / "sites/nazare-buoy.nc"
    result = wavemap.assess(data / "era5-portugal", calibrate=buoy, at=(39.5, -9.5))
    validation = pd.read_csv(io.StringIO(result.attrs["calibration"]), index_col="statistic")
    yield "calibration period", "validation period", "mean power", "COV", "99.9th percentile of Hs"
    for periods, rows in validation.groupby(["learnt_on", "tried_on"]):
        errors = rows.loc[["power_mean", "power_cov", "hs_p99.9"]].filter(like="error").to_numpy()
        changes = [use_minus_sign(f"{before:+.1f} to {after:+.1f} %") for before, after in errors]
        yield *periods, *changes


def tabulate_example_plugin(data: Path) -> Iterator[Row]:
    """Compare the example plugin, `fetch-limited`, and `pm-wind` with a wave model."""
    path = data / "sites/nora3-north-sea.csv"
    plugin_settings = {}
    try:
        wavemap.assess(path, method="fetch-limited")
    except wavemap.InputError:  # The plugin is not installed, so it is loaded from its file.
        plugin_settings = {"plugin": EXAMPLE_PLUGIN}
    yield "method", "mean power, kW/m", "ratio to `hs-te`", "COV"
    cases = [("`pm-wind`", "pm-wind", 1)]
    cases += [(f"`fetch-limited`, {km} km", "fetch-limited", km) for km in (50, 100, 200)]
    for title, method, fetch_km in cases:
        comparison = wavemap.compare(
            path, method=["hs-te", method], set={"fetch": fetch_km}, **plugin_settings
        )
        reference_power, power = get_both_cases(comparison, "power_mean")
        reference_cov, cov = get_both_cases(comparison, "power_cov")
        if method == "pm-wind":
            yield "`hs-te`, the model's waves", reference_power, 1.0, reference_cov
        yield title, power, power / reference_power, cov


# The name of each table in the docs, with the function that computes it.
TABLES = {
    "fits": tabulate_fits,
    "climates": tabulate_climates,
    "depth": tabulate_finite_depth,
    "periods": tabulate_periods,
    "shallow": tabulate_shallow_water,
    "buoy": tabulate_buoy,
    "calibration": tabulate_calibration,
    "fetch": tabulate_example_plugin,
}


def update_tables(page: str, data: Path) -> str:
    """Return the text of a page with each of its tables computed again."""

    def recompute(match: re.Match) -> str:
        name = match[1]
        return f"<!-- {name} -->\n{format_table(TABLES[name](data))}\n<!-- end -->"

    with warnings.catch_warnings(action="ignore", category=wavemap.WavemapWarning):
        return re.sub(r"<!-- (?!end)(\w+) -->\n.*?<!-- end -->", recompute, page, flags=re.DOTALL)


def draw_power_by_depth(path: Path) -> None:
    with warnings.catch_warnings(action="ignore", category=wavemap.WavemapWarning):
        table = compute_power_by_depth(np.geomspace(0.5, 300, 40))
        deep_water_power = compute_north_sea_power()
    figure = Figure((6, 3.4), 130, layout="constrained")
    ax = figure.subplots()
    ax.loglog(table, label=list(table))
    ax.axhline(deep_water_power, color="gray", linestyle=":", label="deep")
    ax.set(xlabel="Depth (m)", ylabel="Mean power (kW/m)")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
    ax.legend(frameon=False)
    figure.savefig(path)


def main(data: Path) -> None:
    for page in sorted(DOCS.glob("*.md")):
        text = page.read_text("utf-8")
        if any(f"<!-- {name} -->" in text for name in TABLES):
            page.write_text(update_tables(text, data), "utf-8")
    draw_power_by_depth(DOCS / "images/shallow.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""Compare the tiled `propagate` with hindcasts, a buoy and itself, and update docs/accuracy.md.

    python benchmarks/downscaling.py FOLDER

FOLDER holds the real files. Each `tabulate_` function yields the rows of one table, header first.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

import wavemap
from coasts import draw_mean_and_cov, format_buoy_errors, format_error_percentiles
from pages import Row, use_minus_sign, write_table
from wavemap._geography import coast
from wavemap_plugins.propagation import tiles

PORTUGAL = "coasts/portugal/bathymetry.nc"
NAZARE = (39.56, -9.21)
# The options of the two schemes, by their titles.
SCHEMES = {"`forcing=edges`": {"forcing": "edges"}, "default": {}}
# ERA5's cells south of this latitude and east of this longitude are off the Algarve.
ALGARVE_LIMITS = (37.1, -8.9)


def propagate(
    waves: object, depth: object, options: dict[str, object], **settings: object
) -> xr.Dataset:
    return wavemap.assess(waves, depth=depth, transform="propagate", set=options, **settings)


def load_era5(data: Path, years: range) -> xr.Dataset:
    return wavemap.open_dataset([data / f"era5-portugal/{year}.nc" for year in years])[
        ["hs", "te", "direction"]
    ].load()


def list_era5_cells(hindcast: xr.Dataset) -> pd.DataFrame:
    """Return the hindcast's sea cells, with their power, COV and distance to land."""
    cells = (
        wavemap.assess(hindcast)[["power_mean", "power_cov"]].to_dataframe().dropna().reset_index()
    )
    cells = cells[~coast.is_land(cells["lat"].to_numpy(), cells["lon"].to_numpy())].copy()
    cells["coast_km"] = coast.distance_to_coast(cells["lat"].to_numpy(), cells["lon"].to_numpy())
    cells["in_algarve"] = (cells["lat"] < ALGARVE_LIMITS[0]) & (cells["lon"] > ALGARVE_LIMITS[1])
    return cells


def select_at_cells(result: xr.Dataset, cells: pd.DataFrame) -> xr.Dataset:
    places = {name: xr.DataArray(cells[name].to_numpy()) for name in ("lat", "lon")}
    return result.sel(places, method="nearest")


def compute_errors(result: xr.Dataset, cells: pd.DataFrame) -> pd.DataFrame:
    """Return the errors of a result at some of the hindcast's cells, in percent."""
    at_cells = select_at_cells(result, cells)
    return pd.DataFrame(
        {
            name: 100 * (at_cells[name].values / cells[name] - 1)
            for name in ("power_mean", "power_cov")
        }
    )


def format_median_and_worst(errors: pd.Series) -> str:
    worst = errors.iloc[errors.abs().argmax()]
    return use_minus_sign(f"{errors.median():+.1f} / {worst:+.1f}").replace("−0.0", "+0.0")


def tabulate_hindcast(data: Path) -> Iterator[Row]:
    yield (
        "ERA5's cells",
        "count",
        *(f"{name}, {title}" for name in ("mean", "COV") for title in SCHEMES),
    )
    hindcast = load_era5(data, range(2017, 2020))
    cells = list_era5_cells(hindcast)
    results = [propagate(hindcast, data / PORTUGAL, options) for options in SCHEMES.values()]
    errors = [compute_errors(result, cells) for result in results]
    is_deep = select_at_cells(results[0], cells)["depth"].values > 500
    is_offshore = cells["coast_km"] > 42
    groups = {
        "beyond the band, over 500 m deep": is_offshore & is_deep,
        "beyond the band, shallower": is_offshore & ~is_deep,
        "in the band, west coast": ~is_offshore & ~cells["in_algarve"],
        "in the band, Algarve": ~is_offshore & cells["in_algarve"],
    }
    for title, is_in_group in groups.items():
        columns = [
            format_median_and_worst(scheme.loc[is_in_group, name])
            for name in ("power_mean", "power_cov")
            for scheme in errors
        ]
        yield title, str(is_in_group.sum()), *columns


def predict_left_out_cells(data: Path) -> pd.DataFrame:
    """Return the errors at ERA5's cells within 25 km of land, each left out of the input."""
    hindcast = load_era5(data, range(2017, 2020))
    cells = list_era5_cells(hindcast).query("coast_km < 25")
    errors = []
    for index, cell in cells.iterrows():
        others = hindcast.where((hindcast["lat"] != cell["lat"]) | (hindcast["lon"] != cell["lon"]))
        result = propagate(others, data / PORTUGAL, {}, at=(cell["lat"], cell["lon"]))
        errors.append(
            [
                100 * (result[name].item() / cells.loc[index, name] - 1)
                for name in ("power_mean", "power_cov")
            ]
        )
    return cells.assign(**dict(zip(("mean_error", "cov_error"), np.transpose(errors), strict=True)))


def tabulate_left_out(data: Path) -> Iterator[Row]:
    yield "cells left out", "count", "mean power", "COV"
    cells = predict_left_out_cells(data)
    for title, group in (
        ("west coast", cells[~cells["in_algarve"]]),
        ("Algarve", cells[cells["in_algarve"]]),
    ):
        columns = (
            " / ".join(f"{value:.0f}" for value in np.percentile(group[name].abs(), [50, 90, 100]))
            for name in ("mean_error", "cov_error")
        )
        yield title, str(len(group)), *columns


def compare_at_nazare(data: Path, options: dict[str, object] | None) -> pd.DataFrame:
    """Return the buoy's Hs and the model's. With no options, ERA5 is only interpolated."""
    hindcast = load_era5(data, range(2010, 2021))
    if options is None:
        energy = (hindcast["hs"] ** 2).sel(lon=slice(-9.5, -9), lat=slice(39.5, 40))
        model = np.sqrt(
            energy.fillna(energy.mean(["lat", "lon"])).interp(lat=NAZARE[0], lon=NAZARE[1])
        )
    else:
        settings = {"depth": data / PORTUGAL, "transform": "propagate", "set": options}
        model = wavemap.series(hindcast, at=NAZARE, **settings)["hs"]
    buoy = wavemap.series(data / "sites/nazare-buoy.nc")["hs"]
    return pd.DataFrame(
        {"model": model.squeeze().to_pandas(), "truth": buoy.squeeze().to_pandas()}
    ).dropna()


def make_north_sea_bathymetry(data: Path) -> xr.Dataset:
    """Interpolate ETOPO1 to about 2 km, and take the land from the coastline."""
    lat, lon = np.arange(50, 55.5, 0.02), np.arange(-1.5, 9.5, 0.03)
    elevation = xr.load_dataset(data / "depth/etopo1-north-sea.nc")["z"].interp(lat=lat, lon=lon)
    elevation = elevation.clip(max=-5).where(~coast.make_land_mask(lat, lon), 5)
    return (
        elevation.drop_attrs().assign_attrs(units="m", positive="up").to_dataset(name="elevation")
    )


def compare_in_north_sea(data: Path, options: dict[str, object] | None) -> pd.DataFrame:
    """Return Copernicus Marine's Hs and the model's, in its cells and at its times."""
    hindcast = wavemap.open_dataset(data / "grids/era5-dutch-coast.nc")[
        ["hs", "te", "direction"]
    ].load()
    truth = wavemap.open_dataset(data / "cmems-dutch-coast")["hs"].load()
    truth = truth.sel(lat=slice(50.2, 55), lon=slice(-1, 8.5))
    hindcast = hindcast.sel(time=truth["time"])
    if options is None:
        filled = hindcast["hs"].interpolate_na("lon", method="nearest", fill_value="extrapolate")
        model = np.sqrt((filled**2).interp_like(truth))
    else:
        settings = {"depth": make_north_sea_bathymetry(data), "transform": "propagate"}
        downscaled = wavemap.series(hindcast, set=options, **settings)["hs"]
        model = downscaled.reindex_like(truth, method="nearest")
    table = xr.Dataset({"truth": truth, "model": model}).to_dataframe().dropna().reset_index()
    return table.assign(
        coast_km=coast.distance_to_coast(table["lat"].to_numpy(), table["lon"].to_numpy())
    )


def tabulate_heights(data: Path) -> Iterator[Row]:
    schemes = {"interpolation": None, **SCHEMES, "`local_sea=off`": {"local_sea": "off"}}
    yield "reference", *schemes
    tables = [compare_at_nazare(data, options) for options in schemes.values()]
    yield "Nazaré buoy", *(format_buoy_errors(table["model"], table["truth"]) for table in tables)
    tables = [compare_in_north_sea(data, options) for options in schemes.values()]
    for title, query in (
        ("North Sea, over 30 km from land", "coast_km > 30"),
        ("North Sea, within 15 km of England", "coast_km < 15 and lon < 2 and lat > 51.3"),
        ("North Sea, within 15 km of the continent", "coast_km < 15 and lon > 2"),
    ):
        groups = [table.query(query) for table in tables]
        yield title, *(format_buoy_errors(group["model"], group["truth"]) for group in groups)


def compare_with_one_tile(
    waves: xr.Dataset, depth: object, options: dict[str, object]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the errors of tiles in the band, and the steps that they add between cells, in %."""
    tiled = propagate(waves, depth, options)
    # With so wide a margin, every tile solves the whole band.
    with mock.patch.object(tiles, "MARGIN", 2000e3):
        whole = propagate(waves, depth, options)
    ratio = (tiled["power_mean"] / whole["power_mean"]).values
    lat, lon = np.meshgrid(tiled["lat"], tiled["lon"], indexing="ij")
    is_compared = (whole["hs_mean"] > whole["hs_mean"].max() / 10).values
    is_compared &= coast.distance_to_coast(lat.ravel(), lon.ravel()).reshape(lat.shape) < 40
    errors = np.where(is_compared, 100 * (ratio - 1), np.nan)
    return errors.ravel(), np.concatenate([np.diff(errors, axis=axis).ravel() for axis in (0, 1)])


def make_californian_waves(data: Path) -> xr.Dataset:
    """Return a year of ERA5's waves off Portugal, moved to southern California."""
    waves = load_era5(data, range(2019, 2020)).sel(lat=slice(38, 40), lon=slice(-11, -10))
    return waves.assign_coords(lat=waves["lat"] - 6, lon=waves["lon"] - 109)


def tabulate_tiles(data: Path) -> Iterator[Row]:
    yield "coast", "mean power", "added step between cells"
    cases = {
        "Portugal, at 2 km": (load_era5(data, range(2019, 2020)), data / PORTUGAL, 2000),
        "Southern California, at 1 km": (
            make_californian_waves(data),
            data / "coasts/socal/bathymetry-whole.nc",
            1000,
        ),
    }
    for title, (waves, depth, resolution) in cases.items():
        errors = compare_with_one_tile(waves, depth, {"resolution": resolution})
        yield title, *map(format_error_percentiles, errors)


def draw_portugal(data: Path) -> None:
    result = propagate(data / "era5-portugal", data / PORTUGAL, {}, region=(-10.6, 36.2, -7, 42.1))
    draw_mean_and_cov(result, "portugal.png", size=(8, 7), max_cov=2.2)


def main(data: Path) -> None:
    warnings.simplefilter("ignore", wavemap.WavemapWarning)
    write_table("coast hindcast", tabulate_hindcast(data))
    write_table("coast left out", tabulate_left_out(data))
    write_table("coast heights", tabulate_heights(data))
    write_table("coast tiles", tabulate_tiles(data))
    draw_portugal(data)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""Synthetic inputs, and the formulas from which tests compute their expected values."""

import inspect
import os

import click
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
import wavemap.testing
from wavemap._cli.commands import cli
from wavemap._plugins.registry import HOOKS, load_registry
from wavemap._settings import Keywords

# ρg²/64π: the deep-water power in kW/m is KW · Hs² · Te.
KW = 0.490605
# The power of a fully developed sea in kW/m is WIND_KW · U10⁵.
WIND_KW = 0.200645e-3
# Te divided by each kind of period, for a Pierson-Moskowitz spectrum.
TE_PER = {"te": 1, "tp": 0.85722, "tm01": 0.85722 / 0.77177, "tz": 0.85722 / 0.71037}
DIMS = ("time", "lat", "lon")


def skip_unless_required(reason):
    """Skip a test that lacks its data or its browser, or fail it if WAVEMAP_REQUIRE_ALL is set."""
    if os.environ.get("WAVEMAP_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def make_times(count, step=3, start="2001-01-01"):
    return pd.date_range(start, periods=count, freq=f"{step}h")


def make_waves(steps=40, lat=(45.0, 45.5, 46.0), lon=(-30.0, -29.5, -29.0, -28.5), seed=0, step=3):
    """Return random Hs, Te and direction on a grid in the open sea."""
    random, shape = np.random.default_rng(seed), (steps, len(lat), len(lon))
    return xr.Dataset(
        {
            "hs": (DIMS, random.uniform(0.5, 5, shape), {"units": "m"}),
            "te": (DIMS, random.uniform(5, 12, shape), {"units": "s"}),
            "direction": (DIMS, random.uniform(200, 340, shape), {"units": "degree"}),
        },
        {"time": make_times(steps, step), "lat": list(lat), "lon": list(lon)},
    )


def make_wind(**grid):
    """Return a random wind speed at 10 m, on the grid of `make_waves`."""
    return (make_waves(**grid)["hs"] * 3).assign_attrs(units="m s-1").to_dataset(name="wind_speed")


def make_steady_site(**values):
    """Return a record for one site, with the same values at two times."""
    return xr.Dataset(
        {name: ("time", [float(v)] * 2) for name, v in values.items()}, {"time": make_times(2)}
    )


def compute_power(record):
    return KW * record["hs"] ** 2 * record["te"]


def compute_mean_power(record):
    return compute_power(record).mean("time").values


def make_buoy_table(steps=60, seed=0):
    """Return a site's record as a table. It spans 13 January, so day and month are unambiguous."""
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "time": make_times(steps, 6, "2020-01-05"),
            "hs": random.uniform(0.5, 5, steps).round(2),
            "te": random.uniform(5, 12, steps).round(1),
        }
    )


def save_netcdf(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


def save_text(text, path, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def get_scalar(result, name="power_mean"):
    return result[name].item()


def is_flagged(result, meaning, layer="validity"):
    flags = result[layer]
    mask = np.atleast_1d(flags.attrs["flag_masks"])[
        flags.attrs["flag_meanings"].split().index(meaning)
    ]
    return (flags.values & mask) != 0


def assert_close(actual, expected, rtol=1e-5):
    np.testing.assert_allclose(actual, expected, rtol=rtol)


def read_colours(ax, *places):
    """Return the colour of the rendered picture at each (lat, lon)."""
    import cartopy.crs as ccrs
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    points = [(lon, lat) for lat, lon in places]
    if hasattr(ax, "projection"):
        points = [ax.projection.transform_point(*point, ccrs.PlateCarree()) for point in points]
    return [pixels[int(y), int(x)] for x, y in ax.transData.transform(points)]


def is_colour(colour, expected):
    from matplotlib.colors import to_rgb

    return np.allclose(colour, to_rgb(expected), atol=0.02)


def list_public_surface():
    """Yield a line for each public name, argument, attribute, hook and flag."""
    yield from (f"hook {name}" for name in HOOKS)
    yield from (f"setting {name}" for name in Keywords.__annotations__)
    for name, command in cli.commands.items():
        context = click.Context(command, obj=load_registry(), help_option_names=[])
        options = (
            command.get_params(context) if name not in ("plugins", "grids") else command.params
        )
        flags = (flag for option in options for flag in option.opts if flag[0] == "-")
        yield from (f"command {name} {flag}" for flag in flags)
    for module in (wavemap, wavemap.physics, wavemap.testing):
        for name in module.__all__:
            yield (full_name := f"{module.__name__}.{name}")
            item = getattr(module, name)
            if inspect.isfunction(item) or hasattr(item, "__dataclass_fields__"):
                for place, parameter in enumerate(inspect.signature(item).parameters.values()):
                    position = f"{place}: " * (parameter.kind < parameter.KEYWORD_ONLY)
                    yield f"{full_name}({position}{parameter.name})"
                members = inspect.getmembers(item, inspect.isfunction)
                yield from (f"{full_name}.{key}" for key, _ in members if key[0] != "_")

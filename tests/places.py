"""Test plugins that use cell positions, the order of samples, and an output grid."""

import dataclasses

import numpy as np
import xarray as xr

import wavemap

OUTPUT_LAT, OUTPUT_LON = (
    np.array([46.0, 45.7, 45.4, 45.1]),
    np.array([-29.9, -29.6, -29.3, -29.1, -28.6]),
)


def find_northern_cells(cells, context):
    return {"north": cells.lat > 45}


def prepare_longitude_factor(cells, context):
    return {"share": (cells.lon + 32) / 4, "pair": np.column_stack([cells.lat, cells.depth])}


def scale_power(sea, seabed, context):
    power = wavemap.physics.deep_water_power(sea.hs, sea.te) * context.prepared["share"]
    return dataclasses.replace(sea, power=power)


def update_position(state, batch, context):
    state["sums"][:, batch.cells] += batch.total(context.prepared["pair"][:, 0]), batch.total()


def finish_position(state, context):
    return {
        "latitude": wavemap.Layer(np.divide(*state["sums"]), "degree", "latitude", angle=False),
        "bed": wavemap.Layer(context.prepared["pair"][:, 1], "m", "depth", role="diagnostic"),
    }


def start_rises(cells, context):
    return {"ends": np.full((2, cells), np.nan), "rise": np.zeros(cells)}


def merge_rises(first, second):
    rise = first["rise"] + second["rise"] + np.fmax(second["ends"][0] - first["ends"][1], 0)
    start = np.where(np.isnan(first["ends"][0]), second["ends"][0], first["ends"][0])
    end = np.where(np.isnan(second["ends"][1]), first["ends"][1], second["ends"][1])
    return {"ends": np.array([start, end]), "rise": rise}


def update_rises(state, batch, context):
    for hs in np.where(np.isnan(batch.power), np.nan, batch.sea.hs):
        earlier = {name: values[..., batch.cells] for name, values in state.items()}
        for name, values in merge_rises(earlier, {"ends": np.array([hs, hs]), "rise": 0}).items():
            state[name][..., batch.cells] = values


def make_output_grid(cells, context):
    depth = 10 + np.arange(20.0).reshape(5, 4)
    depth[0, 0] = np.nan
    return xr.DataArray(depth, {"lon": OUTPUT_LON, "lat": OUTPUT_LAT})


def find_source_cells(cells, context):
    west = np.argmin(cells.source.lon + cells.source.lat)
    return {"nearest": cells.nearest, "west": np.full(cells.lat.size, west)}


def average_two_cells(sea, seabed, context):
    """Average the power of the nearest and the south-western input cell, and divide by depth."""
    deep = wavemap.physics.deep_water_power(sea.hs, sea.te)
    nearest, west = context.prepared["nearest"], context.prepared["west"]
    hs, te = sea.hs[:, nearest], sea.te[:, nearest]
    power = (deep[:, nearest] + np.nan_to_num(deep[:, west])) / 2 / seabed.depth
    return wavemap.SeaStates(hs=hs, te=te, power=power)


@wavemap.hookimpl
def wavemap_methods():
    def scale_hs(hs, te, share, pair):
        return wavemap.SeaStates(hs=hs * share, te=te)

    return [
        wavemap.Method(
            name="rule",
            inputs=("hs",),
            prepare=find_northern_cells,
            power=lambda hs, north: 1000 * hs * north,
        ),
        wavemap.Method(
            name="scaled",
            inputs=("hs", "te"),
            prepare=prepare_longitude_factor,
            sea_states=scale_hs,
        ),
    ]


@wavemap.hookimpl
def wavemap_transforms():
    return [
        wavemap.Transform(name="by-longitude", prepare=prepare_longitude_factor, apply=scale_power),
        wavemap.Transform(
            name="two-cell-mean",
            grid=make_output_grid,
            prepare=find_source_cells,
            apply=average_two_cells,
            rank=99,
        ),
    ]


@wavemap.hookimpl
def wavemap_metrics():
    return [
        wavemap.Metric(
            name="place",
            prepare=prepare_longitude_factor,
            start=lambda cells, context: {"sums": np.zeros((2, cells))},
            update=update_position,
            finish=finish_position,
        ),
        wavemap.Metric(
            name="rises",
            ordered=True,
            start=start_rises,
            update=update_rises,
            merge=merge_rises,
            finish=lambda state, context: {
                "rise": wavemap.Layer(state["rise"], "m", "sum of the rises of Hs", role="headline")
            },
        ),
    ]

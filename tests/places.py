"""Plugins that know their place, the order of time, and what lies next door."""

import dataclasses

import numpy as np
import xarray as xr

import wavemap

OWN_LAT, OWN_LON = np.array([46.0, 45.7, 45.4, 45.1]), np.array([-29.9, -29.6, -29.3, -29.1, -28.6])


def northern(cells, context):
    return {"north": cells.lat > 45}


def by_longitude(cells, context):
    return {"share": (cells.lon + 32) / 4, "pair": np.column_stack([cells.lat, cells.depth])}


def shared_out(sea, seabed, context):
    power = wavemap.physics.deep_water_power(sea.hs, sea.te) * context.prepared["share"]
    return dataclasses.replace(sea, power=power)


def count_place(state, batch, context):
    state["sums"][:, batch.cells] += batch.total(context.prepared["pair"][:, 0]), batch.total()


def finish_place(state, context):
    return {
        "latitude": wavemap.Layer(np.divide(*state["sums"]), "degree", "latitude", angle=False),
        "bed": wavemap.Layer(context.prepared["pair"][:, 1], "m", "depth", role="diagnostic"),
    }


def start_rises(cells, context):
    return {"ends": np.full((2, cells), np.nan), "rise": np.zeros(cells)}


def join_rises(first, second):
    rise = first["rise"] + second["rise"] + np.fmax(second["ends"][0] - first["ends"][1], 0)
    start = np.where(np.isnan(first["ends"][0]), second["ends"][0], first["ends"][0])
    end = np.where(np.isnan(second["ends"][1]), first["ends"][1], second["ends"][1])
    return {"ends": np.array([start, end]), "rise": rise}


def follow_rises(state, batch, context):
    for hs in np.where(np.isnan(batch.power), np.nan, batch.sea.hs):
        own = {name: values[..., batch.cells] for name, values in state.items()}
        for name, values in join_rises(own, {"ends": np.array([hs, hs]), "rise": 0}).items():
            state[name][..., batch.cells] = values


def bed(cells, context):
    depth = 10 + np.arange(20.0).reshape(5, 4)
    depth[0, 0] = np.nan
    return xr.DataArray(depth, {"lon": OWN_LON, "lat": OWN_LAT})


def neighbours(cells, context):
    west = np.argmin(cells.source.lon + cells.source.lat)
    return {"nearest": cells.nearest, "west": np.full(cells.lat.size, west)}


def blended(sea, seabed, context):
    """The mean power of the nearest cell and the south-western one, over the depth."""
    deep = wavemap.physics.deep_water_power(sea.hs, sea.te)
    nearest, west = context.prepared["nearest"], context.prepared["west"]
    hs, te = sea.hs[:, nearest], sea.te[:, nearest]
    power = (deep[:, nearest] + np.nan_to_num(deep[:, west])) / 2 / seabed.depth
    return wavemap.SeaStates(hs=hs, te=te, power=power)


@wavemap.hookimpl
def wavemap_methods():
    def scaled(hs, te, share, pair):
        return wavemap.SeaStates(hs=hs * share, te=te)

    return [
        wavemap.Method(
            name="rule", inputs=("hs",), prepare=northern, power=lambda hs, north: 1000 * hs * north
        ),
        wavemap.Method(name="scaled", inputs=("hs", "te"), prepare=by_longitude, sea_states=scaled),
    ]


@wavemap.hookimpl
def wavemap_transforms():
    return [
        wavemap.Transform(name="shared", prepare=by_longitude, apply=shared_out),
        wavemap.Transform(name="blended", grid=bed, prepare=neighbours, apply=blended, rank=99),
    ]


@wavemap.hookimpl
def wavemap_metrics():
    return [
        wavemap.Metric(
            name="place",
            prepare=by_longitude,
            start=lambda cells, context: {"sums": np.zeros((2, cells))},
            update=count_place,
            finish=finish_place,
        ),
        wavemap.Metric(
            name="rises",
            ordered=True,
            start=start_rises,
            update=follow_rises,
            merge=join_rises,
            finish=lambda state, context: {
                "rise": wavemap.Layer(state["rise"], "m", "sum of the rises of Hs", role="headline")
            },
        ),
    ]

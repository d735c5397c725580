"""A file plugin that uses all four hooks."""

import dataclasses

import numpy as np
import xarray as xr

import wavemap


def scale_power(sea, seabed, context):
    return dataclasses.replace(
        sea, power=context.options["share"] * wavemap.physics.deep_water_power(sea.hs, sea.te)
    )


def update_highest_power(state, batch, context):
    state["top"][batch.cells] = np.fmax(state["top"][batch.cells], np.fmax.reduce(batch.power))


@wavemap.hookimpl
def wavemap_methods():
    return [
        wavemap.Method(
            name="mine",
            inputs=("swell",),
            sea_states=lambda swell: wavemap.SeaStates(hs=swell, te=10),
        )
    ]


@wavemap.hookimpl
def wavemap_transforms():
    return [
        wavemap.Transform(
            name="part",
            apply=scale_power,
            options=[wavemap.Option("share", 0.5, "How much.", float)],
        )
    ]


@wavemap.hookimpl
def wavemap_metrics():
    return [
        wavemap.Metric(
            name="top",
            start=lambda cells, context: {"top": np.zeros(cells)},
            update=update_highest_power,
            merge=lambda a, b: {"top": np.maximum(a["top"], b["top"])},
            finish=lambda state, context: {
                "power_top": wavemap.Layer(state["top"] / 1000, "kW m-1", "highest power")
            },
        )
    ]


@wavemap.hookimpl
def wavemap_readers():
    def read(path, reading):
        values = np.array(path.read_text().split()[1:], float)
        yield xr.Dataset(
            {"swell": ("time", values)}, {"time": np.arange(values.size).astype("M8[h]")}
        )

    return [
        wavemap.Reader(name="mine", matches=lambda path, head: head.startswith(b"MINE"), open=read)
    ]

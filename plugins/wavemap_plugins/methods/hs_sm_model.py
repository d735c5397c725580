"""The Hs–sm model (Myrhaug, shallow water, appendix 1).

Hs is a three-parameter Weibull. Given Hs, ln Tz is normal with mean a1 + a2 Hs^a3 and standard
deviation b1 + b2 exp(b3 Hs), which is the same as the steepness being lognormal.
"""

from typing import NamedTuple

import numpy as np

from wavemap import Array, Context, SeaStates

from . import quadrature, weibull
from .fitting import with_calms


class Model(NamedTuple):
    """The parameters, each with a value for each cell."""

    hs_weibull_scale: Array
    hs_weibull_shape: Array
    hs_weibull_location: Array
    tz_a1: Array
    tz_a2: Array
    tz_a3: Array
    tz_b1: Array
    tz_b2: Array
    tz_b3: Array
    te_per_tz: Array | None = None
    hs_calm_share: Array | None = None

    def period(self, hs: Array, z: Array | float) -> Array:
        """Tz at `z` standard deviations from the median, for this Hs."""
        spread = np.maximum(self.tz_b1 + self.tz_b2 * np.exp(self.tz_b3 * hs), 0)
        return np.asarray(np.exp(self.tz_a1 + self.tz_a2 * hs**self.tz_a3 + z * spread))

    def _sea_states(self, hs: Array, z: Array, weight: Array, context: Context) -> SeaStates:
        tz = self.period(hs, z)
        ratio = np.full(1, np.nan) if self.te_per_tz is None else self.te_per_tz
        if np.any(np.isnan(ratio) & ~np.isnan(self.tz_a1)):
            ratio = np.where(np.isnan(ratio), context.te_per("tz"), ratio)
        return with_calms(SeaStates(hs=hs, te=ratio * tz, tz=tz, weight=weight), self.hs_calm_share)

    def at_mean_height(self, context: Context) -> SeaStates:
        """The paper's form: Hs is E[Hs], and only Tz varies."""
        mean = self.hs_weibull_location + self.hs_weibull_scale * weibull.moment(
            1, self.hs_weibull_shape
        )
        return self._sea_states(mean[np.newaxis], *quadrature.normal(context.detailed), context)

    def joint(self, context: Context, detailed: bool) -> SeaStates:
        log_x, z, weight = quadrature.exponential_and_normal(detailed)
        hs = self.hs_weibull_location + self.hs_weibull_scale * np.exp(
            log_x / self.hs_weibull_shape
        )
        return self._sea_states(hs, z, weight, context)

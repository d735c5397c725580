"""The joint distribution of the significant wave height Hs and the steepness sm = 2π Hs / (g Tz²).

Hs has a three-parameter Weibull distribution. Given Hs, the steepness is lognormal, so ln Tz is
normal:

    mean = a1 + a2 Hs^a3        standard deviation = b1 + b2 exp(b3 Hs)

Source: D. Myrhaug, "Estimation of wave power in shallow water using deep water wind and wave
statistics", appendix 1.
"""

from typing import NamedTuple

import numpy as np

from wavemap import Array, Context, SeaStates

from . import quadrature, weibull
from .fitting import append_calm


class JointModel(NamedTuple):
    """The parameters of the distribution, each with one value for each cell.

    The field names are those of the variables in a climate file.
    """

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

    def compute_period(self, hs: Array, z: Array | float) -> Array:
        """Return the Tz in s whose logarithm is `z` standard deviations above the mean."""
        mean = self.tz_a1 + self.tz_a2 * hs**self.tz_a3
        std = np.maximum(self.tz_b1 + self.tz_b2 * np.exp(self.tz_b3 * hs), 0)
        return np.asarray(np.exp(mean + z * std))

    def _build_sea_states(self, hs: Array, z: Array, weight: Array, context: Context) -> SeaStates:
        tz = self.compute_period(hs, z)
        te_per_tz = np.full(1, np.nan) if self.te_per_tz is None else self.te_per_tz
        # Asking for the assumed ratio records it as a setting of the run, so ask only if needed.
        if np.any(np.isnan(te_per_tz) & ~np.isnan(self.tz_a1)):
            te_per_tz = np.where(np.isnan(te_per_tz), context.te_per("tz"), te_per_tz)
        sea = SeaStates(hs=hs, te=te_per_tz * tz, tz=tz, weight=weight)
        return append_calm(sea, self.hs_calm_share)

    def sample_at_mean_height(self, context: Context) -> SeaStates:
        """Return weighted sea states in which Hs is E[Hs] and only Tz varies, as in the paper."""
        mean_of_unit_scale = weibull.compute_moment(1, self.hs_weibull_shape)
        mean_hs = self.hs_weibull_location + self.hs_weibull_scale * mean_of_unit_scale
        z, weight = quadrature.build_normal_rule(context.detailed)
        return self._build_sea_states(mean_hs[np.newaxis], z, weight, context)

    def sample_jointly(self, context: Context, detailed: bool) -> SeaStates:
        """Return weighted sea states that cover both Hs and Tz."""
        log_x, z, weight = quadrature.build_joint_rule(detailed)
        reduced_hs = np.exp(log_x / self.hs_weibull_shape)
        hs = self.hs_weibull_location + self.hs_weibull_scale * reduced_hs
        return self._build_sea_states(hs, z, weight, context)

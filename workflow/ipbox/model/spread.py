"""Rough scales of a family: how wide its members are, and how far apart they can lie.

A2 is a product, so the natural scale is log|A2|, on which the variables' effects add. A variable's
*spread* is the standard deviation (sd) that it gives log|A2| within one member. Its *travel* is how
far it can move the middle of log|A2| from one member to another. Where the travels are many
spreads, most members miss a keyhole altogether, and a search needs help to find those that hit.

All of this is linearised about the members' middles. It steers step sizes, starting points and the
grouping of keyholes, and is never reported as a probability.
"""

from dataclasses import replace

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, MAXIMUM, MINIMUM
from ipbox.model.kernels import Constant
from ipbox.model.physics import (
    ALBEDO,
    INERTIA,
    NEARLY_ZERO,
    PEAK_THERMAL_PARAMETER,
    PERIOD,
    POWERS,
    SLOPE_PARAMETER,
    bond_albedo,
    spin_inertia,
)
from ipbox.model.response import LinearTheory, a2_per_response
from ipbox.model.variables import MOST_BULK_CELLS

CLUSTER_SDS = 0.5  # the greatest length of a cluster, in the narrowest member's sd of zeta
PEAK_CURVATURE = 0.15  # at its peak, log f spreads by about this times the variance of log Theta
PEAK_HALF_WIDTH = 1.5  # in log Theta; a greater change adds no more through that curvature


def spreads(model: Model, sign: int) -> dict[str, float]:
    """Return roughly the sd of log|A2| that each variable causes within one member.

    That member is the narrowest for a `sign` of MINIMUM, and the widest for MAXIMUM.
    """
    end = 1 if sign == MAXIMUM else 0
    sds = {name: variable.sd_range()[end] for name, variable in model.variables.items()}
    return _effects_on_log_a2(model, sds, sign)


def travels(model: Model) -> dict[str, float]:
    """Return roughly how far each variable's free parameters can move the middle of log|A2|."""
    moves = {
        name: max(np.ptp(kernel.middles()) for kernel, _ in variable.active_kernels())
        for name, variable in model.variables.items()
    }
    return _effects_on_log_a2(model, moves, MAXIMUM)


def narrowest_spread(model: Model, windows: Windows) -> float:
    """Return roughly the finest scale in log|A2| on which any member's chance of a hit changes.

    The variables are independent, so the squares of their least spreads add. So does the square of
    the blur that the orbit error or the evidence causes. That blur is a length in km. In log|A2| it
    is divided by the drift, so it is least at the end of a window that is farthest from the origin.
    If the blur exceeds every drift, though, the windows' places do not matter.
    """
    if (least_blur := blur_over_drift(model)) > 1:
        return least_blur
    distances_km = np.abs(np.ravel(windows))
    blur = model.blur_km / max(distances_km[np.isfinite(distances_km)].max(), NEARLY_ZERO)
    return float(np.hypot.reduce([blur, *spreads(model, MINIMUM).values()]))


def blur_over_drift(model: Model) -> float:
    """Return the blur as a multiple of the strongest drift that the family's bodies can have.

    The blur is the orbit error, or the error of a measured A2 if that is less. Above 1, the chance
    of a hit is a smooth function of the drift wherever the keyholes are, which saves much work.

    The drift is that of the smallest and lightest body, with a black surface at the peak of Eq. 1.
    So it is of the right size for the seasonal term too, even where the paper's drift is next to
    nothing. A user's own response may have any size, and gets the result 0.
    """
    if model.response and not isinstance(model.response, LinearTheory):
        return 0.0
    peak_response = model.asteroid.unit_a2(0.0, model.asteroid.peak_spin(0.0))
    box = model.box(GAUSSIAN_REACH)
    lightest_body = {name: box[name][POWERS[name] > 0] for name in POWERS if name in box}
    strongest_km = abs(model.km_per_a2) * peak_response * a2_per_response(lightest_body)
    return model.blur_km / float(strongest_km)


def smearing(model: Model, windows: Windows) -> float:
    """Return how much a search blurs the family's constants, relative to the finest real scale.

    A search sees a constant whose value is free as a narrow normal (see `Constant`). The result is
    the sd that this adds to log|A2|, over the `narrowest_spread`. The blur is harmless if that
    ratio is small. The ratio is 0 for a family without such constants.
    """
    sds = {}
    for name, variable in model.variables.items():
        constants = [kernel for kernel in variable.kernels if isinstance(kernel, Constant)]
        sds[name] = max((constant.narrowest_sd() for constant in constants), default=0)
    blur = float(np.hypot.reduce(list(_effects_on_log_a2(model, sds, MAXIMUM).values())))
    return blur / max(narrowest_spread(model, windows), NEARLY_ZERO)


def with_sharper_constants(model: Model) -> Model:
    """Return the same family, with its free constants blurred as little as a lattice can follow.

    A `Constant`'s usual blur is wide enough for one sample to be reweighted to every value. A
    lattice needs less: only that the blur spans one of the variable's cells, so that the masses
    still change smoothly with the value. An interval has at most MOST_BULK_CELLS of those.
    """
    for name, variable in model.variables.items():
        kernels = [
            replace(kernel, blur=1 / MOST_BULK_CELLS) if isinstance(kernel, Constant) else kernel
            for kernel in variable.kernels
        ]
        model = model.with_variable(name, kernels=tuple(kernels))
    return model


def clusters(model: Model, windows: Windows) -> list[Windows]:
    """Group neighbouring windows into clusters so short that no member tells them apart.

    A cluster of several windows is shorter than CLUSTER_SDS of the narrowest member's sd of zeta,
    which is its sd of log|A2| times the drift, together with the blur. Every member's density is
    then nearly even across the cluster, so its windows can share one pilot sample or one search.
    The work then depends on the range of zeta, not on the number of keyholes. Windows on different
    sides of the origin need opposite drifts, and are kept apart.
    """
    relative_sd = np.hypot.reduce(list(spreads(model, MINIMUM).values()))
    groups = [windows[:1]]
    for window in windows[1:]:
        # The ends that the last cluster would have with this window in it.
        low, high = groups[-1][0][0], window[1]
        sd_km = np.hypot(relative_sd * min(abs(low), abs(high)), model.blur_km)
        if low * high > 0 and high - low < CLUSTER_SDS * sd_km:
            groups[-1] += (window,)
        else:
            groups.append((window,))
    return groups


def _effects_on_log_a2(model: Model, changes: dict[str, float], sign: int) -> dict[str, float]:
    """Return roughly how much log|A2| changes with each variable's change, given in its own unit.

    An effect is the change times the derivative of log|A2| by Eq. 2. For a variable to which A2 is
    proportional, or inversely so, that is its relative change. The derivatives depend on where a
    member's middle lies, and `sign` asks for about the least (MINIMUM) or the greatest (MAXIMUM)
    effect over the family's middles.
    """
    extreme = max if sign == MAXIMUM else min
    middles = {name: np.array(variable.middles()) for name, variable in model.variables.items()}

    def relative_change(name: str) -> float:
        """Return a variable's change over its value, but at most 1, since a cosine can be 0."""
        magnitudes = np.maximum(np.abs(middles[name]), max(changes[name], NEARLY_ZERO))
        return float(extreme(changes[name] / magnitudes))

    effects = {name: relative_change(name) for name in model.variables if name in POWERS}

    # The inertia and the period act through f(Theta). Its logarithmic slope is steepest at an end
    # of Theta's range, and 0 at the peak, where only the curvature has an effect.
    bonds = bond_albedo(middles[SLOPE_PARAMETER][:, None], middles[ALBEDO]).ravel()
    spins = spin_inertia(middles[INERTIA], middles[PERIOD][::-1])
    corners = model.asteroid.thermal_parameter(bonds[:, None], spins)
    low, high = corners.min(), corners.max()
    theta = np.array([low, high, np.clip(PEAK_THERMAL_PARAMETER, low, high)])
    log_f_slopes = (1 - theta**2 / 2) / (1 + theta + theta**2 / 2)
    log_theta_changes = {  # Theta is proportional to 10^inertia / sqrt(period)
        INERTIA: np.log(10) * changes[INERTIA],
        PERIOD: relative_change(PERIOD) / 2,
    }
    for name, change in log_theta_changes.items():
        second_order = PEAK_CURVATURE * min(change, PEAK_HALF_WIDTH) ** 2
        effects[name] = extreme(np.abs(log_f_slopes)) * change + second_order

    # The other two act through the Bond albedo A, which is linear in each. A2 goes as
    # (1 - A) f(Theta), and Theta as (1 - A)^-0.75.
    per_bond = extreme(1 - 0.75 * log_f_slopes) / extreme(1 - bonds)
    bond_per_slope = bond_albedo(1, middles[ALBEDO]) - bond_albedo(0, middles[ALBEDO])
    bond_per_albedo = np.abs(bond_albedo(middles[SLOPE_PARAMETER], 1))
    effects[SLOPE_PARAMETER] = per_bond * extreme(bond_per_slope) * changes[SLOPE_PARAMETER]
    effects[ALBEDO] = per_bond * extreme(bond_per_albedo) * changes[ALBEDO]
    return {name: float(effect) for name, effect in effects.items()}

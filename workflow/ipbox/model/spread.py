"""How far each variable spreads log|A2| within one member, and moves it between members."""

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.kernels import Constant
from ipbox.model.physics import (
    ALBEDO,
    INERTIA,
    PEAK_THERMAL_PARAMETER,
    PERIOD,
    POWERS,
    SLOPE,
    bond_albedo,
    spin_inertia,
)

CLUSTER = 0.5  # of the narrowest member's sd of zeta
PEAK_CURVATURE = 0.15  # at its peak, log f spreads by about this times the variance of log Theta


def _effects(model: Model, sizes: dict[str, float], sign: int) -> dict[str, float]:
    """The least (sign -1) or the greatest change of log|A2| for a change of each variable."""
    pick = max if sign > 0 else min
    middles = {name: np.array(variable.middles()) for name, variable in model.variables.items()}
    bonds = bond_albedo(middles[SLOPE][:, None], middles[ALBEDO]).ravel()
    spins = spin_inertia(middles[INERTIA], middles[PERIOD][::-1])
    theta = model.asteroid.thermal_parameter(bonds[:, None], spins).ravel()
    theta = np.array(
        [theta.min(), theta.max(), np.clip(PEAK_THERMAL_PARAMETER, min(theta), max(theta))]
    )
    rates = (1 - theta**2 / 2) / (1 + theta + theta**2 / 2)  # of log f with log Theta

    def relative(name: str) -> float:
        return float(
            pick(sizes[name] / np.maximum(np.abs(middles[name]), max(sizes[name], 1e-300)))
        )

    effects = {name: relative(name) for name in model.variables if name in POWERS}
    for name, change in [(INERTIA, np.log(10) * sizes[INERTIA]), (PERIOD, relative(PERIOD) / 2)]:
        effects[name] = pick(np.abs(rates)) * change + PEAK_CURVATURE * min(change, 1.5) ** 2
    per_bond = pick(1 - 0.75 * rates) / pick(1 - bonds)
    per_slope = bond_albedo(1, middles[ALBEDO]) - bond_albedo(0, middles[ALBEDO])
    effects[SLOPE] = per_bond * pick(per_slope) * sizes[SLOPE]
    effects[ALBEDO] = per_bond * pick(np.abs(bond_albedo(middles[SLOPE], 1))) * sizes[ALBEDO]
    return {name: float(effect) for name, effect in effects.items()}


def spreads(model: Model, sign: int) -> dict[str, float]:
    """Roughly each variable's sd of log|A2|, in the narrowest (sign -1) or the widest member."""
    sds = {
        name: variable.sd_range()[1 if sign > 0 else 0]
        for name, variable in model.variables.items()
    }
    return _effects(model, sds, sign)


def narrowest_spread(model: Model, windows: Windows) -> float:
    """Roughly the narrowest member's sd of log|A2|, with the blur that it has at these windows."""
    ends = np.abs(np.ravel(windows))
    blur = model.blur_km / max(ends[np.isfinite(ends)].max(), 1e-300)
    return float(np.hypot.reduce([blur, *spreads(model, -1).values()]))


def travels(model: Model) -> dict[str, float]:
    """Roughly how far each variable's free parameters can move the middle of log|A2|."""
    sizes = {
        name: max(np.ptp(kernel.middles()) for kernel, _ in variable.active())
        for name, variable in model.variables.items()
    }
    return _effects(model, sizes, 1)


def smearing(model: Model, windows: Windows) -> float:
    """A search sees a free constant as a narrow normal. Its sd, over the narrowest member's."""
    sds = {
        name: max(
            (k.narrowest_sd() for k in variable.kernels if isinstance(k, Constant)), default=0
        )
        for name, variable in model.variables.items()
    }
    smeared = float(np.hypot.reduce(list(_effects(model, sds, 1).values())))
    return smeared / max(narrowest_spread(model, windows), 1e-300)


def clusters(model: Model, windows: Windows) -> list[Windows]:
    """Runs of windows on one side of the origin, so short that no member tells them apart.

    Their number is limited by the model, however many keyholes there are.
    """
    found, spread = [windows[:1]], np.hypot.reduce(list(spreads(model, -1).values()))
    for window in windows[1:]:
        low, high = found[-1][0][0], window[1]
        sd_km = np.hypot(spread * min(abs(low), abs(high)), model.blur_km)
        if low * high > 0 and high - low < CLUSTER * sd_km:
            found[-1] += (window,)
        else:
            found.append((window,))
    return found

"""A ceiling on the probability that the asteroid passes outside the range that a scan covers.

Nobody has looked for keyholes out there, so all of that probability counts as a hit. The two ends
of the line beyond the range are then just two more keyholes, and the ceiling for bodies of every
size applies to them as to any other. Nothing here propagates an orbit.
"""

import numpy as np

from ipbox.ceiling.every_size import EverySize
from ipbox.model.family import Model


def outside_ceiling(family: Model, factor: float, low_km: float, high_km: float) -> float:
    """Return `ip_outside`: a ceiling on the probability that u is not from `low_km` to `high_km`.

    It holds for any member of the family, any drift in the band of Eq. P3, and bodies of any size.
    `factor` is the band's, the config's `model_error`. The two ends are values of u itself, as in
    scan.csv, and not offsets from the origin. Under evidence the family must have its floor.
    """
    windows = (-np.inf, low_km - family.origin_km), (high_km - family.origin_km, np.inf)
    return EverySize(family, factor).ceilings(windows).at_most

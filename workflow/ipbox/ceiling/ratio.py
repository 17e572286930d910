"""Under evidence, from a bound on a mean to a ceiling on the ratio IP = E[L h] / E[L].

For any *level* c, IP = c + E[L (h - c)] / E[L]. That mean is linear in each variable's
distribution, so whatever bounds a probability can bound it too; call the bound M(c). A member that
the evidence allows has E[L] of at least Z0, the family's `floor`. Hence

    IP <= c + max(M(c), 0) / Z0.                                                        (C5)

Every level gives a valid ceiling. Without evidence L is 1, and M(0) is the ceiling itself.
"""

from collections.abc import Callable

from ipbox.model.family import Model

FLOOR_MARGIN = 0.995  # on Z0, for the quadrature's error in a member's likelihood
MOST_LEVELS, BISECTIONS = 12, 3
LEVEL_GAIN = 0.005  # of the ceiling; a level that could gain less is not tried


def as_probability(family: Model, level: float, excess: float) -> float:
    """Eq. C5, from a bound M on the `excess` over this level."""
    if not family.evidence:
        return excess
    return level + max(excess, 0) / (FLOOR_MARGIN * family.floor)


def least_ceiling(family: Model, excess: Callable[[float], float]) -> float:
    """Eq. C5 at a good level, given M as a function of the level.

    M(c) is convex and falls no faster than c rises. So secant steps from 0 approach its root from
    below, and the ceiling falls until M is flatter than Z0. Bisection does the rest.
    """
    if not family.evidence:
        return excess(0.0)
    ceilings = {}

    def tried(level: float) -> float:
        mean = excess(level)
        ceilings[level] = as_probability(family, level, mean)
        return mean

    before, mean = 0.0, tried(0.0)
    level = mean
    while mean > 0 and len(ceilings) < MOST_LEVELS:
        own = tried(level)
        slope = (mean - own) / (level - before)
        if ceilings[level] <= (1 + LEVEL_GAIN) * level or slope <= FLOOR_MARGIN * family.floor:
            break
        before, mean, level = level, own, level + own / slope
    for _ in range(BISECTIONS):
        levels, best = sorted(ceilings), min(ceilings, key=ceilings.__getitem__)
        beside = levels[max(levels.index(best) - 1, 0) : levels.index(best) + 2]
        farthest = max(beside, key=lambda level: abs(level - best))
        if abs(farthest - best) > LEVEL_GAIN * ceilings[best]:
            tried((best + farthest) / 2)
    return min(ceilings.values())

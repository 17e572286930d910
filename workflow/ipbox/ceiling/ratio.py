"""Under evidence, from a bound on a mean to a ceiling on the ratio IP = E[L h] / E[L].

For any *level* c, IP = c + E[L (h - c)] / E[L]. That mean, the *excess*, is linear in each
variable's distribution, so whatever bounds a probability can bound it too; call the bound M(c). A
member that the evidence allows has an E[L] of at least Z0, the family's `floor`. Hence

    IP <= c + max(M(c), 0) / Z0.                                                        (C5)

Every level gives a valid ceiling, so the choice of a level decides only how low the ceiling is.
Without evidence L is 1, and M(0) is the ceiling itself.
"""

from collections.abc import Callable

from ipbox.model.family import Model

FLOOR_MARGIN = 0.995  # lowers Z0, for the quadrature's error in a member's likelihood
MOST_SECANT_LEVELS = 12
LEVEL_BISECTIONS = 3
LEAST_LEVEL_GAIN = 0.005  # of the ceiling; a level that could gain less is not tried


def as_probability(family: Model, level: float, excess: float) -> float:
    """Return the ceiling that follows from a bound on the mean of L (h - `level`), by Eq. C5.

    A positive `excess` is divided by the least E[L] that a member may have. A negative one would
    have to be divided by the greatest, so it counts as 0. Without evidence the level is 0, and the
    excess is the probability already.
    """
    if not family.evidence:
        return excess
    return level + max(excess, 0) / (FLOOR_MARGIN * family.floor)


def least_ceiling(family: Model, excess_at: Callable[[float], float]) -> float:
    """Return the lowest ceiling of Eq. C5 among a few levels, given the bound M(c) as `excess_at`.

    M is a maximum of lines in c whose slopes are -E[L], between -1 and 0. So it is convex, and its
    root is at least M(0). Secant steps from there approach the root from below. The ceiling
    c + M(c) / Z0 falls along the way, until M is 0 or flatter than Z0. A few bisections then look
    beside the best level. None of this affects validity, as Eq. C5 holds at every level.
    """
    if not family.evidence:
        return excess_at(0.0)
    ceilings: dict[float, float] = {}  # by level

    def try_level(level: float) -> float:
        """Record the ceiling that this level gives, and return its M."""
        excess = excess_at(level)
        ceilings[level] = as_probability(family, level, excess)
        return excess

    last_level = 0.0
    last_excess = try_level(last_level)
    level = last_excess
    while last_excess > 0 and len(ceilings) < MOST_SECANT_LEVELS:
        excess = try_level(level)
        fall_rate = (last_excess - excess) / (level - last_level)
        is_at_root = ceilings[level] <= (1 + LEAST_LEVEL_GAIN) * level
        if is_at_root or fall_rate <= FLOOR_MARGIN * family.floor:
            break
        last_level, last_excess = level, excess
        level += excess / fall_rate

    for _ in range(LEVEL_BISECTIONS):
        levels = sorted(ceilings)
        best = min(ceilings, key=ceilings.__getitem__)
        neighbours = levels[max(levels.index(best) - 1, 0) : levels.index(best) + 2]
        farthest = max(neighbours, key=lambda level: abs(level - best))
        if abs(farthest - best) > LEAST_LEVEL_GAIN * ceilings[best]:
            try_level((best + farthest) / 2)
    return min(ceilings.values())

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
    """Return the ceiling under evidence that follows from a bound on a mean (Eq. C5).

    With the chance of a hit h and the likelihood L, a member's probability is E[L h] / E[L]. For
    any number c, the `level`, that equals c + E[L (h - c)] / E[L]. `excess` bounds this numerator
    for all members.

    A positive `excess` is divided by the least E[L] that a member may have, the floor. A negative
    excess would have to be divided by the greatest, so it counts as 0. Without evidence the level
    is 0, and the excess is the probability already.
    """
    if not family.evidence:
        return excess
    return level + max(excess, 0) / (FLOOR_MARGIN * family.floor)


def least_ceiling(family: Model, excess_at: Callable[[float], float]) -> float:
    """Return the lowest ceiling on a family's probability among those of a few levels c (Eq. C5).

    `excess_at(c)` is M(c), a bound on every member's mean of L (h - c), where h is the chance of a
    hit and L the likelihood. Every c then gives the valid ceiling c + max(M(c), 0) / floor, so the
    search below decides only how low the result is. Without evidence, M(0) is the ceiling.

    The search treats M like the exact greatest mean, which M only follows from above. Each member's
    mean is a line in c with the slope -E[L], and that is between -1 and 0 because 0 <= L <= 1. So
    the greatest mean is convex, its root is at least its value at 0, and secant steps from there
    approach the root from below. The ceiling falls along the way, until M reaches 0 or falls at a
    rate below the floor. A few bisections then look beside the best level.
    """
    if not family.evidence:
        return excess_at(0.0)
    ceilings: dict[float, float] = {}  # by level

    def try_level(level: float) -> float:
        """Record the ceiling that this level gives, and return the bound on its excess."""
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

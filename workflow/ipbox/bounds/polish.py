"""Extremes of the impact probability over a family (Eq. 10), on the quadrature."""

from collections.abc import Sequence

from ipbox.bounds.climb import climb
from ipbox.bounds.landscape import Landscape
from ipbox.bounds.pool import Pool
from ipbox.model.family import Model, Point, Windows
from ipbox.quadrature.integral import SMALLEST

FINER_GAIN = 1e-4  # a smaller relative gain ends the move to finer grids


def polish(
    model: Model, windows: Windows, sign: int, starts: Sequence[Point] = ()
) -> tuple[Point, list[float]]:
    """The best member found, and how far short of it each start ended, relatively.

    Climbs from each start and from the quadrature's own pool, then repeats the best climb on
    finer grids while that still moves it.
    """
    landscape = Landscape(model, windows)
    pool, chances = Pool(landscape), landscape.grid.chances(windows)
    if sign > 0 and len(windows) > 1:
        # The union's maximum can be a narrow peak that belongs to one window.
        for window in windows:
            pool.remember(pool.explore(landscape.grid.chances((window,)), sign, 1)[1])
    found = [climb(landscape, start, chances, sign) for start in starts]
    candidates = [*found, climb(landscape, model.centre(), chances, sign)]
    if sign > 0 or all(value > 0 for value, _ in candidates):
        candidates.append(pool.explore(chances, sign))
    best, point = max(candidates, key=lambda item: sign * item[0])
    shortfalls = [abs(value - best) / max(value, best, SMALLEST) for value, _ in found]
    level = 0
    while best > SMALLEST and landscape.grid.can_refine:
        level += 1
        landscape = Landscape(model, windows, level)
        chances = landscape.grid.chances(windows)
        before = landscape.value(point, chances)
        best, point = climb(landscape, point, chances, sign)
        if abs(best - before) <= FINER_GAIN * best:
            break
    return point, shortfalls

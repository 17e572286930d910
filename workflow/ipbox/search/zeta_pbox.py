"""The p-box of zeta: at each zeta, the extremes of the pdf and the cdf over the whole family."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from ipbox.model.family import Model, Point, Windows
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.physics import Array
from ipbox.model.spread import narrowest_spread, travels
from ipbox.quadrature.integral import SMALLEST, integrate_all
from ipbox.search.landscape import Landscape, best_of
from ipbox.search.local import own_value, pattern_search
from ipbox.search.optimum import Multistart, likeliest_point, optimise
from ipbox.search.records import SIGNS
from ipbox.search.targeting import is_narrow, retargeted, targeted_members
from ipbox.storage.progress import progress

POINTS = 72
TAIL = 1e-3  # the most that any member of the multi-start has beyond either end of the range
STARTS = 2  # of local optimisation, at each zeta
TARGETED, EVALUATIONS = 4, 30  # starts and budget of a pattern search, at each zeta
STEPS_PER_SD = 4  # with fewer, the family's lattice does not show its narrowest member
CURVE_LEVEL = 2  # the finest for a curve; only a point right on a jump would need more
SLIT = 1e-6  # the share of the range over which a pdf is averaged


def _multistart(model: Model, windows: Windows) -> Multistart:
    """With a member that is surely not ruled out."""
    return Multistart(Landscape(model, windows), [likeliest_point(model)])


def _members_and_reach(model: Model) -> tuple[Multistart, float, float]:
    low, high = map(float, model.drift_range_km(model.box(GAUSSIAN_REACH)))
    low, high = low - 6 * model.sigma_km, high + 6 * model.sigma_km
    return _multistart(model, ((-np.inf, 1e-6 * max(-low, high)),)), low, high


def _crossing(beyond: Callable[[float], bool], inside: float, outside: float) -> float:
    for _ in range(24):
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if beyond(middle) else (middle, outside)
    return outside


def offsets(model: Model, count: int = POINTS) -> Array:
    """Values of zeta minus the origin that cover the p-box, densest where its pdf is high."""
    members, low, high = _members_and_reach(model)

    def extreme(start: float, end: float, sign: int) -> float:
        values, _ = members.probabilities(members.landscape.grid.chances(((start, end),)), sign)
        return float(sign * (sign * values).max())

    first = _crossing(lambda z: extreme(-np.inf, z, 1) < TAIL, high, low)
    last = _crossing(lambda z: extreme(z, np.inf, 1) < TAIL, low, high)
    margin = 0.02 * (last - first)
    even = np.linspace(first - margin, last + margin, 120)
    mass = np.cumsum([0, *(extreme(a, b, 1) for a, b in pairwise(even))])
    pace = np.linspace(0, 1, len(even)) + 2 * mass / mass[-1]
    return np.asarray(np.interp(np.linspace(pace[0], pace[-1], count), pace, even))


def greatest_masses(model: Model, edges: Array) -> Array:
    """Roughly the greatest probability of any member between each two offsets."""
    members = _members_and_reach(model)[0]
    return np.array(
        [
            members.probabilities(members.landscape.grid.chances((w,)), 1)[0].max()
            for w in pairwise(edges)
        ]
    )


def _events(at: Array, width: float) -> dict[str, list[Windows]]:
    return {
        "pdf": [((z - width / 2, z + width / 2),) for z in at],
        "cdf": [((-np.inf, z),) for z in at],
    }


def curves(member: Model, at: Sequence[float] | Array, width: float) -> dict[str, Array]:
    """The pdf (per km, averaged over `width`) and cdf of one distribution at these offsets."""
    events = _events(np.asarray(at), width)
    found = integrate_all(member, events["pdf"] + events["cdf"], rough=True, finest=CURVE_LEVEL)
    pdf, cdf = np.reshape([integral.value for integral in found], (2, -1))
    return {"pdf": pdf / width, "cdf": cdf}


def _local_optima(members: Multistart, events: list[Windows], sign: int, what: str) -> list[Point]:
    """Optimise at each zeta; then again wherever another zeta's optimum is better."""
    chances = [members.landscape.grid.chances(windows) for windows in events]
    found = []
    for chance in progress(chances, what):
        found.append(members.optimum(chance, sign, STARTS))
        if found[-1].value > SMALLEST:
            members.add(found[-1].point)
    for i, chance in enumerate(chances):
        best = (sign * members.probabilities(chance, sign)[0]).max()
        if best > sign * found[i].value * (1 + sign * 1e-5):
            found[i] = members.optimum(chance, sign, 1)
    return [point for _, point in found]


def _is_blurred(landscape: Landscape, windows: Windows) -> bool:
    """Whether the family's lattice hides its narrowest members, or has no slope towards them."""
    model, spread = landscape.model, narrowest_spread(landscape.model, windows)
    far = sum(travels(model).values()) >= GAUSSIAN_REACH * spread
    return is_narrow(model, windows) and (
        far or STEPS_PER_SD * landscape.grid.lattice.step >= spread
    )


def _optima(members: Multistart, events: list[Windows], sign: int, what: str) -> list[Point]:
    points, model = _local_optima(members, events, sign, what), members.landscape.model
    if _is_blurred(members.landscape, tuple(window for (window,) in events)):
        for i, event in enumerate(progress(events, f"{what}, narrow members")):
            starts = [
                *points[max(i - 1, 0) : i + 1],
                *targeted_members(model, event, sign, TARGETED),
            ]
            if i and sign > 0:
                starts.append(retargeted(model, points[i - 1], event[0][1]))
            start = best_of((own_value(model, event, point, sign) for point in starts), sign)
            points[i] = pattern_search(model, event, sign, start, EVALUATIONS).point
    return points


def envelope(
    model: Model, keyholes_km: Iterable[float] = (), count: int = POINTS
) -> dict[str, Array]:
    """The columns of zeta_pbox.csv. Rows at the given positions get the quadrature's full care."""
    grid, exact = offsets(model, count), {km - model.origin_km: km for km in keyholes_km}
    width = SLIT * np.ptp(grid)
    reached = [z for z in exact if model.reaches(((z - width, z + width),))]
    far = [min([grid[0], *reached]), max([grid[-1], *reached])]
    bridges = [np.linspace(grid[0], far[0], 8), np.linspace(grid[-1], far[1], 8)]
    at = np.unique(np.concatenate([grid, list(exact), *bridges]))
    events = _events(at, width)
    members = _multistart(model, tuple(w for windows in events["pdf"] for w in windows))
    table = {"zeta_km": np.array([exact.get(z, z + model.origin_km) for z in at])}
    for kind, windows in events.items():
        for which, sign in SIGNS.items():
            column = []
            points = _optima(members, windows, sign, f"{kind}_{which}")
            for z, event, point in zip(at, windows, points, strict=True):
                careful = z in exact and kind == "pdf"
                best = optimise(model, event, sign, [point])[0] if careful else point
                member = model.at(best)
                column.append(integrate_all(member, [event], rough=not careful)[0].value)
            table[f"{kind}_{which}"] = np.array(column) / (width if kind == "pdf" else 1)
    # Every cdf rises, so a bound at one zeta holds at its neighbours too.
    table["cdf_max"] = np.maximum.accumulate(table["cdf_max"])
    table["cdf_min"] = np.minimum.accumulate(table["cdf_min"][::-1])[::-1]
    return table | {"offset_km": at}

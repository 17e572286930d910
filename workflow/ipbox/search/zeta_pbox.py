"""The p-box of zeta: at each zeta, the extremes of the pdf and the cdf over the whole family.

The cdf at a zeta is the probability of a window that reaches from minus infinity to it. The pdf is
that of a very narrow window, over its width. So each entry of the table is an optimum of the kind
that optimum.py finds, and there are some 300 of them. To make that affordable, they share one
lattice and one pool, each optimum joins the pool as a start for its neighbours, and the refinement
of stage 3 is left out. That leaves an error of about 0.3%.

An *offset* is zeta minus the origin, in km.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from ipbox.model.family import Model, Point, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, MAXIMUM
from ipbox.model.physics import Array
from ipbox.model.spread import narrowest_spread, travels
from ipbox.quadrature.integral import integrate, integrate_all
from ipbox.search.family_lattice import FamilyLattice
from ipbox.search.landscape import DriftLandscape, point_key
from ipbox.search.local import pattern_search
from ipbox.search.optimum import likeliest_point, optimise, pool_optimum
from ipbox.search.ranking import best_of
from ipbox.search.records import SIGNS
from ipbox.search.targeting import is_narrow, retargeted, targeted_members
from ipbox.storage.progress import progress

PBOX_ROWS = 72  # offsets in the p-box's own range, by default
BRIDGE_ROWS = 8  # from either end of that range out to a keyhole beyond it
MASS_BEYOND_RANGE = 1e-3  # the most that any member of the pool has beyond either end
RANGE_MARGIN = 0.02  # the share of that range which is added at either end
RANGE_BISECTIONS = 24  # to find each end
PACING_EDGES = 120  # of the even cells in which the greatest mass sets the density of the offsets
PDF_WINDOW_SHARE = 1e-6  # of the range: the width over which a pdf is averaged
STARTS_PER_ZETA = 2  # of local optimisation
LEAST_POOL_LEAD = 1e-5  # an optimum is sought again if the pool beats it by a greater share
TARGETED_PER_ZETA, EVALUATIONS_PER_ZETA = 4, 30  # the starts and the budget of a pattern search
LEAST_STEPS_PER_SD = 4  # with fewer, the family's lattice does not show its narrowest member
FINEST_CURVE_LEVEL = 2  # halvings of a member's step; only a point on a jump would need more


def envelope(
    model: Model, keyholes_km: Iterable[float] = (), count: int = PBOX_ROWS
) -> dict[str, Array]:
    """Return the p-box of zeta, as the columns of zeta_pbox.csv.

    The cdf at a zeta is the probability of the window below it, and the pdf is that of a very
    narrow window over its width. So each entry is the least or the greatest probability of a
    window, which the search can find. An *offset* is zeta minus the origin.

    Parameters
    ----------
    model
        The family.
    keyholes_km
        Values of zeta that get a row each. Their pdfs get the whole search and the quadrature's
        full care, so that they agree with the bounds of a narrow keyhole there.
    count
        The number of rows in the p-box's own range.

    Returns
    -------
    The columns `zeta_km`, `pdf_min` and `pdf_max` (per km), `cdf_min`, `cdf_max` and `offset_km`.
    """
    likeliest = likeliest_point(model)
    covering_km = _covering_offsets_km(_PoolMasses(model, likeliest), count)
    width_km = PDF_WINDOW_SHARE * np.ptp(covering_km)
    keyhole_at = {zeta_km - model.origin_km: zeta_km for zeta_km in keyholes_km}
    # A few rows bridge the gap to any keyhole that lies beyond the range, but can be reached.
    reached_km = [km for km in keyhole_at if model.reaches(((km - width_km, km + width_km),))]
    first_km, last_km = covering_km[[0, -1]]
    bridges_km = [
        np.linspace(first_km, min([first_km, *reached_km]), BRIDGE_ROWS),
        np.linspace(last_km, max([last_km, *reached_km]), BRIDGE_ROWS),
    ]
    offsets_km = np.unique(np.concatenate([covering_km, list(keyhole_at), *bridges_km]))

    events = _events(offsets_km, width_km)
    # The pdf's windows surround every offset, so their lattice serves the cdf too.
    lattice = FamilyLattice(model, tuple(window for (window,) in events["pdf"]))
    lattice.add_to_pool([likeliest])
    table = {"zeta_km": np.array([keyhole_at.get(km, km + model.origin_km) for km in offsets_km])}
    for kind, windows in events.items():
        landscapes = [DriftLandscape(lattice, event) for event in windows]
        careful_rows = [i for i, km in enumerate(offsets_km) if km in keyhole_at and kind == "pdf"]
        for which, sign in SIGNS.items():
            points = _optima(landscapes, sign, f"{kind}_{which}")
            column = _rough_probabilities(model, points, windows)
            for row in careful_rows:
                point, _ = optimise(model, windows[row], sign, [points[row]])
                column[row] = integrate(model.member_at(point), windows[row]).value
            table[f"{kind}_{which}"] = column / (width_km if kind == "pdf" else 1)
    # Every cdf rises, so what a member reaches at one zeta also bounds the p-box to one side of it.
    table["cdf_max"] = np.maximum.accumulate(table["cdf_max"])
    table["cdf_min"] = np.minimum.accumulate(table["cdf_min"][::-1])[::-1]
    return table | {"offset_km": offsets_km}


def member_curves(
    member: Model, offsets_km: Sequence[float] | Array, width_km: float
) -> dict[str, Array]:
    """Return one distribution's "pdf" and "cdf" of zeta at these offsets, roughly.

    The pdf is per km, and is averaged over `width_km`.
    """
    events = _events(np.asarray(offsets_km), width_km)
    windows = events["pdf"] + events["cdf"]
    integrals = integrate_all(member, windows, rough=True, finest=FINEST_CURVE_LEVEL)
    pdf_masses, cdf = np.reshape([integral.value for integral in integrals], (2, -1))
    return {"pdf": pdf_masses / width_km, "cdf": cdf}


def _events(offsets_km: Array, width_km: float) -> dict[str, list[Windows]]:
    """Return, at each offset from the origin, the windows that give the "pdf" and the "cdf".

    The cdf is the probability of all zetas below the offset. The pdf is the probability of a window
    of `width_km` around it, once that is divided by the width.
    """
    return {
        "pdf": [((km - width_km / 2, km + width_km / 2),) for km in offsets_km],
        "cdf": [((-np.inf, km),) for km in offsets_km],
    }


def _optima(landscapes: Sequence[DriftLandscape], sign: int, label: str) -> list[Point]:
    """Return the best member for each row of one column of the p-box, given each row's landscape.

    `sign` is MAXIMUM or MINIMUM. The landscapes are in the order of zeta, and share one pool. Each
    optimum that has a gradient joins that pool, as a start for its neighbours. A second pass sees
    whether a later row's optimum is better at an earlier row, and then optimises from there.
    `label` names the column in the log.
    """
    optima = []
    for landscape in progress(landscapes, label):
        optima.append(pool_optimum(landscape, sign, STARTS_PER_ZETA))
        if optima[-1].has_gradient:
            landscape.add_to_pool([optima[-1].point])
    for row, landscape in enumerate(landscapes):
        if next(landscape.ranked_pool(sign)).improves_on(optima[row], sign, LEAST_POOL_LEAD):
            optima[row] = pool_optimum(landscape, sign, count=1)
    points = [optimum.point for optimum in optima]
    return _pattern_optima(landscapes, points, sign, label) if _are_blurred(landscapes) else points


def _are_blurred(landscapes: Sequence[DriftLandscape]) -> bool:
    """Whether the optima on the shared lattice need a pattern search as well.

    Only a narrow family can need one: its intervals move a member's middle by many of the narrowest
    member's sds. It does if the lattice has too few steps in such an sd, or if a member can lie so
    far from a window that its probability is exactly 0, and gives no gradient to follow. The
    travels, the spread and the step are all in log|A2|.
    """
    model, step = landscapes[0].model, landscapes[0].step  # all share one lattice
    windows = tuple(window for landscape in landscapes for window in landscape.windows)
    spread = narrowest_spread(model, windows)
    may_lack_gradient = sum(travels(model).values()) >= GAUSSIAN_REACH * spread
    return is_narrow(model, windows) and (may_lack_gradient or LEAST_STEPS_PER_SD * step >= spread)


def _pattern_optima(
    landscapes: Sequence[DriftLandscape], points: Sequence[Point], sign: int, label: str
) -> list[Point]:
    """Improve the point of each landscape by a short pattern search, for a narrow family.

    `sign` is MAXIMUM or MINIMUM. The landscapes have one window each, and are in the order of zeta.
    Neighbouring zetas have similar optima. So each search begins at the best of the previous zeta's
    result, this zeta's point, a few targeted members, and for a maximum the previous result aimed
    at this zeta.
    """
    improved: list[Point] = []
    for row, landscape in enumerate(progress(landscapes, f"{label}, narrow members")):
        model, windows = landscape.model, landscape.windows
        targeted = targeted_members(model, windows, sign, TARGETED_PER_ZETA)
        starts = [*improved[-1:], points[row], *targeted]
        if improved and sign == MAXIMUM:
            ((_, upper_end_km),) = windows  # this zeta for a cdf, and next to it for a pdf
            starts.append(retargeted(model, improved[-1], upper_end_km))
        start = best_of(map(landscape.score_alone_quickly, starts), sign)
        improved.append(pattern_search(landscape, start, sign, EVALUATIONS_PER_ZETA).point)
    return improved


def _rough_probabilities(model: Model, points: Sequence[Point], events: Sequence[Windows]) -> Array:
    """Return for each row the probability of the windows `events[row]` under `points[row]`.

    Each member is integrated on a lattice of its own. One corner of the family is often the optimum
    over a long run of zetas, so rows with the same member share that lattice.
    """
    rows_by_member = defaultdict(list)
    for row, point in enumerate(points):
        rows_by_member[point_key(point)].append(row)
    probabilities = np.empty(len(points))
    for rows in rows_by_member.values():
        member = model.member_at(points[rows[0]])
        integrals = integrate_all(member, [events[row] for row in rows], rough=True)
        probabilities[rows] = [integral.value for integral in integrals]
    return probabilities


class _PoolMasses:
    """Tells roughly the most probability that any member has between two offsets from the origin.

    It takes the best member of a pool, and optimises only the obliquity's weights. No member has
    any mass below `low_km` or above `high_km`, to speak of.
    """

    def __init__(self, model: Model, allowed: Point) -> None:
        """Build the pool. It gets an `allowed` member, as the evidence may rule out all others."""
        least_km, most_km = map(float, model.drift_range_km(model.box(GAUSSIAN_REACH)))
        self.low_km, self.high_km = least_km - 6 * model.sigma_km, most_km + 6 * model.sigma_km
        # A lattice resolves only drifts that are large enough to reach its windows' nearest end.
        # Any offset may be asked for later, so this window ends very near the origin.
        least_offset_km = 1e-6 * max(-self.low_km, self.high_km)
        self._lattice = FamilyLattice(model, ((-np.inf, least_offset_km),))
        self._lattice.add_to_pool([allowed])

    def between(self, start_km: float, end_km: float) -> float:
        """Return the greatest probability of any member of the pool between these offsets."""
        landscape = DriftLandscape(self._lattice, ((start_km, end_km),))
        return next(landscape.ranked_pool(MAXIMUM)).probability  # the best comes first


def greatest_masses(model: Model, edges: Array) -> Array:
    """Return roughly the greatest probability of any member in each cell between `edges`.

    The edges are values of zeta minus the origin, in km. Each cell may have another best member.
    """
    masses = _PoolMasses(model, likeliest_point(model))
    return np.array([masses.between(*cell) for cell in pairwise(edges)])


def covering_offsets_km(model: Model, count: int = PBOX_ROWS) -> Array:
    """Return `count` rising values of zeta minus the origin, over nearly all members' mass.

    With a `count` of 2, they are the two ends of that range.
    """
    return _covering_offsets_km(_PoolMasses(model, likeliest_point(model)), count)


def _covering_offsets_km(masses: _PoolMasses, count: int) -> Array:
    """Return `count` offsets over the range that holds nearly all of every member's mass.

    A third of them are spread evenly, and two thirds by the upper envelope of the pdf, so that
    they crowd where the curves have their peaks.
    """
    low_km, high_km = masses.low_km, masses.high_km
    first_km = _start_of_tail_km(lambda km: masses.between(-np.inf, km), high_km, low_km)
    last_km = _start_of_tail_km(lambda km: masses.between(km, np.inf), low_km, high_km)
    margin_km = RANGE_MARGIN * (last_km - first_km)
    edges_km = np.linspace(first_km - margin_km, last_km + margin_km, PACING_EDGES)
    if count == 2:  # only the ends, which the pacing would leave where they are
        return edges_km[[0, -1]]
    mass = np.cumsum([0, *(masses.between(*cell) for cell in pairwise(edges_km))])
    # The pace rises by 1 with distance and by 2 with mass. Even steps in it give the offsets.
    pace = np.linspace(0, 1, len(edges_km)) + 2 * mass / mass[-1]
    return np.asarray(np.interp(np.linspace(pace[0], pace[-1], count), pace, edges_km))


def _start_of_tail_km(
    mass_beyond: Callable[[float], float], inside_km: float, outside_km: float
) -> float:
    """Return by bisection an offset just past the one that has MASS_BEYOND_RANGE beyond it.

    `mass_beyond` gives the mass of the tail beyond an offset. It must exceed MASS_BEYOND_RANGE at
    `inside_km`, and be less at `outside_km`. Either of those may be the greater, so this serves
    both tails.
    """
    for _ in range(RANGE_BISECTIONS):
        middle_km = (inside_km + outside_km) / 2
        if mass_beyond(middle_km) < MASS_BEYOND_RANGE:
            outside_km = middle_km
        else:
            inside_km = middle_km
    return outside_km

"""The terms of Eq. 6, each cut into cells and deposited on the lattice; and that lattice's step.

    s = log|A2| = -log D - log rho + thermal(G, pV, Gamma, P) + log|cos(gamma)| + log(factors)

A term's cells depend only on the family, and not on the member. So one term serves all members:
it is a linear map from a member's cell masses to that term's distribution on the lattice.

The thermal term depends on four variables, but only through two pairs: a = log(1 - A) from the
slope parameter and the albedo, and w = log(Gamma sqrt(2 pi / P)). Each pair is first deposited on
an axis of its own, and the plane of a and w then on the lattice. So three sums over two dimensions
replace one over four.

In every term, `refinement` is 2 to the power of the grid's level. It divides the cells' widths as
it does the step, so that all of the error falls with the step squared.
"""

import math
from collections.abc import Mapping

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.physics import (
    ALBEDO,
    COS_OBLIQUITY,
    INERTIA,
    PERIOD,
    SLOPE_PARAMETER,
    THERMAL,
    Array,
    Asteroid,
    bond_albedo,
    spin_inertia,
)
from ipbox.model.spread import blur_over_drift
from ipbox.model.variables import Variable, graded_edges
from ipbox.quadrature.lattice import Deposit, StretchedAxis, deposit_line, deposit_plane

SIDES = (-1, 1)  # the signs of cos(gamma), and so of A2, in the order that arrays hold them

# Over so small a share of its standard deviation, a Gaussian blur counts as constant.
FLAT_SHARE_OF_ORBIT_ERROR = 1e-5
FLAT_SHARE_OF_EVIDENCE = 1e-3

# The step of log|A2| at level 0.
COARSE_STEPS_PER_SD = 12  # in the narrowest member's standard deviation
LARGEST_COARSE_STEP = 0.025
SMALLEST_COARSE_STEP = 1e-7
STEPS_PER_OCTAVE = 4  # the step is rounded to one of so many values in each factor of 2
MOST_WIDENING = 8  # of LARGEST_COARSE_STEP, where the orbit error exceeds every drift

# Limits on the size of a grid, at level 0 and at any level.
MOST_COARSE_NODES, MOST_COARSE_PLANE_CELLS = 4_000, 40_000
MOST_NODES, MOST_PLANE_CELLS = 70_000, 700_000

PAIR_PROBES = 1000  # values of a variable at which its effect on its pair is tabulated


def geometric_edges(low: float, high: float, step: float) -> Array:
    """Return values from `low` to `high` whose logarithms are evenly spaced, at most `step` apart.

    Both ends must be positive, and are returned exactly. If `high` is not above `low`, the result
    is `low` alone.
    """
    count = max(math.ceil(math.log(high / low) / step), 0)
    values = low * (high / low) ** (np.arange(count + 1) / max(count, 1))
    values[-1] = high if count else low
    return values


def _cell_edges(variable: Variable, lattice_edges: Array, refinement: int) -> Array:
    """Return a variable's cell edges, fine enough both for its members and for the lattice.

    The variable's knots, whose spacing `refinement` divides, make every member's density nearly
    even within a cell. The `lattice_edges` keep a cell from spanning more than about one step of
    the lattice. A variable with one exact value has a single cell of no width.
    """
    knots = variable.knots(refinement)
    inside = lattice_edges[(lattice_edges > knots[0]) & (lattice_edges < knots[-1])]
    return knots if variable.is_point else np.union1d(knots, inside)


class PowerTerm:
    """The term `power` times log(x) of a positive variable x: the diameter, density or a factor.

    It has the `edges` of the cells of x, and their `deposit` on a lattice of this `step`.
    `refinement` is the factor by which that step is finer than the `coarse_step`.
    """

    def __init__(self, variable: Variable, power: int, step: float, refinement: int) -> None:
        """Cut the variable into cells of at most one step in its logarithm, and deposit them."""
        self.edges = _cell_edges(variable, geometric_edges(*variable.span(), step), refinement)
        self.deposit = deposit_line(power * np.log(self.edges) / step)


def negligible_drift_km(model: Model, windows: Windows) -> float:
    """Return a size below which a drift has the same chance of a hit, and likelihood, as none.

    The logarithm of the drift has no lower end, so the lattice must stop somewhere, and may stop
    here. The chance and the likelihood change only within GAUSSIAN_REACH standard deviations of a
    window's edge, or of the measured A2. Where that range includes 0, the drift must be small
    beside the standard deviation instead. An unblurred edge at exactly 0 does not count, as the two
    signs of the drift are kept apart.
    """
    edges_km = np.abs(np.array(windows, dtype=float))
    nearest_km = edges_km[edges_km > 0].min(initial=np.inf)
    flat_km = FLAT_SHARE_OF_ORBIT_ERROR * model.sigma_km
    negligible_km = max(nearest_km - GAUSSIAN_REACH * model.sigma_km, flat_km)
    if model.sigma_km > 0 and edges_km.min() == 0:
        negligible_km = flat_km
    if evidence := model.evidence:
        flat_a2 = FLAT_SHARE_OF_EVIDENCE * evidence.sigma
        negligible_a2 = max(abs(evidence.a2) - GAUSSIAN_REACH * evidence.sigma, flat_a2)
        negligible_km = min(negligible_km, negligible_a2 * abs(model.km_per_a2))
    return float(negligible_km)


def smallest_cosine(model: Model, windows: Windows) -> float:
    """Return a |cos(gamma)| below which even the family's strongest drift is negligible.

    A2 is proportional to cos(gamma). So that cosine is the `negligible_drift_km` over the strongest
    drift at cos(gamma) = 1. The result is half of it, for a margin. It is also at most half of the
    family's largest |cos(gamma)|, so that some cells remain on the lattice, unless the cosine is
    fixed at 0.
    """
    _, strongest_a2 = model.asteroid.a2_range(model.box(GAUSSIAN_REACH) | {COS_OBLIQUITY: (1, 1)})
    negligible = negligible_drift_km(model, windows) / abs(model.km_per_a2 * strongest_a2)
    # For a cosine fixed at 0, 1 stands in: the result must be positive, as its logarithm is taken.
    largest = max(map(abs, model.variables[COS_OBLIQUITY].span())) or 1.0
    return min(float(negligible), largest) / 2


class ObliquityTerm:
    """The term log|cos(gamma)|, kept apart for each of SIDES because the logarithm loses the sign.

    The logarithm has no lower end, so cells whose middle has a |cos(gamma)| below `least_cosine`
    (see `smallest_cosine`) stay off the lattice, and count as no drift. The masks `on_lattice` and
    `near_zero` have a row for each side and a column for each cell, and each cell is true in
    exactly one row of one of them.
    """

    def __init__(
        self, variable: Variable, least_cosine: float, step: float, refinement: int
    ) -> None:
        """Cut each side into cells of at most one step in the logarithm, and deposit them."""
        low, high = variable.span()
        # These run from the least to the greatest |cos(gamma)| that goes on the lattice. A cosine
        # fixed at 0 does not use them, and 1 stands in for its greatest to avoid the logarithm of
        # 0.
        sizes = geometric_edges(
            max(least_cosine, low, -high), max(abs(low), abs(high)) or 1.0, step
        )
        self.edges = _cell_edges(variable, np.r_[-sizes, 0, sizes], refinement)

        middles = (self.edges[1:] + self.edges[:-1]) / 2
        on_side = np.array([middles < 0, middles >= 0])
        is_negligible = np.abs(middles) < least_cosine
        self.on_lattice = on_side & ~is_negligible
        self.near_zero = on_side & is_negligible
        self.deposit = deposit_line(np.log(np.maximum(np.abs(self.edges), least_cosine)) / step)

    def distributions(self, masses: Array) -> list[Array]:
        """Return, for each of SIDES, the masses at the nodes that these cell masses give.

        If `masses` has a row for each of several distributions, each result has a column for each.
        """
        return [self.deposit.matrix @ (masses * cells).T for cells in self.on_lattice]


def _log_absorbed(slope_parameter: Array, geometric_albedo: Array) -> Array:
    """Return a = log(1 - A), the logarithm of the share of sunlight that the body absorbs."""
    return np.asarray(np.log1p(-bond_albedo(slope_parameter, geometric_albedo)))


def _log_spin(log10_thermal_inertia: Array, rotation_period_h: Array) -> Array:
    """Return w = log(Gamma sqrt(2 pi / P)), through which alone these two variables enter A2."""
    return np.asarray(np.log(spin_inertia(log10_thermal_inertia, rotation_period_h)))


Pair = tuple[str, str]  # the names of two thermal variables
Variables = Mapping[str, Variable]
# Each pair enters A2 only through one value: a for the first, and w for the second.
PAIRS = {(SLOPE_PARAMETER, ALBEDO): _log_absorbed, (INERTIA, PERIOD): _log_spin}


def _pair_range(variables: Variables, pair: Pair, sds: float) -> Array:
    """Return the least and the greatest value through which a pair of thermal variables acts.

    That value is the pair's function in PAIRS, and both variables lie within `sds` standard
    deviations of their members. The function is monotone in either variable while the other is
    held, so its extremes lie at corners.
    """
    first, second = (np.array(variables[name].span(sds)) for name in pair)
    corners = PAIRS[pair](first[:, None], second)
    return np.array([corners.min(), corners.max()])


def _pair_axis(variables: Variables, pair: Pair, step: float, refinement: int) -> StretchedAxis:
    """Return the axis for the value through which a pair of thermal variables acts (see PAIRS).

    Its nodes are about evenly spaced while both variables lie within 2 standard deviations of their
    members, and thin out beyond. `step` is the lattice's before any halving, and `refinement`
    divides it. So the axis keeps its shape as the step is halved, and only its nodes get closer, as
    the extrapolation to a step of 0 needs.
    """
    low, high = _pair_range(variables, pair, 2)
    # The even part is at least 4 steps to either side, since a fixed pair has no range at all.
    return StretchedAxis((low + high) / 2, max((high - low) / 2, 4 * step), step / refinement)


def _pair_edges(variables: Variables, pair: Pair, step: float, refinement: int) -> dict[str, Array]:
    """Return cell edges for two thermal variables that act through one value (see PAIRS).

    In a variable's *bulk*, within 2 standard deviations of its members, one cell is to move that
    value by about `step`. The value is tabulated along each variable, with the other at its middle.
    Marks are spaced in that value, and the table is read backwards to find where they lie in the
    variable.
    """
    middles = {name: np.array(sum(variables[name].span(1)) / 2) for name in pair}
    edges = {}
    for name in pair:
        variable = variables[name]
        low, high = variable.span()
        spaced = np.geomspace if low > 0 else np.linspace
        probes = np.r_[variable.span(2), spaced(low, high, PAIR_PROBES)]
        # The merge keeps the keys in the pair's order, which is that of the function's arguments.
        pair_values = PAIRS[pair](*(middles | {name: probes}).values())
        bulk = pair_values[:2].min(), pair_values[:2].max()  # the first two probes are its ends
        lattice_edges = np.array([])
        if bulk[1] - bulk[0] > step:
            order = np.argsort(pair_values)
            marks = graded_edges((pair_values.min(), pair_values.max()), bulk, step)
            lattice_edges = np.interp(marks[1:-1], pair_values[order], probes[order])
        edges[name] = _cell_edges(variable, lattice_edges, refinement)
    return edges


class ThermalTerm:
    """The term log(`Asteroid.unit_a2`), as a map from the four thermal variables' cell masses.

    The four enter A2 only through a = log(1 - A), where A is the Bond albedo, and through w =
    log(Gamma sqrt(2 pi / P)). So each pair is deposited on an axis of a or of w first.

    `edges` has each variable's cell edges. `deposit` takes the plane of a and w to the lattice.
    `cells` is the size of the largest of the three planes, which limits how far a grid is refined.
    """

    def __init__(
        self, asteroid: Asteroid, thermal: tuple[Variable, ...], coarse_step: float, refinement: int
    ) -> None:
        """Build the deposits of both pairs of variables, and that of the plane of their values.

        `thermal` has the variables of THERMAL, in that order. The lattice's step is `coarse_step`
        over `refinement`.
        """
        variables = dict(zip(THERMAL, thermal, strict=True))
        step = coarse_step / refinement
        self.edges: dict[str, Array] = {}
        self._pair_deposits: dict[Pair, Deposit] = {}
        plane_edges = []
        for pair, pair_value in PAIRS.items():
            axis = _pair_axis(variables, pair, coarse_step, refinement)
            self.edges |= _pair_edges(variables, pair, step, refinement)
            corners = pair_value(self.edges[pair[0]][:, None], self.edges[pair[1]])
            on_axis = self._pair_deposits[pair] = deposit_plane(axis.position(corners))
            # In the plane, each node of this axis stands for the cell half a node to either side.
            borders = on_axis.first - 0.5 + np.arange(on_axis.size + 1)
            plane_edges.append(np.exp(axis.value(borders)))
        absorbed, spin = plane_edges
        self.deposit = deposit_plane(np.log(asteroid.unit_a2(1 - absorbed[:, None], spin)) / step)
        deposits = self.deposit, *self._pair_deposits.values()
        self.cells = max(deposit.matrix.shape[1] for deposit in deposits)

    def pair_distributions(self, masses: Mapping[str, Array]) -> list[Array]:
        """Return the distributions of a = log(1 - A) and of w = log(Gamma sqrt(2 pi / P)).

        `masses` has each variable's cell masses. The variables are independent, so a cell of a pair
        has the product of their masses.
        """
        return [
            deposit.matrix @ np.outer(masses[first], masses[second]).ravel()
            for (first, second), deposit in self._pair_deposits.items()
        ]

    def distribution(self, pair_distributions: list[Array]) -> Array:
        """Return this term's masses at the lattice's nodes, from the two `pair_distributions`.

        The pairs are independent, so a cell of their plane has the product of their masses.
        """
        return self.deposit.matrix @ np.outer(*pair_distributions).ravel()

    def gains(
        self, masses: Mapping[str, Array], pair_distributions: list[Array], given_term: Array
    ) -> dict[str, Array]:
        """Return the probability given each cell of each thermal variable (Eq. 9).

        `given_term` is the probability given each node of this term. The term depends on the two
        values a and w, each from one pair of variables, and all are independent. So the deposits
        are run backwards, first to the plane of a and w. There the mean over w is the probability
        given a, and the reverse. In each pair's cells, the mean over one variable is likewise the
        probability given the other.
        """
        of_a, of_w = pair_distributions
        given_plane = (self.deposit.transposed @ given_term).reshape(len(of_a), -1)
        given_pairs = dict(zip(PAIRS, [given_plane @ of_w, of_a @ given_plane], strict=True))
        gains = {}
        for (first, second), deposit in self._pair_deposits.items():
            given_cells = deposit.transposed @ given_pairs[first, second]
            given_cells = given_cells.reshape(len(masses[first]), -1)
            gains[first] = given_cells @ masses[second]
            gains[second] = masses[first] @ given_cells
        return gains


def _narrowest_relative_sd(model: Model) -> float:
    """Estimate the narrowest member's standard deviation of zeta, as a share of its drift.

    From a central body, each variable moves by its narrowest member's sd, up and down. The greater
    relative change of the drift counts, and these add in quadrature with the blur of the orbit
    error. The obliquity is at its largest size, where its relative spread is least.
    """
    reach = model.box(GAUSSIAN_REACH)
    centre = {name: sum(span) / 2 for name, span in model.box(1).items()}
    # For a cosine fixed at 0, 1 stands in, since the changes are divided by this drift.
    centre[COS_OBLIQUITY] = max(map(abs, model.variables[COS_OBLIQUITY].span(1))) or 1.0
    drift_km = model.drift_km(centre)
    variance = (model.blur_km / drift_km) ** 2
    for name, variable in model.variables.items():
        moved = centre[name] + variable.narrowest_sd() * np.array([-1, 1])
        moved = moved if name == COS_OBLIQUITY else np.clip(moved, *reach[name])
        variance += np.max((model.drift_km(centre | {name: moved}) / drift_km - 1) ** 2)
    return max(float(variance), 1e-30) ** 0.5  # never 0, since `resolving_step` divides by it


def _plane_cells(variables: Variables, step: float) -> float:
    """Estimate the cells in the plane of a `ThermalTerm` with this step, without building it."""
    cells = 1.0
    for pair in PAIRS:
        ends = _pair_range(variables, pair, GAUSSIAN_REACH)
        low, high = _pair_axis(variables, pair, step, 1).position(ends)
        cells *= high - low + 4  # the spline spills over both ends
    return cells


def coarse_step(model: Model) -> float:
    """Return the step of log|A2| before any halving: the `resolving_step`, or a wider one.

    It is wider where the orbit error is r times the strongest drift, with r above 1. The curvature
    of the chance of a hit along log|A2| then falls as 1 / r. A lattice's error is that curvature
    times the step squared, so a step that is wider by the root of r is as accurate.
    """
    widening = min(blur_over_drift(model) ** 0.5, MOST_WIDENING)
    if widening <= 1:
        return resolving_step(model)
    octaves = math.floor(STEPS_PER_OCTAVE * math.log2(widening)) / STEPS_PER_OCTAVE
    return max(resolving_step(model), LARGEST_COARSE_STEP * math.exp2(octaves))


def resolving_step(model: Model) -> float:
    """Return a step of log|A2| that resolves the narrowest member, if the grid's size allows that.

    The step is rounded to one of a few values. Neighbouring members in a search then mostly get the
    same step and nearly the same error, so that the difference between them is real. The step is
    enlarged again where the lattice or the thermal plane would be too large.
    """
    octaves = np.log2(LARGEST_COARSE_STEP * COARSE_STEPS_PER_SD / _narrowest_relative_sd(model))
    rounded_octaves = max(round(STEPS_PER_OCTAVE * octaves), 0) / STEPS_PER_OCTAVE
    step: float = LARGEST_COARSE_STEP / 2**rounded_octaves

    weakest, strongest = model.asteroid.a2_range(
        model.box(GAUSSIAN_REACH) | {COS_OBLIQUITY: (1, 1)}
    )
    step = max(step, float(np.log(strongest / weakest)) / MOST_COARSE_NODES, SMALLEST_COARSE_STEP)
    while _plane_cells(model.variables, step) > MOST_COARSE_PLANE_CELLS:
        step *= 1.1
    return float(step)

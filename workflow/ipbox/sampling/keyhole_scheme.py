"""The scheme `keyhole`: impactors from evenly spread points of the unit cube.

Each row is an impactor, with `log_weight` = -log(points x proposal density).
"""

from collections.abc import Callable, Iterator

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.physics import Array
from ipbox.model.spread import clusters
from ipbox.sampling.lattice_rule import LatticeRule, power
from ipbox.sampling.pivot import ORBIT_ERROR
from ipbox.sampling.proposal import Proposal, tabulate
from ipbox.sampling.sobol import sobol
from ipbox.sampling.window_sampler import EFFICIENT, Pilot, Rows, WindowSampler, orbit_error

Densities = dict[str, Proposal]
Guide = Callable[[Windows], dict[str, tuple[Array, Array]]]  # a histogram for each variable

LARGEST_REPLICATE = 2**16
WEIGHT_BITS = 16  # after the point of a stored `log_weight`
MINOR = 1e-4  # of the likeliest cluster's probability; one below it is not worth a second pilot
EVEN_SHARE = 0.1  # of the points, shared equally between windows whatever the pilot suggests


def split(points: int, parts: int) -> list[int]:
    return [points // parts + (i < points % parts) for i in range(parts)]


def groups(points: int, fewest: int) -> int:
    return max(fewest, -(-points // LARGEST_REPLICATE))


def completed(model: Model, values: Rows, log_weight: Array) -> Rows:
    """Rows as a shard stores them."""
    a2 = model.a2(values)
    zeta_km = model.origin_km + (model.km_per_a2 * a2 + values.get(ORBIT_ERROR, 0))
    ordered = {name: values[name] for name in (*model.variables, ORBIT_ERROR) if name in values}
    return ordered | {"a2": a2, "zeta_km": zeta_km, "log_weight": log_weight}


class KeyholeSampler:
    """Each cluster of windows has its own proposals, and points in proportion to its weight.

    The proposals start from the upper envelope of the model's densities, reference included.
    Each is a defensive mixture (Hesterberg 1995): its share `defensive` stays that envelope,
    whatever the pilot suggests, which bounds the weights.

    Two options change the proposals, and so the variance, but never the expectation. A `guide`
    says where a window's impactors lie. Unless `thorough`, only the first pivot is tried.
    """

    def __init__(
        self,
        model: Model,
        windows: Windows,
        rng: np.random.Generator,
        defensive: float,
        guide: Guide | None = None,
        thorough: bool = True,
    ) -> None:
        self.model = model
        densities = {
            name: tabulate(variable, model.references[name])
            for name, variable in model.variables.items()
            if not variable.is_point
        }
        if model.sigma_km > 0:
            densities[ORBIT_ERROR] = tabulate(orbit_error(model))
        runs = self._clusters(windows)
        found = [
            self._pilot(run, densities, rng, defensive, len(runs) == 1 and thorough) for run in runs
        ]
        least = max(pilot.log_total for pilot in found) + np.log(MINOR)
        for i, run in enumerate(runs):
            # Of several clusters, only those that matter try further pivots.
            matters = len(runs) > 1 and thorough and (guide or found[i].log_total >= least)
            if matters and found[i].efficiency <= EFFICIENT:
                found[i] = self._pilot(run, densities, rng, defensive, True)
            if guide:
                found[i] = found[i].guided(guide(run))
        self._parts = found
        # The last two coordinates choose the branch with the window, and the cluster.
        self._dimension = len(found[0].sampler.proposals) + 2
        weights = np.array([pilot.log_total for pilot in found])
        weights = (
            np.exp(weights - weights.max()) if weights.max() > -np.inf else np.ones(len(found))
        )
        even = max(EVEN_SHARE, defensive)
        self._shares = (1 - even) * weights / weights.sum() + even / len(weights)

    def _clusters(self, windows: Windows) -> list[Windows]:
        return clusters(self.model, windows)

    def _pilot(
        self,
        windows: Windows,
        densities: Densities,
        rng: np.random.Generator,
        defensive: float,
        thorough: bool,
    ) -> Pilot:
        return WindowSampler.fit(self.model, windows, densities, rng, defensive, thorough)

    def _weighed(self, pilot: Pilot, rows: Rows, rng: np.random.Generator) -> Rows:
        """The rows with the density of the orbit error in their weight."""
        if ORBIT_ERROR in rows:
            rows["log_weight"] += orbit_error(self.model).log_pdf(rows[ORBIT_ERROR])
        return rows

    def impactors(self, cube: Array, total: int, rng: np.random.Generator) -> Rows:
        """The hits among these points of the unit cube, as part of a sample of `total` points."""
        chosen = np.searchsorted(np.cumsum(self._shares)[:-1], cube[:, -1], side="right")
        parts = []
        for i in np.unique(chosen):
            own = cube[chosen == i] if len(self._parts) > 1 else cube
            values, _, log_weight = self._parts[i].sampler.draw(own[:, :-1])
            values["log_weight"] = log_weight - np.log(self._shares[i])
            parts.append(self._weighed(self._parts[i], values, rng))
        rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        scaled = np.round((rows["log_weight"] - np.log(total)) * 2**WEIGHT_BITS)
        return completed(self.model, rows, scaled / 2**WEIGHT_BITS)

    def replicates(
        self, points: int, total: int, fewest: int, rng: np.random.Generator
    ) -> Iterator[Rows]:
        """Draw `points` of a sample of `total`, as at least `fewest` independent scrambles."""
        for size in split(points, groups(points, fewest)):
            yield self.impactors(sobol(size, self._dimension, rng), total, rng)

    def lattice(self, total: int, rng: np.random.Generator) -> LatticeRule:
        """Points that suit the family's narrowest members, in the likeliest cluster."""
        main, variables = self._parts[np.argmax(self._shares)].sampler, self.model.variables
        powers = [np.ones(1)] * self._dimension
        for i, (name, proposal) in enumerate(main.proposals.items()):
            if name in variables and name != main.pivot:
                powers[i] = power(variables[name], proposal)
        return LatticeRule.build(total, powers, rng)

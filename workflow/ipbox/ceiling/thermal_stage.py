"""The recursion through the four thermal variables.

They enter A2 only through a = log(1 - A) and w = log(Gamma sqrt(2 pi / P)), a plane of nodes.
The period and the thermal inertia add to w, and choose for each a. Then the albedo and the slope
parameter choose, the inner one for each value of the outer one.
"""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ipbox.ceiling.covers import covers
from ipbox.ceiling.scale import Fineness, Scale
from ipbox.ceiling.stage import Table, best_mixture, stage, stage_work
from ipbox.model.family import Model
from ipbox.model.kernel import Kernel
from ipbox.model.physics import ALBEDO, INERTIA, PERIOD, SLOPE, Array, bond_albedo, spin_inertia
from ipbox.quadrature.lattice import Axis, spline_matrix

BULK_SDS = 1  # beyond them, the nodes of a grow apart


class ThermalStage:
    def __init__(self, model: Model, fineness: Fineness, order: list[str]) -> None:
        """`order` lists variables from the innermost outwards."""
        self._model, self._fineness, step = model, fineness, fineness.step
        self._spin = [name for name in order if name in (INERTIA, PERIOD)]
        self._bond = [name for name in order if name in (SLOPE, ALBEDO)]
        self._scales = {INERTIA: Scale(np.log(10) / step), PERIOD: Scale(-0.5 / step, 0.0)}
        self._w_nodes = {
            name: np.array(self._scales[name].nodes(model.hull(name, fineness.sds)))
            for name in self._spin
        }
        self._w = sum(self._w_nodes.values(), np.zeros(2, dtype=int))

        bulk = self._corners(BULK_SDS)
        self._axis = Axis(bulk.mean(), max(np.ptp(bulk) / 2, 4 * step), step)
        low, high = self._axis.position(self._corners(fineness.sds))
        self._a = Scale(1).nodes((low - 3, high + 3))  # room for the outer one's own spline
        # How fast each of the two moves a, at most, in the bulk.
        slope, albedo = (np.abs(model.hull(name, BULK_SDS)).max() for name in (SLOPE, ALBEDO))
        rates = {
            SLOPE: bond_albedo(1, albedo) - bond_albedo(0, albedo),
            ALBEDO: bond_albedo(slope, 1),
        }
        self._scales |= {
            n: Scale(max(float(r), 1e-3) / np.exp(bulk[0]) / step) for n, r in rates.items()
        }

    def work(self) -> float:
        """Roughly the values computed for each output."""
        model, sds = self._model, self._fineness.sds
        inner, outer = (np.ptp(self._w_nodes[name]) + 1 for name in self._spin)
        spin = inner + outer * (1 + stage_work(model.variables[self._spin[0]], inner))
        bond = [np.ptp(self._scales[n].nodes(model.hull(n, sds))) + 1 for n in self._bond]
        return float((np.ptp(self._a) + 1) * (spin + outer) + 2 * np.prod(bond))

    def _corners(self, sds: float) -> Array:
        slope, albedo = (np.array(self._model.hull(name, sds)) for name in (SLOPE, ALBEDO))
        corners = np.log1p(-bond_albedo(slope[:, None], albedo))
        return np.array([corners.min(), corners.max()])

    def positions(self) -> Array:
        """Where each node of the plane lies on the lattice of log|A2|."""
        step = self._fineness.step
        a = self._axis.value(np.arange(self._a[0], self._a[1] + 1))
        spin = spin_inertia(0.0, 1.0) * np.exp(step * np.arange(self._w[0], self._w[1] + 1))
        return np.log(self._model.asteroid.unit_a2(-np.expm1(a)[:, None], spin)) / step

    def _bond_stages(self, given_a: Array) -> Array:
        """Eq. C1 for the inner one of the two at each node of the outer one, and then for that."""
        (inner, outer), fineness = self._bond, self._fineness
        hull, scale = self._model.hull(outer, fineness.sds), self._scales[outer]
        first, last = scale.nodes(hull)
        known = np.arange(first, last + 1) / scale.factor

        def greatest(kernel: Kernel) -> list[Array]:
            bounds = []
            for cover in covers(kernel, self._scales[inner], fineness):
                pair = {inner: cover.points[:, None], outer: known}
                bond = bond_albedo(pair[SLOPE], pair[ALBEDO])
                # A node beyond the outer one's hull may lie where nothing is absorbed.
                positions = self._axis.position(np.log(np.maximum(1 - bond, 1e-9))) - self._a[0]
                values = spline_matrix(positions.ravel(), len(given_a)) @ given_a
                bounds.append(cover.greatest(values.reshape(len(cover.points), -1)))
            return bounds

        chosen = best_mixture(self._model.variables[inner], greatest).reshape(len(known), -1)
        return stage(
            Table(first, chosen.T), self._model.variables[outer], scale, fineness, (0, 0)
        ).values

    def __call__(self, table: Table, positions: Array, wanted: tuple[int, int]) -> Table:
        """An *output* is one row of the table, at one of the `wanted` shifts of log|A2|.

        The table is first read at each node of the plane, which gives an array by a, output and
        w. The spin's stages remove w, and then the albedo's remove a.
        """
        first, last = Scale(1).nodes((positions.min(), positions.max()))
        outputs, count = wanted[1] - wanted[0] + 1, last - first + 1
        values = table.nodes(wanted[0] + first, outputs + count - 1)
        runs = sliding_window_view(values, outputs, axis=1).transpose(1, 0, 2).reshape(count, -1)
        plane = spline_matrix(positions.ravel() - first, count) @ runs
        plane = plane.reshape(*positions.shape, -1).transpose(0, 2, 1)

        spin, nodes = Table(int(self._w[0]), plane.reshape(-1, positions.shape[1])), self._w
        for name in self._spin:
            nodes = nodes - self._w_nodes[name]
            choose = partial(stage, spin, self._model.variables[name], self._scales[name])
            spin = choose(self._fineness, (int(nodes[0]), int(nodes[1])))
        given_a = spin.values.reshape(len(positions), -1)
        return Table(wanted[0], self._bond_stages(given_a).reshape(-1, outputs))

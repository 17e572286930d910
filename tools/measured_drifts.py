"""`make drifts`: can the families that `ipbox init` writes explain the drifts that were measured?

A family explains a drift if some member gives 1% to one of that sign and at least that strength.
The measurement's own error is not in the file, and is left out.
"""

import csv
from collections.abc import Mapping
from typing import NamedTuple

import yaml

from ipbox.inputs import scenario
from ipbox.inputs import starter as population
from ipbox.inputs.solution import A2_UNIT, Property
from ipbox.model.family import Model
from ipbox.model.physics import PERIOD
from ipbox.model.settings import Keyhole
from ipbox.quadrature.integral import integrate
from ipbox.report.table import Table
from ipbox.results.confirmation import NO_SAMPLES, bound
from refresh_docs import ROOT, replace_block

MEASURED = ROOT.parent / "shared/orbits/jpl_measured_a2_2025-10.csv"
LEAST_CHANCE = 0.01
UNITS = {"H": 1, "diameter": 1000, "albedo": 1, "rot_per": 1}  # from the file's to ours
KNOWN = {"From H alone": ("H",), "With the known size, albedo and period": tuple(UNITS)}


class Chances(NamedTuple):
    """Of a drift at least as strong as the measured one."""

    reference: float
    greatest: float


def asteroids() -> list[dict[str, str]]:
    return list(csv.DictReader(MEASURED.read_text("utf-8").splitlines()))


def family(asteroid: Mapping[str, str], known: tuple[str, ...]) -> Model:
    """In which zeta is A2."""
    values = {key: UNITS[key] * float(asteroid[key]) for key in known if asteroid[key]}
    physical = {key: Property(value, value) for key, value in values.items()}
    settings = {
        "asteroid": {"semimajor_axis_au": asteroid["a"], "eccentricity": asteroid["e"]},
        "encounter": {"origin_km": 0, "km_per_a2": 1, "sigma_km": 0},
        "variables": yaml.safe_load(population.variables(physical)),
    }
    return Model.from_config(scenario.load([ROOT / "config/config.yaml", settings]).model)


def chances(asteroid: Mapping[str, str], known: tuple[str, ...]) -> Chances:
    model, a2 = family(asteroid, known), float(asteroid["A2"]) / A2_UNIT
    beyond = Keyhole(name="beyond", position_km=501 * a2, width_m=1e6 * abs(a2))  # to 1001 a2
    most = bound(model, {"name": "beyond", "keyholes": [beyond]}, "max", *NO_SAMPLES)
    reference = integrate(model.reference(), model.windows([beyond]))
    return Chances(reference.value, most["quadrature"]["value"])


def main() -> None:
    rows, lines = asteroids(), []
    for label, known in KNOWN.items():
        by_name = {row["full_name"]: chances(row, known) for row in rows}
        missed = [name for name, chance in by_name.items() if chance.greatest < LEAST_CHANCE]
        rare = sum(chance.reference < LEAST_CHANCE for chance in by_name.values())
        print(f"{label}, not explained: {'; '.join(missed)}")
        lines.append([label, str(len(missed)), str(rare)])
    timed = [row for row in rows if row["rot_per"]]
    supports = [family(row, ("H",)).variables[PERIOD].span(float("inf")) for row in timed]
    outside = sum(
        not low <= float(row["rot_per"]) <= high
        for row, (low, high) in zip(timed, supports, strict=True)
    )
    table = Table(
        f"Of {len(rows)} measured drifts, those too strong for the starting families.",
        ["The families", "For every member", "For the reference"],
        lines,
        [f"Of {len(timed)} known periods, {outside} lie outside the support that H alone gives."],
    )
    print(table.text())
    replace_block("docs/validation.md", "drifts", table.markdown())


if __name__ == "__main__":
    main()

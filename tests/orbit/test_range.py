"""The range of a scan: the ceiling on what lies outside it, and how `auto` widens it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from ipbox.ceiling.model_error import ModelError
from ipbox.inputs.scenario import load
from ipbox.orbit.depth import potential
from ipbox.orbit.keyholes import gather_keyholes
from ipbox.orbit.outside import SMALL_TAIL, USUAL_EXTENSION, added_stretches, outside_ceiling
from ipbox.storage.files import read_record
from support import CONSTANTS, ROOT, model, needs_extra, needs_files, real

EXAMPLE = ROOT / "config/example/config.yaml"
EXAMPLE_LINE = ROOT / "tests/stored/release-060e06b/results/frozen/orbit/line.json"
ENCOUNTER = {"year": 2029, "origin_km": 1000, "km_per_a2": 10, "sigma_km": 100}
PROGRADE = CONSTANTS | {  # so fast a rotator has next to no diurnal drift
    "diameter_m": {"family": "normal", "mean": [180, 220], "sd": 20, "support": [100, 320]}
    | {"reference": {"mean": 200}},
    "log10_thermal_inertia": {"family": "constant", "value": 3.2},
    "rotation_period_h": {"family": "constant", "value": 0.5},
    "cos_obliquity": {"family": "uniform", "low": 0.1, "high": 0.4},
}


def one_body(**variables):
    return model(encounter=ENCOUNTER, variables=CONSTANTS | variables, cases=[{"name": "free"}])


def drift_km(family):
    """The paper's drift of a family that holds just one body."""
    return family.km_per_a2 * float(family.asteroid.a2_range(family.box(1))[0])


def planned(line, scenario):
    from ipbox.orbit import encounter

    family, drift = encounter.family(line, scenario.settings, scenario.model.get("evidence"), 2)
    scan = scenario.config.keyholes.model_dump()
    return family, drift, *encounter.derive_encounter(line, family, drift, scan, 2)


@pytest.mark.parametrize("slope_ends", [(), (8, 13)])
def test_the_ceiling_outside_is_the_gaussians_tail_at_the_strongest_drift(slope_ends):
    family = one_body()
    strongest_km = 2 * drift_km(family) * max([10, *slope_ends]) / 10
    low_km = 1000 + strongest_km - 200
    reached = norm.cdf(-2)
    assert reached <= outside_ceiling(family, 2, low_km, 1e5, slope_ends) < 0.5
    assert outside_ceiling(family, 2, low_km - 1e4, 1e5, slope_ends) < 1e-12


@pytest.mark.parametrize("slope", [10, -10])
def test_a_range_is_widened_on_the_side_of_the_drift_until_little_is_outside(slope):
    family = replace(one_body(), km_per_a2=slope, sigma_km=10)
    span_km = sorted([1000 - np.sign(drift_km(family)) * 500, 1000 + drift_km(family)])
    below, above = added_stretches([family], 2, span_km)
    added, other = (below, above) if slope > 0 else (above, below)
    assert other == []
    assert added[0].most_mass == pytest.approx(1)
    needed_km = 2 * abs(drift_km(family)) + 10 * norm.isf(SMALL_TAIL)
    assert needed_km < abs(added[-1].far_end_km - 1000) < 3 * needed_km
    ends_km = [*span_km, added[-1].far_end_km]
    assert outside_ceiling(family, 2, min(ends_km), max(ends_km)) <= 2 * SMALL_TAIL
    assert added_stretches([family], 2, (min(ends_km), max(ends_km))) == ([], [])


def test_a_few_tiny_bodies_do_not_widen_the_range_without_end():
    sizes = {"family": "histogram", "edges": [0.1, 1, 300, 350], "frequencies": [1e-4, 0, 0.9999]}
    family, span_km = one_body(diameter_m=sizes), (-1000, 3000)
    below, above = added_stretches([family], 2, span_km)
    ends_km = [*span_km, *(stretch.far_end_km for stretch in below + above)]
    assert np.ptp(ends_km) <= (1 + 2 * USUAL_EXTENSION) * 4000
    assert outside_ceiling(family, 2, min(ends_km), max(ends_km)) > 0.5e-4


@needs_extra
@pytest.mark.parametrize(("a2", "drift"), [(-20, "seasonal"), (-42, "band")])
def test_a_scan_is_planned_around_an_a2_that_the_papers_model_cannot_give(a2, drift):
    from ipbox.orbit.line import Line

    line = Line.from_record(read_record(EXAMPLE_LINE))
    scenario = load([EXAMPLE, {"variables": PROGRADE, "evidence": {"a2": a2, "sigma": 1}}])
    family, fitting_drift, _, plan = planned(line, scenario)
    assert fitting_drift == drift
    assert outside_ceiling(family, 2, *plan["parts"][0]["whole_km"]) <= 2 * SMALL_TAIL
    # A keyhole of 1 m at the measured drift has about this probability, by Eq. 3.
    expected = 1e-3 * norm.pdf(0, scale=np.hypot(family.km_per_a2, family.sigma_km))
    keyhole = {"linear_position_km": family.origin_km + family.km_per_a2 * a2, "linear_width_m": 1}
    assert 0.3 * expected < potential(plan["density"], keyhole) < 3 * expected


@pytest.mark.slow
@needs_extra
@needs_files
def test_auto_finds_the_earth_beyond_the_range_of_a_shallow_scan():
    from made_up import line_of

    from ipbox.orbit.scan import Scan

    layers = [EXAMPLE, real("example-measured.yaml")]
    line = line_of(real("example-measured.ke0"), None, 2046)
    family, _, row, plan = planned(
        line, load([*layers, {"keyholes": {"least_probability": "auto"}}])
    )
    scans = [Scan(line, part).run() for part in plan["parts"]]
    earth = gather_keyholes(scans, line.encounter, on_moon=False)["2041-10-18"]
    place = {"position_km": earth["linear_position_km"], "width_m": earth["linear_width_m"]}
    ceiling = ModelError(family, 2).ceiling(family.windows([place]))
    assert ceiling == pytest.approx(6.9e-4, rel=0.1)
    assert outside_ceiling(family, 2, *plan["parts"][0]["whole_km"]) < 0.01 * ceiling

    # The range of a shallow scan stops short of the Earth, which its `ip_outside` then covers.
    assert place["position_km"] < row["pbox_low_km"]
    assert outside_ceiling(family, 2, row["pbox_low_km"], row["pbox_high_km"]) > ceiling

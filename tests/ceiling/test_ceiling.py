"""The ceiling against closed forms, dense sweeps and random members."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import special, stats
from scipy.optimize import minimize_scalar

import ipbox
from ipbox.ceiling.covers import Fineness, Placement, covers
from ipbox.model.family import Point
from ipbox.model.kernels import Constant, LogNormal, Normal, SplitNormal, Uniform
from ipbox.model.physics import VARIABLES
from ipbox.model.variables import Variable
from ipbox.quadrature.integral import integrate
from ipbox.report.study_tables import result_table
from ipbox.results.findings import CONFIRMED, OPEN, Bounds, Estimate, Result
from ipbox.search import branch_and_bound as branching
from ipbox.search.boxes import REACH_COST, Bounder, FamilyBox, corners
from ipbox.search.branch_and_bound import ceiling
from ipbox.search.optimum import likeliest
from scenarios import random_point
from support import CONSTANTS, KEYHOLES, MEANS, around, model

DRIFT_KM = float(model().drift_km(MEANS))  # about -518
HARD_FAMILIES = yaml.safe_load(Path(__file__).with_name("hard_families.yaml").read_text())
KERNELS = [
    Normal(((270, 385), (5, 60)), (50, 600)),
    Normal(((40, 70), (8, 12)), (50, 600)),
    Normal(((270, 385), (0.01, 3)), (50, 600)),
    LogNormal(((200, 300), (50, 85)), (50, 500)),
    LogNormal(((100, 400), (70, 70)), (50, 600)),
    Uniform(((100, 200), (201, 400)), (150, 600)),
    SplitNormal(((350, 375), (14, 30), (10, 15)), (340, 600)),
    Constant(((270, 385),), (270, 385)),
]


def load_study(tmp_path, variables, offset_km, width_m, **settings):
    """A study with the single keyhole "k", in which all but these variables are constants."""
    (tmp_path / "k.csv").write_text(f"name,position_km,width_m\nk,{47659.24 + offset_km},{width_m}")
    keyholes = str(tmp_path / "k.csv")
    return ipbox.load(variables=CONSTANTS | variables, keyholes=keyholes, **settings)


def assert_bounds(maximum, expected):
    """The maximum has its closed form, and the ceiling lies just above it."""
    assert maximum.value == pytest.approx(expected, rel=1e-3)
    assert expected * (1 - 1e-9) <= maximum.ceiling <= 1.02 * expected
    assert maximum.gap == "closed"


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_cover_holds_the_members_between_its_points(kernel):
    """For functions that peak, fall steeply or change sign, against fine sums over members."""
    rng = np.random.default_rng(0)
    centres, rates = rng.uniform(60, 500, 12), rng.uniform(-0.05, 0.05, 12)

    def functions(x):
        peaks = np.exp(-(((x[:, None] - centres) / 15) ** 2))
        return np.c_[peaks, np.exp(rates * x[:, None]), np.sin(x[:, None] / 20 + centres)]

    parts = covers(kernel, Placement(1000, 0.0), Fineness(1e-3, 8, 12))
    top = np.max([part.greatest(functions(part.points)) for part in parts], axis=0)
    members = np.r_[
        kernel.grid(2), rng.uniform(*np.array(kernel.bounds).T, (300, len(kernel.bounds)))
    ]
    best = np.full(len(top), -np.inf)
    for parameters in members:
        member = kernel.member_at(tuple(parameters)).sharp()
        edges = np.linspace(*member.span(9), 2001)
        masses = member.masses(edges, *parameters)
        best = np.maximum(best, masses @ functions((edges[1:] + edges[:-1]) / 2) / masses.sum())
    assert (best <= top + 5e-4 * np.abs(top) + 1e-12).all()
    assert np.median(top / best) < 1.05


@pytest.mark.parametrize("seed", range(10))
def test_the_corners_of_the_weights_hold_every_optimum(seed):
    rng = np.random.default_rng(seed)
    inside = rng.dirichlet(np.ones(rng.integers(2, 5)))
    bounds = tuple((w * rng.random(), w + (1 - w) * rng.random()) for w in inside)
    variable = Variable("mixture", (KERNELS[0],) * len(inside), bounds)
    corners, gains = np.array(variable.vertices(64)), rng.normal(size=(50, len(inside)))
    best = (variable.best_weights(gains) * gains).sum(axis=1)
    assert (gains @ corners.T).max(axis=1) == pytest.approx(best)


def test_a_constant_in_an_interval_under_the_orbit_error(tmp_path):
    diameter = {"family": "constant", "value": [270, 385], "reference": {"value": 272}}
    study = load_study(
        tmp_path, {"diameter_m": diameter}, -618.786, 2.25, encounter={"sigma_km": 0.5}
    )
    assert_bounds(study.bound("k"), special.erf(2.25e-3 / (2 * 2**0.5 * 0.5)))
    assert study.bound("k", "min").status == "underflow"


@pytest.mark.parametrize("sd", [0.0115, 0.5, 30, 200])
def test_a_normal_diameter_alone(tmp_path, sd):
    """Its sd runs from 1e-4 of the interval of means to more than that interval."""
    entry = {"family": "normal", "mean": [270, 385], "sd": sd, "support": [50, 600]}
    hits = sorted(325 * DRIFT_KM / np.array(around(-560, 0.5)[0]))

    def cost(mean):
        law = stats.truncnorm((50 - mean) / sd, (600 - mean) / sd, mean, sd)
        return -np.diff(law.cdf(hits))[0]

    near = np.clip([hits[0] - sd, hits[0] + sd], 270, 385)
    expected = -min(minimize_scalar(cost, bounds=near, options={"xatol": 1e-6}).fun, cost(270))
    study = load_study(tmp_path, {"diameter_m": entry | {"reference": {"mean": 380}}}, -560, 0.5)
    assert_bounds(study.bound("k"), expected)


@pytest.mark.slow
@pytest.mark.parametrize("offset_km", [-400, -440, -600, DRIFT_KM * 2.2 / 2.9995])
def test_a_maximum_at_a_hard_edge(tmp_path, offset_km):
    """The best uniform density ends exactly at the values that hit."""
    ends = {"low": [1.5, 2.1], "high": [2.4, 3], "reference": {"low": 2, "high": 2.5}}
    low, high = sorted(2.2 * DRIFT_KM / np.array(around(offset_km, 2)[0]))
    study = load_study(tmp_path, {"density_g_cm3": {"family": "uniform", **ends}}, offset_km, 2)
    assert_bounds(study.bound("k"), (high - low) / (max(high, 2.4) - min(low, 2.1)))


@pytest.mark.slow
def test_the_thermal_inertia_alone(tmp_path):
    entry = {"family": "normal", "mean": [1, 2], "sd": [0.002, 0.3], "support": [0, 2.3]}
    x = np.linspace(1, 2, 100_001)
    drift = model().drift_km(MEANS | {"log10_thermal_inertia": x})
    low, high = np.interp([199.999, 200.001], -drift, x)
    entry["reference"] = {"mean": 1.1, "sd": 0.1}
    study = load_study(tmp_path, {"log10_thermal_inertia": entry}, -200, 2)
    assert_bounds(study.bound("k"), special.erf((high - low) / (2 * 2**0.5 * 0.002)))


@pytest.mark.slow
def test_a_well_measured_asteroid_with_an_interval_of_densities():
    """Against Sobol points, with the orbit error in closed form."""
    laws = [
        (490, 5),
        None,
        (0.044, 0.002),
        None,
        (2.477, 0.043),
        (4.296057, 2e-6),
        (-0.999123, 7.3e-5),
    ]
    supports = [(400, 600), None, (0, 1), None, (1, 3.5), (4, 5), (-1, 1)]
    variables = {
        name: law and {"family": "normal", "mean": law[0], "sd": law[1], "support": support}
        for name, law, support in zip(VARIABLES, laws, supports, strict=True)
    }
    variables["slope_parameter"] = {"family": "constant", "value": -0.08}
    variables["density_g_cm3"] = {"family": "constant", "value": [1, 3], "reference": {"value": 2}}
    family = model(
        variables=variables,
        asteroid={"semimajor_axis_au": 1.126, "eccentricity": 0.2037},
        encounter={"km_per_a2": -9, "sigma_km": 1},
    )
    scores = stats.norm.ppf(stats.qmc.Sobol(7, rng=0).random_base2(18)).T
    values = {
        n: law and law[0] + law[1] * z for n, law, z in zip(VARIABLES, laws, scores, strict=True)
    }
    drift = family.drift_km(values | {"slope_parameter": -0.08, "density_g_cm3": 1})
    best = minimize_scalar(
        lambda rho: -0.01 * stats.norm.pdf(500 - drift / rho).mean(), bounds=(1.05, 1.15)
    )
    record = ceiling(family, around(500, 10), 1000)
    assert -best.fun == pytest.approx(3.5607e-4, rel=1e-3)
    assert record["found"] == pytest.approx(-best.fun, rel=1e-3)
    assert -best.fun < record["value"] < 1.01 * -best.fun
    assert record["parameters"]["density_g_cm3"]["value"] == pytest.approx(1.0982, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD_FAMILIES)
def test_no_member_passes_the_ceiling(name):
    """Random members, and a dense sweep along one axis through the best."""
    family = model(**HARD_FAMILIES[name]["settings"])
    windows = tuple(map(tuple, HARD_FAMILIES[name]["windows_km"]))
    rng = np.random.default_rng(0)
    record = ceiling(family, windows, 100)
    best = family.locate(family.member(record["parameters"]).variables)
    points = [random_point(family, rng) for _ in range(8)]
    axis, steps = rng.integers(max(family.dimension, 1)), np.geomspace(1e-5, 1, 20)
    for step in np.r_[-steps, steps]:
        unit = best.unit + step * (np.arange(family.dimension) == axis)
        points.append(Point(unit.clip(0, 1), best.weights))
    # Steps beyond the end of an interval all give the same member.
    members = {tuple(np.r_[point.unit, *point.weights.values()]): point for point in points}
    for point in members.values():
        integral = integrate(family.member_at(point), windows)
        assert integral.value - integral.error <= record["value"]


@pytest.mark.slow
def test_a_crippled_search_leaves_the_ceiling_standing(monkeypatch):
    monkeypatch.setattr(branching, "optimise", lambda family, *_: (family.centre(), []))
    record = ceiling(model(), around(46115.5 - 47659.24, 616.16), 80)
    assert record["found"] < 0.9 * 4.8167e-5
    assert 4.8167e-5 < record["value"] < 1.05 * 4.8167e-5


def test_an_open_gap_is_said_aloud():
    with pytest.warns(UserWarning, match="the gap is open"):
        maximum = ipbox.load(ceiling={"budget": 1}).bound("2068")
    assert (maximum.gap, maximum.ceiling > 1.02 * maximum.value) == ("open", True)
    estimate = Estimate(1e-5, 1e-9, CONFIRMED)
    bounds = Bounds(estimate, estimate, estimate, 2.001e-5, OPEN)
    text = result_table([Result("k", "c", None, bounds)]).text()
    assert "1.00e-05 ‡  2.01e-05" in text


def test_under_evidence_only_a_corner_that_met_its_goal_is_not_bounded_again():
    """One that missed it has an M at a lower level, which says too little about its mixtures."""
    family = model(evidence={"a2": -20, "sigma": 22})
    family = family.with_greatest_likelihood(likeliest(family)["greatest"])
    windows = family.windows([KEYHOLES["2068"]])
    first = Bounder(windows, 1e-5, 1.01e-5).bounded(FamilyBox(family))
    assert first.closed == dict.fromkeys(first.closed, 1.01e-5)
    assert 0 < len(first.open_corners()) < len(corners(family))

    later = Bounder(windows, first.ceiling, 1.01 * first.ceiling)
    second = later.bounded(first)
    assert later.spent >= REACH_COST * len(first.open_corners())
    assert not second.open_corners()
    assert first.closed.items() <= second.closed.items()

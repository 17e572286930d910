"""The hazard over a family: against a closed form, and against plain Monte Carlo."""

import numpy as np
import pytest
from scipy import stats

from ipbox.report.rows import risk_row
from ipbox.results.audit import audit
from ipbox.results.findings import Risk
from ipbox.results.hazard import keyhole_hazard
from ipbox.results.risk import members_hazards
from ipbox.search.fit import checked_likeliest
from scenarios import narrow_scenario, with_evidence
from support import CONSTANTS, MEANS, around, model, target

SPEED_KM_S, YEARS = 17.0, 40.0


def lognormal(mean, sd, support):
    entry = {"family": "lognormal", "mean": mean, "sd": sd, "support": support}
    return entry | ({"reference": {"mean": mean[0]}} if isinstance(mean, list) else {})


def moment(mean, sd, power):
    return mean**power * (1 + (sd / mean) ** 2) ** (power * (power - 1) / 2)


def megatons(diameter_m, density_g_cm3):
    return np.pi / 12 * diameter_m**3 * 1e3 * density_g_cm3 * (1e3 * SPEED_KM_S) ** 2 / 4.184e15


def row_of(family, window, points=2**14):
    record = keyhole_hazard(family, target(family, *window), "c", 1, points)
    reference, most = members_hazards(record, SPEED_KM_S, YEARS)
    risk = Risk("k", "", YEARS, (), None, None, SPEED_KM_S, reference=reference, most=most)
    return risk_row(risk) | {"ip_at_palermo_max": record["max"]["ip"]["value"]}


@pytest.mark.parametrize("evidence", ["none", {"a2": 0, "sigma": 1e6}])
@pytest.mark.parametrize("obliquity", [CONSTANTS["cos_obliquity"], {}], ids=["constant", "bins"])
@pytest.mark.parametrize(  # the samples' standard error is up to 0.25% of an energy
    ("points", "status", "rel"), [(0, "quadrature only", 5e-4), (2**14, "confirmed", 1e-2)]
)
def test_where_the_physics_does_not_change_the_probability(
    evidence, obliquity, points, status, rel
):
    variables = {
        "cos_obliquity": obliquity,
        "diameter_m": lognormal([40, 110], 15, [1, 2000]),
        "density_g_cm3": lognormal([1.2, 2.8], 0.4, [0.05, 30]),
    }
    family = model(
        variables=CONSTANTS | variables,
        encounter={"km_per_a2": 1e-6, "sigma_km": 1000},
        evidence=evidence,
    )
    family = family.with_greatest_likelihood(checked_likeliest(family, {})["greatest"])
    row, ip = row_of(family, around(500, 2000), points), 2 * stats.norm.pdf(500, 0, 1000)
    for member, diameter, density in [("reference", 40, 1.2), ("max", 110, 2.8)]:
        mean = megatons(1, 1) ** 0.8 * moment(diameter, 15, 2.4) * moment(density, 0.4, 0.8)
        expected = np.log10(ip * mean / (0.03 * YEARS))
        assert row[f"palermo_{member}"] == pytest.approx(expected, abs=rel / 2)
        assert row[f"energy_{member}_mt"] == pytest.approx(mean**1.25, rel=rel)
        assert row[f"palermo_{member}_status"] == status
    assert row["ip_at_palermo_max"] == pytest.approx(ip, rel=1e-3)


def test_the_asteroids_that_hit_are_not_typical():
    """Only small and light bodies drift far enough."""
    sizes = {"diameter_m": (325, 60, [30, 2000]), "density_g_cm3": (2.2, 0.5, [0.2, 20])}
    family = model(variables=CONSTANTS | {name: lognormal(*size) for name, size in sizes.items()})
    rng, drawn = np.random.default_rng(0), {}
    for name, (mean, sd, _) in sizes.items():
        variance = np.log1p((sd / mean) ** 2)
        drawn[name] = rng.lognormal(np.log(mean) - variance / 2, variance**0.5, 10**6)
    window = np.array([2.2, 1.8]) * family.drift_km(MEANS)
    drift, energy = family.drift_km(MEANS | drawn), megatons(*drawn.values())
    hits = (window[0] < drift) & (drift < window[1])
    row = row_of(family, (window,))
    expected = np.log10(np.mean(hits * energy**0.8) / (0.03 * YEARS))
    assert row["palermo_reference"] == pytest.approx(expected, abs=0.01)
    assert row["energy_reference_mt"] == pytest.approx(np.mean(energy[hits] ** 0.8) ** 1.25, 0.01)
    assert row["energy_reference_mt"] < 0.4 * energy.mean()


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in [0, *range(2, 10)])]
)
def test_both_estimators_agree_on_random_scenarios(seed):
    """Every other has a keyhole that holds a drift of 0, and every third has evidence."""
    family, _, windows, rng = narrow_scenario(seed)
    if seed % 2:
        windows = ((-0.5 * abs(windows[0][0]), abs(windows[0][0])),)
    family = with_evidence(family, windows, rng) if seed % 3 == 2 else family
    record = keyhole_hazard(family, target(family, *windows), "c", 1, 2**14)
    for member in ("reference", "max"):
        assert audit(record[member]["weighted"])["agree"] is not False
    weighted, ip = record["max"]["weighted"]["quadrature"]["value"], record["max"]["ip"]["value"]
    assert 0 < weighted <= 1.001 * ip or weighted == ip == 0

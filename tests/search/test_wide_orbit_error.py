"""An orbit error that exceeds every drift saves work, and changes no number beyond its error."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from scipy.integrate import dblquad

from ipbox.ceiling.every_size import EverySize, _prepared_bodies
from ipbox.model import spread
from ipbox.model.kernel import MAXIMUM, MINIMUM
from ipbox.model.response import LinearTheory
from ipbox.model.spread import blur_over_drift
from ipbox.quadrature import terms
from ipbox.quadrature.integral import integrate
from ipbox.results import confirmation
from ipbox.results.audit import audit
from ipbox.sampling import direct, impactors
from ipbox.search.optimum import optimise
from support import CONSTANTS, MEANS, around, model, target

NORMAL = NormalDist()
DEFAULT = model()
HARD_EDGED = model(
    variables=CONSTANTS
    | {
        "density_g_cm3": {"family": "uniform", "low": 2, "high": 3},
        "cos_obliquity": {"family": "uniform", "low": -1, "high": 0.3},
    }
)


def blurred(family, ratio):
    """The family with an orbit error of so many times its strongest drift."""
    return replace(family, sigma_km=ratio / blur_over_drift(replace(family, sigma_km=1.0)))


def at_sigmas(family, *scores):
    """Windows that are a millionth of the orbit error wide."""
    return tuple(around(score * family.sigma_km, 1e-3 * family.sigma_km)[0] for score in scores)


@pytest.mark.parametrize("ratio", [1.5, 10, 1e4])
@pytest.mark.parametrize("score", [0, -1, 4, -30])
def test_the_wider_step_keeps_its_stated_error(ratio, score):
    member = blurred(HARD_EDGED, ratio)
    assert terms.coarse_step(member) > terms.resolving_step(member)
    upright = float(member.drift_km(MEANS | {"density_g_cm3": 1, "cos_obliquity": 1}))

    def density(cosine, rho):
        return NORMAL.pdf(score - upright * cosine / rho / member.sigma_km) / 1.3

    expected = 1e-6 * dblquad(density, 2, 3, -1, 0.3, epsabs=0, epsrel=1e-9)[0]
    integral = integrate(member, at_sigmas(member, score))
    # So narrow a keyhole's probability is a difference of nearly equal numbers, which rounds.
    assert abs(integral.value - expected) <= integral.error + 1e-7 * expected
    assert integral.error < 2e-4 * expected


@pytest.mark.parametrize(("ratio", "scores"), [(1.5, [-20]), (10, [-0.1, 3.5])])
@pytest.mark.parametrize("sign", [MINIMUM, MAXIMUM])
def test_the_short_search_finds_what_the_full_one_does(ratio, scores, sign, monkeypatch):
    family = blurred(DEFAULT, ratio)
    windows = at_sigmas(family, *scores)
    short, _ = optimise(family, windows, sign)
    for module in spread, terms:
        monkeypatch.setattr(module, "blur_over_drift", lambda _: 0.0)
    full, _ = optimise(family, windows, sign)
    found, best, usual = (
        integrate(member, windows).value
        for member in (family.member_at(short), family.member_at(full), family.reference())
    )
    # It is compared with all that a search can gain, since any member is close to the best.
    assert abs(found - best) < 0.01 * abs(best - usual)


def test_one_pilot_for_each_keyhole_gives_a_sample_that_the_quadrature_confirms(monkeypatch):
    member, pivots, adapt = blurred(DEFAULT, 3).reference(), [], impactors._adapt_proposals

    def noted(sampler, *arguments):
        pivots.append(sampler.pivot)
        return adapt(sampler, *arguments)

    monkeypatch.setattr(impactors, "_adapt_proposals", noted)
    record = confirmation.confirm(member, target(member, *at_sigmas(member, -1, 1.5)), 1, 2**13)
    assert pivots == 2 * [impactors.ORBIT_ERROR]
    assert audit(record)["agree"]
    assert record["fresh"]["error"] < 2e-3 * record["fresh"]["value"]


def test_the_direct_estimate_stops_only_where_more_draws_would_add_nothing(monkeypatch):
    monkeypatch.setattr(direct, "BATCH_DRAWS", 2**13)

    def batches(member, windows):
        return len(direct.draw_a2(member, member.a2, windows, 1, 2**15)[0]) // 2**13

    flat, sloping = (blurred(HARD_EDGED, ratio) for ratio in (100, 1.5))
    assert batches(flat, at_sigmas(flat, 1)) == 1
    assert batches(sloping, at_sigmas(sloping, 3)) == 4
    # All of these draws hit, but a rare one might not, as the orbit error is too small to say.
    assert batches(blurred(HARD_EDGED, 0.01), ((-1e5, 1e5),)) == 4

    few = direct.direct_estimate(flat, at_sigmas(flat, 1), 1, 2**15)
    monkeypatch.setattr(direct, "_is_enough", lambda *_: False)
    many = direct.direct_estimate(flat, at_sigmas(flat, 1), 1, 2**15)
    assert few.value == pytest.approx(many.value, rel=1e-5)
    assert many.error < few.error < 2**0.5 * many.error


def test_nothing_is_saved_where_any_drift_can_exceed_the_orbit_error():
    assert terms.coarse_step(blurred(DEFAULT, 0.99)) == terms.resolving_step(blurred(DEFAULT, 0.99))
    # The paper's drift is next to nothing on its side, but the seasonal one is not.
    on_its_side = model(
        variables=CONSTANTS | {"cos_obliquity": {"family": "constant", "value": 1e-6}},
        encounter={"sigma_km": 3.6},
    )
    assert blur_over_drift(replace(on_its_side, response=LinearTheory(DEFAULT.asteroid))) < 0.01
    # A user's response may have any size, and a precise measurement is sharp under any orbit error.
    wide = blurred(DEFAULT, 100)
    assert blur_over_drift(replace(wide, response=lambda values: np.ones(1))) == 0
    measured = model(evidence={"a2": -30, "sigma": 5}).evidence
    assert blur_over_drift(replace(wide, evidence=measured)) < 0.01


def test_bodies_that_were_prepared_for_another_encounter_give_the_same_ceilings():
    other = replace(HARD_EDGED, km_per_a2=-3.0, sigma_km=2.0)
    windows = around(50, 100)
    _prepared_bodies.cache_clear()
    alone = EverySize(other, 2).ceilings(windows)
    _prepared_bodies.cache_clear()
    assert EverySize(HARD_EDGED, 2).ceilings(windows) != alone
    assert EverySize(other, 2).ceilings(windows) == alone
    assert _prepared_bodies.cache_info().hits == 1
    assert EverySize(other, 1).ceilings(windows) != alone

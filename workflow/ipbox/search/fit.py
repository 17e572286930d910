"""Which model of the drift explains a measured A2, and the likelihood that then sets the cut.

A probability given the evidence (Eq. 11) means something only if the family could have given that
evidence. The paper's diurnal formula is tried first. It cannot give a prograde body an inward
drift, as the seasonal term can, so that term is tried next. Last comes the band of Eq. P3, which
allows for the error of both terms. Only a measurement that none of them explains is refused.

The cut is a share of the greatest likelihood E[L]. That likelihood is always one that some member
was found to have under one definite response. A search that misses a likelier member thus sets the
cut too low, which rules out fewer members and so can only raise a ceiling.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ipbox.errors import InputError
from ipbox.model.family import Model
from ipbox.model.physics import (
    COS_OBLIQUITY,
    DENSITY,
    DIAMETER,
    INERTIA,
    MODEL_FACTOR,
    NEARLY_ZERO,
    Array,
    Asteroid,
    Ends,
    Values,
)
from ipbox.model.response import LinearTheory, a2_per_response, band
from ipbox.model.settings import MODEL_ERROR
from ipbox.quadrature.response import Strata
from ipbox.quadrature.thresholds import LEAST_SOUGHT
from ipbox.sampling.points import sobol, stream
from ipbox.search.optimum import CLEAR_OF_FLOOR, likeliest
from ipbox.search.records import FittingDrift, LikelihoodRecord

CONFLICTING_DENSITY = 1e-4  # a Gaussian density at 4.3 sds, as a share of its peak
BODIES_DRAWN = 2**12  # to choose a place in the band
PLACES_TRIED = 65  # in the band, for one member


@dataclass(frozen=True)
class PlaceInBand:
    """The response that lies at the same `place` in the band of Eq. P3 for every surface.

    A `place` of 0 is the band's most inward response, and one of 1 its most outward. For either
    sense of rotation, each place amounts to constant factors on the terms of Eq. P3. `factor` is
    the config's `model_error`.
    """

    asteroid: Asteroid
    factor: float
    place: float

    def __call__(self, values: Values) -> Array:
        """Return the response g = A2 D rho for these values of the surface variables."""
        inward, outward = _band_ends(self.asteroid, self.factor, values)
        return np.asarray(inward + self.place * (outward - inward))


def _band_ends(asteroid: Asteroid, factor: float, values: Values) -> Ends:
    """Return the least and the greatest response that the band allows for each of these bodies."""
    diurnal, seasonal = LinearTheory(asteroid).terms(values)
    cosine = np.asarray(values[COS_OBLIQUITY])
    return band(
        asteroid.eccentricity, factor, (diurnal, diurnal), (seasonal, seasonal), (cosine, cosine)
    )


def checked_likeliest(
    family: Model, cases: dict[str, list[str]], factor: float = MODEL_ERROR
) -> LikelihoodRecord:
    """Return the first model of the drift that explains the measured A2, and its greatest E[L].

    A model explains the measurement if the likeliest member is within about 4.3 sigma of it, if the
    cut leaves every case a member, and if the reference's likelihood is large enough to divide by.
    Without evidence, the drift is the paper's and the likelihood is 1.

    Parameters
    ----------
    family
        The whole family, under the paper's model.
    cases
        By each case's name, the variables that it holds at their reference.
    factor
        The config's `model_error`, by which each term in the band may be too strong or too weak.

    Raises InputError if not even the band explains the measurement.
    """
    if not family.evidence:
        return likeliest(family) | {"drift": FittingDrift.DIURNAL}
    for drift in FittingDrift:
        record, member = max(_likeliest_members(family, drift, factor), key=_likelihood_of)
        if record["greatest"] < _least_fitting_likelihood(member):
            conflict = "the whole family", family
            continue
        floor = family.least_likelihood * record["greatest"]
        parts = [
            (f"the case {name!r}", family.fix(fixed), CLEAR_OF_FLOOR * floor)
            for name, fixed in cases.items()
            if fixed
        ]
        for subject, part, needed in (*parts, ("the reference", family.reference(), LEAST_SOUGHT)):
            tried = _likeliest_members(part, drift, factor)
            if not any(_likelihood_of(pair) > needed for pair in tried):
                conflict = subject, part
                break
        else:
            return record | {"drift": drift}
    raise _conflict_error(*conflict, factor)


def _likelihood_of(pair: tuple[LikelihoodRecord, Model]) -> float:
    """Return the likelihood E[L] in one of the pairs that `_likeliest_members` yields."""
    return pair[0]["greatest"]


def _likeliest_members(
    family: Model, drift: FittingDrift, factor: float
) -> Iterator[tuple[LikelihoodRecord, Model]]:
    """Yield the likeliest member under each response that stands for a `drift`, with its record.

    The band has infinitely many responses, and three besides the linear theory stand for it. If the
    band around the family's central member holds the measurement, the best place for that member
    explains it. If not, an end of the band comes nearest, or meets it at some other member.
    """
    responses: list[LinearTheory | PlaceInBand | None] = [None]
    if drift != FittingDrift.DIURNAL:
        responses = [LinearTheory(family.asteroid)]
    if drift == FittingDrift.BAND:
        places = dict.fromkeys([_likeliest_place(family, factor), 0.0, 1.0])
        responses += [PlaceInBand(family.asteroid, factor, place) for place in places]
    for response in responses:
        under_response = replace(family, response=response)
        record = likeliest(under_response)
        yield record, under_response.member(record["parameters"])


def _drawn_bodies(member: Model) -> tuple[Values, Array]:
    """Return Sobol draws of all of one member's variables, and their weights, which sum to 1."""
    cube = sobol(BODIES_DRAWN, len(member.variables), stream(0, "fit"))
    values, weights = {}, np.ones(BODIES_DRAWN)
    for (name, variable), unit in zip(member.variables.items(), cube.T, strict=True):
        strata = Strata.from_uniform(variable, unit)
        values[name] = strata.values(variable, variable)
        weights *= strata.weights(np.array(variable.weights)[:, 0])
    return values, weights / weights.sum()


def _likeliest_place(family: Model, factor: float) -> float:
    """Return the place in the band at which the family's central member best fits the evidence.

    Each drawn body has the measured A2 at one place. The places that are tried are quantiles of
    those, so that even a very sharp measurement of a very narrow member is met. The member gives
    weight to every kernel that can have any, since any one of them may be the one that fits.
    """
    assert family.evidence
    central = family.member_at(family.centre())
    for name, variable in family.variables.items():
        most = np.array(variable.weights)[:, 1]
        central = central.with_variable(name, weights=tuple((w, w) for w in most / most.sum()))
    values, weights = _drawn_bodies(central)
    responses = np.array(_band_ends(family.asteroid, factor, values))
    inward, outward = responses * a2_per_response(values)
    width = np.maximum(outward - inward, NEARLY_ZERO)
    exact_places = np.clip(family.evidence.a2 - inward, 0, width) / width
    places = np.quantile(np.unique(exact_places), np.linspace(0, 1, PLACES_TRIED))
    likelihoods = np.exp(family.evidence.log_likelihood(inward + places[:, None] * width)) @ weights
    return float(places[likelihoods.argmax()])


def _corner_values(model: Model, sds: float) -> Values:
    """Return the variables' values at every corner of the model's `box` of so many `sds`."""
    box = model.box(sds)
    return dict(zip(box, np.array(list(product(*box.values()))).T, strict=True))


def _least_fitting_likelihood(member: Model) -> float:
    """Return the likelihood E[L] that a member would have about 4.3 sigma from the measured A2.

    A Gaussian member that is z sds off has E[L] = exp(-z^2 / 2) sigma / hypot(sigma, sd), for the
    measurement's error sigma and the member's own sd of A2. That sd is needed only roughly, and is
    taken as half the range of A2 with each variable within one sd.
    """
    assert member.evidence
    if member.response:
        drifts = member.a2(_corner_values(member, sds=1))
    else:
        drifts = np.array(member.asteroid.a2_range(member.box(sds=1)))
    sigma = member.evidence.sigma
    return float(CONFLICTING_DENSITY * sigma / np.hypot(sigma, np.ptp(drifts) / 2))


def _conflict_error(subject: str, family: Model, factor: float) -> InputError:
    """Return the error for a family that cannot give the measured A2, with what might mend that.

    `subject` names the family in the message. The advice depends on whether the paper's drift has
    the wrong sign, is too weak or is too strong.
    """
    assert family.evidence
    a2, sigma = family.evidence.a2, family.evidence.sigma
    paper_low, paper_high = map(float, family.asteroid.a2_range(family.box(sds=2)))
    corners = _corner_values(family, sds=2)
    in_band = np.array(_band_ends(family.asteroid, factor, corners)) * a2_per_response(corners)
    # The paper's range is exact, and so has the extremes that lie between the corners.
    scaled = np.outer([paper_low, paper_high], [factor, 1 / factor])
    low, high = min(in_band.min(), scaled.min()), max(in_band.max(), scaled.max())
    if max(a2 * paper_low, a2 * paper_high) <= 0:  # the wrong sign
        advice = f"let {COS_OBLIQUITY} have the other sign"
    elif abs(a2) > max(-paper_low, paper_high) / 2:  # too weak
        advice = f"allow a smaller {DIAMETER} or {DENSITY}, or a {MODEL_FACTOR} above 1"
    else:  # too strong
        advice = f"allow a larger {DIAMETER} or {DENSITY}, or widen {COS_OBLIQUITY} or {INERTIA}"
    return InputError(
        f"{subject} conflicts with the measured A2, even with the seasonal term and a model_error "
        f"of {factor:g}. The measurement runs from {a2 - 3 * sigma:.4g} to {a2 + 3 * sigma:.4g} "
        f"(3 sigma), the paper's model from {paper_low:.4g} to {paper_high:.4g}, and with its "
        f"error no further than about {low:.3g} to {high:.3g} (for a large body, with each "
        f"variable within 2 sd), in 1e-15 au/day^2. Check the unit, or {advice}. If a force other "
        "than the Yarkovsky effect may be at work, such as outgassing, no model here applies"
    )

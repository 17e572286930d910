"""Each scanned keyhole as a risk list gives it: its energy, and its Palermo and Torino values.

These come in two kinds. Those that end in `_orbit` follow the conventions of JPL's Sentry, with one
nominal body and the probability from the orbit alone, so that they can be compared with its list.
The others are over the family of distributions, from the records that hazard.py computes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ipbox.inputs.solution import J2000_JD, Solution, noon
from ipbox.model import hazard
from ipbox.model.family import Model
from ipbox.model.physics import DENSITY, DIAMETER, diameter_m
from ipbox.model.settings import Settings
from ipbox.orbit.keyholes import impactor_sigma
from ipbox.orbit.records import ListedKeyhole, linear_ends
from ipbox.results.audit import (
    breach,
    checked_estimate,
    labelled,
    must_enclose_reference,
    require_order,
)
from ipbox.results.findings import Caveat, MembersHazard, Risk
from ipbox.results.records import HazardRecord
from ipbox.search.records import Confirmed

JULIAN_YEAR_DAYS = 365.25
MIDNIGHT_TO_NOON_DAYS = 0.5  # a date begins at midnight, but J2000 and Julian days at noon


def sentry_body(solution: Solution) -> tuple[float, float] | None:
    """Return the diameter in m and the density in g/cm^3 of the body that Sentry would assume.

    They are the orbit file's where it has them. Otherwise the diameter follows from the absolute
    magnitude H and the albedo, and Sentry's usual values stand in for a missing albedo or density.
    With neither a diameter nor H, the result is None.
    """
    known = {name: measured.middle for name, measured in solution.physical.items()}
    if "diameter" not in known:
        if "H" not in known:
            return None
        known["diameter"] = diameter_m(known["H"], known.get("albedo", hazard.SENTRY_ALBEDO))
    return known["diameter"], known.get("density", hazard.SENTRY_DENSITY_G_CM3)


def _palermo(probability: float, energy_mt: float, years: float) -> float | None:
    """Return the Palermo value; None for an impact that is impossible or past, which has none."""
    return hazard.palermo(probability, energy_mt, years) if probability > 0 and years > 0 else None


def members_hazards(
    record: HazardRecord, speed_km_s: float, years: float
) -> tuple[MembersHazard, MembersHazard]:
    """Return the energy and the Palermo value at the reference, and where that value is greatest.

    A record's weighted probability is the mean of hit x (E / E_largest)^0.8, where E_largest is the
    energy of the body in its `scales` (Eq. 12). The Palermo value depends only on IP x E^0.8, so it
    is that of the largest body with the weighted probability. The weighted probability divided by
    the plain one is the impactors' mean of (E / E_largest)^0.8, which gives their typical energy.

    Raises AuditError if the two estimates of a weighted probability disagree.
    """
    largest_mt = hazard.energy_mt(record["scales"][DIAMETER], record["scales"][DENSITY], speed_km_s)

    def members_hazard(quantity: str, weighted_record: Confirmed, ip: float) -> MembersHazard:
        """Convert one member's weighted probability, given its plain one."""
        weighted = checked_estimate(record["keyhole"], quantity, weighted_record)
        energy_mt = None
        if weighted.value and ip:
            energy_mt = largest_mt * (weighted.value / ip) ** (1 / hazard.ENERGY_EXPONENT)
        palermo = _palermo(weighted.value, largest_mt, years)
        return MembersHazard(energy_mt, palermo, weighted.status)

    reference, greatest = record["reference"], record["max"]
    return (
        members_hazard("palermo_reference", reference["weighted"], reference["ip"]["value"]),
        members_hazard("palermo_max", greatest["weighted"], greatest["ip"]["value"]),
    )


def _orbit_risk(settings: Settings, listed: ListedKeyhole, as_of: str) -> Risk:
    """Return the part of a keyhole's risk that needs no body: its time, speed and probability.

    The line *fails* if the keyhole's check has rejected its probability along the line. The second
    estimate then stands in for `ip_orbit`, and the place along the line is not given.
    """
    keyhole, solution = listed["keyhole"], settings["solution"]
    days_from_noon = keyhole["impact_jd"] - J2000_JD - noon(date.fromisoformat(as_of))
    years = (days_from_noon + MIDNIGHT_TO_NOON_DAYS) / JULIAN_YEAR_DAYS
    sigma = impactor_sigma(linear_ends(keyhole), solution["mean_km"], solution["sd_km"])
    line_fails = listed["ip_orbit"] is None
    speed = keyhole.get("impact_speed_km_s")
    caveats = {
        Caveat.NO_AS_OF: "as_of" not in settings,
        Caveat.PAST: years <= 0,
        Caveat.LINE_FAILS: line_fails,
        Caveat.NO_SPEED: speed is None,
    }
    return Risk(
        keyhole=listed["name"],
        as_of=as_of,
        years=years,
        caveats=tuple(caveat for caveat, applies in caveats.items() if applies),
        ip_orbit=listed["ip_covariance"] if line_fails else listed["ip_orbit"],
        sigma_vi=None if line_fails else abs(sigma),
        v_impact_km_s=speed,
        # By the conservation of energy, v_impact^2 = v_inf^2 + v_escape^2.
        v_inf_km_s=None if speed is None else max(speed**2 - hazard.ESCAPE_KM_S**2, 0) ** 0.5,
    )


def _with_sentry_values(risk: Risk, speed_km_s: float, body: tuple[float, float] | None) -> Risk:
    """Add the energy of a nominal body, and its Palermo and Torino values where they exist.

    `body` is its diameter in m and its density in g/cm^3, or None if its size is unknown.
    """
    if body is None:
        return replace(risk, caveats=(*risk.caveats, Caveat.NO_SIZE))
    diameter, density = body
    energy_mt = hazard.energy_mt(diameter, density, speed_km_s)
    risk = replace(risk, diameter_m=diameter, energy_mt=energy_mt)
    if risk.ip_orbit is None:
        return risk
    is_on_torino_scale = 0 < risk.years <= hazard.TORINO_YEARS
    return replace(
        risk,
        palermo_orbit=_palermo(risk.ip_orbit, energy_mt, risk.years),
        torino_orbit=hazard.torino(risk.ip_orbit, energy_mt) if is_on_torino_scale else None,
    )


def _with_hazards(risk: Risk, speed_km_s: float, family: Model, record: HazardRecord) -> Risk:
    """Add the hazard at the reference and at its greatest, both under the paper's model.

    Raises AuditError if the greatest hazard is below that of a reference which the search could
    have chosen, or if the two estimates of a hazard disagree.
    """
    if must_enclose_reference(family, record["reference"]["weighted"]):
        low = labelled("the reference's hazard", record["reference"]["weighted"])
        high = labelled("the greatest", record["max"]["weighted"])
        require_order(risk.keyhole, breach(low, high, between_searches=True))
    reference, most = members_hazards(record, speed_km_s, risk.years)
    if most.energy_mt:
        density = float(family.references[DENSITY].draws(np.array([0.5]))[0])  # the median
        size_m = hazard.diameter_with_energy_m(most.energy_mt, density, speed_km_s)
        most = replace(most, diameter_m=size_m)
    ip = record["max"]["ip"]["value"]
    return replace(risk, reference=reference, most=most, ip_at_palermo_max=ip)


def risks(
    settings: Settings,
    solution: Solution,
    scanned: Sequence[ListedKeyhole],
    hazards: Iterable[HazardRecord],
) -> list[Risk]:
    """Return the risk of each `scanned` keyhole, in the first case.

    The years until an impact count from the config's `as_of`, or else from the orbit's epoch.
    Whatever cannot be given is None, and a caveat says why. Every energy needs the speed of impact,
    which a scan of ipbox 1.1 or earlier did not store.
    """
    # The solution's epoch is in days since J2000, which is noon on 1 January 2000.
    epoch = date(2000, 1, 1) + timedelta(days=solution.epoch + MIDNIGHT_TO_NOON_DAYS)
    as_of = settings.get("as_of", epoch.isoformat())
    body = sentry_body(solution)
    family = Model.from_config(settings).fix(settings["cases"][0]["fixed"])
    hazard_of = {record["keyhole"]: record for record in hazards}
    withheld = {keyhole["name"] for keyhole in settings["keyholes"] if "withheld" in keyhole}

    completed = []
    for listed in scanned:
        risk = _orbit_risk(settings, listed, as_of)
        if (speed_km_s := risk.v_impact_km_s) is not None:
            risk = _with_sentry_values(risk, speed_km_s, body)
            if record := hazard_of.get(risk.keyhole):
                risk = _with_hazards(risk, speed_km_s, family, record)
            else:
                why = Caveat.WITHHELD if risk.keyhole in withheld else Caveat.UNEXPLAINED
                risk = replace(risk, caveats=(*risk.caveats, why))
        completed.append(risk)
    return completed

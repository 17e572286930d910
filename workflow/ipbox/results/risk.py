"""A keyhole's hazard at the reference and at its greatest: the mean of hit x energy^0.8 (Eq. 12).

Size and density set both the drift and the energy. So the asteroids that hit are not typical ones,
and the member with the greatest hazard need not be that with the greatest probability.

Each scanned keyhole as a risk list gives it, and its hazard over the family.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta

from ipbox.inputs.solution import J2000_JD, Solution, noon
from ipbox.model import hazard
from ipbox.model.family import Model
from ipbox.model.physics import DENSITY, DIAMETER, diameter_m
from ipbox.model.settings import Settings, Target
from ipbox.orbit.keyholes import impactor_sigma, linear_ends
from ipbox.orbit.records import Listed
from ipbox.quadrature.integral import integrate
from ipbox.results.audit import CLOSED_GAP, Status, audited, is_kept, number, ordered, require_order
from ipbox.results.confirmation import bound, confirm
from ipbox.results.findings import Caveat, MembersHazard, Risk
from ipbox.results.records import Hazard, HazardRecord
from ipbox.results.survey import by_quadrature, clustered, fits_evidence
from ipbox.search.optimum import optimise
from ipbox.search.records import Confirmed


def keyhole_hazard(
    family: Model, target: Target, case: str, seed: int, points: int
) -> HazardRecord:
    weighted, windows = family.for_hazard(), family.windows(target["keyholes"])

    def with_ip(member: Model, record: Confirmed) -> Hazard:
        ip = integrate(member, windows)
        return {"weighted": record, "ip": {"value": ip.value, "error": ip.error}}

    most = bound(weighted, target, "max", seed, points)
    return {
        "keyhole": target["name"],
        "case": case,
        "scales": weighted.hazard_scales,
        "reference": with_ip(
            family.reference(), confirm(weighted.reference(), target, seed, points)
        ),
        "max": with_ip(family.member(most["parameters"]), most),
    }


def minor_hazards(family: Model, targets: Sequence[Target], case: str) -> Iterator[HazardRecord]:
    """From the quadrature alone, with one search for each cluster of keyholes."""
    weighted = family.for_hazard()

    def hazards(member: Model, plain: Model, cluster: Sequence[Target]) -> list[Hazard]:
        both = zip(by_quadrature(member, cluster), by_quadrature(plain, cluster), strict=True)
        return [{"weighted": own, "ip": ip["quadrature"]} for own, ip in both]

    for cluster, span in clustered(family, targets):
        point = optimise(weighted, span, 1)[0]
        references = hazards(weighted.reference(), family.reference(), cluster)
        maxima = hazards(weighted.at(point), family.at(point), cluster)
        for target, reference, most in zip(cluster, references, maxima, strict=True):
            value, least = (own["weighted"]["quadrature"]["value"] for own in (most, reference))
            counts = family.holds(family.reference()) and fits_evidence(
                family, reference["weighted"]
            )
            yield {
                "keyhole": target["name"],
                "case": case,
                "scales": weighted.hazard_scales,
                "reference": reference,
                "max": reference if counts and least > value else most,
            }


def sentry_body(solution: Solution) -> tuple[float, float] | None:
    """The diameter and the density: the file's own, or else Sentry's assumptions."""
    known = {name: own.middle for name, own in solution.physical.items()}
    if "H" in known:
        known.setdefault(
            "diameter", diameter_m(known["H"], known.get("albedo", hazard.SENTRY_ALBEDO))
        )
    if "diameter" not in known:
        return None
    return known["diameter"], known.get("density", hazard.SENTRY_DENSITY_G_CM3)


def _palermo(probability: float, energy_mt: float, years: float) -> float | None:
    return hazard.palermo(probability, energy_mt, years) if probability > 0 and years > 0 else None


def _with_body(own: Risk, body: tuple[float, float], speed_km_s: float) -> Risk:
    energy_mt, ip = hazard.energy_mt(*body, speed_km_s), own.ip_orbit
    own = replace(own, diameter_m=body[0], energy_mt=energy_mt)
    if ip is None:
        return own
    torino = hazard.torino(ip, energy_mt) if 0 < own.years <= hazard.TORINO_YEARS else None
    return replace(own, palermo_orbit=_palermo(ip, energy_mt, own.years), torino_orbit=torino)


def members_hazards(record: HazardRecord, speed_km_s: float, years: float) -> list[MembersHazard]:
    """At the reference, and at its greatest.

    A member's energy is that of its impactors, as (the mean of E^0.8)^(1 / 0.8).
    """
    largest_mt = hazard.energy_mt(record["scales"][DIAMETER], record["scales"][DENSITY], speed_km_s)
    members: dict[str, Hazard] = {"reference": record["reference"], "max": record["max"]}
    found = []
    for member, own in members.items():
        verdict = audited(record["keyhole"], f"palermo_{member}", own["weighted"])
        weighted, ip = verdict["value"], own["ip"]["value"]
        energy_mt = (
            largest_mt * (weighted / ip) ** (1 / hazard.ENERGY_EXPONENT)
            if weighted and ip
            else None
        )
        found.append(
            MembersHazard(
                energy_mt, _palermo(weighted, largest_mt, years), Status(verdict["status"])
            )
        )
    return found


def _require_order(family: Model, record: HazardRecord) -> None:
    reference, most = record["reference"]["weighted"], record["max"]["weighted"]
    if family.holds(family.reference()) and is_kept(family, reference):
        both = number("the reference's hazard", reference), number("the greatest", most)
        require_order(record["keyhole"], ordered(*both, CLOSED_GAP))


def _from_orbit(settings: Settings, listed: Listed, as_of: str) -> Risk:
    keyhole, solution, ip = listed["keyhole"], settings["solution"], listed["ip_orbit"]
    years = (keyhole["impact_jd"] - J2000_JD - noon(date.fromisoformat(as_of)) + 0.5) / 365.25
    sigma = abs(impactor_sigma(linear_ends(keyhole), solution["mean_km"], solution["sd_km"]))
    speed = keyhole.get("impact_speed_km_s")
    caveats = {
        Caveat.NO_AS_OF: "as_of" not in settings,
        Caveat.PAST: years <= 0,
        Caveat.LINE_FAILS: ip is None,
        Caveat.NO_SPEED: speed is None,
    }
    return Risk(
        listed["name"],
        as_of,
        years,
        tuple(caveat for caveat, applies in caveats.items() if applies),
        ip_orbit=listed["ip_covariance"] if ip is None else ip,
        sigma_vi=None if ip is None else sigma,
        v_impact_km_s=speed,
        v_inf_km_s=None if speed is None else max(speed**2 - hazard.ESCAPE_KM_S**2, 0) ** 0.5,
    )


def risks(
    settings: Settings,
    solution: Solution,
    scanned: Sequence[Listed],
    hazards: Iterable[HazardRecord],
) -> list[Risk]:
    epoch = date(2000, 1, 1) + timedelta(days=solution.epoch + 0.5)
    as_of, body = settings.get("as_of", epoch.isoformat()), sentry_body(solution)
    family = Model.from_config(settings).fix(settings["cases"][0]["fixed"])
    by_name = {record["keyhole"]: record for record in hazards}

    def completed(own: Risk) -> Risk:
        if (speed := own.v_impact_km_s) is None:
            return own
        own = (
            _with_body(own, body, speed)
            if body
            else replace(own, caveats=(*own.caveats, Caveat.NO_SIZE))
        )
        if not (record := by_name.get(own.keyhole)):
            return replace(own, caveats=(*own.caveats, Caveat.WITHHELD))
        _require_order(family, record)
        reference, most = members_hazards(record, speed, own.years)
        return replace(
            own, reference=reference, most=most, ip_at_palermo_max=record["max"]["ip"]["value"]
        )

    return [completed(_from_orbit(settings, listed, as_of)) for listed in scanned]

"""A saved reply of JPL's Small-Body Database API, with its covariance."""

import re
from calendar import monthrange
from datetime import date
from typing import Any

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.solution import (
    ELEMENTS,
    FORCES,
    Designation,
    Property,
    Solution,
    days,
    mean_and_deviations,
    noon,
    require_digits,
)

KIND = "cometary"
PHYSICAL = {"H": 1, "G": 1, "diameter": 1000, "albedo": 1, "density": 1, "rot_per": 1, "I": 1}
SIZE = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
FULL_PRECISION = "ask the API for them with full-prec=true"


def _check_force(constants: dict[str, float]) -> None:
    at_1_au = constants.get("ALN", 0) * constants.get("R0", 0) ** 2
    if (constants.get("NK"), constants.get("NM")) != (0, 2) or abs(at_1_au - 1) > 1e-9:
        raise InputError("its A2 does not fall off as (1 au / r)^2, as the Yarkovsky model's does")


def _check_validity(orbit: Any) -> None:
    for flag in ("not_valid_before", "not_valid_after"):
        if orbit.get(flag):
            raise InputError(
                f"JPL marks this solution {flag} {orbit[flag]}; ipbox needs one that holds "
                "through the years, such as the .ke0 file from ESA's NEOCC (neo.ssa.esa.int)"
            )
    if str(orbit.get("two_body") or "F").upper() not in ("F", "FALSE", "N"):
        raise InputError(
            "JPL marks this solution two_body: it was fitted without the planets, so it cannot "
            "be propagated with them"
        )
    if (orbit.get("equinox") or "J2000") != "J2000":
        raise InputError(f"its equinox is {orbit['equinox']}; only J2000 is read")


def _property(value: str, sigma: str, unit: float) -> Property | None:
    """A value is a number or a range, as in 50-500. An error is a number, or as in -0.1/+0.2."""
    ends = re.fullmatch(rf"(-?{SIZE})(?:-({SIZE}))?", value)
    below, above = (re.search(rf"(?<![eE])\{sign}({SIZE})", sigma) for sign in "-+")
    if not ends:
        return None
    low, high = sorted(unit * float(end) for end in (ends[1], ends[2] or ends[1]))
    if re.fullmatch(SIZE, sigma):
        return Property(low, high, *[unit * float(sigma) or None] * 2)
    if below and above and re.fullmatch(rf"[+-]{SIZE}/?[+-]{SIZE}", sigma):
        return Property(low, high, unit * float(below[1]) or None, unit * float(above[1]) or None)
    return None if sigma else Property(low, high)


def _physical(entries: Any, unread: list[str]) -> dict[str, Property]:
    """With the diameter in m."""
    found = {}
    for entry in (entry for entry in entries if entry["name"] in PHYSICAL):
        name, value, sigma = entry["name"], str(entry["value"]), str(entry.get("sigma") or "")
        if known := _property(value.replace(" ", ""), sigma.replace(" ", ""), PHYSICAL[name]):
            found[name] = known
        else:
            unread.append(f"its {name}, {value!r} with the sigma {sigma!r}, could not be read")
    return found


def _day(text: str, latest: bool) -> float:
    """JPL writes ?? for a month or a day that it does not know."""
    year, month, day = text.split("-")
    known_month = (12 if latest else 1) if month == "??" else int(month)
    last_day = monthrange(int(year), known_month)[1]
    known_day = (last_day if latest else 1) if day == "??" else int(day)
    return noon(date(int(year), known_month, known_day))


def _arc(orbit: Any, unread: list[str]) -> tuple[float, float] | None:
    first, last = orbit.get("first_obs"), orbit.get("last_obs")
    if not (first or last):
        return None
    try:
        return _day(str(first), latest=False) - 0.5, _day(str(last), latest=True) + 0.5
    except ValueError:
        unread.append(f"its arc, from {first!r} to {last!r}, could not be read")
        return None


def _full_name(about: dict[str, Any]) -> str:
    """Earlier designations of the same object come last."""
    name = str(about.get("fullname") or about.get("shortname") or about.get("des") or "").strip()
    others = [str(own) for entry in about.get("des_alt") or [] for own in entry.values()]
    known = [own for own in others if own not in name and Designation.of(own).provisional]
    return " ".join([name, *(f"({own})" for own in known)])


def parse(reply: Any) -> Solution:
    orbit = reply["orbit"]
    _check_validity(orbit)
    parameters = {entry["name"]: entry for entry in orbit.get("model_pars") or []}
    forces = {name: float(entry["value"]) for name, entry in parameters.items()}
    covariance = orbit.get("covariance")
    if not covariance:
        raise InputError("this solution has no covariance; ask the API for it with cov=mat")
    labels = covariance["labels"]
    known = {*FORCES, *ELEMENTS[KIND], "ALN", "NK", "NM", "NN", "R0"}
    if unknown := sorted({*labels, *forces} - known):
        raise InputError(
            f"the force model here lacks its parameter {', '.join(unknown)}. A solution with A2 "
            "in its place works, such as the .ke0 file from ESA's NEOCC (neo.ssa.esa.int)"
        )
    if {*forces} & {*FORCES}:
        _check_force(forces)
    if missing := sorted({*FORCES} & {*labels} - {*forces}):
        raise InputError(f"this solution has no {missing[0]}, though its covariance has")
    matrix = np.array(covariance["data"], dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < len(labels):
        raise InputError("the covariance is not a full matrix; ask the API for it with cov=mat")
    if "elements" not in covariance and days(covariance["epoch"]) != days(orbit["epoch"]):
        raise InputError("the covariance has its own epoch, but no elements at that epoch")
    elements = {e["label"]: e["value"] for e in covariance.get("elements", orbit["elements"])}
    values = {name: float(elements[name]) for name in ELEMENTS[KIND]} | {"tp": days(elements["tp"])}
    mean, deviations = mean_and_deviations(KIND, forces | values, labels, matrix)
    written = {name: str(elements[name]) for name in ELEMENTS[KIND]}
    require_digits(written, labels, matrix, FULL_PRECISION)
    # A parameter of the kind CON is "considered": its value and its sd were assumed, not fitted.
    assumed = "A2" in labels and parameters["A2"].get("kind", "EST") != "EST"
    about, unread = reply.get("object", {}), list[str]()
    return Solution(
        str(about.get("shortname") or about.get("des") or ""),
        KIND,
        days(covariance["epoch"]),
        mean,
        deviations,
        arc=_arc(orbit, unread),
        a_priori=(mean[0], deviations[0, 0]) if assumed else None,
        physical=_physical(reply.get("phys_par") or [], unread),
        unread=tuple(unread),
        full_name=_full_name(about),
    )

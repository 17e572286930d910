"""A saved reply of JPL's Small-Body Database API, with its covariance."""

from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.solution import ELEMENTS, FORCES, Solution, days, mean_and_deviations

KIND = "cometary"
PHYSICAL = {"H": 1, "G": 1, "diameter": 1000, "albedo": 1, "density": 1, "rot_per": 1, "I": 1}


def _check_force(constants: dict[str, float]) -> None:
    at_1_au = constants.get("ALN", 0) * constants.get("R0", 0) ** 2
    if (constants.get("NK"), constants.get("NM")) != (0, 2) or abs(at_1_au - 1) > 1e-9:
        raise InputError("its A2 does not fall off as (1 au / r)^2, as the Yarkovsky model's does")


def _physical(entries: Any) -> dict[str, tuple[float, float | None]]:
    """Those that are plain numbers, with the diameter in m."""
    found: dict[str, tuple[float, float | None]] = {}
    for entry in (entry for entry in entries if entry["name"] in PHYSICAL):
        name, unit = entry["name"], PHYSICAL[entry["name"]]
        with suppress(ValueError, TypeError):
            found[name] = (unit * float(entry["value"]), None)
            found[name] = (found[name][0], unit * float(entry.get("sigma")) or None)
    return found


def _arc(orbit: Any) -> tuple[float, float] | None:
    with suppress(KeyError, TypeError, ValueError):
        first, last = (
            (datetime.fromisoformat(orbit[key]) - datetime(2000, 1, 1)) / timedelta(days=1)
            for key in ("first_obs", "last_obs")
        )
        return first, last
    return None


def parse(reply: Any) -> Solution:
    orbit = reply["orbit"]
    forces = {entry["name"]: float(entry["value"]) for entry in orbit.get("model_pars") or []}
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
    if np.shape(covariance["data"]) != (len(labels), len(labels)) and "A2" in labels:
        raise InputError("the covariance is not a full matrix; ask the API for it with cov=mat")
    if "elements" not in covariance and days(covariance["epoch"]) != days(orbit["epoch"]):
        raise InputError("the covariance has its own epoch, but no elements at that epoch")
    elements = {e["label"]: e["value"] for e in covariance.get("elements", orbit["elements"])}
    if len(str(elements["tp"]).partition(".")[2]) < 6:
        raise InputError("the elements are rounded; ask the API for them with full-prec=true")
    values = {name: float(elements[name]) for name in ELEMENTS[KIND]} | {"tp": days(elements["tp"])}
    matrix = np.array(covariance["data"], dtype=float)
    about = reply.get("object", {})
    return Solution(
        str(about.get("shortname") or about.get("des") or ""),
        KIND,
        days(covariance["epoch"]),
        *mean_and_deviations(KIND, forces | values, labels, matrix),
        arc=_arc(orbit),
        physical=_physical(reply.get("phys_par") or []),
    )

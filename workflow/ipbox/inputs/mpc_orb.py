"""Parse the Minor Planet Center's `mpc_orb` JSON, bare or in a reply of its API get-orb.

The format is defined by the JSON schema in the MPC's repository Smithsonian/mpc-public, of which
this follows versions 0.4 to 0.7. A file gives one orbit in several kinds of elements. Only the
cometary ones, under COM, are read: the Cartesian covariance stops being Gaussian far sooner as the
uncertainty bends along the orbit, and the Keplerian block is optional.

Errors are raised as in `orbit_formats`, whose checks this shares.
"""

from typing import Any

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.orbit_formats import (
    MJD_ZERO_JD,
    covariance_warnings,
    days_since_j2000,
    is_possible,
    mean_and_deviations,
    require_enough_digits,
)
from ipbox.inputs.solution import ELEMENTS, Property, Solution
from ipbox.model.physics import Array

KIND = "cometary"
YARKOVSKY_KEYS = {"yarkovsky", "yarkovski"}  # version 0.4 has the second spelling
YARKOVSKY_UNIT = 1e-10  # au/day^2
# Our names of the coefficients that the MPC calls otherwise.
LABELS = {"argperi": "peri", "peri_time": "tp"} | dict.fromkeys(YARKOVSKY_KEYS, "A2")
OTHER_MODELS = {
    "srp": "solar radiation pressure",
    "marsden": "Marsden's model of a comet",
    "yc": "Yeomans and Chodas's model of a comet",
    "yabushita": "Yabushita's model of a comet",
}
ECLIPTIC_OBLIQUITY_ARCSEC = 84381.448  # of J2000, as in the other formats
LEAST_JULIAN_DATE = 1e6  # as a modified Julian date this is in 4596, and as a plain one, 1976 BC


def parse_mpc_orb(document: Any) -> Solution:
    """Return the solution in the decoded JSON of an `mpc_orb` file, or of a reply of get-orb.

    The format has neither the dates of the observed arc nor a place for an a priori. So the arc is
    left to be estimated, and a Yarkovsky term counts as measured.
    """
    orbit = _only_orbit(document)
    block = orbit["COM"]
    names = block["coefficient_names"]
    _require_known_forces(orbit["non_grav_booleans"], names)
    _require_ecliptic(orbit["system_data"])
    labels = [LABELS.get(name, name) for name in names]
    if sorted(labels) not in (sorted(ELEMENTS[KIND]), sorted([*ELEMENTS[KIND], "A2"])):
        raise InputError(
            f"its coefficients under COM are {', '.join(names)}; expected q, e, i, node, argperi "
            "and peri_time, and perhaps yarkovsky"
        )
    if len(block["coefficient_values"]) != len(names) or None in block["coefficient_values"]:
        raise InputError(f"COM does not have a value for each of its {len(names)} coefficients")

    written = dict(zip(labels, map(str, block["coefficient_values"]), strict=True))
    units = np.array([YARKOVSKY_UNIT if label == "A2" else 1.0 for label in labels])
    values = {
        label: unit * float(written[label]) for label, unit in zip(labels, units, strict=True)
    }
    values["tp"] = _time(written["tp"])
    entries, covariance = _covariance(block.get("covariance") or {}, len(labels))
    mean, deviations = mean_and_deviations(
        KIND, values, labels, covariance * np.outer(units, units)
    )
    elements = {name: written[name] for name in ELEMENTS[KIND]}
    require_enough_digits(elements, labels, covariance, "save the MPC's reply as it comes")

    warnings = covariance_warnings(entries, covariance)
    quality = (orbit.get("orbit_fit_statistics") or {}).get("orbit_quality")
    if quality and quality != "good":
        warnings.append(f"the MPC gives this orbit's quality as {quality!r}")
    name, full_name = _names(orbit.get("designation_data") or {})
    physical = _physical(orbit.get("magnitude_data") or {}, warnings)
    return Solution(
        name,
        KIND,
        _epoch(orbit["epoch_data"]),
        mean,
        deviations,
        physical=physical,
        warnings=tuple(warnings),
        full_name=full_name,
    )


def _only_orbit(document: Any) -> Any:
    """Return the one orbit in a document, which may be a reply of get-orb or any layer of one.

    A reply is a list of a mapping and the HTTP status. The mapping's key `mpc_orb` has a list of
    orbits, which is empty if the MPC has none for the designation that was asked for.
    """
    orbits = []
    for part in document if isinstance(document, list) else [document]:
        if isinstance(part, dict):
            inner = part.get("mpc_orb", part) or []
            orbits += inner if isinstance(inner, list) else [inner]
    if not orbits:
        raise InputError("the MPC's reply has no orbit; check the designation that was asked for")
    if len(orbits) > 1:
        raise InputError(f"it holds {len(orbits)} orbits; keep one in each file")
    return orbits[0]


def _require_known_forces(flags: Any, coefficient_names: list[str]) -> None:
    """Refuse a fit with any force beyond gravity but the Yarkovsky term, and name that force.

    `flags` is the file's `non_grav_booleans`, which says which models and which coefficients the
    fit had. The comets' models have an A2 too, but it does not fall off as (1 au / r)^2.
    """
    models, coefficients = (
        {name for name, is_used in flags[key].items() if is_used}
        for key in ("non_grav_model", "non_grav_coefficients")
    )
    fitted = set(coefficient_names[len(ELEMENTS[KIND]) :])
    if unknown := (models - YARKOVSKY_KEYS) or ((coefficients | fitted) - YARKOVSKY_KEYS):
        described = [
            f"{name} ({OTHER_MODELS[name]})" if name in OTHER_MODELS else name
            for name in sorted(unknown)
        ]
        raise InputError(
            f"its force model has {' and '.join(described)}; from the MPC, ipbox reads only "
            "gravity and the Yarkovsky term. Try the object's .ke0 file from ESA's NEOCC "
            "(neo.ssa.esa.int)"
        )
    if (flags["non_gravs"] or models or coefficients) and not fitted:
        raise InputError(
            "its non_grav_booleans say that the fit had a force beyond gravity, but COM has no "
            "coefficient yarkovsky"
        )


def _require_ecliptic(system: Any) -> None:
    """Refuse a file whose `system_data` names another frame than the ecliptic of J2000.

    The schema describes the plane's key as `refplane`, but the MPC's files have `refsys`.
    """
    plane = system.get("refplane") or system["refsys"]
    frame, obliquity = system["refframe"], float(system["EclipticObliquityArcseconds"])
    if (plane, frame, obliquity) != ("Ecliptic", "ICRF", ECLIPTIC_OBLIQUITY_ARCSEC):
        raise InputError(
            f"its reference system is {plane} {frame}, with an obliquity of {obliquity} arcsec; "
            f"only Ecliptic ICRF with {ECLIPTIC_OBLIQUITY_ARCSEC} is read"
        )


def _covariance(cells: Any, size: int) -> tuple[list[str], Array]:
    """Return a covariance's entries as they are written, and its matrix, in the file's units.

    `cells` has the upper triangle of a matrix of size 10, in which cov06 is row 0 and column 6. The
    rows are in the order of the `size` coefficients, and the cells beyond those are null.
    """
    rows, columns = np.triu_indices(size)
    keys = [f"cov{row}{column}" for row, column in zip(rows, columns, strict=True)]
    missing = [key for key in keys if cells.get(key) is None]
    if not any(cells.values()):
        raise InputError("this solution has no covariance; try that of JPL or of ESA's NEOCC")
    if missing:
        raise InputError(f"its covariance lacks {missing[0]}, which {size} coefficients need")
    if extra := [key for key, value in cells.items() if value and key not in keys]:
        raise InputError(f"its covariance has {extra[0]}, but COM names only {size} coefficients")
    entries = [str(cells[key]) for key in keys]
    covariance = np.zeros((size, size))
    covariance[rows, columns] = covariance[columns, rows] = list(map(float, entries))
    return entries, covariance


def _epoch(epoch_data: Any) -> float:
    """Return the epoch in a file's `epoch_data`, in days since J2000. TT is within 2 ms of TDB."""
    form, scale = epoch_data["timeform"], epoch_data["timesystem"]
    if form not in ("MJD", "JD") or scale not in ("TDT", "TT", "TDB"):
        raise InputError(f"its epoch is given as {form!r} in {scale!r}; expected MJD or JD, in TDT")
    return _time(str(epoch_data["epoch"]))


def _time(date: str) -> float:
    """Convert a Julian date, plain or modified, to days since J2000.

    Its size tells which it is, since the format does not say that for the time of perihelion.
    """
    if float(date) > LEAST_JULIAN_DATE:
        return days_since_j2000(date)
    return days_since_j2000(MJD_ZERO_JD) + float(date)


def _names(designations: Any) -> tuple[str, str]:
    """Return a short name from a file's `designation_data`, and one with every designation.

    They are written as JPL's are: "2062 Aten", and "2062 Aten (1976 AA)".
    """
    number = designations.get("permid")
    name = designations.get("name") or designations.get("iau_name")
    provisional = [
        designations.get("unpacked_primary_provisional_designation"),
        *(designations.get("unpacked_secondary_provisional_designations") or []),
    ]
    parts = [str(part) for part in (number, name) if part]
    parts += [f"({text})" for text in provisional if text]
    short_name = " ".join(parts[:2]) if number else "".join(parts[:1]).strip("()")
    return short_name, " ".join(parts)


def _physical(magnitude_data: Any, warnings: list[str]) -> dict[str, Property]:
    """Return the H in a file's `magnitude_data`, if it has one. An impossible H adds to `warnings`.

    An H of exactly 0 is taken for a blank. G is the default that H assumes, and no measurement.
    """
    if magnitude_data.get("H") in (None, ""):
        return {}
    magnitude = float(magnitude_data["H"])
    if magnitude and is_possible("H", value := Property(magnitude, magnitude)):
        return {"H": value}
    warnings.append(f"its H, {magnitude:g}, is impossible, and is left out")
    return {}

"""Parse an orbit file of OrbFit or JPL into a `Solution`, with the checks that all formats share.

- `parse_oef` reads OrbFit's orbital element files (OEF), as ESA's NEOCC, NEODyS and OrbFit itself
  write them.
- `parse_jpl_reply` reads a saved reply of JPL's Small-Body Database API.
- The Minor Planet Center's format has its own module, `mpc_orb`.

A solution is only valid under the forces with which it was fitted, so each parser refuses a force
model that ipbox lacks. It does so with an InputError that does not name the file. A damaged file
may raise any of Python's usual errors instead. `orbit_file` turns both into a full message.
"""

import math
import re
from calendar import monthrange
from collections import defaultdict
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.solution import (
    ELEMENTS,
    FORCES,
    J2000_JD,
    MAGNITUDE_LIMITS,
    Designation,
    Property,
    Solution,
    keplerian,
    noon,
)
from ipbox.model.physics import AU_M, DAY_S, SOLAR_CONSTANT_W_M2, SPEED_OF_LIGHT_M_S, Array

MOST_ROUNDING_SIGMAS = 0.01  # by which rounding may have moved an element
FULL_PRECISION_DIGITS = 13  # no file has many more, so an element with so many is never refused
MOST_ROUNDING_OF_VARIANCE = 0.02  # as a share, in any direction; that is 1% of an sd
FEWEST_ROUNDED_DIGITS = 4  # a covariance with fewer holds round numbers, whose zeros are left off
VARIANCE_NUDGE = 1e-12  # a negative eigenvalue of the correlations that a file's digits can explain

MJD_ZERO_JD = "2400000.5"
OEF_ELEMENT_KINDS = {"KEP": "keplerian", "EQU": "equinoctial"}
# The words that begin a line of data: the kinds of elements, and then all else.
OEF_KEYWORDS = {"KEP", "EQU", "CAR", "COM", "COT", "ATT"}
OEF_KEYWORDS |= {"MJD", "MAG", "LSP", "NGR", "APR", "COV", "COR", "NOR"}
# An OEF file's two dynamical parameters, each with the acceleration in au/day^2 that one unit gives
# at 1 au: an area-to-mass ratio in m^2/t, which sunlight pushes outwards, and A2 in 1e-10.
OEF_FORCE_UNITS = {
    "A1": 1e-3 * SOLAR_CONSTANT_W_M2 / SPEED_OF_LIGHT_M_S * DAY_S**2 / AU_M,
    "A2": 1e-10,
}

JPL_KIND = "cometary"  # of the elements in JPL's covariance
JPL_LAW_CONSTANTS = ("ALN", "NK", "NM", "NN", "R0")  # say how the forces fall off with distance
# The physical values that are read, each with the factor to our unit. JPL's diameter is in km.
JPL_PHYSICAL = {"H": 1, "G": 1, "diameter": 1000, "albedo": 1, "density": 1, "rot_per": 1, "I": 1}
UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"  # a pattern for a number without a sign


# What all formats share.


def days_since_j2000(julian_date: object) -> float:
    """Convert a Julian date, given as text or as a number, to days since J2000.

    The subtraction is decimal, because a double near 2.4 million would lose the text's last digits.
    """
    return float(Decimal(str(julian_date)) - J2000_JD)


def mean_and_deviations(
    kind: str, values: dict[str, float], labels: list[str], covariance: Array
) -> tuple[Array, Array]:
    """Put a file's values and covariance into the order and form of a Solution's.

    The mean has the FORCES and then the ELEMENTS. Each row of the deviations is an independent
    one-sigma change of that mean: a column of the covariance's Cholesky factor. That factor is
    triangular, and A2 comes first, so only the first deviation can change A2.

    Parameters
    ----------
    kind
        A key of ELEMENTS.
    values
        The elements and forces by name. A force that the file lacks does not act, and so is 0.
    labels
        The name of each row of the covariance. A force that is not among them is held fixed.
    """
    names = [*FORCES, *ELEMENTS[kind]]
    mean = np.array([values.get(name, 0.0) for name in names])
    estimated = [name for name in names if name in labels or name not in FORCES]
    order = [labels.index(name) for name in estimated]
    reordered = covariance[np.ix_(order, order)]
    if "A2" not in labels and values.get("A2"):
        raise InputError("A2 is not in the covariance: this solution did not estimate it")
    with np.errstate(all="ignore"):  # an open orbit gives NaN here, and is refused next
        a, e, *_ = keplerian(kind, mean, epoch=0)  # neither depends on the epoch
    if not (np.isfinite(reordered).all() and np.isfinite(mean).all() and 0 <= e < 1 and a > 0):
        raise InputError("the orbit must be an ellipse, and all its numbers finite")
    deviations = np.zeros((len(estimated), len(names)))
    deviations[:, [names.index(name) for name in estimated]] = _cholesky(reordered).T
    return mean, deviations


def _cholesky(covariance: Array) -> Array:
    """Return the lower Cholesky factor of a covariance that may be barely indefinite.

    A lost object's uncertainty is so thin a line that rounding in the file can make its covariance
    singular, or just beyond. Only then are the variances raised, by the share VARIANCE_NUDGE.
    """
    for nudge in (0, VARIANCE_NUDGE):
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(covariance + nudge * np.diag(np.diag(covariance)))
    raise InputError(
        "the covariance is not positive definite; if its numbers were rounded, get the file with "
        "all their digits, and otherwise the solution of another agency"
    )


def covariance_warnings(written: list[str], covariance: Array) -> list[str]:
    """Return a warning if the covariance is written with too few digits to fix its own shape.

    An orbit's elements are so strongly correlated that some combinations of them are known a
    million times better than any one. Their variances are small differences of large entries, and
    are lost when those are rounded. The drift's slope and the width across the line depend on them.

    `written` has the entries as the file spells them, and `covariance` is their matrix in the
    file's units. Each entry may be off by half its last digit. If L is the Cholesky factor, an
    error E changes the variance in any direction by a share of at most the norm of L^-1 E L^-T,
    which is greatest if all terms have one sign. The median entry gives the number of digits,
    since a program may leave off final zeros. FULL_PRECISION_DIGITS pass in any case.
    """
    digit_counts = [len(number.as_tuple().digits) for number in map(Decimal, written) if number]
    digit_count = int(np.median(digit_counts))
    if digit_count >= FULL_PRECISION_DIGITS:
        return []
    with np.errstate(divide="ignore"):  # an entry of 0 is exact
        leading_places = 10 ** np.floor(np.log10(np.abs(covariance)))
    errors = leading_places * 0.5 * 10.0 ** (1 - max(digit_count, FEWEST_ROUNDED_DIGITS))
    whitening = np.abs(np.linalg.inv(_cholesky(covariance)))
    share = np.linalg.norm(whitening @ errors @ whitening.T, ord=2)
    if share <= MOST_ROUNDING_OF_VARIANCE:
        return []
    amount = f"{share:.0%}" if share < 1 else "more than its own size"
    return [
        f"its covariance is rounded to {digit_count} digits, so the variance of some combination "
        f"of the elements may be off by {amount}. The slope, the width across the line and the "
        "probabilities may then be wrong; get the file with all its digits"
    ]


def require_enough_digits(
    written: dict[str, str], labels: list[str], covariance: Array, advice: str
) -> None:
    """Refuse elements that are rounded so coarsely that they are another orbit than the fit's.

    `written` has each element as the file spells it, and `labels` names the covariance's rows.
    Rounding moves an element by up to half its last digit, which must be at most
    MOST_ROUNDING_SIGMAS of its sd. An element with FULL_PRECISION_DIGITS passes in any case, since
    no better file exists. The `advice` says how to get a better file.
    """
    sds = dict(zip(labels, np.abs(np.diag(covariance)) ** 0.5, strict=True))
    errors_in_sigmas = {}
    for name, text in written.items():
        _, digits, last_digit_exponent = Decimal(text).as_tuple()
        if len(digits) < FULL_PRECISION_DIGITS:
            errors_in_sigmas[name] = 0.5 * 10.0 ** int(last_digit_exponent) / sds[name]
    if max(errors_in_sigmas.values(), default=0) > MOST_ROUNDING_SIGMAS:
        worst = max(errors_in_sigmas, key=lambda name: errors_in_sigmas[name])
        raise InputError(
            f"the elements are rounded: {worst} = {written[worst]} may be off by "
            f"{errors_in_sigmas[worst]:.2g} sigma; {advice}"
        )


def is_possible(name: str, value: Property) -> bool:
    """Tell whether an asteroid can have this value of the property that JPL calls `name`.

    Catalogues write 0, or a number such as -9.99 or 99, for a value that is unknown. Only H and G
    can really be 0 or negative.
    """
    least, greatest = {"H": MAGNITUDE_LIMITS, "G": (-math.inf, math.inf)}.get(name, (0, math.inf))
    errors = filter(None, (value.sd_below, value.sd_above))
    return least < value.low and value.high < greatest and all(map(math.isfinite, errors))


# OrbFit's orbital element files.


def parse_oef(text: str) -> Solution:
    """Return the solution in an OEF file that has one orbit and its covariance.

    The lines COV list the covariance's upper triangle row by row: first the six elements, and then
    the dynamical parameters that were estimated.
    """
    name, records = _oef_records(text)
    keyword = next((keyword for keyword in OEF_ELEMENT_KINDS if records[keyword]), None)
    if keyword is None:
        raise InputError("it has neither Keplerian (KEP) nor equinoctial (EQU) elements")
    # The line MJD has the epoch and then its time scale. TDT is the old name of TT.
    if len(records[keyword]) != 6 or records["MJD"][1:] not in (["TDT"], ["TT"], ["TDB"]):
        raise InputError("it needs six elements, and an epoch MJD in TDT")
    kind = OEF_ELEMENT_KINDS[keyword]
    forces, estimated_forces = _oef_forces(records)
    written = dict(zip(ELEMENTS[kind], map(_with_exponent_e, records[keyword]), strict=True))
    elements = {element: float(word) for element, word in written.items()}

    labels = [*ELEMENTS[kind], *estimated_forces]
    rows, columns = np.triu_indices(len(labels))
    entries = _fortran_numbers(records["COV"])
    if len(entries) != len(rows):
        raise InputError(f"its covariance has {len(entries)} numbers; expected {len(rows)}")
    covariance = np.zeros((len(labels), len(labels)))
    covariance[rows, columns] = covariance[columns, rows] = entries
    units = np.array([OEF_FORCE_UNITS.get(label, 1.0) for label in labels])
    in_our_units = covariance * np.outer(units, units)
    mean, deviations = mean_and_deviations(kind, forces | elements, labels, in_our_units)
    advice = "get the object's .ke0 file from ESA's NEOCC, or an .eq1 file from NEODyS"
    require_enough_digits(written, labels, covariance, advice)
    warnings = covariance_warnings(list(map(_with_exponent_e, records["COV"])), covariance)

    # The line MAG has H and G. Its G is the default that its H assumes, and no measurement.
    physical = {}
    for magnitude in _fortran_numbers(records["MAG"][:1]):
        if is_possible("H", value := Property(magnitude, magnitude)):
            physical["H"] = value
        else:
            warnings.append(f"its H, {magnitude:g}, is impossible, and is left out")
    epoch = days_since_j2000(MJD_ZERO_JD) + float(records["MJD"][0])  # TT is within 2 ms of TDB
    a_priori = _oef_a_priori(records["APR"])
    return Solution(
        name,
        kind,
        epoch,
        mean,
        deviations,
        a_priori=a_priori,
        physical=physical,
        warnings=tuple(warnings),
    )


def _with_exponent_e(word: str) -> str:
    """Return a number's text as Python reads it. Fortran may write its exponent with a D."""
    return word.upper().replace("D", "E")


def _fortran_numbers(words: list[str]) -> list[float]:
    """Return the numbers that Fortran wrote as these words."""
    return [float(_with_exponent_e(word)) for word in words]


def _oef_records(text: str) -> tuple[str, dict[str, list[str]]]:
    """Check an OEF file's header, and return the object's name and the words after each keyword.

    Lines with the same keyword are joined, as a covariance takes several. A keyword that the file
    lacks has no words. The name is the first line of the body, and ! begins a comment.
    """
    header, _, body = text.partition("END_OF_HEADER")
    if re.search(r"rectype\s*=\s*'1L'", header):
        advice = "get the object's .ke0 file"
        raise InputError(f"this is a one-line catalogue, with no covariance; {advice}")
    system = re.search(r"refsys\s*=([^!\n]*)", header)
    if system and system[1].split() != ["ECLM", "J2000"]:
        raise InputError(f"its reference system is {system[1].strip()}; only ECLM J2000 is read")
    name = ""
    records: dict[str, list[str]] = defaultdict(list)
    for line in body.split("\n"):
        words = line.partition("!")[0].split()
        if words and words[0] in OEF_KEYWORDS:
            records[words[0]] += words[1:]
        elif not (name or records):
            name = " ".join(words)
    if len(records["MJD"]) > 2:  # each orbit has one date and one time scale
        raise InputError("it holds several orbits; keep one")
    return name, records


def _oef_forces(records: dict[str, list[str]]) -> tuple[dict[str, float], list[str]]:
    """Return an OEF file's forces by name, in au/day^2, and the names of those it estimated.

    The line LSP has the force model, its number of parameters, the size of the covariance, and then
    the number of each parameter that was estimated: 1 for the area-to-mass ratio, which acts as A1,
    and 2 for A2. The line NGR has their values. A file without LSP has gravity alone: model 0, no
    parameters, and a covariance of size 6.
    """
    model, parameter_count, size, *estimated = map(int, records["LSP"] or ["0", "0", "6"])
    if model > 1:
        raise InputError(
            f"its line LSP names the force model {model}; ipbox has only model 1, with "
            "area-to-mass and A2"
        )
    if model and parameter_count > len(OEF_FORCE_UNITS):
        raise InputError(
            f"its force model has {parameter_count} parameters; ipbox has only area-to-mass and A2"
        )
    if size != 6 + len(estimated) or not set(estimated) <= {1, 2}:
        raise InputError("its line LSP does not list which dynamical parameters were estimated")
    values = _fortran_numbers(records["NGR"])
    if estimated and len(values) < max(estimated):
        raise InputError("its line NGR, with the dynamical parameters, is missing or short")
    names = list(OEF_FORCE_UNITS)
    forces = {name: OEF_FORCE_UNITS[name] * x for name, x in zip(names, values, strict=False)}
    return forces, [names[number - 1] for number in estimated]


def _oef_a_priori(words: list[str]) -> tuple[float, float] | None:
    """Return the mean and sd that the fit assumed for A2, in au/day^2, or None if it did not.

    The `words` of the lines APR come in threes: YAR for A2 or A/M for the area-to-mass ratio, a
    value and an sd. The a priori on A2 is needed so that it can be taken out of the fit, since the
    family is itself a prior on A2. The family says nothing of the area-to-mass ratio, so an a
    priori on that rightly stays in the covariance, and is not returned.
    """
    a_prioris = {words[i]: words[i + 1 : i + 3] for i in range(0, len(words), 3)}
    if not set(a_prioris) <= {"YAR", "A/M"} or len(words) != 3 * len(a_prioris):
        raise InputError(
            f"its a priori {' '.join(words)!r} is not read; expected APR YAR or APR A/M, "
            "with a value and an sd"
        )
    if "YAR" not in a_prioris:
        return None
    mean, sd = (OEF_FORCE_UNITS["A2"] * value for value in _fortran_numbers(a_prioris["YAR"]))
    return (mean, sd) if sd > 0 else None


# Replies of JPL's Small-Body Database API.


def parse_jpl_reply(reply: Any) -> Solution:
    """Return the solution in the decoded JSON of a reply that includes the covariance matrix.

    JPL's covariance often has another epoch than the main elements, and comes with the elements at
    that epoch. Those are used, because the covariance is valid for no others.
    """
    orbit = reply["orbit"]
    _require_general_validity(orbit)
    parameters = {entry["name"]: entry for entry in orbit.get("model_pars") or []}
    parameter_values = {name: float(entry["value"]) for name, entry in parameters.items()}
    covariance = orbit.get("covariance")
    if not covariance:
        raise InputError("this solution has no covariance; ask the API for it with cov=mat")
    labels = covariance["labels"]
    _require_known_forces(parameter_values, labels)
    matrix = np.array(covariance["data"], dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < len(labels):
        raise InputError("the covariance is not a full matrix; ask the API for it with cov=mat")
    epoch = days_since_j2000(covariance["epoch"])
    if "elements" not in covariance and epoch != days_since_j2000(orbit["epoch"]):
        raise InputError("the covariance has its own epoch, but no elements at that epoch")

    entries = covariance.get("elements", orbit["elements"])
    listed = {entry["label"]: entry["value"] for entry in entries}
    values = parameter_values | {name: float(listed[name]) for name in ELEMENTS[JPL_KIND]}
    values["tp"] = days_since_j2000(listed["tp"])
    mean, deviations = mean_and_deviations(JPL_KIND, values, labels, matrix)
    written = {name: str(listed[name]) for name in ELEMENTS[JPL_KIND]}
    require_enough_digits(written, labels, matrix, "ask the API for them with full-prec=true")

    # A parameter that JPL did not estimate (EST) but only considered (CON) has an assumed value and
    # sd. Those become its a priori, so that it counts as not measured. A2 is the first parameter.
    is_a2_assumed = "A2" in labels and parameters["A2"].get("kind", "EST") != "EST"
    names = reply.get("object", {})
    warnings = covariance_warnings(
        [str(x) for row in covariance["data"] for x in row], matrix[: len(labels), : len(labels)]
    )
    return Solution(
        str(names.get("shortname") or names.get("des") or ""),
        JPL_KIND,
        epoch,
        mean,
        deviations,
        arc=_jpl_arc(orbit, warnings),
        a_priori=(mean[0], deviations[0, 0]) if is_a2_assumed else None,
        physical=_jpl_physical(reply.get("phys_par") or [], warnings),
        warnings=tuple(warnings),  # must follow the two calls above that add to it
        full_name=_jpl_full_name(names),
    )


def _require_general_validity(orbit: Any) -> None:
    """Refuse a JPL solution that is for only some years, without planets, or in another frame."""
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


def _require_known_forces(parameters: dict[str, float], labels: list[str]) -> None:
    """Refuse a JPL solution whose model `parameters` or covariance `labels` ipbox cannot follow.

    JPL scales A1, A2 and A3 by the law of comets, ALN (r / R0)^-NM (1 + (r / R0)^NN)^-NK. That is
    ipbox's (1 au / r)^2 only if NK is 0, NM is 2, and ALN R0^2 is 1.
    """
    if unknown := sorted(
        {*labels, *parameters} - {*FORCES, *ELEMENTS[JPL_KIND], *JPL_LAW_CONSTANTS}
    ):
        raise InputError(
            f"the force model here lacks its parameter {', '.join(unknown)}. A solution with A2 "
            "in its place works, such as the .ke0 file from ESA's NEOCC (neo.ssa.esa.int)"
        )
    if any(force in parameters for force in FORCES):
        scale_at_1_au = parameters.get("ALN", 0) * parameters.get("R0", 0) ** 2
        if parameters.get("NK") != 0 or parameters.get("NM") != 2 or abs(scale_at_1_au - 1) > 1e-9:
            law = "(1 au / r)^2, as the Yarkovsky model's does"
            raise InputError(f"its A2 does not fall off as {law}")
    if missing := sorted(force for force in FORCES if force in labels and force not in parameters):
        raise InputError(f"this solution has no {missing[0]}, though its covariance has")


def _jpl_arc(orbit: Any, warnings: list[str]) -> tuple[float, float] | None:
    """Return the start of the first day of observation and the end of the last, if JPL has them.

    Both are in days since J2000. Dates that cannot be read add to `warnings`, and give None
    as missing dates do.
    """
    first, last = orbit.get("first_obs"), orbit.get("last_obs")
    if not (first or last):
        return None
    try:
        return _jpl_noon(str(first), latest=False) - 0.5, _jpl_noon(str(last), latest=True) + 0.5
    except ValueError:
        warnings.append(f"its arc, from {first!r} to {last!r}, could not be read")
        return None


def _jpl_noon(text: str, latest: bool) -> float:
    """Return the time of noon on a date YYYY-MM-DD, in which JPL may write ?? for a month or day.

    The time is in days since J2000. A date with ?? is taken as the latest day that it could be if
    `latest` is true, and otherwise as the earliest.
    """
    year, month, day = text.split("-")
    month_number = (12 if latest else 1) if month == "??" else int(month)
    days_in_month = monthrange(int(year), month_number)[1]
    day_number = (days_in_month if latest else 1) if day == "??" else int(day)
    return noon(date(int(year), month_number, day_number))


def _jpl_physical(entries: Any, warnings: list[str]) -> dict[str, Property]:
    """Return the values in a reply's `phys_par` that ipbox can use, with the diameter in m.

    A value that cannot be read, or is impossible, is left out and adds to `warnings`. A file need
    not have any of these values, so none is a reason to refuse the orbit.
    """
    physical = {}
    for entry in (entry for entry in entries if entry["name"] in JPL_PHYSICAL):
        name, value, sigma = entry["name"], str(entry["value"]), str(entry.get("sigma") or "")
        parsed = _jpl_property(value.replace(" ", ""), sigma.replace(" ", ""), JPL_PHYSICAL[name])
        if parsed and is_possible(name, parsed):
            physical[name] = parsed
        elif parsed:
            warnings.append(f"its {name}, {value!r}, is impossible, and is left out")
        else:
            warnings.append(f"its {name}, {value!r} with the sigma {sigma!r}, could not be read")
    return physical


def _jpl_property(value: str, sigma: str, unit: float) -> Property | None:
    """Parse a physical value and its error as JPL writes them, or return None if that fails.

    The value is a number, or a range such as 50-500. The error `sigma` is empty, a number, or a
    pair such as -0.1/+0.2 in either order. An error of 0 counts as unknown, and so becomes None.
    `unit` is the size of JPL's unit in ours, such as 1000 for a diameter in km.
    """
    ends = re.fullmatch(rf"(-?{UNSIGNED})(?:-({UNSIGNED}))?", value)
    if not ends:
        return None
    low, high = sorted(unit * float(end) for end in (ends[1], ends[2] or ends[1]))
    if re.fullmatch(UNSIGNED, sigma):
        sd = unit * float(sigma) or None
        return Property(low, high, sd, sd)
    # A sign that follows an e belongs to an exponent.
    below, above = (re.search(rf"(?<![eE])\{sign}({UNSIGNED})", sigma) for sign in "-+")
    if below and above and re.fullmatch(rf"[+-]{UNSIGNED}/?[+-]{UNSIGNED}", sigma):
        return Property(low, high, unit * float(below[1]) or None, unit * float(above[1]) or None)
    return None if sigma else Property(low, high)


def _jpl_full_name(names: dict[str, Any]) -> str:
    """Return the fullest name in a reply's `object`, and then its other provisional designations.

    An object that was discovered twice has several, and a user may ask for it by any of them.
    """
    name = str(names.get("fullname") or names.get("shortname") or names.get("des") or "").strip()
    others = [str(other) for entry in names.get("des_alt") or [] for other in entry.values()]
    known = set(Designation.from_text(name).provisional)
    added = [text for text in others if set(Designation.from_text(text).provisional) - known]
    return " ".join([name, *(f"({text})" for text in added)])

"""Measure what a drift does to an orbit solution, from five propagations and no scan.

The variational equations give the shift at each close approach, and at the end. A deep encounter
freezes the shift: it magnifies the orbit's error and the drift so far alike, and the later drift is
small beside both. Orbits that pass further away can thus have a far greater shift than the nominal
one. So orbits at several places on the line of variations are propagated, and the greatest counts.
"""

import json
import signal
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np

from ipbox.errors import InputError, IpboxError
from ipbox.inputs.fields import EPHEMERIS_YEARS
from ipbox.inputs.orbit_file import LONGEST_RUN_OFF_AU, read_solution, require_one_line
from ipbox.inputs.solution import A2_UNIT, Solution
from ipbox.model.physics import Array
from ipbox.orbit import shift
from ipbox.orbit.choice import Candidate, NominalOrbit
from ipbox.orbit.dynamics import BODY_NAMES, date, ephemeris, new_year
from ipbox.orbit.linear import principal_axes
from ipbox.orbit.records import SAME_APPROACH_DAYS
from ipbox.orbit.shift import DriftEffect, Reach, ScreenedFile
from ipbox.storage.progress import log

REACH_SIGMAS = 3.0  # an approach is within reach if an orbit within so many sds makes it
SPACING_SIGMAS = 1.5  # between the propagated orbits
OTHER_PLACES_SIGMAS = (-3.0, -1.5, 1.5, 3.0)  # on the line; the nominal orbit is at 0
MOST_CPU_SECONDS = 300  # for one file; an orbit that needs more must not hold up all the others


def _sigmas_per_a2(orbit: NominalOrbit) -> float:
    """Return the greatest shift for one unit of A2, over an orbit's close approaches and its end.

    The first element of a gradient is what the orbit's `typical_a2` does to zeta. The others, added
    in squares, are the error that the orbit would have if A2 were known.
    """
    gradients = [candidate.gradient for candidate in (*orbit.close, orbit.end)]
    shifts = [abs(gradient[0]) / np.linalg.norm(gradient[1:]) for gradient in gradients]
    return float(np.max(shifts)) / orbit.typical_a2


def _reach(candidate: Candidate, typical_a2: float, line: Array, place_sigmas: float) -> Reach:
    """Return how near to the Earth the orbits around one approach come, to first order.

    The approach is that of the orbit at `place_sigmas` on the `line`, which is a unit vector in the
    standard normal coordinates of all parameters but A2. That orbit stands for the line halfway to
    its neighbours, and for REACH_SIGMAS in all other directions. On the b-plane, those orbits are
    enclosed in a rectangle along the principal axes of the uncertainty.
    """
    assert candidate.approach
    _, axes = principal_axes(candidate.shifts_km[1:])
    shifts_km = candidate.shifts_km @ axes.T
    along_km = line @ shifts_km[1:]
    across_km = np.linalg.norm(shifts_km[1:] - np.outer(line, along_km), axis=0)
    stretch = place_sigmas + SPACING_SIGMAS * np.array([-0.5, 0.5])
    offsets = stretch.clip(-REACH_SIGMAS, REACH_SIGMAS) - place_sigmas
    centre_km = axes @ candidate.approach.place_km + offsets.mean() * along_km
    half_sides_km = np.ptp(offsets) / 2 * np.abs(along_km) + REACH_SIGMAS * across_km
    return {
        "date": date(candidate.time),
        "gaps_km": (np.abs(centre_km) - half_sides_km).clip(0).tolist(),
        "km_per_a2": (np.abs(shifts_km[0]) / typical_a2).tolist(),
        "disc_km": candidate.approach.radius_km,
    }


def _sigmas_to_earth(candidate: Candidate, line: Array) -> float:
    """Return the step along the `line` that brings an approach's zeta to 0, to first order."""
    assert candidate.approach
    return float(-candidate.approach.place_km[1] / (line @ candidate.gradient[1:]))


def _fold_dates(orbits: dict[float, NominalOrbit], line: Array) -> list[str]:
    """Return the date of each approach at which the `line` is seen to turn back near the Earth.

    `orbits` has each orbit by its place on the line. Two neighbours show such a *fold* if they pass
    on the same side of the Earth, and each would reach it by a step towards the other. The steps
    must not overlap: a fold lies outside its tangents, and would then stay clear of the Earth.
    Folds that are narrower than the spacing of the orbits are mostly not seen.
    """
    dates = set()
    for low, high in pairwise(sorted(orbits)):
        for first, second in product(orbits[low].passes, orbits[high].passes):
            if abs(first.time - second.time) < SAME_APPROACH_DAYS:
                up, down = _sigmas_to_earth(first, line), -_sigmas_to_earth(second, line)
                turns = (line @ first.gradient[1:]) * (line @ second.gradient[1:]) < 0
                if turns and min(up, down) > 0 and up + down < high - low:
                    dates.add(date(min(first, second, key=lambda one: one.distance_km).time))
    return sorted(dates)


def _why_too_wide(nominal: NominalOrbit) -> str | None:
    """Say why `ipbox init --orbit` would refuse this orbit as too uncertain, if it would."""
    try:
        require_one_line("", nominal.solution, None)
    except InputError:
        return f"within a year of its epoch it is over {LONGEST_RUN_OFF_AU} au long (one sigma)"
    if nominal.ranked():
        return None
    deepest = (nominal.close or [nominal.end])[0]
    return deepest.why_too_wide() or deepest.why_too_long()


def drift_effect(solution: Solution, until: int) -> DriftEffect:
    """Propagate a solution to the end of the year `until`, and return what a drift does to it.

    Raises InputError if the solution's epoch is after that year, or before the ephemeris begins.
    """
    if not EPHEMERIS_YEARS[0] <= solution.year <= until:
        years = f"{EPHEMERIS_YEARS[0]} to {until}"
        raise InputError(f"its epoch is in {solution.year}, outside the years {years}")
    last = new_year(until + 1) - 1e-3  # just within the last year
    nominal = NominalOrbit(solution, solution.epoch, last)
    line = nominal.end.gradient[1:] / np.linalg.norm(nominal.end.gradient[1:])
    orbits, warnings = {0.0: nominal}, []
    if impact := nominal.impact:
        warnings.append(f"the nominal orbit hits {BODY_NAMES[impact.body]} on {date(impact.time)}")
    for place_sigmas in OTHER_PLACES_SIGMAS:
        mean = solution.mean + place_sigmas * line @ nominal.deviations[1:]
        with np.errstate(invalid="ignore"):  # an open orbit has no mean anomaly
            semimajor_axis_au, eccentricity, *_ = solution.keplerian(mean)
        if not (semimajor_axis_au > 0 and 0 <= eccentricity < 1):
            warnings.append(f"the orbit at {place_sigmas:+g} sigma is no ellipse, and was left out")
            continue
        # These deviations begin with that of A2, so the nominal orbit's refit is not repeated.
        other = replace(solution, mean=mean, deviations=nominal.deviations)
        orbits[place_sigmas] = NominalOrbit(other, solution.epoch, last)
    return {
        "sigmas_per_a2": float(np.max([_sigmas_per_a2(orbit) for orbit in orbits.values()])),
        "fitted_a2": float(solution.mean[0] / A2_UNIT),
        "reaches": [
            _reach(candidate, orbit.typical_a2, line, place_sigmas)
            for place_sigmas, orbit in orbits.items()
            for candidate in orbit.passes
        ],
        "fold_dates": _fold_dates(orbits, line),
        "why_too_wide": _why_too_wide(nominal),
        "warnings": warnings,
    }


def _size(solution: Solution) -> tuple[float | None, float | None]:
    """Return a solution's absolute magnitude and its least diameter in m, each if it has one."""
    diameter = solution.physical.get("diameter")
    return solution.magnitude, diameter.low if diameter else None


def describe_shift(solution: Solution, until: int) -> str:
    """Return the sentences that tell a user whether the drift can matter up to the year `until`."""
    strongest = shift.strongest_a2(*_size(solution))
    if strongest is None:
        return "The drift's shift is not known, since the file has neither H nor a diameter."
    try:
        effect = drift_effect(solution, until)
    except IpboxError as error:
        return f"The drift's shift is not known: {error}."
    sigmas = shift.greatest_change(effect, strongest) * effect["sigmas_per_a2"]
    if solution.measured_a2:
        meaning = "But the drift is measured, and a study uses that."
    elif sigmas < shift.ORBIT_DECIDES_BELOW:
        meaning = "So the orbit decides, and the drift can hardly change a probability."
    else:
        meaning = "So the drift can matter."
    if effect["fold_dates"]:
        meaning += (
            f" Warning: the line of orbits folds near the Earth on {effect['fold_dates'][0]}, "
            "where the drift can do more than either the shift or a study shows."
        )
    amount = f"{float(f'{sigmas:.2g}'):.10g} sigma"
    return f"Up to {until}, the strongest drift would shift this orbit by {amount}. {meaning}"


def _give_up(*_: object) -> None:
    """Handle the signal that a file has used up its CPU time, by raising IpboxError."""
    raise IpboxError(f"its propagation was given up after {MOST_CPU_SECONDS} CPU-seconds")


def screen_file(path: Path, until: int, arc_year: int) -> ScreenedFile:
    """Read and propagate one orbit file of a screen, up to the end of the year `until`.

    Whatever goes wrong with this file becomes the record's `failure`, so that it stops no other.
    An observed arc that must be estimated is taken to end by `arc_year`.
    """
    record: ScreenedFile = {
        "file": path.name,
        "full_name": "",
        "magnitude": None,
        "least_diameter_m": None,
        "measured_a2": None,
        "warnings": [],
        "effect": None,
        "failure": None,
    }
    ephemeris()  # a fault of the installation is no fault of this file, and must stop the run
    signal.signal(signal.SIGVTALRM, _give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, MOST_CPU_SECONDS)
    try:
        solution = read_solution(path).with_arc(None, arc_year)
        record["full_name"] = solution.full_name or solution.name
        record["magnitude"], record["least_diameter_m"] = _size(solution)
        record["measured_a2"], record["warnings"] = solution.measured_a2, list(solution.warnings)
        effect = drift_effect(solution, until)
        json.dumps(effect, allow_nan=False)  # raises ValueError unless every number is finite
        record["effect"] = effect
    except IpboxError as error:
        record["failure"] = str(error).removeprefix(f"{path}: ")
    except Exception as error:
        log.info("the propagation failed", exc_info=True)
        record["failure"] = f"its propagation failed ({type(error).__name__}: {error})"
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return record

"""Put a scan's impacts on the Moon into the form that those on the Earth have.

A stretch of the line that hits the Moon is a keyhole like any other. So the Moon gets a scenario of
its own, which differs from the study's only in its keyholes and in what follows from them. Whatever
bounds the risk to the Earth then bounds that to the Moon.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ipbox.inputs.derived import mark_if_withheld, slope_cover
from ipbox.model.family import Model
from ipbox.model.settings import Keyhole, Settings
from ipbox.orbit.depth import probability_below_depth
from ipbox.orbit.records import GuessedImpact, ListedKeyhole, Listing
from ipbox.results.findings import Coverage


@dataclass(frozen=True)
class Moon:
    """What a scan found of impacts on the Moon.

    Attributes
    ----------
    settings
        The study's scenario with the Moon in the Earth's place: with its keyholes, their second
        estimates, and the factor on the slope that they need.
    dates
        The date of the impact through each keyhole, by the keyhole's name.
    unmeasured
        The impacts whose edges were not found, and which are therefore no keyholes. It is None for
        a scan of an earlier release, which did not store them.
    """

    settings: Settings
    dates: dict[str, str]
    unmeasured: tuple[GuessedImpact, ...] | None

    @property
    def keyholes(self) -> list[Keyhole]:
        """The keyholes, by date. One that must get no bounds has the reason under `withheld`."""
        return self.settings["keyholes"]

    def family(self, earths: Model) -> Model:
        """Return the Moon's family, given the Earth's with its greatest likelihood.

        The two differ only if the slope's range matters more for one body than for the other.
        """
        family = Model.from_config(self.settings)
        return replace(earths, variables=family.variables, references=family.references)

    def coverage(self, earths: Coverage) -> Coverage:
        """Return the scan's coverage, with the Moon's counts and the Moon's `ip_unfound`.

        That estimate is Eq. S1, as for the Earth. It counts every listed keyhole, even one below
        the scan's depth, which can only raise it.
        """
        count, unmeasured, depth = len(self.keyholes), self.unmeasured, earths.least_probability
        unfound = None
        if depth is not None and unmeasured is not None:
            guessed = sum(impact["potential"] for impact in unmeasured)
            unfound = min(probability_below_depth(depth, count) + guessed, 1.0)
        return replace(earths, keyholes=count, ip_unfound=unfound, unmeasured=len(unmeasured or ()))


def _slope_shifts(impacts: Sequence[ListedKeyhole], km_per_a2: float) -> tuple[float, float]:
    """Return how far the slopes that these impacts show lie below and above `km_per_a2`, signed."""
    slopes = [slope for impact in impacts if (slope := impact["km_per_a2"]) is not None]
    return min([km_per_a2, *slopes]) - km_per_a2, max([km_per_a2, *slopes]) - km_per_a2


def _as_keyhole(listed: ListedKeyhole) -> Keyhole:
    """Return a listed impact as a scenario's keyhole, with its place in zeta and in u."""
    scanned = listed["keyhole"]
    return Keyhole(
        name=listed["name"],
        position_km=scanned["position_km"],
        width_m=scanned["width_m"],
        linear=[scanned["linear_position_km"], scanned["linear_width_m"]],
    )


def moon_of_scan(listing: Listing, settings: Settings) -> Moon:
    """Return the Moon's keyholes and scenario, from orbit/keyholes.json and the study's settings.

    A keyhole is withheld by the same rules as one of the Earth: if its second estimate rejects the
    line, or if the slope's range matters for the Moon and no factor can cover it.
    """
    impacts = listing["moon"]
    encounter, solution = settings["encounter"].copy(), settings["solution"].copy()
    encounter.pop("slope_factors", None)  # those were chosen for the Earth's keyholes
    solution["checks"] = list(impacts)
    if solution["slopes"]:
        # The stored range was widened by the slopes that the Earth's impacts show. The Moon's
        # impacts take their place.
        least, greatest, effect = solution["slopes"]
        earth_below, earth_above = _slope_shifts(listing["keyholes"], encounter["km_per_a2"])
        below, above = _slope_shifts(impacts, encounter["km_per_a2"])
        solution["slopes"] = [least - earth_below + below, greatest - earth_above + above, effect]

    moons = settings.copy()
    moons.update({"encounter": encounter, "solution": solution})
    keyholes = [_as_keyhole(listed) for listed in impacts]
    factors, slope_problem = slope_cover(Model.from_config(moons), solution, keyholes)
    if factors:
        encounter["slope_factors"] = factors
    moons["keyholes"] = [mark_if_withheld(keyhole, solution, slope_problem) for keyhole in keyholes]

    unmeasured = listing.get("unmeasured_on_moon")
    return Moon(
        moons,
        dates={listed["name"]: listed["date"] for listed in impacts},
        unmeasured=None if unmeasured is None else tuple(unmeasured),
    )
